"""The result of a two-part model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_choice
from .._dask import is_dask
from .._typing import Array, HeldValues, Labelled
from ..adaptive._fit import AdaptiveFit
from ..adaptive._results import AdaptiveResults
from ..data._columns import UserData
from ..data._new_rows import NewRows
from ..inference._derived import DerivedTarget
from ..inference._margins import marginal_effects
from ..inference._prediction import PredictionResults, labelled
from ..inference._wald import wald_intervals
from ..inference.covariance._request import CovarianceRequest
from ..inference.resampling._replicates import BootstrapResults
from ..models._design_model import MODELS
from ..problems._criteria import CRITERIA, information_criterion
from ..results._likelihood_results import NonNormalResults
from ..results._margins import MarginalEffects
from ..results._refusals import Withdrawn, refuse
from ..results._results import Results
from ..results._summary import SummaryParts, text_summary
from ..results._tables import Summary
from ..results._wrapper import NonNormalResultsWrapper
from ._estimation import (
    check_bootstrap_kind,
    check_cov_type,
    for_positive_rows,
    join_parts,
)
from ._fit import TwoPartFit, positive_fit
from ._summary import two_part_parts
from ._targets import TwoPartPrediction, TwoPartTarget

# What describes one regression with one distribution of errors.
_OF_POSITIVE_PART = (
    *("error_dist", "get_distribution", "simulate", "evaluate", "test_normality"),
    *("resid_pearson", "resid_quantile", "resid_martingale", "resid_deviance"),
    *("plot_diagnostics", "plot_error_density", "plot_qq", "plot_influence"),
    *("plot_centiles", "plot_calibration", "get_influence", "rsquared", "rsquared_adj"),
    *("fvalue", "f_pvalue", "wald_test_terms", "t_test_pairwise", "covjac", "bsejac"),
)


class TwoPartResults(Results):
    """A probit for a positive response, and a regression of the positive rows.

    Predictions and marginal effects are in the response's own units. Residual plots,
    tests of normality and the like belong to `positive`.

    Attributes
    ----------
    params : Series or ndarray
        Those of the positive part, then the probit's, as in ``selection.Intercept``.
    """

    _fit: TwoPartFit

    def __getattr__(self, name: str) -> Any:
        if name in _OF_POSITIVE_PART:
            raise AttributeError(
                f"{name} is not available for two parts together. For the rows with a "
                f"positive response, use the result's positive.{name}."
            )
        return refuse(self, name)

    @property
    def _positive(self) -> Results:
        fit = self._fit.positive
        model = MODELS[fit.problem.name](fit.design, **fit.problem.options)
        kind = AdaptiveResults if isinstance(fit, AdaptiveFit) else NonNormalResults
        results = kind(model, fit)  # type: ignore[arg-type]
        results.use_t = self.use_t
        return results

    @property
    def positive(self) -> NonNormalResultsWrapper:
        """The ordinary result of the second part, on the positive rows."""
        return NonNormalResultsWrapper(self._positive)

    @property
    def converged(self) -> bool:
        """Whether both parts converged."""
        return self._fit.record.probit_converged and self._positive.converged

    @property
    def llf(self) -> float:
        """The log-likelihood of the response in its own units, as that of Tobit is."""
        record = self._fit.record
        return record.probit_llf + record.log_jacobian + self._positive.llf

    def info_criteria(self, crit: str) -> float:
        """Return "aic", "bic", "caic" or "edc" of both parts together."""
        check_choice("crit", crit, [each for each in CRITERIA if each != "icl"])
        problem = self._fit.problem
        problem.refuse_survey_weights("An information criterion", "wald_test")
        best = max(self._fit.positive.parts, key=lambda part: part[0])[1]
        count = len(best.params) + len(problem.selection_names)
        return float(information_criterion(crit, self.llf, count, problem.nobs))

    @property
    def fittedvalues(self) -> Array:
        """The mean of the response in each row, zeros included."""
        return TwoPartTarget("mean", None).values(self._fit, self._fit.rows())

    @property
    def resid(self) -> Array:
        """The response less `fittedvalues`."""
        return -self.fittedvalues + self._fit.design.endog

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return Wald intervals of coverage 1 - `alpha`, a row per parameter."""
        fit, critical = self._fit, self._reference.critical_value(alpha)
        ends = wald_intervals(
            fit.params, critical * fit.covariance.bse, fit.problem.domains
        )
        return fit.problem.shown(ends, np.nan, axes=(0,))

    def _with_covariance(self, request: CovarianceRequest) -> TwoPartFit:
        check_cov_type(request)
        problem = self._fit.problem
        cov_type, keywords = for_positive_rows(problem, request)
        positive = self._positive.get_robustcov_results(
            cov_type, request.use_t, **keywords
        )
        return join_parts(problem, positive_fit(positive), request)

    def bootstrap(
        self, nrep: int = 500, kind: str = "pairs", *args: Any, **kwargs: Any
    ) -> BootstrapResults:
        """Refit both parts to resampled rows, of `kind` "pairs", "cluster" or "block".

        The other arguments are those of any result's ``bootstrap``.
        """
        check_bootstrap_kind(kind)
        return super().bootstrap(nrep, kind, *args, **kwargs)

    def _summary_parts(self, names: list[str], alpha: float) -> SummaryParts:
        count = len(names) - len(self._fit.problem.selection_names)
        positive = self._positive._summary_parts(names[:count], alpha)
        return two_part_parts(self._fit, positive, self._reference, names, alpha)

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """Summarize both parts; the arguments are those of any result's ``summary``."""
        names, fit = self._shown_names(xname), self._fit
        parts = self._summary_parts(names, alpha)
        if slim:
            parts = parts.slim()._replace(header=parts.header, tables=parts.tables[:1])
        tables = (
            summary := text_summary(self, parts, yname, names, title, alpha)
        ).tables
        tables[1].title = (
            f"Second part: {fit.positive.design.endog_name} where "
            f"{fit.design.endog_name} > 0"
        )
        tables[1], tables[2] = tables[2], tables[1]
        return summary

    def _rows(self, exog: UserData, retransform: bool, **options: Any) -> NewRows:
        _check_retransform(retransform)
        if is_dask(exog):
            raise TypeError(
                "two_part cannot predict at a Dask DataFrame. Pass data.compute()."
            )
        for name in {"left", "right", "truncated"} & options.keys():
            raise ValueError(f"two_part cannot take {name}.")
        return self._fit.rows(exog, **options)

    def predict(
        self,
        exog: UserData = None,
        which: str = "mean",
        q: ArrayLike | None = None,
        *,
        retransform: bool = True,
        **options: Any,
    ) -> Labelled:
        """Predict the response in its own units.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New data; the default is the fitted rows.
        which : {"mean", "prob-positive", "mean-positive", "median", "quantile"}
            The mean, zeros included, is the product of the chance of a positive
            response and of the mean of one. Quantiles include the zeros too.
        q : float or sequence of float, optional
            The probability below the quantile.
        retransform : bool
            Always True. ``positive.predict`` gives the logarithm.
        **options
            ``exog_selection`` and the other per-row options at the new rows, and
            ``transform``, as in any result's ``predict``.

        Returns
        -------
        Series or ndarray
            A value per row; for several `q`, a table with a column for each.
        """
        target, rows = (
            TwoPartTarget.read(which, q),
            self._rows(exog, retransform, **options),
        )
        return labelled(target.values(self._fit, rows), rows, target.q)

    def get_prediction(
        self,
        exog: UserData = None,
        which: str = "mean",
        q: float | None = None,
        *,
        row_labels: ArrayLike | None = None,
        retransform: bool = True,
        **options: Any,
    ) -> PredictionResults:
        """Predict with standard errors and intervals, which allow for both parts.

        Parameters
        ----------
        exog, which, q, retransform, **options
            As in `predict`, but for a single `q`.
        row_labels : sequence, optional
            Labels for the rows, in place of their own.

        Returns
        -------
        PredictionResults
            Its intervals for a new response are the fitted quantiles.
        """
        target, rows = (
            TwoPartTarget.read(which, q),
            self._rows(exog, retransform, **options),
        )
        return TwoPartPrediction(self._fit, target, self._reference, rows, row_labels)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        which: str = "mean",
        atexog: HeldValues | None = None,
        dummy: bool = False,
        count: bool = False,
        *,
        q: float | None = None,
        retransform: bool = True,
    ) -> MarginalEffects:
        """Return how a prediction changes with each variable, through both parts.

        Parameters
        ----------
        at, method, atexog, dummy, count
            As in any result's ``get_margeff``.
        which, q, retransform
            The prediction, as in `predict`. The default is the mean of the response in
            its own units, zeros included.

        Returns
        -------
        MarginalEffects
            With ``margeff``, ``margeff_se``, ``summary()`` and ``summary_frame()``.
        """
        target, rows = TwoPartTarget.read(which, q), self._rows(None, retransform)
        fit, own = target.derived(self._fit, rows), DerivedTarget(*target)
        found = marginal_effects(fit, at, method, own, atexog, dummy, count)
        options = {"at": at, "method": method, "which": which, "q": q}
        return MarginalEffects(found, self._reference, fit.design.endog_name, options)


for _name in _OF_POSITIVE_PART:
    setattr(TwoPartResults, _name, Withdrawn())


def _check_retransform(retransform: bool) -> None:
    if not retransform:
        raise ValueError(
            "two_part cannot take retransform=False, since zero has no logarithm. For "
            "the second part on its own scale, use the result's .positive."
        )
