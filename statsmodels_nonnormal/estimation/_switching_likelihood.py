"""The likelihood and EM step of a mixture of normal regressions.

A raw vector holds the regimes' coefficients one after another, the scale slopes,
then a row of (weight, 0, log sigma) per regime.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..families._mixture import LOG_SIGMA, WEIGHT, Mixture
from ..families._normal import Normal
from ._chart import Chart, Evaluation
from ._objective import Objective
from ._sample import FIRST, Sample
from ._spec import ErrorParameter, ErrorSpec


class SwitchingSpec(ErrorSpec):
    """The sigmas and weights of the regimes; their lines do the work of mu."""

    def _list_parameters(self) -> list[ErrorParameter]:
        every = super()._list_parameters()
        return [p for kind in ("sigma", "weight") for p in every if p.kind == kind]


class SwitchingChart(Chart):
    """A chart whose components are told apart by their lines."""

    mean_row: Array

    def lines(self, raw: Array) -> Array:
        """View the coefficients as (..., regime, column)."""
        return raw[..., : self.n_coef].reshape(*raw.shape[:-1], self.law_shape[0], -1)

    def centres(self, raw: Array) -> Array:
        return self.lines(raw) @ self.mean_row

    def reorder(self, raw: Array, order: Array) -> Array:
        raw = super().reorder(raw, order)
        self.lines(raw)[...] = np.take_along_axis(self.lines(raw), order[..., None], 1)
        return raw

    def features(self, raw: Array, unit: float) -> Array:
        own = super().features(raw, unit)[..., 1:]
        return np.concatenate([self.lines(raw) / unit, own], axis=-1)


class Regimes(NamedTuple):
    """Some rows under some members of a batch: (member, regime, [column,] row)."""

    members: slice
    data: Sample
    z: Array
    precision: Array  # one over sigma times the row's scale
    membership: Array
    log_density: Array


def iterate_regimes(
    chart: SwitchingChart, sample: Sample, raw: Array, replicates: Array
) -> Iterator[Regimes]:
    """Yield the blocks that cover all rows for every raw vector."""
    laws, lines = chart.laws(raw), chart.lines(raw)
    for members, chunks in sample.blocks(len(raw), 2 * laws.shape[1]):
        mixture = Mixture(Normal(), laws[members], 0, sample.nrows)
        for rows in chunks:
            data = sample.part(replicates[members], rows)
            log_scale = raw[members, chart.n_coef : chart.n_linear] @ data.exog_scale
            precision = np.exp(-laws[members, :, LOG_SIGMA, None] - log_scale[:, None])
            z = (data.endog[:, None] - lines[members] @ data.exog) * precision
            at = mixture.posterior(z)
            shares = np.ones(z.shape) if at.membership is None else at.membership
            yield Regimes(members, data, z, precision, shares, at.logpdf - log_scale)


def _placement(chart: SwitchingChart) -> Array:
    """Map each regime's (coefficients, scale slopes, log sigma, weight) to raw."""
    eye = np.eye(chart.n_linear + int(np.prod(chart.law_shape)))
    lines, laws = (
        chart.lines(eye).transpose(1, 2, 0),
        chart.laws(eye).transpose(1, 2, 0),
    )
    slopes = np.repeat(eye[None, chart.n_coef : chart.n_linear], len(lines), axis=0)
    return np.concatenate([lines, slopes, laws[:, [LOG_SIGMA, WEIGHT]]], axis=1)


def _own_scores(block: Regimes, weights: Array) -> tuple[Array, Array, Array]:
    """Return each regime's score, with its rows of the line and of the scale."""
    data, z = block.data, block.z[:, :, None]
    line = data.exog * block.precision[:, :, None]
    scale = np.vstack([data.exog_scale, np.ones(data.nrows)])
    by_weight = np.broadcast_to(1 / weights[..., None, None], z.shape)
    return (
        np.concatenate([z * line, (z * z - 1) * scale, by_weight], axis=2),
        line,
        scale,
    )


def _square(rows: Array) -> Array:
    """Return a product with its own transpose, which BLAS does in half the time."""
    return rows @ rows.swapaxes(-1, -2)


