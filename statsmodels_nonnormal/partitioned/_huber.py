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
from ..estimation.regression._least_squares import HuberFit, LeastSquares, Ties
from ._least_squares import Line
from ._passes import Job
from ._pieces import Piece

SETTLED = 0.3  # standard errors; a pass from so near leaves nothing that matters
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
    """

    shifts: Array
    spread: float
    slopes: Array
    scaled: float
    lacks: Array | float = 0.0
    breads: Array | None = None

    def pilot(self, fit: LeastSquares) -> HuberFit:
        errors = fit.resid - self.shifts[0] @ fit.basis
        cut = _least_squares._RESISTANT_CUT * self.spread
        return HuberFit(self.shifts[0], errors, self.spread, cut)

    def on(self, fit: LeastSquares) -> list[HuberFit]:
        """Return the regressions with their errors at the rows of `fit`."""
        if len(self.shifts) == 1:
            return [self.pilot(fit)]
        mild, weighted = fit.resid - self.shifts[1:] @ fit.basis
        scale, spread = _steps.bounded_scale(fit, self.slopes), self.spread
        cut = _steps._WEIGHTED_CUT * self.scaled * scale
        return [
            self.pilot(fit),
            HuberFit(self.shifts[1], mild, spread, _steps._MILD_CUT * spread),
            HuberFit(
                self.shifts[2], weighted, spread, cut, scale**-_steps._WEIGHT_POWER
            ),
        ]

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
    return _solve(fit, ties, start, _sums(fit, start, True))


def improve(line: Line, stand_in: Piece, ties: Ties, at: Hubers) -> Job[Hubers]:
    """Take one pass."""
    fit = line.on(stand_in)
    grid = np.unique(np.quantile(at.pilot(fit).errors, np.linspace(0, 1, _GRID)))
    # A point on each side keeps a value that many errors share sharp.
    grid = np.sort(np.r_[grid - 1e-9 * at.spread, grid + 1e-9 * at.spread])
    exact, sizes = yield partial(_sums_of_piece, line, at, grid)
    lacks = _quantiles(grid, sizes) - _quantiles(grid, _histogram(fit, at, grid))
    return _solve(fit, ties, at, exact)._replace(lacks=lacks)


def settle(line: Line, stand_in: Piece, ties: Ties, at: Hubers) -> Job[Hubers]:
    """Take passes until one moves the regressions by little."""
    for _ in range(MAX_PASSES):
        before, at = at, (yield from improve(line, stand_in, ties, at))
        if at.distance(before, line) < SETTLED:
            return at
    raise unsettled()


def unsettled() -> ValueError:
    return ValueError(
        f"The guard's Huber regressions did not settle in {MAX_PASSES} passes over the "
        "Dask DataFrame. Use a named distribution, or fit data.compute()."
    )


def _sums_of_piece(line: Line, at: Hubers, grid: Array, piece: Piece) -> Any:
    fit = line.on(piece)
    return _sums(fit, at, True), _histogram(fit, at, grid)


def _histogram(fit: LeastSquares, at: Hubers, grid: Array) -> Array:
    return np.bincount(
        grid.searchsorted(at.pilot(fit).errors), fit.shares, len(grid) + 1
    )


def _quantiles(grid: Array, sizes: Array) -> Array:
    return np.interp(_LEVELS, np.cumsum(sizes)[:-1] / sizes.sum(), grid)


def _sums(fit: LeastSquares, at: Hubers, with_grams: bool) -> dict[str, Any]:
    hubers = at.on(fit)
    pilot = hubers[0]
    pulls = [
        h.precision * np.minimum(np.maximum(h.errors, -h.cut), h.cut) for h in hubers
    ]
    sums = {
        "pulls": fit.project(np.array(pulls)),
        "spread": fit.spread(pilot.errors, at.spread),
    }
    if len(hubers) > 1:
        sizes = _steps.log_sizes(pilot)
        sums["sizes"], sums["squares"] = fit.project(sizes), sizes**2 @ fit.shares
        scale = _steps.bounded_scale(fit, at.slopes)
        sums["scaled"] = fit.spread(pilot.errors / scale, at.scaled)
    if with_grams:
        inside = [np.abs(h.errors) <= h.cut for h in hubers]
        pairs = zip(hubers, inside, strict=True)
        sums["inside"] = np.array([fit.gram(h.precision * each) for h, each in pairs])
        sums["shares"] = np.array([each @ fit.shares for each in inside])
        sums["gram"] = fit.gram(np.asarray(hubers[-1].precision))
    return sums


def _solve(
    fit: LeastSquares, ties: Ties, start: Hubers, exact: dict[str, Any]
) -> Hubers:
    """Iterate as in memory, on the subsample `fit` corrected by the `exact` sums."""
    own = _sums(fit, start, True)
    lack = {key: exact[key] - own[key] for key in exact}
    count, size = start.shifts.shape
    grams = np.array([*[np.eye(size)] * (count - 1), exact["gram"]])
    # The subsample's own equations may be steeper than those of all rows.
    steepest = np.linalg.eigvals(np.linalg.solve(exact["gram"], own["gram"])).real.max()
    least = fit.variance**0.5 * (0.2 if ties.share > 0.5 else 1e-13)
    inverses, at = np.linalg.inv(grams) / max(steepest / 1.5, 1.0), start
    for _ in range(_MAXITER):
        sums = {key: each + lack[key] for key, each in _sums(fit, at, False).items()}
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
            errors = at.pilot(fit).errors / _steps.bounded_scale(fit, slopes)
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
