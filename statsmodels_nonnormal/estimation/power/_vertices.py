"""The power loss up to power 1, whose minimum is a vertex: a fit through p rows.

At power 1 the simplex method finds it. Below, every vertex is a local minimum.
"""

from __future__ import annotations

from itertools import chain, combinations
from math import comb
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..regression._chunks import BLOCK, blocks
from ._problem import PowerFit, PowerRegression, SolverSettings, scramble, typical_size

# A row that moves less than this along an edge is taken to stay where it is.
_PARALLEL = 1e-9
# Vertices times rows up to which enumeration takes a few milliseconds.
_ENUMERATION_LIMIT = 500_000
_EDGES_PER_STEP = 6
# Ranking neighbours in single precision is safe while the loss has few terms.
_SINGLE_PRECISION_ROWS = 600
# Random starts pass through rows among these shares of the best fitted ones.
_START_SHARES = np.array([0.3, 0.7, 0.15, 1.0])


class _Tableau(NamedTuple):
    """A batch of vertices.

    Moving by t along edge j frees row ``basis[:, j]``, keeps the other basis rows
    interpolated, and lowers the residuals by ``t * edges[:, j]``.
    """

    basis: Array  # (B, p)
    edges: Array  # (B, p, n)
    resid: Array  # (B, n)

    def take(self, index: Array) -> _Tableau:
        return _Tableau(*(part[index] for part in self))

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


def _first_vertex(
    design: Array, resid: Array, weights: Array, cost: Array | None = None
) -> _Tableau:
    """Interpolate one row after another: the nearest, or the one of lowest `cost`."""
    count, p = len(resid), len(design)
    tableau = _Tableau(
        np.zeros((count, p), dtype=np.intp),
        np.tile(design, (count, 1, 1)),
        resid.copy(),
    )
    unused = weights == 0
    for edge in range(p):
        speed = np.abs(tableau.edges[:, edge])
        speed[unused] = 0
        distance = np.abs(tableau.resid) if cost is None else cost
        distance = distance / np.maximum(speed, _PARALLEL)
        distance[speed <= 1e-6 * speed.max(axis=1, keepdims=True)] = np.inf
        tableau.pivot(np.full(count, edge), distance.argmin(axis=1))
    return tableau


def _vertex_fit(
    problem: PowerRegression, basis: Array, power: Array, converged: Array | bool
) -> PowerFit:
    """Return the fit through the rows `basis`, free of the pivots' rounding."""
    heights = np.take_along_axis(problem.response, basis, axis=1)
    coef = np.linalg.solve(problem.design.T[basis], heights[..., None])[..., 0]
    return problem.evaluate(coef, power, converged)


def _break_ties(weights: Array, keys: Array) -> Array:
    """Nudge the weights, so that row order never chooses among equal optima."""
    return weights * (1 + 1e-9 * scramble(keys, 737.3))


def simplex(
    problem: PowerRegression, keys: Array, start: Array, effort: SolverSettings
) -> PowerFit:
    """Minimize the absolute loss by steepest edges and exact line searches."""
    p, n = problem.design.shape
    weights = _break_ties(problem.weights, keys)
    resid = problem.residuals(start)
    # With no more than p zero residuals, a vertex with no falling edge is optimal.
    jitter = np.random.default_rng(0).uniform(-1e-10, 1e-10, n)
    resid += typical_size(resid, weights)[:, None] * jitter
    tableau = _first_vertex(problem.design, resid, weights)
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
        still = np.abs(speed) < _PARALLEL
        order = np.argsort(tableau.resid / np.where(still, 1, speed), axis=1)
        mass = np.where(still, 0, weights * np.abs(speed))
        mass = np.take_along_axis(mass, order, axis=1).cumsum(axis=1)
        median = (mass >= mass[:, -1:] / 2).argmax(axis=1)
        tableau.pivot(edge, order[batch, median])
        basis[active] = tableau.basis
    return _vertex_fit(problem, basis, np.ones(len(basis)), converged)


def can_enumerate(problem: PowerRegression, effort: SolverSettings) -> bool:
    """Tell whether trying every vertex is allowed and cheap."""
    n = int(np.count_nonzero(problem.weights, axis=1).max())
    return effort.enumeration and comb(n, len(problem.design)) * n <= _ENUMERATION_LIMIT


