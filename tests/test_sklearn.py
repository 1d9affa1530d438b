import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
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
