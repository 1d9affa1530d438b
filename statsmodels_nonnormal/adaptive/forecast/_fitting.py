"""Fit a forecast's shrunken location, scale and shape, and judge it.

The ridges are precisions on orthonormal columns, in units of the errors' scale. So
each counts as that many rows that say "no change", and fades as real rows are added.
The manual has their origin.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...data._new_rows import NewRows
from ...data._plain import Plain
from ...estimation.likelihood._objective import Objective
from ...estimation.likelihood._parametrization import Parametrization
from ...estimation.optimize._newton import FIRST, maximize
from ...estimation.regression._sample import Sample
from ...estimation.regression._subsampling import systematic_sample
from ...families._mixture import LOC, LOG_SIGMA, SHAPES
from ...problems._fit import Fit, LikelihoodFit
from ._features import Basis, FeatureMap, trimmed_range
from ._problem import Features, ForecastProblem, forecast_spec, line_and_regressors

_LINE_RIDGE, _SCALE_RIDGE, _MEAN_SCALE_RIDGE = 130.0, 300.0, 30.0
_SHAPE_RIDGES = {"skew": 30.0, "tail": 15.0, "weight": 10.0}
_MARGIN = (
    1.0  # of expected log-likelihood, by which it must beat a constant distribution
)
_MOST_ROWS = 20_000
_LEAST_ROWS, _ROWS_PER_COEFFICIENT = 40, 8
_MANY_TIES = 0.1


class _Trial(NamedTuple):
    score: float
    name: str
    params: Array
    root: Array


def fit_forecast(fit: Fit) -> Plain | None:
    """Return a forecast as plain data, or None if `fit.predictive` does as well."""
    problem, data = fit.problem, fit.problem.regression
    needed = max(
        _LEAST_ROWS, _ROWS_PER_COEFFICIENT * (problem.n_coef + 2 * problem.n_effects)
    )
    if problem.nobs < needed or data.ties.share >= _MANY_TIES:
        return None  # it would fit noise, or collapse onto the ties
    rows, weights = _fitted_rows(fit)
    line, regressors = line_and_regressors(problem, fit.params, rows)
    shares = weights / weights.sum()
    inputs = FeatureMap.of(line, regressors, rows.endog, shares)
    bases = (Basis.of(each, shares) for each in inputs.columns(line, regressors))
    features = Features(fit.params, inputs, *bases)
    location, scale = features.at(problem, rows)
    if not scale.shape[1]:
        return None
    root = np.ones(len(line)) if rows.weights is None else np.sqrt(rows.weights)
    resid = (rows.endog - line) * root
    quartiles = trimmed_range(resid[None], shares, 0.25)[:, 0]
    unit, typical = float(np.ptp(quartiles)) / 1.349, np.sqrt(shares @ root**2)
    if not unit > 0:
        return None
    sample = Sample(
        resid[None] / unit, location.T * root / typical, scale.T, weights[None]
    )

    constant = fit.predictive
    logpdf = constant.problem.distribution(constant.params, rows).logpdf(rows.endog)
    to_beat = (
        weights @ (logpdf + np.log(unit / root))
        - len(constant.params)
        + len(fit.params)
    )
    starts = {"johnson": np.array([[1.0, quartiles.mean() / unit, 0.0, 0.0, 0.3]])}
    comps = constant.components.components
    if comps.shape == (2, SHAPES) and not constant.problem.n_scale:
        starts["mixture"] = comps / [1.0, unit, 1.0] - [0.0, 0.0, np.log(unit)]
    trials = [
        _try(name, sample, start, unit, typical) for name, start in starts.items()
    ]
    best = max(trials, key=lambda each: each.score)
    if not best.score > np.nan_to_num(to_beat, nan=-np.inf) + _MARGIN:
        return None
    return {
        "name": best.name,
        "features": features,
        "params": best.params,
        "root": best.root,
    }


def forecast_fit(fit: Fit, state: Plain) -> LikelihoodFit:
    """Place a forecast about the line of `fit`, with that line's covariance."""
    problem = ForecastProblem(
        fit.design, state["name"], Features.read(state["features"])
    )
    root = linalg.block_diag(fit.covariance.factor, state["root"])
    none = np.zeros(len(root), dtype=bool)
    record = replace(
        fit.predictive.record,
        params=np.r_[fit.params, state["params"]],
        covariance=fit.covariance.with_root(root, undefined=none),
        at_bounds=none,
    )
    return LikelihoodFit(problem, record)


def _fitted_rows(fit: Fit) -> tuple[NewRows, Array]:
    """Return the rows, or evenly spaced ones in the order of their residuals."""
    weights = fit.problem.regression.plain.weights[0] / fit.predictive.design_effect
    rows = NewRows(fit.rows(needs="distribution").arrays | {"endog": fit.design.endog})
    chosen = np.flatnonzero(weights)
    if len(chosen) > _MOST_ROWS:
        chosen = chosen[systematic_sample(fit.resid[chosen], _MOST_ROWS)]
    return rows.take(chosen), weights[chosen]


def _try(
    name: str, sample: Sample, start: Array, unit: float, typical: float
) -> _Trial:
    """Maximize from constant components, and estimate the likelihood of new rows."""
    n_nonlinear, n_scale = len(sample.exog), len(sample.exog_scale)
    ridge = {
        "line": np.r_[0.0, np.full(n_nonlinear - 1, _LINE_RIDGE)],
        "scale": np.r_[_MEAN_SCALE_RIDGE, np.full(n_scale - 1, _SCALE_RIDGE)],
    }
    spec = replace(forecast_spec(name), ridge=_SHAPE_RIDGES | ridge)
    sample = replace(sample, exog_shapes=sample.exog_scale[[0] * len(spec.moving)])
    coords = Parametrization(spec, n_nonlinear, n_scale, True, 1.0, 0.01)
    objective = Objective(coords, sample, spec.family, 1.0)
    raw = np.r_[np.zeros(coords.n_linear), start.ravel()]
    u = coords.from_raw(raw[None], np.eye(n_nonlinear)[0])
    state = maximize(objective, u, FIRST, 100, 1e-8)
    if not np.isfinite(state.value[0]):
        return _Trial(-np.inf, name, raw, raw)
    plain = replace(objective, penalty_scale=None)(state.u, FIRST)
    values, vectors = np.linalg.eigh(-state.hessian[0])
    inverse = vectors / (np.abs(values) + 0.1) @ vectors.T
    score = plain.value[0] + np.trace(inverse @ plain.hessian[0])

    point = coords.expand(state.u)
    raw, slopes = point.raw[0], point.slope[0].copy()
    params = np.r_[
        raw[:n_nonlinear],
        [raw[coords.slots(p)[0]] for p in spec.free],
        raw[n_nonlinear : coords.n_linear],
    ]
    for j, each in enumerate(spec.free, n_nonlinear):
        if each.column == LOG_SIGMA:
            params[j] = slopes[j] = unit * np.exp(params[j])
        elif each.column == LOC:
            params[j], slopes[j] = unit * params[j], unit
    params[:n_nonlinear] *= unit / typical
    slopes[:n_nonlinear] = unit / typical
    # The guarded coefficients bring the uncertainty of the level and of the slopes.
    free = np.arange(len(params)) >= n_nonlinear
    values, vectors = np.linalg.eigh(-state.hessian[0][np.ix_(free, free)])
    root = np.zeros((len(params), free.sum()))
    root[free] = slopes[free, None] * vectors / np.sqrt(np.abs(values) + 0.1)
    return _Trial(float(score), name, params, root)
