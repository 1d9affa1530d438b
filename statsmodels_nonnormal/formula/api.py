"""All of ``statsmodels.formula.api``, and a formula function for each of our models."""

import statsmodels.formula.api as _statsmodels
from statsmodels.formula.api import *  # noqa: F403

from ..adaptive._model import AdaptiveModel as _AdaptiveModel
from ..models import _error_model, _power_models, _scale_mixtures, _switching, _tobit
from ..selection._model import HeckmanModel as _HeckmanModel
from ..two_part._model import TwoPartModel as _TwoPartModel

adaptive = _AdaptiveModel.from_formula
heckman = _HeckmanModel.from_formula
normal_mixture = _scale_mixtures.NormalMixtureModel.from_formula
student_t = _scale_mixtures.StudentTModel.from_formula
skew_normal = _scale_mixtures.SkewNormalModel.from_formula
skew_t = _scale_mixtures.SkewTModel.from_formula
skew_slash = _scale_mixtures.SkewSlashModel.from_formula
skew_contaminated_normal = _scale_mixtures.SkewContaminatedNormalModel.from_formula
exponential_power = _power_models.ExponentialPowerModel.from_formula
power_normal = _power_models.PowerNormalModel.from_formula
bimodal_power_normal = _power_models.BimodalPowerNormalModel.from_formula
switching_regression = _switching.SwitchingRegressionModel.from_formula
skewed_generalized_t = _power_models.SkewedGeneralizedTModel.from_formula
error_model = _error_model.ErrorModel.from_formula
tobit = _tobit.TobitModel.from_formula
two_part = _TwoPartModel.from_formula

__all__ = [
    "adaptive",
    "bimodal_power_normal",
    "error_model",
    "exponential_power",
    "heckman",
    "normal_mixture",
    "power_normal",
    "skew_contaminated_normal",
    "skew_normal",
    "skew_slash",
    "skew_t",
    "skewed_generalized_t",
    "student_t",
    "switching_regression",
    "tobit",
    "two_part",
]
__all__ += _statsmodels.__all__
