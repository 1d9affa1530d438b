"""The bread of a sandwich for a density that has no second derivative somewhere.

The expected information is right only if the law is, and the Hessian cannot see a
cusp. Second differences of the log density at the residuals see both the cusp and the
true law, as Powell's kernel estimator does in median regression.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..families._distribution import Distribution

_BANDWIDTH = 2.2  # interquartile ranges, times n^(-1/3) as in Hall and Sheather's
_QUANTILES = (np.arange(2000) + 0.5) / 2000


def curvature_correction(results: Any) -> Array:
    """Return the matrix that corrects influences on the coefficients, from the left.

    It exchanges their expected curvature for the one that the residuals show.
    """
    model, local, law = results.model, results._local, results.error_dist
    coef_map = model._regression.units.coef_map  # from well-scaled coefficients
    count, rows = len(coef_map), model.design.new_rows()
    scale = model._row_scale(results.params, rows)
    design = rows.exog @ coef_map / scale[:, None]

    jacobian = np.vstack(
        [np.linalg.solve(coef_map, local.jacobian[:count]), local.jacobian[count:]]
    )
    lengths = np.linalg.norm(jacobian, axis=1)
    lengths[lengths == 0] = 1.0
    moves = np.linalg.pinv(jacobian / lengths[:, None])[:, :count] / lengths[:count]
    expected = moves.T @ local.expected() @ moves

    per_row = np.trace(expected) / (local.weights @ (design**2).sum(axis=1))
    step = _bandwidth(law, results.nobs, per_row)
    used = local.weights > 0
    bends = local.weights[used] * _bends(law, (results.resid / scale)[used], step)
    shown = design[used].T @ (bends[:, None] * design[used])
    if np.linalg.eigvalsh(shown)[0] <= 0:
        raise ValueError(
            "Too few residuals lie near the cusp of the fitted law to measure its "
            'curvature, so there is no sandwich covariance. Use cov_type="bootstrap".'
        )
    return coef_map @ np.linalg.solve(shown, expected) @ np.linalg.inv(coef_map)


def _bends(law: Distribution, errors: Array, step: float) -> Array:
    """Return minus the second difference quotient of the log density."""
    around = law.logpdf(errors + step * np.array([[-1.0], [0.0], [1.0]]))
    return -np.diff(around, 2, axis=0)[0] / step**2


def _bandwidth(law: Distribution, nobs: float, information: float) -> float:
    """Return the usual step, or less if it would overstate a steep tail's curvature."""
    step = _BANDWIDTH * (law.ppf(0.75) - law.ppf(0.25)) * nobs ** (-1 / 3)
    typical = law.ppf(_QUANTILES)
    for _ in range(10):
        if _bends(law, typical, step).mean() < 1.05 * information:
            break
        step /= 2
    return step
