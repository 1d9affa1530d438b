"""One table, its awkward partitions, and the comparison with the fit in memory."""

import warnings
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

with warnings.catch_warnings():
    # Dask 2024.1 announces its next implementation, and uses what pandas deprecates.
    warnings.simplefilter("ignore", DeprecationWarning)
    import dask
    import dask.dataframe as dd

ROWS = 9_000
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}


@cache
def _table():
    rng = np.random.default_rng(3)
    x, z = rng.normal(size=ROWS), rng.gamma(2, size=ROWS)
    errors = rng.gamma(3, size=ROWS) / np.sqrt(rng.chisquare(6, ROWS) / 6) - 3.45
    g = rng.choice(list("abcd"), ROWS).astype(object)
    g[rng.choice(ROWS, 9, replace=False)] = "rare"
    y = 1 + x + 0.5 * z + (g == "b") + errors
    table = pd.DataFrame(
        {
            "y": y,
            "normal": x + rng.normal(size=ROWS),
            "tilted": x + errors * np.exp(0.025 * x),
            "fanned": x + errors * np.exp(0.3 * x),
            "hours": y.clip(0),
            "low": np.where(y > -1, np.floor(y.clip(max=8)), np.nan),
            "high": np.where(y < 8, np.floor(y.clip(-2)) + 1, np.nan),
            "x": x,
            "z": z,
            "g": g,
            "w": rng.uniform(0.5, 2, ROWS) * (rng.random(ROWS) > 0.01),
            "count": rng.integers(0, 4, ROWS),
            "shift": rng.normal(size=ROWS) / 5,
            "firm": rng.integers(0, 150, ROWS),
            "year": rng.integers(0, 25, ROWS),
        }
    )
    table.loc[rng.choice(ROWS, 40), "x"] = np.nan
    table.loc[rng.choice(ROWS, 20), "g"] = None
    return table.sort_values("y")


def table():
    """Return rows that are sorted by the response, with gaps and a rare level."""
    return _table().copy()


def partitioned(frame, shares=(0.02, 0.02, 0.7)):
    """Cut a frame into uneven partitions, of which one is empty."""
    cuts = [0, *(int(share * len(frame)) for share in shares), len(frame)]
    parts = [frame.iloc[first:last] for first, last in pairwise(cuts)]
    delayed = [dask.delayed(part, traverse=False) for part in parts]
    return dd.from_delayed(delayed, meta=frame.iloc[:0], verify_meta=False)


def fit_quietly(name, formula, data, options=None, **fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", snn.AssumptionWarning)
        return getattr(smf, name)(formula, data, **(options or {})).fit(**fit)


def both(name, formula, options=None, frame=None, **fit):
    """Return the fit to partitions, then that of the same rows in memory."""
    frame = table() if frame is None else frame
    return [
        fit_quietly(name, formula, data, options, **fit)
        for data in (partitioned(frame), frame)
    ]


def assert_same(ours, theirs, errors=0.01, rtol=0.005):
    """Compare estimates in standard errors, and those relatively."""
    assert list(ours.params.index) == list(theirs.params.index)
    assert (ours.nobs, ours.df_resid) == (theirs.nobs, theirs.df_resid)
    assert ours.df_resid_inference == theirs.df_resid_inference
    gaps = (ours.params - theirs.params).abs()
    assert (gaps <= errors * theirs.bse.fillna(1e-4)).all(), gaps / theirs.bse
    assert_allclose(ours.bse, theirs.bse, rtol=rtol)
