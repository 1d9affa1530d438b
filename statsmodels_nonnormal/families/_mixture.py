"""Location, scale and mixing for any family: error distributions, in batches.

A batch is an array `comps` (batch, component, parameter), whose parameters are the
weight, the location, log sigma and then the family's shapes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._base import Density
from .numerics._terms import Terms

WEIGHT, LOC, LOG_SIGMA, SHAPES = 0, 1, 2, 3

_CERTAIN = np.ones((1, 1, 1))  # the membership of a single component


def shape_columns(family: Density, comps: Array) -> list[Array]:
    """Return each shape as (batch, component or 1, 1), to broadcast over rows."""
    return [
        comps[:, slice(None if shape.per_component else 1), SHAPES + i, None]
        for i, shape in enumerate(family.shapes)
    ]


def bulk(family: Density, comps: Array) -> tuple[Array, Array, Array]:
    """Return each component's weight, rough centre and width, (batch, component)."""
    middle, width = family.middle_and_width(shape_columns(family, comps))
    sigma = np.exp(comps[..., LOG_SIGMA, None])
    centres = comps[..., LOC, None] + sigma * middle
    return comps[..., WEIGHT], centres[..., 0], (sigma * width)[..., 0]


def mean_shifts(family: Density, comps: Array) -> tuple[Array, Array, Array]:
    """Return each component's mean less its location, with gradient and Hessian.

    The derivatives are in that component's own parameters.
    """
    mean = family.mean([column[..., 0] for column in shape_columns(family, comps)])
    sigma = np.exp(comps[..., LOG_SIGMA])
    gradient = np.zeros(comps.shape)
    gradient[..., LOG_SIGMA] = sigma * mean.value
    for a, first in enumerate(mean.first):
        gradient[..., SHAPES + a] = sigma * first
    hessian = np.zeros((*comps.shape, comps.shape[-1]))
    hessian[..., LOG_SIGMA, :] = hessian[..., LOG_SIGMA] = gradient
    for (a, b), second in mean.second.items():
        hessian[..., SHAPES + a, SHAPES + b] = sigma * second
        hessian[..., SHAPES + b, SHAPES + a] = sigma * second
    return gradient[..., LOG_SIGMA], gradient, hessian


class Posterior(NamedTuple):
    """A mixture at some errors; arrays are (batch, [component,] row)."""

    z: Array
    terms: Terms
    logpdf: Array
    membership: Array


@dataclass
class Derivatives:
    """Derivatives of rows' log-likelihoods in linear indices and in the components.

    Attributes
    ----------
    first, second : list and dict of ndarray (batch, row)
        The derivatives in the indices, with keys as in `Terms`.
    score : ndarray (batch, parameter, row)
        The derivative in the flattened components.
    cross : list of (index, factor, ndarray (batch, parameter, row))
        Products that add up to the derivative of `score` in each index. The factor,
        one value per row, is cheaper to apply to the index's design.
    hessian : ndarray (batch, parameter, parameter)
        The second derivative in the components, summed over weighted rows.
    """

    first: list[Array]
    score: Array
    second: dict[tuple[int, int], Array]
    cross: list[tuple[int, Array | float, Array]]
    hessian: Array


