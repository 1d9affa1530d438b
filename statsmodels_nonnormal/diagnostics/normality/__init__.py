"""Normality tests whose p-values allow for the regression design."""

from ._api import NormalityTestResult, normality_table, normality_test
from ._fitted import ResidualShape, quantile_residual_test, residual_shape, shape_of
from ._input import least_squares_residuals
from ._registry import register_normality_test
from ._simulation import projected_normal_residuals

__all__ = [
    "NormalityTestResult",
    "ResidualShape",
    "least_squares_residuals",
    "normality_table",
    "normality_test",
    "projected_normal_residuals",
    "quantile_residual_test",
    "register_normality_test",
    "residual_shape",
    "shape_of",
]
