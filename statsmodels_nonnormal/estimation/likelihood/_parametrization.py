"""Coordinates for the free parameters, and their map to the likelihood's own.

The likelihood reads a *raw* vector: coefficients, scale and shape slopes, then a row of
(weight, location, log sigma, shapes) per component. A parametrization holds the
fixed parameters, ties the shared ones and centres the errors on the line.
"""

from __future__ import annotations

from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._typing import Array
from ...families import _links as links
from ...families._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT, mean_shifts
from ..optimize._newton import Evaluation
from ..optimize._region import Region
from ._spec import ErrorParameter, ErrorSpec


class Parametrization:
    """Coordinates: coefficients, free error parameters, then scale and shape slopes.

    Parameters
    ----------
    spec : ErrorSpec
        The error distribution.
    n_coef, n_scale : int
        The numbers of coefficients and scale slopes.
    centred : bool
        Whether the errors are centred as the spec says. If not, the last component's
        location is zero. That is a linear map and much easier to optimize, and an
        intercept makes up the difference afterwards.
    unit : float, optional
        The response's standard unit. Without it the coordinates are the public
        parameters themselves.
    min_sigma : float
        The least sigma, in standard units.
    """

    def __init__(
        self,
        spec: ErrorSpec,
        n_coef: int,
        n_scale: int,
        centred: bool,
        unit: float | None = None,
        min_sigma: float = 1e-300,
    ) -> None:
        self.spec, self.n_coef, self.n_scale = spec, n_coef, n_scale
        self.centred, self.unit, self.min_sigma = centred, unit or 1.0, min_sigma
        ends = [
            *accumulate((p.n_slopes for p in spec.moving), initial=n_coef + n_scale)
        ]
        self.shape_places = [slice(*pair) for pair in pairwise(ends)]
        self.n_linear, self.n_slopes = ends[-1], ends[-1] - n_coef
        self.size = self.n_linear + len(spec.free)
        self._shape = (spec.n_components, SHAPES + len(spec.family.shapes))
        self.n_raw = self.n_linear + self._shape[0] * self._shape[1]
        self._slots = np.arange(self.n_linear, self.n_raw).reshape(self._shape)
        # Where shapes move, the likelihood finds each row's locations from the centres.
        self.by_mean = spec.center == "mean" and not spec.moving
        self._curved = centred and (self.by_mean or spec.n_components > 1)

        # Before any centring, raw = link(u) @ self._scatter + self._base.
        self._scatter = np.zeros((self.size, self.n_raw))
        self._base = np.zeros(self.n_raw)
        linear = [*range(n_coef), *range(self.size - self.n_slopes, self.size)]
        self._scatter[linear, range(self.n_linear)] = 1
        groups: dict[links.Link, list[int]] = {}
        for i, each in enumerate(spec.free, n_coef):
            self._scatter[i, self.slots(each)] = 1
            if unit is None and each.kind == "sigma":
                groups.setdefault(links.EXP, []).append(i)
            elif unit is not None and each.shape is not None:
                groups.setdefault(self._link(each), []).append(i)
        self._links = [(link, _as_index(where)) for link, where in groups.items()]
        for each in spec.parameters:
            if each.fixed is not None:
                self._base[self.slots(each)] = self._as_raw(each, each.fixed)
        self._gather = self._scatter.T / self._scatter.sum(axis=1)
        *others, last = self._slots[:, WEIGHT]
        self._scatter[:, last] = -self._scatter[:, others].sum(axis=1)
        self._base[last] = 1 - self._base[others].sum()

    def slots(self, parameter: ErrorParameter) -> Array:
        """Return the places in the raw vector that a parameter fills."""
        column = self._slots[:, parameter.column]
        return column if parameter.component is None else column[[parameter.component]]

    def lines(self, raw: Array) -> Array:
        """View the coefficients as (..., line, column)."""
        shape = self.spec.n_lines, self.n_coef // self.spec.n_lines
        return raw[..., : self.n_coef].reshape(*raw.shape[:-1], *shape)

    def components(self, raw: Array) -> Array:
        """View the components in raw vectors as (..., component, parameter)."""
        return raw[..., self.n_linear :].reshape(*raw.shape[:-1], *self._shape)

    @cached_property
    def region(self) -> Region:
        """The bounds, in these coordinates."""
        spec = self.spec
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        max_step = upper.copy()
        max_step[self.size - self.n_slopes :] = 1.0
        for moving, place in zip(spec.moving, self.shape_places, strict=True):
            if np.isinf(moving.domain).all():
                max_step[len(spec.free) :][place] = 10.0
        max_gap = 0.5 * np.log(spec.max_variance_ratio)
        held_scales = self._held("sigma")
        rest = 1 - self._held("weight").sum()
        least, most = spec.last_weight_bounds
        weight_sum = rest - most, rest - least
        for i, each in enumerate(spec.free, self.n_coef):
            with np.errstate(divide="ignore"):
                low, high = self._as_raw(each, np.array(each.bounds))
            if each.shape is not None:
                ends = self._link(each).to_coordinate(np.array([low, high]))
                low, high = np.sort(ends)
                max_step[i] = 1.5 if self._moves(each) else each.shape.max_step
            elif each.kind == "sigma":
                low = min(np.log(self.min_sigma), high) if low == -np.inf else low
                low = max(low, held_scales.max(initial=-np.inf) - max_gap)
                high = min(high, held_scales.min(initial=np.inf) + max_gap)
                max_step[i] = 1.5
            elif each.kind == "weight":
                high = min(high, weight_sum[1])
                if len(self.where("weight")) == 1:
                    low = max(low, weight_sum[0])
            lower[i], upper[i] = low, high
        scales, weights = self.where("sigma"), self.where("weight")
        flat = self.spec.family.least_curvature
        return Region(
            lower, upper, max_step, scales, max_gap, weights, weight_sum, flat
        )

    def where(self, kind: str) -> Array:
        """Return the coordinates of the free parameters of one kind."""
        found = [i for i, each in enumerate(self.spec.free) if each.kind == kind]
        return self.n_coef + np.array(found, dtype=int)

    def expand(self, u: Array) -> Expansion:
        """Return the raw vectors at a batch of coordinates, ready for chaining."""
        values, slope, curvature = np.zeros((3, *u.shape))
        values[:], slope[:] = u, 1.0
        for link, where in self._links:
            curve = link.to_parameter(u[:, where])
            values[:, where], slope[:, where], curvature[:, where] = curve
        raw = values @ self._scatter + self._base
        moved = self._centre(raw) if self._curved else None
        return Expansion(
            raw, self._scatter, slope, curvature, self._slots[:, LOC], moved
        )

    def to_raw(self, u: Array) -> Array:
        return self.expand(u).raw

    def from_raw(self, raw: Array, constant: Array | None) -> Array:
        """Return feasible coordinates near any raw vectors.

        `constant` lets the intercept absorb the shift that centres the distribution.
        """
        raw = raw.copy()
        comps = self.components(raw)
        if self.centred:
            comps[..., LOC] = self.centres(raw)
            shift = (comps[..., WEIGHT] * comps[..., LOC]).sum(axis=1, keepdims=True)
        else:
            shift = comps[:, -1:, LOC].copy()
        comps[..., LOC] -= shift
        if constant is not None:
            raw[:, : self.n_coef] += shift * constant
        u = raw @ self._gather
        for link, where in self._links:
            with np.errstate(divide="ignore"):
                u[:, where] = link.to_coordinate(u[:, where])
        return self.region.project(u)

    def centres(self, raw: Array) -> Array:
        """Return each component's mean or location, whichever the spec centres."""
        comps = self.components(raw)
        if not self.by_mean:
            return comps[..., LOC]
        return comps[..., LOC] + mean_shifts(self.spec.family, comps)[0]

    def reordered(self, raw: Array, order: Array) -> Array:
        """Return raw vectors with their components in another order."""
        raw = raw.copy()
        self.components(raw)[...] = np.take_along_axis(
            self.components(raw), order[..., None], 1
        )
        return raw

    def order_of(self, raw: Array) -> Array:
        """Return the order of the components of raw vectors by their centre."""
        if self.spec.n_components == 1:
            return np.zeros((len(raw), 1), dtype=int)
        # Equal centres, as in a symmetric scale mixture, go by sigma.
        keys = self.centres(raw) + 1e-9 * self.components(raw)[..., LOG_SIGMA]
        return np.argsort(keys, axis=1)

    def in_order(self, raw: Array) -> Array:
        """Sort the components of raw vectors by their centre."""
        if self.spec.n_components == 1:
            return raw
        return self.reordered(raw, self.order_of(raw))

    @property
    def mirror_signs(self) -> Array:
        """The factors on a raw vector with which it fits minus the response."""
        signs = np.ones(self.n_raw)
        signs[: self.n_coef] = signs[self._slots[:, LOC]] = -1
        for each in self.spec.parameters:
            if each.kind == "skew":
                signs[self.slots(each)] = -1
        return signs

    def mirror(self, raw: Array) -> Array:
        """Return the raw vectors that fit minus the response equally well."""
        turned = (raw * self.mirror_signs).reshape(-1, self.n_raw)
        return self.in_order(turned).reshape(raw.shape)

    def like(self, raw: Array, model: Array) -> Array:
        """Relabel the components of raw vectors to match those of one `model`."""
        unit = np.exp(self.components(model)[..., LOG_SIGMA].mean())
        gaps = (
            self._features(model, unit)[:, :, None] - self._features(raw, unit)[:, None]
        )
        costs = np.nan_to_num((gaps**2).sum(axis=-1))
        return self.reordered(
            raw, np.array([linear_sum_assignment(c)[1] for c in costs])
        )

    def _features(self, raw: Array, unit: float) -> Array:
        """Describe components, (batch, component, feature), to match them by."""
        comps, centres = self.components(raw), self.centres(raw)
        centres = centres - (comps[..., WEIGHT] * centres).sum(axis=1, keepdims=True)
        return np.stack(
            [centres / unit, comps[..., LOG_SIGMA], 2 * comps[..., WEIGHT]], -1
        )

    def _moves(self, parameter: ErrorParameter) -> bool:
        return any(each.name == parameter.name for each in self.spec.moving)

    def _link(self, parameter: ErrorParameter) -> links.Link:
        """Return a shape's coordinate: if it has slopes, the one that they add to."""
        assert parameter.shape is not None
        if self._moves(parameter) and np.isfinite(parameter.domain).any():
            return links.link_for(parameter.domain)
        return parameter.shape.link

    def _held(self, kind: str) -> Array:
        held = [
            p for p in self.spec.parameters if p.kind == kind and p.fixed is not None
        ]
        return np.array([self._base[self.slots(each)[0]] for each in held])

    def _as_raw(self, parameter: ErrorParameter, value: float | Array) -> Array:
        if parameter.kind == "sigma":
            return np.log(value / self.unit)
        return np.asarray(value / self.unit if parameter.kind == "mu" else value)

    def _centre(self, raw: Array) -> tuple[Array, Array]:
        """Turn the centres in `raw` into locations, in place.

        Returns the gradient and Hessian of each location in the raw vector before.
        """
        comps, slots = self.components(raw), self._slots
        count, size = len(slots), raw.shape[1]
        gradient = np.zeros((len(raw), count, size))
        hessian = np.zeros((len(raw), count, size, size))
        weight_at, centre_at = slots[:, WEIGHT], slots[:, LOC]
        gradient[:, np.arange(count - 1), centre_at[:-1]] = 1
        if count > 1:
            # The last centre is minus the weighted sum of the others over its weight.
            weights, last = comps[..., WEIGHT], comps[:, -1:, WEIGHT]
            comps[:, -1, LOC] = -(weights * comps[..., LOC] / last).sum(axis=1)
            slope, curvature = gradient[:, -1], hessian[:, -1]
            slope[:, weight_at] = -comps[..., LOC] / last
            slope[:, centre_at[:-1]] = -weights[:, :-1] / last
            curvature[:, weight_at[:-1], centre_at[:-1]] = -1 / last
            curvature[:, weight_at[-1]] = -slope / last
            curvature += curvature.swapaxes(1, 2).copy()
        if self.by_mean:
            shift, first, second = mean_shifts(self.spec.family, comps)
            comps[..., LOC] -= shift
            for j, own in enumerate(slots):
                block = slice(own[LOG_SIGMA], own[-1] + 1)
                gradient[:, j, block] -= first[:, j, LOG_SIGMA:]
                hessian[:, j, block, block] -= second[:, j, LOG_SIGMA:, LOG_SIGMA:]
        return gradient, hessian