def enumerate_vertices(problem: PowerRegression, keys: Array, power: Array) -> PowerFit:
    """Return the best of all the exact fits."""
    p = len(problem.design)
    basis = np.empty((len(power), p), dtype=np.intp)
    for k, weights in enumerate(_break_ties(problem.weights, keys)):
        rows = np.flatnonzero(weights)
        design, response = problem.design[:, rows], problem.response[k, rows]
        flat = chain.from_iterable(combinations(range(len(rows)), p))
        subsets = np.fromiter(flat, dtype=np.intp).reshape(-1, p)
        volume = np.abs(np.linalg.det(design.T[subsets]))
        subsets = subsets[volume > 1e-11 * volume.max()]
        coef = np.linalg.solve(design.T[subsets], response[subsets, None])[..., 0]
        loss = _loss(
            response - coef @ design, weights[rows], power[k], problem.noise(coef)
        )
        basis[k] = rows[subsets[loss.argmin()]]
    return _vertex_fit(problem, basis, power, True)


def search_vertices(
    problem: PowerRegression,
    keys: Array,
    power: Array,
    start: Array,
    effort: SolverSettings,
) -> PowerFit:
    """Descend from the vertex next to `start` and from random ones; keep the best."""
    design = problem.design
    count, per_problem = len(power), effort.n_vertices
    resid, noise = problem.residuals(start), problem.noise(start)
    weights = _break_ties(problem.weights, keys)
    multipliers = np.random.default_rng(effort.seed).uniform(100, 1000, per_problem)
    bands = _start_bands(resid, weights, len(design)) + noise[:, None]

    basis = np.empty((count * per_problem, len(design)), dtype=np.intp)
    loss, converged = np.empty(len(basis)), np.empty(len(basis), dtype=bool)
    for block in blocks(len(basis), design.size, 2 * BLOCK):
        owner, number = np.divmod(np.arange(len(basis))[block], per_problem)
        distance = np.abs(resid[owner]) / bands[owner, number % bands.shape[1], None]
        cost = scramble(keys[owner], multipliers[number, None]) * (1 + distance**2) ** 2
        cost = np.where(number[:, None] == 0, distance, cost)
        tableau = _first_vertex(design, resid[owner], weights[owner], cost)
        basis[block], loss[block], converged[block] = _descend(
            tableau, weights[owner], power[owner], noise[owner], owner, effort
        )
    best = loss.reshape(count, -1).argmin(axis=1) + per_problem * np.arange(count)
    return _vertex_fit(problem, basis[best], power, converged[best])


def _start_bands(resid: Array, weights: Array, p: int) -> Array:
    """Return the residual sizes within which random starts pick their rows."""
    sizes = np.sort(np.where(weights > 0, np.abs(resid), np.inf), axis=1)
    n = np.count_nonzero(weights, axis=1)[:, None]
    ranks = (p + _START_SHARES * np.minimum(n - p, 400)).astype(np.intp)
    return np.take_along_axis(sizes, np.minimum(ranks, n - 1), axis=1)


def _loss(resid: Array, weights: Array, power: Array, noise: Array) -> Array:
    size = np.abs(resid)
    real = size > noise[:, None]
    terms = np.exp(np.log(np.maximum(size, 1e-300)) * power[..., None])
    return np.einsum("...n,...n->...", terms * real, weights)


