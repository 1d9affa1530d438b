"""Huber's M-estimator of a regression."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ..._typing import Array
from ._chunks import clipped, products
from ._least_squares import LeastSquares

Scale = TypeVar("Scale", float, Array)  # one, or one for each replicate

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


def huber_iterations(
    resid: Array,
    scale: Scale,
    tuning: float,
    regress: Callable[[Array], tuple[Array, Array]],
    rescale: Callable[[Array, Scale], Scale] | None = None,
    impute: Callable[[Array, Scale], Array] | None = None,
) -> Iterator[tuple[Array, Array, Scale]]:
    """Yield the step of the coefficients, the residuals and the scale, without end.

    This is Huber's method of modified residuals: least squares on residuals that are
    clipped at `tuning` scales. It needs only one Gram matrix.

    Parameters
    ----------
    regress : callable
        Gives the coefficients and the fitted values of clipped residuals.
    rescale : callable, optional
        Gives a new scale from the errors and the last scale. Without it that is fixed.
    impute : callable, optional
        Gives several errors, along a first axis, that stand for each residual.
    """
    resid = resid.copy()
    while True:
        errors = impute(resid, scale) if impute else resid
        scale = rescale(errors, scale) if rescale else scale
        psi = clipped(errors, tuning * scale)
        step, fitted = regress(psi.mean(axis=0) if impute else psi)
        resid -= fitted
        yield step, resid, scale


def fit_huber(
    ols: LeastSquares,
    tuning: float,
    scale: float,
    rescale: Callable[[Array, float], float] | None = None,
) -> HuberFit:
    """Iterate from OLS until the steps are small."""
    inverse = _RELAXATION * np.linalg.inv(products(ols.basis, ols.shares, ols.basis))

    def regress(psi: Array) -> tuple[Array, Array]:
        step = inverse @ (ols.basis @ np.multiply(psi, ols.shares, out=psi))
        return step, np.matmul(step, ols.basis, out=psi)

    shift, before = np.zeros(len(inverse)), scale
    iterations = huber_iterations(ols.resid, scale, tuning, regress, rescale)
    for step, resid, scale in islice(iterations, _MAXITER):
        shift += step
        is_small = step @ step <= len(step) * (_TOLERANCE * scale) ** 2
        if is_small and abs(before / scale - 1) < 0.01:
            return HuberFit(shift, resid, scale, True)
        before = scale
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
