"""What users do with an OLS result either works with ours or is refused."""

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats import diagnostic
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal._compat import BEFORE_0_15
from tests.catalogue import contradicted
from tests.data.support import engine  # noqa: F401
from tests.workflow_support import (
    FORMULA,
    fit_named,
    for_every_fit,
    gaussian,
    survey,
    survey_fit,
)

DATA = survey()


@pytest.mark.parametrize("name", ["student_t", "adaptive"])
def test_every_attribute_of_ols_is_there_or_refused_with_a_reason(name):
    res = fit_named(name)
    ols = smf.ols("y ~ x", DATA).fit()
    inherited = dir(GenericLikelihoodModelResults)
    for attribute in {*dir(ols), *inherited}:
        if not attribute.startswith("_"):
            try:
                getattr(res, attribute)
            except (AttributeError, NotImplementedError) as error:
                assert ". Use" in str(error) or "is not available: " in str(error)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.ssr, "does not minimize squares"),
        (lambda res: sm.stats.anova_lm(res), "wald_test_terms"),
        (lambda res: sm.stats.anova_lm(res, typ=2), "wald_test_terms"),
        (lambda res: sm.stats.anova_lm(res, res), "compare_lr_test"),
        (lambda res: res.outlier_test(), "resid_quantile"),
        (lambda res: res.get_influence().resid_studentized, "plot_influence"),
        (lambda res: res.model.fit_regularized(), "penalized=True"),
        (lambda res: res.model.expandparams([1]), "fixed="),
        (lambda res: diagnostic.linear_reset(res), "linear regression"),
    ],
)
def test_least_squares_ideas_are_refused(call, message):
    with pytest.raises((AttributeError, TypeError, ValueError), match=message):
        call(survey_fit())


def test_scale_stays_one_and_criteria_count_sigma():
    res, ols = gaussian(FORMULA, DATA).fit(), smf.ols(FORMULA, DATA).fit()
    assert res.scale == 1
    assert res.df_modelwc == 5
    assert_allclose(res.bse[:4], ols.bse * np.sqrt(146 / 150), rtol=1e-6)
    assert_allclose(res.aic, ols.info_criteria("aic", dk_params=1))
    assert_allclose(res.condition_number, ols.condition_number)
    assert_allclose(
        res.model.information(res.params) @ res.cov_params(), np.eye(5), atol=1e-5
    )


def test_parts_of_the_covariance_are_not_mislabelled():
    res = survey_fit()
    assert_allclose(res.cov_params(column=1), res.bse.iloc[1] ** 2)
    assert res.cov_params(np.eye(6)[:2]).shape == (2, 2)


@pytest.mark.parametrize("formula", [FORMULA, "y ~ 0 + C(g) + x", "y ~ 0 + x + z"])
def test_overall_f_test_is_that_of_ols(formula):
    res = gaussian(formula, DATA).fit(cov_type="HC0")
    ols = smf.ols(formula, DATA).fit()
    equivalent = "y ~ C(g) + x" if formula == "y ~ 0 + C(g) + x" else formula
    assert_allclose(
        res.fvalue, smf.ols(equivalent, DATA).fit(cov_type="HC0").fvalue, 1e-5
    )
    assert_allclose(res.f_pvalue, stats.f.sf(res.fvalue, ols.df_model, res.df_resid))


@pytest.mark.usefixtures("engine")
def test_tests_of_terms_are_those_of_ols():
    formula = "y ~ x * C(g) + x:z"
    res = gaussian(formula, DATA).fit(cov_type="HC0")
    ols = smf.ols(formula, DATA).fit(cov_type="HC0")
    ours = res.wald_test_terms(combine_terms=["x"]).table
    theirs = ols.wald_test_terms(combine_terms=["x"], scalar=True).table
    assert list(ours.index) == ["Intercept", *theirs.index[1:]]
    assert_allclose(ours, theirs.astype(float), rtol=1e-4)
    extra = res.wald_test_terms(True, [("slopes", "x:z = 0, x = 1")]).table
    assert list(extra.index) == ["C(g)", "x:C(g)", "slopes"]
    assert_allclose(res.t_test("`x:z` = 0").tvalue, res.tvalues["x:z"])
    with pytest.raises(ValueError, match="Cannot read the restrictions"):
        res.t_test("w = 0")


@pytest.mark.usefixtures("engine")
def test_pairwise_tests_are_those_of_ols():
    fits = gaussian(FORMULA, DATA), smf.ols(FORMULA, DATA)
    ours, theirs = (
        model.fit(cov_type="HC0").t_test_pairwise("C(g)").result_frame for model in fits
    )
    assert_allclose(ours.iloc[:, :4], theirs.iloc[:, :4], rtol=1e-5)


@for_every_fit
def test_terms_leave_out_the_error_distribution(name):
    table = fit_named(name).wald_test_terms().table
    assert list(table.index) == ["Intercept", "x", "z"]
    assert table.pvalue["x"] < 1e-6


