"""Piecewise cubic tables on a uniform grid, one table per batch member."""

import numpy as np

from ..._typing import Array

# Power coefficients, on [0, 1], of the cubic through the points -1, 0, 1 and 2.
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True))


def cubic_cells(values: Array) -> Array:
    """Turn values at K + 3 nodes (last axis) into coefficients (4, ..., K).

    The first and the last node lie one step outside the K cells.
    """
    cells = values.shape[-1] - 3
    stencil = np.stack([values[..., i : i + cells] for i in range(4)])
    return (_CUBIC @ stencil.reshape(4, -1)).reshape(stencil.shape)


def interpolate(table: Array, position: Array) -> Array:
    """Evaluate a table of shape (4, functions, *batch, K) at positions in [0, K].

    `position` has shape (*batch, rows), with which the batch axes of the table
    broadcast. The result has shape (functions, *position.shape).
    """
    batch, cells = table.shape[2:-1], table.shape[-1]
    with np.errstate(invalid="ignore"):  # a NaN position gives a NaN value
        cell = np.minimum(position.astype(np.intp), cells - 1)
    within = position - cell
    if batch:
        cell += np.arange(0, table[0, 0].size, cells).reshape(*batch, 1)
    flat = table.reshape(4, table.shape[1], -1)
    result = flat[3].take(cell, axis=1, mode="clip")
    for power in (2, 1, 0):
        result *= within
        result += flat[power].take(cell, axis=1, mode="clip")
    return result
