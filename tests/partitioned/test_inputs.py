"""Inputs whose trouble shows in only some partitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal.formula.api as smf
from tests.data.support import engine  # noqa: F401
from tests.partitioned.support import assert_same, both, partitioned, table


@pytest.mark.parametrize(
    "term", ["flag", pytest.param("C(flag) + C(k)", marks=pytest.mark.slow)]
)
def test_a_nullable_column_whose_only_gap_is_late(engine, term):  # noqa: F811
    frame = table()[::3].reset_index(drop=True)
    frame["flag"], frame["k"] = (
        (frame.z > 2).astype("boolean"),
        frame["count"].astype("Int64"),
    )
    frame.loc[[3, 100], "x"] = np.nan
    frame.loc[2_990, ["flag", "k"]] = pd.NA
    assert_same(*both("tobit", f"normal ~ x + {term}", frame=frame))


@pytest.mark.parametrize(
    "formula", ["y ~ z.fillna(z.mean())", "z.fillna(z.mean()) ~ y"]
)
def test_one_gap_that_is_filled_from_other_rows(formula):
    frame = table()
    frame.loc[frame.index[5_000], "z"] = np.nan
    with pytest.raises(ValueError, match="partition by partition"):
        smf.student_t(formula, partitioned(frame))


@pytest.mark.parametrize(("response", "left"), [("f", 1.1), ("np.log(f)", np.log(1.1))])
def test_single_precision_at_a_limit(response, left):
    frame = table()[::3]
    frame["f"] = frame.y.clip(1.1).astype("float32")
    ours, theirs = both("tobit", f"{response} ~ z", {"left": left}, frame)
    assert ours.model.design.kinds["left"] == (frame.y <= 1.1).sum()
    assert_same(ours, theirs)


def test_raw_years_in_the_scale():
    frame = table()[::3]
    frame["year"] = 2018 + frame.year % 5
    frame["y"] *= np.exp(0.5 * (frame.year - 2020))
    ours, theirs = both("student_t", "y ~ z", {"scale_formula": "~ year"}, frame)
    assert_same(ours, theirs)
    assert_allclose(ours.llf, theirs.llf, atol=1e-2)


@pytest.mark.slow
def test_raw_years_in_the_heteroscedastic_candidates():
    frame = table()[::3]
    frame["year"] = 2018 + frame.year % 5
    frame["y"] *= np.exp(0.5 * (frame.year - 2020))
    assert_same(*both("adaptive", "y ~ z + year", {"left": 0}, frame), 0.05, 0.02)


def test_the_advised_call_keeps_the_options():
    frame = table()[::3].assign(capped=lambda data: data.y.clip(0, 4))
    res = both("tobit", "capped ~ z", {"survey_weights": "w"}, frame)[0]
    assert 'data, survey_weights="w", left=0, right=4)' in " ".join(
        str(res.summary()).split()
    )
