"""The normal and Student t log densities and log cdfs, with derivatives.

The t is indexed by k = 1 / df, in which it is smooth up to the normal limit.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..._typing import Array
from .._links import Curve
from ._interpolation import cubic_cells, interpolate
from ._terms import Terms

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
SQRT_2_OVER_PI = np.sqrt(2 / np.pi)

_CELLS = 256
_DEGREE = 22
_FEW_POINTS = 16
_SERIES_BELOW = 0.02
_HALF_WAY = 2.0  # the |x| in the middle of the table


def normal_log_cdf(x: Array, order: int) -> Terms:
    """Return log Phi(x), accurate at any depth of the lower tail."""
    x = np.minimum(x, 10.0)
    scaled = special.erfcx(x * -np.sqrt(0.5))
    terms = Terms(np.log(0.5 * scaled) - 0.5 * x * x)
    if order > 0:
        hazard = SQRT_2_OVER_PI / scaled * (x < 10.0)
        terms.first = [hazard]
    if order > 1:
        # Far out, x + hazard is all rounding error; the limit is exact there.
        terms.second[0, 0] = np.where(x < -1e4, -1.0, -hazard * (x + hazard))
    return terms


def _student_log_constant(k: Array) -> Curve:
    """Log of the t density at zero; a series avoids cancellation at large df."""
    small = k < _SERIES_BELOW
    if not (count := np.count_nonzero(small)):
        return _exact_log_constant(k)
    if count == k.size:
        return _series_log_constant(k)
    exact = _exact_log_constant(np.maximum(k, _SERIES_BELOW))
    value, slope, curvature = np.where(small, _series_log_constant(k), exact)
    return value, slope, curvature


def _exact_log_constant(k: Array) -> Curve:
    half = 0.5 / k
    digammas = special.psi(half + 0.5) - special.psi(half) - 0.5 / half
    trigammas = special.zeta(2.0, half + 0.5) - special.zeta(2.0, half) + 0.5 / half**2
    exact = special.gammaln(half + 0.5) - special.gammaln(half) - 0.5 * np.log(half)
    return (
        exact - LOG_SQRT_2PI,
        -2 * half**2 * digammas,
        4 * half**3 * (half * trigammas + 2 * digammas),
    )


def _series_log_constant(k: Array) -> Curve:
    k2 = k * k
    series = k * (-1 / 4 + k2 * (1 / 24 + k2 * (-1 / 20 + k2 * 17 / 112)))
    slope = -1 / 4 + k2 * (1 / 8 + k2 * (-1 / 4 + k2 * 17 / 16))
    curvature = k * (1 / 4 + k2 * (-1 + k2 * 51 / 8))
    return series - LOG_SQRT_2PI, slope, curvature


def as_scalar(shape: Array) -> Array:
    """Return a single value as a NumPy scalar, whose arithmetic is far quicker."""
    return shape.ravel()[0] if shape.size == 1 else shape


def student_log_pdf(k: Array, order: int) -> Callable[[Array], Terms]:
    """Return the t log density as a function of x, with derivatives in (x, k)."""
    constant, constant_k, constant_kk = _student_log_constant(k)
    df = 1 / k
    near_normal = np.count_nonzero(k < 1e-4)

    def evaluate(x: Array) -> Terms:
        square = x * x
        u = k * square
        log = np.log1p(u)
        terms = Terms(constant - 0.5 * (1 + df) * log)
        if order == 0:
            return terms
        shrink = 1 / (1 + u)
        x_shrunk, ratio = x * shrink, square * shrink
        excess = log * df - ratio
        terms.first = [-(1 + k) * x_shrunk, constant_k + 0.5 * (df * excess - ratio)]
        if order > 1:
            ratio2 = ratio * ratio
            curvature = df * (0.5 * ratio2 - df * excess)
            if near_normal:
                series = ratio2 * ratio * (-1 / 3 - k * ratio * (1 / 4 + u / 5))
                curvature = np.where(u < 1e-3, series, curvature)
            terms.second = {
                (0, 0): (1 + k) * shrink * (1 - 2 * shrink),
                (0, 1): x_shrunk * (ratio - shrink),
                (1, 1): constant_kk + 0.5 * ratio2 + curvature,
            }
        return terms

    return evaluate


def _log_mills_factor(x: Array, k: Array) -> Array:
    """Log of T(-x) / t(x) over its rough size (1 + k x**2) / (1 + x).

    It is bounded and smooth in x / (1 + x) and k, so that one table serves all df.
    """
    x, k = np.broadcast_arrays(x, k)
    density = student_log_pdf(k, 0)(x).value
    near = np.abs(x) < 4
    mills = np.empty(x.shape)
    mills[near] = special.stdtr(1 / k[near], -x[near]) / np.exp(density[near])
    mills[near] /= 1 + (k * x * x)[near]
    # Gauss's continued fraction for the hypergeometric function of the tail.
    far_x, far_k = x[~near], k[~near]
    fraction = np.ones(far_x.shape)
    for n in range(60, 0, -1):
        depth = n * (1 + (n - 1) * far_k) / (1 + (2 * n - 2) * far_k)
        fraction = 1 + depth / ((1 + 2 * n * far_k) * far_x**2 * fraction)
    mills[~near] = 1 / (far_x * fraction)
    return np.log(mills * (1 + x))


@cache
def _mills_table() -> Array:
    """Coefficients (4, derivative in k, Chebyshev term in k, cell in x)."""
    position = np.arange(-1, _CELLS + 2) / _CELLS
    position[-2] -= 1e-13  # the node at infinity
    x = _HALF_WAY * position / (1 - position)
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    factor = _log_mills_factor(x, (nodes[:, None] + 1) / 2)
    series = chebyshev.chebfit(nodes, factor, _DEGREE)
    derivatives = np.zeros((3, *series.shape))
    for order in range(3):
        derivatives[order, : _DEGREE + 1 - order] = chebyshev.chebder(series, order, 2)
    return cubic_cells(derivatives)


def _mills_factor(k: Array, order: int) -> Callable[[Array], Array]:
    """Return the tabulated factor and its derivatives in k, by position in x."""
    basis = np.cos(np.arccos(2 * k[..., None] - 1) * np.arange(_DEGREE + 1))

    @cache
    def table() -> Array:
        summed = basis.reshape(k.size, -1) @ _mills_table()[:, : order + 1]
        return summed.reshape(4, order + 1, *k.shape[:-1], _CELLS)

    def evaluate(position: Array) -> Array:
        if k.size <= _FEW_POINTS or position.size > _FEW_POINTS * k.size:
            return interpolate(table(), position)
        # Where each row has its own k, a table for each would be wasted.
        cell = np.minimum(np.nan_to_num(position).astype(np.intp), _CELLS - 1)
        cubics = _mills_table()[:, : order + 1].transpose(3, 0, 1, 2)[cell]
        cubics = np.einsum("...pdt,...t->pd...", cubics, basis)
        return np.polynomial.polynomial.polyval(position - cell, cubics, tensor=False)

    return evaluate


def student_log_cdf(k: Array, order: int) -> Callable[[Array], Terms]:
    """Return log T as a function of x, with derivatives in (x, k), for k <= 1.

    `k` is a scalar or has a last axis of length one. SciPy's ``stdtr`` is slower,
    underflows in the tail and has no derivative in df. The error here is below 1e-9.
    """
    if k.size > _FEW_POINTS and k.min() == k.max():
        k = k.ravel()[:1].reshape((1,) * k.ndim)
    log_pdf, mills = student_log_pdf(k, order), _mills_factor(k, order)

    def evaluate(x: Array) -> Terms:
        size = np.abs(x)
        factor = mills(_CELLS * size / (_HALF_WAY + size))
        density = log_pdf(x)
        square = x * x
        widen = 1 + k * square
        rough = widen / (1 + size)
        log_tail = density.value + np.log(rough) + factor[0]
        # Multiplying by a mask is several times as fast as choosing by it.
        upper = (x > 0).astype(float)
        lower = 1 - upper
        tail = np.exp(log_tail.clip(-700.0, 0.0)) * upper
        rest = 1 - tail
        terms = Terms(np.log(rest) + lower * log_tail)
        if order == 0:
            return terms
        # The derivative of log T over that of the smaller tail's logarithm.
        lever = lower - tail / rest
        hazard = np.abs(lever) * np.exp(-factor[0]) / rough
        ratio = square / widen
        tail_k = density.first[1] + ratio + factor[1]
        cdf_k = lever * tail_k
        terms.first = [hazard, cdf_k]
        if order > 1:
            tail_kk = density.second[1, 1] - ratio * ratio + factor[2]
            terms.second = {
                (0, 0): hazard * (density.first[0] - hazard),
                (0, 1): hazard * (density.first[1] - cdf_k),
                (1, 1): lever * tail_kk + cdf_k * (tail_k - cdf_k),
            }
        return terms

    return evaluate


def from_reciprocal(terms: Terms, k: Array) -> Terms:
    """Restate derivatives whose last argument is k = 1 / df as ones in df."""
    if terms.first:
        last, slope = len(terms.first) - 1, -k * k
        if terms.second:
            for other in range(last):
                terms.second[other, last] = slope * terms.second[other, last]
            curvature = terms.second[last, last]
            terms.second[last, last] = (
                slope * slope * curvature - 2 * k * slope * terms.first[last]
            )
        terms.first[last] = slope * terms.first[last]
    return terms
