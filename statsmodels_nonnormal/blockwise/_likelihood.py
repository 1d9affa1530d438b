"""From the subsample's maximum of a likelihood to that of all rows.

A pass gives the value, score and Hessian of all rows at one point. The subsample's
likelihood, plus the quadratic that makes it agree with them, is then maximized in
memory. That errs far less than a Newton step, so the second pass mostly just confirms.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..estimation._estimate import FitOptions, ScoreMoments
from ..estimation._information import inverse_root
from ..estimation.likelihood._objective import Objective
from ..estimation.likelihood._score_moments import score_moments
from ..estimation.optimize._newton import (
    FIRST,
    Ascent,
    Evaluation,
    evaluate_starts,
    maximize,
)
from ..estimation.optimize._region import Region
from ..estimation.smooth._estimator import ErrorEstimator
from ..inference.covariance._covariance import uncorrected_covariance
from ..inference.covariance._request import CovarianceRequest
from ..inference.covariance._score_sums import ScoreSums, for_summands
from ..problems._fit import LikelihoodFit
from ..problems._problem import Problem
from ._histogram import Histogram, better_start, bins_suffice, may_mislead
from ._jobs import Job
from ._likelihood_sums import LikelihoodSums, MomentSums
from ._rows import DesignView

MAX_PASSES = 30
_USUAL_PASSES = 3
MANY_ROWS = 1_000_000  # from which it pays to spare a pass its Hessian
_BELIEVABLE = 5.0  # times the decrement
_MOST_DAMPING = 1e6
_STEADY = 0.05  # a change of the Hessian so small that the subsample can supply it
_QUADRATIC = 0.002  # and one at which a step of a standard error cannot miss
# Twice the gain that is left, which is the squared distance in standard errors. What
# the last step in memory leaves of it is far below the tolerance of any fit.
_NEAR = 1e-3


class AscentAbandoned(Exception):
    """A slow ascent was given up, since it could not have mattered."""


class SummedFit(NamedTuple):
    """A fit of all rows on the subsample's problem, with its default covariance.

    Its linearization suits `request`, which is that asked for, resolved. `histogram`
    has the errors of all rows and `moments` their scores', if they were asked for.
    """

    fit: LikelihoodFit
    request: CovarianceRequest
    histogram: Histogram | None = None
    moments: ScoreMoments | None = None


def find_maximum(
    problem: Problem,
    start: Array,
    options: FitOptions,
    request: CovarianceRequest,
    moves: bool = True,
    is_hopeless: Callable[[float, float], bool] | None = None,
    with_histogram: bool = False,
    with_moments: bool = False,
) -> Job[SummedFit]:
    """Maximize from the parameters `start`; or, unless it `moves`, stay at them.

    `is_hopeless` hears the log-likelihood after each pass, and twice the gain in sight.
    """
    estimator = problem.estimator
    assert isinstance(estimator, ErrorEstimator)
    view = DesignView.of(problem.design)
    found = yield from _ascend(
        estimator, view, start, options, request, moves, is_hopeless, with_histogram
    )
    summed = _fit(problem, found, options, request)
    if not with_moments:
        return summed
    objective, local = found.objective, summed.fit.local
    to_raw = estimator.curvature(objective, found.state)[0]
    root = to_raw @ inverse_root(local, local.observed)[0]
    raw = objective.coords.to_raw(found.state.u)[0]
    sums = yield MomentSums(objective.coords, estimator.units, view, raw, root)
    return summed._replace(moments=score_moments(objective.likelihood, sums))


def refit_errors(fit: LikelihoodFit, coef: Array) -> Job[tuple[float, Array]]:
    """Return the log-likelihood and the error parameters about a line that is held."""
    problem, options = fit.problem, fit.record.options
    line = problem.line(coef, problem.design)
    estimator = ErrorEstimator(problem.regression.about(line), problem.spec)
    view = replace(
        DesignView.of(problem.design),
        coef=problem.shown(np.r_[coef, fit.params[len(coef) :]])[
            : problem.n_shown_coef
        ],
    )
    start = fit.params[len(coef) :]
    found = yield from _ascend(
        estimator, view, start, options, CovarianceRequest(), True
    )
    coords = found.objective.coords
    return found.llf, estimator.to_public(coords, coords.to_raw(found.state.u))[0]


class _AscentResult(NamedTuple):
    """Where an ascent ended, and the sums of its last good pass."""

    objective: Objective
    state: Ascent
    sums: dict[str, Any]

    @property
    def converged(self) -> bool:
        return bool(self.state.converged[0])

    @property
    def llf(self) -> float:
        raw = self.objective.coords.to_raw(self.state.u)
        penalty = self.objective.penalty(raw, FIRST)[0][0]
        return float(self.state.value[0] + penalty - self.sums["log_unit"])


def _ascend(
    estimator: ErrorEstimator,
    view: DesignView,
    start: Array,
    options: FitOptions,
    request: CovarianceRequest,
    moves: bool,
    is_hopeless: Callable[[float, float], bool] | None = None,
    with_histogram: bool = False,
) -> Job[_AscentResult]:
    """Climb from `start`, and again if all rows suggest another distribution."""
    objective = estimator.search(options).objective(estimator.spec)
    u = estimator.to_coordinates(objective, start)
    power = request.dependence.leverage_power if request.dependence else 0.0
    scale = float(estimator.data.pilot.scale[0])
    plain = LikelihoodSums(
        objective.coords,
        estimator.units,
        view,
        u,
        scale,
        has_gram=power > 0,
    )
    wanted = replace(
        plain,
        has_histogram=with_histogram,
        has_entropy=estimator.spec.n_components > 1,
        has_products=estimator.data.survey_weights is not None
        or request.cov_type == "opg",
        has_expected=request.cov_type == "expected",
        power=power if request.dependence else None,
    )
    limit = min(options.maxiter, MAX_PASSES) * moves
    # The first point is seldom the last, so its pass does not prepare the results.
    first = plain if limit or power else wanted
    climb = partial(_climb, objective, first, is_hopeless)
    is_searched = options.start_params is None and view.coef is None
    if not (limit and is_searched and may_mislead(estimator)):
        return (yield from climb(wanted, u, limit))
    top = yield from climb(
        replace(wanted, has_histogram=True), u, min(limit, _USUAL_PASSES)
    )
    better = better_start(
        top.sums["histogram"], estimator, objective, top.state.u, options, top.converged
    )
    if better is None:
        return top
    other = yield from climb(wanted, better, limit)
    other.state.iterations += top.state.iterations
    return top if top.converged and top.state.value[0] > other.state.value[0] else other


def _climb(
    objective: Objective,
    first: LikelihoodSums,
    is_hopeless: Callable[[float, float], bool] | None,
    later: LikelihoodSums,
    u: Array,
    limit: int,
) -> Job[_AscentResult]:
    """Take up to `limit` passes uphill, and at least one with the sums of `later`."""
    sums = yield _task_at(first, objective, u)
    best, is_complete = _state(objective, u, sums["likelihood"]), first is later
    if not np.isfinite(best.value[0]):
        raise ValueError("The log-likelihood of all rows is not finite at the start.")
    damping, passes = 0.0, 1
    while not is_complete or (passes < limit and not _is_near(objective, best)):
        is_staying = passes >= limit
        ahead = best if is_staying else _ascended(objective, best, damping)
        u = _in_order(objective, ahead.u)
        is_known = (
            passes == 1
            and u is ahead.u
            and _hessian_change(objective, best, ahead) < _STEADY
        )
        order = 1 if is_known else 2
        found = yield replace(
            _task_at(later, objective, u), order=order, gram=sums.get("gram")
        )
        state = _state(
            objective, u, found["likelihood"], ahead.hessian if is_known else None
        )
        passes += 1
        if is_staying or _is_better(state, best):
            best, sums, is_complete = state, found, True
            damping = damping / 25 * (damping > 1)
        else:
            damping = max(5 * damping, 1.0)
        llf, left = _AscentResult(objective, best, sums).llf, best.decrement[0]
        is_slow = passes > _USUAL_PASSES and left > _NEAR
        if is_hopeless and is_hopeless(llf, left) and is_slow:
            raise AscentAbandoned
    converged = _is_near(objective, best)
    if limit and converged:
        best = _ascended(objective, best, 0.0)
    decrement = np.where([converged], 0.0, np.inf)
    return _AscentResult(
        objective, replace(best, decrement=decrement, iterations=passes), sums
    )


def _is_near(objective: Objective, exact: Ascent) -> bool:
    """Tell whether the last step, taken in memory, needs no pass to check it."""
    if not _NEAR < exact.decrement[0] < 1 or objective.sample.nobs[0] < MANY_ROWS:
        return bool(exact.decrement[0] <= _NEAR)
    return (
        _hessian_change(objective, exact, _ascended(objective, exact, 0.0)) < _QUADRATIC
    )


def _hessian_change(objective: Objective, exact: Ascent, ahead: Ascent) -> float:
    """Return the relative change of the Hessian, or infinity if rows are few."""
    values, vectors = np.linalg.eigh(-exact.hessian[0])
    if objective.sample.nobs[0] < MANY_ROWS or values[0] <= 0:
        return np.inf
    whiten = vectors / np.sqrt(values)
    change = whiten.T @ (ahead.hessian - exact.hessian)[0] @ whiten
    return float(np.linalg.norm(change, 2))


def _is_better(state: Ascent, best: Ascent) -> bool:
    # Near the top, a sum of so many rows has lost the digits that would tell.
    is_nearer = state.decrement[0] <= min(best.decrement[0], 1.0)
    is_level = state.value[0] > best.value[0] - 1e-9 * abs(best.value[0])
    return bool(state.value[0] >= best.value[0] or (is_nearer and is_level))


def _in_order(objective: Objective, u: Array) -> Array:
    coords = objective.coords
    raw = coords.to_raw(u)
    ordered = coords.in_order(raw) if coords.spec.exchangeable else raw
    return u if np.array_equal(ordered, raw) else objective.from_raw(ordered)


def _task_at(task: LikelihoodSums, objective: Objective, u: Array) -> LikelihoodSums:
    """Return the task at another point, on bins if they are as good there."""
    is_many = objective.sample.nobs[0] >= MANY_ROWS
    on_bins = is_many and bins_suffice(objective, u, task.scale)
    return replace(task, u=u, on_bins=on_bins)


@dataclass(frozen=True)
class _Summed(Objective):
    """The objective at the one point where a pass has summed the likelihood."""

    sums: tuple[Array, ...] = ()

    def _loglike(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        return Evaluation(*deepcopy(self.sums))


def _state(
    objective: Objective,
    u: Array,
    sums: tuple[Array, ...],
    hessian: Array | None = None,
) -> Ascent:
    """Return the point with its decrement; `hessian` is for sums that have none."""
    given = {each.name: getattr(objective, each.name) for each in fields(Objective)}
    summed = _Summed(**given, sums=sums)
    if hessian is None:
        state = evaluate_starts(summed, u, FIRST)
    else:
        value, gradient, _ = summed(u, FIRST, 1)
        value[~np.isfinite(value + gradient.sum())] = -np.inf
        state = Ascent(u.copy(), value, gradient, hessian, np.full(1, np.inf))
    return maximize(summed, state, FIRST, maxiter=0)


class _Corrected:
    """The subsample's objective, made to agree with that of all rows at one point."""

    def __init__(self, objective: Objective, exact: Ascent, damping: float) -> None:
        self._objective, self._origin = objective, exact.u
        value, gradient, hessian = objective(exact.u, FIRST)
        self._value, self._gradient = exact.value - value, exact.gradient - gradient
        self._hessian = (exact.hessian - hessian)[0]
        if damping:
            values, vectors = np.linalg.eigh(exact.hessian[0])
            floor = np.diag(np.isfinite(self.region.max_step) * 1.0)
            self._hessian -= damping * ((vectors * np.abs(values)) @ vectors.T + floor)

    @property
    def region(self) -> Region:
        return self._objective.region

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation:
        value, gradient, hessian = self._objective(u, replicates)
        step = u - self._origin
        hessian_step = step @ self._hessian
        return Evaluation(
            value
            + self._value
            + ((self._gradient + hessian_step / 2) * step).sum(axis=1),
            gradient + self._gradient + hessian_step,
            hessian + self._hessian,
        )


