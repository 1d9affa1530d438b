"""The distribution of the response given that its row is selected.

Its density is the margin's times the chance of selection at each error. Integrals of it
use Gauss's rule on cells that are narrow for both, and that all rows share.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike
from scipy import special

from .._typing import Array
from ..diagnostics._residuals import quantile_residuals
from ..estimation.regression._chunks import blocks
from ..families._components import Components
from ..families._distribution import Distribution
from ..families._mixture import LOC, SHAPES
from ..families.numerics._special import normal_log_cdf, student_log_cdf
from ..families.numerics._terms import Jet
from ._joint import copula_chance, student_chance

_NODES, _WEIGHTS = legendre.leggauss(6)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_REACH = 8.0  # in normal scores, of the narrow cells about the bulk
_LAST_SCORE = 37.0  # beyond it probabilities underflow
_CELLS = 100_000
# Moments are smooth in the index, so many rows take them from Chebyshev series.
_POINTS = chebyshev.chebpts1(10)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_PIECE = 0.5  # in asinh of the index


def log_selection_probability(index: Array, df: float | None) -> Array:
    """Return that of a normal selection error, or of a t with `df`."""
    with np.errstate(all="ignore"):
        if df is None:
            return normal_log_cdf(index, 0).value
        if df < 1:  # beyond the table of the t's cdf
            return np.log(special.stdtr(df, index))
        known = np.nan_to_num(index)
        return student_log_cdf(np.float64(1 / df), 0)(known).value + 0 * index


class SelectedDistribution(Distribution):
    """That of ``loc + scale * error`` where the selection error exceeds -`index`."""

    def __init__(
        self,
        comps: Components,
        loc: Array,
        scale: Array,
        index: Array,
        rho: float,
        is_bivariate_t: bool,
    ) -> None:
        super().__init__(comps, loc + 0 * index, scale, np.zeros((len(index), 1)))
        self._margin, self._index, self._rho = (
            Distribution(comps),
            np.nan_to_num(index),
            rho,
        )
        self._df = float(comps.components[0, SHAPES]) if is_bivariate_t else None
        self._unit = comps.sigmas.min()
        self._origin = comps.components[comps.weights.argmax(), LOC]

    def __repr__(self) -> str:
        return super().__repr__().replace(">", ", given selection>")

    def log_chance(self, errors: Array, index: Array) -> Array:
        """Return the log chance of selection at errors, which broadcast with `index`."""
        return self._chance_at(self._argument(errors), index)

    def _argument(self, errors: Array) -> Array:
        """Return what the chance of selection reads of the errors."""
        if self._df is not None:
            return errors / self._unit
        return quantile_residuals(*self._margin.log_tails(errors))

    def _chance_at(self, argument: Array, index: Array) -> Array:
        argument = np.nan_to_num(argument).clip(-1e100, 1e100)
        own, rho, at = Jet.variables([argument, np.float64(self._rho), index], 0)  # type: ignore[list-item]
        with np.errstate(all="ignore"):
            if self._df is None:
                return copula_chance(own, rho, at, 0).value
            return student_chance(own, Jet(np.float64(self._df)), rho, at, 0).value  # type: ignore[arg-type]

    @cached_property
    def _edges(self) -> Array:
        """Those of the cells, in asinh of the error."""
        least = log_selection_probability(self._index.min(initial=0.0)[None], self._df)
        pull = 1.0 if self._df else abs(self._rho)
        reach = np.ceil(_REACH - pull * special.ndtri_exp(least[0]))
        step = min(0.5, 2 * np.sqrt(1 - self._rho**2))
        near = np.arange(0, min(reach, _LAST_SCORE), step)
        scores = np.r_[near, np.arange(near[-1] + 1, _LAST_SCORE, 1.0)]
        tails = special.log_ndtr(-scores)
        edges = [self._margin._tail_point(tails, np.array(side)) for side in (-1, 1)]
        if len(self._comps.weights) > 1:  # few quantiles fall between the modes
            steps = np.sinh(np.arange(-3, 3.1, 0.5))[:, None]
            edges.append(self._comps.components[:, LOC] + steps * self._comps.sigmas)
        return np.unique(self._stretched(np.concatenate(edges, axis=None)))

    def _stretched(self, errors: Array) -> Array:
        return np.arcsinh((errors - self._origin) / self._unit)

    def _nodes(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Return errors, their log masses and their `_argument`, (cell, node)."""
        width = (high - low)[:, None]
        v = low[:, None] + width * _NODES
        errors = self._origin + self._unit * np.sinh(v)
        with np.errstate(divide="ignore"):
            log_width = np.log(width * _WEIGHTS * self._unit * np.cosh(v))
        return errors, self._margin.logpdf(errors) + log_width, self._argument(errors)

    @cached_property
    def _common(self) -> tuple[Array, Array, Array]:
        return self._nodes(self._edges[:-1], self._edges[1:])

    def _log_masses(self, nodes: tuple[Array, Array, Array], index: Array) -> Array:
        """Return those of the nodes given selection, for an `index` that broadcasts."""
        selection = log_selection_probability(index, self._df)
        return nodes[1] + self._chance_at(nodes[2], index) - selection

    @cached_property
    def _cumulative(self) -> Array:
        """The probabilities below and above each edge, (2, row, edge)."""
        found = np.zeros((2, len(self._index), len(self._edges)))
        for rows in blocks(len(self._index), self._common[0].size, _CELLS):
            logs = self._log_masses(self._common, self._index[rows, None, None])
            cells = np.exp(logs.clip(-700.0)).sum(axis=2)
            found[0, rows, 1:] = cells.cumsum(axis=1)
            found[1, rows, :-1] = cells[:, ::-1].cumsum(axis=1)[:, ::-1]
        return found

    def _log_parts(self, errors: Array, rows: Array) -> Array:
        index = self._index[rows]
        factor = self.log_chance(errors, index) - log_selection_probability(
            index, self._df
        )
        return self._margin.component_logpdf(errors) + factor[:, None]

    def _log_tails(self, errors: Array, rows: Array) -> Array:
        edges, found = self._edges, np.empty((2, len(errors)))
        for part in blocks(len(errors), len(_NODES), _CELLS):
            own, points = rows[part], np.nan_to_num(self._stretched(errors[part]))
            v = points.clip(edges[0], edges[-1])
            cell = (np.searchsorted(edges, v) - 1).clip(0)
            below, above = (
                self._cumulative[0, own, cell],
                self._cumulative[1, own, cell + 1],
            )
            is_lower, total = below < above, self._cumulative[1, own, 0]
            ends = np.where(is_lower, [edges[cell], v], [v, edges[cell + 1]])
            logs = self._log_masses(self._nodes(*ends), self._index[own, None])
            tail = (
                np.minimum(below, above) + np.exp(logs.clip(-700.0)).sum(axis=1)
            ) / total
            both = np.array([np.log(tail), np.log1p(-tail.clip(0, 1 - 1e-16))])
            found[:, part] = np.where(is_lower, both, both[::-1])
        with np.errstate(invalid="ignore"):
            return np.where(
                np.isfinite(errors), found, np.minimum([errors, -errors], 0.0)
            )

    def _tail_point(self, log_tail: Array, side: Array) -> Array:
        target, rows, shape = self._flat(log_tail)
        side = np.broadcast_to(side, shape).ravel()
        errors = np.where(target == -np.inf, side * np.inf, np.nan)
        solve = np.isfinite(target)
        errors[solve] = self._invert(target[solve], side[solve], rows[solve])
        return self._loc + self._scale * errors.reshape(shape)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.asarray(self.ppf(rng.random(shape).clip(1e-17)))

    def _moment_about(self, origin: Array, power: int) -> Array:
        whole = self._margin._moment_about(np.zeros(()), power)
        if not np.isfinite(whole):  # selection leaves at least one tail as it is
            return np.full(len(self._index), whole)
        gap = -np.asarray(origin)
        return (
            sum(
                special.comb(power, k) * self._raw_moment(k) * gap ** (power - k)
                for k in range(1, power + 1)
            )
            + gap**power
        )

    def _raw_moment(self, power: int) -> Array:
        place = np.arcsinh(self._index) / _PIECE
        pieces, of_row = np.unique(np.floor(place), return_inverse=True)
        if len(place) <= len(pieces) * len(_POINTS):
            return self._moments_at(self._index, power)
        points = np.sinh(_PIECE * (pieces + (_POINTS[:, None] + 1) / 2))
        series = _TO_SERIES @ self._moments_at(points.ravel(), power).reshape(
            points.shape
        )
        within = 2 * (place - pieces[of_row]) - 1
        return chebyshev.chebval(within, series[:, of_row], tensor=False)

    def _moments_at(self, index: ArrayLike, power: int) -> Array:
        index, errors = np.asarray(index), self._common[0].ravel()
        found = np.empty(len(index))
        with np.errstate(divide="ignore"):
            log_sizes, signs = power * np.log(np.abs(errors)), np.sign(errors) ** power
        for rows in blocks(len(index), errors.size, _CELLS):
            logs = self._log_masses(self._common, index[rows, None, None])
            logs = logs.reshape(len(logs), -1)
            logs -= logs.max(axis=1, keepdims=True)
            total = np.exp(logs.clip(-700.0)).sum(axis=1)
            found[rows] = np.exp((logs + log_sizes).clip(-700.0)) @ signs / total
        return found
