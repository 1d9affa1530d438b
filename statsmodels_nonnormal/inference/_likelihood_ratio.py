"""Likelihood-ratio tests, by chi-square where that is valid and else by simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, InvalidTestWarning

from .._parallel import run_tasks
from .._random import draw_seed
from .._typing import Array, Seed
from .._warnings import warn_caller
from ..data._build import build_design
from ..estimation._estimate import FitOptions, Refitter
from ..estimation.likelihood._spec import ErrorSpec
from ..families.densities._normal import Normal
from ..problems._fit import LikelihoodFit
from ..problems._nesting import check_nested, is_regular
from ..problems._problem import Problem
from .covariance._covariance import covariance_of
from .covariance._request import INFORMATION, CovarianceRequest
from .resampling._replicates import batch_generator, batches
from .resampling._schemes import Parametric

_NULL_REPLICATES = 199
_BATCH = 25  # each replicate brings a whole search


def gaussian_fit(endog: Array, exog: Array, weights: Array | None) -> LikelihoodFit:
    """Return OLS or WLS as a fit of this package."""
    design = build_design({"endog": endog, "exog": exog, "weights": weights}, "none")
    problem = Problem(design, "normal_mixture", {}, ErrorSpec(Normal()))
    options = FitOptions()
    fit = LikelihoodFit.of(problem, problem.estimator.fit(options), options)
    return fit.with_record(covariance=covariance_of(fit, CovarianceRequest()))


def likelihood_ratio_test(
    small: LikelihoodFit,
    large: LikelihoodFit,
    nrep: int | None,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[float, float, int]:
    """Return the statistic, its p-value and the number of restrictions."""
    for fit in (small, large):
        fit.problem.refuse_survey_weights("A likelihood-ratio test", "wald_test")
    check_nested(small.problem, large.problem)
    gain, df_diff = large.llf - small.llf, len(large.params) - len(small.params)
    if not (large.record.converged and small.record.converged):
        raise ValueError("A likelihood-ratio test needs two fits that converged.")
    if gain < -0.01 and not large.record.penalized:
        raise ValueError(
            f"The restricted fit is better by {-gain:.3g}, so this one is at a "
            "lower maximum or its bounds exclude it. Refit with more n_starts."
        )
    if large.covariance.cov_type not in ("nonrobust", "bootstrap", *INFORMATION):
        warn_caller(
            "The likelihood ratio is not robust, whatever the cov_type. Use wald_test.",
            InvalidTestWarning,
        )
    statistic = max(2 * gain, 0.0)
    if nrep is None and is_regular(small, large):
        return statistic, float(stats.chi2.sf(statistic, df_diff)), df_diff
    fits = small.by_observation(), large.by_observation()
    searches = [partial(f.estimator.refit, None, f.record.options) for f in fits]
    responses = Parametric(fits[0].sampling_distribution(), large.problem.nobs)
    work = _NullSimulation(responses, searches[0], searches[1], draw_seed(rng))
    tasks = batches(nrep or _NULL_REPLICATES, responses.nrows, _BATCH)
    null = np.concatenate(
        run_tasks(_NullSimulation.statistics, work, tasks, n_jobs, progress)
    )
    if (failed := np.isnan(null).mean()) > 0.02:
        warn_caller(
            f"{failed:.0%} of the replicates did not converge. They are counted as "
            "exceeding the observed statistic, so the p-value may be too large by up "
            "to that share.",
            ConvergenceWarning,
        )
    # The observed statistic counts in; so do ties at zero, and failures.
    beyond = 1 + np.sum(~(null < statistic - 1e-5))
    return statistic, float(beyond / (1 + len(null))), df_diff


@dataclass(frozen=True)
class _NullSimulation:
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
