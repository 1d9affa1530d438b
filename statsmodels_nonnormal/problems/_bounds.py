"""What to tell of an estimate on a bound, or of a higher maximum on one."""

from __future__ import annotations

from ..data._call import as_text
from ..estimation.smooth._boundary import higher_on_boundary
from ..estimation.smooth._estimator import ErrorEstimator
from ._problem import Problem
from ._records import LikelihoodRecord


def is_on_sharp_bound(problem: Problem, record: LikelihoodRecord) -> bool:
    """Whether a default bound is reached, other than that of normal tails."""
    return any(
        record.at_bounds[j]
        and not problem.spec.restricts(each.kind)
        and (each.shape is None or record.params[j] != each.shape.neutral)
        for j, each in enumerate(problem.spec.free, problem.n_coef)
    )


def higher_maximum_note(problem: Problem, record: LikelihoodRecord, llf: float) -> str:
    """Tell of any higher likelihood that the search passed over."""
    assert isinstance(problem.estimator, ErrorEstimator)
    if not (found := higher_on_boundary(problem.estimator, llf, record.options)):
        return ""
    fixed = as_text({**problem.spec.fixed, "skew": found[0]})
    return (
        f"A higher maximum, with log-likelihood {found[1]:.2f}, lies on the "
        f"bound skew = {found[0]:g}. That maximum depends on the few most "
        "extreme observations, so the reported one is preferred. To get the "
        f"higher one, build the model with fixed={fixed}."
    )


def search_trouble(
    problem: Problem, record: LikelihoodRecord, at_bounds: list[str]
) -> list[str]:
    """Say what is wrong with the search's outcome, and what to do about it."""
    found = []
    if not record.converged:
        found.append(
            "The fit did not converge: it is not at a verified maximum, so do not "
            "rely on its estimates or standard errors. Raise maxiter, or try "
            + "fit(penalized=True) or " * (not record.penalized)
            + "a simpler error distribution."
        )
    if at_bounds:
        found += [
            f"On a bound: {', '.join(at_bounds)}. A parameter on a bound has "
            "no standard error.",
            *problem.bound_advice(
                record.params, record.at_bounds, record.covariance.corrected
            ),
            "Try a simpler error distribution, or other bounds."
            if record.penalized
            else "fit(penalized=True) keeps small-sample estimates off the bounds.",
        ]
    return found
