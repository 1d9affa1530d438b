"""Results with a value per row, as Dask objects that are computed when asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._typing import Array
from ..blockwise._rows import DesignView
from ..data._design import Design
from ..data._inputs import Block, separate
from ..data._new_rows import NewRows
from ..diagnostics._residuals import ResponseTails, pearson_residuals
from ..estimation.regression._units import Units
from ..inference._prediction import predict
from ..inference._targets import Target
from ..problems._fit import Fit, LikelihoodFit
from ._build import as_column
from ._pieces import PartitionBlock, PartitionReader, blank
from ._source import PartitionedDesign
from ._terms import PortableFormula

if TYPE_CHECKING:
    import dask.dataframe as dd


class PortableFit:
    """What a worker needs to show a fit on the rows that it has."""

    def __init__(self, fit: LikelihoodFit) -> None:
        self._problem = fit.problem.on(blank(fit.design))
        self._record = replace(fit.record, covariance=fit.covariance.without_rows())
        self._view = DesignView.of(fit.design)

    def on(self, design: Design) -> LikelihoodFit:
        problem = self._problem.on(self._view(design))
        if design.rows is not None:  # a few rows have no standard units of their own
            none = np.zeros(problem.n_coef)
            units = Units(none, none, none, none, 1.0, None)
            problem = problem.with_regression(
                PartitionBlock(design, units, self._view).data
            )
        return LikelihoodFit(problem, self._record)


def by_row(
    fit: LikelihoodFit, function: Callable[[LikelihoodFit], Any]
) -> dd.Series | dd.DataFrame:
    """Map ``function(fit)`` over the fitted rows, to a Series or a DataFrame."""
    design = fit.design
    assert isinstance(design, PartitionedDesign)
    source, travelling = design.partitions, PortableFit(fit)
    rows = source.subsample.iloc[:2]
    task = partial(_fitted_rows, source.reader, travelling, function, rows)
    return _mapped(source.table[source.columns], task, rows)


def _fitted_rows(
    reader: PartitionReader,
    travelling: PortableFit,
    function: Callable[..., Any],
    example: pd.DataFrame,
    partition: pd.DataFrame,
) -> dd.Series | dd.DataFrame:
    def labelled(design: Design) -> pd.Series | pd.DataFrame:
        values, labels = function(travelling.on(design)), design.kept_rows().labels
        if isinstance(values, pd.DataFrame):
            return values
        return pd.Series(np.asarray(values), labels)

    parts = [labelled(design) for design in reader.designs(partition)]
    if parts:
        return pd.concat(parts)
    return labelled(reader.design(example)).iloc[:0].set_axis(partition.index[:0])


def attribute(fit: Fit, name: str) -> dd.Series | dd.DataFrame:
    """Return a per-row attribute of a result."""
    if name in ("fittedvalues", "resid"):
        return by_row(fit.predictive, attrgetter(name))  # which has the same line
    others = {"resid_pearson": pearson_residuals, "membership": _membership}
    return by_row(fit.forecaster, others.get(name, partial(_residuals, name)))


def _residuals(name: str, fit: LikelihoodFit) -> Array:
    return getattr(
        ResponseTails.of_fit(fit), f"{name.removeprefix('resid_')}_residuals"
    )()


def _membership(fit: LikelihoodFit) -> pd.DataFrame:
    shares = fit.estimator.memberships(fit.params)
    columns = list(range(1, shares.shape[1] + 1))
    return pd.DataFrame(shares, fit.design.kept_rows().labels, columns)


def predictor(
    fit: Fit, which: str, q: ArrayLike | None, given: dict[str, Any]
) -> tuple[LikelihoodFit, str]:
    """Check what is to be predicted; return the fit that does, and its `which`."""
    Target.read(which, q)
    inputs = NewRows(dict.fromkeys([*fit.design.blocks, *separate(given)], np.empty(0)))
    own = fit.for_target(which, inputs)
    return (
        (own, which) if isinstance(own, LikelihoodFit) else (fit.predictive, "linear")
    )


def predict_lazily(
    fit: Fit,
    table: dd.DataFrame,
    which: str,
    q: ArrayLike | None,
    transform: bool,
    given: dict[str, Any],
) -> dd.Series | dd.DataFrame:
    """Predict at the rows of a Dask DataFrame, from any result."""
    own, which = predictor(fit, which, q, given)
    if not hasattr(table, "columns"):
        raise TypeError(
            f"New data must be a Dask DataFrame, not a Dask {type(table).__name__}."
        )
    options: dict[str, Any] = {}
    for name, values in given.items():
        if isinstance(values, tuple | list) and len(values) == 2:
            options[name] = ends = list(values)
            for j in (j for j, end in enumerate(values) if end is not None):
                table, ends[j] = as_column(table, f"{name} {j + 1}", values[j])
        elif values is not None:
            table, options[name] = as_column(table, name, values)
    design = fit.design.without_rows()
    formulas = {}
    for name, block in design.blocks.items():
        if block.formula is not None:
            block.formula.verify_row_wise()
            if block.formula.evidence is not None:
                raise ValueError(
                    f"{block.formula.label!r} depends on other rows or on the index, "
                    "so it cannot be evaluated partition by partition. Predict from "
                    "data.compute()."
                )
            formulas[name] = PortableFormula(block.formula)
    task = partial(
        _new_rows,
        PortableFit(own),
        blank(design),
        formulas,
        (which, q, transform, options),
    )
    return _mapped(table, task, table._meta)


def _new_rows(
    travelling: PortableFit,
    design: Design,
    formulas: dict[str, PortableFormula],
    arguments: tuple[Any, ...],
    partition: pd.DataFrame,
) -> dd.Series | dd.DataFrame:
    blocks: dict[str, Block] = {
        name: replace(block, formula=formulas[name].formula)
        if name in formulas
        else block
        for name, block in design.blocks.items()
    }
    fit = travelling.on(replace(design, blocks=blocks))
    if len(partition):
        return predict(fit, partition, *arguments)
    which, q, transform, options = arguments
    target = Target.read(which, q)
    fit.rows(partition, transform=transform, needs=target.needs(fit.problem), **options)
    if target.q is None or not target.q.ndim:
        return pd.Series(np.empty(0), partition.index)
    return pd.DataFrame(np.empty((0, len(target.q))), partition.index, target.q)


def _mapped(
    table: dd.DataFrame,
    task: Callable[[pd.DataFrame], pd.DataFrame],
    example: pd.DataFrame,
) -> dd.Series | dd.DataFrame:
    packed = cloudpickle.dumps(task)
    meta = _apply(example, packed).iloc[:0].set_axis(table._meta.index)
    return table.map_partitions(_apply, packed, meta=meta, enforce_metadata=False)


def _apply(partition: pd.DataFrame, packed: bytes) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        return cloudpickle.loads(packed)(partition)
