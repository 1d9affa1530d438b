"""The rank tests of all rows.

Their scores and directions are sums of a few features of each row, so one pass for the
features' products gives the tests. A variable is here a row of coefficients on those
features.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from .._typing import Array
from ..diagnostics.independence._rank_scores import (
    SmoothedRanks,
    _quantiles,
    score_mixes,
    sharpenings,
    smoothed_ranks,
)
from ..diagnostics.independence._rank_tests import (
    ChiSquare,
    has_all_products,
    raw_directions,
)
from ..estimation.regression._chunks import blocks
from ..estimation.regression._least_squares import LeastSquares, Ties, whitener
from ..inference.covariance._request import CovarianceRequest
from ..inference.covariance._sandwich import Dependence, meat
from ._huber import Hubers, settle, start_hubers
from ._least_squares import Line, fit_line
from ._passes import Job, together
from ._pieces import Piece, roughly
from ._request import resolved
from ._row_sums import row_sums
from ._sketch import rate_of

_CLEAR_IN_SKETCH = 50.0  # a chi-square
_RUN = 3_000  # rows that stay in the cache
# Named groups of features, (feature, row), each with any factor on its rows.
Features = dict[str, tuple[Array, Array | None]]


@dataclass(frozen=True)
class Scale:
    """A fitted scale model, as a factor of about one on each row's error."""

    slopes: Array
    level: float

    @classmethod
    def of(cls, slopes: Array, stand_in: Piece) -> Scale:
        logs = stand_in.data.plain.exog_scale.T @ slopes
        return cls(slopes, np.average(logs, weights=stand_in.data.plain.weights[0]))

    def __call__(self, piece: Piece) -> Array:
        return np.exp(self.slopes @ piece.data.plain.exog_scale - self.level)


@dataclass(frozen=True)
class _Features:
    """Computes the features of some rows.

    Attributes
    ----------
    ols, pilot : Line and Hubers
        The regression, whose slopes are the directions in which errors may change.
    line, resistant : Line and Hubers
        The same, or that of the rows over their `scale`, whose errors are ranked.
    """

    ols: Line
    pilot: Hubers
    line: Line
    resistant: Hubers
    scale: Scale | None
    ranks: SmoothedRanks | None = None

    def errors(self, piece: Piece) -> Array:
        return self.resistant.pilot(self.line.on(piece)).errors / self.resistant.spread

    def polynomials(self, piece: Piece) -> Array:
        assert self.ranks is not None
        return self.ranks.polynomials(self.errors(piece))

    def ranked(self, stand_in: Piece) -> _Features:
        fit, at = self.line.on(stand_in), self.resistant
        seen = _quantiles(self.errors(stand_in), fit.surveyed(fit.counts))
        return replace(
            self, ranks=smoothed_ranks(fit, np.sort(seen + at.lacks / at.spread))
        )

    def __call__(self, piece: Piece) -> Features:
        fit, basis = self.ols.on(piece), self.line.on(piece).basis
        pull, fitted, squares = raw_directions(fit, self.pilot.shifts[0])
        # The first of these is ignored; it lets the features share the basis's array.
        others = fit.basis if has_all_products(fit) else np.array([fitted, fitted])
        found = _line_and_scores(self, piece)
        if self.scale is not None:
            fitted, squares = fitted / self.scale(piece), squares / self.scale(piece)
            found["unscaled"] = fit.basis, None
            found["scale"] = piece.data.standard.exog_scale, None
        squares, near = squares[None], pull**2
        return found | {
            "near": (fit.basis, pull),
            "products": (others, fitted),
            "squares": (squares, None),
            "near products": (others, fitted * near),
            "near squares": (squares, near),
            "near basis": (basis, near),
        }


