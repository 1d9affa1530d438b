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
    ("model", "recursive_olsresiduals"): "fits OLS itself, and ignores this fit.",
}
WATCHED = frozenset(["effects", "pvalues", *(name for name, _ in _MISLED)])


def for_caller(result: object, name: str, value: Any, caller: FrameType) -> Any:
    """Return an attribute's value as the code that asks for it needs it."""
    package = caller.f_globals.get("__name__", "").partition(".")[0]
    function = caller.f_code.co_name
    if package == "statsmodels" and (name, function) in _MISLED and not _is_ols(result):
        warn_caller(f"{function} {_MISLED[name, function]}", InvalidTestWarning)
    if (name, function) == ("effects", "anova1_lm_single"):
        return None  # It means other effects; without them it reaches our refusal.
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
