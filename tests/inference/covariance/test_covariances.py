import pickle
from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats import sandwich_covariance as sw

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.inference.covariance._covariance import (
    uncorrected_covariance,
)
from statsmodels_nonnormal.inference.covariance._request import read_request
from tests.catalogue import contradicted, for_each
from tests.workflow_support import (
    FORMULA,
    fit_named,
    for_every_fit,
    gaussian,
    survey,
    survey_fit,
)

DATA = survey()
NUMBERED = np.column_stack([DATA.firm + 10, DATA.year.str[1:].astype(int)])


@pytest.mark.parametrize(
    ("cov_type", "keywords"),
    [
        ("HC0", {}),
        ("HC1", {}),
        ("HAC", {"maxlags": 4}),
        ("HAC", {"maxlags": 2, "kernel": "uniform", "use_correction": True}),
        ("cluster", {"groups": NUMBERED[:, 0]}),
        ("cluster", {"groups": NUMBERED[:, 0], "use_correction": False}),
        ("cluster", {"groups": NUMBERED}),
    ],
)
def test_gaussian_sandwiches_are_those_of_ols(cov_type, keywords):
    options = {"cov_type": cov_type, "cov_kwds": keywords or None}
    ours = gaussian("y ~ x", DATA).fit(**options)
    ols = smf.ols("y ~ x", DATA).fit(**options)
    corrected = keywords.get("use_correction", cov_type in ("HC1", "cluster"))
    sigma_counts = ols.df_resid / ours.df_resid if corrected else 1
    expected = sigma_counts * ols.cov_params()
    assert_allclose(ours.cov_params().iloc[:2, :2], expected, rtol=1e-5)
    assert ours.cov_type == cov_type


@for_each(lambda entry: entry.smooth)
def test_sandwiches_follow_from_the_public_derivatives(entry):
    res = entry.shared_fit()
    scores = res.model.score_obs(res.params)
    parts = scores, np.linalg.inv(res.model.hessian(res.params))
    groups = np.arange(400) // 8
    expected = {
        "HC0": ({}, sw.cov_white_simple(parts, use_correction=False)),
        "HC1": ({}, sw.cov_white_simple(parts)),
        "HAC": ({"maxlags": 3}, sw.cov_hac(parts, 3, use_correction=False)),
        "cluster": ({"groups": groups}, sw.cov_cluster(parts, groups)),
    }
    for cov_type, (keywords, matrix) in expected.items():
        request = read_request(res._fit.problem, cov_type, keywords, False)
        plain = uncorrected_covariance(res._fit, request).bse
        assert_allclose(plain, np.sqrt(np.diag(matrix)), rtol=2e-3)
        found = res.get_robustcov_results(cov_type, **keywords).bse.to_numpy()
        # Only that mixture has so many parameters that its coefficients are corrected.
        count = 3 * (entry.name == "skew_t_mixture")
        assert_allclose(found[count:], plain[count:])
        assert ((plain < found) & (found < 1.25 * plain))[:count].all()


@for_every_fit
def test_changing_the_covariance_leaves_nothing_stale(name):
    res = fit_named(name)
    before = res.bse.copy()
    other = res.get_robustcov_results("cluster", use_t=True, groups=np.arange(400) % 40)
    assert_array_equal(res.bse, before)
    assert_array_equal(other.params, res.params)
    assert_allclose(other.bse, np.sqrt(np.diag(other.cov_params())))
    assert 0 < abs(np.log(other.bse.iloc[1] / before.iloc[1])) < 0.5
    assert other.df_resid_inference == 39
    assert_allclose(
        other.pvalues.iloc[0], 2 * stats.t.sf(abs(other.tvalues.iloc[0]), 39)
    )
    assert other.f_test(np.eye(len(before))[1]).df_denom == 39
    assert "40 clusters" in " ".join(str(other.summary()).split())


def test_groups_are_aligned_by_index_after_dropped_rows():
    data = DATA.copy()
    data.loc[data.index[[3, 20, 21, 77, 140]], "x"] = np.nan
    clean, res = data.dropna(), smf.student_t(FORMULA, data).fit()
    reference = smf.student_t(FORMULA, clean).fit()

    def errors(fit, groups):
        return fit.get_robustcov_results("cluster", groups=groups).bse

    one = errors(reference, clean.firm.to_numpy())
    shuffled = data.sample(frac=1, random_state=0)
    for groups in ("firm", data.firm, shuffled.firm, list(data.firm), clean.firm):
        assert_allclose(errors(res, groups), one)
    assert_allclose(errors(res, shuffled.firm.astype(str).astype("category")), one)
    two = errors(reference, clean[["firm", "year"]].to_numpy())
    for groups in (
        ["firm", "year"],
        shuffled[["year", "firm"]],
        (data.firm, data.year),
    ):
        assert_allclose(errors(res, groups), two)


def test_two_way_errors_exist_with_few_clusters():
    with pytest.warns(UserWarning, match="rest on very few clusters"):
        res = survey_fit().get_robustcov_results("cluster", groups=["g", "year"])
    assert (res.bse > 0).all()
    assert res.df_resid_inference == 2
    assert "negative in some directions" in res.cov_kwds["description"]


