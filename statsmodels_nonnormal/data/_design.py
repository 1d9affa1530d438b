"""The checked data of a regression, and all that can be done with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from .._arguments import reject_unknown_keywords
from .._limits import check_design_size
from .._typing import Array
from ._censoring import check_limits, count_kinds
from ._columns import UserData, named_columns
from ._factors import with_index_levels
from ._inputs import INPUTS, Block, Derived, PerRow, input_of, parts_of, separate
from ._new_rows import NewRows, read_matrix, read_option
from ._omitted import Omitted
from ._origins import find_origin
from ._rows import Rows
from .formulas._formula import Formula

_NEEDS = ("line", "distribution", "record")
_NEW_OPTIONS = [name for name, kind in INPUTS.items() if kind.predicts]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(PerRow):
    """All that a model knows of its data. Models share it, and never change it."""

    blocks: dict[str, Block]
    rows: Rows | None  # None once they are removed, and then so is every array
    nobs: int
    labelled: bool  # whether results are pandas objects
    formula: str | None = None
    source: pd.DataFrame | None = None  # a formula's data as given; never saved
    response: Formula | None = None  # if the response is more than a column
    hasconst: bool | None = None
    k_constant: int | None = None  # known once a model has accepted the design
    omitted: Omitted | None = None
    n_singletons: int = 0  # rows dropped for being alone in an absorbed level
    kinds: dict[str, int] = field(default_factory=dict)  # of `count_kinds`
    # The point at which sigma or a shape is reported, for the inputs where it is not
    # zero. It is known once a model has accepted the design.
    origins: dict[str, Array] | None = None
    arguments: dict[str, str] = field(default_factory=dict)  # of `argument_texts`
    is_subsample: bool = False  # whether freq_weights scale drawn rows up to all
    is_partitioned = False  # whether the rows are in a Dask DataFrame, and not here

    @cached_property
    def arrays(self) -> dict[str, Array]:  # type: ignore[override]
        """The values of each input that was given, on the fitted rows."""
        blocks = {} if self.rows is None else self.blocks
        return {name: block.values for name, block in blocks.items()}

    @property
    def endog_name(self) -> str:
        return self.blocks["endog"].names[0]

    @property
    def coef_names(self) -> list[str]:
        return self.names("exog")

    @property
    def scale_names(self) -> list[str]:
        return self.names("exog_scale")

    @property
    def shape_names(self) -> dict[str, list[str]]:
        """The columns of each formula for a shape."""
        return {
            k: list(b.names) for k, b in parts_of("exog_shapes", self.blocks).items()
        }

    @property
    def is_limited(self) -> bool:
        """Whether any row is censored, truncated or not selected."""
        counts = (count for kind, count in self.kinds.items() if kind != "exact")
        return "selected" in self.blocks or any(counts)

    def with_derived(self, name: str, derived: Derived, names: list[str]) -> Design:
        """Add a design matrix that follows from the line's."""
        values = (
            np.empty(0) if self.rows is None else derived.at(self.exog, self.offset)
        )
        blocks = self.blocks | {name: Block(values, names, derived=derived)}
        own = {} if derived.origin is None else {name: derived.origin}
        return replace(self, blocks=blocks, origins=(self.origins or {}) | own)

    def with_origins(self, far: dict[str, float]) -> Design:
        """Move the origin of each of these inputs, if zero is that far from it."""
        found = {
            name: find_origin(self.arrays[name], self.freq_weights, far[name])
            for name in self.arrays
            if name in far
        }
        return replace(self, origins={k: v for k, v in found.items() if v is not None})

    def from_origin(self, name: str, columns: Array) -> Array:
        """Measure rows of a further design matrix from its origin."""
        origin = (self.origins or {}).get(name)
        return columns if origin is None else columns - origin

    def covariates(self, name: str, rows: PerRow) -> Array | None:
        """Return a further design matrix at some rows, measured from its origin."""
        if name not in self.blocks:
            return None
        derived = self.blocks[name].derived
        if derived is None:
            return self.from_origin(name, rows.arrays[name])
        return self.from_origin(name, derived.at(rows.exog, rows.offset))

    def names(self, name: str) -> list[str]:
        """List the columns of an input; there are none if it was not given."""
        return list(self.blocks[name].names) if name in self.blocks else []

    def levels(self, name: str = "absorb") -> dict[str, pd.Index]:
        """Map each column of an input of categories to the labels of its codes."""
        factors = self.blocks[name].factors if name in self.blocks else []
        return {n: f.levels for n, f in zip(self.names(name), factors, strict=True)}

    @property
    def omitted_names(self) -> list[str]:
        mask = () if self.omitted is None else self.omitted.mask
        return list(compress(self.coef_names, mask))

    def omit(self, columns: Sequence[int], exog: Array | None = None) -> Design:
        """Record the collinear columns, which stay in `exog` under their names.

        Pass the regressors less their absorbed effects if they are collinear only so.
        """
        self.kept_rows()
        exog = self.exog if exog is None else exog
        if self.freq_weights is not None:
            exog = exog[self.freq_weights > 0]
        return replace(
            self, omitted=Omitted.of(exog, columns) if len(columns) else None
        )

    def term_columns(self, name: str = "exog") -> dict[str, list[int]]:
        """Map each term to its columns of a design matrix, evaluating no formula."""
        if name in self.blocks and (formula := self.blocks[name].formula):
            return dict(formula.term_columns)
        return {column: [j] for j, column in enumerate(self.names(name))}

    def kept_rows(self) -> Rows:
        """Return the fitted rows, or say that they are gone."""
        if self.rows is None:
            raise ValueError(
                "This needs the fitted rows, which remove_data() has discarded. "
                "Prediction on new data still works."
            )
        return self.rows

    def align(self, values: UserData, name: str) -> Array:
        """Bring labels, such as clusters, to the fitted rows, as (n,) or (n, 2)."""
        rows = self.kept_rows()
        if self.source is not None:
            source = with_index_levels(self.source, self.source.index.names)
            values = named_columns(source, values, name)
        elif isinstance(values, str):
            raise ValueError(
                f"{name} can be a column name only in a model that was built from a "
                "formula, and not loaded from a file. Pass the column itself."
            )
        # statsmodels takes two-way clusters as a pair of whole columns.
        is_pair = isinstance(values, list | tuple) and len(values) == 2
        if is_pair and all(np.ndim(part) == 1 and len(part) > 2 for part in values):
            parts = [self.align(part, name).astype(object) for part in values]
            aligned = np.column_stack(parts)
        else:
            aligned = np.array(rows.match(values, name))
        if aligned.shape[1:] not in ((), (1,), (2,)):
            raise ValueError(
                f"{name} must have one or two columns, not shape {aligned.shape}."
            )
        if (gaps := np.nonzero(pd.isna(aligned))[0]).size:
            raise ValueError(
                f"{name} has missing values in fitted rows, first in row "
                f"{rows.label(gaps[0])!r}."
            )
        return aligned[:, 0] if aligned.shape[1:] == (1,) else aligned

    def new_rows(
        self,
        exog: UserData = None,
        *,
        transform: bool = True,
        needs: str = "record",
        **given: UserData,
    ) -> NewRows:
        """Read the rows at which to predict; without `exog`, the fitted ones.

        With ``transform=False`` `exog` holds design rows even in a formula model. Only
        the inputs are read that the prediction `needs`, as in `Input.predicts`. The
        options that are not `given` are sought among the columns of `exog`.
        """
        reject_unknown_keywords(given, _NEW_OPTIONS, "Prediction")
        # A pair replaces both of its ends.
        replaced = {
            k for k, v in given.items() if v is not None and INPUTS[k].parts == "pair"
        }
        given = separate(given)
        for name in given:
            has_parameters = input_of(name).index or input_of(name).labels
            if has_parameters and name not in self.blocks:
                raise ValueError(
                    f"{name} was given, but the model was fitted without one."
                )
        if exog is None:
            rows, table, known = self.kept_rows(), self.source, self.arrays
        else:
            matrix, table = read_matrix("exog", self.blocks["exog"], exog, transform)
            rows = Rows(len(matrix), None if table is None else table.index)
            known = {"exog": matrix}
        arrays = {}
        for name in {**self.blocks, **given}:
            kind, values, fitted = (
                input_of(name),
                given.get(name),
                self.blocks.get(name),
            )
            if kind.predicts not in _NEEDS[: _NEEDS.index(needs) + 1]:
                continue
            if values is None and (
                name.partition(".")[0] in replaced or (fitted and fitted.derived)
            ):
                continue
            if values is None and name in known:
                arrays[name] = known[name]
            elif values is not None or fitted is not None:
                arrays[name] = read_option(kind, fitted, values, table, rows, transform)
                if kind.labels and (arrays[name] < 0).any():
                    # The code -1 would otherwise pass for the last level.
                    gaps = (arrays[name] < 0).any(axis=1, keepdims=True)
                    arrays["exog"] = np.where(gaps, np.nan, arrays["exog"])
        check_limits(arrays, rows)
        return NewRows(arrays, rows.labels)

    def take(self, positions: Array) -> Design:
        """Select fitted rows, in any order and with repeats, for a model to check."""
        rows = self.kept_rows().select(positions)
        blocks = {name: block.take(positions) for name, block in self.blocks.items()}
        nobs = count_observations(blocks, rows)
        kinds = count_kinds({name: block.values for name, block in blocks.items()})
        return replace(
            self, blocks=blocks, rows=rows, nobs=nobs, k_constant=None, kinds=kinds
        )

    def row_per_observation(self) -> Design:
        """Repeat the rows by their frequency weights, and drop those."""
        if self.freq_weights is None:
            return self
        what = "Repeating the rows by freq_weights"
        check_design_size(self.nobs, len(self.coef_names), what)
        counts = self.freq_weights.astype(int)
        others = {k: block for k, block in self.blocks.items() if k != "freq_weights"}
        return replace(self, blocks=others).take(np.arange(len(counts)).repeat(counts))

    def without_rows(self) -> Design:
        """Return a small copy, which can still read new rows."""
        if self.rows is None:
            return self
        blocks = {
            name: replace(
                b, values=np.empty(0), formula=b.formula and b.formula.thinned()
            )
            for name, b in self.blocks.items()
        }
        response = self.response and self.response.thinned()
        return replace(self, blocks=blocks, rows=None, source=None, response=response)

    def copy(self) -> Design:
        """Return a design with its own arrays and the same live formulas."""
        own = {k: replace(b, values=b.values.copy("K")) for k, b in self.blocks.items()}
        return replace(self, blocks=own)


def count_observations(blocks: dict[str, Block], rows: Rows) -> int:
    """Count each row as often as its frequency weight says."""
    weights = blocks.get("freq_weights")
    return len(rows) if weights is None else int(weights.values.sum())
