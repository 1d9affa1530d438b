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
from ._call import argument_texts
from ._censoring import (
    check_limits,
    count_kinds,
    has_limits,
    interval,
    is_current_status,
    is_interval,
    recorded_response,
    thresholds_overlap,
)
from ._columns import UserData, describe
from ._design import Design, count_observations
from ._factors import compact, read_factors
from ._inputs import (
    FORMULA_OPTIONS,
    INPUTS,
    OPTIONS,
    SELECTION_INPUTS,
    Block,
    input_of,
    parts_of,
    separate,
)
from ._isolated import refuse_isolated_row, refuse_small_level
from ._precision import at_limits, narrow_columns, rounding_error
from ._rows import Rows
from ._selection import as_needed, selected_part, selection_texts, with_selection
from .formulas._bar import warn_of_bar
from .formulas._formula import Formula
from .formulas._text import roles_by_name, split_formula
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
    default_left: float | None = None,
    is_selected: bool = False,
) -> Design:
    """Build the design of a model's arguments.

    `given` holds the options, and either "endog" and "exog" or "formula" and "data".
    `default_left` censors a response that has no other limit. If the rows are a sample
    that `is_selected` by a second equation, the others may lack their response.
    """
    typed = {
        k: v for k, v in given.items() if k not in ("formula", "data", "endog", "exog")
    }
    typed |= {"subset": subset, "drop_cols": drop_cols}
    if missing != ("drop" if "formula" in given else "none"):
        typed["missing"] = missing
    given = {"exog": None, **separate(given)} | {
        k: given[k] for k in given.keys() & {"formula", "data", "endog"}
    }
    # Read: copy every input, and bring it to the same rows.
    if "formula" in given:
        texts, source = formula_texts(given), _columns.snapshot(given["data"])
        namespace = ChainMap(_columns.matrices(given["data"]), namespace or {})  # type: ignore[arg-type]
        if not callable(namespace.get("interval")) and "function" in roles_by_name(
            texts["endog"]
        ).get("interval", ()):
            namespace = ChainMap({"interval": interval}, namespace)
        warn_of_bar(given["formula"], source)
        rows = Rows.of_subset(source, subset)
        blocks: Blocks = {}
    else:
        texts, source = {}, None
        blocks, rows = _read_arrays(given["endog"], given["exog"])
    if not len(rows):
        raise ValueError("The data are empty: there are no rows to fit.")
    for name in given:
        if name.partition(".")[0] in (*OPTIONS, *SELECTION_INPUTS):
            blocks[name] = read_input(name, given[name], rows, source)
    formulas = {
        name: read_formula(text, source, rows, namespace or {}, name == "endog")
        for name, text in texts.items()
    }

    # Evaluate: formulas see every row, so that lags and means are those of smf.ols.
    # The constant of a further linear index is a parameter of the distribution.
    unwanted = {name: ["Intercept"] for name in texts} | {"exog": _as_list(drop_cols)}
    unwanted["exog_selection"] = []
    if "absorb" in blocks:  # the effects hold the level
        unwanted["exog"].append("Intercept")
        if "exog" in blocks and blocks["exog"].is_default:
            blocks["exog"] = replace(blocks["exog"], values=np.empty((len(rows), 0)))
    for name, formula in formulas.items():
        with np.errstate(
            divide="ignore" if name == "endog" else None,
            invalid="ignore" if name == "endog" and is_selected else None,
        ):
            formula.learn(unwanted[name])  # the log of a lowest bracket is an open end
    blocks = _formula_blocks(formulas) | blocks
    if default_left is not None and not has_limits(blocks):
        blocks["left"] = read_input("left", default_left, rows, source)
        typed["left"] = default_left
    error: Array | float = 0.0
    if source is not None and has_limits(blocks):
        left, narrow = formulas["endog"], narrow_columns(source, texts["endog"])
        error = rounding_error(left.design_matrix, left.frame, narrow)
    blocks = with_selection(as_recorded(blocks, rows, error), rows, is_selected)

    # Drop the rows that any input lacks, and the categories that only they have.
    check_choice("missing", missing, ("none", "drop", "raise"))
    if "selected" not in blocks:
        _complete_rows({k: _gaps(each) for k, each in formulas.items()}, rows, missing)
    kept = _weighted_rows(blocks, _complete_rows(as_needed(blocks), rows, missing))
    if kept is not None:
        for name, formula in formulas.items():
            formulas[name] = formula.without_lost_levels(kept, unwanted[name])
        blocks = as_recorded(blocks | _formula_blocks(formulas), rows, error)
        blocks = with_selection(blocks, rows, is_selected)
        blocks = {name: block.take(kept) for name, block in blocks.items()}
        rows = rows.select(kept)

    # Check.
    if formulas:
        _check_formulas(formulas, _as_list(drop_cols), given["formula"])
    kinds = _check(*selected_part(blocks, rows))
    for formula in formulas.values():
        warn_of_numbers_as_text(formula, source)

    # Freeze. Named columns without row labels, as in polars, get numbers for labels.
    if rows.index is None and (blocks["endog"].is_named or blocks["exog"].is_named):
        rows = replace(rows, index=pd.RangeIndex(rows.n_given))
    blocks = {
        k: finish_block(k, blocks[k])
        for k in _in_order(blocks)
        if blocks[k].values.size or k == "exog"
    }
    response = formulas.get("endog")
    return Design(
        blocks=blocks,
        kinds=kinds,
        rows=rows,
        nobs=count_observations(blocks, rows),
        labelled=rows.index is not None,
        formula=given.get("formula"),
        source=source,
        arguments=argument_texts(typed, source),
        response=response
        if response and response.label not in response.frame
        else None,
    )


