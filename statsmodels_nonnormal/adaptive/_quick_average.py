"""The average of the default candidates' slopes, which is all that the guard needs.

It fits only the candidates that can get weight, and makes no model or result of any.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation._estimate import FitOptions
from ..estimation._information import NO_INFORMATION
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.regression._pilot import Pilot
from ..estimation.search._bins import Bins
from ..estimation.search._contest import Maximum, can_be_binned, contenders
from ..estimation.search._search import DIRECT_ROWS, MIN_SIGMA, THOROUGH_ROWS, Search
from ..families._mixture import LOG_SIGMA, WEIGHT, Mixture
from ..families._normal import Normal, SkewNormal
from ..families._student import SkewT, StudentT
from ..inference._curvature import STENCIL
from ..inference.covariance._sandwich import Dependence, meat
from ..problems._criteria import criterion_weights, information_criterion
from ..problems._records import square_root
from ._averaging import (
    MANY_ROWS,
    combined_root,
    overfitting_allowance,
    small_sample_factor,
)
from ._candidates import AdaptiveProblem
from .guard._guard import Guard
from .guard._guarded_regression import Average

# The default candidates, after the Gaussian.
SPECS = (
    ErrorSpec(StudentT()),
    ErrorSpec(SkewNormal()),
    ErrorSpec(SkewT()),
    ErrorSpec(Normal(), 2),
    ErrorSpec(Normal(), 2, common_scale=True),
)
_LIGHT = 1e-4  # a weight that changes no digit that matters


class _Fitted(NamedTuple):
    """One candidate in standard units.

    `root` is that of the inverse information, (coordinate, direction). `score` is the
    criterion with the allowance for overfitting.
    """

    coef: Array
    root: Array
    score: float
    maximum: Maximum | None = None


def quick_average(
    problem: AdaptiveProblem,
    options: FitOptions,
    guard: Guard,
    dependence: Dependence | None,
) -> Average | None:
    """Return None if the model or these data need the candidates' full fits."""
    if not _is_usual(problem, options):
        return None
    data = problem.regression
    pilot = data.pilot if problem.nobs <= THOROUGH_ROWS else _pilot_of(guard)
    search = Search(
        data.standard, data.units.spread, pilot.spread[0], True, known_pilot=pilot
    )
    sign = -1 if search.leans_left else 1
    search = search.mirrored if search.leans_left else search
    cost = information_criterion(problem.criterion, 0.0, 1, problem.nobs) / 2
    slopes = _slopes(search)
    try:
        fits = [_fitted(each, slopes, cost) for each in contenders(search, SPECS, cost)]
    except (ValueError, ArithmeticError):  # the full fits say which one failed, and why
        return None
    fits.append(_gaussian(search, slopes))
    usable = [fit for fit in fits if fit is not None]
    if len(usable) < len(fits):
        return None
    weights = criterion_weights(np.array([fit.score for fit in usable]))
    usable = [fit for fit, kept in zip(usable, weights > _LIGHT, strict=True) if kept]
    weights = weights[weights > _LIGHT] / weights[weights > _LIGHT].sum()
    roots = [
        _factor(fit, search) ** 0.5
        * (
            fit.root[: problem.n_coef] / np.sqrt(1 - problem.n_effects / problem.nobs)
            if dependence is None
            else _sandwich_root(fit, search, dependence)
        )
        for fit in usable
    ]
    # The level is left at that of OLS, where the guard keeps it.
    across = sign * slopes.T @ slopes
    estimates = np.array([fit.coef for fit in usable]) @ across
    estimate = weights @ estimates
    root = combined_root(estimate, weights, estimates, [across @ r for r in roots])
    return Average(
        data.units.coefficients(estimate),
        data.units.coef_map @ root,
        dependence is None,
    )


def _is_usual(problem: AdaptiveProblem, options: FitOptions) -> bool:
    if problem.has_own_candidates or problem.n_scale or problem.is_surveyed:
        return False
    if (
        not options.penalized
        or options.n_starts
        or options.maxiter < FitOptions.maxiter
    ):
        return False
    sample = problem.regression.standard
    is_cheap = problem.nobs <= DIRECT_ROWS or can_be_binned(sample)
    return is_cheap and problem.criterion != "icl"