def _descend(
    tableau: _Tableau,
    weights: Array,
    power: Array,
    noise: Array,
    owner: Array,
    effort: SolverSettings,
) -> tuple[Array, Array, Array]:
    """Move to the best neighbour until none is better; return basis, loss, success."""
    count, p = tableau.basis.shape
    basis, loss = tableau.basis.copy(), _loss(tableau.resid, weights, power, noise)
    converged = np.zeros(count, dtype=bool)
    active, idle = np.arange(count), np.zeros(count, dtype=np.intp)
    groups = np.array_split(np.arange(p), -(-p // _EDGES_PER_STEP))

    for iteration in range(effort.maxiter * len(groups)):
        group = groups[iteration % len(groups)]
        edge, row = _best_neighbour(tableau, group, weights, power, noise, effort)
        batch = np.arange(len(active))
        speed = tableau.edges[batch, edge]
        distance = tableau.resid[batch, row] / speed[batch, row]
        moved = _loss(tableau.resid - distance[:, None] * speed, weights, power, noise)
        better = moved < loss[active] * (1 - 1e-14)
        tableau.pivot(edge, np.where(better, row, tableau.basis[batch, edge]))
        basis[active] = tableau.basis
        loss[active[better]] = moved[better]
        idle = np.where(better, 0, idle + 1)
        done = idle >= len(groups)
        converged[active[done]] = True
        # A descent that has met another of the same problem would only repeat it.
        met = _repeats(owner, basis)[active] & ~done
        loss[active[met]] = np.inf
        basis[active[met]] = -1
        keep = ~(done | met)
        if not keep.any():
            break
        if not keep.all():
            tableau = tableau.take(keep)
            active, idle, weights, power, noise = (
                part[keep] for part in (active, idle, weights, power, noise)
            )
    return basis, loss, converged


def _repeats(owner: Array, basis: Array) -> Array:
    """Mark the vertices that occur earlier in the batch for the same problem."""
    labels = np.column_stack([np.sort(basis, axis=1), owner])
    order = np.lexsort(labels.T)
    repeats = np.zeros(len(order), dtype=bool)
    repeats[order[1:]] = (labels[order[1:]] == labels[order[:-1]]).all(axis=1)
    return repeats


def _best_neighbour(
    tableau: _Tableau,
    group: Array,
    weights: Array,
    power: Array,
    noise: Array,
    effort: SolverSettings,
) -> tuple[Array, Array]:
    """Return the most promising edge of `group`, and the row to stop at."""
    count, n = weights.shape
    dtype = "float32" if n <= _SINGLE_PRECISION_ROWS else "float64"
    exponent = power.astype(dtype)[:, None, None]
    edges = tableau.edges[:, group[0] : group[-1] + 1]
    resid = np.where(np.abs(tableau.resid) > noise[:, None], tableau.resid, 0)
    speed = np.abs(edges).astype(dtype)
    still = (speed < _PARALLEL) | (weights == 0)[:, None]
    # Along an edge the loss is a constant plus sum(mass * |crossing - t| ** power).
    crossing = (resid[:, None] / np.where(still, np.inf, edges)).astype(dtype)
    mass = _raise(speed, exponent) * weights.astype(dtype)[:, None]
    mass[still] = 0

    distance = np.abs(crossing)
    present = np.einsum("ben,ben->be", _raise(distance.copy(), exponent), mass)
    distance[distance == 0] = np.inf
    ranks = _neighbour_ranks(effort.n_neighbours)
    ranks = ranks[ranks < n]
    rows = np.argsort(distance, axis=2)[:, :, ranks]
    stops = np.take_along_axis(crossing, rows, axis=2)
    change = np.empty(stops.shape, dtype=dtype)
    for block in blocks(count, len(group) * len(ranks) * n):
        gaps = crossing[block, :, None] - stops[block, :, :, None]
        terms = _raise(np.abs(gaps, out=gaps), exponent[block, None])
        change[block] = (terms @ mass[block, :, :, None])[..., 0]
    change -= present[..., None]
    change[stops == 0] = np.inf

    batch = np.arange(count)
    edge, rank = np.divmod(change.reshape(count, -1).argmin(axis=1), len(ranks))
    found = np.isfinite(change[batch, edge, rank])
    row = np.where(found, rows[batch, edge, rank], tableau.basis[batch, group[edge]])
    return group[edge], row


def _neighbour_ranks(count: int) -> Array:
    """Return ranks of crossings to try: all the nearest, then ever sparser ones."""
    ranks = np.arange(count)
    return ranks + (np.maximum(ranks - count // 2, 0) ** 3) // count


def _raise(sizes: Array, exponent: Array) -> Array:
    """Raise to a power in place, several times faster than ``**``."""
    sizes += 1e-36
    np.log(sizes, out=sizes)
    sizes *= exponent
    return np.exp(sizes, out=sizes)
