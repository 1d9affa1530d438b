"""From an adaptive problem to its guarded fit and covariance."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..blockwise._jobs import Job, no_pass, together
from ..blockwise._ols import OLSFit, fit_ols
from ..blockwise._rows import AllRows
from ..diagnostics.independence._assumptions import (
    MOSTLY,
    find_outlier,
    shares_of_rare_rows,
)
from ..estimation._estimate import FitOptions
from ..inference.covariance._covariance import robust_if_surveyed
from ..inference.covariance._request import INFORMATION, CovarianceRequest
from ..inference.resampling._bootstrap import bootstrap_covariance
from ..problems._records import Covariance, search_settings
from ._alternatives import AverageContrast, build_guard
from ._blockwise import candidates_on, revisit
from ._candidate_fits import CandidateFits
from ._candidates import AdaptiveProblem
from ._fit import AdaptiveFit
from ._guarded_fit import GuardedFit, GuardedRecord
from ._independence import Independence, IndependenceCheck, describe_gap
from ._strategies import averaged, ols_variances

_GROSS = 1e5  # scales, at which one response gets a warning
_FLOOR = (
    " A coefficient that depends on very few observations gets at least its classical "
    "standard error."
)


class _FullSampleFits(NamedTuple):
    """The fits to all rows. `request` is that for the scores of the `candidates`."""

    ols: OLSFit
    ols_of_average: OLSFit
    candidates: CandidateFits | None
    request: CovarianceRequest
    check: IndependenceCheck


def fit_guarded(
    problem: AdaptiveProblem,
    options: FitOptions,
    request: CovarianceRequest,
    rows: AllRows,
) -> GuardedFit:
    """Fit OLS, Huber's regression and the candidates, and apply the guard."""
    inputs = _fit_inputs(problem, options, request, rows)
    ols, count = inputs.ols, problem.n_coef
    record = GuardedRecord(
        params=ols.params,
        covariance=ols.robust(hc3=True),
        ols_params=ols.params,
        ols_variances=np.empty(0),
        likelihood_weight=np.zeros(count),
        weights=np.zeros(2),
        notes=[],
        dependence=request.dependence,
        **search_settings(options),
        **find_outlier(problem, _GROSS)._asdict(),
    )
    fit = _reported(GuardedFit(problem, record).with_effects(), inputs, request, rows)
    efficient = (
        None if inputs.check.rules_out_distributions() else _efficient(inputs, request)
    )
    errors = fit.covariance.bse
    guard = build_guard(ols, efficient, errors, problem.is_slope, problem.max_shift)
    weights = guard.weights()
    # A coefficient that involves the mean rests on the distributions the less.
    parts = ols.to_params**2
    return fit.with_record(
        params=ols.params + guard.shift(weights),
        likelihood_weight=weights[1] * parts[:, 1:].sum(axis=1) / parts.sum(axis=1),
        weights=weights,
        notes=[_describe(weights)],
        consulted=efficient is not None,
        saving=efficient and efficient.saving,
    ).with_effects()


def with_ols_covariance(
    fit: GuardedFit, request: CovarianceRequest, rows: AllRows
) -> GuardedFit:
    """Return the same estimates with another covariance."""
    known = fit.weighed if fit.record.consulted or not rows.in_memory else None
    inputs = _fit_inputs(fit.problem, fit.record.fit_options, request, rows, known)
    return _reported(fit, inputs, request, rows)


def _fit_inputs(
    problem: AdaptiveProblem,
    options: FitOptions,
    request: CovarianceRequest,
    rows: AllRows,
    known: CandidateFits | None = None,
) -> _FullSampleFits:
    check = IndependenceCheck(problem, rows)
    candidates: Job[tuple[CandidateFits | None, CovarianceRequest]]
    if known is not None:
        candidates = revisit(problem, known, request, rows)
    elif (
        rows.in_memory
        and request.cov_type != "bootstrap"
        and check.rules_out_distributions()
    ):
        candidates = no_pass((None, request))  # they can be fitted when asked for
    else:
        prune = request.cov_type != "bootstrap"
        candidates = candidates_on(problem, options, request, rows, prune)

    def least_squares() -> Job[list[OLSFit]]:
        solution = (yield from rows.overview()).solution
        jobs = [fit_ols(rows.data, solution, request, problem.max_shift > 0)]
        if (usual := robust_if_surveyed(problem, request)) is not request:
            jobs.append(fit_ols(rows.data, solution, usual))
        return (yield from together(*jobs))

    ols, (found, for_scores) = rows.run(together(least_squares(), candidates))
    return _FullSampleFits(ols[0], ols[-1], found, for_scores, check)


