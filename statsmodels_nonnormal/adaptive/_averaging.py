"""Weights for the candidates, and a covariance that allows for the choice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._typing import Array
from ..estimation._estimate import Estimator, FitOptions, Refits
from ..estimation.likelihood._objective import mixture_penalty
from ..estimation.regression._regression import Regression
from ..estimation.smooth._estimator import ErrorEstimator
from ..problems._criteria import criterion_weights

MANY_ROWS = 20_000  # per coefficient, beyond which the small-sample factor is one

_MAX_HUBER_FACTOR = 4.0


def mixing_shares(criteria: Array, allowances: Array, select: bool) -> Array:
    """Return each candidate's share in the estimate: its weight, or all or none."""
    if not select:
        return criterion_weights(criteria + allowances)
    best = np.nan_to_num(criteria, nan=np.inf).argmin(axis=-1)
    return np.eye(criteria.shape[-1])[best]


def overfitting_allowance(
    slope_covariance: Array, components: Array, nobs: int
) -> float:
    """Return what a criterion must add to be fair in a small sample.

    A distribution with a sharp peak or edge can steer the slopes to put rows on it, and
    then wins by chance. Integrating over the slopes, instead of maximizing, costs
    it the log determinant of their information. A mixture also pays its penalty;
    `components` has rows of weight and of sigma over the errors' scale.
    """
    cost = -np.linalg.slogdet(slope_covariance)[1]
    if components.shape[1] > 1:
        weights, sigmas = components
        curves = mixture_penalty(weights, np.log(sigmas), np.array(nobs))
        cost += 2 * sum(value.sum() for value, _, _ in curves)
    return float(cost)


def small_sample_factor(
    curvatures: Array, counts: Array, n_coef: int, n_shapes: int
) -> float:
    """Return how far the information understates the coefficients' variance.

    It is the usual correction for degrees of freedom, times the square of Huber's
    (1981) factor, which grows as the curvature `curvatures` of the log density differs
    between rows. For the Gaussian distribution it gives the variance of OLS. `n_shapes`
    counts the error parameters other than one sigma.
    """
    nobs = counts.sum()
    mean = curvatures @ counts / nobs
    unevenness = (curvatures - mean) ** 2 @ counts / nobs / max(mean**2, 1e-300)
    huber = min((1 + n_coef / nobs * unevenness) ** 2, _MAX_HUBER_FACTOR)
    return float(huber * nobs / max(nobs - n_coef - n_shapes, 1))


def combined_root(
    estimate: Array, weights: Array, estimates: Array, roots: list[Array]
) -> Array:
    """Return a root of the weighted covariance within candidates plus that between."""
    parts = [
        np.column_stack([root, own - estimate]) * weight**0.5
        for weight, own, root in zip(weights, estimates, roots, strict=True)
    ]
    return np.transpose(np.linalg.qr(np.hstack(parts).T, mode="r"))


@dataclass(frozen=True)
class CandidateRefitter:
    """Refits every candidate to a batch of replicates, and weighs them anew.

    Attributes
    ----------
    costs : ndarray
        What each candidate's criterion adds to minus twice its log-likelihood.
    allowances : ndarray
        Those of the original fit, which vary little between replicates.
    """

    estimators: Sequence[Estimator]
    params: Sequence[Array]
    options: FitOptions
    costs: Array
    allowances: Array
    n_coef: int
    select: bool
    design_effect: float

    def on(self, data: Regression) -> CandidateRefitter:
        """Return the refitter of other rows, which all candidates then share."""
        own = cast(Sequence[ErrorEstimator], self.estimators)
        return replace(self, estimators=[type(e)(data, e.spec) for e in own])

    def __call__(self, endog: Array | None, weights: Array | None) -> Refits:
        fits = [
            estimator.refit(params, self.options, endog, weights)
            for estimator, params in zip(self.estimators, self.params, strict=True)
        ]
        converged = np.column_stack([fit.converged for fit in fits])
        llf = np.where(converged, np.column_stack([fit.llf for fit in fits]), np.nan)
        shares = mixing_shares(
            (self.costs - 2 * llf) / self.design_effect, self.allowances, self.select
        )
        coef = np.stack([fit.params[:, : self.n_coef] for fit in fits], axis=1)
        estimate = (shares[..., None] * np.nan_to_num(coef)).sum(axis=1)
        best = llf[np.arange(len(llf)), shares.argmax(axis=1)]
        return Refits(estimate, best, converged.sum(axis=1) > 0)
