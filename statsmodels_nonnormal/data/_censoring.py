"""Censored, interval and truncated responses: what is known of each latent value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ._columns import UserData, float_matrix
from ._rows import Rows

LIMITS = ("left", "right", "censored", "interval", "truncated")
_MARK = "interval"


class _IntervalArray(np.ndarray):
    """Two columns that `interval` has joined."""


def interval(low: UserData, high: UserData) -> Any:
    """Describe a response that is known only to lie between two values.

    Pass it as `endog`, or write ``interval(low, high) ~ x``, which needs no import.

    Parameters
    ----------
    low, high : array_like
        The ends of each row; one of them may be a single number. Equal ends are an
        exact value, and an infinite or missing end is open. A row with both ends open
        counts as missing.

    Returns
    -------
    DataFrame or ndarray
        The two ends as columns. Series are aligned, and give a DataFrame.

    Examples
    --------
    >>> import statsmodels_nonnormal as snn
    >>> snn.interval([None, 10, 20], [10, 20, None]).tolist()
    [[-inf, 10.0], [10.0, 20.0], [20.0, inf]]
    """
    labelled = [end for end in (low, high) if isinstance(end, pd.Series)]
    index = labelled[0].index if labelled else None
    length = max(np.size(low), np.size(high))
    rows, ends = Rows(length if index is None else len(index), index), []
    for name, end, side in (("low", low, -np.inf), ("high", high, np.inf)):
        name = f"The {name} end of interval"
        end = [end] * len(rows) if end is None or np.isscalar(end) else end
        values = float_matrix(rows.match(end, name), name)[0]
        if values.shape[1] != 1:
            raise ValueError(f"{name} must be one column, not {values.shape[1]}.")
        ends.append(np.where(np.isnan(values), side, values))
    if index is None:
        return np.hstack(ends).view(_IntervalArray)
    return pd.DataFrame(np.hstack(ends), index, pd.Index(["low", "high"], name=_MARK))


def is_interval(endog: UserData) -> bool:
    """Tell whether a response came from `interval`."""
    if isinstance(endog, pd.DataFrame):
        return endog.columns.name == _MARK and endog.shape[1] == 2
    return isinstance(endog, _IntervalArray) and endog.shape[1:] == (2,)


def has_limits(names: Mapping[str, object]) -> bool:
    return any(name.partition(".")[0] in LIMITS for name in names)


def limits_of(
    arrays: Mapping[str, Array], names: tuple[str, str] = ("left", "right")
) -> tuple[Any, Any]:
    """Return two inputs that bound a range, infinite if absent."""
    return arrays.get(names[0], -np.inf), arrays.get(names[1], np.inf)


def sampled_range(arrays: Mapping[str, Array]) -> tuple[Any, Any]:
    return limits_of(arrays, ("truncated.low", "truncated.high"))


def response_ends(arrays: Mapping[str, Array]) -> Array:
    """Return the range, (2, row), in which each latent response lies."""
    low, high = _given_ends(arrays)
    left, right = limits_of(arrays)
    ends = np.empty((2, *np.broadcast(low, high, left, right).shape))
    np.minimum(low, right, out=ends[0])
    np.maximum(high, left, out=ends[1])
    ends[0, low <= left], ends[1, high >= right] = -np.inf, np.inf
    return ends


def recorded_response(arrays: Mapping[str, Array]) -> Array:
    """Return each row's value, its one finite end or its midpoint, or else NaN."""
    if "interval.low" not in arrays and "censored" not in arrays:
        middle = arrays["endog"].clip(*limits_of(arrays))
        return np.where(np.isfinite(middle), middle, arrays["endog"])
    low, high = response_ends(arrays)
    first, last = (
        np.where(np.isinf(low), high, low),
        np.where(np.isinf(high), low, high),
    )
    with np.errstate(invalid="ignore"):
        middle = np.where(first == last, first, (first + last) / 2)
    if "interval.low" in arrays:
        return middle
    return np.where(np.isfinite(middle), middle, arrays["endog"])


