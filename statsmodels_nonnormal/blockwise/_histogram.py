"""The errors of all rows in fine bins, on which the search for a distribution repeats.

A subsample can lean the wrong way, or miss a small component, and so start the passes
at a lower maximum than all rows have.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..estimation._estimate import FitOptions
from ..estimation.likelihood._objective import Objective
from ..estimation.optimize._newton import FIRST, Ascent
from ..estimation.regression._sample import Sample
from ..estimation.search._bins import FINE_WIDTH, BinnedLikelihood, Bins, onto_line
from ..estimation.smooth._estimator import ErrorEstimator

_ALIKE = 0.01  # in log-likelihood, and in standard errors
_MOST_POINTS = 40_000  # that are gathered before they are binned again
_HIGHER = 0.02  # in log-likelihood, by which another maximum is worth its passes


@dataclass(frozen=True)
class Histogram:
    """The weighted points of `Bins`, from any blocks, about a standard line."""

    points: Sample
    scale: float
    line: Array

    def __add__(self, other: Histogram) -> Histogram:
        if not (self.points.nrows and other.points.nrows):  # rows without weight
            return self if self.points.nrows else other
        both = replace(self, points=Sample.joined([self.points, other.points], 1))
        return both if both.points.nrows < _MOST_POINTS else both.rebinned()

    def rebinned(self) -> Histogram:
        """Return it with two points in each bin."""
        bins = Bins(self.points, np.zeros(1), self.scale, FINE_WIDTH)
        return replace(self, points=bins.sample)


def bins_suffice(objective: Objective, u: Array, sigma: float) -> bool:
    """Tell whether fine bins give the subsample's likelihood and derivatives at `u`.

    They do unless the density has a sharp edge or a narrow component. The subsample's
    weights magnify their errors, so on all rows those are smaller still.
    """
    sample, coords = objective.sample, objective.coords
    if sample.is_limited or coords.n_scale or not coords.n_coef:
        return False
    point = coords.expand(u)
    with np.errstate(all="ignore"):
        exact = point.chain(objective.likelihood(point.raw, FIRST, 2))
        binned = point.chain(
            BinnedLikelihood(objective.family, sample, sigma)(point.raw)
        )
    value, gradient, hessian = ((a - b)[0] for a, b in zip(binned, exact, strict=True))
    if not np.isfinite(value + gradient.sum() + hessian.sum()):
        return False
    scale = objective.region.natural_steps(exact.hessian[0])
    values, vectors = np.linalg.eigh(exact.hessian[0] * np.outer(scale, scale))
    whiten = scale[:, None] * vectors / np.sqrt(np.abs(values) + 1e-12)
    errors = np.abs(gradient @ whiten).max(), np.abs(whiten.T @ hessian @ whiten).max()
    return bool(abs(value) < _ALIKE and errors[0] < _ALIKE and errors[1] < 0.1 * _ALIKE)


def may_mislead(estimator: ErrorEstimator) -> bool:
    """Tell whether the likelihood may have several maxima, and bins can show them."""
    spec = estimator.spec
    is_simple = spec.n_components == 1 and all(
        p.kind in ("sigma", "df") for p in spec.free
    )
    # Bins have a level of their own, which only an intercept can take up.
    data = estimator.data
    return not is_simple and data.censoring is None and data.constant is not None


def better_start(
    histogram: Histogram,
    estimator: ErrorEstimator,
    objective: Objective,
    u: Array,
    options: FitOptions,
    is_converged: bool,
) -> Array | None:
    """Return the best distribution about the line of `u`, unless `u` has it already."""
    coords = objective.coords
    raw = coords.to_raw(u)[0]
    own = np.r_[0.0, raw[coords.n_linear :]][None]
    alone, state = _maximize(histogram, estimator, options, own)
    is_higher = state.value[1] > state.value[0] + _HIGHER
    if is_converged and not is_higher:
        return None
    best = alone.coords.to_raw(state.u[[int(is_higher)]])
    return objective.from_raw(onto_line(coords, raw[: coords.n_linear], best[None])[0])


def fit_histogram(
    histogram: Histogram, estimator: ErrorEstimator, options: FitOptions
) -> tuple[float, Array]:
    """Fit a distribution to the errors of all rows, about the line that they have.

    Returns the log-likelihood, but for a constant, and the parameters.
    """
    alone, state = _maximize(histogram, estimator, options)
    raw, coords = (
        alone.coords.to_raw(state.u),
        estimator.search(options).objective(estimator.spec).coords,
    )
    llf = state.value[0] + alone.penalty(raw, FIRST)[0][0]
    return llf, estimator.to_public(
        coords, onto_line(coords, histogram.line, raw[None])[0]
    )[0]


def _maximize(
    histogram: Histogram, estimator: ErrorEstimator, options: FitOptions, *starts: Array
) -> tuple[Objective, Ascent]:
    """Climb on fine bins from raw `starts`, and last from a search on coarse ones."""
    spec, fine = estimator.spec, histogram.rebinned().points
    search = estimator.search(options, Bins(fine, np.zeros(1), histogram.scale).sample)
    found = search.optima(spec, options.n_starts)[0, :1]
    alone = replace(search.objective(spec), sample=fine)
    u = alone.from_raw(np.vstack([*starts, found]))
    return alone, alone.maximize(u, FIRST.repeat(len(u)), options.maxiter, 1e-8)
