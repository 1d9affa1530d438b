"""Monotone maps between a parameter and the coordinate that is optimized."""

from collections.abc import Callable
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