def test_scale_terms_are_tested_together():
    res = smf.student_t("y ~ x", DATA, scale_formula="~ C(g) + z").fit(use_t=True)
    table = res.wald_test_terms().table
    assert list(table.index) == ["Intercept", "x", "scale.C(g)", "scale.z"]
    assert_allclose(table.statistic["scale.C(g)"], res.f_test(np.eye(7)[4:6]).fvalue)
    assert_allclose(table.pvalue["scale.z"], res.pvalues["scale.z"])


def test_wald_test_is_a_scalar_that_ignores_units():
    plain = smf.student_t("y ~ x + z", DATA).fit(cov_type="HC0")
    scaled = DATA.assign(x=DATA.x * 1e9, z=DATA.z * 1e-6)
    res = smf.student_t("y ~ x + z", scaled).fit(cov_type="HC0")
    test = res.wald_test("x = 0, z = 0")
    assert type(test.statistic) is float
    assert test.df_denom == 2
    assert_allclose(test.statistic, plain.wald_test("x = 0, z = 0").statistic, 1e-6)
    assert_allclose(res.bse * [1, 1e9, 1e-6, 1, 1], plain.bse, rtol=1e-6)


def test_regressors_named_like_error_parameters_or_by_integers():
    res = smf.student_t("y ~ sigma + df", DATA.assign(sigma=DATA.x, df=DATA.z)).fit()
    assert_allclose(res.t_test("sigma = 0").effect, res.params.iloc[1])
    numbered = snn.StudentTModel(
        DATA.y, DATA[["x", "z"]].set_axis([0, 1], axis=1)
    ).fit()
    assert len(numbered.wald_test_terms().table) == 2


def test_residual_tests_of_a_gaussian_fit_are_those_of_ols():
    def pvalues(res):
        options = {} if BEFORE_0_15 else {"result_object": False}
        resid, exog = res.resid, res.model.exog
        return [
            diagnostic.het_breuschpagan(resid, exog)[1],
            diagnostic.het_white(resid, exog)[1],
            diagnostic.het_arch(resid, 2, **options)[1],
            diagnostic.acorr_ljungbox(resid, [3]).lb_pvalue[3],
            diagnostic.acorr_breusch_godfrey(res, 2, **options)[1],
            diagnostic.breaks_cusumolsresid(resid)[1],
            sm.stats.durbin_watson(resid),
            sm.stats.jarque_bera(resid)[0],
        ]

    ols = smf.ols("y ~ x + z", DATA).fit()
    assert_allclose(pvalues(gaussian("y ~ x + z", DATA).fit()), pvalues(ols), 1e-6)
    with pytest.warns(InvalidTestWarning, match="orthogonal"):
        assert np.isfinite(pvalues(fit_named("adaptive"))).all()


def test_cusum_needs_centred_residuals_under_a_wrong_distribution():
    data = DATA.assign(y=np.random.default_rng(0).lognormal(size=150))
    resid = smf.student_t("y ~ x", data).fit().resid
    assert diagnostic.breaks_cusumolsresid(resid)[1] < 0.05
    assert diagnostic.breaks_cusumolsresid(resid - resid.mean())[1] > 0.05


@for_every_fit
def test_qqplot_takes_the_fitted_distribution(name):
    res, ax = fit_named(name), Figure().subplots()
    sm.qqplot(res.resid_quantile, line="45", ax=ax)
    assert np.corrcoef(ax.lines[0].get_data())[0, 1] > 0.99
    ax = Figure().subplots()
    sm.qqplot(res.resid, dist=res.error_dist, ax=ax)
    assert np.corrcoef(ax.lines[0].get_data())[0, 1] > 0.85


def test_partial_residual_plot_has_the_fitted_slope():
    res, ax = fit_named("student_t"), Figure().subplots()
    sm.graphics.plot_ccpr(res, "x", ax=ax)
    x, y = ax.lines[0].get_data()
    assert_allclose(y - res.params["x"] * x, res.resid)


@pytest.mark.parametrize("solver", ["trust-exact", "BFGS", "l-bfgs-b"])
def test_no_optimizer_drops_the_bounds(solver):
    model = smf.student_t("y ~ x", DATA, bounds={"df": (10, 50)})
    with pytest.warns(sm.tools.sm_exceptions.ConvergenceWarning, match="On a bound"):
        res = model.fit(method="minimize", min_method=solver)
    assert res.params["df"] == 10


@pytest.mark.parametrize("option", [{"tol": 1e-3}, {"retall": True}, {"options": {}}])
def test_options_that_statsmodels_would_ignore_are_refused(option):
    with pytest.raises(TypeError, match=next(iter(option))):
        gaussian("y ~ x", DATA).fit(method="minimize", **option)


@contradicted
def test_bootstrap_resamples_the_offset_and_weights_with_their_rows():
    data = DATA.assign(y=DATA.y + 100 * DATA.z, known=100 * DATA.z, w=4)
    model = smf.student_t(
        "y ~ x", data, offset="known", freq_weights="w", fixed={"df": 4}
    )
    res = model.fit(cov_type="HC0")
    assert_allclose(res.bootstrap(100).bse, res.bse, rtol=0.25)
