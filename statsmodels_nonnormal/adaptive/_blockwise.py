"""The candidates on all rows: in memory at once, or from a subsample by passes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._typing import Array
from ..blockwise import _likelihood
from ..blockwise._histogram import fit_histogram
from ..blockwise._jobs import Job, one_pass, together
from ..blockwise._likelihood import (
    AscentAbandoned,
    SummedFit,
    find_maximum,
    refit_errors,
)
from ..blockwise._rows import AllRows, RowBlock
from ..data._plain import Plain
from ..estimation._estimate import FitOptions
from ..estimation.smooth._estimator import ErrorEstimator
from ..inference.covariance._request import CovarianceRequest
from ..problems._criteria import CRITERIA
from ..problems._fit import LikelihoodFit
from ._candidate_fits import (
    CandidateFits,
    compare_candidates,
    fit_candidates,
    gaussian_fit,
    prune_candidates,
)
from ._candidates import AdaptiveProblem

_SURE = 6.0  # standard errors of a sum that the subsample estimates
_LUCK = 20.0  # the log-likelihood that a candidate's parameters may win there by chance
_HOPELESS = 100.0  # a criterion so far behind gives a weight below 1e-21
_NEGLIGIBLE = 2 * np.log(1e3)  # and this one a weight below 1e-3
_STALLED = 2.0
_BEHIND = "not needed: far behind"

_ALONE = 1 - 1e-9  # the share of a candidate whose line is the average

# The candidates' fits, and the request for the scores that they hold.
Compared = tuple[CandidateFits, CovarianceRequest]


def candidates_on(
    problem: AdaptiveProblem,
    options: FitOptions,
    request: CovarianceRequest,
    rows: AllRows,
    prune: bool = False,
) -> Job[Compared]:
    """Fit the candidates; `prune` lets a search in memory drop those far behind."""
    if rows.in_memory:
        return (prune_candidates if prune else fit_candidates)(
            problem, options
        ), request
    seen = fit_candidates(problem, options)
    found: list[SummedFit | str] = [
        status if status.startswith(("failed", "not")) else _BEHIND
        for status in seen.status
    ]
    scores: list[float] = []
    contenders, least = _contenders(problem, rows, seen)
    if problem.design.is_limited:  # Tobit's estimates are shown beside ours
        contenders |= [each.is_gaussian for each in problem.candidates]
    starts = {j: fit.params for j, fit in enumerate(seen.fits) if fit}

    def attempt(j: int, with_histogram: bool = False) -> Job[SummedFit | str]:
        known = problem, seen.fits[j], starts[j], options, request, scores
        return _attempt(*known, with_histogram)

    if contenders.sum() > 1 and _suits_histogram(problem):
        # The errors of all rows about the simplest one's line show which can beat it.
        first = int(np.where(contenders, seen.criteria[:, 1], np.inf).argmin())
        found[first] = own = yield from attempt(first, True)
        if isinstance(own, SummedFit) and own.fit.record.converged:
            starts |= (rivals := _rivals(problem, seen, contenders, own, options))
            contenders = np.isin(np.arange(len(found)), [*rivals])
    for is_wanted in (contenders, ~contenders):
        numbers = [j for j in np.flatnonzero(is_wanted).tolist() if found[j] is _BEHIND]
        jobs = map(attempt, numbers)
        for j, each in zip(numbers, (yield from together(*jobs)), strict=True):
            found[j] = each
        fits = [each.fit for each in found if isinstance(each, SummedFit)]
        # Rows that the subsample missed may have undone its leader.
        if any(fit.record.converged and fit.llf > least for fit in fits):
            break
    attempts = [each if isinstance(each, str) else each.fit for each in found]
    compared = compare_candidates(problem, attempts)
    return compared, next(each.request for each in found if isinstance(each, SummedFit))


def revisit(
    problem: AdaptiveProblem,
    known: CandidateFits,
    request: CovarianceRequest,
    rows: AllRows,
) -> Job[Compared]:
    """Return the fits with the sums of another covariance, where they have weight."""
    if rows.in_memory:
        return known, request
    is_compared = [
        c.is_gaussian and problem.design.is_limited for c in problem.candidates
    ]
    numbers = [
        j
        for j, fit in enumerate(known.fits)
        if fit and (known.weights[j] + known.shares[j] > 0 or is_compared[j])
    ]
    jobs = []
    for j in numbers:
        fit = known.fits[j]
        assert fit is not None
        posed = problem.problems[j]
        assert posed is not None
        jobs.append(find_maximum(posed, fit.params, fit.record.options, request, False))
    found = dict(zip(numbers, (yield from together(*jobs)), strict=True))
    fits = [found[j].fit if j in found else fit for j, fit in enumerate(known.fits)]
    return replace(known, fits=fits), found[numbers[0]].request


def gaussian_on(
    problem: AdaptiveProblem,
    found: CandidateFits,
    request: CovarianceRequest,
    rows: AllRows,
) -> Job[SummedFit]:
    """Return the fit with normal errors and no more, among the candidates or not."""
    fit = gaussian_fit(problem, found)
    if rows.in_memory or any(fit is each for each in found.fits):
        return SummedFit(fit, request)
    return (yield from find_maximum(fit.problem, fit.params, FitOptions(), request))


def predictive_about_line(found: CandidateFits) -> Job[Plain]:
    """Choose and refit the distribution for predictions under censoring, by passes."""
    coef = found.params
    if found.shares.max() > _ALONE:
        number, errors = int(found.shares.argmax()), found.best.params[len(coef) :]
    else:
        fits, nobs = found.leaders, found.best.problem.nobs
        refits = yield from together(*(refit_errors(f, coef) for f in fits.values()))
        best = int(
            np.argmin([len(own) * np.log(nobs) - 2 * llf for llf, own in refits])
        )
        number, errors = list(fits)[best], refits[best][1]
    return {"predictive": number, "predictive_errors": errors}


@dataclass(frozen=True)
class _Range:
    least: Array
    most: Array

    def __add__(self, other: _Range) -> _Range:
        return _Range(
            np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        )


def with_exact_scale_columns(
    problem: AdaptiveProblem, rows: AllRows
) -> AdaptiveProblem:
    """Give the heteroscedastic candidates the line and the range of all rows."""
    if (columns := problem.scale_columns) is None or rows.in_memory:
        return problem
    matrix = columns.matrix
    if np.array_equal(matrix[:-1, 0], problem.shown(rows.data.units.origin)):
        origin = rows.run(rows.overview()).units.origin
        matrix = np.r_[problem.shown(origin), 0.0][:, None]
    found = rows.run(one_pass(partial(_range, matrix[:-1][problem.kept])))
    bounds = np.array([found.least, found.most])
    if columns.origin is not None and len(columns.origin) == 1:  # the line has moved
        columns = columns._replace(origin=found.least)
    return problem.with_scale_columns(columns._replace(matrix=matrix, bounds=bounds))


def _range(matrix: Array, block: RowBlock) -> _Range:
    values = block.data.exog @ matrix
    return _Range(values.min(axis=0), values.max(axis=0))


def _attempt(
    problem: AdaptiveProblem,
    seen: LikelihoodFit | None,
    start: Array,
    options: FitOptions,
    request: CovarianceRequest,
    scores: list[float],
    with_histogram: bool,
) -> Job[SummedFit | str]:
    """Fit one candidate; `scores` gathers the criteria that any of them has reached."""
    assert seen is not None
    cost = seen.criterion(problem.criterion) + 2 * seen.llf
    own: list[float] = []

    def is_hopeless(llf: float, left: float) -> bool:
        own.append(min([cost - 2 * llf, *own]))
        scores.append(own[-1])
        # The gain in sight is no bound, so the last passes must have found little too.
        is_stalled = len(own) > 2 and own[-3] - own[-1] < _STALLED and left < _STALLED
        return is_stalled and own[-1] > min(scores) + _NEGLIGIBLE * seen.design_effect

    try:
        return (
            yield from find_maximum(
                seen.problem, start, options, request, True, is_hopeless, with_histogram
            )
        )
    except AscentAbandoned:
        return "not needed: behind, and slow to converge"
    except (ValueError, ArithmeticError) as error:
        return f"failed: {error}"


def _suits_histogram(problem: AdaptiveProblem) -> bool:
    """Whether rows are many, and their errors alone decide a candidate's likelihood."""
    data, is_many = problem.regression, problem.nobs >= _likelihood.MANY_ROWS
    is_plain = not (problem.design.is_limited or problem.n_scale or problem.is_surveyed)
    has_level = data.constant is not None and data.var_weights is None
    return (
        is_many
        and is_plain
        and has_level
        and problem.scale_columns is None
        and problem.criterion != "icl"
    )


