"""What one pass tells of the response and of OLS, whatever the distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array
from ..estimation.regression._least_squares import CrossProducts, OLSSolution
from ..estimation.regression._regression import Regression
from ..estimation.regression._ties import Ties
from ..estimation.regression._units import Units
from ._jobs import Job, one_pass, together


class _HasData(Protocol):
    @property
    def data(self) -> Regression: ...


class _Totals(NamedTuple):
    """Sums with all weights; the response is less its offset and a centre."""

    weight: float
    endog: float
    squares: float
    offset: float
    exog: Array


@dataclass(frozen=True, eq=False)
class Overview:
    """OLS, ties and means of all rows.

    Attributes
    ----------
    solution : OLSSolution
        The regression in `working_units`, which are those of the rows at hand.
    """

    solution: OLSSolution
    working_units: Units
    ties: Ties
    _totals: _Totals
    _centre: float

    @cached_property
    def units(self) -> Units:
        """The standard units of all rows, but for those of the scale."""
        units, solution = self.working_units, self.solution
        if solution.is_design_the_basis and abs(solution.variance - 1) < 1e-12:
            return units
        scale = solution.variance**0.5
        triangle = np.linalg.cholesky(solution.from_design.T @ solution.from_design).T
        constant = units.constant
        if constant is not None:
            constant = triangle @ constant / np.linalg.norm(triangle @ constant)
        return replace(
            units,
            origin=units.coefficients(solution.to_design @ solution.coef),
            coef_map=scale * units.coef_map @ np.linalg.inv(triangle),
            scale=scale * units.scale,
            constant=constant,
        )

    def means(self, coef: Array) -> tuple[float, float]:
        """Return the mean of a line's fitted values, and that of the response."""
        totals = self._totals
        fitted = (totals.exog @ coef + totals.offset) / totals.weight
        return fitted, self._centre + (totals.endog + totals.offset) / totals.weight

    def eigenvalues(self) -> Array:
        """Return those of the design's cross products, from the largest down."""
        sizes = np.linalg.svd(self.units.coef_map, compute_uv=False)[::-1]
        return self.solution.nobs * (self.units.scale / sizes) ** 2

    def rsquared(self, coef: Array, has_constant: bool) -> float:
        totals, shift = self._totals, self.units.standard_coefficients(coef)
        about = totals.endog / totals.weight if has_constant else -self._centre
        total = totals.squares - 2 * about * totals.endog + about**2 * totals.weight
        residual = self.solution.nobs * self.units.scale**2 * (1 + shift @ shift)
        return float(1 - residual / total)


def solve_ols(data: Regression) -> Job[OLSSolution]:
    """Regress in one pass; `data` are the rows at hand."""
    sums = yield _cross_products
    return OLSSolution.of(sums, data.standard_origin, centred=data.n_absorbed > 0)


def _cross_products(block: _HasData) -> CrossProducts:
    data = block.data
    exog, endog = data.standard.exog, data.standard.endog[0]
    return CrossProducts.of(exog, endog, data.frequencies, data.survey_factors)


def describe(data: Regression) -> Job[Overview]:
    """Describe all rows in one pass; `data` are the rows at hand."""
    recorded = data.endog[data.frequencies > 0]
    # The rows at hand include the least response and the greatest.
    values = np.array([recorded.min(), data.ties.value, recorded.max()])
    centre = float(
        np.median((data.endog - _offset(data))[:: -(-len(data.endog) // 999)])
    )
    solution, (totals, sizes) = yield from together(
        solve_ols(data), one_pass(partial(_response_sums, centre, values))
    )
    is_binary = sizes[0] + sizes[-1] >= solution.nobs
    n_values = max(data.ties.n_values, 3 - is_binary)
    ties = Ties.among(values, sizes, solution.nobs, n_values)
    return Overview(solution, data.units, ties, _Totals(*totals), centre)


def _offset(data: Regression) -> Array | float:
    return 0.0 if data.offset is None else data.offset


def _response_sums(
    centre: float, values: Array, block: _HasData
) -> tuple[tuple[float, float, float, float, Array], Array]:
    data = block.data
    weights = np.ascontiguousarray(data.plain.weights[0])
    weights = weights if data.var_weights is None else weights * data.var_weights
    gaps = data.endog - (_offset(data) + centre)
    offset = 0.0 if data.offset is None else data.offset @ weights
    totals = (
        weights.sum(),
        gaps @ weights,
        gaps**2 @ weights,
        offset,
        weights @ data.exog,
    )
    return totals, np.array([data.frequencies[data.endog == v].sum() for v in values])