def test_too_few_clusters_for_a_joint_test_warn():
    with pytest.warns(UserWarning, match="rest on very few clusters"):
        res = survey_fit().get_robustcov_results("cluster", groups=DATA.firm // 7)
    with pytest.warns(sm.tools.sm_exceptions.ValueWarning, match="too few clusters"):
        res.wald_test(np.eye(6)[:5])


def test_a_parameter_on_a_bound_has_no_robust_error():
    with pytest.warns(sm.tools.sm_exceptions.ConvergenceWarning, match="On a bound"):
        res = smf.student_t(FORMULA, DATA, bounds={"df": (10, 50)}).fit(cov_type="HC0")
    fixed = smf.student_t(FORMULA, DATA, fixed={"df": 10}).fit(cov_type="HC0")
    assert np.isnan(res.bse["df"])
    assert_allclose(res.bse[:-1], fixed.bse, rtol=1e-4)
    with pytest.raises(ValueError, match="without a standard error: df"):
        res.wald_test("df = 12")


@pytest.mark.parametrize(
    "model",
    [
        gaussian,
        partial(smf.adaptive, strategy="average"),
        partial(smf.adaptive, max_shift=0),
    ],
)
def test_bootstrap_covariance_is_that_of_the_replicates(model):
    keywords = {"nrep": 60, "kind": "cluster", "groups": "firm", "rng": 1}
    res = model("y ~ x", DATA).fit(cov_type="bootstrap", cov_kwds=keywords)
    assert res.cov_type == "bootstrap"
    assert_allclose(res.bse, res.bootstrap(**keywords).bse)
    sandwich = res.get_robustcov_results("cluster", groups="firm")
    assert_allclose(res.bse[:2], sandwich.bse[:2], rtol=0.4)
    assert_array_equal(pickle.loads(pickle.dumps(res)).bse, res.bse)


@pytest.mark.parametrize("unit", [1, 1e7])
def test_sandwich_of_median_regression_measures_the_true_density(unit):
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 3000))
    exog = sm.add_constant(unit * (x + 100))
    res = snn.ExponentialPowerModel(errors, exog, fixed={"power": 1}).fit()
    textbook = np.sqrt(np.pi / 2 / 3000) / unit
    assert_allclose(res.HC0_se[1], textbook, rtol=0.15)
    assert_allclose(res.bse[1], textbook, rtol=0.15)
    # The Laplace distribution has the wrong peak.
    assert res.get_robustcov_results("expected").bse[1] < 0.7 * textbook


def test_sandwich_of_power_two_is_that_of_ols():
    res = smf.exponential_power(FORMULA, DATA, fixed={"power": 2}).fit()
    assert_allclose(res.HC0_se[:4], smf.ols(FORMULA, DATA).fit().HC0_se, rtol=1e-4)


@contradicted  # by the copies, if they are taken for independent rows
@pytest.mark.parametrize("cov_type", ["cluster", "cluster-crv2", "cluster-jk"])
def test_without_information_the_sandwich_is_that_of_the_reference(cov_type):
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(200), rng.normal(size=200)])
    errors, rows = rng.standard_t(2, 200), np.repeat(np.arange(200), 4)
    model = snn.ExponentialPowerModel(errors[rows], exog[rows], fixed={"power": 0.4})
    res = model.fit(cov_type=cov_type, cov_kwds={"groups": rows})
    # Four copies of each row are worth one.
    once = snn.ExponentialPowerModel(errors, exog, fixed={"power": 0.4})
    assert_allclose(res.bse[1], once.fit(cov_type="HC1").bse[1], rtol=0.3)
    assert res.bse[1] > 1.4 * model.fit(cov_type="HC1").bse[1]
    assert res.bse[2] == pytest.approx(model.fit().bse[2])
    assert "assume independent errors" in res.cov_kwds["description"]


def test_no_information_means_no_sandwich_at_the_estimate():
    res = smf.exponential_power("y ~ x", DATA, fixed={"power": 0.4}).fit(cov_type="HC0")
    request = read_request(res._fit.problem, "HC0", {}, False)
    with pytest.raises(ValueError, match=r"no finite information.*bootstrap"):
        uncorrected_covariance(res._fit, request)


def test_default_lags_follow_newey_and_west():
    assert survey_fit().get_robustcov_results("hac").cov_kwds["maxlags"] == 4


@pytest.mark.parametrize(
    ("cov_type", "keywords", "message"),
    [
        ("hac-panel", None, "needs cov_kwds.*groups"),
        ("hac-groupsum", None, "needs cov_kwds.*time"),
        ("hac-panel", None, "panel"),
        ("cluster-crv3", None, "needs cov_kwds"),
        ("cluster-jk", {"groups": ["firm", "year"]}, "one column of groups"),
        ("cluster-crv2", {"groups": "firm", "use_correction": False}, "use_correction"),
        ("clustr", None, "Did you mean 'cluster'"),
        ("nonrobust", {"groups": "firm"}, "takes no cov_kwds"),
        ("cluster", None, "needs cov_kwds"),
        ("cluster", ["firm"], "must be a dict"),
        ("cluster", {"group": "firm"}, "Did you mean 'groups'"),
        ("cluster", {"groups": "frim"}, "frim"),
        ("cluster", {"groups": np.zeros(150)}, "single cluster"),
        ("cluster", {"groups": DATA.firm.where(DATA.firm > -9)}, "missing values"),
        ("cluster", {"groups": np.arange(20)}, "20 rows"),
        ("cluster", {"groups": DATA[["g", "firm", "year"]]}, "one or two columns"),
        ("bootstrap", {"nrep": 10**10}, "limit of 1,000,000"),
        ("bootstrap", {"nreps": 10}, "Did you mean 'nrep'"),
        ("HAC", {"maxlags": -1}, "maxlags"),
        ("HAC", {"maxlags": 150}, "maxlags"),
        ("HAC", {"kernel": "parzen"}, "kernel must be"),
        ("HAC", {"kernel": "uniform", "maxlags": 100}, "negative variance"),
    ],
)
def test_what_cannot_be_computed_is_refused(cov_type, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gaussian("y ~ x", DATA).fit(cov_type=cov_type, cov_kwds=keywords)
