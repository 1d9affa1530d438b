"""Nodes with which sums give expectations under any density."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_NEGLIGIBLE = -120.0  # a log density
_MAX_LOG_CHANGE = 1.0  # across one cell


def expectation_nodes(logpdf: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return points and their probabilities, given the log density of a flat array.

    The cells shrink geometrically towards zero, where a score may be infinite, and
    wherever the density changes fast.
    """
    half = np.exp(np.arange(np.log(1e-12), np.log(1e30), 0.2))
    edges = np.r_[-half[::-1], 0.0, half]
    for _ in range(30):
        with np.errstate(over="ignore"):
            height = np.fmax(logpdf(edges), _NEGLIGIBLE)
        alive = np.flatnonzero(height > _NEGLIGIBLE)
        keep = slice(max(alive[0] - 1, 0), alive[-1] + 2)
        edges, height = edges[keep], height[keep]
        steep = np.abs(np.diff(height)) > _MAX_LOG_CHANGE
        if not steep.any():
            break
        edges = np.sort(np.r_[edges, (edges[:-1] + edges[1:])[steep] / 2])
    width = np.diff(edges)[:, None]
    z = (edges[:-1, None] + width * _NODES).ravel()
    mass = np.exp(logpdf(z)) * (width * _WEIGHTS).ravel()
    return z[mass > 1e-40], mass[mass > 1e-40]
