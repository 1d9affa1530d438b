"""The parts of a summary that are particular to an adaptive fit."""

from __future__ import annotations

import textwrap
from itertools import compress, zip_longest

import numpy as np
from statsmodels.iolib.summary import forg
from statsmodels.iolib.table import SimpleTable

from ..diagnostics.independence._dependence import join
from ..problems._criteria import CRITERIA
from ..results._summary import Pairs, SummaryParts, summary_parts, table
from ._fit import AdaptiveFit
from ._guarded_fit import GuardedRecord
from ._independence import Independence

_CAUSE_WIDTH = 30
_GAIN = (
    "The gain is {0}'s variance divided by that of this fit, with the same kind of "
    "standard error: the factor by which {0} would need more rows to be as precise."
)


def adaptive_parts(fit: AdaptiveFit, names: list[str]) -> SummaryParts:
    """Set the estimates beside OLS, and show the candidates that made them."""
    names, record = list(compress(names, fit.problem.kept)), fit.record
    if isinstance(record, GuardedRecord) and record.independence:
        tables, notes = _beside_independence(fit, record, record.independence, names)
    else:
        tables, notes = _beside_rival(fit, names)
    consulted = not isinstance(record, GuardedRecord) or record.consulted
    if consulted:
        tables.append(_candidate_table(fit))
        pairs = zip(fit.problem.candidates, fit.weighed.status, strict=True)
        notes += [f"{c.label} is {text}." for c, text in pairs if text.startswith("on")]
    is_guarded = isinstance(record, GuardedRecord)
    if not is_guarded and not np.isfinite(fit.weighed.best.error_dist.var()):
        notes.append(
            "The distribution with the largest weight has infinite variance, so the "
            "intercept, as a mean, is poorly determined."
        )
    trouble = fit.failures if consulted else fit.trouble()
    return summary_parts(
        fit, "Adaptive Regression Results", _header(fit), tables, notes, trouble
    )


def _beside_independence(
    fit: AdaptiveFit, record: GuardedRecord, found: Independence, names: list[str]
) -> tuple[list[SimpleTable], list[str]]:
    """Show OLS, the guarded estimate, and the fit under independence or why not."""
    errors = fit.covariance.bse
    columns = zip(record.ols_params, fit.params, errors, strict=True)
    rows = [[forg(ols, 4), forg(ours, 4), forg(error)] for ols, ours, error in columns]
    header = ["OLS", "this fit", "std err"]
    if found.params is None or found.variances is None or found.gains is None:
        lines = textwrap.wrap(f"Not shown: {join(found.causes)}.", _CAUSE_WIDTH)
        blank = max(len(lines) - len(rows), 0)
        pairs = zip_longest(rows + [["", "", ""]] * blank, lines, fillvalue="")
        rows = [[*row, f"   {line:<{_CAUSE_WIDTH}}"] for row, line in pairs]
        header, names = (
            [*header, "if independent".ljust(_CAUSE_WIDTH)],
            names + [""] * blank,
        )
    else:
        for row, coef, variance, gain in zip(
            rows, found.params, found.variances, found.gains, strict=True
        ):
            precision = [forg(variance**0.5), f"{gain:.2f}"]
            row += [forg(coef, 4), *(["few rows", ""] if np.isnan(gain) else precision)]
        header += [" if independent", "s.e.", "gain"]
    title = "OLS, this fit, and the fit if the errors are independent of the regressors"
    notes = [
        " ".join([*record.notes, _describe_shift(fit, record)]).strip(),
        fit.covariance.description,
        _describe_verdict(found),
    ]
    return [table(rows, header, names, title)], notes


def _describe_shift(fit: AdaptiveFit, record: GuardedRecord) -> str:
    gaps, bound = np.abs(fit.params - record.ols_params), fit.problem.max_shift
    shifts = (gaps / fit.covariance.bse.clip(1e-300))[record.is_slope]
    if not (largest := shifts.max(initial=0.0)):
        return ""
    if largest > bound + 1e-6:
        return (
            f"A slope differs from OLS by {largest:.2f} of these standard errors. Pass "
            f"this cov_type to fit() to limit that to {bound:g}."
        )
    return (
        f"No slope can differ from OLS by more than {bound:g} standard errors; the "
        f"largest difference here is {largest:.2f}."
    )


