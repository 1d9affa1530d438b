"""The inputs that have a value for each row, each declared once in `PerRow`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, TypeVar, cast

import numpy as np

from .._typing import Array
from ._censoring import check_status
from ._columns import UserData, float_matrix
from ._factors import Factor, compact
from ._rows import Rows
from .formulas._formula import Formula

Values = TypeVar("Values")


class Derived(NamedTuple):
    """Columns that follow from the line's, and stay within `bounds`, (2, column).

    Each is a combination of the line's columns and of the offset, the last row of
    `matrix`. Where `log_from` is finite, it is the log of its distance from there.
    `origin` is as in `Design.origins`.
    """

    matrix: Array
    bounds: Array
    log_from: Array
    origin: Array | None = None

    def at(self, exog: Array, offset: Array | None) -> Array:
        columns = exog @ self.matrix[:-1]
        if offset is not None:
            columns += np.outer(offset, self.matrix[-1])
        columns, logged = np.clip(columns, *self.bounds), np.isfinite(self.log_from)
        columns[:, logged] = np.log(np.abs(columns - self.log_from)[:, logged])
        return columns


@dataclass(frozen=True, eq=False)
class Block:
    """The values of one input, the names of its columns and where they came from."""

    values: Array
    names: list[str]
    is_named: bool = True  # whether the names are the user's
    is_default: bool = False  # the intercept that stands in for an absent exog
    formula: Formula | None = None
    column: str | None = None  # the column of the table that the user named
    factors: list[Factor] = field(default_factory=list)  # if the values are codes
    constant: float | None = None  # if the user gave one number for all rows
    derived: Derived | None = None

    @property
    def matrix(self) -> Array:
        return self.values if self.values.ndim == 2 else self.values[:, None]

    def take(self, positions: Array) -> Block:
        if self.factors:
            codes, factors = compact(self.values[positions], self.factors)
            return replace(self, values=codes, factors=factors)
        if self.formula is None:
            return replace(self, values=self.values[positions])
        formula = self.formula.take(positions)
        return replace(self, values=formula.matrix, formula=formula)


@dataclass
class Input(Generic[Values]):
    """The declaration of an argument with a value per row, and its attribute.

    Attributes
    ----------
    index : str, optional
        The linear index of which the input is the design matrix; `FORMULA_OPTIONS` has
        the keyword of its formula. Other inputs are one column.
    labels : bool
        Whether the input holds columns of categories, which are kept as codes.
    predicts : {"line", "distribution", "record"}, optional
        The least prediction for which new rows need the input.
    check : callable, optional
        Raises ValueError for values that cannot be fitted, given their rows and the
        words that name them. Only new rows can have missing ones.
    zero_drops : bool
        Whether a zero leaves its row out of the fit. In new rows it counts as missing.
    default : float, optional
        Its value in new rows that do not have it.
    is_limit : bool
        Whether it may be infinite, and one number for all rows.
    parts : {"pair", "mapping"}, optional
        How its keyword holds several inputs, such as ``truncated.low``.
    """

    index: str | None = None
    labels: bool = False
    predicts: Literal["line", "distribution", "record"] | None = None
    check: Callable[[Array, Rows, str], None] | None = None
    zero_drops: bool = False
    default: float | None = None
    is_limit: bool = False
    parts: Literal["pair", "mapping"] | None = None
    name: str = field(init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, holder: PerRow | None, owner: type) -> Values:
        if holder is None or self.parts is None:
            return cast(
                Values, self if holder is None else holder.arrays.get(self.name)
            )
        found = parts_of(self.name, holder.arrays)
        pair = found.get("low"), found.get("high")
        return cast(
            Values, (pair if self.parts == "pair" else found) if found else None
        )

    def read(self, values: UserData) -> Block:
        """Copy what the user gave as floats, with NaN where it is missing."""
        matrix, names = float_matrix(values, self.name)
        if self.index is None and matrix.shape[1] != 1:
            raise ValueError(
                f"{self.name} must be one column, but has shape {matrix.shape}."
            )
        return Block(matrix if self.index else matrix[:, 0], names, bool(names))


def _check_counts(weights: Array, rows: Rows, what: str) -> None:
    invalid = np.flatnonzero((weights < 0) | (weights != np.floor(weights)))
    if invalid.size:
        raise ValueError(
            f"{what} must hold non-negative whole numbers, which count repeated rows; "
            f"row {rows.label(invalid[0])!r} has {weights[invalid[0]]}."
        )
    if not weights.any():
        raise ValueError(f"{what} is all zero: there are no rows to fit.")


def _check_weights(weights: Array, rows: Rows, what: str) -> None:
    if (negative := np.flatnonzero(weights < 0)).size:
        raise ValueError(
            f"{what} has negative values in {negative.size:,} of {len(rows):,} rows; "
            f"row {rows.label(negative[0])!r} has {weights[negative[0]]:g}."
        )


class PerRow:
    """Holds `arrays`, and shows each as an attribute, which is None if it is absent.

    A line here makes an option of every model, which is aligned, dropped, selected,
    saved and found in new data along with the others.
    """

    arrays: dict[str, Array]

    endog = Input[Array]()
    exog = Input[Array](index="mean", predicts="line")
    exog_scale = Input[Array | None](index="scale", predicts="distribution")
    freq_weights = Input[Array | None](check=_check_counts)
    offset = Input[Array | None](predicts="line")
    weights = Input[Array | None](
        predicts="distribution", check=_check_weights, zero_drops=True, default=1.0
    )
    survey_weights = Input[Array | None](check=_check_weights, zero_drops=True)
    absorb = Input[Array | None](labels=True, predicts="line")
    exog_shapes = Input[dict[str, Array] | None](
        index="shape", predicts="distribution", parts="mapping"
    )
    left = Input[Array | None](predicts="record", is_limit=True)
    right = Input[Array | None](predicts="record", is_limit=True)
    censored = Input[Array | None](check=check_status)
    truncated = Input[Any](predicts="record", is_limit=True, parts="pair")
    # Users write an interval as the response. Tools that rebuild a model pass it here.
    interval = Input[Any](is_limit=True, parts="pair")
    exog_selection = Input[Array | None](index="selection", predicts="record")
    selected = Input[Array | None]()


INPUTS = {name: each for name, each in vars(PerRow).items() if isinstance(each, Input)}
SELECTION_INPUTS = ("exog_selection", "selected")  # which only one model takes
OPTIONS = [name for name in INPUTS if name not in ("endog", "exog", *SELECTION_INPUTS)]
# The keyword of each further formula, and the input that it stands for.
FORMULA_OPTIONS = {"scale_formula": "exog_scale", "shape_formulas": "exog_shapes"}


def input_of(name: str) -> Input:
    """Return the declaration of an input, or of one part of it."""
    if "." not in name:
        return INPUTS[name]
    part = copy.copy(INPUTS[name.partition(".")[0]])
    part.name, part.parts = name, None
    return part


def parts_of(keyword: str, inputs: Mapping[str, Values]) -> dict[str, Values]:
    """Return the inputs that belong to one keyword, by the names of their parts."""
    prefix = f"{keyword}."
    return {
        k.removeprefix(prefix): v for k, v in inputs.items() if k.startswith(prefix)
    }


def separate(given: Mapping[str, UserData]) -> dict[str, UserData]:
    """Return the options that are not None, with each of their parts by itself."""
    found = {}
    for keyword, value in given.items():
        kind = INPUTS.get(FORMULA_OPTIONS.get(keyword, keyword))
        if kind is None or kind.parts is None or value is None:
            found[keyword] = value
        elif kind.parts == "mapping":
            if not isinstance(value, Mapping):
                example = '"~ z"' if keyword in FORMULA_OPTIONS else "columns"
                raise TypeError(
                    f'{keyword} must be a dict such as {{"skew": {example}}}, not a '
                    f"{type(value).__name__}."
                )
            found |= {f"{keyword}.{key}": each for key, each in value.items()}
        elif isinstance(value, tuple | list) and len(value) == 2:
            found |= {f"{keyword}.low": value[0], f"{keyword}.high": value[1]}
        else:
            raise TypeError(
                f"{keyword} must be a pair (low, high), such as (0, None), not "
                f"{value!r:.60}."
            )
    return {name: value for name, value in found.items() if value is not None}
