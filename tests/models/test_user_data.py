"""Data as users hold it, through the public functions."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.data.support import engine  # noqa: F401
from tests.workflow_support import gaussian, survey

CLEAN = survey().assign(b=lambda data: data.z > 0)[["y", "x", "g", "b", "w", "firm"]]
CLEAN.loc[CLEAN.index[[4, 9]], "x"] = np.nan
HOLDERS = {
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda data: data.astype({"g": "category", "firm": "category"}),
    "object": lambda data: data.astype(object),
    "polars": pl.from_pandas,
    "lazy": lambda data: pl.from_pandas(data).lazy(),
    "duplicates": lambda data: data.set_axis(np.arange(len(data)) // 2),
    "lists": lambda data: data.to_dict("list"),
}


def analysis(data):
    model = smf.student_t("y ~ x + g + b", data, freq_weights="w", fixed={"df": 4})
    res = model.fit(cov_type="cluster", cov_kwds={"groups": "firm"})
    return np.r_[res.params, res.bse, res.predict(data)]


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("holder", HOLDERS)
def test_any_holder_gives_the_same_analysis_and_is_not_changed(holder):
    data = HOLDERS[holder](CLEAN)
    assert_allclose(analysis(data), analysis(CLEAN), rtol=1e-9)
    if isinstance(data, pd.DataFrame):
        assert_frame_equal(data, HOLDERS[holder](CLEAN))


@pytest.mark.usefixtures("engine")
def test_accents_and_spaces_in_names():
    data = CLEAN.rename(columns={"y": "année", "x": "my x"})
    res = gaussian('année ~ Q("my x")', data).fit()
    assert_allclose(res.params, gaussian("y ~ x", CLEAN).fit().params)
    assert "année" in str(res.summary())


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("model", ["student_t", "adaptive"])
def test_local_transform_and_later_edits(model):
    def fit(data):
        def bend(values):
            return np.sqrt(values)

        return getattr(smf, model)("y ~ bend(x) + center(z)", data).fit()

    data = survey()
    res, untouched = fit(data), fit(survey())
    data.loc[:, ["y", "x", "z"]] = 7.0
    assert_allclose(res.resid, untouched.resid)
    assert_allclose(res.HC0_se, untouched.HC0_se)
    assert_allclose(res.predict(survey()[:5]), untouched.fittedvalues[:5])


def test_editing_arrays_afterwards_moves_nothing():
    y, exog = survey().y.to_numpy(copy=True), survey()[["x"]].to_numpy(copy=True)
    res, untouched = (snn.StudentTModel(y, exog).fit() for _ in range(2))
    llf = untouched.llf
    y[:], exog[:] = 0, 0
    assert res.llf == llf


@pytest.mark.parametrize("model", ["skew_t", "adaptive"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign(y="1,5"), "'y'.*'1,5'"),
        (lambda data: data.assign(y=data.w.astype(str) + "%"), "'y'.*%"),
        (lambda data: data.assign(x=data.x.mask(data.w == 1, np.inf)), "'x'.*inf"),
        (lambda data: data[:0], "no rows"),
        (lambda data: data.assign(y=3.0), "'y'.*constant"),
        (lambda data: data.assign(y=2 * data.x), "'y' exactly"),
        (lambda data: data[:3], "3 rows"),
    ],
)
def test_unusable_data_are_named(model, change, message):
    with pytest.raises(ValueError, match=message):
        getattr(smf, model)("y ~ x + z", change(survey()))


def test_limits_and_unknown_keywords_are_refused_at_once():
    with pytest.raises(ValueError, match="limit of 20"):
        smf.normal_mixture("y ~ x", CLEAN, n_components=10_000)
    names = pd.DataFrame({"y": np.arange(50_000.0), "s": np.arange(50_000).astype(str)})
    with pytest.raises(ValueError, match="limit of 2,000"):
        smf.skew_t("y ~ s", names)
    with pytest.raises(TypeError, match="Did you mean 'freq_weights'"):
        smf.skew_t("y ~ x", CLEAN, freq_weight=CLEAN.w)
