"""Start values, as raw vectors (replicate, start, raw) in standard units."""

from __future__ import annotations

from functools import cache, cached_property
from itertools import product

import numpy as np
from scipy import special

from ..._typing import Array
from ...families._base import Density
from ...families._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT, Mixture, shape_columns
from ...families.densities._scale_mixture import SKEW
from ..likelihood._parametrization import Parametrization
from ..optimize._newton import FIRST
from ..regression._pilot import Pilot
from ..regression._sample import Sample
from ._clusters import SortedErrors
from ._screening import ComponentStarts, best_additions, best_holes

_SCREENED_ERRORS = 60
_GRID = {"skew": (-6.0, -2.5, -1.0, 1.0, 2.5, 6.0), "df": (1.5, 3.0, 6.0, 20.0)}
_MATCHED = np.array([0.1, 0.5, 0.9])
_SHARP_SKEW, _HOLE_SKEW = 30.0, 60.0  # blur an edge enough for Newton's steps
_LINES, _HOLE_LINES = 9, 64  # that are screened
_ADDITIONS, _HOLES = 6, 2  # starts

# While a start is built, LOC and LOG_SIGMA hold a component's centre and log scale;
# `_place` turns them into its location and log sigma.


class Starts:
    """Builds the starts of one error distribution on one sample."""

    def __init__(self, coords: Parametrization, sample: Sample, pilot: Pilot) -> None:
        self._coords, self._given, self._pilot = coords, sample, pilot
        self._family = coords.spec.family
        self._count = coords.spec.n_components
        self._typical = np.array([shape.starts[0] for shape in self._family.shapes])

    def embed(self, simpler: Density, raw: Array) -> Array:
        """Restate optima of a nested family, with the same likelihood."""
        linear, comps = self._split(raw, simpler)
        known = [shape.name for shape in simpler.shapes]
        wide = np.empty((*comps.shape[:-1], SHAPES + len(self._typical)))
        wide[..., :SHAPES] = comps[..., :SHAPES]
        wide[..., LOG_SIGMA] += np.log(self._family.sigma_over(simpler))
        for column, shape in enumerate(self._family.shapes, SHAPES):
            found = SHAPES + known.index(shape.name) if shape.name in known else None
            wide[..., column] = shape.neutral if found is None else comps[..., found]
        return self._join(linear, wide)

    def release(self, simpler: Density, raw: Array) -> Array:
        """Move optima of a nested family into this one, off the neutral shapes."""
        linear, comps = self._split(self.embed(simpler, raw), self._family)
        known = [shape.name for shape in simpler.shapes]
        released = [s for s in self._family.shapes if s.name not in known]
        comps = self._unplace(comps)
        variants = []
        for signs in self._sign_patterns(any(s.per_component for s in released)):
            for column, shape in enumerate(self._family.shapes, SHAPES):
                if shape in released:
                    sign = signs if shape.per_component else 1.0
                    comps[..., column] = sign * shape.starts[0]
            variants.append(self._join(linear, self._place(comps)))
        return np.concatenate(variants, axis=1)

    def whole(self) -> Array:
        """Return one-component starts on the robust fit."""
        comps = np.zeros((len(self._pilot.scale), 1, 1, SHAPES))
        comps[..., WEIGHT] = 1.0
        comps[..., LOG_SIGMA] = np.log(self._pilot.scale)[:, None, None]
        skewed = any(shape.per_component for shape in self._family.shapes)
        variants = [
            self._place(self._with_shapes(comps, signs))
            for signs in self._sign_patterns(skewed)
        ]
        return self._join(self._pilot.linear[:, None], np.concatenate(variants, axis=1))

    def screened(self, shapes: Array, number: int) -> Array:
        """Return the starts with those `shapes` that suit the robust fit best."""
        levels = (np.arange(_SCREENED_ERRORS) + 0.5) / _SCREENED_ERRORS
        errors = self._errors.quantiles(levels)
        low, middle, high = np.quantile(errors, [0.25, 0.5, 0.75], axis=1)[..., None]
        comps = np.ones((len(errors), len(shapes), 1, SHAPES + shapes.shape[1]))
        scale = np.maximum((high - low) / 1.349, 0.2 * self._pilot.scale[:, None])
        comps[..., 0, LOC], comps[..., 0, LOG_SIGMA] = middle, np.log(scale)
        comps[..., 0, SHAPES:] = shapes
        comps = self._place(comps)
        mixture = Mixture(
            self._family, comps.reshape(-1, *comps.shape[2:]), 0, len(levels)
        )
        z = mixture.standardize(errors.repeat(len(shapes), axis=0)[:, None])
        fits = np.fmax(mixture.posterior(z).logpdf, -1e3).sum(axis=1)
        best = np.argsort(-fits.reshape(len(errors), -1), axis=1)[:, :number]
        chosen = np.take_along_axis(comps, best[..., None, None], 1)
        # A thin tail must start wide enough for the most extreme row.
        reach = np.abs(self._errors.values[:, [0, -1]] - middle).max(
            axis=1, keepdims=True
        )
        wide = self._unplace(chosen[:, :1])
        wide[..., 0, LOG_SIGMA] = np.log(np.maximum(scale, reach / 3))
        chosen = np.concatenate([chosen, self._place(wide)], axis=1)
        return self._join(self._pilot.linear[:, None], chosen)

    def matched(self, shapes: Array) -> Array:
        """Return a start for each row of `shapes`, with the errors' middle and scale.

        Each density is placed by its own quantiles, which heavy tails also move.
        """
        own = _quantiles(self._family, tuple(map(tuple, shapes)))
        low, middle, high = self._errors.quantiles(_MATCHED).T[..., None]
        scale = np.maximum(high - low, 0.2 * self._pilot.scale[:, None])
        sigma = scale / (own[2] - own[0])
        comps = np.ones((*sigma.shape, 1, SHAPES + shapes.shape[1]))
        comps[..., 0, LOC] = (low + middle + high) / 3 - sigma * own.mean(axis=0)
        comps[..., 0, LOG_SIGMA], comps[..., 0, SHAPES:] = np.log(sigma), shapes
        return self._join(self._pilot.linear[:, None], comps)

    def heavy_tailed(self) -> list[Array]:
        """Return narrow starts with heavy tails, which can shake off outliers."""
        shapes = self._family.shapes
        if all(shape.per_component for shape in shapes):
            return []
        linear, comps = self._split(self.whole()[:, :1], self._family)
        comps = self._unplace(comps)
        comps[..., LOG_SIGMA] -= 1.5
        comps[..., SHAPES:] = [
            s.neutral if s.per_component else s.starts[1] for s in shapes
        ]
        return [self._join(linear, self._place(comps))]

    def split(self, fewer: Array, shift: float, widen: float, share: float) -> Array:
        """Split the heaviest component of the best fit with one component less.

        The new one takes `share` of its weight, lies `shift` scale units away and is
        wider by the log factor `widen`. With 0 and 0 the likelihood is unchanged.
        """
        linear, comps = self._split(fewer[:, :1], self._family)
        comps = self._unplace(comps)[:, 0]
        own = np.arange(len(comps)), comps[..., WEIGHT].argmax(axis=1)
        old, new = comps[own], comps[own]
        distance = shift * np.exp(old[:, LOG_SIGMA])
        old[:, LOC] -= share * distance
        new[:, LOC] += (1 - share) * distance
        old[:, LOG_SIGMA] -= 0.15 * abs(shift) + share * widen
        new[:, LOG_SIGMA] += (1 - share) * widen - 0.15 * abs(shift)
        old[:, WEIGHT] *= 1 - share
        new[:, WEIGHT] *= share
        comps[own] = old
        grown = np.concatenate([comps, new[:, None]], axis=1)[:, None]
        return self._join(linear, self._place(grown))

    def insert(self, fewer: Array, number: int) -> Array:
        """Add a narrow component wherever the smaller fit misses the most rows."""
        linear, comps = self._split(fewer[:, :1], self._family)
        errors = self._sample.errors(linear[:, 0])[0][:, 0]
        mixture = Mixture(self._family.for_search(), comps[:, 0], 0, errors.shape[1])
        log_fit = mixture.posterior(mixture.standardize(errors[:, None])).logpdf
        ordered = SortedErrors(errors, self._sample.weights)
        levels = special.ndtr(np.linspace(-3.2, 3.2, 7))
        levels = np.sort(np.r_[levels, (np.arange(24) + 0.5) / 24])
        centres = ordered.quantiles(levels)
        widest = comps[:, 0, :, LOG_SIGMA].max(axis=1) - 0.5 * np.log(
            min(self._coords.spec.max_variance_ratio, 100.0)
        )
        log_sigma = np.repeat(widest[:, None] + 0.2, len(levels), axis=1)
        share, gain = np.empty(centres.shape), np.empty(centres.shape)
        for i, weights in enumerate(
            np.broadcast_to(self._sample.weights, errors.shape)
        ):
            z = (errors[i] - centres[i, :, None]) * np.exp(-log_sigma[i, 0])
            log_odds = -0.5 * z * z - log_sigma[i, 0] - 0.92 - log_fit[i]
            odds = np.exp(np.clip(log_odds, -50, 50))
            part = np.full((len(levels), 1), 0.08)
            for _ in range(3):
                mixed = 1 + part * (odds - 1)
                part = part * (odds / mixed) @ weights[:, None] / weights.sum()
                part = np.clip(part, 1e-7, 0.9)
            share[i], gain[i] = part[:, 0], np.log(1 + part * (odds - 1)) @ weights
        edge = np.full((len(gain), 1), -np.inf)
        padded = np.hstack([edge, gain, edge])
        is_peak = (gain > padded[:, :-2]) & (gain >= padded[:, 2:])
        best = np.argsort(np.where(is_peak, -gain, 1e6 - gain), axis=1)[:, :number]
        new = np.stack(
            [np.take_along_axis(a, best, 1) for a in (share, centres, log_sigma)], -1
        )
        comps = np.repeat(comps, best.shape[1], axis=1)
        comps[..., WEIGHT] *= 1 - new[..., WEIGHT, None]
        added = self._with_shapes(new[:, :, None], np.zeros(1))
        shared = [
            SHAPES + i for i, s in enumerate(self._family.shapes) if not s.per_component
        ]
        added[..., shared] = comps[:, :, :1, shared]
        return self._join(linear, np.concatenate([comps, added], axis=2))

    def tilted(self, fewer: Array, rng: np.random.Generator) -> Array:
        """Return what screening adds to the best fit with one component less."""
        linear, comps = self._split(fewer[:, :1], self._family)
        error = self._pilot.scale / self._given.nobs**0.5
        tilts, found = self._tilts(rng) * error[:, None, None], []
        for i, (lines, own) in enumerate(zip(linear + tilts, comps[:, 0], strict=True)):
            rows = self._sample.part(np.array([i]))
            # In this order, rounding does not depend on that of the data.
            order = np.argsort(rows.errors(lines[:1])[0][0, 0])
            rows = rows.part(FIRST, order[rows.weights[0, order] > 0])
            with np.errstate(all="ignore"):
                found.append(self._tilted(lines, own, rows))
        return np.array(found)

    def _tilts(self, rng: np.random.Generator) -> Array:
        """Return moves of the slopes in standard errors: none, then opposite pairs."""
        count, constant = self._coords.n_coef, self._given.constant
        n_slopes = count - (constant is not None)
        moves = rng.normal(size=(_HOLE_LINES // 2 * bool(n_slopes), count))
        if constant is not None:
            moves -= np.outer(moves @ constant, constant)
        tilts = np.zeros((1 + 2 * len(moves), self._coords.n_linear))
        tilts[1::2, :count] = moves * np.sqrt(2 / max(n_slopes, 2))
        tilts[2::2] = -tilts[1::2]
        return tilts

    def _tilted(self, lines: Array, comps: Array, rows: Sample) -> Array:
        errors, weights = rows.errors(lines)[0][:, 0], rows.weights[0]
        narrowest = self._coords.spec.max_variance_ratio**-0.5
        skewed = SKEW in self._family.shapes
        given = errors[:_LINES], weights, (1, -1) if skewed else (0,), narrowest
        places = best_additions(self._family.for_search(), comps, *given, _ADDITIONS)
        kept = np.repeat(comps[None], _ADDITIONS, axis=0)
        kept[..., WEIGHT] *= 1 - places.share[:, None]
        grown = np.hstack([kept, self._placed(places, comps[0], _SHARP_SKEW)])
        found = [self._join(lines[None, places.line], grown[None])[0]]
        if skewed and self._count == 2:
            halves = best_holes(errors, weights, _HOLES)
            pairs = np.hstack([self._placed(h, comps[0], _HOLE_SKEW) for h in halves])
            found.insert(0, self._join(lines[None, halves[0].line], pairs[None])[0])
        return np.vstack(found)

    def _placed(self, places: ComponentStarts, like: Array, skew: float) -> Array:
        """Return (start, 1, parameter); the tails are those of the component `like`."""
        comps = np.tile(like, (len(places.line), 1))
        comps[:, WEIGHT], comps[:, LOG_SIGMA] = places.share, np.log(places.width)
        comps[:, LOC] = places.location - places.side * places.width / skew
        if SKEW in self._family.shapes:
            comps[:, SHAPES] = places.side * skew
        return comps[:, None]

    def clusters(self) -> Array:
        """Return starts from complete-linkage clusters and from equal groups."""
        levels = np.arange(1, self._count) / self._count
        cuts = [self._errors.linkage_cuts(self._count), self._errors.quantiles(levels)]
        comps = self._with_shapes(self._grouped(np.stack(cuts, axis=1)), np.zeros(1))
        return self._join(self._pilot.linear[:, None], comps)

    def random(self, number: int, rng: np.random.Generator, optima: Array) -> Array:
        """Draw fresh starts and, in turn with them, variations on known optima."""
        both = self.fresh(number // 2, rng), self._varied(number // 2, rng, optima)
        return np.stack(both, axis=2).reshape(len(optima), number, -1)

    def fresh(self, number: int, rng: np.random.Generator) -> Array:
        """Cut the errors into random groups, or lay narrow components over them."""
        count, scale = self._count, self._pilot.scale[:, None, None]
        level, narrow, heavy = rng.uniform(0.001, 0.999, (3, number, count))
        cuts = self._errors.quantiles(0.02 + 0.96 * np.sort(level[:, 1:], axis=1))
        grouped = self._grouped(cuts)
        is_added = np.arange(count) > 0
        weights = np.exp(-1.8 * narrow * is_added) * (0.5 + heavy)
        comps = np.empty(grouped.shape)
        comps[..., WEIGHT] = weights / weights.sum(axis=1, keepdims=True)
        comps[..., LOC] = self._errors.quantiles(level) * is_added
        comps[..., LOG_SIGMA] = np.log(scale) - 2.3 * narrow * is_added
        comps = np.where(rng.random((number, 1, 1)) < 0.4, grouped, comps)
        comps = self._shuffle_shapes(self._with_shapes(comps, np.zeros(1)), 1.0, rng)
        linear = self._jitter(self._pilot.linear[:, None], number, 6.0, rng)
        return self._join(linear, self._place(comps))

    def _varied(self, number: int, rng: np.random.Generator, optima: Array) -> Array:
        """Shake the line, soften extreme skews and redraw some shapes of optima."""
        chosen = (rng.random(number) ** 2 * optima.shape[1]).astype(int)
        linear, comps = self._split(optima[:, chosen], self._family)
        comps = self._unplace(comps)
        comps[..., LOG_SIGMA] += rng.normal(0.1, 0.3, (number, self._count))
        shifts = rng.normal(0.0, 0.3, (number, self._count))
        comps[..., LOC] += np.exp(comps[..., LOG_SIGMA]) * shifts
        for column, shape in enumerate(self._family.shapes, SHAPES):
            ends = min(shape.starts), max(shape.starts)
            comps[..., column] = comps[..., column].clip(*ends)
        comps = self._shuffle_shapes(comps, 0.4, rng)
        return self._join(self._jitter(linear, number, 3.0, rng), self._place(comps))

    def _jitter(
        self, linear: Array, number: int, reach: float, rng: np.random.Generator
    ) -> Array:
        """Move the coefficients by up to about `reach` standard errors."""
        noise = np.zeros((number, self._coords.n_linear))
        noise[:, : self._coords.n_coef] = rng.normal(size=(number, self._coords.n_coef))
        noise *= reach * rng.random((number, 1)) ** 2
        error = self._pilot.scale / self._given.nobs**0.5
        return linear + noise * error[:, None, None]

    def _shuffle_shapes(
        self, comps: Array, chance: float, rng: np.random.Generator
    ) -> Array:
        for column, shape in enumerate(self._family.shapes, SHAPES):
            size = comps.shape[1], self._count if shape.per_component else 1
            ends = shape.link.to_coordinate(np.array(shape.starts))
            drawn = shape.link.to_parameter(rng.uniform(min(ends), max(ends), size))[0]
            np.copyto(comps[..., column], drawn, where=rng.random(size) < chance)
        return comps

    @cached_property
    def _sample(self) -> Sample:
        """The rows, with the censored ones imputed over their ranges."""
        return self._given.imputed(self._pilot.linear, self._pilot.scale[:, None])

    @cached_property
    def _errors(self) -> SortedErrors:
        errors = self._sample.errors(self._pilot.linear)[0][:, 0]
        return SortedErrors(errors, self._sample.weights)

    def _grouped(self, cuts: Array) -> Array:
        share, mean, deviation = self._errors.groups(cuts)
        deviation = np.maximum(deviation, 0.1 * self._pilot.scale[:, None, None])
        share = (share + 1e-4) / (1 + 1e-4 * self._count)
        return np.stack([share, mean, np.log(deviation)], axis=-1)

    def _sign_patterns(self, skewed: bool) -> list[Array]:
        """Signs of the components' skews: all alike, and split at the middle."""
        if not skewed:
            return [np.ones(self._count)]
        upper = np.arange(self._count) >= self._count / 2
        patterns = product((1.0, -1.0), repeat=min(self._count, 2))
        return [np.where(upper, signs[-1], signs[0]) for signs in patterns]

    def _with_shapes(self, comps: Array, signs: Array) -> Array:
        shapes = np.empty((*comps.shape[:-1], len(self._typical)))
        for i, shape in enumerate(self._family.shapes):
            shapes[..., i] = self._typical[i] * (signs if shape.per_component else 1.0)
        return np.concatenate([comps, shapes], axis=-1)

    def _middle_and_width(self, comps: Array) -> tuple[Array, Array]:
        flat = comps.reshape(-1, *comps.shape[-2:])
        found = self._family.middle_and_width(shape_columns(self._family, flat))
        blank = np.zeros((*flat.shape[:2], 1))
        middle, width = ((blank + each).reshape(comps.shape[:-1]) for each in found)
        return middle, width

    def _place(self, comps: Array) -> Array:
        comps, (middle, width) = comps.copy(), self._middle_and_width(comps)
        comps[..., LOG_SIGMA] -= np.log(width)
        comps[..., LOC] -= middle * np.exp(comps[..., LOG_SIGMA])
        return comps

    def _unplace(self, comps: Array) -> Array:
        comps, (middle, width) = comps.copy(), self._middle_and_width(comps)
        comps[..., LOC] += middle * np.exp(comps[..., LOG_SIGMA])
        comps[..., LOG_SIGMA] += np.log(width)
        return comps

    def _split(self, raw: Array, family: Density) -> tuple[Array, Array]:
        cut = self._coords.n_linear
        comps = raw[..., cut:].reshape(*raw.shape[:2], -1, SHAPES + len(family.shapes))
        return raw[..., :cut], comps

    @staticmethod
    def _join(linear: Array, comps: Array) -> Array:
        linear = np.broadcast_to(linear, (*comps.shape[:2], linear.shape[-1]))
        return np.concatenate([linear, comps.reshape(*comps.shape[:2], -1)], axis=2)


def shape_grid(family: Density) -> Array:
    """Return the shapes, (start, shape), of a relative of the skew-t that are tried."""
    return np.array([*product(*(_GRID[shape.name] for shape in family.shapes))])


@cache
def _quantiles(family: Density, shapes: tuple[tuple[float, ...], ...]) -> Array:
    """Return rough quantiles at `_MATCHED`, (level, row of shapes)."""
    nodes = np.linspace(-9, 9, 601)
    columns = [*np.array(shapes).T[..., None, None]]
    z = np.broadcast_to(np.sinh(nodes), (len(shapes), 1, len(nodes)))
    mass = np.exp(family.log_density(z, columns, 0).value[:, 0]) * np.cosh(nodes)
    below = (mass.cumsum(axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
    return np.sinh([np.interp(_MATCHED, each, nodes) for each in below]).T
