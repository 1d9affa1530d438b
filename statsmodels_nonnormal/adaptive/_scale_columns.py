"""The columns with which a candidate's scale may change."""

from __future__ import annotations

import numpy as np

from ..data._design import Design
from ..data._inputs import Derived
from ..data._origins import FAR_FOR_LOG, find_origin
from ..problems._linear import LinearProblem

_MOST_SLOPES = 10
_ROWS_PER_SLOPE = 40


def default_scale_columns(problem: LinearProblem) -> Derived | None:
    """Return the regressors or, if they are many, the fitted line of least squares.

    New rows get no scale beyond that of the most extreme fitted ones.
    """
    design, data = problem.design, problem.regression
    count = len(design.coef_names)
    kept = np.flatnonzero(problem.kept[:count])
    centred = data.exog - data.exog.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    varies = sizes > 1e-9 * np.linalg.norm(data.exog, axis=0)
    triangle = np.linalg.qr(centred[:, varies] / sizes[varies], mode="r")
    slopes = kept[varies][np.abs(np.diag(triangle)) > 1e-7]  # dummies may add up to one
    if design.exog_scale is not None or not len(slopes):
        return None
    matrix = np.eye(count + 1)[:, slopes]
    if len(slopes) > max(min(_MOST_SLOPES, problem.nobs / _ROWS_PER_SLOPE), 1):
        matrix = np.r_[problem.shown(data.units.origin), 0.0][:, None]
    values = design.exog @ matrix[:-1]
    bounds = np.array([values.min(axis=0), values.max(axis=0)])
    origin = find_origin(values, design.freq_weights, FAR_FOR_LOG)
    return Derived(matrix, bounds, np.full(matrix.shape[1], np.inf), origin)


def with_scale_model(design: Design, columns: Derived) -> Design:
    """Return the design with those columns as its scale model."""
    is_regressor = np.isin(columns.matrix, (0, 1)).all(axis=0) & (
        columns.matrix.sum(axis=0) == 1
    )
    names = [
        design.coef_names[column.argmax()] if own else "line"
        for column, own in zip(columns.matrix.T, is_regressor, strict=True)
    ]
    return design.with_derived("exog_scale", columns, names)
