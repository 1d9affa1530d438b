"""One data set, in the user's units and in standard ones."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._typing import Array
from ._least_squares import LeastSquares, Ties, find_ties
from ._pilot import Pilot, fit_pilot
from ._sample import Sample
from ._units import find_units


class Regression:
    """The arrays of a regression, shared by all error distributions fitted to them.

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
        nrows = len(endog)
        self.plain = Sample(
            (endog if offset is None else endog - offset)[None],
            exog.T,
            np.empty((0, nrows)) if exog_scale is None else exog_scale.T,
            np.broadcast_to(1.0, (1, nrows)) if weights is None else weights[None],
        )
        self.units = find_units(self.plain, centre_scale)
        self.constant = self.units.constant

    @cached_property
    def standard(self) -> Sample:
        return self.units.standardize(self.plain)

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
            endog, exog = endog * factor, exog * factor
            scale = np.delete(scale, column, axis=0)
        return Regression(endog, exog.T, scale.T, plain.weights[0], None, self._centred)

    def with_plain_scale(self) -> Regression:
        """Return the same data with the scale design left at its own origin."""
        if not self.units.scale_origin.any():
            return self
        plain = self.plain
        arrays = plain.endog[0], plain.exog.T, plain.exog_scale.T, plain.weights[0]
        return Regression(*arrays, centre_scale=False)
