"""The search that drops candidates far behind, against the full fits of all."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.adaptive import _candidate_fits, _independence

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


def assert_agrees(model, **options):
    """Compare the guarded estimates, then the averages behind them."""
    with mock.patch.object(_independence, "_LEVEL_TO_SKIP", 0.0):
        ours = model.fit(**options)
        with mock.patch.object(_candidate_fits, "can_prune", return_value=False):
            theirs = model.fit(**options)
    assert ours._fit.weighed.is_pruned and not theirs._fit.weighed.is_pruned
    assert (np.abs(ours.params - theirs.params) < 0.04 * theirs.bse).all()
    assert ours.best.llf == pytest.approx(theirs.best.llf, abs=0.1)
    found, full = (each._fit.record.independence for each in (ours, theirs))
    assert found.causes == full.causes
    if not found.causes:
        assert (
            np.nanmax(np.abs(found.params - full.params) / full.variances**0.5) < 0.04
        )
        assert_allclose(found.variances**0.5, full.variances**0.5, rtol=0.03)


@pytest.mark.filterwarnings("ignore:The response in row")
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("nobs", [60, 900, 40_000])
def test_it_agrees_on_rows_and_on_bins(nobs, errors):
    assert_agrees(smf.adaptive(FORMULA, sample(nobs, errors)))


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
def test_it_agrees_under_other_options(nobs, options, fit):
    assert_agrees(smf.adaptive(FORMULA, sample(nobs), **options), **fit)


@pytest.mark.parametrize("nobs", [300, 1500])
def test_it_agrees_with_variance_weights(nobs):
    data = sample(nobs).assign(y=lambda d: d.x + (d.y - d.x - 4.5) / d.w**0.5)
    assert_agrees(smf.adaptive(FORMULA, data, weights="w"))


@pytest.mark.parametrize("nobs", [100, 1500, 40_000])
def test_sign_units_and_order_of_rows_do_not_matter(nobs):
    data = sample(nobs)
    first = smf.adaptive(FORMULA, data).fit()
    other = smf.adaptive(FORMULA, data.assign(y=-1e3 * data.y)[::-1]).fit()
    assert first.likelihood_weight["x"] > 0.1
    assert_allclose(other.params, -1e3 * first.params, rtol=1e-6)
    assert_allclose(other.bse, 1e3 * first.bse, rtol=1e-6)


def test_the_summary_shows_the_weights_of_the_estimate_and_refits_nothing(monkeypatch):
    res = smf.adaptive(FORMULA, sample(900)).fit()
    with monkeypatch.context() as patch:
        patch.setattr(_candidate_fits, "_attempt", None)
        before = res.summary().tables[3].as_text()
        llf = res.best.llf
    table = res.candidates
    assert "not needed" in before and table.drop(columns="status").notna().all(
        axis=None
    )
    assert all(f"{weight:.3f}" in before for weight in table.weight)
    assert res.summary().tables[3].as_text() == before
    assert table.llf[table.weight.idxmax()] == llf == res.llf
    assert llf == pytest.approx(res.best.model.loglike(res.best.params), abs=1e-4)


def test_no_gain_is_claimed_for_a_dummy_of_a_few_rows():
    res = smf.adaptive(FORMULA, sample(900, "edge")).fit()
    assert res.summary().tables[2].data[3][5] == "few rows"


def test_asking_for_the_candidates_changes_no_standard_error():
    res = smf.adaptive(FORMULA, sample(100)).fit()
    assert res.candidates.llf.notna().all()
    assert_array_equal(
        res.get_robustcov_results("HC3").bse, res.model.fit(cov_type="HC3").bse
    )


@pytest.mark.parametrize("options", [{"penalized": False}, {"n_starts": 2}])
def test_other_searches_get_the_full_fits(options):
    assert not smf.adaptive(FORMULA, sample(100)).fit(**options)._fit.weighed.is_pruned
