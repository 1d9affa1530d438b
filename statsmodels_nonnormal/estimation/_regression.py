"""One data set, in the user's units and in standard ones."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ._least_squares import LeastSquares, Ties, find_ties
from ._residuals import Pilot, fit_pilot
from ._sample import Sample, find_units, plain_sample, standardize


class Regression:
    """The arrays of a regression, shared by all error laws fitted to them.

    The constructor raises DegenerateData for collinear columns or an exact fit.
    `centre_scale` may be true only if sigma and mu are unrestricted, since
    centring the scale design rescales them.
    """

    def __init__(
        self,
        endog: Array,
        exog: Array,
        exog_scale: Array | None = None,
        weights: Array | None = None,
        offset: Array | None = None,
        centre_scale: bool = True,
    ) -> None:
        self.offsets = 0.0 if offset is None else offset
        self.endog, self._centred = endog, centre_scale
        self.plain = plain_sample(endog, exog, exog_scale, weights, offset)
        self.units, self.constant = find_units(self.plain, centre_scale)

    @cached_property
    def standard(self) -> Sample:
        return standardize(self.plain, self.units, self.constant)

    @cached_property
    def pilot(self) -> Pilot:
        return fit_pilot(self.standard)

    @cached_property
    def ties(self) -> Ties:
        return find_ties(self.endog, self.plain.weights[0])

    def least_squares(self, sample: Sample | None = None) -> LeastSquares:
        """Return OLS in standard units, of the data or of one replicate or part."""
        sample = self.standard if sample is None else sample
        origin = np.linalg.solve(self.units.coef_map, self.units.origin)
        return LeastSquares.fit(sample.exog, sample.endog[0], sample.weights[0], origin)

    def replicates(self, endog: Array | None, weights: Array | None) -> Sample:
        """Return new responses or weights, (replicate, row), in standard units."""
        sample = self.standard
        if endog is not None:
            line = self.units.origin @ self.plain.exog + self.offsets
            sample = replace(sample, endog=(endog - line) / self.units.spread)
        if weights is not None:
            sample = replace(sample, weights=np.asarray(weights, dtype=float))
        return sample

    def holding(self, column: int, value: float) -> Regression:
        """Return the regression with one coefficient or scale slope held at a value.

        Columns count through both designs. Holding a scale slope rescales the rows,
        which changes the likelihood but not where its maximum lies.
        """
        plain = self.plain
        endog, exog, scale = plain.endog[0], plain.exog, plain.exog_scale
        if column < len(exog):
            endog, exog = endog - value * exog[column], np.delete(exog, column, axis=0)
        else:
            column -= len(exog)
            factor = np.exp(-value * scale[column])
            endog, exog, scale = (
                endog * factor,
                exog * factor,
                np.delete(scale, column, 0),
            )
        return Regression(endog, exog.T, scale.T, plain.weights[0], None, self._centred)

    def with_plain_scale(self) -> Regression:
        """Return the same data with the scale design left at its own origin."""
        if not self.units.scale_origin.any():
            return self
        plain = self.plain
        arrays = plain.endog[0], plain.exog.T, plain.exog_scale.T, plain.weights[0]
        return Regression(*arrays, centre_scale=False)

    def coefficients(self, standard: Array) -> Array:
        """Convert coefficients (..., column) from standard units to the user's."""
        return self.units.origin + standard @ self.units.coef_map.T

    def standard_coefficients(self, coefficients: Array) -> Array:
        """Undo `coefficients` for one vector."""
        return np.linalg.solve(self.units.coef_map, coefficients - self.units.origin)
