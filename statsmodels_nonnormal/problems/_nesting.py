"""Whether one model is nested in another, and whether regularly so."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..data._censoring import response_ends, sampled_range
from ..data._design import Design
from ..families._base import Density
from ._fit import LikelihoodFit
from ._problem import Problem


def check_nested(small: Problem, large: Problem) -> None:
    """Raise ValueError unless `small` is a special case of `large`."""
    one, other = designs = small.design, large.design
    ones = np.ones((len(other.endog), 1))
    if not (
        np.array_equal(one.endog, other.endog)
        and np.array_equal(small.counts, large.counts)
    ):
        raise ValueError("The two fits must have the same rows, in the same order.")
    check_same_limits(one, other)
    for name in ("weights", "absorb"):
        if not np.array_equal(one.arrays.get(name, 0), other.arrays.get(name, 0)):
            raise ValueError(f"The two fits must have the same {name}.")
    offsets = [0 * ones[:, 0] if d.offset is None else d.offset for d in designs]
    line = np.column_stack([one.exog, offsets[0] - offsets[1]])
    scales = [
        ones if d.exog_scale is None else np.hstack([ones, d.exog_scale])
        for d in designs
    ]
    fault = None
    if not _spans(large.columns(other), line):
        fault = "regressors or offset are"
    elif not _spans(scales[1], scales[0]):
        fault = "scale model is"
    elif not all(
        key in (other.exog_shapes or {})
        and _spans(np.hstack([ones, other.arrays[f"exog_shapes.{key}"]]), own)
        for key, own in (one.exog_shapes or {}).items()
    ):
        fault = "formulas for shapes are"
    elif not _errors_nested(small, large):
        fault = "error distribution is"
    elif len(small.names) >= len(large.names):
        raise ValueError("The restricted fit must have fewer parameters than this one.")
    if fault:
        raise ValueError(
            f"The restricted fit's {fault} not a special case of this one's, so a "
            "likelihood-ratio test has no meaning. Use compare_fits."
        )


def check_same_limits(one: Design | None, other: Design | None) -> None:
    """Raise ValueError unless two responses are censored alike; None is not at all."""
    kinds = [d.kinds if d is not None and d.is_limited else {} for d in (one, other)]
    same = kinds[0] == kinds[1]
    if same and kinds[0] and one and other and one.rows and other.rows:
        sums = [
            [
                np.average(
                    np.nan_to_num(end + 0 * d.endog, posinf=0, neginf=0) ** 2,
                    weights=d.freq_weights,
                )
                for end in (*response_ends(d.arrays), *sampled_range(d.arrays))
            ]
            for d in (one, other)
        ]
        same = np.allclose(sums[0], sums[1], rtol=1e-9, atol=0)
    if not same:
        raise ValueError(
            "Likelihoods can be compared only under the same censoring and "
            "truncation, and these fits differ in them. The Gaussian fit under limits "
            "is smf.tobit."
        )


def is_regular(small: LikelihoodFit, large: LikelihoodFit) -> bool:
    """Whether the likelihood ratio of two nested fits is chi-square."""
    one, other = small.problem, large.problem
    if one.spec.family.unsmoothed() != other.spec.family.unsmoothed():
        return False
    if one.n_lines != other.n_lines or one.spec.n_components != other.spec.n_components:
        return False
    if large.information is None or any(
        fit.at_bounds or fit.record.penalized or fit.covariance.undefined.any()
        for fit in (small, large)
    ):
        return False
    # At a neutral shape the information is singular, or a parameter is on its limit.
    neutral = {shape.name: shape.neutral for shape in other.spec.family.shapes}
    imposed = one.fixed_values.items() - other.fixed_values.items()
    return not any(
        neutral.get(name.rstrip("_0123456789")) == value for name, value in imposed
    )


def _spans(design: Array, columns: Array) -> bool:
    basis = np.linalg.qr(design)[0]
    left = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    return bool((left <= 1e-8 * np.linalg.norm(columns, axis=0)).all())


def _contains(family: Density, simpler: Density) -> bool:
    return family.unsmoothed() == simpler.unsmoothed() or any(
        _contains(each, simpler) for each in family.nested()
    )


def _errors_nested(small: Problem, large: Problem) -> bool:
    one, other = small.spec, large.spec
    if one.n_components > other.n_components or small.n_lines > large.n_lines:
        return False
    if other.common_scale and not one.common_scale and one.n_components > 1:
        return False
    if not _contains(other.family, one.family):
        return False
    # What the larger holds fixed, the smaller must hold at the same value.
    own = {shape.name for shape in one.family.shapes}
    held = {s.name: s.neutral for s in other.family.shapes if s.name not in own}
    held |= {**one.fixed, **small.fixed_values}
    return all(held.get(name) == value for name, value in other.fixed.items())
