"""Run many starts side by side, drop those that fall behind and keep the best."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..likelihood._objective import Objective
from ..likelihood._parametrization import Parametrization
from ..optimize._newton import Ascent, maximize
from ._em import em_update

_KEPT = 3  # distinct optima that are handed on

_SAME = 2e-3  # optima closer than this in log-likelihood count as one
_EXCLUDED = 1e12
_EXTREME_SKEW = np.arcsinh(100.0)  # in its coordinate; as good as infinite
_MEMORY = 5  # iterations over which progress is judged
_PATIENCE, _SHORT_PATIENCE = 20, 8  # such spans, in which a start must catch up


class StartSet(NamedTuple):
    """Starts (replicate, start, raw) and, for each start, how it is to be run.

    Attributes
    ----------
    trusted : ndarray of bool
        May win even as a spike, with sigma on its floor.
    rough : ndarray of bool
        Takes some EM steps first.
    stationary : ndarray of bool
        Is a stationary point already, and only has to be beaten.
    exclude_extreme_skew : bool
        Whether only trusted starts may win with an extreme skew.
    is_screened : bool
        Whether the best starts lie near their maxima, so that slow ones are given up.
    """

    raw: Array
    trusted: Array
    rough: Array
    stationary: Array
    exclude_extreme_skew: bool = False
    is_screened: bool = False

    @classmethod
    def of_optima(cls, raw: Array, stationary: bool) -> StartSet:
        """Return starts that an earlier search has vouched for."""
        every = np.ones(raw.shape[1], dtype=bool)
        return cls(raw, every, ~every, every & stationary)


class Optima(NamedTuple):
    """Distinct optima (replicate, optimum, raw), best first, and what the best took."""

    raw: Array
    value: Array
    iterations: int


def multistart(
    objective: Objective, starts: StartSet, maxiter: int, em_steps: int = 4
) -> Optima:
    """Maximize from all starts by EM and then Newton's method."""
    coords, (count, size) = objective.coords, starts.raw.shape[:2]
    replicates = np.repeat(np.arange(count), size)
    raw = starts.raw.reshape(count * size, -1)
    u = objective.from_raw(raw if coords.spec.moving else coords.in_order(raw))
    em_steps = min(em_steps if coords.spec.n_components > 1 else 1, maxiter)
    em_steps *= coords.spec.family.has_em and bool(starts.rough.any())
    if objective.sample.is_limited and coords.spec.n_components == 1:
        em_steps = 0  # it would cost several of Newton's
    rough = np.tile(starts.rough, count)
    for _ in range(em_steps):
        u[rough] = em_update(objective, u[rough], replicates[rough])
    ranking = _Ranking(coords, starts)
    state = maximize(
        objective, u, replicates, maxiter - em_steps, 1e-5, ranking.dominated
    )
    raw = coords.to_raw(state.u)
    if coords.spec.exchangeable:
        raw = coords.in_order(raw)
    kept = _best_distinct(ranking.merits(state))
    kept += size * np.arange(count)[:, None]
    steps = em_steps + int(ranking.steps[kept[:, 0]].max())
    return Optima(raw[kept], state.value[kept], steps)


class _Ranking:
    """Ranks the starts as they ascend."""

    def __init__(self, coords: Parametrization, starts: StartSet) -> None:
        self._coords, self._starts = coords, starts
        self._past: deque[Array] = deque(maxlen=_MEMORY)
        self.steps = np.zeros(starts.raw[..., 0].size, dtype=int)

    def merits(self, state: Ascent) -> Array:
        """Return the values (replicate, start), far lower for those excluded.

        Those are spikes on tied or exactly fitted rows, which any data have, and
        components out of order where restrictions tell them apart.
        """
        coords, shape = self._coords, self._starts.raw.shape[:2]
        spike = state.u[:, coords.region.scales] < np.log(2 * coords.min_sigma)
        if self._starts.exclude_extreme_skew:
            skews = np.abs(state.u[:, coords.where("skew")])
            spike = np.hstack([spike, skews > _EXTREME_SKEW])
        excluded = spike.any(axis=1).reshape(shape) & ~self._starts.trusted
        if not (coords.spec.exchangeable or coords.spec.moving):
            centres = coords.centres(coords.to_raw(state.u))
            excluded |= (np.diff(centres) < 0).any(axis=1).reshape(shape)
        return state.value.reshape(shape) - _EXCLUDED * excluded

    def dominated(self, state: Ascent) -> Array:
        """Mark the starts that will not overtake an earlier one.

        Later starts do not count, so that adding starts never loses a winner.
        """
        merits = self.merits(state)
        lead = np.full(merits.shape, -1e300)
        lead[:, 1:] = np.maximum.accumulate(merits, axis=1)[:, :-1]
        value = np.maximum(state.value, -1e300)
        behind = lead.ravel() - value
        done = (state.decrement < _SAME) & (behind > -0.1 * _SAME)
        patience = _PATIENCE
        if self._starts.is_screened:
            done |= (state.decrement < 0.15 * behind) & (behind > 1)
            patience = _SHORT_PATIENCE
        done |= (state.decrement < 0.1) & (behind > 3)
        if len(self._past) == _MEMORY:
            done |= value - self._past[0] < np.maximum(behind / patience, 1e-4)
        if self._past:
            self.steps += value != self._past[-1]
        self._past.append(value)
        return (done.reshape(merits.shape) | self._starts.stationary).ravel()


def _best_distinct(merits: Array) -> Array:
    """Return the starts to keep; a replicate with fewer repeats its best."""
    order = np.argsort(-merits, axis=1, kind="stable")
    ranked = np.maximum(np.take_along_axis(merits, order, axis=1), -1e300)
    distinct = np.diff(ranked, axis=1, prepend=np.inf) < -_SAME
    distinct &= ranked >= ranked[:, :1] - _EXCLUDED / 10
    places = np.argsort(~distinct, axis=1, kind="stable")
    places = places[:, : min(distinct.sum(axis=1).max(), _KEPT)]
    places = np.where(np.take_along_axis(distinct, places, axis=1), places, 0)
    return np.take_along_axis(order, places, axis=1)
