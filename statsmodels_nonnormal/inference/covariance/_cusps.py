"""The bread of a sandwich for a density that has no second derivative somewhere.

The expected information is right only if the distribution is, and the Hessian cannot
see a cusp. Second differences of the log density at the residuals see both the cusp and
the true distribution, as Powell's kernel estimator does in median regression.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...families._components import Components
from ...families._distribution import Distribution
from ...problems._fit import LikelihoodFit
from .._curvature import STENCIL, row_curvatures

_BANDWIDTH = 2.2  # interquartile ranges, times n^(-1/3) as in Hall and Sheather's
_QUANTILES = (np.arange(2000) + 0.5) / 2000


def curvature_correction(fit: LikelihoodFit) -> Array:
    """Return the matrix that corrects influences on the coefficients, from the left.

    It exchanges their expected curvature for the one that the residuals show.
    """
    problem, local, distribution = fit.problem, fit.local, fit.error_dist
    coef_map = problem.regression.units.coef_map  # from well-scaled coefficients
    count, scale = len(coef_map), fit.row_scale()
    design = problem.columns(fit.design) @ coef_map / scale[:, None]
    weights = problem.regression.plain.weights[0]

    jacobian = np.vstack(
        [np.linalg.solve(coef_map, local.jacobian[:count]), local.jacobian[count:]]
    )
    lengths = np.linalg.norm(jacobian, axis=1)
    lengths[lengths == 0] = 1.0
    moves = np.linalg.pinv(jacobian / lengths[:, None])[:, :count] / lengths[:count]
    expected = moves.T @ local.expected() @ moves

    per_row = np.trace(expected) / (weights @ (design**2).sum(axis=1))
    if problem.design.is_limited or problem.spec.moving:
        comps = problem.components(fit.params, fit.design).components
        typical = np.median(comps.reshape(-1, *comps.shape[-2:]), axis=0)
        distribution = Distribution(Components(problem.spec.family, typical))
        points = distribution.ppf(_QUANTILES)
        per_row = np.mean(np.gradient(distribution.logpdf(points), points) ** 2)
    step = _bandwidth(distribution, problem.nobs, per_row)
    used = weights > 0
    curvatures = weights[used] * row_curvatures(fit, step)[used]
    shown = design[used].T @ (curvatures[:, None] * design[used])
    if np.linalg.eigvalsh(shown)[0] <= 0:
        raise ValueError(
            "Too few residuals lie near the cusp of the fitted density to measure its "
            'curvature, so there is no sandwich covariance. Use cov_type="bootstrap".'
        )
    return coef_map @ np.linalg.solve(shown, expected) @ np.linalg.inv(coef_map)


def _curvatures(distribution: Distribution, errors: Array, step: float) -> Array:
    """Return minus the second difference quotient of the log density."""
    around = distribution.logpdf(errors + step * STENCIL)
    return -np.diff(around, 2, axis=0)[0] / step**2


def _bandwidth(distribution: Distribution, nobs: float, information: float) -> float:
    """Return the usual step, or less if it would overstate a steep tail's curvature."""
    step = (
        _BANDWIDTH
        * (distribution.ppf(0.75) - distribution.ppf(0.25))
        * nobs ** (-1 / 3)
    )
    typical = distribution.ppf(_QUANTILES)
    for _ in range(10):
        if _curvatures(distribution, typical, step).mean() < 1.05 * information:
            break
        step /= 2
    return step
