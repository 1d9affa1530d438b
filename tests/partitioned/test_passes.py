"""Passes on Dask's own scheduler and on a cluster of two workers on loopback."""

import warnings

import pytest

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.partitioned import _passes, _rows

from .support import BY_FIRM, dask, fit_quietly, partitioned, table

FORMULA = "y ~ x + g + halved(center(z))"


def fit():
    options = {"eval_env": {"halved": lambda values: values / 2}}
    return fit_quietly("student_t", FORMULA, partitioned(table()), options, **BY_FIRM)


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setattr(_passes, "is_watched", lambda: True)
    monkeypatch.setattr(_passes, "_QUIET_SECONDS", 0.0)


def test_progress_shows_only_to_someone_who_watches(capsys, request):
    model = smf.student_t("normal ~ x", partitioned(table()), fixed={"df": 9})
    quiet = model.fit()
    assert not capsys.readouterr().err
    request.getfixturevalue("watched")
    with dask.config.set(scheduler="threads"):
        assert model.fit().params.equals(quiet.params)
    assert "Pass 2" in capsys.readouterr().err


def test_a_worker_may_close_in_the_middle_of_a_fit(watched, monkeypatch, capsys):
    from distributed import Client, LocalCluster

    alone, total, labels = fit(), _rows.total, []
    capsys.readouterr()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Dask's own, about ports and closing
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                processes=False,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",  # None would still claim a fixed port
                scheduler_kwargs={"dashboard": False},
            ) as cluster,
            Client(cluster) as client,
        ):

            def closing(*arguments):
                labels.append(arguments[-1])
                if len(labels) == 2:
                    client.loop.add_callback(cluster.workers[0].close)
                return total(*arguments)

            monkeypatch.setattr(_rows, "total", closing)
            result = fit()
            assert len(client.nthreads()) == 1
            assert len(result.resid.compute()) == result.nobs
    assert "Pass 1" in capsys.readouterr().err
    assert result.params.equals(alone.params)
    assert result.bse.equals(alone.bse)
