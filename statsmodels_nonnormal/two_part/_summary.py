"""The summary of a two-part fit: that of its positive part, with the probit."""

from __future__ import annotations

from ..inference._wald import Reference
from ..inference.retransformation._mean import smearing_of
from ..results._summary import SummaryParts, coefficient_table
from ._fit import TwoPartFit


def two_part_parts(
    fit: TwoPartFit,
    positive: SummaryParts,
    reference: Reference,
    names: list[str],
    alpha: float,
) -> SummaryParts:
    """Add the probit, the counts and the means to the parts of the positive fit."""
    problem, record, name = fit.problem, fit.record, fit.design.endog_name
    count, own = problem.n_positive_params, fit.positive.problem
    left = [
        ("Dep. Variable:", None),
        ("Model:", [problem.name]),
        ("Errors:", [getattr(own, "label", own.name)]),
        ("Date:", None),
        ("Time:", None),
        ("Covariance Type:", [fit.covariance.cov_type]),
    ]
    right = [
        ("No. Observations:", None),
        ("Zero:", [str(problem.nobs - own.nobs)]),
        ("Positive:", [str(own.nobs)]),
        ("Mean, recorded:", [f"{record.means[0]:#.5g}"]),
        ("Mean, predicted:", [f"{record.means[1]:#.5g}"]),
        ("Probit Log-Lik.:", [f"{record.probit_llf:.3f}"]),
    ]
    probit = coefficient_table(
        fit.selection_params,
        fit.covariance.bse[count:],
        reference,
        alpha,
        names[-len(problem.selection_names) :],
        f"First part: probit for {name} > 0",
    )
    notes = [
        f"get_margeff() gives the effects on the mean of {name}, zeros included. "
        + _describe_mean(fit),
        *[fit.covariance.description] * (fit.covariance.cov_type != "bootstrap"),
        *map(_of_second_part, positive.notes),
        *(f"Warning: {each}" for each in (*trouble(fit), *record.caveats)),
    ]
    return positive._replace(
        title="Two-Part Regression Results",
        header=(left, right),
        tables=[probit, *positive.tables],
        notes=[note.strip() for note in notes],
    )


def _of_second_part(note: str) -> str:
    if note.startswith("The normality"):  # by which a slim summary knows it
        return note.replace("residuals", "residuals of the second part", 1)
    return f"Second part: {note}"


def trouble(fit: TwoPartFit) -> list[str]:
    """Say what is wrong with the probit; the positive part speaks for itself."""
    failed = "The probit did not converge, so do not rely on its estimates."
    return [failed] * (not fit.record.probit_converged)


def _describe_mean(fit: TwoPartFit) -> str:
    undone, positive = fit.problem.transformation, fit.positive
    if undone is None or positive.problem.n_lines > 1:
        return ""
    if smearing_of(positive, undone).varies:
        return (
            "One smearing factor for all rows does not suit these data, so that of the "
            "second part is a function of the regressors."
        )
    return "The mean of the second part is Duan's smearing estimate."