def _efficient(inputs: _FullSampleFits, request: CovarianceRequest) -> AverageContrast:
    """Return the distributions' gap and gain, robust only to clusters and lags."""
    found, ols = inputs.candidates, inputs.ols_of_average
    assert found is not None
    if request.between_rows:
        theirs, ours = ols.robust(), found.covariance(inputs.request)
    else:
        is_surveyed = found.best.problem.is_surveyed
        theirs = ols.robust() if is_surveyed else ols.classical()
        ours = found.covariance(CovarianceRequest())
    saving = 1 - np.diag(ours.matrix) / np.diag(theirs.matrix).clip(1e-300)
    return AverageContrast(found.params - ols.params, saving)


def _reported(
    fit: GuardedFit, inputs: _FullSampleFits, request: CovarianceRequest, rows: AllRows
) -> GuardedFit:
    """Return a fit with the covariance of OLS, and with the fit under independence."""
    problem, found, efficient = fit.problem, inputs.candidates, None
    is_pruned = found is not None and found.is_pruned
    full = fit.known_candidates if is_pruned or found is None else found
    if request.cov_type == "bootstrap":
        full = full or fit.candidates
    if full is not None and (not is_pruned or request.cov_type == "bootstrap"):
        efficient = averaged(
            problem.variant(strategy="average"),
            fit.record.fit_options,
            full,
            inputs.request,
            rows,
            inputs.ols_of_average,
        )
    independence = _independence(problem, inputs, efficient, rows)
    pruned = found if is_pruned else fit.pruned
    fit = GuardedFit(problem, fit.record, fit.known, full, pruned, efficient)
    covariance = _ols_covariance(fit, inputs.ols, request)
    return fit.with_record(
        covariance=replace(covariance, cov_type=request.cov_type, use_t=request.use_t),
        ols_variances=np.diag(covariance.matrix),
        independence=independence,
        is_slope=problem.is_slope,
    )


def _independence(
    problem: AdaptiveProblem,
    inputs: _FullSampleFits,
    efficient: AdaptiveFit | None,
    rows: AllRows,
) -> Independence:
    """Return the verdict and, unless that is against it, the candidates' average."""
    found, ols = inputs.candidates, inputs.ols
    verdict = inputs.check.verdict(found.best.scale_slopes if found else np.empty(0))
    if found is None or verdict.causes:
        return verdict
    robust = ols.robust_with_floor(hc3=not ols.request.between_rows)[0]
    gaps = (found.params - ols.params) / robust.bse.clip(1e-300)
    if causes := describe_gap(problem, gaps, robust.df_inference or ols.df_resid):
        return replace(verdict, causes=causes)
    if efficient is None:
        ours, theirs = (
            found.covariance(inputs.request),
            ols_variances(inputs.ols_of_average),
        )
    else:
        ours, theirs = efficient.covariance, efficient.record.ols_variances
    # A likelihood's curvature says little about a coefficient of a few rows.
    is_rare = shares_of_rare_rows(rows.data, ols) > MOSTLY
    variances = np.where(is_rare, np.nan, np.diag(ours.matrix))
    gains = theirs / variances.clip(1e-300)
    return replace(verdict, params=found.params, variances=variances, gains=gains)


def _ols_covariance(
    fit: GuardedFit, ols: OLSFit, request: CovarianceRequest
) -> Covariance:
    if request.cov_type == "bootstrap":
        record = replace(fit.record, params=ols.params)
        plain = GuardedFit(
            fit.problem.variant(max_shift=0.0), record, None, fit.candidates
        )
        found = bootstrap_covariance(plain.with_effects(), request.keywords)
        return replace(found, description=f"{found.description} They are those of OLS.")
    if request.cov_type in INFORMATION:
        description = (
            "Standard errors are the classical ones of OLS, which assume independent, "
            "homoscedastic errors."
        )
        return replace(ols.classical(), description=description)
    found, is_raised = ols.robust_with_floor()
    kind = request.cov_type if request.dependence else "HC3"
    robust_to = f"heteroscedasticity ({kind})"
    if request.between_rows:
        robust_to = replace(request, keywords=found.keywords).robust_to
    description = f"Standard errors are those of OLS, robust to {robust_to}."
    return replace(found, description=description + _FLOOR * is_raised)


def _describe(weights: Array) -> str:
    targets = "Huber's M-estimator", "the fitted error distributions"
    parts = [
        f"{target} (weight {weight:.2f})"
        for target, weight in zip(targets, weights, strict=True)
        if weight >= 0.005
    ]
    if not parts:
        return f"The estimates {'nearly ' * bool(weights.any())}equal OLS."
    return f"The estimates are OLS, moved toward {' and toward '.join(parts)}."
