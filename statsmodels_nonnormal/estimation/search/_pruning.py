"""Find the maxima of only those distributions that can come near the best.

All starts of related distributions climb in one batch, on binned errors unless the rows
are few. A start stops once it can no longer matter. The distributions that are left
then finish on all rows, each as precisely as its weight needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import Ascent, maximize
from ..regression._sample import Sample
from ._bins import Bins, hidden_by_bins, onto_line
from ._em import em_update
from ._nested import NestedObjective, restated, widest
from ._search import THOROUGH_ROWS, Search
from ._starts import Starts, shape_grid

_DIRECT_ROWS = 400  # above this, starts are compared on binned errors
_BATCH_CELLS = (
    50_000  # rows times columns, up to which the survivors finish in one batch
)
_MAXITER = 60
_EM_STEPS = 3
_NEGLIGIBLE = 6.5  # a log-likelihood so far behind gives a weight of 0.0015
_ROUGH = 0.02  # a decrement that serves to compare starts
_LOOSE = 0.1  # one that serves for a distribution with next to no weight
_LAG = 16.0  # behind the best start, that is allowed at first; each step halves it
_POOR_LINE = 0.3  # scale units
_SMALL_MOVE = (
    0.1  # of an error, in widths of its density; Newton's model holds within it
)


class NestedMaximum(NamedTuple):
    """Where one distribution ended: point `state` of spec `number` in `objective`."""

    objective: NestedObjective
    number: int
    state: Ascent

    @property
    def spec(self) -> ErrorSpec:
        return self.objective.specs[self.number]

    @property
    def value(self) -> float:
        return float(self.state.value[0])

    @property
    def is_found(self) -> bool:
        """Whether it is a maximum, or one sure step from it."""
        nobs = self.objective.sample.nobs[0]
        return bool(self.state.decrement[0] < max(2 * _LOOSE, _tolerance(nobs)))

    def point(self) -> Array:
        """Return the coordinates, (1, size), in the widest distribution."""
        return self.objective.restricted(self.state.u, np.array([self.number]))

    def raw(self) -> Array:
        """Return the raw vector, (1, size), in its own family."""
        raw = self.objective.coords.to_raw(self.point())
        return restated(raw, self.objective.family, self.spec.family)


def surviving_maxima(
    search: Search, specs: Sequence[ErrorSpec], cost: float
) -> list[NestedMaximum]:
    """Return the penalized maxima that may get weight beside the Gaussian.

    Each free parameter has that `cost` in log-likelihood.
    """
    pruning = _Pruning(search, cost, len(search.sample.exog))
    if search.sample.nobs[0] <= _DIRECT_ROWS or not can_be_binned(search.sample):
        return _best_of_each(pruning.from_starts(specs))
    found = pruning.from_bins(specs, search.pilot.linear[0])
    if found:
        line = max(found, key=pruning.score).state.u[0, : pruning.n_coef]
        if search.distance_from_pilot(line) > _POOR_LINE:
            found += pruning.from_bins(specs, line)
    return _best_of_each(found)


def can_be_binned(sample: Sample) -> bool:
    """Whether the errors alone tell what the line can do about their level."""
    if sample.rescaled or sample.constant is not None:
        return not sample.rescaled
    return bool(np.linalg.norm(sample.exog @ sample.weights[0]) < 1e-8 * sample.nobs[0])


@dataclass
class _Pruning:
    """The search on some rows, or on their bins.

    Attributes
    ----------
    n_coef : int
        The coefficients of the rows.
    lead : float
        The highest score so far.
    """

    search: Search
    cost: float
    n_coef: int
    lead: float = 0.0

    def score(self, found: NestedMaximum) -> float:
        """Return the gain over the Gaussian, less the cost of its own parameters."""
        return found.value - self._gaussian_value - self._cost(found.spec)

    def from_starts(self, specs: Sequence[ErrorSpec]) -> list[NestedMaximum]:
        found = []
        for group in _related(specs):
            objective = self._objective(group)
            found += self._climb(objective, *self._starts(objective))
        return self._left(found)

    def from_bins(self, specs: Sequence[ErrorSpec], line: Array) -> list[NestedMaximum]:
        """Compare the starts on the errors about a line, and finish on the rows."""
        sample, scale = self.search.sample, float(self.search.pilot.scale[0])
        points = Bins(sample, line, scale, min(sample.nobs[0] ** -0.25, 0.12)).sample
        if sample.constant is None:  # the errors' mean is then held at zero
            points = replace(points, exog=points.exog[:0], constant=None)
        binned = replace(self.search, sample=points, known_pilot=None)
        left = _Pruning(binned, self.cost, self.n_coef).from_starts(specs)
        specs = [spec for spec in specs if any(each.spec is spec for each in left)]
        is_batch = sample.nobs[0] * self.n_coef <= _BATCH_CELLS
        found = []
        for group in _related(specs) if is_batch else [[spec] for spec in specs]:
            objective, starts, numbers = self._objective(group), [], []
            for number, spec in enumerate(group):
                for each in (each for each in left if each.spec is spec):
                    raw = restated(each.raw(), spec.family, objective.family)
                    starts.append(np.c_[[0.0], raw] if points.constant is None else raw)
                    numbers.append(number)
            raw = onto_line(objective.coords, line, np.vstack(starts)[None])[0]
            found += self._climb(objective, objective.from_raw(raw), np.array(numbers))
        return self._left(found)

    @cached_property
    def _gaussian_value(self) -> float:
        return float(self.search.gaussian().value[0, 0])

    def _cost(self, spec: ErrorSpec) -> float:
        return self.cost * (len(spec.free) - 1)

    def _objective(self, specs: Sequence[ErrorSpec]) -> NestedObjective:
        plain = self.search.objective(widest(specs))
        return NestedObjective(
            plain.coords, plain.sample, plain.family, plain.penalty_scale, specs=specs
        )

    def _starts(self, objective: NestedObjective) -> tuple[Array, Array]:
        """Return coordinates to start from, and the number of each one's spec."""
        search, coords, specs = self.search, objective.coords, objective.specs
        starts = Starts(coords, search.sample, search.pilot)
        if coords.spec.n_components > 1:
            u = objective.from_raw(search.planned(coords.spec, starts)[0])
            numbers = np.repeat(np.arange(len(specs)), len(u))
            u = objective.pooled(np.tile(u, (len(specs), 1)), numbers)
            for _ in range(_EM_STEPS):
                u = objective.pooled(em_update(objective, u, numbers), numbers)
            return u, numbers
        grids = [
            restated(shape_grid(spec.family), spec.family, objective.family, True)
            for spec in specs
        ]
        numbers = np.repeat(np.arange(len(specs)), [*map(len, grids)])
        u = objective.from_raw(starts.matched(np.vstack(grids))[0])
        values = np.nan_to_num(objective(u, numbers, 0).value, nan=-np.inf)
        order = np.lexsort([-values, numbers])
        best = order[np.searchsorted(numbers, np.arange(len(specs)))]
        return u[best], numbers[best]

    def _climb(
        self, objective: NestedObjective, u: Array, numbers: Array
    ) -> list[NestedMaximum]:
        """Ascend from points in order of their spec; return each spec's best few."""
        sample = objective.sample
        costs = np.array([*map(self._cost, objective.specs)])[numbers]
        firsts = np.searchsorted(numbers, np.arange(len(objective.specs)))
        tolerance = _ROUGH if sample.binned else _tolerance(sample.nobs[0])
        are_many = len(u) > 2 * len(firsts)

        def is_done(state: Ascent) -> Array:
            gains = np.maximum(state.value, -1e300) - self._gaussian_value
            scores, decrement = gains - costs, state.decrement
            lead = max(self.lead, scores.max())
            weights = np.exp(np.minimum(scores - lead + 2, 0.0))
            done = (decrement < _LOOSE) & (decrement * weights**2 < tolerance)
            if not state.iterations:
                return done
            # Newton's model expects half the decrement. A start is given up if four
            # times that would not reach its rival, or ten times would get no weight.
            behind = np.maximum.reduceat(gains, firsts)[numbers] - gains
            done |= (behind > 0) & (decrement < _ROUGH + 0.5 * behind)
            done |= (behind > _LAG * 0.5**state.iterations) & are_many
            return done | (5 * decrement < lead - self._margin(lead, gains) - scores)

        state = maximize(objective, u, numbers, _MAXITER, tolerance, is_done)
        if tolerance > _ROUGH and not _are_near(objective, state):
            tolerance = 0.1 * _ROUGH
            maximize(objective, state, numbers, _MAXITER, tolerance, is_done)
        self.lead = max(self.lead, (state.value - self._gaussian_value - costs).max())
        found = []
        for number in range(len(firsts)):
            own = np.flatnonzero(numbers == number)
            own = own[np.argsort(-state.value[own], kind="stable")]
            found.append(NestedMaximum(objective, number, state.take(own[:1])))
            if sample.binned and sample.nobs[0] <= THOROUGH_ROWS:
                # On the rows, another maximum of about that height may be the higher.
                behind = state.value[own[0]] - state.value[own]
                rivals = own[(behind > 0.1 + 5 * state.decrement[own]) & (behind < 3)]
                if len(rivals):
                    found.append(
                        NestedMaximum(objective, number, state.take(rivals[:1]))
                    )
        return found

    def _margin(self, lead: float, gains: Array | float) -> Array:
        """Return how far behind the lead a score may be, and still get weight.

        The weights do not count the penalty, and they charge for sharp slopes. Binned
        errors also hide what a sharp distribution will gain from a line of its own.
        None of that applies to a distribution that is close to the Gaussian.
        """
        sample, gains = self.search.sample, np.maximum(gains, 0.0)
        hidden = hidden_by_bins(sample.nobs[0], self.n_coef)
        margin = _NEGLIGIBLE + min(lead + 1, 4 + 1.5 * self.n_coef)
        return margin + np.minimum(gains, hidden * sample.binned)

    def _left(self, found: list[NestedMaximum]) -> list[NestedMaximum]:
        return [
            each
            for each in found
            if self.lead - self.score(each)
            < self._margin(self.lead, each.value - self._gaussian_value)
        ]


