"""Estimates of only those distributions that can get weight in an average."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._typing import Array
from .._estimate import Estimate, FitOptions
from ..search._nested import restated
from ..search._pruning import NestedMaximum, can_be_binned, surviving_maxima
from ..search._search import DIRECT_ROWS, Search
from ._estimator import ErrorEstimator


def can_prune(estimator: ErrorEstimator, options: FitOptions) -> bool:
    """Tell whether these rows and options suit `fit_survivors`."""
    data = estimator.data
    if len(data.plain.exog_scale) or data.survey_weights is not None:
        return False
    if (
        not options.penalized
        or options.n_starts
        or options.maxiter < FitOptions.maxiter
    ):
        return False
    return data.plain.nobs[0] <= DIRECT_ROWS or can_be_binned(data.standard)


def fit_survivors(
    estimators: Sequence[ErrorEstimator], options: FitOptions, cost: float
) -> list[Estimate | None]:
    """Return each penalized estimate, or None if it is too far behind the best.

    The first estimator is the Gaussian. Each further parameter has that `cost` in
    log-likelihood.
    """
    gaussian, *others = estimators
    search = gaussian.search(options)
    searched = search.mirrored if search.is_left_skewed else search
    maxima = surviving_maxima(searched, [each.spec for each in others], cost)
    found = {id(each.spec): each for each in maxima}
    return [_gaussian(gaussian, search)] + [
        _estimate(each, search, found[id(each.spec)])
        if id(each.spec) in found
        else None
        for each in others
    ]


def _gaussian(estimator: ErrorEstimator, search: Search) -> Estimate:
    """Return least squares, whose information has a closed form."""
    optimum, nobs = search.gaussian(), search.sample.nobs[0]
    raw, count = optimum.raw[0, 0], len(search.sample.exog)
    to_raw = np.zeros((len(raw), count + 1))
    to_raw[:count, :count] = np.eye(count) * np.exp(raw[-1]) / np.sqrt(nobs)
    to_raw[-1, -1] = 1 / np.sqrt(2 * nobs)
    objective = search.objective(estimator.spec)
    return estimator.estimate_at(
        objective, raw, to_raw, np.eye(count + 1), optimum.value[0, 0]
    )


def _estimate(
    estimator: ErrorEstimator, search: Search, found: NestedMaximum
) -> Estimate:
    """Take the last of Newton's steps, and restate the result in its own family."""
    wide, state = found.objective, found.state
    u, hessian = found.point(), state.hessian[0]
    basis = wide.region.open_directions(state.u[0], hessian)
    values, vectors = np.linalg.eigh(-basis.T @ hessian @ basis)
    observed = np.abs(values)
    basis = basis @ vectors
    slopes = state.gradient[0] @ basis
    move = slopes / np.maximum(observed, 1e-9)
    basis = wide.directions(found.number) @ basis
    if found.is_found:
        u = wide.region.project(u + basis @ move)
    point = wide.coords.expand(u)
    llf = found.value + slopes @ move / 2 * found.is_found
    llf += wide.penalty(point.raw, np.array([found.number]))[0][0]

    objective = search.objective(estimator.spec)
    coords = objective.coords
    vectors = np.vstack([point.raw, basis.T @ point.jacobian()[0]])
    vectors = restated(vectors, wide.family, objective.family)
    vectors = vectors * coords.mirror_signs if search.is_left_skewed else vectors
    order: Array = coords.order_of(vectors[:1]).repeat(len(vectors), axis=0)
    raw, *directions = coords.reordered(vectors, order)
    estimate = estimator.estimate_at(
        objective, raw, np.transpose(directions), np.diag(values), llf
    )
    return replace(estimate, converged=found.is_found, iterations=state.iterations)