class _Algebra:
    """The mean products of features, and the linear algebra of their sums.

    `products` may come from a sketch. `exact` has those of all rows, between the
    features and a constant and the polynomials.
    """

    def __init__(self, sizes: dict[str, int], products: Array, exact: Array) -> None:
        ends = [0, *accumulate(sizes.values())]
        eye, self.products = np.eye(ends[-1]), products
        self.features = {k: eye[ends[j] : ends[j + 1]] for j, k in enumerate(sizes)}
        self.one = self.features["basis"][:1]
        polynomials = self.features["polynomials"]
        centred = exact[1:] - np.outer(polynomials @ exact[0], exact[0])
        self._covariances = polynomials.T @ centred

    def moments(self, scores: Array, variables: Array) -> Array:
        """Return the covariances over all rows; `scores` are sums of polynomials."""
        return scores @ self._covariances @ variables.T

    def mean(self, first: Array, second: Array) -> Array:
        return first @ self.products @ second.T

    def less(self, basis: Array, variables: Array) -> Array:
        return variables - self.along(basis, variables) @ basis

    def along(self, basis: Array, variables: Array) -> Array:
        """Regress on a basis, which is orthonormal in all rows but not in a sketch."""
        return np.linalg.solve(self.mean(basis, basis), self.mean(basis, variables)).T

    def orthonormal(self, variables: Array, least: float = 1e-8) -> Array:
        return whitener(self.mean(variables, variables), least) @ variables

    def beyond(self, basis: Array, variables: Array) -> Array:
        return self.orthonormal(self.less(basis, variables))


def _summed(
    features: Callable[[Piece], Features], line: Line, stand_in: Piece
) -> Job[_Algebra]:
    sizes = {name: len(each) for name, (each, _) in features(stand_in).items()}
    return _Algebra(sizes, *(yield partial(_sums, features, line)))


def _sums(
    features: Callable[[Piece], Features], line: Line, piece: Piece
) -> tuple[Any, Array]:
    found = piece.remember(features, partial(features, piece))
    shares, scores = line.on(piece).shares, found["polynomials"][0]
    exact: dict[str, Array] = {}
    # Each array is read once, for all the features that share it.
    for values in {id(each): each for each, _ in found.values()}.values():
        names = [name for name, (each, _) in found.items() if each is values]
        factors = [found[name][1] for name in names]
        weights = [shares if by is None else shares * by for by in factors]
        exact |= zip(names, _with_scores(scores, weights, values), strict=True)
    products = piece.second_moments(partial(_products, features, line))
    return products, np.hstack([exact[name] for name in found])


def _with_scores(scores: Array, weights: list[Array], values: Array) -> Array:
    """Sum `values` times one and times each score, (weights, 1 + score, value)."""
    total = np.zeros((len(weights), 1 + len(scores), len(values)))
    for rows in blocks(values.shape[1], 1, _RUN):
        left = np.empty((*total.shape[:2], len(scores[0, rows])))
        for part, each in zip(left, weights, strict=True):
            part[0] = each[rows]
            np.multiply(scores[:, rows], part[0], out=part[1:])
        sums = left.reshape(-1, left.shape[2]) @ values[:, rows].T
        total += sums.reshape(total.shape)
    return total


def _stacked(found: Features) -> Array:
    return np.vstack([each if by is None else each * by for each, by in found.values()])


def _products(features: Callable[[Piece], Features], line: Line, piece: Piece) -> Array:
    rows = _stacked(piece.remember(features, partial(features, piece)))
    rows *= np.sqrt(line.on(piece).shares)
    return rows @ rows.T


@dataclass(frozen=True)
class SummedTests:
    """What the guard and its explanation read of `RankTests`.

    Attributes
    ----------
    fit : LeastSquares
        The regression at the rows of the subsample.
    """

    results: dict[str, ChiSquare]
    fit: LeastSquares
    culprits: dict[str, int | None]

    def culprit(self, test: str, exog: Array) -> int | None:
        return self.culprits[test]