def regime_scores(
    chart: SwitchingChart, sample: Sample, raw: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield chunks of rows with their unweighted scores, (raw parameter, row)."""
    placement, first = _placement(chart).reshape(-1, len(raw)), 0
    for block in iterate_regimes(chart, sample, raw[None], FIRST):
        own = _own_scores(block, chart.laws(raw[None])[..., WEIGHT])[0]
        scores = (own * block.membership[:, :, None]).reshape(len(placement), -1)
        yield slice(first, first + block.data.nrows), placement.T @ scores
        first += block.data.nrows


@dataclass(frozen=True)
class SwitchingObjective(Objective):
    """The objective of a switching regression."""

    chart: SwitchingChart

    def likelihood(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        chart, placement = self.chart, _placement(self.chart)
        count, size = placement.shape[:2]
        value, gradient = np.zeros(len(raw)), np.zeros((len(raw), count * size))
        between = np.zeros((len(raw), count * size, count * size))
        within = np.zeros((len(raw), count, size, size))
        for block in iterate_regimes(chart, self.sample, raw, replicates):
            members, weights = block.members, block.data.weights
            value[members] += (weights * block.log_density).sum(axis=1)
            if order == 0:
                continue
            shares = chart.laws(raw)[members, :, WEIGHT]
            own, line, scale = _own_scores(block, shares)
            mass = (weights[:, None] * block.membership)[:, :, None]
            gradient[members] += (own @ mass.swapaxes(2, 3)).reshape(len(own), -1)
            if order == 1:
                continue
            root = np.sqrt(mass)
            scores = own * (root * np.sqrt(block.membership[:, :, None]))
            between[members] -= _square(scores.reshape(len(own), count * size, -1))
            # A regime's own Hessian is -(m + 2 z a)(m + 2 z a)' + 2 z**2 a a', for
            # its row m of the line and the row a of the scale.
            stretch = block.z[:, :, None] * scale
            both = np.concatenate([line, 2 * stretch], axis=2)
            part, spread = within[members], slice(line.shape[2], -1)
            part += _square(own * root)
            part[..., :-1, :-1] -= _square(both * root)
            part[..., spread, spread] += 2 * _square(stretch * root)
            part[..., -1, -1] -= mass.sum(axis=(2, 3)) / shares**2
        to_raw = placement.reshape(count * size, -1)
        hessian = to_raw.T @ between @ to_raw
        hessian += (placement.swapaxes(1, 2) @ within @ placement).sum(axis=1)
        return Evaluation(value, gradient @ to_raw, hessian)


def switching_em_update(objective: Objective, u: Array, replicates: Array) -> Array:
    """Take one EM step: weighted least squares in each regime."""
    chart = objective.chart
    assert isinstance(chart, SwitchingChart)
    raw = chart.to_raw(u)
    laws, lines = chart.laws(raw), chart.lines(raw)
    sizes = np.zeros(lines.shape[:2])
    sums = np.zeros((*sizes.shape, lines.shape[2] + 1, lines.shape[2] + 1))
    with np.errstate(all="ignore"):
        for block in iterate_regimes(chart, objective.sample, raw, replicates):
            mass = block.data.weights[:, None] * block.membership
            line = block.data.exog * block.precision[:, :, None]
            v = np.concatenate([block.z[:, :, None], line], axis=2)
            sizes[block.members] += mass.sum(axis=2)
            sums[block.members] += (v * mass[:, :, None]) @ v.swapaxes(2, 3)
        gram = sums[..., 1:, 1:]
        ridge = 1e-10 * np.einsum("...ii", gram)[..., None, None] + 1e-100
        move = np.linalg.solve(gram + ridge * np.eye(lines.shape[2]), sums[..., 1:, :1])
        lines += move[..., 0]
        squares = sums[..., 0, 0] - (sums[..., :1, 1:] @ move)[..., 0, 0]
        laws[..., WEIGHT] = sizes / sizes.sum(axis=1, keepdims=True)
        if chart.spec.common_scale:
            squares, sizes = (a.sum(axis=1, keepdims=True) for a in (squares, sizes))
        laws[..., LOG_SIGMA] += 0.5 * np.log(np.maximum(squares / sizes, 1e-12))
        moved = chart.from_raw(raw, None)
    return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, u)
