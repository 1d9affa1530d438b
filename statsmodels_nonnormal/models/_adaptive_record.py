"""How the fits of the candidates become one adaptive estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Array
from ..estimation._covariance import invert
from ..estimation.search._search import MIN_SIGMA
from ..inference._averaging import (
    candidate_weights,
    mixing_shares,
    overfitting_allowance,
)
from ..inference._comparison import criteria_row, fit_status
from ..inference._criteria import CRITERIA
from ._record import CovarianceRecord
from ._results import NonNormalResults

_TIED_SHARE = 0.25


@dataclass
class AdaptiveRecord:
    """The plain values of an adaptive fit; lists and arrays run over candidates.

    Attributes
    ----------
    shares : ndarray
        Each candidate's part in `params`.
    weights : ndarray
        Its part in the covariance. They differ from `shares` under "select".
    criteria : ndarray (candidate, 7)
        Rows of `criteria_row`.
    pretest_pvalue : float, optional
        That of the correlation test.
    draws : ndarray, optional
        The pretest's bootstrap replicates, which give its intervals.
    """

    params: Array
    status: list[str]
    criteria: Array
    allowances: Array
    shares: Array
    weights: Array
    ols_params: Array
    heavily_tied: bool
    pretest_pvalue: float | None = None
    ols_variances: Array = field(default_factory=lambda: np.empty(0))
    draws: Array | None = None
    covariance: CovarianceRecord = field(default_factory=CovarianceRecord)


def combine(
    model: Any, attempts: Sequence[NonNormalResults | str], pretest_pvalue: float | None
) -> AdaptiveRecord:
    """Weigh the candidates; one that has no fit is a string that says why."""
    fits = [None if isinstance(each, str) else each for each in attempts]
    status = [each if isinstance(each, str) else _status(each) for each in attempts]
    usable = np.array([not text.startswith(("failed", "not")) for text in status])
    if not usable.any():
        raise ValueError(f"No candidate could be fitted: {'; '.join(status)}.")
    criteria = np.full((len(fits), 2 + len(CRITERIA)), np.nan)
    for row, fit in zip(criteria, fits, strict=True):
        if fit is not None:
            row[:] = criteria_row(fit)
    allowances = np.array(
        [_allowance(f) if f and ok else 0.0 for f, ok in zip(fits, usable, strict=True)]
    )
    scores = np.where(usable, criteria[:, 2 + CRITERIA.index(model.criterion)], np.nan)
    if model.strategy == "pretest":
        shares = weights = np.eye(2)[int(usable[1])]
    else:
        shares = mixing_shares(scores, allowances, model.strategy == "select")
        weights = candidate_weights(scores + allowances)
    count = model._n_coefficients
    params = sum(s * f.params[:count] for s, f in zip(shares, fits, strict=True) if f)
    return AdaptiveRecord(
        np.asarray(params),
        status,
        criteria,
        allowances,
        shares,
        weights,
        model._regression.units.origin,
        _heavily_tied(model),
        pretest_pvalue,
    )


def _status(fit: NonNormalResults) -> str:
    if _relative_sigmas(fit).min() < 2 * MIN_SIGMA:
        return "failed: collapsed onto tied rows"
    if np.isnan(fit.bse[: fit.model._n_coefficients]).any():
        return "failed: no standard errors"
    return fit_status(fit)


def _relative_sigmas(fit: NonNormalResults) -> Array:
    """Return the components' sigmas over the resistant spread of the errors."""
    data = fit.model._regression
    slopes = fit.params[len(fit.params) - len(fit.model._scale_names) :]
    spread = data.pilot.spread[0] * data.units.spread
    return (
        fit.model._law(fit.params).sigmas
        * np.exp(slopes @ data.units.scale_origin)
        / spread
    )


def _allowance(fit: NonNormalResults) -> float:
    data, count = fit.model._regression, fit.model._n_coefficients
    # In standard units the slopes are the directions across the constant.
    slopes = np.linalg.inv(data.units.coef_map)
    if data.constant is not None:
        slopes = np.linalg.svd(data.constant[None])[2][1:] @ slopes
    root = slopes @ fit._local.jacobian[:count]
    information = fit.model._valid_information(fit.params)
    if information == "observed":  # avoids squaring the design's condition number
        covariance = root @ invert(fit._local, fit._local.observed)[0] @ root.T
    else:
        covariance = slopes @ fit.cov_params()[:count, :count] @ slopes.T
    components = np.array([fit.model._law(fit.params).weights, _relative_sigmas(fit)])
    return overfitting_allowance(covariance, components, fit.nobs)


def _heavily_tied(model: Any) -> bool:
    """Whether a flexible law would fit the ties of the response, not its errors."""
    if model.freq_weights is None:
        counts = np.unique(model.endog, return_counts=True)[1]
    else:
        place = np.unique(model.endog, return_inverse=True)[1]
        counts = np.bincount(place, model.freq_weights)
    most = counts.max()
    return bool(most > 5 and most > _TIED_SHARE * model.nobs)
