import copy
import io
import os
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import CollinearityWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import contradicted
from tests.data.support import engine  # noqa: F401
from tests.workflow_support import (
    FORMULA,
    fit_named,
    for_every_fit,
    gaussian,
    survey,
    survey_fit,
    undated,
)

load = snn.NonNormalResults.load
SAVED = Path(__file__).parent / "saved"


def through_file(res, **options):
    file = io.BytesIO()
    res.save(file, **options)
    return load(io.BytesIO(file.getvalue()))


@for_every_fit
@pytest.mark.parametrize("remove_data", [False, True])
def test_every_model_comes_back_the_same(name, remove_data):
    res, new = fit_named(name), pd.DataFrame({"x": [1.0], "z": [2.0]})
    loaded = through_file(through_file(res, remove_data=remove_data))
    assert type(loaded) is type(res)
    assert type(loaded.model) is type(res.model)
    assert_series_equal(loaded.params, res.params, check_exact=True)
    assert undated(loaded.summary()) == undated(res.summary())
    ours, theirs = (r.get_prediction(new) for r in (loaded, res))
    assert_allclose([ours.predicted, ours.se_obs], [theirs.predicted, theirs.se_obs])
    assert_frame_equal(loaded.wald_test_terms().table, res.wald_test_terms().table)
    assert res.model.endog is not None
    if remove_data:
        with pytest.raises(ValueError, match="remove_data"):
            loaded.get_robustcov_results("HC0")
    else:
        assert_series_equal(loaded.resid, res.resid)
        assert_allclose(loaded.HC0_se, res.HC0_se, rtol=1e-5)


@pytest.mark.usefixtures("engine")
@contradicted
def test_options_rows_and_covariance_survive_every_kind_of_copy():
    data = survey()
    data.loc[data.index[4], "x"] = np.nan
    res = smf.student_t(
        FORMULA,
        data,
        scale_formula="~ z",
        freq_weights="w",
        offset="z",
        fixed={"df": 4},
        bounds={"sigma": (0.01, None)},
    ).fit(cov_type="cluster", cov_kwds={"groups": "firm"}, callback=lambda u: None)
    res.use_t = True
    expected = res.get_prediction(data[:6]).summary_frame()
    for other in (pickle.loads(pickle.dumps(res)), copy.deepcopy(res), copy.copy(res)):
        assert_frame_equal(other.conf_int(), res.conf_int())
        assert_frame_equal(other.get_prediction(data[:6]).summary_frame(), expected)
        assert_array_equal(other.cov_kwds["groups"], res.cov_kwds["groups"])
        assert_allclose(other.model.fit().params, res.params)
        other._results.params[0] = 0
    assert res.params.iloc[0] != 0


def test_array_fits_and_unwrapped_results():
    data = survey()
    res = snn.StudentTModel(data.y.values, data[["x", "z"]].values).fit()
    assert type(through_file(res).params) is np.ndarray
    assert type(through_file(res._results)) is snn.NonNormalResults


def test_deepcopy_and_remove_data_keep_a_local_function():
    def bend(values):
        return np.sqrt(values)

    res = gaussian("y ~ bend(x)", survey()).fit()
    other = copy.deepcopy(res)
    other.remove_data()
    assert_allclose(other.predict(survey()), res.fittedvalues)
    loaded = through_file(res)
    assert undated(loaded.summary()) == undated(res.summary())
    with pytest.raises(ValueError, match="cannot be rebuilt"):
        loaded.predict(survey())


@pytest.mark.parametrize("model", ["student_t", "adaptive"])
def test_remove_data_leaves_a_small_file_and_other_results_whole(model):
    built = getattr(smf, model)(FORMULA, survey(3000))
    res = built.fit(cov_type="cluster", cov_kwds={"groups": "firm"})
    sibling = res.get_robustcov_results("HC0")
    before = undated(res.summary())
    res.remove_data()
    res.remove_data()
    assert len(pickle.dumps(res)) < 20_000
    assert undated(res.summary()) == before
    assert len(sibling.resid) == len(built.endog) == 3000
    for attribute in ("resid", "fittedvalues", "resid_quantile"):
        with pytest.raises(ValueError, match="remove_data"):
            getattr(res, attribute)


