"""Marginal effects from partitions are those of the same rows in memory."""

from functools import cache

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from tests.inference.margins_support import DATA

from .support import both


@cache
def results():
    formula = (
        "y ~ age + I(age >= 65) + np.log1p(income) + C(date.dt.quarter) + I(kids == 0)"
    )
    return both("tobit", formula, {"survey_weights": "w"}, DATA.sort_values("age"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"at": "mean", "method": "eyex"},
        {"at": "zero", "atexog": {"age": 65}},
        pytest.param(
            {"count": True, "atexog": {"date": "2020-05-01"}}, marks=pytest.mark.slow
        ),
    ],
)
def test_steps_logarithms_and_dates(options):
    ours, theirs = (each.get_margeff(**options).summary_frame() for each in results())
    assert_frame_equal(ours.iloc[:, :2], theirs.iloc[:, :2], rtol=2e-3, atol=0)


def test_a_derivative_that_one_partition_lacks():
    frame = DATA.sort_values("income", ascending=False)
    ours, theirs = both("tobit", "y ~ np.sqrt(income) + x", frame=frame)
    with pytest.warns(RuntimeWarning, match="no finite derivative") as caught:
        found, expected = ours.get_margeff().margeff, theirs.get_margeff().margeff
    assert len(caught) == 2 and np.isnan(found[0])
    assert found[1] == pytest.approx(expected[1], rel=1e-4)


def test_values_per_row_are_refused():
    with pytest.raises(ValueError, match="one value for 'age'"):
        results()[0].get_margeff(atexog={"age": DATA.age})
