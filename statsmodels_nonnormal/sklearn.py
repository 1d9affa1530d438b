"""The models of this package as a regressor of scikit-learn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import CollinearityWarning

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "NonNormalRegressor needs scikit-learn 1.6 or later, which is the extra "
        "statsmodels-nonnormal[sklearn]."
    ) from error

from sklearn.utils import Tags

from ._arguments import check_choice
from ._typing import Array
from ._warnings import warn_caller
from .data._columns import as_array
from .data._omitted import Omitted
from .inference._targets import Target
from .models._design_model import MODELS

__all__ = ["NonNormalRegressor"]

_SEVERAL_LINES = {"heckman", "switching_regression", "two_part"}
_INPUT = {"accept_sparse": "csr", "dtype": np.float64}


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
        The constant. It includes the mean of the errors, if that is not zero.
    results_ : result or None
        The full result. It is None if the features fit the target exactly, and every
        quantile is then the line.

    Notes
    -----
    Collinear features share their coefficient as in ``LinearRegression``, and one that
    was constant in training has no effect on any prediction.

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

    def __sklearn_tags__(self) -> Tags:
        """Declare that sparse features are accepted."""
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> NonNormalRegressor:
        """Fit the model, and return it.

        Parameters
        ----------
        X, y : array_like
            The features and the target. A sparse `X` is made dense.
        sample_weight : array_like or float, optional
            Factors on the rows' losses. Whole numbers repeat their rows, as
            ``freq_weights`` do; any others are ``survey_weights``.
        """
        check_choice("model", self.model, MODELS.keys() - _SEVERAL_LINES)
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2, **_INPUT)
        exog, endog = self._design(as_array(X, "X")), np.asarray(y, dtype=float)
        weights = _read_weights(sample_weight, len(endog))
        options = dict(self.model_options or {})
        if not (weights == 1).all():
            exog, endog, weights = (
                each[weights > 0] for each in (exog, endog, weights)
            )
            options["survey_weights" if (weights % 1).any() else "freq_weights"] = (
                weights
            )
        self.results_, self._projection, level = None, None, 0.0
        try:
            model = MODELS[self.model](endog, exog, **options)
        except ValueError:
            if self.model_options or (coef := self._exact_line(exog, endog)) is None:
                raise
        else:
            self.results_ = model.fit(**(self.fit_options or {}))
            coef = self.results_.params[: exog.shape[1]]
            if model.design.omitted is not None:
                self._projection = self._onto_training_span(model.design.omitted)
                coef = self._projection @ coef
            if getattr(model, "center", "mean") != "mean":
                level = self._error_mean()
        self.intercept_ = level + (float(coef[0]) if self.fit_intercept else 0.0)
        self.coef_ = coef[int(self.fit_intercept) :]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the mean of the target, within any limits, for each row of `X`."""
        features = self._features(X)
        if self.results_ is None or not self.results_.model.design.kinds:
            return features @ self.coef_ + self.intercept_
        return self.results_.predict(self._new_design(features), which="mean")

    def predict_quantiles(
        self, X: ArrayLike, quantiles: ArrayLike = (0.05, 0.5, 0.95)
    ) -> Array:
        """Return the target's quantiles, (row, quantile); for one number, (row,)."""
        features = self._features(X)
        levels = np.asarray(Target.read("quantile", quantiles).q)
        if self.results_ is None:
            return np.multiply.outer(self.predict(X), np.ones(levels.shape))
        exog = self._new_design(features)
        return self.results_.predict(exog, which="quantile", q=levels)

    def _features(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return as_array(validate_data(self, X, reset=False, **_INPUT), "X")

    def _design(self, features: Array) -> Array:
        return np.insert(features, 0, 1.0, axis=1) if self.fit_intercept else features

    def _new_design(self, features: Array) -> Array:
        exog = self._design(features)
        if self.results_ is None or self._projection is None:
            return exog
        exog, omitted = exog @ self._projection, self.results_.model.design.omitted
        exog[:, omitted.mask] = exog[:, ~omitted.mask] @ omitted.aliases  # exactly so
        return exog

    def _onto_training_span(self, omitted: Omitted) -> Array:
        """Return the map to the nearest row that is collinear as in training."""
        eye = np.eye(len(omitted.mask))
        relations = eye[:, ~omitted.mask] @ omitted.aliases - eye[:, omitted.mask]
        moves = relations.copy()
        moves[: int(self.fit_intercept)] = 0
        return eye - relations @ np.linalg.pinv(moves)

    def _exact_line(self, exog: Array, endog: Array) -> Array | None:
        """Return the shortest coefficients that fit every row, if any do."""
        first = int(self.fit_intercept)
        means, mean = first * exog[:, first:].mean(axis=0), first * endog.mean()
        slopes = np.linalg.lstsq(exog[:, first:] - means, endog - mean, rcond=None)[0]
        coef = np.r_[[mean - means @ slopes] * first, slopes]
        if np.abs(endog - exog @ coef).max() > 1e-10 * np.abs(endog).max():
            return None
        if len(endog) <= len(coef):
            warn_caller(
                f"{len(coef):,} coefficients fit the {len(endog):,} rows exactly, so "
                "there are no errors to model, and every quantile is the line.",
                CollinearityWarning,
            )
        return coef

    def _error_mean(self) -> float:
        assert self.results_ is not None
        if np.isfinite(mean := self.results_.error_dist.mean()):
            return float(mean)
        warn_caller(
            "The fitted errors have no mean, so predict returns their location.",
            RuntimeWarning,
        )
        return 0.0


def _read_weights(given: ArrayLike | None, n_rows: int) -> Array:
    weights = np.asarray(1.0 if given is None else given, dtype=float)
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(
            f"sample_weight must have shape ({n_rows},), not {weights.shape}."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("sample_weight must be finite and not negative.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row.")
    return weights * np.ones(n_rows)
