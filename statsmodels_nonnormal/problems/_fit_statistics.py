"""Measures of how well estimates fit their rows, and the residuals of OLS."""

from __future__ import annotations

from dataclasses import fields

import numpy as np
from scipy import special

from .._limits import check_design_size
from .._typing import Array
from ..estimation._estimate import FitOptions
from ..estimation.regression._regression import Regression
from ._linear import LinearProblem
from ._problem import Problem


def rsquared(problem: LinearProblem, resid: Array) -> float:
    design, weights = problem.design, problem.regression.plain.weights[0]
    if design.weights is not None:
        weights = weights * design.weights
    endog = design.endog if design.offset is None else design.endog - design.offset
    if design.k_constant or problem.n_effects:
        endog = endog - np.average(endog, weights=weights)
    return float(1 - (resid**2 @ weights) / (endog**2 @ weights))


def likelihood_gain(problem: Problem, llf: float) -> float:
    """Return the likelihood per observation, over that of least squares."""
    data = problem.regression
    mean_llf = (llf - np.sum(data.log_jacobian(data.plain))) / problem.nobs
    normal_entropy = 0.5 * np.log(2 * np.pi * np.e * data.units.scale**2)
    return float(np.exp(mean_llf + normal_entropy))


def null_llf(problem: Problem, options: FitOptions) -> float:
    """Return the log-likelihood of the same errors about a constant."""
    data = problem.regression
    arrays = {each.name: getattr(data, each.name) for each in fields(Regression)}
    flat = Regression(**{**arrays, "exog": np.ones((len(data.endog), 1))})
    estimator = problem.estimator_type(flat, problem.spec)
    return estimator.derivatives(estimator.fit(options).params, 0)[0]


def membership_entropy(problem: Problem, shares: Array) -> float:
    """Return the entropy of the rows' components, which ICL adds to BIC."""
    by_row = special.entr(shares).sum(axis=1)
    return float(by_row @ problem.regression.plain.weights[0])


def check_normality_testable(problem: LinearProblem) -> None:
    """Raise ValueError if the residuals of OLS cannot be tested for normality."""
    problem.refuse_survey_weights("A test of normality", "plot_error_density")
    problem.refuse_limits(
        "A test on least squares residuals", 'method="conditional_moment"'
    )
    if problem.n_effects:
        raise ValueError(
            "Normality tests need the whole design, so they cannot be used with "
            "absorb. Write the effects as C(...), or use "
            'test_normality(resid="quantile").'
        )


def ols_residuals(problem: LinearProblem, scale: Array | None) -> tuple[Array, Array]:
    """Return the residuals and design of OLS, with a row for each observation.

    The rows are first divided by any `scale`.
    """
    data = problem.regression
    endog, exog = data.plain.endog[0], data.plain.exog.T
    if scale is None and problem.design.freq_weights is None:
        return endog - data.units.origin @ exog.T, exog
    check_design_size(problem.nobs, exog.shape[1], "Repeating the rows by freq_weights")
    if scale is not None:
        endog, exog = endog / scale, exog / scale[:, None]
    counts = problem.counts.astype(int)
    endog, exog = np.repeat(endog, counts), np.repeat(exog, counts, axis=0)
    return endog - exog @ np.linalg.lstsq(exog, endog, rcond=None)[0], exog
