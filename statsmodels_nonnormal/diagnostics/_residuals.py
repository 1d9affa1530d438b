"""Residuals that measure each response against its own fitted distribution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._arguments import check_nrep
from .._limits import check_design_size
from .._random import repeatable_generator
from .._typing import Array, Seed
from .._warnings import warn_caller
from ..families._distribution import Distribution, log_between
from ..problems._fit import Fit, LikelihoodFit
from .normality import NormalityTestResult, quantile_residual_test

_REFITTED_NOBS = 5000
_REFITS = 199
_MAX_REFITTED_CELLS = 100_000_000
_BATCH_CELLS = 2**20


class ResponseTails(NamedTuple):
    """Where responses lie in their distributions: `log_tails` at their two ends."""

    low: Array
    high: Array
    is_exact: Array

    @classmethod
    def of(cls, distribution: Distribution, ends: Array) -> ResponseTails:
        """Place exact responses, (row,), or their ranges, (2, row)."""
        if ends.ndim == 1:
            tails = distribution.log_tails(ends)
            return cls(tails, tails, np.ones(len(ends), dtype=bool))
        return cls(*map(distribution.log_tails, ends), ends[0] == ends[1])  # type: ignore[call-arg]

    @classmethod
    def of_fit(cls, fit: Fit) -> ResponseTails:
        censoring = fit.problem.regression.censoring
        ends = fit.design.endog if censoring is None else censoring.ends
        return cls.of(fit.forecaster.sampling_distribution(), ends)

    def quantile_residuals(self, rng: Seed = None) -> Array:
        """Put a censored row at random within its range (Dunn and Smyth 1996)."""
        if self.is_exact.all():
            return quantile_residuals(*self.low)
        log_mass = log_between(self.low, self.high)
        # The draws go to the rows in an order of their own.
        order = np.argsort(np.lexsort([self.low[0], self.high[0]]))
        share = repeatable_generator(rng).uniform(1e-12, 1, len(order))[order]
        below = np.logaddexp(self.low[0], log_mass + np.log(share))
        above = np.logaddexp(self.high[1], log_mass + np.log1p(-share))
        return quantile_residuals(below, above)

    def martingale_residuals(self) -> Array:
        """Return one less the cumulative hazard, expected given the row's range."""
        first, last = -self.low[1], -self.high[1]
        with np.errstate(all="ignore"):
            gap = last - first
            rest = np.where(gap < np.inf, gap / np.expm1(gap), 0.0)
        return np.where(self.is_exact | (gap == 0), 1.0, rest) - first

    def deviance_residuals(self) -> Array:
        """Measure each row against the multiple of its hazard that suits it best."""
        with np.errstate(all="ignore"):
            exact = deviance_residuals(*self.low)
            first, last = -self.low[1], -self.high[1]
            share = first / (last - first)
            best = special.xlogy(share, first / last) + np.log1p(-first / last)
            gain = np.nan_to_num(best) - log_between(self.low, self.high)
            ranged = np.sign(self.martingale_residuals()) * np.sqrt(2 * gain.clip(0))
        return np.where(self.is_exact, exact, ranged)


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


def pearson_residuals(fit: Fit) -> Array:
    """Return each response less its mean, over its standard deviation."""
    design, endog = fit.design, fit.design.endog
    if design.censored is not None or design.interval is not None:
        fit.problem.refuse_limits("resid_pearson", "resid_quantile")
    distribution = fit.forecaster.distribution()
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
        fit.sampling_distribution(),
        fit.refitter(),
        max(_BATCH_CELLS // nobs, 1),
    )
    found, censoring = [], fit.problem.regression.censoring
    for first in range(0, nrep, size):
        draws = fitted.rvs((min(size, nrep - first), nobs), rng)
        for estimate, endog in zip(refit(draws, None).params, draws, strict=True):
            if np.isfinite(estimate).all():
                refitted = fit.problem.recorded(estimate, fit.design, censored=False)
                ends = (
                    endog
                    if censoring is None
                    else censoring.record(endog[None])[1][:, 0]
                )
                resid = ResponseTails.of(refitted, ends).quantile_residuals(rng)
                if np.isfinite(resid).all():
                    found.append(resid)
    if len(found) < 0.9 * nrep:
        raise RuntimeError(
            f"{nrep - len(found)} of {nrep} refits to simulated responses failed, "
            "too many for a null distribution. Try fit(penalized=True) or a simpler "
            "error distribution."
        )
    return np.array(found)
