"""Whether the data allow the assumption of errors independent of the regressors."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._typing import Array
from ..blockwise._rows import AllRows
from ..diagnostics.independence._advice import censoring_call
from ..diagnostics.independence._assumptions import (
    MANY_TIES,
    describe_few_rows,
    describe_ties,
)
from ..diagnostics.independence._dependence import describe_dependence, rank_tests
from ._candidates import AdaptiveProblem

_LEVEL = 0.05  # of the verdict
_LEVEL_TO_SKIP = 0.01  # at which the distributions are not fitted
_SUBSAMPLE_LEVEL_TO_SKIP = 1e-8  # so clear that it should not matter which rows it has


@dataclass(frozen=True)
class Independence:
    """What a summary says about assuming independent errors.

    Attributes
    ----------
    pvalue : float
        That of the rank tests together; NaN if there was none.
    n_tested : int
        The rows that they saw if those were a subsample, and otherwise zero.
    causes, remedies : list of str
        Clauses on what contradicts the assumption, if anything does, and what to try.
    params, variances, gains : ndarray, optional
        The fit under that assumption, unless there is a cause against it.
    """

    pvalue: float = np.nan
    n_tested: int = 0
    causes: list[str] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)
    params: Array | None = None
    variances: Array | None = None
    gains: Array | None = None


def describe_gap(problem: AdaptiveProblem, gaps: Array, df: float) -> list[str]:
    """Name a slope that is further from OLS than chance allows, if any is.

    `gaps` are in the robust standard errors of OLS. That is a conservative form of
    Hausman's test, with Bonferroni's correction.
    """
    sizes = np.nan_to_num(np.abs(gaps)) * problem.is_slope
    j = int(sizes.argmax())
    if 2 * problem.is_slope.sum() * special.stdtr(df, -sizes[j]) >= _LEVEL:
        return []
    return [
        f"that assumption moves the slope of {problem.column_names[j]} by "
        f"{sizes[j]:.1f} standard errors"
    ]


class IndependenceCheck:
    """Tests the rows of a problem, before and after its candidates are fitted."""

    def __init__(self, problem: AdaptiveProblem, rows: AllRows) -> None:
        self._problem, self._rows = problem, rows
        self._few_rows = describe_few_rows(problem, not problem.n_effects)
        self._known: tuple[Independence, bool] | None = None

    def rules_out_distributions(self) -> bool:
        """Tell whether they are not worth fitting.

        That must not depend on the line, so ties and curvature have no say.
        """
        if self._few_rows or not self._problem.is_slope.any():
            return True
        if self._problem.n_scale:
            return False
        self._known = self._known or self._test(np.empty(0))
        return self._known[1]

    def verdict(self, scale_slopes: Array) -> Independence:
        """Return the findings, after any fitted scale model."""
        if self._few_rows or not self._problem.is_slope.any():
            return Independence(causes=[self._few_rows or "there are no slopes"])
        found = (self._known or self._test(scale_slopes))[0]
        ties = self._rows.run(self._rows.overview()).ties
        if ties.n_values <= 2:
            cause, remedy = (
                "the response has only two values",
                "a logit or probit model",
            )
        elif ties.share >= MANY_TIES and ties.at_end:
            call = censoring_call(ties, self._problem)
            cause = describe_ties(ties)
            remedy = f"{call}, if {ties.value:g} is a limit; or a model of counts"
        elif ties.share >= MANY_TIES:
            cause, remedy = describe_ties(ties), "a model of counts or of categories"
        else:
            return found
        return Independence(found.pvalue, found.n_tested, [cause], [remedy])

    def _test(self, scale_slopes: Array) -> tuple[Independence, bool]:
        tested = self._rows.tested_rows()
        tests = rank_tests(tested, scale_slopes)
        pvalue = tests.results["overall"].pvalue
        is_clear = tests.results["distribution"].pvalue < (
            _SUBSAMPLE_LEVEL_TO_SKIP if tested.is_subsample else _LEVEL_TO_SKIP
        )
        count = len(tests.fit.counts) * tested.is_subsample
        if not (pvalue < _LEVEL or is_clear):
            return Independence(pvalue, count), False
        causes, remedies = describe_dependence(tests, tested, self._problem)
        causes = causes or ["the errors change with the regressors"]
        return Independence(pvalue, count, causes, remedies), is_clear
