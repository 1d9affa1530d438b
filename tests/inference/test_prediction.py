import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal._compat import BEFORE_0_15
from statsmodels_nonnormal.inference._prediction_interval import predictive_end
from tests.catalogue import BY_NAME, bounds_allowed
from tests.data.support import engine  # noqa: F401
from tests.workflow_support import (
    FORMULA,
    fit_named,
    for_every_fit,
    gaussian,
    survey,
    survey_fit,
)

NEW = pd.DataFrame({"x": [0.5, -2.0, np.nan], "z": [1.0, 0.0, 0.0]}, ["a", "b", "a"])


@for_every_fit
def test_predictions_agree_with_simulated_responses(name):
    res = fit_named(name)
    draws = res.simulate(20_000, NEW[:2], rng=0)
    assert draws.shape == (2, 20_000)
    quantiles = res.predict(NEW[:2], "quantile", [0.1, 0.5, 0.95])
    for q, values in quantiles.items():
        assert_allclose(draws.le(values, axis=0).mean(axis=1), q, atol=0.011)
    assert_allclose(res.predict(NEW[:2], "median"), quantiles[0.5])
    spread = res.predict(NEW[:2], "var") ** 0.5
    assert_allclose(draws.std(axis=1), spread, rtol=0.15)
    gap = draws.mean(axis=1) - res.predict(NEW[:2], "mean")
    assert (gap.abs() < 0.03 * spread).all()
    assert_allclose(res.predict(), res.fittedvalues)
    assert_allclose(res.model.predict(res.params, res.model.exog), res.fittedvalues)


@for_every_fit
def test_intervals_keep_rows_and_widen_the_fitted_distribution(name):
    res = fit_named(name)
    frame = res.get_prediction(NEW).summary_frame(0.1)
    assert frame.index.equals(NEW.index)
    assert frame.iloc[2].isna().all()
    assert_allclose(frame["mean"], res.predict(NEW, "mean"))
    distribution, frame = res.get_distribution(NEW[:2]), frame[:2]
    tails = np.r_[
        distribution.cdf(frame.obs_ci_lower), distribution.sf(frame.obs_ci_upper)
    ]
    assert ((tails > 0.04) & (tails < 0.05)).all()


def test_gaussian_prediction_is_close_to_that_of_ols():
    data, new = survey(60), pd.DataFrame({"x": [3, 10, 100, 1e5]})
    ours = gaussian("y ~ x", data).fit().get_prediction(new)
    ols = smf.ols("y ~ x", data).fit().get_prediction(new)
    assert list(ours.summary_frame()) == list(ols.summary_frame())
    assert_allclose(ours.predicted_mean, ols.predicted_mean)
    assert_allclose(ours.se_mean, ols.se_mean * np.sqrt(58 / 60), rtol=1e-6)
    assert_allclose(ours.se_obs, ols.se_obs * np.sqrt(58 / 60), rtol=1e-6)
    widths = [np.diff(each.conf_int(obs=True)) for each in (ours, ols)]
    assert_allclose(*widths, rtol=0.025)


def test_standard_errors_match_the_delta_method_by_hand():
    data = BY_NAME["skew_normal"].draw()
    res = smf.skew_normal(
        "y ~ x + z", data, center="location", scale_formula="~ z"
    ).fit()

    def distribution(params):
        line, scale = params[:3] @ [1, 0.5, 1], params[3] * np.exp(params[5])
        return stats.skewnorm(params[4], line, scale)

    for which, q, value in [
        ("mean", None, lambda params: distribution(params).mean()),
        ("var", None, lambda params: distribution(params).var()),
        ("quantile", 0.9, lambda params: distribution(params).ppf(0.9)),
    ]:
        found = res.get_prediction(NEW[:1], which, q)
        slope = sm.tools.numdiff.approx_fprime(res.params.values, value, centered=True)
        assert_allclose(found.predicted, value(res.params.values), rtol=1e-8)
        assert_allclose(found.se**2, slope @ res.cov_params() @ slope, rtol=1e-4)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("name", ["skew_t", "normal_mixture"])
def test_predictive_ends_match_quadrature(name, side):
    distribution = fit_named(name).error_dist
    errors = np.array([0.0, 0.05, 0.2, 0.5, 1.0, 4.0, 300.0])
    ends = predictive_end(lambda rows: distribution, errors, 0.025, side)
    z = np.linspace(-7, 7, 20_001)[:, None]
    tails = (distribution.cdf if side < 0 else distribution.sf)(ends + errors * z)
    assert_allclose(
        integrate.trapezoid(tails * stats.norm.pdf(z), z, axis=0), 0.025, 5e-3
    )


