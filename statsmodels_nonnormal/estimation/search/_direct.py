"""Climb straight to the maximum of a t or skew-t, where no search is needed.

With enough rows, and a line that no outliers tilt, their likelihood has one hill for
each sign of the skew. A maximum near a boundary, where it may have more, is refused.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...families.densities._student import SkewT, StudentT
from ..likelihood._objective import Objective
from ..optimize._newton import Ascent, maximize
from ._starts import Starts, shape_grid

_LEAST_ROWS, _ROWS_PER_COLUMN = 100, 25
_MAXITER = 25
_RIVAL = 3.0  # a start of the other sign, or an edge, counts unless it is so far behind
_SHARP_SKEW = np.arcsinh(15.0)  # in its coordinate
_HEAVY = 1 / 1.5  # likewise, of df
_TOLERANCE = 1e-12


def is_regular(objective: Objective) -> bool:
    """Whether the model is such a one, without restrictions, and has enough rows."""
    spec, sample = objective.coords.spec, objective.sample
    if spec.family not in (StudentT(), SkewT()) or spec.n_components > 1:
        return False
    if spec.fixed or spec.bounds or spec.moving or objective.coords.centred:
        return False
    enough = max(_LEAST_ROWS, _ROWS_PER_COLUMN * len(sample.exog))
    return sample.nrows >= enough and not sample.is_limited


def climb_directly(objective: Objective, starts: Starts, maxiter: int) -> Ascent | None:
    """Return one replicate's maximum, or None if it takes the search to be sure."""
    coords, shapes = objective.coords, shape_grid(objective.family)
    u = objective.from_raw(starts.matched(shapes)[0])
    first = np.zeros(len(u), dtype=int)
    values = np.nan_to_num(objective(u, first, 0).value, nan=-np.inf)
    order = np.argsort(-values)
    chosen = order[np.unique(shapes[order, 0] > 0, return_index=True)[1]]
    chosen = chosen[values[chosen] >= values.max() - _RIVAL]
    steps = min(maxiter, _MAXITER)
    state = climb_best(objective, u[chosen], steps)
    if state.iterations == steps:
        return None
    skews, tail = np.abs(state.u[0, coords.where("skew")]), state.u[0, -1]
    if not state.converged[0] or tail > _HEAVY or (skews > _SHARP_SKEW).any():
        return None
    may_end = len(skews) and _with_edge(objective, state.u) > state.value[0] - _RIVAL
    return None if may_end else state


def climb_best(objective: Objective, u: Array, maxiter: int) -> Ascent:
    """Ascend from a few starts on one replicate, and return the highest maximum."""

    def is_beaten(state: Ascent) -> Array:
        behind = state.value.max() - state.value
        return (behind > 0) & (state.decrement < 1e-3 + 0.2 * behind)

    first = np.zeros(len(u), dtype=int)
    state = maximize(objective, u, first, maxiter, _TOLERANCE, is_beaten)
    return state.take(np.array([state.value.argmax()]))


def _with_edge(objective: Objective, u: Array) -> float:
    """Return roughly the log-likelihood of half-normal errors, an infinite skew's.

    The edge may pass a row for each column, since the line could tilt to them.
    """
    sample, count = objective.sample, objective.coords.n_coef
    errors, nobs = sample.errors(u[:, :count])[0][0, 0], sample.nobs[0]
    edges = np.sort(errors)[[count - 1, -count], None]
    variance = ((errors - edges) ** 2 @ sample.weights[0]).min() / nobs
    return float(nobs * (np.log(2) - 0.5 * np.log(2 * np.pi * np.e * variance)))
