"""What models and results call when they are given a Dask DataFrame."""

from __future__ import annotations

from typing import Any

from statsmodels.base.model import LikelihoodModelResults

from ..estimation._estimate import FitOptions
from ..models._design_model import DesignModel
from ..problems._fit import LikelihoodFit
from ._build import build_model
from ._fitting import Fitting
from ._lazy import predict_lazily
from ._results import PartitionedAdaptiveResults, PartitionedResults
from ._source import refuse

__all__ = ["build_model", "fit", "predict_lazily"]


def fit(
    model: DesignModel,
    options: FitOptions,
    cov_type: str,
    cov_kwds: dict[str, Any] | None,
    use_t: bool,
) -> LikelihoodModelResults:
    """Fit a model whose design is partitioned, and return its result."""
    if options.method != "newton":
        refuse(f"method={options.method!r}", 'Use "newton".')
    if "callback" in options.optimizer_options:
        refuse("A callback, or retall,", "A terminal or a notebook shows the progress.")
    fitting = Fitting.of(model, cov_type, cov_kwds, use_t)
    found = fitting.fit(options)
    if isinstance(found, LikelihoodFit):
        return PartitionedResults(model, found)
    return PartitionedAdaptiveResults(model, found)
