"""Inverse-variance weights and survey weights."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

from statsmodels_nonnormal.estimation.regression._regression import Regression
from tests.catalogue import BY_NAME, for_each
from tests.estimation.support import (
    OPTIONS,
    arrays,
    covariance,
    estimator_like,
    sandwich,
)

GAUSSIAN = BY_NAME["gaussian"]


def unequal(entry, nobs=300):
    """Return a regression whose errors have a known scale, and its logarithm."""
    endog, exog = arrays(entry, nobs)
    log_scale = np.random.default_rng(1).normal(0.3, 0.5, nobs)
    if entry.has_one_line:
        line = exog @ entry.coefficients
        endog = line + (endog - line) * np.exp(log_scale)
    return Regression(endog, exog, var_weights=np.exp(-2 * log_scale)), log_scale


def test_gaussian_fit_is_weighted_least_squares():
    data = unequal(GAUSSIAN)[0]
    data = replace(data, offset=data.exog[:, 1] ** 2)
    wls = sm.WLS(data.endog - data.offset, data.exog, data.var_weights).fit()
    estimator = estimator_like(GAUSSIAN, data)
    fit = estimator.fit(OPTIONS)
    assert_allclose(fit.params, [*wls.params, np.sqrt(wls.ssr / 300)])
    assert_allclose(estimator.derivatives(fit.params, 0)[0], wls.llf)
    assert_allclose(covariance(fit)[:3, :3], wls.cov_params() * 297 / 300)
    assert_allclose(sandwich(fit)[:3, :3], wls.cov_HC0)
    assert data.constant is not None
    assert replace(data, exog=data.exog[:, 1:]).constant is None


@for_each()
def test_weights_are_a_scale_model_with_a_slope_of_one(entry):
    data, log_scale = unequal(entry)
    weighted = estimator_like(entry, data)
    fit = weighted.fit(OPTIONS)
    scaled = estimator_like(
        entry, Regression(data.endog, data.exog, log_scale[:, None])
    )
    params = np.r_[fit.params, 1.0]
    assert fit.converged
    assert_allclose(weighted.row_loglike(fit.params), scaled.row_loglike(params))
    scores = weighted.row_scores(fit.params)
    assert_allclose(scores, scaled.row_scores(params)[:, :-1], rtol=1e-6, atol=1e-8)
    llf, score, _ = scaled.derivatives(params, 1)
    assert_allclose(weighted.derivatives(fit.params, 0)[0], llf)
    assert_allclose(score[:-1], 0, atol=1e-2)
    from_truth = weighted.fit(replace(OPTIONS, start_params=entry.truth))
    assert llf > weighted.derivatives(from_truth.params, 0)[0] - 1e-6


def test_t_fit_with_a_scale_model_is_scipys_maximum():
    data = unequal(BY_NAME["student_t"])[0]
    data = replace(data, exog_scale=data.exog[:, 1:2] + 1)

    def cost(p):
        scale = p[3] * np.exp(data.exog_scale @ p[5:]) / np.sqrt(data.var_weights)
        return -stats.t.logpdf(data.endog, p[4], data.exog @ p[:3], scale).sum()

    estimator = estimator_like(BY_NAME["student_t"], data)
    fit = estimator.fit(OPTIONS)
    best = optimize.minimize(cost, [1, 2, -1, 2, 4, 0])
    assert_allclose(fit.params, best.x, atol=1e-3)
    assert_allclose(estimator.derivatives(fit.params, 0)[0], -best.fun)


@pytest.mark.parametrize("name", ["skew_t", "normal_mixture", "exponential_power"])
def test_many_rows_reach_the_maximum_near_the_truth(name):
    entry = BY_NAME[name]
    estimator = estimator_like(entry, unequal(entry, 35_000)[0])
    fit = estimator.fit(OPTIONS)
    errors = np.sqrt(np.diag(covariance(fit, "expected")))
    assert fit.converged
    assert np.abs((fit.params - entry.truth) / errors).max() < 4


@pytest.mark.parametrize("name", ["skew_t", "exponential_power", "switching"])
def test_refits_and_profiles_keep_all_weights(name):
    entry, rng = BY_NAME[name], np.random.default_rng(2)
    data = unequal(entry)[0]
    data = replace(
        data, exog_scale=data.exog[:, 2:], survey_weights=rng.uniform(1, 3, 300)
    )
    estimator = estimator_like(entry, data)
    params = estimator.fit(OPTIONS).params
    endog, counts = data.endog + rng.normal(0, 0.2, 300), rng.integers(1, 3, 300)
    refit = estimator.refit(params, OPTIONS, endog[None], counts[None])
    other = estimator_like(entry, replace(data, endog=endog, freq_weights=counts))
    assert_allclose(refit.params[0], other.fit(OPTIONS).params, rtol=2e-3, atol=1e-3)
    rows = estimator_like(entry, replace(data, endog=endog)).row_loglike(
        refit.params[0]
    )
    assert_allclose(refit.llf[0], rows @ counts)

    for index in (1, len(params) - 2, len(params) - 1):
        value = params[index] + 0.05
        height, found, converged = estimator.profile(OPTIONS, index, value, params)
        llf, score, _ = estimator.derivatives(found, 1)
        assert converged
        assert_allclose([found[index], height], [value, llf])
        assert_allclose(np.delete(score, index), 0, atol=0.05)


def test_gaussian_survey_fit_has_the_sandwich_of_weighted_least_squares():
    endog, exog = arrays(GAUSSIAN)
    weights, groups = np.random.default_rng(3).lognormal(4, 1, 300), np.arange(300) % 20
    data = Regression(endog, exog, survey_weights=weights)
    fit, wls = estimator_like(GAUSSIAN, data).fit(OPTIONS), sm.WLS(endog, exog, weights)
    keywords = {"groups": groups, "use_correction": False}
    clustered = wls.fit(cov_type="cluster", cov_kwds=keywords)
    assert_allclose(fit.params[:3], clustered.params)
    assert_allclose(sandwich(fit)[:3, :3], wls.fit().cov_HC0)
    assert_allclose(
        sandwich(fit, groups=groups[:, None])[:3, :3], clustered.cov_params()
    )


@for_each()
def test_survey_weights_act_as_frequencies_whatever_their_sum(entry):
    endog, exog = arrays(entry)
    counts = np.random.default_rng(4).integers(0, 4, 300)
    repeated = estimator_like(entry, Regression(endog, exog, freq_weights=counts))
    expected = repeated.fit(OPTIONS).params
    penalized = []
    for factor in (1e-3 / 7, np.pi * 1e6):
        data = Regression(endog, exog, survey_weights=factor * counts)
        estimator = estimator_like(entry, data)
        penalized.append(estimator.fit(replace(OPTIONS, penalized=True)).params)
        llf = estimator.derivatives(estimator.fit(OPTIONS).params, 0)[0]
        assert_allclose(llf * counts.mean(), repeated.derivatives(expected, 0)[0])
        assert_allclose(estimator.row_loglike(expected).sum(), llf)
    assert_allclose(*penalized, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("var_weights", [1, 0, 1, 1], "positive, but row 1 has 0"),
        ("var_weights", [1, 1, np.inf, 1], "row 2 has inf"),
        ("var_weights", [1, 1], r"shape \(4,\)"),
        ("survey_weights", [1, 1, 1, -2], "not negative, but row 3 has -2"),
        ("survey_weights", [np.nan, 1, 1, 1], "row 0 has nan"),
        ("survey_weights", [0, 0, 0, 0], "all be zero"),
    ],
)
def test_bad_weights(name, values, message):
    with pytest.raises(ValueError, match=f"{name} .*{message}"):
        Regression(np.arange(4.0), np.ones((4, 1)), **{name: np.array(values)})
