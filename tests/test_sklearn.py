import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.sklearn import NonNormalRegressor
from tests.workflow_support import survey


# Its data are tiny, tied or collinear, and it skips what needs other array libraries.
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks_pass():
    outcomes = check_estimator(NonNormalRegressor())
    assert sum(each["status"] == "passed" for each in outcomes) > 40


def test_it_gives_the_formulas_fit():
    data, levels = survey(), [0.1, 0.9]
    options = {"family": stats.logistic, "left": 2}
    res = smf.error_model("y ~ x + z", data, **options).fit()
    regressor = NonNormalRegressor("error_model", model_options=options).fit(
        data[["x", "z"]], data.y
    )
    assert_allclose([regressor.intercept_, *regressor.coef_], res.params[:3])
    assert_allclose(regressor.predict(data[["x", "z"]]), res.predict(which="mean"))
    assert_allclose(
        regressor.predict_quantiles(data[["x", "z"]], levels),
        res.predict(which="quantile", q=levels),
    )


def test_it_works_in_a_pipeline_and_on_an_exact_line():
    data = survey()
    pipeline = make_pipeline(StandardScaler(), NonNormalRegressor("student_t"))
    assert cross_val_score(pipeline, data[["x"]], data.y, cv=3).mean() > 0.05
    exact = NonNormalRegressor().fit(data[["x"]], 2 * data.x)
    assert_allclose(exact.predict_quantiles(data[["x"]]), np.outer(data.x, [2, 2, 2]))


def test_it_predicts_the_mean_of_errors_that_are_centred_at_their_location():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1))
    y = X[:, 0] + stats.skewnorm.rvs(4, scale=3, size=300, random_state=rng)
    by_mean, by_location = (
        NonNormalRegressor("skew_normal", model_options={"center": center}).fit(X, y)
        for center in ("mean", "location")
    )
    assert_allclose(by_location.predict(X), by_mean.predict(X), atol=1e-3)
    assert_allclose(by_location.predict(X).mean(), y.mean(), atol=0.05)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("weights", [None, 2.0, survey().w - 1, survey().x])
def test_normal_errors_predict_as_linear_regression(fit_intercept, weights):
    data = survey()
    X = np.column_stack(
        [data.x, np.full(150, 3.0), data.z, data.x - 2 * data.z, 0 * data.x]
    )
    new = np.random.default_rng(0).normal(size=(6, 5))
    expected = LinearRegression(fit_intercept=fit_intercept).fit(X, data.y, weights)
    ours = NonNormalRegressor(
        "normal_mixture", fit_intercept=fit_intercept, model_options={"n_components": 1}
    ).fit(sparse.csr_matrix(X), data.y, weights)
    assert_allclose(ours.coef_, expected.coef_, atol=1e-6)
    for found in (
        ours.predict(sparse.csc_array(new)),
        ours.predict_quantiles(new, 0.5),
    ):
        assert_allclose(found, expected.predict(new), atol=1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("options", [None, {"left": 2}])
def test_a_feature_that_was_constant_moves_no_prediction(options):
    data = survey().assign(c=1.5)
    X, new = data[["x", "c"]], data[["x"]].assign(c=data.z)
    regressor = NonNormalRegressor(model_options=options).fit(X, data.y)
    for predict in (regressor.predict, regressor.predict_quantiles):
        assert_allclose(predict(new), predict(X), equal_nan=False)
