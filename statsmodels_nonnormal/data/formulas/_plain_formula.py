"""A formula as a function of plain columns, each row by itself."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._typing import Array
from ...data._columns import UserData
from ._evidence import Evidence, Mismatch
from ._expressions import Expression, Expressions
from ._formula import Formula, column_frame
from ._text import roles_by_name


class PlainFormula:
    """The same design, from the variables and the `Expressions` of a formula.

    Attributes
    ----------
    columns : dict
        The values of both on the fitted rows.
    direct : list
        Those from which the design is computed, in the order of its terms.
    """

    def __init__(self, formula: Formula) -> None:
        self.original = self._formula = formula
        self.columns: dict[Hashable, pd.Series] = dict(formula.frame.items())
        self.expressions: dict[Hashable, Expression] = {}
        in_terms = [n for term in formula.term_columns for n in roles_by_name(term)]
        labels = [n for n in [*in_terms, *formula.frame] if n in formula.frame]
        self._names: dict[Hashable, Hashable] = {label: label for label in labels}
        if formula.has_code():
            self._rewrite(Expressions(formula))
        self.direct = list(self._names)

    def _rewrite(self, parts: Expressions) -> None:
        formula = self.original
        if not parts.found and formula.is_row_wise():
            return
        self._parts, self.expressions, self._names = parts, parts.found, parts.direct
        self.columns = {
            label: column.iloc[parts.kept].set_axis(formula.frame.index)
            for label, column in parts.columns.items()
        }
        terms = formula.terms().rewritten(parts.rewrite, parts.constants)
        frame = self._frame({})
        self._formula = replace(formula, frame=frame, learned=terms, verified=True)
        trials = [slice(None, None, -1), slice(len(frame) // 2, None)]
        try:
            Evidence(frame, formula.matrix).check(self._formula.design_matrix, trials)
        except Exception as error:
            is_known = isinstance(error, Mismatch)
            term = formula.names[error.args[0]] if is_known else formula.label
            raise ValueError(
                f"{term!r} has no marginal effects, because it cannot be computed "
                "again from the fitted rows. Compute it as a column before fitting."
            ) from error

    def follow(self, changes: Mapping[Hashable, UserData]) -> dict[Hashable, UserData]:
        """Add to some changes those of the expressions that follow from them."""
        found = dict(changes)
        for label, expression in self.expressions.items():
            sources = expression.sources
            if expression.is_row_wise and label not in found and found.keys() & sources:
                columns = {each: self._column(each, found) for each in sources}
                try:
                    found[label] = self._parts.compute(label, columns)
                except Exception:  # it does not exist at these values
                    found[label] = np.nan
        return found

    def evaluate(
        self, changes: Mapping[Hashable, UserData], rows: Array | slice = slice(None)
    ) -> Array:
        """Return the design at some of the rows, with nothing but these changes."""
        if not changes.keys() & self._names.keys():
            return self.original.matrix[rows]
        with np.errstate(all="ignore"):
            return self._formula.evaluate(self._frame(changes).iloc[rows])

    def is_category(self, label: Hashable) -> bool:
        if label in self.expressions:
            return self.expressions[label].is_category
        return label in self.original.factor_names()

    def is_linear_in(self, label: Hashable) -> bool:
        """Whether no code reads a column, so that each term has it once at most."""
        return label not in self._names or self.original.roles.get(label) == {"bare"}

    def _frame(self, changes: Mapping[Hashable, UserData]) -> pd.DataFrame:
        columns = {
            name: self._column(label, changes).array
            for label, name in self._names.items()
        }
        plain = {
            name: each.to_numpy()
            if isinstance(each, pd.arrays.NumpyExtensionArray)
            else each
            for name, each in columns.items()
        }
        return column_frame(plain, self.original.frame.index)

    def _column(
        self, label: Hashable, changes: Mapping[Hashable, UserData]
    ) -> pd.Series:
        own = self.columns[label]
        if label not in changes:
            return own
        values = changes[label]
        values = values.array if isinstance(values, pd.Series) else values
        is_coded = isinstance(own.dtype, pd.CategoricalDtype)
        found = pd.Series(values, own.index, own.dtype if is_coded else None)
        # Code may need whole numbers in their own type, as an index does.
        is_whole = own.dtype.kind == "i" and (np.asarray(found, float) % 1 == 0).all()
        return found.astype(own.dtype) if is_whole else found
