"""Which of the user's rows a model kept, and how other inputs are matched to them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._typing import Array
from ._columns import PANDAS, UserData, as_array, to_pandas


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows as given, with their labels if any, and the positions of those kept."""

    n_given: int
    index: pd.Index | None = None
    kept: Array | None = None

    @classmethod
    def of_subset(cls, table: pd.DataFrame, subset: UserData) -> Rows:
        """Keep the rows of a table that a mask or a list of labels selects."""
        if subset is None:
            return cls(len(table), table.index)
        subset = subset(table) if callable(subset) else subset
        if not isinstance(subset, pd.Series | pd.Index | slice | list):
            subset = np.asarray(subset)
        positions = pd.Series(np.arange(len(table)), index=table.index)
        try:
            return cls(len(table), table.index, np.atleast_1d(positions.loc[subset]))
        except (KeyError, IndexError, pd.errors.IndexingError) as error:
            raise ValueError(
                f"subset must be a mask of the rows or a list of their labels: {error}"
            ) from error

    def __len__(self) -> int:
        return self.n_given if self.kept is None else len(self.kept)

    @cached_property
    def labels(self) -> pd.Index | None:
        """The user's labels of the kept rows."""
        if self.index is None or self.kept is None:
            return self.index
        return self.index[self.kept]

    def select(self, positions: Array) -> Rows:
        """Keep only these of the kept rows."""
        kept = positions if self.kept is None else self.kept[positions]
        return Rows(self.n_given, self.index, kept)

    def match(self, values: UserData, name: str) -> UserData:
        """Bring a per-row input to the kept rows, as a pandas object or an array.

        Labels decide if both sides have them, and otherwise position does.
        """
        if isinstance(values, PANDAS) and self.index is not None:
            positions = self._find_labels(values.index, name)
        else:
            values = to_pandas(values, name)
            if not isinstance(values, PANDAS):
                values = as_array(values, name)
            positions = self._find_positions(values.shape, name)
        return values if positions is None else values.take(positions, axis=0)

    def _find_positions(self, shape: tuple[int, ...], name: str) -> Array | None:
        if not shape:
            raise ValueError(f"{name} must have a value for each row, not just one.")
        if shape[0] == self.n_given:
            return self.kept
        if shape[0] == len(self):
            return None
        used = "" if self.kept is None else f", of which {len(self):,} are used"
        raise ValueError(
            f"{name} has {shape[0]:,} rows, but the data have {self.n_given:,}{used}."
        )

    def _find_labels(self, index: pd.Index, name: str) -> Array | None:
        if index.equals(self.index):
            return self.kept
        if index.equals(self.labels):
            return None
        assert self.index is not None
        if not (index.is_unique and self.index.is_unique):
            raise ValueError(
                f"{name} cannot be aligned with the data: their indexes differ and "
                "have duplicate labels. Give both the same index, or pass an array to "
                "match rows by position."
            )
        positions = index.get_indexer(self.labels)
        absent = np.flatnonzero(positions < 0)
        if absent.size:
            raise ValueError(
                f"{name} cannot be aligned with the data: its index lacks "
                f"{absent.size:,} of their row labels, such as "
                f"{self.label(absent[0])!r}. Pass an array to match rows by position."
            )
        return positions

    def label(self, position: int) -> Hashable:
        """Return the user's label, or else number, of one kept row."""
        given = int(position if self.kept is None else self.kept[position])
        return given if self.index is None else self.index[[given]].tolist()[0]