def test_a_new_process_needs_only_pickle(tmp_path):
    res, new = survey_fit(), {"x": [2.0], "g": ["b"]}
    res.save(tmp_path / "whole")
    res.save(str(tmp_path / "small"), remove_data=True)
    script = f"""
import pickle, sys
for path in sys.argv[1:]:
    with open(path, "rb") as file:
        res = pickle.load(file)
    print(res.llf, *res.get_prediction({new}).summary_frame().values[0])
"""
    paths = [tmp_path / "whole", tmp_path / "small"]
    # Warnings are errors, but for those of importing statsmodels 0.14 itself.
    strict = ["-Werror", "-Wignore:Substitution is dep", "-Wignore:Appender is dep"]
    output = subprocess.check_output(
        [sys.executable, *strict, "-c", script, *paths],
        cwd=Path(snn.__file__).parents[1],
    )
    expected = [res.llf, *res.get_prediction(new).summary_frame().values[0]]
    assert_allclose(np.loadtxt(io.BytesIO(output)), [expected, expected])
    assert_series_equal(sm.load(paths[0]).bse, res.bse)


def test_a_file_names_the_loader_and_no_other_code():
    steps = list(pickletools.genops(pickle.dumps(survey_fit(), 4)))
    assert [op.name for op, _, _ in steps].count("STACK_GLOBAL") == 1
    texts = [value for _, value, _ in steps if isinstance(value, str)]
    assert texts[:2] == ["statsmodels_nonnormal._loader", "restore"]


@pytest.mark.parametrize("name", ["format_1", "format_1_without_rows"])
def test_committed_files_of_format_1_still_open(name):
    """They hold the fit below. Never write them again: add files for a new format."""
    data = survey(60)
    options = {"scale_formula": "~ z", "freq_weights": "w", "fixed": {"df": 4}}
    res = smf.skew_t("y ~ center(np.log(x)) + C(g)", data, **options).fit(
        cov_type="cluster", cov_kwds={"groups": "firm"}, use_t=True
    )
    loaded = sm.load(SAVED / f"{name}.pickle")
    assert_allclose(loaded.conf_int(), res.conf_int(), rtol=1e-4)
    assert_allclose(loaded.info_criteria("icl"), res.info_criteria("icl"))
    assert_allclose(loaded.predict(data, "var"), res.predict(data, "var"), rtol=1e-4)
    assert_allclose(loaded.predict(data), res.predict(data), rtol=1e-4)
    assert "cluster" in str(loaded.summary())


def test_committed_adaptive_file_of_format_1_still_opens():
    data = survey(60)
    res = smf.adaptive("y ~ np.log(x) + C(g)", data, strategy="average").fit()
    loaded = sm.load(SAVED / "format_1_adaptive.pickle")
    assert_allclose(loaded.conf_int(), res.conf_int(), rtol=1e-3)
    assert_allclose(loaded.candidates["bic"], res.candidates["bic"], rtol=1e-4)
    assert_allclose(loaded.best.resid, res.best.resid, atol=1e-3)
    ours, theirs = (r.get_prediction(data).summary_frame() for r in (loaded, res))
    assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)


def fit_with_options(name):
    """Return a fit with all that format 2 added, and its data."""
    data = survey(120).assign(twice=lambda data: 2 * data.x, p=lambda data: data.x**0.5)
    options = {"weights": "p", "survey_weights": "w", "absorb": "g"}
    with pytest.warns(CollinearityWarning, match="twice"):
        model = getattr(smf, name)("y ~ x + twice + z", data, **options)
        return model.fit(cov_type="cluster", cov_kwds={"groups": "firm"}), data


@pytest.mark.parametrize("name", ["student_t", "adaptive"])
def test_weights_effects_and_omitted_columns_come_back(name):
    res, data = fit_with_options(name)
    expected = res.get_prediction(data).summary_frame()
    for loaded in (through_file(res), through_file(res, remove_data=True)):
        assert undated(loaded.summary()) == undated(res.summary())
        assert_series_equal(loaded.effects["g"], res.effects["g"])
        assert_frame_equal(loaded.get_prediction(data).summary_frame(), expected)
    assert_allclose(through_file(res).HC3_se, res.HC3_se, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "slope", "error", "effect"),
    [
        ("student_t", 0.7255048, 0.1435783, 1.937066),
        ("adaptive", 0.8068263, 0.0936617, 1.910712),
    ],
)
def test_committed_files_of_format_2_still_open(name, slope, error, effect):
    """They hold `fit_with_options`. Never write them again."""
    loaded = sm.load(SAVED / f"format_2_{name}.pickle")
    found = loaded.params["x"], loaded.bse["x"], loaded.effects["g"]["b"]
    assert_allclose(found, [slope, error, effect], rtol=1e-5)
    new = pd.DataFrame({"x": [1.0], "twice": [2.0], "z": [0.0], "g": ["b"]})
    assert_allclose(loaded.predict(new), slope + effect, rtol=1e-5)
    assert_allclose(loaded.resid + loaded.fittedvalues, survey(120).y)
    assert np.isfinite(loaded.get_prediction(new).conf_int(obs=True)).all()
    assert "omitted" in str(loaded.summary())


