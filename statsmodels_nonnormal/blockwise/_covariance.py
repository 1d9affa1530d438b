"""The covariance of a likelihood that was maximized by passes."""

from __future__ import annotations

from dataclasses import replace

from ..estimation._estimate import Estimate
from ..estimation.smooth._reference import ReferenceEstimate
from ..inference.covariance._covariance import covariance_of, needs_correction
from ..inference.covariance._request import CovarianceRequest
from ..problems._fit import LikelihoodFit
from ._jobs import Job
from ._likelihood import find_maximum
from ._rows import AllRows


def with_summed_covariance(
    fit: LikelihoodFit,
    for_scores: CovarianceRequest,
    request: CovarianceRequest,
    rows: AllRows,
) -> Job[LikelihoodFit]:
    """Give a fit its covariance, from a penalized fit to all rows if it needs one.

    `for_scores` is `request`, restated for the sums of scores that the fit holds.
    """
    if not needs_correction(fit, for_scores):
        return fit.with_record(covariance=covariance_of(fit, for_scores))
    own, start = fit.problem, fit.reference
    assert isinstance(start, ReferenceEstimate)
    options = replace(fit.record.options, penalized=True)
    problem = own.with_spec(start.spec)
    other, _, _, moments = yield from find_maximum(
        problem, start.params, options, request, with_moments=True
    )
    assert moments is not None
    if fit.is_on_sharp_bound and start.spec == own.spec and not fit.record.penalized:
        fit.remember("penalized_coef", lambda: other.params[: own.n_coef])
    local = replace(other.local, score_moments=lambda root: moments)
    reference = Estimate(other.params, other.record.converged, 0, local)
    found = covariance_of(fit, for_scores, reference)
    label = " The smoother fit was chosen on a subsample." * (not rows.is_whole)
    return fit.with_record(
        covariance=replace(found, description=found.description + label)
    )
