"""Residuals that measure each response against its own fitted distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._arguments import check_nrep
from .._limits import check_design_size
from .._random import repeatable_generator
from .._typing import Array, Seed
from .._warnings import warn_caller
from ..families._distribution import Distribution
from ..problems._fit import Fit, LikelihoodFit
from .normality import NormalityTestResult, quantile_residual_test

_REFITTED_NOBS = 5000
_REFITS = 199
_MAX_REFITTED_CELLS = 100_000_000
_THIN_TAIL = 1e-5  # one less the cdf has eleven digits down to here
_BATCH_CELLS = 2**20


def log_tails(distribution: Distribution, endog: Array) -> tuple[Array, Array]:
    """Return the log probabilities below and above each response."""
    below = distribution.logcdf(endog)
    if (below > -_THIN_TAIL).any():
        return below, distribution.logsf(endog)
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


def pearson_residuals(distribution: Distribution, endog: Array) -> Array:
    """Return each response less its mean, over its standard deviation."""
    mean, variance = distribution.stats("mv")
    if np.isfinite(variance).all():
        return (endog - mean) / np.sqrt(variance)
    warn_caller(
        "The fitted errors have no finite variance, so resid_pearson is NaN. "
        "resid_quantile is defined for every distribution.",
        RuntimeWarning,
    )
    return np.full(len(endog), np.nan)


def check_quantile_residuals(
    fit: Fit, resid: Array, method: str, nrep: int | None, rng: Seed
) -> NormalityTestResult:
    fit.problem.refuse_survey_weights("A test of normality", "plot_qq")
    check_design_size(fit.problem.nobs, 1, "Repeating the rows by freq_weights")
    observed = np.repeat(resid, fit.problem.counts.astype(int))
    return quantile_residual_test(
        method, observed, refitted_residuals(fit, nrep, rng), rng
    )


def refitted_residuals(fit: Fit, nrep: int | None, seed: Seed) -> Array | None:
    """Draw responses from a fit, refit them, and return their quantile residuals.

    There are none for an adaptive, absorbed or surveyed fit, nor by default for a large
    one. Refits that
    stop short of a verified maximum are kept: they are often the least normal samples,
    which a null distribution must not lose.
    """
    nobs = fit.problem.nobs
    if nrep is None and nobs > _REFITTED_NOBS:
        return None
    nrep = _REFITS if nrep is None else check_nrep(nrep)
    if nrep * nobs > _MAX_REFITTED_CELLS:
        raise ValueError(
            f"nrep={nrep:,} samples of {nobs:,} observations are above the limit of "
            f"{_MAX_REFITTED_CELLS:,} simulated values."
        )
    if (
        not isinstance(fit, LikelihoodFit)
        or fit.problem.n_effects
        or fit.problem.is_surveyed
    ):
        return None
    fit, rng = fit.by_observation(), repeatable_generator(seed)
    fitted, refit, size = (
        fit.distribution(),
        fit.refitter(),
        max(_BATCH_CELLS // nobs, 1),
    )
    found = []
    for first in range(0, nrep, size):
        draws = fitted.rvs((min(size, nrep - first), nobs), rng)
        for estimate, endog in zip(refit(draws, None).params, draws, strict=True):
            if np.isfinite(estimate).all():
                refitted = fit.problem.distribution(estimate, fit.design)
                resid = quantile_residuals(*log_tails(refitted, endog))
                if np.isfinite(resid).all():
                    found.append(resid)
    if len(found) < 0.9 * nrep:
        raise RuntimeError(
            f"{nrep - len(found)} of {nrep} refits to simulated responses failed, "
            "too many for a null distribution. Try fit(penalized=True) or a simpler "
            "error distribution."
        )
    return np.array(found)
