"""Covariances that allow for a wrong law, or for dependence between rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._covariance import information, invert
from ._estimate import Linearization

_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Dependence:
    """Which rows may be correlated; with neither `groups` nor `lag_weights`, none.

    Attributes
    ----------
    groups : ndarray of int (row, way), optional
        Cluster numbers from zero, for one or two ways of clustering.
    lag_weights : ndarray, optional
        The kernel's weight on lags 0, 1, ...
    corrected : bool
        Whether to apply the usual small-sample factor.
    """

    groups: Array | None = None
    lag_weights: Array | None = None
    corrected: bool = False


class Meat(NamedTuple):
    """The covariance of a sum of rows; `repaired` if it came out negative."""

    matrix: Array
    repaired: bool = False


def influence_rows(local: Linearization, bread: str) -> tuple[Array, Array]:
    """Return how one copy of each row moves the estimate, (row, parameter).

    Also returns which parameters have no standard error.
    """
    inverse, undefined = invert(local, information(local, bread))
    to_public = inverse @ local.jacobian.T
    rows = np.empty((len(local.weights), len(local.jacobian)))
    for chunk, scores in local.scores():
        rows[chunk] = scores @ to_public
    return rows, undefined


def meat(rows: Array, weights: Array, dependence: Dependence, n_params: int) -> Meat:
    """Estimate the covariance of the sum of scores or influences, (row, column).

    A row of weight w counts as w consecutive copies. `n_params` enters only the
    small-sample factors.
    """
    nobs = weights.sum()
    if dependence.groups is not None:
        found = _clustered(rows, weights, dependence.groups, dependence.corrected)
        used = nobs - 1
    elif dependence.lag_weights is not None:
        found, used = Meat(_lagged(rows, weights, dependence.lag_weights)), nobs
    else:
        found, used = Meat(rows.T @ (weights[:, None] * rows)), nobs
    factor = used / (nobs - n_params) if dependence.corrected else 1.0
    return Meat(factor * (found.matrix + found.matrix.T) / 2, found.repaired)


def count_clusters(codes: Array, weights: Array) -> int:
    """Count the clusters that hold an observation."""
    return int(np.count_nonzero(np.bincount(codes, weights)))


def _clustered(rows: Array, weights: Array, groups: Array, corrected: bool) -> Meat:
    def one_way(codes: Array) -> Array:
        sums = np.array([np.bincount(codes, weights * column) for column in rows.T])
        count = count_clusters(codes, weights)
        return sums @ sums.T * (count / (count - 1) if corrected else 1.0)

    if groups.shape[1] == 1:
        return Meat(one_way(groups[:, 0]))
    first, second = groups.T
    cells = np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
    both = one_way(first) + one_way(second)
    return _without_negative_part(both - one_way(cells), both)


def _without_negative_part(matrix: Array, fallback: Array) -> Meat:
    """Take the variance of `fallback` in the directions where `matrix` has none.

    Setting it to zero there would claim an exact estimate. The directions are
    found relative to `fallback`, so that they do not depend on units.
    """
    spread = np.sqrt(np.diag(fallback))
    spread[spread == 0] = 1.0
    values, vectors = np.linalg.eigh(fallback / np.outer(spread, spread))
    kept = values > _ROUNDING
    values, vectors = values[kept], vectors[:, kept]
    whiten = vectors / np.sqrt(values) / spread[:, None]
    ratios, axes = np.linalg.eigh(whiten.T @ matrix @ whiten)
    negative = ratios < -np.sqrt(_ROUNDING)
    directions = (vectors * np.sqrt(values) * spread[:, None]) @ axes[:, negative]
    repair = (directions * (1 - ratios[negative])) @ directions.T
    return Meat(matrix + repair, bool(negative.any()))


def _lagged(rows: Array, weights: Array, lag_weights: Array) -> Array:
    # Copies beyond the longest lag meet only their own kind, and need no memory.
    copies = np.minimum(weights, len(lag_weights)).astype(int)
    window = lag_weights[0] + 2 * lag_weights[1:].sum()
    total = window * rows.T @ ((weights - copies)[:, None] * rows)
    series = np.repeat(rows, copies, axis=0)
    total += lag_weights[0] * series.T @ series
    for lag, weight in enumerate(lag_weights[1:], 1):
        product = series[lag:].T @ series[:-lag]
        total += weight * (product + product.T)
    return total
