"""Residuals against independent formulas, and the tests of their normality."""

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics import _residuals
from statsmodels_nonnormal.estimation._estimate import Refits

from ..catalogue import BY_NAME, contradicted, for_each

KINDS = ("pearson", "quantile", "martingale", "deviance")


@for_each()
def test_quantile_residuals_of_the_true_family_are_standard_normal(entry):
    res = entry.shared_fit()
    assert stats.kstest(res.resid_quantile, "norm").pvalue > 0.1
    assert abs(res.resid_martingale.mean()) < 0.1
    for kind in KINDS:
        assert getattr(res, f"resid_{kind}").index.equals(res.resid.index)


def test_residuals_match_scipy_under_a_scale_model_and_an_offset():
    entry = BY_NAME["skew_normal"]
    data = entry.draw(200)
    res = entry.fit(
        data, "y ~ x", scale_formula="~x", offset=-data.z, center="location"
    )
    a, b, sigma, skew, slope = res.params
    distribution = stats.skewnorm(
        skew, a + b * data.x - data.z, sigma * np.exp(slope * data.x)
    )
    m = 1 + np.log(distribution.sf(data.y))
    assert_allclose(
        res.resid_pearson, (data.y - distribution.mean()) / distribution.std()
    )
    assert_allclose(
        res.resid_quantile, stats.norm.ppf(distribution.cdf(data.y)), atol=1e-7
    )
    assert_allclose(res.resid_martingale, m, atol=1e-7)
    deviance = np.sign(m) * np.sqrt(-2 * (m + np.log(1 - m)))
    assert_allclose(res.resid_deviance, deviance, atol=1e-6)


@pytest.mark.parametrize("z", [-1e6, -45.0, -9.0, -3.0, 0.3375, 4.2, 9.0, 45.0, 1e6])
def test_residuals_are_accurate_deep_in_the_tails(z):
    distribution = BY_NAME["gaussian"].shared_fit().error_dist
    tails = distribution.log_tails([z * distribution.std()])
    with mpmath.workdps(50):
        hazard = -(
            mpmath.log1p(-mpmath.ncdf(z)) if z < 0 else mpmath.log(mpmath.ncdf(-z))
        )
        size = mpmath.sqrt(-2 * (1 - hazard + mpmath.log(hazard)))
        expected = float(mpmath.sign(1 - hazard) * size)
    assert_allclose(_residuals.quantile_residuals(*tails), z, rtol=1e-7)
    assert_allclose(_residuals.deviance_residuals(*tails), expected, 1e-7, 1e-11)


def test_pearson_residuals_need_a_variance():
    y = np.random.default_rng(0).standard_cauchy(200)
    res = snn.StudentTModel(y).fit()
    with pytest.warns(RuntimeWarning, match="no finite variance"):
        assert np.isnan(res.resid_pearson).all()
    assert np.isfinite(res.resid_quantile).all()


def test_the_default_test_is_that_of_ols():
    entry = BY_NAME["skew_t"]
    data = entry.draw(60)
    ours = entry.fit(data).test_normality(nrep=199)
    theirs = snn.normality_test(smf.ols("y ~ x + z", data).fit(), nrep=199)
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert (ours.pvalue, ours.method) == (theirs.pvalue, "rrm")


def test_the_bootstrap_tells_a_wrong_distribution_from_the_right_one():
    data = BY_NAME["skew_normal"].draw(400)
    right, wrong = (
        BY_NAME[name].fit(data).test_normality(resid="quantile", nrep=39)
        for name in ("skew_normal", "student_t")
    )
    assert right.pvalue > 0.1 and wrong.pvalue == 1 / 40
    assert (right.pvalue_method, right.null_law) == (
        "parametric bootstrap",
        "39 samples",
    )


def test_large_samples_are_conservative_unless_refits_are_asked_for():
    entry = BY_NAME["student_t"]
    res = entry.fit(entry.draw(5001))
    assert res.test_normality(resid="quantile").pvalue_method == "conservative"
    asked = res.test_normality(resid="quantile", nrep=19)
    assert asked.pvalue_method == "parametric bootstrap"


def test_frequency_weights_equal_repeated_rows():
    entry = BY_NAME["student_t"]
    data = entry.draw(80).assign(w=np.arange(80) % 3)
    options = {"scale_formula": "~x", "offset": "z"}
    weighted = entry.fit(data, freq_weights="w", **options)
    repeated = entry.fit(pd.DataFrame(data.loc[data.index.repeat(data.w)]), **options)
    first, second = (
        res.test_normality(resid="quantile", nrep=39) for res in (weighted, repeated)
    )
    assert first.statistic == pytest.approx(second.statistic, rel=1e-3)
    assert (first.pvalue, first.nobs) == (second.pvalue, data.w.sum())


def test_too_many_failed_refits_are_an_error(monkeypatch):
    res = BY_NAME["gaussian"].shared_fit()

    def refit(endog, weights):
        return Refits(np.full((len(endog), 4), np.nan), None, None)

    monkeypatch.setattr(type(res._fit), "refitter", lambda fit: refit)
    with pytest.raises(RuntimeError, match="19 of 19 refits"):
        _residuals.refitted_residuals(res._fit, 19, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resid": "quantil"}, "Did you mean 'quantile'"),
        ({"method": "rmm", "resid": "quantile"}, "rmm"),
        ({"resid": "quantile", "nrep": 5}, "at least 19"),
        ({"resid": "quantile", "nrep": 10**6}, "limit of 100,000,000"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        BY_NAME["gaussian"].shared_fit().test_normality(**options)


@pytest.mark.slow
@contradicted  # by chance, in a few of the samples
@pytest.mark.parametrize("name", ["student_t", "skew_normal", "normal_mixture"])
def test_size_of_the_quantile_test(name):
    entry, rejected, samples = BY_NAME[name], np.zeros(2), 600
    for seed in range(samples):
        res = entry.fit(entry.draw(100, seed))
        calibrated = res.test_normality(resid="quantile", nrep=19, rng=samples + seed)
        plain = snn.normality_test(res.resid_quantile)
        rejected += [calibrated.pvalue <= 0.05, plain.pvalue <= 0.05]
    bootstrap, conservative = rejected / samples
    print(f"\n{name}: bootstrap {bootstrap:.1%}, conservative {conservative:.1%}")
    assert 0.025 <= bootstrap <= 0.075 and conservative < 0.05
