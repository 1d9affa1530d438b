import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from .support import ToyModel, engine, make_frame  # noqa: F401

FRAME = make_frame()


@pytest.mark.usefixtures("engine")
def test_new_rows_keep_state_labels_and_gaps():
    model = ToyModel.from_formula(
        "y ~ center(np.log(x)) + g + C(k)", FRAME, scale_formula="~ b", offset="z"
    )
    new = FRAME[:3].assign(x=[FRAME.x.iloc[0], np.nan, 2.0]).set_axis([1, 1, 2])
    rows = model.design.new_rows(new)
    assert list(rows.labels) == [1, 1, 2]
    assert np.isnan(rows.exog[1]).any()
    assert_array_equal(rows.offset, new.z)
    assert_array_equal(rows.exog_scale[:, 0], new.b)
    for one in (FRAME.iloc[0], FRAME.iloc[0].to_dict()):
        assert_allclose(model.design.new_rows(one).exog, model.exog[:1])
    assert_allclose(rows.exog[0], model.exog[0])
    assert model.design.new_rows().exog is model.exog
    assert model.design.new_rows(new[:0]).exog.shape == (0, 6)
    assert np.isnan(model.design.new_rows(new.assign(g=None)).exog).any(axis=1).all()
    assert model.design.new_rows(new.drop(columns="b"), needs="line").exog_scale is None
    for bad, message in [
        (new.assign(g="d"), "'g'.*category 'd'"),
        (new.assign(k=9), "fails on the new data"),
        (new.assign(x="1,5"), "'x'.*text"),
        (new.drop(columns="b"), "no column 'b'"),
        (new.drop(columns="z"), "'z'.*offset"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.design.new_rows(bad)
    with pytest.raises(TypeError, match="transform=False"):
        model.design.new_rows(model.exog)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize(
    "term", ["I(x - x.mean())", "I(x / x.max())", "I(x > x.median())", "np.cumsum(x)"]
)
def test_terms_that_depend_on_other_rows_are_refused(term):
    model = ToyModel.from_formula(f"y ~ {term}", FRAME)
    with pytest.raises(ValueError, match="depends on other rows"):
        model.design.new_rows(FRAME[:5])


def test_array_models_select_columns_by_name():
    model = ToyModel(FRAME.y, FRAME[["x", "k"]], exog_scale=FRAME.z, offset=FRAME.x)
    rows = model.design.new_rows(FRAME[["z", "k", "x"]], offset=FRAME.x.sort_index())
    assert_array_equal(rows.exog, model.exog)
    assert_array_equal(rows.exog_scale, model.exog_scale)
    assert_array_equal(rows.offset, model.offset)
    aligned = model.design.new_rows(FRAME, exog_scale=FRAME.z.sort_index(), offset=0)
    assert_array_equal(aligned.exog_scale, model.exog_scale)
    for row in ([2, 3], pd.Series({"k": 3, "x": 2}), pd.Series([2, 3])):
        rows = model.design.new_rows(row, exog_scale=[1], offset=0)
        assert_array_equal(rows.exog, [[2, 3]])
    with pytest.raises(ValueError, match="exog_scale is needed"):
        model.design.new_rows([2, 3], offset=0)
    with pytest.raises(ValueError, match="offset"):
        model.design.new_rows(FRAME)
    with pytest.raises(ValueError, match="no column 'k'"):
        model.design.new_rows(FRAME[["x", "z"]])
    with pytest.raises(ValueError, match="3 columns"):
        model.design.new_rows(np.ones((4, 3)))
    assert_array_equal(ToyModel(FRAME.y).design.new_rows(FRAME[:2]).exog, [[1], [1]])


def copies(model):
    """Yield a model as it is, saved, and with its rows removed before or after."""
    yield model
    yield model.without_rows()
    yield pickle.loads(pickle.dumps(model))
    yield pickle.loads(pickle.dumps(model)).without_rows()
    yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(model.without_rows()))))


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize(
    "term",
    [
        "x.shift(1)",
        "x.shift(-2)",
        "x.shift(55)",
        "np.log(x).diff()",
        "x.rolling(3).mean()",
        "x.groupby(g).shift(1)",
    ],
)
def test_a_lag_is_missing_where_new_rows_lack_their_neighbours(term):
    fitted = make_frame(120).assign(y=lambda data: data.y.mask(data.index % 7 == 0))
    new = FRAME.assign(x=FRAME.x.to_numpy()[::-1])
    term = f"I({term})"  # formulaic reads no chain of calls without it
    expected = eval(term, {"np": np, "I": np.asarray}, new)
    for model in copies(ToyModel.from_formula(f"y ~ {term} + C(k)", fitted)):
        rows = model.design.new_rows(new).exog
        assert_allclose(rows[:, model.design.term_columns()[term][0]], expected)
        assert np.isnan(model.design.new_rows(new[:1]).exog).all()


def test_a_gap_in_new_rows_is_not_closed_under_a_lag():
    model = ToyModel.from_formula("y ~ x + x.shift(1)", FRAME)
    assert np.isnan(model.design.new_rows({"x": [1, np.nan, 3]}).exog).all()


@pytest.mark.parametrize(
    "terms",
    [
        "x.shift(1) + I(z - z.mean())",
        "I(x.shift(1) / x.max())",
        "I(x / x.std())",
        "x.groupby(g).transform('std')",
        "x.shift(1).fillna(0)",
        "z.diff() + x.ewm(5).mean()",
        "z.diff() + x.rolling(3, min_periods=1).mean()",
        "I(x.shift(1) > 2)",
        "x.diff().cumsum()",
        "x.groupby(x.index // 10).transform('mean')",
    ],
)
def test_terms_that_change_with_where_the_data_are_cut_are_refused(terms):
    for model in copies(ToyModel.from_formula(f"y ~ {terms}", FRAME)):
        with pytest.raises(ValueError, match=r"^(?!'Intercept').*on other rows"):
            model.design.new_rows(FRAME[:5])


def test_new_rows_bring_their_own_index():
    days = pd.date_range("2020-01-20", periods=60, freq="W")
    model = ToyModel.from_formula("y ~ x.index.month", FRAME.set_axis(days))
    new = FRAME[:2].set_axis(pd.to_datetime(["2031-07-01", "2031-02-01"]))
    for each in copies(model):
        assert_array_equal(each.design.new_rows(new).exog, [[1, 7], [1, 2]])
        with pytest.raises(ValueError, match=r"fails on the new data.*month"):
            each.design.new_rows(FRAME)


def lagged(values):
    return values.shift(1)


def test_a_lag_that_has_changed_since_the_fit_is_refused(monkeypatch):
    saved = pickle.dumps(ToyModel.from_formula("y ~ lagged(x)", FRAME))
    monkeypatch.setitem(globals(), "lagged", lambda values: values.shift(2))
    with pytest.raises(ValueError, match="has changed"):
        pickle.loads(saved).design.new_rows(FRAME)
