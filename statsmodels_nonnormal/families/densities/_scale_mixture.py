"""What all scale mixtures of normals and skew-normals share.

Such a variable is a (skew-)normal divided by the root of a random precision U
(Branco and Dey 2001). `skew`, where there is one, is the first shape.
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from .._base import Density, ShapeParameter
from .._links import ASINH
from .._penalties import skew_penalty
from ..numerics._special import SQRT_2_OVER_PI
from ..numerics._terms import Terms

SKEW = ShapeParameter(
    "skew",
    domain=(-np.inf, np.inf),
    bounds=(-200.0, 200.0),
    link=ASINH,
    neutral=0.0,
    starts=(1.5, -30.0, 30.0),
    penalty=skew_penalty,
    per_component=True,
)


class ScaleMixture(Density):
    """A family defined by the distribution of its precision U."""

    has_em = True
    has_mirror = True

    @property
    def skewed(self) -> bool:
        return SKEW in self.shapes

    @abstractmethod
    def precision_rvs(
        self, tails: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        """Draw U, given the shapes other than skew."""

    @abstractmethod
    def mixing_moment(self, power: int, tails: Sequence[float]) -> float:
        """Return E U**(-power / 2), or inf."""

    def mixing_mean(self, tails: Sequence[Array]) -> Terms:
        """Return E U**(-1 / 2) with two derivatives; skewed families need it."""
        return Terms(np.ones(()))

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        delta, tails = self._split(shapes)
        folded, free = rng.standard_normal((2, size))
        normal = delta * np.abs(folded) + np.sqrt(1 - delta**2) * free
        precision = self.precision_rvs(tails, size, rng)
        return normal / np.sqrt(np.maximum(precision, 1e-300))

    def moment(self, power: int, shapes: Sequence[float]) -> float:
        delta, tails = self._split(shapes)
        moment = self.mixing_moment(power, tails)
        if np.isinf(moment):
            return np.nan if power % 2 else np.inf
        mean = SQRT_2_OVER_PI * delta
        return float(moment * (1, mean, 1, mean * (3 - delta**2), 3)[power])

    def mean(self, shapes: Sequence[Array]) -> Terms:
        if not self.skewed:
            return super().mean(shapes)
        skew, *tails = shapes
        moment = self.mixing_mean(tails)
        root = 1 / np.sqrt(1 + skew**2)
        mean, slope = SQRT_2_OVER_PI * skew * root, SQRT_2_OVER_PI * root**3
        second = {(0, 0): -3 * slope * skew * root**2 * moment.value}
        second |= {(0, a + 1): slope * d for a, d in enumerate(moment.first)}
        second |= {(a + 1, b + 1): mean * d for (a, b), d in moment.second.items()}
        first = [slope * moment.value, *(mean * d for d in moment.first)]
        return Terms(mean * moment.value, first, second)

    def middle_and_width(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        # Those of the skew-normal: heavy tails move the mean, but hardly the bulk.
        skew = shapes[0] if self.skewed else np.zeros(())
        middle = SQRT_2_OVER_PI * skew / np.sqrt(1 + skew**2)
        return middle, np.sqrt(1 - middle**2)

    def _split(self, shapes: Sequence[float]) -> tuple[float, Sequence[float]]:
        if not self.skewed:
            return 0.0, shapes
        return shapes[0] / np.hypot(1, shapes[0]), shapes[1:]
