"""Average marginal effects, as sums over the partitions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..blockwise._jobs import add
from ..data._inputs import Block
from ..inference._margins import Margins, marginal_effects
from ..problems._fit import Fit, LikelihoodFit
from ._lazy import PortableFit
from ._passes import total
from ._pieces import PartitionReader
from ._source import PartitionedDesign, Source
from ._subsample import join


@dataclass(frozen=True)
class _Average:
    margins: Margins
    weight: float

    def __add__(self, other: _Average) -> _Average:
        ours, theirs = self.margins, other.margins
        if (ours.names, ours.discrete) != (theirs.names, theirs.discrete):
            raise ValueError(
                "A variable is a dummy or a count in some partitions only. Leave out "
                "dummy=True and count=True."
            )
        share = other.weight / (self.weight + other.weight)
        effects = (1 - share) * ours.effects + share * theirs.effects
        root = (1 - share) * ours.root + share * theirs.root
        return _Average(
            ours._replace(effects=effects, root=root), self.weight + other.weight
        )


def average_effects(fit: LikelihoodFit, **options: Any) -> Margins:
    """Return those of `marginal_effects` with ``at="overall"``, from one pass."""
    assert isinstance(fit.design, PartitionedDesign)
    source, effects = (
        fit.design.partitions,
        partial(marginal_effects, at="overall", **options),
    )
    task = partial(
        _of_partition, source.reader, PortableFit(fit), _anchors(source), effects
    )
    return total(source.table, source.columns, task, "Marginal effects").margins


def _anchors(source: Source) -> pd.DataFrame:
    """Return rows that show every partition each variable's levels, range and kind."""
    rows: list[Any] = []
    for formula in filter(
        None, (each.formula for each in source.subsample_design.blocks.values())
    ):
        for name, column in formula.frame.items():
            if name in formula.factor_names() or column.dtype.kind not in "iuf":
                rows.append(np.flatnonzero(~column.duplicated()))
            else:
                rows.append([column.argmin(), column.argmax(), (column % 1).argmax()])
    return source.subsample.take(np.unique(np.concatenate([[0], *rows])))


def _of_partition(
    reader: PartitionReader,
    travelling: PortableFit,
    anchors: pd.DataFrame,
    effects: Callable[[Fit], Margins],
    partition: pd.DataFrame,
    number: int,
) -> _Average | None:
    found = None
    for own in reader.designs(partition):
        table = join([own.kept_rows().match(own.source, "data"), anchors])
        design, counts = reader.design(table), np.zeros(len(table))
        counts[: len(own.endog)] = 1.0 if own.freq_weights is None else own.freq_weights
        if not counts.any():
            continue
        blocks = design.blocks | {"freq_weights": Block(counts, [])}
        for name in reader.formulas.keys() - {"endog"}:
            portable = reader.formulas[name]
            frame = portable.variables_of(portable.formula.text, table)
            blocks[name] = replace(
                blocks[name], formula=replace(portable.formula, frame=frame)
            )
        fit = travelling.on(replace(design, blocks=blocks))
        found = add(found, _Average(effects(fit), fit.problem.regression.plain.nobs[0]))
    return found
