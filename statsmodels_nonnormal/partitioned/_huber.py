"""The guard's Huber regressions on all rows.

Their equations are solved on the subsample, plus what the last pass found it to lack.
Each pass so removes all but a hundredth or less of the distance to the solution.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..adaptive.guard import _steps
from ..diagnostics.independence._rank_scores import _LEVELS
from ..estimation.regression import _least_squares
from ..estimation.regression._chunks import clipped, combined
from ..estimation.regression._least_squares import HuberFit, LeastSquares, Ties
from ._least_squares import Line
from ._passes import Job
from ._pieces import Piece

SETTLED = 0.3  # standard errors; a pass from so near leaves nothing that matters
_LEFT = 0.1  # standard errors, over all coefficients together
MAX_PASSES = 30
_SOLVED = 0.003  # standard errors
_MAXITER = 200
_GRID = 200


class Hubers(NamedTuple):
    """The resistant regression alone, or with the mild and the weighted one.

    Attributes
    ----------
    shifts : ndarray (regression, direction)
        Their coefficients less those of least squares.
    slopes, scaled : ndarray and float
        The weighted one's log scale, and the spread of the errors over that scale.
    lacks : ndarray or float
        The quantiles of all resistant errors, less those in the subsample.
    breads : ndarray, optional
        The derivatives of their equations at the last pass, pooled as a `Step`'s are.
    moved : float
        The `distance` by which that pass moved them.
    """

    shifts: Array
    spread: float
    slopes: Array
    scaled: float
    lacks: Array | float = 0.0
    breads: Array | None = None
    moved: float = 0.0

    def pilot(self, fit: LeastSquares) -> HuberFit:
        errors = fit.resid - self.shifts[0] @ fit.basis
        cut = _least_squares._RESISTANT_CUT * self.spread
        return HuberFit(self.shifts[0], errors, self.spread, cut)

    def on(self, fit: LeastSquares) -> list[HuberFit]:
        """Return the regressions with their errors at the rows of `fit`."""
        if len(self.shifts) == 1:
            return [self.pilot(fit)]
        lines = combined(np.vstack([self.shifts, np.r_[0.0, self.slopes]]), fit.basis)
        errors, spread = np.subtract(fit.resid, lines[:3], out=lines[:3]), self.spread
        scale, precision = _steps.scale_and_precision(lines[3])
        cuts = _least_squares._RESISTANT_CUT * spread, _steps._MILD_CUT * spread
        weighted = _steps._WEIGHTED_CUT * self.scaled * scale, precision
        return [
            *(HuberFit(self.shifts[j], errors[j], spread, cuts[j]) for j in range(2)),
            HuberFit(self.shifts[2], errors[2], spread, *weighted),
        ]

    def is_settled(self, before: Hubers) -> bool:
        """Tell whether the next move, shrinking as this one did, would be small."""
        return self.moved < SETTLED or self.moved**2 < _LEFT * before.moved

    def distance(self, other: Hubers, line: Line) -> float:
        """Return the longest move between the two, in standard errors."""
        moves = np.linalg.norm(self.shifts - other.shifts, axis=1).max()
        widening = abs(self.spread - other.spread)
        return float(max(moves, widening) / self.spread * line.effective_nobs**0.5)


def start_hubers(line: Line, stand_in: Piece, ties: Ties, count: int) -> Hubers:
    """Return the subsample's own regressions, of which there are one or three."""
    fit = line.on(stand_in)
    # The basis is orthonormal in all rows; a rare direction may be far from it here.
    own = LeastSquares.fit(fit.basis, fit.resid, fit.counts, fit.factors)
    pilot = own.resistant(ties)
    shift = own.to_design @ (own.coef + pilot.shift)
    start = Hubers(
        np.tile(shift, (count, 1)), pilot.spread, 0 * shift[1:], pilot.spread
    )
    return _solve(fit, ties, start, _equations(fit, start) | _grams(fit, start))


class Lesson(NamedTuple):
    """The sums of all rows at some regressions, in the basis of `line`."""

    line: Line
    at: Hubers
    sums: dict[str, Any]
    lacks: Array

    def applied(self, line: Line, stand_in: Piece, ties: Ties) -> Hubers:
        """Return the regressions that it leads to, about any line of that design."""
        fit, at, sums = line.on(stand_in), self.at, self.sums
        if line is not self.line:
            at, sums = self._restated(self.line.on(stand_in), fit)
        found = _solve(fit, ties, at, sums)
        return found._replace(lacks=self.lacks, moved=found.distance(at, line))

    def _restated(
        self, old: LeastSquares, new: LeastSquares
    ) -> tuple[Hubers, dict[str, Any]]:
        """Change the basis; the old one is orthonormal in the subsample."""
        turn, at, sums = old.project(new.basis), self.at, dict(self.sums)
        back = np.linalg.inv(turn)
        shifts = (at.shifts - old.project(old.resid - new.resid)) @ back
        sums |= {key: sums[key] @ turn.T for key in ("pulls", "sizes")}
        sums |= {key: turn @ sums[key] @ turn.T for key in ("inside", "gram")}
        return at._replace(shifts=shifts, slopes=at.slopes @ back[1:, 1:]), sums


def study(line: Line, stand_in: Piece, at: Hubers) -> Job[Lesson]:
    """Take one pass."""
    fit = line.on(stand_in)
    grid = np.unique(np.quantile(at.pilot(fit).errors, np.linspace(0, 1, _GRID)))
    # A point on each side keeps a value that many errors share sharp.
    grid = np.sort(np.r_[grid - 1e-9 * at.spread, grid + 1e-9 * at.spread])
    first, (second, sizes) = yield partial(_sums_of_piece, line, at, grid)
    lacks = _quantiles(grid, sizes) - _quantiles(grid, _histogram(fit, at, grid))
    return Lesson(line, at, first | second, lacks)


