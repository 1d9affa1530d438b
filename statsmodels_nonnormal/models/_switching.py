"""Switching regression: each row follows one of several lines."""

from ..families.densities._normal import Normal
from ..problems._special import SwitchingProblem
from ._docstrings import with_shared_sections
from ._family_model import MixtureModel


@with_shared_sections
class SwitchingRegressionModel(MixtureModel):
    """Linear regression with regimes that have their own coefficients and ``sigma``.

    Use it when unobserved groups respond differently to the regressors. If they
    differ only in level or scale, there is one line and a mixture of errors:
    `NormalMixtureModel` then estimates the slopes from all rows together.

    ``params`` holds the coefficients of regime 1 (``x_1``), of regime 2 and so on,
    then each ``sigma``, and the weights of all but the last. There are two regimes by
    default, numbered by the height of their line at the mean of the regressors. The
    regression line is the weighted mean of their lines, and ``error_dist`` is the
    distribution of a row's distance from the line of its own regime.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(errors)s
    %(rows)s
    """

    _short_name = "switching_regression"
    _family = Normal()
    _problem_type = SwitchingProblem
    _default_components = 2
    _least_components = 2
