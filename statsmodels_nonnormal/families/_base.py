"""What an error family supplies: a standardized density and its derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from .._typing import Array
from ._links import Curve, Link
from ._tails import LogTail
from .numerics._terms import Terms


@dataclass(frozen=True)
class ShapeParameter:
    """A shape parameter of a family.

    Attributes
    ----------
    name : str
        Its public name.
    domain : tuple of float
        The open range on which the density exists.
    bounds : tuple of float
        The default range of the estimate.
    link : Link
        The coordinate in which the likelihood is closest to quadratic.
    neutral : float
        The value at which the family becomes a simpler one.
    starts : tuple of float
        Start values. The first is typical, and random starts span them all.
    penalty : callable
        What a penalized fit subtracts from the log-likelihood, with derivatives.
    max_step : float
        The longest Newton step in the link's coordinate.
    per_component : bool
        Whether each component of a mixture has its own.
    mean_exists_above : float, optional
        The lower bound that applies where a skewed distribution is centred at its mean.
    """

    name: str
    domain: tuple[float, float]
    bounds: tuple[float, float]
    link: Link
    neutral: float
    starts: tuple[float, ...]
    penalty: Callable[[Array], Curve]
    max_step: float = 1.5
    per_component: bool = False
    mean_exists_above: float | None = None


@dataclass(frozen=True)
class Density(ABC):
    """A density of z = (error - loc) / sigma. It knows nothing of regression.

    Methods that take `shapes` as arrays broadcast them against `z`, whose last
    axis runs over rows.
    """

    label: ClassVar[str]
    shapes: ClassVar[tuple[ShapeParameter, ...]] = ()
    # Scale mixtures of (skew-)normals share one EM algorithm.
    has_em: ClassVar[bool] = False
    # Whether one component already has a mixture's many local maxima.
    is_mixture: ClassVar[bool] = False
    # Whether the log density has no derivative at zero.
    has_cusp: ClassVar[bool] = False
    # Whether -z is in the family too: with the sign of any `skew` changed.
    has_mirror: ClassVar[bool] = False
    # How closely a quadrature can follow the density, for its rounding or its tables.
    precision: ClassVar[float] = 3e-8
    least_curvature: ClassVar[float] = 1e-9  # below it, a Hessian is rounding error

    @abstractmethod
    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        """Return the log density and its derivatives up to `order` (0, 1 or 2)."""

    @abstractmethod
    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        """Draw `size` values of z."""

    @abstractmethod
    def moment(self, power: int, shapes: Sequence[float]) -> float:
        """Return E z**power: inf if it diverges, nan if it is undefined."""

    def moments(self, power: int, shapes: Array) -> Array:
        """Return `moment` for each row of `shapes`."""
        return np.array([self.moment(power, each) for each in shapes.tolist()])

    def mean(self, shapes: Sequence[Array]) -> Terms:
        """Return the centre of z, with two derivatives in the shapes alone.

        The centre is the mean, or the point of symmetry if there is one.
        """
        return Terms(np.zeros(()), [np.zeros(())] * len(shapes))

    def middle_and_width(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        """Return roughly where the bulk of z lies and how wide it is, for starts."""
        return self.mean(shapes).value, np.ones(())

    def nested(self) -> tuple[Density, ...]:
        """Return the families that this one becomes at neutral shapes."""
        return ()

    def sigma_over(self, simpler: Density) -> float:
        """Return the factor on the sigma of a nested family that gives its density."""
        return 1.0

    def start_shapes(self) -> Array | None:
        """Return shapes, (start, shape), to try on the data, if nothing is nested."""
        return None

    def cusp_power(self, shapes: Array) -> Array:
        """Return the power of |z| by which the log density leaves its cusp."""
        return shapes[..., [each.name for each in self.shapes].index("power")]

    def for_search(self) -> Density:
        """Return a cheaper or smoother surrogate on which starts are compared."""
        return self

    def smoothings(self, nrows: int) -> tuple[Density, ...]:
        """Return ever sharper surrogates, by which Newton's method reaches a cusp."""
        return ()

    def rounded(self, width: float) -> Density:
        """Return the log density with any cusp rounded off over `width`."""
        return self

    def bind(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array], Terms]:
        """Return `log_density` as a function of z, to be called on `nrows` rows.

        A family overrides this to build tables once for all row chunks.
        """
        return partial(self.log_density, shapes=shapes, order=order)

    def bind_tail(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array, Array], Terms]:
        """Return the log probability below z (side -1) or above it (1), likewise."""
        return LogTail(self.unsmoothed(), shapes, order, nrows)

    def log_tails(self, z: Array, shapes: Sequence[Array]) -> Array | None:
        """Return the log cdf stacked on the log survival function, if known."""
        return None

    def from_normal(self, w: Array, shapes: Sequence[Array]) -> Array | None:
        """Return the quantiles at the normal scores `w`, if they are known."""
        return None

    def to_normal(self, z: Array, shapes: Sequence[Array], order: int) -> Terms | None:
        """Return the normal scores of `z` with their derivatives, if they are known."""
        return None

    def unsmoothed(self) -> Density:
        """Return the density of which this may be one of the `smoothings`."""
        return self


def smoothing_widths(nrows: int) -> list[float]:
    """Return ever smaller widths over which to round off a cusp."""
    # With many rows near the peak, their sum is smooth on a coarser scale.
    return [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7] if nrows <= 30_000 else [2e-4]
