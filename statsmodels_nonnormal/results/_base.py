"""The data and estimates that every result has."""

from __future__ import annotations

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModelResults

from .._typing import Array
from ..families._distribution import Distribution
from ..inference import _wald
from ..inference.covariance._request import CovarianceRequest
from ..problems._fit import Fit
from ._refusals import refuse
from ._summary import SummaryParts


class ResultsBase(LikelihoodModelResults):
    """A fit behind the attributes of a statsmodels result."""

    __getattr__ = refuse

    def __init__(self, model: GenericLikelihoodModel, fit: Fit) -> None:
        super().__init__(model, fit.problem.shown(fit.params))
        self._fit, self._cache = fit, {}  # type: ignore[var-annotated]
        self.nobs, self.df_model, self.df_resid = (
            model.nobs,
            model.df_model,
            model.df_resid,
        )
        covariance = fit.covariance
        self.normalized_cov_params = fit.problem.shown(covariance.matrix, axes=(0, 1))
        if counts := covariance.keywords.get("n_groups"):
            self.n_groups = counts[0] if len(counts) == 1 else tuple(counts)
        self.cov_type, self.use_t = covariance.cov_type, covariance.use_t
        self.cov_kwds = covariance.keywords | {
            "description": covariance.description,
            "use_t": covariance.use_t,
        }
        self.df_resid_inference = covariance.df_inference or self.df_resid

    def _with_covariance(self, request: CovarianceRequest) -> Fit:
        raise NotImplementedError

    def _summary_parts(self, names: list[str], alpha: float) -> SummaryParts:
        raise NotImplementedError

    @property
    def endog(self) -> Array:
        """The response."""
        return self.model.endog

    @property
    def exog(self) -> Array:
        """The design matrix."""
        return self.model.exog

    @property
    def df_modelwc(self) -> float:
        """The number of parameters."""
        return float(self.nobs - self.df_resid)

    @property
    def bse(self) -> Array:
        """Standard errors; NaN if omitted, on a bound, or where nothing tells."""
        return self._fit.problem.shown(self._fit.covariance.bse, np.nan)

    @property
    def tvalues(self) -> Array:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values against zero; NaN for parameters that cannot be zero."""
        can_be_zero = self._fit.problem.shown(self._fit.problem.domains[:, 0]) < 0
        return np.where(can_be_zero, self._reference.pvalues(self.tvalues), np.nan)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Unlike that of OLS, it counts sigma."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Unlike that of OLS, it counts sigma."""
        return self.info_criteria("bic")

    @property
    def rsquared(self) -> float:
        """One less the squared residuals' share of the response's variation.

        The fit does not minimize squares, so this is at most that of OLS.
        """
        return self._fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of coefficients as in OLS."""
        return self._fit.rsquared_adj

    @property
    def effects(self) -> dict[str, pd.Series]:
        """The absorbed effects of each factor, by level; empty without ``absorb``.

        The first factor holds the level. In each later one the first level of every
        connected set is zero.
        """
        return self._fit.effect_series()

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of the design's cross products, from the largest down."""
        sample = self._fit.problem.regression.plain
        return (
            np.linalg.svd(sample.exog * np.sqrt(sample.weights), compute_uv=False) ** 2
        )

    @property
    def condition_number(self) -> float:
        """The design's largest singular value over its smallest."""
        values = self.eigenvals
        return float(np.sqrt(values[0] / values[-1]))

    @property
    def error_dist(self) -> Distribution:
        """The fitted distribution of the error, with SciPy's frozen interface.

        With a scale model it is that of a row whose scale covariates are zero, or at
        the point that the summary names if zero is far outside their range.
        """
        return self._fit.predictive.error_dist

    @property
    def _reference(self) -> _wald.Reference:
        return _wald.Reference(self.use_t, self.df_resid_inference)
