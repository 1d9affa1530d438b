"""The guard's inputs on a regression's own data, on replicates, and without a row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..blockwise._ols import OLSFit, fit_ols
from ..blockwise._overview import solve_ols
from ..blockwise._rows import AllRows
from ..estimation._estimate import Refits
from ..estimation.regression._regression import Regression
from ..inference.covariance._request import CovarianceRequest
from ._averaging import CandidateRefitter
from ._guard import Alternative, Guard

_ROUNDING = 1e-16  # of the classical variance; a robust one below it is zero


class AverageContrast(NamedTuple):
    """The fitted distributions' coefficients less those of OLS.

    `saving` is the share of the variance of each that they save under independence.
    """

    gap: Array
    saving: Array


def build_guard(
    ols: OLSFit,
    efficient: AverageContrast | None,
    errors: Array | None,
    is_slope: Array,
    max_shift: float,
) -> Guard:
    """Set Huber's fit and the distributions beside OLS; both keep its mean.

    `errors` are the reported standard errors, if not the robust ones of `ols`.
    """
    least = _ROUNDING * ols.classical().bse ** 2 + 1e-300
    own = ols.robust_with_floor()[0].bse
    robust = own if ols.request.between_rows else ols.robust_with_floor(True)[0].bse
    variances = np.maximum(robust**2, least)
    none = np.zeros(len(variances))
    huber = distributions = Alternative(none, none, none)
    if (contrast := ols.huber) is not None:
        of_scores, size = ols.to_params @ contrast.of_scores, len(contrast.shift)
        with_scores = of_scores @ contrast.covariance
        huber = Alternative(
            ols.to_params @ contrast.shift,
            (with_scores * of_scores).sum(axis=1),
            -(with_scores[:, :size] * ols.to_params).sum(axis=1) / ols.solution.nobs,
        )
    if efficient is not None:
        # An efficient estimate is uncorrelated with its difference from any other.
        saving = efficient.saving * variances
        distributions = Alternative(efficient.gap @ ols.to_slopes.T, saving, saving)
    errors = np.fmax(own if errors is None else errors, np.sqrt(least))
    return Guard([huber, distributions], variances, errors, is_slope, max_shift)


@dataclass(frozen=True)
class GuardedRefitter:
    """Repeats OLS, Huber's fit and the guard on a batch of replicates.

    Attributes
    ----------
    request : CovarianceRequest
        The sandwich of the guard.
    candidates, saving : callable and ndarray, optional
        The refitter of the distributions, and the `AverageContrast.saving` of their fit
        to the data, which serves for all replicates.
    resampled : bool
        Whether new weights redraw the rows, and do not just delete some.
    correction : ndarray or float
        Is added to each estimate.
    """

    data: Regression
    request: CovarianceRequest
    is_slope: Array
    max_shift: float
    candidates: CandidateRefitter | None = None
    saving: Array | None = None
    resampled: bool = False
    correction: Array | float = 0.0

    def __call__(self, endog: Array | None, weights: Array | None) -> Refits:
        count = max(len(each) for each in (endog, weights) if each is not None)
        params, fits = np.empty((count, len(self.is_slope))), None
        # New weights change the within-transformation, so no batch can share its rows.
        if self.candidates and not (self.data.n_absorbed and weights is not None):
            fits = self.candidates(endog, weights)
        for i in range(count):
            data, ols = self._ols(*(a if a is None else a[i] for a in (endog, weights)))
            efficient = None
            if self.candidates and self.saving is not None:
                own, j = (
                    (fits, i) if fits else (self.candidates.on(data)(None, None), 0)
                )
                if own.converged[j]:
                    efficient = AverageContrast(own.params[j] - ols.params, self.saving)
            guard = build_guard(ols, efficient, None, self.is_slope, self.max_shift)
            params[i] = ols.params + guard.shift(guard.weights()) + self.correction
        return Refits(params, np.full(count, np.nan), np.ones(count, dtype=bool))

    def _ols(
        self, endog: Array | None, weights: Array | None
    ) -> tuple[Regression, OLSFit]:
        """Return one replicate, or the data themselves, with OLS and Huber's fit."""
        data, request, copies = self.data, self.request, None
        if endog is not None:  # new errors are independent
            data, request = data.varied(endog=endog), CovarianceRequest()
        if weights is not None:
            copies = weights / data.frequencies.clip(1) if self.resampled else None
            data = data.varied(freq_weights=np.asarray(weights, float))
        rows = AllRows(data)
        solution = rows.run(solve_ols(data))
        return data, rows.run(
            fit_ols(data, solution, request, self.max_shift > 0, copies)
        )

    def one_step_changes(
        self, efficient: AverageContrast | None, of_efficient: Array | None
    ) -> Array:
        """Return the changes on deleting an observation, (row, coefficient).

        Each input of the guard loses that row's part, and the rule is applied anew.
        `of_efficient` holds the changes of the distributions' coefficients.
        """
        ols = self._ols(None, None)[1]
        guard = build_guard(ols, efficient, None, self.is_slope, self.max_shift)
        rows, (huber, distributions) = self.data.at(ols.solution), guard.alternatives
        changes = (ols.to_params @ rows.influence(1)).T / rows.nobs
        # Among dependent rows, one is a small part of the sums that are squared.
        share = float(self.request.between_rows is None)
        left = (1 - share * changes**2 / guard.variances).clip(1 / rows.nobs)
        if ols.huber is not None:
            own = (ols.to_params @ ols.huber.influence(rows)).T
            huber = Alternative(
                huber.shift - own,
                huber.variance - share * own**2,
                huber.saving + share * own * changes,
            )
        shift, saving = distributions.shift, distributions.saving * left
        if of_efficient is not None:
            shift = shift - (of_efficient - changes) @ ols.to_slopes.T
        without = guard._replace(
            alternatives=[huber, Alternative(shift, saving, saving)],
            variances=guard.variances * left,
            errors=guard.errors * np.sqrt(left),
        )
        return changes + guard.shift(guard.weights()) - without.shift(without.weights())

    def agreeing_with(self, params: Array) -> GuardedRefitter:
        """Return the refitter that gives `params` on the data themselves."""
        own = self(None, self.data.frequencies[None]).params[0]
        return replace(self, correction=params - own)
