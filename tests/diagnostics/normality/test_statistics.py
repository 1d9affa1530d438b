import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.stats.diagnostic import lilliefors, normal_ad
from statsmodels.stats.stattools import jarque_bera, omni_normtest

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics.normality._registry import REGISTRY
from statsmodels_nonnormal.diagnostics.normality._statistics import Samples

ACCIDENTS = [18031, 18273, 16660, 15688, 23805, 15241, 13295]
CASES = [25, 6, 8, 17, 2, 13, 23, 30, 28, 14, 19, 4, 24, 5, 1]
MINUTES = np.array(
    [1015, 296, 300, 688, 28, 506, 914, 1186, 1169, 604, 757, 174, 938, 184]
)
LIBRARY = {
    "jarquebera": jarque_bera,
    "omnibus": omni_normtest,
    "lilliefors": lilliefors,
    "anderson": normal_ad,
    "shapiro": stats.shapiro,
}


@pytest.mark.parametrize(
    ("y", "x", "expected"),
    [
        (ACCIDENTS, range(1975, 1982), [4.37973, 12.83904, 54.50434, 177.72533]),
        (np.append(MINUTES, 16) / 100, CASES, [1.26433, 1.96994, 1.46320, 2.24777]),
        (np.append(MINUTES, 170) / 100, CASES, [2.18204, 3.45243, 5.08900, 8.24759]),
    ],
)
def test_rana_midi_imon_examples(y, x, expected):
    fit = sm.OLS(y, sm.add_constant(np.array(x))).fit()
    methods = ["jarquebera", "rm", "rjb", "rrm"]
    table = snn.normality_table(fit, methods, pvalue="asymptotic")
    assert_allclose(table.statistic, expected, atol=6e-6, rtol=0)
    assert_allclose(table.pvalue, stats.chi2.sf(expected, 2), rtol=1e-5)


@pytest.mark.parametrize("method", LIBRARY)
def test_library_tests_are_reported_as_they_are(ols, method):
    expected = LIBRARY[method](ols.resid)[:2]
    result = snn.normality_test(ols, method, pvalue="asymptotic")
    assert_allclose([result.statistic, result.pvalue], expected, rtol=1e-8)
    assert snn.normality_test(ols, method, nrep=99).statistic == result.statistic


@pytest.mark.parametrize("nobs", [3, 4, 5, 6, 11, 50, 1001])
def test_batch_statistics_agree_with_the_libraries(nobs):
    resid = 0.3 + np.random.default_rng(nobs).standard_t(8, (5, nobs))
    samples = Samples(resid, np.empty((nobs, 0)))
    for name, function in LIBRARY.items():
        if nobs >= (20 if name == "omnibus" else REGISTRY[name].min_nobs):
            expected = [function(row)[0] for row in resid]
            assert_allclose(REGISTRY[name].statistic(samples), expected, rtol=1e-7)


def test_anderson_pvalue_is_statsmodels_over_its_whole_range():
    rng = np.random.default_rng(2)
    for df in np.geomspace(3, 1000, 40):
        x = rng.standard_t(df, 40)
        result = snn.normality_test(x, "anderson", pvalue="asymptotic")
        assert result.pvalue == pytest.approx(normal_ad(x)[1])


def test_anderson_is_finite_with_a_far_outlier():
    x = np.append(np.random.default_rng(3).normal(size=4000), 10)
    z = np.sort(stats.zscore(x, ddof=1))
    terms = stats.norm.logcdf(z) + stats.norm.logsf(z[::-1])
    expected = -z.size - np.mean((2 * np.arange(z.size) + 1) * terms)
    result = snn.normality_test(x, "anderson", pvalue="asymptotic")
    assert result.statistic == pytest.approx(expected)
    assert result.pvalue > 1e-4


@pytest.mark.parametrize(("nobs", "point"), [(25, 0.9585), (50, 0.9766), (100, 0.9872)])
@pytest.mark.parametrize("pvalue", ["simulated", "asymptotic"])
def test_correlation_critical_values(nobs, point, pvalue):
    scores = stats.norm.ppf((np.arange(1, nobs + 1) - 3 / 8) / (nobs + 1 / 4))

    def bent(amount):
        return scores + amount * scores**3

    amount = optimize.brentq(lambda a: np.corrcoef(bent(a), scores)[0, 1] - point, 0, 9)
    result = snn.normality_test(bent(amount), "correlation", pvalue=pvalue)
    assert result.statistic == pytest.approx(point)
    assert result.pvalue == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize(("power", "ratio"), [(1, 0.585), (3, 0.900)])
def test_tertile_ratio_of_exponential_power_distributions(power, ratio):
    x = stats.gennorm.ppf((np.arange(20_000) + 0.5) / 20_000, power)
    result = snn.normality_test(x, "tertile_ratio")
    assert result.statistic == pytest.approx(ratio, abs=1e-3)
    assert result.pvalue < 1e-4


def test_tertile_ratio_of_tied_data_is_not_rounding_noise():
    two_points = snn.normality_test([0.1, 0.7] * 20, "tertile_ratio", nrep=999)
    spike = snn.normality_test([0.3] * 38 + [0.2, 0.4], "tertile_ratio", nrep=999)
    assert (two_points.statistic, two_points.pvalue) == (np.inf, 0.002)
    assert (spike.statistic, spike.pvalue) == (0, 0.002)


def test_power_lr_matches_direct_maximization():
    x = stats.gennorm.rvs(1.3, size=200, random_state=4)

    def loss(params):
        centre, power = params
        log_sigma = np.log(power * np.mean(np.abs(x - centre) ** power)) / power
        return x.size * (log_sigma + special.gammaln(1 + 1 / power) + 1 / power)

    best = optimize.minimize(loss, [0, 1.5], method="Nelder-Mead").fun
    result = snn.normality_test(x, "power_lr", nrep=199)
    assert result.statistic == pytest.approx(2 * (loss([x.mean(), 2]) - best), abs=0.01)
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 1), abs=0.06)
