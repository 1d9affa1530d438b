"""How sharply each row's log-likelihood bends as the line moves."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..problems._fit import LikelihoodFit

STENCIL = np.array([[-1.0], [0.0], [1.0]])


def row_curvatures(fit: LikelihoodFit, step: float) -> Array:
    """Return minus the second difference quotients, in units of each row's scale.

    Differences, unlike derivatives, also see the curvature of a cusp.
    """
    problem, scale = fit.problem, fit.row_scale()
    censoring = problem.regression.censoring
    if censoring is None and not problem.spec.moving:
        around = fit.error_dist.logpdf(fit.resid / scale + step * STENCIL)
        return -np.diff(around, 2, axis=0)[0] / step**2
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
    return -np.diff(around, 2, axis=0)[0] / step**2