class Mixture:
    """A batch of mixtures of one family: their density, or else a tail."""

    def __init__(
        self,
        family: Density,
        comps: Array,
        order: int,
        nrows: int,
        is_density: bool = True,
    ) -> None:
        self.is_density, self._comps, self._order = is_density, comps, order
        self._family, bind = family, family.bind if is_density else family.bind_tail
        self._log_terms: Callable[..., Terms] = bind(
            shape_columns(family, comps), order, nrows
        )
        log_sigma = comps[..., LOG_SIGMA, None]
        self._precision = np.exp(-log_sigma)
        self._log_height = np.log(comps[..., WEIGHT, None]) - is_density * log_sigma

    @cached_property
    def middle(self) -> Array:
        """Roughly where the bulk of each mixture lies, (batch, 1)."""
        weights, centres, _ = bulk(self._family, self._comps)
        return (weights * centres).sum(axis=1, keepdims=True)

    def standardize(self, errors: Array) -> Array:
        """Return z, (batch, component, row), for errors (batch, line, row)."""
        return (errors - self._comps[..., LOC, None]) * self._precision

    def posterior(self, z: Array, side: Array | None = None) -> Posterior:
        """Evaluate the mixture and the probability of each component.

        A tail lies below z or above it, as `side`, (batch or 1, row), is -1 or 1.
        """
        terms = self._log_terms(z, *([] if side is None else [side[:, None]]))
        joint = terms.value + self._log_height
        if z.shape[1] == 1:
            return Posterior(z, terms, joint[:, 0], _CERTAIN)
        top = joint.max(axis=1)
        joint -= top[:, None]
        # Subnormal numbers would slow every later product a hundredfold.
        membership = np.exp(joint.clip(-300.0, 0.0, out=joint), out=joint)
        total = membership.sum(axis=1)
        membership /= total[:, None]
        return Posterior(z, terms, top + np.log(total), membership)

    def derivatives(
        self, at: Posterior, weights: Array, n_lines: int = 1
    ) -> Derivatives:
        """Differentiate; second derivatives are empty unless the order is two.

        The indices are lines, which move the location of all components or, if
        there are several, of one each.
        """
        z, terms, _, share = at
        batch, count, rows = z.shape
        local = np.empty((*self._comps.shape, rows))
        local[:, :, WEIGHT] = 1 / self._comps[..., WEIGHT, None]
        np.multiply(terms.first[0], -self._precision, out=local[:, :, LOC])
        np.subtract(-self.is_density, z * terms.first[0], out=local[:, :, LOG_SIGMA])
        for a, first in enumerate(terms.first[1:]):
            local[:, :, SHAPES + a] = first
        score = local if count == 1 else local * share[:, :, None]
        flat = score.reshape(batch, -1, rows)

        def by_line(values: Array) -> Array:
            own = values[:, :, LOC]
            return own if n_lines == count else own.sum(axis=1, keepdims=True)

        slopes = by_line(score)
        firsts = [slopes[:, a] for a in range(n_lines)]
        found = Derivatives(firsts, flat, {}, [], np.empty(0))
        if self._order < 2:
            return found

        mass = weights[:, None] if count == 1 else weights[:, None] * share
        own, blocks = self._within_components(at, mass)
        if count == 1:
            found.hessian = blocks[:, 0]
        else:
            weighted, size = score * weights[:, None, None], blocks.shape[-1]
            blocks += weighted @ local.swapaxes(-1, -2)
            found.hessian = -(weighted.reshape(flat.shape) @ flat.swapaxes(-1, -2))
            for j in range(count):
                place = slice(j * size, (j + 1) * size)
                found.hessian[:, place, place] += blocks[:, j]
            # A line also draws membership towards the components that it suits.
            own *= share[:, :, None]
            gain = local[:, :, LOC] - (slopes if n_lines == 1 else 0.0)
            own += np.multiply(score, gain[:, :, None], out=local)
        for a, slope in enumerate(found.first):
            cross = own
            if n_lines > 1:
                cross = score * -slope[:, None, None]
                cross[:, a] += own[:, a]
            second = by_line(cross)
            found.second |= {(a, b): second[:, b] for b in range(a, n_lines)}
            found.cross.append((a, 1.0, cross.reshape(flat.shape)))
        return found

    def _within_components(self, at: Posterior, mass: Array) -> tuple[Array, Array]:
        """Each component's second derivatives: by row in its location, and summed."""
        z, terms, precision = at.z, at.terms, self._precision
        size = self._comps.shape[-1]
        curvature = terms.second[0, 0]
        cross = np.empty((*self._comps.shape, z.shape[-1]))
        cross[:, :, WEIGHT] = 0.0
        np.multiply(curvature, precision * precision, out=cross[:, :, LOC])
        np.multiply(
            z * curvature + terms.first[0], precision, out=cross[:, :, LOG_SIGMA]
        )
        for a in range(size - SHAPES):
            mixed = terms.second.get((0, a + 1), 0.0)
            np.multiply(mixed, -precision, out=cross[:, :, SHAPES + a])

        blocks = np.zeros((*self._comps.shape, size))
        by_loc = (cross @ mass[..., None])[..., 0]
        by_scale = (cross @ (mass * z)[..., None])[..., 0] / precision
        blocks[..., LOG_SIGMA, :] = blocks[..., LOG_SIGMA] = by_scale
        blocks[..., LOC, :] = blocks[..., LOC] = by_loc
        blocks[..., WEIGHT, WEIGHT] = -mass.sum(axis=-1) / self._comps[..., WEIGHT] ** 2
        for (a, b), second in terms.second.items():
            if a > 0:
                total = (second * mass).sum(axis=-1)
                blocks[..., SHAPES + a - 1, SHAPES + b - 1] = total
                blocks[..., SHAPES + b - 1, SHAPES + a - 1] = total
        return cross, blocks
