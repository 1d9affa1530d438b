"""Fit the candidates of an adaptive model to all rows, if they may get any weight."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..adaptive._candidate_fits import CandidateFits, _compare, fit_candidates
from ..adaptive._candidates import Candidate
from ..estimation._estimate import FitOptions
from ..inference.covariance._request import CovarianceRequest
from ..problems._criteria import CRITERIA
from ..problems._fit import LikelihoodFit
from ._likelihood import Hopeless, Maximum, find_maximum
from ._passes import Job, together
from ._work import Work

_SURE = 6.0  # standard errors of a sum that the subsample estimates
_LUCK = 20.0  # the log-likelihood that a candidate's parameters may win there by chance
_HOPELESS = 100.0  # a criterion so far behind gives a weight below 1e-21
_NEGLIGIBLE = 15.0  # and this one a weight below 1e-3
_STALLED = 2.0
_BEHIND = "not needed: far behind on the subsample"

Compared = tuple[CandidateFits, CovarianceRequest]


def fit_contenders(work: Work, options: FitOptions) -> Job[Compared]:
    """Return the candidates' fits, and the request resolved for their scores."""
    seen = fit_candidates(work.problem, options)
    found: list[Maximum | str] = [
        status if status.startswith(("failed", "not")) else _BEHIND
        for status in seen.status
    ]
    scores: list[float] = []
    contenders, least = _contenders(work, seen)
    if work.design.is_limited:  # Tobit's estimates are shown beside ours
        contenders |= [is_tobit(each) for each in work.problem.candidates]
    for is_wanted in (contenders, ~contenders):
        numbers = [j for j in np.flatnonzero(is_wanted) if found[j] is _BEHIND]
        jobs = (_attempt(work, seen.fits[j], options, scores) for j in numbers)
        for j, each in zip(numbers, (yield from together(*jobs)), strict=True):
            found[j] = each
        fits = [each.fit for each in found if isinstance(each, Maximum)]
        # Rows that the subsample missed may have undone its leader.
        if any(fit.record.converged and fit.llf > least for fit in fits):
            break
    attempts = [each if isinstance(each, str) else each.fit for each in found]
    compared = _compare(work.problem, attempts)
    return compared, next(each.request for each in found if isinstance(each, Maximum))


def revisit(work: Work, known: CandidateFits) -> Job[Compared]:
    """Return those fits that have weight again, with the sums of another covariance."""
    numbers = [
        j
        for j, fit in enumerate(known.fits)
        if fit and known.weights[j] + known.shares[j] > 0
    ]
    jobs = []
    for j in numbers:
        fit = known.fits[j]
        assert fit is not None
        problem = work.problem.problems[j]
        jobs.append(
            find_maximum(problem, fit.params, fit.record.options, work.request, False)
        )
    found = dict(zip(numbers, (yield from together(*jobs)), strict=True))
    fits = [found[j].fit if j in found else None for j in range(len(known.fits))]
    return replace(known, fits=fits), found[numbers[0]].request


def is_tobit(candidate: Candidate) -> bool:
    return (candidate.name, candidate.options) == (
        "normal_mixture",
        {"n_components": 1},
    )


def _attempt(
    work: Work, seen: LikelihoodFit | None, options: FitOptions, scores: list[float]
) -> Job[Maximum | str]:
    """Fit one candidate; `scores` gathers the criteria that any of them has reached."""
    assert seen is not None
    cost = seen.criterion(work.problem.criterion) + 2 * seen.llf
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
                seen.problem, seen.params, options, work.request, True, is_hopeless
            )
        )
    except Hopeless:
        return "not needed: behind, and slow to converge"
    except (ValueError, ArithmeticError) as error:
        return f"failed: {error}"


def _contenders(work: Work, seen: CandidateFits) -> tuple[Array, float]:
    """Mark those not surely far behind; also return the least that the best expects."""
    source, criterion = work.source, work.problem.criterion
    if source.is_whole or criterion == "icl":
        return np.ones(len(seen.fits), dtype=bool), -np.inf
    best, counts = seen.best, work.problem.counts
    leader = best.problem.estimator.row_loglike(best.params)
    chance = counts**2 * (1 - 1 / source.inflation).clip(0)

    def margin(by_row: Array) -> float:
        gaps = by_row - np.average(by_row, weights=counts)
        luck = _LUCK * np.average(source.inflation, weights=counts) * best.design_effect
        return float(_SURE * np.sqrt(chance @ gaps**2) + luck)

    scores = seen.criteria[:, 2 + CRITERIA.index(criterion)]
    behind = scores - scores[seen.shares.argmax()] - _HOPELESS * best.design_effect
    marks = [
        fit is not None
        and not gap > 2 * margin(leader - fit.problem.estimator.row_loglike(fit.params))
        for fit, gap in zip(seen.fits, behind, strict=True)
    ]
    return np.array(marks), best.llf - margin(leader)
