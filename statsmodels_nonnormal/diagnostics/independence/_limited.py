"""Whether a censored or truncated response contradicts what a fit assumes."""

from __future__ import annotations

import numpy as np

from ..._typing import RowSelection
from ...blockwise._rows import AllRows
from ...data._censoring import is_current_status
from ...inference.covariance._sandwich import Dependence
from ...problems._fit import Fit, LikelihoodFit
from ._advice import censoring_call
from ._assumptions import (
    CLEAR,
    INCIDENTAL_ROWS,
    MANY_TIES,
    Findings,
    describe_ties,
    find_outlier,
    is_heaped,
)
from ._corner import two_part_advice
from ._heteroscedasticity import MAX_ROWS, heteroscedasticity_test
from ._recorded_means import MeanComparison, compare_means

OLS_ADVICE = "OLS estimates effects on the recorded response without any distribution."


def compare_recorded_means(
    fit: Fit,
    is_subsample: bool,
    dependence: Dependence | None = None,
    rows: RowSelection = slice(None),
) -> MeanComparison | None:
    """Set a fit's means of the recorded response beside the data, if it has any.

    Intervals and `censored` do not say how other values would have been recorded.
    """
    design, data = fit.design, fit.problem.regression
    if {"censored", "interval.low"} & design.arrays.keys():
        return None
    counts, weights = data.frequencies, data.surveyed(data.root_weights**2)
    if is_subsample:  # its rows were drawn once each, whatever they stand for
        counts, weights = np.ones(len(counts)), weights * counts
    part = fit.rows().take(np.arange(len(counts))[rows])
    return compare_means(
        design.endog[rows],
        fit.problem.columns(part),
        fit.forecaster.distribution(part).mean(),
        counts[rows],
        weights[rows],
        dependence,
    )


def _scale_model(fit: Fit) -> str:
    return "exog_scale" if fit.design.formula is None else "a scale_formula"


def _check_means(fit: Fit, all_rows: AllRows) -> list[str]:
    rows: RowSelection = slice(None)
    is_named, dependence = isinstance(fit, LikelihoodFit), all_rows.dependence
    is_subsample = not all_rows.is_whole
    if is_named and dependence is None and len(fit.design.endog) > MAX_ROWS:
        rows, is_subsample = AllRows(all_rows.data).tested_rows(MAX_ROWS).rows, True
    comparison = compare_recorded_means(fit, is_subsample, dependence, rows)
    if comparison is None or not comparison.is_contradicted:
        return []
    where = f" in a subsample of {len(fit.design.endog[rows]):,} rows" * is_subsample
    remedy = (
        f"Try smf.adaptive with the same limits, {_scale_model(fit)}, or other "
        "regressors."
        if is_named
        else "Try other candidates, or other regressors."
    )
    return [
        f"The predicted means contradict the recorded response{where}. "
        f"{comparison.describe(fit.problem.column_names)} So the model does not "
        "describe these data, and its coefficients and marginal effects may be biased. "
        f"{remedy} {OLS_ADVICE}"
    ]


def findings_under_limits(fit: Fit, all_rows: AllRows) -> Findings:
    """Check a fit whose coefficients are not those of OLS, which is biased there."""
    problem, ties, found = (
        fit.problem,
        fit.problem.regression.ties,
        find_outlier(fit.problem),
    )
    if not found.caveats:  # a code for a missing value would decide the means
        found.caveats.extend(_check_means(fit, all_rows))
        advice = two_part_advice(fit, all_rows, bool(found.caveats))
        if found.caveats:
            found.caveats[-1] = " ".join([found.caveats[-1], *advice])
        else:
            found.remarks.extend(advice)
    if ties.share >= MANY_TIES and is_heaped(ties):
        found.caveats.append(
            f"Many uncensored responses share one value: {describe_ties(ties)}. A "
            "continuous distribution then fits the ties. If that value is a limit too, "
            f"censor there, as in {censoring_call(ties, problem)}; if the response is "
            "rounded, make it an interval."
        )
    count, kinds = problem.n_coef + problem.n_effects, fit.design.kinds
    rows = (kinds["exact"] + kinds["interval"]) / count
    what = "uncensored or interval-censored observations"
    if is_current_status(kinds):
        rows, what = min(kinds["left"], kinds["right"]) / count, "of the rarer answers"
    if count >= 20 and rows < INCIDENTAL_ROWS / 2:
        found.caveats.append(
            f"There are only {rows:.3g} {what} "
            "per coefficient or absorbed effect. That biases sigma and makes the "
            "standard errors too small (the incidental-parameter problem)."
        )
    test = None
    if all_rows.is_whole and isinstance(fit, LikelihoodFit):
        test = heteroscedasticity_test(fit)
    if test is not None and test.pvalue < CLEAR:
        found.remarks.append(
            f"The variance seems to change with the regressors (score test: p = "
            f"{test.pvalue:.2g}), which biases the slopes of a censored or truncated "
            f"response. Try {_scale_model(fit)}, or smf.adaptive with the same limits."
        )
    return found
