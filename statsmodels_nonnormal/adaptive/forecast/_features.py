"""The columns along which a forecast's location, scale and shape may change.

All are bounded by what the fitted rows had, so an extreme row moves along the guarded
line with the distribution of the nearest ordinary one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.search._clusters import SortedErrors

_TRIMMED = 0.01  # of the rows at each end of a column
_MOST_REGRESSORS = 24
_MOST_GAIN = 6.0
_FEW_VALUES = 5  # a column with no more gets no square


class Basis(NamedTuple):
    """Orthogonal columns of mean zero, made from given ones in their order."""

    mean: Array
    matrix: Array
    bounds: Array

    @classmethod
    def of(cls, columns: Array, shares: Array) -> Basis:
        mean = shares @ columns
        centred = (columns - mean) * np.sqrt(shares)[:, None]
        noise = 1e-10 * np.sqrt(shares @ columns**2) + 1e-6 * np.linalg.norm(
            centred, axis=0
        )
        rest, matrix, kept = centred.T.copy(), np.eye(len(mean)), []
        for j, column in enumerate(rest):
            if (size := np.linalg.norm(column)) > noise[j]:
                kept.append(j)
                column /= size
                matrix[j] /= size
                overlaps = rest[j + 1 :] @ column
                rest[j + 1 :] -= np.outer(overlaps, column)
                matrix[j + 1 :] -= np.outer(overlaps, matrix[j])
        # What little sets a column apart from those before it must not be blown up.
        gains = np.diag(matrix) * np.linalg.norm(centred, axis=0)
        matrix /= np.maximum(gains / _MOST_GAIN, 1.0)[:, None]
        values = (columns - mean) @ matrix[kept].T
        return cls(
            mean, matrix[kept].T, np.array([values.min(axis=0), values.max(axis=0)])
        )

    def at(self, columns: Array) -> Array:
        return np.clip((columns - self.mean) @ self.matrix, *self.bounds)


class FeatureMap(NamedTuple):
    """What turns a row's line and regressors into the columns behind the bases.

    Attributes
    ----------
    used, squared : ndarray of int
        The regressors that enter, and the positions of the continuous ones among them.
    bounds : ndarray (2, 1 + regressor)
        The trimmed range of the line, and of each regressor.
    floor : ndarray
        The end of the responses that the errors lean away from, and the least distance
        from it that counts. A scale in proportion to that distance is one slope.
    """

    used: Array
    squared: Array
    bounds: Array
    floor: Array

    @classmethod
    def of(
        cls, line: Array, regressors: Array, endog: Array, shares: Array
    ) -> FeatureMap:
        used = np.flatnonzero(np.ptp(regressors, axis=0))
        used = used[: len(used) * (len(used) <= _MOST_REGRESSORS)]
        columns = np.column_stack([line, regressors[:, used]]).T
        bounds = trimmed_range(columns, shares, _TRIMMED)
        squared = np.flatnonzero(
            [len(np.unique(each)) > _FEW_VALUES for each in columns[1:]]
        )
        resid = endog - line
        side = int(shares @ (resid * np.abs(resid)) < 0)
        end = endog.max() if side else endog.min()
        near = abs(trimmed_range(endog[None], shares, 0.05)[side, 0] - end)
        least = max(near, 1e-3 * np.ptp(endog))
        return cls(used, squared, bounds, np.array([end, least * (1 - 2 * side)]))

    def columns(self, line: Array, regressors: Array) -> tuple[Array, Array]:
        """Return those of the location, linear ones first, and those of the scale."""
        regressors, (end, least) = regressors[:, self.used], self.floor
        trimmed = np.clip(np.column_stack([line, regressors]), *self.bounds)
        distance = np.log(np.maximum((trimmed[:, 0] - end) / least, 1.0))
        width = np.ptp(self.bounds, axis=0)
        # A constant column, or the rounding error of one, must stay flat.
        varies = width > 1e-12 * np.abs(self.bounds).max(axis=0)
        unit = (
            varies * (trimmed - self.bounds.mean(axis=0)) / np.where(varies, width, 1.0)
        )
        curves = unit[:, :1] ** [2, 3], unit[:, 1 + self.squared] ** 2
        return np.column_stack([regressors, line, *curves]), np.column_stack(
            [distance, unit]
        )


def trimmed_range(columns: Array, shares: Array, share: float) -> Array:
    """Return the quantiles, (2, column), that leave `share` of the rows at each end."""
    levels = np.array([share])
    low, high = (
        SortedErrors(s * columns, shares[None]).quantiles(levels)[:, 0] for s in (1, -1)
    )
    return np.array([low, -high])
