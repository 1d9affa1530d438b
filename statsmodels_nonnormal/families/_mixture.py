"""Location, scale and mixing for any family: the law of an error, in batches.

A batch of laws is an array (batch, component, parameter), whose parameters are
the weight, the location, log sigma and then the family's shapes.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ._base import Family, Terms

WEIGHT, LOC, LOG_SIGMA, SHAPES = 0, 1, 2, 3


def shape_columns(family: Family, laws: Array) -> list[Array]:
    """Return each shape as (batch, component or 1, 1), to broadcast over rows."""
    return [
        laws[:, slice(None if shape.per_component else 1), SHAPES + i, None]
        for i, shape in enumerate(family.shapes)
    ]


def mean_shifts(family: Family, laws: Array) -> tuple[Array, Array, Array]:
    """Return each component's mean less its location, with gradient and Hessian.

    The derivatives are in that component's own parameters.
    """
    mean = family.mean([column[..., 0] for column in shape_columns(family, laws)])
    sigma = np.exp(laws[..., LOG_SIGMA])
    gradient = np.zeros(laws.shape)
    gradient[..., LOG_SIGMA] = sigma * mean.value
    for a, first in enumerate(mean.first):
        gradient[..., SHAPES + a] = sigma * first
    hessian = np.zeros((*laws.shape, laws.shape[-1]))
    hessian[..., LOG_SIGMA, :] = hessian[..., LOG_SIGMA] = gradient
    for (a, b), second in mean.second.items():
        hessian[..., SHAPES + a, SHAPES + b] = sigma * second
        hessian[..., SHAPES + b, SHAPES + a] = sigma * second
    return gradient[..., LOG_SIGMA], gradient, hessian


@dataclass
class Posterior:
    """A mixture at some errors; arrays are (batch, [component,] row).

    `membership` is None for a single component.
    """

    z: Array
    terms: Terms
    logpdf: Array
    membership: Array | None


@dataclass
class Derivatives:
    """Derivatives of a mixture's log density in the error and in the law.

    Attributes
    ----------
    slope, bend : ndarray (batch, row)
        The first and second derivative in the error.
    score, cross : ndarray (batch, parameter, row)
        The derivative of the log density and of `slope` in the flattened law.
    hessian : ndarray (batch, parameter, parameter)
        The second derivative in the law, summed over weighted rows.
    """

    slope: Array
    score: Array
    bend: Array
    cross: Array
    hessian: Array


class Mixture:
    """A batch of mixtures of one family, ready to be evaluated on `nrows` rows."""

    def __init__(self, family: Family, laws: Array, order: int, nrows: int) -> None:
        self._laws = laws
        self._order = order
        self._density = family.bind(shape_columns(family, laws), order, nrows)
        self._precision = np.exp(-laws[..., LOG_SIGMA, None])
        self._log_height = np.log(laws[..., WEIGHT, None]) - laws[..., LOG_SIGMA, None]

    def standardize(self, errors: Array) -> Array:
        """Return z, (batch, component, row), for errors (batch, row)."""
        return (errors[:, None] - self._laws[..., LOC, None]) * self._precision

    def posterior(self, z: Array) -> Posterior:
        """Evaluate the density and the probability of each component."""
        terms = self._density(z)
        joint = terms.value + self._log_height
        if z.shape[1] == 1:
            return Posterior(z, terms, joint[:, 0], None)
        top = joint.max(axis=1)
        joint -= top[:, None]
        # Subnormal numbers would slow every later product a hundredfold.
        membership = np.exp(np.maximum(joint, -300.0, out=joint), out=joint)
        total = membership.sum(axis=1)
        membership /= total[:, None]
        return Posterior(z, terms, top + np.log(total), membership)

    def derivatives(self, at: Posterior, weights: Array) -> Derivatives:
        """Differentiate; second derivatives are empty unless the order is two."""
        z, terms = at.z, at.terms
        batch, _, rows = z.shape
        local = np.empty((*self._laws.shape, rows))
        local[:, :, WEIGHT] = 1 / self._laws[..., WEIGHT, None]
        np.multiply(terms.first[0], -self._precision, out=local[:, :, LOC])
        np.subtract(-1.0, z * terms.first[0], out=local[:, :, LOG_SIGMA])
        for a, first in enumerate(terms.first[1:]):
            local[:, :, SHAPES + a] = first
        share = at.membership
        score = local if share is None else local * share[:, :, None]
        slope = -score[:, :, LOC].sum(axis=1)
        flat = score.reshape(batch, -1, rows)
        if self._order < 2:
            return Derivatives(slope, flat, *[np.empty(0)] * 3)

        mass = weights[:, None] if share is None else weights[:, None] * share
        cross, blocks = self._within_components(at, mass)
        hessian = np.zeros((batch, flat.shape[1], flat.shape[1]))
        if share is not None:
            weighted = score * weights[:, None, None]
            blocks += weighted @ local.swapaxes(-1, -2)
            hessian -= weighted.reshape(flat.shape) @ flat.swapaxes(-1, -2)
            cross *= share[:, :, None]
            local[...] = local[:, :, LOC, None] + slope[:, None, None]
            local *= score
            cross -= local
        size = blocks.shape[-1]
        for j in range(z.shape[1]):
            own = slice(j * size, (j + 1) * size)
            hessian[:, own, own] += blocks[:, j]
        bend = -cross[:, :, LOC].sum(axis=1)
        return Derivatives(slope, flat, bend, cross.reshape(flat.shape), hessian)

    def _within_components(self, at: Posterior, mass: Array) -> tuple[Array, Array]:
        """Each component's own second derivatives: by row in the error, and summed."""
        z, terms, precision = at.z, at.terms, self._precision
        size = self._laws.shape[-1]
        bend = terms.second[0, 0]
        cross = np.empty((*self._laws.shape, z.shape[-1]))
        cross[:, :, WEIGHT] = 0.0
        np.multiply(bend, -precision * precision, out=cross[:, :, LOC])
        np.multiply(z * bend + terms.first[0], -precision, out=cross[:, :, LOG_SIGMA])
        for a in range(size - SHAPES):
            mixed = terms.second.get((0, a + 1), 0.0)
            np.multiply(mixed, precision, out=cross[:, :, SHAPES + a])

        blocks = np.zeros((*self._laws.shape, size))
        column = mass[..., None]
        by_loc = -(cross @ column)[..., 0]
        by_scale = -(cross @ (mass * z)[..., None])[..., 0] / precision
        blocks[..., LOG_SIGMA, :] = blocks[..., LOG_SIGMA] = by_scale
        blocks[..., LOC, :] = blocks[..., LOC] = by_loc
        blocks[..., WEIGHT, WEIGHT] = -mass.sum(axis=-1) / self._laws[..., WEIGHT] ** 2
        for (a, b), second in terms.second.items():
            if a > 0:
                total = (second * mass).sum(axis=-1)
                blocks[..., SHAPES + a - 1, SHAPES + b - 1] = total
                blocks[..., SHAPES + b - 1, SHAPES + a - 1] = total
        return cross, blocks
