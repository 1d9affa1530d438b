"""Linear regression with skewed, heavy-tailed or multimodal errors."""

from ._version import __version__ as __version__
from .diagnostics._assumptions import AssumptionWarning
from .diagnostics._independence import independence_table
from .diagnostics._normality import (
    NormalityTestResult,
    normality_table,
    normality_test,
    register_normality_test,
)
from .diagnostics._plots._qq import plot_qq
from .inference._comparison import compare_fits
from .models._adaptive import AdaptiveModel
from .models._adaptive_results import AdaptiveResults
from .models._power_models import (
    BimodalPowerNormalModel,
    ExponentialPowerModel,
    PowerNormalModel,
)
from .models._results import NonNormalResults
from .models._scale_mixtures import (
    NormalMixtureModel,
    SkewContaminatedNormalModel,
    SkewNormalModel,
    SkewSlashModel,
    SkewTModel,
    StudentTModel,
)
from .models._switching import SwitchingRegressionModel

__all__ = [
    "AdaptiveModel",
    "AdaptiveResults",
    "AssumptionWarning",
    "BimodalPowerNormalModel",
    "ExponentialPowerModel",
    "NonNormalResults",
    "NormalMixtureModel",
    "NormalityTestResult",
    "PowerNormalModel",
    "SkewContaminatedNormalModel",
    "SkewNormalModel",
    "SkewSlashModel",
    "SkewTModel",
    "StudentTModel",
    "SwitchingRegressionModel",
    "compare_fits",
    "independence_table",
    "normality_table",
    "normality_test",
    "plot_qq",
    "register_normality_test",
]
