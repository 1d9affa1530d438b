"""Huber's M-estimator of a regression."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ._chunks import clipped, products
from ._least_squares import LeastSquares

NORMAL_MEAN_ABSOLUTE = float(np.sqrt(2 / np.pi))

_RESISTANT_TUNING = 1.2
_SCALE_CAP = 4.0  # scales; it bears a fifth of outliers, or four fifths of ties
_TIED_SCALE = 0.2  # of the residuals' root mean square
_RELAXATION = 1.25  # about one over the share of residuals that are not clipped
_TOLERANCE = 0.003  # scales, in the mean square of a step's coefficients
_MAXITER = 80


class HuberFit(NamedTuple):
    """The coefficients less those of OLS, in its basis; the residuals; their scale."""

    shift: Array
    resid: Array
    scale: float
    converged: bool


def fit_huber(
    ols: LeastSquares,
    tuning: float,
    scale: float,
    rescale: Callable[[Array, float], float] | None = None,
) -> HuberFit:
    """Iterate least squares on residuals that are clipped at `tuning` scales.

    This is Huber's method of modified residuals, which needs one Gram matrix. `rescale`
    gives a new scale from the residuals and the last scale; without it that is fixed.
    """
    inverse = np.linalg.inv(products(ols.basis, ols.shares, ols.basis))
    shift, resid = np.zeros(len(inverse)), ols.resid.copy()
    work = np.empty(len(resid))
    for _ in range(_MAXITER):
        before, scale = scale, rescale(resid, scale) if rescale else scale
        psi = clipped(resid, tuning * scale, work)
        step = (
            _RELAXATION * inverse @ (ols.basis @ np.multiply(psi, ols.shares, out=psi))
        )
        shift += step
        resid -= np.matmul(step, ols.basis, out=work)
        is_small = step @ step <= len(step) * (_TOLERANCE * scale) ** 2
        if is_small and abs(before / scale - 1) < 0.01:
            return HuberFit(shift, resid, scale, True)
    return HuberFit(shift, resid, scale, False)


def resistant_fit(ols: LeastSquares) -> HuberFit:
    """Return Huber's regression with a scale that outliers hardly move."""
    start = ols.mean(ols.resid**2) ** 0.5 or 1.0
    least = 1e-13 * start

    def capped_mean(resid: Array, scale: float) -> float:
        sizes = np.abs(clipped(resid, _SCALE_CAP * scale))
        return max(ols.mean(sizes) / NORMAL_MEAN_ABSOLUTE, least)

    found = fit_huber(ols, _RESISTANT_TUNING, start, capped_mean)
    # If most rows lie on one plane, the fit closes in on it and leaves no scale.
    if not found.converged or found.scale <= least:
        return fit_huber(ols, _RESISTANT_TUNING, _TIED_SCALE * start)
    return found
