"""A resistant first fit, and summaries of residuals from which searches start."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ._sample import Sample

_NORMAL_GEOMETRIC_MEAN = 0.62  # of |z| + 0.05, for normal z
_LEAST_SPREAD = 1e-7


@dataclass(frozen=True)
class Pilot:
    """Huber's regression for each replicate, in standard units.

    `linear` holds the coefficients, then the scale slopes. `spread` is a standard
    deviation of the errors that outliers hardly move. `least_squares` holds the
    OLS coefficients, then their residuals' root mean square.
    """

    linear: Array
    spread: Array
    least_squares: Array | None = None


def fit_pilot(sample: Sample) -> Pilot:
    """Iterate least squares on clipped residuals, which needs one Gram matrix."""
    share = sample.weights / sample.nobs[: len(sample.weights), None]
    project = _projection(sample.exog, share)
    resid = np.broadcast_to(sample.endog, (sample.nreplicates, sample.nrows))
    coef = project(resid)
    resid = resid - coef @ sample.exog
    spread = np.sqrt((share * resid**2).sum(axis=1, keepdims=True) + _LEAST_SPREAD**2)
    least_squares = np.hstack([coef, spread])
    going = np.ones((len(resid), 1), dtype=bool)
    for _ in range(60):
        size = np.log(np.abs(resid) + 0.05 * spread)
        fresh = (
            np.exp((share * size).sum(axis=1, keepdims=True)) / _NORMAL_GEOMETRIC_MEAN
        )
        fresh = np.where(going, np.maximum(fresh, _LEAST_SPREAD), spread)
        step = going * project(np.minimum(np.maximum(resid, -1.5 * fresh), 1.5 * fresh))
        coef, resid = coef + step, resid - step @ sample.exog
        # Stop once a step is within the sampling error of the coefficients.
        moved = (step**2).sum(axis=1) * sample.nobs / max(len(sample.exog), 1)
        going &= (moved[:, None] > 4 * fresh**2) | (fresh < 0.7 * spread)
        spread = fresh
        if not going.any():
            break
    slopes = np.empty((len(resid), 0))
    if len(sample.exog_scale):
        design = np.vstack([np.ones(sample.nrows), sample.exog_scale])
        fitted = _projection(design, share)(np.log(np.abs(resid) + 0.05 * spread))
        spread, slopes = np.exp(fitted[:, :1]) / _NORMAL_GEOMETRIC_MEAN, fitted[:, 1:]
    return Pilot(np.hstack([coef, slopes]), spread[:, 0], least_squares)


def _projection(design: Array, share: Array) -> Callable[[Array], Array]:
    """Return the function from responses to weighted least squares coefficients."""
    gram = np.zeros((len(share), len(design), len(design)))
    for first in range(0, design.shape[1], 8192):
        part = design[:, first : first + 8192]
        gram += (part * share[:, None, first : first + 8192]) @ part.T
    # A resample can lose a rare category.
    inverse = np.linalg.inv(gram + 1e-12 * np.eye(len(design)))
    return lambda y: (inverse @ ((share * y) @ design.T)[..., None])[..., 0]


class SortedErrors:
    """The weighted empirical law of each replicate's errors."""

    def __init__(self, errors: Array, weights: Array) -> None:
        order = np.argsort(errors, axis=1)
        self.values = np.take_along_axis(errors, order, axis=1)
        shares = np.take_along_axis(
            np.broadcast_to(weights, errors.shape), order, axis=1
        )
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        self._below = np.cumsum(self.shares, axis=1)

    def quantiles(self, levels: Array) -> Array:
        """Return (replicate, *levels.shape); levels lie strictly inside (0, 1)."""
        # The nudge keeps a level that equals a step of the cdf off the rounding.
        found = [np.searchsorted(below, levels - 1e-10) for below in self._below]
        return np.stack([v[i] for v, i in zip(self.values, found, strict=True)])

    def groups(self, cuts: Array) -> tuple[Array, Array, Array]:
        """Return the share, mean and deviation between cuts (replicate, start, cut)."""
        label = (self.values[:, None, None] > cuts[..., None]).sum(axis=2)
        member = label[:, :, None] == np.arange(cuts.shape[2] + 1)[:, None]
        mass, values = member * self.shares[:, None, None], self.values[:, None, None]
        share = mass.sum(axis=3) + 1e-12
        mean = (mass * values).sum(axis=3) / share
        variance = (mass * (values - mean[..., None]) ** 2).sum(axis=3) / share
        return share, mean, np.sqrt(variance)

    def linkage_cuts(self, count: int) -> Array:
        """Return the cuts (replicate, count - 1) of complete-linkage clustering."""
        pairs = zip(self.values, self.shares, strict=True)
        return np.array([_linkage_cuts(v[share > 0], count) for v, share in pairs])


def _linkage_cuts(values: Array, count: int) -> list[float]:
    """On a line only neighbouring clusters merge, so a heap replaces the matrix."""
    x = values.tolist()
    last, first = list(range(len(x))), list(range(len(x)))
    is_cut = [True] * (len(x) - 1)  # between row i and row i + 1
    heap = [(x[i + 1] - x[i], i) for i in range(len(x) - 1)]
    heapq.heapify(heap)
    while len(heap) >= count:
        width, i = heapq.heappop(heap)
        start, stop = first[i], last[i + 1]
        if x[stop] - x[start] > width:
            heapq.heappush(heap, (x[stop] - x[start], i))
        else:
            is_cut[i], last[start], first[stop] = False, stop, start
    cuts = [(x[i] + x[i + 1]) / 2 for i, kept in enumerate(is_cut) if kept]
    return cuts + [x[-1]] * (count - 1 - len(cuts))
