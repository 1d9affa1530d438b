"""Vertices (fits through p rows), moves between them, and the simplex method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._power_problem import Effort, PowerFit, Problem, scramble, typical_size

# A row that moves less than this along an edge is taken to stay where it is.
PARALLEL = 1e-9


class Tableau(NamedTuple):
    """A batch of vertices.

    Moving by t along edge j frees row ``basis[:, j]``, keeps the other basis rows
    interpolated, and lowers the residuals by ``t * edges[:, j]``.
    """

    basis: Array  # (B, p)
    edges: Array  # (B, p, n)
    resid: Array  # (B, n)

    def take(self, index: Array) -> Tableau:
        return Tableau(*(part[index] for part in self))

    def pivot(self, edge: Array, row: Array) -> None:
        """Follow `edge` until `row` is interpolated."""
        basis, edges, resid = self
        batch = np.arange(len(row))
        column = edges[batch, :, row]
        direction = edges[batch, edge] / column[batch, edge, None]
        resid -= resid[batch, row, None] * direction
        edges -= column[:, :, None] * direction[:, None]
        edges[batch, edge] = direction
        basis[batch, edge] = row


def first_vertex(
    design: Array, resid: Array, weights: Array, cost: Array | None = None
) -> Tableau:
    """Interpolate one row after another: the nearest, or the one of lowest `cost`."""
    count, p = len(resid), len(design)
    tableau = Tableau(
        np.zeros((count, p), dtype=np.intp),
        np.tile(design, (count, 1, 1)),
        resid.copy(),
    )
    unused = weights == 0
    for edge in range(p):
        speed = np.abs(tableau.edges[:, edge])
        speed[unused] = 0
        distance = np.abs(tableau.resid) if cost is None else cost
        distance = distance / np.maximum(speed, PARALLEL)
        distance[speed <= 1e-6 * speed.max(axis=1, keepdims=True)] = np.inf
        tableau.pivot(np.full(count, edge), distance.argmin(axis=1))
    return tableau


def vertex_fit(
    problem: Problem, basis: Array, power: Array, converged: Array | bool
) -> PowerFit:
    """Return the fit through the rows `basis`, free of the pivots' rounding."""
    heights = np.take_along_axis(problem.response, basis, axis=1)
    coef = np.linalg.solve(problem.design.T[basis], heights[..., None])[..., 0]
    return problem.evaluate(coef, power, converged)


def break_ties(weights: Array, keys: Array) -> Array:
    """Nudge the weights, so that row order never chooses among equal optima."""
    return weights * (1 + 1e-9 * scramble(keys, 737.3))


def simplex(problem: Problem, keys: Array, start: Array, effort: Effort) -> PowerFit:
    """Minimise the absolute loss by steepest edges and exact line searches."""
    p, n = problem.design.shape
    weights = break_ties(problem.weights, keys)
    resid = problem.residuals(start)
    # With no more than p zero residuals, a vertex with no falling edge is optimal.
    jitter = np.random.default_rng(0).uniform(-1e-10, 1e-10, n)
    resid += typical_size(resid, weights)[:, None] * jitter
    tableau = first_vertex(problem.design, resid, weights)
    basis = tableau.basis.copy()
    converged = np.zeros(len(basis), dtype=bool)
    active = np.arange(len(basis))

    for _ in range(effort.maxiter * p):
        pull = weights * np.sign(tableau.resid)
        np.put_along_axis(pull, tableau.basis, 0, axis=1)
        slope = (tableau.edges @ pull[..., None])[..., 0]
        fall = np.abs(slope) - np.take_along_axis(weights, tableau.basis, axis=1)
        fall /= (np.abs(tableau.edges) @ weights[..., None])[..., 0]
        moving = fall.max(axis=1) > 1e-14
        converged[active[~moving]] = True
        if not moving.any():
            break
        if not moving.all():
            tableau = tableau.take(moving)
            active, weights, fall = active[moving], weights[moving], fall[moving]
        batch, edge = np.arange(len(active)), fall.argmax(axis=1)
        speed = tableau.edges[batch, edge]
        still = np.abs(speed) < PARALLEL
        order = np.argsort(tableau.resid / np.where(still, 1, speed), axis=1)
        mass = np.where(still, 0, weights * np.abs(speed))
        mass = np.take_along_axis(mass, order, axis=1).cumsum(axis=1)
        median = (mass >= mass[:, -1:] / 2).argmax(axis=1)
        tableau.pivot(edge, order[batch, median])
        basis[active] = tableau.basis
    return vertex_fit(problem, basis, np.ones(len(basis)), converged)
