"""The search and the estimator of a switching regression."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..families._mixture import LOC, LOG_SIGMA, WEIGHT
from ._chart import Chart
from ._estimate import FitOptions
from ._estimator import ErrorEstimator
from ._newton import Ascent, maximize
from ._objective import Objective
from ._race import Field, Optima, race
from ._regression import Regression
from ._sample import FIRST, Sample
from ._search import MIN_SIGMA, Search
from ._spec import ErrorSpec
from ._switching_likelihood import (
    Regimes,
    SwitchingChart,
    SwitchingObjective,
    iterate_regimes,
    regime_scores,
    switching_em_update,
)

_RANDOM_STARTS = 32
_START_CELLS = 10**9  # starts times rows times squared columns; limits wide designs
_THINNING = 20  # rows per row of the next smaller sample


def _chart(spec: ErrorSpec, sample: Sample, *units: float) -> SwitchingChart:
    n_coef = spec.n_components * len(sample.exog)
    chart = SwitchingChart(spec, n_coef, len(sample.exog_scale), False, *units)
    weights = sample.weights.mean(axis=0)
    chart.mean_row = sample.exog @ weights / weights.sum()
    return chart


class SwitchingSearch(Search):
    """Starts from parallel lines, from one regime less, and from random lines."""

    @property
    def is_large(self) -> bool:
        return self.sample.nrows > 2 * self._enough_rows

    @property
    def _enough_rows(self) -> int:
        return max(1500, 40 * len(self.sample.exog))

    def objective(self, spec: ErrorSpec, rough: bool = False) -> SwitchingObjective:
        chart = _chart(spec, self.sample, self.unit, MIN_SIGMA * self.spread)
        sample = replace(self.sample, constant=None)  # no intercept absorbs a shift
        penalty = self.spread if self.penalized else None
        return SwitchingObjective(chart, sample, spec.family, penalty)

    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        if not self.is_large:
            return super().best(spec, n_starts)
        size = max(self.sample.nrows // _THINNING, self._enough_rows)
        smaller = replace(self, sample=_thinned(self.sample, size), known_pilot=None)
        start = smaller.best(spec, n_starts).u
        return maximize(self.objective(spec), start, FIRST, self.maxiter, 1e-6)

    def _explore(self, spec: ErrorSpec, n_starts: int | None) -> Optima:
        objective = self.objective(spec)
        chart, count = objective.chart, spec.n_components
        anchors = [self._parallel(chart)]
        if count > 2:
            anchors.append(self._doubled(chart))
        rng = np.random.default_rng([self.seed, count])
        cells = self.sample.nrows * len(self.sample.exog) ** 2
        each = int(np.clip(_START_CELLS // cells, 2, _RANDOM_STARTS))
        drawn = [
            self._random(chart, rng) for _ in range(n_starts or each * (count - 1))
        ]
        raw = np.stack([*anchors, *drawn], axis=1)
        trusted = np.arange(raw.shape[1]) < len(anchors)
        resting = trusted & (np.arange(raw.shape[1]) == 1)
        entrants = Field(raw, trusted, ~trusted, resting)
        return race(objective, entrants, self.maxiter, switching_em_update, em_steps=12)

    def _blank(self, chart: SwitchingChart, linear: Array) -> Array:
        """Return raw vectors whose regimes all have one line."""
        raw = np.zeros((len(linear), chart.n_linear + np.prod(chart.law_shape)))
        columns = len(self.sample.exog)
        chart.lines(raw)[...] = linear[:, None, :columns]
        raw[:, chart.n_coef : chart.n_linear] = linear[:, columns:]
        return raw

    def _parallel(self, chart: SwitchingChart) -> Array:
        """Restate the best normal mixture of errors, a special case."""
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        mixture = ErrorSpec(
            **{f.name: getattr(chart.spec, f.name) for f in fields(ErrorSpec)}
        )
        found = Search(**given).optima(mixture)[:, 0]
        cut = len(self.sample.exog) + chart.n_scale
        raw = self._blank(chart, found[:, :cut])
        laws = chart.laws(raw)
        laws[...] = found[:, cut:].reshape(laws.shape)
        if self.sample.constant is not None:
            chart.lines(raw)[...] += laws[..., LOC, None] * self.sample.constant
        laws[..., LOC] = 0.0
        return raw

    def _doubled(self, chart: SwitchingChart) -> Array:
        """Restate the best fit with one regime less."""
        count = chart.spec.n_components
        spec = chart.spec.relative(chart.spec.family, count - 1)
        found, fewer = self.optima(spec)[:, 0], self.objective(spec).chart
        source = [0, *range(count - 1)]
        laws = fewer.laws(found)[:, source]
        laws[:, :2, WEIGHT] /= 2
        parts = (
            fewer.lines(found)[:, source],
            found[:, fewer.n_coef : fewer.n_linear],
            laws,
        )
        return np.hstack([part.reshape(len(found), -1) for part in parts])

    def _random(self, chart: SwitchingChart, rng: np.random.Generator) -> Array:
        """Fan the lines out from the resistant fit, by about the errors' spread."""
        raw, spread = self._blank(chart, self.pilot.linear), self.pilot.spread[:, None]
        laws, lines = chart.laws(raw), chart.lines(raw)
        fan = rng.normal(size=lines.shape[1:]) * rng.random(lines.shape[2])
        fan -= fan.mean(axis=0)
        lines += spread[..., None] * fan / np.sqrt((fan**2).sum(axis=1).mean())
        weights = rng.dirichlet(np.full(len(fan), 3.0))
        lines -= (weights @ lines - lines.mean(axis=1))[:, None]
        laws[..., WEIGHT] = weights
        laws[..., LOG_SIGMA] = np.log(spread * np.sqrt(weights))
        return raw


