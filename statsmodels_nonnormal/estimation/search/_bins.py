"""Many rows, compressed: a fine histogram of the errors serves in their place."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...families._base import Density
from ...families._mixture import LOC, SHAPES, Mixture
from ..likelihood._objective import Objective
from ..likelihood._parametrization import Parametrization
from ..optimize._newton import FIRST, Evaluation, maximize
from ..regression._chunks import blocks, products
from ..regression._sample import Sample

_CHUNK = 32_768
_REACH = 40.0  # of asinh(error / scale); no float residual in standard units is beyond
FINE_WIDTH = 0.005


class Bins:
    """One replicate's errors in bins that widen towards the tails.

    Attributes
    ----------
    sample : Sample
        Two weighted points per bin, with its count, mean and variance, on an
        intercept alone. A smooth density has the same likelihood on them as on all
        rows, to about 1e-7 a row at the default `width`.
    """

    def __init__(
        self, rows: Sample, linear: Array, scale: float, width: float = 0.025
    ) -> None:
        self._n_coef = len(rows.exog)
        edges = scale * _edges(width)
        half = len(edges) // 2
        sums = np.zeros((3, len(edges)))
        self._placed = []
        for chunk in blocks(rows.nrows, 1, _CHUNK):
            part = rows.part(FIRST, chunk)
            errors = part.errors(linear[None])[0][0, 0]
            position = _rough_arcsinh(errors / scale) / width + half
            index = position.clip(0, 2 * half).astype(np.intp)
            errors -= edges.take(index)
            term = np.ascontiguousarray(part.weights[0])
            for total in sums:
                total += np.bincount(index, term, len(edges))
                term = term * errors
            self._placed.append((part, index, errors))
        self._used = sums[0] > 0
        count, first_sum, second_sum = sums[:, self._used]
        self._mean = first_sum / count
        deviation = np.sqrt(np.maximum(second_sum / count - self._mean**2, 0.0))
        points = edges[self._used] + self._mean + [[-1.0], [1.0]] * deviation
        designs = np.ones((1, points.size)), np.empty((0, points.size))
        weights = np.tile(count / 2, 2)[None]
        self.sample = Sample(points.reshape(1, -1), *designs, weights, np.ones(1), True)

    def correlate(self, values: Array, slopes: Array) -> Array:
        """Sum the design times a function known, with its slope, at the points."""
        level, tilt = np.zeros((2, len(self._used)))
        tilt[self._used] = slopes.reshape(2, -1).mean(axis=0)
        level[self._used] = values.reshape(2, -1).mean(axis=0)
        level[self._used] -= tilt[self._used] * self._mean
        total = np.zeros(self._n_coef)
        for part, index, offsets in self._placed:
            by_row = level.take(index) + tilt.take(index) * offsets
            total += part.exog @ (by_row * part.weights[0])
        return total

    def products(self, weights: Array, values: Array) -> tuple[Array, Array]:
        """Sum the design's products with itself, times `weights`, and with `values`.

        Both are known at the points, and `values` is (function, point).
        """
        known = np.vstack([weights, values])
        table = np.zeros((len(self._used), len(values)))
        means, curve = (
            known.reshape(len(known), 2, -1).mean(axis=1),
            np.zeros(len(table)),
        )
        curve[self._used], table[self._used] = means[0], means[1:].T
        gram = np.zeros((self._n_coef, self._n_coef))
        cross = np.zeros((self._n_coef, len(values)))
        for part, index, _ in self._placed:
            counts = part.weights[0]
            gram += products(part.exog, curve.take(index) * counts, part.exog)
            cross += products(part.exog, counts, table.take(index, axis=0).T)
        return gram, cross


class BinnedLikelihood(NamedTuple):
    """A likelihood on one line and one scale, with each row's terms read from bins."""

    family: Density
    rows: Sample
    scale: float

    def __call__(self, raw: Array) -> Evaluation:
        """Return the value and both derivatives at a batch of raw vectors."""
        found = (self.at(each, self.bins(each)) for each in raw)
        return Evaluation(*map(np.array, zip(*found, strict=True)))

    def bins(self, raw: Array) -> Bins:
        """Return the errors' bins at one raw vector."""
        return Bins(self.rows, raw[: len(self.rows.exog)], self.scale, FINE_WIDTH)

    def at(self, raw: Array, bins: Bins, order: int = 2) -> tuple[float, Array, Array]:
        """Evaluate one raw vector on its `bins`; at order 1 the Hessian is empty."""
        count, width = len(self.rows.exog), SHAPES + len(self.family.shapes)
        weights = bins.sample.weights
        comps = raw[count:].reshape(1, -1, width)
        mixture = Mixture(self.family, comps, 2, bins.sample.nrows)
        at = mixture.posterior(mixture.standardize(bins.sample.endog[None]))
        found = mixture.derivatives(at, weights)
        second = found.second[0, 0][0]
        by_line = bins.correlate(found.first[0][0], -second)
        hessian = np.empty((0, 0))
        if order > 1:
            gram, cross = bins.products(second, found.cross[0][2][0])
            hessian = np.block([[gram, cross], [cross.T, found.hessian[0]]])
        gradient = np.r_[by_line, found.score[0] @ weights[0]]
        return at.logpdf[0] @ weights[0], gradient, hessian


