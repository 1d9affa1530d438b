"""Least squares in an orthonormal basis, and Huber's regression from there.

Nothing here depends on how the design is parametrized, or on the order of rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array

FULL_LEVERAGE = 1 - 1e-6

_DEPENDENT = 1e-11  # a relative eigenvalue that counts as zero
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
    """The regression of a response on a constant and a design.

    Attributes
    ----------
    basis : ndarray (direction, row)
        Orthonormal in the mean over observations. The first direction is the
        constant, and the others are the slopes.
    counts : ndarray
        The frequency weights.
    coef, resid : ndarray
        The coefficients on `basis`, and the residuals.
    origin : ndarray
        The coefficients of a line that had been taken from the response before.
    to_design : ndarray (column, direction)
        Turns coefficients on `basis` into those of their projection on the design.
    from_design : ndarray (direction, column)
        Turns coefficients on the design into those on `basis`.
    """

    basis: Array
    counts: Array
    coef: Array
    resid: Array
    origin: Array
    to_design: Array
    from_design: Array

    @classmethod
    def fit(
        cls, design: Array, endog: Array, counts: Array, origin: Array | None = None
    ) -> LeastSquares:
        """Regress on a well-scaled `design`, (column, row).

        `origin` holds the coefficients of a line already taken from `endog`.
        """
        shares = counts / counts.sum()
        means = design @ shares
        centred = design - means[:, None]
        gram = (centred * shares) @ centred.T
        whiten = whitener(gram)
        basis = np.empty((1 + len(whiten), len(shares)))
        basis[0] = 1.0
        np.matmul(whiten, centred, out=basis[1:])
        from_design = np.vstack([means, whiten @ gram])
        coef = basis @ (shares * endog)
        resid = endog - coef @ basis
        taken = np.zeros(len(basis)) if origin is None else from_design @ origin
        to_design = np.linalg.pinv(from_design)
        return cls(basis, counts, coef, resid, taken, to_design, from_design)

    @cached_property
    def nobs(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def shares(self) -> Array:
        return self.counts / self.nobs

    @property
    def slopes(self) -> Array:
        return self.basis[1:]

    @cached_property
    def leverage(self) -> Array:
        """The leverage of one observation of each row."""
        sizes = np.einsum("jr,jr->r", self.basis, self.basis)
        return np.minimum(sizes / self.nobs, FULL_LEVERAGE)

    @property
    def has_constant(self) -> bool:
        """Whether the design itself spans the constant."""
        return self.to_design.shape[0] == len(self.basis)

    @property
    def is_exact(self) -> bool:
        """Whether the constant, or a resample, has left no residuals."""
        return bool(self.resid**2 @ self.shares < 1e-20)

    @cached_property
    def on_design(self) -> LeastSquares:
        """The regression on the design alone, in the same coordinates."""
        if self.has_constant:
            return self
        onto = self.from_design @ self.to_design
        resid = self.resid + (self.coef - onto @ self.coef) @ self.basis
        return replace(self, basis=onto @ self.basis, resid=resid)

    def influence(self, leverage_power: int) -> Array:
        """Return each row's influence on the design's own fit, times `nobs`.

        Residuals are divided by one less their leverage, to that power.
        """
        own = self.on_design
        return own.basis * (own.resid / (1 - own.leverage) ** leverage_power)

    def gram(self, weights: Array) -> Array:
        """Return the mean of the basis's weighted cross products."""
        return (self.basis * (self.shares * weights)) @ self.basis.T

    def project(self, values: Array) -> Array:
        """Return the coefficients on the basis of `values`, (..., row)."""
        return (values * self.shares) @ self.basis.T

    def spread(self, errors: Array, guess: float) -> float:
        """Improve a guess of a standard deviation that outliers hardly move."""
        sizes = np.minimum(np.abs(errors), _SPREAD_CAP * guess)
        return float(sizes @ self.shares) / _NORMAL_MEAN_SIZE

    def resistant(self, ties: Ties) -> HuberFit:
        """Return Huber's regression with a short cut, and its own spread."""
        shift, errors = np.zeros(len(self.basis)), self.resid
        spread = float(np.sqrt(errors**2 @ self.shares)) or 1.0
        # The fit could otherwise pass through all tied rows, with no spread left.
        least = spread * (0.2 if ties.share > 0.5 else 1e-13)
        for _ in range(_MAXITER):
            before, spread = spread, max(self.spread(errors, spread), least)
            cut = _RESISTANT_CUT * spread
            step = 1.25 * self.project(np.minimum(np.maximum(errors, -cut), cut))
            shift, errors = shift + step, errors - step @ self.basis
            if self._is_small(step / spread) and abs(before / spread - 1) < 0.01:
                break
        return HuberFit(shift, errors, spread, cut)

    def huber(
        self, start: HuberFit, cut: Array | float, precision: Array | None = None
    ) -> HuberFit:
        """Minimize Huber's loss, each row with its own `cut` and `precision`."""
        shift, errors, spread = start[:3]
        weights = 1.0 if precision is None else precision
        gram = np.eye(len(shift)) if precision is None else self.gram(precision)
        inverse = np.linalg.inv(gram)
        for _ in range(_MAXITER):
            step = inverse @ self.project(
                weights * np.minimum(np.maximum(errors, -cut), cut)
            )
            shift, errors = shift + step, errors - step @ self.basis
            if self._is_small(step / spread):
                break
        return HuberFit(shift, errors, spread, cut, weights)

    def _is_small(self, step: Array) -> bool:
        return bool(step @ step * self.nobs <= step.size * _PRECISION**2)
