"""What models and results call when they are given a Dask DataFrame."""

from __future__ import annotations

from typing import Any

from ..adaptive._candidates import AdaptiveProblem
from ..estimation._estimate import FitOptions
from ..models._design_model import DesignModel
from ._adaptive import fit_adaptive
from ._build import build_model
from ._lazy import predict_lazily
from ._named import fit_named
from ._results import PartitionedAdaptiveResults, PartitionedResults
from ._source import refuse
from ._work import Work

__all__ = ["build_model", "fit", "predict_lazily"]


def fit(
    model: DesignModel, options: FitOptions, cov_type: str, cov_kwds: Any, use_t: bool
) -> Any:
    """Fit a model whose design is partitioned, and return its result."""
    if options.method != "newton":
        refuse(f"method={options.method!r}", 'Use "newton".')
    if "callback" in options.optimizer_options:
        refuse("A callback, or retall,", "A terminal or a notebook shows the progress.")
    work = Work.of(model, cov_type, cov_kwds, use_t)
    if isinstance(work.problem, AdaptiveProblem):
        return PartitionedAdaptiveResults(model, fit_adaptive(work, options))
    return PartitionedResults(model, fit_named(work, options))
