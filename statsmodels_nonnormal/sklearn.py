"""The models of this package as a regressor of scikit-learn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "NonNormalRegressor needs scikit-learn 1.6 or later, which is the extra "
        "statsmodels-nonnormal[sklearn]."
    ) from error

from ._arguments import check_choice
from ._typing import Array
from .inference._targets import Target
from .models._design_model import MODELS

__all__ = ["NonNormalRegressor"]


class NonNormalRegressor(RegressorMixin, BaseEstimator):
    """Linear regression with non-normal errors, which also predicts quantiles.

    Parameters
    ----------
    model : str
        The name of a formula function, such as ``"adaptive"`` or ``"skew_t"``.
    fit_intercept : bool
        Whether to add a constant to the features.
    model_options : dict, optional
        Options of that model that do not vary by row, such as ``{"left": 0}`` or
        ``{"family": scipy.stats.logistic}``.
    fit_options : dict, optional
        Arguments of its ``fit``.

    Attributes
    ----------
    coef_ : ndarray
        The coefficient of each feature.
    intercept_ : float
        The constant.
    results_ : result or None
        The full result. It is None if the features fit the target exactly, and every
        quantile is then the line.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> from statsmodels_nonnormal.sklearn import NonNormalRegressor
    >>> engel = sm.datasets.engel.load_pandas().data
    >>> regressor = NonNormalRegressor().fit(engel[["income"]], engel["foodexp"])
    >>> regressor.predict_quantiles(engel[["income"]], [0.1, 0.9]).shape
    (235, 2)
    """

    def __init__(
        self,
        model: str = "adaptive",
        *,
        fit_intercept: bool = True,
        model_options: Mapping[str, Any] | None = None,
        fit_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.fit_intercept = fit_intercept
        self.model_options = model_options
        self.fit_options = fit_options

    def fit(self, X: ArrayLike, y: ArrayLike) -> NonNormalRegressor:
        """Fit the model to the features `X` and the target `y`, and return it."""
        check_choice("model", self.model, MODELS.keys() - {"switching_regression"})
        X, y = validate_data(
            self, X, y, y_numeric=True, dtype=np.float64, ensure_min_samples=2
        )
        exog, endog = self._design(X), np.asarray(y, dtype=float)
        self.results_ = None
        try:
            model = MODELS[self.model](endog, exog, **(self.model_options or {}))
        except ValueError:
            coef = np.linalg.lstsq(exog, endog, rcond=None)[0]
            is_exact = np.abs(endog - exog @ coef).max() <= 1e-10 * np.abs(endog).max()
            if not is_exact or self.model_options or len(endog) <= exog.shape[1]:
                raise
        else:
            self.results_ = model.fit(**(self.fit_options or {}))
            coef = self.results_.params[: exog.shape[1]]
        self.intercept_ = float(coef[0]) if self.fit_intercept else 0.0
        self.coef_ = coef[int(self.fit_intercept) :]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the mean of the target, within any limits, for each row of `X`."""
        features = self._features(X)
        if self.results_ is None or not self.results_.model.design.kinds:
            return features @ self.coef_ + self.intercept_
        return self.results_.predict(self._design(features), which="mean")

    def predict_quantiles(
        self, X: ArrayLike, quantiles: ArrayLike = (0.05, 0.5, 0.95)
    ) -> Array:
        """Return the target's quantiles, (row, quantile); for one number, (row,)."""
        features = self._features(X)
        levels = np.asarray(Target.read("quantile", quantiles).q)
        if self.results_ is None:
            return np.multiply.outer(self.predict(X), np.ones(levels.shape))
        return self.results_.predict(self._design(features), which="quantile", q=levels)

    def _features(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64)

    def _design(self, features: Any) -> Array:
        return np.insert(features, 0, 1.0, axis=1) if self.fit_intercept else features
