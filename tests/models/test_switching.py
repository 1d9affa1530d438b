"""Switching regression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.estimation.switching._search import SwitchingSearch
from tests.benchmarks import timing
from tests.benchmarks.large import crossing_lines
from tests.catalogue import BY_NAME, contradicted
from tests.real_data import regression

ENTRY = BY_NAME["switching"]


@pytest.mark.parametrize("rng", [None, 1, 2, 3])
def test_fit_of_the_athletes(rng):
    res = smf.switching_regression(*regression("ais")).fit(rng=rng)
    assert_allclose([res.llf, res.bic], [-561.2097, 1170.19], rtol=5e-6)
    assert_allclose(
        res.params.iloc[:6], [-0.826, 1.012, -0.195, 5.28, 1.862, -0.509], atol=2e-3
    )
    assert_allclose(res.components["sigma"] ** 2, [2.924, 15.961], atol=2e-3)
    assert_allclose(res.components["weight"], [0.344, 0.656], atol=1e-3)


def test_membership_and_prediction_follow_the_regimes():
    res, data = ENTRY.shared_fit(), ENTRY.draw()
    lines = res.model.exog @ res.params.to_numpy()[:6].reshape(2, 3).T
    weights, sigmas = res.components[["weight", "sigma"]].to_numpy().T
    joint = weights * stats.norm.pdf(data[["y"]].to_numpy(), lines, sigmas)
    assert_allclose(
        res.membership, joint / joint.sum(axis=1, keepdims=True), atol=1e-12
    )
    assert_allclose(res.predict(data), lines @ weights)
    quantile = res.predict(data.iloc[:5], "quantile", q=0.3).to_numpy()[:, None]
    assert_allclose(stats.norm.cdf(quantile, lines[:5], sigmas) @ weights, 0.3)


@contradicted
def test_special_cases_never_fit_better():
    data = ENTRY.draw(120)
    parallel = BY_NAME["normal_mixture"].fit(data)
    common, two = ENTRY.fit(data, common_scale=True), ENTRY.fit(data)
    assert (
        max(parallel.llf, common.llf) < two.llf <= ENTRY.fit(data, n_components=3).llf
    )


@contradicted
@pytest.mark.parametrize("crossing", [True, False])
def test_parallel_lines_are_searched_unless_far_behind(crossing, monkeypatch):
    endog, exog = crossing_lines(500, 3) if crossing else parallel_lines(500)
    searched, search = [], SwitchingSearch.parallel
    monkeypatch.setattr(
        SwitchingSearch, "parallel", lambda *a: searched.append(1) or search(*a)
    )
    res = snn.SwitchingRegressionModel(endog, exog).fit()
    gain = res.llf - snn.NormalMixtureModel(endog, exog).fit().llf
    assert bool(searched) != crossing and gain > 100 * crossing


def parallel_lines(nobs):
    return timing.regression(timing.skewed_errors(nobs, 2, df=50), 3)


def test_large_sample_is_finished_on_all_rows():
    res = ENTRY.fit(ENTRY.draw(20_000))
    assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-3
    assert (np.abs(res.params - ENTRY.truth) < 4 * res.bse).all()


def test_what_has_no_meaning_is_refused():
    with pytest.raises(ValueError, match="no common residual"):
        ENTRY.shared_fit().bootstrap(kind="residual")
    with pytest.raises(ValueError, match="at least 2"):
        ENTRY.build(ENTRY.draw(), n_components=1)
