"""The covariance of an adaptive estimate, and that of OLS beside it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..inference._averaging import combined_covariance, small_sample_factor
from ._covariances import CovarianceRequest, compute_covariance, sandwich_record
from ._record import CovarianceRecord
from ._results import NonNormalResults

_NEGLIGIBLE = 1e-9  # weight
_LARGE = 20_000  # rows per coefficient, beyond which the factor is one


def averaged_covariance(
    estimate: Array,
    fits: list[NonNormalResults | None],
    weights: Array,
    request: CovarianceRequest,
) -> CovarianceRecord:
    """Widen each candidate's covariance for the small sample, and combine them."""
    count, used = len(estimate), weights > _NEGLIGIBLE
    chosen = [fit for fit, use in zip(fits, used, strict=True) if fit and use]
    records = [
        fit._covariance
        if request.cov_type == "nonrobust"
        else compute_covariance(fit, request)
        for fit in chosen
    ]
    widened = [
        _factor(fit) * record.matrix[:count, :count]
        for fit, record in zip(chosen, records, strict=True)
    ]
    estimates = np.array([fit.params[:count] for fit in chosen])
    matrix = combined_covariance(estimate, weights[used], estimates, np.array(widened))
    leader = records[int(weights[used].argmax())]
    description = "Standard errors allow for the choice of law and the sample size."
    if request.dependence is not None:
        description += " " + leader.description
    return replace(
        leader,
        matrix=matrix,
        undefined=leader.undefined[:count],
        cov_type=request.cov_type,
        description=description,
        use_t=request.use_t,
    )


def _factor(fit: NonNormalResults) -> float:
    model = fit.model
    count = len(model.design.coef_names)
    if fit.nobs > _LARGE * count:
        return 1.0
    rows, law = model.design.new_rows(), fit.error_dist
    errors = fit.resid / model._row_scale(fit.params, rows)
    counts = model._regression.plain.weights[0]
    # Differences, unlike derivatives, also see the curvature of a cusp.
    step = 0.05 * model._law(fit.params).sigmas.min()
    around = law.logpdf(errors + np.array([[-step], [0.0], [step]]))
    bends = np.diff(around, 2, axis=0)[0]
    return small_sample_factor(bends, counts, count, len(fit.params) - count - 1)


def least_squares_variances(model: Any, request: CovarianceRequest) -> Array:
    """Return the variances of the OLS coefficients, as robust as those asked for."""
    data = model._regression
    coef_map, sample = data.units.coef_map, data.standard
    if request.dependence is None:
        return (coef_map**2).sum(axis=1) / model.df_resid
    rows = (sample.exog * sample.endog).T @ coef_map.T / model.nobs
    return np.diag(
        sandwich_record(rows, sample.weights[0], request, len(coef_map)).matrix
    )


def with_coefficients(
    fit: NonNormalResults, estimate: Array, of: CovarianceRecord
) -> NonNormalResults:
    """Return a fit whose coefficients and their covariance are the adaptive ones."""
    count, own = len(estimate), fit._covariance
    unit = np.sqrt(np.diag(of.matrix))

    def root(matrix: Array, power: float) -> Array:
        values, vectors = np.linalg.eigh(matrix / np.outer(unit, unit))
        return (vectors * values.clip(1e-16 * values[-1]) ** power) @ vectors.T

    # Stretching the coefficients keeps their correlation with the law.
    stretch = np.eye(len(fit.params))
    change = root(of.matrix, 0.5) @ root(own.matrix[:count, :count], -0.5)
    stretch[:count, :count] = unit[:, None] * change / unit
    matrix = stretch @ own.matrix @ stretch.T
    matrix[:count, :count] = of.matrix
    covariance = replace(of, matrix=matrix, undefined=own.undefined)
    params = np.r_[estimate, fit.params[count:]]
    line = type(fit)(
        fit.model, replace(fit._record, params=params, covariance=covariance)
    )
    line.df_resid_inference = of.df_inference or fit.nobs - count
    return line
