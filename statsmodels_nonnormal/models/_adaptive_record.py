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


@dataclass
class CandidateFits:
    """The candidates' fits and their comparison; all fields run over candidates.

    Attributes
    ----------
    shares : ndarray
        Each candidate's part in `params`.
    weights : ndarray
        Its part in the covariance. They differ from `shares` under "select".
    criteria : ndarray (candidate, 7)
        Rows of `criteria_row`.
    """

    fits: list[NonNormalResults | None]
    status: list[str]
    criteria: Array
    allowances: Array
    shares: Array
    weights: Array

    @property
    def best(self) -> NonNormalResults:
        found = self.fits[int(self.shares.argmax())]
        assert found is not None
        return found

    @property
    def used(self) -> list[tuple[float, NonNormalResults]]:
        """The fits that have a share, each after it."""
        pairs = zip(self.shares, self.fits, strict=True)
        return [(share, fit) for share, fit in pairs if fit and share]

    @property
    def params(self) -> Array:
        count = self.best.model._n_coefficients
        return np.sum([share * fit.params[:count] for share, fit in self.used], axis=0)


@dataclass
class AdaptiveRecord:
    """The plain values of an adaptive fit.

    Attributes
    ----------
    options : dict
        The `FitOptions` of the candidates.
    guard : dict, optional
        The guard's `Blend`, the `Dependence` that it allowed for, its ``notes``, and
        whether it ``consulted`` the candidates.
    pretest_pvalue : float, optional
        That of the correlation test.
    draws : ndarray, optional
        The pretest's bootstrap replicates, which give its intervals.
    """

    params: Array
    ols_params: Array
    likelihood_weight: Array
    options: dict[str, Any]
    guard: dict[str, Any] | None = None
    pretest_pvalue: float | None = None
    ols_variances: Array = field(default_factory=lambda: np.empty(0))
    draws: Array | None = None
    covariance: CovarianceRecord = field(default_factory=CovarianceRecord)
    caveats: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def combine(model: Any, attempts: Sequence[NonNormalResults | str]) -> CandidateFits:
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
    return CandidateFits(fits, status, criteria, allowances, shares, weights)


def _status(fit: NonNormalResults) -> str:
    if _relative_sigmas(fit).min() < 2 * MIN_SIGMA:
        return "failed: collapsed onto tied rows"
    if np.isnan(fit.bse[: fit.model._n_coefficients]).any():
        return "failed: no standard errors"
    return fit_status(fit)


def _relative_sigmas(fit: NonNormalResults) -> Array:
    """Return the components' sigmas over the resistant spread of the errors."""
    data = fit.model._regression
    slopes = fit.params[len(fit.params) - len(fit.model.design.scale_names) :]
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
