from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_nonnormal.data.formulas._formula import Formula

from .support import ToyModel, engine, make_frame  # noqa: F401

pytestmark = pytest.mark.usefixtures("engine")


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "y ~ 0 + g",
        "np.exp(y) ~ x * g + b + C(k)",
        "y ~ center(x) + bs(z, df=4) + C(g, Treatment('b'))",
        "y ~ x.shift(1) + I(g == 'a')",
    ],
)
def test_design_equals_that_of_ols(formula, engine):  # noqa: F811
    if engine == "formulaic":
        formula = formula.replace("x.shift(1)", "lag(x)")
    frame = make_frame()
    frame.iloc[[3, 8], 0] = np.nan
    model, ols = ToyModel.from_formula(formula, frame), smf.ols(formula, frame)
    assert model.exog_names == [*ols.exog_names, "sigma"]
    assert model.endog_names == ols.endog_names
    assert_allclose(model.exog, ols.exog)
    assert_allclose(model.endog, ols.endog)
    assert model.data.row_labels.equals(ols.data.row_labels)


HOLDERS = {
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda f: f.astype(object),
    "decimal": lambda f: f.assign(x=f.x.map(Decimal)),
    "unused level": lambda f: f.assign(g=pd.Categorical(f.g, ["0", "a", "b", "c"])),
    "duplicate labels": lambda f: f.set_axis([7] * len(f)),
    "dict": lambda f: f.to_dict("list"),
    "records": lambda f: f.to_dict("records"),
    "polars": pl.from_pandas,
    "lazy": lambda f: pl.from_pandas(f).lazy(),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_any_holder_gives_the_design_of_clean_data(holder):
    frame = make_frame()
    gappy = frame.astype({"b": object})
    for row, column in enumerate(["y", "x", "g", "b"]):
        gappy.loc[gappy.index[row], column] = None
    formula = "y ~ np.log(x) + g + b + k"
    clean = ToyModel.from_formula(formula, frame[4:])
    model = ToyModel.from_formula(formula, HOLDERS[holder](gappy))
    assert model.exog_names == clean.exog_names
    assert_allclose(model.exog, clean.exog)
    assert_allclose(model.endog, clean.endog)
    new = model.design.new_rows(HOLDERS[holder](gappy)).exog
    assert_array_equal(np.isnan(new[:4]).any(axis=1), [False, True, True, True])
    assert_allclose(new[4:], clean.exog)


def test_rows_missing_in_any_input_are_dropped_together():
    frame = make_frame().assign(w=2.0)
    for row, column in enumerate(["x", "z", "w"]):
        frame.loc[frame.index[row], column] = np.nan
    model = ToyModel.from_formula(
        "y ~ center(x)",
        frame,
        subset=frame.index > 109,
        scale_formula="~ z",
        freq_weights="w",
        offset=frame.k.sort_index(),
    )
    kept = frame[3:50]
    assert model.data.row_labels.equals(kept.index)
    assert model.data.frame.index.equals(kept.index)
    assert (model.nobs, model.design.scale_names) == (94, ["z"])
    assert_allclose(model.exog[:, 1], kept.x - frame.x[:50].mean())
    assert_array_equal(model.exog_scale[:, 0], kept.z)
    assert_array_equal(model.offset, kept.k)
    for groups in ("g", frame.g.sort_index(), list(frame.g), kept.g.to_numpy()):
        assert_array_equal(model.design.align(groups, "groups"), kept.g)
    for groups in (["g", "k"], frame[["g", "k"]], (frame.g.sort_index(), kept.k)):
        assert_array_equal(model.design.align(groups, "groups"), kept[["g", "k"]])


def test_a_level_seen_only_in_dropped_rows_leaves_the_design():
    frame = make_frame()
    frame.loc[(frame.g == "a") | (frame.k == 3), "y"] = np.nan
    model = ToyModel.from_formula("y ~ g + C(k)", frame)
    assert_array_equal(model.exog, smf.ols("y ~ g + C(k)", frame.dropna()).exog)


def test_local_names_are_seen_and_later_edits_move_nothing():
    def scaled(values, by):
        return values * by[0]

    frame, factor = make_frame(), [2.0]
    outside = frame.z.sort_index()
    before = frame.copy()
    model = ToyModel.from_formula("y ~ scaled(center(x), factor) + outside", frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[:, ["x", "y", "k"]] = 0
    factor[0], outside[:] = 5.0, 0.0
    expected = np.column_stack([2 * (before.x - before.x.mean()), before.z])
    assert_allclose(model.exog[:, 1:], expected)
    assert_allclose(
        model.design.new_rows(before.assign(outside=before.z)).exog, model.exog
    )
    assert_array_equal(model.design.align("k", "groups"), before.k)
    with pytest.raises(ValueError, match="scaled"):
        ToyModel.from_formula("y ~ scaled(x, factor)", before, eval_env=-1)


def test_odd_names_small_integers_and_dropped_columns():
    frame = make_frame().rename(columns={"x": "a b%", "z": "größe", "b": "C"})
    frame["k"] = (frame.k * 40).astype("int8")
    formula = "y ~ Q('a b%') + größe + I(k**2) + C(g)"
    model = ToyModel.from_formula(formula, frame, drop_cols=["C(g)[T.c]"])
    expected = [frame.g == "b", frame["a b%"], frame["größe"], frame.k.astype(int) ** 2]
    assert_allclose(model.exog[:, 1:], np.column_stack(expected))
    assert_allclose(model.design.new_rows(frame).exog, model.exog)


@pytest.mark.parametrize(
    ("formula", "change", "options", "message"),
    [
        ("y ~ x", {"y": "1,5"}, {}, "response 'y'.*text such as '1,5'"),
        ("np.log(y) ~ x", {"y": "12%"}, {}, "'y' holds text"),
        ("y ~ x", {"x": np.inf}, {}, "'x'.*infinite"),
        ("y ~ x", {"x": np.nan}, {}, "No rows are left.*'x'"),
        ("y ~ x + g", {"g": [None, "a", "b"] * 20}, {"missing": "raise"}, "'g'.*miss"),
        ("y ~ x", {"x": ["n/a", 1.0, 2.0] * 20}, {}, "'x'.*'n/a'"),
        ("y ~ x", {"x": [f"{i},5" for i in range(60)]}, {}, "'x' is not numeric"),
        ("y ~ x", {"x": pd.Timestamp("2020")}, {}, "'x' holds datetime"),
        ("y ~ np.log(x)", {"x": np.nan}, {"missing": "none"}, "'x'.*missing"),
        ("y ~ x", {"y": 1.0}, {}, "'y' is constant"),
        ("y ~ x", {}, {"subset": np.zeros(60, bool)}, "empty"),
        ("y ~ x", {}, {"offset": "zz"}, "no column 'zz'.*'z'"),
        ("y ~ x", {}, {"drop_cols": ["xx"]}, "drop_cols names 'xx'"),
        ("y ~ x", {}, {"scale_formula": "y ~ z"}, "scale_formula must"),
        ("y + z ~ x", {}, {}, "one numeric column"),
        ("y ~ absent", {}, {}, "absent"),
        ("x", {}, {}, "form 'y ~ x'"),
    ],
)
def test_bad_input_names_the_cause(formula, change, options, message):
    with pytest.raises(ValueError, match=message):
        ToyModel.from_formula(formula, make_frame().assign(**change), **options)


@pytest.mark.parametrize("terms", ["name", "C(i)", "C(i + 1)", "C(u):C(v)"])
def test_too_many_categories_are_refused(terms):
    i = np.arange(50_000)
    data = {"y": np.sin(i), "i": i, "name": i.astype(str), "u": i % 300, "v": i // 300}
    with pytest.raises(ValueError, match="limit of 2,000"):
        ToyModel.from_formula(f"y ~ {terms}", data)


@pytest.mark.parametrize(
    "terms",
    [
        "bs(x, df=40000)",
        "bs(x, 40000)",
        "cr(x, df=many)",
        "cc(x, df=len(x) * 100)",
        "bs(x, degree=40000)",
        "bs(x, knots=np.linspace(2, 4, 40000))",
        "bs(x, df=1000):bs(z, df=1000)",
        "te(cr(x, df=1000), cr(z, df=1000))",
        "C(k):g:bs(x, df=1000)",
        "np.vander(x, 10**8)",
    ],
)
def test_too_wide_a_basis_is_refused_before_it_is_evaluated(terms, monkeypatch):
    many = 40_000  # noqa: F841
    monkeypatch.delattr(Formula, "learn")
    with pytest.raises(ValueError, match="limit of 2,000"):
        ToyModel.from_formula(f"y ~ {terms}", make_frame())


def test_a_users_function_is_not_taken_for_a_basis():
    def poly(values, shift):
        return values + shift

    frame = make_frame()
    model = ToyModel.from_formula("y ~ poly(x, 5000)", frame)
    assert_allclose(model.exog[:, 1], frame.x + 5000)


@pytest.mark.parametrize("dtype", [object, "string"])
@pytest.mark.parametrize(
    ("levels", "shown"),
    [
        ([*map(str, range(20)), "."], "'.', which is no number"),
        (["0", "1", " NA"], "' NA', which is no number"),
        ([f"{j / 4}" for j in range(9)] + ["see note"], "'see note'"),
        ([f"{j},5" for j in range(9)], "such as '0,5'"),
        ([f"{j}%" for j in range(9)], "such as '0%'"),
    ],
)
def test_numbers_stored_as_text_warn_once(levels, shown, dtype):
    frame = make_frame().astype({"x": object})
    frame["x"] = pd.array(np.resize(levels, 60), dtype=dtype)
    with pytest.warns(ValueWarning, match=f"'x' enters as {len(levels)} cat") as caught:
        ToyModel.from_formula("y ~ x", frame)
    assert [each.filename for each in caught] == [__file__]
    assert shown in str(caught[0].message)
    ToyModel.from_formula("y ~ C(x)", frame)
    ToyModel.from_formula("y ~ x", frame.astype({"x": "category"}))


@pytest.mark.parametrize(
    "levels", [["1", "2", "3"], ["0", "1", "2", "3+"], ["18-24", "25-34", "65+", "."]]
)
def test_ordinary_categories_do_not_warn(levels):
    model = ToyModel.from_formula("y ~ x", make_frame().assign(x=np.resize(levels, 60)))
    assert model.exog.shape[1] == len(levels)


def test_a_column_that_differs_in_every_row_names_its_stray_value():
    frame = make_frame().assign(x=[*map(str, range(59)), "."])
    with pytest.raises(ValueError, match=r"'x' is not numeric.*'\.', which is no"):
        ToyModel.from_formula("y ~ x", frame)


@pytest.mark.parametrize(
    ("level", "options", "message"),
    [
        ("lone", {"scale_formula": "~ g"}, "level 'lone' of 'g'"),
        ("A", {"scale_formula": "~ z + C(g, Sum)"}, "level 'A' of 'g'"),
        ("lone", {"scale_formula": "~ g", "freq_weights": "k"}, "level 'lone' of 'g'"),
        ("a", {"scale_formula": "~ I(x == x.max())"}, r"column 'I\(x == x.max"),
        ("a", {"exog_scale": np.arange(60) == 39}, "column 'z1'"),
    ],
)
def test_a_level_with_one_row_cannot_have_a_scale(level, options, message):
    frame = make_frame()
    frame.loc[120, ["g", "x"]] = level, 9.0
    with pytest.raises(ValueError, match=f"{message}.* has only one row, 120"):
        ToyModel.from_formula("y ~ g", frame, **options)


def test_cells_and_zero_weights_can_isolate_a_row_but_outliers_cannot():
    frame = make_frame().assign(h=["u"] * 56 + ["v"] * 4, w=1)
    with pytest.raises(ValueError, match=r"level '[ab]' of 'g' with 'v' of 'h' has"):
        ToyModel.from_formula("y ~ x", frame, scale_formula="~ g * h")
    frame.loc[[100, 101, 102], "w"] = 0
    with pytest.raises(ValueError, match="level 'v' of 'h' has only one row, 103"):
        ToyModel.from_formula("y ~ x", frame, scale_formula="~ h", freq_weights="w")
    frame.loc[120, "z"] = 1e9
    assert ToyModel.from_formula("y ~ x", frame, scale_formula="~ z + h").nobs == 60
