"""The milder steps from OLS: three versions of Huber's regression."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...estimation.regression._chunks import clipped, products, row_blocks
from ...estimation.regression._least_squares import HuberFit, LeastSquares

_MILD_CUT = 3.5  # spreads
_WEIGHTED_CUT = 2.3
_WEIGHT_POWER = 1.5  # of the fitted scale; 2 would be fully weighted least squares
_MAX_LOG_SCALE = 1.0


@dataclass(frozen=True, eq=False)
class Step:
    """A Huber regression as a move of the slopes away from OLS."""

    fit: LeastSquares
    huber: HuberFit

    @property
    def shift(self) -> Array:
        return self.huber.shift[1:]

    def contrast(self, leverage_power: float) -> Array:
        """Return each row's influence on `shift`, (slope, row), times `fit.nobs`.

        Residuals are divided by one less their leverage, to that power.
        """
        fit, found = self.fit, np.empty(self.fit.slopes.shape)
        pulls, resid = self._pulls(leverage_power), fit.pulls(leverage_power)
        for rows in row_blocks(found):
            own = self._bread @ fit.basis[:, rows]
            own *= pulls[rows]
            np.subtract(own, fit.slopes[:, rows] * resid[rows], out=found[:, rows])
        return found

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean products of ``contrast(1)`` with itself and with OLS's influence.

        They come from three Gram matrices, which is twice as quick as from the rows.
        """
        fit, bread, pulls = self.fit, self._bread, self._pulls(1)
        own = products(fit.basis, fit.counts * pulls**2, fit.basis) / fit.nobs
        weights = fit.counts * pulls * fit.pulls(1)
        mixed = bread @ products(fit.basis, weights, fit.own_basis) / fit.nobs
        with_ols = mixed - fit.influence_products[1:]
        return bread @ own @ bread.T - mixed[:, 1:].T - with_ols[:, 1:], with_ols

    def _pulls(self, leverage_power: float) -> Array:
        fit, (_, errors, _, cut, precision) = self.fit, self.huber
        # A deleted row's residual grows by the stretch, but its pull is bounded.
        stretch = fit.stretch(leverage_power)
        pulls = errors * stretch
        return fit.surveyed(precision * clipped(pulls, cut * np.sqrt(stretch), pulls))

    @cached_property
    def _bread(self) -> Array:
        inside = np.abs(self.huber.errors) <= self.huber.cut
        # Pooling keeps a small group whose rows all lie beyond the cut identified.
        pooled = 0.75 * inside + 0.25 * (inside @ self.fit.shares)
        return np.linalg.inv(self.fit.gram(self.huber.precision * pooled))[1:]


def milder_steps(fit: LeastSquares, pilot: HuberFit) -> list[Step]:
    """Return the resistant, the mild and the weighted step."""
    scale, precision = scale_and_precision(_log_scale(fit, pilot))
    errors, scaled = pilot.errors / scale, pilot.spread
    for _ in range(3):
        scaled = fit.spread(errors, scaled)
    mild = fit.huber(pilot, _MILD_CUT * pilot.spread)
    weighted = fit.huber(pilot, _WEIGHTED_CUT * scaled * scale, precision)
    return [Step(fit, each) for each in (pilot, mild, weighted)]


def _log_scale(fit: LeastSquares, pilot: HuberFit) -> Array:
    """Return a linear one, shrunken as James and Stein do."""
    sizes = log_sizes(pilot)
    sizes -= sizes @ fit.shares
    slopes = shrunken_slopes(fit, fit.project(sizes)[1:], sizes**2 @ fit.shares)
    return slopes @ fit.slopes


def log_sizes(pilot: HuberFit) -> Array:
    # The constant keeps tiny residuals from dominating, and damps the slopes by 1/3.
    return np.log(np.abs(pilot.errors) + 0.3 * pilot.spread)


def shrunken_slopes(fit: LeastSquares, slopes: Array, variance: float) -> Array:
    """Return the log scale's, from the slopes and the variance of `log_sizes`."""
    noise = len(slopes) * variance / fit.effective_nobs
    return 1.5 * max(1 - noise / max(float(slopes @ slopes), 1e-300), 0.0) * slopes


def scale_and_precision(log_scale: Array) -> tuple[Array, Array]:
    """Return each row's bounded scale, and its weight in the weighted step."""
    bounded = clipped(log_scale, _MAX_LOG_SCALE)
    return np.exp(bounded), np.exp(-_WEIGHT_POWER * bounded)
