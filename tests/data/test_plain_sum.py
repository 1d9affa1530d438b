"""A sum of numeric columns is read without an engine, and to the same design."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.data.formulas import _formula


@pytest.mark.parametrize(
    "right",
    ["b + a", "0 + a + b", "1+a", "a + a", "a + 0", "a + flag", "a + gaps", "a + +b"],
)
def test_the_design_is_the_engines(monkeypatch, right):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=30), "a": rng.normal(size=30)})
    data = data.assign(b=np.arange(30), flag=data.y > 0, gaps=data.y.shift(2))
    ours = smf.adaptive(f"y ~ {right}", data)
    predicted = ours.fit().predict(data[:5])
    monkeypatch.setattr(_formula, "plain_sum", lambda *_: None)
    theirs = smf.adaptive(f"y ~ {right}", data)
    assert ours.exog_names == theirs.exog_names
    assert_array_equal(ours.exog, theirs.exog)
    assert_array_equal(ours.endog, theirs.endog)
    assert_allclose(predicted, theirs.fit().predict(data[:5]))
