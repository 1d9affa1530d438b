"""Tail probabilities and expectations of any density, in logarithms."""

from collections.abc import Callable

import numpy as np

from .._typing import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_NEGLIGIBLE = -800.0  # a log density below that of any float
_MAX_LOG_CHANGE = 1.0  # across one cell
_BLOCK = 4096


class DensityGrid:
    """Cells on which a seven-point rule integrates a density to full precision.

    The cells shrink geometrically towards zero, where a density may have a cusp
    or a steep edge, and wherever the density changes fast.

    Parameters
    ----------
    logpdf : callable
        The log density of a one-dimensional array.
    slopes : callable
        Its first and second derivative, used beyond the last cell.
    """

    def __init__(
        self,
        logpdf: Callable[[Array], Array],
        slopes: Callable[[Array], tuple[Array, Array]],
    ) -> None:
        self._logpdf = logpdf
        self._slopes = slopes
        self.edges = self._find_edges()
        cells = self._log_integral(self.edges[:-1], self.edges[1:])
        left, right = self._log_beyond(self.edges[[0, -1]])
        self._log_below = np.logaddexp.accumulate(np.r_[left, cells])
        self._log_above = np.logaddexp.accumulate(np.r_[right, cells[::-1]])[::-1]

    def log_tails(self, z: Array) -> tuple[Array, Array]:
        """Return the log cdf and the log survival function of a flat array."""
        edges = self.edges
        cell = np.clip(np.searchsorted(edges, z) - 1, 0, len(edges) - 2)
        lower = self._log_below[cell] < self._log_above[cell + 1]
        inside = (z >= edges[0]) & (z <= edges[-1])
        edge = np.where(lower, cell, cell + 1)
        known = np.where(lower, self._log_below[edge], self._log_above[edge])
        rest = self._log_integral(edges[edge], np.where(inside, z, edges[edge]))
        smaller = np.logaddexp(known, rest)
        far = ~inside & np.isfinite(z)
        smaller[far] = self._log_beyond(z[far])
        smaller[np.isinf(z)] = -np.inf
        smaller[np.isnan(z)] = np.nan
        larger = np.log1p(-np.exp(smaller))
        return np.where(lower, smaller, larger), np.where(lower, larger, smaller)

    def nodes(self) -> tuple[Array, Array]:
        """Return points and probabilities with which sums give expectations."""
        width = np.diff(self.edges)[:, None]
        z = (self.edges[:-1, None] + width * _NODES).ravel()
        mass = np.exp(self._logpdf(z)) * (width * _WEIGHTS).ravel()
        return z[mass > 1e-40], mass[mass > 1e-40]

    def _find_edges(self) -> Array:
        half = np.exp(np.arange(np.log(1e-12), np.log(1e30), 0.2))
        edges = np.r_[-half[::-1], 0.0, half]
        for _ in range(30):
            with np.errstate(over="ignore"):
                height = np.maximum(self._logpdf(edges), _NEGLIGIBLE)
            alive = np.flatnonzero(height > _NEGLIGIBLE)
            keep = slice(max(alive[0] - 1, 0), alive[-1] + 2)
            edges, height = edges[keep], height[keep]
            steep = np.abs(np.diff(height)) > _MAX_LOG_CHANGE
            if not steep.any():
                break
            edges = np.sort(np.r_[edges, (edges[:-1] + edges[1:])[steep] / 2])
        return edges

    def _log_integral(self, start: Array, stop: Array) -> Array:
        result = np.empty(len(start))
        for first in range(0, len(start), _BLOCK):
            block = slice(first, first + _BLOCK)
            width = stop[block] - start[block]
            z = start[block, None] + width[:, None] * _NODES
            height = self._logpdf(z.ravel()).reshape(z.shape)
            top = height.max(axis=1)
            mass = np.exp(height - top[:, None]) @ _WEIGHTS * np.abs(width)
            with np.errstate(divide="ignore"):
                result[block] = top + np.log(mass)
        return result

    def _log_beyond(self, z: Array) -> Array:
        """Mass beyond a far point: exact for power tails, asymptotic for others."""
        if not len(z):
            return z
        with np.errstate(all="ignore"):
            slope, curvature = self._slopes(z)
            tail = self._logpdf(z) - np.log(np.abs(slope - curvature / slope))
        return np.where(np.isnan(tail), -np.inf, tail)
