"""A score test of homoscedasticity, which holds under censoring and truncation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...estimation._estimate import FitOptions
from ...estimation.regression._least_squares import whitener
from ...estimation.smooth._estimator import ErrorEstimator
from ...problems._fit import LikelihoodFit
from ._rank_tests import ChiSquare

MAX_ROWS = 20_000  # beyond these a test would show in the time of a fit


def heteroscedasticity_test(fit: LikelihoodFit) -> ChiSquare | None:
    """Test the fit against one with its regressors in the scale, if that is cheap."""
    estimator, problem = fit.estimator, fit.problem
    sample = problem.regression.standard
    if (
        type(estimator) is not ErrorEstimator
        or problem.n_slopes
        or sample.nrows > MAX_ROWS
    ):
        return None
    objective = estimator.search(FitOptions()).objective(problem.spec)
    raw = objective.coords.to_raw(estimator.to_coordinates(objective, fit.params))[0]
    columns = problem.regression.least_squares().slopes
    wider = replace(objective.likelihood, sample=replace(sample, exog_scale=columns))
    # A fit to partitions holds only sums of its scores.
    has_row_scores = len(fit.local.weights) == sample.nrows
    new = slice(problem.n_coef, problem.n_coef + len(columns))
    scores = np.empty((sample.nrows, len(columns)))
    for rows, chunk in wider.row_scores(
        np.insert(raw, [new.start] * len(columns), 0.0)
    ):
        scores[rows] = chunk[new].T
    local = (
        fit.local
        if has_row_scores
        else estimator.linearize(fit.params, fit.record.penalized)
    )
    fitted = np.empty((sample.nrows, len(local.observed)))
    for rows, chunk in local.scores():
        fitted[rows] = chunk
    root = np.sqrt(problem.counts)[:, None]
    scores = root * problem.regression.surveyed(scores.T).T
    if not (len(columns) and np.isfinite(scores).all() and np.isfinite(fitted).all()):
        return None
    scores -= root * fitted @ np.linalg.lstsq(root * fitted, scores, rcond=None)[0]
    white = whitener(scores.T @ scores) @ (root * scores).sum(axis=0)
    return ChiSquare(float(white @ white), len(white))
