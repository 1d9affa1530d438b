"""The search for the highest maximum of a switching regression."""

from dataclasses import fields, replace

import numpy as np

from ..._typing import Array
from ...families._mixture import LOC, LOG_SIGMA, WEIGHT
from ..likelihood._objective import Objective
from ..likelihood._parametrization import Parametrization
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import FIRST, Ascent, maximize
from ..regression._sample import Sample
from ..search._multistart import Optima, StartSet, multistart
from ..search._search import MIN_SIGMA, Search
from ._parametrization import SwitchingParametrization

_RANDOM_STARTS = 32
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
        floor = MIN_SIGMA * self.spread
        coords = SwitchingParametrization(spec, self.sample, self.unit, floor)
        sample = replace(self.sample, constant=None)  # no intercept absorbs a shift
        penalty = self.spread if self.penalized else None
        return Objective(coords, sample, spec.family, penalty)

    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        if not self.is_large or self.sample.is_limited or spec.moving:
            return super().best(spec, n_starts)
        size = max(self.sample.nrows // _THINNING, self._enough_rows)
        thinned = _thinned(self.sample, size, -1 if self.leans_left else 1)
        smaller = replace(self, sample=thinned, known_pilot=None)
        start = smaller.best(spec, n_starts).u
        return maximize(self.objective(spec), start, FIRST, self.maxiter, 1e-6)

    def _explore(self, spec: ErrorSpec, n_starts: int | None) -> Optima:
        objective = self.objective(spec)
        coords, count = objective.coords, spec.n_components
        embedded = [self._parallel(coords)]
        if count > 2:
            embedded.append(self._doubled(coords))
        rng = np.random.default_rng([self.seed, count])
        cells = self.sample.nrows * len(self.sample.exog) ** 2
        each = int(np.clip(_START_CELLS // cells, 2, _RANDOM_STARTS))
        drawn = [
            self._random(coords, rng) for _ in range(n_starts or each * (count - 1))
        ]
        raw = np.stack([*embedded, *drawn], axis=1)
        trusted = np.arange(raw.shape[1]) < len(embedded)
        stationary = trusted & (np.arange(raw.shape[1]) == 1)
        start_set = StartSet(raw, trusted, ~trusted, stationary)
        return multistart(objective, start_set, self.maxiter, em_steps=12)

    def _blank(self, coords: Parametrization, linear: Array) -> Array:
        """Return raw vectors whose regimes all have one line."""
        raw = np.zeros((len(linear), coords.n_raw))
        columns = len(self.sample.exog)
        coords.lines(raw)[...] = linear[:, None, :columns]
        raw[:, coords.n_coef : coords.n_linear] = linear[:, columns:]
        return raw

    def _parallel(self, coords: Parametrization) -> Array:
        """Restate the best normal mixture of errors, a special case."""
        mixture = ErrorSpec(
            **{f.name: getattr(coords.spec, f.name) for f in fields(ErrorSpec)}
        )
        found = Search(**self.arguments()).optima(mixture)[:, 0]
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

    def _random(self, coords: Parametrization, rng: np.random.Generator) -> Array:
        """Fan the lines out from the resistant fit, by about the errors' spread."""
        raw, spread = self._blank(coords, self.pilot.linear), self.pilot.spread[:, None]
        comps, lines = coords.components(raw), coords.lines(raw)
        fan = rng.normal(size=lines.shape[1:]) * rng.random(lines.shape[2])
        fan -= fan.mean(axis=0)
        lines += spread[..., None] * fan / np.sqrt((fan**2).sum(axis=1).mean())
        weights = rng.dirichlet(np.full(len(fan), 3.0))
        lines -= (weights @ lines - lines.mean(axis=1))[:, None]
        comps[..., WEIGHT] = weights
        comps[..., LOG_SIGMA] = np.log(spread * np.sqrt(weights))
        return raw


def _thinned(sample: Sample, size: int, sign: int) -> Sample:
    """Take evenly spaced rows in order of their response, whatever their own order."""
    order = np.argsort(sign * sample.endog[0])
    below = np.cumsum(sample.weights[0, order])
    rows = order[np.searchsorted(below, (np.arange(size) + 0.5) * below[-1] / size)]
    return replace(sample.part(FIRST, rows), weights=np.ones((1, size)))
