"""Ends of prediction intervals that allow for the error in the fitted distribution."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._typing import Array
from ..families._distribution import Distribution

# (most uncertainty relative to the width of the tail, spacing of the normal nodes)
_GRIDS = ((0.25, None), (0.5, 1.0), (3.0, 0.2), (30.0, 0.02), (np.inf, 0.005))
_CHUNK_CELLS = 1_000_000
_TOLERANCE = 1e-7


def tail_point(distribution: Distribution, tail: float, side: int) -> Array:
    """Return the value with probability `tail` below it (side -1) or above it (1)."""
    return distribution.ppf(tail) if side < 0 else distribution.isf(tail)


def predictive_end(
    distribution_at: Callable[[Array], Distribution],
    error: Array,
    tail: float,
    side: int,
) -> Array:
    """Return the `tail_point` of the response plus a normal with deviation `error`.

    If `error` is the standard error of the fitted tail point, a new response passes
    this end with probability `tail` on average over samples, up to the bias of the
    fit. `distribution_at` gives the fitted distribution at some positions among the
    rows.
    """
    distribution = distribution_at(np.arange(len(error)))
    end = tail_point(distribution, tail, side) + 0 * error
    width = np.abs(tail_point(distribution, tail / 4, side) - end)
    reach, waiting = 3.5 - special.ndtri(tail), np.isfinite(end) & (error > 0)
    for limit, spacing in _GRIDS:
        rows = np.flatnonzero(waiting & (error <= limit * width))
        waiting[rows] = False
        rule = _normal_rule(spacing, reach)
        size = _CHUNK_CELLS // rule.shape[1]
        for part in (rows[i : i + size] for i in range(0, len(rows), size)):
            end[part] = _solve(
                distribution_at(part), end[part], error[part], rule, tail, side
            )
    return end


def _normal_rule(spacing: float | None, reach: float) -> Array:
    """Return nodes and masses of the standard normal: a grid, or Gauss's three."""
    if spacing is None:
        return np.array([[-(3**0.5), 0, 3**0.5], [1 / 6, 2 / 3, 1 / 6]])
    half = np.ceil(reach / spacing)
    nodes = spacing * np.arange(-half, half + 1)
    return np.array([nodes, special.softmax(-(nodes**2) / 2)])


def _solve(
    distribution: Distribution,
    start: Array,
    error: Array,
    rule: Array,
    tail: float,
    side: int,
) -> Array:
    """Move outward from `start` by Newton steps, kept inside a shrinking bracket."""
    nodes, masses = rule
    shift = np.zeros(len(start))  # in units of `error`
    low, high = shift + nodes[0], shift + nodes[-1]
    for _ in range(60):
        points = start + error * (side * shift + nodes[:, None])
        beyond = masses @ (
            distribution.cdf(points) if side < 0 else distribution.sf(points)
        )
        excess = np.log(beyond.clip(1e-300) / tail)
        low, high = np.where(excess > 0, shift, low), np.where(excess > 0, high, shift)
        done = (np.abs(excess) < _TOLERANCE) | (high - low < _TOLERANCE)
        if done.all():
            break
        with np.errstate(all="ignore"):
            moved = shift + excess * beyond / (
                error * (masses @ distribution.pdf(points))
            )
        moved = np.where((moved > low) & (moved < high), moved, (low + high) / 2)
        shift = np.where(done, shift, moved)
    return start + side * error * shift
