"""The model class of one error family: its likelihood and its ``fit``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import CollinearityWarning, ConvergenceWarning

from .._arguments import check_choice, check_count, reject_unknown_keywords
from .._dask import partitioned
from .._limits import MAX_COMPONENTS, MAX_STARTS
from .._parallel import check_jobs
from .._random import draw_seed
from .._typing import Array, Seed
from .._warnings import warn_caller
from ..blockwise._rows import AllRows
from ..data._columns import UserData
from ..data._plain import Plain
from ..diagnostics.independence._assumptions import AssumptionWarning
from ..diagnostics.independence._findings import ols_beside, with_findings
from ..estimation._estimate import Estimate, FitOptions
from ..estimation.likelihood._spec import read_restrictions
from ..estimation.optimize._optimizers import OPTIMIZER_KEYWORDS
from ..families._base import Density
from ..inference.covariance._covariance import covariance_of
from ..inference.covariance._request import CovarianceRequest, read_request
from ..problems._fit import Fit, LikelihoodFit
from ..problems._problem import Problem
from ..problems._regression import omission_note
from ..results._likelihood_results import NonNormalResults
from ..results._wrapper import NonNormalResultsWrapper
from ._design_model import DesignModel

# statsmodels' ways to save work that costs nothing here.
IGNORED = ("full_output", "skip_hessian")
_FIT_KEYWORDS = (
    *("start_params", "method", "maxiter", "penalized", "n_starts", "rng"),
    *("cov_type", "cov_kwds", "use_t", "disp", "n_jobs", "callback", *IGNORED),
)


class FamilyModel(DesignModel):
    """A regression whose errors follow the family that a subclass names."""

    _family: Density
    _problem_type: type[Problem] = Problem
    _problem: Problem
    n_components = 1
    max_variance_ratio = 100.0
    common_scale = False

    def __init__(
        self,
        endog: UserData,
        exog: UserData = None,
        *,
        center: str = "mean",
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        **kwargs: Any,
    ) -> None:
        self.center = center
        self.fixed, self.bounds = read_restrictions(fixed, bounds)
        spec = self._problem_type.spec_type(
            self._family,
            self.n_components,
            center,
            dict(self.fixed),
            dict(self.bounds),
            self.max_variance_ratio,
            self.common_scale,
        )
        spec.validate()
        super().__init__(endog, exog, **kwargs)
        self._pose(
            self._problem_type(self.design, self._short_name, self._options(), spec)
        )

    def _options(self) -> Plain:
        """Return the constructor's options, as plain data."""
        bounds = {name: list(ends) for name, ends in self.bounds.items()}
        return {"center": self.center, "fixed": dict(self.fixed), "bounds": bounds}

    def _restore(self, saved: Plain) -> NonNormalResults:
        return NonNormalResults(self, LikelihoodFit.from_state(self._problem, saved))

    def _derivatives(self, params: ArrayLike, order: int) -> Any:
        return self._problem.estimator.derivatives(
            self._problem.checked(params), order
        )[order]

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood at `params`."""
        return self._derivatives(params, 0)

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of the log-likelihood at `params`."""
        return self._problem.shown(self._derivatives(params, 1))

    def hessian(self, params: ArrayLike) -> Array:
        """Return the second derivatives of the log-likelihood at `params`."""
        return self._problem.shown(self._derivatives(params, 2), axes=(0, 1))

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each row's log-likelihood, times its frequency weight."""
        problem = self._problem
        return problem.estimator.row_loglike(problem.checked(params)) * problem.counts

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: ArrayLike) -> Array:
        """Return each row's gradient, times its frequency weight."""
        problem = self._problem
        return (
            problem.shown(problem.estimator.row_scores(problem.checked(params)))
            * problem.counts[:, None]
        )

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str = "newton",
        maxiter: int = 500,
        penalized: bool = False,
        n_starts: int | None = None,
        rng: Seed = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = False,
        disp: bool = False,
        *,
        n_jobs: int | None = 1,
        **kwargs: Any,
    ) -> NonNormalResultsWrapper:
        """Estimate the parameters by maximum likelihood within their bounds.

        The search runs from several starts, and hands the best to one of
        statsmodels' optimizers. It does not depend on units or on the order of rows.

        Parameters
        ----------
        start_params : array_like, optional
            Maximize from these values alone, with no search.
        method : str
            The optimizer that finishes: "newton", "bfgs", "lbfgs", "nm", "powell",
            "cg", "ncg", "basinhopping" or "minimize". "em" runs EM to convergence.
        maxiter : int
            The most iterations from any one start.
        penalized : bool
            Subtract small penalties that keep the estimates off their bounds. `llf`
            is still the plain log-likelihood.
        n_starts : int, optional
            The number of starts, besides the optima of the nested distributions. With
            the same `rng`, more starts never give a lower maximum.
        rng : int or numpy.random.Generator, optional
            The seed of the random starts. The default is a fixed one.
        cov_type : str
            "nonrobust" is the information matrix that is valid for the distribution.
            The others are "observed", "expected", "opg", "HC0", "HC1", "HAC",
            "cluster" and "bootstrap"; and for few clusters "cluster-crv2" (Bell and
            McCaffrey's) and "cluster-crv3" or "cluster-jk" (the jackknife). Where a few
            rows decide the fit, as on a bound, all but the three named matrices are
            corrected by a smoother, penalized fit.
        cov_kwds : dict, optional
            ``maxlags`` for "HAC", ``groups`` for clusters, and the arguments of
            ``bootstrap`` for "bootstrap".
        use_t : bool
            Take p-values and intervals from the t rather than the normal distribution.
            "cluster-crv2" does so in any case, unless `cov_kwds` has ``use_t=False``.
        disp : bool
            Print the optimizer's messages.
        n_jobs : int
            The joblib workers that share the starts beyond about the first hundred.
            It does not change the result.
        **kwargs
            Options of the optimizer, such as ``gtol`` or ``min_method``, and
            statsmodels' ``callback``, ``retall``, ``full_output`` and ``skip_hessian``.

        Returns
        -------
        NonNormalResults
            The fit.

        Warns
        -----
        ConvergenceWarning
            If the fit is not at a verified maximum, or sits on a bound.
        AssumptionWarning
            If the data contradict, by enough to matter, what the slopes or the mean
            rest on. The estimates are still those of maximum likelihood.
        """
        problem = self._problem
        check_choice("method", method, [*OPTIMIZER_KEYWORDS, *self._own_methods])
        valid = (
            *_FIT_KEYWORDS,
            *OPTIMIZER_KEYWORDS.get(method, ()),
            *["retall"] * (method != "minimize"),
        )
        reject_unknown_keywords(kwargs, valid, f"fit(method={method!r})")
        path: list[Array] = []
        keywords = {k: v for k, v in kwargs.items() if k not in (*IGNORED, "retall")}
        callbacks = [
            *filter(None, [kwargs.get("callback")]),
            *[path.append] * bool(kwargs.get("retall")),
        ]
        if callbacks:
            keywords["callback"] = lambda at: [c(problem.shown(at)) for c in callbacks]
        options = read_options(
            maxiter,
            penalized,
            n_starts,
            rng,
            disp,
            n_jobs,
            start_params=None if start_params is None else self._start(start_params),
            method=method,
            optimizer_options=keywords,
        )
        if self.design.is_partitioned:
            results = partitioned().fit(self, options, cov_type, cov_kwds, bool(use_t))
            report(results._fit, results._fit.trouble())
            return NonNormalResultsWrapper(results)
        request = read_request(problem, cov_type, cov_kwds, bool(use_t) or None)
        results = self._estimate(options, request, path)
        report(results._fit, results._fit.trouble())
        return NonNormalResultsWrapper(results)

    @property
    def _own_methods(self) -> list[str]:
        """The values of `method` besides statsmodels' optimizers."""
        return ["em"] * self._family.has_em

    def _estimate(
        self, options: FitOptions, request: CovarianceRequest, path: list[Array]
    ) -> NonNormalResults:
        """Fit the rows in memory; a callback among the options may fill `path`."""
        problem = self._problem
        estimate = with_path(problem.estimator.fit(options), path)
        fit = LikelihoodFit.of(problem, estimate, options)
        fit = fit.with_record(covariance=covariance_of(fit, request))
        rows = AllRows(problem.regression, request.between_rows)
        fit = with_findings(
            fit, rows, rows.run(ols_beside(rows, request.of_dependence))
        )
        return NonNormalResults(self, fit)

    def _start(self, given: UserData) -> Array:
        if isinstance(given, pd.Series) and {*given.index} == {*self.exog_names}:
            given = given[self.exog_names]
        values = self._problem.checked(given, "start_params")
        low, high = self._problem.domains.T
        outside = ~((values > low) & (values <= high) & np.isfinite(values))
        if outside.any():
            j = int(np.argmax(outside))
            raise ValueError(
                f"start_params gives {self._problem.names[j]} the value {values[j]:g}, "
                f"outside its range ({low[j]:g}, {high[j]:g})."
            )
        return values


