"""The guard itself, on sums over all rows.

The guard only adds influences, takes their mean squares and hands them to sandwiches.
So where it has (direction, row) in memory, it has here (direction, feature): the
coefficients on a few features of each row, whose products a pass has summed.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..adaptive.guard._guard import Guard, Likelihood, capped_squares
from ..adaptive.guard._steps import Step
from ..estimation.regression._least_squares import LeastSquares, Ties
from ..inference.covariance._request import CovarianceRequest
from ..inference.covariance._sandwich import leverage_floor
from ._huber import (
    MAX_PASSES,
    SETTLED,
    Hubers,
    Lesson,
    improve,
    settle,
    start_hubers,
    study,
    unsettled,
)
from ._least_squares import Line, Overview, fit_line, overview, standard_variables
from ._passes import Job, once, together
from ._pieces import Piece, roughly
from ._rank_tests import Scale, SummedTests, rank_tests
from ._request import resolved
from ._row_sums import Clusters, Products
from ._source import drive

_SMALL_MOVE = 0.02  # spreads


class _SummedFit(LeastSquares):
    """OLS at the subsample's rows, whose influences are coefficients on features."""

    influences: dict[float, Array]
    products: Array

    def influence(self, leverage_power: float) -> Array:
        return self.influences[leverage_power].copy()

    def mean_square(self, rows: Array) -> Array:
        return rows @ self.products @ rows.T


class _SummedStep(NamedTuple):
    shift: Array
    contrasts: dict[float, Array]
    moments: tuple[Array, Array]

    def contrast(self, leverage_power: float) -> Array:
        return self.contrasts[leverage_power]


class Evidence(NamedTuple):
    """The rank tests, and how a changing spread stretches a covariance."""

    tests: SummedTests | None
    stretch: Array


@dataclass(frozen=True, eq=False)
class SummedGuard(Guard):
    """A guard whose every figure is a sum over all rows.

    Attributes
    ----------
    evidence : dict
        Without a scale model, under False, and with the likelihood's, under True.
    """

    sums: dict[str, Any] = field(default_factory=dict)
    evidence: dict[bool, Evidence] = field(default_factory=dict)

    def tests_of(self, likelihood: Likelihood | None) -> Any:
        return self.evidence[
            likelihood is not None and likelihood.scale is not None
        ].tests

    def summands(self, rows: Array) -> tuple[Array, Array]:
        features, counts = self.sums.get("clusters", self.sums["products"]).summands()
        return features @ rows, counts

    def _leverage_floor(self) -> tuple[Array, Array]:
        return self.sums["floor"]

    def _stretch(self, likelihood: Likelihood) -> Array:
        return self.evidence[likelihood.scale is not None].stretch

    def _rare_directions(self) -> Array:
        return self.sums["rare"]


class Guarding(NamedTuple):
    """OLS, a guard, its Huber regressions, and the request resolved for its sums."""

    overview: Overview
    guard: SummedGuard
    hubers: Hubers
    request: CovarianceRequest


def build_guard(
    stand_in: Piece,
    request: CovarianceRequest,
    with_tests: bool = True,
) -> Job[Guarding]:
    """Gather what the guard needs: in two passes, unless rows are few or clustered."""
    described = overview(stand_in.data, bool(stand_in.design.k_constant))
    found, lesson = yield from together(described, _first(stand_in))
    line, ties = found.line, found.ties
    powers = [*{1.0, request.dependence.leverage_power if request.dependence else 1.0}]
    fit = line.on(stand_in)
    # Where the guard takes no step in any case, Huber's fits may not even be unique.
    has_room = Guard(fit, ties).allows_steps
    with_tests &= has_room
    if has_room and lesson is not None:
        at = lesson.applied(line, stand_in, ties)
    else:
        at = start_hubers(line, stand_in, ties, 3)
        at = (yield from improve(line, stand_in, ties, at)) if has_room else at
    for _ in range(MAX_PASSES):
        task = partial(_sums, line, at, powers)
        jobs = [once(task) if request.between_rows else roughly(task)]
        jobs.append(find_evidence(line, at, None, stand_in, ties, request, with_tests))
        if has_room:
            jobs.append(improve(line, stand_in, ties, at))
        sums, evidence, *moved = yield from together(*jobs)
        before, at = at, moved[0] if moved else at
        if not at.is_settled(before):  # these passes are cheaper
            at = yield from settle(line, stand_in, ties, at)
        if _still_hold(before, at, line, fit):
            break
    else:
        raise unsettled()

    size = len(fit.basis)
    eye = np.eye(len(powers) * (4 * size - 3))
    parts = {
        power: np.split(rows, size + (size - 1) * np.arange(3))
        for power, rows in zip(powers, np.split(eye, len(powers)), strict=True)
    }
    summed = _SummedFit(**{each.name: getattr(fit, each.name) for each in fields(fit)})
    vars(summed).update(
        vars(fit),
        unevenness=sums["unevenness"],
        influences={power: each[0] for power, each in parts.items()},
        products=sums["products"].matrix / line.nobs,
    )
    ols = parts[1][0]
    vars(summed)["influence_products"] = summed.mean_square(ols)
    request = resolved(request, sums.get("clusters"))
    guard = SummedGuard(
        summed, ties, request.between_rows, False, sums, {False: evidence}
    )
    steps = [
        _SummedStep(
            shift[1:],
            {power: each[j] for power, each in parts.items()},
            (summed.mean_square(parts[1][j]), parts[1][j] @ summed.products @ ols.T),
        )
        for j, shift in enumerate(at.shifts, 1)
    ]
    vars(guard).update(pilot=at.pilot(fit), steps=steps, tests=evidence.tests)
    return Guarding(found, guard, at, request)


