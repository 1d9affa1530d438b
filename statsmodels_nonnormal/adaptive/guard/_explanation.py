"""What the guard did and why, in plain words."""

from __future__ import annotations

from ...diagnostics.independence._assumptions import (
    censoring_call,
    describe_dependence,
    describe_ties,
    join,
)
from ...problems._linear import LinearProblem
from ._guard import ENOUGH_ROWS, FEW_TIES, MANY_TIES, Blend, Guard, Likelihood

_TRUSTED = 0.5  # a weight on the distributions that needs no excuse
_NO_GAIN, _LARGE_GAIN = 1.1, 3.0


def explain(
    guard: Guard,
    blend: Blend,
    likelihood: Likelihood | None,
    problem: LinearProblem,
) -> list[str]:
    """Return the notes of a summary."""
    notes = [_describe(blend)]
    if blend.likelihood >= _TRUSTED and likelihood is not None:
        if guard.gain(likelihood) < _NO_GAIN:
            notes.append(
                "There is little to gain: the errors are about as well served by the "
                "normal distribution, for which OLS is best, as by any candidate."
            )
        elif guard.gain(likelihood) > _LARGE_GAIN:
            pvalue = guard.tests_of(likelihood).results["overall"].pvalue
            notes.append(
                "So large a gain rests on errors whose distribution is the same for "
                f"all values of the regressors (test: p = {pvalue:.2f}). A small "
                "sample can hide a change in it; if you expect one, report OLS too."
            )
        return notes
    causes, remedies = _causes(guard, likelihood, problem)
    amount = "little" if blend.likelihood else "no"
    note = f"The error distributions get {amount} weight, because {join(causes)}."
    if remedies:
        note += f" You might try {'; or '.join(remedies)}."
    return [*notes, note]


def _describe(blend: Blend) -> str:
    milder = (1 - blend.likelihood) * blend.steps.sum()
    shares = {
        "the fitted error distributions": blend.likelihood,
        "Huber regressions, which only limit the pull of large or noisy rows": milder,
        "OLS": 1 - blend.likelihood - milder,
    }
    if not (blend.likelihood or milder):
        return "These are the coefficients of OLS: no step away from it was safe."
    parts = [
        f"{share:.0%} on {what}" for what, share in shares.items() if share > 0.005
    ]
    return (
        "The coefficients estimate what OLS estimates. The slopes rest "
        f"{'; '.join(parts)}."
    )


def _causes(
    guard: Guard, likelihood: Likelihood | None, problem: LinearProblem
) -> tuple[list[str], list[str]]:
    """Return clauses on what holds the distributions back, and what to try."""
    fit, ties, data, names = guard.fit, guard.ties, problem.regression, problem.names
    if not len(fit.slopes) and data.constant is None and not fit.n_absorbed:
        return ["with no constant, the one coefficient must fit the mean"], []
    if not len(fit.slopes):
        return ["there are no slopes apart from the mean, which is that of OLS"], []
    if ties.n_values <= 2:
        return ["the response has only two values"], ["a logit or probit model"]
    causes, remedies = [], []
    if ties.share >= MANY_TIES:
        causes.append(describe_ties(ties))
        remedies.append(
            f"a model of censoring if {ties.value:g} is a limit, as in "
            f"{censoring_call(ties, problem)}, or one of counts"
            if ties.at_end
            else "a model of counts or of ordered categories"
        )
    if not fit.is_exact and guard.rows_per_coefficient < ENOUGH_ROWS:
        kind = "independent rows' worth" if guard.dependence else "rows"
        effects = " or absorbed effect" * bool(fit.n_absorbed)
        rows = guard.rows_per_coefficient
        causes.append(f"there are only {rows:.2g} {kind} per coefficient{effects}")
    if not guard.room or ties.share > 0.25:
        return causes or ["the fit is exact"], remedies
    tests = guard.tests_of(likelihood)
    clauses, advice = describe_dependence(tests, data, names)
    if causes or clauses:
        return causes + clauses, remedies + advice
    if ties.share > FEW_TIES:
        return [describe_ties(ties)], []
    if guard.may_use_likelihood(False) and likelihood is None:
        return ["none of them could be fitted"], []
    if likelihood is not None and guard.flattening(likelihood) > 0.5:
        return ["they flatten the line, as a floor or a heap in the response would"], []
    clauses, advice = describe_dependence(tests, data, names, level=0.2)
    if clauses:
        return [f"there are signs that {join(clauses)}"], advice
    if likelihood is not None and guard.gain(likelihood) < _NO_GAIN:
        return ["they would be no more precise than OLS"], []
    return [
        "their slopes are far from those of OLS, as a few outliers can make them"
    ], []
