"""Large-sample null distributions, and the designs for which they hold."""

from functools import lru_cache

import numpy as np
from scipy import special, stats

from ..._random import repeatable_generator
from ..._typing import Array
from ._simulation import monte_carlo_pvalue
from ._statistics import (
    ROBUST_KURTOSIS_DIVISOR,
    Samples,
    normal_scores,
    shapiro_weights,
)

LARGE_NOBS = 5000
_LILLIEFORS_TABLE_NOBS = 1600
_MAX_COLUMNS_PER_ROW = 0.02
_MAX_LEVERAGE_VARIANCE = 0.03
# The limiting variance of sqrt(n) m4 / J**4. It is 58.2, where the papers use 64.
_ROBUST_KURTOSIS_VARIANCE = 72 * np.pi - 168


def design_is_negligible(basis: Array) -> bool:
    """Tell whether residuals of this design behave like a plain normal sample.

    Many columns make the residuals dependent. Unequal leverages make them a scale
    mixture, which shifts a statistic by about sum((h - mean h)**2) / sqrt(n) of its
    standard deviations.
    """
    nobs, rank = basis.shape
    leverage = np.einsum("ij,ij->i", basis, basis)
    return bool(
        rank <= _MAX_COLUMNS_PER_ROW * nobs
        and np.sqrt(nobs) * leverage.var() <= _MAX_LEVERAGE_VARIANCE
    )


def chi_square(statistic: float, sample: Samples, *, df: int) -> float:
    """Return the upper tail of the chi-square distribution."""
    return special.chdtrc(df, statistic)


def moment_limit(
    statistic: float, sample: Samples, *, robust: bool, rescaled: bool
) -> float:
    """Return the tail of a moment statistic's true limit, a weighted chi-square."""
    c = sample.inflation if rescaled else 1.0
    ratio = _ROBUST_KURTOSIS_VARIANCE / ROBUST_KURTOSIS_DIVISOR if robust else 1.0
    # In polar coordinates the radius is exponential; average over the angle.
    angle = (np.arange(32) + 0.5) * np.pi / 64
    weight = c**3 * (np.cos(angle) ** 2 + c * ratio * np.sin(angle) ** 2)
    return np.exp(-statistic / (2 * weight)).mean()


def power_limit(statistic: float, sample: Samples) -> float:
    """Return the chi-square tail of ``power_lr``, less the gain from refitting.

    At power 2 + d each refitted coefficient adds d**2 trigamma(3/2) / 4 to the
    statistic, which flattens the profile by that share of the power's information.
    """
    trigamma = special.polygamma(1, 1.5)
    information = (1.5 * trigamma - 1) / 8
    flattening = sample.rank * trigamma / (4 * sample.nobs * information)
    return special.chdtrc(1, statistic * (1 - flattening))


def lilliefors_limit(statistic: float, sample: Samples) -> float:
    """Read statsmodels' Lilliefors table at its last simulated sample size.

    statsmodels extrapolates the table by a curve that drifts: at a million rows its
    5% point is near the true 20% point. But sqrt(n) D + 1 / (6 sqrt(n)) has settled.
    """
    from statsmodels.stats._lilliefors import get_lilliefors_table

    root, last_root = np.sqrt([sample.nobs, _LILLIEFORS_TABLE_NOBS])
    scaled = root * statistic + (1 / root - 1 / last_root) / 6
    return get_lilliefors_table().prob(scaled / last_root, _LILLIEFORS_TABLE_NOBS)


def anderson_approximation(statistic: float, sample: Samples) -> float:
    """Return the p-value of statsmodels' ``normal_ad``, also where that overflows."""
    a = statistic * (1 + 0.75 / sample.nobs + 2.25 / sample.nobs**2)
    if a < 0.2:
        return -np.expm1(-13.436 + 101.14 * a - 223.73 * a**2)
    if a < 0.34:
        return -np.expm1(-8.318 + 42.796 * a - 59.938 * a**2)
    if a < 0.6:
        return np.exp(0.9177 - 4.279 * a - 1.38 * a**2)
    return np.exp(1.2937 - 5.709 * a + 0.0186 * a**2) if a <= 13 else 0.0


def tertile_limit(statistic: float, sample: Samples) -> float:
    """Return both tails of the normal limit of the log tertile ratio."""
    first, second = tertiles = special.ndtri([2 / 3, 5 / 6])
    width = second - first
    slopes = np.array([1 / first + 1 / width, -1 / width])
    slopes /= 2 * stats.norm.pdf(tertiles)
    variance = slopes @ np.array([[2, 1], [1, 2]]) @ slopes / (9 * sample.nobs)
    with np.errstate(divide="ignore"):
        distance = np.abs(np.log(statistic * width / first))
    return 2 * special.ndtr(-distance / np.sqrt(variance))


def shapiro_limit(statistic: float, sample: Samples) -> float:
    """Return the lower tail of W in a plain normal sample of this size."""
    null, _ = _squared_correlations(sample.nobs)
    return monte_carlo_pvalue(statistic, null, "small")


def correlation_limit(statistic: float, sample: Samples) -> float:
    """Return the lower tail of the correlation in a plain sample of this size."""
    _, null = _squared_correlations(sample.nobs)
    return monte_carlo_pvalue(statistic**2, null, "small")


@lru_cache(maxsize=16)
def _squared_correlations(nobs: int) -> Array:
    """Simulate W and the squared correlation in plain normal samples, a row each.

    Their limit is approached at the rate log log n, too slowly for any data set. So
    draw some 150 of the order statistics exactly, from gamma spacings (all of the
    extreme ones, fewer towards the middle), and let each stand for its neighbours.
    """
    logits = np.arange(0, np.log(nobs) + 0.15, 0.15)
    lower = np.maximum(np.rint((nobs + 1) * special.expit(-logits)), 1).astype(int)
    ranks = np.union1d(lower, nobs + 1 - lower)
    gaps = np.diff(ranks, prepend=0, append=nobs + 1)
    shares = (gaps[:-1] + gaps[1:]) / (2 * nobs)

    spacings = repeatable_generator(None).standard_gamma(gaps, (9999, gaps.size))
    uniforms = spacings.cumsum(axis=1, out=spacings)[:, :-1]
    uniforms /= spacings[:, -1:]
    ordered = special.ndtri(uniforms, out=uniforms)
    scores = np.array(
        [shapiro_weights(nobs)[ranks - 1], normal_scores(nobs)[ranks - 1]]
    )
    variance = ordered**2 @ shares - (ordered @ shares) ** 2
    covariance = (shares * scores) @ ordered.T
    return np.sort(covariance**2 / np.outer(scores**2 @ shares, variance))
