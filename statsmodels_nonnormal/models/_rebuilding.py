"""What statsmodels' tools need of a model that they rebuild on changed data.

They pass the result of ``_get_init_kwds`` both to the constructor and to
``from_formula``. Under `FITTED` it holds the design of the original model.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import pandas as pd

from .._typing import Array
from ..data._columns import UserData, snapshot
from ..data._design import Design
from ..data._inputs import OPTIONS, parts_of
from ..data._new_rows import NewRows
from ..data._observations import response_of
from ..data._rows import Rows

FITTED = "_fitted_design"


def data_keywords(design: Design) -> dict[str, UserData]:
    """Return the per-row options; a limit that was one number is that number again."""
    found = {name: getattr(design, name) for name in OPTIONS}
    constants = {
        k: b.constant for k, b in design.blocks.items() if b.constant is not None
    }
    found |= {name: constants[name] for name in constants.keys() & found.keys()}
    if found["truncated"] is not None:
        ends = parts_of("truncated", design.arrays | constants)
        found["truncated"] = ends.get("low"), ends.get("high")
    if design.formula is not None:
        found["formula"] = design.formula
    return found | {FITTED: design}


def evaluate_again(design: Design, data: UserData) -> tuple[pd.Series, pd.DataFrame]:
    """Return the response and the regressors of a table, in the fitted columns.

    A tool may set a variable to one value, from which no levels or means can be learnt.
    """
    table, formula = snapshot(data), design.blocks["exog"].formula
    assert formula is not None
    endog = design.endog
    if design.interval is None:  # otherwise its ends come as options
        endog = response_of(design, None, table, Rows(len(table), table.index))[:, 0]
    return (
        pd.Series(endog, table.index, name=design.endog_name),
        pd.DataFrame(formula.evaluate(table), table.index, formula.names),
    )


def in_step(
    fitted: Design, endog: UserData, exog: UserData, options: dict[str, UserData]
) -> dict[str, UserData]:
    """Return the options of the rows that a tool has drawn from the fitted ones.

    The bootstrap of Mediation resamples `endog` and `exog`, and nothing else.
    """
    names = {id(values): name for name, values in fitted.arrays.items()}

    @cache
    def sources() -> tuple[Array, Array]:
        """Find the first equal row for each fitted row, and for each new one."""
        new = np.column_stack([endog, exog]).astype(float)
        old = np.column_stack([fitted.endog, fitted.exog])
        if new.shape[1] != old.shape[1]:
            return np.arange(len(old)), np.array([len(old)])
        both = np.vstack([old, new])
        _, first, codes = np.unique(both, True, True, axis=0)
        return first[codes.ravel()[: len(old)]], first[codes.ravel()[len(old) :]]

    def drawn(values: UserData) -> UserData:
        if isinstance(values, dict):
            return {key: drawn(each) for key, each in values.items()}
        if isinstance(values, tuple):
            return tuple(map(drawn, values))
        if id(values) not in names:
            return values
        twins, rows = sources()
        if rows.max() >= len(twins) or not np.array_equal(values[twins], values):
            raise ValueError(
                "The model is being rebuilt on other rows, and it cannot be told which "
                f"values of {names[id(values)].partition('.')[0]} belong to them. With "
                'Mediation, use method="parametric".'
            )
        return values[rows]

    if np.array_equal(endog, fitted.endog) or np.array_equal(exog, fitted.exog):
        return options
    return drawn(options)


def fitted_rows_with(design: Design, exog: UserData) -> NewRows:
    """Return the fitted rows with other regressors, or else new rows.

    A column of the scale or of a shape that is also a regressor follows that one.
    """
    if exog is None or len(exog) != len(design.kept_rows()):
        return design.new_rows(exog, transform=False)
    line = design.new_rows(exog, transform=False, needs="line", offset=design.offset)
    arrays = design.arrays | {"exog": line.exog}
    for name in arrays:
        if name.startswith(("exog_scale", "exog_shapes")):
            arrays[name] = _follow(arrays[name], design.exog, line.exog)
    return NewRows(arrays)


def _follow(columns: Array, old: Array, new: Array) -> Array:
    columns = columns.copy()
    for column in columns.T:
        if (same := np.flatnonzero((old == column[:, None]).all(axis=0))).size:
            column[:] = new[:, same[0]]
    return columns
