"""Components whose shapes or weights move, each on the scale of a link."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._base import Density
from ._links import link_for
from ._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT
from .numerics._terms import Jet

_MARGIN = 0.02  # on the link's scale, within which a shape levels off past a bound

# Rows of (weight, location, log sigma, shapes), one for each component.
Jets = list[list[Jet]]


class Moving(NamedTuple):
    """A parameter with a formula.

    `column` is its place in a component, `component` None if all components share it,
    and `columns` its stretch of the designs of all such formulas.
    """

    name: str
    kind: str
    column: int
    component: int | None
    domain: tuple[float, float]
    bounds: tuple[float, float]
    columns: slice

    @property
    def n_slopes(self) -> int:
        return self.columns.stop - self.columns.start


def moved(
    moving: Sequence[Moving],
    comps: Array,
    moves: Sequence[Array],
    order: int,
    bounded: bool,
) -> Jets:
    """Add `moves` to the parameters of `comps`, (..., component, parameter).

    A weight moves in its log odds against the last. The centres then shift together,
    so that their mean stays. The jets' variables are the moves, then the flat `comps`.
    """
    count, width = comps.shape[-2:]
    flat = [comps[..., j, a] for j in range(count) for a in range(width)]
    variables = Jet.variables([*moves, *flat], order)
    rows = [variables[len(moves) + j * width :][:width] for j in range(count)]
    weights = [row[WEIGHT] for row in rows]
    odds = list(weights)
    for each, move in zip(moving, variables, strict=False):
        if each.column == WEIGHT:
            step = _levelled(move, -300.0, 300.0).exp()
            odds[each.component or 0] = odds[each.component or 0] * step
            continue
        shape = _moved_shape(
            each, rows[each.component or 0][each.column], move, bounded
        )
        for row in rows if each.component is None else [rows[each.component]]:
            row[each.column] = shape
    if any(each.column == WEIGHT for each in moving):
        share = 1 / reduce(add, odds)
        for row, each_odds in zip(rows, odds, strict=True):
            row[WEIGHT] = each_odds * share
        pairs = zip(weights, rows, strict=True)
        shift = reduce(add, [(was - row[WEIGHT]) * row[LOC] for was, row in pairs])
        for row in rows:
            row[LOC] = row[LOC] + shift
    return rows


def centred_at_means(family: Density, rows: Jets) -> Jets:
    """Turn the components' means into their locations."""
    for row in rows:
        if shapes := row[SHAPES:]:
            mean = Jet.composed(family.mean([each.value for each in shapes]), shapes)
            row[LOC] = row[LOC] - row[LOG_SIGMA].exp() * mean
    return rows


def values_of(rows: Jets) -> Array:
    """Return (..., component, parameter)."""
    flat = np.broadcast_arrays(*(each.value for row in rows for each in row))
    return np.stack(flat, axis=-1).reshape(*flat[0].shape, len(rows), len(rows[0]))


def _moved_shape(each: Moving, shape: Jet, move: Jet, bounded: bool) -> Jet:
    link = link_for(each.domain)
    at = link.to_coordinate(shape.value)
    _, slope, curvature = link.to_parameter(at)
    index = shape.through(at, 1 / slope, -curvature / slope**3) + move
    if bounded:
        index = _levelled(index, *link.to_coordinate(np.array(each.bounds)))
    return index.through(*link.to_parameter(index.value))


def _levelled(index: Jet, low: float, high: float) -> Jet:
    """Leave a value alone between bounds, and level it off smoothly just past them."""
    inside = np.clip(index.value, low, high)
    if (inside == index.value).all():
        return index
    past = np.tanh((index.value - inside) / _MARGIN)
    slope = 1 - past * past
    return index.through(inside + _MARGIN * past, slope, -2 * past * slope / _MARGIN)
