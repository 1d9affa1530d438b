"""Whether a censored or truncated response contradicts what a fit assumes."""

from __future__ import annotations

from ...problems._fit import Fit, LikelihoodFit
from ._assumptions import (
    _CLEAR,
    _INCIDENTAL_ROWS,
    MANY_TIES,
    Findings,
    _is_heaped,
    censoring_call,
    describe_ties,
    find_outlier,
)
from ._spread_score import spread_score_test


def _findings_under_limits(fit: Fit, tests_spread: bool = True) -> Findings:
    """Check what can be checked without OLS, which is itself biased there."""
    problem, ties, found = (
        fit.problem,
        fit.problem.regression.ties,
        find_outlier(fit.problem),
    )
    if ties.share >= MANY_TIES and _is_heaped(ties):
        found.caveats.append(
            f"Many uncensored responses share one value: {describe_ties(ties)}. A "
            "continuous distribution then fits the ties. If that value is a limit too, "
            f"censor there, as in {censoring_call(ties, problem)}; if the response is "
            "rounded, make it an interval."
        )
    count, kinds = problem.n_coef + problem.n_effects, fit.design.kinds
    if (
        count >= 20
        and (rows := (kinds["exact"] + kinds["interval"]) / count)
        < _INCIDENTAL_ROWS / 2
    ):
        found.caveats.append(
            f"There are only {rows:.3g} rows with two ends per coefficient or absorbed "
            "effect. That biases sigma and makes the standard errors too small (the "
            "incidental-parameter problem)."
        )
    test = None
    if tests_spread and isinstance(fit, LikelihoodFit):
        test = spread_score_test(fit)
    if test is not None and test.pvalue < _CLEAR:
        found.remarks.append(
            f"The spread seems to change with the regressors (score test: p = "
            f"{test.pvalue:.2g}), which biases the slopes of a censored or truncated "
            "response. Try a scale_formula, or smf.adaptive."
        )
    return found
