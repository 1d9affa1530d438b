"""The skew contaminated normal: a skew-normal with a share of wider rows."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..._typing import Array
from .._base import Density, ShapeParameter
from .._links import LOG, LOGIT
from .._penalties import beta_penalty
from ..numerics._terms import Terms
from ._normal import SkewNormal
from ._scale_mixture import SKEW, ScaleMixture

CONTAMINATION = ShapeParameter(
    "contamination",
    domain=(0.0, 1.0),
    bounds=(0.01, 0.99),
    link=LOGIT,
    neutral=0.5,
    starts=(0.15, 0.03, 0.95),
    penalty=beta_penalty,
)
PRECISION_RATIO = ShapeParameter(
    "precision_ratio",
    domain=(0.0, 1.0),
    bounds=(0.01, 1.0),
    link=LOG,
    neutral=1.0,
    starts=(0.15, 0.01, 0.3),
    penalty=beta_penalty,
)


class SkewContaminatedNormal(ScaleMixture):
    """U is `precision_ratio` with probability `contamination`, otherwise one."""

    label = "skew contaminated normal"
    shapes = (SKEW, CONTAMINATION, PRECISION_RATIO)
    is_mixture = True

    def nested(self) -> tuple[Density, ...]:
        return (SkewNormal(),)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        skew, share, ratio = shapes
        root = np.sqrt(ratio)
        x = root * z
        core = SkewNormal().log_density(z, [skew], order)
        wide = SkewNormal().log_density(x, [skew], order)
        log_core, log_wide = (
            core.value + np.log1p(-share),
            wide.value + np.log(share * root),
        )
        odds = np.exp(-np.abs(log_wide - log_core))
        terms = Terms(np.maximum(log_core, log_wide) + np.log(1 + odds))
        if order == 0:
            return terms
        p_wide = np.where(log_wide > log_core, 1.0, odds) / (1 + odds)
        p_core = 1 - p_wide
        stretch = x * wide.first[0]
        core_first = [*core.first, -1 / (1 - share), np.zeros(())]
        wide_first = [
            root * wide.first[0],
            wide.first[1],
            1 / share,
            0.5 / ratio * (1 + stretch),
        ]
        gaps = [w - c for w, c in zip(wide_first, core_first, strict=True)]
        terms.first = [c + p_wide * d for c, d in zip(core_first, gaps, strict=True)]
        if order > 1:
            x_curvature = x * wide.second[0, 0]
            core_second = core.second | {(2, 2): -1 / (1 - share) ** 2}
            wide_second = {
                (0, 0): ratio * wide.second[0, 0],
                (0, 1): root * wide.second[0, 1],
                (1, 1): wide.second[1, 1],
                (2, 2): -1 / share**2,
                (0, 3): 0.5 / root * (wide.first[0] + x_curvature),
                (1, 3): 0.5 / ratio * x * wide.second[0, 1],
                (3, 3): 0.25 / ratio**2 * (x * x_curvature - stretch - 2),
            }
            variance = p_wide * p_core
            weighted_gaps = [variance * gap for gap in gaps]
            for a, b in combinations_with_replacement(range(4), 2):
                total = weighted_gaps[a] * gaps[b]
                if (a, b) in core_second:
                    total += p_core * core_second[a, b]
                if (a, b) in wide_second:
                    total += p_wide * wide_second[a, b]
                terms.second[a, b] = total
        return terms

    def middle_and_width(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        middle, width = super().middle_and_width(shapes)
        typical = shapes[2] ** (-0.5 * shapes[1])
        return middle * typical, width * typical

    def precision_rvs(
        self, tails: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        return np.where(rng.random(size) < tails[0], tails[1], 1.0)

    def mixing_moment(self, power: int, tails: Sequence[float]) -> float:
        return tails[0] * tails[1] ** (-power / 2) + 1 - tails[0]

    def mixing_mean(self, tails: Sequence[Array]) -> Terms:
        share, ratio = tails
        wide = ratio**-0.5
        slope = -0.5 * wide / ratio
        second = {(0, 1): slope, (1, 1): -1.5 * share * slope / ratio}
        return Terms(1 + share * (wide - 1), [wide - 1, share * slope], second)
