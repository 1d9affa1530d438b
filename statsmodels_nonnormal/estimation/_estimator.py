"""The estimator of a regression whose errors follow one mixture law."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._typing import Array
from ..families._base import Family
from ..families._mixture import LOG_SIGMA, WEIGHT
from . import _likelihood
from ._chart import Chart
from ._covariance import open_directions
from ._em import ecme
from ._estimate import Estimate, FitOptions, Linearization, Refits
from ._expected import expected_information
from ._newton import Ascent, begin, maximize
from ._objective import Objective
from ._optimizers import conclude
from ._public import from_public, public_jacobian, to_public
from ._race import in_order
from ._regression import Regression
from ._sample import Sample
from ._search import Search
from ._spec import ErrorSpec

_FIRST = np.zeros(1, dtype=int)
_REFIT_TOLERANCE = 5e-7


class ErrorEstimator:
    """An `Estimator` for any family that Newton's method can climb."""

    def __init__(self, data: Regression, spec: ErrorSpec) -> None:
        self.data, self.spec = data, spec

    def search(self, options: FitOptions, sample: Sample | None = None) -> Search:
        """Return a fresh search of the data, or of replicates of them."""
        data = self.data
        return Search(
            data.standard if sample is None else sample,
            data.units.spread,
            float(data.pilot.spread[0]),
            options.penalized,
            options.seed,
            options.maxiter,
            data.pilot if sample is None else None,
        )

    def fit(self, options: FitOptions, search: Search | None = None) -> Estimate:
        """Fit; laws that share a `search` reuse each other's optima."""
        search = search or self.search(options)
        objective, output = search.objective(self.spec), {}
        if options.start_params is None:
            state = search.best(self.spec, options.n_starts)
        else:
            state = begin(
                objective, self._point(objective, options.start_params), _FIRST
            )
            if options.method != "em":
                maximize(objective, state, _FIRST, options.maxiter, 1e-6)
        if not np.isfinite(state.value[0]):
            raise ValueError("The log-likelihood is not finite at the start values.")
        if options.method == "em":
            state, path = ecme(objective, state.u, options.maxiter)
            output = {"llf_path": np.array(path) - self._log_unit(objective.sample)}
        else:
            state, output = conclude(objective, state, options)
        chart = objective.chart
        raw = chart.to_raw(state.u)
        if self.spec.exchangeable and not np.array_equal(in_order(chart, raw), raw):
            u = chart.from_raw(in_order(chart, raw), objective.sample.constant)
            moved = begin(objective, u, _FIRST)
            state = replace(
                moved, shortfall=state.shortfall, iterations=state.iterations
            )
        params = to_public(chart, self.data, chart.to_raw(state.u))[0]
        local = self._linearize(objective, state)
        return Estimate(
            params, bool(state.converged[0]), state.iterations, local, output
        )

    def refit(
        self,
        params: Array | None,
        options: FitOptions,
        endog: Array | None = None,
        weights: Array | None = None,
    ) -> Refits:
        sample = self.data.replicates(endog, weights)
        search = self.search(options, sample)
        if params is None and search.is_large and sample.nreplicates > 1:
            singly = [
                self._refit(
                    self.search(options, sample.part(slice(i, i + 1))), None, options
                )
                for i in range(sample.nreplicates)
            ]
            return Refits(*map(np.concatenate, zip(*singly, strict=True)))
        return self._refit(search, params, options)

    def profile(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[float, Array, bool]:
        data, spec = self.data, self.spec
        own = index - len(data.plain.exog)
        if 0 <= own < len(spec.free):
            spec = replace(spec, fixed={**spec.fixed, spec.free[own].name: value})
            data = data.with_plain_scale() if spec.fixes_units else data
        else:
            data = data.holding(index if own < 0 else index - len(spec.free), value)
        held = type(self)(data, spec).refit(np.delete(start, index), options)
        params = np.insert(held.params[0], index, value)
        height = self.derivatives(params, 0)[0]
        if options.penalized:
            objective = self.search(options).objective(self.spec)
            raw = from_public(objective.chart, data=self.data, params=params)
            height -= objective.penalty(raw[None], _FIRST)[0][0]
        return height, params, bool(held.converged[0])

    def linearize(self, params: Array, penalized: bool) -> Linearization:
        objective = self.search(FitOptions(penalized=penalized)).objective(self.spec)
        state = begin(objective, self._point(objective, params), _FIRST)
        return self._linearize(objective, state)

    def derivatives(self, params: Array, order: int) -> tuple[float, Array, Array]:
        objective = Objective(self._public_chart, self.data.plain, self.spec.family)
        value, score, hessian = objective(params[None], _FIRST, order)
        return float(value[0]), score[0], hessian[0]

    def row_loglike(self, params: Array) -> Array:
        return _likelihood.row_log_densities(*self._public_point(params))

    def memberships(self, params: Array) -> Array:
        return _likelihood.row_memberships(*self._public_point(params))

    def row_scores(self, params: Array) -> Array:
        jacobian = self._public_chart.expand(params[None]).jacobian()[0]
        chunks = _likelihood.row_scores(*self._public_point(params))
        return np.concatenate([scores.T @ jacobian.T for _, scores in chunks])

    @cached_property
    def _public_chart(self) -> Chart:
        plain = self.data.plain
        return Chart(self.spec, len(plain.exog), len(plain.exog_scale), centred=True)

    def _public_point(self, params: Array) -> tuple[Family, Sample, Array]:
        raw = self._public_chart.to_raw(params[None])[0]
        return self.spec.family, self.data.plain, raw

    def _point(self, objective: Objective, params: Array) -> Array:
        raw = from_public(objective.chart, self.data, params)
        return objective.chart.from_raw(raw[None], objective.sample.constant)

    def _log_unit(self, sample: Sample) -> Array:
        """Return what the change to standard units adds to a log-likelihood."""
        return sample.nobs * np.log(self.data.units.spread)

    def _refit(
        self, search: Search, params: Array | None, options: FitOptions
    ) -> Refits:
        objective = search.objective(self.spec)
        chart, replicates = objective.chart, np.arange(search.sample.nreplicates)
        start: Array | Ascent
        if params is None:
            start = search.best(self.spec, options.n_starts)
        else:
            origin = self._point(objective, params)
            start = np.repeat(origin, len(replicates), axis=0)
        state = maximize(
            objective, start, replicates, options.maxiter, _REFIT_TOLERANCE
        )
        raw = chart.to_raw(state.u)
        llf = state.value + objective.penalty(raw, replicates)[0]
        if self.spec.exchangeable and self.spec.n_components > 1:
            if params is None:
                raw = in_order(chart, raw)
            else:
                raw = _like(chart, raw, chart.to_raw(origin))
        llf -= self._log_unit(search.sample)
        return Refits(to_public(chart, self.data, raw), llf, state.converged)

    def _linearize(self, objective: Objective, state: Ascent) -> Linearization:
        chart, sample, family = objective.chart, objective.sample, objective.family
        point = chart.expand(state.u)
        raw, hessian = point.raw[0], state.hessian[0]
        basis = open_directions(chart.region, state.u[0], hessian)
        to_raw = point.jacobian()[0].T @ basis

        def expected() -> Array:
            information = expected_information(family, sample, raw)
            information += np.diag(objective.penalty(point.raw, _FIRST)[2][0].clip(0))
            return to_raw.T @ information @ to_raw

        def scores() -> Iterator[tuple[slice, Array]]:
            for rows, chunk in _likelihood.row_scores(family, sample, raw):
                yield rows, chunk.T @ to_raw

        return Linearization(
            public_jacobian(chart, self.data, raw) @ to_raw,
            np.count_nonzero(chart.region.reached(state.u[0]), axis=0) > 0,
            -basis.T @ hessian @ basis,
            expected,
            scores,
            sample.weights[0],
        )


def _like(chart: Chart, raw: Array, model: Array) -> Array:
    """Relabel the components of raw vectors to match those of one `model` vector."""

    def features(vectors: Array) -> Array:
        laws, centres = chart.laws(vectors), chart.centres(vectors)
        centres = centres - (laws[..., WEIGHT] * centres).sum(axis=1, keepdims=True)
        unit = np.exp(chart.laws(model)[..., LOG_SIGMA].mean())
        return np.stack(
            [centres / unit, laws[..., LOG_SIGMA], 2 * laws[..., WEIGHT]], -1
        )

    gaps = features(model)[:, :, None] - features(raw)[:, None]
    costs = np.nan_to_num((gaps**2).sum(axis=-1))
    order = np.array([linear_sum_assignment(cost)[1] for cost in costs])
    raw = raw.copy()
    chart.laws(raw)[...] = np.take_along_axis(chart.laws(raw), order[..., None], axis=1)
    return raw
