"""Turn the containers and column types that users hold into plain ones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._arguments import suggestion
from .._limits import check_design_size
from .._typing import Array

PANDAS = (pd.Series, pd.DataFrame)
_REAL_KINDS = "biuf"
_INFERRED_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


def _library(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def from_foreign(values: Any) -> Any:
    """Convert polars and Arrow objects to pandas; return anything else as it is.

    These have no row labels, so callers must not align the result by index.
    """
    library = _library(values)
    if library == "pyarrow":
        return values.to_pandas()
    if library != "polars":
        return values
    if hasattr(values, "collect"):
        values = values.collect()
    if hasattr(values, "columns"):
        return pd.DataFrame({column.name: from_foreign(column) for column in values})
    # Through NumPy, because polars' own to_pandas needs pyarrow.
    column = values.to_numpy()
    if type(values.dtype).__name__ == "Enum":
        column = pd.Categorical(column, categories=values.dtype.categories.to_list())
    return pd.Series(column, name=values.name or None)


def is_table(values: Any) -> bool:
    """Tell whether `values` holds columns that have names."""
    if isinstance(values, np.ndarray):
        return values.dtype.names is not None
    if isinstance(values, list):
        return bool(values) and isinstance(values[0], Mapping)
    if _library(values) in ("polars", "pyarrow"):
        return hasattr(type(values), "columns")
    return isinstance(values, pd.DataFrame | Mapping)


def as_frame(data: Any, name: str) -> pd.DataFrame:
    """Return a table of any kind as a DataFrame, which may share its memory."""
    if not is_table(data):
        raise TypeError(
            f"{name} must be a pandas or polars DataFrame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    data = from_foreign(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        data = {
            key: column.to_numpy() if _library(column) == "polars" else column
            for key, column in data.items()
        }
        if data and all(pd.api.types.is_scalar(value) for value in data.values()):
            data = [data]
    try:
        return pd.DataFrame(data)
    except ValueError as error:
        raise ValueError(
            f"The columns of {name} do not form a table: {error}"
        ) from None


def get_column(frame: pd.DataFrame, label: Any, purpose: str) -> pd.Series:
    """Return the one column of `frame` with this label."""
    if label not in frame.columns:
        raise ValueError(
            f"The data have no column {label!r}, which is needed for {purpose}."
            f"{suggestion(label, frame.columns)}"
        )
    column = frame[label]
    if column.ndim > 1:
        raise ValueError(f"The data have more than one column named {label!r}.")
    return column


def plain_column(column: pd.Series) -> Any:
    """Copy a column into a type that formula engines and NumPy treat as meant.

    Numbers become int64 or float64, text and incomplete booleans become object, and
    every missing value becomes NaN. Categoricals and times keep their type.
    """
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or dtype.kind in "mMc":
        return column.array.copy()
    if isinstance(dtype, np.dtype) and dtype.kind in _REAL_KINDS:
        wide = {"b": np.bool_, "f": np.float64}.get(dtype.kind, np.int64)
        return column.to_numpy().astype(np.float64 if dtype == np.uint64 else wide)
    missing = column.isna().to_numpy()
    if dtype.kind in "iuf":
        if dtype.kind == "f" or missing.any():
            return column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        return column.to_numpy(dtype=np.int64, copy=True)
    values = np.array(column.astype(object), dtype=object)
    values[missing] = np.nan
    inferred = pd.api.types.infer_dtype(values[~missing])
    if inferred == "boolean" and not missing.any():
        return values.astype(bool)
    if inferred == "integer" and not missing.any() and abs(values).max() < 2**63:
        return values.astype(np.int64)
    return values.astype(np.float64) if inferred in _INFERRED_NUMBERS else values


def float_column(column: pd.Series, what: str) -> Array:
    """Return a column as float64 with NaN where missing, or say why it is not."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in _REAL_KINDS:
        return column.to_numpy(dtype=np.float64)
    if column.dtype.kind in "mMc":
        raise ValueError(f"{what} must hold real numbers, not {column.dtype} values.")
    values = np.asarray(plain_column(column))
    if values.dtype.kind not in _REAL_KINDS:
        for value in values:
            if isinstance(value, complex) or not isinstance(value, Number | np.bool_):
                kind = "text" if isinstance(value, str | bytes) else "values"
                raise ValueError(
                    f"{what} must hold numbers, but has {kind} such as "
                    f"{str(value)[:40]!r}. Convert it to numbers first."
                )
    return values.astype(np.float64, copy=False)


def as_array(values: Any, name: str) -> Array:
    """Return an input that has no labels as an array, with NaN where it is masked."""
    if sparse.issparse(values):
        check_design_size(values.shape[0], values.shape[-1], name)
        return values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        kind = np.float64 if values.dtype.kind in _REAL_KINDS else object
        return np.ma.filled(values.astype(kind), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length.") from None
    # NumPy would turn the numbers and NaN of a mixed list into text.
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def float_matrix(values: Any, name: str) -> tuple[Array, list[str] | None]:
    """Copy an input into a float64 matrix; also return its column names, if any."""
    values = as_frame(values, name) if is_table(values) else from_foreign(values)
    names = None
    if isinstance(values, pd.Series):
        names = None if values.name is None else [label_text(values.name)]
        columns = [values]
    elif isinstance(values, pd.DataFrame):
        check_design_size(len(values), values.shape[1], name)
        names = [label_text(label) for label in values.columns]
        if all(
            isinstance(t, np.dtype) and t.kind in _REAL_KINDS for t in values.dtypes
        ):
            return values.to_numpy(dtype=np.float64, copy=True), names
        columns = [column for _, column in values.items()]
    else:
        values = as_array(values, name)
        if values.ndim not in (1, 2):
            raise ValueError(
                f"{name} must have one or two dimensions, not shape {values.shape}."
            )
        values = values[:, None] if values.ndim == 1 else values
        check_design_size(values.shape[0], values.shape[1], name)
        if values.dtype.kind in _REAL_KINDS:
            return np.array(values, dtype=np.float64), None
        columns = [pd.Series(column, dtype=column.dtype) for column in values.T]
    matrix = np.empty((len(values), len(columns)), order="F")
    for j, column in enumerate(columns):
        label = names[j] if names else j if len(columns) > 1 else None
        matrix[:, j] = float_column(column, describe(name, label))
    return matrix, names


def float_vector(values: Any, name: str) -> tuple[Array, str | None]:
    """Copy an input of one column into a float64 vector; also return its name."""
    matrix, names = float_matrix(values, name)
    if matrix.shape[1] != 1:
        raise ValueError(f"{name} must be one column, but has shape {matrix.shape}.")
    return matrix[:, 0], names[0] if names else None


def describe(name: str, column: object) -> str:
    """Refer to a column of the input `name` in a message."""
    return name if column is None else f"Column {column!r} of {name}"


def repeated(names: Sequence[str]) -> list[str]:
    """List the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def label_text(label: object) -> str:
    """Return a column label as a string, joining the levels of a MultiIndex."""
    if isinstance(label, tuple):
        return "_".join(str(level) for level in label if level != "")
    return str(label)
