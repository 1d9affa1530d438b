"""Scores of residuals that stand for their level, scale and shape.

They are polynomials in smoothed ranks, and so bounded however heavy the tails are.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.regression._chunks import blocks
from ...estimation.regression._huber import HuberFit
from ...estimation.regression._least_squares import LeastSquares, whitener

_LEVELS = (np.arange(32) + 0.5) / 32
_SMOOTHING = 0.25  # scale units, times the fourth root of the mean leverage
_SHARPENINGS = 2
_BLURRED_ROWS = 2_000  # per coefficient; beyond this any fitted line is sharp
_MANY_ROWS = 3_000
_CONSTANT = 1e-9  # a variance that counts as none


class _Polynomials(NamedTuple):
    """Centred scores, their covariance, and their mean slopes in line and scale."""

    scores: Array
    covariance: Array
    by_line: Array
    by_scale: Array


class SmoothedRanks(NamedTuple):
    """Ranks from -1 to 1 at some quantiles, and the mean slopes of their scores."""

    quantiles: Array
    levels: Array
    by_line: Array
    by_scale: Array

    def polynomials(self, errors: Array) -> Array:
        if len(errors) < _MANY_ROWS:
            return _legendre(np.interp(errors, self.quantiles, self.levels))
        # Counting the knots below each error is four times as fast as a search.
        knots = np.r_[self.quantiles[0], self.quantiles]
        levels, steps = np.r_[self.levels[0], self.levels], np.diff(knots)
        slopes = np.r_[np.diff(levels) / np.where(steps > 0, steps, np.inf), 0.0]
        found = np.empty((4, len(errors)))
        for rows in blocks(len(errors), 8):
            below = (errors[rows] >= self.quantiles[:, None]).view(np.uint8)
            cell = below.sum(axis=0, dtype=np.uint8).astype(np.intp)
            beyond = errors[rows] - knots.take(cell)
            found[:, rows] = _legendre(levels.take(cell) + slopes.take(cell) * beyond)
        return found


def rank_scores(fit: LeastSquares, pilot: HuberFit) -> dict[str, Array]:
    """Return the scores (score, row) that the tests of each name regress.

    Each has unit variance. A small error in the fitted line moves only that of
    "curvature", and one in the scale does not move those of "shape". So it does not
    matter how line and scale were estimated.
    """
    errors = pilot.resid / pilot.scale
    scores, covariance, by_line, by_scale = _polynomials(fit, errors)
    # Huber's line blurs sharp modes and edges, so first follow the best of the scores.
    for _ in range(_SHARPENINGS * (fit.nobs < _BLURRED_ROWS * len(fit.basis))):
        best = np.linalg.solve(covariance + 1e-6 * np.eye(4), by_line)
        errors = errors - fit.project(best @ scores / (best @ by_line)) @ fit.basis
        scores, covariance, by_line, by_scale = _polynomials(fit, errors)
    mixes = _score_mixes(covariance, by_line, by_scale)
    return {name: mix @ scores for name, mix in mixes.items()}


def _score_mixes(
    covariance: Array, by_line: Array, by_scale: Array
) -> dict[str, Array]:
    """Return each test's scores as sums of the polynomials, (score, polynomial)."""
    unmoved = np.column_stack([-by_line[1:] / by_line[0], np.eye(3)])
    mix = whitener(unmoved @ covariance @ unmoved.T, _CONSTANT) @ unmoved
    if len(mix):
        mix = np.linalg.qr((mix @ by_scale)[:, None], "complete")[0].T @ mix
    level = whitener(covariance[:1, :1], _CONSTANT) @ np.eye(1, 4)
    return {"spread": mix[:1], "shape": mix[1:], "curvature": level}


def _polynomials(fit: LeastSquares, errors: Array) -> _Polynomials:
    ranks = smoothed_ranks(fit, _quantiles(errors, fit.surveyed(fit.counts)))
    scores = ranks.polynomials(errors)
    scores -= (scores @ fit.shares)[:, None]
    covariance = (scores * fit.shares) @ scores.T
    return _Polynomials(scores, covariance, ranks.by_line, ranks.by_scale)


def smoothed_ranks(fit: LeastSquares, quantiles: Array) -> SmoothedRanks:
    """Return the smoothed ranks among errors that have these quantiles at `_LEVELS`."""
    # Unsmoothed, a sharp edge would show where the line is least certain.
    width = _SMOOTHING * (len(fit.basis) / fit.solution.effective_nobs) ** 0.25
    signs = np.tanh((quantiles[:, None] - quantiles) / (2 * width))
    levels, density = signs.mean(axis=1), (1 - signs**2).mean(axis=1) / (2 * width)
    slopes = (_legendre(levels + 1e-4) - _legendre(levels - 1e-4)) * density / 2e-4
    by_line, by_scale = slopes.mean(axis=1), (slopes * quantiles).mean(axis=1)
    return SmoothedRanks(quantiles, levels, by_line, by_scale)


def _legendre(x: Array) -> Array:
    """Return the polynomials of degree 1 to 4 that are orthogonal on (-1, 1)."""
    square = x * x
    return np.array(
        [x, 1.5 * square, x * (2.5 * square - 1.5), square * (4.375 * square - 3.75)]
    )


def _quantiles(errors: Array, counts: Array) -> Array:
    """Return the quantiles at `_LEVELS`, as if rows were repeated by their counts."""
    if (counts == 1).all():
        ordered, below = np.sort(errors), np.arange(1.0, len(counts) + 1)
    else:
        order = np.argsort(errors)
        ordered, below = errors[order], np.cumsum(counts[order])
    low, high = (below.searchsorted(_LEVELS * below[-1] + s) for s in (-1e-6, 1e-6))
    return (ordered[low] + ordered[high]) / 2