class MixtureModel(FamilyModel):
    """A model that takes a number of components."""

    _default_components: ClassVar[int] = 1
    _least_components: ClassVar[int] = 1

    def __init__(
        self,
        endog: UserData,
        exog: UserData = None,
        *,
        n_components: int | None = None,
        max_variance_ratio: float = 100.0,
        common_scale: bool = False,
        **kwargs: Any,
    ) -> None:
        count = self._default_components if n_components is None else n_components
        self.n_components = check_count(
            "n_components", count, self._least_components, MAX_COMPONENTS
        )
        self.max_variance_ratio = float(max_variance_ratio)
        self.common_scale = bool(common_scale)
        super().__init__(endog, exog, **kwargs)

    def _options(self) -> Plain:
        return super()._options() | {
            "n_components": self.n_components,
            "max_variance_ratio": self.max_variance_ratio,
            "common_scale": self.common_scale,
        }


def read_options(
    maxiter: int,
    penalized: bool,
    n_starts: int | None,
    rng: Seed,
    disp: bool,
    n_jobs: int | None,
    **others: Any,
) -> FitOptions:
    """Check the arguments of ``fit`` that concern the search."""
    check_jobs(n_jobs)
    if n_starts is not None:
        n_starts = check_count("n_starts", n_starts, 1, MAX_STARTS)
    return FitOptions(
        maxiter=check_count("maxiter", maxiter, 0),
        penalized=bool(penalized),
        n_starts=n_starts,
        seed=draw_seed(rng),
        disp=bool(disp),
        n_jobs=n_jobs,
        **others,
    )


def with_path(estimate: Estimate, path: list[Array]) -> Estimate:
    """Add any iterates that ``retall`` collected."""
    output = {**estimate.optimizer_output, "allvecs": path}
    return replace(estimate, optimizer_output=output) if path else estimate


def report(fit: Fit, trouble: list[str]) -> None:
    """Warn the caller of ``fit`` once each of columns, search and assumptions."""
    for notes, category in [
        (omission_note(fit.design), CollinearityWarning),
        (trouble, ConvergenceWarning),
        (fit.caveats, AssumptionWarning),
    ]:
        if notes:
            warn_caller(" ".join(notes), category)
