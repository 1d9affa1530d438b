"""Start values, as raw vectors (replicate, start, raw) in standard units."""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from .._typing import Array
from ..families._base import Family
from ..families._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT, Mixture, shape_columns
from ._chart import Chart
from ._residuals import Pilot, SortedErrors
from ._sample import Sample

# Within a row of `Starts`' own laws, LOC and LOG_SIGMA first hold a component's
# centre and log spread; `_place` turns them into its location and log sigma.


class Starts:
    """Builds the starts of one error law on one sample."""

    def __init__(self, chart: Chart, sample: Sample, pilot: Pilot) -> None:
        self._chart, self._sample, self._pilot = chart, sample, pilot
        self._family = chart.spec.family
        self._count = chart.spec.n_components
        self._typical = np.array([shape.starts[0] for shape in self._family.shapes])

    def embed(self, simpler: Family, raw: Array) -> Array:
        """Restate optima of a nested family, with the same likelihood."""
        linear, laws = self._split(raw, simpler)
        known = [shape.name for shape in simpler.shapes]
        wide = np.empty((*laws.shape[:-1], SHAPES + len(self._typical)))
        wide[..., :SHAPES] = laws[..., :SHAPES]
        for column, shape in enumerate(self._family.shapes, SHAPES):
            found = SHAPES + known.index(shape.name) if shape.name in known else None
            wide[..., column] = shape.neutral if found is None else laws[..., found]
        return self._join(linear, wide)

    def release(self, simpler: Family, raw: Array) -> Array:
        """Move optima of a nested family into this one, off the neutral shapes."""
        linear, laws = self._split(self.embed(simpler, raw), self._family)
        known = [shape.name for shape in simpler.shapes]
        released = [s for s in self._family.shapes if s.name not in known]
        laws = self._unplace(laws)
        variants = []
        for signs in self._sign_patterns(any(s.per_component for s in released)):
            for shape in released:
                sign = signs if shape.per_component else 1.0
                laws[..., SHAPES + self._family.shapes.index(shape)] = (
                    sign * shape.starts[0]
                )
            variants.append(self._join(linear, self._place(laws)))
        return np.concatenate(variants, axis=1)

    def whole(self) -> Array:
        """Return one-component starts on the resistant fit."""
        laws = np.zeros((len(self._pilot.spread), 1, 1, SHAPES))
        laws[..., WEIGHT] = 1.0
        laws[..., LOG_SIGMA] = np.log(self._pilot.spread)[:, None, None]
        skewed = any(shape.per_component for shape in self._family.shapes)
        variants = [
            self._place(self._with_shapes(laws, signs))
            for signs in self._sign_patterns(skewed)
        ]
        return self._join(self._pilot.linear[:, None], np.concatenate(variants, axis=1))

    def split(self, fewer: Array, shift: float, widen: float, share: float) -> Array:
        """Split the heaviest component of the best fit with one component less.

        The new one takes `share` of its weight, lies `shift` spreads away and is
        wider by the log factor `widen`. With 0 and 0 the likelihood is unchanged.
        """
        linear, laws = self._split(fewer[:, :1], self._family)
        laws = self._unplace(laws)[:, 0]
        own = np.arange(len(laws)), laws[..., WEIGHT].argmax(axis=1)
        old, new = laws[own], laws[own]
        distance = shift * np.exp(old[:, LOG_SIGMA])
        old[:, LOC] -= share * distance
        new[:, LOC] += (1 - share) * distance
        old[:, LOG_SIGMA] -= 0.15 * abs(shift) + share * widen
        new[:, LOG_SIGMA] += (1 - share) * widen - 0.15 * abs(shift)
        old[:, WEIGHT] *= 1 - share
        new[:, WEIGHT] *= share
        laws[own] = old
        grown = np.concatenate([laws, new[:, None]], axis=1)[:, None]
        return self._join(linear, self._place(grown))

    def insert(self, fewer: Array, number: int) -> Array:
        """Add a narrow component wherever the smaller fit misses the most rows."""
        linear, laws = self._split(fewer[:, :1], self._family)
        errors = self._sample.errors(linear[:, 0])[0]
        mixture = Mixture(self._family.for_search(), laws[:, 0], 0, errors.shape[1])
        log_fit = mixture.posterior(mixture.standardize(errors)).logpdf
        ordered = SortedErrors(errors, self._sample.weights)
        levels = special.ndtr(np.linspace(-3.2, 3.2, 7))
        levels = np.sort(np.r_[levels, (np.arange(24) + 0.5) / 24])
        centres = ordered.quantiles(levels)
        widest = laws[:, 0, :, LOG_SIGMA].max(axis=1) - 0.5 * np.log(
            min(self._chart.spec.max_variance_ratio, 100.0)
        )
        log_spread = np.repeat(widest[:, None] + 0.2, len(levels), axis=1)
        share, gain = np.empty(centres.shape), np.empty(centres.shape)
        for i, weights in enumerate(
            np.broadcast_to(self._sample.weights, errors.shape)
        ):
            z = (errors[i] - centres[i, :, None]) * np.exp(-log_spread[i, 0])
            odds = np.exp(
                np.clip(-0.5 * z * z - log_spread[i, 0] - 0.92 - log_fit[i], -50, 50)
            )
            part = np.full((len(levels), 1), 0.08)
            for _ in range(3):
                mixed = 1 + part * (odds - 1)
                part = part * (odds / mixed) @ weights[:, None] / weights.sum()
                part = np.clip(part, 1e-7, 0.9)
            share[i], gain[i] = part[:, 0], np.log(1 + part * (odds - 1)) @ weights
        padded = np.pad(gain, ((0, 0), (1, 1)), constant_values=-np.inf)
        is_peak = (gain > padded[:, :-2]) & (gain >= padded[:, 2:])
        best = np.argsort(np.where(is_peak, -gain, 1e6 - gain), axis=1)[:, :number]
        new = np.stack(
            [np.take_along_axis(a, best, 1) for a in (share, centres, log_spread)], -1
        )
        laws = np.repeat(laws, best.shape[1], axis=1)
        laws[..., WEIGHT] *= 1 - new[..., WEIGHT, None]
        added = self._with_shapes(new[:, :, None], np.zeros(1))
        shared = [
            SHAPES + i for i, s in enumerate(self._family.shapes) if not s.per_component
        ]
        added[..., shared] = laws[:, :, :1, shared]
        return self._join(linear, np.concatenate([laws, added], axis=2))

    def clusters(self) -> Array:
        """Return starts from complete-linkage clusters and from equal groups."""
        levels = np.arange(1, self._count) / self._count
        cuts = [self._errors.linkage_cuts(self._count), self._errors.quantiles(levels)]
        laws = self._with_shapes(self._grouped(np.stack(cuts, axis=1)), np.zeros(1))
        return self._join(self._pilot.linear[:, None], laws)

    def random(self, number: int, rng: np.random.Generator) -> Array:
        """Draw starts; the first ones are the same whatever their number."""
        count, shapes, n_coef = self._count, self._family.shapes, self._chart.n_coef
        draws = rng.random((number, 2 + n_coef + count * (3 + len(shapes))))
        draws = 1e-6 + (1 - 2e-6) * draws
        kind, reach, noise = draws[:, 0], draws[:, 1], draws[:, 2 : 2 + n_coef]
        draws = draws[:, 2 + n_coef :].reshape(number, count, -1)
        spread = self._pilot.spread[:, None, None]
        linear = np.repeat(self._pilot.linear[:, None], number, axis=1)
        jitter = special.ndtri(noise) * 3 * reach[:, None] ** 2
        linear[..., :n_coef] += (
            jitter * spread / np.sqrt(self._sample.nobs)[:, None, None]
        )

        # Half of the starts cut the errors into groups; half overlay components.
        levels = np.sort(draws[..., 0], axis=1)
        grouped = self._grouped(self._errors.quantiles(0.02 + 0.96 * levels[:, 1:]))
        laws = np.empty(grouped.shape)
        narrow = draws[..., 1] * (np.arange(count) > 0)
        weights = np.exp(-1.8 * narrow) * (0.5 + draws[..., 2])
        laws[..., WEIGHT] = weights / weights.sum(axis=1, keepdims=True)
        laws[..., LOC] = self._errors.quantiles(draws[..., 0]) * (np.arange(count) > 0)
        laws[..., LOG_SIGMA] = np.log(spread) - 2.3 * narrow
        laws = np.where(kind[:, None, None] < 0.4, grouped, laws)

        laws = self._with_shapes(laws, np.zeros(1))
        for i, shape in enumerate(shapes):
            ends = shape.link.to_coordinate(np.array(shape.starts))
            position = draws[:, slice(None if shape.per_component else 1), 3 + i]
            coordinate = ends.min() + np.ptp(ends) * position
            laws[..., SHAPES + i] = shape.link.to_parameter(coordinate)[0]
        return self._join(linear, self._place(laws))

    @cached_property
    def _errors(self) -> SortedErrors:
        errors = self._sample.errors(self._pilot.linear)[0]
        return SortedErrors(errors, self._sample.weights)

    def _grouped(self, cuts: Array) -> Array:
        share, mean, deviation = self._errors.groups(cuts)
        deviation = np.maximum(deviation, 0.1 * self._pilot.spread[:, None, None])
        share = (share + 1e-4) / (1 + 1e-4 * self._count)
        return np.stack([share, mean, np.log(deviation)], axis=-1)

    def _sign_patterns(self, skewed: bool) -> list[Array]:
        """Signs of the components' skews: all alike, and split at the middle."""
        if not skewed:
            return [np.ones(self._count)]
        upper = np.arange(self._count) >= self._count / 2
        patterns = product((1.0, -1.0), repeat=min(self._count, 2))
        return [np.where(upper, signs[-1], signs[0]) for signs in patterns]

    def _with_shapes(self, laws: Array, signs: Array) -> Array:
        shapes = np.empty((*laws.shape[:-1], len(self._typical)))
        for i, shape in enumerate(self._family.shapes):
            shapes[..., i] = self._typical[i] * (signs if shape.per_component else 1.0)
        return np.concatenate([laws, shapes], axis=-1)

    def _middle_and_width(self, laws: Array) -> tuple[Array, Array]:
        flat = laws.reshape(-1, *laws.shape[-2:])
        found = self._family.middle_and_width(shape_columns(self._family, flat))
        middle, width = (
            np.broadcast_to(each, (*flat.shape[:2], 1)).reshape(laws.shape[:-1])
            for each in found
        )
        return middle, width

    def _place(self, laws: Array) -> Array:
        laws, (middle, width) = laws.copy(), self._middle_and_width(laws)
        laws[..., LOG_SIGMA] -= np.log(width)
        laws[..., LOC] -= middle * np.exp(laws[..., LOG_SIGMA])
        return laws

    def _unplace(self, laws: Array) -> Array:
        laws, (middle, width) = laws.copy(), self._middle_and_width(laws)
        laws[..., LOC] += middle * np.exp(laws[..., LOG_SIGMA])
        laws[..., LOG_SIGMA] += np.log(width)
        return laws

    def _split(self, raw: Array, family: Family) -> tuple[Array, Array]:
        cut = self._chart.n_linear
        laws = raw[..., cut:].reshape(*raw.shape[:2], -1, SHAPES + len(family.shapes))
        return raw[..., :cut], laws

    @staticmethod
    def _join(linear: Array, laws: Array) -> Array:
        linear = np.broadcast_to(linear, (*laws.shape[:2], linear.shape[-1]))
        return np.concatenate([linear, laws.reshape(*laws.shape[:2], -1)], axis=2)