def _related(specs: Sequence[ErrorSpec]) -> list[list[ErrorSpec]]:
    return [[*group] for _, group in groupby(specs, lambda spec: spec.n_components)]


def _best_of_each(found: list[NestedMaximum]) -> list[NestedMaximum]:
    best: dict[int, NestedMaximum] = {}
    for each in found:
        best[id(each.spec)] = max(
            best.get(id(each.spec), each), each, key=lambda one: one.value
        )
    return [*best.values()]


def _tolerance(nobs: float) -> float:
    """Return the decrement from which one more step, not evaluated, is exact enough.

    The more rows, the closer their log-likelihood is to a quadratic.
    """
    return float(np.clip(10 * (nobs / 1e5) ** 2.5, 1e-5, 0.05 * nobs**0.5))


def _are_near(objective: NestedObjective, state: Ascent) -> bool:
    """Whether the last step moves each row a little; that of a rare level may not."""
    sample, count = objective.sample, objective.coords.n_coef
    for u, gradient, hessian in zip(
        state.u, state.gradient, state.hessian, strict=True
    ):
        basis = objective.region.open_directions(u, hessian)
        values, vectors = np.linalg.eigh(-basis.T @ hessian @ basis)
        if not values[0] > 0:
            return False
        step = basis @ vectors @ (gradient @ basis @ vectors / values)
        sharpness = np.sqrt(-np.trace(hessian[:count, :count]) / count / sample.nobs[0])
        largest = sharpness * np.abs(step[:count] @ sample.exog).max()
        if largest > _SMALL_MOVE or np.abs(step[count:]).max() > _SMALL_MOVE:
            return False
    return True
