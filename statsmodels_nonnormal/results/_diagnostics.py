"""The methods of a result that give residuals and influence."""

from __future__ import annotations

from functools import cached_property

from .._arguments import check_choice
from .._typing import Array, Seed
from ..diagnostics import _residuals
from ..diagnostics._influence import Influence
from ..diagnostics.normality import NormalityTestResult, normality_test
from ..diagnostics.normality._registry import DEFAULT_METHOD, find_test
from ._base import ResultsBase


class DiagnosticMethods(ResultsBase):
    """Residuals, tests of normality, and influence."""

    @property
    def fittedvalues(self) -> Array:
        """The regression line at the fitted rows."""
        return self._fit.fittedvalues

    @property
    def resid(self) -> Array:
        """The response less the regression line.

        For a censored row that is its limit, or the middle of its interval, so it is
        not its error. `resid_quantile` allows for that.
        """
        return self._fit.resid

    @cached_property
    def resid_pearson(self) -> Array:
        """The response less its fitted mean, over its fitted standard deviation.

        It is NaN, with a warning, if the fitted distribution has no finite variance.
        """
        return _residuals.pearson_residuals(self._fit)

    @cached_property
    def resid_quantile(self) -> Array:
        """The normal quantile of each response's fitted cdf.

        If the fitted distribution holds, these are close to a standard normal sample.
        A censored row gets a random place within its range, from a fixed seed.
        """
        return _residuals.ResponseTails.of_fit(self._fit).quantile_residuals()

    @cached_property
    def resid_martingale(self) -> Array:
        """One plus the log of the fitted probability above each response.

        For a censored row it is the mean of that over the row's range.
        """
        return _residuals.ResponseTails.of_fit(self._fit).martingale_residuals()

    @cached_property
    def resid_deviance(self) -> Array:
        """The martingale residual m made symmetric: ±sqrt(-2 (m + log(1 - m))).

        It has the sign of m, so it is negative for a response far above the line.
        """
        return _residuals.ResponseTails.of_fit(self._fit).deviance_residuals()

    def test_normality(
        self,
        method: str = DEFAULT_METHOD,
        resid: str = "ols",
        *,
        nrep: int | None = None,
        rng: Seed = None,
    ) -> NormalityTestResult:
        """Test whether the errors are normal, or follow the fitted distribution.

        Parameters
        ----------
        method : str
            Any test that `normality_test` knows. Under censoring or truncation the
            default, and the only test of normal errors, is "conditional_moment".
        resid : {"ols", "quantile"}
            "ols" tests the least squares residuals: are the errors normal at all?
            "quantile" tests `resid_quantile`: do they follow the fitted distribution?
            Its p-value comes from refits to responses drawn from that distribution.
            Above 5,000 observations, and for an adaptive fit, it ignores the estimation
            and is labelled conservative.
        nrep : int, optional
            The number of simulated samples; for "quantile" 199 by default. Giving
            it asks for the refits above 5,000 observations too.
        rng : int or numpy.random.Generator, optional
            The seed of the simulation. The default is a fixed one.

        Returns
        -------
        NormalityTestResult
            With `statistic`, `pvalue`, `method`, `pvalue_method` and `nobs`.

        See Also
        --------
        statsmodels_nonnormal.normality_test
        """
        check_choice("resid", resid, ("ols", "quantile"))
        find_test(method)
        if resid == "ols":
            return normality_test(self, method, rng=rng, nrep=nrep)
        return _residuals.check_quantile_residuals(
            self._fit, self.resid_quantile, method, nrep, rng
        )

    def get_influence(self, method: str = "auto") -> Influence:
        """Measure how much each observation moves the estimates.

        Parameters
        ----------
        method : {"auto", "exact", "one-step"}
            "exact" refits the model without each observation, starting from the
            estimate. "one-step" approximates that by one scoring step. "auto" is
            exact up to 500 rows.

        Returns
        -------
        Influence
            With ``cooks_distance``, ``dfbetas``, ``relative_change(rows)``,
            ``summary_frame()``, and the ``method`` used. Nothing is computed until
            it is asked for.
        """
        return Influence(self._fit, method)
