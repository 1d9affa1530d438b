"""Tell a response that is at a limit but for rounding, as 0.1 in single precision."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping

import numpy as np
import pandas as pd

from .._typing import Array
from ._columns import plain_column
from .formulas._text import roles_by_name

_ARITHMETIC = 2 * np.finfo(float).eps  # as between 3 * 0.1 and 0.3
_ENDS = ("interval.high", "interval.low", "endog")
_LIMITS = ("left", "right", "truncated.low", "truncated.high")


def narrow_columns(table: pd.DataFrame, text: str) -> dict[Hashable, float]:
    """Map the narrow columns that a formula computes with to their precision."""
    found = {}
    for name, roles in roles_by_name(text).items():
        if name in table.columns and "operand" in roles:
            dtype = getattr(table[name], "dtype", None)
            dtype = getattr(dtype, "numpy_dtype", dtype)  # nullable, or Arrow's
            if dtype in (np.dtype(np.float32), np.dtype(np.float16)):
                found[name] = float(np.finfo(dtype).eps)
    return found


def rounding_error(
    response: Callable[[pd.DataFrame], Array],
    table: pd.DataFrame,
    narrow: Mapping[Hashable, float],
) -> Array | float:
    """Return how far the last digit of the `narrow` columns moves each response."""
    if not narrow:
        return 0.0

    def moved(sign: int) -> Array:
        other = table.copy(deep=False)
        for name, precision in narrow.items():
            other[name] = plain_column(table[name]) * (1 + sign * precision)
        return response(other)

    with np.errstate(all="ignore"):
        # A jump, as in np.floor, lies on only one side.
        changes = np.abs(np.diff([moved(-1), moved(0), moved(1)], axis=0)).min(axis=0)
    return np.nan_to_num(changes, posinf=0.0).max(axis=1)


def at_limits(arrays: Mapping[str, Array], error: Array | float) -> dict[str, Array]:
    """Return the response or its ends, with a limit for each value that stands for it.

    `error` is the response's `rounding_error`.
    """
    found = {name: arrays[name] for name in _ENDS if name in arrays}
    for name, values in found.items():
        for limit in (arrays[each] for each in _LIMITS if each in arrays):
            with np.errstate(invalid="ignore"):
                is_same = np.abs(values - limit) < error + _ARITHMETIC * np.abs(limit)
            is_same |= _differ_by_storage(values, limit)
            values = np.where(is_same, limit, values)
        if name == "interval.low":  # equal ends are an exact value
            high = found["interval.high"]
            values = np.where(_differ_by_storage(values, high), high, values)
        found[name] = values
    return found


def _differ_by_storage(first: Array, second: Array) -> Array:
    """Mark where one number is what a narrower type makes of the other.

    The values show it, so this holds too after a column was converted to float64. A
    value such as 1 or 0.5, which the narrow type holds exactly, is taken as meant.
    """
    found = np.zeros(len(first), dtype=bool)
    with np.errstate(invalid="ignore"):
        gaps = np.abs(first - second)
        near = np.flatnonzero((gaps > 0) & (gaps < 1e-3 * np.abs(second)))
    first, second = first[near], second[near]
    for narrow in (np.float32, np.float16):
        with np.errstate(over="ignore"):
            stored = first.astype(narrow)
            rows = np.flatnonzero(stored == second.astype(narrow))
        distinct, place = np.unique(stored[rows], return_inverse=True)
        written = distinct.astype(str).astype(float)[place]
        kept, value, limit = stored[rows].astype(float), first[rows], second[rows]
        # Many values round to one narrow limit; only its short decimal stands for it.
        is_same = (value == kept) | ((limit == kept) & (value == written))
        found[near[rows]] |= is_same & (written != kept)
    return found
