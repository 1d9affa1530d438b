"""The curvature of each row's log-likelihood in the linear predictor."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..estimation.search._bins import Bins
from ..estimation.search._search import DIRECT_ROWS
from ..problems._fit import LikelihoodFit

STENCIL = np.array([[-1.0], [0.0], [1.0]])


def error_curvatures(fit: LikelihoodFit, step: float) -> tuple[Array, Array]:
    """Return `row_curvatures` with their counts, of bins if the rows are many.

    The fit has exact rows and one distribution for all their errors.
    """
    data = fit.problem.regression
    sample, scale = data.standard, float(data.pilot.scale[0])
    line = data.units.standard_coefficients(fit.params[: fit.problem.n_coef])
    if sample.nrows > DIRECT_ROWS:
        sample = Bins(sample, line, scale).sample
        errors = sample.endog[0]
    else:
        errors = sample.endog[0] - line @ sample.exog
    around = fit.error_dist.logpdf(errors * data.units.scale + step * STENCIL)
    return _second_differences(around, step), sample.weights[0]


def _second_differences(around: Array, step: float) -> Array:
    return -np.diff(around, 2, axis=0)[0] / step**2


def row_curvatures(fit: LikelihoodFit, step: float) -> Array:
    """Return minus the second difference quotients, in units of each row's scale.

    Differences, unlike derivatives, also see the curvature of a cusp.
    """
    return _second_differences(_loglike_around(fit, step), step)


def row_scores(fit: LikelihoodFit, step: float) -> Array:
    """Return the central difference quotients in the line, in the same units."""
    below, _, above = _loglike_around(fit, step)
    return (below - above) / (2 * step)


def _loglike_around(fit: LikelihoodFit, step: float) -> Array:
    """Return each row's log-likelihood with its error moved by `STENCIL` steps."""
    problem, scale = fit.problem, fit.row_scale()
    censoring = problem.regression.censoring
    if censoring is None and not problem.spec.moving:
        return fit.error_dist.logpdf(fit.resid / scale + step * STENCIL)
    latent, shifts = (
        problem.distribution(fit.params, fit.rows()),
        step * scale * STENCIL,
    )
    around = latent.logpdf(fit.design.endog + shifts)
    if censoring is not None:
        low, high = censoring.within_sample(censoring.ends)
        around = np.where(
            low == high, around, latent.log_probability(low + shifts, high + shifts)
        )
        if censoring.sampled is not None:
            around -= latent.log_probability(
                *(end + shifts for end in censoring.sampled)
            )
    return around
