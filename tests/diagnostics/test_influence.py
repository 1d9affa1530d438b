"""Deletion diagnostics against OLS's closed forms and against plain refits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics._influence import Influence
from tests.catalogue import contradicted

from ..catalogue import BY_NAME, for_each
from ..real_data import regression

GAUSSIAN, STUDENT = BY_NAME["gaussian"], BY_NAME["student_t"]
METHODS = pytest.mark.parametrize("method", ["exact", "one-step"])


@METHODS
def test_normal_errors_give_the_changes_of_ols(method):
    data = GAUSSIAN.draw(40)
    data.loc[3, "x"] = 8.0
    found = GAUSSIAN.fit(data).get_influence(method)
    ols = smf.ols("y ~ x + z", data).fit().get_influence()
    assert_allclose(found.dfbeta.iloc[:, :3], ols.dfbeta, atol=3e-4)
    assert_allclose(found.hat_matrix_diag, ols.hat_matrix_diag)
    assert set(found.summary_frame().status) == {method}


def test_exact_measures_follow_from_a_fit_without_the_row():
    data = STUDENT.draw(80)
    res = STUDENT.fit(data, scale_formula="~x")
    found = res.get_influence()
    row = found.cooks_distance.idxmax()
    change = res.params - STUDENT.fit(data.drop(row), scale_formula="~x").params
    distance = change @ np.linalg.solve(res.cov_params(), change) / len(change)
    assert found.method == "exact"
    assert found.cooks_distance[row] == pytest.approx(distance, rel=5e-3)
    assert_allclose(found.dfbetas.loc[row], change / res.bse, atol=2e-3)
    assert_allclose(found.relative_change(row), abs(change / res.params), atol=1e-3)


@for_each(lambda entry: entry.smooth)
def test_one_step_is_close_to_the_refits(entry):
    res = entry.shared_fit()
    exact, step = (res.get_influence(how).dfbetas for how in ("exact", "one-step"))
    assert np.median(np.abs(step - exact)) < 0.05 * np.median(np.abs(exact))


def test_large_samples_take_one_step():
    res = GAUSSIAN.fit(GAUSSIAN.draw(20_001))
    assert res.get_influence().method == "one-step"
    with pytest.raises(ValueError, match="limit of 20,000"):
        res.get_influence("exact")
    with pytest.raises(ValueError, match="Did you mean 'one-step'"):
        res.get_influence("onestep")


@METHODS
def test_a_weighted_row_counts_as_one_of_its_copies(method):
    data = STUDENT.draw(60).assign(w=np.arange(60) % 3)
    weighted = STUDENT.fit(data, freq_weights="w").get_influence(method)
    repeated = STUDENT.fit(data.loc[data.index.repeat(data.w)]).get_influence(method)
    copies = repeated.cooks_distance
    assert_allclose(weighted.cooks_distance[copies.index], copies, rtol=5e-3)
    assert (weighted.cooks_distance[data.w == 0] == 0).all()
    whole = repeated.relative_change(copies.index == 2)
    assert_allclose(weighted.relative_change(2), whole, atol=1e-3)


@METHODS
def test_a_row_that_alone_identifies_a_coefficient(method):
    data = GAUSSIAN.draw(40).assign(g=["rare"] + ["common"] * 39)
    found = GAUSSIAN.fit(data, "y ~ x + g").get_influence(method)
    with pytest.warns(RuntimeWarning, match="row 0 is NaN.*not identified"):
        frame = found.summary_frame()
    assert frame.status[0] == "unidentified"
    assert frame.cooks_d.isna().tolist() == [True] + [False] * 39
    with pytest.raises(ValueError, match="alone identify"):
        found.relative_change([0, 5])


def test_failed_refits_are_missing_and_named(monkeypatch):
    fit = GAUSSIAN.fit(GAUSSIAN.draw(30)).get_influence()._fit

    refitter = fit.refitter()

    def refit(endog, weights):
        return refitter(endog, weights)._replace(converged=weights[:, 7] > 0)

    monkeypatch.setattr(type(fit), "refitter", lambda self: refit)
    found = Influence(fit)
    with pytest.warns(ConvergenceWarning, match="row 7 is NaN"):
        frame = found.summary_frame()
    assert frame.index[frame.status == "failed"].tolist() == [7]
    assert frame.cooks_d.isna().sum() == 1
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert found.relative_change(7).isna().all()


@METHODS
def test_a_parameter_on_a_bound_is_left_out(method):
    res = STUDENT.fit(STUDENT.draw(100), bounds={"df": (30, 50)})
    fixed = STUDENT.fit(STUDENT.draw(100), fixed={"df": res.params["df"]})
    found = res.get_influence(method)
    assert res.at_bounds == ["df"] and found.dfbetas["df"].isna().all()
    gaps = found.cooks_distance / fixed.get_influence(method).cooks_distance - 1
    assert np.isfinite(gaps).all() and np.median(np.abs(gaps)) < 1e-3


def test_distances_do_not_depend_on_units():
    data = STUDENT.draw(60)
    moved = data.assign(y=1e8 * data.y, x=1e-6 * data.x)
    first, second = (STUDENT.fit(d).get_influence() for d in (data, moved))
    assert_allclose(first.cooks_distance, second.cooks_distance, rtol=1e-3)


def test_rows_are_labels_or_masks():
    data = GAUSSIAN.draw(30).set_axis([f"r{i}" for i in range(30)])
    data.loc["r1", "y"] = np.nan
    found = GAUSSIAN.fit(data).get_influence()
    assert found.summary_frame().index.equals(data.dropna().index)
    expected = found.relative_change(["r4", "r9"])
    mask = pd.Series(data.index.isin(["r4", "r9"]), data.index)
    assert_allclose(found.relative_change(mask[::-1]), expected)
    assert_allclose(found.relative_change(mask.drop("r1").to_numpy()), expected)
    for rows in (4, "r1"):
        with pytest.raises(KeyError, match="not among the fitted rows"):
            found.relative_change(rows)
    refused = {"empty": [], "30 values": mask.to_numpy(), "are left": data.index[3:]}
    for message, rows in refused.items():
        with pytest.raises(ValueError, match=message):
            found.relative_change(rows)


def test_a_shared_label_is_refused():
    found = GAUSSIAN.fit(GAUSSIAN.draw(30).set_axis([0, 1] * 15)).get_influence()
    with pytest.raises(ValueError, match="share a label"):
        found.relative_change(0)


def test_arrays_give_arrays():
    y = STUDENT.draw(50).y.to_numpy()
    found = snn.NormalMixtureModel(y, n_components=1).fit().get_influence()
    assert type(found.cooks_distance) is type(found.dfbetas) is np.ndarray
    expected = abs(y[1:].mean() / y.mean() - 1)
    assert found.relative_change([0])[0] == pytest.approx(expected, rel=1e-2)


@contradicted
def test_the_56th_athlete_moves_the_bimodal_fit_most():
    model = snn.BimodalPowerNormalModel.from_formula(
        *regression("ais"), center="location"
    )
    assert model.fit().get_influence().cooks_distance.idxmax() == 55
    found = model.fit(cov_type="observed").get_influence()
    largest = found.cooks_distance.nlargest(4)
    assert largest.index.tolist() == [55, 10, 159, 132]
    assert largest[55] == pytest.approx(0.071, abs=1e-3)
    change = found.relative_change([55])
    # The paper's Table 7, which swaps the two slopes, and alpha with the skew.
    assert_allclose(change, [0.355, 0.0204, 0.0184, 0.0154, 0.0239, 0.0331], atol=2e-3)
