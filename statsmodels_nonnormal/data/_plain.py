"""Write labels, columns and small values as data that any pandas version can read.

Plain data is built from dict, list, str, numbers, None and non-object NumPy arrays.
"""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

Plain = dict[str, Any]


def encode_value(value: Any) -> Any:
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


def _encode_label(label: Any) -> Any:
    try:
        return encode_value(label)
    except TypeError:
        return None if label is pd.NA else str(label)


def encode_index(index: pd.Index) -> Plain:
    """Write an index. Labels of a type that has no plain form become text."""
    return {"name": _encode_label(index.name), **_encode_labels(index)}


def _encode_labels(index: pd.Index) -> Plain:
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
        values = pd.arrays.PeriodArray(values, dtype=pd.PeriodDtype(state["freq"]))
    elif kind == "datetime":
        values = _decode_times(state)
    elif kind == "list":
        values = decode_value(values)
    return pd.Index(values, tupleize_cols=False).rename(decode_value(state["name"]))


def _decode_times(state: Plain) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(state["values"])
    # pandas renames frequencies between versions; the instants are right regardless.
    if state["zone"] is not None:
        times = times.tz_localize("UTC")
        with suppress(KeyError, ValueError):
            times = times.tz_convert(state["zone"])
    with suppress(ValueError):
        times = pd.DatetimeIndex(times, freq=state["freq"])
    return times


def encode_frame(frame: pd.DataFrame) -> Plain:
    """Write the columns of a frame, without its index."""
    columns = {name: encode_index(pd.Index(column)) for name, column in frame.items()}
    return {"n_rows": len(frame), "columns": columns}


def decode_frame(state: Plain) -> pd.DataFrame:
    """Undo `encode_frame`."""
    columns = {}
    for name, column in state["columns"].items():
        dtype = object if column["kind"] == "list" else None
        columns[name] = pd.Series(decode_index(column), dtype=dtype)
    return pd.DataFrame(columns, index=pd.RangeIndex(state["n_rows"]))
