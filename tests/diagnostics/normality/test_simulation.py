from collections import OrderedDict

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics.normality import (
    _simulation,
    least_squares_residuals,
    projected_normal_residuals,
)


def test_residuals_have_the_covariance_of_the_design_in_any_chunks(ols, monkeypatch):
    exog, basis = ols.model.exog, least_squares_residuals(ols).basis
    resid = np.vstack(list(projected_normal_residuals(basis, 20_000, 1)))
    assert_allclose(
        np.cov(resid.T), np.eye(30) - exog @ np.linalg.pinv(exog), atol=0.04
    )
    monkeypatch.setattr(_simulation, "_CHUNK_VALUES", 210)
    small = np.vstack(list(projected_normal_residuals(basis, 50, 1)))
    assert_allclose(small, resid[:50], atol=1e-12)


def test_repeatable_and_alike_in_test_and_table(ols):
    table = snn.normality_table(ols)
    _simulation._cache.clear()
    assert snn.normality_test(ols).pvalue == table.pvalue["rrm"]
    assert snn.normality_test(ols, rng=1).pvalue != table.pvalue["rrm"]
    generator = np.random.default_rng(1)
    assert snn.normality_test(ols, rng=generator) == snn.normality_test(ols, rng=1)
    state = generator.bit_generator.state
    snn.normality_test(ols, rng=generator)
    assert generator.bit_generator.state != state  # drawn afresh, not from the cache


def test_null_is_reused_for_one_design_only(ols):
    calls = []
    snn.register_normality_test("counted", lambda e: calls.append(1) or e[0])
    exog = ols.model.exog
    snn.normality_test(ols, "counted", nrep=99)
    snn.normality_test(ols.resid**2, "counted", exog.copy(), nrep=99)
    assert len(calls) == 99 + 2
    snn.normality_test(ols.resid, "counted", exog**3, nrep=99)
    assert len(calls) == 2 * 99 + 3


def test_cache_is_bounded(ols, monkeypatch):
    monkeypatch.setattr(_simulation, "_cache", OrderedDict())
    monkeypatch.setattr(_simulation, "_CACHE_VALUES", 250)
    snn.normality_table(ols, nrep=99)
    assert len(_simulation._cache) == 2


@pytest.mark.parametrize(
    ("nobs", "groups", "singletons", "expected"),
    [
        (4999, 1, 0, "simulated"),
        (5000, 10, 1, "asymptotic"),
        (5000, 1, 10, "simulated"),
        (5000, 125, 0, "simulated"),
    ],
)
def test_auto_simulates_while_the_design_matters(nobs, groups, singletons, expected):
    labels = np.arange(nobs) % groups
    labels[:singletons] = groups + np.arange(singletons)
    exog = np.eye(groups + singletons)[labels]
    x = np.random.default_rng(0).normal(size=nobs)
    assert snn.normality_test(x, exog=exog, nrep=19).pvalue_method == expected


def test_a_statistic_without_variation_never_rejects():
    # Residuals of two pairs are (a, -a, b, -b), so their skewness is always zero.
    snn.register_normality_test("constant", lambda e: 1 + np.mean(e**3))
    fit = sm.OLS([1, 2, 4, 9], np.eye(2).repeat(2, axis=0)).fit()
    assert snn.normality_test(fit, "constant", nrep=99).pvalue == 1
