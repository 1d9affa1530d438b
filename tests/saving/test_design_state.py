import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_nonnormal._compat import SPEC_ATTRIBUTE
from statsmodels_nonnormal.data._plain import decode_index, encode_index
from statsmodels_nonnormal.saving._design_state import design_from_state, design_state
from tests.data.support import ToyModel, engine, make_frame  # noqa: F401


def is_plain(value):
    if type(value) is dict:
        return all(type(key) is str and is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(is_plain, value))
    if type(value) is np.ndarray:
        return value.dtype != object
    return value is None or type(value) in (bool, int, float, str)


def double(values):
    return 2 * values


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("keep_rows", [True, False])
def test_state_is_plain_and_predicts_alike(keep_rows):
    frame = make_frame(2000)
    frame.loc[frame.index[5], "g"] = "rare"
    frame.loc[frame.index[6], "y"] = np.nan
    knots = [2.0, 3.0]  # noqa: F841
    model = ToyModel.from_formula(
        "y ~ center(np.log(x)) + C(g) + bs(z, df=4) + bs(x, knots=knots) + C(z > 3)",
        frame,
        scale_formula="~ standardize(double(z))",
        freq_weights="k",
        offset="x",
    )
    state = design_state(model.design if keep_rows else model.design.without_rows())
    assert is_plain(state)
    saved = pickle.dumps(state)
    loaded = ToyModel(design_from_state(pickle.loads(saved)))
    assert (loaded.nobs, loaded.exog_names) == (model.nobs, model.exog_names)
    assert loaded.design.term_columns() == model.design.term_columns()
    assert (
        list(getattr(loaded.data, SPEC_ATTRIBUTE).column_names)
        == model.design.coef_names
    )
    for each in (loaded, pickle.loads(pickle.dumps(loaded))):
        rows = each.design.new_rows(frame[:6])
        assert_allclose(rows.exog, model.exog[:6])
        assert_allclose(rows.exog_scale, model.exog_scale[:6])
        assert_allclose(rows.offset, model.offset[:6])
    if keep_rows:
        assert_array_equal(loaded.exog, model.exog)
        assert_array_equal(loaded.design.align(frame.k, "k"), model.freq_weights)
    else:
        assert len(saved) < 15_000
        assert loaded.endog is None
        with pytest.raises(ValueError, match="remove_data"):
            loaded.design.new_rows()


@pytest.mark.usefixtures("engine")
def test_a_changed_or_absent_function_fails_only_prediction(monkeypatch):
    frame, original = make_frame(), double
    model = ToyModel.from_formula("y ~ double(x)", frame, n_components=2)
    saved = pickle.dumps(model)
    monkeypatch.delitem(globals(), "double")
    loaded = pickle.loads(saved)
    assert loaded.n_components == 2
    assert_array_equal(loaded.design.new_rows().exog, model.exog)
    with pytest.raises(ValueError, match="cannot be rebuilt"):
        loaded.design.new_rows(frame)
    globals()["double"] = np.sqrt
    with pytest.raises(ValueError, match="has changed"):
        loaded.design.new_rows(frame)
    for live in (copy.deepcopy(model), type(model)(model.design.without_rows())):
        assert live.exog is not model.exog
        assert_allclose(live.design.new_rows(frame).exog, model.exog)
    globals()["double"] = original
    assert_allclose(loaded.design.new_rows(frame).exog, model.exog)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2, 10, 2, name="i"),
        pd.Index([3, 3, 1, 2]),
        pd.Index(["a", "é", "b", "b"], name="who"),
        pd.Index([1, "a", (2, 3), 2.5], tupleize_cols=False),
        pd.date_range("2020", periods=4, freq="D", tz="Europe/Rome"),
        pd.Index(pd.date_range("2020", periods=4).date),
        pd.period_range("2020", periods=4, freq="Q"),
        pd.to_timedelta([1, 2, 4, 8], unit="s"),
        pd.interval_range(0, 4),
        pd.CategoricalIndex(list("abba"), ordered=True),
        pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["g", None]),
    ],
    ids=lambda index: index.inferred_type,
)
def test_row_labels_survive(index):
    state = design_state(ToyModel(pd.Series([1.0, 2, 4, 3], index)).design)
    assert is_plain(state)
    loaded = ToyModel(design_from_state(state))
    pd.testing.assert_index_equal(loaded.data.row_labels, index)


