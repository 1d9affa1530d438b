"""The inputs of a selection equation, and what an unselected row may lack."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ._columns import UserData, constant_column, describe
from ._inputs import Block, input_of
from ._rows import Rows
from .formulas._text import split_formula

Blocks = dict[str, Block]

# The inputs that only the selected rows need, besides the response.
OUTCOME_INPUTS = ("exog", "exog_scale", "offset")


def selection_texts(given: Mapping[str, UserData]) -> dict[str, str]:
    """Return the one-sided formulas of any selection equation."""
    if "selection" not in given:
        return {}
    indicator, regressors = split_formula(given["selection"], "selection")
    if not regressors:
        raise ValueError(
            f"selection must have the form 'works ~ z', not {given['selection']!r}."
        )
    texts = {"exog_selection": regressors}
    return texts | ({"selected": f"0 + {indicator}"} if indicator else {})


def with_selection(blocks: Blocks, rows: Rows, is_selected: bool) -> Blocks:
    """Name the columns of any second equation.

    If the sample `is_selected` by it, also make the indicator one column, and the
    response NaN in the other rows.
    """
    if (second := blocks.get("exog_selection")) is not None:
        blocks = blocks | {"exog_selection": _named(second, blocks["exog"])}
    if not is_selected:
        return blocks
    response = blocks["endog"]
    if "selected" in blocks:
        indicator = _indicator(blocks["selected"], rows)
    else:
        indicator = Block(1.0 - np.isnan(response.matrix[:, 0]), [], is_named=False)
    _check_both_kinds(indicator)
    seen = np.where(indicator.values[:, None] == 1, response.matrix, np.nan)
    return blocks | {
        "selected": indicator,
        "endog": replace(response, values=seen),
    }


def as_needed(blocks: Blocks) -> Blocks:
    """Fill the gaps that are no reason to drop a row."""
    if "selected" not in blocks:
        return blocks
    unselected = blocks["selected"].values[:, None] != 1
    excused = {name: unselected for name in OUTCOME_INPUTS if name in blocks}
    filled = dict(blocks)
    for name, rows in (excused | {"endog": np.True_}).items():
        if (gaps := np.isnan(matrix := blocks[name].matrix) & rows).any():
            filled[name] = replace(blocks[name], values=np.where(gaps, 0.0, matrix))
    return filled


def selected_part(blocks: Blocks, rows: Rows) -> tuple[Blocks, Rows]:
    """Check the selection of the kept rows, and return those that have a response."""
    if "selected" not in blocks:
        return blocks, rows
    for name, block in blocks.items():
        if check := input_of(name).check:
            check(block.values, rows, describe(name, block.names, 0, 1))
    if not blocks["exog_selection"].values.size:
        raise ValueError("The selection equation needs at least an intercept.")
    indicator, counts = blocks["selected"], blocks.get("freq_weights")
    _check_both_kinds(indicator.take(counts.values > 0) if counts else indicator)
    positions, response = np.flatnonzero(indicator.values), blocks["endog"]
    if (gaps := positions[np.isnan(response.matrix[positions, 0])]).size:
        raise ValueError(
            f"The response {(response.names or ['y'])[0]!r} is missing in "
            f"{gaps.size:,} selected rows, first in row {rows.label(gaps[0])!r}. A "
            "selected row must have a response. Mark those rows as not selected, or "
            "leave them out of the data."
        )
    part = {k: replace(b, values=b.values[positions]) for k, b in blocks.items()}
    return part, rows.select(positions)


def _label(indicator: Block) -> str:
    name = f" {indicator.names[0]!r}" if indicator.names else ""
    return f"The selection indicator{name}"


def _indicator(given: Block, rows: Rows) -> Block:
    """Return one column of zeros and ones; a formula gives a boolean two."""
    names, values = given.names, given.matrix[:, -1]
    levels = [name.partition("[")[2].removeprefix("T.") for name in names]
    if names and {*levels} <= {"False]", "True]"}:
        values = values if levels[-1] == "True]" else 1 - values
        names = [names[-1].rpartition("[")[0]]
    elif given.matrix.shape[1] != 1:
        raise ValueError(
            "The selection indicator must be binary (0 and 1, or False and True), but "
            f"it gives the columns {', '.join(names[:4])}. For text or categories "
            "write a comparison, such as I(works == 'yes')."
        )
    found = replace(given, values=values, names=names)
    if (wrong := np.flatnonzero(~np.isin(values, (0, 1)) & ~np.isnan(values))).size:
        raise ValueError(
            f"{_label(found)} must be binary (0 and 1, or False and True), but row "
            f"{rows.label(wrong[0])!r} has {values[wrong[0]]:g}. Write a comparison, "
            "such as I(hours > 0)."
        )
    return found


def _check_both_kinds(indicator: Block) -> None:
    values = indicator.values
    told = f"{_label(indicator)} is" if indicator.is_named else "The response is"
    if not (values == 1).any():
        raise ValueError(
            f"No row is selected, so there is no response to fit. {told} "
            f"{'never 1' if indicator.is_named else 'never observed'} in the rows "
            "that have no other missing values."
        )
    if not (values == 0).any():
        raise ValueError(
            "Every row is selected, so the selection equation cannot be estimated. "
            f"{told} {'never 0' if indicator.is_named else 'always observed'} in the "
            "rows that have no other missing values. The data must include the "
            "unselected rows, with the regressors of the selection equation."
        )


def _named(selection: Block, exog: Block) -> Block:
    """Name unnamed columns; one that is also a regressor of the response is that."""
    if selection.names or selection.formula:
        return selection
    known = np.isfinite(exog.values).all(axis=1)
    own = exog.values[known]
    constant = constant_column(own) if len(own) else None
    numbers = np.cumsum(np.arange(own.shape[1]) != constant)
    labels = exog.names or [f"x{number}" for number in numbers]
    names: list[str] = []
    count, level = 0, constant_column(selection.values)
    for j, column in enumerate(selection.values[known].T):
        twins = [labels[k] for k in np.flatnonzero((column == own.T).all(axis=1))]
        if j == level:
            names.append("const")
        elif twins and twins[0] not in names:
            names.append(twins[0])
        else:
            names.append(f"w{(count := count + 1)}")
    return replace(selection, names=names)
