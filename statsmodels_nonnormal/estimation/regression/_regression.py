"""One data set, in the user's units and in standard ones."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..._typing import Array, RowSelection
from ._censoring import Censoring
from ._least_squares import LeastSquares, OLSSolution
from ._pilot import Pilot, fit_pilot
from ._sample import Sample
from ._ties import Ties, find_ties
from ._units import Units, find_units

_PILOT_ROWS = 2_000  # of a censored sample, whose pilot takes many steps


@dataclass(eq=False)
class Regression:
    """The arrays of a regression, shared by all error distributions fitted to them.

    The constructor raises DegenerateData for collinear columns or an exact fit.

    Parameters
    ----------
    endog, exog, exog_scale, offset : ndarray
        As the models have them, with rows along the first axis.
    freq_weights : ndarray, optional
        How many observations each row stands for.
    centre_scale : bool
        Whether to centre the scale design. That rescales sigma and mu, so it may be
        true only if they are unrestricted.
    var_weights : ndarray, optional
        Inverse variances: a row's error is divided by the root of its weight.
    survey_weights : ndarray, optional
        Factors on the rows' log-likelihoods. They are scaled to a mean of one.
    censoring : Censoring, optional
        What is known of the responses, if some are censored or truncated. `endog`
        then holds a value within the range of each.
    exog_shapes : tuple of ndarray
        The design of each formula for a shape.
    whole : tuple of Units and float, optional
        If these are a block of a larger sample: its units and mean survey weight.

    Attributes
    ----------
    plain : Sample
        The rows in the user's units, times the root of any `var_weights`. Its
        weights are the product of the frequency and survey weights.
    """

    endog: Array
    exog: Array
    exog_scale: Array | None = None
    freq_weights: Array | None = None
    offset: Array | None = None
    centre_scale: bool = True
    var_weights: Array | None = None
    survey_weights: Array | None = None
    censoring: Censoring | None = None
    exog_shapes: tuple[Array, ...] = ()
    whole: tuple[Units, float] | None = None

    def __post_init__(self) -> None:
        nrows, scale = len(self.endog), self.exog_scale
        _check_weights("var_weights", self.var_weights, nrows, zero_allowed=False)
        _check_weights("survey_weights", self.survey_weights, nrows, zero_allowed=True)
        self.plain = Sample(
            self.response(self.endog[None]),
            self._design(),
            np.empty((0, nrows)) if scale is None else scale.T,
            self.surveyed(self.frequencies[None]),
            rescaled=self.var_weights is not None,
        )
        if self.exog_shapes:
            self.plain = replace(self.plain, exog_shapes=np.hstack(self.exog_shapes).T)
        if self.censoring is not None:
            ends = self.censoring.ends[:, None]
            self.plain = self._with_ranges(self.plain, self.endog[None], ends, 1.0)
        self.units = self.whole[0] if self.whole else self._find_units()

    @cached_property
    def root_weights(self) -> Array:
        """What each row of `plain` has been multiplied by."""
        return self._rescale(np.broadcast_to(1.0, len(self.endog)))

    @cached_property
    def frequencies(self) -> Array:
        """The frequency weights, which are ones if none were given."""
        given = self.freq_weights
        return np.broadcast_to(1.0, len(self.endog)) if given is None else given

    @cached_property
    def survey_factors(self) -> Array | None:
        """The survey weights over their mean among the observations."""
        if self.survey_weights is None:
            return None
        if self.whole:
            return self.survey_weights / self.whole[1]
        factors = self.survey_weights / self.survey_weights.max()
        return factors / np.average(factors, weights=self.frequencies)

    @property
    def constant(self) -> Array | None:
        """The standard coefficients of the intercept's column, if `exog` spans one."""
        return self.units.constant

    @cached_property
    def standard(self) -> Sample:
        return self.units.standardize(self.plain)

    @cached_property
    def pilot(self) -> Pilot:
        sample, size = self.standard, max(_PILOT_ROWS, 30 * len(self.plain.exog))
        thins = sample.is_limited and sample.nrows > 2 * size
        return fit_pilot(sample.thinned(size) if thins else sample)

    @cached_property
    def ties(self) -> Ties:
        if self.censoring is None:
            return find_ties(self.endog, self.frequencies)
        # Censored rows are no ties, but they count among the observations.
        counts = self.frequencies * np.equal(*self.censoring.ends)
        if not counts.any():
            return Ties(np.nan, 0.0, 0, False, 0.0)
        ties = find_ties(self.endog, counts)
        return ties._replace(share=ties.share * counts.sum() / self.frequencies.sum())

    @cached_property
    def absorbed_leverage(self) -> Array:
        """What effects that are not in `exog` add to each observation's leverage."""
        return np.broadcast_to(0.0, len(self.endog))

    @property
    def n_absorbed(self) -> int:
        return 0

    def least_squares(
        self, sample: Sample | None = None, rows: RowSelection = slice(None)
    ) -> LeastSquares:
        """Return OLS in standard units, on some rows of the data or of a replicate."""
        # New weights give centred columns a mean, which must not pass for a level.
        centred = sample is not None and self._is_centred
        sample = (self.standard if sample is None else sample).part(slice(1), rows)
        factors = None if self.survey_factors is None else self.survey_factors[rows]
        counts = (
            sample.weights[0]
            if factors is None
            else np.round(sample.weights[0] / factors, 9)
        )
        return LeastSquares.fit(
            sample.exog,
            sample.endog[0],
            counts,
            factors,
            self.standard_origin,
            centred,
            self.absorbed_leverage[rows],
        )

    def at(self, solution: OLSSolution) -> LeastSquares:
        """Evaluate on these rows a regression that was solved in their units."""
        exog, endog = self.standard.exog, self.standard.endog[0]
        weights = self.frequencies, self.survey_factors
        return solution.at(exog, endog, *weights, self.absorbed_leverage)

    @property
    def standard_origin(self) -> Array:
        """The line that `standard` has taken from the response, in its own units."""
        return np.linalg.solve(self.units.coef_map, self.units.origin)

    @cached_property
    def _is_centred(self) -> bool:
        """Whether every column has mean zero, as under absorbed effects."""
        sample = self.standard
        means = sample.exog @ sample.weights[0] / sample.nobs[0]
        return bool(np.linalg.norm(means) < 1e-8)

    def response(self, endog: Array) -> Array:
        """Return responses, (replicate, row), as `plain` holds its own."""
        return self._rescale(endog if self.offset is None else endog - self.offset)

    def surveyed(self, by_row: Array) -> Array:
        """Return values, (..., row), times any `survey_factors`."""
        return by_row if self.survey_factors is None else by_row * self.survey_factors

    def row_log_jacobian(self) -> Array | float:
        """Return what a row's log density exceeds that of its row in `plain` by."""
        if self.var_weights is None:
            return 0.0
        return 0.5 * np.log(self.var_weights) * (self.plain.exact_weights[0] > 0)

    def log_jacobian(self, sample: Sample) -> Array | float:
        """Return the sum of `row_log_jacobian` for each replicate of a sample."""
        if self.var_weights is None:
            return 0.0
        return sample.exact_weights @ np.log(self.var_weights) / 2

    def replicates(self, endog: Array | None, weights: Array | None) -> Sample:
        """Return new responses or frequencies, (replicate, row), in standard units.

        New responses are censored as the data's own were.
        """
        sample = self.standard
        if endog is not None:
            if self.censoring is not None:
                endog, ends = self.censoring.record(endog)
                sample = self._with_ranges(sample, endog, ends, self.units.scale)
            resid = self.response(endog) - self.units.origin @ self.plain.exog
            sample = replace(sample, endog=resid / self.units.scale)
        if weights is not None:
            sample = replace(sample, weights=self.surveyed(np.asarray(weights, float)))
        return sample

    def varied(self, **arrays: Array) -> Regression:
        """Return the regression with another response or weights, in the same units."""
        given, factors = self.survey_weights, self.survey_factors
        mean = 1.0 if given is None or factors is None else given.max() / factors.max()
        return replace(self, whole=(self.units, mean), **arrays)  # type: ignore[arg-type]

    def holding(self, column: int, value: float) -> Regression:
        """Return the regression with one coefficient or scale slope held at a value.

        Columns count through both designs. A held coefficient becomes an offset, and
        a held scale slope a weight.
        """
        n_coef = self.exog.shape[1]
        if column < n_coef:
            offset = value * self.exog[:, column]
            offset += 0.0 if self.offset is None else self.offset
            return replace(self, exog=np.delete(self.exog, column, 1), offset=offset)
        scale = self.plain.exog_scale
        weights = np.exp(-2 * value * scale[column - n_coef])
        weights *= 1.0 if self.var_weights is None else self.var_weights
        rest = np.delete(scale, column - n_coef, axis=0).T
        return replace(self, exog_scale=rest, var_weights=weights)

    def about(self, line: Array) -> Regression:
        """Return the same rows about a known line, with no coefficient left to fit."""
        arrays = {each.name: getattr(self, each.name) for each in fields(Regression)}
        return Regression(**{**arrays, "exog": self.exog[:, :0], "offset": line})

    def with_plain_scale(self) -> Regression:
        """Return the same data with the scale design left at its own origin."""
        if not self.units.scale_origin.any():
            return self
        return replace(self, centre_scale=False)

    def _with_ranges(
        self, sample: Sample, endog: Array, ends: Array, unit: float
    ) -> Sample:
        assert self.censoring is not None
        sampled, censoring, truncation = self.censoring.sampled, None, None
        if (ends[0] < ends[1]).any():
            censoring = self._rescale(
                (self.censoring.within_sample(ends) - endog) / unit
            )
        if sampled is not None:
            truncation = self._rescale((sampled[:, None] - endog) / unit)
        return replace(sample, censoring=censoring, truncation=truncation)

    def _rescale(self, rows: Array) -> Array:
        return rows if self.var_weights is None else rows * np.sqrt(self.var_weights)

    def _design(self) -> Array:
        return self._rescale(self.exog.T)

    def _find_units(self) -> Units:
        ones = np.broadcast_to(1.0, (1, len(self.endog)))
        widths = [each.shape[1] for each in self.exog_shapes]
        return find_units(self.plain, self.centre_scale, self._rescale(ones), widths)


def _check_weights(
    name: str, weights: Array | None, nrows: int, zero_allowed: bool
) -> None:
    if weights is None:
        return
    if weights.shape != (nrows,):
        raise ValueError(f"{name} must have shape ({nrows},), not {weights.shape}.")
    valid = np.isfinite(weights) & ((weights >= 0) if zero_allowed else (weights > 0))
    if not valid.all():
        row = int(np.argmin(valid))
        wanted = "not negative" if zero_allowed else "positive"
        raise ValueError(
            f"{name} must be finite and {wanted}, but row {row} has {weights[row]:g}."
        )
    if not weights.any():
        raise ValueError(f"{name} must not all be zero.")
