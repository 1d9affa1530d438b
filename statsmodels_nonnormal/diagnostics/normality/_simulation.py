"""The exact null distribution of a statistic for one design, by simulation."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..._random import repeatable_generator
from ..._typing import Array, Seed
from ._statistics import Samples

Statistic: TypeAlias = Callable[[Samples], Array]
Reject: TypeAlias = Literal["large", "small", "both"]

_CHUNK_VALUES = 2**17  # a chunk and its temporaries stay in the processor's cache
_MIN_CHUNK_ROWS = 4
_CACHE_VALUES = 2**21  # 16 MB

_cache: OrderedDict[tuple[object, ...], Array] = OrderedDict()
_cache_lock = threading.Lock()


def projected_normal_residuals(basis: Array, nrep: int, rng: Seed) -> Iterator[Array]:
    """Yield least squares residuals of `nrep` standard normal error vectors.

    `basis` holds orthonormal columns that span the design. The vectors are the rows
    of the chunks, and do not depend on how they are chunked.
    """
    generator = repeatable_generator(rng)
    nobs, rank = basis.shape
    # With many columns the projection dominates, and it needs tall chunks.
    rows = max(_CHUNK_VALUES // nobs, _MIN_CHUNK_ROWS, rank // 4)
    for start in range(0, nrep, rows):
        errors = generator.standard_normal((min(rows, nrep - start), nobs))
        errors -= (errors @ basis) @ basis.T
        yield errors


def default_nrep(nobs: int) -> int:
    """Return 19,999 up to 500 rows, falling to 1,999 from 5,000 rows."""
    return 1000 * int(np.clip(10_000 // nobs, 2, 20)) - 1


def simulate_null(
    statistics: Sequence[Statistic], exog: Array, basis: Array, nrep: int, rng: Seed
) -> list[Array]:
    """Return sorted null draws of each statistic, from one pass over the samples.

    Draws from a repeatable seed are kept for later calls on the same design.
    """
    # The statistics ignore row order, and a canonical order makes the draws do so.
    order = np.lexsort(exog.T) if exog.shape[1] else np.arange(len(exog))
    digest = hashlib.blake2b(exog[order].tobytes(), digest_size=16).digest()
    design = (digest, exog.shape, nrep, rng)
    repeatable = rng is None or isinstance(rng, int | np.integer)

    known = {s: _recall((s, *design)) if repeatable else None for s in statistics}
    nulls = {s: null for s, null in known.items() if null is not None}
    chunks: dict[Statistic, list[Array]] = {s: [] for s in known if s not in nulls}
    if chunks:
        basis = basis[order]
        for resid in projected_normal_residuals(basis, nrep, rng):
            samples = Samples(resid, basis)
            for statistic, values in chunks.items():
                values.append(statistic(samples))
    for statistic, values in chunks.items():
        nulls[statistic] = np.sort(np.concatenate(values))
        if repeatable:
            _remember((statistic, *design), nulls[statistic])
    return [nulls[statistic] for statistic in statistics]


def _recall(key: tuple[object, ...]) -> Array | None:
    with _cache_lock:
        if key in _cache:
            _cache.move_to_end(key)
        return _cache.get(key)


def _remember(key: tuple[object, ...], null: Array) -> None:
    with _cache_lock:
        _cache[key] = null
        size = sum(kept.size for kept in _cache.values())
        while size > _CACHE_VALUES:
            size -= _cache.popitem(last=False)[1].size


def monte_carlo_pvalue(statistic: float, null: Array, reject: Reject) -> float:
    """Return the rank of a statistic among sorted null draws, itself included."""
    # Draws that differ from it by rounding alone count as ties, hence as extreme.
    slack = 1e-12 * abs(statistic) if np.isfinite(statistic) else 0.0
    below = np.searchsorted(null, statistic + slack, side="right")
    above = null.size - np.searchsorted(null, statistic - slack, side="left")
    if reject == "both":
        return min(1.0, 2 * (int(min(below, above)) + 1) / (null.size + 1))
    return (int(above if reject == "large" else below) + 1) / (null.size + 1)
