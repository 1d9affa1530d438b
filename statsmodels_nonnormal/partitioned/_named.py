"""Fit one error distribution to all rows."""

from __future__ import annotations

from dataclasses import replace

from ..estimation._estimate import Estimate, FitOptions
from ..inference.covariance._covariance import covariance_of, needs_correction
from ..inference.covariance._request import CovarianceRequest
from ..problems._fit import LikelihoodFit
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
        fit.known["penalized_coef"] = None  # the summary would fit the subsample
        return fit.with_record(covariance=covariance_of(fit, request))
    options = replace(fit.record.options, penalized=True)
    job = find_maximum(work.problem, fit.reference.params, options, work.request)
    other = work.run(job).fit
    fit.known["penalized_coef"] = other.params[: fit.problem.n_coef]
    reference = Estimate(other.params, other.record.converged, 0, other.local)
    found = covariance_of(fit, request, reference)
    if len(work.data.endog) < work.design.nobs:
        label = " The small-sample factor is estimated from a subsample."
        found = replace(found, description=found.description + label)
    return fit.with_record(covariance=found)
