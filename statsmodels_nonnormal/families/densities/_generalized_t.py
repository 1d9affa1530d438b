"""The skewed generalized t (Theodossiou 1998), measured from its mode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from ..._typing import Array
from .._base import Density, ShapeParameter, smoothing_widths
from .._links import Curve, link_for
from .._penalties import beta_penalty
from ..numerics._terms import Jet, Terms
from ._exponential_power import POWER, SmoothableExponentialPower
from ._student import DF, StudentT

_SERIES_BELOW = 0.003  # of 1 / q, where log gammas would cancel


def _skew_penalty(skew: Array) -> Curve:
    value, slope, curvature = beta_penalty((1 + skew) / 2)
    return value, slope / 2, curvature / 4


TWO_PIECE_SKEW = ShapeParameter(
    "skew",
    domain=(-1.0, 1.0),
    bounds=(-0.99, 0.99),
    link=link_for((-1.0, 1.0)),
    neutral=0.0,
    starts=(0.3, -0.9, 0.9),
    penalty=_skew_penalty,
    max_step=0.7,
    per_component=True,
)


def _ratio_series(terms: int = 7) -> Array:
    """Return Stirling's coefficients of a**i k**n in `_log_gamma_ratio`."""
    numbers, found = special.bernoulli(terms + 1), np.zeros((terms + 2, terms + 1))
    for n in range(1, terms + 1):
        for i in range(1, n + 2):
            found[i, n] = (
                -((-1) ** n) * comb(n + 1, i) * numbers[n + 1 - i] / (n * n + n)
            )
    return found


_SERIES = [
    polynomial.polyder(polynomial.polyder(_ratio_series(), i), n, axis=1)
    for i, n in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
]


def _log_gamma_ratio(a: Array, k: Array) -> Terms:
    """Return log(Gamma(q + a) / (Gamma(q) q**a)), for k = 1 / q."""
    a, k = np.broadcast_arrays(a, k)
    q = 1 / np.maximum(k, _SERIES_BELOW)
    digamma, trigamma = special.psi(q + a), special.zeta(2, q + a)
    by_q = digamma - special.psi(q) - a / q
    by_qq = trigamma - special.zeta(2, q) + a / q**2
    value = special.gammaln(q + a) - special.gammaln(q) - a * np.log(q)
    parts = [value, digamma - np.log(q), -q * q * by_q]
    parts += [trigamma, q - q * q * trigamma, q**3 * (q * by_qq + 2 * by_q)]
    if (small := k < _SERIES_BELOW).any():
        left, right = (x[..., None] ** np.arange(len(_SERIES[0])) for x in (a, k))
        series = (
            ((left[..., : len(c)] @ c) * right[..., : c.shape[1]]).sum(-1)
            for c in _SERIES
        )
        parts = [np.where(small, *pair) for pair in zip(series, parts, strict=True)]
    return Terms(
        parts[0],
        parts[1:3],
        dict(zip([(0, 0), (0, 1), (1, 1)], parts[3:], strict=True)),
    )


def _damped(log_t: Array, k: Array, order: int) -> Terms:
    """Return log(1 + k t) / k as a function of log t and k."""
    t = np.exp(np.minimum(log_t, 200.0))
    u = k * t
    terms = Terms((np.log1p(u) + np.maximum(log_t - 200.0, 0.0)) / k)
    if order > 0:
        ratio, small = t / (1 + u), u < 2e-3
        v, square = u * small, (t * small) ** 2
        by_k = np.where(
            small,
            square * (-1 / 2 + v * (2 / 3 - v * (3 / 4 - v * 4 / 5))),
            (ratio - terms.value) / k,
        )
        terms.first = [ratio, by_k]
    if order > 1:
        series = square * t * (2 / 3 - v * (3 / 2 - v * (12 / 5 - v * 10 / 3)))
        by_kk = np.where(small, series, -(ratio * ratio + 2 * by_k) / k)
        terms.second = {(0, 0): ratio / (1 + u), (0, 1): -ratio * ratio, (1, 1): by_kk}
    return terms


