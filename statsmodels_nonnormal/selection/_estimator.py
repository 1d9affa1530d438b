"""Maximum likelihood for both equations."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._typing import Array
from ..estimation._estimate import FitOptions, Linearization, Refits, ScoreMoments
from ..estimation.likelihood._objective import Objective
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.optimize._newton import FIRST, maximize
from ..estimation.regression._sample import Sample
from ..estimation.search._search import Search
from ..estimation.smooth._estimator import ErrorEstimator
from ._data import SelectionData
from ._joint import SELECTION
from ._likelihood import Association, SelectionObjective, SelectionParametrization
from ._search import RhoSearch, margin_search


class SelectionEstimator(ErrorEstimator):
    """The estimator of one regression, on another objective and with another search."""

    def __init__(self, data: SelectionData, spec: ErrorSpec, association: Association):
        super().__init__(data.regression, spec)
        self.rows, self.association = data, association
        # Rho and the selection coefficients come before the scale's slopes.
        maps = np.eye(association.n_free), data.selection_map, self.units.scale_map
        scale_map = linalg.block_diag(*maps)
        origin = np.r_[np.zeros(len(maps[0]) + len(maps[1])), self.units.scale_origin]
        self.units = replace(self.units, scale_map=scale_map, scale_origin=origin)

    def search(  # type: ignore[override]
        self,
        options: FitOptions,
        sample: Sample | None = None,
        margin: Search | None = None,
    ) -> RhoSearch:
        rows = self.rows
        return RhoSearch(
            rows,
            rows.standard if sample is None else rows.like_standard(sample),
            self.association,
            margin or margin_search(rows, options),
            options.penalized,
        )

    def lower_maxima(self, search: RhoSearch, n_starts: int | None) -> Array:
        """Return a row for each maximum but the highest: its llf and parameters."""
        objective, state = (
            search.objective(self.spec),
            search.maxima(self.spec, n_starts),
        )
        if len(state.u) == 1:
            return np.empty((0, 1 + state.u.shape[1]))
        raw = objective.coords.to_raw(state.u[1:])
        llf = state.value[1:] + objective.penalty(raw, np.zeros(len(raw), int))[0]
        raw = objective.coords.in_order(raw) if self.spec.exchangeable else raw
        params = self.to_public(objective.coords, raw)
        return np.column_stack([llf - self.log_unit(objective.sample), params])

    def llf_without_correlation(self, search: RhoSearch, n_starts: int | None) -> float:
        """Return the highest log-likelihood at rho = 0; NaN if it was not reached."""
        objective = search.objective(self.spec)
        u = search.at_independence(self.spec, n_starts)
        movable = np.ones(u.shape[1], dtype=bool)
        movable[objective.coords.rho_place] = False
        state = maximize(objective, u, FIRST, search.maxiter, 1e-7, movable=movable)
        llf = state.value - self.log_unit(objective.sample)
        return float(llf[0]) if state.converged[0] else np.nan

    def refit(
        self,
        params: Array | None,
        options: FitOptions,
        endog: Array | None = None,
        weights: Array | None = None,
    ) -> Refits:
        assert params is not None
        assert endog is None
        found = super().refit(params, options, None, weights)
        if weights is None:
            return found
        is_identified = [self.rows.probit_with(each) is not None for each in weights]
        return found._replace(converged=found.converged & np.array(is_identified))

    def profile(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[float, Array, bool]:
        params, converged = self._maximize_constrained(options, index, value, start)
        objective = self.search(options).objective(self.spec)
        height = objective(self.to_coordinates(objective, params), FIRST, 0).value
        return float((height - self.log_unit(objective.sample))[0]), params, converged

    def log_unit(self, sample: Sample) -> Array:
        return sample.exact_weights.sum(axis=1) * np.log(self.units.scale)

    @cached_property
    def _public_objective(self) -> Objective:
        plain = self.rows.plain
        coords = SelectionParametrization(self.spec, self.association, plain, True)
        return SelectionObjective(coords, plain, self.spec.family)

    def _linearization(
        self, exact: Objective, u: Array, raw: Array, to_raw: Array, observed: Array
    ) -> Linearization:
        local = super()._linearization(exact, u, raw, to_raw, observed)

        def score_moments(root: Array) -> ScoreMoments:
            # No few rows can decide a probit, and these sums lack the unselected ones.
            found = local.score_moments(root)
            found.square[SELECTION] = abs(found.curvature[SELECTION])
            found.noise[SELECTION] = 0.0
            return found

        return replace(local, score_moments=score_moments)
