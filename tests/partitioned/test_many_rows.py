"""What only millions of rows get: bins, and tests on a subsample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statsmodels_nonnormal.blockwise import _likelihood
from statsmodels_nonnormal.partitioned import _rows, _subsample

from .support import assert_same, both

NOBS = 120_000
SKEW_T = {"candidates": ["gaussian", "skew_t"]}


@pytest.fixture(autouse=True)
def many_rows(few_rows, monkeypatch):
    monkeypatch.setattr("statsmodels_nonnormal.partitioned._pieces._CELLS", 100_000)
    monkeypatch.setattr(_subsample, "ROWS", 10_000)
    monkeypatch.setattr(_likelihood, "MANY_ROWS", 1_000)


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(16)
    x, z = rng.normal(size=(2, NOBS))
    errors = rng.gamma(3, size=NOBS) / np.sqrt(rng.chisquare(6, NOBS) / 6)
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "rare": np.arange(NOBS) % 3_000 == 7,
            "w": rng.lognormal(size=NOBS),
            "y": x + z + errors,
            "wild": x + z + rng.standard_cauchy(NOBS) * np.exp(0.3 * z),
            "edge": x + z + rng.exponential(size=NOBS),
        }
    )


def record_tasks(monkeypatch):
    tasks, compute = [], _likelihood.LikelihoodSums.__call__
    monkeypatch.setattr(
        _likelihood.LikelihoodSums,
        "__call__",
        lambda *a: tasks.append(a[0]) or compute(*a),
    )
    return tasks


def test_the_default_fit_takes_two_passes(frame, monkeypatch):
    # A hundredth of the rows bend the likelihood ten times as much in a standard error.
    monkeypatch.setattr(_likelihood, "_QUADRATIC", 10 * _likelihood._QUADRATIC)
    labels, total = [], _rows.total
    monkeypatch.setattr(_rows, "total", lambda *a: labels.append(a[3]) or total(*a))
    ours, theirs = both("adaptive", "y ~ x + z", SKEW_T, frame)
    assert theirs.likelihood_weight.max() > 0.1
    assert_same(ours, theirs, 0.1, 1e-6)
    assert labels == ["Pass 1", "Pass 2"]


@pytest.mark.parametrize("options", [{}, {"survey_weights": "w"}, {"weights": "w"}])
def test_no_outlier_and_no_rare_category_is_missed(frame, options):
    options = options | {"candidates": "student_t"}
    ours, theirs = both("adaptive", "wild ~ x + z + rare", options, frame)
    assert_same(ours, theirs, 0.1, 1e-6)
    notes = " ".join(str(ours.summary()).split())
    assert "variance of the errors changes with z" in notes and "subsample of" in notes


@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ({"scale_formula": "~ z"}, {}),
        ({"freq_weights": "count"}, {"cov_type": "HC1"}),
        ({}, {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}),
    ],
)
def test_many_rows_go_with_the_other_options(frame, options, fit):
    frame = frame.assign(count=np.arange(NOBS) % 3, firm=np.arange(NOBS) // 200)
    ours, theirs = both("adaptive", "y ~ x + z", SKEW_T | options, frame, **fit)
    assert_same(ours, theirs, 0.1, 1e-6)


def test_normal_errors_take_no_passes_for_candidates_without_weight(frame, monkeypatch):
    tasks = record_tasks(monkeypatch)
    frame = frame.assign(y=frame.x + np.random.default_rng(0).normal(size=NOBS))
    ours, theirs = both("adaptive", "y ~ x + z", frame=frame)
    assert_same(ours, theirs, 0.02, 1e-6)
    assert_allclose(ours.candidates.weight, theirs.candidates.weight, atol=5e-3)
    assert max(task.coords.spec.n_components for task in tasks) == 1


def test_a_smooth_density_is_read_from_bins(frame, monkeypatch):
    tasks = record_tasks(monkeypatch)
    ours, theirs = both("skew_t", "y ~ x + z", frame=frame)
    assert all(task.on_bins for task in tasks)
    assert_same(ours, theirs, 0.01, 0.01)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-3)


def test_a_sharp_edge_is_not(frame, monkeypatch):
    tasks = record_tasks(monkeypatch)
    options = {"fixed": {"skew": 200.0}}
    ours, theirs = both("skew_normal", "edge ~ x + z", options, frame)
    assert not tasks[-1].on_bins
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-3)
