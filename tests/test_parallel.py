"""Workers change no result: joblib's processes, and a Dask cluster on loopback."""

import logging
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import pytest
from distributed import Client, LocalCluster
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal._parallel import run_tasks
from statsmodels_nonnormal._warnings import filtered
from tests.catalogue import BY_NAME

ENTRY = BY_NAME["normal_mixture"]


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",  # None would still claim a fixed port
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False},
            **options,
        ) as cluster,
        Client(cluster) as found,
    ):
        yield found


def test_processes_give_the_serial_draws():
    res = ENTRY.shared_fit()
    try:
        assert_array_equal(
            res.bootstrap(600, n_jobs=2).params, res.bootstrap(600).params
        )
    finally:
        get_reusable_executor().shutdown(wait=True)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_other_back_ends_agree_and_leave_the_filters_alone(backend):
    res, model = ENTRY.shared_fit(), smf.adaptive("y ~ x", ENTRY.draw(100))
    draws, params = res.bootstrap(120).params, model.fit().params
    before = list(warnings.filters)
    with joblib.parallel_config(backend):
        assert_array_equal(res.bootstrap(120, n_jobs=2).params, draws)
        assert_allclose(model.fit(n_jobs=2).params, params)
    assert warnings.filters == before


def overlap(block, pause):
    """Of two threads, the first to enter a block is also the first to leave it."""
    time.sleep(pause)
    with block():
        warnings.simplefilter("ignore")
        time.sleep(0.2)


def test_tasks_on_threads_cannot_leave_filters_behind():
    before = list(warnings.filters)
    with joblib.parallel_config("threading"):
        run_tasks(overlap, warnings.catch_warnings, [0.0, 0.1], n_jobs=2)
    assert warnings.filters == before


def test_the_users_own_threads_restore_our_filters():
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(partial(overlap, partial(filtered, "ignore")), [0.0, 0.1]))
    assert warnings.filters == before


def test_dask_runs_starts_and_candidates(client):
    data = BY_NAME["student_t"].draw(80)

    def fits(n_jobs):
        mixture = ENTRY.fit(data, fit_options={"n_starts": 170, "n_jobs": n_jobs})
        return mixture.params, smf.adaptive("y ~ x", data).fit(n_jobs=n_jobs).conf_int()

    with joblib.parallel_config(backend="dask"):
        spread = fits(-1)
    assert sum(
        client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    )
    for ours, serial in zip(spread, fits(1), strict=True):
        assert_allclose(ours, serial, rtol=1e-8)


def test_dask_gets_the_data_once_and_survives_a_killed_worker(client, monkeypatch):
    res, scattered, scatter = ENTRY.shared_fit(), [], Client.scatter

    def counted(self, data, *args, **kwargs):
        scattered.append(data)
        return scatter(self, data, *args, **kwargs)

    monkeypatch.setattr(Client, "scatter", counted)
    serial = res.bootstrap(6000).params
    with joblib.parallel_config(backend="dask"):
        assert_array_equal(res.bootstrap(1000, n_jobs=-1).params, serial.iloc[:1000])
    assert len(scattered) == 1

    def progress(dask_worker):
        return dask_worker.state.executed_count, os.getpid()

    before, killed = client.run(progress), []

    def kill_the_first_to_finish_a_task():
        for _ in range(3000):
            for address, (count, pid) in client.run(progress).items():
                if count > before[address][0]:
                    os.kill(pid, signal.SIGKILL)
                    killed.append(time.monotonic())
                    return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_the_first_to_finish_a_task)
    killer.start()
    with joblib.parallel_config(backend="dask"):
        draws = res.bootstrap(6000, n_jobs=-1).params
    finished = time.monotonic()
    killer.join()
    assert killed and killed[0] < finished
    assert_array_equal(draws, serial)
