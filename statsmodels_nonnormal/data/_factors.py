"""Read categories, such as firms and years, as codes that need no dummies."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._typing import Array
from .._warnings import warn_caller
from ._columns import PANDAS, UserData, get_column, label_text, to_pandas
from ._rows import Rows

_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_WRAPPERS = (r"C\((.*)\)", r"Q\(['\"](.*)['\"]\)", r"`(.*)`")


@dataclass(frozen=True, eq=False)
class Factor:
    """The labels that the codes 0, 1, ... stand for, and the columns that hold them.

    `dropped` has the labels that only rows had which were left out of the fit.
    """

    levels: pd.Index  # a MultiIndex for the cells of several columns
    columns: list[Hashable]  # empty if they came without a name
    dropped: pd.Index | None = None


def read_factors(
    name: str, given: UserData, rows: Rows, source: pd.DataFrame | None
) -> tuple[Array, list[str], list[Factor]]:
    """Return float codes (row, factor), NaN where missing, with names and levels."""
    codes, names, factors = [], [], []
    for j, parts in enumerate(_columns(name, given, rows, source)):
        labels = [part.name for part in parts if part.name is not None]
        names.append(":".join(map(label_text, labels)) or f"{name}{j + 1}")
        values, levels = _encode(parts)
        _refuse_continuous(f"Column {names[-1]!r} of {name}", parts, levels)
        codes.append(np.where(values < 0, np.nan, values))
        factors.append(Factor(levels, labels))
    return np.array(codes).T, names, factors


def compact(codes: Array, factors: list[Factor]) -> tuple[Array, list[Factor]]:
    """Renumber complete codes as integers, without the levels that no row has."""
    codes, remaining = codes.astype(np.intp, order="F"), []
    for column, factor in zip(codes.T, factors, strict=True):
        is_used = np.bincount(column, minlength=len(factor.levels)) > 0
        column[:] = (np.cumsum(is_used) - 1)[column]
        dropped = factor.dropped
        if not is_used.all():
            lost = _as_objects(factor.levels[~is_used])
            dropped = lost if dropped is None else dropped.append(lost)
        remaining.append(Factor(factor.levels[is_used], factor.columns, dropped))
    return codes, remaining


def find_codes(
    name: str,
    fitted: dict[str, Factor],
    given: UserData,
    table: pd.DataFrame | None,
    rows: Rows,
) -> Array:
    """Return the fitted codes of new rows, -1 where missing or dropped.

    A level that the data of the fit never had is refused.
    """
    found = _new_columns(name, fitted, given, table, rows)
    codes = np.full((len(rows), len(fitted)), -1, order="F")
    for j, (label, factor) in enumerate(fitted.items()):
        values, levels = _encode(found[j])
        labels = _as_objects(levels)
        positions = _as_objects(factor.levels).get_indexer(labels)
        is_dropped = np.zeros(len(labels), dtype=bool)
        if factor.dropped is not None:
            is_dropped = _as_objects(factor.dropped).get_indexer(labels) >= 0
        if unseen := levels[(positions < 0) & ~is_dropped].tolist():
            more = f" and {len(unseen) - 1:,} more" if len(unseen) > 1 else ""
            raise ValueError(
                f"Column {label!r} of {name} has the level {unseen[0]!r}{more} in the "
                "new rows, but not in the fitted ones, so its effect is unknown."
            )
        codes[values >= 0, j] = positions[values[values >= 0]]
        if is_dropped.any():
            first = levels[is_dropped].tolist()[0]
            warn_caller(
                f"{is_dropped[values[values >= 0]].sum():,} rows are predicted as NaN: "
                f"their levels of {label!r}, such as {first!r}, have no estimated "
                "effect. The fit dropped their rows, which were alone in a level, "
                "incomplete or of zero weight.",
                ValueWarning,
            )
    return codes


def _as_objects(levels: pd.Index) -> pd.Index:
    """Return labels of which no text is parsed as a date, and where 2.0 finds 2."""
    return levels.to_flat_index().astype(object)


def with_index_levels(table: pd.DataFrame, labels: Iterable[Hashable]) -> pd.DataFrame:
    """Return a table that has as columns those of its index's levels that are named."""
    levels = [k for k in labels if k is not None and k in table.index.names]
    if levels := [k for k in dict.fromkeys(levels) if k not in table.columns]:
        table = table.copy(deep=False)
        for label in levels:
            table[label] = table.index.get_level_values(label)
    return table


def _new_columns(
    name: str,
    fitted: dict[str, Factor],
    given: UserData,
    table: pd.DataFrame | None,
    rows: Rows,
) -> list[list[pd.Series]]:
    """Find the labels of each fitted factor: by name if possible, or else in order."""
    wanted = [factor.columns for factor in fitted.values()]
    if given is None and (table is None or not all(wanted)):
        raise ValueError(f"The new rows need their labels: pass {name}=.")
    given = table if given is None else given
    if all(wanted) and isinstance(frame := to_pandas(given, name), pd.DataFrame):
        has_names = given is table or not isinstance(frame.columns, pd.RangeIndex)
        if has_names:
            frame = with_index_levels(rows.match(given, name), chain(*wanted))
            return [[get_column(frame, c, name) for c in each] for each in wanted]
    found = _columns(name, given, rows, table)
    if [len(parts) for parts in found] != [len(each) or 1 for each in wanted]:
        raise ValueError(f"{name} must hold the labels of {', '.join(fitted)}.")
    by_name = {tuple(part.name for part in parts): parts for parts in found}
    if by_name.keys() == set(map(tuple, wanted)) and len(by_name) == len(wanted):
        return [by_name[tuple(each)] for each in wanted]
    return found


