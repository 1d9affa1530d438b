"""Covariances that allow for a wrong distribution, or for dependence between rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array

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
    corrected : bool or "cluster"
        Whether to apply the usual small-sample factor, or with lags that of clusters.
    panels : ndarray of int, optional
        Each row's unit, if the lags run only within units.
    periods : ndarray of int, optional
        Each row's period. Without `panels`, the lags run over the periods' sums.
    leverage_power : float
        That of one less the leverage, by which HC2 and HC3 divide the rows.
    n_absorbed : int
        The absorbed effects that count among the parameters.
    adjustment : str
        The ``cov_type`` of CR2 or the jackknife. `meat` does not apply it.
    """

    groups: Array | None = None
    lag_weights: Array | None = None
    corrected: bool | str = False
    panels: Array | None = None
    periods: Array | None = None
    leverage_power: float = 0.0
    n_absorbed: int = 0
    adjustment: str = ""

    @property
    def ties_rows(self) -> bool:
        return self.groups is not None or self.lag_weights is not None


class Meat(NamedTuple):
    """The covariance of a sum of rows; `repaired` if it came out negative."""

    matrix: Array
    repaired: bool = False


def meat(
    rows: Array,
    weights: Array,
    dependence: Dependence,
    n_params: int,
    n_coef: int | None = None,
) -> Meat:
    """Estimate the covariance of the sum of scores or influences, (row, column).

    A row of weight w counts as w consecutive copies. `n_params` enters only the
    small-sample factors. A repair leaves the first `n_coef` columns alone if their own
    covariance is valid.
    """
    nobs, fallback, used = weights.sum(), None, weights.sum()
    if dependence.groups is not None:
        matrix, fallback = _clustered(
            rows, weights, dependence.groups, bool(dependence.corrected)
        )
        used = nobs - 1
    elif dependence.lag_weights is not None:
        matrix = autocovariances(rows, weights, dependence)
        bartlett = 1 - np.linspace(0, 1, len(dependence.lag_weights), endpoint=False)
        if not np.allclose(dependence.lag_weights, bartlett):
            fallback = autocovariances(
                rows, weights, replace(dependence, lag_weights=bartlett)
            )
        codes = dependence.periods if dependence.panels is None else dependence.panels
        if dependence.corrected == "cluster" and codes is not None:
            used = (nobs - 1) / (1 - 1 / count_clusters(codes, weights))
    else:
        matrix = rows.T @ (weights[:, None] * rows)
    found = Meat(matrix) if fallback is None else _repaired(matrix, fallback, n_coef)
    left = max(nobs - n_params - dependence.n_absorbed, 1)
    factor = used / left if dependence.corrected else 1.0
    return Meat(factor * (found.matrix + found.matrix.T) / 2, found.repaired)


def count_clusters(codes: Array, weights: Array) -> int:
    """Count the clusters that hold an observation."""
    return int(np.count_nonzero(np.bincount(codes, weights)))


def sums_by(rows: Array, weights: Array, codes: Array) -> Array:
    """Return the weighted sums of the rows with each code, (column, code)."""
    return np.array([np.bincount(codes, weights * column) for column in rows.T])


def _clustered(
    rows: Array, weights: Array, groups: Array, corrected: bool
) -> tuple[Array, Array | None]:
    """Return the covariance and, if it can be negative, one to fall back on."""

    def one_way(codes: Array) -> Array:
        sums = sums_by(rows, weights, codes)
        count = count_clusters(codes, weights)
        return sums @ sums.T * (count / (count - 1) if corrected else 1.0)

    if groups.shape[1] == 1:
        return one_way(groups[:, 0]), None
    first, second = groups.T
    cells = np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
    both = one_way(first) + one_way(second)
    return both - one_way(cells), both


def _repaired(matrix: Array, fallback: Array, n_coef: int | None) -> Meat:
    """Repair the coefficients' block and the rest apart, then their correlations."""
    whole = _without_negative_part(matrix, fallback)
    if not whole.repaired or n_coef is None or n_coef >= len(matrix):
        return whole
    first, second = (
        _without_negative_part(matrix[part, part], fallback[part, part])
        for part in (slice(n_coef), slice(n_coef, None))
    )
    (to_left, left), (to_right, right) = _roots(first.matrix), _roots(second.matrix)
    u, correlations, v = np.linalg.svd(
        to_left.T @ matrix[:n_coef, n_coef:] @ to_right, full_matrices=False
    )
    cross = left @ (u * correlations.clip(max=0.99)) @ v @ right.T
    return Meat(np.block([[first.matrix, cross], [cross.T, second.matrix]]), True)


def _roots(matrix: Array) -> tuple[Array, Array]:
    """Return W and R with W' matrix W an identity and R R' the matrix, in any units."""
    scale = np.sqrt(np.diag(matrix).clip(0))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    sizes, vectors = np.sqrt(values[values > _ROUNDING]), vectors[:, values > _ROUNDING]
    return vectors / sizes / scale[:, None], vectors * sizes * scale[:, None]


def _without_negative_part(matrix: Array, fallback: Array) -> Meat:
    """Take the variance of `fallback` in the directions where `matrix` has none.

    Setting it to zero there would claim an exact estimate. The directions are
    found relative to `fallback`, so that they do not depend on units.
    """
    whiten, root = _roots(fallback)
    ratios, axes = np.linalg.eigh(whiten.T @ matrix @ whiten)
    negative = ratios < -np.sqrt(_ROUNDING)
    directions = root @ axes[:, negative]
    repair = (directions * (1 - ratios[negative])) @ directions.T
    return Meat(matrix + repair, bool(negative.any()))


def autocovariances(rows: Array, weights: Array, dependence: Dependence) -> Array:
    """Return the kernel's sum of autocovariances, which may be negative."""
    lag_weights, panels, periods = (
        dependence.lag_weights,
        dependence.panels,
        dependence.periods,
    )
    assert lag_weights is not None
    if panels is not None:
        order = np.lexsort([panels if periods is None else periods, panels])
        rows, weights, panels = rows[order], weights[order], panels[order]
    elif periods is not None:
        rows = sums_by(rows, weights, periods).T
        weights = np.ones(len(rows))
    # Copies beyond the longest lag meet only their own kind, and need no memory.
    copies = np.minimum(weights, len(lag_weights)).astype(int)
    window = lag_weights[0] + 2 * lag_weights[1:].sum()
    total = window * rows.T @ ((weights - copies)[:, None] * rows)
    series = np.repeat(rows, copies, axis=0)
    units = None if panels is None else np.repeat(panels, copies)[:, None]
    total += lag_weights[0] * series.T @ series
    for lag, weight in enumerate(lag_weights[1:], 1):
        later = (
            series[lag:]
            if units is None
            else series[lag:] * (units[lag:] == units[:-lag])
        )
        product = later.T @ series[:-lag]
        total += weight * (product + product.T)
    return total
