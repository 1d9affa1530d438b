"""The search for every maximum, along the profile likelihood of rho.

At rho = 0 a probit and a regression on the selected rows give the start. From there the
profile is followed outward to both sides, and Newton's method climbs from each peak.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation._estimate import FitOptions
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.optimize._newton import Ascent, maximize
from ..estimation.search._search import Search
from ._data import SelectionData
from ._likelihood import Association, SelectionObjective, SelectionParametrization
from ._sample import SelectionSample

# Of artanh(rho): from 0.34 to 0.999. The profile is smoother towards the ends.
_NODES = np.array([0.35, 0.7, 1.1, 1.55, 2.1, 2.8, 3.8])
_NODE_TOLERANCE = 0.05
_NODE_SHARE = 0.2  # of the change between nodes; the error left is about its square
_NODE_STEPS = 15
_TOLERANCE = 1e-8
_PLAUSIBLE = 1.92  # the fall of the log-likelihood at the ends of a 95% interval
_OPEN = 8.0  # likewise at four standard errors: more rows may reverse a smaller one
_SAME = 0.01  # the squared distance of two maxima, in standard errors
_GROWTH = 4


class RhoProfile(NamedTuple):
    """Maxima at rising values of artanh(rho), with the profile's height and slope."""

    u: Array
    height: Array
    slope: Array


def margin_search(data: SelectionData, options: FitOptions) -> Search:
    """Return the search of the selected rows alone, which distributions can share."""
    return Search(
        data.searched.outcome,
        data.regression.units.scale,
        float(data.pilot.scale[0]),
        True,
        options.seed,
        options.maxiter,
        data.pilot,
        options.n_jobs,
    )


