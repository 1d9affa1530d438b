"""Damped Newton ascent within a region, for a whole batch of points at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from ._region import TOUCHING, Region

Callback = Callable[[Array], object]

FIRST = np.zeros(1, dtype=int)  # the replicates of a batch of one point

# A point is a verified maximum if Newton's model sees less than this to gain.
VERIFIED = 1e-6

_STIFFNESS = 1e7  # curvature that pins a step to a limit
_SADDLE = 1e-4  # upward curvature beyond rounding


class Evaluation(NamedTuple):
    """A batch of values with gradients and Hessians, empty where not asked for."""

    value: Array
    gradient: Array
    hessian: Array


class Maximand(Protocol):
    """What can be maximized: values for (coordinates, replicates), and a region."""

    @property
    def region(self) -> Region: ...

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation: ...


@dataclass
class Ascent:
    """Where each point of a batch ended.

    `decrement` is twice the gain that Newton's model still expects, counting any
    upward curvature; it is small only at a local maximum.
    """

    u: Array
    value: Array
    gradient: Array
    hessian: Array
    decrement: Array
    iterations: int = 0

    @property
    def converged(self) -> Array:
        return self.decrement < VERIFIED

    def take(self, index: Array) -> Ascent:
        parts = self.u, self.value, self.gradient, self.hessian, self.decrement
        u, value, gradient, hessian, decrement = (part[index] for part in parts)
        return Ascent(u, value, gradient, hessian, decrement, self.iterations)


class _Proposal(NamedTuple):
    step: Array
    slope: Array  # of the objective along the step
    quadratic: Array  # minus its curvature along the step
    stiffness: Array  # more damping by this much would halve the step
    decrement: Array


def evaluate_starts(objective: Maximand, u: Array, replicates: Array) -> Ascent:
    """Evaluate start points. One at which that fails gets the value -inf."""
    value, gradient, hessian = objective(u, replicates)
    broken = ~np.isfinite(value + hessian.sum(axis=(1, 2)))
    if np.count_nonzero(broken):
        value[broken], gradient[broken], hessian[broken] = -np.inf, 0.0, 0.0
    return Ascent(u.copy(), value, gradient, hessian, np.full(len(u), np.inf))


def maximize(
    objective: Maximand,
    start: Array | Ascent,
    replicates: Array,
    maxiter: int = 200,
    tolerance: float = 1e-10,
    abandon: Callable[[Ascent], Array] | None = None,
    movable: Array | None = None,
    callback: Callback | None = None,
) -> Ascent:
    """Ascend from every start; no point's value falls by more than rounding.

    Parameters
    ----------
    start : ndarray or Ascent
        Feasible coordinates, or an earlier ascent, which is continued in place.
    tolerance : float
        A point stops when its decrement is below this.
    abandon : callable, optional
        Marks the points that are not worth more steps.
    movable : ndarray of bool, optional
        The coordinates to optimize; the others are held.
    callback : callable, optional
        Is given the batch's coordinates after each iteration.
    """
    state = (
        start
        if isinstance(start, Ascent)
        else evaluate_starts(objective, start, replicates)
    )
    region = objective.region
    damping = np.zeros(len(state.u))
    active = np.flatnonzero(np.isfinite(state.value))
    for iteration in range(maxiter + 1):
        if not len(active):
            break
        part = slice(None) if len(active) == len(damping) else active  # quicker
        u, value, before = state.u[part], state.value[part], damping[part]
        slack = region.slack(u)
        gradient, hessian = state.gradient[part], state.hessian[part]
        if movable is not None:
            gradient, hessian = gradient * movable, hessian * np.outer(movable, movable)
        proposal = _propose(region, gradient, hessian, slack < TOUCHING, before)
        state.decrement[part] = proposal.decrement
        going = proposal.decrement > tolerance
        if abandon is not None:
            going &= ~abandon(state)[part]
        if iteration == maxiter or not (count := np.count_nonzero(going)):
            break
        if count < len(going):
            part = active = active[going]
            u, value, slack, before = (a[going] for a in (u, value, slack, before))
            proposal = _Proposal(*(each[going] for each in proposal))
        state.iterations += 1

        step, slope, quadratic, stiffness, _ = proposal
        if movable is not None:  # or rounding would move a flat, held coordinate
            step = step * movable
        reach = region.reach(u, step)
        closing = step @ region.limits[0].T / np.where(slack < TOUCHING, np.inf, slack)
        fraction = np.minimum(reach, 1 / closing.max(axis=1, initial=1.0))
        trial = region.project(u + fraction[:, None] * step)
        found = objective(trial, replicates[active])

        gain = found.value - value
        expected = fraction * (slope - 0.5 * fraction * quadratic)
        rounding = 1e-14 * np.abs(value) + 1e-12
        better = (gain > -rounding) & np.isfinite(gain + found.hessian.sum(axis=(1, 2)))
        eased = before / np.where(gain > 0.5 * expected - rounding, 5.0, 1.0)
        eased = np.maximum(eased, stiffness * (0.5 / reach - 1))
        kept: Array | slice = slice(None)
        moved: Array | slice = part
        if np.count_nonzero(better) < count:
            kept, moved = better, active[better]
            eased = np.where(better, eased, 2 * before + stiffness * (3 / fraction - 1))
            is_worth = slope - 0.5 * quadratic > 0.01 * tolerance + rounding
            active = active[better | is_worth]
        damping[part] = eased
        state.u[moved], state.value[moved] = trial[kept], found.value[kept]
        state.gradient[moved] = found.gradient[kept]
        state.hessian[moved] = found.hessian[kept]
        if callback is not None:
            callback(state.u)
    return state


def _propose(
    region: Region, gradient: Array, hessian: Array, touching: Array, damping: Array
) -> _Proposal:
    """Solve for the step, pinned to those limits that it would otherwise cross."""
    scale = region.natural_steps(hessian)
    gradient = gradient * scale
    curvature = hessian * -scale[:, :, None] * scale[:, None]
    if not np.count_nonzero(touching):
        found = _solve_concave(gradient, curvature, damping, region.flat)
        found = found or _solve(gradient, curvature, damping, region.flat)
        return _Proposal(found.step * scale, *found[1:])

    involved = touching.any(axis=0)
    normals = region.limits[0][involved] * scale[:, None]
    normals *= (touching[:, involved] / np.sqrt((normals**2).sum(axis=2)))[..., None]
    pinned = (normals @ gradient[..., None])[..., 0] > 0

    def solve_pinned(index: Array | slice) -> _Proposal:
        binding = normals[index] * pinned[index, :, None]
        stiff = curvature[index] + _STIFFNESS * binding.swapaxes(1, 2) @ binding
        return _solve(gradient[index], stiff, damping[index], region.flat)

    found = solve_pinned(slice(None))
    for attempt in range(4):
        wanted = (normals @ found.step[..., None])[..., 0] > 0
        if attempt > 1:  # no more releases, so that this cannot cycle
            wanted |= pinned
        changed = np.flatnonzero((wanted != pinned).any(axis=1))
        if not len(changed):
            break
        pinned = wanted
        for whole, part in zip(found, solve_pinned(changed), strict=True):
            whole[changed] = part
    return found._replace(step=found.step * scale)


def _solve_concave(
    gradient: Array, curvature: Array, damping: Array, flat: float
) -> _Proposal | None:
    """Do as `_solve` does, but far quicker, for one undamped point on a hill."""
    if len(gradient) > 1 or damping[0] or not gradient.size:
        return None
    pull, hessian = gradient[0], curvature[0]
    if lapack.dpotrf(hessian)[1]:
        return None
    step = lapack.dposv(hessian + flat * np.eye(len(hessian)), pull)[1]
    slope, square = float(pull @ step), float(step @ step)
    sums = [[slope], [slope - flat * square], [slope / (square + 1e-300)], [slope]]
    return _Proposal(step[None], *np.array(sums))


def _solve(gradient: Array, curvature: Array, damping: Array, flat: float) -> _Proposal:
    values, vectors = np.linalg.eigh(curvature)
    along = (gradient[:, None] @ vectors)[:, 0]
    size = np.abs(values) + flat
    # Leave a saddle along its upward direction even if the gradient is zero.
    least = np.where(values < -_SADDLE, 0.3 * size, 0.0)
    drive = np.copysign(np.maximum(np.abs(along), least), along)
    moves = drive / (size + damping[:, None])
    step = (vectors @ moves[..., None])[..., 0]
    is_free = values < 0.1 * _STIFFNESS
    drive *= is_free
    moves *= is_free
    squares = moves * moves
    return _Proposal(
        step,
        (along * moves).sum(axis=1),
        (values * squares).sum(axis=1),
        (drive * moves).sum(axis=1) / (squares.sum(axis=1) + 1e-300),
        (drive**2 / size).sum(axis=1),
    )