@pytest.mark.parametrize(
    ("spellings", "step"),
    [
        (["A-DEC", "Y-DEC"], pd.offsets.YearEnd()),
        (["A-JUN", "Y-JUN"], pd.offsets.YearEnd(month=6)),
        (["Q-DEC"], pd.offsets.QuarterEnd(startingMonth=12)),
        (["M"], pd.offsets.MonthEnd()),
        (["W-SUN"], pd.offsets.Week(weekday=6)),
        (["H", "h"], pd.offsets.Hour()),
        (["15T", "15min"], pd.offsets.Minute(15)),
        (["S", "s"], pd.offsets.Second()),
        (["L", "ms"], pd.offsets.Milli()),
    ],
)
def test_periods_open_as_any_pandas_spelled_them(spellings, step):
    index = pd.period_range("2020", periods=3, freq=step)
    for spelling in spellings:
        loaded = decode_index(encode_index(index) | {"freq": spelling})
        pd.testing.assert_index_equal(loaded, index)


@pytest.mark.parametrize(
    ("spellings", "step"),
    [
        (["A-DEC", "YE-DEC"], pd.offsets.YearEnd()),
        (["AS-JAN", "YS-JAN"], pd.offsets.YearBegin()),
        (["Q-DEC", "QE-DEC"], pd.offsets.QuarterEnd(startingMonth=12)),
        (["M", "ME"], pd.offsets.MonthEnd()),
        (["MS"], pd.offsets.MonthBegin()),
        (["2H", "2h"], pd.offsets.Hour(2)),
    ],
)
def test_dates_keep_their_frequency_as_any_pandas_spelled_it(spellings, step):
    index = pd.date_range("2020", periods=3, freq=step)
    for spelling in spellings:
        assert decode_index(encode_index(index) | {"freq": spelling}).freq == step


def test_levels_that_another_version_printed_differently_still_predict():
    frame = make_frame().assign(
        year=pd.period_range("2020", periods=3, freq="Y").repeat(20)
    )
    model = ToyModel.from_formula("y ~ C(year) + x", frame, scale_formula="~ C(year)")
    state = design_state(model.design.without_rows())
    for key in ("mean_formula", "scale_formula"):
        formula = state[key]["formula"]
        formula["names"] = [name.replace("-DEC", "-") for name in formula["names"]]
    assert state["mean_formula"]["formula"]["names"] != model.design.coef_names
    rows = design_from_state(state).new_rows(frame)
    assert_array_equal(rows.exog, model.exog)
    assert_array_equal(rows.exog_scale, model.exog_scale)


def test_row_labels_are_saved_only_for_a_formula_that_uses_them():
    frame = make_frame().rename(index="patient {}".format)
    for term, expected in [("np.log(x)", False), ("x.index.str[-1]", True)]:
        small = ToyModel.from_formula(f"y ~ {term}", frame).without_rows()
        assert (b"patient" in pickle.dumps(small)) == expected


@pytest.mark.parametrize(
    "terms", ["C(t)", "C(t) + C(np.digitize(z, [0]))", "t.dt.year"]
)
def test_a_column_of_periods_predicts_after_loading(terms):
    frame = make_frame().assign(
        t=pd.period_range("2020", periods=3, freq="Y").repeat(20)
    )
    model = ToyModel.from_formula(f"y ~ {terms}", frame)
    loaded = pickle.loads(pickle.dumps(model.without_rows()))
    assert_array_equal(loaded.design.new_rows(frame).exog, model.exog)
