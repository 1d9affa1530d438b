"""How the estimates change when one observation is deleted."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..estimation._estimate import Refitter

_BATCH_CELLS = 2**20
_CHUNK_ROWS = 2**14
_SINGULAR = 1e-10  # an eigenvalue of a correlation matrix that counts as zero


def _triangle(design: Array, weights: Array) -> Array:
    """Return R of the QR factors of the weighted design, built chunk by chunk."""
    triangle: Any = np.zeros((design.shape[1],) * 2)
    for first in range(0, len(design), _CHUNK_ROWS):
        rows = slice(first, first + _CHUNK_ROWS)
        chunk = design[rows] * np.sqrt(weights[rows, None])
        triangle = np.linalg.qr(np.vstack([triangle, chunk]), mode="r")
    return triangle


def leverage(design: Array, weights: Array) -> Array:
    """Return the hat value of one observation of each row, in a design of full rank."""
    to_basis = np.linalg.inv(_triangle(design, weights))
    basis = design @ to_basis
    return np.einsum("ij,ij->i", basis, basis) * (weights > 0)


def has_full_rank(design: Array, weights: Array) -> bool:
    """Tell whether the rows of positive weight identify every column."""
    triangle = _triangle(design, weights)
    sizes = np.linalg.norm(triangle, axis=0)
    return bool((np.abs(np.diag(triangle)) > 1e-11 * sizes).all())


def refitted_changes(
    refit: Refitter, params: Array, weights: Array, rows: Array
) -> Array:
    """Refit without one observation of each of `rows`; a failure gives NaN."""
    changes = np.empty((len(rows), len(params)))
    size = max(_BATCH_CELLS // len(weights), 1)
    for first in range(0, len(rows), size):
        batch = rows[first : first + size]
        reduced = np.tile(weights, (len(batch), 1))
        reduced[np.arange(len(batch)), batch] -= 1
        fits = refit(None, reduced)
        changes[first : first + size] = np.where(
            fits.converged[:, None], params - fits.params, np.nan
        )
    return changes


def cooks_distances(standardized: Array, covariance: Array, errors: Array) -> Array:
    """Return squared Mahalanobis lengths per dimension, of changes over `errors`.

    Parameters without a standard error are left out. So are the directions in
    which the covariance is singular, as it is with few clusters.
    """
    usable = errors > 0
    if not usable.any():
        return np.full(len(standardized), np.nan)
    scale = errors[usable]
    values, vectors = np.linalg.eigh(
        covariance[np.ix_(usable, usable)] / scale / scale[:, None]
    )
    kept = values > _SINGULAR
    whitened = standardized[:, usable] @ (vectors[:, kept] / np.sqrt(values[kept]))
    return np.einsum("ij,ij->i", whitened, whitened) / kept.sum()
