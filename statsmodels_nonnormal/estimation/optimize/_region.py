"""The feasible set of an optimization: a box with two kinds of linear limits."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from ..._typing import Array

TOUCHING = 1e-10  # slack below which a limit counts as reached
_SNAP = 1e-6
_SHRINK = 0.85  # the share of itself that a weight may lose in one step


@dataclass(frozen=True)
class Region:
    """Limits on a coordinate vector, and on one step of it.

    Attributes
    ----------
    lower, upper : ndarray
        The box.
    max_step : ndarray
        The longest step of each coordinate; inf for those that have units.
    scales : ndarray of int
        Log scales, of which no two may differ by more than `max_gap`.
    weights : ndarray of int
        Mixing weights, whose sum stays within `weight_sum`.
    flat : float
        The least curvature that counts, relative to the diagonal.
    """

    lower: Array
    upper: Array
    max_step: Array
    scales: Array
    max_gap: float
    weights: Array
    weight_sum: tuple[float, float]
    flat: float

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """Return A and b of the limits A u <= b."""
        eye = np.eye(len(self.lower))
        rows = [eye, -eye]
        ends = [self.upper, -self.lower]
        if len(self.scales) > 1:
            pairs = np.array([*permutations(self.scales, 2)])
            rows.append(eye[pairs[:, 0]] - eye[pairs[:, 1]])
            ends.append(np.full(len(pairs), self.max_gap))
        if len(self.weights) > 1:
            total = eye[self.weights].sum(axis=0)
            rows.append(np.stack([total, -total]))
            ends.append(np.array([self.weight_sum[1], -self.weight_sum[0]]))
        end = np.concatenate(ends)
        return np.concatenate(rows)[np.isfinite(end)], end[np.isfinite(end)]

    def slack(self, u: Array) -> Array:
        """Return the distance to each limit, (batch, limit)."""
        rows, ends = self.limits
        return ends - u @ rows.T

    def reached(self, u: Array) -> Array:
        """Return the rows of A that one point touches."""
        return self.limits[0][self.slack(u) < TOUCHING]

    def natural_steps(self, hessian: Array) -> Array:
        """Return the step along each coordinate over which the curvature is one."""
        return (np.abs(hessian.diagonal(0, -2, -1)) + self._least_curvatures) ** -0.5

    @cached_property
    def _least_curvatures(self) -> Array:
        # A coordinate without units has a natural curvature of one even where flat.
        return np.where(np.isfinite(self.max_step), 1.0, 1e-6)

    def open_directions(self, u: Array, hessian: Array) -> Array:
        """Return a basis, (coordinate, direction), of moves along the bounds reached.

        Each direction is scaled to a curvature of about one, unless it is flat.
        """
        scale, active = self.natural_steps(hessian), self.reached(u)
        if not len(active):
            return np.diag(scale)
        held = active.any(axis=0)
        basis = np.eye(len(u))[:, ~held]
        if (np.count_nonzero(active, axis=1) > 1).any():
            normals = active[:, held] * scale[held]
            normals /= np.abs(normals).max(axis=1)[:, None]
            _, sizes, axes = np.linalg.svd(normals)
            along = axes[(sizes > 1e-9).sum() :].T
            basis = np.hstack([basis, np.eye(len(u))[:, held] @ along])
        return scale[:, None] * basis

    def reach(self, u: Array, step: Array) -> Array:
        """Return the fraction of each step, at most 1, that is short enough."""
        excess = (np.abs(step) / self.max_step).max(axis=1, initial=1.0)
        if len(self.weights):
            weights, change = u[:, self.weights], step[:, self.weights]
            rest = self.weight_sum[1] - weights.sum(axis=1) + 1e-6
            loss = np.maximum((-change / (weights + 1e-6)).max(1), change.sum(1) / rest)
            excess = np.maximum(excess, loss / _SHRINK)
        return 1 / excess

    def project(self, u: Array) -> Array:
        """Return nearby points inside the region."""
        u = np.minimum(np.maximum(u, self.lower), self.upper)
        if len(self.scales) > 1 and np.isfinite(self.max_gap):
            self._narrow_scales(u)
        if len(self.weights) > 1:
            weights = u[:, self.weights]
            total = weights.sum(axis=1, keepdims=True)
            change = np.clip(total, *self.weight_sum) - total
            if change.any():
                low, high = self.lower[self.weights], self.upper[self.weights]
                room = np.where(change < 0, weights - low, high - weights) + 1e-300
                u[:, self.weights] += change * room / room.sum(axis=1, keepdims=True)
        return u

    def _narrow_scales(self, u: Array) -> None:
        scales = u[:, self.scales]
        least, most = scales.min(axis=1), scales.max(axis=1)
        if not np.count_nonzero(most - least > self.max_gap - 2 * _SNAP):
            return
        start = (least + most - self.max_gap) / 2
        start = np.maximum(start, self.lower[self.scales].max() - self.max_gap)
        start = np.minimum(start, self.upper[self.scales].min())[:, None]
        # Scales that share an end must stay on it together, or steps zigzag.
        scales = np.where(scales < start + _SNAP, start, scales)
        stop = start + self.max_gap
        u[:, self.scales] = np.where(scales > stop - _SNAP, stop, scales)
