"""The degrees of freedom of contrasts under the CR2 covariance.

The estimated variance of a contrast c is a quadratic form in the errors. If those are
independent and normal, it has the eigenvalues of a matrix P with a row and a column for
each cluster, and Satterthwaite's degrees of freedom are tr(P)^2 / tr(P^2). With
z_g = right_g c and b_g = left_g' z_g,

    P_gg = z_g'z_g - b_g'b_g        P_gh = -b_g'b_h

(Bell and McCaffrey 2002). Several contrasts at once get the approximation by
Hotelling's T-squared of Pustejovsky and Tipton (2018).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from .._typing import Array
from ..estimation.regression._chunks import blocks
from ..estimation.regression._least_squares import whitener

_CELLS = 2**21  # in one temporary array
# Where b'b is this many times tr(P), adding its square and subtracting it loses digits.
_DOMINANT = 1e3


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """What the degrees of freedom need of the design.

    A contrast that involves several lines, or the error distribution too, has the
    fewest degrees of freedom of its parts.

    Attributes
    ----------
    right, left : list of ndarray
        For each batch of clusters, (cluster, rank, column of the design) and
        (cluster, rank, direction of the basis).
    n_lines : int
        The regression lines, whose coefficients are the first parameters.
    df_mean : float
        The degrees of freedom of a mean, which all later parameters have.
    """

    right: list[Array]
    left: list[Array]
    n_lines: int
    df_mean: float

    def df(self, contrasts: Array) -> Array:
        """Return those of each contrast, (..., parameter)."""
        *shape, width = contrasts.shape
        *lines, rest = self._parts(contrasts.reshape(prod(shape), width))
        found = np.where(rest.any(axis=1), self.df_mean, np.inf)
        for part in lines:
            used = part.any(axis=1)
            found[used] = np.minimum(found[used], self._each(part[used]))
        found[np.isinf(found)] = self.df_mean
        return found.reshape(shape)

    def of_params(self, count: int) -> Array:
        """Return those of the first `count` parameters."""
        coef = np.tile(self._of_columns, self.n_lines)
        return np.r_[coef, np.full(count - len(coef), self.df_mean)]

    def joint_df(self, contrasts: Array) -> float:
        """Return those of the Wishart distribution nearest to the covariance."""
        *lines, rest = self._parts(contrasts)
        found = [self._joint(part[part.any(axis=1)]) for part in lines if part.any()]
        return min(found + [self.df_mean] * bool(rest.any() or not found))

    @cached_property
    def _of_columns(self) -> Array:
        return self._each(np.eye(self.right[0].shape[-1]))

    def _parts(self, contrasts: Array) -> list[Array]:
        ends = self.right[0].shape[-1] * np.arange(1, self.n_lines + 1)
        return np.split(contrasts, ends, axis=1)

    def _terms(self, contrasts: Array) -> tuple[list[Array], Array]:
        """Return z by batch, and b; each is (cluster, contrast, component)."""
        z = [contrasts @ each.swapaxes(1, 2) for each in self.right]
        return z, np.concatenate([*map(np.matmul, z, self.left)])

    def _each(self, contrasts: Array) -> Array:
        count, size = contrasts.shape
        n_clusters, width = sum(map(len, self.left)), self.left[0].shape[-1]
        is_small = size * width * max(size * width, n_clusters / 16) <= _CELLS
        if not (is_small and count > 10 * size**2 and n_clusters > size):
            return self._by_clusters(contrasts)
        found = self._by_moments(contrasts)
        lost = np.isnan(found)
        found[lost] = self._by_clusters(contrasts[lost])
        return found

    def _by_moments(self, contrasts: Array) -> Array:
        """Sum over the clusters once for many contrasts; NaN where digits are lost.

        tr(P) is linear in the products of a contrast's entries, and tr(P^2) quadratic.
        """
        z, b = self._terms(np.eye(contrasts.shape[1]))
        n_clusters, size, width = b.shape
        lengths = _inner(b).reshape(n_clusters, -1)
        diagonal = np.concatenate([*map(_inner, z)]).reshape(n_clusters, -1) - lengths
        flat = b.reshape(n_clusters, -1)
        moments = (flat.T @ flat).reshape(size, width, size, width)
        pairs = moments.swapaxes(1, 2).reshape(size**2, -1)
        own = lengths.T @ lengths
        form, linear = diagonal.T @ diagonal + pairs @ pairs.T - own, diagonal.sum(0)
        found, largest = np.empty(len(contrasts)), np.abs(form) + np.abs(own)
        for some in blocks(len(contrasts), size**2, _CELLS):
            products = _inner(contrasts[some, :, None]).reshape(-1, size**2)
            trace, square = products @ linear, (products @ form * products).sum(axis=1)
            bound = (np.abs(products) @ largest * np.abs(products)).sum(axis=1)
            found[some] = trace**2 / np.where(square > 1e-9 * bound, square, np.nan)
        return found

    def _by_clusters(self, contrasts: Array) -> Array:
        found, width = np.empty(len(contrasts)), self.left[0].shape[-1]
        cells = width * sum(map(len, self.left))
        for some in blocks(len(contrasts), cells, _CELLS):
            z, b = self._terms(contrasts[some])
            lengths = _squares(b)
            diagonal = np.concatenate([*map(_squares, z)]) - lengths
            trace = diagonal.sum(axis=0)
            is_dominant = (lengths > _DOMINANT * np.abs(trace)).any(axis=1)
            square = (diagonal**2).sum(axis=0) + _off_diagonal(b, is_dominant)
            with np.errstate(invalid="ignore", divide="ignore"):
                found[some] = trace**2 / square
        return found

    def _joint(self, contrasts: Array) -> float:
        z, b = self._terms(contrasts)
        diagonal = np.concatenate([*map(_inner, z)]) - _inner(b)
        mean = diagonal.sum(axis=0)
        scale = np.sqrt(np.diag(mean).clip(1e-300))
        whiten = whitener(mean / np.outer(scale, scale)) / scale
        if not (count := len(whiten)):
            return np.nan
        diagonal, b = whiten @ diagonal @ whiten.T, whiten @ b
        variance = _variance(diagonal) + _joint_off_diagonal(b)
        return count * (count + 1) / variance


def _squares(vectors: Array) -> Array:
    return np.einsum("...j,...j->...", vectors, vectors)


def _inner(batch: Array) -> Array:
    """Return the inner products of the rows of each matrix."""
    return batch @ batch.swapaxes(1, 2)


def _off_diagonal(b: Array, is_dominant: Array) -> Array:
    """Return the sum of (b_g'b_h)^2 over pairs of clusters, for each contrast."""
    b = b.swapaxes(0, 1)
    direct = is_dominant | (b.shape[1] <= b.shape[2])
    few, many = (b[:, direct], b[:, ~direct]) if direct.any() else (b[:, :0], b)
    among = _inner(few) * (1 - np.eye(few.shape[1]))
    total = _squares(among).sum(axis=1)
    if many.size:
        total += 2 * _squares(few @ many.swapaxes(1, 2)).sum(axis=1)
        total += _squares(many.swapaxes(1, 2) @ many).sum(axis=1)
        total -= _squares(_squares(many))
    return total


def _variance(matrices: Array) -> float:
    """Return what some blocks of P add to the variances of a covariance's entries."""
    traces = np.einsum("gss->g", matrices)
    return float(np.einsum("gst,gts->", matrices, matrices) + traces @ traces)


def _joint_off_diagonal(b: Array) -> float:
    """Return `_variance` of the blocks b_g b_h', for contrasts of unit variance."""
    n_clusters, count, width = b.shape
    direct = (_squares(b).max(axis=1) > _DOMINANT) | (n_clusters <= width)
    few, many = b[direct], b[~direct]
    b = np.concatenate([few, many])
    total = 2 * sum(_variance(b[g + 1 :] @ b[g].T) for g in range(len(few)))
    if many.size:  # sum over the clusters first, which never forms their pairs
        flat = many.reshape(len(many), -1)
        for s in range(count):
            products = (many[:, s].T @ flat).reshape(width, count, width)
            total += (products * (products + products.T)).sum()
        total -= _variance(_inner(many))
    return float(total)
