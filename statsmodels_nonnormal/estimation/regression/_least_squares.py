"""Least squares in an orthonormal basis, and Huber's regression from there.

Nothing here depends on how the design is parametrized, or on the order of rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ._chunks import clipped, combined, products

FULL_LEVERAGE = 1 - 1e-6

_DEPENDENT = 1e-11  # a relative eigenvalue that counts as zero
_ROUNDING = 1e-12
_RESISTANT_CUT = 1.2  # spreads
_SPREAD_CAP = 4.0  # spreads; it bears a fifth of outliers, or four fifths of ties
_NORMAL_MEAN_SIZE = 0.7979
_PRECISION = 0.03  # standard errors, at which an iteration stops
_MAXITER = 80


class Ties(NamedTuple):
    """The most common response.

    Attributes
    ----------
    share : float
        Its share of the observations; zero if they are five or fewer.
    n_values : int
        The number of distinct responses.
    at_end : bool
        Whether it is the least or the greatest, as under censoring.
    end_share : float
        The share of the more common of those two.
    """

    value: float
    share: float
    n_values: int
    at_end: bool
    end_share: float


def find_ties(endog: Array, counts: Array) -> Ties:
    """Find the most common response, or an end of the range that nearly matches it."""
    if (counts == 1).all():
        values, sizes = np.unique(endog, return_counts=True)
    else:
        values, place = np.unique(endog[counts > 0], return_inverse=True)
        sizes = np.bincount(place, counts[counts > 0])
    end = 0 if sizes[0] >= sizes[-1] else -1
    at_end = bool(sizes[end] >= 0.8 * sizes.max())
    top = end if at_end else int(sizes.argmax())
    share = sizes[top] / sizes.sum() if sizes[top] > 5 else 0.0
    end_share = float(sizes[end] / sizes.sum())
    return Ties(float(values[top]), float(share), len(values), at_end, end_share)


def whitener(gram: Array, least: float = _DEPENDENT) -> Array:
    """Return W for which W gram W' is an identity, without the null directions."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > least
    return (vectors[:, kept] / np.sqrt(values[kept])).T


