"""The exponential power and its skewed t extension, and two power-normal models."""

from ..families.densities._exponential_power import ExponentialPower
from ..families.densities._generalized_t import SkewedGeneralizedT
from ..families.densities._power_normal import BimodalPowerNormal, PowerNormal
from ..problems._special import BimodalProblem, CuspProblem, PowerProblem
from ._docstrings import with_shared_sections
from ._family_model import FamilyModel


@with_shared_sections
class ExponentialPowerModel(FamilyModel):
    """Linear regression whose errors are peaked or flat, as one power decides.

    The density is in proportion to ``exp(-abs(error / sigma) ** power)``. Power 2 is
    least squares and 1 is median regression; a large power suits bounded errors.
    Below 1 the fit passes through as many rows as it has coefficients. Results have
    ``likelihood_gain``, the likelihood per observation over that of least squares.

    Parameters
    ----------
    %(data)s
    %(errors)s
    %(rows)s

    References
    ----------
    Zeckhauser, R. and Thompson, M. (1970). Linear regression with non-normal error
    terms. The Review of Economics and Statistics 52, 280-286.
    """

    _short_name = "exponential_power"
    _family = ExponentialPower()
    _problem_type = PowerProblem


@with_shared_sections
class SkewedGeneralizedTModel(FamilyModel):
    """Linear regression whose errors have their own skew, peak and tails.

    The error parameters are ``sigma``, ``skew`` in (-1, 1), ``power`` and ``df``.
    Special cases come through `fixed`: ``{"power": 2}`` is the two-piece skew t, and
    Student's with ``"skew": 0`` too. ``{"df": np.inf}`` is the skewed exponential
    power, and with ``"power": 1`` the asymmetric Laplace. For a power of 1 or less the
    density has a cusp, so the default standard errors come from the expected
    information.

    Parameters
    ----------
    %(data)s
    %(errors)s
    %(rows)s

    References
    ----------
    Theodossiou, P. (1998). Financial data and the skewed generalized t distribution.
    Management Science 44, 1650-1661.
    """

    _short_name = "skewed_generalized_t"
    _family = SkewedGeneralizedT()
    _problem_type = CuspProblem


@with_shared_sections
class PowerNormalModel(FamilyModel):
    """Linear regression with power-normal errors, which are mildly skewed.

    The error parameters are ``sigma`` and ``alpha``; the cdf is that of the normal
    to the power ``alpha``, which skews it to the right if above 1.

    Parameters
    ----------
    %(data)s
    %(errors)s
    %(rows)s
    """

    _short_name = "power_normal"
    _family = PowerNormal()


@with_shared_sections
class BimodalPowerNormalModel(FamilyModel):
    """Linear regression whose errors may have two modes, with only three parameters.

    They are ``sigma``, ``alpha`` and ``skew``. There are two modes if ``alpha > 1``,
    and ``fixed={"skew": 0}`` makes them equal. The density has a kink that the
    Hessian cannot see, so the default standard errors widen the expected information.

    Parameters
    ----------
    %(data)s
    %(errors)s
    %(rows)s
    """

    _short_name = "bimodal_power_normal"
    _family = BimodalPowerNormal()
    _problem_type = BimodalProblem
