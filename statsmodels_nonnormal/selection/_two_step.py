"""Heckman's (1979) two steps: a probit, then OLS with the inverse Mills ratio.

The estimates solve three sets of equations: the probit's scores, the normal equations,
and sigma**2 = mean(e**2 + m**2 d). There m is the coefficient of the ratio r, and
d = r (r + index) is the share of the selection error's variance that selection removes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np
from scipy import linalg

from .._typing import Array, RowSelection
from ..estimation._estimate import Estimate, Linearization, Refits
from ..families.numerics._special import normal_log_cdf
from ._data import SelectionData
from ._likelihood import MAX_RHO

_COLLINEAR = 1e-10


class _SecondStep(NamedTuple):
    """OLS on the selected rows in standard units; the last column is the ratio."""

    design: Array
    weights: Array
    coef: Array
    resid: Array
    selection_index: Array
    removed: Array  # d
    sigma: float
    rho: float


class TwoStepEstimator:
    """Gives the parameters of the normal model: b, sigma, rho and the probit's."""

    def __init__(self, data: SelectionData) -> None:
        self.rows = data

    def fit(self) -> Estimate:
        probit = self.rows.probit
        step = self._second_step(probit.coef, self.rows.standard.weights[0])
        if step is None:
            raise ValueError(
                "The inverse Mills ratio is collinear with the regressors of the "
                "response, so the two steps cannot estimate rho. Add a variable to the "
                "selection equation that is not in the equation of the response."
            )
        params = self._public(step, probit.coef)
        return Estimate(params, probit.converged, 1, self._linearize(step))

    def refit(self, endog: Array | None, weights: Array | None) -> Refits:
        assert endog is None
        assert weights is not None
        rows = self.rows
        size = len(rows.standard.exog) + 2 + len(rows.exog_selection)
        params = np.full((len(weights), size), np.nan)
        for i, counts in enumerate(weights):
            if (coef := rows.probit_with(counts)) is None:
                continue
            if step := self._second_step(coef, rows.regression.surveyed(counts)):
                params[i] = self._public(step, coef)
        return Refits(params, np.full(len(params), np.nan), np.isfinite(params[:, 0]))

    def _second_step(self, selection: Array, weights: Array) -> _SecondStep | None:
        positions, sample = self.rows.standard.observed
        index, weights = selection @ sample.exog_selection, weights[positions]
        cdf = normal_log_cdf(index, 2)
        design, removed = np.vstack([sample.exog, cdf.first[0]]), -cdf.second[0, 0]
        inverse = np.linalg.pinv((design * weights) @ design.T, 1e-15, hermitian=True)
        length = weights @ design[-1] ** 2
        is_kept = abs(inverse[-1] @ (design * weights) @ design[-1] - 1) < 1e-4
        if not is_kept or inverse[-1, -1] * length > 1 / _COLLINEAR:
            return None
        coef = inverse @ (design @ (weights * sample.endog[0]))
        resid = sample.endog[0] - coef @ design
        variance = np.average(resid**2 + coef[-1] ** 2 * removed, weights=weights)
        # A correlation beyond its range gives way, and the ratio's coefficient stays.
        sigma = max(np.sqrt(variance), abs(coef[-1]) / MAX_RHO)
        rho = float(np.clip(coef[-1] / np.sqrt(variance), -MAX_RHO, MAX_RHO))
        return _SecondStep(design, weights, coef, resid, index, removed, sigma, rho)

    def _public(self, step: _SecondStep, selection: Array) -> Array:
        units = self.rows.regression.units
        errors = step.sigma * units.scale, step.rho
        own = self.rows.selection_map @ selection
        return np.r_[units.coefficients(step.coef[:-1]), errors, own]

    def _linearize(self, step: _SecondStep) -> Linearization:
        """Describe the estimate in its equations, scaled by their covariance.

        That covariance is the normal model's, so the information is the identity and
        gives Heckman's corrected errors, while the scores give the sandwiches.
        """
        rows, (design, weights, _, resid, *_) = self.rows, step
        positions, selection = rows.standard.observed[0], rows.standard.exog_selection
        squares = resid**2 + step.coef[-1] ** 2 * step.removed
        own = np.vstack(
            [design * resid, squares - np.average(squares, weights=weights)]
        )
        variances = step.sigma**2 * (1 - step.rho**2 * step.removed)
        lower = np.linalg.cholesky((design * (weights * variances)) @ design.T)
        # The last equation has the spread of its rows, split by OLS on the others.
        roots = np.sqrt(weights)
        shared = np.linalg.lstsq((own[:-1] * roots).T, own[-1] * roots, rcond=None)[0]
        rest = np.linalg.norm((own[-1] - shared @ own[:-1]) * roots)
        information = np.linalg.inv(rows.probit.inverse)
        root = linalg.block_diag(np.linalg.cholesky(information), lower, rest + 1e-300)
        root[-1, len(information) : -1] = shared @ lower

        def scores() -> Iterator[tuple[RowSelection, Array]]:
            slopes = rows.binary.terms(rows.probit.coef @ selection)[1]
            terms = np.zeros((len(root), len(slopes)))
            terms[: len(information)] = slopes * selection
            terms[len(information) :, positions] = own
            terms = rows.regression.surveyed(terms)
            yield slice(None), linalg.solve_triangular(root, terms, lower=True).T

        at_bounds = np.zeros(len(root), dtype=bool)
        at_bounds[len(design)] = abs(step.rho) == MAX_RHO
        return Linearization(
            self._sensitivity(step, information) @ root,
            at_bounds,
            np.eye(len(root)),
            _no_likelihood,
            scores,
            rows.regression.frequencies,
            _no_likelihood,
        )

    def _sensitivity(self, step: _SecondStep, information: Array) -> Array:
        """Return how the public parameters move with the sums of the equations."""
        design, weights, coef, resid, index, removed, sigma, rho = step
        selection = self.rows.standard.observed[1].exog_selection
        sums = np.eye(len(information) + len(design) + 1)
        of_probit = np.linalg.solve(information, sums[: len(information)])
        # The ratio falls by d as the index rises.
        mills, ratio = coef[-1], design[-1]
        through = mills * (design * (weights * removed)) @ selection.T @ of_probit
        of_coef = np.linalg.solve(
            (design * weights) @ design.T, sums[len(information) : -1] + through
        )
        slope = ratio - removed * (index + 2 * ratio)  # of d
        by_index = weights * (mills**2 * slope + 2 * mills * resid * removed)
        of_variance = sums[-1] + selection @ by_index @ of_probit
        of_variance += 2 * mills * (weights @ removed) * of_coef[-1]
        of_sigma = of_variance / (2 * sigma * weights.sum())
        if abs(rho) == MAX_RHO:
            of_sigma = of_coef[-1] / rho
        units = self.rows.regression.units
        return np.vstack(
            [
                units.coef_map @ of_coef[:-1],
                units.scale * of_sigma,
                (of_coef[-1] - rho * of_sigma) / sigma,
                self.rows.selection_map @ of_probit,
            ]
        )


def _no_likelihood(*_: object) -> NoReturn:
    raise ValueError("The two-step estimate maximizes no likelihood.")
