"""The binary part of the likelihood, and the probit of the selection equation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from ..estimation.optimize._newton import Ascent, Evaluation, maximize
from ..estimation.optimize._region import Region
from ..estimation.regression._chunks import blocks
from ..families._base import Density
from ..families.densities._normal import Normal
from ..families.numerics._terms import Terms
from ._sample import SelectionSample

_BLOCK_ROWS = 8_192
_MAX_STEPS = 200
# Any row that the probit may get wrong adds far more, in standard units.
_NO_INFORMATION = 1e-6


def upper_tails(
    family: Density, shapes: Sequence[Array], coef: Array, design: Array, order: int
) -> Iterator[tuple[slice, Terms]]:
    """Yield chunks of rows with the log probability above their index, (batch, row)."""
    tail = family.bind_tail(shapes, order, design.shape[1])
    for rows in blocks(design.shape[1], 1, _BLOCK_ROWS):
        yield rows, tail(coef @ design[:, rows], np.ones((1, 1)))


def sum_of_upper_tails(
    family: Density,
    shapes: Sequence[Array],
    coef: Array,
    design: Array,
    weights: Array,
    order: int,
) -> Evaluation:
    """Sum `upper_tails`, with derivatives in the coefficients and at most one shape."""
    batch, width = coef.shape
    size = width + len(shapes)
    value, gradient = np.zeros(batch), np.zeros((batch, size))
    hessian = np.zeros((batch, size, size))
    for rows, terms in upper_tails(family, shapes, coef, design, order):
        own, part = weights[:, rows], design[:, rows]
        value += (own * terms.value).sum(axis=1)
        if order > 0:
            gradient[:, :width] += (own * terms.first[0]) @ part.T
        if order > 1:
            weighted = part * (own * terms.second[0, 0])[:, None]
            hessian[:, :width, :width] += weighted @ part.T
        if shapes and order > 0:
            gradient[:, -1] += (own * terms.first[1]).sum(axis=1)
        if shapes and order > 1:
            hessian[:, -1, :width] += (own * terms.second[0, 1]) @ part.T
            hessian[:, -1, -1] += (own * terms.second[1, 1]).sum(axis=1)
            hessian[:, :width, -1] = hessian[:, -1, :width]
    return Evaluation(value, gradient, hessian)


@dataclass(frozen=True)
class SelectionProbit:
    """The probit log-likelihood of a sample, for Newton's method."""

    sample: SelectionSample

    @cached_property
    def region(self) -> Region:
        far, none = np.full(len(self.design), np.inf), np.zeros(0, dtype=int)
        return Region(-far, far, far, none, np.inf, none, (0.0, 1.0), 1e-12)

    @cached_property
    def design(self) -> Array:
        """The design with signs, so that every row's probability is an upper tail."""
        return self.sample.exog_selection * (1.0 - 2 * self.sample.selected)

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation:
        weights = self.sample.weights
        weights = weights if len(weights) == 1 else weights[replicates]
        return sum_of_upper_tails(Normal(), (), u, self.design, weights, order)

    def fit(self, start: Array | None = None) -> Ascent:
        """Maximize for each replicate; the log-likelihood is concave."""
        count = self.sample.nreplicates
        u = np.zeros((count, len(self.design))) + (0.0 if start is None else start)
        return maximize(self, u, np.arange(count), _MAX_STEPS, 1e-11)


def separating_direction(probit: Ascent) -> Array | None:
    """Return the part of the coefficients that runs to infinity, if any does."""
    values, vectors = np.linalg.eigh(-probit.hessian[0])
    flat = vectors[:, values < _NO_INFORMATION]
    return flat @ (probit.u[0] @ flat) if flat.size else None
