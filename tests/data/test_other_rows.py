"""Terms that look at other rows in only a few of their own, and gaps in new rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal.formula.api as smf
from tests.data.support import engine  # noqa: F401


def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.integers(0, 40, 400) / 4, "z": rng.normal(size=400)})
    data["s"] = pd.Series(rng.choice(["a", "a", "bb"], 400), dtype=object)
    data["flag"] = rng.random(400) < 0.4
    data["y"] = data.x + data.flag + rng.normal(size=400)
    return data


def gapped():
    data = table()
    data.loc[[5, 301], ["x", "s"]] = np.nan
    return data


@pytest.mark.parametrize(
    "term",
    [
        "x.fillna(x.mean())",
        "x.fillna(x.median())",
        "x.fillna(x.groupby(flag).transform('mean'))",
        "x.ffill()",
        "x.interpolate()",
        "x.fillna(0).mask(x == 3.25, z.mean())",
        "s.fillna(s.mode()[0])",
        "z.shift(1) + x.fillna(x.mean())",
    ],
)
def test_prediction_refuses_them(term):
    res = smf.tobit(f"y ~ {term}", gapped(), left=-9).fit()
    with pytest.raises(ValueError, match="depends on other rows"):
        res.predict(gapped()[4:7])


def test_a_gap_that_only_the_new_rows_have():
    res = smf.tobit("y ~ x.fillna(x.mean())", table(), left=-9).fit()
    assert_allclose(res.predict(table()[4:7]), res.fittedvalues[4:7])
    with pytest.raises(ValueError, match="depends on other rows"):
        res.predict(gapped()[4:7])


@pytest.mark.parametrize(
    "term",
    [
        "x.fillna(0) + x.isna()",
        "x.fillna(z)",
        "s.str.contains('b', na=False)",
        "z.shift(1) + x.fillna(2)",
    ],
)
def test_gaps_that_are_filled_row_by_row_are_predicted(term):
    res = smf.tobit(f"y ~ {term}", gapped(), left=-9).fit()
    assert_allclose(res.predict(gapped()[4:7])[1:], res.fittedvalues.loc[5:6])


@pytest.mark.parametrize("term", ["flag", "x:flag", "C(flag)", "I(flag * x)"])
def test_a_boolean_with_its_first_gap_in_new_rows(engine, term):  # noqa: F811
    res = smf.tobit(f"y ~ {term}", table(), left=-9).fit()
    new = table()[:9].astype({"flag": "boolean"})
    new.loc[0, "flag"] = pd.NA
    assert_allclose(res.predict(new), [np.nan, *res.fittedvalues[1:9]])
