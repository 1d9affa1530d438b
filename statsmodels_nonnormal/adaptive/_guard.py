"""The guard: shrink from OLS toward other estimates, by a bounded amount.

With V the variances of the OLS slopes, and means taken over the slopes, an estimate
that differs from OLS by D gets

    g = mean(-Cov(OLS, D) / V)     v = mean(Var(D) / V)     d = mean(D ** 2 / V)
    w = min(1, g / max(v, d))

g / v is the weight of least variance, and d / v is Hausman's contrast. The steps w D
are averaged in proportion to the variance that they save, w g. Their mean is shortened
until no slope moves by more than `max_shift` standard errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array

_TINY = 1e-300


class Alternative(NamedTuple):
    """An estimate beside OLS. Each array is (..., coefficient).

    Attributes
    ----------
    shift, variance : ndarray
        Its difference from OLS, and the variance of that.
    saving : ndarray
        Minus the covariance of OLS with the difference.
    """

    shift: Array
    variance: Array
    saving: Array


class Guard(NamedTuple):
    """The rule on one sample, or on a batch of them.

    Attributes
    ----------
    variances : ndarray (..., coefficient)
        The robust ones of OLS.
    errors : ndarray (..., coefficient)
        The standard errors that are reported, in which `max_shift` is measured.
    """

    alternatives: Sequence[Alternative]
    variances: Array
    errors: Array
    is_slope: Array
    max_shift: float

    def weights(self) -> Array:
        """Return the weight of each alternative, (alternative, ...)."""
        if not self.is_slope.any():
            return np.zeros((len(self.alternatives), *self.errors.shape[:-1]))
        g, v, d = np.array([*map(self._terms, self.alternatives)]).swapaxes(0, 1)
        g = g.clip(0)
        w = g / np.maximum(np.maximum(v, d), g + _TINY)
        weights = w * (w * g) / ((w * g).sum(axis=0) + _TINY)
        moves = np.abs(self.shift(weights) / self.errors)[..., self.is_slope]
        largest = moves.max(axis=-1)
        return weights * np.minimum(largest, self.max_shift) / (largest + _TINY)

    def shift(self, weights: Array) -> Array:
        """Return the estimate less that of OLS."""
        pairs = zip(weights, self.alternatives, strict=True)
        return np.sum([w[..., None] * each.shift for w, each in pairs], axis=0)

    def _terms(self, each: Alternative) -> list[Array]:
        parts = each.saving, each.variance, each.shift**2
        return [(part / self.variances)[..., self.is_slope].mean(-1) for part in parts]
