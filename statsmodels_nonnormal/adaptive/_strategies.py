"""From an adaptive problem to its fit and covariance, under each strategy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..diagnostics.independence._assumptions import find_outlier
from ..diagnostics.independence._findings import with_findings
from ..estimation._estimate import FitOptions
from ..inference.covariance._covariance import (
    covariance_of,
    robust_if_surveyed,
    sandwich,
)
from ..inference.covariance._request import INFORMATION, CovarianceRequest
from ..inference.resampling._bootstrap import (
    bootstrap,
    bootstrap_covariance,
    covariance_of_draws,
)
from ..problems._records import Covariance, search_settings
from ._candidate_fits import fit_candidates, gaussian_fit, pretest
from ._candidates import AdaptiveProblem
from ._findings import with_exclusions
from ._fit import AdaptiveFit, AdaptiveRecord, GuardRecord, average_of
from ._quick_average import quick_average
from .guard._explanation import explain
from .guard._guarded_regression import Average, GuardedRegression

_PRETEST_REPLICATES = 500
_GROSS = 1e5  # spreads, at which the guard warns of one response


def fit_adaptively(
    problem: AdaptiveProblem, options: FitOptions, request: CovarianceRequest
) -> AdaptiveFit:
    data, count, dependence = problem.regression, problem.n_coef, request.between_rows
    record = AdaptiveRecord(
        params=data.units.origin,
        covariance=Covariance.unknown(count),
        ols_params=data.units.origin,
        ols_variances=np.empty(0),
        likelihood_weight=np.ones(count),
        **search_settings(options),
    )
    fit = AdaptiveFit(problem, record)
    if not problem.is_guarded:
        pvalue = None
        if problem.strategy == "pretest":
            fit.candidates, pvalue = pretest(problem, options)
        else:
            fit.candidates = fit_candidates(problem, options)
        fit = fit.with_record(
            params=fit.candidates.params, pretest_pvalue=pvalue
        ).with_effects()
        return with_exclusions(with_findings(with_covariance(fit, request), dependence))

    guarded, average = GuardedRegression.of(data, dependence), None
    if guarded.guard.may_use_likelihood(bool(problem.n_scale)):
        average = quick_average(problem, options, guarded.guard, dependence)
        if average is None:
            fit.candidates = fit_candidates(problem, options)
            average = average_of(fit.candidates, dependence)
    likelihood = guarded.likelihood(average)
    blend = guarded.guard.blend(likelihood)
    notes = explain(guarded.guard, blend, likelihood, problem)
    fit = fit.with_record(
        params=guarded.params(blend, likelihood),
        likelihood_weight=guarded.likelihood_weights(blend),
        guard=GuardRecord(blend, dependence, notes, average is not None),
        **find_outlier(problem, _GROSS)._asdict(),
    )
    return with_covariance(fit.with_effects(), request, guarded, average)


def with_covariance(
    fit: AdaptiveFit,
    request: CovarianceRequest,
    guarded: GuardedRegression | None = None,
    average: Average | None = None,
) -> AdaptiveFit:
    """Return a fit with that covariance, and the variances of OLS or Tobit beside it.

    `guarded` and `average` only save the time to compute them again.
    """
    covariance, draws = None, None
    if fit.design.is_limited:
        tobit, count = gaussian_fit(fit.problem, fit.candidates), fit.problem.n_coef
        fit = fit.with_record(ols_params=tobit.params[:count])
        variances = covariance_of(tobit, request).bse[:count] ** 2
    elif fit.record.guard is None:
        variances = _least_squares_variances(fit.problem, request)
    else:
        covariance, variances = _guarded(
            fit, request, guarded or fit.guarded(), average
        )
    if request.cov_type == "bootstrap":
        covariance = bootstrap_covariance(fit, request.keywords)
    elif request.cov_type == "nonrobust" and fit.problem.strategy == "pretest":
        covariance, draws = _pretested(fit)
    covariance = covariance or fit.candidates.covariance(request)
    covariance = replace(covariance, cov_type=request.cov_type, use_t=request.use_t)
    return fit.with_record(covariance=covariance, draws=draws, ols_variances=variances)


def _guarded(
    fit: AdaptiveFit,
    request: CovarianceRequest,
    guarded: GuardedRegression,
    average: Average | None,
) -> tuple[Covariance, Array]:
    record, count = fit.record.guard, fit.problem.n_coef
    assert record is not None
    if record.blend.likelihood and (average is None or request.cov_type in INFORMATION):
        kind = request.cov_type if request.cov_type in INFORMATION else "nonrobust"
        quick, dependence = None, request.between_rows
        # Candidates that were fitted since must not change what the fit itself used.
        is_quick = average is None or "candidates" not in vars(fit)
        if is_quick and kind in ("nonrobust", "observed"):
            options = replace(fit.record.options, maxiter=fit.record.maxiter)
            quick = quick_average(fit.problem, options, guarded.guard, dependence)
        average = quick or average_of(fit.candidates, dependence, kind)
    made = [Covariance.of(np.eye(count))]

    def of_rows(rows: Array) -> Array:
        rows, counts = guarded.guard.summands(rows)
        made.append(sandwich(rows, counts, request, count, rows.shape[1]))
        return made[-1].matrix

    power = request.dependence.leverage_power if request.dependence else 1.0
    root, variances = guarded.covariances(
        record.blend, average, None if power == 1 else of_rows, power
    )
    allowed = request.robust_to if request.between_rows else "a changing spread"
    kind = (
        ""
        if request.between_rows
        else f" ({request.cov_type if request.dependence else 'HC3'})"
    )
    description = f"Standard errors are robust to {allowed}{kind}"
    if record.blend.likelihood or record.blend.steps.any():
        description += ", and allow for the bias that the steps from OLS may leave"
        if request.between_rows and not record.dependence:
            description += (
                ". Those steps were chosen as if rows were independent: pass cov_type "
                "to fit"
            )
    found = made[-1].with_root(
        root, undefined=made[0].undefined, description=description + "."
    )
    return found, variances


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


def _least_squares_variances(
    problem: AdaptiveProblem, request: CovarianceRequest
) -> Array:
    """Return the variances of the OLS coefficients, as robust as those asked for."""
    data, request = problem.regression, robust_if_surveyed(problem, request)
    if request.dependence is None:
        return (data.units.coef_map**2).sum(axis=1) / problem.df_resid
    ols, count = data.least_squares(), problem.n_coef
    rows = (
        ols.influence(request.dependence.leverage_power).T @ ols.to_design.T / ols.nobs
    )
    root = (
        data.units.coef_map @ sandwich(rows, ols.counts, request, count, count).factor
    )
    return (root**2).sum(axis=1)
