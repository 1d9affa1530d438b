"""Turn the containers and column types that users hold into plain ones."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from scipy import sparse

from .._arguments import suggestion
from .._dask import is_dask
from .._limits import check_design_size
from .._typing import Array

# A table, column or array from any library, or the name of a column.
UserData: TypeAlias = Any

PANDAS = (pd.Series, pd.DataFrame)
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_REAL_KINDS = "biuf"
_INFERRED_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


def _library(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def _is_real(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in _REAL_KINDS


def _from_polars(values: UserData) -> pd.DataFrame | pd.Series:
    if hasattr(values, "collect"):
        values = values.collect()
    if hasattr(values, "columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in values})
    # Through NumPy, because polars' own to_pandas needs pyarrow.
    column = values.to_numpy()
    if type(values.dtype).__name__ == "Enum":
        column = pd.Categorical(column, categories=values.dtype.categories.to_list())
    return pd.Series(column, name=values.name or None)


def to_pandas(values: UserData, name: str) -> UserData:
    """Convert any table, and polars and Arrow columns; return the rest as it is.

    The index of a converted object is not the user's, so it must not align rows.
    """
    if is_dask(values):
        raise TypeError(
            f"{name} is a Dask {type(values).__name__}, which this would have to load "
            "whole. Only the data of a formula and of predict may be a Dask DataFrame; "
            "otherwise call compute() first."
        )
    if _library(values) == "pyarrow":
        return values.to_pandas()
    if _library(values) == "polars":
        return _from_polars(values)
    if isinstance(values, Mapping):
        values = {
            key: column.to_numpy() if _library(column) == "polars" else column
            for key, column in values.items()
        }
        if values and all(map(pd.api.types.is_scalar, values.values())):
            values = [values]
    elif not (
        (isinstance(values, np.ndarray) and values.dtype.names is not None)
        or (isinstance(values, list) and values and isinstance(values[0], Mapping))
    ):
        return values
    try:
        return pd.DataFrame(values)
    except ValueError as error:
        raise ValueError(
            f"The columns of {name} do not form a table: {error}"
        ) from None


def matrices(data: UserData) -> dict[str, UserData]:
    """Return the entries of a dict that have several columns, and so fit no table."""
    entries = data.items() if isinstance(data, Mapping) else ()
    return {key: entry for key, entry in entries if getattr(entry, "ndim", 1) == 2}


def snapshot(data: UserData) -> pd.DataFrame:
    """Return a formula's data as a DataFrame that later edits do not reach."""
    if wide := matrices(data):
        data = {key: column for key, column in data.items() if key not in wide}
    frame = to_pandas(data, "data")
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            "data must be a pandas or polars DataFrame or a dict of columns, not "
            f"{type(data).__name__}."
        )
    return frame.copy(deep=not _COPY_ON_WRITE)


def get_column(frame: pd.DataFrame, label: Hashable, purpose: str) -> pd.Series:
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


def named_columns(source: pd.DataFrame, value: UserData, purpose: str) -> UserData:
    """Look up a column name or a list of them; return other inputs as they are."""
    if isinstance(value, str):
        return get_column(source, value, purpose)
    # A list as long as the data holds labels of rows, not names of columns.
    if (
        isinstance(value, list | tuple)
        and 0 < len(value) < len(source)
        and all(isinstance(item, str) and item in source.columns for item in value)
    ):
        return source[list(value)]
    return value


def plain_column(column: pd.Series) -> Array | ExtensionArray:
    """Copy a column into a type that formula engines and NumPy treat as meant.

    Numbers become int64 or float64, text and incomplete booleans become object, and
    every missing value becomes NaN. Categoricals and times keep their type.
    """
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype | pd.PeriodDtype) or dtype.kind in "mMc":
        return column.array.copy()
    if _is_real(dtype):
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
    if _is_real(column.dtype):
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


def as_array(values: UserData, name: str) -> Array:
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


def float_matrix(values: UserData, name: str) -> tuple[Array, list[str]]:
    """Copy an input into a float64 matrix; also return its column names, if any."""
    values, names = to_pandas(values, name), []
    if isinstance(values, pd.Series):
        names = [] if values.name is None else [label_text(values.name)]
        columns = [values]
    elif isinstance(values, pd.DataFrame):
        check_design_size(len(values), values.shape[1], name)
        names = [label_text(label) for label in values.columns]
        if all(map(_is_real, values.dtypes)):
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
            return np.array(values, dtype=np.float64), names
        columns = [pd.Series(column, dtype=column.dtype) for column in values.T]
    matrix = np.empty((len(values), len(columns)), order="F")
    for j, column in enumerate(columns):
        matrix[:, j] = float_column(column, describe(name, names, j, len(columns)))
    return matrix, names


def constant_column(exog: Array) -> int | None:
    """Return the position of the first nonzero constant column, if there is one."""
    first = exog[0]
    # A few rows rule out most columns without a pass over the matrix.
    sample = exog[:: max(1, len(exog) // 16)]
    for j in np.flatnonzero((sample == first).all(axis=0) & (first != 0)):
        if (exog[:, j] == first[j]).all():
            return int(j)
    return None


def describe(name: str, names: list[str], column: int, width: int) -> str:
    """Refer in a message to one of the `width` columns of the input `name`."""
    if not names and width == 1:
        return name
    return f"Column {names[column] if names else column!r} of {name}"


def repeated(names: Sequence[str]) -> list[str]:
    """List the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def label_text(label: object) -> str:
    """Return a column label as a string, joining the levels of a MultiIndex."""
    if isinstance(label, tuple):
        return "_".join(str(level) for level in label if level != "")
    return str(label)
