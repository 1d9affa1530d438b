"""The Gaussian model of a censored or truncated response."""

from ..families.densities._normal import Normal
from ._docstrings import with_shared_sections
from ._family_model import FamilyModel


@with_shared_sections
class TobitModel(FamilyModel):
    """Linear regression of a censored or truncated response, with normal errors.

    The response is censored at ``left=0``, unless any other limit or an interval is
    given. ``params`` ends with ``sigma``. The slopes are biased if the errors are not
    normal, which ``test_normality()`` checks; every other model takes the same limits.

    Parameters
    ----------
    %(data)s
    %(errors)s
    %(rows)s

    References
    ----------
    Tobin, J. (1958). Estimation of relationships for limited dependent variables.
    Econometrica 26, 24-36.
    """

    _short_name = "tobit"
    _family = Normal()
    default_left = 0.0