def _first(stand_in: Piece) -> Job[Lesson | None]:
    """Take the Huber regressions' first pass about the subsample's own line.

    Without a constant, the basis of all rows would span another space.
    """
    data = stand_in.data
    if data.constant is None or data.var_weights is not None:
        return None
    line = drive(fit_line(standard_variables), lambda task, label: task(stand_in))
    if not Guard(line.on(stand_in), data.ties).allows_steps:
        return None
    start = start_hubers(line, stand_in, data.ties, 3)
    return (yield from study(line, stand_in, start))


def _still_hold(before: Hubers, at: Hubers, line: Line, fit: LeastSquares) -> bool:
    """Tell whether sums taken at `before` serve for the regressions `at`.

    The tests hardly feel a standard error of the pilot, nor the influences a move
    that is small in every row.
    """
    moves = (at.shifts - before.shifts) / at.spread
    is_pilot_near = np.linalg.norm(moves[0]) * line.effective_nobs**0.5 < 1
    is_small = np.abs(moves @ fit.basis).max() < _SMALL_MOVE
    return at.distance(before, line) < SETTLED or bool(is_pilot_near and is_small)


def find_evidence(
    line: Line,
    at: Hubers,
    scale: Scale | None,
    stand_in: Piece,
    ties: Ties,
    request: CovarianceRequest,
    with_tests: bool = True,
) -> Job[Evidence]:
    mean = 1.0 if scale is None else float(scale(stand_in) @ line.on(stand_in).shares)
    jobs = [roughly(partial(_stretch, line, at, scale, mean))]
    if with_tests:
        jobs.append(rank_tests(line, at, scale, stand_in, ties, request))
    gram, *tests = yield from together(*jobs)
    return Evidence(tests[0] if tests else None, gram[1:, 1:] / (gram[0, 0] or 1.0))


def _stretch(
    line: Line, at: Hubers, scale: Scale | None, mean: float, piece: Piece
) -> Array:
    fit = line.on(piece)
    return fit.gram(
        capped_squares(
            fit, at.pilot(fit), 1.0 if scale is None else scale(piece) / mean
        )
    )


def _sums(line: Line, at: Hubers, powers: list[float], piece: Piece) -> dict[str, Any]:
    fit = line.on(piece)
    steps = [Step(fit, huber) for huber in at.on(fit)]
    assert at.breads is not None
    for step, bread in zip(steps, at.breads, strict=True):
        vars(step)["_bread"] = bread
    rows = np.vstack(
        [
            each
            for power in powers
            for each in (
                fit.influence(power),
                *(step.contrast(power) for step in steps),
            )
        ]
    )
    guard = Guard(fit, Ties(np.nan, 0.0, 0, False, 0.0))
    vars(guard)["pilot"] = steps[0].huber
    sums = {
        "products": Products.of(rows, piece),
        "unevenness": fit.unevenness,
        "floor": leverage_floor(fit),
        "rare": guard._rare_directions(),
    }
    return sums | {"clusters": Clusters.of(rows, piece)} if piece.groups else sums
