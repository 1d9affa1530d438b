"""Each tool of statsmodels gives a right answer, a warning or a refusal."""

import inspect

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.imputation import mice
from statsmodels.stats import diagnostic, outliers_influence, sandwich_covariance
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import FORMULA, fit_named, gaussian, survey

for_both = pytest.mark.parametrize("name", ["skew_t", "adaptive"])


@for_both
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "tool",
    [
        lambda res: diagnostic.acorr_breusch_godfrey(res, nlags=2),
        diagnostic.breaks_hansen,
        lambda res: sm.graphics.plot_partregress_grid(res, fig=Figure()),
    ],
)
def test_tools_that_assume_least_squares_warn(name, tool):
    with pytest.warns(InvalidTestWarning, match="OLS"):
        tool(fit_named(name))


@for_both
@pytest.mark.parametrize(
    "tool",
    [
        lambda res: sm.stats.anova_lm(res, typ=3),
        sm.graphics.influence_plot,
        diagnostic.recursive_olsresiduals,
        diagnostic.linear_reset,
        diagnostic.linear_rainbow,
        lambda res: diagnostic.compare_cox(res, res),
        lambda res: diagnostic.compare_j(res, res),
        lambda res: diagnostic.compare_encompassing(res, res),
        outliers_influence.OLSInfluence,
        lambda res: outliers_influence.MLEInfluence(res).hat_matrix_diag,
        sandwich_covariance.cov_hc0,
        sandwich_covariance.cov_hc3,
    ],
)
def test_tools_that_need_least_squares_refuse(name, tool):
    with pytest.raises((AttributeError, NotImplementedError, TypeError, ValueError)):
        tool(fit_named(name))


@pytest.mark.parametrize("model", [snn.StudentTModel, snn.AdaptiveModel])
def test_multiple_imputation(model):
    data = survey()[["y", "x", "z"]]
    data.iloc[:15, 1] = np.nan
    np.random.seed(0)  # noqa: NPY002
    res = mice.MICE("y ~ x + z", model, mice.MICEData(data)).fit(1, 2)
    complete = smf.ols("y ~ x + z", data).fit()
    assert (np.abs(res.params[:3] - complete.params) < 2 * complete.bse).all()


def test_measures_of_fit_are_those_of_ols():
    for formula in (FORMULA, "y ~ 0 + x"):
        res, ols = gaussian(formula, survey()).fit(), smf.ols(formula, survey()).fit()
        assert_allclose(res.rsquared, ols.rsquared)
        assert_allclose(res.rsquared_adj, ols.rsquared_adj)
    res = gaussian(FORMULA, survey()).fit()
    assert_allclose(res.prsquared, res.rsquared)


def test_pseudo_r_squared_is_cox_and_snells():
    res, null = (smf.student_t(f, survey()).fit() for f in (FORMULA, "y ~ 1"))
    assert_allclose(res.prsquared, 1 - np.exp(2 * (null.llf - res.llf) / res.nobs))


@for_both
def test_slim_summary_and_introspection(name):
    res = fit_named(name)
    assert len(str(res.summary(slim=True))) < 0.8 * len(str(res.summary()))
    assert "params" in dict(inspect.getmembers(res))
    assert "strategy" in smf.adaptive.__doc__ and "skew" in smf.skew_t.__doc__


@pytest.mark.parametrize("build", [smf.student_t, smf.adaptive])
def test_options_of_statsmodels_fit(build):
    model = build(FORMULA, survey())
    res = model.fit(full_output=True, retall=True, skip_hessian=True)
    assert_allclose(res.params, model.fit().params)


def test_removing_the_data_of_a_candidate_leaves_the_average_whole():
    res = smf.adaptive(FORMULA, survey()).fit()
    res.best.remove_data()
    assert len(res.resid) == len(res.get_influence().cooks_distance) == 150