class HuberFit(NamedTuple):
    """A change of the least squares coefficients in their basis, and its errors."""

    shift: Array
    errors: Array
    spread: float
    cut: Array | float
    precision: Array | float = 1.0


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A regression, with its design split into a level and slopes.

    Attributes
    ----------
    basis : ndarray (direction, row)
        Orthonormal in the mean over observations: a constant, then the slopes, which
        are all of the design's directions that have mean zero.
    own_basis : ndarray (direction, row)
        The same with the design's own level first. That differs only if the design
        has no constant, and is zero if none of its columns has a mean.
    counts, factors : ndarray
        The frequency weights, and any survey weights scaled to a mean of one.
    coef, resid : ndarray
        The coefficients on `own_basis`, and the residuals.
    origin : ndarray
        The coefficients of a line that had been taken from the response before.
    to_design, from_design : ndarray
        Turn coefficients on `own_basis` into those on the design, and back.
    """

    basis: Array
    own_basis: Array
    counts: Array
    factors: Array | None
    coef: Array
    resid: Array
    origin: Array
    to_design: Array
    from_design: Array
    absorbed_leverage: Array | float = 0.0
    n_absorbed: float = 0.0

    @classmethod
    def fit(
        cls,
        design: Array,
        endog: Array,
        counts: Array,
        factors: Array | None = None,
        origin: Array | None = None,
        centred: bool = False,
    ) -> LeastSquares:
        """Regress on a well-scaled `design`, (column, row).

        `origin` holds the coefficients of a line already taken from `endog`. If
        `centred`, no direction of the design stands for the mean.
        """
        shares = counts / counts.sum()
        if factors is not None:
            factors = factors / (factors @ shares)
            shares = shares * factors
        gram = products(design, shares, design)
        whiten = whitener(gram)
        means = whiten @ (design @ shares)
        size = float(np.linalg.norm(means))
        # In standard units, a design that starts with its constant is the basis.
        eye = np.eye(len(gram))
        is_basis = not centred and np.abs(gram - eye).max(initial=0.0) < _ROUNDING
        is_basis = is_basis and size > 0.5 and np.abs(design[0] - 1).max() < _ROUNDING
        if is_basis:
            transform = eye
        elif centred or size < 1e-8:
            transform = np.insert(whiten, 0, 0.0, axis=0)
        else:
            transform = np.linalg.qr(means[:, None], "complete")[0].T @ whiten
            transform[0] = means / size @ whiten
        basis = own = design if is_basis else combined(transform, design)
        if not is_basis:
            basis = own if size > 1 - 1e-10 else own.copy()
            basis[0] = 1.0
        coef, from_design = own @ (shares * endog), transform @ gram
        taken = 0 * coef if origin is None else from_design @ origin
        resid = endog - coef @ own
        return cls(
            basis, own, counts, factors, coef, resid, taken, transform.T, from_design
        )

    def beside_constant(self, design: Array, endog: Array) -> LeastSquares:
        """Regress on a constant and another design, with the same weights."""
        design = np.insert(design, 0, 1.0, axis=0)
        return LeastSquares.fit(design, endog, self.counts, self.factors)

    @cached_property
    def nobs(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def shares(self) -> Array:
        return self.surveyed(self.counts / self.nobs)

    @cached_property
    def effective_nobs(self) -> float:
        """Kish's number of equally weighted observations that would be as precise."""
        return self.nobs / float(self.surveyed(self.shares).sum())

    @property
    def n_coef(self) -> float:
        """The design's columns, and any absorbed effects."""
        return len(self.to_design) + self.n_absorbed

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

    @cached_property
    def variance(self) -> float:
        """The mean square of the residuals."""
        return float(self.resid**2 @ self.shares)

    @cached_property
    def unevenness(self) -> float:
        """The mean square of the leverages, over the square of their mean."""
        return float(self.distances**2 @ self.shares / len(self.to_design) ** 2)

    @property
    def is_exact(self) -> bool:
        """Whether a resample has left no residuals."""
        return self.variance < 1e-20

    def surveyed(self, values: Array) -> Array:
        return values if self.factors is None else values * self.factors

    def influence(self, leverage_power: float) -> Array:
        """Return each observation's influence on `coef`, times `nobs`.

        Residuals are divided by one less their leverage, to that power.
        """
        return self.own_basis * self.pulls(leverage_power)

    def pulls(self, leverage_power: float) -> Array:
        """Return the factors on the design in `influence`."""
        return self.surveyed(self.resid * self.stretch(leverage_power))

    @cached_property
    def influence_products(self) -> Array:
        """The mean of the outer products of ``influence(1)``."""
        weights = self.counts * self.pulls(1) ** 2
        return products(self.own_basis, weights, self.own_basis) / self.nobs

    def stretch(self, leverage_power: float) -> Array:
        """Return one over one less the leverage, to that power."""
        return self._stretch if leverage_power == 1 else self._stretch**leverage_power

    @cached_property
    def _stretch(self) -> Array:
        return 1 / (1 - self.leverage)

    def mean_square(self, rows: Array) -> Array:
        """Return the mean of the outer products of influences, (direction, row)."""
        return products(rows, self.counts, rows) / self.nobs

    def gram(self, weights: Array) -> Array:
        """Return the mean of the basis's weighted cross products."""
        basis, weights = self.basis, self.shares * weights
        if 10 * np.count_nonzero(weights) < len(weights):
            basis, weights = basis[:, weights != 0], weights[weights != 0]
        return products(basis, weights, basis)

    def project(self, values: Array) -> Array:
        """Return the coefficients on the basis of `values`, (..., row)."""
        if values.ndim == 2:
            return products(values, self.shares, self.basis)
        return (values * self.shares) @ self.basis.T

    def spread(self, errors: Array, guess: float) -> float:
        """Improve a guess of a standard deviation that outliers hardly move."""
        sizes = clipped(errors, _SPREAD_CAP * guess)
        return float(np.abs(sizes, out=sizes) @ self.shares) / _NORMAL_MEAN_SIZE

    def resistant(self, ties: Ties) -> HuberFit:
        """Return Huber's regression with a short cut, and its own spread."""
        shift, errors = np.zeros(len(self.basis)), self.resid
        spread = float(np.sqrt(errors**2 @ self.shares)) or 1.0
        # The fit could otherwise pass through all tied rows, with no spread left.
        least = spread * (0.2 if ties.share > 0.5 else 1e-13)
        for _ in range(_MAXITER):
            before, spread = spread, max(self.spread(errors, spread), least)
            cut = _RESISTANT_CUT * spread
            step = 1.25 * self.project(clipped(errors, cut))
            shift, errors = shift + step, errors - step @ self.basis
            if self._is_small(step / spread) and abs(before / spread - 1) < 0.01:
                break
        return HuberFit(shift, errors, spread, cut)

    def huber(
        self, start: HuberFit, cut: Array | float, precision: Array | None = None
    ) -> HuberFit:
        """Minimize Huber's loss, each row with its own `cut` and `precision`."""
        shift, errors, spread = start.shift, start.errors.copy(), start.spread
        weights = 1.0 if precision is None else precision
        gram = np.eye(len(shift)) if precision is None else self.gram(precision)
        inverse = np.linalg.inv(gram)
        shares, pulls = self.shares * weights, np.empty(len(errors))
        for _ in range(_MAXITER):
            clipped(errors, cut, pulls)
            step = inverse @ (self.basis @ np.multiply(pulls, shares, out=pulls))
            shift = shift + step
            errors -= np.matmul(step, self.basis, out=pulls)
            if self._is_small(step / spread):
                break
        return HuberFit(shift, errors, spread, cut, weights)

    def _is_small(self, step: Array) -> bool:
        return bool(step @ step * self.nobs <= step.size * _PRECISION**2)
