"""From a partition to the arrays that estimators read, a few rows at a time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..blockwise._rows import DesignView
from ..data._build import as_recorded, finish_block, interval_blocks, read_input
from ..data._columns import describe
from ..data._design import Design
from ..data._inputs import Block, input_of
from ..data._precision import rounding_error
from ..data._rows import Rows
from ..estimation.regression._regression import Regression
from ..estimation.regression._units import Units
from ..inference.covariance._score_sums import ClusterCodes
from ..problems._regression import build_regression
from ._terms import PortableFormula

_CELLS = 1_150_000  # of a design that is evaluated at once
_LEAST_ROWS = 2_000


@dataclass(frozen=True)
class PartitionReader:
    """Turns rows of the table into a design with the columns of the subsample's.

    Attributes
    ----------
    options : dict
        The per-row options as the user gave them: names of columns, or numbers.
    blank : Design
        What all such designs share. It has neither rows nor formulas.
    """

    formulas: dict[str, PortableFormula]
    options: dict[str, Any]
    blank: Design
    narrow: dict[Hashable, float]  # the `narrow_columns` of a response with limits

    def designs(self, partition: pd.DataFrame) -> Iterator[Design]:
        """Yield the designs of runs of rows, so that memory does not grow with them."""
        width = sum(len(each.names) for each in self.formulas.values())
        size = max(_CELLS // width, _LEAST_ROWS)
        for first in range(0, len(partition), size):
            design = self.design(partition.iloc[first : first + size])
            if len(design.kept_rows()):
                yield design

    def design(self, table: pd.DataFrame) -> Design:
        """Return the design of those rows that lack no value and have a weight."""
        rows = Rows(len(table), table.index)
        blocks = {
            k: Block(f.evaluate(table), f.names) for k, f in self.formulas.items()
        }
        blocks |= {
            k: read_input(k, given, rows, table) for k, given in self.options.items()
        }
        if "interval.low" in self.blank.blocks and "interval.low" not in blocks:
            blocks |= interval_blocks(blocks["endog"].values, self.blank.endog_name)
        error = rounding_error(self.formulas["endog"].evaluate, table, self.narrow)
        blocks = as_recorded(blocks, rows, error)
        usable = np.ones(len(table), dtype=bool)
        for name, block in blocks.items():
            if np.isnan(block.values.min(initial=0.0)):
                usable &= ~np.isnan(block.matrix).any(axis=1)
            if input_of(name).zero_drops:
                usable &= block.values != 0
        if not usable.all():
            kept = np.flatnonzero(usable)
            blocks = {name: block.take(kept) for name, block in blocks.items()}
            rows = rows.select(kept)
        for name, block in blocks.items():
            if (check := input_of(name).check) and block.values.any():
                check(block.values, rows, describe(name, block.names, 0, 1))
        blocks = {
            k: finish_block(k, b) for k, b in blocks.items() if k in self.blank.blocks
        }
        return replace(self.blank, blocks=blocks, rows=rows, source=table)


def blank(design: Design) -> Design:
    """Return a design without rows, partitions or formulas, which can be pickled."""
    blocks = {
        name: replace(block, values=np.empty(0), formula=None)
        for name, block in design.blocks.items()
    }
    given = {each.name: getattr(design, each.name) for each in fields(Design)}
    return replace(
        Design(**given), blocks=blocks, rows=None, source=None, response=None
    )


@dataclass(eq=False)
class PartitionBlock:
    """Some rows of a partition, as the `RowBlock` that a task is given.

    Attributes
    ----------
    units : Units
        Those of the subsample, which condition all rows well enough.
    groups : tuple
        The columns of the clusters, if there are any.
    """

    design: Design
    units: Units
    view: DesignView
    survey_mean: float = 1.0
    groups: tuple[Hashable, ...] = ()
    _known: dict[int, Regression] = field(default_factory=dict)

    @cached_property
    def data(self) -> Regression:
        return self.regression(self.units, self.view)

    def regression(self, units: Units, view: DesignView) -> Regression:
        """Return the rows as a regression that has these units sees them."""
        if id(units) not in self._known:
            whole = units, self.survey_mean
            self._known[id(units)] = build_regression(
                view(self.design), True, False, whole
            )
        return self._known[id(units)]

    @cached_property
    def clusters(self) -> ClusterCodes | None:
        return ClusterCodes.of(self.labels()) if self.groups else None

    def labels(self) -> list[pd.Series]:
        """Return each row's cluster, in each way of clustering."""
        table, rows = self.design.source, self.design.kept_rows()
        assert table is not None
        columns = [rows.match(table[name], "groups") for name in self.groups]
        for column in columns:
            if (gaps := np.flatnonzero(column.isna())).size:
                raise ValueError(
                    "groups has missing values in fitted rows, such as row "
                    f"{rows.label(gaps[0])!r}."
                )
        return columns
