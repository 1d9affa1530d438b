"""Weighted least squares on the dummies of some factors: the within-transformation."""

import numpy as np
from scipy import sparse

from ..._typing import Array
from ._factors import Factors

_DENSE_LEVELS = 400  # up to this many beside the largest factor's, solve directly
_DENSE_CELLS = 20_000_000  # pairs of a level of the largest factor and another
_NULL = 1e-12  # an eigenvalue below this share of a level's weight is zero
_TOLERANCE = 1e-13  # of conjugate gradients, relative to the right-hand side


class Within:
    """Solves D'WD a = b, for row weights W.

    The largest factor's block is diagonal and is eliminated exactly. What remains is
    solved directly if it is small, and otherwise by conjugate gradients, whose steps
    pass over pairs of levels and not over rows. Effects that the rows do not identify
    get some finite value. Single weights may be negative, but if that makes the matrix
    indefinite, LinAlgError is raised.
    """

    def __init__(self, factors: Factors, weights: Array) -> None:
        self._factors, self._weights = factors, weights
        main = factors.largest
        others = [i for i in range(len(factors.sizes)) if i != main]
        self._main = factors.places[main]
        self._rest = np.delete(np.arange(sum(factors.sizes)), self._main)
        totals = factors.sums(weights[None])[0]
        if totals.min() < 0:
            raise np.linalg.LinAlgError("A level has a negative total weight.")
        inverse = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0)
        self._main_inverse = inverse[self._main]
        self._scale = np.sqrt(inverse[self._rest])
        self._inverse: Array | None = None
        if not others:
            return
        # Both blocks are scaled so that the other factors' diagonal is one.
        scale = sparse.diags_array(self._scale)
        links = [[factors.crosstab(main, b, weights) for b in others]]
        among = [[factors.crosstab(a, b, weights) for b in others] for a in others]
        self._links = sparse.block_array(links, format="csr") @ scale
        self._among = scale @ sparse.block_array(among, format="csr") @ scale
        if len(self._rest) <= _DENSE_LEVELS:
            shares = sparse.diags_array(self._main_inverse) @ self._links
            reduced = (self._among - self._links.T @ shares).toarray()
            values, vectors = np.linalg.eigh(reduced)
            if values[0] < -1e4 * _NULL:
                raise np.linalg.LinAlgError("The weights give an indefinite matrix.")
            kept = values > _NULL
            self._inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T

    def solve(self, sums: Array) -> Array:
        """Return a, (column, level), for sums b over the rows of each level."""
        effects = np.empty(sums.shape)
        main = sums[:, self._main] * self._main_inverse
        if len(self._rest):
            own, explained = sums[:, self._rest] * self._scale, main @ self._links
            if self._inverse is not None:
                rest = (own - explained) @ self._inverse
            else:
                # What cancels here leaves rounding error that no effect can explain.
                sizes = np.hypot(*(np.linalg.norm(a, axis=1) for a in (own, explained)))
                solved = map(self._conjugate_gradients, own - explained, sizes)
                rest = np.array([*solved]).reshape(own.shape)
            main -= rest @ self._links.T * self._main_inverse
            effects[:, self._rest] = rest * self._scale
        effects[:, self._main] = main
        return effects

    def row_variances(self) -> Array | None:
        """Return the diagonal of D (D'WD)^+ D', or None if the levels are too many."""
        factors = self._factors
        main = factors.codes[factors.largest]
        found = self._main_inverse[main]
        if not len(self._rest):
            return found
        if self._inverse is None or np.prod(self._links.shape) > _DENSE_CELLS:
            return None
        # A row's other dummies less their means in its main level, in the inverse.
        means = sparse.diags_array(self._main_inverse) @ self._links
        through = means @ self._inverse
        found += np.asarray(means.multiply(through).sum(axis=1)).ravel()[main]
        through *= self._scale
        inverse = self._inverse * np.outer(self._scale, self._scale)
        pairs = zip(factors.codes, factors.places, strict=True)
        others = [
            codes + np.searchsorted(self._rest, place.start)
            for codes, place in pairs
            if place != self._main
        ]
        for own in others:
            found += sum(inverse[own, each] for each in others) - 2 * through[main, own]
        return found

    def effects(self, values: Array) -> Array:
        """Return the least squares effects, (column, level), of (column, row)."""
        return self.solve(self._factors.sums(values * self._weights))

    def demean(self, values: Array) -> Array:
        """Return the residuals of values, (column, row), on the dummies."""
        resid = np.array(values, dtype=float, order="C")
        for column in resid[:, None]:
            # The second pass removes the rounding error of large effects.
            for _ in range(2):
                column -= self._factors.expand(self.effects(column))
        return resid

    def _conjugate_gradients(self, target: Array, size: float) -> Array:
        """Unlike SciPy's, this notices negative curvature."""
        found, resid, direction = np.zeros(len(target)), target.copy(), target.copy()
        links, square = self._links, resid @ resid
        for _ in range(10 * len(target)):
            if square <= (_TOLERANCE * size) ** 2:
                return found
            image = self._among @ direction
            image -= links.T @ (self._main_inverse * (links @ direction))
            curvature, length = direction @ image, direction @ direction
            if curvature < -1e4 * _NULL * length:
                raise np.linalg.LinAlgError("The weights give an indefinite matrix.")
            if curvature < _NULL * length:  # only rounding error is left to explain
                return found
            found += square / curvature * direction
            resid -= square / curvature * image
            previous, square = square, resid @ resid
            direction = resid + square / previous * direction
        raise np.linalg.LinAlgError("The absorbed effects did not converge.")
