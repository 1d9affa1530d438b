"""One pass over the partitions, of which only a sum comes back."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import TYPE_CHECKING, Any

import cloudpickle
import dask
import numpy as np
import pandas as pd
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed

from ..blockwise._jobs import add

if TYPE_CHECKING:
    import dask.dataframe as dd


_FAN_IN = 8
_FEW_ROWS = 50_000
_SCRATCH_BYTES = 2**27
_HEAP_BLOCK = 100_000  # bytes; a larger one is mapped, and not part of the heap
_QUIET_SECONDS = 2.0  # a pass shorter than this shows no bar


def total(
    table: dd.DataFrame,
    columns: Sequence[Hashable],
    function: Callable[[pd.DataFrame, int], Any],
    label: str,
) -> Any:
    """Sum ``function(partition, number)`` over some columns of a Dask DataFrame.

    The function travels in the graph, so Dask can repeat the work of a lost worker.
    The order of the additions is fixed, and so is their rounding.
    """
    packed = dask.delayed(cloudpickle.dumps(function), traverse=False)
    partitions = table[list(columns)].to_delayed()
    leaves = sums = [
        dask.delayed(sum_partition)(packed, each, number)
        for number, each in enumerate(partitions)
    ]
    while len(sums) > 1:
        starts = range(0, len(sums), _FAN_IN)
        sums = [dask.delayed(add_sums)(*sums[i : i + _FAN_IN]) for i in starts]
    if not is_watched():
        return sums[0].compute()
    with _bar(label, len(leaves)) as advance:
        return _compute_in_view(sums[0], leaves, advance)


def sum_partition(packed: bytes, partition: pd.DataFrame, number: int) -> Any:
    with _scratch_space(len(partition) > _FEW_ROWS), np.errstate(all="ignore"):
        return cloudpickle.loads(packed)(partition, number)


@contextmanager
def _scratch_space(is_needed: bool) -> Iterator[None]:
    """Keep free memory at hand for the temporary arrays of one task.

    Dask's workers tell glibc to give freed memory back at once, so that every such
    array faults in new pages, which more than doubles the time of a pass. Only the top
    of the heap is given back: blocks that are freed below a held one stay for reuse.
    """
    count = _SCRATCH_BYTES // _HEAP_BLOCK * is_needed
    held = [np.empty(_HEAP_BLOCK, np.uint8) for _ in range(count)][-1:]
    yield
    del held


def add_sums(*sums: Any) -> Any:
    return reduce(add, sums)


def is_watched() -> bool:
    """Tell whether someone would see a progress bar: in a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def _bar(label: str, length: int) -> Iterator[Callable[[], object]]:
    from tqdm import tqdm

    with tqdm(
        desc=label, total=length, unit="partition", delay=_QUIET_SECONDS, leave=False
    ) as bar:
        yield bar.update


def _compute_in_view(
    root: Delayed, leaves: list[Delayed], advance: Callable[[], object]
) -> Any:
    # Futures of the sums themselves would keep them all in the workers' memory.
    marks = [dask.delayed(callable)(leaf) for leaf in leaves]
    client = getattr(get_scheduler(collections=[root]), "__self__", None)
    if not hasattr(client, "submit"):
        keys = {mark.key for mark in marks}
        with Callback(posttask=lambda key, *_: key in keys and advance()):
            return dask.compute(root, *marks)[0]
    from distributed import as_completed

    assert client is not None
    future, *others = client.compute([root, *marks])
    for done in as_completed([future, *others]):
        if done is future or done.status == "error":
            break
        advance()
    return future.result()
