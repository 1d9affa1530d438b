"""What every model promises, checked on each entry of the catalogue."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.catalogue import bounds_allowed, contradicted, for_each

for_each_error_distribution = for_each(lambda entry: entry.has_one_line)


def assert_same_fit(res, params, bse, llf):
    """Compare estimates to a small fraction of their standard errors."""
    assert_allclose(res.llf, llf, atol=1e-3, rtol=0)
    assert_allclose((res.params - params) / res.bse, 0, atol=2e-3)
    assert_allclose(res.bse, bse, rtol=2e-3)


@for_each()
def test_fit_recovers_the_truth(entry):
    res = entry.shared_fit()
    assert isinstance(res.model, GenericLikelihoodModel)
    assert isinstance(res._results, GenericLikelihoodModelResults)
    assert res.converged and res.at_bounds == []
    low, high = res.conf_int(1e-4).T.to_numpy()
    assert ((low < entry.truth) & (entry.truth < high)).all()
    assert res.llf == res.model.loglike(res.params) >= res.model.loglike(entry.truth)


@for_each()
def test_likelihood_is_that_of_the_fitted_distribution(entry):
    res = entry.shared_fit()
    by_row = res.get_distribution().logpdf(res.model.endog)
    assert_allclose(res.model.loglikeobs(res.params), by_row, atol=1e-4)
    assert_allclose(by_row.sum(), res.llf, atol=1e-3)
    assert_allclose(res.resid + res.fittedvalues, res.model.endog)
    assert_allclose(res.membership.sum(axis=1), 1)
    assert_allclose(res.components["weight"].sum(), 1)
    assert res.components["mean"].is_monotonic_increasing


@for_each_error_distribution
def test_centred_errors_have_unit_mass_and_mean_zero(entry):
    dist = entry.shared_fit().error_dist

    def integrand(v):
        x = np.sinh(v)
        return np.array([np.ones_like(x), x]) * dist.pdf(x) * np.cosh(v)

    grid = np.linspace(-20, 20, 40_001)
    assert_allclose(integrate.simpson(integrand(grid), x=grid), [1, 0], atol=2e-5)
    assert_allclose(dist.mean(), 0, atol=1e-8)


@for_each_error_distribution
def test_centring_changes_only_the_intercept(entry):
    res, located = entry.shared_fit(), entry.fit(entry.draw(), center="location")
    assert_allclose(located.llf, res.llf, atol=1e-5)
    assert_allclose(located.params[["x", "z"]], res.params[["x", "z"]], atol=1e-4)
    shifted = located.params["Intercept"] + located.error_dist.mean()
    assert_allclose(shifted, res.params["Intercept"], atol=1e-4)
    parts = located.components
    assert_allclose(parts["weight"] @ parts["loc"], 0, atol=1e-9)


@for_each()
@pytest.mark.parametrize("center", ["mean", "location"])
def test_derivatives_match_finite_differences(entry, center):
    data = entry.draw(40).assign(k=np.resize([1, 2, 3], 40))
    extras = {"scale_formula": "~ z", "freq_weights": "k", "offset": "x"}
    model = entry.build(data, center=center, **extras)
    params = np.r_[1.07 * entry.truth, 0.2]
    score = approx_fprime(params, model.loglike, epsilon=2e-5, centered=True)
    assert_allclose(model.score(params), score, rtol=1e-5, atol=1e-5)
    assert_allclose(model.score_obs(params).sum(axis=0), score, rtol=1e-5, atol=1e-5)
    hessian = approx_fprime(params, model.score, epsilon=2e-6, centered=True)
    assert_allclose(model.hessian(params), hessian, rtol=1e-4, atol=1e-3)


@for_each(lambda entry: entry.smooth)
def test_covariances_invert_their_information(entry):
    res = entry.shared_fit()
    model, params = res.model, res.params.to_numpy()
    scores = model.score_obs(params)
    fits = {
        kind: model.fit(start_params=params, cov_type=kind)
        for kind in ("observed", "opg", "expected")
    }
    for kind, matrix in [
        ("observed", -model.hessian(params)),
        ("opg", scores.T @ scores),
    ]:
        unit = np.outer(fits[kind].bse, fits[kind].bse)
        assert_allclose(
            fits[kind].cov_params() / unit, np.linalg.inv(matrix) / unit, atol=1e-4
        )

    # The expected information is the mean outer product under the fitted distribution.
    rows = pd.concat([entry.draw()] * 100, ignore_index=True)
    rows["y"] = res.get_distribution(rows).rvs(random_state=5)
    scores = entry.build(rows).score_obs(params)
    simulated, stated = (
        scores.T @ scores / 100,
        np.linalg.inv(fits["expected"].cov_params()),
    )
    unit = np.sqrt(np.outer(np.diag(stated), np.diag(stated)))
    assert_allclose(simulated / unit, stated / unit, atol=0.06)


@for_each(lambda entry: entry.has_em)
def test_em_never_lowers_the_likelihood_and_reaches_the_maximum(entry):
    best = entry.shared_fit()
    res = best.model.fit(start_params=entry.truth * 1.1, method="em")
    path = res.mle_retvals["llf_path"]
    assert_allclose(path[0], best.model.loglike(entry.truth * 1.1))
    assert len(path) > 1 and np.diff(path).min() > -1e-9
    assert res.converged
    assert_allclose([res.llf, path[-1]], best.llf, atol=1e-5)


@for_each()
def test_fit_is_free_of_units_and_row_order(entry):
    res, data = entry.shared_fit(), entry.draw()
    has_units = res.params.index.str.match("Intercept|x|z|mu|sigma")
    for factor in (1e-8, 1e8):
        scaled = entry.fit(data.assign(y=data["y"] * factor))
        change = np.where(has_units, factor, 1.0)
        llf = res.llf - len(data) * np.log(factor)
        assert_same_fit(scaled, res.params * change, res.bse * change, llf)
    moved = data.assign(y=data["y"] + 1e9, x=data["x"] * 1e6).sample(
        frac=1, random_state=0
    )
    change = np.where(res.params.index.str.match("x"), 1e-6, 1.0)
    params = res.params * change + 1e9 * res.params.index.str.match("Intercept")
    assert_same_fit(entry.fit(moved), params, res.bse * change, res.llf)


@for_each()
def test_array_interface_gives_the_same_fit(entry):
    res, data = entry.shared_fit(), entry.draw()
    exog = np.column_stack([np.ones(len(data)), data["x"], data["z"]])
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    plain = entry.model(data["y"].to_numpy(), exog, **entry.options).fit()
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert isinstance(plain.params, np.ndarray) and isinstance(res.params, pd.Series)
    assert_same_fit(plain, res.params, res.bse, res.llf)


@for_each()
def test_refit_from_the_answer_gains_nothing(entry):
    res = entry.shared_fit()
    params, names = res.params.copy(), list(res.model.exog_names)
    again = res.model.fit(start_params=res.params)
    assert abs(again.llf - res.llf) < 1e-6
    assert res.model.exog_names == names
    pd.testing.assert_series_equal(res.params, params)


@for_each()
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x", "y ~ 0 + C(g)"])
def test_every_free_parameter_is_counted(entry, formula):
    data = entry.draw(120).assign(g=np.resize(list("ab"), 120))
    res = entry.fit(data, formula, {"n_starts": 4})
    k, n = len(res.params), len(data)
    assert res.converged and res.df_resid == n - k
    costs = {"aic": 2, "bic": np.log(n), "caic": np.log(n) + 1, "edc": 0.2 * n**0.5}
    for name, cost in costs.items():
        assert_allclose(res.info_criteria(name), -2 * res.llf + cost * k)
    assert (res.aic, res.bic) == (res.info_criteria("aic"), res.info_criteria("bic"))
    assert res.info_criteria("icl") >= res.bic
    assert res.llf >= smf.ols(formula, data).fit().llf - 0.01


@for_each_error_distribution
def test_fixed_parameter_leaves_params_and_the_count(entry):
    res = entry.shared_fit()
    for name in dict.fromkeys([res.params.index[3], res.params.index[-1]]):
        held = entry.fit(entry.draw(), fixed={name: res.params[name]})
        assert list(held.params.index) == [n for n in res.params.index if n != name]
        assert held.error_params[name] == res.params[name]
        assert_allclose(held.aic, res.aic - 2, atol=1e-3)
        assert "fixed" in str(held.summary())


@for_each_error_distribution
def test_users_bound_is_kept_and_reported(entry):
    res = entry.shared_fit()
    name = res.params.index[-1]
    low = res.params[name] + 0.2 * abs(res.params[name])
    model = entry.build(entry.draw(), bounds={name: (low, None)})
    with pytest.warns(ConvergenceWarning, match=f"On a bound: {name}") as caught:
        held = model.fit()
    assert len(caught) == 1
    assert held.converged and held.at_bounds == [name]
    assert held.params[name] == low and held.llf < res.llf
    assert held.conf_int().loc[name].isna().all()
    assert np.isnan(held.t_test(f"{name} = 1").sd).all()
    assert np.isfinite(held.t_test("x = 1").pvalue)


@for_each()
def test_one_iteration_is_reported_as_not_converged(entry):
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        res = entry.build(entry.draw()).fit(maxiter=1)
    assert len(caught) == 1
    assert not res.converged and "did not converge" in str(res.summary())


@for_each_error_distribution
def test_wald_tests_and_intervals(entry):
    res = entry.shared_fit()
    ratio = (res.params["x"] - 2) / res.bse["x"]
    assert_allclose(res.t_test("x = 2").statistic, ratio)
    assert_allclose(res.wald_test("x = 2", scalar=True).statistic, ratio**2)
    assert_allclose(res.f_test("x = 2").fvalue, ratio**2)
    low, high = res.conf_int(1e-12).T.to_numpy()
    positive = res.pvalues.isna()
    assert (low < res.params).all() and (res.params < high).all()
    assert positive[res.params.index.str.match("sigma|df")].all()
    assert (low[positive] > 0).all()


@for_each_error_distribution
def test_regressor_may_have_an_error_parameters_name(entry):
    res = entry.shared_fit()
    name = res.params.index[-1]
    clash = entry.fit(entry.draw().rename(columns={"z": name}), f"y ~ x + {name}")
    assert clash.params.index.is_unique
    assert_allclose(clash.params[[name, name + "_"]], res.params[["z", name]])
    assert clash.error_params[name] == clash.params[name + "_"]


@for_each()
def test_penalized_fit_stays_off_the_bounds_in_a_small_sample(entry):
    data = entry.draw(30)
    data["y"] = data["x"] + np.abs(np.random.default_rng(3).normal(size=30))
    res = entry.build(data).fit(penalized=True)
    assert res.converged and res.at_bounds == [] and np.isfinite(res.bse).all()
    assert res.llf == res.model.loglike(res.params)


def awkward_responses(rng):
    noise = rng.normal(size=(5, 60))
    return {
        "tied": np.where(rng.random(60) < 0.3, 0.0, 1 + noise[0]),
        "integer": np.round(2 * noise[1]).astype(int),
        "float32": noise[2].astype(np.float32),
        "outlier": np.r_[1e6, noise[3, 1:]],
        "normal": noise[4],
    }


@for_each()
@pytest.mark.parametrize("kind", awkward_responses(np.random.default_rng(0)))
@contradicted
def test_awkward_response_gets_a_finite_verified_fit(entry, kind):
    data = entry.draw(60).assign(y=awkward_responses(np.random.default_rng(0))[kind])
    with bounds_allowed():
        res = entry.build(data, "y ~ x").fit(n_starts=12)
    assert res.converged and np.isfinite(res.params).all()
    assert np.isfinite(res.bse.iloc[:2]).all()
    assert res.llf >= smf.ols("y ~ x", data).fit().llf - 0.01
    assert ("On a bound" in str(res.summary())) == bool(res.at_bounds)


@for_each()
def test_data_that_identify_nothing_are_refused_by_name(entry):
    data = entry.draw(40)
    with pytest.raises(ValueError, match="fit 'y' exactly"):
        entry.build(data.assign(y=1e3 + data["x"] / 3))
    with pytest.raises(ValueError, match="only 3 rows"):
        entry.build(data.iloc[:3])
    with pytest.raises(TypeError, match="Did you mean 'penalized'"):
        entry.build(data).fit(penalised=True)
    with pytest.raises(ValueError, match="HC4"):
        entry.build(data).fit(cov_type="HC4")
