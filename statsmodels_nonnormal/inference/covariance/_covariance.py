"""The covariance of one likelihood's estimates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...estimation._information import influence_rows, information, invert
from ...problems._fit import LikelihoodFit
from ...problems._records import Covariance
from ..resampling._bootstrap import bootstrap_covariance
from ._cusps import curvature_correction
from ._request import INFORMATION, CovarianceRequest
from ._sandwich import meat

_REPAIRS = {
    "cluster": " The two-way variance was negative in some directions; there it is "
    "the sum of the one-way variances.",
    "HAC": " The kernel's variance was negative in some directions; there it is that "
    "of Bartlett's kernel.",
}


def covariance_of(fit: LikelihoodFit, request: CovarianceRequest) -> Covariance:
    """Return the covariance that was asked for."""
    if request.cov_type == "bootstrap":
        found = bootstrap_covariance(fit, request.keywords)
        found = replace(found, undefined=fit.record.at_bounds)
    elif request.dependence is None:
        found = _from_information(fit, request.cov_type)
    else:
        rows, undefined = influence(fit)
        found = sandwich(rows, fit.local.weights, request, fit.problem.n_coef)
        doubt = " Here they need many rows: check them with the bootstrap."
        description = found.description + doubt * (fit.information == "expected")
        found = replace(found, undefined=undefined, description=description)
    return replace(found, cov_type=request.cov_type, use_t=request.use_t)


def _from_information(fit: LikelihoodFit, cov_type: str) -> Covariance:
    problem, local, source = fit.problem, fit.local, ""
    kind = fit.information or "expected" if cov_type == "nonrobust" else cov_type
    if cov_type != "nonrobust":
        problem.check_information(fit.params, kind)
    inverse, undefined = invert(local, information(local, kind))
    matrix = local.jacobian @ inverse @ local.jacobian.T
    if cov_type == "nonrobust":
        matrix, source = problem.correct_covariance(fit.params, matrix)
    description = (
        f"Standard errors come from {source or INFORMATION[kind]}, and assume that the "
        "errors are independent and follow the fitted distribution."
    )
    return Covariance(matrix, undefined, description=description)


def influence(fit: LikelihoodFit) -> tuple[Array, Array]:
    """Return each row's influence, (row, parameter), and the undefined parameters."""
    if fit.information is None:
        raise ValueError(
            "The fitted distribution has no finite information matrix, so it has no "
            'sandwich covariance. Use cov_type="bootstrap", which can resample '
            "clusters or blocks."
        )
    rows, undefined = influence_rows(fit.local, fit.information)
    if fit.information == "expected":
        correction = curvature_correction(fit)
        rows[:, : len(correction)] = rows[:, : len(correction)] @ correction.T
    return rows, undefined


def sandwich(
    rows: Array, counts: Array, request: CovarianceRequest, n_coef: int
) -> Covariance:
    """Return the covariance of an estimate whose rows have the influences `rows`."""
    assert request.dependence is not None
    keywords, size = request.keywords, rows.shape[1]
    matrix, repaired = meat(rows, counts, request.dependence, size, n_coef)
    description = (
        f"Standard errors are robust to {request.robust_to}. They do not remove any "
        "bias that a wrong distribution leaves in the estimates."
    )
    by_clusters = request.cov_type == "cluster" and keywords["df_correction"]
    return Covariance(
        matrix,
        np.zeros(size, dtype=bool),
        request.cov_type,
        description + _REPAIRS.get(request.cov_type, "") * repaired,
        request.use_t,
        min(keywords["n_groups"]) - 1.0 if by_clusters else None,
        keywords,
    )
