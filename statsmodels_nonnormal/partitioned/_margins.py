"""Marginal effects, from averages over the partitions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..blockwise._jobs import add
from ..data._inputs import Block
from ..data.formulas._plain_formula import PlainFormula
from ..inference._changes import Change, Setting, several_values
from ..inference._margins import Margins, check_options, effects_of, marginal_effects
from ..inference._targets import Target
from ..problems._fit import Fit, LikelihoodFit
from ._lazy import PortableFit
from ._passes import total
from ._pieces import PartitionReader
from ._source import PartitionedDesign, Source, refuse
from ._subsample import join

_OTHER_VARIABLES = (
    "A variable is a dummy, a count or has missing values in a few partitions only. "
    "Leave out dummy=True and count=True, or fill the missing values before fitting."
)


@dataclass(frozen=True)
class _Average:
    """The weighted mean of some figures of the partitions."""

    value: Any
    weight: float

    def __add__(self, other: _Average) -> _Average:
        weight = self.weight + other.weight
        return _Average(_mix(self.value, other.value, other.weight / weight), weight)


def _mix(ours: Any, theirs: Any, share: float) -> Any:
    """Average numbers, join messages, and require all else to be the same."""
    if isinstance(ours, np.ndarray | float):
        return np.where(ours == theirs, ours, (1 - share) * ours + share * theirs)
    if isinstance(ours, dict) and ours.keys() == theirs.keys():
        return {key: _mix(each, theirs[key], share) for key, each in ours.items()}
    if isinstance(ours, Change) and ours.is_discrete == theirs.is_discrete:
        numbers = {
            name: _mix(getattr(ours, name), getattr(theirs, name), share)
            for name in ("rows", "toward", "factor")
        }
        notes = _joined(ours.notes, theirs.notes)
        return replace(
            ours, **numbers, notes=notes, failure=ours.failure or theirs.failure
        )
    if isinstance(ours, Margins) and (ours.names, ours.discrete) == (
        theirs.names,
        theirs.discrete,
    ):
        return ours._replace(
            effects=_mix(ours.effects, theirs.effects, share),
            root=_mix(ours.root, theirs.root, share),
            gradient=_mix(ours.gradient, theirs.gradient, share),
            notes=_joined(ours.notes, theirs.notes),
            failures=_joined(ours.failures, theirs.failures),
        )
    raise ValueError(_OTHER_VARIABLES)


def _joined(ours: Any, theirs: Any) -> list[str]:
    return list(dict.fromkeys([*ours, *theirs]))


def partitioned_effects(
    fit: LikelihoodFit, at: str, method: str, target: Target, **options: Any
) -> Margins:
    """Return those of `marginal_effects`, from one pass, or two with ``at="mean"``."""
    check_options(at, method, target)
    if at in ("median", "all"):
        refuse(
            f"get_margeff(at={at!r})",
            'Use at="overall" or "mean", with atexog if need be.',
        )
    atexog = options["atexog"]
    for name, value in (
        atexog.items() if isinstance(atexog, Mapping | pd.Series) else ()
    ):
        if np.size(value) != 1:
            raise ValueError(several_values(name, value))
    assert isinstance(fit.design, PartitionedDesign)
    source, travelling = fit.design.partitions, PortableFit(fit)
    anchors = _anchors(source)

    def average(function: Callable[[Fit], Any]) -> Any:
        task = partial(_of_partition, source.reader, travelling, anchors, function)
        return total(source.table, source.columns, task, "Marginal effects").value

    # Wrong arguments show on a few rows, before any pass.
    few = _fit_on(source.reader, travelling, anchors, np.ones(len(anchors)))
    setting = Setting(few, "overall", **options)
    if at == "overall":
        return average(
            partial(marginal_effects, at=at, method=method, target=target, **options)
        )
    means = average(partial(_means, options)) if at == "mean" else None
    changes = average(partial(_changes, at, method.endswith("ex"), options, means))
    return effects_of(changes.values(), few, setting, at, method, target)


def _means(options: dict[str, Any], fit: Fit) -> dict[Hashable, float]:
    return Setting(fit, "overall", **options).means()


def _changes(
    at: str,
    elastic: bool,
    options: dict[str, Any],
    means: dict[Hashable, float] | None,
    fit: Fit,
) -> dict[str, Change]:
    changes = Setting(fit, at, **options, means=means).changes(elastic)
    return {each.name: each for each in changes}


def _anchors(source: Source) -> pd.DataFrame:
    """Return rows that show every partition each variable's levels, range and kind."""
    design = source.subsample_design
    rows: list[Any] = [[0]]
    for formula in filter(None, (each.formula for each in design.blocks.values())):
        plain = PlainFormula(formula)
        rows.append(formula.sample_rows())
        for name, column in plain.columns.items():
            rows.append([column.isna().argmax()])
            is_date = column.dtype.kind in "mM" and not plain.is_category(name)
            if is_date:
                continue
            if plain.is_category(name) or column.dtype.kind not in "iuf":
                rows.append(np.flatnonzero(~column.duplicated()))
            else:
                rows.append([column.argmin(), column.argmax(), (column % 1).argmax()])
    return source.subsample.take(np.unique(np.concatenate(rows)))


def _fit_on(
    reader: PartitionReader, travelling: PortableFit, table: pd.DataFrame, counts: Array
) -> LikelihoodFit:
    """Show the fit on some rows, with formulas that can be evaluated again."""
    design = reader.design(table)
    blocks = design.blocks | {"freq_weights": Block(counts, [])}
    for name in reader.formulas.keys() - {"endog"}:
        portable = reader.formulas[name]
        frame = portable.variables_of(portable.formula.text, table)
        formula = replace(portable.formula, frame=frame, matrix=blocks[name].values)
        blocks[name] = replace(blocks[name], formula=formula)
    return travelling.on(replace(design, blocks=blocks))


def _of_partition(
    reader: PartitionReader,
    travelling: PortableFit,
    anchors: pd.DataFrame,
    function: Callable[[Fit], Any],
    partition: pd.DataFrame,
    number: int,
) -> _Average | None:
    found = None
    for own in reader.designs(partition):
        table = join([own.kept_rows().match(own.source, "data"), anchors])
        counts = np.zeros(len(table))
        counts[: len(own.endog)] = 1.0 if own.freq_weights is None else own.freq_weights
        if counts.any():
            fit = _fit_on(reader, travelling, table, counts)
            weight = fit.problem.regression.plain.nobs[0]
            found = add(found, _Average(function(fit), weight))
    return found
