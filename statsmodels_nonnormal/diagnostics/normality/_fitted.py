"""Normality tests on behalf of this package's own results."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Seed
from ...problems._fit import Fit
from ._api import NormalityTestResult, check_applies, run_tests, simulated_result
from ._asymptotics import chi_square, moment_limit
from ._input import least_squares_residuals
from ._registry import REGISTRY, find_test
from ._simulation import monte_carlo_pvalue, simulate_null
from ._statistics import Samples

_SUMMARY_NREP = 999
_MAX_REPEATED_CELLS = 10_000_000  # a summary is not worth more memory than this
_SUMMARY_MAX_SIMULATED_NOBS = 500


def quantile_residual_test(
    method: str, resid: Array, replicates: Array | None = None, rng: Seed = None
) -> NormalityTestResult:
    """Test whether the quantile residuals of a fitted distribution are normal.

    `replicates` holds, row by row, the quantile residuals of refits to data drawn
    from that distribution. Without it the null is that of a plain sample, which is
    conservative, because fitting the distribution's shape makes its residuals look
    normal.
    """
    test = find_test(method)
    data = least_squares_residuals(resid)
    if replicates is None:
        result = run_tests([test], data, rng=rng)[0]
        return replace(result, pvalue_method="conservative")

    check_applies(test, data.resid.size)
    if replicates.shape[1:] != data.resid.shape or not len(replicates):
        raise ValueError("The bootstrap gave no quantile residuals of the right size.")
    if not np.isfinite(replicates).all():
        raise ValueError("The bootstrap gave missing or infinite quantile residuals.")
    centred = replicates - replicates.mean(axis=1, keepdims=True)
    null = np.sort(test.statistic(Samples(centred, data.basis)))
    sample = Samples(data.resid[None], data.basis)
    return simulated_result(test, sample, null, "parametric bootstrap")


class ResidualShape(NamedTuple):
    """The normality lines at the foot of a summary."""

    skewness: float
    kurtosis: float
    jarque_bera: float
    jarque_bera_pvalue: float
    rrm: float
    rrm_pvalue: float
    pvalue_method: str


def shape_of(fit: Fit) -> ResidualShape | None:
    """Describe the least squares residuals of a fit, also once its rows are gone."""

    def compute() -> ResidualShape | None:
        copies = fit.problem.nobs - len(fit.design.kept_rows())
        if fit.problem.is_surveyed or fit.problem.n_effects or fit.design.is_limited:
            return None
        if copies * len(fit.design.coef_names) > _MAX_REPEATED_CELLS:
            return None
        return residual_shape(*fit.least_squares_residuals())

    fields = fit.remember("_residual_shape", compute)
    return fields and ResidualShape(*fields)


def residual_shape(resid: Array, exog: Array) -> ResidualShape | None:
    """Describe least squares residuals cheaply; None if they cannot be tested.

    `exog` must have full rank. Up to 500 rows the p-values come from 999 simulated
    samples, and beyond that from the large-sample distributions.
    """
    simulate = resid.size <= _SUMMARY_MAX_SIMULATED_NOBS
    if resid.size - exog.shape[1] < 2:
        return None
    try:
        data = least_squares_residuals(resid, exog if simulate else None)
    except ValueError:
        return None
    # The moment statistics read only the basis' shape, so a large design can stand
    # in for it, and is never factorized.
    sample = Samples(data.resid[None], data.basis if simulate else exog)
    statistics = [REGISTRY[name].statistic for name in ("jarquebera", "rrm")]
    jarque_bera, rrm = (float(statistic(sample)[0]) for statistic in statistics)

    if simulate:
        nulls = simulate_null(statistics, data.exog, data.basis, _SUMMARY_NREP, None)
        jarque_bera_pvalue = monte_carlo_pvalue(jarque_bera, nulls[0], "large")
        rrm_pvalue = monte_carlo_pvalue(rrm, nulls[1], "large")
    else:
        jarque_bera_pvalue = chi_square(jarque_bera, sample, df=2)
        rrm_pvalue = moment_limit(rrm, sample, robust=True, rescaled=True)
    skewness, kurtosis = sample.shape
    return ResidualShape(
        float(skewness[0]),
        float(kurtosis[0]),
        jarque_bera,
        float(jarque_bera_pvalue),
        rrm,
        float(rrm_pvalue),
        "simulated" if simulate else "asymptotic",
    )
