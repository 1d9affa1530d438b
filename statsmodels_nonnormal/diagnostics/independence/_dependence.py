"""Run the rank tests on a fit's rows, and say in words what they find."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..._typing import Array
from ...blockwise._rows import TestedRows
from ...problems._linear import LinearProblem
from ._advice import scale_option, term_of
from ._rank_tests import RankTests

_LEVEL = 0.05  # at which one test is named
_ALL = "the regressors"
_CLAUSES = {
    "spread": "the variance of the errors changes with {}",
    "shape": "the shape of the errors changes with {}",
    "curvature": "the mean is not linear in {}",
}


def rank_tests(tested: TestedRows, scale_slopes: Array) -> RankTests:
    """Return the tests of independent errors, after any fitted scale model."""
    data, rows, dependence, _ = tested
    ols = data.least_squares(rows=rows)
    if not len(scale_slopes):
        return RankTests(ols, dependence)
    log_scale = scale_slopes @ data.plain.exog_scale[:, rows]
    scale = np.exp(log_scale - log_scale.mean())
    return RankTests(ols, dependence, scale, data.standard.exog_scale[:, rows])


def describe_dependence(
    tests: RankTests, tested: TestedRows, problem: LinearProblem
) -> tuple[list[str], list[str]]:
    """Return clauses on how the errors change, and what to try."""
    data, names, where = tested.data, problem.column_names, {}
    for name in _CLAUSES:
        if tests.results[name].pvalue < _LEVEL:
            column = tests.culprit(name, data.exog.T[:, tested.rows])
            where[name] = None if column is None else names[column]
    clauses = [_CLAUSES[k].format(column or _ALL) for k, column in where.items()]
    ols, remedies = tests.fit, []
    if where and data.endog.min() > 0 and ols.mean(ols.resid**2 * ols.resid) > 0.5:
        remedies.append(
            "the logarithm of the response, if you can use effects in percent"
        )
    if "spread" in where:
        slopes = list(compress(names, problem.is_slope))
        if option := scale_option(
            problem, [where["spread"]] if where["spread"] else slopes
        ):
            remedies.append(option)
    if "curvature" in where:
        term = where["curvature"] and term_of(problem.design, where["curvature"])
        remedies.append(f"powers or interactions of {term or _ALL}")
    return clauses, remedies


def join(clauses: Sequence[str]) -> str:
    """Join clauses as a sentence would."""
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
