"""Tests of whether the errors' distribution changes with the regressors.

Each regresses rank scores of robust residuals on orthonormal directions, and its
sum of squares is about chi-square.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...estimation.regression import _chunks
from ...estimation.regression._huber import HuberFit, resistant_fit
from ...estimation.regression._least_squares import LeastSquares, whitener
from ...inference.covariance._sandwich import Dependence, meat
from ._rank_scores import rank_scores

_MAX_PRODUCTS = 20  # slopes, up to which each is tried times the fitted values
_MANY_ROWS = 100_000
# Unlike that of curvature, the first of these does not depend on the fitted line.
_JOINT = {
    "distribution": ("spread", "shape"),
    "overall": ("spread", "shape", "curvature"),
}
_MAX_DISTANCE = 1.5  # from the centre of the design, in root mean squares


class ChiSquare(NamedTuple):
    """A statistic and its degrees of freedom, which are zero if there is no test."""

    statistic: float
    df: float

    @classmethod
    def of_moments(cls, moments: Array, nobs: float) -> ChiSquare:
        """Test the mean products, (score, direction), of orthonormal variables."""
        df = moments.size
        # A share of a fixed sum of squares varies less than chi-square does.
        narrowing = np.sqrt(max(1 - (moments.shape[1] + 2) / nobs, 0.25))
        excess = (nobs * (moments**2).sum() - df) / narrowing
        return cls(max(float(df + excess), 0.0), df)

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(self.df, self.statistic)) if self.df else 1.0

    def with_design_effects(self, effects: Array) -> ChiSquare:
        """Correct a sum of squares whose terms have the covariance `effects`.

        This is Rao and Scott's correction, which matches two moments. Unlike a Wald
        test it needs no more clusters than degrees of freedom.
        """
        if not self.df:
            return self
        # Clusters that have their own dummies would seem to have no variance at all.
        missing = max(1 - np.trace(effects) / len(effects), 0.0)
        effects = effects + missing * np.eye(len(effects))
        first, second = float(np.trace(effects)), float((effects**2).sum())
        return ChiSquare(self.statistic * first / second, first**2 / second)


@dataclass(frozen=True, eq=False)
class RankTests:
    """The tests "spread", "shape" and "curvature" of one regression, and their sums.

    Attributes
    ----------
    fit : LeastSquares
        The regression, whose slopes are the directions in which errors may change.
    scale : ndarray, optional
        Each row's scale, by which its error is divided.
    scale_design : ndarray (column, row), optional
        The columns to which `scale` was fitted. They leave no variance to test.
    """

    fit: LeastSquares
    dependence: Dependence | None = None
    scale: Array | None = None
    scale_design: Array | None = None

    @cached_property
    def pilot(self) -> HuberFit:
        return resistant_fit(self.fit)

    @cached_property
    def results(self) -> dict[str, ChiSquare]:
        fit, found, moments, tested = self.fit, {}, {}, self._directions()
        for name, directions in tested.items():
            moments[name] = (self._scores[name] * fit.shares) @ directions.T
            found[name] = ChiSquare.of_moments(moments[name], fit.nobs)
        for name, tests in _JOINT.items():
            found[name] = ChiSquare(*np.sum([found[each] for each in tests], axis=0))
        # Unequal survey weights have a design effect even among independent rows.
        is_simple = self.dependence is None and fit.factors is None
        if is_simple or not found["overall"].df:
            return found
        effects = self._design_effects(tested, moments)
        return {name: found[name].with_design_effects(effects[name]) for name in found}

    def _design_effects(
        self, tested: dict[str, Array], moments: dict[str, Array]
    ) -> dict[str, Array]:
        """Return the covariance of each test's terms, over that of independent rows."""
        fit, parts, last = self.fit, {}, 0
        shape = sum(each.size for each in moments.values()), len(fit.counts)
        # These rows would be the peak of a large fit's memory.
        rows = np.empty(shape, np.float32 if shape[1] > _MANY_ROWS else float)
        for name, directions in tested.items():
            first = last
            for score, moment in zip(self._scores[name], moments[name], strict=True):
                out = rows[last : last + len(directions)]
                np.multiply(score - moment @ directions, directions, out=out)
                last += len(directions)
            parts[name] = slice(first, last)
        for name, tests in _JOINT.items():
            parts[name] = slice(parts[tests[-1]].stop)
        independent = fit.nobs * np.array([row**2 @ fit.shares for row in rows])
        dependence = self.dependence or Dependence()
        dependent = meat(fit.surveyed(rows).T, fit.counts, dependence, 0).matrix
        return {
            name: dependent[part, part]
            * len(independent[part])
            / (independent[part].sum() or 1)
            for name, part in parts.items()
        }

    def culprit(self, test: str, exog: Array) -> int | None:
        """Return the column of `exog`, (column, row), that a test points to most."""
        fit = self.fit
        centred = exog - (exog @ fit.shares)[:, None]
        sizes = np.sqrt(centred**2 @ fit.shares)
        eligible = sizes > 1e-10 * np.abs(exog).max(axis=1)
        if test == "curvature":  # a line fits any two values
            low, high = exog.min(axis=1)[:, None], exog.max(axis=1)[:, None]
            eligible &= ((low < exog) & (exog < high)).any(axis=1)
        varies = np.flatnonzero(eligible)
        columns = centred[varies] / sizes[varies, None]
        if test == "curvature":
            columns **= 2
            columns -= fit.project(columns) @ fit.basis
            columns /= np.sqrt(columns**2 @ fit.shares)[:, None].clip(1e-4)
        moments = (columns * fit.shares) @ self._scores[test].T
        strength = fit.nobs * (moments**2).sum(axis=1)
        return int(varies[strength.argmax()]) if strength.max(initial=0) > 4 else None

    @cached_property
    def _line(self) -> tuple[LeastSquares, HuberFit]:
        """The regression whose errors should all have one distribution."""
        if self.scale is None:
            return self.fit, self.pilot
        fit, scale = self.fit, self._relative_scale
        line = fit.beside_constant(fit.own_basis / scale, self.pilot.resid / scale)
        return line, resistant_fit(line)

    @property
    def _relative_scale(self) -> Array | float:
        if self.scale is None:
            return 1.0
        return self.scale * np.sqrt(self.scale**-2.0 @ self.fit.shares)

    @cached_property
    def _scores(self) -> dict[str, Array]:
        return rank_scores(*self._line)

    def _directions(self) -> dict[str, Array]:
        """Orthonormal directions, which no change of parametrization alters."""
        fit = self.fit
        pull, fitted, squares = _raw_directions(fit, self.pilot.shift)
        near = fit.slopes * pull
        unmodelled = None
        if self.scale_design is not None:
            modelled = fit.beside_constant(self.scale_design, fit.resid)
            kept = _beyond(modelled, fit.slopes)
            unmodelled = _beyond(modelled, (kept * fit.shares) @ fit.slopes.T @ near)

        near -= (near @ fit.shares)[:, None]
        linear = _orthonormal(near, fit.shares)
        others = fit.slopes if len(fit.slopes) <= _MAX_PRODUCTS else fitted[None]
        products = np.empty((len(others) + 1, len(fitted)))
        np.multiply(others, fitted, out=products[:-1])
        products[-1] = squares
        if self.scale is not None:
            products /= self._relative_scale
        products = _less(line := self._line[0], products, products)
        products *= pull**2
        return {
            "spread": linear if unmodelled is None else unmodelled,
            "shape": linear,
            "curvature": _orthonormal(_less(line, products, products), fit.shares),
        }


