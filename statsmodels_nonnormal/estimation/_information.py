"""The information matrices at an estimate, and the influence of rows on it."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ._estimate import Linearization

NO_INFORMATION = 1e-9  # relative to the diagonal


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


def inverse_root(local: Linearization, matrix: Array) -> tuple[Array, Array]:
    """Return a root of the inverse of an information matrix, where it is not flat.

    Also returns which public parameters have no standard error.
    """
    values, vectors = np.linalg.eigh(matrix)
    # Away from a maximum the sign is wrong, and the fit is already flagged.
    values = np.abs(values)
    curved = values > NO_INFORMATION
    loadings = (local.jacobian @ vectors) ** 2
    variance = loadings[:, curved] @ (1 / values[curved])
    unidentified = loadings[:, ~curved].sum(axis=1) / NO_INFORMATION > 1e4 * variance
    return vectors[:, curved] / np.sqrt(values[curved]), local.at_bounds | unidentified


def influence_rows(local: Linearization, kind: str) -> tuple[Array, Array]:
    """Return how one copy of each row moves the estimate, (row, parameter).

    Also returns which parameters have no standard error.
    """
    root, undefined = inverse_root(local, information(local, kind))
    to_public = root @ (local.jacobian @ root).T
    rows = np.empty((len(local.weights), len(local.jacobian)))
    for chunk, scores in local.scores():
        rows[chunk] = scores @ to_public
    return rows, undefined


def one_step_changes(local: Linearization, kind: str, hat: Array) -> Array:
    """Take one scoring step from the estimate, with the information of this `kind`.

    A row takes the share `hat` of the information with it, which lengthens the
    step. For normal errors that makes the change of the coefficients exact.
    """
    return influence_rows(local, kind)[0] / (1 - hat[:, None])
