"""The result of a selection model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._dask import is_dask
from .._typing import Array, HeldValues, Labelled, OtherResults, Seed
from ..data._columns import UserData
from ..data._new_rows import NewRows
from ..data._transformation import Transformation
from ..diagnostics.plots import _fit_plots
from ..diagnostics.plots._canvas import check_target, one_panel
from ..families._distribution import Distribution
from ..inference._derived import DerivedTarget
from ..inference._margins import marginal_effects
from ..inference._prediction import PredictionResults, labelled, predict
from ..inference._targets import Target
from ..inference.covariance._request import CovarianceRequest
from ..inference.resampling._replicates import BootstrapResults
from ..inference.retransformation._prediction import (
    RetransformedPrediction,
    is_monotone,
    requested_transformation,
)
from ..problems._fit import Fit
from ..results._likelihood_results import NonNormalResults
from ..results._margins import MarginalEffects
from ..results._summary import SummaryParts
from . import _plots, _prediction
from ._fit import HeckmanFit, TwoStepFit, check_resampling
from ._levels import SelectedSmearing, in_levels
from ._prediction import SelectionPrediction, SelectionTarget, new_inputs
from ._summary import selection_parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class NotOffered:
    """Hides an inherited member, and says what to use in its place."""

    def __init__(self, instead: str) -> None:
        self._instead, self.__doc__ = instead, f"Not available. Use {instead}."

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else self._refuse()

    def _refuse(self) -> NoReturn:
        raise AttributeError(
            f"{self._name} is not available for a selection model. Use {self._instead}."
        )


class HeckmanResults(NonNormalResults):
    """A regression that is corrected for the selection of its sample.

    Residuals are NaN in the rows that are not selected. Those that use the fitted
    distribution, such as `resid_quantile`, use it given selection.

    Attributes
    ----------
    params : Series or ndarray
        The coefficients, the error parameters, ``rho``, the coefficients of the
        selection equation, then any scale slopes.
    """

    _fit: HeckmanFit

    rsquared = NotOffered("aic or bic")
    rsquared_adj = NotOffered("aic or bic")
    prsquared = NotOffered("aic or bic")
    evaluate = NotOffered("aic or bic")
    compare_lr_test = NotOffered("wald_test, bic, or the summary's test of rho")
    test_normality = NotOffered('plot_qq, or errors="adaptive"')
    membership = NotOffered("components")
    get_influence = NotOffered("plot_diagnostics or bootstrap")
    plot_influence = NotOffered("plot_diagnostics")
    plot_centiles = NotOffered('predict(which="quantile-selected")')
    plot_calibration = NotOffered("plot_qq")
    cov_HC2 = NotOffered("cov_HC1")
    cov_HC3 = NotOffered("cov_HC1")
    HC2_se = NotOffered("HC1_se")
    HC3_se = NotOffered("HC1_se")
    covjac = NotOffered('get_robustcov_results("opg")')
    bsejac = NotOffered('get_robustcov_results("opg")')

    def _with_covariance(self, request: CovarianceRequest) -> HeckmanFit:
        return self._fit.with_covariance(request)

    def _summary_parts(self, names: list[str], alpha: float) -> SummaryParts:
        return selection_parts(self._fit, self._reference, names, alpha)

    @property
    def maxima(self) -> pd.DataFrame:
        """The distinct maxima, highest first: ``llf``, ``rho`` and the other params.

        A row can be given to ``fit`` as ``start_params``. Such a fit makes no search,
        and so lists only itself.
        """
        fit = self._fit
        found = np.vstack([np.r_[fit.llf, fit.params], fit.record.lower_maxima])
        table = pd.DataFrame(
            fit.problem.shown(found[:, 1:]), None, self.model.exog_names
        )
        rho = [fit.problem.rho(each) for each in found[:, 1:]]
        first = pd.DataFrame({"llf": found[:, 0], "rho": rho})
        if fit.problem.association.fixed is None:
            name = fit.problem.names[fit.problem.rho_place.start]
            first, table = first.rename(columns={"rho": name}), table.drop(columns=name)
        return pd.concat([first, table], axis=1)

    @cached_property
    def mle_retvals(self) -> dict[str, Any]:
        """The optimizer's output, under statsmodels' keys and in terms of `params`."""
        if isinstance(self._fit, TwoStepFit):
            return {"converged": self.converged}
        return super().mle_retvals

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> Array:
        """Return "wald" or "profile" intervals, a row per parameter.

        Wald intervals are symmetric in the logarithm of sigma and in artanh(rho).
        """
        if method == "profile":
            self._need_likelihood()
        return super().conf_int(alpha, method)

    def plot_profile(self, name: str, *args: Any, **kwargs: Any) -> Figure:
        """Draw the profile log-likelihood of one parameter about this maximum."""
        self._need_likelihood()
        return super().plot_profile(name, *args, **kwargs)

    def _need_likelihood(self) -> None:
        if isinstance(self._fit, TwoStepFit):
            raise ValueError(
                "The two-step estimate has no likelihood to profile. Use fit(), which "
                "is maximum likelihood."
            )

    def bootstrap(
        self, nrep: int = 500, kind: str = "pairs", *args: Any, **kwargs: Any
    ) -> BootstrapResults:
        """Refit both equations to resampled rows, each time from this maximum.

        The arguments are those of any result's ``bootstrap``; `kind` is "pairs",
        "cluster" or "block".
        """
        check_resampling(kind)
        return super().bootstrap(nrep, kind, *args, **kwargs)

    def predict(
        self,
        exog: UserData = None,
        which: str = "linear",
        q: ArrayLike | None = None,
        *,
        transform: bool = True,
        retransform: bool = False,
        **options: Any,
    ) -> Labelled:
        """Predict for the whole population, or given selection.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New data; the default is the fitted rows, selected or not.
        which : str
            "linear" is the regression line. "mean", "median", "var" and "quantile"
            describe the response in the whole population. "prob-selected" is the
            probability of selection, and "mean-selected" and "quantile-selected"
            describe the response given selection.
        q : float or sequence of float, optional
            The probability below the quantile.
        transform : bool
            False takes `exog` as rows of the design, even in a formula model.
        retransform : bool
            For a response such as ``np.log(y)``, predict y itself. The means are by
            smearing, with weights on the residuals that undo their selection.
        **options
            ``exog_selection``, ``exog_scale`` and ``offset`` at the new rows, unless
            `exog` holds their columns.

        Returns
        -------
        Series or ndarray
            A value per row; for several `q`, a table with a column for each.
        """
        if is_dask(exog):
            raise TypeError("A selection model cannot predict for a Dask DataFrame.")
        target: Any = SelectionTarget.read(which, q)
        fit, undone = self._fit, self._transformation(retransform, which)
        if undone is None or is_monotone(target):
            values = predict(fit, exog, target, q, transform, new_inputs(options))
            return values if undone is None else undone.inverse(values)
        rows = self._rows(exog, transform, target.needs(fit.problem), options)
        mean = SelectedSmearing(fit, undone, target)
        return labelled(mean(np.r_[fit.params, mean.moments], rows), rows)

    def _transformation(self, retransform: bool, which: str) -> Transformation | None:
        undone = requested_transformation(self._fit, retransform, which)
        return None if which == _prediction.PROBABILITY else undone

    def get_prediction(
        self,
        exog: UserData = None,
        which: str = "mean",
        q: float | None = None,
        *,
        transform: bool = True,
        row_labels: ArrayLike | None = None,
        retransform: bool = False,
        **options: Any,
    ) -> PredictionResults:
        """Predict with standard errors, confidence and prediction intervals.

        The arguments are those of `predict`, for a single `q`; `row_labels` replace the
        rows' own. If `which` ends in "-selected", the prediction interval is that of a
        selected response.
        """
        target: Any = SelectionTarget.read(which, q)
        needs = "record" if which.endswith("-selected") else "distribution"
        rows = self._rows(exog, transform, needs, options)
        fit, undone = self._fit, self._transformation(retransform, which)
        plain = SelectionPrediction(fit, self._reference, rows, target, q, row_labels)
        if undone is None:
            return plain
        derived = in_levels(fit, fit, undone, target, rows)
        return RetransformedPrediction(derived, plain, undone, target, rows, row_labels)

    def get_distribution(
        self, exog: UserData = None, *, transform: bool = True, **options: Any
    ) -> Distribution:
        """Return the response's distribution in the whole population, at some rows."""
        return self._fit.distribution(
            self._rows(exog, transform, "distribution", options)
        )

    def simulate(
        self,
        nsim: int = 1,
        exog: UserData = None,
        rng: Seed = None,
        *,
        transform: bool = True,
        **options: Any,
    ) -> Labelled:
        """Draw the selection and the response: a column per draw, NaN if unselected.

        `rng` is the seed, and the other arguments are those of `predict`.
        """
        rows = self._rows(exog, transform, "record", options)
        return _prediction.simulate(self._fit, rows, nsim, rng)

    def _rows(
        self, exog: UserData, transform: bool, needs: str, options: dict[str, Any]
    ) -> NewRows:
        given = new_inputs(options)
        return self._fit.rows(exog, transform=transform, needs=needs, **given)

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
        retransform: bool = False,
    ) -> MarginalEffects:
        """Return how a prediction changes with each variable of either equation.

        `which`, `q` and `retransform` are as in `predict`, and the others as for any
        result. An average is taken over all rows, selected or not.
        """
        target: Target = SelectionTarget.read(which, q)
        complete, name = (
            _prediction.on_complete_rows(self._fit),
            self._fit.design.endog_name,
        )
        fit: Fit = complete
        if undone := self._transformation(retransform, which):
            fit = in_levels(self._fit, complete, undone, target, complete.rows())
            target, name = DerivedTarget(*target), undone.name
        found = marginal_effects(fit, at, method, target, atexog, dummy, count)
        options = {"at": at, "method": method, "which": which, "q": q}
        return MarginalEffects(found, self._reference, name, options)

    def plot_diagnostics(self, fig: Figure | None = None) -> Figure:  # type: ignore[override]
        """Draw four panels that check the selected rows, allowing for selection.

        They are the quantile residuals against the fitted values and against the
        probability of selection, `plot_error_density` and `plot_qq`.
        """
        check_target(None, fig)
        return _plots.diagnostics(self._fit, self.resid_quantile, fig)

    def plot_error_density(
        self,
        ax: Axes | None = None,
        *,
        others: OtherResults = None,
        components: bool = True,
        bins: int | str | ArrayLike | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw the histogram of the residuals under their density given selection.

        The arguments are as for any result; `others` are fits to the selected rows
        alone, such as that of OLS.
        """
        check_target(ax, fig)
        fit = _plots.on_selected_rows(self._fit)
        return _fit_plots.error_density(fit, ax, fig, others, components, bins)

    def plot_qq(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        detrend: bool = False,
        nrep: int | None = None,
        rng: Seed = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw a normal QQ plot of the quantile residuals, given selection.

        The envelope is the conservative one of a known distribution, so `nrep` is
        refused and `rng` has no effect. The other arguments are as for any result.
        """
        check_target(ax, fig)
        if nrep is not None:
            raise ValueError("nrep is not available: this envelope is not simulated.")
        resid = self.resid_quantile
        return _plots.qq(self._fit, resid, one_panel(ax, fig), alpha, detrend)