def _columns(
    name: str, given: UserData, rows: Rows, source: pd.DataFrame | None
) -> list[list[pd.Series]]:
    """List, for each factor, the columns of labels whose cells are its levels."""
    if isinstance(given, str):
        if source is None:
            raise TypeError(
                f"{name} can name columns only with a formula; pass their values."
            )
        source = with_index_levels(source, source.index.names)
        terms = [[given]] if given in source.columns else _parse(given)
        return [[_named(name, word, rows, source) for word in words] for words in terms]
    if isinstance(given, list | tuple) and not _is_by_row(given, rows):
        if not given:
            raise ValueError(f"{name} is empty. Pass None to go without it.")
        found = []
        for item in given:
            if source is not None and not isinstance(item, str) and np.isscalar(item):
                item = get_column(source, item, name)
            found += _columns(name, item, rows, source)
        return found
    values = rows.match(given, name)
    if isinstance(values, pd.Series):
        return [[values]]
    if values.ndim > 2 or not values.size:
        raise ValueError(f"{name} must be columns of labels, not shape {values.shape}.")
    if isinstance(values, PANDAS):
        return [[column] for _, column in values.items()]
    return [[pd.Series(column)] for column in values.reshape(len(values), -1).T]


def _is_by_row(items: list | tuple, rows: Rows) -> bool:
    """Tell a list with an item per row from a list of columns or of their names."""
    is_column = (
        items and np.ndim(items[0]) and len(items[0]) in (rows.n_given, len(rows))
    )
    return len(items) in (rows.n_given, len(rows)) and not is_column


def _parse(text: str) -> list[list[str]]:
    """Split ``"firm + state:year"`` into terms, and those into their columns."""

    def split(part: str, separators: str) -> list[str]:
        pieces = re.findall(rf"(?:{_QUOTED}|[^{separators}])+", part)
        return [piece.strip() for piece in pieces] or [""]

    return [split(term, ":^") for term in split(text.strip().removeprefix("~"), "+")]


def _named(name: str, word: str, rows: Rows, source: pd.DataFrame) -> pd.Series:
    label, is_category = word, False
    for pattern in _WRAPPERS:
        if label not in source.columns and (match := re.fullmatch(pattern, label)):
            label, is_category = match[1].strip(), is_category or pattern[0] == "C"
    slopes = re.fullmatch(r"(.+?)\[+(.+?)\]+", label)
    if slopes and label not in source.columns:
        factor, variables = slopes[1].strip(), re.split(r"\s*,\s*", slopes[2].strip())
        terms = " + ".join(f"C({factor}):{each}" for each in variables)
        raise ValueError(
            f"{name} cannot hold slopes that vary by level, as in {label!r}. Add "
            f"{terms} to the formula, and keep {factor} in {name}."
        )
    column = rows.match(get_column(source, label, name), name)
    return column.astype("category") if is_category else column


def _encode(parts: list[pd.Series]) -> tuple[Array, pd.Index]:
    """Return codes, -1 where a label is missing, and the sorted levels."""
    pairs = [_factorize(part) for part in parts]
    if len(pairs) == 1:
        return pairs[0]
    each, levels = np.array([pair[0] for pair in pairs]), [pair[1] for pair in pairs]
    complete, sizes = (each >= 0).all(axis=0), [max(1, len(one)) for one in levels]
    codes = np.full(each.shape[1], -1)
    keys = np.ravel_multi_index(tuple(each[:, complete]), sizes)
    codes[complete], cells = pd.factorize(keys, sort=True)
    names = [part.name for part in parts]
    return codes, pd.MultiIndex(levels, np.unravel_index(cells, sizes), names=names)


def _factorize(column: pd.Series) -> tuple[Array, pd.Index]:
    codes, levels = pd.factorize(column, sort=True)
    labels = levels.tolist()
    # Whole numbers are floats only where some are missing.
    if all(isinstance(label, float) and label.is_integer() for label in labels):
        labels = [int(label) for label in labels]
    return codes, pd.Index(labels, name=column.name, tupleize_cols=False)


def _refuse_continuous(what: str, parts: list[pd.Series], levels: pd.Index) -> None:
    for j, part in enumerate(parts):
        labels = levels.get_level_values(j)
        if labels.dtype.kind != "f" or isinstance(part.dtype, pd.CategoricalDtype):
            continue
        if fractions := [label for label in labels.tolist() if not label.is_integer()]:
            raise ValueError(
                f"{what} looks continuous: it has values such as {fractions[0]:g}. Use "
                "it as a regressor, or make it categorical if its values are labels."
            )
    if len(levels) == len(parts[0]) > 1:
        raise ValueError(
            f"{what} differs in every row, so its effects would fit every row exactly."
        )
