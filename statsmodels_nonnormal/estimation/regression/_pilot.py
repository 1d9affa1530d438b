"""A resistant first fit, from which every search starts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ._chunks import gram
from ._sample import Sample

_NORMAL_GEOMETRIC_MEAN = 0.62  # of |z| + 0.05, for normal z
_LEAST_SPREAD = 1e-7


@dataclass(frozen=True)
class Pilot:
    """Huber's regression for each replicate, in standard units.

    `linear` holds the coefficients, then the scale slopes. `spread` is a standard
    deviation of the errors that outliers hardly move. `least_squares` holds the
    OLS coefficients, then their residuals' root mean square.
    """

    linear: Array
    spread: Array
    least_squares: Array | None = None


def fit_pilot(sample: Sample) -> Pilot:
    """Iterate least squares on clipped residuals, which needs one Gram matrix."""
    share = sample.weights / sample.nobs[: len(sample.weights), None]
    project = _projection(sample.exog, share)
    resid = np.broadcast_to(sample.endog, (sample.nreplicates, sample.nrows))
    coef = project(resid)
    resid = resid - coef @ sample.exog
    spread = np.sqrt((share * resid**2).sum(axis=1, keepdims=True) + _LEAST_SPREAD**2)
    least_squares = np.hstack([coef, spread])
    going = np.ones((len(resid), 1), dtype=bool)
    for _ in range(60):
        size = np.log(np.abs(resid) + 0.05 * spread)
        fresh = (
            np.exp((share * size).sum(axis=1, keepdims=True)) / _NORMAL_GEOMETRIC_MEAN
        )
        fresh = np.where(going, np.maximum(fresh, _LEAST_SPREAD), spread)
        step = going * project(np.minimum(np.maximum(resid, -1.5 * fresh), 1.5 * fresh))
        coef, resid = coef + step, resid - step @ sample.exog
        # Stop once a step is within the sampling error of the coefficients.
        moved = (step**2).sum(axis=1) * sample.nobs / max(len(sample.exog), 1)
        going &= (moved[:, None] > 4 * fresh**2) | (fresh < 0.7 * spread)
        spread = fresh
        if not going.any():
            break
    slopes = np.empty((len(resid), 0))
    if len(sample.exog_scale):
        design = np.vstack([np.ones(sample.nrows), sample.exog_scale])
        fitted = _projection(design, share)(np.log(np.abs(resid) + 0.05 * spread))
        spread, slopes = np.exp(fitted[:, :1]) / _NORMAL_GEOMETRIC_MEAN, fitted[:, 1:]
    return Pilot(np.hstack([coef, slopes]), spread[:, 0], least_squares)


def _projection(design: Array, share: Array) -> Callable[[Array], Array]:
    """Return the function from responses to weighted least squares coefficients."""
    # A resample can lose a rare category.
    inverse = np.linalg.inv(gram(design, share) + 1e-12 * np.eye(len(design)))
    return lambda y: (inverse @ ((share * y) @ design.T)[..., None])[..., 0]
