"""Find the variables of a formula, and copy them in types that engines handle well."""

import re
import warnings
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.api.types import infer_dtype
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._compat import formula_engine
from ..._typing import Array
from .._columns import float_column, get_column, plain_column
from .._rows import Rows
from ._formula import Formula, column_frame, incomplete_booleans
from ._namespace import capture, value_of
from ._size import check_size
from ._text import FACTOR_ROLES, calls, quoted, roles_by_name

_MISSING_CODES = {"", ".", "-", "?", "na", "n/a", "#n/a", "nan", "null", "missing"}
_NUMBER = r"[-+<>$€£ ]*[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?[ %€]*"
_FEW_LEVELS = 5


def read_formula(
    text: str,
    source: pd.DataFrame,
    rows: Rows,
    scope: Mapping[str, object],
    is_response: bool,
) -> Formula:
    """Copy the variables that `text` uses, from the data or else the scope."""
    engine, roles = formula_engine(), dict(roles_by_name(text))
    for _, call in calls(text, {"Q"}) if "Q" in roles else ():
        label = value_of(call.args[0], scope) if call.args else None
        if isinstance(label, Hashable) and label in source.columns:
            roles.setdefault(label, {"operand"})
    found: dict[Hashable, object] = {
        name: get_column(source, name, "the formula")
        for name in roles
        if name in source.columns and roles[name] != {"function"}
    }
    namespace: dict[str, object] = {}
    others = [name for name in roles if isinstance(name, str) and name not in found]
    for name, value in capture(others, scope).items():
        if "function" in roles[name] and not callable(value):
            continue  # a variable called C or I must not hide the builtin
        is_column = roles[name] != {"option"} and _is_column(value, len(source))
        if is_column:
            found[name] = value
        else:
            namespace[name] = value
    columns: dict[Hashable, Array | ExtensionArray] = {}
    integers = []
    for label, values in found.items():
        column = rows.match(values, repr(label))
        column = column if isinstance(column, pd.Series) else pd.Series(column)
        if is_response and roles[label] == {"bare"}:
            columns[label] = float_column(column, f"The response {label!r}").copy()
        else:
            columns[label] = _variable(column, label, roles[label], text, engine)
        is_widened = column.dtype.kind != "f" and columns[label].dtype.kind == "f"
        if is_widened and "C" in roles and infer_dtype(column).startswith("integer"):
            integers.append(label)
    frame = column_frame(columns, rows.labels)
    formula = Formula(text, engine, frame, namespace, integers)
    check_size(formula)
    _refuse_identifiers(formula)
    return formula


def _is_column(value: object, n_rows: int) -> bool:
    if isinstance(value, pd.Series | list):
        return len(value) == n_rows
    return isinstance(value, np.ndarray) and value.shape == (n_rows,)


def _variable(
    column: pd.Series, name: Hashable, roles: set[str], text: str, engine: str
) -> Array | ExtensionArray:
    """Copy a column in the type that gives the same design as clean data."""
    values = plain_column(column)
    if "bare" in roles and values.dtype.kind in "mMc":
        raise ValueError(
            f"Column {name!r} holds {values.dtype} values. Convert them to numbers, "
            f"or write C({quoted(name)}) to use them as categories."
        )
    if isinstance(values.dtype, pd.PeriodDtype) and roles & FACTOR_ROLES:
        values = np.asarray(values)  # patsy takes periods as levels only as objects
    lists_levels = "levels" in text or "[" in text
    if isinstance(values, pd.Categorical):
        if "category" in roles and "levels" in text and roles <= FACTOR_ROLES:
            return np.asarray(values)
        return values.remove_unused_categories() if roles & FACTOR_ROLES else values
    if values.dtype != object:
        return values
    inferred = infer_dtype(values)
    if inferred == "boolean":
        if (values := incomplete_booleans(values, roles, engine)).dtype != object:
            return values
    elif "bare" in roles and inferred.startswith("mixed"):
        float_column(column, f"Column {name!r}, which mixes types,")
    if roles <= FACTOR_ROLES and not ("category" in roles and lists_levels):
        return pd.Categorical(values)  # many times faster than text in both engines
    return values


def _refuse_identifiers(formula: Formula) -> None:
    for name in formula.factor_names():
        column = formula.frame[name]
        if formula.roles[name] == {"bare"} and column.nunique() == len(column) > 2:
            raise ValueError(
                f"Column {name!r} is not numeric and differs in every row, so each row "
                f"would be its own category. {_numbers_as_text(column)}Convert it to "
                "numbers first."
            )


def _numbers_as_text(column: pd.Series) -> str:
    """Say so, if the levels of a column look like numbers that were read as text."""
    levels = [level for level in column.unique().tolist() if isinstance(level, str)]
    strays = [level for level in levels if not re.fullmatch(_NUMBER, level)]
    are_codes = strays and all(s.strip().lower() in _MISSING_CODES for s in strays)
    enough = 2 if are_codes else max(_FEW_LEVELS, len(strays) + 1)
    if len(levels) - len(strays) < enough:
        return ""
    if not strays:
        return f"It holds numbers as text, such as {levels[0]!r}. "
    return f"It holds numbers as text, and {strays[0]!r}, which is no number. "


def warn_of_numbers_as_text(formula: Formula, source: pd.DataFrame) -> None:
    """Warn of numbers that became categories only because they are stored as text."""
    for name in formula.factor_names():
        is_chosen = name in source and isinstance(
            source[name].dtype, pd.CategoricalDtype
        )
        if "category" in formula.roles[name] or is_chosen:
            continue
        if finding := _numbers_as_text(column := formula.frame[name]):
            warnings.warn(
                f"Column {name!r} enters as {column.nunique():,} categories. {finding}"
                f"Convert it with pandas.to_numeric, or write C({quoted(name)}) if "
                "categories are meant.",
                ValueWarning,
                stacklevel=4,
            )