def test_intervals_use_the_chosen_covariance():
    res = survey_fit().get_robustcov_results("cluster", use_t=True, groups="firm")
    found = res.get_prediction(res.model.exog[:3], transform=False)
    expected = res.t_test(np.c_[res.model.exog[:3], np.zeros((3, 2))])
    assert_allclose(found.conf_int(alpha=0.1), expected.conf_int(0.1), rtol=1e-8)


def test_no_mean_is_claimed_where_there_is_none():
    data = survey()
    res = smf.student_t("y ~ z", data, fixed={"df": 1}).fit()
    with pytest.warns(RuntimeWarning, match="finite mean"):
        frame = res.get_prediction(data[:2]).summary_frame()
    assert frame.iloc[:, :4].isna().all(axis=None)
    assert frame.iloc[:, 4:].notna().all(axis=None)
    with pytest.warns(RuntimeWarning, match="finite var"):
        assert not np.isfinite(res.predict(which="var")).any()


@pytest.mark.usefixtures("engine")
def test_new_frames_keep_transforms_categories_and_gaps():
    data = survey()
    res = gaussian("y ~ center(x) + C(g)", data, scale_formula="~ np.log(x)").fit()
    new = data.iloc[[1, 4, 7]].set_axis(["p", "p", "q"])  # one category only
    new["g"] = new.g.mask([False, True, False])
    expected = res.fittedvalues.iloc[[1, 4, 7]] * [1, np.nan, 1]
    for held in (new, new.to_dict("list"), new.convert_dtypes()):
        assert_allclose(res.predict(held), expected)
    assert_allclose(res.predict(data.iloc[1]), expected[:1])
    variances = res.predict(new, "var")
    assert_allclose(
        variances.iloc[0] / variances.iloc[2],
        (new.x.iloc[0] / new.x.iloc[2]) ** (2 * res.params.iloc[-1]),
    )
    assert res.get_prediction(new[:0]).summary_frame().shape == (0, 6)
    with pytest.raises(ValueError, match="unseen"):
        res.get_prediction(new.assign(g="unseen"))
    with pytest.raises(ValueError, match="depends on other rows"):
        gaussian("y ~ I(x - x.mean())", data).fit().predict(new)


@pytest.mark.skipif(BEFORE_0_15, reason="statsmodels 0.14 has one engine")
def test_prediction_survives_a_change_of_engine(engine, monkeypatch):  # noqa: F811
    res = gaussian(FORMULA, survey()).fit()
    other = {"patsy": "formulaic", "formulaic": "patsy"}[engine]
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", other)
    assert_allclose(res.predict(survey()), res.fittedvalues)


def test_array_models_find_columns_by_name_and_return_arrays_for_arrays():
    data = survey().assign(const=1.0)
    columns = ["const", "x", "z"]
    res = snn.StudentTModel(data.y, data[columns]).fit()
    assert_allclose(res.predict(data[columns[::-1]]), res.fittedvalues)
    arrays = data.y.values, data[columns].values
    with bounds_allowed():
        bare = snn.StudentTModel(*arrays, exog_scale=data.z.values).fit()
    assert type(bare.predict(arrays[1])) is type(bare.simulate(2)) is np.ndarray
    with pytest.raises(ValueError, match="exog_scale is needed"):
        bare.get_prediction(arrays[1])


def test_simulation_is_seeded_only_on_request():
    res = survey_fit()
    assert_array_equal(res.simulate(2, rng=1), res.simulate(2, rng=1))
    assert not res.simulate(2).equals(res.simulate(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.predict(which="variance"), "Did you mean 'var'"),
        (lambda res: res.predict(which="quantile"), "go together"),
        (lambda res: res.predict(q=0.5), "go together"),
        (lambda res: res.predict(which="quantile", q=90), "between 0 and 1"),
        (lambda res: res.get_prediction(which="quantile", q=[0.1, 0.2]), "single q"),
        (lambda res: res.get_prediction().summary_frame(95), "alpha"),
        (lambda res: res.get_prediction().conf_int(0.1), "obs must be"),
        (lambda res: res.simulate(10**10), "limit"),
        (lambda res: res.model.predict([1, 2]), "6 values"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(survey_fit())
