"""The derivative of a design in one variable, whatever code computes it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array

_FIRST_STEP = 2.0**-14  # of a standard deviation; a power of two adds exactly
_SHRINK = 2.0**-5
_AGREEMENT = 2e-4  # of two quotients in a row, which leaves about its square as error
_NEGLIGIBLE = 1e-6  # of a column's typical slope
_DISTINCT = 1e-3
_EPS = float(np.finfo(float).eps)


class Slopes(NamedTuple):
    """Derivatives, (row, column), NaN where none exists; and which rows are special."""

    values: Array
    at_kink: Array
    at_jump: Array


def design_slopes(
    design: Callable[[Array, Array], Array],
    at: Array,
    seen: Array,
    spreads: Array,
) -> Slopes:
    """Differentiate ``design(values, rows)`` at the values `at`, one for each row.

    Each side of each row gets a step of its own, which shrinks until two difference
    quotients in a row agree. A side on which the design jumps is not used, and neither
    is one beyond the values `seen`, where a spline may not exist. At a kink the result
    is the mean of both sides. `spreads` are the standard deviations of the columns.
    """
    centre, spread = design(at, np.arange(len(at))), seen.std()
    low, high = np.minimum(at, seen.min()), np.maximum(at, seen.max())
    (left, left_jumps), (right, right_jumps) = (
        _one_side(design, at, centre, end - at, spread, spreads / spread)
        for end in (low, high)
    )
    is_close = np.minimum(at - low, high - at) < _FIRST_STEP * spread
    no_left = left_jumps | (is_close & (at - low < high - at))[:, None] & np.isnan(left)
    no_right = right_jumps | (is_close & (at - low > high - at))[:, None] & np.isnan(
        right
    )
    values = np.where(no_left, right, np.where(no_right, left, (left + right) / 2))
    size = np.abs(left) + np.abs(right) + spreads / spread
    at_kink = (np.abs(left - right) > _DISTINCT * size).any(axis=1)
    return Slopes(values, at_kink, np.asarray((left_jumps | right_jumps).any(axis=1)))


def _one_side(
    design: Callable[[Array, Array], Array],
    at: Array,
    centre: Array,
    room: Array,
    spread: float,
    typical: Array,
) -> tuple[Array, Array]:
    """Return the slopes toward ``at + room``, NaN if there is none, and the jumps."""
    slopes, jumps = np.full(centre.shape, np.nan), np.zeros(centre.shape, dtype=bool)
    least = 4 * _EPS * np.where(at == 0, _EPS * spread, np.abs(at))
    steps = _power_of_two(np.minimum(_FIRST_STEP * spread, np.abs(room) / 2))
    rows = np.flatnonzero(steps >= least)
    while rows.size:
        step, own = np.copysign(steps, room)[:, None], centre[rows]
        near, far = (design(at + k * step[:, 0], rows) for k in (1, 2))
        first, second = (near - own) / step[rows], (far - near) / step[rows]
        gap, size = np.abs(first - second), np.abs(first)
        rounding = 8 * _EPS * np.abs(own) / steps[rows, None]
        agree = gap <= _AGREEMENT * size + _NEGLIGIBLE * typical + rounding
        # A step that is lost in rounding would pass for a slope of zero.
        is_clear = (rounding <= _DISTINCT * (size + typical)) | (gap + typical == 0)
        is_open = np.isnan(slopes[rows])
        found = is_open & agree & is_clear & np.isfinite(gap)
        slopes[rows] = np.where(found, 1.5 * first - 0.5 * second, slopes[rows])
        # At a jump the first change stays as the step shrinks, and the second does not.
        is_jump = ~(np.abs(second) >= _DISTINCT * size) & (size != 0)
        jumps[rows] = is_open & ~found & np.where(size == 0, jumps[rows], is_jump)
        steps *= _SHRINK
        rows = rows[(is_open & ~found).any(axis=1) & (steps[rows] >= least[rows])]
    return slopes, jumps


def _power_of_two(values: Array) -> Array:
    return np.where(values > 0, np.ldexp(0.5, np.frexp(values)[1]), 0.0)
