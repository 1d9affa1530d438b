"""Read the rows at which a model is to predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Array
from . import _columns
from ._columns import UserData, get_column, label_text
from ._factors import find_codes
from ._inputs import Block, Input, PerRow, input_of
from ._rows import Rows


@dataclass(frozen=True, eq=False)
class NewRows(PerRow):
    """Arrays with a row per prediction, and its label. NaN or code -1 is missing."""

    arrays: dict[str, Array]
    labels: pd.Index | None = None

    def take(self, positions: Array) -> NewRows:
        """Select rows by position, without their labels."""
        return NewRows({name: each[positions] for name, each in self.arrays.items()})

    def shifted(self, by: Array) -> NewRows:
        """Move the line of each row."""
        offset = by if self.offset is None else self.offset + by
        return NewRows(self.arrays | {"offset": offset}, self.labels)


def read_matrix(
    name: str, fitted: Block, given: UserData, transform: bool
) -> tuple[Array, pd.DataFrame | None]:
    """Return a design matrix at new data, and those data if they are a table."""
    names, formula = fitted.names, fitted.formula if transform else None
    table = _as_table(given, list(formula.frame) if formula else names)
    if formula and table is None and name == "exog":
        raise TypeError(
            "The model was fitted from a formula, so new data must be a DataFrame "
            "or a dict of its variables. To pass design rows, set transform=False."
        )
    if formula and table is not None and name != "exog":
        # An option's table may hold design columns in the place of the variables.
        is_ready = {*names} <= {*table} and not {*formula.frame} <= {*table}
        formula = None if is_ready else formula
    if table is None:
        matrix = _fitted_columns(fitted, given, name)
    elif formula:
        matrix = formula.evaluate(table)
    elif fitted.is_default:
        matrix = np.ones((len(table), 1))
    else:
        matrix = _fitted_columns(fitted, table, name)
    return _finite(matrix, name, names), table


def read_option(
    kind: Input,
    fitted: Block | None,
    given: UserData,
    table: pd.DataFrame | None,
    rows: Rows,
    transform: bool,
) -> Array:
    """Return an option's values at new rows: as given, or else from their table."""
    name = kind.name
    if kind.index and fitted:
        return _read_covariates(name, fitted, given, table, rows, transform)
    if kind.labels and fitted:
        factors = dict(zip(fitted.names, fitted.factors, strict=True))
        return find_codes(name, factors, given, table, rows)
    if given is None and fitted:
        is_there = table is not None and fitted.column in table.columns
        default = kind.default if fitted.constant is None else fitted.constant
        by_name = is_there or (default is None and not kind.is_limit)
        given = fitted.column if by_name else default
    if given is None or (isinstance(given, str) and table is None):
        raise ValueError(
            f"The new rows need the values of their {name}: pass "
            f"{name.partition('.')[0]}=, which may be one number for all."
        )
    if isinstance(given, str):
        given = get_column(table, given, f"the {name}")
    elif np.isscalar(given):
        given = np.full(len(rows), given)
    block = kind.read(rows.match(given, name))
    values = block.values if kind.is_limit else _finite(block.values, name, [])
    if kind.check:
        kind.check(values, rows, _columns.describe(name, block.names, 0, 1))
    return np.where(values == 0, np.nan, values) if kind.zero_drops else values


def _read_covariates(
    name: str,
    fitted: Block,
    given: UserData,
    table: pd.DataFrame | None,
    rows: Rows,
    transform: bool,
) -> Array:
    if given is None:
        labels = set() if table is None else set(map(label_text, table.columns))
        by_name = fitted.is_named and set(fitted.names) <= labels
        if table is None or not (by_name or (fitted.formula and transform)):
            of_errors = " of the errors" * (name != "exog_selection")
            raise ValueError(
                f"The {input_of(name).index}{of_errors} depends on covariates, so "
                f"{name} is needed for the new rows, with the columns "
                f"{', '.join(fitted.names)}."
            )
        given = table
    matrix, frame = read_matrix(name, fitted, given, transform)
    index = given.index if isinstance(given, _columns.PANDAS) else None
    if frame is not None and frame.index.equals(index):
        return rows.match(pd.DataFrame(matrix, index), name).to_numpy()
    return rows.match(matrix, name)


def _as_table(values: UserData, variables: list[str]) -> pd.DataFrame | None:
    """Return new data as a frame if it has labels. A Series is a row or a column."""
    values = _columns.to_pandas(values, "exog")
    if not isinstance(values, pd.Series):
        return values if isinstance(values, pd.DataFrame) else None
    is_row = {*map(label_text, variables)} <= {*map(label_text, values.index)}
    if len(variables) == 1 and not is_row:
        return values.to_frame(variables[0] if values.name is None else values.name)
    label = 0 if values.name is None else values.name
    return pd.DataFrame([values.tolist()], index=[label], columns=values.index)


def _fitted_columns(fitted: Block, values: UserData, name: str) -> Array:
    """Return ready-made design rows, with their columns in the fitted order."""
    names = fitted.names
    if isinstance(values, pd.DataFrame):
        labels = [label_text(label) for label in values.columns]
        by_name = fitted.is_named and not isinstance(values.columns, pd.RangeIndex)
        if by_name or set(names) <= set(labels):
            values = values.set_axis(labels, axis=1)
            for column in names:
                get_column(values, column, name)
            values = values[names]
    else:
        values = np.atleast_1d(_columns.as_array(values, name))
        if values.ndim == 1 and len(names) > 1:
            values = values[None, :]
    matrix, _ = _columns.float_matrix(values, name)
    if matrix.shape[1] != len(names):
        raise ValueError(
            f"{name} has {matrix.shape[1]} columns, but the model has {len(names)}: "
            f"{', '.join(names[:10])}{', ...' if len(names) > 10 else ''}."
        )
    return matrix


def _finite(values: Array, name: str, names: list[str]) -> Array:
    infinite = np.isinf(values).any(axis=0)
    if infinite.any():
        what = _columns.describe(name, names, int(infinite.argmax()), 1)
        raise ValueError(f"{what} has infinite values (inf) in the new rows.")
    return values
