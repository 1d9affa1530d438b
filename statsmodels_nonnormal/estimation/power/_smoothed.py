"""Newton's method for the power loss, with ``|r|`` smoothed to ``hypot(r, width)``."""

import numpy as np

from ..._typing import Array
from ..regression._chunks import gram
from ._problem import (
    PowerRegression,
    SolverSettings,
    loss_shares,
    solve_damped,
    typical_size,
)

_MAX_HALVINGS = 40


def newton(
    problem: PowerRegression,
    power: Array,
    start: Array,
    effort: SolverSettings,
    fixed_width: float | None = None,
) -> tuple[Array, Array]:
    """Return the minimizing coefficients, and whether each problem converged.

    Below power 2 the width shrinks with the steps, unless it is fixed, as it must
    be below power 1. The curvature there uses the signs that the last step predicted
    (a primal-dual step), since plain Newton steps overshoot at every near-kink.
    """
    design, weights = problem.design, problem.weights
    coef = start.copy()
    converged = np.zeros(len(coef), dtype=bool)
    active = np.arange(len(coef))
    resid = problem.residuals(coef)
    size = typical_size(resid, weights)
    floor = np.where(power < 2, 1e-12, 1e-20) * size
    width = np.where(power < 2, 0.1 * size, floor)
    if fixed_width is not None:
        width = floor = np.full(len(coef), fixed_width)
    kinked = bool((power < 2).any())
    smooth, shares, log_loss = _smoothed(resid, weights, power, width)
    signs = resid / smooth

    for _ in range(effort.maxiter):
        cosine = resid / smooth
        stiffness = shares / smooth**2
        agreement = cosine * (
            np.where(power[:, None] < 2, signs, cosine) if kinked else cosine
        )
        gradient = (stiffness * resid) @ design.T
        hessian = gram(design, stiffness * (1 + (power[:, None] - 2) * agreement))
        step = solve_damped(
            _positive(hessian) if power.min() < 1 else hessian, gradient
        )
        decrement = np.abs(np.einsum("bp,bp->b", step, gradient))
        # The step for loss ** (2 / power), which is far closer to a quadratic.
        shrinkage = 1 - np.maximum(power - 2, 0) * decrement
        step /= np.maximum(shrinkage, 1 / np.maximum(power, 1))[:, None]
        if fixed_width is not None:
            # Curvature says nothing beyond the width, where other basins lie.
            excess = np.maximum(np.linalg.norm(step, axis=1) / fixed_width, 1)
            step /= excess[:, None]
            descent = decrement / excess
        else:
            descent = decrement
        change = step @ design

        length = np.ones(len(active))
        target = log_loss + 1e-14 * (1 + np.abs(log_loss))
        trial = _smoothed(resid - change, weights, power, width)
        failed = np.flatnonzero(trial[2] > target - 0.1 * power * descent)
        for _ in range(_MAX_HALVINGS):
            if not len(failed):
                break
            length[failed] *= 0.4
            moved = resid[failed] - length[failed, None] * change[failed]
            again = _smoothed(moved, weights[failed], power[failed], width[failed])
            for whole, part in zip(trial, again, strict=True):
                whole[failed] = part
            wanted = target - 0.1 * power * descent * length
            failed = failed[again[2] > wanted[failed]]
        length[failed] = 0
        coef[active] += length[:, None] * step
        resid -= length[:, None] * change

        bias = np.where(width > floor, width**2 * stiffness.sum(axis=1), 0)
        done = power * decrement + bias < effort.tol
        done |= np.abs(change).max(axis=1) + width - floor < 1e-15 * size
        converged[active[done]] = True
        done[failed] = True
        if done.all():
            break
        if kinked:
            signs = np.clip(cosine - (1 - agreement) * change / smooth, -1, 1)
        smooth, shares, log_loss = trial
        if kinked and fixed_width is None:
            # Narrow only once the smoothing, not the search, limits the accuracy.
            factor = np.clip(decrement / np.maximum(bias, 1e-300), 0.1, 1)
            width = np.maximum(width * factor, floor)
            smooth, shares, log_loss = _smoothed(resid, weights, power, width)
        if done.any():
            active, power, width, floor, size, log_loss = (
                part[~done] for part in (active, power, width, floor, size, log_loss)
            )
            resid, weights, smooth, shares, signs = (
                part[~done] for part in (resid, weights, smooth, shares, signs)
            )
    return coef, converged


def _smoothed(
    resid: Array, weights: Array, power: Array, width: Array
) -> tuple[Array, Array, Array]:
    """Return the smoothed sizes, their shares of the loss and the log of the loss."""
    smooth = np.sqrt(resid**2 + width[:, None] ** 2)
    return smooth, *loss_shares(np.log(smooth), weights, power)


def _positive(hessian: Array) -> Array:
    """Flip negative curvature, so that the step goes downhill."""
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2)