def fit_of_format_3(name):
    """Return a fit with what format 3 added."""
    data = survey(150).assign(y=lambda data: data.y * data.x, cap=lambda d: 20 + d.z)
    if name == "error_model":
        options = {"family": stats.genlogistic, "shape_formulas": {"c": "~ z"}}
        return smf.error_model("y ~ x", survey(150), left=1.0, **options).fit()
    limits = {"right": "cap", "truncated": (-50, None)} if name == "limited" else {}
    return smf.adaptive("y ~ x", data, **limits).fit()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("error_model", [0.6630359, 0.1009946, 5.152436, 0.4028647]),
        ("limited", [5.072364, 0.2519, 16.14115, 5.251732]),
        ("forecast", [5.151126, 0.3347801, 15.70547, 5.124919]),
    ],
)
def test_committed_files_of_format_3_still_open(name, expected):
    """They hold `fit_of_format_3`. Never write them again."""
    loaded = sm.load(SAVED / f"format_3_{name}.pickle")
    new = pd.DataFrame({"x": [3.0], "z": [0.5], "cap": [20.0], "y": [4.0]})
    quantile = loaded.predict(new, which="quantile", q=0.9)[0]
    found = loaded.params["x"], loaded.bse["x"], quantile, loaded.evaluate(new).crps
    assert_allclose(found, expected, rtol=1e-5)
    assert np.isfinite(loaded.resid_quantile).all()
    assert "Intercept" in str(loaded.summary())


def fit_of_format_4(name):
    """Return a fit with what format 4 added."""
    data = survey(150).assign(y=lambda data: np.exp(data.y / 4))
    is_seen = data.z + np.sin(np.arange(150)) > 0
    if name == "heckman":
        data = data.assign(y=data.y.where(is_seen))
        return smf.heckman("np.log(y) ~ x", data, selection="~ x + z").fit()
    if name == "two_part":
        data = data.assign(y=data.y * is_seen)
        return smf.two_part("np.log(y) ~ x", data, "~ x + z", "normal").fit()
    options = {"cov_type": "cluster-crv2", "cov_kwds": {"groups": "firm"}}
    return smf.adaptive("np.log(y) ~ x", data).fit(**options)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("guarded", [0.09944381, 0.2329715, 2.547142, 0.1055956]),
        ("heckman", [0.07490789, 0.2066634, 2.552433, 0.1317931]),
        ("two_part", [0.07485433, 0.2065753, 2.155103, 0.1546211]),
    ],
)
def test_committed_files_of_format_4_still_open(name, expected):
    """They hold `fit_of_format_4`. Never write them again."""
    loaded = sm.load(SAVED / f"format_4_{name}.pickle")
    new = pd.DataFrame({"x": [3.0], "z": [0.5]})
    mean = loaded.get_prediction(new, which="mean", retransform=True)
    found = *loaded.conf_int().loc["x"], mean.predicted[0], mean.se[0]
    assert_allclose(found, expected, rtol=1e-4)
    assert "Intercept" in str(loaded.summary())


def test_a_newer_format_asks_for_an_upgrade():
    restore, (archive,) = survey_fit().__reduce__()
    with pytest.raises(ValueError, match=r"format 99 by a newer.*Upgrade"):
        restore(archive | {"format": 99, "contents": None})


def test_damage_never_gives_a_wrong_result():
    content = pickle.dumps(survey_fit(), 4)
    cuts = [content[:size] for size in (0, 1, 50, len(content) // 2, len(content) - 1)]
    flips = [
        content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        for at in range(200, len(content) - 50, 397)
    ]
    others = [b"x,y\n1,2\n", pickle.dumps([1]), pickle.dumps(np.ones(2))]
    for broken in cuts + flips + others:
        with pytest.raises(ValueError, match="damaged"):
            load(io.BytesIO(broken))


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    path = tmp_path / "fit"
    path.write_bytes(b"old")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            survey_fit().save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"
    with pytest.raises(FileNotFoundError, match="no folder"):
        survey_fit().save(tmp_path / "absent" / "fit")
    survey_fit().save(path)
    assert load(path).llf == survey_fit().llf


def test_a_users_subclass_is_not_saved_as_its_parent():
    class Mine(snn.StudentTModel):
        pass

    with pytest.raises(TypeError, match="Mine is not one of"):
        pickle.dumps(Mine(survey().y).fit())
