"""The estimator of exponential power regression, whose likelihood has cusps."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .._random import repeatable_generator
from .._typing import Array
from ..families._exponential_power import ExponentialPower
from ..families._mixture import LOG_SIGMA, SHAPES, WEIGHT
from ._estimate import Estimate, FitOptions, Refits
from ._estimator import ErrorEstimator
from ._newton import Ascent, begin, maximize
from ._objective import Objective, shape_penalty
from ._optimizers import conclude
from ._power_solvers import maximize_power_likelihood, minimize_power_loss
from ._sample import FIRST
from ._search import Search
from ._spec import ErrorParameter

_BRIEF: dict[str, Any] = {"enumeration": False, "n_vertices": 4}  # for a replicate


class PowerEstimator(ErrorEstimator):
    """Leaves the coefficients to solvers that know about exactly fitted rows."""

    def fit(self, options: FitOptions, search: Search | None = None) -> Estimate:
        objective = self.search(options).objective(self.spec)
        output: dict[str, Any] = {}
        response, shift = self._response(objective, self.data.plain.endog)
        if options.start_params is None:
            u, converged = self._solve(objective, response, shift, options)
        else:
            u = self._point(objective, options.start_params)
            u, converged = self._alternate(objective, response, shift, u, options)
        state = begin(objective, u, FIRST)
        # As elsewhere, a fit that was cut off after one iteration is not verified.
        state.shortfall[:] = 0.0 if converged[0] and options.maxiter > 1 else np.inf
        if options.method != "newton" and self._powers(objective, u)[0] >= 2:
            state, output = conclude(objective, state, options)
        params = self._to_public(objective.chart, objective.chart.to_raw(state.u))[0]
        local = self._linearize(objective, state)
        return Estimate(params, bool(state.converged[0]), 0, local, output)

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
        plain = data.plain.endog if endog is None else endog - data.offsets
        response, shift = self._response(objective, plain)
        brief = params is not None and sample.nreplicates > 1
        u, converged = self._solve(objective, response, shift, options, brief)
        usable = np.isfinite(u).all(axis=1)
        u[~usable] = objective.region.project(np.zeros((1, u.shape[1])))
        unpenalized = replace(objective, penalty_scale=None)
        llf = unpenalized(u, np.arange(len(u)), 0).value - self._log_unit(sample)
        found = self._to_public(objective.chart, objective.chart.to_raw(u))
        return Refits(found, llf, converged & usable)

    def _response(self, objective: Objective, endog: Array) -> tuple[Array, Array]:
        """Return a response that keeps its ties, and its OLS coefficients' origin."""
        data = self.data
        shift = -data.standard_coefficients(np.zeros(objective.chart.n_coef))
        if data.constant is None:
            return endog / data.units.spread, shift
        level = data.plain.endog.mean()
        shift -= level / data.units.spread * data.constant
        return (endog - level) / data.units.spread, shift

    def _solve(
        self,
        objective: Objective,
        response: Array,
        shift: Array,
        options: FitOptions,
        brief: bool = False,
    ) -> tuple[Array, Array]:
        """Return each replicate's maximum and whether it was reached."""
        sample = objective.sample
        if not objective.chart.n_scale and objective.chart.n_coef:
            return self._joint(objective, response, shift, np.empty(0), options, brief)
        responses = np.broadcast_to(response, (sample.nreplicates, sample.nrows))
        slopes = self.data.pilot.linear[0, objective.chart.n_coef :]
        fits = []
        for i, own in enumerate(responses[:, None]):
            one = replace(objective, sample=sample.part(slice(i, i + 1)))
            if len(shift):
                u = self._joint(one, own, shift, slopes, options, brief)[0]
            else:  # a profile can hold the only coefficient
                u = one.chart.from_raw(np.r_[slopes, 1, 0, 0, 2][None], None)
            fits.append(self._alternate(one, own, shift, u, options))
        return np.vstack([u for u, _ in fits]), np.concatenate([ok for _, ok in fits])

    def _joint(
        self,
        objective: Objective,
        response: Array,
        shift: Array,
        slopes: Array,
        options: FitOptions,
        brief: bool,
    ) -> tuple[Array, Array]:
        """Maximize over all but the scale slopes."""
        sample, chart = objective.sample, objective.chart
        design, response = _rescaled(objective, response, slopes)
        sigma, power = self.spec.parameters
        # Sigma falls steeply with the power, so its usual floor is left out.
        low, high = _range(sigma)
        penalized = options.penalized and power.fixed is None
        fit = maximize_power_likelihood(
            design,
            response,
            sample.weights,
            power_bounds=_range(power),
            sigma_bounds=(low / chart.unit, high / chart.unit),
            penalty=(lambda at: shape_penalty(power, at)[0]) if penalized else None,
            maxiter=max(options.maxiter, 1),
            n_starts=options.n_starts or 1,
            rng=options.seed,
            **(_BRIEF if brief else {}),
        )
        raw = np.zeros((len(fit.coef), chart.n_linear + SHAPES + 1))
        raw[:, : chart.n_coef], raw[:, chart.n_coef : chart.n_linear] = (
            fit.coef - shift,
            slopes,
        )
        laws = chart.laws(raw)[:, 0]
        laws[:, WEIGHT] = 1.0
        laws[:, LOG_SIGMA], laws[:, SHAPES] = np.log(fit.sigma), fit.power
        return chart.from_raw(raw, None), fit.converged

    def _alternate(
        self,
        objective: Objective,
        response: Array,
        shift: Array,
        u: Array,
        options: FitOptions,
    ) -> tuple[Array, Array]:
        """Climb one point by turns in the smooth parameters and in the coefficients."""
        chart, before = objective.chart, -np.inf
        if not np.isfinite(u).all():
            return u, np.zeros(1, dtype=bool)
        smooth, solved = np.arange(chart.size) >= chart.n_coef, np.ones(1, dtype=bool)
        for _ in range(max(options.maxiter, 1)):
            state: Ascent = maximize(
                objective, u, FIRST, options.maxiter, movable=smooth
            )
            if state.value[0] < before + 1e-9 or not chart.n_coef:
                return state.u, state.converged & solved
            u, before = state.u, state.value[0]
            design, scaled = _rescaled(
                objective, response, u[0, chart.size - chart.n_scale :]
            )
            fit = minimize_power_loss(
                design,
                scaled,
                self._powers(objective, u),
                objective.sample.weights,
                start=u[:, : chart.n_coef] + shift,
                rng=options.seed,
            )
            u[:, : chart.n_coef], solved = fit.coef - shift, fit.converged
        return u, np.zeros(1, dtype=bool)

    @staticmethod
    def _powers(objective: Objective, u: Array) -> Array:
        return objective.chart.laws(objective.chart.to_raw(u))[:, 0, SHAPES]


