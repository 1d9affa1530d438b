"""Exponential power regression on arrays: at a fixed power, and jointly with it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._random import repeatable_generator
from ..._typing import Array, Seed
from ..regression._chunks import blocks, gram
from ._direct import robust_start, solve_direct, tied_plane
from ._problem import (
    THOROUGH,
    PowerFit,
    PowerRegression,
    SolverSettings,
    pool_repeated_rows,
    row_keys,
)
from ._profile import (
    Point,
    PowerLikelihood,
    best_power,
    maximize_large,
    maximize_profile,
)
from ._vertices import can_enumerate
from ._working_set import NEWTON_ROWS, LargeProblem, direct_rows


class JointFit(NamedTuple):
    """The maximum; `objective` is the log-likelihood less the penalty."""

    coef: Array
    resid: Array
    sigma: Array
    power: Array
    objective: Array
    converged: Array


def minimize_power_loss(
    design: Array,
    response: Array,
    power: float | Array,
    weights: Array | None = None,
    *,
    start: Array | None = None,
    effort: SolverSettings = THOROUGH,
    n_starts: int = 1,
    rng: Seed = None,
) -> PowerFit:
    """Minimize ``sum(weights * abs(response - coef @ design) ** power)``.

    Parameters
    ----------
    design : ndarray, shape (p, n)
        Well conditioned, with entries of order one.
    response, weights : ndarray, shape (n,) or (B, n)
        The response has a scale of order one. Weights may be zero. Ties in the
        response guide the search, so centre and scale it but subtract no fit.
    power : float or ndarray, shape (B,)
        Positive.
    start : ndarray, shape (p,) or (B, p), optional
        Below power 1 the result is never worse than a start that is an exact fit.
    n_starts, rng
        Number of independent searches below power 1, and their seed. With one seed,
        more searches never give a higher loss.

    Returns
    -------
    PowerFit
        With a leading axis only if an argument has one. `converged` is False, and
        the rest NaN, where the rows of positive weight do not identify `coef`.
    """
    power = np.asarray(power, dtype=float)
    if not (np.isfinite(power) & (power > 0)).all():
        raise ValueError(f"The power must be positive and finite, got {power}.")
    problem, shape = _as_problem(design, response, weights, start, power.shape)
    count, p = len(problem.response), len(design)
    power = np.broadcast_to(power, count)
    starts = None if start is None else np.broadcast_to(start, (count, p)).astype(float)
    seeds = _seeds(n_starts, rng)
    direct = NEWTON_ROWS if power.min() > 1 else direct_rows(p)

    coef, converged = np.full((count, p), np.nan), np.zeros(count, dtype=bool)
    for index, part, keys in _parts(problem, direct, pool=power.min() <= 1):
        powers, given = power[index], None if starts is None else starts[index]
        exact = powers.min() >= 1 or can_enumerate(part, effort)
        fits = (
            _solve(part, keys, powers, given, effort._replace(seed=seed), direct)
            for seed in (seeds[:1] if exact else seeds)
        )
        best = next(fits)
        for fit in fits:
            best.keep_better(fit)
        coef[index], converged[index] = best.coef, best.converged
    result = problem.evaluate(coef, power, converged)
    return result if shape else result.take(0)


def maximize_power_likelihood(
    design: Array,
    response: Array,
    weights: Array | None = None,
    *,
    power_bounds: tuple[float, float] = (0.3, 50.0),
    sigma_bounds: tuple[float, float] = (0.0, np.inf),
    penalty: Callable[[Array], Array] | None = None,
    effort: SolverSettings = THOROUGH,
    n_starts: int = 1,
    rng: Seed = None,
) -> JointFit:
    """Maximize the likelihood over the coefficients, sigma and the power.

    Equal bounds fix a parameter. `weights` are frequencies. `penalty` is a smooth,
    elementwise function of the power, subtracted from the log-likelihood. The other
    arguments and the shapes are those of `minimize_power_loss`.
    """
    problem, shape = _as_problem(design, response, weights, None, ())
    count, p = len(problem.response), len(design)
    likelihood = PowerLikelihood(power_bounds, sigma_bounds, penalty)
    seeds = _seeds(n_starts, rng)

    coef, power = np.full((count, p), np.nan), np.full(count, np.nan)
    value, converged = np.full(count, -np.inf), np.zeros(count, dtype=bool)
    for index, part, keys in _parts(problem, direct_rows(p), power_bounds[0] <= 1):
        exact = power_bounds[0] >= 1 or can_enumerate(part, effort)
        for seed in seeds[:1] if exact else seeds:
            point = _maximize(part, keys, likelihood, effort._replace(seed=seed))
            better = point.value > value[index]
            rows = index[better]
            coef[rows], power[rows] = point.coef[better], point.power[better]
            value[rows], converged[rows] = point.value[better], point.converged[better]
    resid = problem.evaluate(coef, power, converged).resid
    value, _, sigma = likelihood.at(resid, problem.weights, power)
    result = JointFit(coef, resid, sigma, power, value, converged)
    return result if shape else JointFit(*(part[0] for part in result))


def _solve(
    problem: PowerRegression,
    keys: Array,
    power: Array,
    start: Array | None,
    effort: SolverSettings,
    direct: int,
) -> PowerFit:
    large = problem.response.shape[1] > direct

    def solve_from(index: Array | slice, start: Array | None) -> PowerFit:
        part = problem.take(index)
        if large:
            return LargeProblem(part, keys).solve(power, start, effort)
        if start is None:
            start = robust_start(part, keys, power, effort)
        return solve_direct(part, keys[index], power[index], start, effort)

    fit = solve_from(slice(None), start)
    if power.min() < 1:
        plane = tied_plane(problem, fit.coef)
        if (plane != fit.coef).any():
            better = (
                problem.evaluate(plane, power, True).log_loss < fit.log_loss - 1e-12
            )
            if better.any():
                fit.put(better, solve_from(better, plane[better]))
    return fit


def _maximize(
    problem: PowerRegression,
    keys: Array,
    likelihood: PowerLikelihood,
    effort: SolverSettings,
) -> Point:
    direct = direct_rows(len(problem.design))
    if problem.response.shape[1] > direct:
        best = maximize_large(LargeProblem(problem, keys), likelihood, effort)
    else:
        best = maximize_profile(problem, keys, likelihood, effort)
    if likelihood.power_bounds[0] >= 1:
        return best
    plane = tied_plane(problem, best.coef)
    for k in np.flatnonzero((plane != best.coef).any(axis=1)):
        one = slice(k, k + 1)
        part = problem.take(one)
        other = best_power(part, plane[one], likelihood, likelihood.grid())
        if other.value > best.value[k] + 1e-6:
            fit = _solve(part, keys[one], other.power, plane[one], effort, direct)
            other = best_power(part, fit.coef, likelihood, likelihood.grid())
            best.put(one, other._replace(converged=fit.converged))
    return best


def _seeds(n_starts: int, rng: Seed) -> list[int]:
    """Return one seed a search; those for fewer searches are the first of them."""
    if n_starts < 1:
        raise ValueError(f"n_starts must be at least 1, got {n_starts}.")
    return [int(2**52 * u) for u in repeatable_generator(rng).random(n_starts)]


def _as_problem(
    design: Array,
    response: Array,
    weights: Array | None,
    start: Array | None,
    shape: tuple[int, ...],
) -> tuple[PowerRegression, tuple[int, ...]]:
    """Check and broadcast the data; also return the shape of the batch."""
    response = np.asarray(response, dtype=float)
    weights = np.asarray(1 if weights is None else weights, dtype=float)
    if not np.isfinite(response).all():
        raise ValueError("The response must be finite.")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("The weights must be finite and not negative.")
    leading = [np.shape(a)[:-1] for a in (response, weights, start) if a is not None]
    shape = np.broadcast_shapes(shape, *leading)
    full = (*(shape or (1,)), design.shape[1])
    response, weights = np.broadcast_to(response, full), np.broadcast_to(weights, full)
    if not weights.any(axis=1).all():
        raise ValueError("The weights must not all be zero.")
    return PowerRegression(design, response, weights), shape


def _parts(
    problem: PowerRegression, direct: int, pool: bool
) -> Iterator[tuple[Array, PowerRegression, Array]]:
    """Yield the identified problems in batches, with their positions and keys.

    Problems with more than `direct` rows come singly.
    """
    count, n = problem.response.shape
    for block in blocks(count, n) if n <= direct else blocks(count, 1, 1):
        index, part = np.arange(count)[block], problem.take(block)
        if not part.weights.all():
            spans = np.linalg.eigvalsh(gram(part.design, np.sign(part.weights)))
            identified = np.asarray((spans > 1e-12 * spans[:, -1:]).all(axis=1))
            if not identified.any():
                continue
            if not identified.all():
                index, part = index[identified], part.take(identified)
        if pool:
            part = pool_repeated_rows(part)
        used = part.weights.any(axis=0)
        if not used.all() and np.count_nonzero(used) <= direct:
            part = part.rows(np.flatnonzero(used))
        yield index, part, row_keys(part)
