"""Residuals that measure each response against its own fitted law."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._typing import Array
from ..families._distribution import Distribution
from ._deletion import Refit
from ._warn import warn_caller

_THIN_TAIL = 1e-5  # one less the cdf has eleven digits down to here
_BATCH_CELLS = 2**20


def log_tails(law: Distribution, endog: Array) -> tuple[Array, Array]:
    """Return the log probabilities below and above each response."""
    below = law.logcdf(endog)
    if (below > -_THIN_TAIL).any():
        return below, law.logsf(endog)
    # Tail areas are costly, and here one gives the other.
    far = below < -np.log(2)
    above = np.log(-np.expm1(below))
    above[far] = np.log1p(-np.exp(below[far]))
    return below, above


def quantile_residuals(below: Array, above: Array) -> Array:
    """Return the normal quantiles that have these log tail probabilities."""
    lower_half = special.ndtri_exp(np.minimum(below, above))
    return np.where(below < above, lower_half, -lower_half)


def deviance_residuals(below: Array, above: Array) -> Array:
    """Return sign(m) sqrt(-2 (m + log(1 - m))) of the martingale residual m."""
    # 1 - m is the cumulative hazard. Far below the line it underflows, but there
    # it equals the cdf, whose logarithm does not.
    with np.errstate(divide="ignore"):
        log_hazard = np.where(below < -40, below, np.log(-above))
    return -np.sign(log_hazard) * np.sqrt(2 * (np.expm1(log_hazard) - log_hazard))


def pearson_residuals(law: Distribution, endog: Array) -> Array:
    """Return each response less its mean, over its standard deviation."""
    mean, variance = law.stats("mv")
    if np.isfinite(variance).all():
        return (endog - mean) / np.sqrt(variance)
    warn_caller(
        "The fitted errors have no finite variance, so resid_pearson is NaN. "
        "resid_quantile is defined for every law.",
        RuntimeWarning,
    )
    return np.full(len(endog), np.nan)


def bootstrap_quantile_residuals(
    law_at: Callable[[Array], Distribution],
    params: Array,
    refit: Refit,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """Draw responses from a fit, refit them, and return their quantile residuals.

    `shape` is (replicate, row). Refits that stop short of a verified maximum are
    kept: they are often the least normal samples, which a null law must not lose.
    """
    nrep, nobs = shape
    fitted, size = law_at(params), max(_BATCH_CELLS // nobs, 1)
    found = []
    for first in range(0, nrep, size):
        draws = fitted.rvs((min(size, nrep - first), nobs), rng)
        for estimate, endog in zip(refit(draws, None).params, draws, strict=True):
            if np.isfinite(estimate).all():
                resid = quantile_residuals(*log_tails(law_at(estimate), endog))
                if np.isfinite(resid).all():
                    found.append(resid)
    if len(found) < 0.9 * nrep:
        raise RuntimeError(
            f"{nrep - len(found)} of {nrep} refits to simulated responses failed, "
            "too many for a null law. Try fit(penalized=True) or a simpler error law."
        )
    return np.array(found)
