"""The table of ``docs/methods/coverage.rst``: ``pytest -s -m slow``.

It takes about 90 minutes. Set COVERAGE_CACHE to a folder to keep each cell's fits, so
that a run can be resumed; empty it when the package changes.
"""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from .slopes import CASES, SIZES, coverage, coverage_by_sample, measure

pytestmark = pytest.mark.slow

MANUAL = Path(__file__).parents[2] / "docs" / "methods" / "coverage.rst"
LEAST, LEAST_MEAN = 90, 93
SAMPLES = (50, 100, 200, 400)


def measured(name, errors, nobs, nsamples, known=()):
    """Return the first samples of a cell, of which some may be known or cached."""
    folder = os.environ.get("COVERAGE_CACHE")
    path = folder and Path(folder) / f"{name}-{errors}-{nobs}.npy"
    found = list(np.load(path)) if path and path.exists() else list(known)
    found += [measure(name, errors, nobs, i) for i in range(len(found), nsamples)]
    if path:
        np.save(path, found)
    return np.array(found[:nsamples])


def is_in_doubt(found):
    """Whether the coverage is less than two standard errors above LEAST."""
    shares = coverage_by_sample(found)
    return (shares.mean(axis=0) - 2 * stats.sem(shares) < LEAST).any()


def cell(name, errors, nobs):
    """Double the samples for as long as the coverage is in doubt."""
    found = ()
    for nsamples in SAMPLES:
        found = measured(name, errors, nobs, nsamples, found)
        if not is_in_doubt(found):
            break
    return found


def width_on_bounds(cells):
    """Return the mean standard error of the fits on a bound, over their real spread."""
    ratios = []
    for each in cells:
        errors, bse, on_bound = each[:, 0].swapaxes(0, 1)
        kept = (on_bound[:, 0] > 0) & np.isfinite(bse).all(axis=1)
        if kept.any():
            ratios += [*(errors[kept] / bse[kept].mean(axis=0)).ravel()]
    return np.mean(np.square(ratios)) ** -0.5 if len(ratios) >= 60 else np.nan


def table_row(name):
    """Return the figures of one model, with each of its cells' coverage."""
    keys = [(errors, nobs) for nobs in SIZES for errors in CASES[name].errors]
    cells = [cell(name, *key) for key in keys]
    shares = np.array([coverage(each) for each in cells])
    by_size = shares.reshape(len(SIZES), -1, 2)
    pairs = np.stack([by_size.mean(axis=1), by_size.min(axis=1)], axis=-1)
    figures = [*pairs.swapaxes(0, 1).ravel(), width_on_bounds(cells)]
    return figures, dict(zip(keys, shares, strict=True))


def in_manual(name):
    pattern = rf"^{re.escape(name)} +(\d.*)$"
    line = re.search(pattern, MANUAL.read_text(), re.MULTILINE)[1]
    return [float(each) for each in re.findall(r"[\d.]+", line)]


@pytest.mark.parametrize("name", CASES)
def test_slopes_cover_as_the_manual_says(name):
    figures, cells = table_row(name)
    print(f"\n{name}:", np.round(figures, 2).tolist(), flush=True)
    for key, shares in cells.items():
        assert shares.min() >= LEAST, key
    assert np.mean([*cells.values()], axis=0).min() >= LEAST_MEAN
    stated = in_manual(name)
    assert_allclose(figures[:12], stated[:12], atol=1)
    assert_allclose(figures[12], [*stated, np.nan][12], atol=0.03)
