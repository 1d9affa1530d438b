"""Least squares in an orthonormal basis, from sums over any blocks of rows.

Nothing here depends on how the design is parametrized, or on the order of rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ._chunks import combined, products

FULL_LEVERAGE = 1 - 1e-6

_DEPENDENT = 1e-11  # a relative eigenvalue that counts as zero
_ROUNDING = 1e-12


def whitener(gram: Array, least: float = _DEPENDENT) -> Array:
    """Return W for which W gram W' is an identity, without the null directions."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > least
    return (vectors[:, kept] / np.sqrt(values[kept])).T


@dataclass(frozen=True)
class CrossProducts:
    """The weighted sums from which least squares follows. Those of blocks add up.

    Attributes
    ----------
    matrix : ndarray
        The cross products of a constant, the design's columns and the response.
    nobs, squared_weights : float
        The number of observations, and the sum of their squared survey weights.
    """

    matrix: Array
    nobs: float
    squared_weights: float

    @classmethod
    def of(
        cls, design: Array, endog: Array, counts: Array, factors: Array | None
    ) -> CrossProducts:
        """Sum some rows; `design` is (column, row)."""
        weights = counts if factors is None else counts * factors
        outer, inner = [0, -1], slice(1, -1)
        weighted = np.array([weights, weights * endog])
        matrix = np.empty((len(design) + 2,) * 2)
        matrix[inner, inner] = products(design, weights, design)
        matrix[outer, inner] = products(
            weighted, np.broadcast_to(1.0, len(endog)), design
        )
        matrix[inner, outer] = matrix[outer, inner].T
        matrix[outer, 0], matrix[outer, -1] = weighted.sum(axis=1), weighted @ endog
        nobs = float(counts.sum())
        return cls(matrix, nobs, nobs if factors is None else float(weights @ factors))

    def __add__(self, other: CrossProducts) -> CrossProducts:
        return CrossProducts(
            self.matrix + other.matrix,
            self.nobs + other.nobs,
            self.squared_weights + other.squared_weights,
        )


