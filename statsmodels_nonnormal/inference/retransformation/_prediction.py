"""What ``retransform=True`` makes of predictions and of their marginal effects."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._dask import is_dask
from ..._typing import Array, Labelled
from ...data._censoring import has_limits
from ...data._columns import UserData
from ...data._new_rows import NewRows
from ...data._transformation import Transformation, transformation_of
from ...problems._fit import Fit
from .._derived import DerivedFit, DerivedPrediction, DerivedTarget
from .._prediction import PredictionResults, labelled
from .._targets import SHARES, Target
from ._mean import mean_in_levels, root_in_levels

_MONOTONE = ("linear", "median", "quantile")
_INSTEAD = 'Use which="median" or "quantile"'


def requested_transformation(
    fit: Fit, retransform: bool, which: str = "quantile"
) -> Transformation | None:
    """Return the transformation to undo, if any; a probability has none."""
    if not isinstance(retransform, bool | np.bool_):
        raise TypeError(f"retransform must be True or False, not {retransform!r}.")
    if not retransform:
        return None
    if (transformation := transformation_of(fit.design)) is None:
        raise ValueError(
            "retransform=True needs a response that the formula writes as a logarithm "
            "or a square root, such as np.log(y), np.log1p(y) or np.sqrt(y). This "
            f"response is {fit.design.endog_name!r}. Without a formula, pass a Series "
            'with such a name, as in np.log(y).rename("np.log(y)").'
        )
    if which == "var":
        raise ValueError(
            'which="var" cannot be used with retransform=True. Use which="quantile" '
            "to describe the spread."
        )
    return None if which in SHARES else transformation


def is_monotone(target: Target) -> bool:
    """Whether the target of the response is the inverse transformation of its own."""
    return target.which.removesuffix("-selected") in _MONOTONE


def _check_smearing(fit: Fit, target: Target, rows: NewRows | None = None) -> None:
    has_new = rows is not None and has_limits(rows.arrays) and not target.ignores_limits
    if fit.design.is_limited or has_new:
        raise ValueError(
            f'which="{target.which}" cannot be used with retransform=True for a '
            "censored or truncated response, because smearing needs the residual of "
            f"every row. {_INSTEAD}. For the mean of a response with zeros, use "
            "smf.two_part."
        )
    if fit.design.is_partitioned:
        _refuse_dask(target)


def _refuse_dask(target: Target) -> None:
    raise ValueError(
        f'which="{target.which}" cannot be used with retransform=True on a Dask '
        f"DataFrame. {_INSTEAD}, or a pandas DataFrame."
    )


def predict_mean(
    fit: Fit,
    transformation: Transformation,
    target: Target,
    exog: UserData,
    transform: bool,
    given: dict[str, UserData],
) -> Labelled:
    _check_smearing(fit, target)
    if is_dask(exog):
        _refuse_dask(target)
    rows = fit.rows(exog, transform=transform, needs=target.needs(fit.problem), **given)
    _check_smearing(fit, target, rows)
    mean = mean_in_levels(fit, transformation)
    return labelled(mean.value(np.r_[mean.source.params, mean.further], rows), rows)


def retransformed(
    fit: Fit, transformation: Transformation, target: Target, rows: NewRows
) -> tuple[DerivedFit, DerivedTarget]:
    """Return the fit and the target that give a prediction in the response's units."""
    if is_monotone(target):
        source = fit.for_target(target.which, rows)

        def value(params: Array, at: NewRows) -> Array:
            return transformation.inverse(target.at(source.problem, params, at))

        root = source.covariance.factor
        derived = DerivedFit(fit, source, value, np.empty(0), root)
    else:
        _check_smearing(fit, target, rows)
        source, mean, further, indices = mean_in_levels(fit, transformation)
        root = root_in_levels(fit, transformation)
        derived = DerivedFit(fit, source, mean, further, root, indices)
    return derived, DerivedTarget(*target)


class RetransformedPrediction(DerivedPrediction):
    """Predictions in the response's own units, from those of a `derived` fit.

    `plain` has the target on the fitted scale, or else only its prediction intervals.
    """

    def __init__(
        self,
        derived: DerivedFit,
        plain: PredictionResults,
        transformation: Transformation,
        target: Target,
        rows: NewRows,
        row_labels: ArrayLike | None,
    ) -> None:
        self._transformation, self._is_monotone = transformation, is_monotone(target)
        self._plain, reference = plain, plain._reference
        domain = -transformation.shift, np.inf
        super().__init__(derived, reference, rows, row_labels, domain, self._end)

    @cached_property
    def se(self) -> Array:
        """The standard error of each prediction, by the delta method."""
        if self._is_monotone:
            return self._transformation.slope(self._plain.predicted) * self._plain.se
        return super().se

    def _end(self, tail: float, side: int) -> Array:
        return self._transformation.inverse(self._plain._end(tail, side))

    def _confidence_interval(self, critical: float | Array, alpha: float) -> Array:
        if self._is_monotone:
            return self._transformation.inverse(self._plain.conf_int(False, alpha))
        return super()._confidence_interval(critical, alpha)
