"""``absorb`` against explicit dummies, and against figures from pyfixest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import CollinearityWarning, ValueWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import bounds_allowed
from tests.textbook import textbook
from tests.workflow_support import gaussian

BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
DUMMIES = "y ~ x + z + C(firm) + C(year)"


def panel(n_firms=12, n_years=30, seed=0):
    rng = np.random.default_rng(seed)
    firm, year = np.indices((n_firms, n_years)).reshape(2, -1)
    effect = rng.normal(size=n_firms)[firm] + (year % 3) / 2
    x, z = rng.normal(size=(2, len(firm))) + effect
    y = x - z + effect + rng.standard_t(3, len(firm))
    return pd.DataFrame({"y": y, "x": x, "z": z, "firm": firm, "year": year % 3})


DATA = panel()


@pytest.mark.parametrize(
    ("options", "cluster", "coefficients", "errors"),
    [
        ({}, "nr", [0.083369679, 0.058337192], [0.023060332, 0.021337401]),
        (
            {"weights": "hours"},
            "nr",
            [0.075193945, 0.054416257],
            [0.022978756, 0.020412895],
        ),
        ({}, "exper", [0.083369679, 0.058337192], [0.022680342, 0.019648411]),
    ],
)
def test_wagepan_as_pyfixest_has_it(options, cluster, coefficients, errors):
    model = gaussian(
        "lwage ~ union + married", textbook("wagepan"), absorb="nr + year", **options
    )
    res = model.fit(cov_type="cluster", cov_kwds={"groups": cluster})
    assert_allclose(res.params[:2], coefficients, rtol=1e-6)
    assert_allclose(res.bse[:2], errors, rtol=2e-4)


@pytest.mark.parametrize("build", [gaussian, smf.student_t, smf.skew_t])
def test_one_likelihood_with_dummies(build):
    res = build("y ~ x + z", DATA, absorb="firm + year").fit()
    wide = build(DUMMIES, DATA).fit()
    assert_allclose(res.params, wide.params[res.params.index], rtol=1e-4, atol=1e-4)
    for name in ("llf", "aic", "bic", "df_resid", "rsquared", "rsquared_adj"):
        assert_allclose(getattr(res, name), getattr(wide, name), rtol=1e-5)
    assert_allclose(res.predict(DATA[::40]), wide.predict(DATA[::40]), atol=1e-4)
    firms = res.effects["firm"]
    assert_allclose(firms[1:] - firms[0], wide.params.filter(like="firm"), atol=1e-4)


@pytest.mark.parametrize("build", [smf.exponential_power, smf.bimodal_power_normal])
def test_a_family_with_a_cusp_is_fitted_to_the_within_rows(build):
    within = DATA - DATA.groupby("firm").transform("mean")
    with bounds_allowed():
        res = build("y ~ x + z", DATA, absorb="firm").fit(penalized=True)
        plain = build("y ~ 0 + x + z", within).fit(penalized=True)
    assert_allclose(res.params, plain.params, rtol=1e-3, atol=1e-3)
    assert_allclose(res.bse[:2], plain.bse[:2] * np.sqrt(30 / 29), rtol=1e-2)
    assert_allclose(res.predict(DATA), DATA.y - plain.resid, atol=1e-2)
    assert "fitted to the within-" in str(res.summary())
    assert_allclose(pickle.loads(pickle.dumps(res)).HC0_se, res.HC0_se, rtol=1e-4)


def test_the_guard_is_anchored_at_the_within_estimator():
    data = DATA.assign(y=1.0 * (DATA.y > 0))
    res = smf.adaptive("y ~ x + z", data, absorb="firm", max_shift=0).fit()
    ols = smf.ols("y ~ x + z + C(firm)", data).fit(cov_type="HC2")
    assert_allclose(res.params, ols.params[["x", "z"]])
    assert_allclose(res.bse, ols.bse[["x", "z"]])
    assert_allclose(res.predict(data), ols.fittedvalues, atol=1e-8)
    assert_allclose(res.rsquared, ols.rsquared)


def test_adaptive_gains_on_a_long_panel_and_its_tools_work():
    panels = [panel(40, seed=seed) for seed in range(3)]
    fits = [smf.adaptive("y ~ x + z", p, absorb="firm + year") for p in panels]
    res, *_ = fits = [model.fit(**BY_FIRM) for model in fits]
    assert np.mean([fit.efficient.precision_gain for fit in fits]) > 1.5
    assert (np.abs(res.params - [1, -1]) < 3 * res.bse).all()
    assert_allclose(res.resid.groupby(panel(40).firm).mean(), 0, atol=1e-6)
    low, high = res.get_prediction(panel(40)).conf_int(obs=True).T
    assert 0.92 < panel(40).y.between(low, high).mean() < 0.98
    assert snn.independence_table(res).loc["overall", "pvalue"] > 0.01


def test_exact_influence_of_a_guarded_panel_is_that_of_a_refit():
    def fit(rows):
        return smf.adaptive("y ~ x + z", rows, absorb="firm").fit()

    res, rows = fit(DATA), [3, 90, 200, 310]
    influence = res.get_influence()
    for row in rows:
        change = influence.relative_change([row]) * res.params.abs()
        expected = (res.params - fit(DATA.drop(row)).params).abs()
        assert_allclose(change, expected, atol=0.05 * res.bse.min())


def test_bootstrap_of_absorbed_units():
    res = smf.student_t("y ~ x + z", panel(40, 20), absorb="firm").fit(**BY_FIRM)
    draws = res.bootstrap(60, kind="cluster", groups="firm", rng=0)
    assert_allclose(draws.bse[:2], res.bse[:2], rtol=0.3)


def test_few_rows_per_effect_are_a_warning():
    with pytest.warns(snn.AssumptionWarning, match="incidental-parameter"):
        smf.student_t("y ~ x", panel(60, 8), absorb="firm", fixed={"df": 5}).fit()


def test_singletons_are_dropped_and_counted():
    data = pd.concat([DATA, DATA[:2].assign(firm=[98, 99])], ignore_index=True)
    res = gaussian("y ~ x", data, absorb="firm").fit()
    assert res.nobs == len(DATA)
    assert "alone in a level are dropped: 2" in " ".join(str(res.summary()).split())


def test_a_regressor_that_the_effects_absorb():
    data = DATA.assign(size=DATA.firm**2)
    with pytest.warns(CollinearityWarning, match="absorbed effects.*size"):
        res = gaussian("y ~ size + x", data, absorb="firm").fit()
    assert_allclose(res.params["x"], smf.ols("y ~ x + C(firm)", data).fit().params["x"])
    with pytest.raises(ValueError, match="'size' is collinear with the absorbed"):
        gaussian("y ~ size", data, absorb="firm")


def test_an_unseen_unit_is_named():
    res = gaussian("y ~ x", DATA, absorb="firm").fit()
    with pytest.raises(ValueError, match=r"firm.*77|77.*firm"):
        res.predict(DATA[:1].assign(firm=77))


def test_default_errors_of_two_rows_a_unit_are_those_of_differences():
    data = panel(500, 2)
    res = smf.adaptive("y ~ x + z", data, absorb="firm", max_shift=0).fit()
    changes = data.groupby("firm").diff().dropna()
    expected = smf.ols("y ~ 0 + x + z", changes).fit(cov_type="HC2").bse
    assert_allclose(res.bse, expected, rtol=0.005)
    assert "robust (HC2)" in str(res.summary())


@pytest.mark.parametrize("kind", ["HC2", "HC3"])
@pytest.mark.parametrize("factors", ["firm", "year + firm", "year + firm + shift"])
def test_leverages_of_an_unbalanced_panel_are_those_of_dummies(kind, factors):
    data = DATA.sample(90, random_state=0).assign(
        w=np.linspace(1, 4, 90), shift=np.arange(90) % 4
    )
    model = smf.adaptive("y ~ x + z", data, absorb=factors, weights="w", max_shift=0)
    dummies = " + ".join(f"C({each})" for each in factors.split(" + "))
    wide = smf.wls(f"y ~ x + z + {dummies}", data, weights=data.w).fit(cov_type=kind)
    assert_allclose(model.fit(cov_type=kind).bse, wide.bse[["x", "z"]])


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ 1"])
def test_rows_of_dropped_levels_are_predicted_as_nan(formula):
    extra = DATA[:4].assign(firm=[97, 98, 99, 99], y=[0.0, 1.0, np.nan, np.nan])
    data = pd.concat([DATA, extra], ignore_index=True)
    res = gaussian(formula, data, absorb="firm + year").fit()
    for each in (res, pickle.loads(pickle.dumps(res))):
        with pytest.warns(ValueWarning, match="4 rows are predicted as NaN.*'firm'"):
            predicted = each.predict(data)
        assert_allclose(predicted[:-4], res.fittedvalues)
        assert predicted[-4:].isna().all()


@pytest.mark.parametrize("factors", ["firm + year", "year + firm", "odd + year + firm"])
def test_no_prediction_across_unconnected_sets(factors):
    data = DATA.assign(year=DATA.year + 10 * (DATA.firm > 5), odd=DATA.index % 2)
    res = gaussian("y ~ x", data, absorb=factors).fit()
    expected, new = res.fittedvalues[0], data.loc[[0, 0]].assign(year=[0, 10])
    res.remove_data()
    with pytest.warns(
        CollinearityWarning, match="1 new rows .* no fitted rows connect"
    ):
        predicted = pickle.loads(pickle.dumps(res)).predict(new)
    assert_allclose(predicted, [expected, np.nan])


def test_no_prediction_that_needs_a_coefficient_which_the_effects_absorb():
    data = DATA.assign(size=DATA.firm**2, age=DATA.firm + DATA.year + DATA.x)
    with pytest.warns(CollinearityWarning):
        res = gaussian("y ~ size + x + age", data, absorb="firm + year").fit()
    assert_allclose(res.predict(data), res.fittedvalues)
    with pytest.warns(CollinearityWarning, match="2 new rows are predicted as NaN"):
        assert res.predict(data[:2].assign(size=5)).isna().all()


@pytest.mark.parametrize("build", [gaussian, smf.adaptive])
def test_effects_alone(build):
    res = build("y ~ 1", DATA, absorb="firm").fit(**BY_FIRM)
    means = DATA.groupby("firm").y.mean()
    assert_allclose(res.effects["firm"], means, atol=1e-6)
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.predict(DATA[["firm"]]), means[DATA.firm], atol=1e-6)
    assert "Absorbed: firm" in str(res.summary())


def test_levels_of_the_index_name_effects_and_clusters():
    indexed = DATA.set_index(["firm", "year"])
    res = gaussian("y ~ x", indexed, absorb="firm + year").fit(**BY_FIRM)
    plain = gaussian("y ~ x", DATA, absorb="firm + year").fit(**BY_FIRM)
    assert_allclose(res.bse, plain.bse)
    assert_allclose(res.predict(indexed[::50]), plain.predict(DATA[::50]))


def test_the_syntax_of_fixest_gets_the_call_that_works():
    data = DATA.assign(d=1 * (DATA.x > 0), name=DATA.firm.astype(str))
    with pytest.warns(ValueWarning, match="'y ~ d' and pass absorb='firm \\+ year'"):
        gaussian("y ~ d | firm + year", data)
    with pytest.raises(ValueError, match="absorb='name'"):
        gaussian("y ~ x | name", data)
    with pytest.raises(ValueError, match=r"C\(firm\):year"):
        gaussian("y ~ x", data, absorb="firm[year]")
    assert len(gaussian("y ~ I(d | firm)", data).exog_names) == 3
