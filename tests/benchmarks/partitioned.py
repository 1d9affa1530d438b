"""Fits to Parquet files on two workers: ``python -m tests.benchmarks.partitioned``.

Its arguments are the millions of rows, by default 10 and 100. The files take 0.8 GB
for ten million rows, in a temporary folder.
"""

import logging
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

FILE_ROWS = 1_000_000
COLUMNS = [f"x{j}" for j in range(1, 10)]  # and the intercept
FORMULA = f"y ~ {' + '.join(COLUMNS)}"
MODELS = {"student_t": {}, "tobit": {"left": 2.0}, "adaptive": {}}
IN_MEMORY = 10  # millions of rows, up to which the fits are repeated in memory


def write(path, seed, is_normal=False):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({name: rng.normal(size=FILE_ROWS) for name in COLUMNS})
    errors = rng.gamma(3, size=FILE_ROWS) / np.sqrt(rng.chisquare(6, FILE_ROWS) / 6)
    errors = rng.normal(size=FILE_ROWS) if is_normal else errors
    table.assign(y=table.sum(axis=1) + errors).to_parquet(path)


def cross_products(partition):
    values = partition.to_numpy()
    return values.T @ values


def one_pass(data):
    parts = [dask.delayed(cross_products)(each) for each in data.to_delayed()]
    return dask.delayed(sum)(parts).compute()


def fit(name, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", snn.AssumptionWarning)
        return getattr(smf, name)(FORMULA, data, **MODELS[name]).fit()


def timed(function, *arguments):
    start = time.perf_counter()
    found = function(*arguments)
    return time.perf_counter() - start, found


def usage():
    """Return a worker's CPU seconds, and the peak of its memory in GB."""
    import resource

    return time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measured(client, function, *arguments):
    """Return the seconds on the clock and of all processors, and what is returned."""

    def busy():
        return time.process_time() + sum(each[0] for each in client.run(usage).values())

    before = busy()
    seconds, found = timed(function, *arguments)
    return np.array([seconds, busy() - before]), found


def gap(ours, theirs):
    return ((ours.params - theirs.params) / theirs.bse).abs().max()


def compare(client, data, millions, names=MODELS):
    """Time each fit between two passes for X'X, so that they share any other load."""
    before, results = measured(client, one_pass, data)[0], {}
    for name in names:
        seconds, results[name] = measured(client, fit, name, data)
        after = measured(client, one_pass, data)[0]
        unit, before = (before + after) / 2, after
        peak = max(each[1] for each in client.run(usage).values())
        print(
            f"{millions} million, {name}: {seconds[0]:.1f} s, X'X {unit[0]:.1f} s, "
            f"ratio {seconds[0] / unit[0]:.1f}; CPU {seconds[1]:.1f} s, X'X "
            f"{unit[1]:.1f} s, ratio {seconds[1] / unit[1]:.1f}; worker {peak:.2f} GB",
            flush=True,
        )
    return results


def close_a_worker(client, cluster, data, whole):
    """Close one of the two workers, without its results, halfway through a fit."""
    address, seconds = next(iter(client.nthreads())), timed(one_pass, data)[0]
    timer = threading.Timer(2 * seconds, client.sync, [close, cluster, address])
    timer.start()
    result = fit("student_t", data)
    assert not timer.is_alive() and address not in client.nthreads()
    same = result.params.equals(whole.params) and result.bse.equals(whole.bse)
    print(f"student_t, a worker closed: identical {same}", flush=True)


async def close(cluster, address):
    for name, worker in list(cluster.workers.items()):
        if worker.worker_address == address:
            del cluster.workers[name], cluster.worker_spec[name]
            await worker.close()


def main(sizes):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",  # None would still claim a fixed port
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit="2GB", **options
        ) as cluster,
        Client(cluster) as client,
    ):
        paths = [str(Path(folder, f"{j:03}.parquet")) for j in range(max(sizes))]
        client.gather(client.map(write, paths, range(len(paths))))
        tables = {size: dd.read_parquet(paths[:size]) for size in sizes}
        fit("student_t", dd.read_parquet(paths[:2]))  # for the workers' imports
        results = {size: compare(client, data, size) for size, data in tables.items()}
        least = min(sizes)
        close_a_worker(client, cluster, tables[least], results[least]["student_t"])
        cluster.scale(2)  # now, since a new process inherits this one's peak of memory
        client.wait_for_workers(2)
        if least <= IN_MEMORY:
            rows = pd.concat(map(pd.read_parquet, paths[:least]), ignore_index=True)
            for name, ours in results[least].items():
                theirs = fit(name, rows)
                print(
                    f"{least} million, {name}: {gap(ours, theirs):.1g} standard errors "
                    "from the fit in memory; standard errors differ by "
                    f"{(ours.bse / theirs.bse - 1).abs().max():.1g}",
                    flush=True,
                )
        # Normal errors leave more candidates near the best.
        client.gather(client.map(write, paths, range(len(paths)), is_normal=True))
        print("Normal errors:")
        fit("student_t", dd.read_parquet(paths[:2]))
        for size in sizes:
            compare(client, dd.read_parquet(paths[:size]), size, ["adaptive"])


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [10, 100])
