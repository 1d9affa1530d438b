"""Maximize with one smooth function of the coordinates held at a value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Array
from ._newton import FIRST, Evaluation, Maximand, maximize
from ._region import Region

_STIFFNESS = 300.0  # over the curvature of the profile
_ROUNDS = 12


@dataclass(frozen=True)
class _AugmentedLagrangian:
    """An objective less a quadratic in `measure`: an augmented Lagrangian."""

    objective: Maximand
    measure: Callable[[Array], tuple[float, Array]]
    target: float
    stiffness: float

    @property
    def region(self) -> Region:
        return self.objective.region

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation:
        value, gradient, hessian = self.objective(u, replicates, 2)
        found, slope = self.measure(u)
        pull = self.stiffness * (found - self.target)
        return Evaluation(
            value - pull * (found - self.target) / 2,
            gradient - pull * slope,
            hessian - self.stiffness * np.outer(slope, slope),
        )


def maximize_held(
    objective: Maximand,
    u: Array,
    measure: Callable[[Array], tuple[float, Array]],
    value: float,
    maxiter: int,
) -> tuple[Array, bool]:
    """Return the best point, (1, coordinate), at which `measure` gives `value`.

    `measure` returns its gradient too. The second result says whether all converged.
    """
    curvatures, axes = np.linalg.eigh(objective(u, FIRST).hessian[0])
    variance = (measure(u)[1] @ axes) ** 2 @ (1 / (np.abs(curvatures) + 1e-2))
    pulled = _AugmentedLagrangian(objective, measure, value, _STIFFNESS / variance)
    for _ in range(_ROUNDS):
        state = maximize(pulled, u, FIRST, maxiter, 1e-9)
        u, gap = state.u, value - measure(state.u)[0]
        if gap**2 < 1e-10 * variance:
            return u, bool(state.converged[0])
        pulled = replace(pulled, target=pulled.target + gap)
    return u, False
