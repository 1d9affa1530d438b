"""The estimator of exponential power regression, whose likelihood has cusps."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from ...families._mixture import LOG_SIGMA, SHAPES, WEIGHT
from .._estimate import Estimate, FitOptions, Refits
from ..likelihood._objective import Objective, shape_penalty
from ..optimize._newton import FIRST, evaluate_starts, maximize
from ..optimize._optimizers import run_optimizer
from ..search._search import Search
from ..smooth._estimator import ErrorEstimator
from ._problem import BRIEF, THOROUGH, SolverSettings
from ._solvers import maximize_power_likelihood, minimize_power_loss


class PowerEstimator(ErrorEstimator):
    """Leaves the coefficients to solvers that know about exactly fitted rows."""

    def fit(self, options: FitOptions, search: Search | None = None) -> Estimate:
        objective = self.search(options).objective(self.spec)
        output: dict[str, Any] = {}
        response = self._response(self.data.plain.endog)
        if options.start_params is None:
            u, converged = self._solve(objective, response, options)
        else:
            u = self.to_coordinates(objective, options.start_params)
            u, converged = self._alternate(objective, response, u, options)
        state = evaluate_starts(objective, u, FIRST)
        # As elsewhere, a fit that was cut off after one iteration is not verified.
        state.decrement[:] = 0.0 if converged[0] and options.maxiter > 1 else np.inf
        callback = self._callback(objective, options)
        if options.method != "newton" and self._powers(objective, u)[0] >= 2:
            state, output = run_optimizer(objective, state, options, callback)
            state.iterations = 0
        if callback is not None:
            callback(state.u)
        return self._estimate(objective, state, output)

    def refit(
        self,
        params: Array | None,
        options: FitOptions,
        endog: Array | None = None,
        weights: Array | None = None,
    ) -> Refits:
        data = self.data
        sample = data.replicates(endog, weights)
        objective = self.search(options, sample).objective(self.spec)
        plain = data.plain.endog if endog is None else data.response(endog)
        response = self._response(plain)
        effort = BRIEF if params is not None and sample.nreplicates > 1 else THOROUGH
        u, converged = self._solve(objective, response, options, effort)
        usable = np.isfinite(u).all(axis=1)
        u[~usable] = objective.region.project(np.zeros((1, u.shape[1])))
        unpenalized = replace(objective, penalty_scale=None)
        llf = unpenalized(u, np.arange(len(u)), 0).value - self.log_unit(sample)
        found = self.to_public(objective.coords, objective.coords.to_raw(u))
        return Refits(found, llf, converged & usable)

    def _response(self, endog: Array) -> Array:
        """Centre and scale a response, but subtract no fit: that keeps its ties."""
        level = 0.0 if self._level is None else self.data.plain.endog.mean()
        return (endog - level) / self.units.scale

    @property
    def _level(self) -> Array | None:
        """The standard coefficients that move every row of the response alike."""
        return None if self.data.plain.rescaled else self.units.constant

    @cached_property
    def _shift(self) -> Array:
        """The coefficients for `_response` less those in standard units."""
        units = self.units
        shift = -units.standard_coefficients(np.zeros(len(units.origin)))
        if self._level is None:
            return shift
        return shift - self.data.plain.endog.mean() / units.scale * self._level

    def _solve(
        self,
        objective: Objective,
        response: Array,
        options: FitOptions,
        effort: SolverSettings = THOROUGH,
    ) -> tuple[Array, Array]:
        """Return each replicate's maximum and whether it was reached."""
        sample = objective.sample
        if not objective.coords.n_scale and objective.coords.n_coef:
            return self._joint(objective, response, np.empty(0), options, effort)
        responses = np.broadcast_to(response, (sample.nreplicates, sample.nrows))
        slopes = self.data.pilot.linear[0, objective.coords.n_coef :]
        fits = []
        for i, own in enumerate(responses[:, None]):
            one = replace(objective, sample=sample.part(slice(i, i + 1)))
            if objective.coords.n_coef:
                u = self._joint(one, own, slopes, options, effort)[0]
            else:  # a profile can hold the only coefficient
                u = one.coords.from_raw(np.r_[slopes, 1, 0, 0, 2][None], None)
            fits.append(self._alternate(one, own, u, options))
        return np.vstack([u for u, _ in fits]), np.concatenate([ok for _, ok in fits])

    def _joint(
        self,
        objective: Objective,
        response: Array,
        slopes: Array,
        options: FitOptions,
        effort: SolverSettings,
    ) -> tuple[Array, Array]:
        """Maximize over all but the scale slopes."""
        sample, coords = objective.sample, objective.coords
        design, response = _rescaled(objective, response, slopes)
        sigma, power = self.spec.parameters
        # Sigma falls steeply with the power, so its usual floor is left out.
        low, high = sigma.limits
        penalized = options.penalized and power.fixed is None
        fit = maximize_power_likelihood(
            design,
            response,
            sample.weights,
            power_bounds=power.limits,
            sigma_bounds=(low / coords.unit, high / coords.unit),
            penalty=(lambda at: shape_penalty(power, at)[0]) if penalized else None,
            effort=effort._replace(maxiter=max(options.maxiter, 1)),
            n_starts=options.n_starts or 1,
            rng=options.seed,
        )
        raw = np.zeros((len(fit.coef), coords.n_raw))
        raw[:, : coords.n_coef] = fit.coef - self._shift
        raw[:, coords.n_coef : coords.n_linear] = slopes
        comps = coords.components(raw)[:, 0]
        comps[:, WEIGHT] = 1.0
        comps[:, LOG_SIGMA], comps[:, SHAPES] = np.log(fit.sigma), fit.power
        return coords.from_raw(raw, None), fit.converged

    def _alternate(
        self, objective: Objective, response: Array, u: Array, options: FitOptions
    ) -> tuple[Array, Array]:
        """Maximize by turns in the smooth parameters and in the coefficients."""
        coords, before = objective.coords, -np.inf
        if not np.isfinite(u).all():
            return u, np.zeros(1, dtype=bool)
        smooth, solved = np.arange(coords.size) >= coords.n_coef, np.ones(1, dtype=bool)
        for _ in range(max(options.maxiter, 1)):
            state = maximize(objective, u, FIRST, options.maxiter, movable=smooth)
            if state.value[0] < before + 1e-9 or not coords.n_coef:
                return state.u, state.converged & solved
            u, before = state.u, state.value[0]
            slopes = u[0, coords.size - coords.n_scale :]
            design, scaled = _rescaled(objective, response, slopes)
            fit = minimize_power_loss(
                design,
                scaled,
                self._powers(objective, u),
                objective.sample.weights,
                start=u[:, : coords.n_coef] + self._shift,
                rng=options.seed,
            )
            u[:, : coords.n_coef], solved = fit.coef - self._shift, fit.converged
        return u, np.zeros(1, dtype=bool)

    @staticmethod
    def _powers(objective: Objective, u: Array) -> Array:
        return objective.coords.components(objective.coords.to_raw(u))[:, 0, SHAPES]


def _rescaled(
    objective: Objective, response: Array, slopes: Array
) -> tuple[Array, Array]:
    """Divide the rows by their scale."""
    sample = objective.sample
    if not len(slopes):
        return sample.exog, response
    factor = np.exp(-slopes @ sample.exog_scale)
    return sample.exog * factor, response * factor
