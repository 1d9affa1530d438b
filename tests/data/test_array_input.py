import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_array_equal

from statsmodels_nonnormal._arguments import check_choice, check_count
from statsmodels_nonnormal._limits import MAX_REPLICATES, check_design_size

from .support import ToyModel, make_frame

FRAME = make_frame()
Y, X = FRAME.y, FRAME[["x", "k", "b"]]


@pytest.mark.parametrize(
    "hold",
    [
        lambda v: v,
        lambda v: v.convert_dtypes(),
        lambda v: v.convert_dtypes(dtype_backend="pyarrow"),
        lambda v: v.astype(object),
        lambda v: v.astype("category"),
        lambda v: v.to_numpy(),
        lambda v: v.to_numpy().tolist(),
        pl.from_pandas,
    ],
)
def test_any_holder_gives_private_float_arrays(hold):
    model = ToyModel(hold(Y), hold(X))
    assert model.endog.dtype == model.exog.dtype == np.float64
    assert_array_equal(model.endog, Y)
    assert_array_equal(model.exog, X.astype(float))
    assert not np.shares_memory(model.endog, Y.to_numpy())


def test_names_and_counts():
    exog = np.column_stack([FRAME.x, np.ones(60), FRAME.z])
    model = ToyModel(Y.to_numpy(), exog, freq_weights=np.resize([0, 3], 60))
    assert not np.shares_memory(model.exog, exog)
    assert model.exog_names == [*sm.OLS(Y, exog).exog_names, "sigma"]
    assert (model.nobs, model.df_resid, model.df_model) == (90, 86, 2)
    assert (model.k_constant, model.k_extra) == (1, 1)
    assert ToyModel(Y).exog_names == ["const", "sigma"]
    assert ToyModel(Y, X.set_axis([3, 2, 1], axis=1)).design.coef_names == [
        "3",
        "2",
        "1",
    ]


def test_inputs_are_aligned_by_index_and_dropped_together():
    scale = FRAME.z.mask(FRAME.index < 105).sort_index()
    model = ToyModel(
        Y, X.sort_index(), exog_scale=scale, offset=FRAME.x.sort_index(), missing="drop"
    )
    kept = FRAME[:55]
    assert_array_equal(model.exog[:, 0], kept.x)
    assert_array_equal(model.exog_scale[:, 0], kept.z)
    assert_array_equal(model.offset, kept.x)
    assert model.data.missing_row_idx == [55, 56, 57, 58, 59]
    pd.testing.assert_series_equal(
        model.data.wrap_output(model.endog, "rows"), kept.y, check_names=False
    )
    assert list(model.data.wrap_output(np.zeros(4)).index) == model.exog_names


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"endog": Y.astype(str)}, "'y' of endog.*text"),
        ({"exog": FRAME[["x", "g"]]}, "'g' of exog.*text such as 'a'"),
        ({"exog": X.assign(k=-np.inf), "missing": "drop"}, "'k' of exog has infinite"),
        ({"endog": Y.mask(Y.index == 120)}, "'y'.*missing.*row 120"),
        ({"endog": np.ma.masked_less(Y.to_numpy(), 0)}, "endog has missing"),
        ({"endog": Y + 1j}, "real numbers"),
        ({"endog": X}, "one column"),
        ({"endog": [], "exog": None}, "empty"),
        ({"endog": Y * 0}, "constant"),
        ({"exog": np.ones((59, 2))}, "exog has 59 rows"),
        ({"exog": np.ones((60, 2001))}, "limit of 2,000"),
        ({"exog": FRAME[["x", "x"]]}, "duplicated column name, 'x'"),
        ({"offset": Y.reset_index(drop=True)}, "offset cannot be aligned"),
        ({"freq_weights": FRAME.x}, "whole numbers"),
        ({"freq_weights": -FRAME.k}, "non-negative"),
        ({"freq_weights": 0 * FRAME.k}, "all zero"),
        ({"missing": "dorp"}, "Did you mean 'drop'"),
    ],
)
def test_bad_input_names_the_cause(inputs, message):
    with pytest.raises(ValueError, match=message):
        ToyModel(**{"endog": Y, "exog": X, **inputs})


@pytest.mark.parametrize(
    ("typo", "meant"),
    [
        ("n_component", "n_components"),
        ("wieghts", "weights"),
        ("freq_wieghts", "freq_weights"),
    ],
)
def test_unknown_keywords_name_the_nearest(typo, meant):
    with pytest.raises(TypeError, match=f"Did you mean '{meant}'"):
        ToyModel(Y, X, **{typo: 3})
    with pytest.raises(TypeError, match=f"Did you mean '{meant}'"):
        ToyModel.from_formula("y ~ x", FRAME, **{typo: 3})


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("g", "column name only"),
        (FRAME.g.mask(FRAME.index == 110), "missing values.*row 110"),
        (FRAME.g.set_axis([1, 2] * 30), "duplicate labels"),
        (X, "one or two columns"),
        (np.arange(7), "7 rows"),
    ],
)
def test_groups_that_cannot_be_aligned(groups, message):
    with pytest.raises(ValueError, match=message):
        ToyModel(Y, X).design.align(groups, "groups")


def test_shared_data_is_not_copied():
    model = ToyModel.from_formula("y ~ 0 + g", FRAME, freq_weights="k", hasconst=True)
    other = ToyModel(model.design, n_components=3)
    assert other.exog is model.exog
    assert other.freq_weights is model.freq_weights
    assert other.exog_names is not model.exog_names
    assert (other.n_components, other.k_constant) == (3, 1)
    assert other.design.k_constant == 1  # so that the rank is not checked again


def test_limits_and_option_checks():
    check_design_size(10_000_000, 10, "exog")
    check_design_size(100_000, 200, "exog")
    with pytest.raises(ValueError, match="cells"):
        check_design_size(10_000_000, 200, "exog")
    assert check_count("nrep", np.int64(5), 1, MAX_REPLICATES) == 5
    with pytest.raises(ValueError, match="limit of 1,000,000"):
        check_count("nrep", 10**10, 1, MAX_REPLICATES)
    with pytest.raises(TypeError, match="integer"):
        check_count("nrep", 2.5, 1, MAX_REPLICATES)
    with pytest.raises(ValueError, match="Did you mean 'HC1'"):
        check_choice("cov_type", "hc1", ["HC0", "HC1"])
