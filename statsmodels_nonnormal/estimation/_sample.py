"""The data as the likelihood reads it, and the change to standard units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._typing import Array

FIRST = np.zeros(1, dtype=int)  # the replicates of a batch of one point

_BLOCK_CELLS = 12_000  # keeps a block's temporaries in the processor's cache
_COLLINEAR = 1e-11
_EXACT_FIT = 1e-14


@dataclass(frozen=True)
class Sample:
    """One design with one or several replicates of the response and weights.

    Attributes
    ----------
    endog : ndarray (replicate or 1, row)
        The response less its offset.
    exog, exog_scale : ndarray (column, row)
        The designs of the line and of the log scale, transposed.
    weights : ndarray (replicate or 1, row)
        Frequency weights.
    constant : ndarray or None
        Coefficients that give a column of ones, if any do.
    binned : bool
        Whether the rows already summarize a larger sample.
    """

    endog: Array
    exog: Array
    exog_scale: Array
    weights: Array
    constant: Array | None = None
    binned: bool = False

    @property
    def nrows(self) -> int:
        return int(self.endog.shape[1])

    @property
    def nreplicates(self) -> int:
        return max(len(self.endog), len(self.weights))

    @cached_property
    def nobs(self) -> Array:
        """The sum of the weights of each replicate."""
        return np.broadcast_to(self.weights.sum(axis=1), self.nreplicates)

    def part(self, replicates: Array | slice, rows: slice = slice(None)) -> Sample:
        """Return some rows of some replicates."""
        endog, weights = (
            values[:, rows] if len(values) == 1 else values[replicates, rows]
            for values in (self.endog, self.weights)
        )
        designs = self.exog[:, rows], self.exog_scale[:, rows]
        return Sample(endog, *designs, weights, self.constant)

    def blocks(self, batch: int, width: int) -> Iterator[tuple[slice, list[slice]]]:
        """Cut a batch, with `width` values per row, into groups and row chunks."""
        rows = min(max(_BLOCK_CELLS // width, 256), self.nrows)
        chunks = [slice(i, i + rows) for i in range(0, self.nrows, rows)]
        size = max(_BLOCK_CELLS // (width * rows), 1)
        for first in range(0, batch, size):
            yield slice(first, first + size), chunks

    def errors(self, linear: Array, snap: bool = False) -> tuple[Array, Array | None]:
        """Return errors and log scales, given coefficients then scale slopes.

        `snap` makes rounding error exactly zero; its root would not be small.
        """
        split = len(self.exog)
        resid = self.endog - linear[:, :split] @ self.exog
        if snap:
            size = np.abs(resid)
            noise = np.abs(self.endog) + np.abs(linear[:, :split]) @ np.abs(self.exog)
            resid *= size > 4e-15 * noise + 1e-11 * size.mean(axis=1, keepdims=True)
        if not len(self.exog_scale):
            return resid, None
        log_scale = linear[:, split:] @ self.exog_scale
        return resid * np.exp(-log_scale), log_scale


class DegenerateData(ValueError):
    """Data that identify no regression. `column` numbers the culprit, if any."""

    def __init__(self, kind: str, column: int = -1) -> None:
        super().__init__(kind, column)
        self.kind = kind
        self.column = column


@dataclass(frozen=True)
class Units:
    """Standard units: orthonormal designs and OLS residuals of unit variance.

    A coefficient vector is ``origin + coef_map @ b`` and the scale slopes are
    ``scale_map @ g``, for b and g in standard units.
    """

    origin: Array
    coef_map: Array
    scale_map: Array
    scale_origin: Array
    spread: float


def _triangle(columns: list[Array], weights: Array | None) -> Array:
    """Return R of the QR factors of the weighted columns, built chunk by chunk."""
    width, nrows = sum(len(block) for block in columns), columns[0].shape[1]
    step = max(4 * _BLOCK_CELLS // width, 2048, 8 * width)
    triangle = np.zeros((width, width))
    for first in range(0, nrows, step):
        chunk = np.concatenate([block[:, first : first + step] for block in columns])
        if weights is not None:
            chunk *= np.sqrt(weights[first : first + step])
        stacked = np.concatenate([triangle.T, chunk], axis=1).T
        factors = linalg.lapack.dgeqrt(min(width, 32), stacked, overwrite_a=True)[0]
        triangle = np.triu(factors[:width])
    return triangle * np.where(np.diag(triangle) < 0, -1.0, 1.0)[:, None]


def _norms(triangle: Array) -> Array:
    return np.hypot.reduce(triangle, axis=0)


def _inverse(triangle: Array, kind: str) -> Array:
    dependent = np.diag(triangle) <= _COLLINEAR * np.abs(_norms(triangle))
    if dependent.any():
        raise DegenerateData(kind, int(np.argmax(dependent)))
    return linalg.lapack.dtrtri(triangle)[0] if triangle.size else triangle


def plain_sample(
    endog: Array,
    exog: Array,
    exog_scale: Array | None = None,
    weights: Array | None = None,
    offset: Array | None = None,
) -> Sample:
    """View the user's arrays as a sample, in their own units."""
    nrows = len(endog)
    return Sample(
        (endog if offset is None else endog - offset)[None],
        exog.T,
        np.empty((0, nrows)) if exog_scale is None else exog_scale.T,
        np.broadcast_to(1.0, (1, nrows)) if weights is None else weights[None],
    )


def find_units(sample: Sample, centre_scale: bool) -> tuple[Units, Array | None]:
    """Return the standard units of a sample and its constant in those units.

    Raises DegenerateData for collinear columns and for an exact fit.
    `centre_scale` moves the scale design to mean zero, which rescales sigma.
    """
    weights = None if sample.weights.strides[1] == 0 else sample.weights[0]
    ones, root = np.broadcast_to(1.0, (1, sample.nrows)), np.sqrt(sample.nobs[0])
    size = len(sample.exog)
    triangle = _triangle([sample.exog, sample.endog, ones], weights) / root
    inverse = _inverse(triangle[:size, :size], "collinear")
    origin, spread = inverse @ triangle[:size, size], triangle[size, size]
    norms = np.abs(_norms(triangle))
    if spread <= _EXACT_FIT * (norms[size] + np.abs(origin) @ norms[:size]):
        raise DegenerateData("exact fit")
    has_constant = np.hypot(*triangle[size:, -1]) < 1e-9

    scale_map, scale_origin = np.empty((0, 0)), np.zeros(len(sample.exog_scale))
    if len(scale_origin):
        scale = _triangle([ones, sample.exog_scale], weights) / root
        scale_map = _inverse(scale, "scale collinear")[1:, 1:]
        if centre_scale:
            scale_origin = scale[0, 1:]
    units = Units(origin, spread * inverse, scale_map, scale_origin, float(spread))
    return units, triangle[:size, -1] if has_constant else None


def standardize(sample: Sample, units: Units, constant: Array | None) -> Sample:
    """Return the sample in standard units."""
    return replace(
        sample,
        endog=(sample.endog - units.origin @ sample.exog) / units.spread,
        exog=(units.coef_map.T / units.spread) @ sample.exog,
        exog_scale=units.scale_map.T
        @ (sample.exog_scale - units.scale_origin[:, None]),
        constant=constant,
    )
