"""Monotone maps between a parameter and the coordinate that is optimized."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array

# A value with its first and second derivative.
Curve = tuple[Array, Array, Array]


class Link(NamedTuple):
    """A coordinate for one parameter, and the way back with two derivatives."""

    to_coordinate: Callable[[Array], Array]
    to_parameter: Callable[[Array], Curve]


def _same(u: Array) -> Curve:
    return u, np.ones_like(u), np.zeros_like(u)


def _exp(u: Array) -> Curve:
    x = np.exp(u)
    return x, x, x


def _log(u: Array) -> Curve:
    return np.log(u), 1 / u, -1 / u**2


def _sinh(u: Array) -> Curve:
    x = np.sinh(u)
    return x, np.cosh(u), x


def _reciprocal(u: Array) -> Curve:
    x = 1 / u
    return x, -x * x, 2 * x**3


def _expit(u: Array) -> Curve:
    x = special.expit(u)
    slope = x * (1 - x)
    return x, slope, slope * (1 - 2 * x)


IDENTITY = Link(np.asarray, _same)
LOG = Link(np.log, _exp)
EXP = Link(np.exp, _log)
ASINH = Link(np.arcsinh, _sinh)
RECIPROCAL = Link(np.reciprocal, _reciprocal)
LOGIT = Link(special.logit, _expit)


def _in_range(low: float, high: float, u: Array) -> Curve:
    if np.isinf(low) or np.isinf(high):
        end, sign = (low, 1.0) if np.isinf(high) else (high, -1.0)
        gap = np.exp(sign * u)
        return end + sign * gap, gap, sign * gap
    rate, width = 1.0 + (low == -high), high - low
    share, rest = special.expit(rate * u), special.expit(-rate * u)
    slope = width * rate * share * rest
    return low + width * share, slope, slope * rate * (rest - share)


def _from_range(low: float, high: float, x: Array) -> Array:
    if np.isinf(low) or np.isinf(high):
        return np.log(x - low) if np.isinf(high) else -np.log(high - x)
    share = np.clip((x - low) / (high - low), 1e-300, 1 - 1e-15)
    return special.logit(share) / (1.0 + (low == -high))


@cache
def link_for(domain: tuple[float, float]) -> Link:
    """Return the usual link of a range: identity, log, logit or, about zero, artanh."""
    if np.isinf(domain).all():
        return IDENTITY
    return Link(partial(_from_range, *domain), partial(_in_range, *domain))


def link_name(domain: tuple[float, float]) -> str:
    finite = int(np.isfinite(domain).sum())
    return ("identity", "log", "artanh" if domain[0] == -domain[1] else "logit")[finite]
