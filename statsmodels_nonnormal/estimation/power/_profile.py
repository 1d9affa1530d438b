"""Maximize the exponential power likelihood along its profile in the power."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from ..._typing import Array
from ._direct import solve_direct
from ._problem import PowerRegression, SolverSettings, loss_moments
from ._working_set import LargeProblem, direct_rows

# The profile is first evaluated at the bounds and at those of these powers between.
_GRID = np.array([0.1, 0.3, 0.55, 1.0, 2.0, 4.5, 14.0, 50.0, 200.0, 1000.0])
# Small samples often have a mode on either side of the kink that power 1 brings.
_EXTRA_GRID = (0.75, 1.15, 1.45)
_MAX_REFINEMENTS = 40


class Point(NamedTuple):
    """A point of each problem's profile; the slope is in the log of the power."""

    power: Array
    value: Array
    slope: Array
    coef: Array
    converged: Array

    def put(self, index: Array | slice, other: "Point") -> None:
        for whole, part in zip(self, other, strict=True):
            whole[index] = part


class PowerLikelihood(NamedTuple):
    """The penalized log-likelihood, with sigma at its best within its bounds."""

    power_bounds: tuple[float, float] = (0.3, 50.0)
    sigma_bounds: tuple[float, float] = (0.0, np.inf)
    penalty: Callable[[Array], Array] | None = None
    tol: float = 1e-9  # gains under this are not worth another fit

    def at(self, resid: Array, weights: Array, power: Array) -> tuple[Array, ...]:
        """Return the value, its slope in the log of the power, and sigma."""
        nobs = weights.sum(axis=1)
        log_loss, mean_log = loss_moments(resid, weights, power)
        log_sigma = np.clip(
            (log_loss + np.log(power / nobs)) / power,
            *np.log(np.maximum(self.sigma_bounds, 1e-150)),
        )
        loss = np.exp(np.minimum(log_loss - power * log_sigma, 300))
        value = -nobs * (np.log(2) + gammaln(1 + 1 / power) + log_sigma) - loss
        slope = nobs * digamma(1 + 1 / power) / power
        slope -= power * loss * (mean_log - log_sigma)
        if self.penalty is not None:
            value -= self.penalty(power)
            above, below = power * np.exp(1e-5), power * np.exp(-1e-5)
            slope -= (self.penalty(above) - self.penalty(below)) / 2e-5
        return value, slope, np.exp(log_sigma)

    def grid(self, extra: tuple[float, ...] = ()) -> Array:
        low, high = self.power_bounds
        return np.unique(np.clip([low, *_GRID, *extra, high], low, high))


def maximize_profile(
    problem: PowerRegression,
    keys: Array,
    likelihood: PowerLikelihood,
    effort: SolverSettings,
    screen: bool = False,
) -> Point:
    """Return the highest point of each profile.

    With `screen`, powers up to 1 are searched only where the residuals at the
    power before leave them a chance.
    """
    count, p = len(keys), len(problem.design)

    def refit(index: Array, power: Array, start: Array) -> Point:
        part = problem.take(index)
        fit = solve_direct(part, keys[index], power, start, effort)
        value, slope, _ = likelihood.at(fit.resid, part.weights, power)
        return Point(power, value, slope, fit.coef, fit.converged)

    grid = likelihood.grid(() if screen else _EXTRA_GRID)
    everyone = np.arange(count)
    centre = int(np.abs(np.log(grid / 2)).argmin())
    points = [refit(everyone, np.full(count, grid[centre]), problem.least_squares())]
    for node in grid[centre + 1 :]:
        points.append(refit(everyone, np.full(count, node), points[-1].coef))
    for node in grid[:centre][::-1]:
        power, start = np.full(count, node), points[0].coef
        if not screen:
            points.insert(0, refit(everyone, power, start))
            continue
        resid = problem.evaluate(start, power, True).resid
        value, slope, _ = likelihood.at(resid, problem.weights, power)
        point = Point(power, value, slope, start.copy(), np.ones(count, dtype=bool))
        lowest = likelihood.at(resid, problem.weights, np.full(count, grid[0]))[0]
        # Refitting gains a few times 1 / power for each row that it interpolates.
        optimistic = np.maximum(value + 3 * p / node, lowest + 3 * p / grid[0])
        index = np.flatnonzero(optimistic > np.max([q.value for q in points], axis=0))
        if len(index):
            point.put(index, refit(index, power[index], start[index]))
        points.insert(0, point)
    return _refine(points, refit, likelihood.tol, effort.maxiter)


