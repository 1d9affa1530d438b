"""Shapes and mixing weights that move with regressors."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import for_each


def frame(nobs=700, seed=0):
    """Draw skew-normal errors of mean zero whose skew is 0.2 (age - 40)."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=nobs), "age": rng.uniform(20, 60, nobs)})
    skew = 0.2 * (data.age - 40)
    errors = stats.skewnorm.rvs(skew, random_state=rng) - stats.skewnorm.mean(skew)
    return data.assign(y=1 + data.x + 2 * errors, g=np.resize(list("abc"), nobs))


@cache
def skewed():
    return smf.skew_normal("y ~ x", frame(), shape_formulas={"skew": "~ age"}).fit()


def test_a_skew_that_changes_its_sign_is_found_and_is_scipys():
    res, data = skewed(), frame()
    assert list(res.params.index) == ["Intercept", "x", "sigma", "skew", "skew.age"]
    assert (np.abs(res.params - [1, 1, 2, -8, 0.2]) < 3 * res.bse).all()
    skew, sigma = (
        res.params["skew"] + res.params["skew.age"] * data.age,
        res.params["sigma"],
    )
    dist = stats.skewnorm(
        skew, res.fittedvalues - sigma * stats.skewnorm.mean(skew), sigma
    )
    assert_allclose(res.llf, dist.logpdf(data.y).sum())
    assert_allclose(res.predict(data, "quantile", 0.9), dist.ppf(0.9), atol=1e-6)
    assert_allclose(
        res.cov_params(), np.linalg.inv(-res.model.hessian(res.params)), rtol=1e-3
    )
    assert res.wald_test_terms().table.loc["skew.age", "pvalue"] < 1e-6


def test_arrays_files_and_new_rows():
    res, data = skewed(), frame()
    exog = data[["x"]].assign(const=1.0)
    other = snn.SkewNormalModel(data.y, exog, exog_shapes={"skew": data[["age"]]}).fit()
    assert_allclose(other.llf, res.llf)
    found = other.predict(exog[:4], "median", exog_shapes={"skew": data[["age"]][:4]})
    assert_allclose(found, res.predict(data[:4], "median"), atol=1e-5)
    loaded = pickle.loads(pickle.dumps(res))
    loaded.remove_data()
    loaded = pickle.loads(pickle.dumps(loaded))
    new = data[:3].assign(age=[25, np.nan, 1e6])
    expected = res.get_prediction(new, "quantile", 0.1).summary_frame()
    assert_allclose(
        loaded.get_prediction(new, "quantile", 0.1).summary_frame(), expected
    )
    assert list(np.isnan(expected["mean"])) == [False, True, False]
    assert "skew.age" in str(loaded.summary())


def test_inference():
    res = skewed()
    profile, wald = res.conf_int(method="profile"), res.conf_int()
    assert (profile - wald).abs().div(res.bse, axis=0).max().max() < 0.8
    for kind in ("pairs", "parametric"):
        assert_allclose(res.bootstrap(40, kind).bse, res.bse, rtol=0.5)
    for kind in ("expected", "HC1"):
        assert_allclose(res.get_robustcov_results(kind).bse, res.bse, rtol=0.25)
    constant = smf.skew_normal("y ~ x", frame()).fit()
    assert res.compare_lr_test(constant)[1] < 1e-6
    with pytest.raises(ValueError, match="formulas for shapes are not a special case"):
        smf.skew_normal("y ~ x + age + g", frame()).fit().compare_lr_test(res)
    assert abs(res.resid_quantile.std() - 1) < 0.05


@for_each(lambda entry: len(entry.error_params) > 1)
def test_formula_never_fits_worse_than_the_constant_shape(entry):
    key = [*entry.error_params][-1]
    key = "weight" if key.startswith(("sigma", "weight")) else key
    res = entry.fit(entry.draw(), shape_formulas={key: "~ z"})
    assert res.converged and res.llf >= entry.shared_fit().llf - 1e-6
    assert res.params.index[-1] == f"{key.replace('weight', 'weight_1')}.z"
    assert abs(res.tvalues.iloc[-1]) < 3.5


