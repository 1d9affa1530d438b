"""A fit's mean in the response's own units, with the covariance that it needs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...data._inputs import PerRow
from ...data._new_rows import NewRows
from ...data._transformation import Transformation, transformation_of
from ...problems._fit import Fit, LikelihoodFit
from ...problems._linear import FurtherIndices
from ...problems._problem import Problem
from .._targets import RowFunction
from ..covariance._joint import (
    dependence_behind,
    influence_of,
    joint_root,
    with_companion,
)
from ._smearing import SmearedMean, Smearing, SmearingEstimator, scale_source


class MeanInLevels(NamedTuple):
    """A function of the parameters of `source`, and of `further` ones after them."""

    source: Fit
    value: RowFunction
    further: Array
    indices: Callable[[PerRow], FurtherIndices] | None


def mean_in_levels(fit: Fit, transformation: Transformation) -> MeanInLevels:
    if isinstance(fit.problem, Problem) and fit.problem.n_lines > 1:
        value = partial(_mean_of_regimes, fit.problem, len(fit.params), transformation)
        return MeanInLevels(fit, value, np.empty(0), None)
    smearing, source = smearing_of(fit, transformation), scale_source(fit)
    mean = SmearedMean(source, transformation, smearing)
    return MeanInLevels(source, mean, smearing.params, mean.further_indices)


def _mean_of_regimes(
    problem: Problem,
    count: int,
    transformation: Transformation,
    params: Array,
    rows: NewRows,
) -> Array:
    """Regimes share no residuals to smear, but their normal errors give the mean."""
    weights, centres, sigmas = problem.distribution(params[:count], rows).by_component()
    if (base := transformation.log_base) is None:
        means = centres**2 + sigmas**2
    else:
        means = np.exp(base * centres + (base * sigmas) ** 2 / 2)
    return (weights * means).sum(axis=-1) - transformation.shift


def smearing_of(fit: Fit, transformation: Transformation) -> Smearing:
    if "smearing" not in fit.known and fit.design.rows is None:
        raise ValueError(
            "The mean with retransform=True needs the residuals, and this result has "
            "none: it was fitted to a Dask DataFrame, or an earlier version saved it "
            'without its data. Use which="median", or fit the model again in memory.'
        )
    estimate = fit.remember(
        "smearing", lambda: SmearingEstimator(fit, transformation).estimate()
    )
    found = Smearing(*estimate)
    return found._replace(varies=found.varies or fit.rejects_independence)


def root_in_levels(
    fit: Fit,
    transformation: Transformation,
    whole: Fit | None = None,
    influences: Callable[[], Array] | None = None,
    positions: Array | slice = slice(None),
) -> Array:
    """Return a root of the covariance of the parameters of `mean_in_levels`.

    The fit may be the first part of a `whole`, whose other parameters then come last.
    `influences` gives those of the whole, and the fit's rows are at `positions` there.
    """
    whole = whole or fit
    if fit.problem.n_lines > 1:
        return whole.covariance.factor
    smearing = smearing_of(fit, transformation)
    if whole.design.rows is None:
        return whole.known["root_in_levels"]
    own, jacobian = SmearingEstimator(fit, transformation).influence(smearing)
    rows = influence_of(fit) if influences is None else influences()
    further = np.zeros((len(rows), own.shape[1]))
    further[positions] = own
    root = joint_root(
        whole.covariance.factor,
        np.hstack([rows, further]),
        whole.problem.counts,
        dependence_behind(whole.covariance),
        whole.problem.n_coef,
    )
    root = with_companion(root, fit, scale_source(fit))
    first, others, last = np.split(root, [jacobian.shape[1], -len(jacobian)])
    # A triangular root keeps a saved file small.
    ordered = np.vstack([first, last + jacobian @ first, others])
    return np.transpose(np.linalg.qr(ordered.T, mode="r"))


def keep_smearing(fit: Fit, small: Fit) -> None:
    """Give a copy without rows what its mean in levels needs, as for its members."""
    design = fit.design
    if design.rows is None or design.is_partitioned or design.is_limited:
        return
    if fit.problem.n_lines > 1 or (transformation := transformation_of(design)) is None:
        return
    best = max(fit.parts, key=lambda part: part[0])[1]
    for own, copy in zip(fit.with_members(), small.with_members(), strict=True):
        if own is best or not isinstance(own, LikelihoodFit):  # those that users get
            root = root_in_levels(own, transformation)
            smearing = smearing_of(own, transformation)
            copy.remember_all({"smearing": smearing, "root_in_levels": root})
