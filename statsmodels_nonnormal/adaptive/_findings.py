"""Add to a fit's findings what the comparison of its candidates has shown."""

from __future__ import annotations

from ..problems._criteria import CRITERIA
from ._exclusions import describe_exclusions, lacks_information
from ._fit import AdaptiveFit


def with_exclusions(fit: AdaptiveFit) -> AdaptiveFit:
    """Return the fit with notes on any excluded candidates."""
    found, problem, record = fit.candidates, fit.problem, fit.record
    if not fit.design.is_limited:
        return fit
    criteria = found.criteria[:, 2 + CRITERIA.index(problem.criterion)]
    scores = criteria / found.best.design_effect + found.allowances
    labels = [each.label for each in problem.candidates]
    caveats, remarks = describe_exclusions(labels, found.status, scores, found.shares)
    if lacks_information(found.best):
        remarks.append(
            "Much of the best-fitting distribution lies beyond the limit, so the data "
            "say almost nothing about the intercept or the mean of the latent response."
        )
    return fit.with_record(
        caveats=[*record.caveats, *caveats], remarks=[*record.remarks, *remarks]
    )
