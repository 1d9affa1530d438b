"""The search for the highest maximum of a switching regression."""

from dataclasses import fields, replace

import numpy as np
from scipy import special

from ..._typing import Array
from ...families._mixture import LOC, LOG_SIGMA, WEIGHT
from ..likelihood._objective import Objective
from ..likelihood._parametrization import Parametrization
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import FIRST, Ascent, maximize
from ..regression._sample import Sample
from ..regression._subsampling import systematic_sample
from ..search._clusters import SortedErrors
from ..search._em import em_update
from ..search._multistart import Optima, StartSet, multistart
from ..search._search import DECISIVE_GAIN, MIN_SIGMA, Search
from ._parametrization import SwitchingParametrization

_RANDOM_STARTS = 32
_OUTLYING = 4.5  # sigmas
_BINS = 26
_EM_STEPS = 12
_STRIDE = 1.6  # times EM's own step, which is short; below 2 it still converges
_MET = 4.0  # a squared distance times the rows, in units of the narrowest regime
_SMOOTH_ROWS = 300  # with fewer, maxima lie within a standard error of each other
_MOST_COMPARED = 200  # starts
_START_CELLS = 10**9  # starts times rows times squared columns; limits wide designs
_THINNING = 20  # rows per row of the next smaller sample


class SwitchingSearch(Search):
    """Starts from parallel lines, from one regime less, and from random lines."""

    @property
    def is_large(self) -> bool:
        return self.sample.nrows > 2 * self._enough_rows

    @property
    def _enough_rows(self) -> int:
        return max(1500, 40 * len(self.sample.exog))

    def objective(self, spec: ErrorSpec, rough: bool = False) -> Objective:
        if (key := repr(spec)) not in self._coords:
            given = self.sample, self.unit, MIN_SIGMA * self.scale
            self._coords[key] = SwitchingParametrization(spec, *given)
        sample = replace(self.sample, constant=None)  # no intercept absorbs a shift
        penalty = self.scale if self.penalized else None
        return Objective(self._coords[key], sample, spec.family, penalty)

    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        if not self.is_large or self.sample.is_limited or spec.moving:
            return super().best(spec, n_starts)
        size = max(self.sample.nrows // _THINNING, self._enough_rows)
        thinned = _thinned(self.sample, size, -1 if self.is_left_skewed else 1)
        smaller = replace(self, sample=thinned, known_pilot=None)
        start = smaller.best(spec, n_starts).u
        return maximize(self.objective(spec), start, FIRST, self.maxiter, 1e-6)

    def _explore(self, spec: ErrorSpec, n_starts: int | None) -> Optima:
        objective = self.objective(spec)
        coords, count = objective.coords, spec.n_components
        rng = np.random.default_rng([self.seed, count])
        cells = self.sample.nrows * len(self.sample.exog) ** 2
        each = int(np.clip(_START_CELLS // cells, 2, _RANDOM_STARTS))
        drawn = self._random(coords, rng, n_starts or each * (count - 1))
        em_steps = min(_EM_STEPS, self.maxiter)
        drawn = _distinct_after_em(objective, drawn, em_steps)
        heights = _heights(objective, drawn)
        is_ahead = count == 2 and self.beats_parallel(coords, drawn, heights)
        if is_ahead:  # the best goes first, so that the others are soon given up
            drawn = drawn[:, np.argsort(-heights[0])]
        embedded = [] if is_ahead else [self.parallel(coords, heights.max(axis=1))]
        if count > 2:
            embedded.append(self._doubled(coords))
        raw = np.hstack([*(each[:, None] for each in embedded), drawn])
        position = np.arange(raw.shape[1])
        trusted = position < len(embedded)
        doubled = trusted & (position == 1)
        start_set = StartSet(raw, trusted, position < 0, doubled, False, is_ahead)
        found = multistart(objective, start_set, self.maxiter - em_steps)
        return found._replace(iterations=found.iterations + em_steps)

    def beats_parallel(
        self, coords: Parametrization, raw: Array, heights: Array
    ) -> bool:
        """Whether the best start is far above one line with errors of any distribution.

        The line is the robust one or that of either regime, and the distribution a
        histogram of its errors, whose overfitting only raises the bar.
        """
        sample, raw = self.sample, raw[0, heights[0].argmax()]
        if sample.is_limited or coords.n_scale or not _may_meet(sample):
            return False
        lines = np.vstack([self.pilot.linear, coords.lines(raw)])
        resid = sample.errors(lines)[0][:, 0]
        sigmas = np.exp(coords.components(raw)[:, LOG_SIGMA, None])
        if np.abs(resid[1:] / sigmas).min(axis=0).max() > _OUTLYING:
            return False  # another maximum may spend a regime on that row
        errors = SortedErrors(resid, sample.weights)
        levels = (1 - np.cos(np.linspace(0, np.pi, _BINS + 1))) / 2
        widths = np.diff(
            errors.quantiles(levels[1:-1]),
            prepend=errors.values[:, :1],
            append=errors.values[:, -1:],
        )
        shares = np.diff(levels)
        per_row = np.log(shares / np.maximum(widths, coords.min_sigma)) @ shares
        return bool(heights.max() > sample.nobs[0] * per_row.max() + DECISIVE_GAIN)

    def _blank(self, coords: Parametrization, linear: Array) -> Array:
        """Return raw vectors whose regimes all have one line."""
        raw = np.zeros((len(linear), coords.n_raw))
        columns = len(self.sample.exog)
        coords.lines(raw)[...] = linear[:, None, :columns]
        raw[:, coords.n_coef : coords.n_linear] = linear[:, columns:]
        return raw

    def parallel(
        self, coords: Parametrization, rival: Array | float = -np.inf
    ) -> Array:
        """Restate the best normal mixture of errors, a special case.

        Its search skips the maxima that lean on a few rows if `rival` is far ahead.
        """
        mixture = ErrorSpec(
            **{f.name: getattr(coords.spec, f.name) for f in fields(ErrorSpec)}
        )
        found = Search(**self.arguments(rival=rival)).optima(mixture)[:, 0]
        cut = len(self.sample.exog) + coords.n_scale
        raw = self._blank(coords, found[:, :cut])
        comps = coords.components(raw)
        comps[...] = found[:, cut:].reshape(comps.shape)
        if self.sample.constant is not None:
            coords.lines(raw)[...] += comps[..., LOC, None] * self.sample.constant
        comps[..., LOC] = 0.0
        return raw

    def _doubled(self, coords: Parametrization) -> Array:
        """Restate the best fit with one regime less."""
        spec = coords.spec.fewer()
        found, fewer = self.optima(spec)[:, 0], self.objective(spec).coords
        source = [0, *range(spec.n_components)]
        comps = fewer.components(found)[:, source]
        comps[:, :2, WEIGHT] /= 2
        slopes = found[:, fewer.n_coef : fewer.n_linear]
        parts = fewer.lines(found)[:, source], slopes, comps
        return np.hstack([part.reshape(len(found), -1) for part in parts])

    def _random(
        self, coords: Parametrization, rng: np.random.Generator, number: int
    ) -> Array:
        """Fan the lines out from the robust fit, by about the errors' scale."""
        raw = self._blank(coords, self.pilot.linear)[:, None].repeat(number, axis=1)
        comps, lines = coords.components(raw), coords.lines(raw)
        scale, (count, columns) = self.pilot.scale[:, None, None], lines.shape[2:]
        # Each start has its own draws, so more starts leave the first as they were.
        levels = rng.uniform(1e-9, 1, (number, count + 1, columns + 1))
        fans = special.ndtri(levels[:, 1:, 1:]) * levels[:, :1, 1:]
        weights = special.gammaincinv(3.0, levels[:, 1:, 0])
        weights /= weights.sum(axis=1, keepdims=True)
        fans -= fans.mean(axis=1, keepdims=True)
        fans /= np.sqrt((fans**2).sum(axis=(1, 2), keepdims=True) / count)
        lines += scale[..., None] * fans
        lines -= weights[:, None] @ lines - lines.mean(axis=2, keepdims=True)
        comps[..., WEIGHT] = weights
        comps[..., LOG_SIGMA] = np.log(scale * np.sqrt(weights))
        return raw


def _may_meet(sample: Sample) -> bool:
    return sample.nreplicates == 1 and sample.nrows >= _SMOOTH_ROWS


def _distinct_after_em(objective: Objective, raw: Array, steps: int) -> Array:
    """Take EM steps from starts, (replicate, start, raw), and drop those that meet.

    A start that has come within about a standard error of an earlier one is on the same
    hill, unless the rows are few. Several replicates keep all their starts.
    """
    coords, count = objective.coords, len(raw)
    u = objective.from_raw(coords.in_order(raw.reshape(-1, coords.n_raw)))
    may_meet = _may_meet(objective.sample)
    for step in range(1, steps + 1):
        replicates, before = np.repeat(np.arange(count), len(u) // count), u
        u = em_update(objective, u, replicates)
        if step > 1 and may_meet:
            u = objective.region.project(before + _STRIDE * (u - before))
        if step % 2 or not may_meet or len(u) > _MOST_COMPARED:
            continue
        raw = coords.to_raw(u)
        raw = coords.in_order(raw) if coords.spec.exchangeable else raw
        gaps = raw[:, None] - raw
        sigma = np.exp(coords.components(raw)[..., LOG_SIGMA].min(axis=1))
        gaps[..., : coords.n_coef] /= sigma[:, None, None]
        meets = (gaps**2).sum(axis=2) * objective.sample.nobs[0] < _MET
        u = u[~np.tril(meets, -1).any(axis=1)]
        if len(u) == 1:
            break
    return coords.to_raw(u).reshape(count, -1, coords.n_raw)


def _heights(objective: Objective, raw: Array) -> Array:
    """Return the values at (replicate, start, raw); that of a spike is -inf."""
    replicates, coords = np.repeat(np.arange(len(raw)), raw.shape[1]), objective.coords
    u = objective.from_raw(raw.reshape(len(replicates), -1))
    values = objective(u, replicates, 0).value.reshape(raw.shape[:2])
    sigmas = np.exp(coords.components(raw)[..., LOG_SIGMA]).min(axis=-1)
    values[np.isnan(values) | (sigmas < 100 * coords.min_sigma)] = -np.inf
    return values


def _thinned(sample: Sample, size: int, sign: int) -> Sample:
    """Take evenly spaced rows in order of their response, whatever their own order."""
    rows = systematic_sample(sign * sample.endog[0], size, sample.weights[0])
    return replace(sample.part(FIRST, rows), weights=np.ones((1, size)))
