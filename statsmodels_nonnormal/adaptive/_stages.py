"""Start each heteroscedastic candidate from its fit with a constant scale."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..estimation._estimate import FitOptions
from ..problems._fit import LikelihoodFit
from ..problems._problem import Problem
from ._candidates import AdaptiveProblem

Attempts = list[LikelihoodFit | str]


def fit_in_stages(
    problem: AdaptiveProblem,
    options: FitOptions,
    attempt: Callable[[list[Problem | None], FitOptions], Attempts],
) -> Attempts:
    """Return each candidate's fit by `attempt`, or why there is none."""
    if not options.penalized or options.n_starts is not None:
        return attempt(problem.problems, options)
    restricted = _restricted_candidates(problem)
    first = [None if j in restricted else p for j, p in enumerate(problem.problems)]
    found = attempt(first, options)
    for j, k in restricted.items():
        wider, start = problem.problems[j], found[k]
        if wider and isinstance(start, LikelihoodFit):
            params = np.r_[start.params, np.zeros(wider.n_scale)]
            (found[j],) = attempt([wider], replace(options, start_params=params))
        fit = found[j]
        if not (isinstance(fit, LikelihoodFit) and fit.record.converged):
            (found[j],) = attempt([wider], options)
    return found


def _restricted_candidates(problem: AdaptiveProblem) -> dict[int, int]:
    """Map each heteroscedastic candidate to its homoscedastic one, by number."""
    every = list(enumerate(problem.candidates))
    return {
        j: k
        for j, wider in every
        for k, each in every
        if not each.is_heteroscedastic
        and (wider.name, wider.options)
        == (each.name, each.options | {"changing_spread": True})
    }
