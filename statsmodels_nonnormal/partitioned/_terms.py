"""A learned formula that travels to workers, and its quick evaluation there."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._typing import Array
from ..data._columns import float_column
from ..data.formulas._engines import ENGINES
from ..data.formulas._formula import Formula, column_frame
from ..data.formulas._text import FACTOR_ROLES, roles_by_name


class PortableFormula:
    """A formula with the few rows from which a worker learns its terms again.

    patsy's own objects cannot be pickled, and its evaluation looks at each category
    in Python. Here a factor is evaluated by patsy, and coded by NumPy.
    """

    def __init__(self, formula: Formula) -> None:
        states = formula.terms().transform_states()
        self._states = {key: dict(state) for key, state in states.items()}
        few = formula.take(formula.sample_rows())
        self._few = replace(few, learned=None, stretch=None, verified=True, whole=None)
        self.names, self.variables = formula.names, list(formula.frame)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "formula"}

    @cached_property
    def formula(self) -> Formula:
        few = self._few
        terms = ENGINES[few.engine](few.text, few.frame, few.namespace, few.integers)
        for key, state in terms.transform_states().items():
            state.update(self._states[key])
        return replace(few, learned=terms)

    def evaluate(self, table: pd.DataFrame) -> Array:
        """Return the design rows, each with a NaN if a value is missing.

        So has a row of an unknown category, which is one that only dropped rows have.
        """
        formula = self.formula
        if formula.engine != "patsy":
            return formula.evaluate(self._without_unknown(table))
        spec = formula.terms().spec
        factors = {
            f: self._factor(info, table) for f, info in spec.factor_infos.items()
        }
        place = {name: j for j, name in enumerate(self.names)}
        matrix = np.empty((len(table), len(place)), order="F")
        for name, parts in zip(spec.column_names, _columns(spec, factors), strict=True):
            if name in place:
                column = matrix[:, place[name]]
                column[:] = next(parts, 1.0)
                for part in parts:
                    column *= part
        if len(place) < len(spec.column_names) and place:  # their gaps count too
            for values in factors.values():
                gaps = values < 0 if values.ndim == 1 else np.isnan(values).any(axis=1)
                matrix[gaps] = np.nan
        return matrix

    def variables_of(self, code: str, table: pd.DataFrame) -> pd.DataFrame:
        """Return the columns that some code reads, in the types of the fit."""
        formula, used = self.formula, roles_by_name(code)
        names = [n for n in self.variables if n in used or "Q" in used]
        known = self._without_unknown(table[names])
        return column_frame(
            {n: formula.conform_column(known, n) for n in names}, table.index
        )

    def _without_unknown(self, table: pd.DataFrame) -> pd.DataFrame:
        for name, fitted in self.formula.frame.items():
            if name in table and isinstance(fitted.dtype, pd.CategoricalDtype):
                column = table[name].astype(object)
                table = table.copy(deep=False)
                table[name] = column.where(column.isin(fitted.cat.categories))
        return table

    def _factor(self, info: patsy.FactorInfo, table: pd.DataFrame) -> Array:
        """Return (row, column) of numbers, or codes with -1 for a missing level."""
        code = info.factor.code
        if info.type == "numerical":
            if code in self.variables:
                return float_column(table[code], f"Column {code!r}")[:, None]
            return self._numbers(info, self.variables_of(code, table))
        roles = roles_by_name(code)
        names: list[Hashable] = [n for n in self.variables if n in roles]
        if len(names) == 1 and roles[names[0]] <= FACTOR_ROLES:
            codes, levels = pd.factorize(table[names[0]])
            each = self._codes(info, pd.DataFrame({names[0]: pd.Series(levels)}))
            return np.append(each, -1)[codes]
        return self._codes(info, table)

    def _numbers(self, info: patsy.FactorInfo, frame: pd.DataFrame) -> Array:
        def evaluate(rows: pd.DataFrame) -> Array:
            values = pd.DataFrame(info.factor.eval(info.state, rows))
            return values.to_numpy(dtype=float, na_value=np.nan)

        complete = frame.notna().all(axis=1).to_numpy()
        if complete.all():
            return evaluate(frame)
        try:  # a formula may fill gaps itself, but a spline raises on them
            return evaluate(frame)
        except patsy.PatsyError:
            values = np.full((len(frame), info.num_columns), np.nan)
            if complete.any():
                values[complete] = evaluate(frame[complete])
            return values

    def _codes(self, info: patsy.FactorInfo, table: pd.DataFrame) -> Array:
        if not len(table):
            return np.empty(0, np.intp)
        value = info.factor.eval(info.state, self.variables_of(info.factor.code, table))
        if type(value).__name__ == "_CategoricalBox":
            value = value.data
        codes, levels = pd.factorize(pd.Series(value))
        place = {level: j for j, level in enumerate(info.categories)}
        return np.array([*(place.get(level, -1) for level in levels), -1])[codes]


def _columns(
    spec: patsy.DesignInfo, factors: dict[patsy.EvalFactor, Array]
) -> Iterator[Iterator[Array]]:
    """Yield, for each column of a design, the values whose product it is."""

    def part(subterm: patsy.SubtermInfo, factor: patsy.EvalFactor, j: int) -> Array:
        if factor not in subterm.contrast_matrices:
            return factors[factor][:, j]
        contrast = subterm.contrast_matrices[factor].matrix[:, j]
        return np.append(contrast, np.nan)[factors[factor]]

    for subterm in (each for coded in spec.term_codings.values() for each in coded):
        widths = [
            subterm.contrast_matrices[factor].matrix.shape[1]
            if factor in subterm.contrast_matrices
            else factors[factor].shape[1]
            for factor in subterm.factors
        ]
        # The first factor's columns change fastest.
        for backwards in product(*map(range, reversed(widths))):
            pairs = zip(subterm.factors, reversed(backwards), strict=True)
            yield iter([part(subterm, factor, j) for factor, j in pairs])
