"""What the result of one likelihood can do besides."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)
from statsmodels.regression.linear_model import OLS, WLS

from .._arguments import check_alpha, check_choice, check_count
from .._limits import MAX_REPLICATES
from .._typing import Array, Labelled, Seed
from ..diagnostics.plots._canvas import check_target, one_panel
from ..diagnostics.plots._profile import draw_profile
from ..estimation.optimize._optimizers import optimizer_values
from ..inference._comparison import check_same_response
from ..inference._likelihood_ratio import gaussian_fit, likelihood_ratio_test
from ..inference._profile import profile_curve, profile_intervals
from ..inference._wald import wald_intervals
from ..inference.covariance._covariance import covariance_of
from ..inference.covariance._request import CovarianceRequest
from ..problems._fit import LikelihoodFit, fit_of
from ._refusals import Withdrawn
from ._results import Results
from ._summary import SummaryParts, likelihood_parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _GenericResults(GenericLikelihoodModelResults):
    """statsmodels' own, without the constructor that needs the data's rows."""

    __init__ = LikelihoodModelResults.__init__
    get_nlfun = Withdrawn()


class NonNormalResults(Results, _GenericResults):
    """A regression fitted by maximum likelihood.

    Attributes
    ----------
    params : Series or ndarray
        The coefficients, the free error parameters, then any scale slopes.
    converged : bool
        Whether gradient and curvature confirm a maximum within the bounds.
    at_bounds : list of str
        The parameters that sit on a bound. They have no standard error, and the
        others' treat them as known.
    penalized : bool
        Whether the fit was penalized.
    """

    _fit: LikelihoodFit

    def __init__(self, model: GenericLikelihoodModel, fit: LikelihoodFit) -> None:
        super().__init__(model, fit)
        record, self.at_bounds = fit.record, fit.at_bounds
        self.converged, self.penalized = record.converged, record.penalized
        self.mle_settings = {"optimizer": record.method, "maxiter": record.maxiter}

    def _with_covariance(self, request: CovarianceRequest) -> LikelihoodFit:
        return self._fit.with_record(covariance=covariance_of(self._fit, request))

    def _summary_parts(self, names: list[str], alpha: float) -> SummaryParts:
        return likelihood_parts(self._fit, self._reference, names, alpha)

    @property
    def llf(self) -> float:
        """The log-likelihood, without any penalty."""
        return self._fit.llf

    @cached_property
    def mle_retvals(self) -> dict[str, Any]:
        """The optimizer's output, under statsmodels' keys and in terms of `params`."""
        fit, record = self._fit, self._fit.record
        found = {
            **fit.optimizer_output,
            "converged": record.converged,
            "iterations": record.iterations,
        }
        found["warnflag"] = int(not record.converged)
        if fit.design.rows is not None:
            for key, value in optimizer_values(
                fit.estimator, fit.params, record.method, self.nobs
            ).items():
                found[key] = fit.problem.shown(
                    np.asarray(value), axes=range(np.ndim(value))
                )[()]
        return found

    @property
    def prsquared(self) -> float:
        """Cox and Snell's pseudo-R², against the same errors with no regressors."""
        return self._fit.prsquared

    @property
    def likelihood_gain(self) -> float:
        """The exponential power's likelihood per observation, over that of OLS."""
        if not self._fit.problem.reports_gain:
            raise AttributeError("Only exponential_power has likelihood_gain. Use llf.")
        return self._fit.likelihood_gain

    def info_criteria(self, crit: str) -> float:
        """Return an information criterion; smaller is better.

        Parameters
        ----------
        crit : {"aic", "bic", "caic", "edc", "icl"}
            Each free parameter costs 2, log n, 1 + log n or 0.2 sqrt(n). "icl" adds
            to "bic" twice the entropy of `membership`.
        """
        return self._fit.criterion(crit.lower() if isinstance(crit, str) else crit)

    @property
    def error_params(self) -> pd.Series:
        """All parameters of the error distribution, the fixed ones too."""
        return self._fit.problem.error_params(self._fit.params)

    @property
    def components(self) -> pd.DataFrame:
        """A row per component: ``weight``, ``loc``, ``sigma``, ``skew``, ``mean``."""
        return self._fit.problem.component_table(self._fit.params)

    @cached_property
    def membership(self) -> Labelled:
        """The posterior probability of each component, a row per observation."""
        shares = self._fit.estimator.memberships(self._fit.params)
        labels, columns = (
            self.model.data.row_labels,
            list(range(1, shares.shape[1] + 1)),
        )
        return shares if labels is None else pd.DataFrame(shares, labels, columns)

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> Array:
        """Return confidence intervals, a row per parameter.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"wald", "profile"}
            Wald intervals are symmetric in the logarithm of a positive parameter
            and in the log odds of a fraction, so they stay within its range. They
            are NaN on a bound. Profile intervals invert the likelihood ratio.
        """
        check_choice("method", method, ("wald", "profile"))
        fit = self._fit
        reference = self._reference.of_params(len(fit.params))
        half = reference.critical_value(alpha) * fit.covariance.bse
        if method == "profile":
            ends = profile_intervals(fit, alpha)
        else:
            ends = wald_intervals(fit.params, half, fit.problem.domains)
        return fit.problem.shown(ends, np.nan, [0])

    def compare_lr_test(
        self,
        restricted: LikelihoodModelResults,
        nrep: int | None = None,
        *,
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> tuple[float, float, int]:
        """Test a restricted fit against this one by their likelihood ratio.

        The p-value is chi-square's where that is valid: between regular fits of one
        distribution. For other numbers of components, another family, a parameter on a
        bound or a penalized fit it comes from a parametric bootstrap of `restricted`.

        Parameters
        ----------
        restricted : result
            A special case of this model on the same rows: one of ours, or OLS.
        nrep : int, optional
            The bootstrap's replicates, 199 by default. Giving it forces a bootstrap.
        rng, n_jobs, progress
            As in `bootstrap`.

        Returns
        -------
        statistic : float
            Twice the gain in log-likelihood.
        pvalue : float
            The probability of so large a gain if the restriction holds.
        df_diff : int
            The difference in the number of parameters.
        """
        if nrep is not None:
            nrep = check_count("nrep", nrep, 1, MAX_REPLICATES)
        self._fit.design.kept_rows()
        small, model = fit_of(restricted), getattr(restricted, "model", None)
        if isinstance(model, WLS):
            weights = None if isinstance(model, OLS) else model.weights
            small = gaussian_fit(model.endog, model.exog, weights)
        if not isinstance(small, LikelihoodFit):
            raise TypeError(
                "restricted must be the result of OLS or of one error distribution (of "
                f"an adaptive fit, its best), not a {type(restricted).__name__}."
            )
        check_same_response(restricted, self)
        return likelihood_ratio_test(small, self._fit, nrep, rng, n_jobs, progress)

    def plot_profile(
        self,
        name: str,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw the profile log-likelihood of one parameter, with its interval.

        Where the curve is far from a parabola, prefer ``conf_int(method="profile")``
        to the Wald interval.

        Parameters
        ----------
        name : str
            The parameter, as ``params`` names it.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        alpha : float
            One less the coverage of the interval.
        fig : matplotlib Figure, optional
            A figure to add the axes to, in place of `ax`.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.
        """
        check_target(ax, fig)
        check_choice("name", name, self.model.exog_names)
        check_alpha(alpha)
        values, llf = profile_curve(self._fit, name, alpha)
        estimate = self.params[self.model.exog_names.index(name)]
        return draw_profile(one_panel(ax, fig), name, values, llf, estimate, alpha)
