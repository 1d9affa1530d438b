"""Several error distributions as restrictions of one, so that they share a batch.

On few rows an evaluation costs about the same for one point as for twenty.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...families._base import Density
from ...families._mixture import LOG_SIGMA, SHAPES, WEIGHT
from ...families._penalties import floor_penalty
from ...families.densities._student import DF, SkewT
from ..likelihood._objective import Objective
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import Evaluation
from ._bins import BinnedLikelihood
from ._search import THOROUGH_ROWS


def widest(specs: Sequence[ErrorSpec]) -> ErrorSpec:
    """Return the one that holds relatives of the skew-t, or normal mixtures."""
    if len(specs) == 1:
        return specs[0]
    if specs[0].n_components > 1:
        return replace(specs[0], common_scale=False)
    # A symmetric t may have no mean. The penalty keeps a skewed one from that.
    return ErrorSpec(SkewT(), bounds={DF.name: DF.bounds})


def restated(
    raw: Array, source: Density, target: Density, neutral: bool = False
) -> Array:
    """Return raw vectors with another family's shapes; they come last in a row.

    A new shape is `neutral`, or else typical, which is off its bounds.
    """
    if source == target:
        return raw
    cut = raw.shape[1] - len(source.shapes)
    shapes = [
        raw[:, cut + source.shapes.index(shape)]
        if shape in source.shapes
        else np.full(len(raw), shape.neutral if neutral else shape.starts[0])
        for shape in target.shapes
    ]
    return np.column_stack([raw[:, :cut], *shapes])


@dataclass(frozen=True)
class NestedObjective(Objective):
    """The penalized objectives of `specs` on one replicate, in their widest's terms.

    The place of a point's replicate is taken by the number of its spec. A coordinate
    that the spec lacks is ignored, and has a curvature that keeps it still.
    """

    specs: Sequence[ErrorSpec] = field(kw_only=True)

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation:
        if len(self.specs) == 1:
            return super().__call__(u, replicates, order)
        found = super().__call__(self.restricted(u, replicates), replicates, order)
        if order < 2:  # nothing asks for a gradient alone
            return found
        value, gradient, hessian = found
        own, keep = slice(self.coords.n_coef, None), self._restrictions[0][replicates]
        gradient[:, own] = (keep @ gradient[:, own, None])[..., 0]
        hessian[:, own] = keep @ hessian[:, own]
        hessian[:, :, own] = hessian[:, :, own] @ keep
        hessian[:, own, own] += keep - np.eye(keep.shape[1])
        return Evaluation(value, gradient, hessian)

    def _loglike(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        if self.sample.nrows <= THOROUGH_ROWS:
            return super()._loglike(raw, replicates, order)
        assert self.penalty_scale is not None
        return BinnedLikelihood(self.family, self.sample, self.penalty_scale)(raw)

    def restricted(self, u: Array, numbers: Array) -> Array:
        """Return the points at which the widest distribution equals the specs'."""
        keep, held = (each[numbers] for each in self._restrictions)
        u, own = u.copy(), slice(self.coords.n_coef, None)
        u[:, own] = (keep @ u[:, own, None])[..., 0] + held
        return u

    def directions(self, number: int) -> Array:
        """Return the projection on the coordinates that one spec moves."""
        found, own = np.eye(self.coords.size), slice(self.coords.n_coef, None)
        found[own, own] = self._restrictions[0][number]
        return found

    def pooled(self, u: Array, numbers: Array) -> Array:
        """Give the components of a common scale their mean variance, as its EM does."""
        scales = self.region.scales
        common = np.array([spec.common_scale for spec in self.specs])[numbers]
        if len(scales) > 1:
            comps = self.coords.components(self.coords.to_raw(u[common]))
            variance = (comps[..., WEIGHT] * np.exp(2 * comps[..., LOG_SIGMA])).sum(1)
            u[np.ix_(common, scales)] = 0.5 * np.log(variance)[:, None]
        return u

    def penalty(self, raw: Array, replicates: Array) -> tuple[Array, Array, Array]:
        if self.coords.spec.n_components > 1 or len(self.specs) == 1:
            return super().penalty(raw, 0 * replicates)
        curves = np.zeros((3, *raw.shape))
        first = self.coords.n_linear + SHAPES
        for j, shape in enumerate(self.family.shapes):
            is_free, floors = self._shapes[j][:, replicates]
            curve = np.array(shape.penalty(values := raw[:, first + j]))
            if shape.domain[0] == 0:
                curve += floor_penalty(values, floors)
            curves[:, :, first + j] = curve * is_free
        return curves[0].sum(axis=1), curves[1], curves[2]

    @cached_property
    def _shapes(self) -> list[Array]:
        """For each shape, whether each spec has it, and its lower bound there."""
        floors = [{p.shape: p.bounds[0] for p in spec.free} for spec in self.specs]
        return [
            np.array([(shape in own, own.get(shape, 0.0)) for own in floors]).T
            for shape in self.family.shapes
        ]

    @cached_property
    def _restrictions(self) -> tuple[Array, Array]:
        """Each spec's projection of the error's coordinates, and those it holds."""
        free = self.coords.spec.free
        keep = np.tile(np.eye(len(free)), (len(self.specs), 1, 1))
        held = np.zeros(keep.shape[:2])
        scales = self.region.scales - self.coords.n_coef
        for number, spec in enumerate(self.specs):
            if spec.common_scale:
                keep[number, scales[:, None], scales] = 1 / len(scales)
            for j, each in enumerate(free):
                if each.shape is not None and each.shape not in spec.family.shapes:
                    neutral = np.array(each.shape.neutral)
                    keep[number, j, j] = 0.0
                    held[number, j] = each.shape.link.to_coordinate(neutral)
        return keep, held