def _read_arrays(endog: UserData, exog: UserData) -> tuple[Blocks, Rows]:
    if is_interval(endog):
        response = interval_blocks(np.array(endog), "interval(low, high)")
    else:
        response = {"endog": INPUTS["endog"].read(endog)}
    n_rows = len(response["endog"].values)
    labelled = [each for each in (endog, exog) if isinstance(each, _columns.PANDAS)]
    if labelled and len(labelled[0]) != n_rows:
        raise ValueError(f"exog has {len(exog):,} rows, but endog has {n_rows:,}.")
    rows = Rows(n_rows, labelled[0].index.copy() if labelled else None)
    if exog is None:
        design = Block(np.ones((n_rows, 1)), [], is_named=False, is_default=True)
    else:
        design = read_input("exog", exog, rows, None)
    return response | {"exog": design}, rows


def interval_blocks(ends: Array, name: str) -> Blocks:
    low, high = (Block(np.ascontiguousarray(each), []) for each in ends.T)
    response = Block(low.values, [name], is_named=False)
    return {"endog": response, "interval.low": low, "interval.high": high}


def as_recorded(blocks: Blocks, rows: Rows, error: Array | float) -> Blocks:
    """Give the response a value in each row's range; NaN if both ends are open."""
    if not has_limits(blocks) or blocks["endog"].matrix.shape[1] != 1:
        return blocks
    arrays, response = _limit_arrays(blocks), blocks["endog"]
    arrays |= (ends := at_limits(arrays, error))
    check_limits(arrays, rows, (response.names or ["y"])[0])
    ends["endog"] = recorded_response(arrays)
    return blocks | {k: replace(blocks[k], values=each) for k, each in ends.items()}


def _limit_arrays(blocks: Blocks) -> dict[str, Array]:
    arrays = {name: block.values for name, block in blocks.items()}
    return arrays | {"endog": blocks["endog"].matrix[:, 0]}


def _in_order(blocks: Blocks) -> list[str]:
    return sorted(blocks, key=lambda name: list(INPUTS).index(name.partition(".")[0]))


def read_input(
    name: str, given: UserData, rows: Rows, source: pd.DataFrame | None
) -> Block:
    if input_of(name).labels:
        codes, names, factors = read_factors(name, given, rows, source)
        return Block(codes, names, factors=factors)
    if (
        input_of(name).is_limit
        and isinstance(given, int | float | np.number | np.ndarray)
        and not np.ndim(given)
    ):
        if np.isnan(given) or isinstance(given, bool):
            raise ValueError(f"{name} must be a number or infinite, not {given!r}.")
        return Block(np.full(len(rows), float(given)), [], False, constant=float(given))
    column = given if isinstance(given, str) else None
    if source is not None:
        given = _columns.named_columns(source, given, name)
    elif column is not None:
        raise TypeError(
            f"{name} can be a column name only with a formula; pass its values."
        )
    return replace(input_of(name).read(rows.match(given, name)), column=column)


