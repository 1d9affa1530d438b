"""Standard units, in which no search depends on those of the user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from ..._typing import Array
from ._chunks import blocks, combined
from ._sample import Sample

_COLLINEAR = 1e-11
_EXACT_FIT = 1e-14


class DegenerateData(ValueError):
    """Data that identify no regression. `columns` number the culprits, if any."""

    def __init__(self, kind: str, *columns: int) -> None:
        super().__init__(kind, *columns)
        self.kind, self.columns = kind, columns


@dataclass(frozen=True)
class Units:
    """Standard units: orthonormal designs and OLS residuals of unit variance.

    A coefficient vector is ``origin + coef_map @ b`` and the scale slopes are
    ``scale_map @ g``, for b and g in standard units. There `constant` gives
    the intercept's column, if any coefficients do, scaled to a mean square of one.
    The designs of shapes are centred and mapped like that of the scale.
    """

    origin: Array
    coef_map: Array
    scale_map: Array
    scale_origin: Array
    scale: float
    constant: Array | None
    shape_map: Array = field(default_factory=lambda: np.empty((0, 0)))
    shape_origin: Array = field(default_factory=lambda: np.empty(0))

    def standardize(self, sample: Sample) -> Sample:
        """Return a sample in standard units."""
        scale = self.scale_map.T @ (sample.exog_scale - self.scale_origin[:, None])
        return replace(
            sample,
            endog=(sample.endog - self.origin @ sample.exog) / self.scale,
            exog=combined(self.coef_map.T / self.scale, sample.exog),
            exog_scale=scale,
            constant=self.constant,
            censoring=None
            if sample.censoring is None
            else sample.censoring / self.scale,
            truncation=None
            if sample.truncation is None
            else sample.truncation / self.scale,
            exog_shapes=self.shape_map.T
            @ (sample.exog_shapes - self.shape_origin[:, None]),
        )

    def coefficients(self, standard: Array) -> Array:
        """Convert coefficients (..., column) from standard units to the user's."""
        return self.origin + standard @ self.coef_map.T

    def standard_coefficients(self, coefficients: Array) -> Array:
        """Undo `coefficients` for one vector."""
        return np.linalg.solve(self.coef_map, coefficients - self.origin)


def _triangle(columns: list[Array], weights: Array | None) -> Array:
    """Return R of the QR factors of the weighted columns, built chunk by chunk."""
    width, nrows = sum(len(block) for block in columns), columns[0].shape[1]
    triangle = np.zeros((width, width))
    for rows in blocks(nrows, 1, max(48_000 // width, 2048, 8 * width)):
        chunk = np.concatenate([block[:, rows] for block in columns])
        if weights is not None:
            chunk *= np.sqrt(weights[rows])
        stacked = np.concatenate([triangle.T, chunk], axis=1).T
        factors = linalg.lapack.dgeqrt(min(width, 32), stacked, overwrite_a=True)[0]
        triangle = np.triu(factors[:width])
    return triangle * np.where(np.diag(triangle) < 0, -1.0, 1.0)[:, None]


def _norms(triangle: Array) -> Array:
    return np.abs(np.hypot.reduce(triangle, axis=0))


def _inverse(triangle: Array, kind: str) -> Array:
    columns, found, rest = list(range(len(triangle))), [], triangle
    while (dependent := np.abs(np.diag(rest)) <= _COLLINEAR * _norms(rest)).any():
        # The diagonal says nothing beyond a dependent column, until that is gone.
        found.append(columns.pop(int(dependent.argmax())))
        rest = (
            np.asarray(np.linalg.qr(triangle[:, columns], mode="r"))
            if columns
            else np.eye(1)
        )
    if found:
        raise DegenerateData(kind, *found)
    return linalg.lapack.dtrtri(triangle)[0] if triangle.size else triangle


def find_units(
    sample: Sample,
    centre_scale: bool,
    intercept: Array,
    shape_widths: Sequence[int] = (),
) -> Units:
    """Return the standard units of a sample.

    Raises DegenerateData for collinear columns and for an exact fit.
    `centre_scale` moves the scale design to mean zero, which rescales sigma.
    `intercept`, (1, row), is the column that an intercept has in this sample.
    `shape_widths` are the numbers of columns of the formulas for shapes.
    """
    weights = None if sample.weights.strides[1] == 0 else sample.weights[0]
    ones, root = np.broadcast_to(1.0, (1, sample.nrows)), np.sqrt(sample.nobs[0])
    size = len(sample.exog)
    triangle = _triangle([sample.exog, sample.endog, intercept], weights) / root
    triangle[:, -1] /= _norms(triangle)[-1] if sample.rescaled else 1.0
    inverse = _inverse(triangle[:size, :size], "collinear")
    origin, sigma = inverse @ triangle[:size, size], triangle[size, size]
    norms = _norms(triangle)
    if sigma <= _EXACT_FIT * (norms[size] + np.abs(origin) @ norms[:size]):
        raise DegenerateData("exact fit")
    constant = triangle[:size, -1] if np.hypot(*triangle[size:, -1]) < 1e-9 else None

    scale_map, scale_origin = np.empty((0, 0)), np.zeros(len(sample.exog_scale))
    if len(scale_origin):
        scale = _triangle([ones, sample.exog_scale], weights) / root
        scale_map = _inverse(scale, "scale collinear")[1:, 1:]
        if centre_scale:
            scale_origin = scale[0, 1:]
    maps = sigma * inverse, scale_map
    total, first = sum(shape_widths), 0
    shapes = np.zeros((total, total)), np.zeros(total)
    for width in shape_widths:
        own = slice(first, first := first + width)
        part = _triangle([ones, sample.exog_shapes[own]], weights) / root
        try:
            shapes[0][own, own] = _inverse(part, "shape collinear")[1:, 1:]
        except DegenerateData as fault:
            raise DegenerateData(fault.kind, own.start + fault.columns[0] - 1) from None
        shapes[1][own] = part[0, 1:]
    return Units(origin, *maps, scale_origin, float(sigma), constant, *shapes)
