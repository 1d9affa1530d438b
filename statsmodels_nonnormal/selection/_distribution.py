"""The distribution of the response given that its row is selected.

Its density is the margin's times the chance of selection at each error. Integrals of it
use Gauss's rule on cells that are narrow for both, and that all rows share.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .._typing import Array
from ..diagnostics._residuals import quantile_residuals
from ..estimation.regression._chunks import blocks
from ..families._components import Components
from ..families._distribution import Distribution
from ..families._mixture import SHAPES
from ..families.numerics._special import normal_log_cdf, student_log_cdf
from ..families.numerics._terms import Jet
from ._cells import N_NODES, Cells, Nodes, cells_of
from ._joint import copula_chance, student_chance

_REACH = 8.0  # in normal scores, of the narrow cells about the bulk
_BLOCK = 100_000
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
        return student_log_cdf(np.array(1 / df), 0)(known).value + 0 * index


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
        self._margin, self._rho = Distribution(comps), rho
        self._index = np.nan_to_num(index)  # such a row is NaN by its location
        self._df = float(comps.components[0, SHAPES]) if is_bivariate_t else None

    def __repr__(self) -> str:
        return super().__repr__().replace(">", ", given selection>")

    def log_chance(
        self, errors: Array, index: Array, scores: Array | None = None
    ) -> Array:
        """Return the log chance of selection at errors with these normal `scores`."""
        if self._df is not None:
            scores = errors / self._comps.sigmas[0]
        elif scores is None:
            scores = quantile_residuals(*self._margin.log_tails(errors))
        own = Jet(np.nan_to_num(scores).clip(-1e100, 1e100))
        others = Jet(np.array(self._rho)), Jet(index)
        with np.errstate(all="ignore"):
            if self._df is None:
                return copula_chance(own, *others, 0).value
            return student_chance(own, Jet(np.array(self._df)), *others, 0).value

    @cached_property
    def _cells(self) -> Cells:
        """They reach as far as selection pulls the errors, and follow its threshold."""
        least = log_selection_probability(self._index.min(initial=0.0)[None], self._df)
        pull = 1.0 if self._df else abs(self._rho)
        reach = 4 * np.ceil((_REACH - pull * special.ndtri_exp(least[0])) / 4)
        step = 2 ** np.floor(np.log2(min(0.5, 2 * np.sqrt(1 - self._rho**2))))
        return cells_of(self._comps, float(step), float(reach))

    def _log_masses(self, nodes: Nodes, index: Array) -> Array:
        """Return those of the nodes given selection, for an `index` that broadcasts."""
        chance = self.log_chance(nodes.errors, index, nodes.scores)
        return nodes.log_masses + chance - log_selection_probability(index, self._df)

    @cached_property
    def _cumulative(self) -> Array:
        """The probabilities below and above each edge, (2, row, edge)."""
        found = np.zeros((2, len(self._index), len(self._cells.edges)))
        for rows in blocks(len(self._index), self._cells.nodes.errors.size, _BLOCK):
            logs = self._log_masses(self._cells.nodes, self._index[rows, None, None])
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
        edges, found = self._cells.edges, np.empty((2, len(errors)))
        for part in blocks(len(errors), N_NODES, _BLOCK):
            own, points = rows[part], np.nan_to_num(self._cells.stretched(errors[part]))
            v = points.clip(edges[0], edges[-1])
            cell = (np.searchsorted(edges, v) - 1).clip(0)
            below, above = (
                self._cumulative[0, own, cell],
                self._cumulative[1, own, cell + 1],
            )
            is_lower, total = below < above, self._cumulative[1, own, 0]
            ends = np.where(is_lower, [edges[cell], v], [v, edges[cell + 1]])
            logs = self._log_masses(self._cells.between(*ends), self._index[own, None])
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

    def _moments_at(self, index: Array, power: int) -> Array:
        errors = self._cells.nodes.errors.ravel()
        found = np.empty(len(index))
        with np.errstate(divide="ignore"):
            log_sizes, signs = power * np.log(np.abs(errors)), np.sign(errors) ** power
        for rows in blocks(len(index), errors.size, _BLOCK):
            logs = self._log_masses(self._cells.nodes, index[rows, None, None])
            logs = logs.reshape(len(logs), -1)
            logs -= logs.max(axis=1, keepdims=True)
            total = np.exp(logs.clip(-700.0)).sum(axis=1)
            found[rows] = np.exp((logs + log_sizes).clip(-700.0)) @ signs / total
        return found
