"""Penalties that keep a shape parameter off its bounds in small samples.

Each is zero at its minimum and does not grow with the sample.
"""

import numpy as np

from .._typing import Array
from ._links import Curve

# Azzalini and Arellano-Valle (2013), for the skew-normal.
_SKEW_SIZE, _SKEW_RATE = 0.875913, 0.85625


def skew_penalty(skew: Array) -> Curve:
    """Grow as the logarithm of the skew, to stop its drift to infinity."""
    inner = 1 + _SKEW_RATE * skew**2
    factor = 2 * _SKEW_SIZE * _SKEW_RATE / inner
    return _SKEW_SIZE * np.log(inner), factor * skew, factor * (2 / inner - 1)


def gamma_penalty(value: Array, mode: float) -> Curve:
    """Minus the log of a gamma density of shape 2, for positive parameters."""
    return value / mode - 1 - np.log(value / mode), 1 / mode - 1 / value, value**-2.0


def beta_penalty(value: Array) -> Curve:
    """Minus the log density of Beta(2, 2), for fractions."""
    rest = np.maximum(1 - value, 1e-12)
    return -np.log(4 * value * rest), 1 / rest - 1 / value, rest**-2.0 + value**-2.0


def floor_penalty(value: Array, floor: float) -> Curve:
    """Rise steeply near a positive lower bound, and vanish far above it."""
    gap = value - 0.999 * floor
    return np.log(value / gap), 1 / value - 1 / gap, gap**-2.0 - value**-2.0


def log_normal_penalty(value: Array, mode: float, strength: float) -> Curve:
    """Grow as the squared log distance from `mode`, for positive parameters."""
    distance = np.log(value / mode)
    slope = 2 * strength / value
    return strength * distance**2, slope * distance, slope / value * (1 - distance)
