"""What an adaptive fit needs besides under censoring or truncation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from ..adaptive._candidate_fits import CandidateFits
from ..adaptive._fit import AdaptiveFit
from ..data._inputs import Derived
from ..estimation._estimate import FitOptions
from ..problems._fit import LikelihoodFit
from ._candidates import is_tobit
from ._least_squares import overview
from ._likelihood import find_maximum, refit_errors
from ._passes import Job, once, together
from ._pieces import Piece
from ._transforms import Moments
from ._work import Work

_ALONE = 1 - 1e-9  # the share of a candidate whose line is the average


def with_exact_spread(work: Work) -> Work:
    """Give the candidates whose spread changes the line and the range of all rows."""
    if (spread := work.problem.spread) is None:
        return work
    matrix = spread.matrix
    if np.array_equal(matrix[:-1, 0], work.problem.shown(work.data.units.origin)):
        origin = work.run(overview(work.data, True)).units.origin
        matrix = np.r_[work.problem.shown(origin), 0.0][:, None]
    found = work.run(once(partial(_range, matrix[:-1])))
    bounds = np.array([found.least, found.most])
    return with_spread(work, spread._replace(matrix=matrix, bounds=bounds))


def _range(matrix: Array, piece: Piece) -> Moments | None:
    return Moments.of(piece.design.exog @ matrix)


def with_spread(work: Work, spread: Derived | None) -> Work:
    if spread is None:
        return work
    problem = work.problem.on(work.problem.design)
    problem.spread, problem.regression = spread, work.data
    return replace(work, problem=problem)


def tobit_beside(work: Work, found: CandidateFits) -> LikelihoodFit:
    """Return the fit with normal errors and no more, among the candidates or not."""
    for candidate, fit in zip(work.problem.candidates, found.fits, strict=True):
        if fit and is_tobit(candidate):
            return fit
    problem, options = work.problem.gaussian(), FitOptions()
    start = problem.estimator.fit(options).params
    return work.run(find_maximum(problem, start, options, work.request)).fit


def predictive_about_line(fit: AdaptiveFit) -> Job[dict[str, Any]]:
    """Choose and refit the distribution for predictions, as a fit in memory does."""
    found, count = fit.candidates, len(fit.params)
    if found.shares.max() > _ALONE:
        number, errors = int(found.shares.argmax()), found.best.params[count:]
    else:
        leading = found.shares > min(0.05, found.shares.max() / 2)
        fits = {j: each for j, each in enumerate(found.fits) if each and leading[j]}
        refits = yield from together(
            *(refit_errors(f, fit.params) for f in fits.values())
        )
        costs = [len(own) * np.log(fit.problem.nobs) - 2 * llf for llf, own in refits]
        best = int(np.argmin(costs))
        number, errors = list(fits)[best], refits[best][1]
    return {"predictive": number, "predictive_errors": errors}
