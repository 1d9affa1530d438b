"""The log-likelihood of the rows that are not selected: a tail of their index."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._typing import Array
from ..estimation.optimize._newton import Evaluation
from ..estimation.regression._chunks import blocks
from ..families._base import Density
from ..families.numerics._terms import Terms

_BLOCK_ROWS = 8_192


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
