"""Fit one error distribution to all rows."""

from __future__ import annotations

from dataclasses import replace

from ..estimation._estimate import FitOptions
from ..inference.covariance._covariance import covariance_of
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
    fit = fit.with_record(covariance=covariance_of(fit, request))
    return work.published(with_findings(fit, work, comparison), comparison.overview)


def with_named_covariance(work: Work, fit: LikelihoodFit) -> LikelihoodFit:
    """Return a fit with the covariance that `work` asks for."""
    options = replace(fit.record.options, maxiter=fit.record.maxiter)
    job = find_maximum(work.problem, fit.params, options, work.request, moves=False)
    return fit.with_record(covariance=covariance_of(*work.run(job)))
