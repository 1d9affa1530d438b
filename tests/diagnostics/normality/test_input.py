import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg
from statsmodels.sandbox.regression.gmm import IV2SLS

import statsmodels_nonnormal as snn

X = np.random.default_rng(5).normal(size=12)


def assert_same_tests(result, *other, pvalues=True, **options):
    columns = ["statistic", "pvalue"] if pvalues else ["statistic"]
    assert_frame_equal(
        snn.normality_table(result, nrep=199)[columns],
        snn.normality_table(*other, nrep=199, **options)[columns],
    )


def test_arrays_match_the_result(ols):
    y, exog = ols.model.endog, ols.model.exog
    assert_same_tests(ols, ols.resid, exog=exog)
    assert_same_tests(ols, y.tolist(), exog=exog.tolist())
    assert_same_tests(ols, pd.Series(y, dtype="Float64"), exog=pd.DataFrame(exog))
    assert_same_tests(sm.OLS(y, np.ones(30)).fit(), pd.DataFrame({"model": y}))


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_units_and_row_order_do_not_matter(ols, scale, shift):
    order = np.random.default_rng(0).permutation(30)
    y, exog = ols.model.endog * scale + shift, ols.model.exog * [1, 1e15, 1e-6]
    assert_same_tests(ols, y[order], exog=exog[order])


def test_weighted_fits_are_whitened(ols):
    y, exog = ols.model.endog, ols.model.exog
    weights = np.linspace(0, 9, 30)
    root = np.sqrt(weights[1:])
    whitened = sm.OLS(y[1:] * root, exog[1:] * root[:, None]).fit()
    with np.errstate(divide="ignore"):
        assert_same_tests(whitened, sm.WLS(y, exog, weights).fit())
    glm = sm.GLM(y[1:], exog[1:], var_weights=weights[1:]).fit()
    assert_same_tests(whitened, glm)


def test_correlated_errors_are_whitened(ols):
    y, exog = ols.model.endog, ols.model.exog
    gls = sm.GLS(y, exog, sigma=linalg.toeplitz(0.7 ** np.arange(30))).fit()
    glsar = sm.GLSAR(y, exog, rho=1).iterative_fit()
    for fit in (gls, glsar):
        result = snn.normality_test(fit, "jarquebera", nrep=99)
        assert result.statistic == pytest.approx(sm.stats.jarque_bera(fit.wresid)[0])
    assert result.nobs == 29


def test_other_linear_estimators_test_the_same_errors(ols):
    y, exog = ols.model.endog, ols.model.exog
    assert_same_tests(ols, sm.RLM(y, exog).fit())
    assert_same_tests(ols, sm.QuantReg(y, exog).fit())
    assert_same_tests(ols, sm.OLS(y, exog).fit_regularized(alpha=1, L1_wt=0))


def test_glm_offset_and_frequencies(ols):
    y, exog = ols.model.endog, ols.model.exog
    counts, offset = np.arange(30) % 3 + 1, np.sin(np.arange(30))
    glm = sm.GLM(y + offset, exog, offset=offset, freq_weights=counts).fit()
    assert_same_tests(glm, y.repeat(counts), exog=exog.repeat(counts, axis=0))
    with pytest.raises(ValueError, match="whole numbers"):
        snn.normality_test(sm.GLM(y, exog, freq_weights=counts / 2).fit())


def test_own_results_supply_their_residuals(ols):
    res = snn.StudentTModel(ols.model.endog, ols.model.exog, fixed={"df": 9}).fit()
    assert_same_tests(ols, res)


def test_redundant_columns_do_not_count(ols):
    exog = ols.model.exog
    wide = np.column_stack([exog, exog @ [1, 0.1, 3], np.zeros(30)])
    assert_same_tests(ols, ols.model.endog, exog=wide, pvalues=False)


