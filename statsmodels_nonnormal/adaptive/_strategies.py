"""The strategies that assume independent errors: average, select and pretest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..blockwise._jobs import Job, together
from ..blockwise._ols import OLSFit
from ..blockwise._rows import AllRows
from ..diagnostics.independence._findings import ols_beside, with_findings
from ..estimation._estimate import FitOptions
from ..inference.covariance._covariance import covariance_of, robust_if_surveyed
from ..inference.covariance._request import CovarianceRequest
from ..inference.resampling._bootstrap import (
    bootstrap,
    bootstrap_covariance,
    covariance_of_draws,
)
from ..problems._records import Covariance, search_settings
from ._blockwise import candidates_on, gaussian_on, predictive_about_line, revisit
from ._candidate_fits import CandidateFits, pretest
from ._candidates import AdaptiveProblem
from ._findings import with_exclusions
from ._fit import AdaptiveFit, AdaptiveRecord

_PRETEST_REPLICATES = 500


def fit_average(
    problem: AdaptiveProblem,
    options: FitOptions,
    request: CovarianceRequest,
    rows: AllRows,
) -> AdaptiveFit:
    """Fit the candidates, and combine them as the problem's strategy says."""
    if problem.strategy == "pretest":
        found, pvalue = pretest(problem, options)
        return averaged(problem, options, found, request, rows, None, pvalue)
    jobs = candidates_on(problem, options, request, rows), _ols(problem, request, rows)
    (found, for_scores), ols = rows.run(together(*jobs))
    return averaged(problem, options, found, for_scores, rows, ols)


def averaged(
    problem: AdaptiveProblem,
    options: FitOptions,
    found: CandidateFits,
    request: CovarianceRequest,
    rows: AllRows,
    ols: OLSFit | None = None,
    pretest_pvalue: float | None = None,
) -> AdaptiveFit:
    """Return the fit that these candidates give, with its covariance and findings."""
    ols = ols or rows.run(_ols(problem, request, rows))
    record = AdaptiveRecord(
        params=found.params,
        covariance=Covariance.unknown(problem.n_coef),
        ols_params=np.empty(0),
        ols_variances=np.empty(0),
        likelihood_weight=np.ones(problem.n_coef),
        pretest_pvalue=pretest_pvalue,
        **search_settings(options),
    )
    known = None
    if problem.design.is_limited and not rows.in_memory:
        known = rows.run(predictive_about_line(found))
    fit = AdaptiveFit(problem, record, known, found).with_effects()
    fit = _reported(fit, found, request, rows, ols)
    return with_exclusions(with_findings(fit, rows, ols))


def with_average_covariance(
    fit: AdaptiveFit, request: CovarianceRequest, rows: AllRows
) -> AdaptiveFit:
    """Return the same estimates with another covariance."""
    problem = fit.problem
    jobs = revisit(problem, fit.candidates, request, rows), _ols(problem, request, rows)
    (found, for_scores), ols = rows.run(together(*jobs))
    return _reported(fit, found, for_scores, rows, ols)


def ols_variances(ols: OLSFit) -> Array:
    """Return the variances of OLS that are as robust as those of an average."""
    found = ols.classical() if ols.request.dependence is None else ols.robust()
    return np.diag(found.matrix)


def _ols(
    problem: AdaptiveProblem, request: CovarianceRequest, rows: AllRows
) -> Job[OLSFit | None]:
    return ols_beside(rows, robust_if_surveyed(problem, request))


def _reported(
    fit: AdaptiveFit,
    found: CandidateFits,
    request: CovarianceRequest,
    rows: AllRows,
    ols: OLSFit | None,
) -> AdaptiveFit:
    """Return a fit with its covariance, and OLS or Gaussian Tobit beside it."""
    problem, draws = fit.problem, None
    if ols is None:
        tobit, for_scores, *_ = rows.run(gaussian_on(problem, found, request, rows))
        params = tobit.params[: problem.n_coef]
        variances = covariance_of(tobit, for_scores).bse[: problem.n_coef] ** 2
    else:
        params, variances = ols.params, ols_variances(ols)
    if request.cov_type == "bootstrap":
        covariance = bootstrap_covariance(fit, request.keywords)
    elif request.cov_type == "nonrobust" and problem.strategy == "pretest":
        covariance, draws = _pretested(fit)
    else:
        covariance = found.covariance(request)
    return fit.with_record(
        covariance=replace(covariance, cov_type=request.cov_type, use_t=request.use_t),
        draws=draws,
        ols_params=params,
        ols_variances=variances,
    )


def _pretested(fit: AdaptiveFit) -> tuple[Covariance, Array | None]:
    if not fit.candidates.shares[1]:
        covariance = fit.candidates.covariance(CovarianceRequest())
        kept = "Normality is not rejected, so this is OLS."
        return replace(covariance, description=kept), None
    found = bootstrap(fit, _PRETEST_REPLICATES, rng=fit.record.seed or None)
    covariance = covariance_of_draws(fit, found)
    description = (
        "Normality is rejected, so this is the normal mixture, with percentile "
        f"intervals. {covariance.description}"
    )
    return replace(covariance, description=description), np.asarray(found.params)
