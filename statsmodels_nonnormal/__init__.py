"""Linear regression with skewed, heavy-tailed or multimodal errors."""

from ._version import __version__ as __version__
from .adaptive._model import AdaptiveModel
from .adaptive._results import AdaptiveResults
from .data._censoring import interval
from .diagnostics.independence._assumptions import AssumptionWarning
from .diagnostics.independence._table import independence_table
from .diagnostics.normality import (
    NormalityTestResult,
    normality_table,
    normality_test,
    register_normality_test,
)
from .diagnostics.plots._qq import plot_qq
from .families.adapters._custom import Family, Shape
from .inference._comparison import compare_fits
from .models._error_model import ErrorModel
from .models._power_models import (
    BimodalPowerNormalModel,
    ExponentialPowerModel,
    PowerNormalModel,
    SkewedGeneralizedTModel,
)
from .models._scale_mixtures import (
    NormalMixtureModel,
    SkewContaminatedNormalModel,
    SkewNormalModel,
    SkewSlashModel,
    SkewTModel,
    StudentTModel,
)
from .models._switching import SwitchingRegressionModel
from .models._tobit import TobitModel
from .results._likelihood_results import NonNormalResults
from .selection._model import HeckmanModel
from .two_part._model import TwoPartModel

__all__ = [
    "AdaptiveModel",
    "AdaptiveResults",
    "AssumptionWarning",
    "BimodalPowerNormalModel",
    "ErrorModel",
    "ExponentialPowerModel",
    "Family",
    "HeckmanModel",
    "NonNormalResults",
    "NormalMixtureModel",
    "NormalityTestResult",
    "PowerNormalModel",
    "Shape",
    "SkewContaminatedNormalModel",
    "SkewNormalModel",
    "SkewSlashModel",
    "SkewTModel",
    "SkewedGeneralizedTModel",
    "StudentTModel",
    "SwitchingRegressionModel",
    "TobitModel",
    "TwoPartModel",
    "compare_fits",
    "independence_table",
    "interval",
    "normality_table",
    "normality_test",
    "plot_qq",
    "register_normality_test",
]
