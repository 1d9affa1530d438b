import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.diagnostics.independence._rank_scores import smoothed_ranks
from statsmodels_nonnormal.estimation.regression._least_squares import LeastSquares
from tests.catalogue import for_each
from tests.textbook import textbook

ROWS = ["spread", "shape", "curvature", "overall"]
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(600, 2)), columns=["x", "z"])
DATA["e"] = RNG.gamma(3, size=600) - 3


def pvalues(fit):
    return snn.independence_table(fit)["pvalue"]


@pytest.mark.parametrize(
    ("response", "row"),
    [
        ("x + e * np.exp(0.3 * z)", "spread"),
        ("x + np.where(z > 0, np.abs(e) - 1, 1 - np.abs(e))", "shape"),
        ("x + 0.4 * z**2 + e", "curvature"),
    ],
)
def test_each_kind_of_dependence_shows_in_its_row(response, row):
    found = pvalues(smf.ols(f"I({response}) ~ x + z", DATA).fit())
    assert found[ROWS[:3]].idxmin() == row and found[[row, "overall"]].max() < 1e-4


def test_size_with_skewed_errors_and_leverage():
    rng = np.random.default_rng(1)
    found = [
        pvalues(sm.OLS(rng.lognormal(size=100), sm.add_constant(x)).fit())["overall"]
        for x in rng.lognormal(size=(200, 100, 2))
    ]
    assert 0.02 <= np.mean(np.array(found) < 0.05) <= 0.09
    assert 0.43 < np.mean(found) < 0.57


def test_ours_add_the_agreement_to_the_rows_of_ols():
    ols = snn.independence_table(smf.ols("wage ~ female", textbook("wage1")).fit())
    ours = snn.independence_table(
        smf.adaptive("wage ~ female", textbook("wage1")).fit()
    )
    assert list(ols.index) == ROWS and list(ours.index) == [*ROWS, "agreement"]
    assert list(ours) == ["statistic", "df", "pvalue"]
    assert_allclose(ours[:4], ols, rtol=1e-6)
    assert list(ours.loc["curvature"]) == [0, 0, 1]
    assert ours.loc["agreement", "pvalue"] < 1e-6


@for_each(lambda entry: entry.has_one_line)
def test_a_model_that_holds_passes(entry):
    assert (pvalues(entry.shared_fit()) > 0.001).all()


def test_weights_and_scale_models_take_their_spread_out():
    data = DATA.assign(y=DATA.x + DATA.e * np.exp(0.5 * DATA.z))
    assert pvalues(smf.ols("y ~ x + z", data).fit())["overall"] < 1e-10
    weighted = smf.wls("y ~ x + z", data, weights=np.exp(-data.z)).fit()
    modelled = smf.skew_normal("y ~ x + z", data, scale_formula="~ z").fit()
    assert min(pvalues(weighted)["overall"], pvalues(modelled)["overall"]) > 0.01
    assert snn.independence_table(modelled).loc["spread", "df"] == 1


@pytest.mark.filterwarnings("ignore:.*(rank|singular)")
def test_units_parametrization_and_collinear_columns_do_not_matter():
    first = smf.ols("I(x + e) ~ x + z", DATA).fit()
    other = smf.ols(
        "I(-1e6 * (x + e)) ~ I(x + z + 1e3) + I(1e-5 * z)", DATA[::-1]
    ).fit()
    assert_allclose(pvalues(other), pvalues(first), rtol=1e-5)
    twice = sm.OLS(first.model.endog, first.model.exog[:, [0, 1, 2, 2]])
    assert_allclose(pvalues(twice.fit()), pvalues(first), rtol=1e-5)


@pytest.mark.parametrize("kind", ["cluster", "HAC"])
def test_dependent_rows_are_no_evidence(kind):
    copies = DATA[:100].loc[np.arange(100).repeat(6)].reset_index()
    model = smf.ols("I(x + e) ~ x + z", copies)
    keywords = {"groups": copies["index"]} if kind == "cluster" else {"maxlags": 12}
    assert pvalues(model.fit())["overall"] < 1e-3
    assert pvalues(model.fit(cov_type=kind, cov_kwds=keywords))["overall"] > 0.02


def test_other_input_is_refused():
    with pytest.raises(TypeError, match="call its fit"):
        snn.independence_table(smf.ols("e ~ x", DATA))
    with pytest.raises(ValueError, match="exact"):
        snn.independence_table(smf.ols("I(2 * x) ~ x", DATA).fit())
    small = smf.student_t("e ~ x", DATA, fixed={"df": 30}).fit()
    small.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        snn.independence_table(small)


@pytest.mark.parametrize("decimals", [0, 9])
def test_many_errors_get_the_scores_that_a_few_would(decimals):
    errors = np.random.default_rng(0).standard_t(2, 20_000).round(decimals)
    fit = LeastSquares.fit(np.ones((1, 20_000)), errors, np.ones(20_000))
    ranks = smoothed_ranks(fit, np.sort(errors)[312::625])
    parts = [ranks.polynomials(part) for part in np.split(errors, 20)]
    np.testing.assert_allclose(ranks.polynomials(errors), np.hstack(parts), atol=1e-12)
