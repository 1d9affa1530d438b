"""What the result of the adaptive estimator can do besides."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._typing import Array
from .._warnings import warn_caller
from ..blockwise._rows import AllRows
from ..diagnostics.independence._assumptions import AssumptionWarning
from ..inference._comparison import criteria_row, criteria_table
from ..inference.covariance._request import CovarianceRequest
from ..models._design_model import MODELS
from ..problems._criteria import CRITERIA
from ..results._likelihood_results import NonNormalResults
from ..results._results import Results
from ..results._summary import SummaryParts
from ..results._wrapper import NonNormalResultsWrapper
from ._fit import AdaptiveFit
from ._guarded import with_ols_covariance
from ._guarded_fit import GuardedFit
from ._strategies import with_average_covariance
from ._summary import adaptive_parts


def with_covariance(
    fit: AdaptiveFit, request: CovarianceRequest, rows: AllRows
) -> AdaptiveFit:
    """Return the same estimates with another covariance."""
    if isinstance(fit, GuardedFit):
        return with_ols_covariance(fit, request, rows)
    return with_average_covariance(fit, request, rows)


class AdaptiveResults(Results):
    """The coefficients of the adaptive estimator.

    Prediction, residuals and plots place a candidate's distribution about the line.
    If the guard had no use for the candidates, they are fitted when first needed.
    `llf` and the criteria are those of `best`.

    Attributes
    ----------
    params : Series or ndarray
        The regression coefficients.
    """

    _fit: AdaptiveFit

    def _with_covariance(self, request: CovarianceRequest) -> AdaptiveFit:
        rows = AllRows(self._fit.problem.regression, request.between_rows)
        return with_covariance(self._fit, request, rows)

    def _summary_parts(self, names: list[str], alpha: float) -> SummaryParts:
        return adaptive_parts(self._fit, names)

    @property
    def candidates(self) -> pd.DataFrame:
        """A row per candidate: its criteria, its ``weight`` and its ``status``.

        The weights sum to one: they share out `likelihood_weight`. A candidate that
        was too far behind to be fitted for the estimate is fitted now, and has none.
        """
        found, labels = (
            self._fit.weighed,
            [c.label for c in self._fit.problem.candidates],
        )
        rows, status = found.criteria.copy(), list(found.status)
        for j, fit in enumerate(found.fits if found.is_pruned else []):
            if fit is None:
                every = self._fit.candidates
                rows[j], status[j] = every.criteria[j], every.status[j]
            else:
                rows[j] = criteria_row(fit)
        return criteria_table(labels, rows, found.shares, status)

    @property
    def efficient(self) -> NonNormalResultsWrapper:
        """The fit that assumes errors independent of the regressors.

        It is the result of ``strategy="average"`` on the same rows, with the same kind
        of covariance, and warns as that does. Under the other strategies, and under
        censoring or truncation, it is this fit itself.
        """
        fit = self._fit.efficient if isinstance(self._fit, GuardedFit) else self._fit
        if fit is not self._fit and fit.caveats:
            warn_caller(" ".join(fit.caveats), AssumptionWarning)
        model = type(self.model)(fit.design, **fit.problem.options)
        return NonNormalResultsWrapper(self._like(model, fit))

    @property
    def best(self) -> NonNormalResultsWrapper:
        """The ordinary result of the candidate with the most weight."""
        fit = self._fit.weighed.best
        model = MODELS[fit.problem.name](fit.design, **fit.problem.options)
        return NonNormalResultsWrapper(NonNormalResults(model, fit))

    @property
    def precision_gain(self) -> Array:
        """The variance of each OLS coefficient, equally robust, over that of ours.

        A guarded fit reports the errors of OLS, so its gain is one; see `efficient`.
        Under censoring or truncation the variance is that of Gaussian Tobit.
        """
        return self._fit.problem.shown(self._fit.record.ols_variances) / self.bse**2

    @property
    def likelihood_weight(self) -> Array:
        """How far each coefficient rests on the fitted distributions, from 0 to 1."""
        return self._fit.problem.shown(self._fit.record.likelihood_weight)

    @property
    def converged(self) -> bool:
        """False if the fit warned that a candidate failed."""
        return not self._fit.trouble()

    @property
    def prsquared(self) -> float:
        """Cox and Snell's pseudo-R² of `best`."""
        return self._fit.weighed.best.prsquared

    @property
    def llf(self) -> float:
        """The log-likelihood of `best`."""
        return self.info_criteria("llf")

    def info_criteria(self, crit: str) -> float:
        """Return "aic", "bic", "caic", "edc" or "icl" of `best`."""
        check_choice("crit", crit, ("llf", *CRITERIA))
        best = self._fit.weighed.best
        return float(best.llf if crit == "llf" else best.criterion(crit))

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> Array:
        """Return confidence intervals, which allow for the choice of distribution.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"wald"}
            There is no single likelihood to profile; ``best`` has one.
        """
        if method != "wald":
            raise ValueError(
                f"An adaptive fit has no {method!r} intervals, because it has no "
                "single likelihood. Use best.conf_int, or bootstrap()."
            )
        half = np.outer(self._shown_reference.critical_value(alpha) * self.bse, [-1, 1])
        draws = self._fit.record.draws
        if draws is None:
            return self.params[:, None] + half
        return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0).T
