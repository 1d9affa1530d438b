"""The likelihood as a function of the effects alone, and its maximum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...families._mixture import bulk
from ..likelihood._likelihood import Likelihood
from ..optimize._newton import FIRST
from ._factors import Factors
from ._within import Within

_MAX_STEPS = 200
_TOLERANCE = 1e-11  # on twice the gain that a Newton step in the effects expects


class _RowDerivatives(NamedTuple):
    """Weighted rows at some effects, with derivatives in a row's total effect."""

    effects: Array
    loglike: Array
    slope: Array
    curvature: Array  # minus the second derivative


class Maximum(NamedTuple):
    """The best effects at one raw vector; `within` is None if they were not found."""

    effects: Array
    within: Within | None  # solves with minus the Hessian in the effects


@dataclass(frozen=True, eq=False)
class Conditional:
    """One replicate's likelihood at one raw vector, as a function of the effects.

    `root` is the factor that each row, and so each dummy, has been multiplied by.
    """

    base: Likelihood
    raw: Array
    factors: Factors
    root: Array

    def given(self, effects: Array) -> Likelihood:
        """Return the plain likelihood with known effects."""
        sample = self.base.sample
        endog = sample.endog - self.root * self.factors.expand(effects)
        return replace(self.base, sample=replace(sample, endog=endog))

    def centres(self, effects: Array) -> Array:
        """Return by how much the bulk of each row's distribution lies off its line.

        Unlike the effects, that hardly changes with the parameters, or with the way
        in which the errors are centred. So it carries a start from one to another.
        """
        return self.root * self.factors.expand(effects) + self._middle * self._scale

    def effects_at(self, centres: Array) -> Array:
        """Undo `centres`, by least squares."""
        within = Within(self.factors, self.base.sample.weights[0] * self.root**2)
        gaps = (centres - self._middle * self._scale) / self.root
        return within.effects(gaps[None])[0]

    def maximize(self, effects: Array) -> Maximum:
        """Ascend by Newton steps, damped level by level in the largest factor.

        The levels are almost separate problems, and among thousands a few are always
        far from quadratic. One step length for all would be set by the worst.
        """
        factors, weights = self.factors, self.base.sample.weights[0]
        codes, place = factors.codes[factors.largest], factors.places[factors.largest]
        # A damping of one adds to each row about the curvature that it has on average.
        typical = weights * (self.root / (self._width * self._scale)) ** 2
        size, unit = (np.bincount(codes, each) + 1e-300 for each in (weights, typical))
        reach = np.sqrt(size / unit)  # the longest step: at first, the errors' width
        at, damping = self._rows(effects), np.zeros(len(unit))
        for _ in range(_MAX_STEPS):
            if not np.isfinite(at.loglike.sum() + at.curvature.sum()):
                break
            gradient = factors.sums(at.slope[None])[0]
            own = np.bincount(codes, at.curvature)
            # Leave a minimum, as between two distant rows, even if the slope is zero.
            steepness = np.maximum(np.abs(gradient[place]), -0.3 * own * reach)
            gradient[place] = np.copysign(steepness, gradient[place])
            # The least damping with which a level's step goes uphill and within reach.
            least = (np.maximum(np.abs(own), steepness / (reach + 1e-300)) - own) / unit
            added = np.maximum(damping, least)
            try:
                within = Within(factors, at.curvature + added[codes] * typical)
                step = within.solve(gradient[None])[0]
            except np.linalg.LinAlgError:
                damping = 2 * damping + 0.02
                continue
            if step @ gradient < _TOLERANCE:
                if not added.any():  # only an undamped step verifies a maximum
                    return Maximum(at.effects + step, within)
                if damping.any():
                    damping = np.zeros(len(unit))
                    continue
            trial, move = self._rows(at.effects + step), factors.expand(step)
            gain = trial.loglike - at.loglike
            promised = move * (at.slope - 0.5 * at.curvature * move)
            # Damp more where the quadratic promised too much, and less elsewhere.
            mean_square = np.bincount(codes, weights * move**2) / size
            allowed = 0.25 * (own + added * unit) * mean_square
            rounding = 1e-14 * np.abs(at.loglike).sum()
            poor = ~(np.bincount(codes, promised - gain) <= allowed + rounding)
            better = gain.sum() > -rounding - 1e-12
            poor |= not (better or poor.any())
            eased = np.where(damping > 1e-3, damping / 5, 0.0)
            damping = np.where(poor, 2 * added + 0.25, eased if better else damping)
            reach = np.where(poor, reach / 2, reach * (1 + (least > 0)))
            at = trial if better else at
        return Maximum(at.effects, None)

    def cross(self, effects: Array) -> Array:
        """Return the Hessian's block (raw parameter, level)."""
        rows = np.empty((len(self.raw), self.base.sample.nrows))
        for block, _, gradients in self.given(effects).score_gradients(self.raw):
            rows[:, block.rows] = gradients[0]
        rows *= self.base.sample.weights * self.root
        return self.factors.sums(rows)

    def expected_loss(self) -> Array:
        """Return the expected information that goes into finding the effects."""
        base, weights = self.base, self.base.sample.weights[0]
        by_error, line = base.score_factors(self.raw), self.root / self._scale
        design = base.score_design(self.raw, base.sample)
        cross = self.factors.sums(design * (weights * line))
        within = Within(self.factors, weights * line**2)
        return base.combine(
            np.outer(by_error[0], by_error[0]) / by_error[0, 0],
            within.solve(cross) @ cross.T,
        )

    def _rows(self, effects: Array) -> _RowDerivatives:
        values = np.empty((3, self.base.sample.nrows))
        for block in self.given(effects).blocks(self.raw[None], FIRST, 2):
            at = block.posterior()
            found = block.derivatives(at, block.data.weights)
            parts = block.loglike(at), found.first[0], -found.second[0, 0]
            values[:, block.rows] = np.concatenate(parts) * block.data.weights
        values[1:] *= self.root
        values[2] *= self.root
        return _RowDerivatives(effects, *values)

    @cached_property
    def _scale(self) -> Array | float:
        sample = self.base.sample
        slopes = self.base.split(self.raw[None])[0][0, len(sample.exog) :]
        return np.exp(slopes @ sample.exog_scale) if len(slopes) else 1.0

    @cached_property
    def _bulk(self) -> tuple[float, float]:
        comps = self.base.split(self.raw[None])[1]
        weights, centres, widths = bulk(self.base.family, comps)
        return (weights * centres).sum(), (weights * widths).sum()

    @property
    def _middle(self) -> float:
        return self._bulk[0]

    @property
    def _width(self) -> float:
        return self._bulk[1]
