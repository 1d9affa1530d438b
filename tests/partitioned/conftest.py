"""A small subsample and small pieces, so that a few rows behave as many do."""

import dask
import pytest

from statsmodels_nonnormal.partitioned import _pieces, _subsample


@pytest.fixture(autouse=True)
def few_rows(monkeypatch):
    monkeypatch.setattr(_subsample, "ROWS", 1_500)
    monkeypatch.setattr(_pieces, "_CELLS", 20_000)
    with dask.config.set(scheduler="synchronous"):
        yield