@pytest.mark.parametrize("columns", [[1, 2], []])
def test_no_constant(ols, columns):
    y, exog = ols.model.endog + 5, ols.model.exog[:, columns]
    resid = sm.OLS(y, exog).fit().resid if columns else y
    table = snn.normality_table(y, ["jarquebera", "rm"], exog, nrep=99)
    statistic, _, skewness, kurtosis = sm.stats.jarque_bera(resid)
    c = 30 / (30 - len(columns))
    rescaled = 30 * c**3 / 6 * (skewness**2 + c * (kurtosis - 3) ** 2 / 4)
    assert_allclose(table.statistic, [statistic, rescaled])


def test_three_observations():
    table = snn.normality_table([1, 2, 9])
    assert {"omnibus", "lilliefors"}.isdisjoint(table.index)
    assert np.isfinite(table.statistic).all()
    exact = 6 / np.pi * (np.arcsin(table.statistic["shapiro"] ** 0.5) - np.pi / 3)
    assert table.pvalue["shapiro"] == pytest.approx(exact, abs=0.01)
    with pytest.raises(ValueError, match="at least 8 observations"):
        snn.normality_test([1, 2, 9], "omnibus")


def test_a_million_observations():
    rng = np.random.default_rng(6)
    exog = sm.add_constant(rng.normal(size=1_000_000))
    table = snn.normality_table(rng.normal(size=1_000_000), exog=exog)
    assert (table.pvalue_method == "asymptotic").all()
    assert table.pvalue.between(0.005, 1).all()
    with pytest.raises(ValueError, match="exact fit"):
        snn.normality_test(exog @ [0.1, 0.7], exog=exog)


@pytest.mark.parametrize(
    ("x", "exog", "message"),
    [
        (np.full(20, 0.1), None, "constant"),
        (np.zeros(20), None, "constant"),
        (np.full(4, 0.1), [1, -1, 2, -2], "constant"),
        (1e6 + 0.3 * X, sm.add_constant(X), "exact fit"),
        (0.3 * X, sm.add_constant(X + 1e5), "exact fit"),
        ([1, 2, np.nan, 4], None, "x has 1 missing"),
        (pd.Series([1, 2, pd.NA, 4], dtype="Int64"), None, "x has 1 missing"),
        (np.ma.masked_equal([1, 2, 3, 4], 3), None, "x has 1 missing"),
        (X, np.append(X[1:], np.inf), "exog has 1 missing"),
        ([], None, "at least 3"),
        ([1, 2, 4], [[1, 0], [1, 1], [1, 2]], "degrees of freedom"),
        (np.ones((5, 2)), None, "one-dimensional"),
        (X, X[1:], "a row for each"),
        (pd.Series(X), pd.Series(X)[::-1], "different indexes"),
    ],
)
def test_untestable_input(x, exog, message):
    with pytest.raises(ValueError, match=message):
        snn.normality_test(x, exog=exog)


def test_things_that_are_not_linear_regressions(ols):
    y, exog = ols.model.endog, ols.model.exog
    counts = np.arange(30) % 4
    log_link = sm.families.Gaussian(sm.families.links.Log())
    for fit in (
        sm.Logit(counts % 2, exog).fit(disp=False),
        sm.GLM(counts, exog, sm.families.Poisson()).fit(),
        sm.GLM(counts + 1, exog, log_link).fit(),
        IV2SLS(y, exog, exog).fit(),
    ):
        with pytest.raises(TypeError, match="linear regression"):
            snn.normality_test(fit)
    with pytest.raises(TypeError, match=r"fit\(\)"):
        snn.normality_test(ols.model)
    for values in (["a", "b", "c"], X * 1j):
        with pytest.raises(TypeError, match="x must hold"):
            snn.normality_test(values)


def test_misused_results(ols):
    with pytest.raises(ValueError, match="already has its regressors"):
        snn.normality_test(ols, exog=ols.model.exog)
    ols.remove_data()
    with pytest.raises(ValueError, match="removed"):
        snn.normality_test(ols)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "jarque_bera"}, "Did you mean 'jarquebera'"),
        ({"methods": []}, "empty"),
        ({"pvalue": "exact"}, "pvalue must be"),
        ({"nrep": 10**10}, "limit of 1,000,000"),
        ({"nrep": 99.5}, "whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        snn.normality_table(X, **options)
