"""The likelihood gained over least squares by freeing the exponential power."""

import numpy as np

from ..._typing import Array
from ..regression._chunks import BLOCK, blocks
from ._problem import PowerRegression, SolverSettings, row_keys
from ._profile import PowerLikelihood, maximize_large, maximize_profile
from ._working_set import NEWTON_ROWS, LargeProblem

# Thousands of samples make a simulated null, so each gets a short search.
_EFFORT = SolverSettings(tol=1e-7, enumeration=False, n_vertices=6, n_neighbours=8)
_LIKELIHOOD = PowerLikelihood(tol=1e-4)


def power_likelihood_ratio(resid: Array, basis: Array) -> Array:
    """Return twice the log-likelihood gained by freeing the power in [0.3, 50].

    The coefficients are refitted. The search is deterministic, and treats each
    sample alike whatever the batch, so a simulated null has the right size even
    where the search misses the highest of the maxima below power 1.

    Parameters
    ----------
    resid : ndarray, shape (B, n)
        Least squares residuals.
    basis : ndarray, shape (n, p)
        Orthonormal columns that span the design; p may be 0.
    """
    count, n = resid.shape
    design = np.multiply(basis.T, np.sqrt(n), order="C")
    gaussian = -n / 2 * np.log(2 * np.pi * np.e)
    values = np.empty(count)
    large = n > NEWTON_ROWS
    for block in blocks(count, BLOCK if large else 2 * n):
        largest = np.abs(resid[block]).max(axis=1, keepdims=True)
        if not (np.isfinite(largest) & (largest > 0)).all():
            raise ValueError("The residuals must be finite and not all zero.")
        response = np.divide(resid[block], largest, dtype=float)
        response /= np.sqrt(np.mean(response**2, axis=1, keepdims=True))
        problem = PowerRegression(
            design, response, np.broadcast_to(1.0, response.shape)
        )
        keys = row_keys(problem)
        if large:
            best = maximize_large(LargeProblem(problem, keys), _LIKELIHOOD, _EFFORT)
        else:
            best = maximize_profile(problem, keys, _LIKELIHOOD, _EFFORT, screen=True)
        values[block] = best.value
    return 2 * np.maximum(values - gaussian, 0)
