"""A family of which only the log density is known; all else is computed from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np

from ..._typing import Array
from .._base import Density, ShapeParameter, smoothing_widths
from .._components import Components
from .._distribution import Distribution
from .._tails import TailTable
from ..numerics._terms import Jet, Terms
from . import _custom
from ._differences import differenced, from_gradient

_Z_STEP, _SHAPE_STEP = 4e-5, 2e-4
_V = np.linspace(-19, 19, 761)
GRID, _GRID_WIDTHS = 0.01 * np.sinh(_V), 0.01 * np.cosh(_V) * (_V[1] - _V[0])


@dataclass(frozen=True, kw_only=True)
class NumericalFamily(Density):
    """A user's or SciPy's density, with what `inspect_density` found out about it.

    Attributes
    ----------
    starts : ndarray (start, shape)
        Shapes at which the density is sound.
    smoothing : float
        The width over which a cusp at zero is rounded off.
    """

    source: _custom.Family = field(repr=False, compare=False)
    key: object  # equal for equal densities
    label: str = ""  # type: ignore[misc]
    shapes: tuple[ShapeParameter, ...] = field(default=(), repr=False, compare=False)  # type: ignore[misc]
    has_cusp: bool = field(default=False, compare=False)  # type: ignore[misc]
    is_symmetric: bool = field(default=False, compare=False)
    starts: Array = field(
        default_factory=lambda: np.empty((1, 0)), repr=False, compare=False
    )
    smoothing: float = 0.0
    least_curvature = 1e-7  # its derivatives are differences

    def start_shapes(self) -> Array:
        return self.starts

    def for_search(self) -> Density:
        return replace(self, smoothing=0.02) if self.has_cusp else self

    def smoothings(self, nrows: int) -> tuple[Density, ...]:
        widths = smoothing_widths(nrows) if self.has_cusp else []
        return tuple(replace(self, smoothing=width) for width in widths)

    def rounded(self, width: float) -> Density:
        return replace(self, smoothing=width) if self.has_cusp else self

    def unsmoothed(self) -> Density:
        return replace(self, smoothing=0.0)

    def cusp_power(self, shapes: Array) -> Array:
        z = 1e-3 * np.array([0.0, 1, -1, 2, -2])
        log = self._values(z, *np.moveaxis(shapes, -1, 0)[..., None])
        with np.errstate(all="ignore"):
            near, far = (2 * log[..., 0] - log[..., i : i + 2].sum(-1) for i in (1, 3))
            found = np.log2(far / near)
        return np.where((near > 1e-13) & np.isfinite(found), found, 2.0)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        if not self.smoothing:
            return self._terms(z, shapes, order)
        # Blend the density on both sides, each taken a little further from zero.
        at, *own = Jet.variables([z, *shapes], order)
        size = np.sqrt(z * z + self.smoothing**2)
        away = at.through(size, z / size, self.smoothing**2 / size**3)
        found = Jet.composed(self._terms(size, shapes, order), [away, *own])
        if not self.is_symmetric:
            left = Jet.composed(self._terms(-size, shapes, order), [-away, *own])
            found = 0.5 * (found + left + at / away * (found - left))
        return found.terms((1 + len(own)) * bool(order))

    def _terms(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        if order == 0:
            return Terms(self._values(z, *shapes))
        steps = [_Z_STEP * np.sqrt(1 + z * z)]
        if self.has_cusp:  # a difference must not reach across it
            steps[0] = np.where(
                z == 0, steps[0], np.minimum(steps[0], 3e-3 * np.abs(z))
            )
        for each, value in zip(self.shapes, shapes, strict=True):
            room = np.minimum(value - each.domain[0], each.domain[1] - value)
            steps.append(_SHAPE_STEP * np.minimum(room, np.sqrt(1 + value * value)))
        with np.errstate(all="ignore"):
            if self.source.gradient is None:
                return differenced(self._values, [z, *shapes], steps, order)
            value = self._values(z, *shapes)
            return from_gradient(
                value, self.source.gradient, [z, *shapes], steps, order
            )

    def _values(self, z: Array, *shapes: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.asarray(self.source.logpdf(z, *shapes), dtype=float)
        shape = np.broadcast_shapes(z.shape, *(each.shape for each in shapes))
        return values if values.shape == shape else values + np.zeros(shape)

    def log_tails(self, z: Array, shapes: Sequence[Array]) -> Array | None:
        if self.source.cdf is None:
            return None
        with np.errstate(all="ignore"):
            below = np.asarray(self.source.cdf(z, *shapes), dtype=float)
        # In a thin tail only the quadrature keeps its digits.
        is_sharp = ((below > 1e-6) & (below < 1 - 1e-6)).all()
        return np.array([np.log(below), np.log1p(-below)]) if is_sharp else None

    def mean(self, shapes: Sequence[Array]) -> Terms:
        if self.is_symmetric:
            return super().mean(shapes)
        table = TailTable(self.unsmoothed(), shapes, 2, power=1)
        _, value, *rest = np.where(table.diverges.any(axis=0), np.nan, table.totals)
        if not shapes:
            return Terms(value[0])
        pairs = combinations_with_replacement(range(len(shapes)), 2)
        return Terms(
            value,
            rest[: len(shapes)],
            dict(zip(pairs, rest[len(shapes) :], strict=True)),
        )

    def moment(self, power: int, shapes: Sequence[float]) -> float:
        return float(self.moments(power, np.array([shapes]))[0])

    def moments(self, power: int, shapes: Array) -> Array:
        if not power:
            return np.ones(len(shapes))
        table = TailTable(self.unsmoothed(), list(shapes.T), 0, power)
        found = table.totals[1] * (not (self.is_symmetric and power % 2))
        endless = np.nan if power % 2 else np.inf
        return np.where(table.diverges.any(axis=0), endless, found) + np.zeros(
            len(shapes)
        )

    def middle_and_width(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        log = self._values(GRID, *(each[..., None] for each in shapes))
        low, middle, high = rough_quartiles(log)
        return middle, (high - low) / 1.349

    def rvs(
        self, shapes: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        if self.source.rvs is not None:
            return np.asarray(self.source.rvs(size, rng, *shapes), dtype=float)
        standard = Distribution(Components(self, np.array([[1.0, 0.0, 0.0, *shapes]])))
        return standard.ppf(rng.random(size).clip(1e-17))


def rough_masses(log: Array) -> Array:
    """Return the probability about each point of `GRID`, given the log density."""
    return (
        np.exp(np.minimum(np.nan_to_num(log, nan=-np.inf, posinf=-np.inf), 50.0))
        * _GRID_WIDTHS
    )


def rough_quartiles(log: Array) -> Array:
    """Return the three quartiles, (3, ...), from the log density on `GRID`."""
    mass = rough_masses(log) + 1e-300
    mass /= mass.sum(axis=-1, keepdims=True)
    below = mass.cumsum(axis=-1) - mass
    levels = np.array([0.25, 0.5, 0.75]).reshape(3, *[1] * log.ndim)
    cells = ((levels - below) / mass).clip(0, 1).sum(axis=-1) - 0.5
    return 0.01 * np.sinh(_V[0] + cells * (_V[1] - _V[0]))
