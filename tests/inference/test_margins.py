"""Marginal effects against differences of predictions, and against statsmodels' own."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import survey

DATA = survey(200).assign(d=lambda d: 1.0 * (d.z > 0.3))


@cache
def curved():
    formula = "y ~ np.log(x) * C(g) + bs(z, df=4) + d"
    return smf.student_t(
        formula, DATA, left=2.5, scale_formula="~ x", survey_weights="w"
    ).fit()


@pytest.mark.parametrize(
    "which", ["mean", "prob-uncensored", "mean-uncensored", "linear"]
)
def test_variables_act_through_all_their_terms(which):
    res = curved()

    def average(params, **changes):
        rows = res.model.design.new_rows(DATA.assign(**changes))
        values = res.model.predict(params, rows.exog, which, exog_scale=rows.exog_scale)
        return np.average(values, weights=DATA.w)

    def effects(params, h=1e-4):
        return np.array(
            [
                average(params, g="c") - average(params, g="a"),
                (average(params, x=DATA.x + h) - average(params, x=DATA.x - h))
                / (2 * h),
                average(params, d=1.0) - average(params, d=0.0),
            ]
        )

    table = res.get_margeff(which=which, dummy=True).summary_frame()
    assert list(table.index) == ["C(g)[T.b]", "C(g)[T.c]", "x", "z", "d"]
    table = table.loc[["C(g)[T.c]", "x", "d"]]
    assert_allclose(table["dy/dx"], effects(res.params), rtol=1e-5)
    if which == "mean":
        gradient = approx_fprime(res.params.to_numpy(), effects, 1e-5)
        assert_allclose(
            table["Std. Err."] ** 2,
            np.diag(gradient @ res.cov_params().to_numpy() @ gradient.T),
            rtol=2e-3,
        )


@pytest.mark.parametrize("method", ["dydx", "eyex", "dyex", "eydx"])
@pytest.mark.parametrize("at", ["overall", "mean", "median", "all"])
def test_chance_to_be_uncensored_has_the_effects_of_a_probit(at, method):
    exog = np.column_stack([np.ones(200), DATA.x, DATA.z])
    res = snn.TobitModel(DATA.y.to_numpy(), exog, left=3).fit()
    probit = smf.probit("I(1 * (y > 3)) ~ x + z", DATA).fit(disp=0)
    probit._results.params = (res.params[:3] - [3, 0, 0]) / res.params[3]
    found = res.get_margeff(at, method, "prob-uncensored")
    assert_allclose(found.margeff, probit.get_margeff(at, method).margeff, rtol=1e-5)
    assert found.margeff_se.shape == found.margeff.shape


def test_uncensored_effects_are_the_coefficients():
    res = smf.student_t("y ~ x + g", DATA).fit()
    for found in (res.get_margeff(), res.get_margeff("zero", which="quantile", q=0.9)):
        assert found.names == list(res.params.index[1:4])
        assert_allclose(found.margeff, res.params[1:4], rtol=1e-6)
        assert_allclose(found.margeff_se, res.bse[1:4], rtol=1e-4)
    assert "g[T.b]" in str(found.summary()) and "<table" in found.summary().as_html()


def test_held_variables_and_counts():
    res = smf.tobit("y ~ x * w", DATA, left=3).fit()
    b, sigma = res.params, res.params["sigma"]
    found = res.get_margeff("mean", atexog={"x": 2, "w": 3}, count=True).margeff
    line = res.predict(pd.DataFrame({"x": [2], "w": [3]}))[0]
    assert_allclose(
        found[0], (b.x + 3 * b["x:w"]) * stats.norm.cdf((line - 3) / sigma), rtol=1e-6
    )
    assert_allclose(
        found[1], np.diff(res.predict({"x": [2, 2], "w": [2, 4]}, "mean")) / 2
    )
    with pytest.raises(ValueError, match="'xx' is not a variable"):
        res.get_margeff(atexog={"xx": 1})
