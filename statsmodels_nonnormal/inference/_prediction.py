"""The predictions of a fit, and how sure they are."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import check_alpha, check_count
from .._limits import MAX_DESIGN_CELLS, MAX_REPLICATES
from .._typing import Array, Labelled, Seed
from ..data._censoring import limits_of, sampled_range
from ..data._columns import UserData
from ..data._inputs import input_of
from ..data._new_rows import NewRows
from ..families._distribution import Distribution
from ..problems._fit import Fit, LikelihoodFit
from ..problems._problem import Problem
from ._prediction_interval import predictive_end, tail_point
from ._targets import SHARES, RowFunction, Target, gradient_of
from ._wald import Reference, wald_intervals


def predict(
    fit: Fit,
    exog: UserData,
    which: str,
    q: ArrayLike | None,
    transform: bool,
    given: dict[str, UserData],
) -> Labelled:
    """Return labelled predictions at new data, with the per-row options `given`."""
    target = Target.read(which, q)
    rows = fit.rows(exog, transform=transform, needs=target.needs(fit.problem), **given)
    fit = fit.for_target(which, rows)
    target = target if fit.has_distribution else Target("linear", None)
    values = target.at(fit.problem, fit.params, rows)
    target.warn_unless_finite(rows, values)
    return labelled(values, rows, target.q)


def simulate(fit: LikelihoodFit, rows: NewRows, nsim: int, rng: Seed) -> Labelled:
    nsim = check_count("nsim", nsim, 1, MAX_REPLICATES)
    if nsim * len(rows.exog) > MAX_DESIGN_CELLS:
        raise ValueError(
            f"nsim={nsim:,} draws of {len(rows.exog):,} rows are above the limit "
            f"of {MAX_DESIGN_CELLS:,} values."
        )
    return labelled(fit.distribution(rows).rvs((nsim, len(rows.exog)), rng).T, rows)


class PredictionResults:
    """Predictions at some rows, with confidence and prediction intervals.

    ``get_prediction`` builds it.

    Attributes
    ----------
    predicted, predicted_mean : ndarray
        The predicted value of each row.
    row_labels : Index or None
        The labels of the rows.
    """

    def __init__(
        self,
        fit: Fit,
        reference: Reference,
        rows: NewRows,
        which: str,
        q: ArrayLike | None,
        row_labels: ArrayLike | None,
    ):
        target = Target.read(which, q)
        if target.q is not None and target.q.ndim:
            raise ValueError("get_prediction takes a single q; predict takes several.")
        self._whole = fit.with_record(params=fit.params.copy())
        if target.ignores_limits:
            latent = {k: v for k, v in rows.arrays.items() if not input_of(k).is_limit}
            rows = NewRows(latent, rows.labels)
        self._rows, self._reference = rows, reference
        self.row_labels = prediction_labels(rows, row_labels)
        self._source = fit = self._whole.for_target(which, rows)
        self._target = target = (
            target if fit.has_distribution else Target("linear", None)
        )
        self.predicted = self.predicted_mean = target.at(fit.problem, fit.params, rows)
        target.warn_unless_finite(rows, self.predicted)

    @cached_property
    def se(self) -> Array:
        """The standard error of each prediction, by the delta method."""
        target = self._target
        if target.which in ("median", "quantile") and self._is_censored:
            point, error = self._unclipped
            error = np.where(self._within_limits(point) == point, error, 0.0)
        else:
            function = partial(target.at, self._source.problem)
            error = self._standard_error(
                self._source, function, target.line_slope(self._rows)
            )
        return np.where(np.isfinite(self.predicted), error, np.nan)

    @property
    def se_mean(self) -> Array:
        """The same as `se`."""
        return self.se

    @property
    def var_pred_mean(self) -> Array:
        """The square of `se`."""
        return self.se**2

    @property
    def se_obs(self) -> Array:
        """The standard deviation of a new response about its prediction."""
        if (which := self._target.which) in ("var", *SHARES):
            raise ValueError(f'which="{which}" does not predict the response.')
        return np.sqrt(self.se**2 + self._fit.distribution(self._rows).var())

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return an interval for each row, as an array (row, 2).

        Parameters
        ----------
        obs : bool
            False gives the confidence interval of the predicted value. True gives
            the prediction interval of a new response, which follows the fitted
            distribution, has equal tails and includes the uncertainty of all
            parameters.
        alpha : float
            One less the coverage.
        """
        self._check_obs(obs)
        check_alpha(alpha)
        if obs:
            return np.column_stack([self._end(alpha / 2, side) for side in (-1, 1)])
        critical = self._reference.of_line(self._whole, self._rows).critical_value(
            alpha
        )
        which, centre, error = self._target.which, self.predicted, self.se
        if which in ("var", *SHARES):
            domain = np.tile([0.0, np.inf if which == "var" else 1.0], (len(centre), 1))
            ends = wald_intervals(centre, critical * error, domain)
            return np.where(np.isnan(ends), centre[:, None] + 0 * error[:, None], ends)
        if which in ("median", "quantile") and self._is_censored:
            centre, error = self._unclipped  # one at a limit may yet lie beyond it
        return self._within_limits(centre + np.outer([-1, 1], critical * error)).T

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions and both intervals, under the column names of OLS.

        The ``mean`` columns describe whatever ``which`` asked for.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        """
        table = {"mean": self.predicted, "mean_se": self.se}
        for name, obs in (("mean", False), ("obs", True)):
            ends = self.conf_int(obs, alpha).T
            table[f"{name}_ci_lower"], table[f"{name}_ci_upper"] = ends
        return pd.DataFrame(table, self.row_labels)

    @staticmethod
    def _check_obs(obs: bool) -> None:
        if not isinstance(obs, bool | np.bool_):
            raise TypeError(
                f"obs must be True or False, not {obs!r}. To set the level, use the "
                "keyword alpha=."
            )

    @property
    def _fit(self) -> LikelihoodFit:
        return self._whole.forecaster

    @property
    def _problem(self) -> Problem:
        return self._fit.problem

    @property
    def _is_censored(self) -> bool:
        return self._rows.left is not None or self._rows.right is not None

    @cached_property
    def _unclipped(self) -> tuple[Array, Array]:
        """The quantile before censoring, and its standard error."""
        level = 0.5 if self._target.q is None else float(self._target.q)
        point = self._tail_point(level, -1)
        return point(self._fit.params, self._rows), self._error_of_point(point)

    def _within_limits(self, values: Array) -> Array:
        arrays = self._rows.arrays
        return np.clip(np.clip(values, *limits_of(arrays)), *sampled_range(arrays))

    def _sampled(self, positions: Array | None = None) -> Distribution:
        rows = self._rows if positions is None else self._rows.take(positions)
        return self._problem.recorded(self._fit.params, rows, censored=False)

    def _tail_point(self, tail: float, side: int) -> RowFunction:
        def point(params: Array, rows: NewRows) -> Array:
            return tail_point(self._problem.recorded(params, rows, False), tail, side)

        return point

    def _error_of_point(self, point: RowFunction) -> Array:
        return self._standard_error(
            self._fit, point, None if self._rows.truncated else 1.0
        )

    def _end(self, tail: float, side: int) -> Array:
        error = self._error_of_point(self._tail_point(tail, side))
        end = predictive_end(self._sampled, error, tail, side)
        # Maximum likelihood fits the distribution to residuals, which are smaller than
        # errors.
        problem, median = self._problem, self._sampled().median()
        stretch = np.sqrt(
            problem.nobs / (problem.nobs - problem.n_coef - problem.n_effects)
        )
        return self._within_limits(median + stretch * (end - median))

    def _standard_error(
        self, fit: Fit, function: RowFunction, line_slope: float | None
    ) -> Array:
        gradient, slope = gradient_of(function, fit, self._rows, line_slope)
        with np.errstate(invalid="ignore"):
            variance = ((gradient @ fit.covariance.factor) ** 2).sum(axis=1)
        if (effects := fit.record.effects) is not None:
            variance += slope**2 * fit.sum_over_levels(effects.variances, self._rows)
        return np.sqrt(variance)


def prediction_labels(rows: NewRows, given: UserData) -> pd.Index | None:
    """Return the labels that the user gave to some rows, or else their own."""
    if given is not None and len(given) != len(rows.exog):
        raise ValueError(f"row_labels needs {len(rows.exog):,} labels.")
    return rows.labels if given is None else pd.Index(given)


def labelled(values: Array, rows: NewRows, columns: Array | None = None) -> Labelled:
    if rows.labels is None:
        return values
    if values.ndim == 1:
        return pd.Series(values, rows.labels)
    return pd.DataFrame(values, rows.labels, columns)
