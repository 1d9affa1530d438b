"""Selected samples with known errors, for tests, studies and benchmarks."""

import numpy as np
import pandas as pd
from scipy import special, stats

_GRID = np.linspace(-6, 8, 2801)
_TWO_MODES = 0.7 * special.ndtr((_GRID + 0.9) / 0.6) + 0.3 * special.ndtr(
    (_GRID - 2.1) / 0.6
)

# Quantile functions of errors with mean zero.
ERRORS = {
    "normal": special.ndtri,
    "t3": lambda p: special.stdtrit(3, p),
    "gamma": lambda p: special.gammaincinv(2, p) - 2,
    "lognormal": lambda p: np.exp(0.8 * special.ndtri(p)) - np.exp(0.32),
    "two_modes": lambda p: np.interp(p, _TWO_MODES, _GRID),
}


def gaussian_copula(rho, nobs, rng):
    """Return the two errors as uniform variables."""
    u, v = rng.normal(size=(2, nobs))
    return special.ndtr([u, rho * u + np.sqrt(1 - rho**2) * v])


def clayton_copula(rho, nobs, rng):
    """Likewise, dependent in the lower tail, with the same Kendall's tau."""
    tau = 2 / np.pi * np.arcsin(rho)
    theta = 2 * tau / (1 - tau)
    frailty = stats.gamma.rvs(1 / theta, size=nobs, random_state=rng)
    return (1 + rng.exponential(size=(2, nobs)) / frailty) ** (-1 / theta)


def draw(
    errors="normal", rho=0.5, nobs=400, seed=0, copula=gaussian_copula, excluded=1
):
    """Return y = 1 + x + e, which is seen where 0.3 + x + `excluded` w + u > 0."""
    rng = np.random.default_rng(seed)
    x, w = rng.normal(size=(2, nobs))
    u, e = copula(rho, nobs, rng)
    works = 0.3 + x + excluded * w + special.ndtri(u) > 0
    y = np.where(works, 1 + x + ERRORS[errors](e), np.nan)
    return pd.DataFrame({"y": y, "x": x, "w": w, "works": works.astype(int)})
