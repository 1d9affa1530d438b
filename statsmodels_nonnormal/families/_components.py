"""The components of a fitted mixture, the same for all rows or with each its own."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from .._typing import Array, RowSelection
from ._base import Density
from ._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT
from ._tails import TailTable
from .numerics._quadrature import expectation_nodes

_TABLE_ROWS = 256  # rows with shapes of their own that share one table
_KEPT_TABLES = 40
_CHUNK = 16_384


@lru_cache(maxsize=32)
def _common_table(
    family: Density, shapes: tuple[tuple[float, ...], ...], power: int
) -> TailTable:
    """Keep recent tables: a step in most parameters leaves the shapes alone."""
    return TailTable(family, [np.array([each]) for each in shapes], 0, power)


class Components:
    """A family with `components`, which is ([row,] component, parameter).

    Methods take flat points as (point, component), with the row of each. That is
    ignored unless the shapes differ between rows.
    """

    def __init__(self, family: Density, components: Array) -> None:
        self.family = family
        self.components = components
        self.weights = components[..., WEIGHT]
        self.sigmas = np.exp(components[..., LOG_SIGMA])
        self._tables: dict[tuple[int, int], TailTable] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Components, (self.family, self.components)

    @property
    def shapes(self) -> list[tuple[float, ...]]:
        """Each component's, if all rows share them."""
        return [tuple(row) for row in self.components[:, SHAPES:].tolist()]

    @property
    def shapes_vary(self) -> bool:
        return len(self._distinct[0]) > 1

    def nodes(self) -> tuple[Array, Array]:
        """Return errors and probabilities with which sums give expectations."""
        errors, masses = [], []
        for j, shapes in enumerate(self.components[:, SHAPES:, None]):
            density = self.family.bind(list(shapes), 0, nrows=2**31)
            z, mass = expectation_nodes(lambda z, f=density: f(z).value)  # type: ignore[misc]
            errors.append(self.components[j, LOC] + self.sigmas[j] * z)
            masses.append(self.weights[j] * mass)
        return np.concatenate(errors), np.concatenate(masses)

    def moment(self, power: int) -> Array:
        """Return E z**power, ([row,] component)."""
        sets, of_row = self._distinct
        values = self.family.moments(power, sets.reshape(len(sets) * sets.shape[1], -1))
        values = values.reshape(sets.shape[:2])
        return values[of_row] if self.shapes_vary else values[0]

    @property
    def has_mean(self) -> bool:
        """Whether every component's tails are lighter than Cauchy's."""
        return bool(np.isfinite(self.moment(1)).all())

    def log_density(self, z: Array, rows: Array) -> Array:
        """Return the log density of each component's z."""
        sets, of_row = self._distinct
        safe, found = np.clip(np.nan_to_num(z), -1e100, 1e100), np.empty(z.shape)
        with np.errstate(over="ignore"):
            if not self.shapes_vary:
                density = self.family.bind(list(sets[0].T[..., None]), 0, len(z))
            for part in (slice(i, i + _CHUNK) for i in range(0, len(z), _CHUNK)):
                if self.shapes_vary:
                    shapes = list(
                        sets[of_row[rows[part]]].transpose(2, 0, 1)[..., None]
                    )
                    terms = self.family.log_density(safe[part, :, None], shapes, 0)
                    found[part] = terms.value[..., 0]
                else:
                    found[part] = density(safe[part].T).value.T
        return np.where(np.isfinite(z), found, -np.abs(z))

    def log_tails(self, z: Array, rows: Array) -> Array:
        """Return the log probabilities below and above each z, stacked."""
        if np.isinf(z).all():
            return np.minimum([z, -z], 0.0)
        sets, of_row = self._distinct
        safe = np.clip(np.nan_to_num(z, posinf=0, neginf=0), -1e100, 1e100)
        shapes = sets[of_row[rows]] if self.shapes_vary else sets
        found = self.family.log_tails(safe, list(shapes.transpose(2, 0, 1)))
        if found is None:
            found = np.empty((2, *z.shape))
            for part, table, members in self._by_table(rows, 0):
                side, smaller, _ = table.smaller_tail(safe[part], members)
                both = np.array([smaller, np.log1p(-np.exp(smaller))])
                found[:, part] = np.where(side < 0, both, both[::-1])
        if np.isfinite(z).all():
            return found
        return np.where(np.isfinite(z), found, np.minimum([z, -z], 0.0))

    def partial_moment(
        self, power: int, ends: Array, log_mass: Array, rows: Array
    ) -> Array:
        """Return the integral of z**power f between `ends`, over exp(`log_mass`)."""
        found = np.empty(ends.shape[1:])
        for part, table, members in self._by_table(rows, power):
            own, unit = ends[:, part], log_mass[part]
            side, log, (mean,) = table.smaller_tail(
                np.nan_to_num(own, posinf=0, neginf=0), members
            )
            whole = table.totals[1].ravel()[self._place(rows[part])]
            diverges = table.diverges.reshape(2, -1)[:, self._place(rows[part])]
            # An infinite tail is left out of the table, and cancels in a difference.
            is_cut = np.isinf(own) | (log == np.inf)
            side = np.where(np.isinf(own), np.sign(own), side)
            with np.errstate(all="ignore"):
                tails = np.where(is_cut, 0.0, -side * mean * np.exp(log - unit))
                across = np.where(side[1] > side[0], whole * np.exp(-unit), 0.0)
                endless = np.where(np.isinf(own) & diverges, own**power, 0.0).sum(
                    axis=0
                )
            found[part] = tails[1] - tails[0] + across + endless
        return found

    def groups(self, rows: Array) -> Iterator[RowSelection]:
        """Split points into those that one table serves."""
        if len(self._distinct[0]) <= _TABLE_ROWS:
            yield slice(None)
            return
        number = self._distinct[1][rows] // _TABLE_ROWS
        order = np.argsort(number, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(number[order])) + 1)

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """The distinct sets of shapes, (set, component, shape), and each row's."""
        shapes = self.components[..., SHAPES:]
        if shapes.ndim == 2:
            return shapes[None], np.zeros(1, dtype=np.intp)
        # A row with a missing value has no location either, and stays NaN.
        neutral = [each.starts[0] for each in self.family.shapes]
        shapes = np.where(np.isnan(shapes), neutral, shapes)
        if not shapes.size:
            return np.ones((1, *shapes.shape[1:])), np.zeros(1, dtype=np.intp)
        sets, of_row = np.unique(shapes, axis=0, return_inverse=True)
        return sets, of_row.ravel()

    def _place(self, rows: Array) -> Array:
        """Return the positions, (point, component), among the shapes of a table."""
        sets, of_row = self._distinct
        own = of_row[rows] % _TABLE_ROWS if self.shapes_vary else 0 * rows
        count = sets.shape[1] if sets.shape[2] else 0
        return own[:, None] * count + np.arange(sets.shape[1]) * bool(count)

    def _by_table(
        self, rows: Array, power: int
    ) -> Iterator[tuple[RowSelection, TailTable, Array]]:
        sets, of_row = self._distinct
        for part in self.groups(rows) if len(rows) else ():
            first = int(of_row[rows[part][0]]) if self.shapes_vary else 0
            first -= first % _TABLE_ROWS
            if (table := self._tables.get((first, power))) is None:
                if len(self._tables) >= _KEPT_TABLES:
                    self._tables.clear()
                shapes = sets[first : first + _TABLE_ROWS].transpose(2, 0, 1)
                if self.shapes_vary:
                    table = TailTable(self.family, list(shapes), 0, power)
                else:
                    table = _common_table(
                        self.family, tuple(map(tuple, shapes[:, 0].tolist())), power
                    )
                self._tables[first, power] = table
            yield part, table, table.members.ravel()[self._place(rows[part])]