def formula_texts(given: dict[str, UserData]) -> dict[str, str]:
    """Return a one-sided formula for each input that has one."""
    formula = given["formula"]
    response, regressors = split_formula(formula, "formula")
    if not response or not regressors:
        raise ValueError(f"formula must have the form 'y ~ x', not {formula!r}.")
    texts = {"endog": f"0 + {response}", "exog": regressors}
    for keyword, text in given.items():
        option, dot, part = keyword.partition(".")
        if option not in FORMULA_OPTIONS:
            continue
        if (name := FORMULA_OPTIONS[option] + dot + part) in given:
            raise ValueError(f"Give either {keyword} or {name}, not both.")
        left, texts[name] = split_formula(text, keyword)
        if left or not texts[name]:
            raise ValueError(f"{keyword} must have the form '~ z', not {text!r}.")
    return texts | selection_texts(given)


def _as_list(names: str | Iterable[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _formula_blocks(formulas: dict[str, Formula]) -> Blocks:
    blocks = {
        name: Block(f.matrix, f.names, formula=f if input_of(name).index else None)
        for name, f in formulas.items()
    }
    if formulas and _is_interval(formulas["endog"]):
        blocks |= interval_blocks(formulas["endog"].matrix, formulas["endog"].label)
    return blocks


def _is_interval(response: Formula) -> bool:
    called = [
        str(name) for name, roles in response.roles.items() if "function" in roles
    ]
    is_called = any(
        name.rpartition(".")[2] == "interval"
        or response.namespace.get(name) is interval
        for name in called
    )
    return is_called and len(response.names) == 2 and len(response.term_columns) == 1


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
        infinite = np.isinf(matrix) & complete[:, None]
        if infinite.any() and not input_of(name).is_limit:
            what, where = locate(infinite, name)
            raise ValueError(f"{what} has infinite values (inf) {where}.")
    return None if complete.all() else np.flatnonzero(complete)


def _weighted_rows(blocks: Blocks, kept: Array | None) -> Array | None:
    """Leave out the rows of zero weight too, which carry no information."""
    for name, block in blocks.items():
        if input_of(name).zero_drops and not block.values.all():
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
    if (width := len(formulas["endog"].names)) != 1 and not _is_interval(
        formulas["endog"]
    ):
        raise ValueError(
            f"The response must be one numeric column, but gives {width}: {text!r}."
        )


def _check(blocks: Blocks, rows: Rows) -> dict[str, int]:
    """Refuse what cannot be fitted, and count the kinds of rows."""
    if not blocks["exog"].values.size and "absorb" not in blocks:
        raise ValueError("The design has no columns. It needs at least an intercept.")
    for name, block in blocks.items():
        if twice := _columns.repeated(block.names):
            raise ValueError(f"{name} has a duplicated column name, {twice[0]!r}.")
        if check := input_of(name).check:
            check(block.values, rows, describe(name, block.names, 0, 1))
    endog = finish_block("endog", blocks["endog"])
    response, what = endog.values, f"The response {endog.names[0]!r}"
    kinds = count_kinds(_limit_arrays(blocks))
    if is_current_status(kinds) and not thresholds_overlap(_limit_arrays(blocks)):
        raise ValueError(
            f"{what} is censored in every row ({kinds['left']:,} on the left and "
            f"{kinds['right']:,} on the right), so its scale is not identified. Check "
            "the limits and the codes of censored; for a binary response use a "
            "probit model."
        )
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
        refuse_isolated_row(finish_block("exog_scale", scale), used, rows)
    for name, block in parts_of("exog_shapes", blocks).items():
        if block.values.size:
            refuse_small_level(
                name, finish_block("exog_shapes", block), used, weights, rows
            )
    return kinds


def finish_block(name: str, block: Block) -> Block:
    """Make codes integers, and name unnamed columns as statsmodels would."""
    if block.factors:
        codes, factors = compact(block.values, block.factors)
        return replace(block, values=codes, factors=factors)
    if name == "endog":
        return Block(block.matrix[:, 0], block.names or ["y"])
    if block.names or not input_of(name).index:
        return block
    constant = _columns.constant_column(block.values) if name == "exog" else None
    count = block.values.shape[1] - (constant is not None)
    names = [f"{'x' if name == 'exog' else 'z'}{j + 1}" for j in range(count)]
    if constant is not None:
        names.insert(constant, "const")
    return replace(block, names=names)