def _refine(
    points: list[Point],
    refit: Callable[[Array, Array, Array], Point],
    tol: float,
    maxiter: int,
) -> Point:
    """Add points where the profile may beat its best, until it nowhere does."""
    table = Point(*(np.stack(part, axis=1) for part in zip(*points, strict=True)))
    best = Point(*(part[:, 0].copy() for part in table))
    active = np.arange(len(best.power))
    for remaining in range(min(maxiter, _MAX_REFINEMENTS), -1, -1):
        batch, top = np.arange(len(active)), table.value.argmax(axis=1)
        best.put(active, Point(*(part[batch, top] for part in table)))
        if table.power.shape[1] == 1:
            break
        power, optimistic = _interval_peaks(table)
        left = optimistic.argmax(axis=1)
        keep = optimistic[batch, left] > best.value[active] + tol
        if not remaining:
            best.converged[active[keep]] = False
        if not (remaining and keep.any()):
            break
        higher = left + (table.value[batch, left + 1] > table.value[batch, left])
        active = active[keep]
        new = refit(active, power[batch, left][keep], table.coef[batch, higher][keep])
        grown = [
            np.concatenate([old[keep], part[:, None]], axis=1)
            for old, part in zip(table, new, strict=True)
        ]
        order = np.arange(len(active))[:, None], np.argsort(grown[0], axis=1)
        table = Point(*(part[order] for part in grown))
    return best


def _interval_peaks(table: Point) -> tuple[Array, Array]:
    """Return where a cubic through each interval peaks, and a generous height."""
    width = np.diff(np.log(table.power), axis=1)
    left, right = table.value[:, :-1], table.value[:, 1:]
    out, into = table.slope[:, :-1] * width, table.slope[:, 1:] * width
    square = 3 * (right - left) - 2 * out - into
    cube = out + into - 2 * (right - left)
    root = np.sqrt(np.maximum(square**2 - 3 * cube * out, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(square < 0, out / (root - square), -(square + root) / cube / 3)
    inside = (share > 0) & (share < 1) & (width > 1e-6)
    share = np.where(inside, share, 0.5)
    peak = left + share * (out + share * (square + share * cube))
    # The tangents rein in a cubic that overshoots next to a steep fall.
    peak = np.minimum(peak, np.maximum(left + out, right - into))
    ends = np.maximum(left, right)
    optimistic = np.where(inside, ends + 2 * (peak - ends), -np.inf)
    return table.power[:, :-1] * np.exp(share * width), optimistic


def best_power(
    problem: PowerRegression, coef: Array, likelihood: PowerLikelihood, grid: Array
) -> Point:
    """Maximize one problem's likelihood on a `grid`, at fixed coefficients."""
    resid = problem.evaluate(coef, np.ones(1), True).resid

    def at_power(index: Array, power: Array, start: Array) -> Point:
        value, slope, _ = likelihood.at(resid, problem.weights, power)
        return Point(power, value, slope, coef, np.ones(1, dtype=bool))

    points = [at_power(np.arange(1), power, coef) for power in grid[:, None]]
    return _refine(points, at_power, likelihood.tol, _MAX_REFINEMENTS)


def maximize_large(
    large: LargeProblem, likelihood: PowerLikelihood, effort: SolverSettings
) -> Point:
    """Choose the mode on a subsample, then alternate coefficients and power."""
    problem, grid = large.problem, likelihood.grid()
    likelihood = likelihood._replace(tol=max(likelihood.tol, 1e-10 * large.n))
    sample, keys = large.subsample(direct_rows(large.p) // 2, effort.seed)
    light = effort._replace(n_vertices=min(effort.n_vertices, 4))
    start = maximize_profile(sample, keys, likelihood._replace(tol=0.01), light).coef
    point = best_power(problem, start, likelihood._replace(tol=1.0), grid)

    power, best, history = point.power, None, []
    for _ in range(min(effort.maxiter, _MAX_REFINEMENTS)):
        if best is None:
            fit = large.solve(power, start if power < 1 else None, effort)
        elif power < 1 and abs(np.log(power[0]) - history[-1][0]) < 0.02:
            fit = large.polish(power, [best.coef], effort)
        else:
            fit = large.solve(power, best.coef, effort)
        coef, converged = fit.coef, fit.converged
        value = likelihood.at(fit.resid, problem.weights, power)[0]
        del fit
        near = np.unique(np.clip(power * [0.9, 1, 1.1], *likelihood.power_bounds))
        point = best_power(problem, coef, likelihood, near)
        if point.power[0] in {near[0], near[-1]} - {grid[0], grid[-1]}:
            point = best_power(problem, coef, likelihood, grid)
        if best is None or point.value > best.value:
            best = point._replace(converged=converged)
        if point.value - value <= 10 * likelihood.tol:
            return best
        history.append((np.log(power[0]), np.log(point.power[0])))
        power = best.power
        if power > 1 and best.value == point.value:
            power = np.clip(_extrapolate(history), *likelihood.power_bounds)
    return (best or point)._replace(converged=np.zeros(1, dtype=bool))


def _extrapolate(history: list[tuple[float, float]]) -> Array:
    """Return the limit of the alternation, from its last log powers in and out."""
    rate = 0.0
    for (old_in, old_out), (new_in, new_out) in pairwise(history[-2:]):
        if new_in != old_in:
            rate = min(max((new_out - old_out) / (new_in - old_in), 0), 0.9)
    last_in, last_out = history[-1]
    return np.exp([last_in + (last_out - last_in) / (1 - rate)])
