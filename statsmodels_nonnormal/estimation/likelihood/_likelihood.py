"""The one likelihood: any family and kind of row, on any number of linear indices.

An exact row adds weight * (log f(e) - log s), with e = (y - x'b) / s and
s = exp(w'g). Each of x'b and w'g is an *index*: a design times its own stretch of
the raw vector (see `_parametrization`). There is one line x'b, or one for each
component. `DensityTerms` differentiates rows in their indices, and the sums over rows
then treat all indices alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..._typing import Array, RowSelection
from ...families._base import Density
from ...families._components import Components
from ...families._mixture import SHAPES, Derivatives, Mixture
from ..optimize._newton import FIRST, Evaluation
from ..regression._chunks import blocks
from ..regression._sample import Sample
from ._blocks import Combination, DensityTerms, RowTerms
from ._single import single_density

_BLOCK_CELLS = 12_000  # keeps a block's many temporaries in the processor's cache
_BLOCK_ROWS = 8_192  # BLAS has quicker routines for products so small
_SINGLE_CELLS = 60_000
_TABLE_CELLS = 100  # rows that a member's table of tails counts for


def _as_recorded(block: DensityTerms, tails: Mixture) -> RowTerms:
    """Turn the density of some rows into the likelihood of what is known of them."""
    data = block.data
    found = block if data.censoring is None else block.between(data.censoring, tails)
    if data.truncation is None:
        return found
    applies = np.isfinite(data.truncation[0]) | np.isfinite(data.truncation[1])
    return Combination(found, block.between(data.truncation, tails), applies, False)


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood of a sample, as a function of raw vectors."""

    family: Density
    sample: Sample
    n_lines: int = 1

    def designs(self, data: Sample) -> list[Array]:
        """Return the design, (column, row), of each index."""
        scale = [data.exog_scale] if len(data.exog_scale) else []
        return [data.exog] * self.n_lines + scale

    def blocks(self, raw: Array, replicates: Array, order: int) -> Iterator[RowTerms]:
        """Yield the blocks that cover all rows for every raw vector.

        `replicates` says which replicate of the sample each raw vector belongs to.
        """
        family, sample = self.family, self.sample
        linear, comps = self.split(raw)
        width = comps.shape[1]
        size = min(max(_BLOCK_CELLS // width, 256), _BLOCK_ROWS, sample.nrows)
        cells = width * (max(size, _TABLE_CELLS) if sample.is_limited else size)
        for members in blocks(len(raw), cells, _BLOCK_CELLS):
            density = tails = Mixture(family, comps[members], order, sample.nrows)
            if sample.is_limited:
                tails = Mixture(family, comps[members], order, sample.nrows, False)
            for positions, group in sample.by_kind:
                for rows in blocks(group.nrows, 1, size):
                    data = group.part(replicates[members], rows)
                    found = data.errors(linear[members], self.n_lines, family.has_cusp)
                    place = rows if positions is None else positions[rows]
                    yield _as_recorded(
                        DensityTerms(members, place, data, *found, density), tails
                    )

    def __call__(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        """Return the log-likelihood with its derivatives up to `order`."""
        batch, size = raw.shape
        if self._is_single(size) and batch * self.sample.nrows * size <= _SINGLE_CELLS:
            sample = self.sample
            rows = sample.endog[0], sample.exog, np.ascontiguousarray(sample.weights[0])
            return single_density(self.family, raw, *rows, order)
        *places, rest = self._places
        value = np.zeros(batch)
        gradients = np.zeros((batch, size if order > 0 else 0))
        hessians = np.zeros((batch, size, size) if order > 1 else (batch, 0, 0))
        for block in self.blocks(raw, replicates, order):
            weights = np.ascontiguousarray(block.data.weights)
            column, at = weights[..., None], block.posterior()
            value[block.members] += (block.loglike(at)[:, None] @ column)[:, 0, 0]
            if order == 0:
                continue
            found, designs = block.derivatives(at, weights), self.designs(block.data)
            gradient, hessian = gradients[block.members], hessians[block.members]
            gradient[:, rest] += (found.score @ column)[..., 0]
            for place, design, first in zip(places, designs, found.first, strict=True):
                gradient[:, place] += (weights * first) @ design.T
            if order == 1:
                continue
            hessian[:, rest, rest] += found.hessian
            for (a, b), second in found.second.items():
                weighted = designs[a] * (weights * second)[:, None]
                hessian[:, places[a], places[b]] += weighted @ designs[b].T
            for a, factor, cross in found.cross:
                weighted = designs[a] * (weights * factor)[:, None]
                hessian[:, places[a], rest] += weighted @ cross.swapaxes(1, 2)
        for place in places:
            later = slice(place.stop, None)
            hessians[:, later, place] = hessians[:, place, later].swapaxes(1, 2)
        return Evaluation(value, gradients, hessians)

    def _is_single(self, size: int) -> bool:
        sample, family = self.sample, self.family
        is_plain = not (sample.is_limited or family.has_cusp or sample.nreplicates > 1)
        return is_plain and size == len(sample.exog) + SHAPES + len(family.shapes)

    def row_loglike(self, raw: Array) -> Array:
        """Return each row's unweighted log-likelihood at one raw vector."""
        values = np.empty(self.sample.nrows)
        for block in self.blocks(raw[None], FIRST, 0):
            values[block.rows] = block.loglike(block.posterior())[0]
        return values

    def memberships(self, raw: Array) -> Array:
        """Return each row's posterior probabilities, (row, component)."""
        shares = np.empty((self.sample.nrows, len(self.split(raw[None])[1][0])))
        for block in self.blocks(raw[None], FIRST, 0):
            shares[block.rows] = block.posterior().membership[0].T
        return shares

    def row_scores(self, raw: Array) -> Iterator[tuple[RowSelection, Array]]:
        """Yield chunks of rows with their unweighted scores, (raw parameter, row)."""
        for block in self.blocks(raw[None], FIRST, 1):
            found = block.derivatives(block.posterior(), block.data.weights)
            yield block.rows, self.block_scores(block, found)

    def block_scores(self, block: RowTerms, found: Derivatives) -> Array:
        """Return the scores, (raw parameter, row), of a block with one member."""
        linear = map(np.multiply, self.designs(block.data), found.first)
        return np.concatenate([*linear, found.score[0]])

    def score_gradients(
        self, raw: Array
    ) -> Iterator[tuple[RowTerms, Derivatives, list[Array]]]:
        """Yield blocks with their derivatives, and the gradient of each index's score.

        A gradient is (raw parameter, row), and is not weighted.
        """
        for block in self.blocks(raw[None], FIRST, 2):
            found = block.derivatives(block.posterior(), block.data.weights)
            designs, gradients = self.designs(block.data), []
            for a in range(len(designs)):
                linear = [
                    design * found.second[min(a, b), max(a, b)]
                    for b, design in enumerate(designs)
                ]
                cross = sum(by * each[0] for b, by, each in found.cross if b == a)
                gradients.append(np.concatenate([*linear, cross]))
            yield block, found, gradients

    def row_components(self, raw: Array) -> Array:
        """Return the components, ([row,] component, parameter), of one raw vector."""
        return self.split(raw[None])[1][0]

    def expected_information(self, raw: Array) -> Array:
        """Return the expected outer product of the score, for exact rows on one line.

        Each score is then a function of the error times a column of a design, and all
        errors have one distribution. So one quadrature serves every row.
        """
        size = self._places[-1].start + 1
        by_design = np.zeros((size, size))
        for rows in blocks(self.sample.nrows, size):
            part = self.sample.part(FIRST, rows)
            design = self.score_design(raw, part)
            by_design += (design * part.weights) @ design.T
        return self.combine(self.score_factors(raw), by_design)

    def score_factors(self, raw: Array) -> Array:
        """Return the expected products of the scores in line, scale and components."""
        comps = self.split(raw[None])[1]
        errors, mass = Components(self.family, comps[0]).nodes()
        mixture = Mixture(self.family, comps, 1, len(errors))
        at = mixture.posterior(mixture.standardize(errors[None, None]))
        found = mixture.derivatives(at, mass[None])
        (by_line,) = found.first
        factors = np.vstack([by_line, errors * by_line - 1, found.score[0]])
        return (factors * mass) @ factors.T

    def score_design(self, raw: Array, data: Sample) -> Array:
        """Return the columns that those scores are multiplied by; the last is ones."""
        slopes = self.split(raw[None])[0][:, len(data.exog) :]
        line = data.exog * np.exp(-slopes @ data.exog_scale)
        return np.vstack([line, data.exog_scale, np.ones(data.nrows)])

    def combine(self, by_error: Array, by_design: Array) -> Array:
        """Multiply products of those two kinds into one matrix of raw parameters."""
        n_coef, n_linear = len(self.sample.exog), len(by_design) - 1
        position = np.arange(n_linear + len(by_error) - 2)
        factor = np.where(
            position < n_linear, position >= n_coef, position - n_linear + 2
        )
        column = np.minimum(position, n_linear)
        return by_error[np.ix_(factor, factor)] * by_design[np.ix_(column, column)]

    @cached_property
    def _places(self) -> list[slice]:
        """Each index's stretch of the raw vector, and then that of the components."""
        ends = [0, *accumulate(map(len, self.designs(self.sample))), None]
        return [slice(*pair) for pair in pairwise(ends)]

    def split(self, raw: Array) -> tuple[Array, Array]:
        """Return the coefficients of all indices, and the components."""
        cut = self._places[-1].start
        width = SHAPES + len(self.family.shapes)
        return raw[:, :cut], raw[:, cut:].reshape(len(raw), -1, width)
