"""Present a design as the ``model.data`` that statsmodels and its add-ons read."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import ModelData, PandasData

from .._compat import SPEC_ATTRIBUTE
from .._dask import is_dask
from .._typing import Array
from ._columns import constant_column
from ._design import Design


class ArrayData(ModelData):
    """A view of a design, without the copies and rank tests of the base class."""

    def __init__(self, design: Design):
        self._design = design
        self._cache: dict[str, Any] = {}
        self.endog, self.exog = design.endog, design.exog
        self.ynames, self.xnames = design.endog_name, design.coef_names
        if design.formula is not None:
            self.formula = design.formula

    def wrap_output(self, obj: Any, *args: Any, **kwargs: Any) -> Any:
        return obj if is_dask(obj) else super().wrap_output(obj, *args, **kwargs)

    @cached_property
    def const_idx(self) -> int | None:
        return None if self.exog is None else constant_column(self.exog)

    @cached_property
    def k_constant(self) -> int:
        design = self._design
        if design.k_constant is not None:
            return design.k_constant
        has_column = self.const_idx is not None
        return int(has_column if design.hasconst is None else design.hasconst)

    @property
    def row_labels(self) -> pd.Index | None:
        return None if self._design.rows is None else self._design.rows.labels

    @cached_property
    def missing_row_idx(self) -> list[int]:
        rows = self._design.kept_rows()
        every = np.arange(rows.n_given)
        return [] if rows.kept is None else np.setdiff1d(every, rows.kept).tolist()

    @cached_property
    def orig_endog(self) -> Array | pd.Series:
        if self.row_labels is None:
            return self.endog
        return pd.Series(self.endog, index=self.row_labels, name=self.ynames)

    @cached_property
    def orig_exog(self) -> Array | pd.DataFrame:
        if self.row_labels is None:
            return self.exog
        return pd.DataFrame(self.exog, self.row_labels, self._design.coef_names)


class LabelledData(ArrayData, PandasData):
    """The same, for results that are to be pandas objects."""


class FormulaData(LabelledData):
    """The same, with the table and the terms of a formula."""

    @cached_property
    def frame(self) -> pd.DataFrame | None:
        """The fitted rows, with the formula's variables as the model read them."""
        design = self._design
        if design.rows is None:
            return None
        if design.source is None:
            frame = pd.DataFrame(self.orig_endog)
        else:
            frame = design.rows.match(design.source, "data").copy()
        blocks = reversed(design.blocks.values())  # the mean's variables prevail
        for formula in filter(None, (block.formula for block in blocks)):
            for name, column in formula.frame.items():
                frame[name] = column.array.copy()
        return frame

    def _spec(self) -> Any:
        formula = self._design.blocks["exog"].formula
        assert formula is not None
        # statsmodels takes the positions of terms for positions in the parameters.
        if self.xnames[: len(formula.names)] != formula.names:
            return None
        spec = formula.terms().spec
        return spec if list(spec.column_names) == formula.names else None


setattr(FormulaData, SPEC_ATTRIBUTE, property(FormulaData._spec))


def model_data(design: Design) -> ArrayData:
    """Return the kind of ``model.data`` that suits a design."""
    if design.formula is not None:
        return FormulaData(design)
    return LabelledData(design) if design.labelled else ArrayData(design)
