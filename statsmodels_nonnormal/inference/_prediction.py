"""What a model predicts at given parameters, and how sure that is."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice, check_count
from .._limits import MAX_DESIGN_CELLS, MAX_REPLICATES
from .._typing import Array, Seed
from .._warnings import warn_caller
from ..data._columns import UserData
from ..data._new_rows import NewRows
from ..families._distribution import Distribution
from ..problems._fit import Fit, LikelihoodFit
from ..problems._linear import LinearProblem
from ..problems._problem import Problem
from ._prediction_interval import predictive_end, tail_point
from ._wald import Reference

_STEP = 1e-3  # of a standard error, in central differences


def check_target(which: str, q: Any) -> Array | None:
    """Check what is to be predicted, and return `q` as an array."""
    check_choice("which", which, ("linear", "mean", "median", "var", "quantile"))
    if (q is None) == (which == "quantile"):
        raise ValueError('which="quantile" and q, such as q=0.9, go together.')
    if q is None:
        return None
    levels = np.asarray(q)
    is_numeric = levels.dtype.kind in "fiu" and levels.ndim <= 1
    if not (is_numeric and ((levels > 0) & (levels < 1)).all()):
        raise ValueError(f"q must be one or more numbers between 0 and 1, not {q!r}.")
    return levels


def predicted(
    problem: LinearProblem, params: Array, rows: NewRows, which: str, q: Array | None
) -> Array:
    """Return a value per row, or (row, level) for several quantiles."""
    if which == "linear":
        return problem.line(params, rows)
    if not isinstance(problem, Problem):
        raise ValueError(
            f"Coefficients alone give no {which}. Use the result's predict."
        )
    distribution = problem.distribution(params, rows)
    if q is not None:
        return distribution.ppf(q[..., None]).T
    return getattr(distribution, which)()


def warn_of_missing_moment(problem: LinearProblem, params: Array, which: str) -> None:
    """Say why a mean or variance is about to be NaN or infinite."""
    if which in ("mean", "var") and isinstance(problem, Problem):
        value = getattr(problem.distribution(params), which)()
        if not np.isfinite(value):
            warn_caller(
                f"The fitted tails are too heavy for a finite {which}. "
                'Predict which="median", "quantile" or "linear" instead.',
                RuntimeWarning,
            )


def predict(
    fit: Fit,
    exog: UserData,
    which: str,
    q: Any,
    transform: bool,
    given: dict[str, UserData],
) -> Any:
    """Return labelled predictions at new data, with the per-row options `given`."""
    levels, line_only = check_target(which, q), which == "linear"
    rows = fit.rows(exog, transform=transform, line_only=line_only, **given)
    fit = fit if line_only else fit.predictive
    warn_of_missing_moment(fit.problem, fit.params, which)
    return _labelled(
        predicted(fit.problem, fit.params, rows, which, levels), rows, levels
    )


def simulate(fit: LikelihoodFit, rows: NewRows, nsim: int, rng: Seed) -> Any:
    nsim = check_count("nsim", nsim, 1, MAX_REPLICATES)
    if nsim * len(rows.exog) > MAX_DESIGN_CELLS:
        raise ValueError(
            f"nsim={nsim:,} draws of {len(rows.exog):,} rows are above the limit "
            f"of {MAX_DESIGN_CELLS:,} values."
        )
    return _labelled(fit.distribution(rows).rvs((nsim, len(rows.exog)), rng).T, rows)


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
        fit: LikelihoodFit,
        reference: Reference,
        rows: NewRows,
        which: str,
        q: Any,
        row_labels: Any,
    ):
        levels = check_target(which, q)
        if levels is not None and levels.ndim:
            raise ValueError("get_prediction takes a single q; predict takes several.")
        if row_labels is not None and len(row_labels) != len(rows.exog):
            raise ValueError(f"row_labels needs {len(rows.exog):,} labels.")
        warn_of_missing_moment(fit.problem, fit.params, which)
        self._problem, self._rows, self._which, self._q = (
            fit.problem,
            rows,
            which,
            levels,
        )
        self._fit, self._params, self._root = (
            fit,
            fit.params.copy(),
            fit.covariance.factor,
        )
        self._critical_value = reference.critical_value
        self.row_labels = rows.labels if row_labels is None else pd.Index(row_labels)
        self.predicted = self.predicted_mean = self._predict(self._params)

    @cached_property
    def se(self) -> Array:
        """The standard error of each prediction, by the delta method."""
        error = self._standard_error(self._predict, self._which != "var")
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
        if self._which == "var":
            raise ValueError('which="var" does not predict the response.')
        return np.sqrt(self.se**2 + self._law(self._params).var())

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
        if not isinstance(obs, bool | np.bool_):
            raise TypeError(f"obs must be True or False, not {obs!r}; name alpha=.")
        critical = self._critical_value(alpha)
        if obs:
            return np.column_stack([self._end(alpha / 2, side) for side in (-1, 1)])
        centre, half = self.predicted[:, None], np.outer(self.se, [-critical, critical])
        return centre * np.exp(half / centre) if self._which == "var" else centre + half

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

    def _predict(self, params: Array) -> Array:
        return predicted(self._problem, params, self._rows, self._which, self._q)

    def _law(self, params: Array, positions: Array | None = None) -> Distribution:
        rows = self._rows if positions is None else self._rows.take(positions)
        return self._problem.distribution(params, rows)

    def _end(self, tail: float, side: int) -> Array:
        error = self._standard_error(lambda at: tail_point(self._law(at), tail, side))
        end = predictive_end(partial(self._law, self._params), error, tail, side)
        # Maximum likelihood fits the distribution to residuals, which are smaller than
        # errors.
        nobs, median = self._problem.nobs, self._law(self._params).median()
        stretch = np.sqrt(
            nobs / (nobs - self._problem.n_coef - self._problem.n_effects)
        )
        return median + stretch * (end - median)

    def _standard_error(
        self, function: Callable[[Array], Array], follows_line: bool = True
    ) -> Array:
        params, problem, effects = self._params, self._problem, self._fit.record.effects
        exog, variance = problem.columns(self._rows), np.zeros(len(self._rows.exog))
        if effects is not None and follows_line:
            exog = exog - self._fit.sum_over_levels(effects.by_coef, self._rows).T
            variance = self._fit.sum_over_levels(effects.variances, self._rows)
        gradient = np.zeros((len(exog), len(params)))
        # One regression line shifts the whole distribution, so it needs no differences.
        exact = problem.n_coef if problem.n_lines == 1 else 0
        gradient[:, :exact] = exog[:, :exact] * follows_line
        room = np.abs(problem.domains - params[:, None]).min(axis=1)
        steps = _STEP * np.minimum(np.linalg.norm(self._root, axis=1), room)
        for j in np.flatnonzero(steps[exact:]) + exact:
            step = steps[j] * (np.arange(len(params)) == j)
            with np.errstate(invalid="ignore"):
                change = function(params + step) - function(params - step)
            gradient[:, j] = change / (2 * steps[j])
        with np.errstate(invalid="ignore"):
            return np.sqrt(variance + ((gradient @ self._root) ** 2).sum(axis=1))


def _labelled(values: Array, rows: NewRows, columns: Array | None = None) -> Any:
    if rows.labels is None:
        return values
    if values.ndim == 1:
        return pd.Series(values, rows.labels)
    return pd.DataFrame(values, rows.labels, columns)
