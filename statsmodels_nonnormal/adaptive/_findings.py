"""Add to a fit's findings what the comparison of its candidates has shown."""

from __future__ import annotations

from ..problems._criteria import CRITERIA
from ._exclusions import describe_exclusions
from ._fit import AdaptiveFit


def with_exclusions(fit: AdaptiveFit) -> AdaptiveFit:
    """Return the fit with notes on any excluded candidates."""
    found, problem, record = fit.candidates, fit.problem, fit.record
    criteria = found.criteria[:, 2 + CRITERIA.index(problem.criterion)]
    scores = criteria / found.best.design_effect + found.allowances
    labels = [each.label for each in problem.candidates]
    caveats, remarks = describe_exclusions(labels, found.status, scores, found.shares)
    return fit.with_record(
        caveats=[*record.caveats, *caveats], remarks=[*record.remarks, *remarks]
    )
