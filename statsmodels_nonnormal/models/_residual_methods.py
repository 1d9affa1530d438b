"""The residuals of a result, and the tests of their normality."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arguments import check_choice
from .._limits import check_design_size
from .._random import repeatable_generator
from .._typing import Array, Seed
from ..diagnostics import _residuals
from ..diagnostics._envelopes import check_nrep
from ..diagnostics._normality import (
    NormalityTestResult,
    normality_test,
    quantile_residual_test,
)
from ..diagnostics._normality._registry import find_test
from ._base_results import BaseResults

_BOOTSTRAP_NOBS = 5000
_BOOTSTRAP_NREP = 199
_MAX_BOOTSTRAP_CELLS = 100_000_000


class ResidualMethods(BaseResults):
    """Residuals and normality tests, for any result with a fitted law."""

    @cached_property
    def resid_pearson(self) -> Array:
        """The response less its fitted mean, over its fitted standard deviation.

        It is NaN, with a warning, if the fitted law has no finite variance.
        """
        law = self._distribution(self.model.design.new_rows())
        return _residuals.pearson_residuals(law, self.model.endog)

    @cached_property
    def resid_quantile(self) -> Array:
        """The normal quantile of each response's fitted cdf.

        If the fitted law holds, these are close to a standard normal sample.
        """
        return _residuals.quantile_residuals(*self._log_tails())

    @cached_property
    def resid_martingale(self) -> Array:
        """One plus the log of the fitted probability above each response."""
        return 1 + self._log_tails()[1]

    @cached_property
    def resid_deviance(self) -> Array:
        """The martingale residual m made symmetric: ±sqrt(-2 (m + log(1 - m))).

        It has the sign of m, so it is negative for a response far above the line.
        """
        return _residuals.deviance_residuals(*self._log_tails())

    def test_normality(
        self,
        method: str = "rrm",
        resid: str = "ols",
        *,
        nrep: int | None = None,
        rng: Seed = None,
    ) -> NormalityTestResult:
        """Test whether the errors are normal, or whether the fitted law is adequate.

        Parameters
        ----------
        method : str
            Any test that `normality_test` knows.
        resid : {"ols", "quantile"}
            "ols" tests the least squares residuals: are the errors normal at all?
            "quantile" tests `resid_quantile`: do they follow the fitted law? Its
            p-value comes from refits to responses drawn from that law. Above 5,000
            observations, and for an adaptive fit, it ignores the estimation and is
            labelled conservative.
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
        check_design_size(int(self.nobs), 1, "Repeating the rows by freq_weights")
        observed = np.repeat(self.resid_quantile, self._row_weights().astype(int))
        replicates = self._quantile_replicates(nrep, rng)
        return quantile_residual_test(method, observed, replicates, rng)

    def _log_tails(self) -> tuple[Array, Array]:
        law = self._distribution(self.model.design.new_rows())
        return _residuals.log_tails(law, self.model.endog)

    def _row_weights(self) -> Array:
        """Return how many observations each row stands for."""
        weights, nrows = self.model.freq_weights, len(self.model.design.kept_rows())
        return np.ones(nrows) if weights is None else np.asarray(weights, float)

    def _quantile_replicates(self, nrep: int | None, rng: Seed) -> Array | None:
        """Return the quantile residuals of refits, or None where there are none."""
        if nrep is None and self.nobs > _BOOTSTRAP_NOBS:
            return None
        count = _BOOTSTRAP_NREP if nrep is None else check_nrep(nrep)
        if count * self.nobs > _MAX_BOOTSTRAP_CELLS:
            raise ValueError(
                f"nrep={count:,} samples of {self.nobs:,} observations are above the "
                f"limit of {_MAX_BOOTSTRAP_CELLS:,} simulated values."
            )
        return self._bootstrap_residuals(count, repeatable_generator(rng))

    def _bootstrap_residuals(self, nrep: int, rng: np.random.Generator) -> Array | None:
        """Do the refits, if their parameters describe a whole law."""
        return None
