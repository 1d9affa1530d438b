"""Build the design of the rows at which a model is to predict."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ._columns import (
    PANDAS,
    as_array,
    as_frame,
    describe,
    float_matrix,
    float_vector,
    from_foreign,
    get_column,
    is_table,
    label_text,
)
from ._design import Design
from ._rows import Rows


@dataclass(frozen=True, eq=False)
class NewRows:
    """Float arrays with a row per prediction, NaN where missing, and their labels."""

    exog: Array
    exog_scale: Array | None
    offset: Array | None
    labels: pd.Index | None

    def take(self, positions: Array) -> "NewRows":
        """Select rows by position, without their labels."""
        scale, offset = (
            None if values is None else values[positions]
            for values in (self.exog_scale, self.offset)
        )
        return NewRows(self.exog[positions], scale, offset, None)


def new_rows(
    design: Design,
    exog: Any,
    exog_scale: Any,
    offset: Any,
    transform: bool,
    need_scale: bool,
) -> NewRows:
    """Do the work of `DesignModel._new_rows`."""
    if exog_scale is not None and not design.scale_names:
        raise ValueError("exog_scale was given, but the model was fitted without one.")
    if exog is None:
        rows, table = design.kept_rows(), design.source
        matrix, scale, shift = design.exog, design.exog_scale, design.offset
        assert matrix is not None
    else:
        formula = design.mean_formula if transform else None
        variables = design.coef_names if formula is None else list(formula.frame)
        table = _as_table(exog, variables)
        matrix = _mean_design(design, exog if table is None else table, transform)
        rows = Rows(len(matrix), None if table is None else table.index)
        scale = shift = None
    if not need_scale:
        scale = None
    elif design.scale_names and (scale is None or exog_scale is not None):
        scale = _scale_design(design, exog_scale, table, rows, transform)
    if offset is not None or (design.has_offset and shift is None):
        shift = _offset(design, offset, table, rows)
    if exog is not None:
        _refuse_infinite(matrix, "exog", design.coef_names)
    return NewRows(matrix, scale, shift, rows.labels)


def _as_table(values: Any, variables: list[str]) -> pd.DataFrame | None:
    """Return new data as a frame if it has labels. A Series is a row or a column."""
    if is_table(values):
        return as_frame(values, "exog")
    values = from_foreign(values)
    if not isinstance(values, pd.Series):
        return None
    is_row = set(variables) <= {label_text(label) for label in values.index}
    if len(variables) == 1 and not is_row:
        return values.to_frame(variables[0] if values.name is None else values.name)
    label = 0 if values.name is None else values.name
    return pd.DataFrame([values.tolist()], index=[label], columns=values.index)


def _mean_design(design: Design, values: Any, transform: bool) -> Array:
    is_frame = isinstance(values, pd.DataFrame)
    if design.mean_formula is not None and transform:
        if not is_frame:
            raise TypeError(
                "The model was fitted from a formula, so new data must be a DataFrame "
                "or a dict of its variables. To pass design rows, set transform=False."
            )
        return design.mean_formula.evaluate(values)
    if design.intercept_only and is_frame:
        return np.ones((len(values), 1))
    return _columns(values, "exog", design.coef_names, "exog" in design.named)


def _columns(values: Any, name: str, names: list[str], by_name: bool) -> Array:
    """Return ready-made design rows, with their columns in the fitted order."""
    if isinstance(values, pd.DataFrame):
        labels = [label_text(label) for label in values.columns]
        is_unnamed = isinstance(values.columns, pd.RangeIndex)
        if set(names) <= set(labels) or (by_name and not is_unnamed):
            values = values.set_axis(labels, axis=1)
            for column in names:
                get_column(values, column, name)
            values = values[names]
    else:
        values = np.atleast_1d(as_array(values, name))
        if values.ndim == 1 and len(names) > 1:
            values = values[None, :]
    matrix, _ = float_matrix(values, name)
    if matrix.shape[1] != len(names):
        raise ValueError(
            f"{name} has {matrix.shape[1]} columns, but the model has {len(names)}: "
            f"{', '.join(names[:10])}{', ...' if len(names) > 10 else ''}."
        )
    return matrix


def _scale_design(
    design: Design, given: Any, table: pd.DataFrame | None, rows: Rows, transform: bool
) -> Array:
    names, by_name = design.scale_names, "exog_scale" in design.named
    formula = design.scale_formula if transform else None
    if given is None:
        if table is None or not (
            formula or (by_name and set(names) <= set(map(label_text, table.columns)))
        ):
            raise ValueError(
                "The spread of the errors depends on covariates, so exog_scale is "
                f"needed for the new rows, with the columns {', '.join(names)}."
            )
        given = table
    frame = _as_table(given, names if formula is None else list(formula.frame))
    if formula is not None and frame is not None and not _has_design(frame, formula):
        matrix = formula.evaluate(frame)
    else:
        matrix = _columns(
            given if frame is None else frame, "exog_scale", names, by_name
        )
    _refuse_infinite(matrix, "exog_scale", names)
    if (
        isinstance(given, PANDAS)
        and frame is not None
        and frame.index.equals(given.index)
    ):
        return rows.match(pd.DataFrame(matrix, given.index), "exog_scale").to_numpy()
    return rows.match(matrix, "exog_scale")


def _has_design(frame: pd.DataFrame, formula: Any) -> bool:
    """Tell if a frame holds a formula's design columns in place of its variables."""
    labels = set(frame.columns)
    return set(formula.names) <= labels and not set(formula.frame) <= labels


def _offset(
    design: Design, given: Any, table: pd.DataFrame | None, rows: Rows
) -> Array:
    given = design.offset_column if given is None else given
    if given is None or (isinstance(given, str) and table is None):
        raise ValueError(
            "The new rows need the values of their offset: pass offset=, which may "
            "be 0."
        )
    if isinstance(given, str):
        given = get_column(table, given, "the offset")
    elif np.isscalar(given):
        given = np.full(len(rows), given)
    offset, _ = float_vector(rows.match(given, "offset"), "offset")
    _refuse_infinite(offset[:, None], "offset", [None])
    return offset


def _refuse_infinite(matrix: Array, name: str, names: list[Any]) -> None:
    infinite = np.isinf(matrix).any(axis=0)
    if infinite.any():
        what = describe(name, names[int(infinite.argmax())])
        raise ValueError(f"{what} has infinite values (inf) in the new rows.")
