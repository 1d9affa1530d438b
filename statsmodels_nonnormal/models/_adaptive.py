"""The adaptive estimator, which lets the data choose the error law."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._arguments import check_choice, check_count, reject_unknown_keywords
from .._limits import MAX_STARTS
from .._parallel import check_jobs, run_tasks
from .._random import draw_seed
from .._typing import Seed
from ..adaptive._guarded_regression import GuardedRegression
from ..diagnostics._assumptions import AssumptionWarning
from ..diagnostics._normality import normality_test
from ..estimation._estimate import Estimate, Estimator, FitOptions
from ..estimation.search._search import Search
from ..estimation.smooth._cluster_start import cluster_start
from ..estimation.smooth._estimator import ErrorEstimator
from ..inference._criteria import CRITERIA
from ._adaptive_guard import average_of, guarded_record, request_for
from ._adaptive_record import AdaptiveRecord, CandidateFits, combine
from ._adaptive_results import AdaptiveResults, AdaptiveResultsWrapper
from ._assumption_checks import check_assumptions
from ._candidates import error_models, read_candidates
from ._covariances import CovarianceRequest, read_request
from ._docstrings import with_shared_sections
from ._error_model import ErrorModel
from ._regression_model import RegressionModel, TooFewRows
from ._results import NonNormalResults

_PRETEST_LEVEL = 0.05
_FIT_KEYWORDS = (
    "maxiter",
    "penalized",
    "n_starts",
    "rng",
    "cov_type",
    "cov_kwds",
    "use_t",
    "disp",
    "n_jobs",
)


@with_shared_sections
class AdaptiveModel(RegressionModel):
    """Linear regression whose error law is left to the data.

    By default it estimates the coefficients that OLS estimates, more precisely where
    the data allow. It moves toward fitted error distributions as far as the errors
    look independent of the regressors, and otherwise takes milder steps or stays at
    OLS.

    Parameters
    ----------
    %(data)s
    candidates : list or dict, optional
        The laws to fit. Each is a formula function's name such as ``"skew_t"``,
        ``"gaussian"``, or a pair of a name and either a number of components or a
        dict of model options. A dict's keys label them. The default is the Gaussian,
        t, skew-normal and skew-t laws, and two normal components with separate and
        with common scale.
    strategy : {"guarded", "average", "select", "pretest"}
        All but "guarded" take for granted that the errors are independent of the
        regressors. "average" weighs the candidates by `criterion`,
        and "select" takes the best.
        "pretest" is the procedure of Bartolucci and Scaccia (2005): keep OLS unless
        the correlation test rejects normality at the 0.05 level; otherwise fit two
        normal components from their start, with 500 bootstrap replicates.
    criterion : {"bic", "aic", "caic", "edc", "icl"}
        How candidates are compared.
    %(rows)s
    """

    _short_name = "adaptive"
    _law_label = "adaptive"

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        candidates: Any = None,
        strategy: str = "guarded",
        criterion: str = "bic",
        **kwargs: Any,
    ) -> None:
        check_choice("strategy", strategy, ("guarded", "average", "select", "pretest"))
        check_choice("criterion", criterion, CRITERIA)
        self.strategy, self.criterion = strategy, criterion
        self._candidates = read_candidates(candidates, strategy)
        super().__init__(endog, exog, **kwargs)
        self._accept_data(
            len(self.design.coef_names) + len(self.design.scale_names) + 1
        )
        self._set_param_names(self.design.coef_names)
        self._has_own_candidates = self._candidates != read_candidates(None, strategy)
        if self._has_own_candidates:
            self._models  # noqa: B018 (a mistake in their options should raise now)

    @cached_property
    def _models(self) -> list[ErrorModel | None]:
        return [self._build(*each[1:]) for each in self._candidates]

    def _options(self) -> dict[str, Any]:
        laws = {each.label: [each.name, each.options] for each in self._candidates}
        return {
            "candidates": laws,
            "strategy": self.strategy,
            "criterion": self.criterion,
        }

    def _build(self, name: str, options: dict[str, Any]) -> ErrorModel | None:
        """Return a candidate on our own arrays; None if the rows are too few."""
        try:
            model = error_models()[name](self.design, **options)
        except TooFewRows:
            return None
        if "_regression" in vars(self) and model._may_centre_scale():
            model._regression = self._regression
        return model

    @property
    def _n_coefficients(self) -> int:
        return len(self.design.coef_names)

    def loglike(self, params: Any) -> NoReturn:
        """Refuse: each candidate has a likelihood of its own."""
        raise NotImplementedError(
            "An adaptive model has no single likelihood. Use results.best.model."
        )

    loglikeobs = nloglikeobs = score = score_obs = hessian = loglike

    def fit(
        self,
        *,
        maxiter: int = FitOptions.maxiter,
        penalized: bool | None = None,
        n_starts: int | None = None,
        rng: Seed = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        disp: bool = False,
        n_jobs: int | None = 1,
        **kwargs: Any,
    ) -> AdaptiveResultsWrapper:
        """Fit the candidates and combine them.

        Parameters
        ----------
        maxiter, n_starts, rng, disp
            As in the ``fit`` of each candidate.
        penalized : bool, optional
            Whether the candidates are penalized; by default yes, but for "pretest".
        cov_type, cov_kwds
            As in the ``fit`` of each candidate. Under "guarded" the default is robust
            to a changing spread, as HC3 is, and clusters or lags also enter the
            guard's evidence. "bootstrap" repeats every choice in every replicate.
        use_t : bool, optional
            Take p-values and intervals from the t law, which is the default.
        n_jobs : int
            The joblib workers that share the candidates. It does not change the result.

        Returns
        -------
        AdaptiveResults
            The fit.

        Warns
        -----
        ConvergenceWarning
            If a candidate failed. Under "guarded" only if you chose the candidates
            or `maxiter`; otherwise the summary notes it.
        AssumptionWarning
            If one response looks like a code for a missing value. Under the other
            strategies also as for a named model.
        """
        reject_unknown_keywords(kwargs, _FIT_KEYWORDS, "AdaptiveModel.fit")
        request = read_request(self, cov_type, cov_kwds, use_t is None or bool(use_t))
        if n_starts is not None:
            n_starts = check_count("n_starts", n_starts, 1, MAX_STARTS)
        check_jobs(n_jobs)
        options: dict[str, Any] = {
            "maxiter": check_count("maxiter", maxiter, 0),
            "penalized": self.strategy != "pretest"
            if penalized is None
            else bool(penalized),
            "n_starts": n_starts,
            "seed": draw_seed(rng),
        }
        search = FitOptions(**options, disp=disp)
        fit = self._guarded if self.strategy == "guarded" else self._unguarded
        results = fit(options, search, request, n_jobs)
        if trouble := results._trouble():
            warnings.warn(" ".join(trouble), ConvergenceWarning, stacklevel=2)
        if caveats := results._record.caveats:
            warnings.warn(" ".join(caveats), AssumptionWarning, stacklevel=2)
        return AdaptiveResultsWrapper(results)

    def _guarded(
        self,
        options: dict[str, Any],
        search: FitOptions,
        request: CovarianceRequest,
        n_jobs: int | None,
    ) -> AdaptiveResults:
        guarded = GuardedRegression.of(self._regression, request.between_rows)
        candidates = average = None
        if guarded.guard.may_use_likelihood(bool(self.design.scale_names)):
            candidates = self._fit_candidates(search, n_jobs)
            average = average_of(candidates, request_for(request.between_rows))
        elif self._is_watched(search.maxiter):
            candidates = self._fit_candidates(search, n_jobs)
        results = AdaptiveResults(
            self, guarded_record(self, guarded, average, options), candidates
        )
        results._set_covariance(request, guarded, average)
        return results

    def _unguarded(
        self,
        options: dict[str, Any],
        search: FitOptions,
        request: CovarianceRequest,
        n_jobs: int | None,
    ) -> AdaptiveResults:
        pvalue = None
        if self.strategy == "pretest":
            fits, pvalue = self._pretest(search)
            candidates = combine(self, fits)
        else:
            candidates = self._fit_candidates(search, n_jobs)
        params, ols = candidates.params, self._regression.units.origin
        record = AdaptiveRecord(
            params, ols, np.ones(len(params)), options, None, pvalue
        )
        results = AdaptiveResults(self, record, candidates)
        results._set_covariance(request)
        results._record.caveats, results._record.remarks = check_assumptions(
            candidates.best, params, results.bse, request.between_rows
        )
        return results

    def _is_watched(self, maxiter: int) -> bool:
        """Whether the user would want to hear of a candidate that failed."""
        return (
            self.strategy != "guarded"
            or self._has_own_candidates
            or maxiter != FitOptions.maxiter
        )

    def _fit_candidates(
        self, options: FitOptions, n_jobs: int | None = 1
    ) -> CandidateFits:
        return combine(self, _attempt(self._models, options, n_jobs))

    def _pretest(
        self, options: FitOptions
    ) -> tuple[list[NonNormalResults | str], float]:
        gaussian, mixture = self._models
        first = _attempt([gaussian], options)[0]
        if isinstance(first, str):
            return [first, first], np.nan
        # The paper's critical values are those of a plain sample.
        residuals = first._least_squares_residuals()[0]
        pvalue = normality_test(residuals, "correlation").pvalue
        if pvalue >= _PRETEST_LEVEL:
            return [first, "not needed"], pvalue
        if mixture is not None and isinstance(mixture._estimator, ErrorEstimator):
            options = replace(options, start_params=cluster_start(mixture._estimator))
        return [first, *_attempt([mixture], options)], pvalue


@dataclass
class _Fitter:
    """Fits candidates by number; in one process they share the nested optima."""

    estimators: list[Estimator | None]
    options: FitOptions
    keep_local: bool
    searches: dict[int, Search] = field(default_factory=dict)

    def fit(self, number: int) -> Any:
        """Return an estimate, or why there is none."""
        estimator = self.estimators[number]
        if estimator is None:
            return "failed: too few rows"
        try:
            if type(estimator) is ErrorEstimator:
                key = id(estimator.data)
                if key not in self.searches:
                    self.searches[key] = estimator.search(self.options)
                found = estimator.fit(self.options, self.searches[key])
            else:
                found = estimator.fit(self.options)
        except (ValueError, ArithmeticError) as error:
            return f"failed: {error}"
        # A worker must not send the data back inside the linearization.
        return (
            found
            if self.keep_local
            else (found.params, found.converged, found.iterations)
        )


def _attempt(
    models: list[ErrorModel | None], options: FitOptions, n_jobs: int | None = 1
) -> list[NonNormalResults | str]:
    """Return each candidate's fit, or why there is none."""
    estimators = [model._estimator if model else None for model in models]
    fitter = _Fitter(estimators, options, keep_local=n_jobs == 1)
    outcomes = run_tasks(_Fitter.fit, fitter, range(len(models)), n_jobs)
    fits = []
    for model, found in zip(models, outcomes, strict=True):
        if model is not None and not isinstance(found, str):
            if not isinstance(found, Estimate):
                local = model._estimator.linearize(found[0], options.penalized)
                found = Estimate(found[0], found[1], found[2], local)
            default = read_request(model, "nonrobust", None, False)
            found = model._results(found, options, default)
        fits.append(found)
    return fits
