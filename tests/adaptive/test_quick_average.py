"""The guard's quick average against that of the candidates' full fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.adaptive import _strategies
from statsmodels_nonnormal.adaptive._quick_average import SPECS

FORMULA = "y ~ x + rare"
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.gamma(3, size=n) / np.sqrt(rng.chisquare(6, n) / 6),
    "two modes": lambda rng, n: rng.normal(size=n) - 4.0 * (rng.random(n) < 0.3),
    "edge": lambda rng, n: -rng.exponential(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
}
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}


def sample(nobs, errors="skewed"):
    rng = np.random.default_rng(nobs)
    data = pd.DataFrame({"x": rng.normal(size=nobs), "g": np.arange(nobs) % 40})
    data["rare"] = 1.0 * (np.arange(nobs) < 8)
    data["w"] = rng.integers(1, 4, nobs)
    return data.assign(y=1 + data.x + ERRORS[errors](rng, nobs))


def assert_agrees(monkeypatch, model, **options):
    quick = model.fit(**options)
    assert quick._fit.record.guard.consulted and "candidates" not in vars(quick._fit)
    monkeypatch.setattr(_strategies, "quick_average", lambda *_: None)
    full = model.fit(**options)
    assert (np.abs(quick.params - full.params) < 0.02 * full.bse).all()
    assert_allclose(quick.bse, full.bse, rtol=0.015)


def test_its_distributions_are_the_default_candidates():
    problems = smf.adaptive(FORMULA, sample(60))._problem.problems
    assert [each.spec for each in problems[1:]] == [*SPECS]


@pytest.mark.filterwarnings("ignore:The response in row")
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("nobs", [60, 900, 40_000])
def test_it_agrees_on_rows_and_on_bins(monkeypatch, nobs, errors):
    assert_agrees(monkeypatch, smf.adaptive(FORMULA, sample(nobs, errors)))


@pytest.mark.parametrize("nobs", [300, 1500])
@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ({}, CLUSTERED),
        ({}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}),
        ({"absorb": "g"}, CLUSTERED),
        ({"absorb": "g"}, {}),
        ({"freq_weights": "w"}, CLUSTERED),
        ({"criterion": "aic"}, {}),
    ],
)
def test_it_agrees_under_other_options(monkeypatch, nobs, options, fit):
    assert_agrees(monkeypatch, smf.adaptive(FORMULA, sample(nobs), **options), **fit)


@pytest.mark.parametrize("nobs", [300, 1500])
def test_it_agrees_with_variance_weights(monkeypatch, nobs):
    data = sample(nobs).assign(y=lambda d: d.x + (d.y - d.x - 4.5) / d.w**0.5)
    assert_agrees(monkeypatch, smf.adaptive(FORMULA, data, weights="w"))


@pytest.mark.parametrize("nobs", [100, 1500, 40_000])
def test_sign_units_and_order_of_rows_do_not_matter(nobs):
    data = sample(nobs)
    first = smf.adaptive(FORMULA, data).fit()
    other = smf.adaptive(FORMULA, data.assign(y=-1e3 * data.y)[::-1]).fit()
    assert_allclose(other.params, -1e3 * first.params, rtol=1e-6)
    assert_allclose(other.bse, 1e3 * first.bse, rtol=1e-6)


def test_asking_for_the_candidates_changes_no_standard_error():
    res = smf.adaptive(FORMULA, sample(100)).fit()
    assert res.candidates.llf.notna().all()
    assert_array_equal(
        res.get_robustcov_results("HC3").bse, res.model.fit(cov_type="HC3").bse
    )


@pytest.mark.parametrize("options", [{"penalized": False}, {"n_starts": 2}])
def test_other_searches_get_the_full_fits(options):
    assert "candidates" in vars(smf.adaptive(FORMULA, sample(100)).fit(**options)._fit)