def _rivals(
    problem: AdaptiveProblem,
    seen: CandidateFits,
    contenders: Array,
    simplest: SummedFit,
    options: FitOptions,
) -> dict[int, Array]:
    """Return starts for those that can get weight, by one fit's histogram."""
    assert simplest.histogram is not None
    fitted = {}
    for j in np.flatnonzero(contenders).tolist():
        fit = seen.fits[j]
        assert fit is not None and isinstance(fit.estimator, ErrorEstimator)
        llf, params = fit_histogram(simplest.histogram, fit.estimator, options)
        fitted[j] = fit.criterion(problem.criterion) + 2 * (fit.llf - llf), params
    best = min(score for score, _ in fitted.values())
    return {
        j: params for j, (score, params) in fitted.items() if score < best + _NEGLIGIBLE
    }


def _contenders(
    problem: AdaptiveProblem, rows: AllRows, seen: CandidateFits
) -> tuple[Array, float]:
    """Mark those not surely far behind; also return the least that the best expects."""
    criterion = problem.criterion
    if rows.is_whole or criterion == "icl":
        return np.ones(len(seen.fits), dtype=bool), -np.inf
    best, counts = seen.best, problem.counts
    leader = best.problem.estimator.row_loglike(best.params)
    chance = counts**2 * (1 - 1 / rows.inflation).clip(0)

    def margin(by_row: Array) -> float:
        gaps = by_row - np.average(by_row, weights=counts)
        luck = _LUCK * np.average(rows.inflation, weights=counts) * best.design_effect
        return float(_SURE * np.sqrt(chance @ gaps**2) + luck)

    scores = seen.criteria[:, 2 + CRITERIA.index(criterion)]
    behind = scores - scores[seen.shares.argmax()] - _HOPELESS * best.design_effect
    marks = [
        fit is not None
        and not gap > 2 * margin(leader - fit.problem.estimator.row_loglike(fit.params))
        for fit, gap in zip(seen.fits, behind, strict=True)
    ]
    return np.array(marks), best.llf - margin(leader)
