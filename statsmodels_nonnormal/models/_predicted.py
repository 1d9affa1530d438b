"""What a model predicts at given parameters, and how sure that is."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._typing import Array
from ..data._new_rows import NewRows
from ..families._distribution import Distribution
from ..inference._predictive import predictive_end, tail_point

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
    model: Any, params: Array, rows: NewRows, which: str, q: Array | None
) -> Array:
    """Return a value per row, or (row, level) for several quantiles."""
    if which == "linear":
        return model._line(params, rows)
    law = model._distribution(params, rows)
    if q is not None:
        return law.ppf(q[..., None]).T
    return getattr(law, which)()


def warn_of_missing_moment(model: Any, params: Array, which: str) -> None:
    """Say why a mean or variance is about to be NaN or infinite."""
    if which in ("mean", "var"):
        value = getattr(model._distribution(params, None), which)()
        if not np.isfinite(value):
            warnings.warn(
                f"The tails of the fitted law are too heavy for a finite {which}. "
                'Predict which="median", "quantile" or "linear" instead.',
                RuntimeWarning,
                stacklevel=3,
            )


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

    def __init__(self, results: Any, rows: NewRows, which: str, q: Array | None):
        self._model, self._rows, self._which, self._q = results.model, rows, which, q
        self._params = np.array(results.params)
        self._covariance = np.array(results.cov_params())
        self._critical_value = results._critical_value
        self.row_labels = rows.labels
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
            the prediction interval of a new response, which follows the fitted law,
            has equal tails and includes the uncertainty of all parameters.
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
        return predicted(self._model, params, self._rows, self._which, self._q)

    def _law(self, params: Array, positions: Array | None = None) -> Distribution:
        rows = self._rows if positions is None else self._rows.take(positions)
        return self._model._distribution(params, rows)

    def _end(self, tail: float, side: int) -> Array:
        error = self._standard_error(lambda at: tail_point(self._law(at), tail, side))
        end = predictive_end(partial(self._law, self._params), error, tail, side)
        # Maximum likelihood fits the law to residuals, which are smaller than errors.
        nobs, median = self._model.nobs, self._law(self._params).median()
        stretch = np.sqrt(nobs / (nobs - self._model._n_coefficients))
        return median + stretch * (end - median)

    def _standard_error(
        self, function: Callable[[Array], Array], follows_line: bool = True
    ) -> Array:
        params, exog, model = self._params, self._rows.exog, self._model
        gradient = np.zeros((len(exog), len(params)))
        # One regression line shifts the whole law, so its part needs no differences.
        exact = exog.shape[1] if model._n_coefficients == exog.shape[1] else 0
        gradient[:, :exact] = exog[:, :exact] * follows_line
        room = np.abs(model._domains - params[:, None]).min(axis=1)
        steps = _STEP * np.minimum(np.sqrt(np.diag(self._covariance).clip(0)), room)
        for j in np.flatnonzero(steps[exact:]) + exact:
            step = steps[j] * (np.arange(len(params)) == j)
            with np.errstate(invalid="ignore"):
                change = function(params + step) - function(params - step)
            gradient[:, j] = change / (2 * steps[j])
        with np.errstate(invalid="ignore"):
            variance = np.einsum("ij,ij->i", gradient @ self._covariance, gradient)
        return np.sqrt(variance.clip(0))
