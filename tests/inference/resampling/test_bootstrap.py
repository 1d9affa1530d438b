"""The bootstrap: its schemes, its intervals and what it keeps of the model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn
from tests.catalogue import BY_NAME, contradicted, for_each

GAUSSIAN, STUDENT = BY_NAME["gaussian"], BY_NAME["student_t"]


@for_each()
def test_bootstrap_errors_agree_with_the_default_ones(entry):
    res = entry.shared_fit()
    found = res.bootstrap(60)
    assert found.n_failed <= 1 and list(found.params) == list(res.params.index)
    assert_allclose(found.bse.iloc[:3], res.bse.iloc[:3], rtol=0.45)
    assert (np.abs(found.params.median() - res.params) < 1.2 * res.bse).all()


@pytest.mark.parametrize("kind", ["pairs", "residual", "parametric", "block"])
@contradicted
def test_every_kind_keeps_weights_offset_scale_and_fixed(kind):
    data = STUDENT.draw(200).assign(k=np.resize([1, 3], 200))
    data["y"] = data["y"] * np.exp(0.3 * data["z"]) + 5 * data["x"] ** 2
    options = {"freq_weights": "k", "offset": 5 * data["x"] ** 2, "fixed": {"df": 4}}
    res = STUDENT.fit(data, scale_formula="~ z", **options)
    extra = {"block_length": 1} if kind == "block" else {}
    found = res.bootstrap(300, kind, **extra)
    assert list(found.params) == list(res.params.index)
    assert_allclose(found.bse, res.bse, rtol=0.25)
    assert (np.abs(found.params.mean() - res.params) < 0.4 * res.bse).all()


def test_cluster_and_block_bootstraps_see_dependence():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(80), 5)
    data = pd.DataFrame({"g": group, "x": rng.normal(size=80)[group]})
    data["y"] = rng.normal(size=80)[group] + 0.3 * rng.normal(size=400)
    ols = smf.ols("y ~ x", data).fit(cov_type="cluster", cov_kwds={"groups": group})
    res = GAUSSIAN.fit(data, "y ~ x")
    assert_allclose(
        res.bootstrap(600, "cluster", groups="g").bse[:2], ols.bse, rtol=0.12
    )
    assert_allclose(
        res.bootstrap(600, "block", block_length=20).bse[:2], ols.bse, rtol=0.3
    )
    clustered = res.get_robustcov_results("cluster", groups="g")
    assert_array_equal(
        clustered.bootstrap(5, "cluster").params,
        res.bootstrap(5, "cluster", groups="g").params,
    )


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_intervals_of_a_mean_agree_with_scipy(method):
    sample = np.random.default_rng(0).exponential(size=40)
    found = snn.NormalMixtureModel(sample, n_components=1).fit().bootstrap(6000)
    peer = stats.bootstrap((sample,), np.mean, method=method, random_state=0)
    assert_allclose(
        found.conf_int(method=method)[0], peer.confidence_interval, atol=0.025
    )


def test_equal_modes_do_not_switch_labels():
    rng = np.random.default_rng(0)
    res = snn.NormalMixtureModel(pd.Series(rng.normal(rng.choice([-4, 4], 100)))).fit()
    assert (res.bootstrap(300).params["mu_1"] < -2).all()


def test_replicates_that_lose_a_category_are_counted():
    data = STUDENT.draw(80).assign(g=["rare"] * 2 + ["common"] * 78)
    res = STUDENT.fit(data, "y ~ x + g")
    with pytest.warns(ConvergenceWarning, match="rare category"):
        found = res.bootstrap(300)
    assert len(found.params) == 300 - found.n_failed
    assert_allclose(found.n_failed / 300, (78 / 80) ** 80, atol=0.05)
    assert res.bootstrap(50, "residual").n_failed == 0


def test_bootstrap_covariance():
    res = STUDENT.shared_fit()
    keywords = {"nrep": 50, "kind": "residual", "rng": 3}
    fitted = res.model.fit(cov_type="bootstrap", cov_kwds=keywords)
    assert_allclose(fitted.bse, res.bootstrap(**keywords).bse)
    assert "50 replicates" in str(fitted.summary())
    with pytest.raises(TypeError, match="Did you mean 'nrep'"):
        res.model.fit(cov_type="bootstrap", cov_kwds={"nreps": 5})


def test_progress_bar_shows_only_when_asked_outside_a_terminal(capsys):
    STUDENT.shared_fit().bootstrap(5)
    assert capsys.readouterr().err == ""
    STUDENT.shared_fit().bootstrap(5, progress=True)
    assert "batch" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nrep": 10**10}, "limit of 1,000,000"),
        ({"kind": "pair"}, "Did you mean 'pairs'"),
        ({"kind": "cluster"}, "needs groups"),
        ({"groups": [1, 2]}, 'goes with kind="cluster"'),
        ({"kind": "block", "block_length": 300}, "block_length"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        STUDENT.shared_fit().bootstrap(**options)
