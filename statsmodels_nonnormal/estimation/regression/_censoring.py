"""What is known of censored responses, and how new ones would be recorded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._typing import Array

THIRDS = np.array([1, 3, 5])[:, None, None] / 6  # the middles of three equal parts

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Censoring:
    """The rows of a censored or truncated response; each array is (2, row).

    Attributes
    ----------
    ends : ndarray
        Between which values each latent response lies. Equal ends are exact.
    limits : ndarray
        Those at which the user says that any response would be censored.
    sampled : ndarray, optional
        The range outside which a row would not be in the data.
    """

    ends: Array
    limits: Array
    sampled: Array | None = None

    def record(self, latent: Array) -> tuple[Array, Array]:
        """Return new responses, (replicate, row), as recorded, and their ends.

        The data show how some rows are recorded, and the rest is inferred. Intervals
        that do not overlap are one set of brackets. Others are cells of a grid of their
        own width. Censoring at a row's own value is censoring at random.
        If every row has an open end, each is compared with its own threshold again.
        """
        ends = np.array([latent, latent])
        if np.isinf(self.ends).any(axis=0).all():
            at = np.where(np.isinf(self.ends[0]), self.ends[1], self.ends[0])
            ends[0] = np.where(latent > at, at, -np.inf)
            ends[1] = np.where(latent > at, np.inf, at)
            return at + np.zeros(latent.shape), ends
        if (edges := self._bracket_edges) is not None:
            cell = np.searchsorted(edges, latent).clip(1, len(edges) - 1)
            ends = np.where(self._is_exact, ends, [edges[cell - 1], edges[cell]])
        elif (rows := self._is_bounded).any():
            low, width = self.ends[0, rows], np.diff(self.ends[:, rows], axis=0)
            low = low + width * np.floor((latent[:, rows] - low) / width)
            ends[:, :, rows] = low, low + width
        left, right = self._thresholds
        low = np.where(ends[0] <= left, -np.inf, np.minimum(ends[0], right))
        high = np.where(ends[1] >= right, np.inf, np.maximum(ends[1], left))
        # Each finite end stands in for an open one.
        first = np.where(np.isinf(low), np.where(np.isinf(high), latent, high), low)
        last = np.where(np.isinf(high), first, high)
        return (first + last) / 2, np.array([low, high])

    def within_sample(self, ends: Array) -> Array:
        """Narrow ends, (2, ..., row), to what the truncation leaves of them."""
        return ends if self.sampled is None else np.clip(ends, *self.sampled)

    @cached_property
    def _is_exact(self) -> Array:
        return self.ends[0] == self.ends[1]

    @cached_property
    def _is_bounded(self) -> Array:
        return np.isfinite(self.ends).all(axis=0) & ~self._is_exact

    @cached_property
    def _bracket_edges(self) -> Array | None:
        if not self._is_bounded.any():
            return None
        ends = self.ends[:, ~self._is_exact]
        edges = np.union1d(ends, [-np.inf, np.inf])
        spans = np.diff(np.searchsorted(edges, ends), axis=0)
        return edges if (spans == 1).all() else None

    @cached_property
    def _thresholds(self) -> Array:
        """The values at which each row is censored, whether or not it reached them."""
        if self._bracket_edges is not None:
            return self.limits
        low, high = self.ends
        values = np.where(np.isinf(high), low, high)
        left = -_censoring_points(-values, np.isinf(low) & (high > self.limits[0]))
        right = _censoring_points(values, np.isinf(high) & (low < self.limits[1]))
        return np.array(
            [np.maximum(left, self.limits[0]), np.minimum(right, self.limits[1])]
        )


def _censoring_points(values: Array, censored: Array) -> Array:
    """Give each row that is not `censored` a point of censoring beyond its value.

    They are evenly spaced quantiles of the Kaplan-Meier estimate of those points, as
    in the conditional bootstrap of Davison and Hinkley (1997).
    """
    points, counts = np.unique(values[censored], return_counts=True)
    at_risk = counts + len(values) - np.searchsorted(np.sort(values), points, "right")
    beyond = np.r_[1.0, np.cumprod(1 - counts / at_risk)]
    level = beyond[np.searchsorted(points, values)] * uniform_levels(values)
    drawn = np.r_[points, np.inf][np.searchsorted(-beyond[1:], -level)]
    return np.where(censored, values, drawn)


def uniform_levels(keys: Array) -> Array:
    """Return evenly scattered numbers in (0, 1), whatever the order of the rows."""
    return (0.5 + _GOLDEN * np.argsort(np.argsort(keys))) % 1


def normal_points(ends: Array, levels: Array) -> tuple[Array, Array]:
    """Return quantiles of a standard normal between `ends`, (2, ...).

    `levels` broadcast against either end. Also returns the log probability between
    them.
    """
    sign = np.where(ends[0] > -ends[1], -1.0, 1.0)  # work in the lower tail
    low, high = np.minimum(*ends * sign), np.maximum(*ends * sign)
    top = special.log_ndtr(high)
    share = -np.expm1(special.log_ndtr(low) - top)
    points = special.ndtri_exp(
        top + np.log1p(-np.where(sign < 0, levels, 1 - levels) * share)
    )
    return sign * np.clip(points, low, high), top + np.log(share + 1e-300)
