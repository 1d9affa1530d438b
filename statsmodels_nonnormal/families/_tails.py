"""Tail probabilities of any density, with their derivatives in the shapes.

A derivative of a tail is the integral of the density times a function of its scores,
so one quadrature gives them all. It runs over v = asinh(z), in which power tails are
exponential. Cells are split until a polynomial fits the integrand in each, and its
antiderivative then serves every row. Deep in a tail, where cells would be too many,
each row gets a Gauss-Laguerre rule, in logarithms.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.polynomial import laguerre, legendre, polynomial

from .._typing import Array
from .numerics._terms import LogDensity, Terms

_POINTS = 12
_NODES, _WEIGHTS = legendre.leggauss(_POINTS)
_FAR_NODES, _FAR_WEIGHTS = laguerre.laggauss(_POINTS)
# From values at the nodes to the last two Legendre coefficients, which gauge the error.
_ROUGHNESS = np.linalg.inv(legendre.legvander(_NODES, _POINTS - 1))[-2:].T
# From values at the nodes to the power coefficients of their integral from -1.
_INTEGRAL = polynomial.polyint(
    np.linalg.inv(polynomial.polyvander(_NODES, _POINTS - 1)), lbnd=-1
).T
_FIRST_EDGES = np.r_[0.4:2:0.4, 2:8:0.5, 8, 9, 11, 14, 19, 27, 40, 64, 110, 200, 400]
_FIRST_EDGES = np.r_[_FIRST_EDGES, np.geomspace(1e3, 1e6, 7)]
_OUTER_EDGES = np.geomspace(1e7, 1e30, 24)
_CUSP_EDGES = np.geomspace(1e-7, 0.13, 13)
_LEAST_TAIL = 1e-13  # beyond it, the rule for far rows takes over
_MAX_ROUNDS, _MAX_CELLS = 12, 600  # a noisy density would be split for ever
_LEAST_RATE = 0.004  # of decay in v, below which an integral counts as infinite
_DEEP = 1e5  # minus a log probability
_CHUNK = 4096


class Tail(NamedTuple):
    """The smaller tail at some points: its side, log mass and means of functions."""

    side: Array  # -1 below the point, 1 above it
    log_mass: Array
    means: Array


class TailTable:
    """Integrals of a density over its tails, for a batch of shapes.

    Parameters
    ----------
    family : LogDensity
        The density.
    shapes : sequence of ndarray
        They broadcast to (*batch, 1). Equal members of the batch share their work.
    order : int
        The derivatives of the density that are integrated too: each score, then for
        each pair of shapes the second derivative of the density over the density.
    power : int
        Multiply the integrand by ``z ** power``, for moments.
    """

    def __init__(
        self,
        family: LogDensity,
        shapes: Sequence[Array],
        order: int = 0,
        power: int = 0,
    ) -> None:
        self._family, self._order, self._power = family, order, power
        batch = np.broadcast_shapes((1,), *(np.shape(each) for each in shapes))
        flat = np.empty((*batch, len(shapes)))
        for a, each in enumerate(shapes):
            flat[..., a] = each
        flat = flat.reshape(int(np.prod(batch)), len(shapes))
        self.members = np.zeros(batch, dtype=np.intp)
        if len(flat) > 1:
            flat, members = np.unique(flat, axis=0, return_inverse=True)
            self.members = members.reshape(batch)
        self._shapes = flat
        with np.errstate(all="ignore"):
            self._integrate(*self._find_cells())

    @property
    def diverges(self) -> Array:
        """Whether the integral is infinite, by (side, *batch); sides are -1 and 1."""
        return self._diverges[:, self.members]

    @property
    def log_mass(self) -> Array:
        """The log of the integral over the whole line, before it is made one."""
        return self._log_mass[self.members]

    @property
    def totals(self) -> Array:
        """The integrals over the whole line, (function, *batch); first the plain."""
        totals = self._totals * np.exp(self.log_unit)[:, None]
        return np.moveaxis(totals[self.members], -1, 0)

    def smaller_tail(self, z: Array, members: Array | None = None) -> Tail:
        """Integrate from each finite `z` outward, whichever way has less mass."""
        z, members = np.broadcast_arrays(
            z, self.members if members is None else members
        )
        v, members = np.arcsinh(z.ravel()), members.ravel()
        side, sums = np.empty(len(v)), np.empty((len(v), self._totals.shape[1]))
        for first in range(0, len(v), _CHUNK):
            part = slice(first, first + _CHUNK)
            side[part], sums[part] = self._from_cells(v[part], members[part])
        with np.errstate(all="ignore"):
            log_mass, means = np.log(sums[:, 0]), sums[:, 1:].T / sums[:, 0]
            log_mass += self.log_unit[members]
            low, high = self._ends
            far = np.flatnonzero((v < low[members]) | (v > high[members]))
            for first in range(0, len(far), _CHUNK):
                rows = far[first : first + _CHUNK]
                side[rows] = np.where(v[rows] < low[members[rows]], -1.0, 1.0)
                found = self._beyond(v[rows], side[rows], members[rows])
                log_mass[rows], means[:, rows] = found
        return Tail(
            side.reshape(z.shape),
            log_mass.reshape(z.shape),
            means.reshape(len(means), *z.shape),
        )

    def _from_cells(self, v: Array, members: Array) -> tuple[Array, Array]:
        edges, count = self._edges, len(self._edges) - 1
        cell = np.clip(np.searchsorted(edges, v) - 1, 0, count - 1)
        left = edges[cell]
        within = np.clip(2 * (v - left) / (edges[cell + 1] - left) - 1, -1.0, 1.0)
        powers = np.empty((_POINTS + 1, len(v)))
        powers[0] = 1.0
        for k in range(_POINTS):
            np.multiply(powers[k], within, out=powers[k + 1])
        cell += members * count
        sums = (self._polynomials.take(cell, axis=0) @ powers.T[..., None])[..., 0]
        return self._sides.take(cell), sums

    def _integrand(self, v: Array, members: Array | slice, order: int) -> Terms:
        shapes = list(self._shapes[members].T[..., None])
        terms = self._family.log_density(np.sinh(v), shapes, order)
        log = terms.value + (1 + self._power) * np.log(np.cosh(v))
        return Terms(np.where(log < np.inf, log, -np.inf), terms.first, terms.second)

    def _functions(self, v: Array, terms: Terms) -> Array:
        """Return what multiplies the integrand, (function, *points)."""
        scores = terms.first[1:] if self._order else []
        found: list[Array | float] = [*scores]
        if self._order > 1:
            pairs = combinations_with_replacement(range(len(scores)), 2)
            found += [
                scores[a] * scores[b] + terms.second.get((a + 1, b + 1), 0.0)
                for a, b in pairs
            ]
        if self._power:
            signed = np.tanh(v) ** self._power
            found = [signed, *(signed * each for each in found)]
        stacked = np.empty((len(found), *terms.value.shape))
        for i, each in enumerate(found):
            stacked[i] = each
        stacked[~np.isfinite(stacked)] = 0.0  # where the density has underflowed
        return stacked

    def _heights(self, left: Array, right: Array) -> Array:
        """Return the log integrand at the nodes of cells, (member, cell, node)."""
        v = left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2
        log = self._integrand(v.reshape(1, -1), slice(None), 0).value
        return log.reshape(len(log), *v.shape)

    def _first_cells(self) -> tuple[Array, Array]:
        """Return edges beyond which lies a trace or a power tail, and `_heights`."""
        inner = np.r_[_CUSP_EDGES if self._family.has_cusp else [], _FIRST_EDGES]
        for half in (inner, np.r_[inner, _OUTER_EDGES]):
            edges = np.arcsinh(np.r_[-half[::-1], 0.0, half])
            log = self._heights(edges[:-1], edges[1:])
            ends = log[:, [0, -1]] - log.max(axis=(1, 2), keepdims=True)
            # A power tail is a line in v, so opposite nodes have a constant sum.
            is_curved = np.ptp(ends + ends[..., ::-1], axis=2) > 1e-3
            if not (is_curved & (ends.max(axis=2) > np.log(_LEAST_TAIL))).any():
                break
        return edges, log

    def _find_cells(self) -> tuple[Array, Array]:
        """Return the edges, and which cells hold more than a trace of each member."""
        edges, log = self._first_cells()
        for attempt in range(_MAX_ROUNDS + 1):
            values = np.exp(np.maximum(log - log.max(axis=(1, 2))[:, None, None], -99))
            widths = np.diff(edges)
            mass = values @ _WEIGHTS * widths
            below, above = mass.cumsum(axis=1), mass[:, ::-1].cumsum(axis=1)[:, ::-1]
            tail = np.minimum(below, above)
            alive = ~(tail < _LEAST_TAIL * below[:, -1:])
            error = np.abs(values @ _ROUGHNESS).sum(axis=2) * widths
            excess = np.where(alive, error / (self._family.precision * tail), 0.0)
            excess = np.nan_to_num(excess).max(axis=0)
            used = np.flatnonzero(alive.any(axis=0))
            kept = slice(used[0], used[-1] + 1)
            edges, log = edges[kept.start : kept.stop + 1], log[:, kept]
            # The error falls as about the tenth power of the width.
            pieces = np.ceil(np.minimum(excess[kept], 1e9) ** 0.11).astype(int).clip(1)
            is_last = attempt == _MAX_ROUNDS or pieces.sum() > _MAX_CELLS
            if is_last or pieces.max() == 1:
                break
            parent = np.repeat(np.arange(len(pieces)), pieces)
            rank = np.arange(len(parent)) - (pieces.cumsum() - pieces)[parent]
            starts = edges[parent] + rank / pieces[parent] * widths[kept][parent]
            edges, log = np.r_[starts, edges[-1]], log[:, parent]
            new = pieces[parent] > 1
            log[:, new] = self._heights(edges[:-1][new], edges[1:][new])
        return edges, alive[:, kept]

    def _integrate(self, edges: Array, alive: Array) -> None:
        count, half = len(alive), np.diff(edges)[:, None] / 2
        v = (edges[:-1, None] + half * (_NODES + 1)).reshape(1, -1)
        terms = self._integrand(v, slice(None), self._order)
        top = terms.value.max(axis=1)
        height = np.exp(np.maximum(terms.value - top[:, None], -200.0))
        height *= (alive[..., None] * half).repeat(_POINTS, 2).reshape(count, -1)
        values = np.concatenate([height[None], height * self._functions(v, terms)])
        values = values.reshape(len(values), *alive.shape, _POINTS).transpose(
            1, 2, 0, 3
        )
        cells = values @ _WEIGHTS  # (member, cell, function)

        self._ends = np.array(
            [edges[alive.argmax(axis=1)], edges[-1 - alive[:, ::-1].argmax(axis=1)]]
        )
        sides, every = np.repeat([-1.0, 1.0], count), np.tile(np.arange(count), 2)
        log_mass, means = self._beyond(self._ends.ravel(), sides, every)
        self._diverges = (log_mass == np.inf).reshape(2, count)
        mass = np.where(log_mass < np.inf, np.exp(log_mass - top[every]), 0.0)
        outer = (np.vstack([np.ones(2 * count), means]) * mass).T.reshape(
            2, count, 1, -1
        )
        below = np.concatenate([outer[0], cells], axis=1).cumsum(axis=1)
        above = np.concatenate([outer[1], cells[:, ::-1]], axis=1).cumsum(axis=1)[
            :, ::-1
        ]
        self._totals = below[:, -1] + outer[1, :, 0]
        self._log_mass = top + np.log(self._totals[:, 0])
        # Tails of a density add up to one exactly, so that no value jumps between them.
        self.log_unit = top if self._power else -np.log(self._totals[:, 0])

        is_lower = (below[:, :-1, :1] < above[:, 1:, :1])[..., None]
        polynomials = (values @ _INTEGRAL) * np.where(is_lower, 1.0, -1.0)
        polynomials[..., 0] += np.where(is_lower[..., 0], below[:, :-1], above[:, :-1])
        self._polynomials = polynomials.reshape(alive.size, -1, _POINTS + 1)
        self._edges, self._sides = edges, np.where(is_lower, -1.0, 1.0).ravel()

    def _beyond(self, v: Array, side: Array, members: Array) -> tuple[Array, Array]:
        """Return the log mass and the means beyond far points; inf if it diverges."""
        v, side = v.clip(-230, 230)[:, None], side[:, None]
        start = self._integrand(v, members, 1)
        rate = -side * (start.first[0] * np.cosh(v) + (1 + self._power) * np.tanh(v))
        diverges = ~(rate > _LEAST_RATE) & (start.value > -np.inf) & bool(self._power)
        rate = np.fmax(rate, _LEAST_RATE)
        # A power tail is exactly exponential long before z would overflow.
        steps = np.minimum(_FAR_NODES / rate, 40.0)
        nodes = v + side * steps
        terms = self._integrand(nodes, members, self._order)
        log = terms.value + rate * steps
        top = np.fmax(log.max(axis=1, keepdims=True), -1e300)
        weights = np.exp(log - top) * _FAR_WEIGHTS
        mass = weights.sum(axis=1)
        means = (self._functions(nodes, terms) * weights).sum(axis=2) / (mass + 1e-300)
        log_mass = (top - np.log(rate))[:, 0] + np.log(mass)
        return np.where(diverges[:, 0], np.inf, log_mass), means


class LogTail:
    """The log probability below z (side -1) or above it (side 1), as `Terms`."""

    def __init__(
        self, family: LogDensity, shapes: Sequence[Array], order: int, nrows: int
    ) -> None:
        self._table, self._order = TailTable(family, shapes, order), order
        self._density = family.bind(shapes, order - 1, nrows) if order else None
        self._family, self._shapes, self._n_shapes = family, shapes, len(shapes)

    def __call__(self, z: Array, side: Array) -> Terms:
        tail = self._table.smaller_tail(z)
        is_wanted, mass = tail.side == side, np.exp(np.maximum(tail.log_mass, -700.0))
        terms = Terms(np.where(is_wanted, tail.log_mass, np.log1p(-mass)))
        if self._density is None:
            return terms
        means = tail.means * np.where(is_wanted, 1.0, mass / (mass - 1))
        density, scores = self._density(z), list(means[: self._n_shapes])
        hazard = -side * np.exp(np.clip(density.value - terms.value, -700.0, 300.0))
        terms.first = [hazard, *scores]
        if self._order > 1:
            for a, first in enumerate(terms.first):
                terms.second[0, a] = hazard * (density.first[a] - first)
            pairs = combinations_with_replacement(range(self._n_shapes), 2)
            for (a, b), mean in zip(pairs, means[self._n_shapes :], strict=True):
                terms.second[a + 1, b + 1] = mean - scores[a] * scores[b]
        if (deep := terms.value < -_DEEP).any():
            # The hazard has lost its digits, and the tail is as steep as the density.
            own = self._family.log_density(z, self._shapes, self._order)
            terms.first = [
                np.where(deep, *pair)
                for pair in zip(own.first, terms.first, strict=True)
            ]
            for key, second in terms.second.items():
                terms.second[key] = np.where(deep, own.second.get(key, 0.0), second)
        return terms
