"""Read new rows together with their responses, to judge predictions on them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._typing import Array
from ._censoring import check_limits, has_limits, is_interval, recorded_response
from ._columns import UserData, float_column, get_column, to_pandas
from ._design import Design
from ._inputs import INPUTS
from ._new_rows import NewRows, read_option
from ._precision import at_limits, narrow_columns, rounding_error
from ._rows import Rows


def split_observations(data: UserData) -> tuple[UserData, UserData]:
    """Return any separate response, and the regressors or the whole table."""
    if isinstance(data, tuple) and len(data) == 2:
        return data
    if not isinstance(table := to_pandas(data, "data"), pd.DataFrame):
        raise TypeError(
            "data must be a table with the response and the regressors, or a pair "
            f"(endog, exog), not a {type(data).__name__}."
        )
    return None, table


def with_responses(
    design: Design, rows: NewRows, endog: UserData, exog: UserData
) -> NewRows:
    """Add what is known of the responses, and drop the rows that lack anything."""
    table = exog if isinstance(exog, pd.DataFrame) else None
    given = Rows(len(rows.exog), rows.labels)
    values = response_of(design, endog, table, given)
    arrays = rows.arrays | {"endog": values[:, 0]}
    if values.shape[1] == 2:
        arrays |= {"interval.low": values[:, 0], "interval.high": values[:, 1]}
    for name in ("censored", "freq_weights", "survey_weights"):
        if (fitted := design.blocks.get(name)) is None:
            continue
        if table is not None and fitted.column in table.columns:
            known = table[fitted.column].notna().to_numpy()
            filled = table[fitted.column].where(known, 0)
            own = read_option(INPUTS[name], fitted, filled, table, given, True)
            arrays[name] = np.where(known, own, np.nan)
        elif name == "censored":
            raise ValueError(
                "The new rows need censoring codes too. Fit with censored= as the "
                "name of a column, and give the new data that column."
            )
    if has_limits(arrays):
        error: Array | float = 0.0
        if endog is None and table is not None and design.response is not None:
            narrow = narrow_columns(table, design.response.text)
            error = rounding_error(design.response.evaluate, table, narrow)
        arrays |= at_limits(arrays, error)
        check_limits(arrays, given, design.endog_name)
        arrays["endog"] = recorded_response(arrays)
    gaps = [
        np.isnan(each.reshape(len(values), -1)).any(axis=1) for each in arrays.values()
    ]
    if not len(kept := np.flatnonzero(~np.any(gaps, axis=0))):
        raise ValueError("The data have no row without missing values.")
    if np.isinf(arrays["endog"][kept]).any():
        raise ValueError(
            f"The response {design.endog_name!r} has infinite values (inf)."
        )
    return NewRows(arrays).take(kept)


def response_of(
    design: Design, endog: UserData, table: pd.DataFrame | None, rows: Rows
) -> Array:
    """Return (row, 1), or (row, 2) for an interval."""
    if endog is not None:
        matched = rows.match(endog, "endog")
        if is_interval(endog):
            return np.asarray(matched, dtype=float)
        return INPUTS["endog"].read(matched).matrix
    assert table is not None
    if design.response is not None:
        with np.errstate(divide="ignore"):
            return design.response.evaluate(table)
    column = get_column(table, design.endog_name, "the response")
    return float_column(column, f"The response {design.endog_name!r}")[:, None]
