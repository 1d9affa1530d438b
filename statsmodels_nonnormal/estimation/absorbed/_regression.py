"""A regression whose response and design have lost the effects of some factors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._typing import Array
from ..regression._chunks import combined, products
from ..regression._least_squares import whitener
from ..regression._pilot import Pilot, fit_pilot
from ..regression._regression import Regression
from ..regression._sample import Sample
from ..regression._units import DegenerateData, Units
from ._factors import Factors
from ._within import Within

_ABSORBED = 1e-9  # a column that keeps less of its scale has only rounding error left
_ROUNDING = 1e-14
_MAX_LEVELS_ACROSS = 2_000
_MAX_CELLS_ACROSS = 100_000_000


@dataclass(eq=False)
class AbsorbedRegression(Regression):
    """A `Regression` with an effect for each level of `factors`.

    `exog` has no intercept. `plain` holds the within-transformed rows, so that
    ``units.origin`` is the within estimator. DegenerateData has the kind "absorbed"
    for a column that the effects explain by themselves.
    """

    factors: Factors = field(kw_only=True)

    def __post_init__(self) -> None:
        if len(self.factors.codes[0]) != len(self.endog):
            raise ValueError("The absorbed factors must have one code for each row.")
        super().__post_init__()

    @cached_property
    def standard(self) -> Sample:
        # The effects take up a shift of the errors, so no coefficient has to.
        constant = np.zeros(len(self.plain.exog))
        return replace(self.units.standardize(self.plain), constant=constant)

    @cached_property
    def pilot(self) -> Pilot:
        return self.pilot_of(self.standard)

    def pilot_of(self, sample: Sample) -> Pilot:
        """Return the robust fit, with its effects, of one standardized replicate."""
        root = self.root_weights
        within = Within(self.factors, sample.weights[0] * root**2)

        def project(rows: Array) -> Array:
            return root * self.factors.expand(within.effects(rows / root))

        return fit_pilot(sample, project, self.factors.n_parameters())

    def response(self, endog: Array) -> Array:
        net = endog if self.offset is None else endog - self.offset
        return self._rescale(self._within.demean(net))

    def least_squares_effects(self, coefficients: Array) -> Array:
        """Return the effects that the within-transformation took out of a fit."""
        resid = self.endog - self.exog @ coefficients
        resid -= 0.0 if self.offset is None else self.offset
        effects = self._within.effects(resid[None])
        effects += self._within.effects(resid - self.factors.expand(effects))
        return effects[0]

    @cached_property
    def regressor_effects(self) -> Array:
        """The least squares effects of each regressor, (column, level)."""
        return self.effects_of(self.exog.T)

    def effects_of(self, columns: Array) -> Array:
        """Return the least squares effects, (column, level), of (column, row)."""
        return self._within.effects(columns)

    @cached_property
    def unidentified_effects(self) -> Array | None:
        """A change of the effects that moves no row; one factor has none.

        It comes from arbitrary numbers, so it moves every combination of levels that
        the rows do not identify, such as a firm and a year of unconnected sets.
        """
        if len(self.factors.sizes) == 1:
            return None
        change = np.random.default_rng(0).normal(size=sum(self.factors.sizes))
        for _ in range(2):  # the second pass removes rounding error
            change -= self.effects_of(self.factors.expand(change[None]))[0]
        return change

    @cached_property
    def effect_variances(self) -> Array:
        """Parts, by level, of the variance of a row's effect over that of an error.

        They are exact for one factor and for balanced ones.
        """
        totals = self.factors.sums(self._row_weights[None])[0]
        shared = (1 - 1 / len(self.factors.sizes)) / self._row_weights.sum()
        return 1 / np.where(totals > 0, totals, np.inf) - shared

    @cached_property
    def absorbed_leverage(self) -> Array:
        """Exact, unless the factors beside the largest have very many levels."""
        own = self.surveyed(self.root_weights**2)
        if (variances := self._within.row_variances()) is not None:
            return (own * variances).clip(0)
        # As in a balanced panel. A sum over the factors could reach one.
        left = [
            1 - own / np.bincount(codes, self._row_weights).clip(1e-300)[codes]
            for codes in self.factors.codes
        ]
        return 1 - np.prod(np.clip(left, 0, 1), axis=0)

    def basis_across(self, clusters: Array) -> Array:
        """Return what the effects add to those nested in clusters, (direction, row).

        The directions are orthonormal in the weighted mean, as those of `standard` are.
        """
        nested, codes = self.factors.nested_in(clusters[:, None]), self.factors.codes
        inner = [own for own, is_in in zip(codes, nested, strict=True) if is_in]
        across = [own for own, is_in in zip(codes, nested, strict=True) if not is_in]
        count = sum(int(own.max()) + 1 for own in across)
        if not count:
            return np.empty((0, len(clusters)))
        most = min(_MAX_LEVELS_ACROSS, _MAX_CELLS_ACROSS // len(clusters))
        if count > most:
            raise ValueError(
                f"absorb has {count:,} levels in factors that are not nested in the "
                f"clusters. On {len(clusters):,} rows, CR2 and the cluster jackknife "
                f'can allow for {most:,}. Use cov_type="cluster", or clusters that '
                "contain the levels."
            )
        dummies = np.vstack(
            [np.arange(own.max() + 1)[:, None] == own for own in across]
        )
        columns = (
            Within(Factors(inner), self._row_weights).demean(dummies)
            if inner
            else dummies.astype(float)
        )
        shares = self._row_weights / self.plain.nobs[0]
        totals = np.concatenate([np.bincount(own, shares) for own in across])
        columns /= np.sqrt(np.where(totals > 0, totals, np.inf))[:, None]
        columns = combined(whitener(products(columns, shares, columns)), columns)
        return self._rescale(columns)

    @property
    def n_absorbed(self) -> int:
        return self.factors.n_parameters()

    @cached_property
    def _row_weights(self) -> Array:
        return self.surveyed(self.frequencies) * self.root_weights**2

    @cached_property
    def _within(self) -> Within:
        return Within(self.factors, self._row_weights)

    def _design(self) -> Array:
        return self._rescale(self._within.demean(self.exog.T))

    def _find_units(self) -> Units:
        """Judge what is left of each column against its size before the effects."""
        plain = self.plain
        share = plain.weights[0] / plain.nobs[0]
        noise = np.array([self._noise(column, share) for column in self.exog.T])
        absorbed = np.sqrt([column**2 @ share for column in plain.exog]) <= noise
        if absorbed.any():
            raise DegenerateData("absorbed", *np.flatnonzero(absorbed).tolist())
        units = super()._find_units()
        collinear = units.scale / np.diag(units.coef_map) <= noise
        if collinear.any():
            raise DegenerateData("collinear", int(collinear.argmax()))
        if units.scale <= self._noise(self.endog, share):
            raise DegenerateData("exact fit")
        return units

    def _noise(self, column: Array, share: Array) -> float:
        weights = share * self.root_weights**2
        mean = np.average(column, weights=weights)
        scale = np.sqrt((column - mean) ** 2 @ weights)
        return _ABSORBED * scale + _ROUNDING * abs(mean) * np.sqrt(weights.sum())


class WithinRegression(AbsorbedRegression):
    """The within-transformed rows, taken for a plain regression without a constant.

    A level's transformed errors are exchangeable and its regressors sum to zero, so a
    distribution fitted to them leaves the slopes unbiased with any number of rows.
    """

    @cached_property
    def standard(self) -> Sample:
        return self.units.standardize(self.plain)

    @cached_property
    def pilot(self) -> Pilot:
        return fit_pilot(self.standard)
