"""Send each problem of a batch to the solver for its power, on all its rows."""

import numpy as np

from ..._typing import Array
from ._problem import PowerFit, PowerRegression, SolverSettings
from ._smoothed import newton
from ._vertices import can_enumerate, enumerate_vertices, search_vertices, simplex

# Newton's method reaches a high power through these multiples of the last one.
_POWER_RATIO = 8
# Starting vertices times design entries, beyond which a search uses fewer starts.
_SEARCH_BUDGET = 100_000


def solve_direct(
    problem: PowerRegression,
    keys: Array,
    power: Array,
    start: Array,
    effort: SolverSettings,
) -> PowerFit:
    """Minimize the loss from `start`; `keys` label the rows for random choices."""
    if not len(problem.design):
        return problem.evaluate(start, power, True)
    side = np.sign(power - 1)
    if side.min() < side.max():
        fit = problem.evaluate(start, power, False)
        for value in np.unique(side):
            part = side == value
            subset = problem.take(part), keys[part], power[part], start[part]
            fit.put(part, solve_direct(*subset, effort))
        return fit
    if side[0] > 0:
        return solve_convex(problem, power, start, effort)
    if side[0] == 0:
        return simplex(problem, keys, start, effort)
    if can_enumerate(problem, effort):
        return enumerate_vertices(problem, keys, power)
    p, n = len(problem.design), int(np.count_nonzero(problem.weights, axis=1).max())
    # Local minima multiply with the columns, and starts cost little on few rows.
    useful, affordable = max(4 * p, 2000 // n), max(_SEARCH_BUDGET // (n * p), 1)
    effort = effort._replace(n_vertices=min(effort.n_vertices, useful, affordable))
    return search_vertices(problem, keys, power, start, effort)


def solve_convex(
    problem: PowerRegression, power: Array, start: Array, effort: SolverSettings
) -> PowerFit:
    """Minimize the loss at powers of 1 or more by Newton's method."""
    stage = 64.0
    while stage < power.max():
        start = newton(problem, np.minimum(power, stage), start, effort)[0]
        stage *= _POWER_RATIO
    coef, converged = newton(problem, power, start, effort)
    return problem.evaluate(coef, power, converged)


def robust_start(
    problem: PowerRegression, keys: Array, power: Array, effort: SolverSettings
) -> Array:
    """Return median regression for a search below power 1, or least squares."""
    start = problem.least_squares()
    concave = power < 1
    if concave.any() and len(problem.design):
        part = problem.take(concave)
        start[concave] = simplex(part, keys[concave], start[concave], effort).coef
    return start


def tied_plane(problem: PowerRegression, coef: Array) -> Array:
    """Move `coef` onto the rows with the commonest response, if more than p share it.

    Below power 1 such a plane (of the zeros of a censored response, say) can be the
    optimum, and random starts would seldom pass through p of its rows.
    """
    design, response, weights = problem
    p, plane = len(design), coef.copy()
    ordered = np.sort(response, axis=1)
    repeated = (ordered[:, p:] == ordered[:, : ordered.shape[1] - p]).any(axis=1)
    for k in np.flatnonzero(repeated & (p > 0)):
        values, labels = np.unique(response[k], return_inverse=True)
        mode = np.bincount(labels, weights[k]).argmax()
        tied = design[:, (labels == mode) & (weights[k] > 0)].T
        if len(tied) > p:
            gap = values[mode] - tied @ coef[k]
            plane[k] += np.linalg.lstsq(tied, gap, rcond=1e-10)[0]
    return plane
