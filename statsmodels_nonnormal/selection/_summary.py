"""The summary of a selection model."""

from __future__ import annotations

import numpy as np
from statsmodels.iolib.table import SimpleTable

from ..inference._wald import Reference
from ..results._summary import (
    Pairs,
    SummaryParts,
    coefficient_table,
    parameter_table,
    summary_parts,
)
from ._fit import HeckmanFit, TwoStepFit


def selection_parts(
    fit: HeckmanFit, reference: Reference, names: list[str], alpha: float
) -> SummaryParts:
    problem = fit.problem
    own = range(len(fit.params))[problem.selection_place]
    others = [j for j in range(problem.n_coef, len(fit.params)) if j not in own]
    indicator = "".join(f": {name}" for name in fit.design.names("selected"))
    arguments = fit, reference, names, alpha
    tables = [
        parameter_table(*arguments, [*own], f"Selection equation{indicator}"),
        parameter_table(*arguments, others),
    ]
    if isinstance(fit, TwoStepFit):
        tables.append(_mills_table(fit, reference, alpha))
    title = f"Sample selection model with {problem.label} errors"
    trouble = [" ".join(fit.trouble())]
    return summary_parts(fit, title, _header(fit), tables, _notes(fit), trouble)


def _header(fit: HeckmanFit) -> tuple[Pairs, Pairs]:
    record, right = fit.record, []
    method = "Two-step"
    if not isinstance(fit, TwoStepFit):
        method = "Penalized ML" if record.penalized else "Maximum Likelihood"
        right = [
            ("Log-Likelihood:", [f"{fit.llf:.3f}"]),
            ("AIC:", [f"{fit.criterion('aic'):.2f}"]),
            ("BIC:", [f"{fit.criterion('bic'):.2f}"]),
        ]
    left: Pairs = [
        ("Dep. Variable:", None),
        ("Model:", [fit.problem.name]),
        ("Method:", [method]),
        *((label, None) for label in ("Date:", "Time:", "No. Observations:")),
        ("Selected:", [str(fit.n_selected)]),
        ("Not Selected:", [str(fit.problem.nobs - fit.n_selected)]),
        *((label, None) for label in ("Df Residuals:", "Df Model:")),
    ]
    right += [
        ("Covariance Type:", [fit.covariance.cov_type]),
        ("Converged:", [str(record.converged)]),
        ("On a Bound:", [str(len(fit.at_bounds) or "none")]),
    ]
    if test := fit.selection_test():
        right += [
            (f"{test.kind} test of rho = 0:", [f"{test.statistic:#.4g}"]),
            (f"Prob ({test.kind}):", [f"{test.pvalue:#.3g}"]),
        ]
    return left, right


def _notes(fit: HeckmanFit) -> list[str]:
    problem = fit.problem
    if problem.association.is_bivariate_t:
        meaning = (
            "The two errors are bivariate t with correlation rho. With rho = 0 there "
            "is no selection bias in the mean, but the errors still have their "
            "outliers together."
        )
    else:
        meaning = (
            "The selection equation is a probit, and rho is the correlation of its "
            "error with "
            + (
                "the error of the response."
                if problem.keeps_textbook_errors
                else "the normal score of the response's error (a Gaussian copula)."
            )
            + " The test of rho = 0 is the test of no selection bias."
        )
    population = (
        "The coefficients describe the whole population, selected or not. "
        'get_margeff(which="mean-selected") gives the effects given selection.'
    )
    return [fit.covariance.description, population, meaning, *problem.notes(fit.params)]


def _mills_table(fit: TwoStepFit, reference: Reference, alpha: float) -> SimpleTable:
    coef, error = fit.inverse_mills
    values = np.array([[coef], [error]])
    names = ["rho * sigma"]
    return coefficient_table(
        values[0], values[1], reference, alpha, names, "Inverse Mills ratio"
    )
