"""Sums over many rows, taken in pieces that stay in the processor's cache."""

import numpy as np

from ..._typing import Array

BLOCK = 2**17  # elements in one temporary array
_SHORT = 2_000  # elements, below which the overhead of ``clip`` outweighs its speed


def blocks(length: int, item_size: int, budget: int = BLOCK) -> list[slice]:
    """Split ``range(length)`` into runs of about `budget` elements."""
    step = max(1, budget // max(item_size, 1))
    return [slice(first, first + step) for first in range(0, length, step)]


def row_blocks(columns: Array) -> list[slice]:
    """Split the rows of `columns`, (column, row), into runs that fit the cache."""
    return blocks(columns.shape[1], 1, max(BLOCK // (2 * len(columns) + 1), 2048))


def products(left: Array, weights: Array, right: Array) -> Array:
    """Return the weighted sums of products of two sets of columns, (column, row)."""
    runs = row_blocks(left if len(left) > len(right) else right)
    if len(runs) <= 1:
        return (left * weights) @ right.T
    total, is_even = np.zeros((len(left), len(right))), weights.strides == (0,)
    for rows in runs:
        part = left[:, rows] if is_even else left[:, rows] * weights[rows]
        total += part @ right[:, rows].T
    return total * weights[0] if is_even else total


def combined(matrix: Array, columns: Array) -> Array:
    """Return ``matrix @ columns``; for few columns, BLAS is far quicker on runs."""
    runs = row_blocks(columns)
    if len(runs) == 1:
        return matrix @ columns
    found = np.empty((len(matrix), columns.shape[1]))
    for rows in runs:
        np.matmul(matrix, columns[:, rows], out=found[:, rows])
    return found


def clipped(values: Array, cut: Array | float, out: Array | None = None) -> Array:
    """Return values held within ``-cut`` and `cut`."""
    if values.size > _SHORT and np.ndim(cut) == 0:
        return values.clip(-cut, cut, out=out)
    return np.minimum(np.maximum(values, -cut, out=out), cut, out=out)


def gram(design: Array, weights: Array) -> Array:
    """Return ``X' diag(w) X`` for each row of `weights`."""
    p, n = design.shape
    if len(weights) > p and p * p * n <= 4 * BLOCK:
        products = (design[:, None] * design).reshape(p * p, n)
        return (weights @ products.T).reshape(len(weights), p, p)
    total = np.zeros((len(weights), p, p))
    for rows in blocks(n, p * max(1, len(weights)), max(BLOCK, 4096 * p)):
        total += (design[:, rows] * weights[:, None, rows]) @ design[:, rows].T
    return total
