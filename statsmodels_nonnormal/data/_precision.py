"""Tell a response that is at a limit but for rounding, as 0.1 in single precision."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from .._typing import Array

_ENDS = ("interval.high", "interval.low", "endog")
_LIMITS = ("left", "right", "truncated.low", "truncated.high")


def computed_precision(
    table: pd.DataFrame, roles: Mapping[Hashable, Iterable[str]]
) -> float:
    """Return the relative error of a response that code computes from columns.

    `roles` are those of the names in its formula. A bare column has no such error.
    """
    found = [0.0]
    for name, own in roles.items():
        if name in table.columns and "operand" in own:
            dtype = getattr(table[name], "dtype", None)
            dtype = getattr(dtype, "numpy_dtype", dtype)  # nullable, or Arrow's
            is_narrow = dtype in (np.dtype(np.float32), np.dtype(np.float16))
            found.append(np.finfo(dtype).eps if is_narrow else 2 * np.finfo(float).eps)
    return float(max(found))


def at_limits(arrays: Mapping[str, Array], precision: float = 0.0) -> dict[str, Array]:
    """Return the response or its ends, with a limit for each value that stands for it.

    `precision` is from `computed_precision`.
    """
    found = {name: arrays[name] for name in _ENDS if name in arrays}
    for name, values in found.items():
        for limit in (arrays[each] for each in _LIMITS if each in arrays):
            is_same = _differ_by_storage(values, limit)
            if precision:
                # A logarithm makes a relative error an absolute one.
                unit = min(np.abs(values).max(where=np.isfinite(values), initial=0), 1)
                with np.errstate(invalid="ignore"):
                    gaps = np.abs(values - limit)
                    is_same |= gaps < precision * np.maximum(np.abs(limit), unit)
            values = np.where(is_same, limit, values) if is_same.any() else values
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