@dataclass
class RhoSearch:
    """Finds and remembers the maxima of error distributions on one `sample`."""

    data: SelectionData
    sample: SelectionSample
    association: Association
    margin: Search
    penalized: bool
    _found: dict[str, Ascent] = field(default_factory=dict, init=False)

    @property
    def maxiter(self) -> int:
        return self.margin.maxiter

    def objective(self, spec: ErrorSpec) -> SelectionObjective:
        own, sample = self.margin.objective(spec).coords, self.sample
        coords = SelectionParametrization(
            spec, self.association, sample, own.centred, own.unit, own.min_sigma
        )
        scale = self.margin.scale if self.penalized else None
        return SelectionObjective(coords, sample, spec.family, scale, self.penalized)

    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        return self.maxima(spec, n_starts).take(np.array([0]))

    def maxima(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        """Return the distinct maxima, highest first."""
        if (key := repr((spec, n_starts))) not in self._found:
            self._found[key] = self._search(spec, n_starts)
        return self._found[key]

    def at_independence(self, spec: ErrorSpec, n_starts: int | None = None) -> Array:
        """Return the coordinates of the two separate fits."""
        own = self.margin.objective(spec).coords
        raw = own.to_raw(self.margin.best(spec, n_starts).u)[0]
        between = np.r_[np.zeros(self.association.n_free), self.data.probit.coef]
        return self.objective(spec).from_raw(np.insert(raw, own.n_coef, between)[None])

    def _search(self, spec: ErrorSpec, n_starts: int | None) -> Ascent:
        exact, u = self.objective(spec), self.at_independence(spec, n_starts)
        if not self.association.n_free:
            return self._climb(exact, u)
        # The penalty keeps the shapes from lodging on a bound along the way.
        smooth = replace(
            exact, sample=self.data.searched, penalty_scale=self.margin.scale
        )
        profile, size = _trace(smooth, u, self.maxiter), self.data.search_size
        starts = _peaks(smooth, profile)
        while smooth.sample is not self.data.standard:
            starts = self._climb(smooth, starts).u
            is_open = profile.height > profile.height.max() - _OPEN
            # Between two neighbours there is no room for a second peak to hide.
            if np.ptp(np.flatnonzero(is_open)) < 2:
                break
            is_open = np.convolve(is_open, np.ones(3))[1:-1] > 0
            smooth = replace(smooth, sample=self.data.subsample(size := size * _GROWTH))
            profile = _at_nodes(smooth, profile.u[is_open], self.maxiter)[0]
            starts = np.vstack([starts, _peaks(smooth, profile)])
        return self._climb(exact, starts)

    def _climb(self, objective: SelectionObjective, u: Array) -> Ascent:
        state = objective.maximize(u, np.zeros(len(u), int), self.maxiter, _TOLERANCE)
        return _distinct(objective, state)


def _at_nodes(
    objective: SelectionObjective, u: Array, maxiter: int, before: Array | None = None
) -> tuple[RhoProfile, Array]:
    """Maximize with rho held. Also return how the maxima move with artanh(rho).

    Where the profile is far from the heights `before`, less precision shows its shape.
    """
    j, region = objective.coords.rho_place.start, objective.region
    movable, steps = np.arange(u.shape[1]) != j, min(maxiter, _NODE_STEPS)

    def is_clear(state: Ascent) -> Array:
        change = 0.0 if before is None else state.value + state.decrement / 2 - before
        return state.decrement < _NODE_SHARE * np.abs(change)

    replicates = np.zeros(len(u), int)
    with np.errstate(invalid="ignore"):
        state = maximize(
            objective, u, replicates, steps, _NODE_TOLERANCE, is_clear, movable
        )
        is_near = is_clear(state) | (state.decrement <= _NODE_TOLERANCE)
    is_free = movable & (state.u > region.lower) & (state.u < region.upper)
    scale = region.natural_steps(state.hessian) * is_free
    curvature = -state.hessian * scale[:, :, None] * scale[:, None]
    values, vectors = np.linalg.eigh(curvature)
    root = scale[..., None] * vectors / np.sqrt(np.abs(values) + 1e-6)[:, None]
    pulls = np.stack([state.hessian[:, j], state.gradient * is_near[:, None]])
    tangent, step = (pulls[:, :, None] @ root @ root.swapaxes(1, 2))[:, :, 0]
    tangent[:, j] = 1.0
    # Newton's model supplies the last step.
    u = region.project(state.u + step * region.reach(state.u, step)[:, None])
    height = state.value + np.where(is_near, state.decrement / 2, 0.0)
    return RhoProfile(u, height, (tangent * state.gradient).sum(axis=1)), tangent


def _trace(objective: SelectionObjective, u: Array, maxiter: int) -> RhoProfile:
    """Follow the profile from `u` to both sides, each node from the one before."""
    j, region = objective.coords.rho_place.start, objective.region
    point, tangent = _at_nodes(objective, u, maxiter)
    found, u = [point], np.repeat(point.u, 2, axis=0)
    tangent, height = np.repeat(tangent, 2, axis=0), np.repeat(point.height, 2)
    for node in _NODES:
        # Bounds that leave out zero put the first point away from it.
        ends = np.array([min(-node, u[0, j]), max(node, u[1, j])])
        ends = ends.clip(region.lower[j], region.upper[j])
        if not len(sides := np.flatnonzero(ends != u[:, j])):
            continue
        step = tangent[sides] * (ends - u[:, j])[sides, None]
        start = region.project(u[sides] + step * region.reach(u[sides], step)[:, None])
        start[:, j] = ends[sides]
        point, tangent[sides] = _at_nodes(objective, start, maxiter, height[sides])
        u[sides], height[sides] = point.u, point.height
        found.append(point)
    u, height, slope = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(u[:, j])
    return RhoProfile(u[order], height[order], slope[order])


def _peaks(objective: SelectionObjective, profile: RhoProfile) -> Array:
    """Return a start at each peak of the cubics through the heights and slopes."""
    u, height, slope = profile
    j, region = objective.coords.rho_place.start, objective.region
    width, x = np.diff(u[:, j])[:, None], np.linspace(0, 1, 21)
    with np.errstate(invalid="ignore"):
        rise = 6 * x * (1 - x) * np.diff(height)[:, None] / width
    rise += (1 - x) * (1 - 3 * x) * slope[:-1, None] + x * (3 * x - 2) * slope[1:, None]
    cells, places = np.nonzero((rise[:, :-1] > 0) & (rise[:, 1:] <= 0))
    share = (x[places] + x[places + 1])[:, None] / 2
    starts = [*(u[cells] + share * (u[cells + 1] - u[cells]))]
    for end, side, bound in [(0, -1, region.lower[j]), (-1, 1, region.upper[j])]:
        most = height[end] + slope[end] * (bound - u[end, j])
        if side * slope[end] > 0 and most > height.max() - _OPEN:
            starts.append(u[end])
    return region.project(np.array(starts or [u[height.argmax()]]))


def _distinct(objective: SelectionObjective, state: Ascent) -> Ascent:
    """Keep the highest point, and each other maximum once.

    The likelihood often rises a little towards a bound of rho. Such an end is kept only
    if the likelihood ratio does not reject it.
    """
    order = np.argsort(-state.value, kind="stable")
    place, region, kept = objective.coords.rho_place, objective.region, [order[0]]
    for i in order[1:]:
        rho = state.u[i, place]
        on_bound = ((rho <= region.lower[place]) | (rho >= region.upper[place])).any()
        if on_bound and state.value[i] < state.value[order[0]] - _PLAUSIBLE:
            continue
        gaps = state.u[kept] - state.u[i]
        is_near = np.abs(((gaps @ state.hessian[i]) * gaps).sum(axis=1)) < _SAME
        # Components may have changed places, and a shape may have no effect.
        is_level = np.abs(state.value[kept] - state.value[i]) < 1e-3
        is_level &= (np.abs(gaps[:, place]) < 0.01).all(axis=1)
        if state.converged[i] and not (is_near | is_level).any():
            kept.append(i)
    return state.take(np.array(kept))
