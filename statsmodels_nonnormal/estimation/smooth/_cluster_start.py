"""The single start of Bartolucci and Scaccia (2005), with no search."""

from dataclasses import replace

import numpy as np

from ..._typing import Array
from .._estimate import FitOptions, Refits
from ..likelihood._objective import Objective
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import Ascent
from ..regression._pilot import Pilot
from ..search._bins import onto_line
from ..search._em import em_update
from ..search._search import Search
from ..search._starts import Starts
from ._estimator import ErrorEstimator

_EM_STEPS = 25  # enough to settle in a basin, whose top is then found faster


def cluster_start(estimator: ErrorEstimator) -> Array:
    """Return the start as public parameters."""
    search, spec = estimator.search(FitOptions()), estimator.spec
    coords = search.objective(spec).coords
    raw = coords.in_order(coords.to_raw(_start(search, spec)))
    return estimator.to_public(coords, raw)[0]


def refit_from_clusters(
    estimator: ErrorEstimator,
    options: FitOptions,
    endog: Array | None,
    weights: Array | None,
) -> Refits:
    """Return the coefficients of replicates, each from its own start.

    Starting from the estimate instead would hide how much the start itself varies,
    and give intervals that are too narrow.
    """
    own = _ClusterEstimator(estimator.data, estimator.spec)
    fits = own.refit(None, options, endog, weights)
    return fits._replace(params=fits.params[:, : len(own.data.plain.exog)])


class _ClusterSearch(Search):
    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        u = _start(self, spec)
        return self.objective(spec).maximize(u, np.arange(len(u)), self.maxiter, 1e-6)


class _ClusterEstimator(ErrorEstimator):
    _search_type = _ClusterSearch


def _start(search: Search, spec: ErrorSpec) -> Array:
    """Cluster the OLS residuals, fit the mixture to them by EM, then to the data."""
    sample, fitted = search.sample, search.pilot.least_squares
    assert fitted is not None
    coef, scale = fitted[:, :-1], fitted[:, -1]
    ones = np.ones((1, sample.nrows))
    residuals = replace(
        sample,
        endog=sample.endog - coef @ sample.exog,
        exog=ones,
        exog_scale=ones[:0],
        constant=np.ones(1),
    )
    alone = replace(search, sample=residuals).objective(spec)
    starts = Starts(alone.coords, residuals, Pilot(np.zeros((len(coef), 1)), scale))
    mixture = alone.coords.to_raw(_run_em(alone, starts.clusters()[:, 0]))
    whole = search.objective(spec)
    lines = np.hstack([coef, np.zeros((len(coef), whole.coords.n_scale))])
    return _run_em(whole, onto_line(whole.coords, lines, mixture[:, None])[:, 0])


def _run_em(objective: Objective, raw: Array) -> Array:
    u = objective.from_raw(raw)
    for _ in range(_EM_STEPS):
        u = em_update(objective, u, np.arange(len(u)))
    return u