def _thinned(sample: Sample, size: int) -> Sample:
    """Take evenly spaced rows in order of their response, whatever their own order."""
    order = np.argsort(sample.endog[0])
    below = np.cumsum(sample.weights[0, order])
    rows = order[np.searchsorted(below, (np.arange(size) + 0.5) * below[-1] / size)]
    designs = sample.exog[:, rows], sample.exog_scale[:, rows]
    return Sample(sample.endog[:, rows], *designs, np.ones((1, size)), sample.constant)


class SwitchingEstimator(ErrorEstimator):
    """An `Estimator` with a coefficient vector for each regime."""

    _search_type = SwitchingSearch
    _em_update = staticmethod(switching_em_update)

    @cached_property
    def _scaled(self) -> Regression:
        """The data's units, repeated for each regime."""
        count, units = self.spec.n_components, self.data.units
        stacked = copy.copy(self.data)
        origin, coef_map = (
            np.tile(units.origin, count),
            np.kron(np.eye(count), units.coef_map),
        )
        stacked.units = replace(units, origin=origin, coef_map=coef_map)
        stacked.constant = np.zeros(len(origin))
        return stacked

    @cached_property
    def _public_objective(self) -> SwitchingObjective:
        plain = self.data.plain
        return SwitchingObjective(_chart(self.spec, plain), plain, self.spec.family)

    def row_loglike(self, params: Array) -> Array:
        return np.concatenate([block.log_density[0] for block in self._regimes(params)])

    def memberships(self, params: Array) -> Array:
        return np.concatenate(
            [block.membership[0].T for block in self._regimes(params)]
        )

    def _regimes(self, params: Array) -> Iterator[Regimes]:
        chart = self._public_objective.chart
        return iterate_regimes(
            chart, self.data.plain, chart.to_raw(params[None]), FIRST
        )

    def _raw_scores(
        self, objective: Objective, raw: Array
    ) -> Iterator[tuple[slice, Array]]:
        assert isinstance(objective.chart, SwitchingChart)
        return regime_scores(objective.chart, objective.sample, raw)

    def _raw_expected(self, objective: Objective, raw: Array) -> Array:
        """Average the scores' outer product over Gauss-Hermite responses."""
        chart, sample = objective.chart, objective.sample
        assert isinstance(chart, SwitchingChart)
        scale = np.exp(raw[chart.n_coef : chart.n_linear] @ sample.exog_scale)
        nodes, masses = np.polynomial.hermite_e.hermegauss(48)
        total = np.zeros((len(raw), len(raw)))
        for line, law in zip(
            chart.lines(raw) @ sample.exog, chart.laws(raw), strict=True
        ):
            for z, mass in zip(nodes, law[WEIGHT] * masses / masses.sum(), strict=True):
                endog = line + z * np.exp(law[LOG_SIGMA]) * scale
                for rows, scores in regime_scores(
                    chart, replace(sample, endog=endog[None]), raw
                ):
                    total += mass * (scores * sample.weights[0, rows]) @ scores.T
        return total

    def _held_linear(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[Array, bool]:
        """Put the held column last, where it has a standard coordinate to itself."""
        plain, count = self.data.plain, self.spec.n_components
        columns, slopes = np.arange(len(plain.exog)), np.arange(len(plain.exog_scale))
        first_slope = len(start) - len(slopes)
        if index < first_slope:
            columns = np.roll(columns, -1 - index)
        else:
            slopes = np.roll(slopes, first_slope - 1 - index)
        order = np.arange(len(start))
        order[: count * len(columns)] = (
            len(columns) * np.arange(count)[:, None] + columns
        ).ravel()
        order[first_slope:] = first_slope + slopes
        designs = plain.exog[columns].T, plain.exog_scale[slopes].T
        data = Regression(
            plain.endog[0], *designs, plain.weights[0], None, not self.spec.fixes_units
        )
        turned = SwitchingEstimator(data, self.spec)
        objective = turned.search(options).objective(self.spec)
        params = np.where(np.arange(len(start)) == index, value, start)
        u = turned._point(objective, params[order])
        state = maximize(objective, u, FIRST, options.maxiter, movable=order != index)
        chart: Chart = objective.chart
        params[order] = turned._to_public(chart, chart.to_raw(state.u))[0]
        return params, bool(state.converged[0])
