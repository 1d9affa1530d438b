"""Fit one error distribution to all rows."""

from __future__ import annotations

from dataclasses import replace

from ..estimation._estimate import Estimate, FitOptions
from ..estimation.smooth._reference import ReferenceEstimate
from ..inference.covariance._covariance import covariance_of, needs_correction
from ..inference.covariance._request import CovarianceRequest
from ..problems._fit import LikelihoodFit
from ..problems._problem import Problem
from ._findings import compare, with_findings
from ._likelihood import find_maximum
from ._passes import together
from ._work import Work


def fit_named(work: Work, options: FitOptions) -> LikelihoodFit:
    """Search on the subsample, and finish on all rows."""
    start = work.problem.estimator.fit(options).params
    job = find_maximum(work.problem, start, options, work.request)
    (fit, request), comparison = work.run(together(job, compare(work)))
    fit = _with_covariance(work, fit, request)
    return work.published(with_findings(fit, work, comparison), comparison.overview)


def with_named_covariance(work: Work, fit: LikelihoodFit) -> LikelihoodFit:
    """Return a fit with the covariance that `work` asks for."""
    options = replace(fit.record.options, maxiter=fit.record.maxiter)
    job = find_maximum(work.problem, fit.params, options, work.request, moves=False)
    return fit.with_record(covariance=_with_covariance(work, *work.run(job)).covariance)


def _with_covariance(
    work: Work, fit: LikelihoodFit, request: CovarianceRequest
) -> LikelihoodFit:
    """Correct a fit that is not regular by a penalized fit to all rows."""
    if not needs_correction(fit, request):
        return fit.with_record(covariance=covariance_of(fit, request))
    options = replace(fit.record.options, penalized=True)
    own, start = fit.problem, fit.reference
    assert isinstance(start, ReferenceEstimate)
    problem = Problem(own.design, own.name, own.options, start.spec)
    problem.regression = own.regression
    other = work.run(find_maximum(problem, start.params, options, work.request)).fit
    if fit.is_on_sharp_bound and start.spec == own.spec and not fit.record.penalized:
        fit.known["penalized_coef"] = other.params[: fit.problem.n_coef]
    reference = Estimate(other.params, other.record.converged, 0, other.local)
    found = covariance_of(fit, request, reference)
    if not work.source.is_whole:
        label = " The small-sample factor is estimated from a subsample."
        found = replace(found, description=found.description + label)
    return fit.with_record(covariance=found)
