"""The problems that need more than a family: two with a cusp, and regimes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from .._typing import Array
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._plain import Plain
from ..estimation._estimate import Estimator
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.power._estimator import PowerEstimator
from ..estimation.power._variance import simulated_variance
from ..estimation.regression._regression import Regression
from ..estimation.smooth._estimator import ErrorEstimator
from ..estimation.switching._estimator import SwitchingEstimator
from ..estimation.switching._parametrization import SwitchingSpec
from ..families._distribution import Distribution
from ..families._mixture import LOC, SHAPES
from ..families.densities._exponential_power import SmoothableExponentialPower
from ..families.densities._power_normal import BimodalPowerNormal
from ._problem import Problem

_LEAST_INFORMATIVE_POWER = 0.6  # the information is infinite at 0.5
_MANY_ROWS = 250  # per coefficient


class CuspProblem(Problem):
    """Errors whose log density falls from its peak as a power of the distance."""

    def valid_information(self, params: Array) -> str | None:
        return "expected" if self._power(params) >= _LEAST_INFORMATIVE_POWER else None

    def has_sharp_peak(self, params: Array) -> bool:
        return self._power(params) < 2

    def check_information(self, params: Array, kind: str) -> None:
        power = self._power(params)
        if power < _LEAST_INFORMATIVE_POWER or (kind == "observed" and power <= 1):
            raise ValueError(
                f"At power {power:.3g} the {kind} information says nothing about the "
                'coefficients. Use the default cov_type, or "bootstrap".'
            )

    def correct_covariance(self, params: Array, root: Array) -> tuple[Array, str]:
        """Add what an exponential power of this peak has beyond its information."""
        power, sample, count = (
            self._power(params),
            self.regression.standard,
            self.n_coef,
        )
        exact = sample.exact_weights[0]
        if (
            self._is_regular(power)
            or exact.sum() < 2 * count
            or self.spec.n_components > 1
        ):
            return root, ""
        limit = 0.0
        if power > 0.5:
            limit = special.gamma(1 / power) / power**2 / special.gamma(2 - 1 / power)
        excess = max(simulated_variance(power, int(exact.sum()), count) - limit, 0.0)
        comps = self.components(params, self.design)
        shapes = list(np.moveaxis(comps.components[..., 0, SHAPES:], -1, 0)[..., None])
        peak = np.exp(
            self.spec.family.log_density(np.zeros(1), shapes, 0).value[..., 0]
        )
        scale = comps.sigmas[..., 0] * self.modelled_scale(params, self.design)
        design = sample.exog * (2 * special.gamma(1 + 1 / power) * peak / scale)
        units = self.regression.units
        gram = (design * (exact + 1e-3 * sample.weights[0])) @ design.T
        own = units.coef_map @ np.linalg.inv(np.linalg.cholesky(gram)).T
        own = np.pad(own * excess**0.5 / units.scale, ((0, len(root) - count), (0, 0)))
        source = "the expected information, widened by simulation for this power"
        return np.hstack([root, own]), source

    def _is_regular(self, power: float) -> bool:
        """Outside these powers the information is reached too slowly, or never."""
        least, most = (
            (0.9, 20.0) if self.nobs > _MANY_ROWS * self.n_coef else (1.3, 6.0)
        )
        return least <= power <= most

    def _power(self, params: Array) -> float:
        """Return the power, or its typical value among the rows."""
        has_rows = self.spec.moving and self.design.rows is not None
        comps = self.components(params, self.design if has_rows else None).components
        return float(np.median(self.spec.family.cusp_power(comps[..., SHAPES:])))


class PowerProblem(CuspProblem):
    """Exponential power errors, which have solvers of their own for plain rows."""

    estimator_type: Callable[[Regression, ErrorSpec], Estimator] = PowerEstimator
    reports_gain = True

    def __init__(self, design: Design, name: str, options: Plain, spec: ErrorSpec):
        if design.is_limited or design.shape_names:
            spec = replace(spec, family=SmoothableExponentialPower())
            self.estimator_type, self.reports_gain = (
                ErrorEstimator,
                not design.is_limited,
            )
        super().__init__(design, name, options, spec)

    def correct_covariance(self, params: Array, root: Array) -> tuple[Array, str]:
        if self.estimator_type is not PowerEstimator:
            return super().correct_covariance(params, root)
        (sigma, power), count = self.error_params(params), self.n_coef
        if self._is_regular(power):
            return root, ""
        units, sample = self.regression.units, self.regression.standard
        gram = np.eye(count) * self.nobs
        if self.n_scale:
            design = sample.exog / self.modelled_scale(params, self.design)
            gram = (design * sample.weights) @ design.T
        scale = simulated_variance(power, self.nobs, count) ** 0.5 * sigma / units.scale
        own = scale * units.coef_map @ np.linalg.inv(np.linalg.cholesky(gram)).T
        source = "simulation, since no information matrix is reliable at this power"
        return linalg.block_diag(own, root[count:]), source


class BimodalProblem(Problem):
    """Bimodal power-normal errors, whose kink the Hessian cannot see."""

    def valid_information(self, params: Array) -> str | None:
        return "expected"

    def has_sharp_peak(self, params: Array) -> bool:
        return self.fixed_values.get("alpha") != 1

    def correct_covariance(self, params: Array, root: Array) -> tuple[Array, str]:
        comps = self.components(params, self.design).components
        shapes = np.median(comps.reshape(-1, comps.shape[-1]), axis=0)[SHAPES:].tolist()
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

    @property
    def line_needs(self) -> str:  # type: ignore[override]
        return "distribution" if self.spec.moving else "line"

    def _coefficient_names(self, design: Design) -> list[str]:
        regimes = range(1, self.n_lines + 1)
        return [f"{name}_{j}" for j in regimes for name in design.coef_names]

    def _regime_lines(self, params: Array, rows: PerRow) -> Array:
        """Return (row, regime)."""
        lines = self.columns(rows) @ params[: self.n_coef].reshape(self.n_lines, -1).T
        return lines if rows.offset is None else lines + rows.offset[:, None]

    def line(self, params: Array, rows: PerRow) -> Array:
        comps = self.components(params, rows)
        return (
            (self._regime_lines(params, rows) + comps.components[..., LOC])
            * comps.weights
        ).sum(axis=1)

    def distribution(self, params: Array, rows: PerRow | None = None) -> Distribution:
        if rows is None:
            return super().distribution(params)
        line, scale = self.line(params, rows), self.row_scale(params, rows)
        gaps = (self._regime_lines(params, rows) - line[:, None]) / scale[:, None]
        return Distribution(
            self.components(params, rows), line, scale, np.nan_to_num(gaps)
        )

    def notes(self, params: Array) -> list[str]:
        return [
            "The number in a coefficient's name is that of its regime. Regimes are "
            "ordered by their fitted value at the mean of the regressors."
        ]
