"""A response is at its limit also if one of them was stored in a narrower type."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

_RNG = np.random.default_rng(0)
X = _RNG.normal(size=300)
LATENT = X + _RNG.normal(size=300)
DATA = pd.DataFrame({"x": X, "y": LATENT.clip(0.1, 0.7)})
KINDS = smf.tobit("y ~ x", DATA, left=0.1, right=0.7).design.kinds


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "float16"])
def test_a_narrow_response_is_censored_as_a_wide_one(dtype):
    narrow = DATA.astype({"y": dtype})
    res, wide = (
        smf.tobit("y ~ x", each, left=0.1, right=0.7).fit() for each in (narrow, DATA)
    )
    assert res.model.design.kinds == KINDS
    assert_allclose(res.params, wide.params, atol=1e-3)
    assert_allclose(res.evaluate(narrow), wide.evaluate(DATA), atol=1e-3)


def test_arrays_converted_columns_and_narrow_limits():
    narrow, ones = DATA.y.to_numpy(np.float32), np.ones(300, np.float32)
    for endog, left, right in [
        (narrow, 0.1, 0.7),
        (narrow.astype(float), 0.1, 0.7),
        (DATA.y, np.float32(0.1), np.float32(0.7)),
        (DATA.y, 0.1 * ones, 0.7 * ones),
        (-DATA.y, np.float32(-0.7), np.float32(-0.1)),
        (snn.interval(narrow, DATA.y), 0.1, 0.7),
    ]:
        kinds = snn.TobitModel(endog, X, left=left, right=right).design.kinds
        assert (kinds["exact"], kinds["interval"]) == (KINDS["exact"], 0)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("response", "left", "right"),
    [
        ("np.log(y)", np.log(0.1), np.log(0.7)),
        ("np.log(y + 1)", np.log(1.1), np.log(1.7)),
        ("I(3 * y)", 0.3, 2.1),
        ("I(y / 1e9)", 1e-10, 7e-10),
        ("I(y - 0.1)", 0, 0.6),
    ],
)
def test_a_computed_response(dtype, response, left, right):
    model = smf.tobit(f"{response} ~ x", DATA.astype(dtype), left=left, right=right)
    assert model.design.kinds == KINDS


def test_an_end_of_the_truncation_is_inside_it():
    model = smf.tobit("y ~ x", DATA.astype("float32"), truncated=(0.1, 0.7))
    assert model.nobs == 300
    model = snn.TobitModel(LATENT.clip(0.7).astype("float32"), X, truncated=(0.7, None))
    assert model.endog.min() == 0.7


def test_values_that_are_only_near_a_limit_stay_exact():
    for endog, left in [(1e9 + np.exp(X), 1e9), (np.round(LATENT).clip(1), 1 - 1e-9)]:
        assert snn.TobitModel(endog, X, left=left).design.kinds["exact"] == 300