def improve(line: Line, stand_in: Piece, ties: Ties, at: Hubers) -> Job[Hubers]:
    return (yield from study(line, stand_in, at)).applied(line, stand_in, ties)


def settle(line: Line, stand_in: Piece, ties: Ties, at: Hubers) -> Job[Hubers]:
    """Take passes until the next would move the regressions by little."""
    for _ in range(MAX_PASSES):
        before, at = at, (yield from improve(line, stand_in, ties, at))
        if at.is_settled(before):
            return at
    raise unsettled()


def unsettled() -> ValueError:
    return ValueError(
        f"The guard's Huber regressions did not settle in {MAX_PASSES} passes over the "
        "Dask DataFrame. Use a named distribution, or fit data.compute()."
    )


def _sums_of_piece(line: Line, at: Hubers, grid: Array, piece: Piece) -> Any:
    def second_moments(rows: Piece) -> Any:
        return _grams(line.on(rows), at), _histogram(line.on(rows), at, grid)

    return _equations(line.on(piece), at), piece.second_moments(second_moments)


def _histogram(fit: LeastSquares, at: Hubers, grid: Array) -> Array:
    return np.bincount(
        grid.searchsorted(at.pilot(fit).errors), fit.shares, len(grid) + 1
    )


def _quantiles(grid: Array, sizes: Array) -> Array:
    return np.interp(_LEVELS, np.cumsum(sizes)[:-1] / sizes.sum(), grid)


def _equations(fit: LeastSquares, at: Hubers) -> dict[str, Any]:
    """Return the sums by which the regressions and their spreads are defined."""
    hubers = at.on(fit)
    pilot, count = hubers[0], len(hubers)
    terms = np.empty((count + (count > 1), len(fit.resid)))
    for row, huber in zip(terms, hubers, strict=False):
        clipped(huber.errors, huber.cut, row)
    sums: dict[str, Any] = {"spread": fit.spread(pilot.errors, at.spread)}
    if count == 1:
        return sums | {"pulls": fit.project(terms)}
    terms[2] *= hubers[2].precision
    terms[3] = _steps.log_sizes(pilot)
    scale = hubers[2].cut / (_steps._WEIGHTED_CUT * at.scaled)
    projected = fit.project(terms)
    return sums | {
        "pulls": projected[:3],
        "sizes": projected[3],
        "squares": terms[3] ** 2 @ fit.shares,
        "scaled": fit.spread(pilot.errors / scale, at.scaled),
    }


def _grams(fit: LeastSquares, at: Hubers) -> dict[str, Any]:
    """Return the sums that give the derivatives of those equations."""
    hubers = at.on(fit)
    inside = [np.abs(h.errors) <= h.cut for h in hubers]
    pairs = zip(hubers, inside, strict=True)
    return {
        "inside": np.array([fit.gram(h.precision * each) for h, each in pairs]),
        "shares": np.array([each @ fit.shares for each in inside]),
        "gram": fit.gram(np.asarray(hubers[-1].precision)),
    }


def _solve(
    fit: LeastSquares, ties: Ties, start: Hubers, exact: dict[str, Any]
) -> Hubers:
    """Iterate as in memory, on the subsample `fit` corrected by the `exact` sums."""
    own = _equations(fit, start) | _grams(fit, start)
    lack = {key: exact[key] - own[key] for key in exact}
    count, size = start.shifts.shape
    grams = np.array([*[np.eye(size)] * (count - 1), exact["gram"]])
    # The subsample's own equations may be steeper than those of all rows.
    steepest = np.linalg.eigvals(np.linalg.solve(exact["gram"], own["gram"])).real.max()
    least = fit.variance**0.5 * (0.2 if ties.share > 0.5 else 1e-13)
    inverses, at = np.linalg.inv(grams) / max(steepest / 1.5, 1.0), start
    for _ in range(_MAXITER):
        sums = {key: each + lack[key] for key, each in _equations(fit, at).items()}
        pulls = (
            sums["pulls"][..., None]
            - lack["inside"] @ (at.shifts - start.shifts)[..., None]
        )
        before = at
        at = at._replace(
            shifts=at.shifts + (inverses @ pulls)[..., 0],
            spread=max(sums["spread"], least),
        )
        if count > 1:
            variance = sums["squares"] - sums["sizes"][0] ** 2
            slopes = _steps.shrunken_slopes(fit, sums["sizes"][1:], variance)
            scale = _steps.scale_and_precision(slopes @ fit.slopes)[0]
            errors = at.pilot(fit).errors / scale
            scaled = at.spread
            for _ in range(3):
                scaled = max(
                    fit.spread(errors, scaled) + lack["scaled"], 1e-13 * at.spread
                )
            at = at._replace(slopes=slopes, scaled=scaled)
        moves = np.abs(at.shifts - before.shifts).max() + abs(at.spread - before.spread)
        moves += at.spread * np.abs(at.slopes - before.slopes).max(initial=0)
        if moves * fit.effective_nobs**0.5 < _SOLVED * at.spread:
            break
    pooled = 0.75 * exact["inside"] + 0.25 * exact["shares"][:, None, None] * grams
    return at._replace(breads=np.linalg.inv(pooled)[:, 1:])
