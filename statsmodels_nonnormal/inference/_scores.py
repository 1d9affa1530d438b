"""Proper scores of predicted distributions (Gneiting and Raftery 2007)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..data._censoring import response_ends
from ..data._columns import UserData
from ..data._new_rows import NewRows
from ..data._observations import split_observations, with_responses
from ..data._transformation import Transformation
from ..families._distribution import Distribution
from ..problems._fit import Fit

SCORES = ("log_score", "crps", "pinball", "below", "above")
PINBALL_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])[:, None]

_KNOTS = special.ndtr(np.linspace(-5.2, 5.2, 15))[:, None]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_CHUNK_ROWS = 2_000
# The exponential of a t has an infinite CRPS, so it is capped at this quantile.
_TOP_LEVEL = 0.999

# The distribution of some rows; with False, before they are censored.
Predictor = Callable[[NewRows, bool], Distribution]


def observations(fit: Fit, data: UserData) -> NewRows:
    """Return rows with their responses: new ones, or by default the fitted ones."""
    if data is None:
        return NewRows(fit.design.arrays | fit.rows().arrays)
    endog, exog = split_observations(data)
    return with_responses(fit.design, fit.rows(exog), endog, exog)


def predictor_of(fit: Fit) -> Predictor:
    own = fit.forecaster
    return lambda rows, censored: own.problem.recorded(own.params, rows, censored)


def row_weights(rows: NewRows) -> Array:
    arrays = rows.arrays
    return (
        np.ones(len(rows.endog))
        * arrays.get("freq_weights", 1)
        * arrays.get("survey_weights", 1)
    )


def score_sums(
    predictor: Predictor, rows: NewRows, undone: Transformation | None = None
) -> Array:
    """Return the weighted sums of `SCORES`, and then that of the weights.

    They are in the units that the response has when a transformation is `undone`.
    """
    weights, total = row_weights(rows), np.zeros(len(SCORES))
    used = np.flatnonzero(weights)
    for chunk in np.array_split(used, -(-len(used) // _CHUNK_ROWS)):
        total += _row_scores(predictor, rows.take(chunk), undone) @ weights[chunk]
    return np.r_[total, weights.sum()]


def mean_scores(sums: Array) -> pd.Series:
    return pd.Series(sums[:-1] / sums[-1], SCORES)


def _row_scores(
    predictor: Predictor, rows: NewRows, undone: Transformation | None
) -> Array:
    sampled, endog, (low, high) = (
        predictor(rows, False),
        rows.endog,
        response_ends(rows.arrays),
    )
    log = sampled.logpdf(endog)
    if undone is not None:
        slope = undone.slope(endog)  # a root of zero has no density
        log = log - np.log(np.where(slope > 0, slope, np.nan))
    if (low < high).any():
        log = np.where(low < high, sampled.log_probability(low, high), log)
    scores = np.full((len(SCORES), len(endog)), np.nan)
    scores[0] = -log
    if rows.censored is None and rows.interval is None:  # or no value is there to miss
        recorded = predictor(rows, True)
        quantiles = recorded.ppf(PINBALL_LEVELS)
        gaps = _in_units(endog, undone) - _in_units(quantiles, undone)
        losses = np.maximum(PINBALL_LEVELS * gaps, (PINBALL_LEVELS - 1) * gaps)
        scores[1:] = (
            crps(recorded, endog, undone),
            losses.mean(axis=0),
            gaps[0] < 0,
            gaps[-1] > 0,
        )
    return scores


def _in_units(values: Array, undone: Transformation | None) -> Array:
    return values if undone is None else undone.inverse(values)


def crps(
    distribution: Distribution, endog: Array, undone: Transformation | None = None
) -> Array:
    """Integrate the squared distance between the cdf and a step at each response.

    The pieces lie between quantiles, in a variable that draws long tails in.
    """
    levels = _KNOTS.clip(max=_TOP_LEVEL) if undone and undone.log_base else _KNOTS
    knots = distribution.ppf(levels) + 0 * endog
    inside, middle = np.clip(endog, knots[0], knots[-1]), knots[len(knots) // 2]
    unit = knots[-5] - knots[4]
    unit = np.where(unit > 0, unit, knots[-1] - knots[0] + 1e-300)
    edges = np.arcsinh((np.sort(np.vstack([knots, inside]), axis=0) - middle) / unit)
    half = np.diff(edges, axis=0) / 2
    v = edges[:-1] + half * (1 + _NODES[:, None, None])
    x = middle + unit * np.sinh(v)
    below, above = distribution.log_tails(x)
    squares = np.exp(2 * np.where(x < inside, below, above)) * np.cosh(v)
    if undone is not None:
        squares = squares * undone.slope(x)
    return np.abs(_in_units(endog, undone) - _in_units(inside, undone)) + unit * (
        half * np.tensordot(_WEIGHTS, squares, 1)
    ).sum(axis=0)