@dataclass(frozen=True)
class SkewedGeneralizedT(Density):
    """Two halves of a t whose square is any power, with widths 1 - skew and 1 + skew.

    `smoothing` rounds off the cusp that it has for a power of one or less.
    """

    smoothing: float = 0.0

    label = "skewed generalized t"
    shapes = (TWO_PIECE_SKEW, replace(POWER, starts=(2.0, 1.0, 4.0)), DF)
    has_cusp = True
    has_mirror = True

    def nested(self) -> tuple[Density, ...]:
        return (StudentT(), SmoothableExponentialPower())

    def sigma_over(self, simpler: Density) -> float:
        return 2**0.5 if isinstance(simpler, StudentT) else 1.0

    def for_search(self) -> Density:
        return replace(self, smoothing=0.02)

    def smoothings(self, nrows: int) -> tuple[Density, ...]:
        return tuple(replace(self, smoothing=w) for w in smoothing_widths(nrows))

    def rounded(self, width: float) -> Density:
        return replace(self, smoothing=width)

    def unsmoothed(self) -> Density:
        return SkewedGeneralizedT()

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        at, skew, power, df = Jet.variables([z, *shapes], order)
        inverse, tail = 1 / power, 1 / df
        k = power * tail
        log_t = power * Jet.composed(self._log_size(z, shapes[0], order), [at, skew])
        kernel = Jet.composed(_damped(log_t.value, k.value, order), [log_t, k])
        constant = Jet.composed(_log_gamma_ratio(inverse.value, k.value), [inverse, k])
        constant = constant - (inverse + 1.0).log_gamma() - np.log(2)
        return (constant + kernel * (-1.0 - tail)).terms(4 * bool(order))

    def _log_size(self, z: Array, skew: Array, order: int) -> Terms:
        """Return log(|z| / (1 ± skew)), without derivatives on the cusp itself."""
        side = np.sign(z)
        shrink = 1 / (1 + skew * side)
        y = z * shrink
        square = y * y + (self.smoothing**2 or 1e-280)
        terms = Terms(0.5 * np.log(square))
        if order > 0:
            slope, lever = y / square, -side * shrink
            share = slope * y
            terms.first = [slope * shrink, share * lever]
        if order > 1:
            curvature = (1 - 2 * share) / square * (1.0 if self.smoothing else z != 0)
            terms.second = {
                (0, 0): curvature * shrink**2,
                (0, 1): 2 * slope * (1 - share) * shrink * lever,
                (1, 1): share * (3 - 2 * share) * lever**2,
            }
        return terms

    def mean(self, shapes: Sequence[Array]) -> Terms:
        # For df <= 1 only a symmetric density is ever centred, and any value serves.
        skew, power, df = Jet.variables([*shapes[:2], np.maximum(shapes[2], 1.001)], 2)
        a, k = 1 / power, power / df
        log = Jet.composed(_log_gamma_ratio(-a.value, k.value), [-a, k])
        return (2 * skew * (log + (2 * a).log_gamma() - a.log_gamma()).exp()).terms(3)

    def middle_and_width(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        a = 1 / shapes[1]
        width = special.gammaincinv(a, 0.5) ** a / special.ndtri(0.75)
        return 1.6 * shapes[0] * width, width

    def moment(self, power: int, shapes: Sequence[float]) -> float:
        return float(self.moments(power, np.array([shapes]))[0])

    def moments(self, power: int, shapes: Array) -> Array:
        skew, a, df = shapes[:, 0], 1 / shapes[:, 1], shapes[:, 2]
        sides = (1 + skew) ** (power + 1) + (-1) ** power * (1 - skew) ** (power + 1)
        log = _log_gamma_ratio(
            -power * a, 1 / (a * np.where(df > power, df, power + 1))
        ).value
        found = sides / 2 * special.poch(a, power * a) * np.exp(log)
        return np.where(df > power, found, np.nan if power % 2 else np.inf)

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        skew, a, q = shapes[0], 1 / shapes[1], shapes[2] / shapes[1]
        # A uniform times a gamma's root: no underflow at a large power.
        ratio = rng.gamma(1 + a, size=size) / rng.gamma(1 + q, size=size)
        sizes = (
            rng.random(size)
            * (q * ratio) ** a
            * np.exp(rng.standard_exponential(size) * a / q)
        )
        return np.where(rng.random(size) < (1 + skew) / 2, 1 + skew, skew - 1) * sizes