def _range(parameter: ErrorParameter) -> tuple[float, float]:
    fixed = parameter.fixed
    return parameter.bounds if fixed is None else (fixed, fixed)


def _rescaled(
    objective: Objective, response: Array, slopes: Array
) -> tuple[Array, Array]:
    """Divide the rows by their scale."""
    sample = objective.sample
    if not len(slopes):
        return sample.exog, response
    factor = np.exp(-slopes @ sample.exog_scale)
    return sample.exog * factor, response * factor


def simulated_variance(power: float, nobs: int, n_coef: int) -> float:
    """Return v such that the coefficients have covariance v sigma**2 / X'X.

    It comes from fits to errors of this law on random designs with as many rows
    per column, and makes normal 95% intervals cover in them. Those fits see at
    most 200 rows per column, so with more v is on the safe side.
    """
    columns = min(n_coef, 3)
    rows = round(min(nobs / n_coef, 200) * columns)
    # Interpolating between fixed powers lets fits share the simulations.
    below, share = divmod(np.log(power) / np.log(1.15), 1)
    ratios = [_simulated_ratio(1.15 ** (below + i), rows, columns) for i in (0, 1)]
    return float(
        (ratios[0] ** (1 - share) * ratios[1] ** share * _median_size(power)) ** 2
    )


def _median_size(power: float) -> float:
    return float(special.gammaincinv(1 / power, 0.5) ** (1 / power))


@lru_cache(maxsize=256)
def _simulated_ratio(power: float, rows: int, columns: int) -> float:
    """Return the standard error per unit of X'X, over the fitted median |error|."""
    rng, nrep = repeatable_generator(None), 900 // columns
    design = np.vstack([np.ones(rows), rng.normal(size=(columns - 1, rows))])
    design = np.ascontiguousarray(np.linalg.qr(design.T)[0].T) * np.sqrt(rows)
    errors = ExponentialPower().rvs([power], nrep * rows, rng).reshape(nrep, rows)
    # With many rows further starts hardly change the scatter, and cost seconds.
    effort = _BRIEF if rows <= 200 else _BRIEF | {"n_vertices": 1}
    fit = minimize_power_loss(design, errors / _median_size(power), power, **effort)
    sigma = np.exp((fit.log_loss + np.log(power / rows)) / power)
    ratios = np.abs(fit.coef) * np.sqrt(rows) / (sigma * _median_size(power))[:, None]
    return float(np.quantile(ratios, 0.95) / special.ndtri(0.975))
