"""Cells that cover an error distribution, each with the nodes of Gauss's rule."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from ..diagnostics._residuals import quantile_residuals
from ..families._base import Density
from ..families._components import Components
from ..families._distribution import Distribution
from ..families._mixture import LOC

N_NODES = 6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(N_NODES)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_LAST_SCORE = 37.0  # beyond it probabilities underflow


class Nodes(NamedTuple):
    """Errors with their log masses and their normal scores, (cell, node)."""

    errors: Array
    log_masses: Array
    scores: Array


class Cells:
    """Their edges are quantiles, a `step` apart in normal scores out to `reach`.

    Attributes
    ----------
    edges : ndarray
        In the coordinate `stretched`, where power tails fall exponentially.
    nodes : Nodes
        Those of all cells.
    """

    def __init__(self, comps: Components, step: float, reach: float) -> None:
        self._margin, self._unit = Distribution(comps), comps.sigmas.min()
        self._origin = comps.components[comps.weights.argmax(), LOC]
        near = np.arange(0, min(reach, _LAST_SCORE), step)
        tails = special.ndtr(-np.r_[near, np.arange(near[-1] + 1, _LAST_SCORE)])
        edges = [self._margin.ppf(tails), self._margin.isf(tails[1:])]
        if len(comps.weights) > 1:  # few quantiles fall between the modes
            steps = np.sinh(np.arange(-3, 3.1, 0.5))[:, None]
            edges.append(comps.components[:, LOC] + steps * comps.sigmas)
        self.edges = np.unique(self.stretched(np.concatenate(edges, axis=None)))
        self.nodes = self.between(self.edges[:-1], self.edges[1:])

    def stretched(self, errors: Array) -> Array:
        return np.arcsinh((errors - self._origin) / self._unit)

    def between(self, low: Array, high: Array) -> Nodes:
        """Return the nodes of cells with these `stretched` ends."""
        width = (high - low)[:, None]
        v = low[:, None] + width * _NODES
        errors = self._origin + self._unit * np.sinh(v)
        with np.errstate(divide="ignore"):
            log_width = np.log(width * _WEIGHTS * self._unit * np.cosh(v))
        scores = quantile_residuals(*self._margin.log_tails(errors))
        return Nodes(errors, self._margin.logpdf(errors) + log_width, scores)


def cells_of(comps: Components, step: float, reach: float) -> Cells:
    """Return recent cells again: a step in most parameters leaves the errors alone."""
    values = tuple(map(tuple, comps.components.tolist()))
    return _kept(comps.family, values, step, reach)


@lru_cache(maxsize=32)
def _kept(
    family: Density, values: tuple[tuple[float, ...], ...], step: float, reach: float
) -> Cells:
    return Cells(Components(family, np.array(values)), step, reach)