def count_kinds(arrays: Mapping[str, Array]) -> dict[str, int]:
    """Count the observations of each kind; there are no counts without limits."""
    if not has_limits(arrays):
        return {}
    low, high = response_ends(arrays)
    counts = arrays.get("freq_weights", np.ones(len(low)))
    first, last = sampled_range(arrays)
    masks = {
        "exact": low == high,
        "left": np.isinf(low),
        "right": np.isinf(high),
        "interval": np.isfinite(high - low) & (low < high),
        "truncated": np.isfinite(first + 0 * counts) | np.isfinite(last),
    }
    return {name: int(counts @ mask) for name, mask in masks.items()}


def is_current_status(kinds: Mapping[str, int]) -> bool:
    """Tell whether each row says only on which side of a threshold it lies."""
    return bool(kinds) and not kinds["exact"] + kinds["interval"]


def thresholds_overlap(arrays: Mapping[str, Array]) -> bool:
    """Tell whether one row lies below a higher threshold than another lies above.

    Without that, rows that all have an open end say nothing of the scale.
    """
    low, high = response_ends(arrays)
    below, above = high[np.isinf(low)], low[np.isinf(high)]
    return bool(below.max(initial=-np.inf) > above.min(initial=np.inf))


def check_status(status: Array, rows: Rows, what: str) -> None:
    if (invalid := np.flatnonzero(~np.isin(status, (-1, 0, 1)))).size:
        raise ValueError(
            f"{what} must be -1 (left-censored), 0 or False (exact), or 1 or True "
            f"(right-censored); row {rows.label(invalid[0])!r} has "
            f"{status[invalid[0]]:g}."
        )


def check_limits(
    arrays: Mapping[str, Array], rows: Rows, response: str | None = None
) -> None:
    """Raise ValueError for limits that contradict each other, or a named `response`."""

    def refuse(wrong: Array, message: str, *values: Array) -> None:
        if np.any(wrong):
            found = np.flatnonzero(np.broadcast_to(wrong, len(rows)))
            shown = (f"{np.broadcast_to(v, len(rows))[found[0]]:g}" for v in values)
            more = f" So it is in {found.size:,} rows." * (found.size > 1)
            label = rows.label(found[0])
            raise ValueError(f"In row {label!r}, {message.format(*shown)}.{more}")

    (left, right), (first, last) = limits_of(arrays), sampled_range(arrays)
    refuse(left >= right, "left, {}, is not below right, {}", left, right)
    message = "the ends of truncated are in the wrong order: {} is not below {}"
    refuse(first >= last, message, first, last)
    if response is None:
        return
    low, high = _given_ends(arrays)
    if "interval.low" in arrays:
        if "censored" in arrays:
            raise ValueError(
                "censored cannot be used with an interval: open ends mark censoring."
            )
        wrong = (low > high) | (low == np.inf) | (high == -np.inf)
        message = (
            "the ends of the interval are in the wrong order: low is {} and high {}"
        )
        refuse(wrong, message, low, high)
    elif "censored" in arrays:
        status, endog = arrays["censored"], arrays["endog"]
        wrong = ((status > 0) & (endog <= left)) | ((status < 0) & (endog >= right))
        refuse(
            wrong, "censored is {}, but the response is at the opposite limit", status
        )
    if "truncated.low" not in arrays and "truncated.high" not in arrays:
        return
    low, high = response_ends(arrays)
    empty = np.where(
        low == high, (low < first) | (high > last), (high <= first) | (low >= last)
    )
    name = response.replace("{", "{{").replace("}", "}}")
    message = f"the response {name!r}, at {{}}, lies outside truncated=({{}}, {{}})"
    refuse(empty, message, recorded_response(arrays), first, last)


def _given_ends(arrays: Mapping[str, Array]) -> tuple[Array, Array]:
    if "interval.low" in arrays:
        return arrays["interval.low"], arrays["interval.high"]
    endog = arrays["endog"]
    if (status := arrays.get("censored")) is None:
        return endog, endog
    return np.where(status < 0, -np.inf, endog), np.where(status > 0, np.inf, endog)
