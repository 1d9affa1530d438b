"""The estimator of a regression whose errors follow one mixture law."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._typing import Array
from ..families._base import Family
from ..families._mixture import LOG_SIGMA
from . import _likelihood
from ._chart import Chart
from ._covariance import open_directions
from ._em import ecme, em_update
from ._estimate import Estimate, FitOptions, Linearization, Refits
from ._expected import expected_information
from ._newton import Ascent, begin, maximize
from ._objective import Objective
from ._optimizers import conclude
from ._public import from_public, public_jacobian, to_public
from ._race import in_order
from ._regression import Regression
from ._sample import FIRST, Sample
from ._search import Search
from ._spec import ErrorSpec

_REFIT_TOLERANCE = 5e-7


class ErrorEstimator:
    """An `Estimator` for any family that Newton's method can climb."""

    _search_type = Search
    _em_update = staticmethod(em_update)

    def __init__(self, data: Regression, spec: ErrorSpec) -> None:
        self.data, self.spec = data, spec

    def search(self, options: FitOptions, sample: Sample | None = None) -> Search:
        """Return a fresh search of the data, or of replicates of them."""
        data = self.data
        return self._search_type(
            data.standard if sample is None else sample,
            data.units.spread,
            float(data.pilot.spread[0]),
            options.penalized,
            options.seed,
            options.maxiter,
            data.pilot if sample is None else None,
            options.n_jobs,
        )

    def fit(self, options: FitOptions, search: Search | None = None) -> Estimate:
        """Fit; laws that share a `search` reuse each other's optima."""
        search = search or self.search(options)
        objective, output = search.objective(self.spec), {}
        if options.start_params is None:
            state = search.best(self.spec, options.n_starts)
        else:
            u = self._point(objective, options.start_params)
            steps = 0 if options.method == "em" else options.maxiter
            state = objective.climb(u, FIRST, steps, 1e-6)
        if not np.isfinite(state.value[0]):
            raise ValueError("The log-likelihood is not finite at the start values.")
        if options.method == "em":
            state, path = ecme(objective, state.u, options.maxiter, self._em_update)
            output = {"llf_path": np.array(path) - self._log_unit(objective.sample)}
        else:
            state, output = conclude(objective, state, options)
        chart = objective.chart
        raw = chart.to_raw(state.u)
        if self.spec.exchangeable and not np.array_equal(in_order(chart, raw), raw):
            u = chart.from_raw(in_order(chart, raw), objective.sample.constant)
            moved = begin(objective, u, FIRST)
            state = replace(
                moved, shortfall=state.shortfall, iterations=state.iterations
            )
        params = self._to_public(chart, chart.to_raw(state.u))[0]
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
        own = index - len(self._scaled.units.origin)
        hold = self._held_law if 0 <= own < len(self.spec.free) else self._held_linear
        params, converged = hold(options, index, value, start)
        height = self.derivatives(params, 0)[0]
        if options.penalized:
            objective = self.search(options).objective(self.spec)
            raw = from_public(objective.chart, self._scaled, params)
            height -= objective.penalty(raw[None], FIRST)[0][0]
        return height, params, converged

    def _held_law(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[Array, bool]:
        name = self.spec.free[index - len(self._scaled.units.origin)].name
        spec = replace(self.spec, fixed={**self.spec.fixed, name: value})
        data = self.data.with_plain_scale() if spec.fixes_units else self.data
        held = type(self)(data, spec).refit(np.delete(start, index), options)
        return np.insert(held.params[0], index, value), bool(held.converged[0])

    def _held_linear(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[Array, bool]:
        is_slope = index >= len(self.data.plain.exog)
        data = self.data.holding(index - is_slope * len(self.spec.free), value)
        held = type(self)(data, self.spec).refit(np.delete(start, index), options)
        return np.insert(held.params[0], index, value), bool(held.converged[0])

    def linearize(self, params: Array, penalized: bool) -> Linearization:
        objective = self.search(FitOptions(penalized=penalized)).objective(self.spec)
        state = begin(objective, self._point(objective, params), FIRST)
        return self._linearize(objective, state)

    def derivatives(self, params: Array, order: int) -> tuple[float, Array, Array]:
        value, score, hessian = self._public_objective(params[None], FIRST, order)
        return float(value[0]), score[0], hessian[0]

    def row_loglike(self, params: Array) -> Array:
        return _likelihood.row_log_densities(*self._public_point(params))

    def memberships(self, params: Array) -> Array:
        return _likelihood.row_memberships(*self._public_point(params))

    def row_scores(self, params: Array) -> Array:
        point = self._public_objective.chart.expand(params[None])
        chunks = self._raw_scores(self._public_objective, point.raw[0])
        return np.concatenate(
            [scores.T @ point.jacobian()[0].T for _, scores in chunks]
        )

    @property
    def _scaled(self) -> Regression:
        """The data whose units convert the parameters."""
        return self.data

    @cached_property
    def _public_objective(self) -> Objective:
        plain = self.data.plain
        chart = Chart(self.spec, len(plain.exog), len(plain.exog_scale), centred=True)
        return Objective(chart, plain, self.spec.family)

    def _public_point(self, params: Array) -> tuple[Family, Sample, Array]:
        raw = self._public_objective.chart.to_raw(params[None])[0]
        return self.spec.family, self.data.plain, raw

    def _point(self, objective: Objective, params: Array) -> Array:
        raw = from_public(objective.chart, self._scaled, params)
        return objective.chart.from_raw(raw[None], objective.sample.constant)

    def _to_public(self, chart: Chart, raw: Array) -> Array:
        return to_public(chart, self._scaled, raw)

    def _raw_scores(
        self, objective: Objective, raw: Array
    ) -> Iterator[tuple[slice, Array]]:
        return _likelihood.row_scores(self.spec.family, objective.sample, raw)

    def _raw_expected(self, objective: Objective, raw: Array) -> Array:
        return expected_information(self.spec.family, objective.sample, raw)

    def _log_unit(self, sample: Sample) -> Array:
        """Return what the change to standard units adds to a log-likelihood."""
        return sample.nobs * np.log(self.data.units.spread)

    def _refit(
        self, search: Search, params: Array | None, options: FitOptions
    ) -> Refits:
        objective = search.objective(self.spec)
        chart, replicates = objective.chart, np.arange(search.sample.nreplicates)
        if params is None:
            state = search.best(self.spec, options.n_starts)
            maximize(objective, state, replicates, options.maxiter, _REFIT_TOLERANCE)
        else:
            origin = self._point(objective, params)
            start = np.repeat(origin, len(replicates), axis=0)
            state = objective.climb(
                start, replicates, options.maxiter, _REFIT_TOLERANCE
            )
        raw = chart.to_raw(state.u)
        llf = state.value + objective.penalty(raw, replicates)[0]
        if self.spec.exchangeable and self.spec.n_components > 1:
            if params is None:
                raw = in_order(chart, raw)
            else:
                raw = _like(chart, raw, chart.to_raw(origin))
        llf -= self._log_unit(search.sample)
        return Refits(self._to_public(chart, raw), llf, state.converged)

    def _linearize(self, objective: Objective, state: Ascent) -> Linearization:
        chart, sample, family = objective.chart, objective.sample, self.spec.family
        point = chart.expand(state.u)
        raw, hessian = point.raw[0], state.hessian[0]
        typical = hessian
        if family.has_cusp:  # rows on the cusp make the Hessian useless as a scale
            typical = np.eye(len(hessian)) * sample.nobs[0]
        if objective.family != family:
            hessian = replace(objective, family=family)(state.u, FIRST).hessian[0]
        basis = open_directions(chart.region, state.u[0], typical)
        to_raw = point.jacobian()[0].T @ basis

        def expected() -> Array:
            information = self._raw_expected(objective, raw)
            information += np.diag(objective.penalty(point.raw, FIRST)[2][0].clip(0))
            return to_raw.T @ information @ to_raw

        def scores() -> Iterator[tuple[slice, Array]]:
            for rows, chunk in self._raw_scores(objective, raw):
                yield rows, chunk.T @ to_raw

        return Linearization(
            public_jacobian(chart, self._scaled, raw) @ to_raw,
            np.count_nonzero(chart.region.reached(state.u[0]), axis=0) > 0,
            -basis.T @ hessian @ basis,
            expected,
            scores,
            sample.weights[0],
        )


def _like(chart: Chart, raw: Array, model: Array) -> Array:
    """Relabel the components of raw vectors to match those of one `model` vector."""
    unit = np.exp(chart.laws(model)[..., LOG_SIGMA].mean())
    gaps = chart.features(model, unit)[:, :, None] - chart.features(raw, unit)[:, None]
    costs = np.nan_to_num((gaps**2).sum(axis=-1))
    return chart.reorder(raw, np.array([linear_sum_assignment(c)[1] for c in costs]))
