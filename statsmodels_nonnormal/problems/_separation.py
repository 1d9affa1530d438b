"""Find censored data whose likelihood has no maximum at a finite line and scale."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._typing import Array
from ..data._censoring import is_current_status
from ..data._design import Design
from ..estimation.regression._probit import Probit
from ..estimation.regression._regression import Regression

_FIRST_ROWS = 2_000  # which nearly always settle it
_NONE = 1e-7


def refuse_censored_group(design: Design, data: Regression) -> None:
    """Raise ValueError if the likelihood rises for ever along some coefficients."""
    if data.censoring is None:
        return
    used = data.frequencies > 0
    sides = (
        np.isinf(data.censoring.ends[1]) * 1.0 - np.isinf(data.censoring.ends[0])
    ) * used
    for (name, levels), codes in zip(
        design.levels().items(), _codes(design), strict=True
    ):
        whole = np.abs(np.bincount(codes, sides)) == np.bincount(codes, used)
        if whole.any():
            more = f", and in {whole.sum() - 1:,} more levels" * bool(whole.sum() > 1)
            level = levels[whole].tolist()[0]
            raise _error(f"the level {level!r} of {name!r}{more}", "its effect")
    basis = data.standard.exog
    if design.absorb is not None:
        basis = (
            np.linalg.qr(np.insert(data.exog, 0, 1.0, axis=1))[0].T * len(used) ** 0.5
        )
    if (moves := _escape(basis, used & (sides == 0), sides)) is None:
        return
    rows = np.abs(moves) > _NONE
    exog = (
        np.insert(data.exog, 0, 1.0, axis=1) if design.absorb is not None else data.exog
    )
    names = [n for n in design.coef_names if n not in design.omitted_names]
    parts = np.linalg.lstsq(exog / np.linalg.norm(exog, axis=0), moves, rcond=None)[0]
    parts = np.abs(parts[len(parts) - len(names) :])
    involved = [
        name
        for name, part in zip(names, parts, strict=True)
        if part > 1e-4 * parts.max()
    ]
    what = f"the coefficient of {', '.join(map(repr, involved[:6]))}"
    raise _error(_describe(design, rows, used), what)


def refuse_unmeasured_scale(design: Design, data: Regression) -> None:
    """Raise ValueError if answers to thresholds put the scale at zero or at infinity.

    They follow a probit in which the threshold has the coefficient -1 / sigma.
    """
    if data.censoring is None or not is_current_status(design.kinds):
        return
    if design.absorb is not None:
        raise ValueError(
            "absorb cannot be used with a response that is censored in every row. "
            "Write the effects as C(...) in the formula."
        )
    sample = data.standard
    is_above, weights = np.isinf(data.censoring.ends[1]), sample.weights[0]
    probit = Probit(is_above, np.vstack([sample.exog, -sample.endog]).T)
    fit = probit.fit(weights)
    start = f"{design.endog_name!r} is censored in every row, and "
    if fit.coef[-1] <= _NONE:
        raise ValueError(
            f"{start}a higher threshold does not make it less likely to be exceeded, "
            "so its scale has no finite estimate. Check whether the two answers are "
            "swapped: a value above the threshold t is interval(t, None)."
        )
    if probit.separation(fit, weights) is not None:
        raise ValueError(
            f"{start}the regressors and the thresholds predict the answers perfectly, "
            "so the estimate of its scale is zero. It needs more rows, or fewer "
            "regressors."
        )


def _codes(design: Design) -> list[Array]:
    return [] if design.absorb is None else list(design.absorb.T)


def _escape(basis: Array, holding: Array, sides: Array) -> Array | None:
    """Return a move of the line that only takes censored rows further out, if any."""
    for step in (max(len(sides) // _FIRST_ROWS, 1), 1):
        held = basis[:, ::step][:, holding[::step]]
        values, vectors = np.linalg.eigh(held @ held.T)
        if values[0] > _NONE:
            return None
    free = vectors[:, values <= _NONE].T @ basis
    outward = (free * sides).T
    outward = np.unique(outward[np.abs(outward).max(axis=1) > _NONE].round(9), axis=0)
    if not len(outward):
        return None
    found = optimize.linprog(
        -outward.sum(axis=0), -outward, np.full(len(outward), 1e-8), bounds=(-1, 1)
    )
    if not (found.success and found.fun < -1e-3):
        return None
    moves = found.x @ free
    return np.where(np.abs(moves) > 1e-5, moves, 0.0)


def _describe(design: Design, rows: Array, used: Array) -> str:
    if (formula := design.blocks["exog"].formula) is not None:
        for name in formula.factor_names():
            column = formula.frame[name]
            for level in column[rows].unique().tolist():
                if rows[(column == level).to_numpy() & used].all():
                    return f"the level {level!r} of {name!r}"
    first = design.kept_rows().label(int(rows.argmax()))
    return f"a group of {rows.sum():,} rows, the first of them {first!r}"


def _error(group: str, parameter: str) -> ValueError:
    return ValueError(
        f"Every row is censored on the same side in {group}, so {parameter} has no "
        "finite estimate: the likelihood rises as it goes to infinity. Leave those "
        "rows out, which changes no other estimate, or merge the group with another."
    )