def _as_index(places: list[int]) -> slice | Array:
    """Return a slice if the places are in a run, which is far quicker to index by."""
    is_run = places[-1] - places[0] == len(places) - 1
    return slice(places[0], places[-1] + 1) if is_run else np.array(places)


class Expansion(NamedTuple):
    """Raw vectors with what the chain rule needs to return to coordinates."""

    raw: Array
    scatter: Array
    slope: Array
    curvature: Array
    locations: Array
    moved: tuple[Array, Array] | None

    def jacobian(self) -> Array:
        """Return d raw / d coordinate, as (batch, coordinate, raw)."""
        return self._before_links() * self.slope[..., None]

    def chain(self, found: Evaluation) -> Evaluation:
        """Restate derivatives in the raw vector as ones in the coordinates."""
        if not found.gradient.size:
            return found
        inner = self._before_links()
        gradient = (inner @ found.gradient[..., None])[..., 0]
        hessian = found.hessian
        if hessian.size:
            hessian = inner @ hessian @ inner.swapaxes(-1, -2)
            if self.moved is not None:
                outer = found.gradient[:, self.locations, None, None]
                hessian += (
                    self.scatter @ (outer * self.moved[1]).sum(1) @ self.scatter.T
                )
            hessian *= self.slope[:, :, None] * self.slope[:, None]
            np.einsum("bii->bi", hessian)[...] += gradient * self.curvature
        return Evaluation(found.value, gradient * self.slope, hessian)

    def _before_links(self) -> Array:
        if self.moved is None:
            return self.scatter
        inner = np.repeat(self.scatter[None], len(self.raw), axis=0)
        inner[:, :, self.locations] = self.scatter @ self.moved[0].swapaxes(1, 2)
        return inner
