"""All of ``statsmodels.formula.api``, and a formula function for each of our models."""

import statsmodels.formula.api as _statsmodels
from statsmodels.formula.api import *  # noqa: F403

from ..models import _adaptive, _scale_mixtures

adaptive = _adaptive.AdaptiveModel.from_formula
normal_mixture = _scale_mixtures.NormalMixtureModel.from_formula
student_t = _scale_mixtures.StudentTModel.from_formula
skew_normal = _scale_mixtures.SkewNormalModel.from_formula
skew_t = _scale_mixtures.SkewTModel.from_formula
skew_slash = _scale_mixtures.SkewSlashModel.from_formula
skew_contaminated_normal = _scale_mixtures.SkewContaminatedNormalModel.from_formula

__all__ = [
    "adaptive",
    "normal_mixture",
    "skew_contaminated_normal",
    "skew_normal",
    "skew_slash",
    "skew_t",
    "student_t",
]
__all__ += _statsmodels.__all__
