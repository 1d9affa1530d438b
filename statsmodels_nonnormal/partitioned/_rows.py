"""All rows of a Dask DataFrame, as the jobs of a fit see them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..blockwise._jobs import Found, Job, Task, add, run_job
from ..blockwise._rows import TESTED_ROWS, AllRows, DesignView, TestedRows
from ..data._design import Design
from ..data._rows import Rows
from ..estimation.regression._regression import Regression
from ..inference.covariance._few_clusters import row_parts
from ..inference.covariance._sandwich import Dependence
from ..inference.covariance._score_sums import ClusterSums
from ._passes import total
from ._pieces import PartitionBlock, PartitionReader
from ._source import Source

_SEED = 19_521_201

# The inputs of some rows by name, and their clusters.
_Drawn = list[tuple[dict[str, Array], list[pd.Series]]]


class PartitionedRows(AllRows):
    """Sums over partitions. The first pass also draws the rows for diagnostics.

    Attributes
    ----------
    by_cluster : ClusterSums, optional
        The sums of `row_parts`, which the first pass also takes if there are clusters.
    """

    in_memory = False
    by_cluster: ClusterSums | None = None

    def __init__(self, source: Source, data: Regression, view: DesignView) -> None:
        super().__init__(data)
        self._source, self._n_passes = source, 0
        self._piece = partial(
            PartitionBlock,
            units=data.units,
            view=view,
            survey_mean=source.survey_mean,
            groups=source.groups,
        )
        self._drawn: _Drawn | None = None

    @property
    def n_rows(self) -> int:
        return self._source.n_rows

    @property
    def inflation(self) -> Array:
        return self._source.inflation

    def run(self, job: Job[Found]) -> Found:
        return run_job(job, self._sum)

    def tested_rows(self, most: int = TESTED_ROWS) -> TestedRows:
        """Return a simple random sample of about `TESTED_ROWS` rows, or all of them."""
        if self._drawn is None:
            self._sum(lambda piece: None)
        assert self._drawn is not None
        inputs, labels = zip(*self._drawn, strict=True)
        blank = self._source.reader.blank
        blocks = {
            name: replace(block, values=np.concatenate([each[name] for each in inputs]))
            for name, block in blank.blocks.items()
        }
        count, dependence = len(blocks["endog"].values), None
        design = replace(blank, blocks=blocks, rows=Rows(count))
        if self._source.groups:
            ways = [
                pd.factorize(pd.concat(way))[0] for way in zip(*labels, strict=True)
            ]
            dependence = Dependence(np.column_stack(ways), corrected=True)
        data = self._piece(design).data
        return TestedRows(data, slice(None), dependence, count < self.n_rows)

    def _sum(self, task: Task) -> Any:
        source, self._n_passes = self._source, self._n_passes + 1
        rate = TESTED_ROWS / self.n_rows if self._drawn is None else 0.0
        columns = list(dict.fromkeys([*source.columns, *source.groups]))
        if adds_parts := bool(source.groups) and self.by_cluster is None:
            task = partial(_with_row_parts, task)
        function = partial(_sum_pieces, source.reader, self._piece, task, rate)
        label = f"Pass {self._n_passes}"
        count, sums, drawn = total(source.table, columns, function, label)
        if count != self.n_rows:
            raise ValueError(
                f"The Dask DataFrame had {self.n_rows:,} rows to fit when the model "
                f"was built, and now has {count:,}. Either its partitions change each "
                "time that they are computed, or a term of the formula makes "
                "categories or gaps out of a transform such as center(x). Compute such "
                "a column before fitting."
            )
        self._drawn = self._drawn or drawn
        if adds_parts:
            sums, self.by_cluster = sums
        return sums


def _with_row_parts(task: Task, piece: PartitionBlock) -> tuple[Any, ClusterSums]:
    assert piece.clusters is not None
    parts = [(np.array([*row_parts(piece.data)]), None)]
    return task(piece), ClusterSums.of(parts, piece.data.frequencies, piece.clusters)


def _sum_pieces(
    reader: PartitionReader,
    make_piece: Callable[[Design], PartitionBlock],
    task: Task,
    rate: float,
    partition: pd.DataFrame,
    number: int,
) -> tuple[int, Any, _Drawn]:
    """Return the count of a partition's rows, their sum, and that share of them."""
    count, sums, drawn = 0, None, []
    rng = np.random.default_rng([_SEED, number])
    for design in reader.designs(partition):
        piece, size = make_piece(design), len(design.endog)
        count, sums = count + size, add(sums, task(piece))
        if rate:
            rows = np.sort(rng.choice(size, rng.binomial(size, min(rate, 1)), False))
            inputs = {name: each.values[rows] for name, each in design.blocks.items()}
            labels = piece.labels() if piece.groups else []
            drawn.append((inputs, [each.iloc[rows] for each in labels]))
    return count, sums, drawn
