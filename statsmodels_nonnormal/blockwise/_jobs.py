"""Statistics as sums over blocks of rows. A table in memory is a single block.

A statistic is written as a *job*: a generator that yields a function of one block, and
is sent its sum over all blocks. Each such exchange is one pass over the rows.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable
from functools import partial
from typing import Any, TypeAlias, TypeVar

Found = TypeVar("Found")
# The types of blocks and of sums are each job's own.
Task: TypeAlias = Callable[[Any], Any]
Job: TypeAlias = Generator[Task, Any, Found]


def add(first: Any, second: Any) -> Any:
    """Add two sums, through dicts and plain tuples. None is the sum of no rows."""
    if first is None or second is None:
        return second if first is None else first
    if type(first) is dict:
        return {key: add(first.get(key), second.get(key)) for key in first | second}
    if type(first) is tuple:
        return tuple(map(add, first, second))
    return first + second


def one_pass(task: Task) -> Job[Any]:
    """Return the job that sums one task."""
    return (yield task)


def no_pass(found: Found) -> Job[Found]:
    """Return a job whose answer is already known."""
    yield from ()
    return found


def together(*jobs: Job[Any]) -> Job[list[Any]]:
    """Run several jobs in the same passes, and return what each returns."""
    found: list[Any] = [None] * len(jobs)
    sums: dict[int, Any] = dict.fromkeys(range(len(jobs)))
    while True:
        tasks: dict[Hashable, Task] = {}
        for number, total in sums.items():
            try:
                tasks[number] = jobs[number].send(total)
            except StopIteration as stop:
                found[number] = stop.value
        if not tasks:
            return found
        sums = yield partial(_each_of, tasks)


def _each_of(tasks: dict[Hashable, Task], block: object) -> dict[Hashable, Any]:
    return {key: task(block) for key, task in tasks.items()}


def run_job(job: Job[Found], sum_over_blocks: Callable[[Task], Any]) -> Found:
    """Give a job the passes that it asks for, and return what it returns."""
    sums = None
    while True:
        try:
            task = job.send(sums)
        except StopIteration as stop:
            return stop.value
        sums = sum_over_blocks(task)