def rank_tests(
    ols: Line,
    pilot: Hubers,
    scale: Scale | None,
    stand_in: Piece,
    ties: Ties,
    request: CovarianceRequest,
) -> Job[SummedTests]:
    """Test all rows, in one pass unless they are few, clustered or on a scale."""
    line, resistant = ols, pilot._replace(shifts=pilot.shifts[:1])
    if scale is not None:
        line = yield from fit_line(partial(_over_scale, ols, pilot, scale))
        resistant = yield from settle(
            line, stand_in, ties, start_hubers(line, stand_in, ties, 1)
        )
    features = _Features(ols, pilot, line, resistant, scale).ranked(stand_in)
    for _ in range(sharpenings(line.on(stand_in))):
        features = (yield from _sharpened(features, stand_in)).ranked(stand_in)
    jobs = _summed(features, ols, stand_in), _by_column(features, stand_in)
    algebra, by_column = yield from together(*jobs)
    assert features.ranks is not None
    centred = algebra.less(algebra.one, algebra.features["polynomials"])
    mixes = score_mixes(algebra.mean(centred, centred), *features.ranks[2:])
    tested = {
        name: (mixes[name] @ centred, directions)
        for name, directions in _directions(algebra).items()
    }
    found = {
        k: ChiSquare.of_moments(algebra.moments(*pair), ols.nobs)
        for k, pair in tested.items()
    }
    found["overall"] = ChiSquare(*map(sum, zip(*found.values(), strict=True)))
    if found["overall"].df and (
        request.between_rows or stand_in.data.survey_weights is not None
    ):
        effects = yield from _design_effects(features, algebra, tested, request)
        found = {name: found[name].with_design_effects(effects[name]) for name in found}
    culprits = _culprits(by_column, mixes, stand_in.data.exog, ols.nobs)
    return SummedTests(found, ols.on(stand_in), culprits)


def _over_scale(
    ols: Line, pilot: Hubers, scale: Scale, piece: Piece
) -> tuple[Array, Array]:
    fit, factors = ols.on(piece), scale(piece)
    return np.insert(fit.own_basis / factors, 0, 1.0, axis=0), pilot.pilot(
        fit
    ).errors / factors


def _line_and_scores(features: _Features, piece: Piece) -> Features:
    return {
        "basis": (features.line.on(piece).basis, None),
        "polynomials": (features.polynomials(piece), None),
    }


def _sharpened(features: _Features, stand_in: Piece) -> Job[_Features]:
    """Move the line along the best of the scores, as `rank_scores` does."""
    assert features.ranks is not None
    algebra = yield from _summed(
        partial(_line_and_scores, features), features.line, stand_in
    )
    scores, by_line = (
        algebra.less(algebra.one, algebra.features["polynomials"]),
        features.ranks.by_line,
    )
    best = np.linalg.solve(algebra.mean(scores, scores) + 1e-6 * np.eye(4), by_line)
    step = best @ algebra.moments(scores, algebra.features["basis"]) / (best @ by_line)
    at = features.resistant
    return replace(features, resistant=at._replace(shifts=at.shifts + at.spread * step))


def _directions(algebra: _Algebra) -> dict[str, Array]:
    """Return those of `RankTests`."""
    of = algebra.features
    unmodelled = linear = algebra.beyond(algebra.one, of["near"][1:])
    if "scale" in of:
        modelled = algebra.orthonormal(np.vstack([algebra.one, of["scale"]]), 1e-11)
        slopes = of["unscaled"][1:]
        kept = algebra.beyond(modelled, slopes)
        unmodelled = algebra.beyond(
            modelled, algebra.mean(kept, slopes) @ of["near"][1:]
        )
    bends, near = (
        np.vstack([of[f"{kind}products"][1:], of[f"{kind}squares"]])
        for kind in ("", "near ")
    )
    near = near - algebra.along(of["basis"], bends) @ of["near basis"]
    return {
        "spread": unmodelled,
        "shape": linear,
        "curvature": algebra.beyond(of["basis"], near),
    }


