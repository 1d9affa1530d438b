"""The parts of a summary that are particular to an adaptive fit."""

from __future__ import annotations

from itertools import compress

import numpy as np
from statsmodels.iolib.summary import forg
from statsmodels.iolib.table import SimpleTable

from ..problems._criteria import CRITERIA
from ..results._summary import Pairs, SummaryParts, summary_parts, table
from ._fit import AdaptiveFit


def adaptive_parts(fit: AdaptiveFit, names: list[str]) -> SummaryParts:
    """Show OLS and the gain over it, the candidates, and what the guard did."""
    record, guard = fit.record, fit.record.guard
    errors = record.ols_variances**0.5
    gains = [
        [forg(coef, prec=4), forg(error), f"{(error / ours) ** 2:.2f}"]
        for coef, error, ours in zip(
            record.ols_params, errors, fit.covariance.bse, strict=True
        )
    ]
    rival = "Tobit" if fit.design.is_limited else "OLS"
    header = [f"{rival} coef", f"{rival} s.e.", "gain"]
    tables = [
        table(
            gains,
            header,
            list(compress(names, fit.problem.kept)),
            "Beside Gaussian Tobit"
            if fit.design.is_limited
            else "Precision gained over OLS",
        )
    ]
    loss = " Below 1, the allowance for bias outweighs the precision that was won."
    notes = [
        *(guard.notes if guard else []),
        fit.covariance.description,
        f"The gain is {rival}'s variance over ours, with the same kind of standard "
        f"error: the factor by which {rival} would need more rows to be as precise."
        + loss
        * bool(guard and (errors < 0.97 * fit.covariance.bse).any()),
    ]
    if fit.design.is_limited:
        notes.insert(
            0,
            "The coefficients are effects on the latent response, averaged over the "
            "candidates; get_margeff() gives those on the recorded one. Tobit's are "
            "biased unless the errors are normal with one spread.",
        )
    consulted = guard is None or guard.consulted
    if consulted:
        tables.append(_candidate_table(fit))
        pairs = zip(fit.problem.candidates, fit.candidates.status, strict=True)
        notes += [f"{c.label} is {text}." for c, text in pairs if text.startswith("on")]
    if guard is None and not np.isfinite(fit.candidates.best.error_dist.var()):
        notes.append(
            "The leading distribution has infinite variance, so the intercept, as a "
            "mean, is poorly determined."
        )
    trouble = fit.failures if consulted else fit.trouble()
    return summary_parts(
        fit, "Adaptive Regression Results", _header(fit), tables, notes, trouble
    )


def _header(fit: AdaptiveFit) -> tuple[Pairs, Pairs]:
    problem, record, cov_type = fit.problem, fit.record, fit.covariance.cov_type
    left = [
        ("Dep. Variable:", None),
        ("Model:", [problem.name]),
        (
            "Strategy:",
            [
                "average"
                if problem.strategy == "guarded" and not record.guard
                else problem.strategy
            ],
        ),
        ("Date:", None),
        ("Time:", None),
        ("No. Observations:", None),
    ]
    is_robust = record.guard and cov_type == "nonrobust"
    right = [
        ("Df Residuals:", None),
        ("Df Model:", None),
        ("Criterion:", [problem.criterion.upper()])
        if record.pretest_pvalue is None
        else ("Prob(normality):", [f"{record.pretest_pvalue:.3g}"]),
        ("Penalized:", [str(record.penalized)]),
        ("Covariance Type:", ["robust (HC3)" if is_robust else cov_type]),
        ("Likelihood Weight:", [f"{record.guard.blend.likelihood:.2f}"])
        if record.guard
        else ("Failed Candidates:", [str(len(fit.failures))]),
    ]
    return left, right


def _candidate_table(fit: AdaptiveFit) -> SimpleTable:
    found, criterion = fit.candidates, fit.problem.criterion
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
