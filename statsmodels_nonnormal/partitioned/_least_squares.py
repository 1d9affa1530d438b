"""Least squares on all rows, from their second moments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.regression._chunks import combined, products
from ..estimation.regression._least_squares import LeastSquares, Ties
from ..estimation.regression._regression import Regression
from ..estimation.regression._units import Units
from ._passes import Job, once, together
from ._pieces import Piece

# Gives a design, (column, row), and a response.
Variables = Callable[[Piece], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Line:
    """A regression on all rows, which can show itself on any of them.

    Attributes
    ----------
    summary : LeastSquares
        The fit to a few points that have the means and products of all rows.
    """

    variables: Variables
    summary: LeastSquares
    nobs: float
    effective_nobs: float

    def on(self, piece: Piece) -> LeastSquares:
        """Return the fit at some rows. Its means are their part of the means of all."""
        return piece.remember(self, partial(self._on, piece))

    def _on(self, piece: Piece) -> LeastSquares:
        summary, (design, endog) = self.summary, self.variables(piece)
        is_basis = np.array_equal(summary.to_design, np.eye(len(design)))
        basis = own = design if is_basis else combined(summary.to_design.T, design)
        resid = endog - summary.coef @ own
        if summary.basis is not summary.own_basis:
            basis = own.copy()
        if not is_basis:
            basis[0] = 1.0
        counts, factors = piece.data.frequencies, piece.data.survey_factors
        fit = replace(
            summary,
            basis=basis,
            own_basis=own,
            counts=counts,
            factors=factors,
            resid=resid,
        )
        vars(fit).update(
            nobs=self.nobs,
            effective_nobs=self.effective_nobs,
            variance=summary.variance,
        )
        return fit


def standard_variables(piece: Piece) -> tuple[Array, Array]:
    sample = piece.data.standard
    return sample.exog, sample.endog[0]


def fit_line(variables: Variables, origin: Array | None = None) -> Job[Line]:
    """Regress in one pass; `origin` is as in `LeastSquares.fit`."""
    nobs, squares, sums, second = yield partial(_moments, variables)
    mean = sums / nobs
    values, vectors = np.linalg.eigh(second / nobs - np.outer(mean, mean))
    arms = vectors * np.sqrt(len(mean) * np.where(values > 1e-12, values, 0.0))
    points = mean[:, None] + np.hstack([arms, -arms])
    counts = np.ones(points.shape[1])
    summary = LeastSquares.fit(points[:-1], points[-1], counts, None, origin)
    return Line(variables, summary, round(nobs), nobs**2 / squares)


def _moments(variables: Variables, piece: Piece) -> tuple[float, float, Array, Array]:
    data, (design, endog) = piece.data, variables(piece)
    weights, size = data.plain.weights[0], len(design)
    weighted = np.array([weights, weights * endog])
    total = np.empty((size + 1, size + 1))
    total[:-1, :-1] = products(design, weights, design)
    sums, total[-1, :-1] = products(weighted, np.broadcast_to(1.0, endog.shape), design)
    total[:-1, -1], total[-1, -1] = total[-1, :-1], weighted[1] @ endog
    sums = np.r_[sums, weighted[1].sum()]
    return weights.sum(), data.surveyed(weights).sum(), sums, total


class Overview(NamedTuple):
    """What one pass tells of the response and of OLS, whatever the distribution.

    Attributes
    ----------
    units : Units
        Those that all rows have in memory, but for the scale's.
    mean_row, mean_endog, mean_offset : ndarray and float
        Means with all weights, of the design, the response and any offset.
    total_squares : float
        The denominator of R², per observation.
    """

    line: Line
    units: Units
    ties: Ties
    mean_row: Array
    mean_endog: float
    mean_offset: float
    total_squares: float

    def eigenvalues(self) -> Array:
        """Return those of the design's cross products, from the largest down."""
        sizes = np.linalg.svd(self.units.coef_map, compute_uv=False)[::-1]
        return self.line.nobs * (self.units.spread / sizes) ** 2

    def rsquared(self, coef: Array) -> float:
        shift = self.units.standard_coefficients(coef)
        return float(
            1 - self.units.spread**2 * (1 + shift @ shift) / self.total_squares
        )


def overview(data: Regression, has_constant: bool) -> Job[Overview]:
    """Describe all rows in one pass; `data` is the subsample."""
    origin = -data.units.standard_coefficients(0 * data.units.origin)
    recorded = data.endog[data.frequencies > 0]
    values = np.array([recorded.min(), recorded.max(), data.ties.value])
    centre = float(
        np.median(data.endog if data.offset is None else data.endog - data.offset)
    )
    line, means, sizes = yield from together(
        fit_line(standard_variables, origin),
        once(partial(_means, centre)),
        once(partial(_count, values)),
    )
    weight, first, second, offset, row = means
    about = first / weight if has_constant else -centre
    return Overview(
        line,
        _exact_units(data.units, line),
        _ties(data.ties, values, sizes, line.nobs),
        row / weight,
        centre + (first + offset) / weight,
        offset / weight,
        (second - 2 * about * first + about**2 * weight) / line.nobs,
    )


def _means(centre: float, piece: Piece) -> tuple[float, float, float, float, Array]:
    data = piece.data
    weights = np.ascontiguousarray(data.plain.weights[0])
    weights = weights if data.var_weights is None else weights * data.var_weights
    gaps = (
        data.endog - centre
        if data.offset is None
        else data.endog - data.offset - centre
    )
    offset = 0.0 if data.offset is None else data.offset @ weights
    return weights.sum(), gaps @ weights, gaps**2 @ weights, offset, weights @ data.exog


def _count(values: Array, piece: Piece) -> Array:
    data = piece.data
    return np.array([data.frequencies[data.endog == each].sum() for each in values])


def _ties(seen: Ties, values: Array, sizes: Array, nobs: float) -> Ties:
    """Choose as `find_ties` does, among both ends and the subsample's commonest."""
    end = int(sizes[1] > sizes[0])
    at_end = bool(sizes[end] >= 0.8 * sizes.max())
    top = end if at_end else 2
    n_values = max(seen.n_values, 2 + int(sizes[:2].sum() < nobs))
    share = sizes[top] / nobs if sizes[top] > 5 else 0.0
    return Ties(
        float(values[top]), float(share), n_values, at_end, float(sizes[end] / nobs)
    )


def _exact_units(units: Units, line: Line) -> Units:
    summary, spread = line.summary, line.summary.variance**0.5
    triangle = np.linalg.cholesky(summary.from_design.T @ summary.from_design).T
    constant = units.constant
    if constant is not None:
        constant = triangle @ constant / np.linalg.norm(triangle @ constant)
    return replace(
        units,
        origin=units.coefficients(summary.to_design @ summary.coef),
        coef_map=spread * units.coef_map @ np.linalg.inv(triangle),
        spread=spread * units.spread,
        constant=constant,
    )
