"""Fit an adaptive model to all rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..adaptive._findings import with_exclusions
from ..adaptive._fit import AdaptiveFit, AdaptiveRecord, GuardRecord, average_of
from ..adaptive._strategies import _GROSS, _guarded
from ..adaptive.forecast._fitting import fit_forecast
from ..adaptive.guard._explanation import explain
from ..adaptive.guard._guarded_regression import Average, GuardedRegression
from ..data._inputs import Block
from ..diagnostics.independence._assumptions import find_outlier
from ..estimation._estimate import FitOptions
from ..inference.covariance._covariance import covariance_of
from ..inference.covariance._request import CovarianceRequest
from ..problems._records import Covariance, search_settings
from ._candidates import Compared, fit_contenders, revisit
from ._findings import Comparison, compare, with_findings
from ._guard import Guarding, build_guard, find_evidence
from ._limited import (
    predictive_about_line,
    tobit_beside,
    with_exact_spread,
    with_spread,
)
from ._passes import Job, together
from ._rank_tests import Scale
from ._work import Work


def fit_adaptive(work: Work, options: FitOptions) -> AdaptiveFit:
    """Follow `fit_adaptively`, with the candidates and OLS in the same passes."""
    work = with_exact_spread(work)
    problem, is_guarded = work.problem, work.problem.is_guarded
    jobs: tuple[Job[Any], ...]
    if is_guarded:
        jobs = fit_contenders(_for_average(work), options), _guarding(work, True)
        compared, guarding = work.run(together(*jobs))
        found = guarding.overview
    else:
        jobs = fit_contenders(work, options), compare(work, with_variances=True)
        compared, comparison = work.run(together(*jobs))
        found = comparison.overview
    record = AdaptiveRecord(
        params=compared[0].params,
        covariance=Covariance.unknown(problem.n_coef),
        ols_params=found.units.origin,
        ols_variances=np.empty(0),
        likelihood_weight=np.ones(problem.n_coef),
        **search_settings(options),
    )
    fit = AdaptiveFit(problem, record)
    fit.candidates = compared[0]
    if not is_guarded:
        fit = fit.with_record(**_averaged(work, compared, comparison))
        if work.design.is_limited:
            fit.known |= work.run(predictive_about_line(fit))
        fit = with_exclusions(with_findings(fit, work, comparison))
        return work.published(fit, found)

    guard, average = guarding.guard, None
    if guard.may_use_likelihood(bool(problem.n_scale)):
        average = _average(work, compared, guarding, True)
    guarded = GuardedRegression(work.data, guard)
    likelihood = guarded.likelihood(average)
    blend = guard.blend(likelihood)
    notes = explain(guard, blend, likelihood, problem)
    fit = fit.with_record(
        params=guarded.params(blend, likelihood),
        likelihood_weight=guarded.likelihood_weights(blend),
        guard=GuardRecord(blend, guard.dependence, notes, average is not None),
        **find_outlier(problem, _GROSS)._asdict(),
    )
    fit = fit.with_record(**_blended(work, fit, guarding, average))
    fit.known["forecast"] = _forecast(work, fit)
    fit.known["guard_has_clusters"] = guard.dependence is not None
    return work.published(fit, found)


def with_adaptive_covariance(work: Work, fit: AdaptiveFit) -> AdaptiveFit:
    """Return a fit with the covariance that `work` asks for, and the same weights."""
    work = with_spread(work, fit.problem.spread)
    jobs: tuple[Job[Any], ...]
    if (record := fit.record.guard) is None:
        jobs = revisit(work, fit.candidates), compare(work, with_variances=True)
        return fit.with_record(**_averaged(work, *work.run(together(*jobs))))
    own, average = AdaptiveFit(work.problem, fit.record), None
    if record.blend.likelihood:
        jobs = revisit(_for_average(work), fit.candidates), _guarding(work, False)
        compared, guarding = work.run(together(*jobs))
        own.candidates, average = compared[0], _average(work, compared, guarding, False)
    else:
        guarding = work.run(_guarding(work, False))
    if fit.known["guard_has_clusters"]:
        own = own.with_record(
            guard=replace(record, dependence=guarding.guard.dependence)
        )
    return fit.with_record(**_blended(work, own, guarding, average))


def _forecast(work: Work, fit: AdaptiveFit) -> Any:
    """Fit the distribution of predictions, which in memory sees some rows only too.

    Its rows must count as those that they are: inflated, they would overrule its
    ridges, and it would follow their noise.
    """
    design, inflation = work.problem.design, work.source.inflation
    # This makes their sum the number of equally likely rows that they are worth.
    counts = work.problem.counts * inflation.sum() / (inflation**2).sum()
    blocks = design.blocks | {"freq_weights": Block(counts, [])}
    return fit_forecast(
        fit.on(replace(design, blocks=blocks, nobs=round(counts.sum())))
    )


def _for_average(work: Work) -> Work:
    """Spare the candidates a sandwich that the guard would not read."""
    request = work.request
    is_read = request.between_rows or request.dependence is None
    return work if is_read else replace(work, request=CovarianceRequest())


def _guarding(work: Work, with_tests: bool) -> Job[Guarding]:
    return build_guard(work.stand_in, work.request, with_tests)


def _average(
    work: Work, compared: Compared, guarding: Guarding, with_tests: bool
) -> Average:
    """Average the candidates, and give the guard the evidence about their scale."""
    (candidates, request), found = compared, guarding.overview
    if count := candidates.best.problem.n_scale:
        scale = Scale.of(candidates.best.params[-count:], work.stand_in)
        given = work.stand_in, found.ties, work.request, with_tests
        guarding.guard.evidence[True] = work.run(
            find_evidence(found.line, guarding.hubers, scale, *given)
        )
    return average_of(candidates, request.between_rows)


def _averaged(work: Work, compared: Compared, comparison: Comparison) -> dict[str, Any]:
    candidates, request = compared
    covariance = replace(
        candidates.covariance(request), cov_type=request.cov_type, use_t=request.use_t
    )
    if not work.design.is_limited:
        return {"covariance": covariance, "ols_variances": comparison.variances(work)}
    tobit, count = tobit_beside(work, candidates), work.problem.n_coef
    variances = covariance_of(tobit, request).bse[:count] ** 2
    return {
        "covariance": covariance,
        "ols_params": tobit.params[:count],
        "ols_variances": variances,
    }


def _blended(
    work: Work, fit: AdaptiveFit, guarding: Guarding, average: Average | None
) -> dict[str, Any]:
    request = guarding.request
    if request.dependence and work.request.dependence:  # the guard applies the leverage
        power = work.request.dependence.leverage_power
        request = replace(
            request, dependence=replace(request.dependence, leverage_power=power)
        )
    covariance, variances = _guarded(
        fit, request, GuardedRegression(work.data, guarding.guard), average
    )
    covariance = replace(covariance, cov_type=request.cov_type, use_t=request.use_t)
    return {"covariance": covariance, "ols_variances": variances}
