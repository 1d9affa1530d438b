"""The one way from what a user passes to a design: read, evaluate, drop, check."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from .._arguments import check_choice, suggestion
from .._typing import Array
from . import _columns
from ._columns import UserData, describe
from ._design import Design, count_observations
from ._factors import compact, read_factors
from ._inputs import FORMULA_OPTIONS, INPUTS, OPTIONS, Block
from ._isolated import refuse_isolated_row
from ._rows import Rows
from .formulas._formula import Formula
from .formulas._text import split_formula
from .formulas._variables import read_formula, warn_of_numbers_as_text

Blocks = dict[str, Block]


class MissingValueError(MissingDataError, ValueError):
    """Missing values that were not to be dropped; caught as either base class."""


def build_design(
    given: dict[str, UserData],
    missing: str,
    subset: UserData = None,
    drop_cols: str | Iterable[str] | None = None,
    namespace: Mapping[str, object] | None = None,
) -> Design:
    """Build the design of a model's arguments.

    `given` holds the options, and either "endog" and "exog" or "formula" and "data".
    """
    # Read: copy every input, and bring it to the same rows.
    if "formula" in given:
        texts, source = _formula_texts(given), _columns.snapshot(given["data"])
        namespace = ChainMap(_columns.matrices(given["data"]), namespace or {})  # type: ignore[arg-type]
        rows = Rows.of_subset(source, subset)
        blocks: Blocks = {}
    else:
        texts, source = {}, None
        blocks, rows = _read_arrays(given["endog"], given["exog"])
    if not len(rows):
        raise ValueError("The data are empty: there are no rows to fit.")
    for name in OPTIONS:
        if given.get(name) is not None:
            blocks[name] = _read(name, given[name], rows, source)
    formulas = {
        name: read_formula(text, source, rows, namespace or {}, name == "endog")
        for name, text in texts.items()
    }

    # Evaluate: formulas see every row, so that lags and means are those of smf.ols.
    # The constant of a further linear index is a parameter of the distribution.
    unwanted = {name: ["Intercept"] for name in texts} | {"exog": _as_list(drop_cols)}
    if "absorb" in blocks:  # the effects hold the level
        unwanted["exog"].append("Intercept")
    for name, formula in formulas.items():
        formula.learn(unwanted[name])
    blocks = _formula_blocks(formulas) | blocks

    # Drop the rows that any input lacks, and the categories that only they have.
    check_choice("missing", missing, ("none", "drop", "raise"))
    _complete_rows({k: _gaps(each) for k, each in formulas.items()}, rows, missing)
    kept = _weighted_rows(blocks, _complete_rows(blocks, rows, missing))
    if kept is not None:
        for name, formula in formulas.items():
            formulas[name] = formula.without_lost_levels(kept, unwanted[name])
        blocks |= _formula_blocks(formulas)
        blocks = {name: block.take(kept) for name, block in blocks.items()}
        rows = rows.select(kept)

    # Check.
    if formulas:
        _check_formulas(formulas, _as_list(drop_cols), given["formula"])
    _check(blocks, rows)
    for formula in formulas.values():
        warn_of_numbers_as_text(formula, source)

    # Freeze. Named columns without row labels, as in polars, get numbers for labels.
    if rows.index is None and (blocks["endog"].is_named or blocks["exog"].is_named):
        rows = replace(rows, index=pd.RangeIndex(rows.n_given))
    return Design(
        blocks={k: _finished(k, b) for k, b in blocks.items() if b.values.size},
        rows=rows,
        nobs=count_observations(blocks, rows),
        labelled=rows.index is not None,
        formula=given.get("formula"),
        source=source,
    )


def _read_arrays(endog: UserData, exog: UserData) -> tuple[Blocks, Rows]:
    response = INPUTS["endog"].read(endog)
    n_rows = len(response.values)
    labelled = [each for each in (endog, exog) if isinstance(each, _columns.PANDAS)]
    if labelled and len(labelled[0]) != n_rows:
        raise ValueError(f"exog has {len(exog):,} rows, but endog has {n_rows:,}.")
    rows = Rows(n_rows, labelled[0].index.copy() if labelled else None)
    if exog is None:
        design = Block(np.ones((n_rows, 1)), [], is_named=False, is_default=True)
    else:
        design = _read("exog", exog, rows, None)
    return {"endog": response, "exog": design}, rows


def _read(name: str, given: UserData, rows: Rows, source: pd.DataFrame | None) -> Block:
    if INPUTS[name].labels:
        codes, names, factors = read_factors(name, given, rows, source)
        return Block(codes, names, factors=factors)
    column = given if isinstance(given, str) else None
    if source is not None:
        given = _columns.named_columns(source, given, name)
    elif column is not None:
        raise TypeError(
            f"{name} can be a column name only with a formula; pass its values."
        )
    return replace(INPUTS[name].read(rows.match(given, name)), column=column)


def _formula_texts(given: dict[str, UserData]) -> dict[str, str]:
    """Return a one-sided formula for each input that has one."""
    formula = given["formula"]
    response, regressors = split_formula(formula, "formula")
    if not response or not regressors:
        raise ValueError(f"formula must have the form 'y ~ x', not {formula!r}.")
    texts = {"endog": f"0 + {response}", "exog": regressors}
    for keyword, name in FORMULA_OPTIONS.items():
        if (text := given.get(keyword)) is None:
            continue
        if given.get(name) is not None:
            raise ValueError(f"Give either {keyword} or {name}, not both.")
        left, texts[name] = split_formula(text, keyword)
        if left or not texts[name]:
            raise ValueError(f"{keyword} must have the form '~ z', not {text!r}.")
    return texts


def _as_list(names: str | Iterable[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _formula_blocks(formulas: dict[str, Formula]) -> Blocks:
    return {
        name: Block(f.matrix, f.names, formula=f if INPUTS[name].index else None)
        for name, f in formulas.items()
    }


def _gaps(formula: Formula) -> Block:
    """Mark with NaN the variables, or else the formula, to blame for lost rows."""
    lost = np.isnan(formula.matrix).any(axis=1, keepdims=True)
    if not lost.any():
        return Block(np.empty(0), [])
    blamed = formula.frame.isna().to_numpy(dtype=bool) & lost
    blamed = np.hstack([blamed, lost & ~blamed.any(axis=1, keepdims=True)])
    return Block(
        np.where(blamed, np.nan, 0.0), [*map(str, formula.frame), formula.label]
    )


def _complete_rows(blocks: Blocks, rows: Rows, missing: str) -> Array | None:
    """Return the positions of the rows to keep, or None for all; refuse infinities."""

    def locate(flags: Array, name: str) -> tuple[str, str]:
        column = int(flags.sum(axis=0).argmax())
        flagged = np.flatnonzero(flags[:, column])
        first = rows.label(flagged[0])
        where = f"in {flagged.size:,} of {len(rows):,} rows, first in row {first!r}"
        return describe(name, blocks[name].names, column, flags.shape[1]), where

    suspects = {
        k: b.matrix for k, b in blocks.items() if not np.isfinite(b.values).all()
    }
    if not suspects:
        return None
    complete = np.ones(len(rows), dtype=bool)
    for name, matrix in suspects.items():
        gaps = np.isnan(matrix)
        if missing != "drop" and gaps.any():
            what, where = locate(gaps, name)
            raise MissingValueError(
                f"{what} has missing values (NaN) {where}. Pass missing='drop' to "
                "leave those rows out."
            )
        complete &= ~gaps.any(axis=1)
        if not complete.any():
            what, where = locate(gaps, name)
            raise MissingValueError(
                f"No rows are left without missing values. {what} has them {where}."
            )
    for name, matrix in suspects.items():
        if (infinite := np.isinf(matrix) & complete[:, None]).any():
            what, where = locate(infinite, name)
            raise ValueError(f"{what} has infinite values (inf) {where}.")
    return np.flatnonzero(complete)


def _weighted_rows(blocks: Blocks, kept: Array | None) -> Array | None:
    """Leave out the rows of zero weight too, which carry no information."""
    for name, block in blocks.items():
        if INPUTS[name].zero_drops and not block.values.all():
            kept = np.arange(len(block.values)) if kept is None else kept
            if not (kept := kept[block.values[kept] != 0]).size:
                what = describe(name, block.names, 0, 1)
                raise ValueError(f"{what} is zero in every row that could be fitted.")
    return kept


def _check_formulas(
    formulas: dict[str, Formula], drop_cols: list[str], text: str
) -> None:
    for name in drop_cols:
        if name not in (known := formulas["exog"].terms().spec.column_names):
            raise ValueError(
                f"drop_cols names {name!r}, which is not a column of the design."
                f"{suggestion(name, known)}"
            )
    if (width := len(formulas["endog"].names)) != 1:
        raise ValueError(
            f"The response must be one numeric column, but gives {width}: {text!r}."
        )


def _check(blocks: Blocks, rows: Rows) -> None:
    if not blocks["exog"].values.size:
        least = "a regressor beside absorb" if "absorb" in blocks else "an intercept"
        raise ValueError(f"The design has no columns. It needs at least {least}.")
    for name, block in blocks.items():
        if twice := _columns.repeated(block.names):
            raise ValueError(f"{name} has a duplicated column name, {twice[0]!r}.")
        if check := INPUTS[name].check:
            check(block.values, rows, describe(name, block.names, 0, 1))
    endog = _finished("endog", blocks["endog"])
    response, what = endog.values, f"The response {endog.names[0]!r}"
    if offset := blocks.get("offset"):
        response, what = response - offset.values, f"{what} less the offset"
    weights = blocks.get("freq_weights")
    used = np.flatnonzero(weights.values) if weights else np.arange(len(rows))
    response = response[used] if weights else response
    if response.size == 1:
        raise ValueError("There is only one row to fit, fewer rows than parameters.")
    if response.min() == response.max():
        raise ValueError(
            f"{what} is constant (always {response[0]:g}): there is nothing to fit."
        )
    if (scale := blocks.get("exog_scale")) and scale.values.size:
        refuse_isolated_row(_finished("exog_scale", scale), used, rows)


def _finished(name: str, block: Block) -> Block:
    """Make codes integers, and name unnamed columns as statsmodels would."""
    if block.factors:
        codes, factors = compact(block.values, block.factors)
        return replace(block, values=codes, factors=factors)
    if name == "endog":
        return Block(block.matrix[:, 0], block.names or ["y"])
    if block.names or not INPUTS[name].index:
        return block
    constant = _columns.constant_column(block.values) if name == "exog" else None
    count = block.values.shape[1] - (constant is not None)
    names = [f"{'x' if name == 'exog' else 'z'}{j + 1}" for j in range(count)]
    if constant is not None:
        names.insert(constant, "const")
    return replace(block, names=names)
