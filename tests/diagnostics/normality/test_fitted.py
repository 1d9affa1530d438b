import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics.normality import (
    quantile_residual_test,
    residual_shape,
)


def test_quantile_residuals_against_a_plain_sample(ols):
    result = quantile_residual_test("shapiro", ols.resid)
    assert result.pvalue == snn.normality_test(ols.resid, "shapiro").pvalue
    assert result.pvalue_method == "conservative"


def test_quantile_residuals_against_their_bootstrap():
    draws = 0.5 + np.random.default_rng(0).laplace(size=(50, 25))
    statistics = sm.stats.jarque_bera(draws, axis=1)[0]
    result = quantile_residual_test("jarquebera", draws[0], draws[1:])
    assert result.pvalue == np.mean(statistics >= statistics[0])
    assert result.pvalue_method == "parametric bootstrap"
    with pytest.raises(ValueError, match="infinite"):
        quantile_residual_test("rrm", draws[0], np.full((9, 25), np.inf))
    with pytest.raises(ValueError, match="right size"):
        quantile_residual_test("rrm", draws[0], draws[:0])


@pytest.mark.parametrize(("nobs", "kind"), [(40, "simulated"), (6000, "asymptotic")])
def test_summary_lines_agree_with_the_full_tests(nobs, kind):
    rng = np.random.default_rng(nobs)
    exog = sm.add_constant(rng.normal(size=(nobs, 3)))
    fit = sm.OLS(rng.normal(size=nobs), exog).fit()
    shape = residual_shape(fit.resid, exog)
    table = snn.normality_table(fit, ["jarquebera", "rrm"], nrep=999)
    assert_allclose(shape[:2], sm.stats.jarque_bera(fit.resid)[2:])
    assert_allclose(shape[2:6], table[["statistic", "pvalue"]].to_numpy().ravel())
    assert shape.pvalue_method == kind


@pytest.mark.parametrize("resid", [[], [0], [1, -1], [0, 0, 0, 0], [1, np.nan, 2, 3]])
def test_summary_lines_are_omitted_when_undefined(resid):
    assert residual_shape(np.array(resid), np.ones((len(resid), 1))) is None
