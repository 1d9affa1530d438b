"""Warnings for other packages' tools that take any result for one of least squares.

They read plain attributes and check no type, so the caller is all that gives them away.
"""

from types import FrameType
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._warnings import warn_caller
from ..problems._fit import fit_of

_NOT_ORTHOGONAL = (
    "assumes residuals that are orthogonal to the regressors, as only those of OLS "
    "are, and rejects too often here. Give it the fit of OLS"
)
_OWN_OLS = (
    "fits OLS itself, so it does not show this fit's slopes. plot_ccpr and "
    "plot_ccpr_grid do."
)
# The attribute that a function of statsmodels reads, and what is then wrong.
_MISLED = {
    ("resid", "acorr_breusch_godfrey"): f"{_NOT_ORTHOGONAL}, or use "
    "acorr_ljungbox(result.resid_quantile).",
    ("resid", "breaks_hansen"): f"{_NOT_ORTHOGONAL}.",
    ("model", "plot_partregress_grid"): _OWN_OLS,
}
# Those that would otherwise fail without saying why.
_REFUSED = {
    ("model", "anova_single"): "anova_lm splits sums of squares, which this fit does "
    "not minimize. Use wald_test_terms.",
    ("get_influence", "influence_plot"): "influence_plot draws studentized residuals, "
    "which assume normal errors. Use the result's plot_influence.",
}
WATCHED = frozenset(["pvalues", *(name for name, _ in _MISLED | _REFUSED)])


def for_caller(result: object, name: str, value: Any, caller: FrameType) -> Any:
    """Return an attribute's value as the code that asks for it needs it."""
    package = caller.f_globals.get("__name__", "").partition(".")[0]
    function = caller.f_code.co_name
    if package == "statsmodels" and (name, function) in _MISLED and not _is_ols(result):
        warn_caller(f"{function} {_MISLED[name, function]}", InvalidTestWarning)
    if package == "statsmodels" and (name, function) in _REFUSED:
        raise TypeError(_REFUSED[name, function])
    if package == "stargazer" and name == "pvalues":
        # It would give the most stars to a parameter that has no p-value.
        return (
            value.fillna(1.0)
            if hasattr(value, "fillna")
            else np.nan_to_num(value, nan=1.0)
        )
    return value


def _is_ols(result: object) -> bool:
    fit = fit_of(result)
    assert fit is not None
    exog, resid = fit.design.exog, fit.resid
    sizes = np.linalg.norm(exog, axis=0) * np.linalg.norm(resid)
    return not fit.problem.n_effects and bool((abs(resid @ exog) <= 1e-7 * sizes).all())
