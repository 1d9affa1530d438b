"""The exponential power density (Zeckhauser and Thompson 1970)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..._typing import Array
from .._base import Density, ShapeParameter, smoothing_widths
from .._links import LOG
from .._penalties import log_normal_penalty
from ..numerics._terms import Terms
from ._normal import Normal

POWER = ShapeParameter(
    "power",
    domain=(0.0, np.inf),
    bounds=(0.3, 50.0),
    link=LOG,
    neutral=2.0,
    starts=(2.0,),
    penalty=partial(log_normal_penalty, mode=2.0, strength=1.5),
    max_step=0.5,
)


class ExponentialPower(Density):
    """The density exp(-|z|**power) / (2 Gamma(1 + 1 / power)).

    At z = 0, where they may not exist, the derivatives in z are given as zero.
    """

    label = "exponential power"
    shapes = (POWER,)
    has_cusp = True

    def nested(self) -> tuple[Density, ...]:
        return (Normal(),)

    def rounded(self, width: float) -> Density:
        return SmoothableExponentialPower(width)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        (power,) = shapes
        inverse, safe = 1 / power, np.where(z == 0, 1.0, z)
        log_size = np.log(np.abs(safe))
        loss = np.exp(np.minimum(power * log_size, 600.0)) * (z != 0)
        terms = Terms(-loss - np.log(2) - special.gammaln(1 + inverse))
        if order > 0:
            digamma, ratio = special.psi(1 + inverse), loss / safe
            terms.first = [-power * ratio, digamma * inverse**2 - loss * log_size]
        if order > 1:
            trigamma = special.zeta(2, 1 + inverse)
            constant = -(inverse**3) * (2 * digamma + inverse * trigamma)
            terms.second = {
                (0, 0): power * (1 - power) * ratio / safe,
                (0, 1): -ratio * (1 + power * log_size),
                (1, 1): constant - loss * log_size**2,
            }
        return terms

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        # A uniform times a gamma's root: no underflow at a large power.
        inverse = 1 / shapes[0]
        return rng.uniform(-1, 1, size) * rng.gamma(1 + inverse, size=size) ** inverse

    def moment(self, power: int, shapes: Sequence[float]) -> float:
        return (
            0.0 if power % 2 else float(special.poch(1 / shapes[0], power / shapes[0]))
        )


@dataclass(frozen=True)
class SmoothableExponentialPower(ExponentialPower):
    """The same for Newton's method, where the solvers for plain rows do not apply."""

    smoothing: float = 0.0

    shapes = (replace(POWER, starts=(2.0, 1.0, 4.0)),)
    has_mirror = True

    def sigma_over(self, simpler: Density) -> float:
        return 2**0.5

    def for_search(self) -> Density:
        return replace(self, smoothing=0.02)

    def smoothings(self, nrows: int) -> tuple[Density, ...]:
        return tuple(replace(self, smoothing=w) for w in smoothing_widths(nrows))

    def unsmoothed(self) -> Density:
        return ExponentialPower()

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        if not self.smoothing:
            return super().log_density(z, shapes, order)
        size = np.sqrt(z * z + self.smoothing**2)
        terms, sign = super().log_density(size, shapes, order), z / size
        if order > 1:
            rounding = self.smoothing**2 / size**3 * terms.first[0]
            terms.second[0, 0] = sign**2 * terms.second[0, 0] + rounding
            terms.second[0, 1] = sign * terms.second[0, 1]
        if order > 0:
            terms.first[0] = sign * terms.first[0]
        return terms
