"""What every result shares: estimates, their covariance, tests and residuals."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults

from .._typing import Array
from ..data._new_rows import NewRows
from ..families._distribution import Distribution
from ._covariances import CovarianceRequest, read_request
from ._record import CovarianceRecord
from ._refusals import Refusals, Withdrawn
from ._saving import SavingMethods
from ._wald import WaldMethods


class BaseResults(Refusals, SavingMethods, WaldMethods):
    """Parameters with a covariance, and a fitted law of the response."""

    get_nlfun = Withdrawn()

    def __init__(self, model: Any, params: Array) -> None:
        # The generic constructor only copies attributes, and needs the data's rows.
        LikelihoodModelResults.__init__(self, model, params)
        self.nobs, self.df_model, self.df_resid = (
            model.nobs,
            model.df_model,
            model.df_resid,
        )
        self._cache: dict[str, Any] = {}

    def _adopt_covariance(self, record: CovarianceRecord) -> None:
        self._covariance = record
        self.normalized_cov_params = record.matrix
        self.cov_type, self.use_t = record.cov_type, record.use_t
        self.cov_kwds = record.keywords | {"description": record.description}
        self.df_resid_inference = record.df_inference or self.df_resid

    def _set_covariance(self, request: CovarianceRequest) -> None:
        """Compute a covariance and adopt it."""
        raise NotImplementedError

    def _distribution(self, rows: NewRows | None) -> Distribution:
        """Return the law of the response at some rows, or else that of the error."""
        return self.model._distribution(self.params, rows)

    @property
    def endog(self) -> Array:
        """The response."""
        return self.model.endog

    @property
    def exog(self) -> Array:
        """The design matrix."""
        return self.model.exog

    @property
    def bse(self) -> Array:
        """Standard errors; NaN on a bound or where the likelihood is flat."""
        variances = np.diag(self.normalized_cov_params)
        return np.sqrt(np.where(self._covariance.undefined, np.nan, variances))

    @property
    def tvalues(self) -> Array:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values against zero; NaN for parameters that cannot be zero."""
        return 2 * self._reference().sf(np.abs(self.tvalues))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the parameters, or of contrasts `r_matrix`.

        The full matrix treats a parameter without a standard error as known. A
        contrast that involves one has the variance NaN.
        """
        found = super().cov_params(r_matrix, column, scale, cov_p, other)
        undefined = self._covariance.undefined
        if r_matrix is None or cov_p is not None or not undefined.any():
            return found
        left, right = (
            np.where((np.asarray(each) != 0) @ undefined, np.nan, 1.0)
            for each in (r_matrix, r_matrix if other is None else other)
        )
        return found * np.multiply.outer(left, right)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Any:
        """Return a copy of the result with another covariance, without a new fit.

        Parameters
        ----------
        cov_type : str
            Any that ``fit`` takes.
        use_t : bool, optional
            Refer to the t and F laws. The default is the result's.
        **cov_kwds
            What ``fit`` takes as ``cov_kwds``, such as ``groups`` or ``maxlags``.
        """
        other = copy.copy(self)
        other._get_robustcov_results(cov_type, use_t=use_t, **cov_kwds)
        return other

    def _get_robustcov_results(
        self,
        cov_type: str = "nonrobust",
        use_self: bool = True,
        use_t: bool | None = None,
        **cov_kwds: Any,
    ) -> None:
        self.model.design.kept_rows()
        use_t = self.use_t if use_t is None else bool(use_t)
        self._set_covariance(read_request(self.model, cov_type, cov_kwds, use_t))

    @property
    def cov_HC0(self) -> Array:
        """The sandwich covariance."""
        return self.get_robustcov_results("HC0").cov_params()

    @property
    def cov_HC1(self) -> Array:
        """The sandwich covariance, times the observations over `df_resid`."""
        return self.get_robustcov_results("HC1").cov_params()

    @property
    def HC0_se(self) -> Array:
        """The standard errors from `cov_HC0`."""
        return self.get_robustcov_results("HC0").bse

    @property
    def HC1_se(self) -> Array:
        """The standard errors from `cov_HC1`."""
        return self.get_robustcov_results("HC1").bse

    @property
    def covjac(self) -> Array:
        """The inverse of the outer product of the scores."""
        return self.get_robustcov_results("opg").cov_params()

    @property
    def bsejac(self) -> Array:
        """The standard errors from `covjac`."""
        return self.get_robustcov_results("opg").bse

    # The inherited ones square frequency weights, and know nothing of bounds.
    covjhj, bsejhj = cov_HC0, HC0_se

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of the design's cross products, from the largest down."""
        exog, weights = self.model.design.new_rows().exog, self.model.freq_weights
        weighted = exog if weights is None else exog * np.sqrt(weights)[:, None]
        return np.linalg.svd(weighted, compute_uv=False) ** 2

    @property
    def condition_number(self) -> float:
        """The design's largest singular value over its smallest."""
        values = self.eigenvals
        return float(np.sqrt(values[0] / values[-1]))

    @cached_property
    def fittedvalues(self) -> Array:
        """The regression line at the fitted rows."""
        return self.model._line(self.params, self.model.design.new_rows())

    @cached_property
    def resid(self) -> Array:
        """The response less the regression line."""
        return -self.fittedvalues + self.model.endog

    @cached_property
    def error_dist(self) -> Distribution:
        """The fitted law of the error, with SciPy's frozen interface.

        With a scale model it is that of a row whose scale covariates are zero.
        """
        return self._distribution(None)

    def _reference(self) -> Any:
        """Return the law of a Wald ratio."""
        return stats.t(self.df_resid_inference) if self.use_t else stats.norm

    def _critical_value(self, alpha: float) -> float:
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        return float(self._reference().isf(alpha / 2))

    def _by_row(self, values: Array, columns: list[Any]) -> Any:
        """Label a table that has a row per observation, if the data were labelled."""
        labels = self.model.data.row_labels
        return values if labels is None else pd.DataFrame(values, labels, columns)

    def _least_squares_residuals(self) -> tuple[Array, Array]:
        """Return the residuals and design on which normality tests run."""
        raise NotImplementedError
