"""The estimator of a regression whose errors follow one mixture."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._typing import Array, RowSelection
from .._estimate import Estimate, FitOptions, Linearization, Refits
from ..likelihood._objective import Objective
from ..likelihood._parametrization import Parametrization
from ..likelihood._public import from_public, public_jacobian, to_public
from ..likelihood._score_moments import moment_sums, score_moments
from ..likelihood._spec import ErrorSpec
from ..optimize._constrained import maximize_held
from ..optimize._newton import FIRST, Ascent, Callback, evaluate_starts, maximize
from ..optimize._optimizers import run_optimizer
from ..regression._regression import Regression
from ..regression._sample import Sample
from ..search._em import ecme
from ..search._search import Search
from ._expected import averaged_information
from ._reference import ReferenceEstimate, find_reference, with_free_skew

_REFIT_TOLERANCE = 5e-7


class ErrorEstimator:
    """An `Estimator` for any family that Newton's method can maximize."""

    _search_type = Search

    def __init__(self, data: Regression, spec: ErrorSpec) -> None:
        self.data, self.spec, self.units = data, spec, data.units

    def search(self, options: FitOptions, sample: Sample | None = None) -> Search:
        """Return a fresh search of the data, or of replicates of them."""
        data = self.data
        return self._search_type(
            data.standard if sample is None else sample,
            data.units.scale,
            float(data.pilot.scale[0]),
            options.penalized,
            options.seed,
            options.maxiter,
            data.pilot if sample is None else None,
            options.n_jobs,
        )

    def fit(self, options: FitOptions, search: Search | None = None) -> Estimate:
        """Fit; distributions that share a `search` reuse each other's optima."""
        if options.method == "em" and self.spec.moving:
            raise ValueError(
                'method="em" cannot be used with shape_formulas. Use "newton".'
            )
        search = search or self.search(options)
        objective, output = search.objective(self.spec), {}
        callback = self._callback(objective, options)
        if options.start_params is None:
            state = search.best(self.spec, options.n_starts)
        else:
            u = self._start(objective, options.start_params)
            steps = 0 if options.method == "em" else options.maxiter
            state = objective.maximize(u, FIRST, steps, 1e-6, callback)
        if not np.isfinite(state.value[0]) and options.start_params is None:
            raise ValueError(
                f"The log-likelihood of {self.spec.family.label} errors, or its slope, "
                "is not finite at any start of the search. Check that the log density "
                "is a number for all errors and shapes, and the data for outliers."
            )
        if not np.isfinite(state.value[0]):
            raise ValueError("The log-likelihood is not finite at the start values.")
        if options.method == "em":
            state, path = ecme(objective, state.u, options.maxiter, callback)
            output = {"llf_path": np.array(path) - self.log_unit(objective.sample)}
        else:
            state, output = run_optimizer(objective, state, options, callback)
        coords = objective.coords
        raw = coords.to_raw(state.u)
        ordered = coords.in_order(raw) if self.spec.exchangeable else raw
        if not np.array_equal(ordered, raw):
            moved = evaluate_starts(objective, objective.from_raw(ordered), FIRST)
            moved.decrement, moved.iterations = state.decrement, state.iterations
            state = moved
        if callback is not None:  # the search may have left no iteration to report
            callback(state.u)
        return self._estimate(objective, state, output)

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
            parts = (sample.part(np.array([i])) for i in range(sample.nreplicates))
            singly = [
                self._refit(self.search(options, p), None, options) for p in parts
            ]
            return Refits(*map(np.concatenate, zip(*singly, strict=True)))
        return self._refit(search, params, options)

    def reference(self, params: Array, options: FitOptions) -> Estimate:
        search = self.search(replace(options, penalized=True))
        spec, params = with_free_skew(self.spec, params, len(self.units.origin))
        objective = search.objective(spec)
        found = find_reference(search, objective, self._start(objective, params))
        coords = found.objective.coords
        return ReferenceEstimate(
            self.to_public(coords, coords.to_raw(found.state.u))[0],
            bool(found.state.converged[0]),
            found.state.iterations,
            self._linearize(*found),
            spec=coords.spec,
        )

    def profile(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[float, Array, bool]:
        hold = self._maximize_constrained if self.spec.moving else self._maximize_held
        params, converged = hold(options, index, value, start)
        height = self.derivatives(params, 0)[0]
        if options.penalized:
            objective = self.search(options).objective(self.spec)
            raw = from_public(objective.coords, self.units, params)
            height -= objective.penalty(raw[None], FIRST)[0][0]
        return height, params, converged

    def linearize(self, params: Array, penalized: bool) -> Linearization:
        objective = self.search(FitOptions(penalized=penalized)).objective(self.spec)
        u = self._start(objective, params)
        return self._linearize(objective, evaluate_starts(objective, u, FIRST))

    def derivatives(self, params: Array, order: int) -> tuple[float, Array, Array]:
        objective = self._public_point(params)[0]
        value, score, hessian = objective(params[None], FIRST, order)
        value += self.data.log_jacobian(self.data.plain)
        return float(value[0]), score[0], hessian[0]

    def row_loglike(self, params: Array) -> Array:
        objective, raw = self._public_point(params)
        values = objective.likelihood.row_loglike(raw)
        return self.data.surveyed(values + self.data.row_log_jacobian())

    def memberships(self, params: Array) -> Array:
        objective, raw = self._public_point(params)
        return objective.likelihood.memberships(raw)

    def row_scores(self, params: Array) -> Array:
        objective, raw = self._public_point(params)
        to_raw = objective.coords.expand(params[None]).jacobian()[0].T
        scores = np.empty((objective.sample.nrows, len(params)))
        for rows, chunk in self._scores(objective, raw, to_raw):
            scores[rows] = chunk
        return scores

    def to_coordinates(self, objective: Objective, params: Array) -> Array:
        """Return public parameters as one point, (1, coordinate), of an objective."""
        raw = from_public(objective.coords, self.units, params)
        return objective.from_raw(raw[None])

    def to_public(self, coords: Parametrization, raw: Array) -> Array:
        """Return the public parameters of raw vectors in standard units."""
        return to_public(coords, self.units, raw)

    @cached_property
    def _public_objective(self) -> Objective:
        plain, n_coef = self.data.plain, len(self.units.origin)
        coords = Parametrization(self.spec, n_coef, len(plain.exog_scale), centred=True)
        return Objective(coords, plain, self.spec.family)

    def _public_point(self, params: Array) -> tuple[Objective, Array]:
        """Return the objective in the user's units, and the raw vector of `params`."""
        objective = self._public_objective
        return objective, objective.coords.to_raw(params[None])[0]

    def _start(self, objective: Objective, params: Array) -> Array:
        return self.to_coordinates(objective, params)

    def _scores(
        self, objective: Objective, raw: Array, to_raw: Array
    ) -> Iterator[tuple[RowSelection, Array]]:
        """Yield chunks of one observation's scores, (row, direction)."""
        factors = self.data.survey_factors
        for rows, chunk in objective.likelihood.row_scores(raw):
            yield rows, (chunk if factors is None else chunk * factors[rows]).T @ to_raw

    def _expected_information(self, objective: Objective, raw: Array) -> Array:
        if self._rows_differ:
            return averaged_information(self.data, objective.likelihood, raw)
        return objective.likelihood.expected_information(raw)

    @property
    def _rows_differ(self) -> bool:
        """Whether rows differ in more than their line and their scale."""
        return self.data.censoring is not None or bool(self.spec.moving)

    @property
    def _effect_leverage(self) -> Array:
        """Each row's leverage on effects that this likelihood estimates."""
        return np.broadcast_to(0.0, len(self.data.endog))

    def log_unit(self, sample: Sample) -> Array:
        """Return what the change to standard units adds to a log-likelihood."""
        exact = sample.nobs if sample.censoring is None else sample.exact_weights.sum(1)
        return exact * np.log(self.units.scale) - self.data.log_jacobian(sample)

    def _maximize_held(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[Array, bool]:
        """Refit a model from which the held parameter has been taken out."""
        data, spec, own = self.data, self.spec, index - len(self.units.origin)
        if 0 <= own < len(spec.free):
            spec = replace(spec, fixed={**spec.fixed, spec.free[own].name: value})
            data = data.with_plain_scale() if spec.fixes_units else data
        else:
            data = data.holding(index if own < 0 else index - len(spec.free), value)
        held = type(self)(data, spec).refit(np.delete(start, index), options)
        return np.insert(held.params[0], index, value), bool(held.converged[0])

    def _maximize_constrained(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[Array, bool]:
        """Hold any parameter, also one that no smaller model leaves out."""
        objective = self.search(options).objective(self.spec)
        coords = objective.coords

        def measure(u: Array) -> tuple[float, Array]:
            point = coords.expand(u)
            slope = public_jacobian(coords, self.units, point.raw[0])[index]
            return self.to_public(coords, point.raw)[0, index], point.jacobian()[
                0
            ] @ slope

        u = self._start(objective, start)
        u, converged = maximize_held(objective, u, measure, value, options.maxiter)
        return self.to_public(coords, coords.to_raw(u))[0], converged

    def _callback(self, objective: Objective, options: FitOptions) -> Callback | None:
        """Return a function of coordinates that gives the user's the parameters."""
        given, coords = options.optimizer_options.get("callback"), objective.coords
        if given is None:
            return None
        return lambda u: given(self.to_public(coords, coords.to_raw(u))[0])

    def _estimate(
        self, objective: Objective, state: Ascent, output: Mapping[str, object]
    ) -> Estimate:
        coords, converged = objective.coords, bool(state.converged[0])
        params = self.to_public(coords, coords.to_raw(state.u))[0]
        if np.isnan(params).any() and self.spec.center == "mean":
            raise ValueError(
                f"The fitted {self.spec.family.label} errors have no mean on which to "
                'centre them. Use center="location", or bounds that keep their tails '
                "lighter."
            )
        if self.spec.moving:
            self._check_origin(objective, state, params)
        local = self._linearize(objective, state)
        return Estimate(params, converged, state.iterations, local, output)

    def _check_origin(self, objective: Objective, state: Ascent, params: Array) -> None:
        """Raise ValueError if `params` cannot hold the fit, for lack of digits."""
        with np.errstate(all="ignore"):
            value = objective(self.to_coordinates(objective, params), FIRST, 0).value
        if not abs(value[0] - state.value[0]) < 1e-4:
            names = ", ".join(each.name for each in self.spec.moving)
            raise ValueError(
                f"Where the regressors of its formula are zero, {names} would be at "
                "the very end of its range, so it cannot be reported. Centre those "
                "regressors, as with center(year)."
            )

    def _refit(
        self, search: Search, params: Array | None, options: FitOptions
    ) -> Refits:
        objective = search.objective(self.spec)
        coords, replicates = objective.coords, np.arange(search.sample.nreplicates)
        if params is None:
            state = search.best(self.spec, options.n_starts)
            maximize(objective, state, replicates, options.maxiter, _REFIT_TOLERANCE)
        else:
            origin = self._start(objective, params)
            start = np.repeat(origin, len(replicates), axis=0)
            state = objective.maximize(
                start, replicates, options.maxiter, _REFIT_TOLERANCE
            )
        raw = coords.to_raw(state.u)
        llf = state.value + objective.penalty(raw, replicates)[0]
        if self.spec.exchangeable and self.spec.n_components > 1:
            if params is None:
                raw = coords.in_order(raw)
            else:
                raw = coords.like(raw, coords.to_raw(origin))
        llf -= self.log_unit(search.sample)
        return Refits(self.to_public(coords, raw), llf, state.converged)

    def _linearize(
        self, objective: Objective, state: Ascent, movable: Array | None = None
    ) -> Linearization:
        """Describe the exact likelihood, or in `movable` coordinates the objective."""
        to_raw, observed = self.curvature(objective, state, movable)
        if movable is None:
            objective = replace(objective, family=objective.coords.spec.family)
        raw = objective.coords.to_raw(state.u)[0]
        return self._linearization(objective, state.u, raw, to_raw, observed)

    def curvature(
        self, objective: Objective, state: Ascent, movable: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the directions that bounds leave open, and the information in them.

        The directions are the columns of a matrix, as changes of the raw vector.
        """
        coords, hessian = objective.coords, state.hessian[0]
        family = coords.spec.family if movable is None else objective.family
        typical = hessian
        if family.has_cusp:  # rows on the cusp make the Hessian useless as a scale
            typical = np.eye(len(hessian)) * objective.sample.nobs[0]
        if objective.family != family:
            hessian = replace(objective, family=family)(state.u, FIRST).hessian[0]
        basis = coords.region.open_directions(state.u[0], typical)
        if movable is not None:
            basis = basis[:, ~basis[~movable].any(axis=0)]
        to_raw = coords.expand(state.u).jacobian()[0].T @ basis
        return to_raw, -basis.T @ hessian @ basis

    def estimate_at(
        self,
        objective: Objective,
        raw: Array,
        to_raw: Array,
        observed: Array,
        llf: float,
    ) -> Estimate:
        """Describe a maximum that was found elsewhere, with its `curvature`.

        `llf` is in standard units.
        """
        params = self.to_public(objective.coords, raw[None])[0]
        u = objective.from_raw(raw[None])
        local = self._linearization(objective, u, raw, to_raw, observed)
        llf = float(llf - self.log_unit(objective.sample)[0])
        return Estimate(params, True, 1, local, llf=llf)

    def _linearization(
        self,
        exact: Objective,
        u: Array,
        raw: Array,
        to_raw: Array,
        observed: Array,
    ) -> Linearization:
        coords = exact.coords

        def expected() -> Array:
            information = self._expected_information(exact, raw)
            information += np.diag(exact.penalty(raw[None], FIRST)[2][0].clip(0))
            return to_raw.T @ information @ to_raw

        return Linearization(
            public_jacobian(coords, self.units, raw) @ to_raw,
            np.count_nonzero(coords.region.reached(u[0]), axis=0) > 0,
            observed,
            expected,
            partial(self._scores, exact, raw, to_raw),
            self.data.frequencies,
            lambda root: score_moments(
                exact.likelihood,
                moment_sums(
                    exact.likelihood, raw, to_raw @ root, self._effect_leverage
                ),
            ),
        )
