"""The results of a fit to partitions: lazy where they have a value per row."""

from __future__ import annotations

from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dask import is_dask
from .._typing import Array, HeldValues
from ..adaptive._results import AdaptiveResults
from ..data._columns import UserData
from ..data._inputs import separate
from ..inference._prediction import predict
from ..inference._targets import Target
from ..inference.retransformation._prediction import (
    is_monotone,
    requested_transformation,
)
from ..models._design_model import MODELS
from ..results._likelihood_results import NonNormalResults
from ..results._margins import MarginalEffects
from ..results._results import Results
from ..results._wrapper import NonNormalResultsWrapper
from ._fitting import Fitting
from ._lazy import attribute, by_row, predictor
from ._margins import partitioned_effects
from ._source import refuse

_QUANTILES = 'Use which="median" or "quantile".'
_ON_NEW_ROWS = "Pass it a pandas DataFrame of the rows that you want."


def _lazy(name: str, owner: type = Results) -> property:
    def get(self: Any) -> Any:
        if not self._fit.design.is_partitioned:  # after remove_data
            self._fit.design.kept_rows()
        return attribute(self._fit, name)

    return property(get, doc=getattr(owner, name).__doc__)


def _refused(name: str, owner: type = Results, instead: str = "") -> Any:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        refuse(name, instead)

    method.__name__, method.__doc__ = name, getattr(owner, name).__doc__
    return property(method) if isinstance(getattr(owner, name), property) else method


def _on_new_rows(name: str, position: int = 0) -> Any:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        exog = args[position] if len(args) > position else kwargs.get("exog")
        if exog is None or is_dask(exog):
            refuse(name, _ON_NEW_ROWS)
        return getattr(Results, name)(self, *args, **kwargs)

    method.__name__, method.__doc__ = name, getattr(Results, name).__doc__
    return method


class _PartitionedMethods(Results):
    """What differs from a result in memory, for either kind of fit."""

    fittedvalues = _lazy("fittedvalues")
    resid = _lazy("resid")
    resid_pearson = _lazy("resid_pearson")
    resid_quantile = _lazy("resid_quantile")
    resid_martingale = _lazy("resid_martingale")
    resid_deviance = _lazy("resid_deviance")

    get_prediction = _on_new_rows("get_prediction")
    get_distribution = _on_new_rows("get_distribution")
    simulate = _on_new_rows("simulate", 1)

    bootstrap = _refused("bootstrap", instead='Use cov_type="HC1" or "cluster".')
    test_normality = _refused("test_normality")
    get_influence = _refused("get_influence")
    plot_diagnostics = _refused("plot_diagnostics")
    plot_error_density = _refused("plot_error_density")
    plot_centiles = _refused("plot_centiles")
    plot_qq = _refused("plot_qq")
    plot_influence = _refused("plot_influence")

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of the design's cross products, from the largest down."""
        return np.array(self._fit.known["eigenvalues"])

    def predict(
        self,
        exog: UserData = None,
        which: str = "linear",
        q: ArrayLike | None = None,
        *,
        retransform: bool = False,
        **options: Any,
    ) -> Any:
        """Predict as in memory; without `exog`, lazily at the fitted rows."""
        if exog is not None or not self._fit.design.is_partitioned:
            return super().predict(exog, which, q, retransform=retransform, **options)
        if undone := requested_transformation(self._fit, retransform, which):
            if not is_monotone(Target.read(which, q)):
                refuse(f"predict(which={which!r}, retransform=True)", _QUANTILES)
            return undone.inverse(self.predict(None, which, q, **options))
        given = {k: v for k, v in options.items() if k != "transform" and v is not None}
        fit, which = predictor(self._fit, which, q, given)
        for name, values in separate(given).items():
            if not isinstance(values, Real):
                refuse(
                    f"predict({name}=) with a value per row",
                    "Pass the Dask DataFrame as exog too.",
                )
        return by_row(
            fit,
            partial(predict, exog=None, which=which, q=q, transform=True, given=given),
        )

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
        """Return the marginal effects, from one more pass; two with ``at="mean"``."""
        if not self._fit.design.is_partitioned:
            self._fit.design.kept_rows()
        if requested_transformation(self._fit, retransform, which):
            refuse(
                "get_margeff(retransform=True)", "Fit a sample of the rows in memory."
            )
        fit, name = predictor(self._fit, which, q, {})
        found = partitioned_effects(
            fit,
            at=at,
            method=method,
            target=Target.read(name, q),
            atexog=atexog,
            dummy=dummy,
            count=count,
        )
        options = {"at": at, "method": method, "which": which, "q": q}
        return MarginalEffects(
            found, self._reference, self._fit.design.endog_name, options
        )

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Any:
        """Return a copy with another covariance, from further passes but no new fit."""
        if not self._fit.design.is_partitioned:
            self._fit.design.kept_rows()
        use_t = self.use_t if use_t is None else bool(use_t)
        fitting = Fitting.of(self.model, cov_type, cov_kwds, use_t)
        return self._with_new_covariance(fitting.with_covariance(self._fit))


class PartitionedResults(_PartitionedMethods, NonNormalResults):
    """A regression fitted by maximum likelihood to a Dask DataFrame."""

    membership = _lazy("membership", NonNormalResults)
    prsquared = _refused(
        "prsquared",
        NonNormalResults,
        "Fit the model without regressors, and compare llf.",
    )
    compare_lr_test = _refused(
        "compare_lr_test", NonNormalResults, "Use wald_test, or compare_fits."
    )
    plot_profile = _refused("plot_profile", NonNormalResults)

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> Array:
        """Return Wald intervals, a row per parameter."""
        if method == "profile":
            refuse('conf_int(method="profile")', "With so many rows Wald's will do.")
        return super().conf_int(alpha, method)


class PartitionedAdaptiveResults(_PartitionedMethods, AdaptiveResults):
    """The coefficients of the adaptive estimator on a Dask DataFrame."""

    prsquared = PartitionedResults.prsquared

    @property
    def best(self) -> NonNormalResultsWrapper:
        """The ordinary result of the candidate with the most weight."""
        fit = self._fit.weighed.best
        model = MODELS[fit.problem.name](fit.design, **fit.problem.options)
        return NonNormalResultsWrapper(PartitionedResults(model, fit))
