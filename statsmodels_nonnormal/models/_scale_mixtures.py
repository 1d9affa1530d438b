"""The models whose errors are mixtures of scale mixtures of skew-normals."""

from ..families.densities._contaminated import SkewContaminatedNormal
from ..families.densities._normal import Normal, SkewNormal
from ..families.densities._slash import SkewSlash
from ..families.densities._student import SkewT, StudentT
from ._docstrings import with_shared_sections
from ._family_model import MixtureModel


@with_shared_sections
class NormalMixtureModel(MixtureModel):
    """Linear regression whose errors are a mixture of normals.

    The mixture can take skewed, heavy-tailed and multimodal shapes. There are two
    components by default, and one is the Gaussian model. All rows share one
    regression line; for groups with different slopes see `SwitchingRegressionModel`.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s

    References
    ----------
    Bartolucci, F. and Scaccia, L. (2005). The use of mixtures for dealing with
    non-normal regression errors. Computational Statistics & Data Analysis 48, 821-834.
    """

    _short_name = "normal_mixture"
    _family = Normal()
    _default_components = 2


@with_shared_sections
class StudentTModel(MixtureModel):
    """Linear regression with Student t errors, for outliers on both sides.

    The error parameters are ``sigma`` and ``df``. The variance is finite only for
    ``df > 2``, and a large ``df`` is the normal distribution.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s
    """

    _short_name = "student_t"
    _family = StudentT()


@with_shared_sections
class SkewNormalModel(MixtureModel):
    """Linear regression with skew-normal errors, which are lopsided but light-tailed.

    The error parameters are ``sigma`` and ``skew``; a positive ``skew`` lengthens the
    right tail. The skewness of this distribution stays below 1.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s

    References
    ----------
    Benites, L., Maehara, R. and Lachos, V. H. Linear regression models with finite
    mixtures of skew heavy-tailed errors.
    """

    _short_name = "skew_normal"
    _family = SkewNormal()


@with_shared_sections
class SkewTModel(MixtureModel):
    """Linear regression with skew-t errors, which are lopsided and heavy-tailed.

    The error parameters are ``sigma``, ``skew`` and ``df``. The distribution holds the
    normal, the t and the skew-normal, which makes it a good first choice.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s

    References
    ----------
    Benites, L., Maehara, R. and Lachos, V. H. Linear regression models with finite
    mixtures of skew heavy-tailed errors.
    """

    _short_name = "skew_t"
    _family = SkewT()


@with_shared_sections
class SkewSlashModel(MixtureModel):
    """Linear regression with skew-slash errors: a normal body and power tails.

    The error parameters are ``sigma``, ``skew`` and ``tail``. The tails fall like
    those of a t with ``df = 2 * tail``. ``fixed={"skew": 0}`` gives the slash.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s

    References
    ----------
    Benites, L., Maehara, R. and Lachos, V. H. Linear regression models with finite
    mixtures of skew heavy-tailed errors.
    """

    _short_name = "skew_slash"
    _family = SkewSlash()


@with_shared_sections
class SkewContaminatedNormalModel(MixtureModel):
    """Linear regression with skew-normal errors of which a share has a larger variance.

    The error parameters are ``sigma``, ``skew``, ``contamination`` (the share) and
    ``precision_ratio``, by which that share's variance is divided.
    ``fixed={"skew": 0}`` gives the contaminated normal.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s

    References
    ----------
    Benites, L., Maehara, R. and Lachos, V. H. Linear regression models with finite
    mixtures of skew heavy-tailed errors.
    """

    _short_name = "skew_contaminated_normal"
    _family = SkewContaminatedNormal()
