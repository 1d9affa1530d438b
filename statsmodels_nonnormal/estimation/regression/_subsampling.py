"""Systematic sampling: the one way to take a subsample of rows in memory."""

from __future__ import annotations

import numpy as np

from ..._typing import Array


def systematic_sample(keys: Array, size: int, weights: Array | None = None) -> Array:
    """Return the positions of rows that are evenly spaced in the order of `keys`.

    Apart from ties, the rows that are chosen do not depend on the order of the data.

    Parameters
    ----------
    keys : ndarray
        One value for each row. The positions come in increasing order of it.
    size : int
        Without weights every k-th row is taken, with the smallest k that gives at
        most `size` rows. With weights there are exactly `size` positions.
    weights : ndarray, optional
        Space the rows evenly in their cumulative weight. A heavy row may then repeat.
    """
    order = np.argsort(keys)
    if weights is None:
        step = -(-len(keys) // size)
        return order[step // 2 :: step]
    below = np.cumsum(weights[order])
    return order[np.searchsorted(below, (np.arange(size) + 0.5) * (below[-1] / size))]
