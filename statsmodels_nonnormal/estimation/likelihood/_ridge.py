"""Follow a curved ridge of the likelihood, on which Newton's steps would be tiny.

In many of SciPy's families a shape also moves and stretches the density, and the line
and sigma must undo that. Here a step in the shapes keeps the bulk of the density in
place, and the rest is maximized again before the step is judged.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...families._mixture import LOC, LOG_SIGMA, bulk
from ..optimize._newton import Ascent, Maximand, maximize
from ._parametrization import Parametrization

_MAX_STEPS = 60


def follow_ridge(
    objective: Maximand,
    coords: Parametrization,
    constant: Array | None,
    state: Ascent,
    replicate: Array,
    tolerance: float,
) -> Array:
    """Return the coordinates, (1, size), that one point reaches."""
    others = np.ones(coords.size, dtype=bool)
    others[coords.n_coef :][: len(coords.spec.free)] = [
        not p.shape for p in coords.spec.free
    ]
    fraction, region = 1.0, coords.region
    state = maximize(objective, state.u, replicate, 4, 1e-12, movable=others)
    for _ in range(_MAX_STEPS):
        basis = region.open_directions(state.u[0], state.hessian[0])
        values, vectors = np.linalg.eigh(basis.T @ state.hessian[0] @ basis)
        along = state.gradient[0] @ basis @ vectors
        step = basis @ vectors @ (along / (np.abs(values) + 1e-12))
        if state.gradient[0] @ step < 0.1 * tolerance or fraction < 1e-3:
            break
        step = np.where(others, 0.0, step)[None]
        trial = region.project(state.u + fraction * region.reach(state.u, step) * step)
        trial = _in_place(coords, state.u, trial, constant)
        found = maximize(objective, trial, replicate, 4, 1e-12, movable=others)
        if found.value[0] > state.value[0]:
            state, fraction = found, min(3 * fraction, 1.0)
        else:
            fraction /= 4
    return state.u


def _in_place(
    coords: Parametrization, before: Array, after: Array, constant: Array | None
) -> Array:
    """Give the components of `after` the middles and the widths of those `before`."""
    family, old, new = coords.spec.family, coords.to_raw(before), coords.to_raw(after)
    _, middles, widths = bulk(family, coords.components(old))
    comps = coords.components(new)
    comps[..., LOG_SIGMA] += np.log(widths / bulk(family, comps)[2])
    comps[..., LOC] += middles - bulk(family, comps)[1]
    with np.errstate(all="ignore"):
        return coords.from_raw(new, constant)
