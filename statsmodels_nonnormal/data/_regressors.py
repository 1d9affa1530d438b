"""The variables that have marginal effects, and how the design changes with them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from .._typing import Array
from ..data._columns import UserData
from ._columns import label_text
from ._design import Design
from ._new_rows import NewRows
from ._slopes import Slopes, design_slopes
from ._variables import Variables, changed_rows
from .formulas._expressions import Expression
from .formulas._plain_formula import PlainFormula
from .formulas._text import roles_by_name


class Regressors(Variables):
    """The variables of the same model with plain columns.

    A lag, a part of a date, or a step of a variable that has no slope takes the place
    of that variable. Any other step follows its variable, except in derivatives.
    With `dummy`, a column of zeros and ones counts as a category does.
    """

    def __init__(self, design: Design, rows: NewRows, dummy: bool) -> None:
        super().__init__(design, rows)
        self._dummy = dummy
        self._plain = {
            name: PlainFormula(block.formula)
            for name, block in self._blocks.items()
            if block.formula
        }
        self._expressions: dict[Hashable, Expression] = {}
        self._every: dict[Hashable, pd.Series] = {}
        self._direct: dict[Hashable, None] = {}
        for name, block in self._blocks.items():
            if plain := self._plain.get(name):
                self._expressions = plain.expressions | self._expressions
                self._every = plain.columns | self._every
                self._direct |= dict.fromkeys(plain.direct)
            else:
                columns = map(pd.Series, block.values.T)
                self._every = dict(zip(block.names, columns, strict=True)) | self._every
                self._direct |= dict.fromkeys(block.names)

    @cached_property
    def _columns(self) -> dict[Hashable, pd.Series]:
        names = [
            name for label in self._direct for name in self._behind(label) or [label]
        ]
        columns = {name: self._every[name] for name in names}
        return {name: each for name, each in columns.items() if each.nunique() > 1}

    def _behind(self, label: Hashable) -> list[Hashable]:
        """List the variables that an expression follows; none if it is one itself."""
        expression, found = self._expressions.get(label), []
        for source in (
            expression.sources if expression and expression.is_row_wise else ()
        ):
            if inner := self._behind(source):
                found += inner
            elif source in self._direct or self._has_contrasts(source):
                found.append(source)
            else:
                return []
        return found

    def _has_contrasts(self, name: Hashable) -> bool:
        """Whether a column that only expressions read has discrete changes to give."""
        column = self._every[name]
        if name in self._expressions or column.hasnans or column.dtype.kind in "mM":
            return False
        if column.dtype.kind in "iuf":
            return self.is_dummy(name)
        reached = sum(
            len(columns)
            for formula in self._formulas
            for term, columns in formula.term_columns.items()
            if name in roles_by_name(term)
        )
        return column.nunique() <= reached + 1

    def is_binary(self, name: Hashable) -> bool:
        return bool(np.isin(self.values(name), (0, 1)).all())

    def is_dummy(self, name: Hashable) -> bool:
        return self._dummy and self.is_binary(name)

    def _is_category(self, name: Hashable) -> bool:
        return any(plain.is_category(name) for plain in self._plain.values())

    def find(self, key: Hashable) -> Hashable:
        """Return the variable of a name; it may be one that only steps read."""
        for expression in self._expressions.values():
            if expression.is_row_wise and key in expression.sources:
                return key
        spelled = {_unspaced(name): name for name in self._expressions}
        for name, expression in self._expressions.items():
            spelled.setdefault(_unspaced(expression.factor), name)
        is_known = key in self._columns
        return super().find(key if is_known else spelled.get(_unspaced(key), key))

    def column(self, name: Hashable) -> pd.Series:
        return self._every[name]

    def level_name(self, name: Hashable, level: Hashable) -> str:
        if name in self._expressions:
            label = self._expressions[name].factor or f"I({name})"
            return f"{label}[T.{level}]"
        return super().level_name(name, level)

    def _column_of(self, name: Hashable, level: Hashable) -> str | None:
        if name not in self._expressions:
            column = super()._column_of(name, level)
            factors = tuple(f"{each.factor}[" for each in self._expressions.values())
            return None if column and column.startswith(factors) else column
        column = self.level_name(name, level)
        parts = (p for f in self._formulas for n in f.names for p in n.split(":"))
        return column if column in parts else None

    def has_steps(self, name: Hashable) -> bool:
        return any(name in self._behind(label) for label in self._direct)

    def computed_from(self, name: Hashable) -> list[str]:
        """List the variables of their own that are computed from this one."""
        return [
            label_text(label)
            for label, each in self._expressions.items()
            if name in each.sources and label in self._columns
        ]

    def followers(
        self, changes: Mapping[Hashable, UserData]
    ) -> dict[Hashable, UserData]:
        """Return the values of the expressions that follow from some changes."""
        found = [plain.follow(changes) for plain in self._plain.values()]
        return {k: v for each in found for k, v in each.items() if k not in changes}

    def steps_without_level(
        self, changes: Mapping[Hashable, UserData]
    ) -> dict[Hashable, UserData]:
        """Return the fitted values of categories that some changes leave undefined."""
        found = {}
        for label, values in self.followers(changes).items():
            own, new = self._every[label], pd.Series(np.ravel(values))
            is_level = self._is_category(label) or own.dtype.kind not in "biuf"
            if new.hasnans or (is_level and not new.isin(own.unique()).all()):
                found[label] = own
        return found

    def rows(self, changes: Mapping[Hashable, UserData]) -> NewRows:
        """Return the fitted rows with variables changed, and what follows from them."""
        others = {k: v for k, v in self._blocks.items() if k not in self._plain}
        arrays = dict(self._rows.arrays)
        for name, plain in self._plain.items():
            arrays[name] = plain.evaluate(plain.follow(changes))
        return changed_rows(others, arrays, changes)

    def slopes(
        self, name: Hashable, held: Mapping[Hashable, UserData]
    ) -> dict[str, Slopes]:
        """Differentiate each design matrix that has a variable, with others `held`."""
        found, never = {}, np.zeros(len(self._rows.exog), dtype=bool)
        for key, block in self._blocks.items():
            plain = self._plain.get(key)
            if plain is None and name in block.names:
                unit = np.array(block.names) == name
                found[key] = Slopes(np.outer(~never, unit).astype(float), never, never)
            elif plain is not None and name in plain.direct:
                fixed = plain.follow(held)
                if plain.is_linear_in(name):
                    one, zero = (plain.evaluate(fixed | {name: x}) for x in (1.0, 0.0))
                    found[key] = Slopes(one - zero, never, never)
                else:
                    found[key] = self._differentiate(plain, name, fixed)
        return found

    def _differentiate(
        self, plain: PlainFormula, name: Hashable, fixed: dict[Hashable, UserData]
    ) -> Slopes:
        seen = self.values(name).astype(float)
        at = np.broadcast_to(np.asarray(fixed.get(name, seen), float), seen.shape)
        with np.errstate(all="ignore"):
            return design_slopes(
                lambda values, rows: plain.evaluate(fixed | {name: values}, rows),
                at,
                seen,
                plain.original.matrix.std(axis=0),
            )

    def term_of(self, key: str, flags: Array) -> str:
        """Name the term of the first flagged column of a design matrix."""
        if flags.all() and (formula := self._blocks[key].formula):
            return formula.label  # a missing value blanks its whole row
        terms = self.design.term_columns(key)
        return next(term for term, own in terms.items() if flags.argmax() in own)


def _unspaced(label: object) -> str:
    return "".join(str(label).split()).replace('"', "'")
