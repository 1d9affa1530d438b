"""Covariances of an estimate from its information matrices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._estimate import Linearization

_FLAT = 1e-9  # information, relative to the diagonal, that counts as none


class Covariance(NamedTuple):
    """A covariance of the public parameters.

    `undefined` marks those that have no standard error, because a bound holds
    them or the likelihood is flat in them. The matrix treats them as known.
    """

    matrix: Array
    undefined: Array


def outer_product(local: Linearization) -> Array:
    """Return the weighted sum of the outer products of the rows' scores."""
    total = np.zeros(local.observed.shape)
    for rows, scores in local.scores():
        total += scores.T @ (local.weights[rows, None] * scores)
    return total


def information(local: Linearization, kind: str) -> Array:
    """Return the "observed", "expected" or "opg" information."""
    if kind == "observed":
        return local.observed
    return local.expected() if kind == "expected" else outer_product(local)


def invert(local: Linearization, matrix: Array) -> tuple[Array, Array]:
    """Invert an information matrix on the directions in which it is not flat.

    Also returns which public parameters have no standard error.
    """
    values, vectors = np.linalg.eigh(matrix)
    # Away from a maximum the sign is wrong, and the fit is already flagged.
    values = np.abs(values)
    curved = values > _FLAT
    loadings = (local.jacobian @ vectors) ** 2
    variance = loadings[:, curved] @ (1 / values[curved])
    unidentified = loadings[:, ~curved].sum(axis=1) / _FLAT > 1e4 * variance
    inverse = (vectors[:, curved] / values[curved]) @ vectors[:, curved].T
    return inverse, local.at_bounds | unidentified


def information_covariance(local: Linearization, kind: str) -> Covariance:
    """Return the inverse of one information matrix, for the public parameters."""
    inverse, undefined = invert(local, information(local, kind))
    return Covariance(local.jacobian @ inverse @ local.jacobian.T, undefined)
