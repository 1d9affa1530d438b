"""The one likelihood: any family, turned into a regression's score and Hessian.

Row i adds weight * (log f(e) - log s), with e = (y - x'b) / s and s = exp(w'g).
Everything here takes a batch of raw vectors (see `_chart`) and sums over chunks
of rows. A censored row would only swap log f for log F in `Mixture`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..families._base import Family
from ..families._mixture import SHAPES, Mixture, Posterior
from ._chart import Evaluation
from ._sample import FIRST, Sample


class Block(NamedTuple):
    """Some rows under some of a batch's parameters."""

    members: slice
    rows: slice
    data: Sample
    errors: Array
    log_scale: Array | None
    mixture: Mixture

    def posterior(self) -> Posterior:
        return self.mixture.posterior(self.mixture.standardize(self.errors))

    def log_density(self, at: Posterior) -> Array:
        return at.logpdf if self.log_scale is None else at.logpdf - self.log_scale

    def descent(self) -> Array:
        """Return minus d error / d (b, g), as ([batch,] parameter, row)."""
        if self.log_scale is None:
            return self.data.exog
        line = self.data.exog * np.exp(-self.log_scale)[:, None]
        return np.concatenate([line, self.data.exog_scale * self.errors[:, None]], 1)


def iterate_blocks(
    family: Family, sample: Sample, raw: Array, replicates: Array, order: int
) -> Iterator[Block]:
    """Yield the blocks that cover all rows for every raw vector.

    `replicates` says which replicate of the sample each raw vector belongs to.
    """
    n_linear = len(sample.exog) + len(sample.exog_scale)
    laws = raw[:, n_linear:].reshape(len(raw), -1, SHAPES + len(family.shapes))
    for members, chunks in sample.blocks(len(raw), laws.shape[1]):
        mixture = Mixture(family, laws[members], order, sample.nrows)
        for rows in chunks:
            data = sample.part(replicates[members], rows)
            errors, log_scale = data.errors(raw[members, :n_linear], family.has_cusp)
            yield Block(members, rows, data, errors, log_scale, mixture)


def evaluate(
    family: Family, sample: Sample, raw: Array, replicates: Array, order: int
) -> Evaluation:
    """Return the log-likelihood with its derivatives up to `order`."""
    batch, size = raw.shape
    n_coef = len(sample.exog)
    n_linear = n_coef + len(sample.exog_scale)
    linear, scale, law = slice(n_linear), slice(n_coef, n_linear), slice(n_linear, None)
    value = np.zeros(batch)
    gradients = np.zeros((batch, size if order > 0 else 0))
    hessians = np.zeros((batch, size, size) if order > 1 else (batch, 0, 0))
    for block in iterate_blocks(family, sample, raw, replicates, order):
        weights = np.ascontiguousarray(block.data.weights)
        column = weights[..., None]
        at = block.posterior()
        value[block.members] += (block.log_density(at)[:, None] @ column)[:, 0, 0]
        if order == 0:
            continue
        found = block.mixture.derivatives(at, weights)
        descent, scale_design = block.descent(), block.data.exog_scale
        pull = weights * found.slope
        gradient = gradients[block.members]
        gradient[:, linear] -= (descent @ pull[..., None])[..., 0]
        gradient[:, law] += (found.score @ column)[..., 0]
        if len(scale_design):
            gradient[:, scale] -= weights @ scale_design.T
        if order == 1:
            continue
        hessian = hessians[block.members]
        bent = descent * (weights * found.bend)[:, None]
        hessian[:, linear, linear] += bent @ descent.swapaxes(-1, -2)
        hessian[:, law, linear] -= found.cross @ (descent * weights[:, None]).swapaxes(
            1, 2
        )
        hessian[:, law, law] += found.hessian
        if len(scale_design):
            stretch = (descent * pull[:, None]) @ scale_design.T
            hessian[:, linear, scale] += stretch
            hessian[:, scale, :n_coef] += stretch[:, :n_coef].swapaxes(1, 2)
    if order > 1:
        hessians[:, linear, law] = hessians[:, law, linear].swapaxes(1, 2)
    return Evaluation(value, gradients, hessians)


def row_log_densities(family: Family, sample: Sample, raw: Array) -> Array:
    """Return each row's unweighted log-likelihood at one raw vector."""
    blocks = iterate_blocks(family, sample, raw[None], FIRST, 0)
    return np.concatenate([block.log_density(block.posterior())[0] for block in blocks])


def row_memberships(family: Family, sample: Sample, raw: Array) -> Array:
    """Return each row's posterior probabilities of the components."""
    parts = []
    for block in iterate_blocks(family, sample, raw[None], FIRST, 0):
        share = block.posterior().membership
        parts.append(np.ones(block.errors.T.shape) if share is None else share[0].T)
    return np.concatenate(parts)


def row_scores(
    family: Family, sample: Sample, raw: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield chunks of rows with their unweighted scores, (raw parameter, row)."""
    for block in iterate_blocks(family, sample, raw[None], FIRST, 1):
        found = block.mixture.derivatives(block.posterior(), block.data.weights)
        linear = (block.descent() * -found.slope[:, None])[0]
        linear[len(sample.exog) :] -= block.data.exog_scale
        yield block.rows, np.concatenate([linear, found.score[0]])
