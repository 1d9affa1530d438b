"""The checked arrays and names of a regression, and their plain saved form."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._typing import Array
from ._formula import Formula
from ._plain import Plain, decode_index, encode_index
from ._rows import Rows

ARRAYS = ("endog", "exog", "exog_scale", "freq_weights", "offset")
_FORMULAS = {"mean_formula": "exog", "scale_formula": "exog_scale"}
_FACTS = (
    "nobs",
    "endog_name",
    "coef_names",
    "scale_names",
    "named",
    "labelled",
    "has_offset",
    "offset_column",
    "intercept_only",
    "formula",
    "hasconst",
    "k_constant",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """All that a model knows of its data. Models share it, and never change it."""

    nobs: int
    endog_name: str
    coef_names: list[str]
    scale_names: list[str]
    named: list[str]  # of "exog" and "exog_scale", those whose names are the user's
    labelled: bool  # whether results are pandas objects
    has_offset: bool
    offset_column: str | None = None
    intercept_only: bool = False
    formula: str | None = None
    hasconst: bool | None = None
    k_constant: int | None = None  # known once a model has accepted the design
    endog: Array | None = None
    exog: Array | None = None
    exog_scale: Array | None = None
    freq_weights: Array | None = None
    offset: Array | None = None
    rows: Rows | None = None
    mean_formula: Formula | None = None
    scale_formula: Formula | None = None
    source: pd.DataFrame | None = None  # a formula's data as given; never saved

    def kept_rows(self) -> Rows:
        """Return the fitted rows, or say that they are gone."""
        if self.rows is None:
            raise ValueError(
                "This needs the fitted rows, which remove_data() has discarded. "
                "Prediction on new data still works."
            )
        return self.rows

    def without_rows(self) -> "Design":
        """Return a small copy, which can still build the design of new data."""
        changes: dict[str, Any] = dict.fromkeys((*ARRAYS, "rows", "source"))
        for key in _FORMULAS:
            if (formula := getattr(self, key)) is not None and self.rows is not None:
                changes[key] = formula.thinned()
        return replace(self, **changes)

    def copy(self) -> "Design":
        """Return a design with its own arrays and the same live formulas."""
        arrays = {key: copy.copy(getattr(self, key)) for key in ARRAYS}
        return replace(self, **arrays)

    def state(self) -> Plain:
        """Write the design as plain data, which shares its large arrays."""
        state = {key: getattr(self, key) for key in (*_FACTS, *ARRAYS)}
        state["rows"] = self.rows and {
            "n_given": self.rows.n_given,
            "index": None if self.rows.index is None else encode_index(self.rows.index),
            "kept": self.rows.kept,
        }
        for key in _FORMULAS:
            formula = getattr(self, key)
            state[key] = formula and {
                "formula": formula.state(),
                "matrix": formula.matrix if self.rows is None else None,
            }
        return state

    @classmethod
    def from_state(cls, state: Plain) -> "Design":
        """Undo `state`."""
        fields = {key: state[key] for key in (*_FACTS, *ARRAYS)}
        if rows := state["rows"]:
            index = rows["index"] and decode_index(rows["index"])
            fields["rows"] = Rows(rows["n_given"], index, rows["kept"])
        for key, array in _FORMULAS.items():
            if saved := state[key]:
                matrix = state[array] if rows else saved["matrix"]
                fields[key] = Formula.from_state(saved["formula"], matrix)
        return cls(**fields)
