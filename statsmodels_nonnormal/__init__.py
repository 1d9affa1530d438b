"""Linear regression with skewed, heavy-tailed or multimodal errors."""

from .diagnostics._normality import (
    NormalityTestResult,
    normality_table,
    normality_test,
    register_normality_test,
)

__all__ = [
    "NormalityTestResult",
    "normality_table",
    "normality_test",
    "register_normality_test",
]

__version__ = "0.1.0"
