"""Find the variables of a formula, and copy them in types that engines handle well."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ..._compat import formula_engine
from ..._limits import MAX_DESIGN_CELLS, MAX_DESIGN_COLUMNS, check_design_size
from ..._typing import Array
from .._columns import float_column, get_column, plain_column
from .._rows import Rows
from ._engines import ENGINES
from ._formula import Formula, column_frame
from ._namespace import capture
from ._text import FACTOR_ROLES, roles_by_name


def read_formula(
    text: str,
    source: pd.DataFrame,
    rows: Rows,
    scope: Mapping[str, object],
    is_response: bool,
) -> Formula:
    """Copy the variables that `text` uses, from the data or else the scope."""
    engine, roles = formula_engine(), roles_by_name(text)
    found = {
        name: get_column(source, name, "the formula")
        for name in roles
        if name in source.columns and roles[name] != {"function"}
    }
    namespace: dict[str, object] = {}
    for name, value in capture((n for n in roles if n not in found), scope).items():
        if "function" in roles[name] and not callable(value):
            continue  # a variable called C or I must not hide the builtin
        is_column = roles[name] != {"option"} and _is_column(value, len(source))
        (found if is_column else namespace)[name] = value
    columns = {}
    for name, values in found.items():
        column = pd.Series(rows.match(values, repr(name)))
        if is_response and roles[name] == {"bare"}:
            columns[name] = float_column(column, f"The response {name!r}").copy()
        else:
            columns[name] = _variable(column, name, roles[name], text, engine)
    formula = Formula(text, engine, column_frame(columns, len(rows)), namespace)
    _check_size(formula)
    return formula


def _is_column(value: object, n_rows: int) -> bool:
    if isinstance(value, pd.Series | list):
        return len(value) == n_rows
    return isinstance(value, np.ndarray) and value.shape == (n_rows,)


def _variable(
    column: pd.Series, name: str, roles: set[str], text: str, engine: str
) -> Array | ExtensionArray:
    """Copy a column in the type that gives the same design as clean data."""
    values = plain_column(column)
    if "bare" in roles and values.dtype.kind in "mMc":
        raise ValueError(
            f"Column {name!r} holds {values.dtype} values. Convert them to numbers, "
            f"or write C({name}) to use them as categories."
        )
    lists_levels = "levels" in text or "[" in text
    if isinstance(values, pd.Categorical):
        if "category" in roles and "levels" in text and roles <= FACTOR_ROLES:
            return np.asarray(values)
        return values.remove_unused_categories() if roles & FACTOR_ROLES else values
    if values.dtype != object:
        return values
    inferred = pd.api.types.infer_dtype(values)
    if inferred == "boolean":
        # Complete booleans are categories to patsy, and numbers to formulaic.
        if roles - FACTOR_ROLES or (engine == "formulaic" and "bare" in roles):
            return values.astype(np.float64)
    elif "bare" in roles and inferred.startswith("mixed"):
        float_column(column, f"Column {name!r}, which mixes types,")
    if roles <= FACTOR_ROLES and not ("category" in roles and lists_levels):
        return pd.Categorical(values)  # many times faster than text in both engines
    return values


def _check_size(formula: Formula) -> None:
    """Refuse too many categories before the engine takes memory for them."""
    n_rows = len(formula.frame)
    levels = {name: formula.frame[name].nunique() for name in formula.factor_names()}
    for name, count in levels.items():
        what = f"Column {name!r}, with its {count:,} distinct values as categories,"
        check_design_size(n_rows, count, what)
        if count == n_rows > 2 and formula.roles[name] == {"bare"}:
            raise ValueError(
                f"Column {name!r} is not numeric and differs in every row, so each "
                "row would be its own category. Convert it to numbers first."
            )
    most = math.prod(levels.values()) * max(1, len(formula.roles))
    if most <= min(MAX_DESIGN_COLUMNS, MAX_DESIGN_CELLS / n_rows):
        return
    width = 0
    for factors in ENGINES[formula.engine].factors(formula.text):
        names = (n for f in factors for n in (f, *roles_by_name(f)) if n in levels)
        width += math.prod(max(1, levels[name] - 1) for name in set(names))
    check_design_size(n_rows, width, f"The formula {formula.text!r}")
