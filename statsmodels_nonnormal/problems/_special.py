"""The problems that need more than a family: two with a cusp, and regimes."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._typing import Array
from ..data._design import Design
from ..data._inputs import PerRow
from ..estimation.power._estimator import PowerEstimator
from ..estimation.power._variance import simulated_variance
from ..estimation.switching._estimator import SwitchingEstimator
from ..estimation.switching._parametrization import SwitchingSpec
from ..families._distribution import Distribution
from ..families._power_normal import BimodalPowerNormal
from ._problem import Problem

_LEAST_INFORMATIVE_POWER = 0.6  # the information is infinite at 0.5
_MANY_ROWS = 250  # per coefficient


class PowerProblem(Problem):
    """Exponential power errors, which have solvers of their own."""

    estimator_type = PowerEstimator
    reports_gain = True

    def valid_information(self, params: Array) -> str | None:
        finite = self.error_params(params)["power"] >= _LEAST_INFORMATIVE_POWER
        return "expected" if finite else None

    def check_information(self, params: Array, kind: str) -> None:
        power = self.error_params(params)["power"]
        if power < _LEAST_INFORMATIVE_POWER or (kind == "observed" and power <= 1):
            raise ValueError(
                f"At power {power:.3g} the {kind} information says nothing about the "
                'coefficients. Use the default cov_type, or "bootstrap".'
            )

    def correct_covariance(self, params: Array, root: Array) -> tuple[Array, str]:
        (sigma, power), count = self.error_params(params), self.n_coef
        # Outside these powers the information is reached too slowly, or never.
        least, most = (0.9, 20.0) if self.nobs > _MANY_ROWS * count else (1.3, 6.0)
        if least <= power <= most:
            return root, ""
        units, sample = self.regression.units, self.regression.standard
        gram = np.eye(count) * self.nobs
        if self.n_scale:
            design = sample.exog / self.modelled_scale(params, self.design)
            gram = (design * sample.weights) @ design.T
        spread = (
            simulated_variance(power, self.nobs, count) ** 0.5 * sigma / units.spread
        )
        own = spread * units.coef_map @ np.linalg.inv(np.linalg.cholesky(gram)).T
        source = "simulation, since no information matrix is reliable at this power"
        return linalg.block_diag(own, root[count:]), source


class BimodalProblem(Problem):
    """Bimodal power-normal errors, whose kink the Hessian cannot see."""

    def valid_information(self, params: Array) -> str | None:
        return "expected"

    def correct_covariance(self, params: Array, root: Array) -> tuple[Array, str]:
        (shapes,) = self.components(params).shapes
        factor = BimodalPowerNormal().kink_inflation(shapes, self.n_coef / self.nobs)
        factor *= (self.nobs - self.n_effects) / max(self.df_resid, 1)
        widen = np.where(np.arange(len(params)) < self.n_coef, np.sqrt(factor), 1.0)
        source = "the expected information, widened for the density's kink"
        return root * widen[:, None], source


class SwitchingProblem(Problem):
    """Regimes, each with its own line and normal errors."""

    spec_type = SwitchingSpec
    estimator_type = SwitchingEstimator
    label = "regime-switching normal"

    @property
    def n_lines(self) -> int:  # type: ignore[override]
        return self.spec.n_components

    def _coefficient_names(self, design: Design) -> list[str]:
        regimes = range(1, self.n_lines + 1)
        return [f"{name}_{j}" for j in regimes for name in design.coef_names]

    def _regime_lines(self, params: Array, rows: PerRow) -> Array:
        """Return (row, regime)."""
        lines = self.columns(rows) @ params[: self.n_coef].reshape(self.n_lines, -1).T
        return lines if rows.offset is None else lines + rows.offset[:, None]

    def line(self, params: Array, rows: PerRow) -> Array:
        return self._regime_lines(params, rows) @ self.components(params).weights

    def distribution(self, params: Array, rows: PerRow | None = None) -> Distribution:
        if rows is None:
            return super().distribution(params)
        line, scale = self.line(params, rows), self.row_scale(params, rows)
        gaps = (self._regime_lines(params, rows) - line[:, None]) / scale[:, None]
        return Distribution(self.components(params), line, scale, np.nan_to_num(gaps))

    def notes(self, params: Array) -> list[str]:
        return [
            "A coefficient's number is its regime's. Regimes are ordered by their "
            "height at the mean of the regressors."
        ]