def _design_effects(
    features: _Features,
    algebra: _Algebra,
    tested: dict[str, tuple[Array, Array]],
    request: CovarianceRequest,
) -> Job[dict[str, Array]]:
    """Return the covariance of each test's terms, over that of independent rows."""
    pairs = [
        (algebra.less(directions, scores), directions)
        for scores, directions in tested.values()
    ]
    independent, sums = yield partial(_terms, features, pairs)
    dependence = resolved(request, sums).between_rows or Dependence()
    rows, counts = sums.summands()
    dependent = meat(rows, counts, dependence, 0).matrix
    ends = [
        0,
        *accumulate(len(scores) * len(directions) for scores, directions in pairs),
    ]
    parts = {name: slice(*ends[j : j + 2]) for j, name in enumerate(tested)}
    return {
        name: dependent[part, part]
        * len(independent[part])
        / (independent[part].sum() or 1)
        for name, part in (parts | {"overall": slice(None)}).items()
    }


def _terms(features: _Features, pairs: list[tuple[Array, Array]], piece: Piece) -> Any:
    fit, values = features.ols.on(piece), _stacked(features(piece))
    rows = np.vstack(
        [
            ((scores @ values)[:, None] * (directions @ values)).reshape(
                -1, len(fit.resid)
            )
            for scores, directions in pairs
        ]
    )
    return fit.nobs * rows**2 @ fit.shares, row_sums(fit.surveyed(rows), piece)


def _columns(
    features: _Features, centre: Array, scaling: Array, piece: Piece
) -> Features:
    columns = (piece.data.exog.T - centre) * scaling
    return {
        "basis": (features.ols.on(piece).basis, None),
        "polynomials": (features.polynomials(piece), None),
        "columns": (columns, None),
        "squares": (columns**2, None),
    }


def _by_column(features: _Features, stand_in: Piece) -> Job[_Algebra]:
    """Sum the products by which a test's culprit is named."""
    exog = stand_in.data.exog
    centre, size = exog.mean(axis=0)[:, None], exog.std(axis=0)[:, None]
    scaling = 1 / np.where(size > 1e-10 * np.abs(centre), size, np.inf)
    columns = partial(_columns, features, centre, scaling)
    sizes = {name: len(each) for name, (each, _) in columns(stand_in).items()}
    products = yield from roughly(partial(_products, columns, features.ols))
    products, first = products / products[0, 0], sizes["basis"]
    return _Algebra(sizes, products, products[[0, *range(first, first + 4)]])


def _culprits(
    algebra: _Algebra, mixes: dict[str, Array], exog: Array, nobs: float
) -> dict[str, int | None]:
    """Find the column that each test points to most, as `RankTests.culprit` does."""
    low, high = exog.min(axis=0), exog.max(axis=0)
    varies = high - low > 1e-10 * np.maximum(-low, high)
    of, one = algebra.features, algebra.one
    columns = algebra.less(one, of["columns"])
    variances = np.diag(algebra.mean(columns, columns)).clip(1e-300)[:, None]
    squares = of["squares"] - 2 * algebra.mean(of["columns"], one) * of["columns"]
    squares = algebra.less(of["basis"], squares)
    sizes = np.maximum(
        np.diag(algebra.mean(squares, squares))[:, None], 1e-8 * variances**2
    )
    bends = varies & ((low < exog) & (exog < high)).any(axis=0)
    found: dict[str, int | None] = {}
    # A sketch adds noise of its own, which no column may be blamed for.
    rate = rate_of(nobs, exog.shape[1])
    least = 4 if rate == 1 else _CLEAR_IN_SKETCH / rate
    for name, mix in mixes.items():
        scores = mix @ algebra.less(one, of["polynomials"])
        tried, eligible = (
            (squares / np.sqrt(sizes.clip(1e-300)), bends)
            if name == "curvature"
            else (columns / np.sqrt(variances), varies)
        )
        strength = nobs * (algebra.moments(scores, tried[eligible]) ** 2).sum(axis=0)
        is_clear = strength.max(initial=0) > least
        found[name] = (
            int(np.flatnonzero(eligible)[strength.argmax()]) if is_clear else None
        )
    return found