def _ascended(objective: Objective, exact: Ascent, damping: float) -> Ascent:
    """Maximize in memory, with as much more damping as keeps the gain believable."""
    most = exact.value[0] + _BELIEVABLE * (exact.decrement[0] + 1)

    def is_astray(state: Ascent) -> Array:
        return state.value > most  # far away, the quadratic outgrows any likelihood

    while True:
        corrected = _Corrected(objective, exact, damping)
        state = maximize(corrected, exact.u, FIRST, 50, 1e-8, is_astray)
        if not is_astray(state)[0] or damping > _MOST_DAMPING:
            return state
        damping = max(5 * damping, 0.2)


def _fit(
    problem: Problem,
    top: _AscentResult,
    options: FitOptions,
    request: CovarianceRequest,
) -> SummedFit:
    """Describe a maximum by sums over all rows, in the place of the subsample's."""
    (objective, state, sums), estimator = top, problem.estimator
    assert isinstance(estimator, ErrorEstimator)
    raw = objective.coords.to_raw(state.u)
    to_raw, observed = estimator.curvature(objective, state)
    estimate = estimator.estimate_at(objective, raw[0], to_raw, observed, np.nan)
    estimate = replace(
        estimate, converged=top.converged, iterations=state.iterations, llf=top.llf
    )
    known = {
        "_entropy": float(sums.get("entropy", 0.0)),
        "design_effect": float(sums["surveyed"] / problem.nobs),
    }

    def expected() -> Array:
        penalty = np.diag(objective.penalty(raw, FIRST)[2][0].clip(0))
        return to_raw.T @ (sums["expected"] + penalty) @ to_raw

    def fit_with(scores: ScoreSums | None) -> LikelihoodFit:
        none = np.empty((0, len(to_raw))), np.empty(0)
        rows, counts = scores.summands() if scores else none
        local = replace(
            estimate.local,
            expected=expected,
            scores=lambda: iter([(slice(None), rows @ to_raw)]),
            weights=counts,
        )
        return LikelihoodFit.of(problem, replace(estimate, local=local), options, known)

    default = uncorrected_covariance(
        fit_with(sums.get("products")), CovarianceRequest()
    )
    fit = fit_with(sums.get("scores", sums.get("products")))
    return SummedFit(
        fit.with_record(covariance=default),
        for_summands(request, sums.get("scores")),
        sums.get("histogram"),
    )
