"""The default strategy, which moves from OLS only as far as the data allow."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.adaptive.guard._steps import milder_steps
from statsmodels_nonnormal.estimation.regression._least_squares import (
    LeastSquares,
    find_ties,
)
from tests.textbook import DEPENDENT, TIED, textbook
from tests.workflow_support import gaussian

FORMULA = "y ~ x + C(g)"


def sample(nobs=200, seed=0, spread=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=nobs), "g": np.resize([*"abc"], nobs)})
    errors = np.exp(spread * data.x) * (rng.lognormal(size=nobs) - np.exp(0.5))
    return data.assign(y=1 + data.x + (data.g == "b") + errors)


def text(res):
    return " ".join(str(res.summary()).split())


@pytest.fixture(scope="module")
def res():
    return smf.adaptive(FORMULA, sample()).fit()


def test_independent_errors_get_the_distributions_precision(res):
    average = smf.adaptive(FORMULA, sample(), strategy="average").fit()
    assert res.model.strategy == "guarded" and (res.likelihood_weight[1:] > 0.8).all()
    assert (np.abs(res.params - average.params)[1:] < average.bse[1:]).all()
    assert (res.precision_gain[1:] > 4).all()
    assert res.candidates.equals(average.candidates)
    assert_allclose(res.resid.mean(), 0, atol=1e-12)


def test_gain_is_over_ols_with_the_same_kind_of_error(res):
    ols = smf.ols(FORMULA, sample())
    groups = {"groups": np.arange(200) // 4}
    for kind, keywords in [("HC1", {}), ("cluster", groups), ("HAC", {"maxlags": 3})]:
        ours = res.get_robustcov_results(kind, **keywords)
        theirs = ols.fit(cov_type=kind, cov_kwds=keywords)
        assert_allclose(ours.precision_gain, (theirs.bse / ours.bse) ** 2)
        assert_array_equal(ours.params, res.params)
    assert_allclose(res.precision_gain, (ols.fit(cov_type="HC3").bse / res.bse) ** 2)


@pytest.mark.parametrize("name", [*DEPENDENT, *TIED])
def test_it_agrees_with_ols_where_the_errors_depend_on_the_regressors(name):
    formula, data, _ = (DEPENDENT | TIED)[name]()
    ours, ols = (
        smf.adaptive(formula, data).fit(),
        smf.ols(formula, data).fit(cov_type="HC3"),
    )
    assert (np.abs(ours.params - ols.params) < 0.7 * ols.bse).all()
    assert_allclose(ours.bse, ols.bse, rtol=0.15)
    assert_allclose(ours.fittedvalues.mean(), ols.fittedvalues.mean())
    assert not ours.likelihood_weight.any()


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (DEPENDENT["assets"], "the spread changes with inc"),
        (TIED["participation"], "44% of the responses are 100"),
        (TIED["binary"], "coefficients of OLS.*only two values.*logit"),
        (lambda: ("y ~ x", sample(8)), "only 4 rows per coefficient"),
        (lambda: ("y ~ 0 + x", sample()), "no constant"),
        (lambda: ("y ~ 1", sample()), "no slopes"),
        (
            lambda: ("I(y + 2 * x**2) ~ x + g", sample()),
            "not linear in x.*interactions of x",
        ),
    ],
)
def test_summary_says_why_little_was_gained(case, words):
    assert pd.Series(text(smf.adaptive(*case()[:2]).fit())).str.contains(words).all()


def test_predictions_stay_with_the_data_when_the_best_candidate_does_not():
    formula, data, _ = DEPENDENT["assets"]()
    fit = smf.adaptive(formula, data).fit()
    assert_allclose(fit.predict(which="mean").mean(), data.nettfa.mean())
    low, high = fit.get_prediction().conf_int(obs=True).T
    assert ((low < data.nettfa) & (data.nettfa < high)).mean() > 0.9


@pytest.mark.parametrize("spread", [0, 0.5])
def test_fitted_values_do_not_depend_on_the_parametrization(spread):
    data = sample(spread=spread)
    first = smf.adaptive(FORMULA, data).fit()
    mix = np.random.default_rng(0).normal(size=(4, 4))
    others = [
        smf.adaptive("y ~ 0 + C(g) + I(1e4 * x + 1e6)", data[::-1]).fit(),
        snn.AdaptiveModel(data.y, pd.DataFrame(first.model.exog @ mix)).fit(),
    ]
    expected = first.get_prediction().summary_frame()
    for other in others:
        found = other.get_prediction().summary_frame().sort_index()
        assert_allclose(found.iloc[:, :2], expected.iloc[:, :2], rtol=1e-4, atol=1e-6)


def test_without_a_constant_it_still_estimates_what_ols_does():
    data = sample(3000).assign(x=lambda d: d.x + 1)
    ours, ols = smf.adaptive("y ~ 0 + x", data).fit(), smf.ols("y ~ 0 + x", data).fit()
    assert_allclose(ours.params, ols.params, atol=ols.HC3_se.iloc[0])
    assert_allclose(ours.bse, ols.HC3_se, rtol=0.2)


def test_a_scale_model_that_holds_frees_the_distributions():
    weights = []
    for seed in range(3):
        data = sample(400, seed, spread=0.6)
        assert not smf.adaptive(FORMULA, data).fit().likelihood_weight.any()
        fit = smf.adaptive(FORMULA, data, scale_formula="~ x").fit()
        assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"]
        weights.append(fit.likelihood_weight["x"])
    assert np.mean(weights) > 0.4


def test_a_dummy_of_three_rows_is_covered():
    rng, covered = np.random.default_rng(0), []
    exog = np.column_stack([np.ones(200), rng.normal(size=200), np.arange(200) < 3])
    for _ in range(20):
        model = snn.AdaptiveModel(
            rng.exponential(size=200), exog, candidates="skew_normal"
        )
        low, high = model.fit().conf_int()[2]
        covered.append(low < 0 < high)
    assert sum(covered) >= 18


def test_a_lone_row_gets_the_pooled_variance():
    data = sample(60).assign(y=lambda d: 1.0 * (d.y > 1), lone=np.arange(60) == 0)
    ours, ols = smf.adaptive("y ~ lone", data).fit(), smf.ols("y ~ lone", data).fit()
    assert_allclose(ours.bse, ols.bse, rtol=0.02)


def test_two_rows_a_unit_give_ols_with_hc3():
    data = sample(40).assign(unit=np.arange(40) // 2)
    ours = smf.adaptive("y ~ x + C(unit)", data).fit()
    ols = smf.ols("y ~ x + C(unit)", data).fit(cov_type="HC3", use_t=True)
    assert_allclose(ours.conf_int(), ols.conf_int())


def test_clusters_carry_into_the_evidence():
    """Copies of rows look like dependence, unless the guard knows of them."""
    data = sample(80).rename_axis("row").reset_index()
    copies = data.loc[data.index.repeat(10)]
    model = smf.adaptive(FORMULA, copies)
    assert not model.fit().likelihood_weight.any()
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "row"})
    assert clustered.likelihood_weight["x"] > 0.3
    assert snn.independence_table(clustered).loc["overall", "pvalue"] > 0.05


@pytest.mark.parametrize("strategy", ["guarded", "average"])
def test_more_restrictions_than_clusters_are_warned_of(strategy):
    rng = np.random.default_rng(0)
    exog = sm.add_constant(rng.normal(size=(200, 6)))
    fit = snn.AdaptiveModel(rng.standard_t(3, 200), exog, strategy=strategy).fit(
        cov_type="cluster", cov_kwds={"groups": np.arange(200) % 4}
    )
    with pytest.warns(ValueWarning, match="has rank 3"):
        fit.wald_test(np.eye(7)[1:])


@pytest.mark.filterwarnings("ignore::statsmodels_nonnormal.AssumptionWarning")
@pytest.mark.filterwarnings("ignore:On a bound")
@pytest.mark.parametrize("seed", range(3))
def test_a_uniform_kernel_has_an_answer_wherever_ols_has_one(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, 131))
    data = pd.DataFrame({"x": x[:120], "y": np.convolve(y, np.ones(12), "valid")})
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 11, "kernel": "uniform"}}
    ols = smf.ols("y ~ x", data).fit(**options)
    # The uniform kernel's own variance can be near zero by chance.
    usual = ols.get_robustcov_results("HAC", maxlags=11).bse
    for model in (smf.adaptive("y ~ x", data), gaussian("y ~ x", data)):
        if np.diag(ols.cov_params()).min() < 0:
            with pytest.raises(ValueError, match="uniform kernel gives a negative"):
                model.fit(**options)
        else:
            errors = model.fit(**options).bse[:2]
            assert (errors > 0.9 * ols.bse).all()
            assert (errors < 1.3 * np.maximum(usual, ols.bse)).all()


def test_a_code_for_a_missing_value_is_named():
    data = sample().set_axis(np.arange(200) + 100)
    data.loc[107, "y"] = 999
    assert "row 107 is 999" in text(smf.adaptive(FORMULA, data).fit())
    data.loc[107, "y"] = 1e20
    with pytest.warns(snn.AssumptionWarning, match=r"row 107 is 1e\+20"):
        smf.adaptive(FORMULA, data).fit()


def test_cauchy_errors_leave_the_slope_recovered():
    misses = []
    for seed in range(5):
        x, errors = np.random.default_rng(seed).standard_t([[50], [1]], (2, 1000))
        fit = smf.adaptive("y ~ x", {"x": x, "y": x + errors}).fit()
        misses.append(fit.params["x"] - 1)
    assert np.sqrt(np.mean(np.square(misses))) < 0.15


@pytest.mark.parametrize("spread", [0, 0.5])
def test_deleting_rows_repeats_the_whole_procedure(spread):
    data = sample(120, spread=spread)
    fit, without = (smf.adaptive("y ~ x", d).fit() for d in (data, data.drop([3, 9])))
    change = fit.get_influence().relative_change([3, 9]) * fit.params.abs()
    assert_allclose(
        change, (fit.params - without.params).abs(), atol=0.1 * fit.bse["x"]
    )


def test_one_step_influence_follows_the_estimate_and_not_the_best_candidate():
    formula, data, _ = TIED["binary"]()
    ours = smf.adaptive(formula, data).fit().get_influence().dfbeta
    assert_allclose(
        ours, smf.ols(formula, data[:]).fit().get_influence().dfbeta, atol=1e-10
    )


def test_bootstrap_is_guarded_too(res):
    fit = smf.adaptive("wage ~ female", textbook("wage1")).fit()
    draws = fit.bootstrap(60)
    assert_allclose(draws.params.mean(), fit.params, atol=0.15)
    assert_allclose(draws.bse, fit.bse, rtol=0.3)
    assert (
        res.bootstrap(40).bse[1:] < 0.7 * res.bse[1:] * res.precision_gain[1:] ** 0.5
    ).all()


def test_candidates_that_the_guard_skipped_are_there_when_asked_for():
    fit = smf.adaptive(FORMULA, sample(spread=1)).fit()
    before = text(fit).split("Notes")[1]
    small = pickle.loads(pickle.dumps(fit))
    small.remove_data()
    assert small.candidates.equals(fit.candidates) and small.llf == fit.best.llf
    assert text(small).split("Notes")[1] == text(fit).split("Notes")[1] == before


def test_a_floor_in_the_response_is_not_taken_for_an_edge_of_the_errors():
    rng, gaps = np.random.default_rng(0), []
    for _ in range(8):
        x = rng.uniform(size=200)
        y = 0.5 + (1 + x) * rng.gamma(0.8, 1.25, 200)
        fit = smf.adaptive("y ~ x", pd.DataFrame({"y": y, "x": x})).fit()
        gaps.append((fit.params["x"] - 1) / fit.bse["x"])
    assert np.abs(gaps).max() < 3 and abs(np.mean(gaps)) < 1


@pytest.mark.parametrize("has_constant", [True, False])
def test_a_steps_moments_are_those_of_its_rows(has_constant):
    rng = np.random.default_rng(0)
    design = np.vstack([np.ones(9_000), rng.exponential(size=(2, 9_000))])
    endog, counts = rng.standard_t(3, 9_000) * design[1], rng.integers(0, 3, 9_000)
    fit = LeastSquares.fit(design[1 - has_constant :], endog, counts, rng.random(9_000))
    for step in milder_steps(fit, fit.resistant(find_ties(endog, counts))):
        rows = step.contrast(1)
        expected = (rows * counts) @ np.vstack([rows, fit.influence(1)]).T / fit.nobs
        assert_allclose(np.hstack(step.moments), expected, atol=1e-10)
