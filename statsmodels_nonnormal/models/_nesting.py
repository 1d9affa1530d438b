"""Whether one model is nested in another, and whether regularly so."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..families._base import Family
from ..families._normal import Normal


def check_nested(small: Any, large: Any) -> None:
    """Raise ValueError unless model `small` is a special case of `large`."""
    ones, nrows = np.ones((len(large.endog), 1)), len(large.endog)
    weights = [model._regression.plain.weights for model in (small, large)]
    if not (np.array_equal(small.endog, large.endog) and np.array_equal(*weights)):
        raise ValueError("The two fits must have the same rows, in the same order.")
    offsets = [
        np.zeros(nrows) if m.offset is None else m.offset for m in (small, large)
    ]
    line = np.column_stack([small.exog, offsets[0] - offsets[1]])
    scales = [
        ones if m.exog_scale is None else np.hstack([ones, m.exog_scale])
        for m in (small, large)
    ]
    fault = None
    if not _spans(large.exog, line):
        fault = "regressors or offset are"
    elif not _spans(scales[1], scales[0]):
        fault = "scale model is"
    elif not _law_nested(small, large):
        fault = "error law is"
    elif small.nparams >= large.nparams:
        raise ValueError("The restricted fit must have fewer parameters than this one.")
    if fault:
        raise ValueError(
            f"The restricted fit's {fault} not a special case of this one's, so a "
            "likelihood-ratio test has no meaning. Use compare_fits."
        )


def is_regular(small: Any, large: Any) -> bool:
    """Whether the likelihood ratio of two nested fits is chi-square."""
    one, other = small.model, large.model
    if type(one) is not type(other) or one.n_components != other.n_components:
        return False
    if any(
        fit.at_bounds or fit.penalized or np.isnan(fit.bse).any()
        for fit in (small, large)
    ):
        return False
    if other._valid_information(large.params) == "none":
        return False
    # At a neutral shape the information is singular, or a parameter is on its limit.
    neutral = {shape.name: shape.neutral for shape in other._family.shapes}
    imposed = one._fixed_values.items() - other._fixed_values.items()
    return not any(
        neutral.get(name.rstrip("_0123456789")) == value for name, value in imposed
    )


def _spans(design: Array, columns: Array) -> bool:
    basis = np.linalg.qr(design)[0]
    left = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    return bool((left <= 1e-8 * np.linalg.norm(columns, axis=0)).all())


def _contains(family: Family, simpler: Family) -> bool:
    return family == simpler or any(
        _contains(each, simpler) for each in family.nested()
    )


def _law_nested(small: Any, large: Any) -> bool:
    regimes = [m._n_coefficients > len(m.design.coef_names) for m in (small, large)]
    if small.n_components > large.n_components or regimes[0] > regimes[1]:
        return False
    if large.common_scale and not small.common_scale and small.n_components > 1:
        return False
    if not (_contains(large._family, small._family) or small._family == Normal()):
        return False
    # What the larger law holds fixed, the smaller must hold at the same value.
    own = {shape.name for shape in small._family.shapes}
    held = {s.name: s.neutral for s in large._family.shapes if s.name not in own}
    held |= small.fixed | small._fixed_values
    return all(held.get(name) == value for name, value in large.fixed.items())