def _raw_directions(fit: LeastSquares, shift: Array) -> tuple[Array, Array, Array]:
    """Return the factor that draws each row in, its fitted value and mean square."""
    count = len(fit.slopes)
    squares = (fit.distances - fit.own_basis[0] ** 2).clip(1e-12, np.inf) / max(
        count, 1
    )
    # Far rows are drawn in, since that is where the line is least certain.
    pull = _MAX_DISTANCE / np.sqrt(squares.clip(_MAX_DISTANCE**2, np.inf))
    coef = (fit.solution.origin + fit.solution.coef + shift)[1:]
    fitted = coef @ fit.slopes / (np.linalg.norm(coef) or 1.0)
    return pull, fitted, squares


def _orthonormal(columns: Array, shares: Array) -> Array:
    """Return an orthonormal basis of `columns`, in their own memory."""
    whiten = whitener(_chunks.products(columns, shares, columns), 1e-8)
    for rows in _chunks.row_blocks(columns):
        columns[: len(whiten), rows] = whiten @ columns[:, rows]
    return columns[: len(whiten)]


def _beyond(fit: LeastSquares, columns: Array) -> Array:
    """Return an orthonormal basis of what `columns` add to the basis of `fit`."""
    return _orthonormal(_less(fit, columns, np.empty(columns.shape)), fit.shares)


def _less(fit: LeastSquares, columns: Array, out: Array) -> Array:
    """Return the residuals of `columns` on the basis of `fit`."""
    along = fit.project(columns)
    for rows in _chunks.row_blocks(columns):
        np.subtract(columns[:, rows], along @ fit.basis[:, rows], out=out[:, rows])
    return out
