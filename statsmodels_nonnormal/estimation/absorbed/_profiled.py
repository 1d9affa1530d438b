"""The likelihood with the effects at their maximum for each value of the rest.

Its gradient is the plain one. Its Hessian and its rows' scores also follow the effects
as they move with the other parameters, which gives those the covariance and the
influence that they have beside explicit dummies.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._typing import Array, RowSelection
from ...families._mixture import Derivatives
from ..likelihood._blocks import RowTerms
from ..likelihood._likelihood import Likelihood
from ..likelihood._objective import Objective
from ..optimize._newton import FIRST, Evaluation
from ._conditional import Conditional, Maximum
from ._factors import Factors
from ._within import Within


@dataclass(eq=False)
class EffectStarts:
    """Where each replicate's effects were at the best point so far.

    The effects can have several local maxima. Starting from these keeps a search on
    one branch of the profile, whatever poor points it tries on the way.

    Attributes
    ----------
    start : ndarray (replicate or 1, row)
        The centres (see `Conditional.centres`) before any point is evaluated.
    """

    factors: Factors
    root: Array
    start: Array
    _best: dict[int, tuple[float, Array]] = field(default_factory=dict, init=False)

    def centres(self, replicate: int) -> Array:
        if replicate in self._best:
            return self._best[replicate][1]
        return self.start[replicate % len(self.start)]

    def offer(self, replicate: int, value: float, centres: Array) -> None:
        best = self._best.get(replicate, (-np.inf,))[0]
        if value > best - 1e-14 * abs(value) - 1e-12:
            self._best[replicate] = value, centres

    def restart(self, start: Array) -> None:
        self.start, self._best = start, {}


@dataclass(frozen=True)
class ProfiledLikelihood(Likelihood):
    """A `Likelihood` that first maximizes over the effects, from those of a `track`."""

    track: EffectStarts = field(kw_only=True)

    def _solve(self, raw: Array, replicate: int = 0) -> tuple[Conditional, Maximum]:
        base = Likelihood(
            self.family, self.sample.part(slice(replicate, replicate + 1))
        )
        given = Conditional(base, raw, self.track.factors, self.track.root)
        with np.errstate(all="ignore"):
            return given, given.maximize(
                given.effects_at(self.track.centres(replicate))
            )

    def evaluate(
        self, raw: Array, replicate: int, order: int
    ) -> tuple[Evaluation, Array]:
        """Return the profile at one raw vector, NaN if it failed, and the centres."""
        given, (effects, within) = self._solve(raw, replicate)
        found = given.given(effects)(raw[None], FIRST, order)
        if within is None:
            found.value[...] = np.nan
        elif order > 1:
            cross = given.cross(effects)
            found.hessian[...] += within.solve(cross) @ cross.T
        return found, given.centres(effects)

    def row_loglike(self, raw: Array) -> Array:
        given, effects, _ = self.solved(raw)
        return given.given(effects).row_loglike(raw)

    def memberships(self, raw: Array) -> Array:
        given, effects, _ = self.solved(raw)
        return given.given(effects).memberships(raw)

    def row_scores(self, raw: Array) -> Iterator[tuple[RowSelection, Array]]:
        given, effects, within = self.solved(raw)
        moves, factors = within.solve(given.cross(effects)), self.track.factors
        likelihood = given.given(effects)
        for block in likelihood.blocks(raw[None], FIRST, 1):
            found = block.derivatives(block.posterior(), block.data.weights)
            by_effect = found.first[0] * self.track.root[block.rows]
            scores = likelihood.block_scores(block, found)
            yield block.rows, scores + by_effect * factors.expand(moves, block.rows)

    def score_gradients(
        self, raw: Array
    ) -> Iterator[tuple[RowTerms, Derivatives, list[Array]]]:
        given, effects, within = self.solved(raw)
        moves, track = within.solve(given.cross(effects)), self.track
        for block, found, gradients in given.given(effects).score_gradients(raw):
            shifts = track.root[block.rows] * track.factors.expand(moves, block.rows)
            for a, gradient in enumerate(gradients):
                gradient += found.second[0, a] * shifts
            yield block, found, gradients

    def expected_information(self, raw: Array) -> Array:
        base = Likelihood(self.family, self.sample)
        given = Conditional(base, raw, self.track.factors, self.track.root)
        return base.expected_information(raw) - given.expected_loss()

    def solved(self, raw: Array) -> tuple[Conditional, Array, Within]:
        """Find the effects at one raw vector, or raise ValueError."""
        given, (effects, within) = self._solve(raw)
        if within is None:
            raise ValueError(
                "The absorbed effects reach no maximum at these parameters."
            )
        return given, effects, within


@dataclass(frozen=True)
class ProfiledObjective(Objective):
    """An `Objective` whose effects follow the best point that it has been given."""

    track: EffectStarts = field(kw_only=True)

    @cached_property
    def likelihood(self) -> ProfiledLikelihood:
        return ProfiledLikelihood(self.family, self.sample, track=self.track)

    def _loglike(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        parts, penalties = [], self.penalty(raw, replicates)[0]
        for own, replicate, penalty in zip(raw, replicates, penalties, strict=True):
            found, centres = self.likelihood.evaluate(own, replicate, order)
            self.track.offer(replicate, found.value[0] - penalty, centres)
            parts.append(found)
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))
