"""The estimator of a switching regression."""

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...families._mixture import LOG_SIGMA, WEIGHT
from .._estimate import Estimate, FitOptions
from ..likelihood._objective import Objective
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import FIRST, maximize
from ..regression._regression import Regression
from ..smooth._estimator import ErrorEstimator
from ..smooth._reference import effective_parameters
from ._search import SwitchingSearch


class SwitchingEstimator(ErrorEstimator):
    """An `Estimator` with a coefficient vector for each regime."""

    _search_type = SwitchingSearch

    def __init__(self, data: Regression, spec: ErrorSpec) -> None:
        super().__init__(data, spec)
        origin = np.tile(data.units.origin, spec.n_lines)
        coef_map = np.kron(np.eye(spec.n_lines), data.units.coef_map)
        self.units = replace(
            data.units, origin=origin, coef_map=coef_map, constant=None
        )

    def reference(self, params: Array, options: FitOptions) -> Estimate:
        """Take the coefficients of parallel lines, if BIC prefers those.

        A penalty does not stop a regime from fitting its slopes to a few chance rows.
        """
        search = self.search(replace(options, penalized=True))
        assert isinstance(search, SwitchingSearch)
        found = super().reference(params, options)
        objective = search.objective(replace(self.spec, shape_widths={}))
        coords, sample = objective.coords, objective.sample
        llf = self.derivatives(found.params, 0)[0] + self.log_unit(sample)
        whole = search.objective(self.spec)
        own = whole.coords.to_raw(self.to_coordinates(whole, found.params))
        if (
            self.spec.n_lines == 2
            and not self.spec.moving
            and search.beats_parallel(coords, own[None], llf[None])
        ):
            return found
        raw = search.parallel(coords)
        raw = coords.in_order(raw) if self.spec.exchangeable else raw
        gain = (llf - objective.likelihood(raw, FIRST, 0).value)[0]
        # A regime's slopes are estimated from its own rows, and shared ones from all.
        nobs, has_level = sample.nobs[0], sample.constant is not None
        rows = nobs * whole.coords.components(own)[0, :, WEIGHT]
        n_slopes, n_other = len(sample.exog) - has_level, has_level + 1  # with sigma
        extra = (
            effective_parameters(n_slopes + n_other, rows)
            - effective_parameters(n_other, rows)
            - effective_parameters(n_slopes, nobs)
        )
        if not 2 * gain < extra * np.log(nobs):
            return found
        coef = self.to_public(coords, raw)[0, : coords.n_coef]
        return replace(found, params=np.r_[coef, found.params[coords.n_coef :]])

    def _expected_information(self, objective: Objective, raw: Array) -> Array:
        """Average the scores' outer product over Gauss-Hermite responses."""
        if self._rows_differ:
            return super()._expected_information(objective, raw)
        coords, sample = objective.coords, objective.sample
        scale = np.exp(raw[coords.n_coef : coords.n_linear] @ sample.exog_scale)
        nodes, masses = np.polynomial.hermite_e.hermegauss(48)
        total = np.zeros((len(raw), len(raw)))
        lines = coords.lines(raw) @ sample.exog
        for line, own in zip(lines, coords.components(raw), strict=True):
            for z, mass in zip(nodes, own[WEIGHT] * masses / masses.sum(), strict=True):
                endog = line + z * np.exp(own[LOG_SIGMA]) * scale
                drawn = replace(objective, sample=replace(sample, endog=endog[None]))
                for rows, scores in drawn.likelihood.row_scores(raw):
                    total += mass * (scores * sample.weights[0, rows]) @ scores.T
        return total

    def _maximize_held(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[Array, bool]:
        """Put the held column last, where it has a standard coordinate to itself."""
        if 0 <= index - len(self.units.origin) < len(self.spec.free):
            return super()._maximize_held(options, index, value, start)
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
        exog, exog_scale = self.data.exog[:, columns], plain.exog_scale[slopes].T
        data = replace(self.data, exog=exog, exog_scale=exog_scale)
        turned = SwitchingEstimator(data, self.spec)
        objective = turned.search(options).objective(self.spec)
        params = np.where(np.arange(len(start)) == index, value, start)
        u = turned.to_coordinates(objective, params[order])
        state = maximize(objective, u, FIRST, options.maxiter, movable=order != index)
        coords = objective.coords
        params[order] = turned.to_public(coords, coords.to_raw(state.u))[0]
        return params, bool(state.converged[0])