@lru_cache(maxsize=8)
def _edges(width: float) -> Array:
    half = int(_REACH / width)
    return np.sinh(np.arange(-half, half + 1) * width)


def _rough_arcsinh(x: Array) -> Array:
    """Several times faster than NumPy's, and good enough to choose a bin."""
    x = x.astype(np.float32)
    return np.copysign(np.log(np.abs(x) + np.sqrt(1 + x * x)), x)


def hidden_by_bins(nobs: float, n_linear: int) -> float:
    """Return what a sharp density may gain when the line of the bins is set free."""
    return float(n_linear + 0.5 * np.sqrt(nobs * n_linear))


def onto_line(coords: Parametrization, linear: Array, binned: Array) -> Array:
    """Put fits to errors alone, (replicate, fit, raw), back on their lines."""
    line = np.repeat(np.atleast_2d(linear)[:, None], binned.shape[1], axis=1)
    raw = np.concatenate([line, binned[..., 1:]], axis=2)
    coords.components(raw)[..., LOC] += binned[..., :1]
    return raw


def refine_on_bins(objective: Objective, u: Array, scale: float, maxiter: int) -> Array:
    """Bring one point close to its maximum without the density of every row.

    The errors are fitted on bins, and the slopes take scoring steps, which are cheap
    because the design is orthonormal. This needs an intercept and no scale model.
    """
    coords, sample = objective.coords, objective.sample
    on_bins = Parametrization(coords.spec, 1, 0, False, coords.unit, coords.min_sigma)
    raw, best = coords.to_raw(u)[0], -np.inf
    for _ in range(min(maxiter, 10)):
        line = raw[: coords.n_coef]
        bins = Bins(sample, line, scale, FINE_WIDTH)
        alone = Objective(
            on_bins, bins.sample, objective.family, objective.penalty_scale
        )
        start = on_bins.from_raw(np.r_[0.0, raw[coords.n_coef :]][None], np.ones(1))
        state = maximize(alone, start, FIRST, maxiter, 1e-8)
        if not state.value[0] > best - 1e-3:
            break
        best, binned = state.value[0], on_bins.to_raw(state.u)
        raw = onto_line(coords, line, binned[None])[0, 0]
        u = objective.from_raw(raw[None])

        comps, points = coords.components(raw[None]), bins.sample
        mixture = Mixture(objective.family, comps, 2, points.nrows)
        at = mixture.posterior(mixture.standardize(points.endog[None]))
        found = mixture.derivatives(at, points.weights)
        second = found.second[0, 0][0]
        score = bins.correlate(found.first[0][0], -second)
        curvature = -float(points.weights[0] @ second)
        if not curvature > 0:
            break
        raw[: coords.n_coef] += score / curvature
        # Each step leaves about columns / rows of what there was to gain.
        if score @ score / curvature < 1e-3:
            return objective.from_raw(raw[None])
    return u
