"""The inputs that have a value for each row, each declared once in `PerRow`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, TypeVar, cast

import numpy as np

from .._typing import Array
from ._columns import UserData, float_matrix
from ._factors import Factor, compact
from ._rows import Rows
from .formulas._formula import Formula

Values = TypeVar("Values")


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
        The linear index of which the input is the design matrix. With "scale" it can
        also be given as ``scale_formula``. Other inputs are one column.
    labels : bool
        Whether the input holds columns of categories, which are kept as codes.
    predicts : {"line", "distribution"}, optional
        The least prediction for which new rows need the input.
    check : callable, optional
        Raises ValueError for values that cannot be fitted, given their rows and the
        words that name them. Only new rows can have missing ones.
    zero_drops : bool
        Whether a zero leaves its row out of the fit. In new rows it counts as missing.
    default : float, optional
        Its value in new rows that do not have it.
    """

    index: str | None = None
    labels: bool = False
    predicts: Literal["line", "distribution"] | None = None
    check: Callable[[Array, Rows, str], None] | None = None
    zero_drops: bool = False
    default: float | None = None
    name: str = field(init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, holder: PerRow | None, owner: type) -> Values:
        return cast(Values, self if holder is None else holder.arrays.get(self.name))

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


INPUTS = {name: each for name, each in vars(PerRow).items() if isinstance(each, Input)}
OPTIONS = [name for name in INPUTS if name not in ("endog", "exog")]
# The keyword of each further formula, and the input that it stands for.
FORMULA_OPTIONS = {f"{INPUTS[n].index}_formula": n for n in OPTIONS if INPUTS[n].index}
