"""The normal and the skew-normal (Azzalini 1985)."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..._typing import Array
from .._base import Density
from ..numerics._special import LOG_SQRT_2PI, normal_log_cdf
from ..numerics._terms import Terms
from ._scale_mixture import SKEW, ScaleMixture


class Normal(ScaleMixture):
    """The standard normal density."""

    label = "normal"

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        return Terms(-0.5 * z * z - LOG_SQRT_2PI, [-z], {(0, 0): np.array(-1.0)})

    def bind_tail(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array, Array], Terms]:
        if shapes:
            return super().bind_tail(shapes, order, nrows)

        def evaluate(z: Array, side: Array) -> Terms:
            terms = normal_log_cdf(-side * z, order)
            terms.first = [-side * each for each in terms.first]
            return terms

        return evaluate

    def from_normal(self, w: Array, shapes: Sequence[Array]) -> Array | None:
        return None if shapes else w

    def to_normal(self, z: Array, shapes: Sequence[Array], order: int) -> Terms | None:
        return None if shapes else Terms(z, [np.ones(())])

    def log_tails(self, z: Array, shapes: Sequence[Array]) -> Array | None:
        return None if shapes else special.log_ndtr([z, -z])

    def precision_rvs(
        self, tails: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        return np.ones(size)

    def mixing_moment(self, power: int, tails: Sequence[float]) -> float:
        return 1.0


class SkewNormal(Normal):
    """The density 2 phi(z) Phi(skew z)."""

    label = "skew-normal"
    shapes = (SKEW,)

    def nested(self) -> tuple[Density, ...]:
        return (Normal(),)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        (skew,) = shapes
        cdf = normal_log_cdf(skew * z, order)
        square = z * z
        terms = Terms(cdf.value - 0.5 * square + (np.log(2) - LOG_SQRT_2PI))
        if order > 0:
            (hazard,) = cdf.first
            terms.first = [skew * hazard - z, z * hazard]
        if order > 1:
            curvature = cdf.second[0, 0]
            terms.second = {
                (0, 0): skew**2 * curvature - 1,
                (0, 1): hazard + skew * z * curvature,
                (1, 1): square * curvature,
            }
        return terms
