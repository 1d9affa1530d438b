"""Predictions, effects and scores in the own units of a transformed response."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels_nonnormal.AssumptionWarning"
)

NEW = pd.DataFrame({"x": [0.0, 1.0, np.nan], "t": [0, 1, 0]})
MEAN = {"which": "mean", "retransform": True}


@cache
def data(n=600):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=n), "t": rng.integers(2, size=n)})
    line, errors = 1 + 0.5 * table.x + 0.3 * table.t, rng.normal(size=n)
    return table.assign(
        y=np.exp(line + 0.7 * errors),
        uneven=np.exp(line + 0.5 * np.exp(0.7 * table.t) * errors),
        heavy=np.exp(line + 0.5 * rng.standard_t(3, n)),
        square=(4 + line + 0.5 * errors) ** 2,
        count=rng.integers(1, 4, n),
        group=np.arange(n) // 10,
    )


def normal(formula, table=None, **options):
    table = data() if table is None else table
    return smf.normal_mixture(formula, table, n_components=1, **options)


@cache
def adaptive(response):
    return smf.adaptive(f"np.log({response}) ~ x + t", data()).fit()


def test_the_mean_is_duans():
    res = adaptive("y").efficient
    duan = np.exp(res.predict(NEW)) * np.exp(res.resid).mean()
    assert_allclose(res.predict(NEW, **MEAN), duan)
    assert_allclose(res.get_prediction(NEW, **MEAN).predicted, duan)


def test_the_default_fit_keeps_one_factor_only_near_poissons_means():
    kept = []
    for rows in np.split(np.arange(600), 6):
        table = data().iloc[rows]
        res = smf.adaptive("np.log(y) ~ t", table).fit()
        logs = np.log(res.predict({"t": [0, 1]}, **MEAN).to_numpy())
        peer = smf.glm("y ~ t", table, family=sm.families.Poisson()).fit(cov_type="HC0")
        gap = abs(logs[1] - logs[0] - peer.params["t"])
        kept.append(np.isclose(logs[1] - logs[0], res.params["t"]))
        assert gap < (1.05 * peer.bse["t"] if kept[-1] else 1e-6)
    assert any(kept)


def test_under_heavy_tails_the_mean_and_the_scores_stay_near_the_data():
    res, mean = (
        smf.student_t("np.log(heavy) ~ x + t", data()).fit(),
        data().heavy.mean(),
    )
    assert_allclose(res.predict(**MEAN).mean(), mean, 0.05)
    assert res.evaluate(retransform=True)["crps"] < (data().heavy - mean).abs().mean()


def test_a_root_is_smeared_too():
    res = normal("np.sqrt(square) ~ x + t").fit()
    smeared = (res.predict(NEW).to_numpy()[:, None] + res.resid.to_numpy()) ** 2
    assert_allclose(res.predict(NEW, **MEAN), smeared.mean(axis=1))


@pytest.mark.parametrize("option", [{"scale_formula": "~ t"}, {"weights": "w"}])
def test_the_factor_follows_the_scale(option):
    table, new = (each.assign(w=np.exp(-1.4 * each.t)) for each in (data(), NEW[:2]))
    res = normal("np.log(uneven) ~ x + t", table, **option).fit()
    errors = (res.resid / res.get_distribution().std()).to_numpy()
    factors = np.exp(np.outer(res.get_distribution(new).std(), errors)).mean(axis=1)
    assert_allclose(res.predict(new, **MEAN), np.exp(res.predict(new)) * factors, 1e-4)


def test_errors_that_depend_on_the_regressors_give_poissons_means():
    peer = smf.glm("uneven ~ x + t", data(), family=sm.families.Poisson())
    theirs = peer.fit(cov_type="HC0").get_prediction(NEW[:2])
    ours = adaptive("uneven").get_prediction(NEW[:2], **MEAN)
    assert_allclose(ours.predicted, theirs.predicted_mean, 1e-6)
    assert_allclose(ours.se, theirs.se_mean, 0.06)  # ours allow for leverage


def test_the_error_of_a_mean_is_that_of_the_jackknife():
    exog, logs = sm.add_constant(data()[["x", "t"]]).to_numpy(), np.log(data().y.values)
    means = []
    for row in range(len(logs)):
        x, y = np.delete(exog, row, axis=0), np.delete(logs, row)
        coef = np.linalg.solve(x.T @ x, x.T @ y)
        means.append(np.exp(coef.sum()) * np.exp(y - x @ coef).mean())
    res = normal("np.log(y) ~ x + t").fit(cov_type="HC1")
    error = res.get_prediction(NEW[1:2], **MEAN).se
    assert_allclose(error, np.std(means) * len(means) ** 0.5, 0.02)


@pytest.mark.parametrize(
    "covariance",
    [
        {"cov_type": "cluster", "cov_kwds": {"groups": "row"}},
        {"cov_type": "bootstrap", "cov_kwds": {"kind": "cluster", "groups": "row"}},
    ],
)
def test_copies_of_a_row_in_one_cluster_add_no_precision(covariance):
    table = data()[:200].assign(row=np.arange(200))
    once = normal("np.log(y) ~ x", table).fit(cov_type="HC1")
    thrice = normal("np.log(y) ~ x", pd.concat([table] * 3)).fit(**covariance)
    errors = (each.get_prediction(NEW[:1], **MEAN).se for each in (once, thrice))
    assert_allclose(*errors, 0.08)


def test_frequency_weights_are_repeated_rows():
    weighted = normal("np.log(uneven) ~ x + t", freq_weights="count").fit()
    repeated = normal(
        "np.log(uneven) ~ x + t", data().loc[data().index.repeat(data()["count"])]
    ).fit()
    ours, theirs = (each.get_margeff(retransform=True) for each in (weighted, repeated))
    assert_allclose(ours.summary_frame(), theirs.summary_frame(), 1e-4, 1e-12)


def test_regimes_have_the_mean_of_their_lognormals():
    res = smf.switching_regression("np.log(uneven) ~ x", data()).fit()
    density = res.get_distribution(NEW[:1]).pdf
    mean = integrate.quad(lambda v: np.exp(v) * density(v)[0], -10, 15)[0]
    assert_allclose(res.predict(NEW[:1], **MEAN), mean, 1e-6)


def test_quantiles_and_intervals_are_transformed_back():
    res = adaptive("y")
    assert_allclose(
        res.predict(NEW, "quantile", [0.1, 0.9], retransform=True),
        np.exp(res.predict(NEW, "quantile", [0.1, 0.9])),
    )
    ours = res.get_prediction(NEW, "median", retransform=True)
    logs = res.get_prediction(NEW, "median")
    for obs in (False, True):
        assert_allclose(ours.conf_int(obs), np.exp(logs.conf_int(obs)))
    assert_allclose(ours.se, ours.predicted * logs.se)
    assert_allclose(res.get_prediction(NEW, **MEAN).conf_int(True), ours.conf_int(True))


@pytest.mark.parametrize("which", ["mean", "median", "linear"])
def test_effects_are_the_changes_of_the_predictions(which):
    res, options = adaptive("uneven"), {"which": which, "retransform": True}

    def average(**changes):
        return res.predict(data().assign(**changes), **options).mean()

    slope = (average(x=data().x + 1e-4) - average(x=data().x - 1e-4)) / 2e-4
    effects = res.get_margeff(dummy=True, **options)
    assert_allclose(effects.margeff, [slope, average(t=1) - average(t=0)], 1e-5)
    assert "np.log" not in str(effects.summary())


def test_scores_are_those_of_the_lognormal():
    res, y = normal("np.log(y) ~ x + t").fit(), data().y
    mu, sigma = res.fittedvalues, res.params["sigma"]
    z, cdf = (np.log(y) - mu) / sigma, stats.norm.cdf
    # Baran and Lerch (2015)
    crps = y * (2 * cdf(z) - 1) - 2 * np.exp(mu + sigma**2 / 2) * (
        cdf(z - sigma) + cdf(sigma / 2**0.5) - 1
    )
    scores = res.evaluate(retransform=True)
    logpdf = stats.lognorm.logpdf(y, sigma, scale=np.exp(mu))
    assert_allclose(scores["log_score"], -logpdf.mean())
    assert_allclose(scores["crps"], crps.mean(), 1e-4)


@pytest.mark.parametrize(
    "response",
    ["np.log10(y)", "I(np.log(y))", "ln(y)", "np.log1p(less)", "np.log(1 + less)"],
)
def test_any_spelling_of_a_logarithm_is_undone(response):
    table = data().assign(less=data().y - 1)
    res = normal(f"{response} ~ x", table, eval_env={"np": np, "ln": np.log}).fit()
    expected = normal("np.log(y) ~ x").fit().predict(NEW, **MEAN)
    assert_allclose(res.predict(NEW, **MEAN) + ("less" in response), expected, 1e-6)


@pytest.mark.parametrize("response", ["y", "log(y)", "I(np.log(y) - np.log(uneven))"])
def test_other_responses_are_refused(response):
    names = {"np": np, "log": np.arcsinh}
    res = normal(f"{response} ~ x", eval_env=names).fit()
    with pytest.raises(ValueError, match="logarithm or a square root"):
        res.predict(NEW, **MEAN)


def test_without_a_formula_the_name_tells():
    logs = np.log(data().y).rename("np.log(y)")
    res = snn.AdaptiveModel(logs, sm.add_constant(data()[["x", "t"]])).fit()
    assert_allclose(res.predict(**MEAN), adaptive("y").predict(**MEAN))


def test_a_censored_response_has_quantiles_but_no_smeared_mean():
    res = smf.tobit("np.log(y) ~ x", data(), left=1).fit()
    medians = res.predict(NEW, "median", retransform=True)
    assert_allclose(medians, np.exp(np.maximum(res.predict(NEW), 1)))
    for method in (res.predict, res.get_prediction, res.get_margeff):
        with pytest.raises(ValueError, match=r"censored or truncated.*two_part"):
            method(**MEAN)


def test_the_mean_and_its_error_outlive_the_rows():
    res, file = adaptive("uneven"), io.BytesIO()
    res.save(file, remove_data=True)
    file.seek(0)
    loaded = res.load(file)
    for pick in (lambda r: r, lambda r: r.efficient, lambda r: r.best):
        ours, theirs = (pick(r).get_prediction(NEW, **MEAN) for r in (loaded, res))
        assert_allclose(ours.summary_frame(), theirs.summary_frame())


def test_on_dask_quantiles_are_lazy_and_the_mean_is_refused():
    dd = pytest.importorskip("dask.dataframe")
    table = dd.from_pandas(data(), npartitions=2)
    res = normal("np.log(y) ~ x", table).fit()
    expected = np.exp(res.predict(data(), "median"))
    for rows in (None, table):
        assert_allclose(
            res.predict(rows, "median", retransform=True).compute(), expected
        )
    for rows in (None, table, NEW):
        with pytest.raises(ValueError, match=r"retransform=True.*Dask"):
            res.predict(rows, **MEAN)
    res.remove_data()
    with pytest.raises(ValueError, match="Dask"):
        res.predict(NEW, **MEAN)