@dataclass(frozen=True, eq=False)
class OLSSolution:
    """A regression on all rows, with its design split into a level and slopes.

    The slopes are the design's directions that have mean zero. With the level they are
    orthonormal in the mean over observations. The level is the constant or, in a design
    without one, its projection; that is zero if no column has a mean.

    Attributes
    ----------
    coef, variance : ndarray and float
        The coefficients on that basis, and the mean square of the residuals.
    origin : ndarray
        The coefficients of a line that had been taken from the response before.
    to_design, from_design : ndarray
        Turn coefficients on the basis into those on the design, and back.
    effective_nobs : float
        Kish's number of equally weighted observations that would be as precise.
    mean_weight : float
        That of the survey weights.
    """

    coef: Array
    variance: float
    origin: Array
    to_design: Array
    from_design: Array
    has_constant: bool
    is_design_the_basis: bool
    nobs: float
    effective_nobs: float
    mean_weight: float

    @classmethod
    def of(
        cls, sums: CrossProducts, origin: Array | None = None, centred: bool = False
    ) -> OLSSolution:
        """Solve for a well-scaled design.

        `origin` holds the coefficients of a line already taken from the response. If
        `centred`, no direction of the design stands for the mean.
        """
        weight = sums.matrix[0, 0]
        moments = sums.matrix / weight
        means, gram = moments[0, 1:-1], moments[1:-1, 1:-1]
        # In standard units, a design that starts with its constant is the basis.
        transform = np.eye(len(gram))
        is_basis = not centred and len(gram) > 0 and abs(means[0] - 1) < _ROUNDING
        is_basis = has_constant = (
            is_basis and np.abs(gram - transform).max() < _ROUNDING
        )
        if not is_basis:
            whiten = whitener(gram)
            level = whiten @ means
            size = 0.0 if centred else float(np.linalg.norm(level))
            has_constant = size > 1 - 1e-10
            if size < 1e-8:
                transform = np.insert(whiten, 0, 0.0, axis=0)
            else:
                transform = np.linalg.qr(level[:, None], "complete")[0].T @ whiten
                transform[0] = level / size @ whiten
        coef, from_design = transform @ moments[-1, 1:-1], transform @ gram
        return cls(
            coef,
            max(float(moments[-1, -1] - coef @ coef), 0.0),
            0 * coef if origin is None else from_design @ origin,
            transform.T,
            from_design,
            has_constant,
            is_basis,
            sums.nobs,
            weight**2 / sums.squared_weights,
            weight / sums.nobs,
        )

    def at(
        self,
        design: Array,
        endog: Array,
        counts: Array,
        factors: Array | None = None,
        absorbed_leverage: Array | float = 0.0,
    ) -> LeastSquares:
        """Evaluate the regression on a block of its rows."""
        basis = own = design
        if not self.is_design_the_basis:
            own = combined(self.to_design.T, design)
            basis = own if self.has_constant else own.copy()
            basis[0] = 1.0
        factors = None if factors is None else factors / self.mean_weight
        resid = endog - self.coef @ own
        return LeastSquares(self, basis, own, counts, factors, resid, absorbed_leverage)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Full-sample OLS, evaluated on a block of rows, which may be all of them.

    A mean here is the block's part of the mean over all observations.

    Attributes
    ----------
    basis : ndarray (direction, row)
        A constant, then the slopes of `solution`.
    own_basis : ndarray (direction, row)
        The same with the design's own level first.
    counts, factors : ndarray
        The frequency weights, and any survey weights scaled to a mean of one.
    absorbed_leverage : ndarray or float
        What absorbed effects add to each observation's leverage.
    """

    solution: OLSSolution
    basis: Array
    own_basis: Array
    counts: Array
    factors: Array | None
    resid: Array
    absorbed_leverage: Array | float

    @classmethod
    def fit(
        cls,
        design: Array,
        endog: Array,
        counts: Array,
        factors: Array | None = None,
        origin: Array | None = None,
        centred: bool = False,
        absorbed_leverage: Array | float = 0.0,
    ) -> LeastSquares:
        """Regress one block on its own, as `OLSSolution.of` does."""
        rows = design, endog, counts, factors
        solution = OLSSolution.of(CrossProducts.of(*rows), origin, centred)
        return solution.at(*rows, absorbed_leverage)

    def beside_constant(self, design: Array, endog: Array) -> LeastSquares:
        """Regress on a constant and another design, with the same weights."""
        design = np.insert(design, 0, 1.0, axis=0)
        return LeastSquares.fit(design, endog, self.counts, self.factors)

    @property
    def nobs(self) -> float:
        return self.solution.nobs

    @cached_property
    def shares(self) -> Array:
        """Each row's weight in a mean."""
        if self.factors is None and self.counts.strides == (0,):
            return np.broadcast_to(self.counts[:1] / self.nobs, self.counts.shape)
        return self.surveyed(self.counts / self.nobs)

    @property
    def slopes(self) -> Array:
        return self.basis[1:]

    @cached_property
    def distances(self) -> Array:
        """Each row's squared length in the design; their mean is its rank."""
        return np.einsum("jr,jr->r", self.own_basis, self.own_basis)

    @cached_property
    def leverage(self) -> Array:
        """The leverage of one observation of each row."""
        own = self.surveyed(self.distances / self.nobs)
        return np.minimum(own + self.absorbed_leverage, FULL_LEVERAGE)

    def surveyed(self, values: Array) -> Array:
        return values if self.factors is None else values * self.factors

    def adjusted(self, resid: Array, leverage_power: float) -> Array:
        """Return residuals times any survey weights, over (1 - leverage) ** power."""
        if leverage_power:  # a row of full leverage has only rounding error left
            left = np.where(self.leverage < FULL_LEVERAGE, 1 - self.leverage, np.inf)
            resid = resid / left**leverage_power
        return self.surveyed(resid)

    def influence(self, leverage_power: float) -> Array:
        """Return each observation's influence on the coefficients, times `nobs`."""
        return self.own_basis * self.adjusted(self.resid, leverage_power)

    def gram(self, weights: Array, rows: Array | slice = slice(None)) -> Array:
        """Return the mean of the basis's cross products, with `weights` on `rows`."""
        basis = self.basis[:, rows]
        return products(basis, self.shares[rows] * weights, basis)

    def mean(self, values: Array) -> float:
        if self.shares.strides == (0,):
            return float(values.sum() * self.shares[0])
        return float(values @ self.shares)

    def project(self, values: Array) -> Array:
        """Return the coefficients on the basis of `values`, (..., row)."""
        if values.ndim == 2:
            return products(values, self.shares, self.basis)
        return (values * self.shares) @ self.basis.T
