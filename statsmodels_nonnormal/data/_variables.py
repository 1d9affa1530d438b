"""The variables behind a design, and its rows with some of them set to other values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from .._arguments import suggestion
from .._typing import Array
from ..data._columns import UserData
from ._columns import label_text
from ._design import Design
from ._inputs import Block, input_of
from ._new_rows import NewRows
from .formulas._formula import Formula
from .formulas._text import roles_by_name


class Variables:
    """Those of the formulas; without a formula, the columns that are not constant."""

    def __init__(self, design: Design, rows: NewRows) -> None:
        self.design, self._rows = design, rows
        self._blocks = {
            name: block
            for name, block in design.blocks.items()
            if input_of(name).index and block.derived is None
        }

    @cached_property
    def _columns(self) -> dict[Hashable, pd.Series]:
        """Each variable's values, in the order of the design's columns."""
        found: dict[Hashable, pd.Series] = {}
        for block in self._blocks.values():
            if (formula := block.formula) is None:
                for name, column in zip(block.names, block.values.T, strict=True):
                    found.setdefault(name, pd.Series(column))
                continue
            in_terms = [n for term in formula.term_columns for n in roles_by_name(term)]
            for label in [*in_terms, *formula.frame]:
                if label in formula.frame:
                    found.setdefault(label, formula.frame[label])
        return {name: each for name, each in found.items() if each.nunique() > 1}

    @property
    def names(self) -> list[Hashable]:
        return list(self._columns)

    @property
    def _formulas(self) -> list[Formula]:
        return [each.formula for each in self._blocks.values() if each.formula]

    def find(self, key: Hashable) -> Hashable:
        """Return the variable of a name, or of a position in the design."""
        columns = self.design.coef_names
        if (
            key not in self._columns
            and isinstance(key, Integral)
            and 0 <= int(key) < len(columns)
        ):
            key = columns[int(key)]
        if key not in self._columns:
            raise ValueError(
                f"{key!r} is not a variable of the model, which has "
                f"{', '.join(map(repr, self.names[:20]))}.{suggestion(key, self.names)}"
            )
        return key

    def values(self, name: Hashable) -> Array:
        return np.asarray(self.column(name))

    def column(self, name: Hashable) -> pd.Series:
        return self._columns[name]

    def levels(self, name: Hashable) -> list[Hashable] | None:
        """Return the levels of a category, with the base first; None for a number."""
        column = self.column(name)
        if column.dtype.kind in "iuf" and not self._is_category(name):
            return None
        levels = pd.Categorical(column).remove_unused_categories().categories.tolist()
        return sorted(
            levels, key=lambda level: self._column_of(name, level) is not None
        )

    def level_name(self, name: Hashable, level: Hashable) -> str:
        """Name a level as its column of the design is named."""
        return self._column_of(name, level) or f"{label_text(name)}[T.{level}]"

    def _is_category(self, name: Hashable) -> bool:
        return any(name in formula.factor_names() for formula in self._formulas)

    @property
    def has_row_options(self) -> bool:
        """Whether rows differ in more than their variables, as by an offset."""
        others = (v for k, v in self._rows.arrays.items() if not input_of(k).index)
        return any((each != each[0]).any() for each in others)

    def typical(self, name: Hashable) -> Hashable:
        """Return the most common level of a category, or else a median value."""
        if self.levels(name) is not None:
            return self._columns[name].mode().tolist()[0]
        return float(self._columns[name].quantile(0.5, interpolation="lower"))

    def typical_rows(self, values: Mapping[Hashable, UserData], count: int) -> NewRows:
        """Return `count` rows with every variable given, and median options."""
        first = np.zeros(count, dtype=int)
        arrays = {
            name: np.sort(each, axis=0)[first + len(each) // 2]
            for name, each in self._rows.arrays.items()
        }
        for formula in self._formulas:  # checks itself, while it has all of its rows
            formula.evaluate(formula.frame.iloc[:1])
        blocks = {name: block.take(first) for name, block in self._blocks.items()}
        return changed_rows(blocks, arrays, values)

    def _column_of(self, name: Hashable, level: Hashable) -> str | None:
        for formula in self._formulas:
            for term, columns in formula.term_columns.items():
                if [n for n in roles_by_name(term) if n in formula.frame] == [name]:
                    for column in (formula.names[j] for j in columns):
                        if column.endswith(f"[T.{level}]"):
                            return column
        return None


def changed_rows(
    blocks: Mapping[str, Block],
    arrays: dict[str, Array],
    changes: Mapping[Hashable, UserData],
) -> NewRows:
    """Return `arrays` with the variables of `blocks` changed, to one value or many."""
    for name, block in blocks.items():
        formula = block.formula
        own = [k for k in changes if k in (formula.frame if formula else block.names)]
        if own and formula:
            frame = formula.frame.copy()
            for label in own:
                frame[label] = changes[label]
            arrays[name] = formula.evaluate(frame)
        elif own:
            arrays[name] = block.values.copy()
            for label in own:
                arrays[name][:, block.names.index(str(label))] = changes[label]
    return NewRows(arrays)
