"""Derivatives of a log density by central differences, in one call to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, combinations_with_replacement

import numpy as np

from ..._typing import Array
from ..numerics._terms import Terms


@cache
def _stencil(size: int, order: int) -> Array:
    """Return moves, (point, variable): none, then singles and pairs, both ways."""
    eye = np.eye(size)
    moves = [
        *eye,
        *(eye[a] + eye[b] for a, b in combinations(range(size), 2) if order > 1),
    ]
    return np.vstack(
        [np.zeros(size), *(sign * move for move in moves for sign in (1, -1))]
    )


def _around(point: Sequence[Array], steps: Sequence[Array], order: int) -> list[Array]:
    ndim = max(np.ndim(each) for each in point)
    moves = _stencil(len(point), order).T.reshape(len(point), -1, *[1] * ndim)
    return [x + move * step for x, move, step in zip(point, moves, steps, strict=True)]


def differenced(
    function: Callable[..., Array],
    point: Sequence[Array],
    steps: Sequence[Array],
    order: int,
) -> Terms:
    """Differentiate a function of all of `point`."""
    values, size = function(*_around(point, steps, order)), len(point)
    centre, up, down = values[0], values[1::2], values[2::2]
    terms = Terms(centre, [(up[a] - down[a]) / (2 * steps[a]) for a in range(size)])
    if order > 1:
        curvatures = up + down - 2 * centre
        terms.second = {(a, a): curvatures[a] / steps[a] ** 2 for a in range(size)}
        for both, (a, b) in zip(
            curvatures[size:], combinations(range(size), 2), strict=True
        ):
            terms.second[a, b] = (both - curvatures[a] - curvatures[b]) / (
                2 * steps[a] * steps[b]
            )
    return terms


def from_gradient(
    value: Array,
    gradient: Callable[..., Sequence[Array]],
    point: Sequence[Array],
    steps: Sequence[Array],
    order: int,
) -> Terms:
    """Take the first derivatives as given, and difference them for the second."""
    if order < 2:
        return Terms(value, [each + np.zeros(value.shape) for each in gradient(*point)])
    around = _around(point, steps, 1)
    slopes = [
        each + np.zeros((len(around[0]), *value.shape)) for each in gradient(*around)
    ]
    second = {
        (a, b): (slopes[a][1 + 2 * b] - slopes[a][2 + 2 * b]) / (2 * steps[b])
        for a, b in combinations_with_replacement(range(len(point)), 2)
    }
    return Terms(value, [each[0] for each in slopes], second)
