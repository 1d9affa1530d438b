"""The absorbed effects that go with a fit's coefficients."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..estimation.absorbed._estimator import AbsorbedEstimator
from ..estimation.absorbed._regression import AbsorbedRegression
from ._linear import LinearProblem
from ._problem import Problem
from ._records import Effects


def absorbed_effects(problem: LinearProblem, params: Array) -> Effects | None:
    """Return those of the likelihood, if it has them, or else of least squares."""
    data = problem.regression
    if not isinstance(data, AbsorbedRegression):
        return None
    if isinstance(problem, Problem) and isinstance(
        problem.estimator, AbsorbedEstimator
    ):
        values = problem.estimator.effects(params)
    else:
        values = data.factors.split(
            data.least_squares_effects(params[: problem.n_coef])
        )
    variance = data.units.scale**2 * problem.nobs / max(problem.df_resid, 1)
    omitted, exog = problem.design.omitted, problem.design.exog
    return Effects(
        np.concatenate(values),
        data.regressor_effects,
        variance * data.effect_variances,
        data.unidentified_effects,
        None if omitted is None else data.effects_of(exog.T[omitted.mask]),
    )
