"""Write labels, columns and small values as data that any pandas version can read.

Plain data is built from dict, list, str, numbers, None and non-object NumPy arrays.
"""

import datetime
import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

Plain = dict[str, Any]

# pandas 2.2 renamed frequencies, and pandas 3 refuses their old names.
_HAS_NEW_FREQUENCIES = tuple(map(int, pd.__version__.split(".")[:2])) >= (2, 2)
_CLOCK_UNITS = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_PERIOD_UNITS = _CLOCK_UNITS | {"A": "Y"}
_OFFSET_UNITS = (
    _CLOCK_UNITS
    | {"A": "YE", "BA": "BYE", "AS": "YS", "BAS": "BYS", "BH": "bh", "CBH": "cbh"}
    | {unit: f"{unit}E" for unit in ("M", "BM", "SM", "CBM", "Q", "BQ")}
)


def encode_value(value: object) -> Any:
    """Write a scalar or a nest of containers; raise TypeError for anything else."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = float(value) if value.dtype.kind == "f" else value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return np.array(value)
    if isinstance(value, list | range | np.ndarray):
        return [encode_value(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode_value(list(value))}
    if isinstance(value, dict):
        return {"dict": [encode_value(list(item)) for item in value.items()]}
    if isinstance(value, datetime.date):
        kind = "datetime" if isinstance(value, datetime.datetime) else "date"
        return {kind: value.isoformat()}
    raise TypeError(f"{type(value).__name__} is not plain data")


def decode_value(value: Any) -> Any:
    """Undo `encode_value`."""
    if isinstance(value, list):
        return [decode_value(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    readers: dict[str, Any] = {
        "tuple": tuple,
        "dict": dict,
        "date": datetime.date.fromisoformat,
        "datetime": pd.Timestamp,
    }
    return readers[kind](decode_value(content))


def _encode_label(label: Hashable) -> Any:
    try:
        return encode_value(label)
    except TypeError:
        return None if label is pd.NA else str(label)


def encode_index(index: pd.Index) -> Plain:
    """Write an index. Labels of a type that has no plain form become text."""
    return {"name": _encode_label(index.name), **_encode_labels(index)}


def _encode_labels(index: pd.Index) -> Plain:
    if index.dtype == object and infer_dtype(index) in ("period", "interval"):
        with suppress(TypeError, ValueError):  # of several frequencies, for one
            index = pd.Index(index.tolist())
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "values": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(j) for j in range(index.nlevels)]
        return {"kind": "multi", "values": [encode_index(level) for level in levels]}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "kind": "category",
            "values": np.array(index.codes),
            "categories": encode_index(index.categories),
            "ordered": bool(index.ordered),
        }
    if isinstance(index, pd.IntervalIndex):
        ends = [encode_index(index.left), encode_index(index.right)]
        return {"kind": "interval", "values": ends, "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "values": np.array(index.asi8), "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        return {
            "kind": "datetime",
            "values": np.array(index if index.tz is None else index.tz_convert(None)),
            "zone": None if index.tz is None else str(index.tz),
            "freq": index.freqstr,
        }
    values = np.array(index)
    if values.dtype != object:
        return {"kind": "array", "values": values}
    return {"kind": "list", "values": [_encode_label(label) for label in values]}


def decode_index(state: Plain) -> pd.Index:
    """Undo `encode_index`."""
    kind, values = state["kind"], state["values"]
    if kind == "multi":
        return pd.MultiIndex.from_arrays([decode_index(level) for level in values])
    if kind == "range":
        values = pd.RangeIndex(*values)
    elif kind == "category":
        categories = decode_index(state["categories"])
        values = pd.Categorical.from_codes(values, categories, state["ordered"])
    elif kind == "interval":
        left, right = map(decode_index, values)
        values = pd.IntervalIndex.from_arrays(left, right, state["closed"])
    elif kind == "period":
        dtype = pd.PeriodDtype(_frequency(state["freq"], _PERIOD_UNITS))
        values = pd.arrays.PeriodArray(values, dtype=dtype)
    elif kind == "datetime":
        values = _decode_times(state)
    elif kind == "list":
        values = decode_value(values)
    return pd.Index(values, tupleize_cols=False).rename(decode_value(state["name"]))


def _frequency(saved: str, new_names: dict[str, str]) -> str:
    """Spell a frequency such as "2H" or "Y-DEC" as the installed pandas does."""
    old_names = {new: old for old, new in new_names.items()}
    names = new_names if _HAS_NEW_FREQUENCIES else old_names
    return re.sub("[A-Za-z]+", lambda unit: names.get(unit[0], unit[0]), saved, count=1)


def _decode_times(state: Plain) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(state["values"])
    # A zone or a frequency may be unknown here; the instants are right regardless.
    if state["zone"] is not None:
        times = times.tz_localize("UTC")
        with suppress(KeyError, ValueError):
            times = times.tz_convert(state["zone"])
    if state["freq"] is not None:
        with suppress(ValueError):
            frequency = _frequency(state["freq"], _OFFSET_UNITS)
            times = pd.DatetimeIndex(times, freq=frequency)
    return times


def encode_frame(frame: pd.DataFrame) -> Plain:
    """Write the columns of a frame, without its index."""
    columns = [encode_index(pd.Index(column)) for _, column in frame.items()]
    if all(isinstance(name, str) for name in frame):
        return {"n_rows": len(frame), "columns": dict(zip(frame, columns, strict=True))}
    # The keys of JSON are text, so other labels go beside them.
    return {
        "n_rows": len(frame),
        "columns": {str(j): column for j, column in enumerate(columns)},
        "labels": [_encode_label(name) for name in frame],
    }


def decode_frame(state: Plain) -> pd.DataFrame:
    """Undo `encode_frame`."""
    columns, names = {}, decode_value(state.get("labels", [*state["columns"]]))
    for name, column in zip(names, state["columns"].values(), strict=True):
        dtype = object if column["kind"] == "list" else None
        columns[name] = pd.Series(decode_index(column), dtype=dtype)
    return pd.DataFrame(columns, index=pd.RangeIndex(state["n_rows"]))