def _pilot_of(guard: Guard) -> Pilot:
    """Return the guard's resistant fit. On many rows no penalty feels which it is."""
    fit, huber = guard.fit, guard.pilot
    ols = np.r_[fit.to_design @ fit.coef, np.sqrt(fit.resid**2 @ fit.shares)]
    line = fit.to_design @ (fit.coef + huber.shift)
    return Pilot(line[None], np.array([huber.spread]), ols[None])


def _slopes(search: Search) -> Array:
    """Return orthonormal directions of the coefficients, across any constant."""
    sample = search.sample
    if sample.constant is None:
        return np.eye(len(sample.exog))
    return np.linalg.svd(sample.constant[None])[2][1:]


def _gaussian(search: Search, slopes: Array) -> _Fitted:
    found, nobs, count = search.gaussian(), search.sample.nobs[0], slopes.shape[1]
    root = np.eye(count) * np.exp(found.raw[0, 0, -1]) / np.sqrt(nobs)
    allowance = -2 * len(slopes) * np.log(root[0, 0])
    return _Fitted(found.raw[0, 0, :count], root, allowance - 2 * found.value[0, 0])


def _fitted(found: Maximum, slopes: Array, cost: float) -> _Fitted | None:
    """Take the last of Newton's steps; return None if the maximum is no sound one."""
    objective, state, count = found.objective, found.state, slopes.shape[1]
    raw = objective.coords.to_raw(found.point())
    comps = objective.coords.components(raw)[0]
    sigmas = np.exp(comps[:, LOG_SIGMA]) / objective.penalty_scale
    if not found.is_found or sigmas.min() < 2 * MIN_SIGMA:
        return None
    basis = objective.region.open_directions(state.u[0], state.hessian[0])
    values, vectors = np.linalg.eigh(-basis.T @ state.hessian[0] @ basis)
    if np.abs(values).min() < NO_INFORMATION:
        return None
    root = basis @ vectors / np.sqrt(np.abs(values))
    move = state.gradient[0] @ root
    llf = found.value + move @ move / 2
    llf += objective.penalty(raw, np.array([found.number]))[0][0]
    of_slopes = slopes @ root[:count]
    allowance = overfitting_allowance(
        of_slopes @ of_slopes.T,
        np.array([comps[:, WEIGHT], sigmas]),
        objective.sample.nobs[0],
    )
    score = 2 * cost * (len(found.spec.free) - 1) - 2 * llf + allowance
    return _Fitted(state.u[0, :count] + root[:count] @ move, root, score, found)


def _factor(fit: _Fitted, search: Search) -> float:
    """Return the small-sample factor of a candidate's covariance."""
    sample, count = search.sample, len(fit.coef)
    if sample.nobs[0] > MANY_ROWS * count:
        return 1.0
    if fit.maximum is None:
        return small_sample_factor(np.ones(1), sample.nobs, count, 0)
    spec, raw = fit.maximum.spec, fit.maximum.raw()
    if sample.nrows > DIRECT_ROWS:
        points = Bins(sample, raw[0, :count], search.spread).sample
        errors, counts = points.endog, points.weights[0]
    else:
        errors, counts = sample.errors(raw[:, :count])[0][0], sample.weights[0]
    comps = raw[:, count:].reshape(1, spec.n_components, -1)
    step = 0.05 * np.exp(comps[..., LOG_SIGMA].min())
    mixture = Mixture(spec.family, comps, 0, 3 * len(counts))
    z = mixture.standardize((errors + step * STENCIL).reshape(1, 1, -1))
    below, at, above = mixture.posterior(z).logpdf.reshape(3, -1)
    curvatures = (2 * at - below - above) / step**2
    return small_sample_factor(curvatures, counts, count, len(spec.free) - 1)


def _sandwich_root(fit: _Fitted, search: Search, dependence: Dependence) -> Array:
    sample, count, found = search.sample, len(fit.coef), fit.maximum
    if found is None:
        errors = sample.errors(fit.coef[None])[0][0]
        rows, n_params = sample.exog * (errors / sample.nobs[0]), count + 1
    else:
        objective, n_params = found.objective, count + len(found.spec.free)
        point = objective.coords.expand(found.point())
        to_coef = fit.root[:count] @ fit.root.T @ objective.directions(found.number)
        to_coef = to_coef @ point.jacobian()[0]
        rows = np.empty(sample.exog.shape)
        for chunk, scores in objective.likelihood.row_scores(point.raw[0]):
            rows[:, chunk] = to_coef @ scores
    return square_root(meat(rows.T, sample.weights[0], dependence, n_params).matrix)
