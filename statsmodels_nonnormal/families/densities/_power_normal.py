"""The power-normal density and its bimodal, skewed extension."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from ..._typing import Array
from .._base import Density, ShapeParameter, smoothing_widths
from .._links import LOG
from .._penalties import log_normal_penalty
from ..numerics._special import LOG_SQRT_2PI, SQRT_2_OVER_PI, normal_log_cdf
from ..numerics._terms import Terms
from ._normal import Normal, SkewNormal
from ._scale_mixture import SKEW

ALPHA = ShapeParameter(
    "alpha",
    domain=(0.0, np.inf),
    bounds=(0.01, 1000.0),
    link=LOG,
    neutral=1.0,
    starts=(4.0, 0.3, 12.0),
    penalty=partial(log_normal_penalty, mode=1.0, strength=0.25),
)


@cache
def _rule() -> tuple[Array, Array]:
    """Nodes and weights that resolve a steep edge at zero and reach |z| = 100."""
    half = np.r_[
        np.geomspace(2e-4, 0.5, 9), np.arange(1, 8, 0.5), np.geomspace(8, 100, 8)
    ]
    edges = np.r_[-half[::-1], 0.0, half]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    radius = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + radius * (1 + nodes)).ravel(), (radius * weights).ravel()


class _NumericalMoments(Density):
    """A light-tailed family whose moments have no closed form."""

    def moment(self, power: int, shapes: Sequence[float]) -> float:
        z, mass, _ = self._on_nodes([np.array(value) for value in shapes], 0)
        return float(mass @ z**power)

    def mean(self, shapes: Sequence[Array]) -> Terms:
        z, mass, terms = self._on_nodes(shapes, 2)
        mass, scores = mass * z, terms.first[1:]
        second = {
            (a, b): (
                mass * (scores[a] * scores[b] + terms.second.get((a + 1, b + 1), 0))
            ).sum(-1)
            for a, b in combinations_with_replacement(range(len(scores)), 2)
        }
        return Terms(mass.sum(-1), [(mass * score).sum(-1) for score in scores], second)

    def middle_and_width(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        z, mass, _ = self._on_nodes(shapes, 0)
        return mass @ z, np.sqrt(mass @ z**2 - (mass @ z) ** 2)

    def _on_nodes(
        self, shapes: Sequence[Array], order: int
    ) -> tuple[Array, Array, Terms]:
        z, weights = _rule()
        terms = self.log_density(z, [shape[..., None] for shape in shapes], order)
        return z, np.exp(np.maximum(terms.value, -300.0)) * weights, terms


class PowerNormal(_NumericalMoments):
    """The density alpha phi(z) Phi(z)**(alpha - 1) (Durrans 1992)."""

    label = "power-normal"
    shapes = (ALPHA,)

    def nested(self) -> tuple[Density, ...]:
        return (Normal(),)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        (alpha,) = shapes
        cdf = normal_log_cdf(z, order)
        constant = np.log(alpha) - LOG_SQRT_2PI
        terms = Terms(constant - 0.5 * z * z + (alpha - 1) * cdf.value)
        if order > 0:
            terms.first = [(alpha - 1) * cdf.first[0] - z, 1 / alpha + cdf.value]
        if order > 1:
            curvature = (alpha - 1) * cdf.second[0, 0] - 1
            terms.second = {
                (0, 0): curvature,
                (0, 1): cdf.first[0],
                (1, 1): -(alpha**-2.0),
            }
        return terms

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        return special.ndtri_exp(-rng.standard_exponential(size) / shapes[0])


@dataclass(frozen=True)
class BimodalPowerNormal(_NumericalMoments):
    """The skew-normal density times c Phi(|z|)**(alpha - 1).

    At zero it has a dip if alpha > 1, and a peak if alpha < 1. Maxima then sit on
    the peaks of some rows, where Newton's method stalls, so `smoothing` rounds
    the peak off over that width. With `rounds_dip` it rounds off the dip too.
    """

    smoothing: float = 0.0
    rounds_dip: bool = False

    label = "bimodal power-normal"
    shapes = (ALPHA, SKEW)
    is_mixture = True
    has_cusp = True
    has_mirror = True

    def nested(self) -> tuple[Density, ...]:
        return (SkewNormal(),)

    def kink_inflation(self, shapes: Sequence[float], columns_per_row: float) -> float:
        """Return by what factor the kink widens the variance of the coefficients.

        Rows cross zero as the line moves, and each crossing makes the score jump.
        That noise is to the score's own as jump**2 f(0) E|move| is to the
        information. It fades only as the root of the rows, and counts twice because
        the estimate both suffers it and seeks it out.
        """
        arrays = [np.array(value) for value in shapes]
        _, mass, terms = self._on_nodes(arrays, 1)
        information = mass @ terms.first[0] ** 2
        height = np.exp(self.log_density(np.zeros(1), arrays, 0).value[0])
        jump = 2 * (shapes[0] - 1) * SQRT_2_OVER_PI
        move = SQRT_2_OVER_PI * np.sqrt(columns_per_row / information)
        return float(1 + 2 * jump**2 * height * move / information)

    def for_search(self) -> Density:
        return replace(self, smoothing=0.02)

    def rounded(self, width: float) -> Density:
        return BimodalPowerNormal(width, rounds_dip=True)

    def unsmoothed(self) -> Density:
        return BimodalPowerNormal()

    def smoothings(self, nrows: int) -> tuple[Density, ...]:
        return tuple(replace(self, smoothing=w) for w in smoothing_widths(nrows))

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        alpha, skew = shapes
        softness = (self.smoothing * ((alpha < 1) | self.rounds_dip)) ** 2
        size = np.sqrt(z * z + softness + 1e-200)
        cdf = normal_log_cdf(size, order)
        base = SkewNormal().log_density(z, [skew], order)
        rest = -np.expm1(-np.log(2) * alpha)  # 1 - 2**-alpha
        terms = Terms(base.value + np.log(alpha / (2 * rest)) + (alpha - 1) * cdf.value)
        if order > 0:
            sign, odds = z / size, (1 - rest) / rest
            slope = sign * cdf.first[0]
            by_alpha = 1 / alpha - np.log(2) * odds + cdf.value
            terms.first = [base.first[0] + (alpha - 1) * slope, by_alpha, base.first[1]]
        if order > 1:
            curvature = sign**2 * cdf.second[0, 0] + softness / size**3 * cdf.first[0]
            terms.second = {
                (0, 0): base.second[0, 0] + (alpha - 1) * curvature,
                (0, 1): slope,
                (1, 1): np.log(2) ** 2 * odds / rest - alpha**-2.0,
                (0, 2): base.second[0, 1],
                (2, 2): base.second[1, 1],
            }
        return terms

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        alpha, skew = shapes
        # Phi(|z|)**alpha is uniform between 2**-alpha and 1.
        level = np.log1p(rng.random(size) * np.expm1(-np.log(2) * alpha)) / alpha
        magnitude = special.ndtri_exp(level)
        return np.where(rng.normal(size=size) < skew * magnitude, magnitude, -magnitude)
