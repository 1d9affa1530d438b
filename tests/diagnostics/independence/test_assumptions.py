"""Named models and the unguarded strategies say when the data contradict them."""

import pickle
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.textbook import DEPENDENT, TIED, textbook

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning"
)
average = partial(smf.adaptive, strategy="average")


def warned(model, **options):
    """Return the one warning of a fit, which its summary must keep."""
    with pytest.warns(snn.AssumptionWarning) as caught:
        res = model.fit(**options)
    (message,) = [str(w.message) for w in caught if w.category is snn.AssumptionWarning]
    res.remove_data()
    summary = "".join(str(pickle.loads(pickle.dumps(res)).summary()).split())
    assert "".join(message[:120].split()) in summary
    return message


@pytest.mark.parametrize("model", [smf.skew_t, average])
@pytest.mark.parametrize("name", ["wage gap", "training", "trial"])
def test_slopes_far_from_ols_are_shown_beside_it(name, model):
    formula, data, column = DEPENDENT[name]()
    ols = smf.ols(formula, data).fit(cov_type="HC3")
    message = warned(model(formula, data))
    assert f"{ols.params[column]:.4g} ({ols.bse[column]:.3g}) by OLS" in message
    assert "smf.adaptive" in message


def test_a_mean_far_beyond_the_samples_is_named():
    formula, data, _ = DEPENDENT["assets"]()
    message = warned(smf.skew_t(formula, data))
    assert f"of OLS, is {data.nettfa.mean():.4g}" in message and "with inc" in message
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    y[0] = 999
    assert "fitted mean" in warned(smf.skew_normal("y ~ x", {"x": x, "y": y}))


@pytest.mark.parametrize("penalized", [False, True])
@pytest.mark.parametrize("name", TIED)
def test_ties_are_named_with_their_share(name, penalized):
    formula, data, _ = TIED[name]()
    message = warned(smf.student_t(formula, data), penalized=penalized)
    share, value = re.search(r"(\d+)% of the responses are (\d+)", message).groups()
    assert int(share) == round(100 * (data[formula.split()[0]] == int(value)).mean())
    assert "censor" in message


@pytest.mark.parametrize("model", [smf.student_t, smf.skew_normal])
def test_mild_rounding_raises_no_alarm(model):
    res = model("kids ~ educ + age + black", textbook("fertil1")).fit()
    assert "Warning" not in str(res.summary())


def test_a_wrong_family_on_independent_errors_is_only_remarked_on():
    x, errors = np.random.default_rng(0).normal(size=(2, 1000))
    res = smf.student_t("y ~ x", {"x": x, "y": x + np.exp(errors)}).fit()
    assert "The fitted mean of the response" in str(res.summary())


def test_a_scale_model_that_holds_ends_the_warning():
    rng = np.random.default_rng(0)
    x = rng.normal(size=800)
    data = {"x": x, "y": x + np.exp(0.5 * x) * (rng.gamma(3, size=800) - 3)}
    assert "a scale_formula with x" in warned(smf.skew_t("y ~ x", data))
    res = smf.skew_t("y ~ x", data, scale_formula="~ x").fit()
    assert abs(res.params["x"] - 1) < 3 * res.bse["x"]


def test_few_rows_per_coefficient_are_named():
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    data = pd.DataFrame({"x": x, "y": y, "unit": np.arange(40) // 2})
    assert "1.9 rows per coefficient" in warned(smf.student_t("y ~ x + C(unit)", data))


def test_a_rare_dummy_is_remarked_on():
    y = np.random.default_rng(0).standard_t(3, 200)
    res = smf.student_t("y ~ rare", {"y": y, "rare": 1.0 * (np.arange(200) < 3)}).fit()
    assert "rare depends on only a few observations" in str(res.summary())


@pytest.mark.parametrize("code", [1e20, -9.99e12])
def test_a_code_for_a_missing_value_is_named(code):
    x, y = np.random.default_rng(0).normal(size=(2, 100))
    data = pd.DataFrame({"x": x, "y": y}, [f"r{i}" for i in range(100)])
    data.loc["r7", "y"] = code
    assert "row 'r7'" in warned(smf.student_t("y ~ x", data))
