"""The data as the likelihood reads it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._typing import Array, Rows
from ...families._mixture import EXACT, RowKind
from ._chunks import blocks

_BLOCK_CELLS = 12_000  # keeps a block's many temporaries in the processor's cache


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
        The factor on each row's log-likelihood.
    constant : ndarray or None
        Coefficients that give the intercept's column, if any do.
    binned : bool
        Whether the rows already summarize a larger sample.
    rescaled : bool
        Whether each row was divided by a known scale. The intercept's column is then
        not constant, so it makes up for a shift of the errors only roughly.
    kinds : mapping
        Which rows are of each kind, as masks. If it is empty, all are exact.
    """

    endog: Array
    exog: Array
    exog_scale: Array
    weights: Array
    constant: Array | None = None
    binned: bool = False
    rescaled: bool = False
    kinds: Mapping[RowKind, Array] = field(default_factory=dict)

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

    def part(self, replicates: Rows, rows: Rows = slice(None)) -> Sample:
        """Return some rows of some replicates."""
        endog, weights = self.endog[:, rows], self.weights[:, rows]
        endog = endog if len(endog) == 1 else endog[replicates]
        weights = weights if len(weights) == 1 else weights[replicates]
        designs = self.exog[:, rows], self.exog_scale[:, rows]
        kinds = {kind: mask[rows] for kind, mask in self.kinds.items()}
        return Sample(
            endog, *designs, weights, self.constant, False, self.rescaled, kinds
        )

    def blocks(
        self, batch: int, width: int
    ) -> Iterator[tuple[slice, RowKind, Sequence[Rows]]]:
        """Cut a batch, with `width` values per row, into groups and row chunks."""
        size = min(max(_BLOCK_CELLS // width, 256), self.nrows)
        for members in blocks(batch, width * size, _BLOCK_CELLS):
            if not self.kinds:
                yield members, EXACT, blocks(self.nrows, 1, size)
            for kind, mask in self.kinds.items():
                rows = np.flatnonzero(mask)
                yield members, kind, [rows[i] for i in blocks(len(rows), 1, size)]

    def errors(
        self, linear: Array, n_lines: int = 1, snap: bool = False
    ) -> tuple[Array, Array | None]:
        """Return errors, (batch, line, row), and log scales, (batch, row).

        `linear` holds each line's coefficients, then the scale slopes. `snap` makes
        rounding error exactly zero; its root would not be small.
        """
        split, shape = n_lines * len(self.exog), (len(linear), n_lines, self.nrows)
        coef = linear[:, :split].reshape(len(linear) * n_lines, len(self.exog))
        endog = self.endog[:, None]
        resid = endog - (coef @ self.exog).reshape(shape)
        if snap:
            size = np.abs(resid)
            noise = np.abs(endog) + (np.abs(coef) @ np.abs(self.exog)).reshape(shape)
            resid *= size > 4e-15 * noise + 1e-11 * size.mean(axis=2, keepdims=True)
        if not len(self.exog_scale):
            return resid, None
        log_scale = linear[:, split:] @ self.exog_scale
        return resid * np.exp(-log_scale)[:, None], log_scale
