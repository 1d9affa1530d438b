"""The adaptive estimator under censoring, where OLS is no anchor."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import contradicted
from tests.studies.test_censoring import samples
from tests.workflow_support import undated


def draw(errors, nobs=1200):
    rng = np.random.default_rng(3)
    x = rng.normal(size=nobs)
    e = (
        rng.gamma(2, size=nobs) - 2
        if errors == "gamma"
        else np.exp(0.5 * x) * rng.normal(size=nobs)
    )
    return pd.DataFrame({"x": x, "y": np.maximum(x + e, 0), "g": np.arange(nobs) % 4})


@cache
def fitted(errors):
    return smf.adaptive("y ~ x", draw(errors), left=0).fit()


@pytest.mark.parametrize("errors", ["gamma", "spread"])
def test_it_removes_the_bias_of_tobit_and_shows_both(errors):
    res, tobit = fitted(errors), smf.tobit("y ~ x", draw(errors)).fit()
    assert abs(res.params["x"] - 1) < 2.5 * res.bse["x"]
    assert abs(res.params["x"] - 1) < abs(tobit.params["x"] - 1) / 2
    assert ("changing_spread" in res.candidates.weight.idxmax()) == (errors == "spread")
    text = str(res.summary())
    assert "Beside Gaussian Tobit" in text and f"{tobit.params['x']:.4f}" in text
    assert_allclose(res.precision_gain, (tobit.bse[:2] / res.bse) ** 2, rtol=1e-4)
    endog = res.model.endog
    assert abs(res.predict(which="prob-left").mean() - (endog == 0).mean()) < 0.02
    assert abs(res.predict(which="mean").mean() - endog.mean()) < 0.03
    assert_allclose(res.predict(which="mean-latent"), res.predict())


@pytest.mark.parametrize("remove_data", [False, True])
def test_fit_and_its_best_candidate_survive_a_file(remove_data):
    new = pd.DataFrame({"x": [-1.0, 0.5, 1e3]})
    for res in (fitted("spread"), fitted("spread").best):
        loaded = pickle.loads(pickle.dumps(res))
        if remove_data:
            loaded.remove_data()
            loaded = pickle.loads(pickle.dumps(loaded))
        assert undated(loaded.summary()) == undated(res.summary())
        expected = res.get_prediction(new, "quantile", 0.9).summary_frame()
        assert_allclose(
            loaded.get_prediction(new, "quantile", 0.9).summary_frame(), expected
        )
    assert res.predict(new, "var").iloc[-1] < 100  # the spread does not run away


def test_it_resamples_clusters_and_absorbs():
    data = draw("gamma", 300)
    options = {
        "left": 0,
        "candidates": ["gaussian", ("gaussian", {"changing_spread": True})],
    }
    res = smf.adaptive("y ~ x + C(g)", data, **options).fit()
    assert_allclose(res.bootstrap(60).bse["x"], res.bse["x"], rtol=0.35)
    assert np.isfinite(res.get_influence("one-step").cooks_distance).all()
    clustered = res.get_robustcov_results("cluster", groups=np.arange(300) // 3)
    assert_allclose(clustered.bse["x"], res.bse["x"], rtol=0.35)
    absorbed = smf.adaptive(
        "y ~ x", data, absorb="g", left=0, candidates=["gaussian"]
    ).fit()
    dummies = smf.tobit("y ~ x + C(g)", data).fit()
    assert_allclose(
        absorbed.predict(data, "mean"), dummies.predict(data, "mean"), atol=1e-4
    )


def test_what_cannot_work_is_refused():
    with pytest.raises(ValueError, match="cannot go with censoring"):
        smf.adaptive("y ~ x", draw("gamma"), left=0, strategy="pretest")
    with pytest.raises(ValueError, match="cannot take shape_formulas"):
        smf.adaptive("y ~ x", draw("gamma"), shape_formulas={"skew": "~ x"})


@contradicted
def test_a_candidate_gains_no_weight_by_leaving_the_slopes_free():
    """One mixture of this sample puts a component wholly among the censored rows."""
    *_, (endog, exog, left) = samples("normal", 200, 0.5, 47)
    res, tobit = (
        model(endog, exog, left=left).fit()
        for model in (snn.AdaptiveModel, snn.TobitModel)
    )
    assert abs(res.params[1] - tobit.params[1]) < 0.2 * tobit.bse[1]
