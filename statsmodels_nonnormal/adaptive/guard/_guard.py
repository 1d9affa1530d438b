"""How far the adaptive estimate may move from OLS, and its covariance.

The slopes are a blend of OLS, three Huber regressions and the fitted distributions.
Each has one weight for all slopes, so no parametrization of the design matters. The
mean of the response stays that of OLS. The manual has the constants' origin.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...diagnostics.independence._rank_tests import RankTests
from ...estimation.regression._least_squares import (
    HuberFit,
    LeastSquares,
    Ties,
    whitener,
)
from ...inference.covariance._sandwich import Dependence, leverage_floor, meat
from ._steps import Step, milder_steps

LEAST_ROWS, ENOUGH_ROWS = 4.0, 7.0  # per coefficient
FEW_TIES, MANY_TIES, ALL_TIES = 0.06, 0.1, 0.8  # shares of the responses

# The log odds against OLS of the resistant, the mild and the weighted step. Columns:
# 1, log(rows / 300), disagreement with OLS, uneven leverage, evidence of curvature.
_STEP_ODDS = np.array(
    [
        [1.2, -1.2, -0.2, 0.0, -0.5],
        [-0.5, -0.25, -0.2, 2.1, 0.0],
        [1.2, -0.7, -0.2, 1.6, -0.25],
    ]
)
# Those of the distributions. Columns: 1, evidence, evidence times size, distance from
# OLS, flattening, log gain.
_LIKELIHOOD_ODDS = np.array([2.7, -1.2, -0.6, -0.25, -2.0, 1.1])
_CLEAR_EVIDENCE = 3.1  # a normal score, at which the distributions get no weight
_SMALL_SAMPLE = 100  # rows
_SWAMPED = 0.4  # resistant over ordinary spread, below which outliers swamp OLS
_RESERVE = 0.15  # kept by OLS unless it is swamped


class Blend(NamedTuple):
    """The weight of the distributions, and the three steps' shares of the rest."""

    steps: Array
    likelihood: float


class Likelihood(NamedTuple):
    """The averaged fit, in the basis of the guard's least squares.

    Attributes
    ----------
    shift, covariance : ndarray
        Its slopes less those of OLS, and their covariance.
    trusts_spread : bool
        Whether that covariance takes the spread for constant, as no sandwich does.
    scale, scale_design : ndarray, optional
        Those of its scale model, as in `RankTests`.
    """

    shift: Array
    covariance: Array
    trusts_spread: bool
    scale: Array | None = None
    scale_design: Array | None = None


