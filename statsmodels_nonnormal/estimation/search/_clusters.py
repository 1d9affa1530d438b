"""Quantiles and clusters of errors, from which a mixture's components start."""

import heapq

import numpy as np

from ..._typing import Array


class SortedErrors:
    """The weighted empirical distribution of each replicate's errors."""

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
