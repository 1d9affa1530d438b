"""Run independent tasks on one shared payload, here or through joblib."""

from __future__ import annotations

import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from numbers import Integral
from typing import TypeVar

import numpy as np

from ._typing import Array

Payload = TypeVar("Payload")
Task = TypeVar("Task")
Result = TypeVar("Result")

_ATTEMPTS = 3
_QUIET_SECONDS = 2.0  # a run shorter than this shows no bar


def check_jobs(n_jobs: object) -> None:
    """Raise unless `n_jobs` is a number of workers as joblib counts them."""
    if not (n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)):
        raise ValueError(
            f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}."
        )


def run_tasks(
    function: Callable[[Payload, Task], Result],
    payload: Payload,
    tasks: Sequence[Task],
    n_jobs: int | None = 1,
    progress: bool | None = False,
) -> list[Result]:
    """Return ``function(payload, task)`` for each task, in order.

    An enclosing ``joblib.parallel_config`` chooses the backend. `progress` None
    shows a bar on long runs in a terminal or a notebook.
    """
    check_jobs(n_jobs)
    serial = n_jobs == 1 or len(tasks) < 2
    if serial:
        results: Iterable[Result] = (function(payload, task) for task in tasks)
    else:
        results = _on_workers(function, payload, tasks, n_jobs)
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if progress or (progress is None and watched):
        from tqdm import tqdm

        delay = 0.0 if progress else _QUIET_SECONDS
        results = tqdm(
            results, total=len(tasks), unit="batch", delay=delay, leave=False
        )
    if serial:
        return list(results)
    # Libraries change the warning filters in ways that threads can leave behind.
    with warnings.catch_warnings():
        return list(results)


def _on_workers(
    function: Callable[[Payload, Task], Result],
    payload: Payload,
    tasks: Sequence[Task],
    n_jobs: int | None,
) -> Iterator[Result]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    # The multiprocessing back end hands over its results only all at once.
    streams = get_active_backend()[0].supports_return_generator
    parallel = partial(Parallel, n_jobs, return_as="generator" if streams else "list")

    # As one array, the payload is scattered once by Dask and memory-mapped by loky.
    packed = np.frombuffer(pickle.dumps(payload, protocol=5), dtype=np.uint8)
    done = 0
    for attempt in range(1, _ATTEMPTS + 1):
        calls = (delayed(_call)(function, packed, task) for task in tasks[done:])
        try:
            for result in parallel(batch_size=1)(calls):
                done += 1
                yield result
            return
        except CancelledError:
            # Dask cancels tasks when a worker dies with the only copy of their data.
            if attempt == _ATTEMPTS:
                raise


def _call(
    function: Callable[[Payload, Task], Result], packed: Array, task: Task
) -> Result:
    return function(pickle.loads(packed.data), task)
