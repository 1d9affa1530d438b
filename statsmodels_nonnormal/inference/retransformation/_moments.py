"""The moments of the standardized residuals e that turn a line into a mean.

For a logarithm they are log mean exp(s e) / s, at some scales s. For a square root they
are the means of e and of its square.
"""

from __future__ import annotations

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from ...data._transformation import Transformation

_SPACING, _MARGIN = 0.4, 3.0  # of the tabulated log scales, and beyond the fitted ones


def scale_nodes(transformation: Transformation, scale: Array, varies: bool) -> Array:
    """Return the logs of the scales s, given those of the fitted rows."""
    if transformation.log_base is None:
        return np.empty(0)
    if not varies:
        return np.zeros(1)
    logs = np.log(scale)
    return np.arange(logs.min() - _MARGIN, logs.max() + _MARGIN, _SPACING)


def moment_terms(
    transformation: Transformation, errors: Array, shares: Array, log_scales: Array
) -> tuple[Array, Array, Array]:
    """Return the moments, and each row's term in them with its slope in e."""
    errors, base = errors[:, None], transformation.log_base
    if base is None:
        powers = errors ** [1, 2]
        moments = shares @ powers
        return moments, powers - moments, errors ** [0, 1] * [1, 2]
    scales = base * np.exp(log_scales)
    # A row of no weight must not decide the largest exponent.
    exponents = np.where(shares[:, None] > 0, errors * scales, -np.inf)
    logs = special.logsumexp(exponents, 0, shares[:, None])
    ratios = np.exp(exponents - logs)
    return logs / scales, (ratios - 1) / scales, ratios


def log_mean(
    transformation: Transformation,
    line: Array,
    scale: Array,
    log_scales: Array,
    moments: Array,
) -> Array:
    """Return the log of the mean plus its shift; `moments` may be (row, moment)."""
    if (base := transformation.log_base) is None:
        first, second = moments.T
        return np.log(line**2 + 2 * line * scale * first + scale**2 * second)
    if len(log_scales) > 1:
        at = np.log(scale).clip(log_scales[0], log_scales[-1])
        if moments.ndim == 1:
            own = interpolate.CubicSpline(log_scales, moments)(at)
        else:
            basis = interpolate.CubicSpline(log_scales, np.eye(len(log_scales)))(at)
            own = (basis * moments).sum(axis=1)
        return base * (line + scale * own)
    if (np.abs(scale - 1) > 0).any():
        raise ValueError(
            "The model was fitted without weights, so its mean with "
            "retransform=True cannot take weights for the new rows."
        )
    return base * (line + scale * moments[..., 0])
