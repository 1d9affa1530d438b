"""Any formula gives the design, the names and the rows that ``smf.ols`` gives."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from .support import ToyModel, engine, make_frame  # noqa: F401

N_ROWS = 72
DAYS = pd.date_range("2020-01-20", periods=N_ROWS, name="day")
PANEL = pd.MultiIndex.from_product([list("pqr"), range(24)], names=["firm", "t"])
COLUMN, KNOTS, SCORES = 2019, [2.0, 3.0], {"a": 0.0, "b": 1.5, "c": 7.0}

# Each kind of index, with terms that use it.
INDEXES = {
    "range": (pd.RangeIndex(N_ROWS), ["np.asarray(x.index)"]),
    "reversed": (pd.Index(np.arange(N_ROWS)[::-1] + 5), ["I(x * x.index)"]),
    "repeated": (pd.Index(np.arange(N_ROWS) % 4), ["C(x.index)"]),
    "text": (pd.Index([f"r{j}" for j in range(N_ROWS)]), ["x.index.str.len()"]),
    "dates": (DAYS, ["x.index.month", "C(z.index.day_of_week)"]),
    "periods": (DAYS.to_period("D"), ["C(x.index.month)"]),
    "panel": (
        PANEL,
        ["C(x.index.get_level_values('firm'))", "x.groupby(level='firm').shift(1)"],
    ),
}
TERMS = [
    *("x", "z", "g", "b", "k", "C(k)", "C(k + 1)", "C(k, Sum)", "C(g, Treatment('b'))"),
    *("np.log(x)", "I(x**2)", "I(z > 0)", "center(z)", "bs(x, df=4)", "cr(z, df=3)"),
    *("bs(x, knots=KNOTS)", "Q(2019)", "Q(COLUMN)", "C(Q(7))", "Q('a b')", "Q(0.5)"),
    *(
        "x.shift(1)",
        "z.diff()",
        "x.rolling(3).mean()",
        "z.groupby(g, observed=True).shift(-1)",
    ),
    *(
        "g.map(SCORES)",
        "when.dt.month",
        "week.dt.week",
        "x.fillna(3)",
        "C(g, levels=list('cba'))",
    ),
]


def draw_frame(rng, index):
    frame = pd.DataFrame(
        {
            "y": rng.uniform(1, 2, N_ROWS),
            "x": rng.uniform(1, 5, N_ROWS),
            "z": rng.normal(size=N_ROWS),
            "g": rng.permutation(np.resize(list("abc"), N_ROWS)),
            "k": rng.permutation(np.resize([1, 2, 3], N_ROWS)),
            "b": rng.random(N_ROWS) < 0.5,
            "when": DAYS,
            "week": DAYS.to_period("W"),
            "a b": rng.normal(size=N_ROWS),
            2019: rng.normal(size=N_ROWS),
            0.5: rng.normal(size=N_ROWS),
            7: np.resize([10, 20], N_ROWS),
        }
    )
    frame["g"] = frame.g.astype(rng.choice(["object", "category"]))
    frame["k"] = frame.k.astype(rng.choice(["int64", "Int64", "float64", "category"]))
    for name in ("y", "x", "g", "k"):
        if rng.random() < 0.3:
            frame[name] = frame[name].mask(np.arange(N_ROWS) == rng.integers(N_ROWS))
    return frame.set_axis(index)


def draw_formula(rng, index_terms):
    pool = [*TERMS, *index_terms * 3]
    first, *others = rng.choice(pool, rng.integers(1, 4))
    terms = first + "".join(rng.choice([" + ", " + ", ":", "*"]) + t for t in others)
    response = rng.choice(["y", "np.log(y)", "y.diff()"])
    return f"{response} ~ {rng.choice(['', '', '0 + '])}{terms}"


def least_squares(formula, frame, **options):
    """Return the model of OLS, or None where it has no design."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return smf.ols(formula, frame, **options)
        except Exception:
            return None


def assert_same_design(model, ols, note=""):
    assert model.design.coef_names == ols.exog_names, note
    assert model.endog_names == ols.endog_names, note
    assert model.data.row_labels.equals(ols.data.row_labels), note
    assert_allclose(model.exog, ols.exog, atol=1e-12, err_msg=note)
    assert_allclose(model.endog, ols.endog, err_msg=note)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("kind", INDEXES)
def test_generated_formulas_and_frames(kind):
    rng, (index, index_terms) = np.random.default_rng([*kind.encode()]), INDEXES[kind]
    compared = 0
    while compared < 8:
        frame, formula = draw_frame(rng, index), draw_formula(rng, index_terms)
        options = {"subset": np.arange(N_ROWS) % 13 > 0} if rng.random() < 0.2 else {}
        if (ols := least_squares(formula, frame, **options)) is None:
            continue
        compared += 1
        model = ToyModel.from_formula(formula, frame, **options)
        assert_same_design(model, ols, formula)
        if "np.asarray(x.index)" in formula or "x * x.index" in formula:
            continue  # formulaic numbers the rows, which new data cannot repeat
        given = frame[options["subset"]] if options else frame
        positions = np.flatnonzero(options.get("subset", np.ones(N_ROWS)))
        kept = np.searchsorted(positions, model.design.align(range(N_ROWS), "rows"))
        small = pickle.loads(pickle.dumps(model.without_rows()))
        for each in (model, small):
            again = each.design.new_rows(given).exog[kept]
            assert_allclose(again, ols.exog, atol=1e-12, err_msg=formula)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("dtype", ["Int64", "UInt8", "int64[pyarrow]", object])
@pytest.mark.parametrize("terms", ["C(k)", "C(k) + x:k", "C(k - 1)"])
def test_whole_levels_keep_their_names_beside_a_missing_value(dtype, terms):
    frame = make_frame()
    gappy = frame.assign(k=frame.k.astype(dtype).mask(frame.index == 159))
    model = ToyModel.from_formula(f"y ~ {terms}", gappy)
    ols = smf.ols(f"y ~ {terms}", frame[1:])
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_same_design(each, ols)
        assert_allclose(each.design.new_rows(gappy).exog[1:], ols.exog)


def test_tables_and_matrices_from_outside_the_data():
    frame = make_frame()
    frame.loc[120, "x"] = np.nan
    other, block = frame * 1, frame[["x", "z"]].to_numpy()  # noqa: F841
    for formula in ("y ~ other.z + x", "other['y'] ~ I(x * other.z)", "y ~ block"):
        assert_same_design(
            ToyModel.from_formula(formula, frame), smf.ols(formula, frame), formula
        )
    data = {"y": frame.y.to_numpy(), "X": block}
    assert_same_design(
        ToyModel.from_formula("y ~ X", data), least_squares("y ~ X", data)
    )
    with pytest.raises(ValueError, match="Index mismatch"):
        ToyModel.from_formula("y ~ other.z", frame.sort_index())
    with pytest.raises(ValueError, match="outside array"):
        ToyModel.from_formula("y ~ other.z", frame).design.new_rows(frame)


def test_a_level_lost_with_its_rows_does_not_enter_the_lags_of_another():
    frame = make_frame().assign(y=lambda data: data.y.mask(data.g == "c"))
    formula = "y ~ g + x.groupby(g).shift(1)"
    assert_same_design(ToyModel.from_formula(formula, frame), smf.ols(formula, frame))


def test_a_lag_does_not_reach_across_a_missing_value():
    frame = make_frame()
    frame.loc[120, "z"] = np.nan
    with pytest.raises(ValueError, match=r"No rows are left.*'z'|'center\(z\)"):
        ToyModel.from_formula("y ~ center(z) + x.shift(1)", frame)