def _describe_verdict(found: Independence) -> str:
    size = "< 0.001" if found.pvalue < 0.001 else f"= {found.pvalue:.3f}"
    where = f", on a subsample of {found.n_tested:,} rows" * bool(found.n_tested)
    test = f" (test of independence: p {size}{where})"
    if not found.causes:
        return (
            "The last three columns assume that the errors are independent of the "
            "regressors; the result's .efficient is that fit. OLS would need 'gain' "
            "times the rows to be as precise. The data do not reject the "
            f"assumption{test}. Passing the test does not prove it: a dependence that "
            "is too small to detect can make that fit's confidence intervals cover "
            "too rarely."
        )
    if not np.isfinite(found.pvalue):
        return f"No error distribution is fitted, because {join(found.causes)}."
    remedies = f" You might try {'; or '.join(found.remedies)}." * bool(found.remedies)
    return (
        "Do not assume that the errors are independent of the regressors: "
        f"{join(found.causes)}{test}. This fit does not assume it.{remedies}"
    )


def _beside_rival(
    fit: AdaptiveFit, names: list[str]
) -> tuple[list[SimpleTable], list[str]]:
    """Show OLS or Tobit, and the gain over it. Guarded fits of old files have one."""
    record, is_limited = fit.record, fit.design.is_limited
    errors, rival = record.ols_variances**0.5, "Tobit" if is_limited else "OLS"
    columns = zip(record.ols_params, errors, fit.covariance.bse, strict=True)
    rows = [[forg(b, 4), forg(s), f"{(s / ours) ** 2:.2f}"] for b, s, ours in columns]
    title = "Beside Gaussian Tobit" if is_limited else "Precision gained over OLS"
    notes = [fit.covariance.description, _GAIN.format(rival)]
    if isinstance(record, GuardedRecord):
        loss = (
            " A gain below 1 means that the correction for possible bias is larger "
            "than the reduction in variance."
        )
        notes[-1] += loss * bool((errors < 0.97 * fit.covariance.bse).any())
        notes = [*record.notes, *notes]
    if is_limited:
        notes.insert(
            0,
            "The coefficients are effects on the latent response, averaged over the "
            "candidates; get_margeff() gives the effects on the observed response. "
            "Tobit estimates are biased unless the errors are normal and "
            "homoscedastic.",
        )
    header = [f"{rival} coef", f"{rival} s.e.", "gain"]
    return [table(rows, header, names, title)], notes


def _header(fit: AdaptiveFit) -> tuple[Pairs, Pairs]:
    problem, record, cov_type = fit.problem, fit.record, fit.covariance.cov_type
    is_average = problem.strategy == "guarded" and not problem.is_guarded
    left = [
        ("Dep. Variable:", None),
        ("Model:", [problem.name]),
        ("Strategy:", ["average" if is_average else problem.strategy]),
        ("Date:", None),
        ("Time:", None),
        ("No. Observations:", None),
    ]
    search = [("Criterion:", [problem.criterion.upper()])]
    if record.pretest_pvalue is not None:
        search = [("Prob(normality):", [f"{record.pretest_pvalue:.3g}"])]
    search.append(("Penalized:", [str(record.penalized)]))
    if isinstance(record, GuardedRecord):
        cov_type = "robust (HC3)" if cov_type == "nonrobust" else cov_type
        last = [("Likelihood Weight:", [f"{record.weights[1]:.2f}"])]
        if record.independence:
            search = [("Max. Shift (s.e.):", [f"{problem.max_shift:g}"])]
            last.insert(0, ("Huber Weight:", [f"{record.weights[0]:.2f}"]))
    else:
        last = [("Failed Candidates:", [str(len(fit.failures))])]
    counts: Pairs = [("Df Residuals:", None), ("Df Model:", None)]
    return left, [*counts, *search, ("Covariance Type:", [cov_type]), *last]


def _candidate_table(fit: AdaptiveFit) -> SimpleTable:
    found, criterion = fit.weighed, fit.problem.criterion
    figures = found.criteria[:, [0, 2 + CRITERIA.index(criterion)]]
    rows = [
        [
            *("" if np.isnan(v) else f"{v:.2f}" for v in values),
            f"{share:.3f}",
            status.split(":")[0],
        ]
        for values, share, status in zip(
            figures, found.shares, found.status, strict=True
        )
    ]
    header = ["llf", criterion.upper(), "weight", "status"]
    labels = [each.label for each in fit.problem.candidates]
    return table(rows, header, labels, "Candidate error distributions")
