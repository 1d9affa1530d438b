"""What a two-part fit predicts: always in the response's own units."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._arguments import check_choice
from .._typing import Array
from ..data._inputs import PerRow
from ..data._new_rows import NewRows
from ..inference._derived import DerivedFit, DerivedPrediction
from ..inference._targets import Target, index_shift, with_shift
from ..inference._wald import Reference
from ..inference.covariance._joint import with_companion
from ..inference.retransformation._mean import MeanInLevels, mean_in_levels
from ..problems._fit import Fit
from ..problems._linear import FurtherIndices
from ._fit import TwoPartFit

_TARGETS = ("mean", "prob-positive", "mean-positive", "median", "quantile")


class _Value(NamedTuple):
    """A function of the parameters of `source`, and of `further` ones after them."""

    source: Fit
    further: Array
    at: Callable[[Array, NewRows], Array]
    indices: Callable[[PerRow], FurtherIndices]


class TwoPartTarget(NamedTuple):
    """A feature of the response, zeros included, with the levels `q` of quantiles."""

    which: str
    q: Array | None

    @classmethod
    def read(cls, which: str, q: ArrayLike | None) -> TwoPartTarget:
        check_choice("which", which, _TARGETS)
        return cls(which, Target.read(which if which == "quantile" else "mean", q).q)

    @property
    def is_quantile(self) -> bool:
        return self.which in ("median", "quantile")

    def values(self, fit: TwoPartFit, rows: NewRows) -> Array:
        """Return a value per row, or (row, level) for several quantiles."""
        value = self._value(fit, rows)
        return value.at(np.r_[value.source.params, value.further], rows)

    def derived(self, fit: TwoPartFit, rows: NewRows) -> DerivedFit:
        """Return the fit that gives the target its errors and marginal effects."""
        if self.q is not None and self.q.ndim:
            raise ValueError("Only predict takes several q.")
        source, further, value, indices = self._value(fit, rows)
        if self.which.startswith("mean") and fit.problem.transformation is not None:
            root = fit.root_in_levels()
        else:
            root = with_companion(fit.covariance.factor, fit.positive, source)
        return DerivedFit(fit, source, value, further, root, indices)

    def _value(self, fit: TwoPartFit, rows: NewRows) -> _Value:
        problem, positive = fit.problem, self._positive_part(fit, rows)
        first = len(positive.source.params) + len(positive.further)

        def at(params: Array, rows: NewRows) -> Array:
            index = problem.selection_columns(rows) @ params[first:]
            share = special.ndtr(index + index_shift(rows, "selection"))
            if self.is_quantile:
                return self._quantile(fit, params[:first], rows, share)
            if self.which == "prob-positive":
                return share
            mean = positive.value(params[:first], rows)
            return share * mean if self.which == "mean" else mean

        def indices(rows: PerRow) -> FurtherIndices:
            others = {} if positive.indices is None else positive.indices(rows)
            return others | {"selection": (first, problem.selection_columns(rows))}

        further = np.r_[positive.further, fit.selection_params]
        return _Value(positive.source, further, at, indices)

    def _positive_part(self, fit: TwoPartFit, rows: NewRows) -> MeanInLevels:
        """Return the fit of the positive rows that is needed, with its mean."""
        positive, undone = fit.positive, fit.problem.transformation
        if self.is_quantile:
            positive = positive.forecaster
        elif self.which != "prob-positive":
            if undone is not None:
                return mean_in_levels(positive, undone)
            positive = positive.for_target("mean", rows)
        target = Target("mean" if positive.has_distribution else "linear", None)
        mean = partial(target.at, positive.problem)
        return MeanInLevels(positive, mean, np.empty(0), None)

    def _quantile(
        self, fit: TwoPartFit, params: Array, rows: NewRows, share: Array
    ) -> Array:
        levels = np.asarray(0.5) if self.q is None else self.q
        with np.errstate(divide="ignore"):
            tails = (1 - levels[..., None]) / share  # among the positive responses
        distribution = fit.positive.forecaster.problem.distribution(params, rows)
        values = distribution.isf(np.where(tails >= 1, 0.5, tails))
        if (undone := fit.problem.transformation) is not None:
            values = undone.inverse(values)
        return (np.maximum(values, 0.0) * (tails < 1)).T


class TwoPartPrediction(DerivedPrediction):
    """Predictions of a two-part fit.

    The prediction intervals are its quantiles, which take the estimates for the truth.
    """

    def __init__(
        self,
        fit: TwoPartFit,
        target: TwoPartTarget,
        reference: Reference,
        rows: NewRows,
        row_labels: ArrayLike | None,
    ) -> None:
        self._two_parts, self._is_quantile = fit, target.is_quantile
        domain = (0.0, 1.0 if target.which == "prob-positive" else np.inf)
        if target.which.startswith("mean") and fit.problem.transformation is None:
            domain = (-np.inf, np.inf)  # a line may fall below zero
        derived = target.derived(fit, rows)
        super().__init__(derived, reference, rows, row_labels, domain, self._end)

    def _end(self, tail: float, side: int) -> Array:
        level = np.asarray(tail if side < 0 else 1 - tail)
        return TwoPartTarget("quantile", level).values(self._two_parts, self._rows)

    def _confidence_interval(self, critical: float | Array, alpha: float) -> Array:
        ends = super()._confidence_interval(critical, alpha)
        if not self._is_quantile:
            return ends
        # Where the quantile may be zero, the probit's error decides its interval.
        fit, rows = self._two_parts, self._rows
        root = fit.covariance.factor[fit.problem.n_positive_params :]
        error = np.linalg.norm(fit.problem.selection_columns(rows) @ root, axis=1)
        low, high = (
            self._value(self._source.params, with_shift(rows, "selection", by * error))
            for by in (-critical, critical)
        )
        return np.where((low == 0)[:, None], np.column_stack([low, high]), ends)
