"""The null law of a likelihood ratio, by simulation from the smaller model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._parallel import run_tasks
from .._typing import Array
from ._bootstrap import Refitter, batch_generator, batches
from ._resampling import Parametric

_BATCH = 25  # each replicate brings a whole search


@dataclass(frozen=True)
class NullSimulation:
    """Draws responses, and gives both models their full search on each."""

    responses: Parametric
    restricted: Refitter
    full: Refitter
    seed: int

    def statistics(self, batch: range) -> Array:
        """Return twice the gain in each replicate, NaN where a fit failed."""
        drawn = self.responses.draw(len(batch), batch_generator(self.seed, batch))
        small, large = self.restricted(*drawn), self.full(*drawn)
        usable = small.converged & large.converged
        return np.where(usable, np.maximum(2 * (large.llf - small.llf), 0.0), np.nan)

    def run(self, nrep: int, n_jobs: int | None, progress: bool | None) -> Array:
        tasks = batches(nrep, self.responses.nrows, _BATCH)
        parts = run_tasks(NullSimulation.statistics, self, tasks, n_jobs, progress)
        return np.concatenate(parts)


def simulated_pvalue(statistic: float, null: Array) -> float:
    """Count the observed statistic in; ties at zero and failures count against it."""
    return float((1 + np.sum(~(null < statistic - 1e-5))) / (1 + len(null)))
