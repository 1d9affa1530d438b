"""The candidates that get no weight under censoring or truncation, and why.

Without OLS to fall back on, the best likelihood would decide the estimate alone.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..diagnostics.independence._assumptions import Findings
from ..diagnostics.independence._limited import OLS_ADVICE, compare_recorded_means
from ..problems._fit import LikelihoodFit

EXCLUDED = "excluded: "  # begins the status of such a candidate

_DEGENERATE = "one component fits only a few values of the response"
_NO_MEAN = "the errors have no finite mean"
_NO_INFORMATION = "the data say almost nothing about the mean beyond the limit"
_CONTRADICTED = "the predicted means contradict the recorded response"

_NEGLIGIBLE = 2 * np.log(1e4)  # a criterion so far behind gives a weight below 1e-4
_VERY_STRONG = 10.0  # evidence, as a difference in BIC (Kass and Raftery 1995)


def find_exclusions(
    fits: list[LikelihoodFit | None], scores: Array, is_subsample: bool
) -> dict[int, str]:
    """Return the status of each excluded candidate, by its number.

    `scores` are the criteria, NaN without a usable fit. No rule excludes all that are
    left: if all are contradicted, the least contradicted stays, with those that are
    no further from it than chance explains.
    """
    order = np.argsort(scores)[: np.count_nonzero(~np.isnan(scores))]
    left = {int(j): fit for j in order if (fit := fits[j])}
    reasons: dict[int, str] = {}

    def exclude(found: list[int], reason: str) -> None:
        for j in found if len(found) < len(left) else ():
            reasons[j] = reason
            del left[j]

    exclude([j for j, fit in left.items() if _is_degenerate(fit)], _DEGENERATE)
    exclude([j for j, fit in left.items() if not fit.components.has_mean], _NO_MEAN)
    exclude(_uninformed(left, scores), _NO_INFORMATION)
    exclude(_contradicted(left, scores, is_subsample), _CONTRADICTED)
    return {j: EXCLUDED + reason for j, reason in reasons.items()}


def _is_degenerate(fit: LikelihoodFit) -> bool:
    """Whether the narrowest component is a spike on ties, or on a few rows.

    It is if its uncensored rows have fewer than two effective values (the inverse of
    Simpson's index); with its sigma on a bound, fewer than the fit has parameters.
    """
    data, sigmas = fit.problem.regression, fit.components.sigmas
    exact = np.flatnonzero(data.plain.exact_weights[0])
    if not (np.ptp(sigmas) and exact.size):
        return False
    members = fit.estimator.memberships(fit.params)[exact, sigmas.argmin()]
    values = np.unique(data.endog[exact], return_inverse=True)[1]
    mass = np.bincount(values, members * data.plain.exact_weights[0, exact])
    is_on_bound = any(name.startswith("sigma") for name in fit.at_bounds)
    least = len(fit.params) if is_on_bound else 2
    return bool(mass.sum() ** 2 < least * (mass @ mass))


def lacks_information(fit: LikelihoodFit, slopes_only: bool = False) -> bool:
    """Whether the sample says less about the line than one uncensored row would.

    So it is when a component lies beyond a limit, where it can move freely.
    """
    data = fit.problem.regression
    root = fit.covariance.factor[: fit.problem.n_coef]
    standard = np.linalg.solve(data.units.coef_map, root)
    if slopes_only and data.constant is not None:
        standard -= np.outer(data.constant, data.constant @ standard)
    return bool(np.linalg.norm(standard, 2) > data.pilot.scale[0])


def _uninformed(fits: dict[int, LikelihoodFit], scores: Array) -> list[int]:
    """Return those that lack information, unless only they fit and have slopes.

    A group of rows may really lie beyond the limit. The intercept is then unknown, and
    a candidate that claims to know it would bias the slopes.
    """
    found = [j for j, fit in fits.items() if lacks_information(fit)]
    rival = min((scores[j] for j in fits if j not in found), default=np.inf)
    return [
        j
        for j in found
        if scores[j] > rival - _VERY_STRONG or lacks_information(fits[j], True)
    ]


def _contradicted(
    fits: dict[int, LikelihoodFit], scores: Array, is_subsample: bool
) -> list[int]:
    """Check the fits, which come best first, as far as they can get weight."""
    ratios, best = {}, np.inf
    for j, fit in fits.items():
        if scores[j] > best + _NEGLIGIBLE:
            break
        if (comparison := compare_recorded_means(fit, is_subsample)) is None:
            return []
        ratios[j] = comparison.ratios.max()
        if not comparison.is_contradicted:
            best = min(best, scores[j])
    least = min(ratios.values())
    allowed = 1.0 if least <= 1 else least + 1
    return [j for j, ratio in ratios.items() if ratio > allowed]


def describe_exclusions(
    labels: list[str], status: list[str], scores: Array, shares: Array
) -> Findings:
    """Say which candidates are excluded; warn if the rest fit much worse than one."""
    found = Findings([], [])
    for reason in (_DEGENERATE, _NO_MEAN, _NO_INFORMATION, _CONTRADICTED):
        pairs = zip(labels, status, strict=True)
        if names := [label for label, text in pairs if text == EXCLUDED + reason]:
            found.remarks.append(f"No weight for {', '.join(names)}: {reason}.")
    # The likelihood of a spike is no evidence against the others.
    rivals = [
        j
        for j, text in enumerate(status)
        if text.startswith(EXCLUDED) and text != EXCLUDED + _DEGENERATE
    ]
    best = min(rivals, key=scores.__getitem__, default=None)
    if best is not None and scores[best] < scores[shares > 0].min() - _VERY_STRONG:
        found.caveats.append(
            "No candidate distribution describes these data well, so the coefficients "
            f"may be biased and their standard errors too small. {labels[best]} fits "
            "much better than the candidates in the average, but it was excluded "
            f"because with it {status[best].removeprefix(EXCLUDED)}. {OLS_ADVICE}"
        )
    return found
