"""The arguments of a model as Python text, for advice that the user can run."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from ._columns import UserData


def argument_texts(
    given: Mapping[str, UserData], source: pd.DataFrame | None
) -> dict[str, str]:
    """Write each argument that is not None; an array gets the name of its keyword."""
    return {k: as_text(v, source) or k for k, v in given.items() if v is not None}


def as_text(value: UserData, source: pd.DataFrame | None = None) -> str | None:
    """Write a literal, or the name of a column of `source`; other values have none."""
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, str):
        return _string(value)
    if isinstance(value, Real) or (isinstance(value, np.ndarray) and not value.ndim):
        text = repr(float(value)).removesuffix(".0")
        return text if np.isfinite(float(value)) else f"float({text!r})"
    if isinstance(value, pd.Series):
        is_column = source is not None and value.equals(source.get(value.name))
        return f"data[{as_text(value.name)}]" if is_column else None
    if isinstance(value, Mapping):
        items = {key: as_text(each, source) for key, each in value.items()}
        text = ", ".join(f"{as_text(key)}: {each}" for key, each in items.items())
        return f"{{{text}}}" if all(items.values()) else None
    if isinstance(value, tuple | list) and len(value) <= 10:
        parts = [as_text(each, source) for each in value]
        text = ", ".join(map(str, parts))
        is_tuple = isinstance(value, tuple) and len(value) > 1
        return (f"({text})" if is_tuple else f"[{text}]") if all(parts) else None
    return None


def _string(value: str) -> str:
    text = repr(str(value))
    return text if '"' in text else f'"{text[1:-1]}"'
