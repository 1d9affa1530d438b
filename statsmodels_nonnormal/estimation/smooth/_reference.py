"""The smoother maximum at which the variance of a nonregular estimate is measured."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...families._mixture import LOG_SIGMA, WEIGHT
from ..likelihood._objective import Objective
from ..optimize._newton import FIRST, Ascent, maximize
from ..search._search import Search
from ..search._starts import Starts

_TOLERANCE = 1e-10
_LEAST_ROUNDING = 0.02  # sigmas; enough for Newton's method to pass a cusp
# Resistant standard deviations, times n^(-1/3). A cusp then has the peak curvature that
# the second differences of the kernel sandwich give it.
_ROUNDING = 1.5


class Reference(NamedTuple):
    """A maximum of `objective`, over the `movable` coordinates if any are named."""

    objective: Objective
    state: Ascent
    movable: Array | None = None


def find_reference(
    search: Search, objective: Objective, u: Array, is_penalized: bool
) -> Reference:
    """Maximize the penalized `objective` of `search`, then round off any cusp.

    `u` is the estimate itself, which `is_penalized` or not.
    """
    spec = objective.coords.spec
    u = _start(search, objective, u, is_penalized)
    if spec.family.has_cusp:
        objective = replace(objective, family=spec.family.rounded(_LEAST_ROUNDING))
    state = maximize(objective, u, FIRST, search.maxiter, _TOLERANCE)
    if not spec.family.has_cusp:
        return Reference(objective, state)
    coords = objective.coords
    comps = coords.components(coords.to_raw(state.u))[0]
    sigma = np.exp(comps[:, WEIGHT] @ comps[:, LOG_SIGMA])
    width = _ROUNDING * search.spread * search.sample.nobs[0] ** (-1 / 3)
    objective = replace(objective, family=spec.family.rounded(width / sigma))
    # The rounded function is no density, so the error parameters are not fitted to it.
    movable = np.ones(coords.size, dtype=bool)
    movable[coords.n_coef :][: len(spec.free)] = False
    state = maximize(
        objective, state.u, FIRST, search.maxiter, _TOLERANCE, movable=movable
    )
    return Reference(objective, state, movable)


def _start(search: Search, objective: Objective, u: Array, is_penalized: bool) -> Array:
    """Return `u`, unless a local maximum near it would keep its overfitting."""
    coords, spec = objective.coords, objective.coords.spec
    if spec.n_components > 1 or spec.family.is_mixture:
        if is_penalized:
            return u
        raw = coords.to_raw(search.best(spec).u)
        if spec.exchangeable and spec.n_components > 1:
            raw = coords.like(raw, coords.to_raw(u))
        return objective.from_raw(raw)
    if spec.family.has_cusp and not spec.moving:
        starts = objective.from_raw(
            Starts(coords, search.sample, search.pilot).whole()[0]
        )
        heights = objective(starts, np.zeros(len(starts), dtype=int), 0).value
        return starts[[np.nan_to_num(heights, nan=-np.inf).argmax()]]
    return u