@pytest.mark.parametrize("model", [smf.normal_mixture, smf.switching_regression])
def test_mixing_weights_follow_their_log_odds(model):
    data, rng = frame(), np.random.default_rng(1)
    share = special.expit(0.1 * (data.age - 42))
    data["y"] = (
        data.x - 5 * (rng.random(len(data)) < share) + rng.normal(size=len(data))
    )
    if model is smf.normal_mixture:
        data["y"] += 5 * share
    res = model("y ~ x", data, shape_formulas={"weight": "~ age"}).fit()
    assert abs(res.params["weight_1.age"] - 0.1) < 2.5 * res.bse["weight_1.age"]
    assert abs(special.logit(res.params["weight_1"]) + 4.2) < 1
    assert_allclose(res.predict(data, "mean"), res.predict(data), atol=1e-9)
    assert_allclose(res.membership[1].mean(), share.mean(), atol=0.05)
    assert_allclose(
        res.cov_params(),
        np.linalg.inv(-res.model.hessian(res.params)),
        rtol=1e-2,
        atol=1e-7,
    )


def test_tails_by_group_on_many_rows():
    data, rng = frame(4500), np.random.default_rng(2)
    data["y"] = data.x + rng.standard_t(np.where(data.g == "b", 2.0, 6.0))
    res = smf.student_t("y ~ x", data, shape_formulas={"df": "~ g"}).fit()
    gaps = res.params[["df.g[T.b]", "df.g[T.c]"]] - [np.log(1 / 3), 0]
    assert (np.abs(gaps) < 3 * res.bse[gaps.index]).all()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"shape_formulas": {"df": "~ x"}, "fixed": {"df": 4}},
            ValueError,
            "df is fixed at 4",
        ),
        (
            {"shape_formulas": {"power": "~ x"}},
            ValueError,
            "'power' cannot have a formula.*'skew', 'df'",
        ),
        ({"shape_formulas": {"sigma": "~ x"}}, ValueError, "use scale_formula"),
        (
            {"shape_formulas": {"skew": "~ C(x > 2.4)"}},
            ValueError,
            "formula for skew.*too few rows",
        ),
        (
            {"shape_formulas": {"df": "~ h"}},
            ValueError,
            "level 'rare' of 'h' has too few rows: 3",
        ),
        (
            {"shape_formulas": {"df": "~ x + I(2 * x)"}},
            ValueError,
            "formula for df is collinear",
        ),
        ({"shape_formulas": {"df": "y ~ x"}}, ValueError, "must have the form '~ z'"),
        ({"shape_formulas": "~ x"}, TypeError, "must be a dict"),
        (
            {"shape_formulas": {"df": "~ x"}, "absorb": "g"},
            ValueError,
            "absorb cannot be used with",
        ),
    ],
)
def test_bad_formulas_are_named(options, error, message):
    data = frame().assign(h=lambda d: d.g.mask(d.index < 3, "rare"))
    with pytest.raises(error, match=message):
        smf.skew_t("y ~ x", data, **options)


def test_regressors_far_from_zero_give_the_centred_fit():
    data, rng = frame(), np.random.default_rng(1)
    data["y"] = (
        data.x
        - 5 * (rng.random(len(data)) < special.expit(0.1 * data.age - 4))
        + rng.normal(size=len(data))
    )
    far, near = (
        smf.normal_mixture("y ~ x", data, shape_formulas={"weight": text}).fit()
        for text in ("~ I(age - 1960)", "~ age")
    )
    assert_allclose(far.llf, near.llf)
    assert_allclose(
        far.predict(data, which="median"), near.predict(data, which="median"), atol=1e-4
    )
    assert "weight is reported at I(age - 1960) = -19" in str(far.summary())