@dataclass(frozen=True, eq=False)
class Guard:
    """Weighs the steps away from OLS on one sample.

    Attributes
    ----------
    dependence : Dependence, optional
        That of clusters or lags.
    resampled : bool
        Whether the rows were redrawn from a sample. Every statistic then holds that
        sample's noise besides its own, and one of the two is taken off.
    """

    fit: LeastSquares
    ties: Ties
    dependence: Dependence | None = None
    resampled: bool = False

    @cached_property
    def pilot(self) -> HuberFit:
        return self.fit.resistant(self.ties)

    @cached_property
    def steps(self) -> list[Step]:
        return milder_steps(self.fit, self.pilot)

    @cached_property
    def tests(self) -> RankTests:
        return RankTests(self.fit, self.pilot, self.ties, self.dependence)

    @cached_property
    def rows_per_coefficient(self) -> float:
        """Counted as the independent rows that would be as informative."""
        return self.fit.effective_nobs / self.fit.n_coef / self._ols_design_effect

    @cached_property
    def room(self) -> float:
        """From 0 to 1: whether such data allow any step at all."""
        if not self.allows_steps:
            return 0.0
        return _ramp(self.rows_per_coefficient, LEAST_ROWS, ENOUGH_ROWS)

    @property
    def allows_steps(self) -> bool:
        """False if the response or the design alone rules them out."""
        ties, fit = self.ties, self.fit
        is_discrete = ties.n_values <= 2 or ties.share >= ALL_TIES
        too_short = fit.nobs <= LEAST_ROWS * fit.n_coef
        return not (is_discrete or too_short or not len(fit.slopes) or fit.is_exact)

    @property
    def likelihood_room(self) -> float:
        """The same for the distributions, which would fit ties and not errors."""
        untied = _ramp(self.ties.share, MANY_TIES, FEW_TIES)
        return self.room * untied

    def may_use_likelihood(self, has_scale_model: bool) -> bool:
        """Tell whether the distributions are worth fitting for the coefficients."""
        return self.likelihood_room > 0 and (
            has_scale_model or self._evidence(self.tests, "overall") < _CLEAR_EVIDENCE
        )

    def tests_of(self, likelihood: Likelihood | None) -> RankTests:
        """Return the tests of what the distributions assume."""
        if likelihood is None or likelihood.scale is None:
            return self.tests
        scale_model = likelihood.scale, likelihood.scale_design
        return RankTests(self.fit, self.pilot, self.ties, self.dependence, *scale_model)

    def blend(self, likelihood: Likelihood | None) -> Blend:
        """Return the weights that these data allow."""
        if not self.room:
            return Blend(np.zeros(len(_STEP_ODDS)), 0.0)
        weight = 0.0 if likelihood is None else self._likelihood_weight(likelihood)
        return Blend(self._step_weights(), weight)

    def shift(self, blend: Blend, likelihood: Likelihood | None) -> Array:
        """Return the estimate less that of OLS, in the basis."""
        slopes = (1 - blend.likelihood) * self._mild_shift(blend)
        if blend.likelihood and likelihood is not None:
            slopes += blend.likelihood * likelihood.shift
        return np.r_[0.0, slopes]

    def influence(self, blend: Blend) -> Array:
        """Return what deleting an observation takes from the milder steps' blend."""
        rows = self.fit.influence(leverage_power=1)
        for weight, step in self._used(blend):
            rows[1:] += weight * step.contrast(leverage_power=1)
        return rows / self.fit.nobs

    def covariances(
        self,
        blend: Blend,
        likelihood: Likelihood | None,
        sandwich: Callable[[Array], Array] | None,
        power: float,
    ) -> tuple[Array, Array]:
        """Return the covariance of the estimate and that of OLS, in the basis.

        `sandwich` gives the covariance of a sum of rows, (row, direction). Without
        it, rows are independent. Residuals are divided by one less their leverage, to
        that `power`.
        """
        fit = self.fit

        def covariance(rows: Array) -> Array:
            if sandwich is not None:
                return sandwich(rows.T / fit.nobs)
            return fit.mean_square(rows) / fit.nobs

        def change(step: Step) -> Array:
            if not is_plain:
                rows = fit.influence(power)
                rows[1:] += step.contrast(power)
                return covariance(rows) - ols
            (own, with_ols), half = step.moments, np.zeros(ols.shape)
            half[1:] = with_ols
            half[1:, 1:] += own / 2
            return (half + half.T) / fit.nobs

        if is_plain := sandwich is None and power == 1:
            ours = ols = fit.influence_products / fit.nobs
        else:
            ours = ols = covariance(fit.influence(power))
        # The steps' own variances are too hopeful about tails that the sample missed.
        for weight, step in self._used(blend):
            ours = ours + 0.7 * weight * change(step)
        shift = np.r_[0.0, self._mild_shift(blend)]
        ours = ours + np.outer(shift, shift)
        if sandwich is None:
            lone, rare = self._leverage_floor()
            ours, ols = ours + lone + rare, ols + lone
        if not blend.likelihood or likelihood is None:
            return ours, ols

        efficient = np.zeros(ols.shape)
        efficient[0, 0], efficient[1:, 1:] = ols[0, 0], likelihood.covariance
        if likelihood.trusts_spread:
            efficient[1:, 1:] = self._with_changing_spread(likelihood)
        efficient[1:, 1:] += self._rare_directions()
        weight, gap = blend.likelihood, np.r_[0.0, likelihood.shift] - shift
        rest = (1 - weight ** (2 + self._size)) ** 2
        bias = 2 * weight * (1 - weight) ** 2 * np.outer(gap, gap)
        return rest * ours + (1 - rest) * efficient + bias, ols

    def distance(self, likelihood: Likelihood) -> float:
        """Return the mean square of its shift, in standard errors of OLS."""
        gaps = self._ols_whitener @ likelihood.shift
        return float(self.fit.nobs * (gaps**2).mean() / self._ols_design_effect)

    def flattening(self, likelihood: Likelihood) -> float:
        """Return the share of OLS's slopes that it takes away, from 0 to 1.

        A floor or a heap in the response looks like a sharp edge of the errors about
        a flat line, which promises a great gain and is wrong.
        """
        slopes = (self.fit.origin + self.fit.coef)[1:]
        taken = -(likelihood.shift @ slopes) / max(slopes @ slopes, 1e-300)
        # Slopes that a few outliers decide are no line to compare with.
        return float(np.clip(taken, 0.0, 1.0)) * min(4 * self._calm, 1.0)

    def gain(self, likelihood: Likelihood) -> float:
        """Return the variance of OLS's slopes over that which it claims."""
        fit, count = self.fit, len(self.fit.slopes)
        if likelihood.trusts_spread:
            ols = count * fit.variance / (fit.nobs - fit.n_coef)
        else:
            rows = self.summands(self._ols_rows.T / fit.nobs)
            ols = np.trace(meat(*rows, self.dependence or Dependence(), 0).matrix)
        return float(ols / np.trace(likelihood.covariance))

    def summands(self, rows: Array) -> tuple[Array, Array]:
        """Return influences, (row, direction), and counts, as a sandwich sums them."""
        return rows, self.fit.counts

    def _leverage_floor(self) -> tuple[Array, Array]:
        return leverage_floor(self.fit)

    @property
    def _size(self) -> float:
        """From 0 to 1. More rows shrink the standard errors, but not a hidden bias."""
        return max(1 - _SMALL_SAMPLE / self.fit.effective_nobs, 0.0)

    @property
    def _calm(self) -> float:
        """From 0 to 1; below 1, outliers swamp OLS."""
        typical = self.pilot.spread / np.sqrt(self.fit.variance)
        return float(min(typical / _SWAMPED, 1.0))

    def _evidence(self, tests: RankTests, name: str) -> float:
        return tests.results[name].less_noise(self.resampled).normal_score

    def _step_weights(self) -> Array:
        fit = self.fit
        curvature = self._evidence(self.tests, "curvature")
        shared = [min(np.log(fit.unevenness), 0.8), max(curvature + 1, 0.0)]
        features = [
            [1.0, np.log(fit.effective_nobs / 300), self._disagreement(step), *shared]
            for step in self.steps
        ]
        calm = self._calm
        odds = (_STEP_ODDS * features).sum(axis=1) - 2 * np.log(calm)
        weights = special.softmax(np.r_[0.0, odds])[1:]
        kept = _past(weights, 0.02)
        total = _past(weights.sum(), 0.02) * (1 - _RESERVE * calm) * self.room
        return kept * total / kept.sum() if kept.any() else kept

    def _likelihood_weight(self, likelihood: Likelihood) -> float:
        evidence = self._evidence(self.tests_of(likelihood), "overall")
        flattening = self.flattening(likelihood)
        log_gain = np.clip(np.log(self.gain(likelihood)), -2.5, 2.5)
        features = [
            1.0,
            max(evidence + 1, 0.0),
            max(evidence + 1, 0.0) * self._size,
            self.distance(likelihood),
            flattening,
            min(log_gain, log_gain * (1 - flattening)),
        ]
        weight = _past(special.expit(_LIKELIHOOD_ODDS @ features), 0.1)
        unclear = _ramp(evidence, _CLEAR_EVIDENCE, _CLEAR_EVIDENCE - 1)
        return float(weight * unclear * self.likelihood_room)

    def _disagreement(self, step: Step) -> float:
        """Return Hausman's contrast of a step with OLS, per slope."""
        rows = None if self.dependence is None else step.contrast(leverage_power=1)
        own = step.moments[0] if rows is None else self.fit.mean_square(rows)
        variance = own + 0.02 * self._ols_variance
        whiten = whitener(variance, 1e-14 * np.trace(variance))
        squares = self.fit.nobs * ((whiten @ step.shift) ** 2).mean()
        effect = 1.0 if rows is None else self._design_effect(rows, whiten)
        return max(squares / effect - self.resampled, 0.0)

    def _design_effect(self, rows: Array, whiten: Array) -> float:
        """Return how many times dependence raises the variance of the rows' sum."""
        assert self.dependence is not None
        white = whiten @ rows
        dependent = np.trace(meat(*self.summands(white.T), self.dependence, 0).matrix)
        independent = self.fit.nobs * np.trace(self.fit.mean_square(white))
        return max(dependent / max(independent, 1e-300), 1.0)

    @property
    def _ols_rows(self) -> Array:
        return self.fit.influence(leverage_power=1)[1:]

    @property
    def _ols_variance(self) -> Array:
        return self.fit.influence_products[1:, 1:]

    @cached_property
    def _ols_whitener(self) -> Array:
        return whitener(self._ols_variance, 1e-14 * np.trace(self._ols_variance))

    @cached_property
    def _ols_design_effect(self) -> float:
        if self.dependence is None:
            return 1.0
        return self._design_effect(self._ols_rows, self._ols_whitener)

    def _used(self, blend: Blend) -> list[tuple[float, Step]]:
        return [(blend.steps[j], self.steps[j]) for j in np.flatnonzero(blend.steps)]

    def _mild_shift(self, blend: Blend) -> Array:
        shifts = (weight * step.shift for weight, step in self._used(blend))
        return sum(shifts, np.zeros(len(self.fit.slopes)))

    def _with_changing_spread(self, likelihood: Likelihood) -> Array:
        """Stretch a covariance as the sandwich of the resistant fit is stretched.

        The distributions' own sandwiches are too erratic near a sharp edge.
        """
        fit, stretch = self.fit, self._stretch(likelihood)
        values, vectors = np.linalg.eigh(likelihood.covariance)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        trust = fit.nobs / (fit.nobs + 50)
        return root @ (trust * stretch + (1 - trust) * np.eye(len(root))) @ root

    def _stretch(self, likelihood: Likelihood) -> Array:
        fit, scale = self.fit, likelihood.scale
        relative = 1.0 if scale is None else scale / (scale @ fit.shares)
        squares = capped_squares(fit, self.pilot, relative)
        return fit.gram(squares / (squares @ fit.shares))[1:, 1:]

    def _rare_directions(self) -> Array:
        """Return the variance that a likelihood cannot remove from a few rows' mean.

        The least of m exponential errors, the best case, has mean square 2 / m**2.
        """
        fit = self.fit
        excess = (fit.distances - 3 * len(fit.basis)).clip(0) / fit.nobs
        variance = min(fit.variance, (3 * self.pilot.spread) ** 2)
        return 2 * variance * fit.gram(excess)[1:, 1:] / fit.nobs


def capped_squares(fit: LeastSquares, pilot: HuberFit, scale: Array | float) -> Array:
    """Return the squares of the resistant errors over their scale, up to a cut."""
    errors = pilot.errors / (1 - fit.leverage) ** 0.5 / scale
    return np.minimum(errors**2, (2 * pilot.spread) ** 2)


def _ramp(value: float, zero: float, one: float) -> float:
    return float(np.clip((value - zero) / (one - zero), 0.0, 1.0))


def _past(weights: Array, least: float) -> Array:
    """Make small weights exactly zero, without a jump."""
    return np.maximum(weights - least, 0.0) / (1 - least)
