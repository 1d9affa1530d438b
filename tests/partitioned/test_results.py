"""What a result of partitions can do, lazily or not, and what it refuses."""

import copy
import pickle

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import statsmodels_nonnormal as snn
from statsmodels_nonnormal._dask import is_dask

from .support import BY_FIRM, both, fit_quietly, partitioned, table

MODELS = {
    "normal_mixture": {"n_components": 2, "weights": "w", "offset": "shift"},
    "adaptive": {"candidates": ["gaussian", "student_t"]},
    "tobit": {},
}
_FITTED = {}


@pytest.fixture(params=["normal_mixture", "adaptive", "tobit"])
def results(request):
    name = request.param
    if name not in _FITTED:
        _FITTED[name] = both(name, "y ~ x + g + center(z)", MODELS[name], **BY_FIRM)
    return _FITTED[name]


def assert_lazy_and_close(ours, theirs, atol=0.01):
    assert is_dask(ours)
    check = assert_series_equal if theirs.ndim == 1 else assert_frame_equal
    check(ours.compute(), theirs, atol=atol, rtol=0)


def test_summary_and_tests(results):
    ours, theirs = results
    assert isinstance(ours._results, type(theirs._results))
    assert f"{theirs.nobs}" in ours.summary().as_text()
    assert ours.summary2().tables[1].shape == theirs.summary2().tables[1].shape
    assert_allclose(
        ours.wald_test_terms().table, theirs.wald_test_terms().table, 0.02, 1e-4
    )
    gaps = (ours.conf_int() - theirs.conf_int()).div(theirs.bse, axis=0)
    assert gaps.abs().max(axis=None) < 0.1
    assert snn.compare_fits([ours]).bic.iloc[0] == pytest.approx(theirs.bic, abs=0.01)


def test_values_per_row_are_lazy(results):
    ours, theirs = results
    names = ["resid", "fittedvalues"]
    if hasattr(theirs, "membership"):  # an adaptive fit's distribution sees fewer rows
        names += ["membership", "resid_deviance", "resid_pearson", "resid_martingale"]
        names += ["resid_quantile"] * (not theirs.model.design.is_limited)
    for name in names:
        assert_lazy_and_close(getattr(ours, name), getattr(theirs, name))
    assert_lazy_and_close(ours.predict(which="mean"), theirs.predict(which="mean"))


def test_prediction_on_new_rows_of_either_kind(results):
    ours, theirs = results
    new = table().iloc[::30].drop(columns="y")
    quantiles = {"which": "quantile", "q": [0.1, 0.9]}
    assert_series_equal(ours.predict(new), theirs.predict(new), atol=0.01)
    for result in results:
        for options in ({}, quantiles, {"which": "mean", "right": 3}):
            found = result.predict(partitioned(new), **options)
            assert_lazy_and_close(found, result.predict(new, **options), 1e-9)
    frames = [each.get_prediction(new[:5]).summary_frame() for each in results]
    if not hasattr(theirs, "membership"):  # the intervals of its own distribution
        frames = [each.iloc[:, :4] for each in frames]
    assert_frame_equal(*frames, atol=0.01)


def test_average_marginal_effects(results):
    ours, theirs = (each.get_margeff().summary_frame() for each in results)
    assert list(ours.index) == list(theirs.index)
    gaps = (ours - theirs).iloc[:, :2].div(theirs.iloc[:, 1], axis=0)
    assert gaps.abs().max(axis=None) < 0.05
    with pytest.raises(ValueError, match=r"at='median'.*Dask DataFrame"):
        results[0].get_margeff(at="median")


def test_marginal_effects_of_a_level_that_a_partition_lacks():
    frame = (
        table()
        .dropna()
        .iloc[::4]
        .assign(late=lambda t: t.year > 20)
        .sort_values("late")
    )
    ours, theirs = (
        each.get_margeff(which="prob-left").summary_frame()
        for each in both("tobit", "hours ~ x + late", {"freq_weights": "count"}, frame)
    )
    assert_frame_equal(ours, theirs, rtol=1e-3)


def test_saving_and_copying(results, tmp_path):
    ours, new = results[0], table().iloc[::900]
    ours.save(tmp_path / "fit")
    assert (tmp_path / "fit").stat().st_size < 100_000
    bare = copy.copy(ours)
    bare.remove_data()
    for other in (ours.load(tmp_path / "fit"), pickle.loads(pickle.dumps(ours)), bare):
        assert other.summary().tables[1].data == ours.summary().tables[1].data
        assert other.llf == ours.llf
        found = other.predict(partitioned(new), which="median")
        assert_lazy_and_close(found, ours.predict(new, which="median"), 1e-9)
        with pytest.raises(ValueError, match="remove_data"):
            other.resid  # noqa: B018
    assert is_dask(copy.deepcopy(ours).resid)


def test_what_needs_all_rows_is_refused_by_name(results):
    ours = results[0]
    names = ["bootstrap", "get_influence", "test_normality", "simulate", "plot_qq"]
    names += ["evaluate", "plot_centiles"]
    for name in [*names, "get_prediction", "get_distribution", "plot_diagnostics"]:
        with pytest.raises(ValueError, match=f"{name} needs all rows in memory"):
            getattr(ours, name)()
    for function in (snn.independence_table, snn.normality_test):
        with pytest.raises(ValueError, match=f"{function.__name__} needs all|censored"):
            function(ours)


def test_an_adaptive_result_and_its_best_candidate_are_lazy_and_can_be_saved():
    ours, theirs = both("adaptive", "normal ~ x", {"candidates": "gaussian"})
    assert_lazy_and_close(ours.resid, theirs.resid, 1e-3)
    assert_lazy_and_close(ours.best.membership, theirs.best.membership)
    loaded = pickle.loads(pickle.dumps(ours))
    assert loaded.summary().tables[1].data == ours.summary().tables[1].data


def test_adaptive_quantiles_follow_a_changing_spread():
    ours, theirs = both("adaptive", "center(fanned) ~ x", {"candidates": "gaussian"})
    new = table().dropna()
    assert ours._fit.known["forecast"] is not None
    assert_allclose(ours.evaluate(new)[:3], theirs.evaluate(new)[:3], rtol=0.005)
    options = {"which": "quantile", "q": 0.9}
    found = ours.predict(partitioned(new), **options)
    assert_lazy_and_close(found, ours.predict(new, **options), 1e-9)
    assert ours.resid_quantile.compute().std() == pytest.approx(1, abs=0.05)


def test_nothing_is_read_until_it_is_asked_for():
    reads = []
    data = partitioned(table()).map_partitions(
        lambda part: reads.append(len(part)) or part, meta=table().iloc[:0]
    )
    result = fit_quietly("student_t", "y ~ x", data)
    reads.clear()
    lazy = result.resid, result.predict(), result.predict(data), result.summary()
    assert not reads
    assert len(lazy[0].compute()) == result.nobs
