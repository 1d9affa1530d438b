"""Johnson's (1949) SU distribution, with median zero and a normal's height there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import comb

import numpy as np
from scipy import special

from ..._typing import Array
from .._base import Density, ShapeParameter
from .._links import IDENTITY, LOG, Curve
from .._penalties import log_normal_penalty
from ..numerics._special import LOG_SQRT_2PI, normal_log_cdf
from ..numerics._terms import Jet, Terms
from ._scale_mixture import SKEW


def _mild_square(value: Array) -> Curve:
    return 0.15 * value**2, 0.3 * value, np.full(value.shape, 0.3)


_SKEW = replace(
    SKEW,
    bounds=(-6.0, 6.0),
    link=IDENTITY,
    starts=(0.5, -2.0, 2.0),
    penalty=_mild_square,
)
_TAIL = ShapeParameter(
    "tail",
    domain=(0.0, np.inf),
    bounds=(0.02, 1.6),
    link=LOG,
    neutral=0.02,
    starts=(0.3, 1.0, 0.1),
    penalty=partial(log_normal_penalty, mode=0.3, strength=1.0),
)


def _normal_score(
    z: Array, shapes: Sequence[Array], order: int
) -> tuple[Jet, Jet, Array, Jet]:
    """Return w; then u = sinh(tail w + skew), 1 / sqrt(1 + u**2) and cosh(skew)."""
    at, skew, tail = Jet.variables([z, *shapes], order)
    sinh, cosh = np.sinh(skew.value), np.cosh(skew.value)
    stretch = skew.through(cosh, sinh, cosh)
    u = at * tail * stretch + skew.through(sinh, cosh, sinh)
    x, root = u.value, 1 / np.hypot(1, u.value)
    return (
        (u.through(np.arcsinh(x), root, -x * root**3) - skew) / tail,
        u,
        root,
        stretch,
    )


class JohnsonSU(Density):
    """(sinh(tail w + skew) - sinh(skew)) / (tail cosh(skew)), for a standard normal w.

    It runs from the normal to the lognormal, and has every moment and closed quantiles.
    Its shapes leave the bulk in place, so they can move without moving the line.
    """

    label = "Johnson SU"
    shapes = (_SKEW, _TAIL)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        w, u, root, stretch = _normal_score(z, shapes, order)
        x = u.value
        slope = u.through(np.log(root), -x * root**2, root**2 * (1 - 2 * root**2))
        return (w * w * -0.5 + slope + stretch.log() - LOG_SQRT_2PI).terms(
            3 * bool(order)
        )

    def bind_tail(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array, Array], Terms]:
        def evaluate(z: Array, side: Array) -> Terms:
            w = _normal_score(z, shapes, order)[0] * -side
            cdf = normal_log_cdf(w.value, 2)
            return w.through(cdf.value, cdf.first[0], cdf.second[0, 0]).terms(
                3 * bool(order)
            )

        return evaluate

    def log_tails(self, z: Array, shapes: Sequence[Array]) -> Array | None:
        skew, tail = shapes
        w = (np.arcsinh(z * tail * np.cosh(skew) + np.sinh(skew)) - skew) / tail
        return special.log_ndtr([w, -w])

    def from_normal(self, w: Array, shapes: Sequence[Array]) -> Array:
        skew, tail = shapes
        return (np.sinh(tail * w + skew) - np.sinh(skew)) / (tail * np.cosh(skew))

    def to_normal(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        return _normal_score(z, shapes, order)[0].terms(3 * bool(order))

    def mean(self, shapes: Sequence[Array]) -> Terms:
        skew, tail = Jet.variables(shapes, 2)
        lean = np.tanh(skew.value)
        lean_jet = skew.through(lean, 1 - lean**2, -2 * lean * (1 - lean**2))
        return (lean_jet * ((tail * tail * 0.5).exp() - 1.0) / tail).terms(2)

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        return self.from_normal(rng.standard_normal(size), list(np.array(shapes)))

    def moment(self, power: int, shapes: Sequence[float]) -> float:
        return float(self.moments(power, np.array([shapes]))[0])

    def moments(self, power: int, shapes: Array) -> Array:
        skew, tail = shapes.T

        def of_sinh(k: int) -> Array:
            rates = (k - 2 * np.arange(k + 1))[:, None]
            signs = np.array([(-1) ** j * comb(k, j) for j in range(k + 1)])
            return signs @ np.exp(rates * skew + (rates * tail) ** 2 / 2) / 2**k

        terms = (
            comb(power, k) * of_sinh(k) * (-np.sinh(skew)) ** (power - k)
            for k in range(power + 1)
        )
        return sum(terms) / (tail * np.cosh(skew)) ** power
