"""What a fit maximizes: the likelihood in free coordinates, less any penalty."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...families._base import Density
from ...families._mixture import LOG_SIGMA, WEIGHT
from ...families._penalties import floor_penalty
from ..optimize._newton import Ascent, Callback, Evaluation, maximize
from ..optimize._region import Region
from ..regression._sample import Sample
from ._likelihood import Likelihood
from ._parametrization import Parametrization
from ._ridge import follow_ridge
from ._shapes import ShapeLikelihood
from ._spec import ErrorParameter

_BEFORE_RIDGE = 12  # Newton's steps, after which a numerical family gets help
_SHAPE_RIDGE = 0.25  # the precision of a standard slope of a shape, if penalized


@dataclass(frozen=True)
class Objective:
    """A function of a batch of coordinates and of the replicates they belong to.

    Attributes
    ----------
    family : Density
        The parametrization's family, or a surrogate for it.
    penalty_scale : float, optional
        The sigma towards which a penalized mixture shrinks; None for no penalty.
    """

    coords: Parametrization
    sample: Sample
    family: Density
    penalty_scale: float | None = None

    @property
    def region(self) -> Region:
        return self.coords.region

    @cached_property
    def likelihood(self) -> Likelihood:
        spec = self.coords.spec
        if spec.moving:
            return ShapeLikelihood(self.family, self.sample, spec.n_lines, spec=spec)
        return Likelihood(self.family, self.sample, spec.n_lines)

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation:
        with np.errstate(all="ignore"):
            point = self.coords.expand(u)
            found = self._loglike(point.raw, replicates, order)
            if self.penalty_scale is not None:
                value, slope, curvature = self.penalty(point.raw, replicates)
                found.value[...] -= value
                if order > 0:
                    found.gradient[...] -= slope
                if order > 1:
                    np.einsum("bii->bi", found.hessian)[...] -= curvature
            return point.chain(found)

    def _loglike(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        return self.likelihood(raw, replicates, order)

    def from_raw(self, raw: Array) -> Array:
        """Return feasible coordinates near a batch of raw vectors."""
        return self.coords.from_raw(raw, self.sample.constant)

    def maximize(
        self,
        u: Array,
        replicates: Array,
        maxiter: int,
        tolerance: float,
        callback: Callback | None = None,
    ) -> Ascent:
        """Maximize from `u`, through the smoothings of a family that has a cusp."""
        for family in self.coords.spec.family.smoothings(self.sample.nrows)[:-1]:
            u = maximize(replace(self, family=family), u, replicates, maxiter, 1e-5).u
        if self.family.start_shapes() is not None and maxiter > _BEFORE_RIDGE:
            u = self._along_ridges(u, replicates, tolerance)
        return maximize(self, u, replicates, maxiter, tolerance, callback=callback)

    def _along_ridges(self, u: Array, replicates: Array, tolerance: float) -> Array:
        state = maximize(self, u, replicates, _BEFORE_RIDGE, tolerance)
        slow = np.isfinite(state.value) & (state.decrement > tolerance)
        for i in np.flatnonzero(slow & (not self.coords.spec.moving))[:, None]:
            known = self.coords, self.sample.constant, state.take(i), replicates[i]
            state.u[i] = follow_ridge(self, *known, tolerance)
        return state.u

    @cached_property
    def ridge(self) -> Array:
        """The precision with which the penalty draws each raw value to zero."""
        coords, given = self.coords, self.coords.spec.ridge
        found = np.zeros(coords.n_raw)
        found[: coords.n_coef] = given.get("line", 0.0)
        found[coords.n_coef :][: coords.n_scale] = given.get("scale", 0.0)
        for each, place in zip(coords.spec.moving, coords.shape_places, strict=True):
            found[place] = given.get(each.kind, _SHAPE_RIDGE)
        return found

    def penalty(self, raw: Array, replicates: Array) -> tuple[Array, Array, Array]:
        """Return the penalty with its gradient and the diagonal of its Hessian."""
        coords = self.coords
        value, slope, curvature = (np.zeros(raw.shape) for _ in range(3))
        if self.penalty_scale is None:
            return value.sum(axis=1), slope, curvature
        for each in coords.spec.free:
            if each.shape is not None:
                slot = coords.slots(each)[0]
                curve = shape_penalty(each, raw[:, slot])
                value[:, slot], slope[:, slot], curvature[:, slot] = curve
        if coords.spec.moving or coords.spec.ridge:
            slope += self.ridge * raw
            value += 0.5 * self.ridge * raw**2
            curvature += self.ridge
        if coords.spec.n_components > 1:
            curves = mixture_penalty(
                coords.components(raw)[..., WEIGHT],
                coords.components(raw)[..., LOG_SIGMA] - np.log(self.penalty_scale),
                self.sample.nobs[replicates, None],
            )
            for column, parts in zip((WEIGHT, LOG_SIGMA), curves, strict=True):
                for target, part in zip((value, slope, curvature), parts, strict=True):
                    coords.components(target)[..., column] = part
        return value.sum(axis=1), slope, curvature


def shape_penalty(parameter: ErrorParameter, value: Array) -> Array:
    """Return a shape's penalty stacked with its two derivatives."""
    assert parameter.shape is not None
    curve = np.array(parameter.shape.penalty(value))
    if parameter.domain[0] == 0:
        curve += floor_penalty(value, parameter.bounds[0])
    return curve


def mixture_penalty(
    weights: Array, log_sigmas: Array, nobs: Array
) -> tuple[tuple[Array, Array, Array], ...]:
    """Return the penalties on weights and on log sigmas, each with derivatives.

    They keep components from vanishing and from collapsing onto a few rows
    (Chen, Tan and Zhang 2008).
    """
    strength, precision = 1 / np.sqrt(nobs), np.exp(-2 * log_sigmas)
    return (
        (-np.log(weights * weights.shape[-1]), -1 / weights, weights**-2.0),
        (
            strength * (precision + 2 * log_sigmas - 1),
            2 * strength * (1 - precision),
            4 * strength * precision,
        ),
    )
