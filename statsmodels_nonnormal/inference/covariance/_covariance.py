"""The covariance of one likelihood's estimates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...estimation._estimate import Estimate, Linearization
from ...estimation._information import influence_rows, information, inverse_root
from ...problems._fit import LikelihoodFit
from ...problems._linear import LinearProblem
from ...problems._records import Covariance, square_root
from .._curvature import row_scores
from ..resampling._bootstrap import bootstrap_covariance
from ._cusps import curvature_correction
from ._leverages import POWERS, ClusterLeverages
from ._nonregular import is_regular, widened
from ._request import INFORMATION, CovarianceRequest
from ._sandwich import Dependence, meat, sums_by
from ._score_sums import for_summands

_TWO_WAY = (
    " The two-way variance was negative in some directions; there it is the sum of the "
    "one-way variances."
)
_KERNEL = (
    " The kernel's variance was negative in some directions; there it is that of "
    "Bartlett's kernel."
)
_ONLY_COEFFICIENTS = (
    " That holds for the coefficients; the standard errors of the error distribution "
    "assume independent errors."
)


def covariance_of(
    fit: LikelihoodFit, request: CovarianceRequest, reference: Estimate | None = None
) -> Covariance:
    """Return the covariance that was asked for, corrected if the fit is not regular.

    `reference` replaces the fit's own, which needs all its rows in memory.
    """
    if not needs_correction(fit, request):
        return uncorrected_covariance(fit, request)
    reference = reference or fit.reference
    robust = robust_if_surveyed(fit.problem, request)
    there = _at_reference(fit, reference.local, robust)
    if robust.dependence is not None and fit.information is None:
        own = request.labelled(_without_own_sandwich(fit, there))
    else:
        own = uncorrected_covariance(fit, request)
    return widened(fit, own, reference, there, robust.dependence is not None)


def _at_reference(
    fit: LikelihoodFit, local: Linearization, request: CovarianceRequest
) -> Covariance:
    if request.dependence is not None:
        return _from_rows(fit, *influence_rows(local, "observed"), local, request)
    inverse, undefined = inverse_root(local, local.observed)
    return Covariance.of(local.jacobian @ inverse, undefined)


def _without_own_sandwich(fit: LikelihoodFit, at_reference: Covariance) -> Covariance:
    """Return the default covariance of the error parameters, as the same kind.

    The coefficients' part is left at zero, for the reference's sandwich to fill.
    """
    default = _from_information(fit, "nonrobust")
    root = default.factor.copy()
    root[: fit.problem.n_coef] = 0.0
    found = at_reference.with_root(root, undefined=default.undefined)
    return found.with_remark(_ONLY_COEFFICIENTS)


def needs_correction(fit: LikelihoodFit, request: CovarianceRequest) -> bool:
    """Whether `covariance_of` will use a reference fit.

    An information matrix that was asked for by name stays what it says.
    """
    is_open = request.cov_type not in INFORMATION and fit.record.converged
    return is_open and not fit.remember("_is_regular", lambda: is_regular(fit))


def uncorrected_covariance(
    fit: LikelihoodFit, request: CovarianceRequest
) -> Covariance:
    """Return the covariance that was asked for, from the estimate itself."""
    asked, request = request, robust_if_surveyed(fit.problem, request)
    if request.cov_type == "bootstrap":
        found = bootstrap_covariance(fit, request.keywords)
        found = replace(found, undefined=found.undefined | fit.record.at_bounds)
    elif request.dependence is None:
        found = _from_information(fit, request.cov_type)
    else:
        found = _from_rows(fit, *influence(fit), fit.local, request)
        doubt = " Here they need many rows: check them with the bootstrap."
        description = found.description + doubt * (fit.information == "expected")
        found = replace(found, description=description)
    return asked.labelled(found)


def _from_rows(
    fit: LikelihoodFit,
    rows: Array,
    undefined: Array,
    local: Linearization,
    request: CovarianceRequest,
) -> Covariance:
    """Return the sandwich of the influences `rows`, which come from `local`."""
    assert request.dependence is not None
    if power := request.dependence.leverage_power:
        rows /= (1 - _leverage(fit)[:, None]) ** power
    counts = local.weights
    if request.dependence.adjustment:
        rows, request = _adjusted_clusters(fit, rows, counts, request)
        counts = np.ones(len(rows))
    # Standard units keep the digits of an ill-conditioned design.
    units, n_coef = fit.problem.conditioner(rows.shape[1]), fit.problem.n_coef
    rows = rows @ np.linalg.inv(units).T
    found = sandwich(rows, counts, request, len(units), n_coef)
    return found.with_root(units @ found.factor, undefined=undefined)


def _adjusted_clusters(
    fit: LikelihoodFit, rows: Array, counts: Array, request: CovarianceRequest
) -> tuple[Array, CovarianceRequest]:
    """Return the clusters' summands of CR2 or the jackknife, and a request for them.

    A cluster has the share of the information that it has in least squares. So the
    jackknife takes one scoring step, which is exact for normal errors.
    """
    problem, dependence, leverages = fit.problem, request.dependence, request.leverages
    assert dependence is not None
    assert leverages is not None
    data, power, resid = problem.regression, POWERS[dependence.adjustment], None
    if problem.n_scale:
        scale = fit.row_scale()
        data = data.varied(var_weights=(np.median(scale) / scale) ** 2)
        leverages = ClusterLeverages(data, leverages.codes, problem.n_lines)
    if leverages.has_effects:
        scores = data.surveyed(row_scores(fit, 1e-3 * fit.components.sigmas.min()))
        resid = leverages.scaled_like(scores, rows[:, : problem.n_coef], counts)
    coef, rest = np.hsplit(sums_by(rows, counts, leverages.codes).T, [problem.n_coef])
    parts = [
        *(
            leverages.adjusted(s, resid, power)
            for s in np.hsplit(coef, problem.n_lines)
        ),
        leverages.adjusted_means(rest, power),
    ]
    request = for_summands(replace(request, leverages=leverages), None)
    return leverages.root(np.hstack(parts), dependence), request


def robust_if_surveyed(
    problem: LinearProblem, request: CovarianceRequest
) -> CovarianceRequest:
    """Return the sandwich that stands for the default under survey weights."""
    if not (problem.is_surveyed and request.cov_type == "nonrobust"):
        return request
    dependence = Dependence(corrected=True, n_absorbed=problem.n_effects)
    return replace(request, cov_type="HC1", dependence=dependence)


def _leverage(fit: LikelihoodFit) -> Array:
    data, scale = fit.problem.regression, fit.modelled_scale()
    exog = data.standard.exog * (np.median(scale) / scale)
    return data.least_squares(replace(data.standard, exog=exog)).leverage


def _from_information(fit: LikelihoodFit, cov_type: str) -> Covariance:
    problem, local, source = fit.problem, fit.local, ""
    kind = fit.information or "expected" if cov_type == "nonrobust" else cov_type
    if cov_type != "nonrobust":
        problem.check_information(fit.params, kind)
    inverse, undefined = inverse_root(local, information(local, kind))
    root = local.jacobian @ inverse
    if cov_type == "nonrobust":
        root, source = problem.correct_covariance(fit.params, root)
    # The effects take their share of the residuals, however many rows there are.
    root = root / np.sqrt(1 - problem.n_effects / problem.nobs)
    description = (
        f"Standard errors come from {source or INFORMATION[kind]}, and assume that the "
        "errors are independent and follow the fitted distribution."
    )
    return Covariance.of(root, undefined, description=description)


def influence(fit: LikelihoodFit) -> tuple[Array, Array]:
    """Return each row's influence, (row, parameter), and the undefined parameters."""
    if fit.information is None:
        raise ValueError(
            "The fitted distribution has no finite information matrix, so it has no "
            'sandwich covariance. Use cov_type="bootstrap", which can resample '
            "clusters or blocks."
        )
    rows, undefined = influence_rows(fit.local, fit.information)
    if fit.information == "expected" and fit.problem.n_coef:
        correction = curvature_correction(fit)
        rows[:, : len(correction)] = rows[:, : len(correction)] @ correction.T
    return rows, undefined


def sandwich(
    rows: Array, counts: Array, request: CovarianceRequest, n_params: int, n_coef: int
) -> Covariance:
    """Return the covariance of an estimate whose rows have the influences `rows`."""
    assert request.dependence is not None
    if request.dependence.adjustment:  # which needs the leverages of one regression
        raise ValueError(
            f'cov_type="{request.cov_type}" is not available for this model. Use '
            '"cluster".'
        )
    keywords = request.keywords
    matrix, repaired = meat(rows, counts, request.dependence, n_params, n_coef)
    description = (
        f"Standard errors are robust to {request.robust_to}. They do not remove any "
        "bias that a wrong distribution leaves in the estimates."
    )
    repair = _TWO_WAY if request.cov_type == "cluster" else _KERNEL
    by_groups = keywords.get("df_correction")
    leverages = request.leverages if request.cov_type == "cluster-crv2" else None
    return Covariance.of(
        square_root(matrix),
        satterthwaite=leverages.satterthwaite if leverages and by_groups else None,
        cov_type=request.cov_type,
        description=description + repair * repaired,
        use_t=request.use_t,
        df_inference=min(keywords["n_groups"]) - 1.0 if by_groups else None,
        keywords=keywords,
    )
