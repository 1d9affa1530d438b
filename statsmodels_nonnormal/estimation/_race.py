"""Run many starts side by side, drop the hopeless ones and keep the best."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..families._mixture import LOG_SIGMA
from ._chart import Chart
from ._em import Update, em_update
from ._newton import Ascent, maximize
from ._objective import Objective

_KEPT = 3  # distinct optima that a race hands on

_SAME = 2e-3  # optima closer than this in log-likelihood count as one
_BARRED = 1e12
_WALL = np.arcsinh(100.0)  # the coordinate of a skew that is as good as infinite
_MEMORY = 5  # iterations over which progress is judged


class Field(NamedTuple):
    """Starts (replicate, start, raw) and, for each start, how it is to be run.

    Attributes
    ----------
    trusted : ndarray of bool
        May win even as a spike, with sigma on its floor.
    rough : ndarray of bool
        Takes some EM steps first.
    resting : ndarray of bool
        Is a stationary point already, and only has to be beaten.
    walls_barred : bool
        Whether only trusted starts may win with an extreme skew.
    """

    raw: Array
    trusted: Array
    rough: Array
    resting: Array
    walls_barred: bool = False


class Optima(NamedTuple):
    """Distinct optima (replicate, optimum, raw), best first, and what the best took."""

    raw: Array
    value: Array
    iterations: int


def race(
    objective: Objective,
    field: Field,
    maxiter: int,
    update: Update = em_update,
    em_steps: int = 4,
) -> Optima:
    """Climb from all starts by EM and then Newton's method."""
    chart, (count, size) = objective.chart, field.raw.shape[:2]
    replicates = np.repeat(np.arange(count), size)
    raw = in_order(chart, field.raw.reshape(count * size, -1))
    u = chart.from_raw(raw, objective.sample.constant)
    em_steps = min(em_steps if chart.spec.n_components > 1 else 1, maxiter)
    em_steps *= chart.spec.family.has_em and bool(field.rough.any())
    rough = np.tile(field.rough, count)
    for _ in range(em_steps):
        u[rough] = update(objective, u[rough], replicates[rough])
    referee = _Referee(chart, field)
    state = maximize(
        objective, u, replicates, maxiter - em_steps, 1e-5, referee.hopeless
    )
    raw = chart.to_raw(state.u)
    if chart.spec.exchangeable:
        raw = in_order(chart, raw)
    kept = _best_distinct(referee.merits(state))
    kept += size * np.arange(count)[:, None]
    steps = em_steps + int(referee.steps[kept[:, 0]].max())
    return Optima(raw[kept], state.value[kept], steps)


class _Referee:
    """Ranks the starts of a race as they climb."""

    def __init__(self, chart: Chart, field: Field) -> None:
        self._chart, self._field = chart, field
        self._past: deque[Array] = deque(maxlen=_MEMORY)
        self.steps = np.zeros(field.raw[..., 0].size, dtype=int)

    def merits(self, state: Ascent) -> Array:
        """Return the values (replicate, start), far lower for those barred.

        Barred are spikes on tied or exactly fitted rows, which any data have, and
        components out of order where restrictions tell them apart.
        """
        chart, shape = self._chart, self._field.raw.shape[:2]
        spike = state.u[:, chart.region.scales] < np.log(2 * chart.min_sigma)
        if self._field.walls_barred:
            spike = np.hstack([spike, np.abs(state.u[:, chart.where("skew")]) > _WALL])
        barred = spike.any(axis=1).reshape(shape) & ~self._field.trusted
        if not chart.spec.exchangeable:
            centres = chart.centres(chart.to_raw(state.u))
            barred |= (np.diff(centres) < 0).any(axis=1).reshape(shape)
        return state.value.reshape(shape) - _BARRED * barred

    def hopeless(self, state: Ascent) -> Array:
        """Mark the starts that will not overtake an earlier one.

        Later starts do not count, so that adding starts never loses a winner.
        """
        merits = self.merits(state)
        lead = np.full(merits.shape, -1e300)
        lead[:, 1:] = np.maximum.accumulate(merits, axis=1)[:, :-1]
        value = np.maximum(state.value, -1e300)
        behind = lead.ravel() - value
        done = (state.shortfall < _SAME) & (behind > -0.1 * _SAME)
        done |= (state.shortfall < 0.1) & (behind > 3)
        if len(self._past) == _MEMORY:
            done |= value - self._past[0] < np.maximum(behind / 20, 1e-4)
        if self._past:
            self.steps += value != self._past[-1]
        self._past.append(value)
        return (done.reshape(merits.shape) | self._field.resting).ravel()


def _best_distinct(merits: Array) -> Array:
    """Return the starts to keep; a replicate with fewer repeats its best."""
    order = np.argsort(-merits, axis=1, kind="stable")
    ranked = np.maximum(np.take_along_axis(merits, order, axis=1), -1e300)
    distinct = np.diff(ranked, axis=1, prepend=np.inf) < -_SAME
    distinct &= ranked >= ranked[:, :1] - _BARRED / 10
    places = np.argsort(~distinct, axis=1, kind="stable")
    places = places[:, : min(distinct.sum(axis=1).max(), _KEPT)]
    places = np.where(np.take_along_axis(distinct, places, axis=1), places, 0)
    return np.take_along_axis(order, places, axis=1)


def in_order(chart: Chart, raw: Array) -> Array:
    """Sort the components of raw vectors by their centre."""
    if chart.spec.n_components == 1:
        return raw
    # Equal centres, as in a symmetric scale mixture, go by sigma.
    keys = chart.centres(raw) + 1e-9 * chart.laws(raw)[..., LOG_SIGMA]
    return chart.reorder(raw, np.argsort(keys, axis=1))
