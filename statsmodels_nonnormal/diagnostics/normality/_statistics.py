"""Test statistics for a whole batch of residual vectors at once."""

from functools import cached_property

import numpy as np
from scipy import special

from ..._typing import Array

# Gel and Gastwirth's divisor of the robust kurtosis term.
ROBUST_KURTOSIS_DIVISOR = 64


class Samples:
    """Residual vectors of one design, with the work that statistics share.

    Parameters
    ----------
    resid : ndarray, shape (B, n)
        Residuals. Each row is rescaled to a mean square of one, which frees every
        statistic of the error scale.
    basis : ndarray, shape (n, p)
        Orthonormal columns that span the design.
    """

    def __init__(self, resid: Array, basis: Array) -> None:
        self.nobs, self.rank = basis.shape
        self.basis = basis
        self.resid = resid / np.sqrt(_mean_product(resid, resid))[:, None]

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.resid, axis=1)

    @cached_property
    def standardized(self) -> Array:
        """Sorted residuals with mean zero and variance one."""
        centred = self.ordered - self.ordered.mean(axis=1, keepdims=True)
        centred /= np.sqrt(_mean_product(centred, centred))[:, None]
        return centred

    @cached_property
    def shape(self) -> tuple[Array, Array]:
        """Skewness and kurtosis."""
        squares = self.standardized**2
        skewness = _mean_product(squares, self.standardized)
        return skewness, _mean_product(squares, squares)

    @cached_property
    def robust_shape(self) -> tuple[Array, Array]:
        """Skewness and kurtosis in units of the mean deviation from the median."""
        half = self.nobs // 2
        values = self.standardized
        deviation = values[:, -half:].sum(axis=1) - values[:, :half].sum(axis=1)
        scale = np.sqrt(np.pi / 2) * deviation / self.nobs
        skewness, kurtosis = self.shape
        return skewness / scale**3, kurtosis / scale**4

    @cached_property
    def studentized(self) -> Array:
        """Sorted residuals in units of the standard deviation with divisor n - 1."""
        return self.standardized * np.sqrt(1 - 1 / self.nobs)

    @cached_property
    def normal_cdf(self) -> Array:
        return special.ndtr(self.studentized)

    @property
    def inflation(self) -> float:
        """Imon's rescaling factor, n / (n - p)."""
        return self.nobs / (self.nobs - self.rank)


def _mean_product(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right) / left.shape[1]


def moment_statistic(samples: Samples, *, robust: bool, rescaled: bool) -> Array:
    """Compute Jarque and Bera's statistic, or its robust or rescaled form."""
    skewness, kurtosis = samples.robust_shape if robust else samples.shape
    divisor = ROBUST_KURTOSIS_DIVISOR if robust else 24
    c = samples.inflation if rescaled else 1.0
    return samples.nobs * c**3 * (skewness**2 / 6 + c * (kurtosis - 3) ** 2 / divisor)


def lilliefors(samples: Samples) -> Array:
    """Compute the largest gap between the empirical and the fitted normal cdf."""
    midpoints = (np.arange(samples.nobs) + 0.5) / samples.nobs
    return np.abs(samples.normal_cdf - midpoints).max(axis=1) + 0.5 / samples.nobs


def anderson(samples: Samples) -> Array:
    """Compute Anderson and Darling's statistic, finite for any outlier."""
    n = samples.nobs
    with np.errstate(divide="ignore"):
        log_cdf, log_sf = np.log(samples.normal_cdf), np.log(1 - samples.normal_cdf)
    far = np.abs(samples.studentized) > 5
    log_cdf[far] = special.log_ndtr(samples.studentized[far])
    log_sf[far] = special.log_ndtr(-samples.studentized[far])
    weights = (2 * np.arange(n) + 1) / n
    return -n - log_cdf @ weights - log_sf @ (2 - weights)


def normal_scores(nobs: int) -> Array:
    """Return Blom's approximation of the expected normal order statistics."""
    lower = special.ndtri((np.arange(nobs // 2) + 0.625) / (nobs + 0.25))
    return np.concatenate([lower, np.zeros(nobs % 2), -lower[::-1]])


def shapiro_weights(nobs: int) -> Array:
    """Return Royston's (1992) Shapiro-Wilk coefficients, which SciPy keeps private."""
    weights = normal_scores(nobs)
    weights /= np.linalg.norm(weights)
    if nobs == 3:
        return weights
    corrections = [
        (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0),
        (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0),
    ][: 2 if nobs > 5 else 1]
    k = len(corrections)
    ends = weights[:k] - [np.polyval(terms, nobs**-0.5) for terms in corrections]
    weights[k:-k] *= np.sqrt(1 - 2 * ends @ ends) / np.linalg.norm(weights[k:-k])
    weights[:k], weights[-k:] = ends, -ends[::-1]
    return weights


def correlation(samples: Samples) -> Array:
    """Compute the correlation of the normal probability plot."""
    scores = normal_scores(samples.nobs)
    return samples.standardized @ scores / np.sqrt(samples.nobs * (scores @ scores))


def shapiro(samples: Samples) -> Array:
    """Compute Shapiro and Wilk's W."""
    return (samples.standardized @ shapiro_weights(samples.nobs)) ** 2 / samples.nobs


def tertile_ratio(samples: Samples) -> Array:
    """Compute the width of the first third of ``|resid|`` over that of the second."""
    sizes = np.sort(np.abs(samples.resid), axis=1)
    below, thirds = np.divmod((samples.nobs - 1) * np.array([1, 2]), 3)
    tertiles = sizes[:, below] + thirds / 3 * (sizes[:, below + 1] - sizes[:, below])
    first, second = tertiles[:, 0], tertiles[:, 1] - tertiles[:, 0]
    # Ties leave widths of pure rounding error, whose ratio would be noise.
    tied = 1e-10
    ratio = np.divide(
        first, second, out=np.full_like(first, np.inf), where=second > tied
    )
    return np.where(first > tied, ratio, 0.0)


def power_lr(samples: Samples) -> Array:
    """Compute twice the log-likelihood gained by freeing the exponential power."""
    from ...estimation.power._likelihood_ratio import power_likelihood_ratio

    return power_likelihood_ratio(samples.resid, samples.basis)
