"""The single start of Bartolucci and Scaccia (2005), with no search."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from ._bins import onto_line
from ._em import em_update
from ._estimate import FitOptions
from ._estimator import ErrorEstimator
from ._objective import Objective
from ._public import to_public
from ._race import in_order
from ._residuals import Pilot
from ._sample import FIRST
from ._starts import Starts

_EM_STEPS = 25  # enough to settle in a basin, whose top is then found faster


def cluster_start(estimator: ErrorEstimator) -> Array:
    """Cluster the OLS residuals, fit the mixture to them by EM, then to the data."""
    search, spec = estimator.search(FitOptions()), estimator.spec
    line = np.zeros(search.pilot.linear.shape[1])  # OLS, in standard units
    ones, sample = np.ones((1, search.sample.nrows)), search.sample
    residuals = replace(sample, exog=ones, exog_scale=ones[:0], constant=np.ones(1))
    alone = replace(search, sample=residuals).objective(spec)
    starts = Starts(alone.chart, residuals, Pilot(np.zeros((1, 1)), np.ones(1)))
    law = _run_em(alone, starts.clusters()[:, 0])
    whole = search.objective(spec)
    raw = _run_em(whole, onto_line(whole.chart, line, law[None])[0])
    return to_public(whole.chart, estimator.data, in_order(whole.chart, raw))[0]


def _run_em(objective: Objective, raw: Array) -> Array:
    u = objective.chart.from_raw(raw, objective.sample.constant)
    for _ in range(_EM_STEPS):
        u = em_update(objective, u, FIRST)
    return objective.chart.to_raw(u)
