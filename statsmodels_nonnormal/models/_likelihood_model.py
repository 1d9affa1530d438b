"""The model class of one likelihood: its derivatives and its ``fit``."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._arguments import check_choice, check_count, reject_unknown_keywords
from .._limits import MAX_STARTS
from .._parallel import check_jobs
from .._random import draw_seed
from .._typing import Array, Seed
from ..data._new_rows import NewRows
from ..diagnostics._assumptions import AssumptionWarning
from ..estimation._estimate import Estimate, Estimator, FitOptions
from ..estimation.optimize._optimizers import OPTIMIZER_KEYWORDS
from ..families._distribution import Distribution
from ._assumption_checks import check_assumptions, mean_coefficients
from ._covariances import CovarianceRequest, information_record, read_request
from ._record import CovarianceRecord, FitRecord
from ._regression_model import RegressionModel
from ._results import NonNormalResults, NonNormalResultsWrapper

_FIT_KEYWORDS = (
    *("start_params", "method", "maxiter", "penalized", "n_starts", "rng"),
    *("cov_type", "cov_kwds", "use_t", "disp", "n_jobs", "callback"),
)


class SingleLikelihoodModel(RegressionModel):
    """A regression with one likelihood, which an `Estimator` computes and climbs."""

    _results_type: ClassVar[type[NonNormalResults]] = NonNormalResults
    n_components: int
    center: str

    @property
    def _estimator(self) -> Estimator:
        raise NotImplementedError

    @property
    def _has_em(self) -> bool:
        raise NotImplementedError

    @property
    def _law_label(self) -> str:
        """A few words that name the error law."""
        raise NotImplementedError

    @property
    def _n_coefficients(self) -> int:
        """How many parameters, at the front, are regression coefficients."""
        return len(self.design.coef_names)

    @property
    def _domains(self) -> Array:
        """The range (parameter, 2) on which each parameter has a meaning."""
        raise NotImplementedError

    @property
    def _fixed_values(self) -> dict[str, float]:
        """The error parameters that the user holds fixed."""
        raise NotImplementedError

    @property
    def _bounds(self) -> Array:
        """The range (parameter, 2) within which each estimate is sought."""
        return self._domains

    def _error_params(self, params: Array) -> pd.Series:
        raise NotImplementedError

    def _components(self, params: Array) -> pd.DataFrame:
        raise NotImplementedError

    def _distribution(self, params: Array, rows: NewRows | None) -> Distribution:
        """Return the law of the response at some rows, or else that of the error."""
        raise NotImplementedError

    def _valid_information(self, params: Array) -> str:
        """Name the information matrix that is valid at an estimate."""
        return "observed"

    def _check_information(self, params: Array, kind: str) -> None:
        """Raise ValueError if that information matrix has no meaning at `params`."""

    def _default_covariance(self, results: NonNormalResults) -> CovarianceRecord:
        """Return the covariance that ``cov_type="nonrobust"`` stands for."""
        return information_record(results, self._valid_information(results.params))

    def _law_notes(self, params: Array) -> list[str]:
        """Return what a summary says about the error law."""
        return []

    def _bound_advice(self, params: Array, at_bounds: list[str]) -> list[str]:
        """Return what particular bounds mean, where there is more to say."""
        return []

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood at `params`."""
        return self._estimator.derivatives(self._checked_params(params), 0)[0]

    def score(self, params: Any) -> Array:
        """Return the gradient of the log-likelihood at `params`."""
        return self._estimator.derivatives(self._checked_params(params), 1)[1]

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of the log-likelihood at `params`."""
        return self._estimator.derivatives(self._checked_params(params), 2)[2]

    def loglikeobs(self, params: Any) -> Array:
        """Return each row's log-likelihood, times its frequency weight."""
        values = self._estimator.row_loglike(self._checked_params(params))
        return values if self.freq_weights is None else values * self.freq_weights

    def nloglikeobs(self, params: Any) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: Any) -> Array:
        """Return each row's gradient, times its frequency weight."""
        values = self._estimator.row_scores(self._checked_params(params))
        weights = self.freq_weights
        return values if weights is None else values * weights[:, None]

    def fit(
        self,
        start_params: Any = None,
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
            Climb from these values alone, with no search.
        method : str
            The optimizer that finishes: "newton", "bfgs", "lbfgs", "nm", "powell",
            "cg", "ncg", "basinhopping" or "minimize". "em" runs EM to convergence.
        maxiter : int
            The most iterations from any one start.
        penalized : bool
            Subtract small penalties that keep the estimates off their bounds. `llf`
            is still the plain log-likelihood.
        n_starts : int, optional
            The number of starts, besides the optima of the nested laws. With the
            same `rng`, more starts never give a lower maximum.
        rng : int or numpy.random.Generator, optional
            The seed of the random starts. The default is a fixed one.
        cov_type : str
            "nonrobust" is the information matrix that is valid for the law. The
            others are "observed", "expected", "opg", "HC0", "HC1", "HAC", "cluster"
            and "bootstrap".
        cov_kwds : dict, optional
            ``maxlags`` for "HAC", ``groups`` for "cluster", and the arguments of
            ``bootstrap`` for "bootstrap".
        use_t : bool
            Take p-values and intervals from the t rather than the normal law.
        disp : bool
            Print the optimizer's messages.
        n_jobs : int
            The joblib workers that share the starts beyond about the first hundred.
            It does not change the result.
        **kwargs
            Options of the optimizer, such as ``gtol`` or ``min_method``.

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
        check_choice("method", method, [*OPTIMIZER_KEYWORDS, *["em"] * self._has_em])
        valid = (*_FIT_KEYWORDS, *OPTIMIZER_KEYWORDS.get(method, ()))
        reject_unknown_keywords(kwargs, valid, f"fit(method={method!r})")
        check_jobs(n_jobs)
        request = read_request(self, cov_type, cov_kwds, bool(use_t))
        if n_starts is not None:
            n_starts = check_count("n_starts", n_starts, 1, MAX_STARTS)
        options = FitOptions(
            None if start_params is None else self._checked_start(start_params),
            method,
            check_count("maxiter", maxiter, 0),
            bool(penalized),
            n_starts,
            draw_seed(rng),
            bool(disp),
            kwargs,
            n_jobs,
        )
        results = self._results(self._estimator.fit(options), options, request)
        if trouble := results._trouble():
            warnings.warn(" ".join(trouble), ConvergenceWarning, stacklevel=2)
        caveats, remarks = check_assumptions(
            results, mean_coefficients(results), results.bse, request.between_rows
        )
        results._record = replace(results._record, caveats=caveats, remarks=remarks)
        if caveats:
            warnings.warn(" ".join(caveats), AssumptionWarning, stacklevel=2)
        return NonNormalResultsWrapper(results)

    def _results(
        self, estimate: Estimate, options: FitOptions, request: CovarianceRequest
    ) -> NonNormalResults:
        record = FitRecord(
            params=estimate.params,
            converged=estimate.converged,
            at_bounds=estimate.local.at_bounds,
            iterations=estimate.iterations,
            method=options.method,
            maxiter=options.maxiter,
            penalized=options.penalized,
            n_starts=options.n_starts,
            seed=options.seed,
        )
        results = self._results_type(self, record, estimate)
        results._set_covariance(request)
        return results

    def _checked_start(self, start_params: Any) -> Array:
        if isinstance(start_params, pd.Series) and {*start_params.index} == {
            *self.exog_names
        }:
            start_params = start_params[self.exog_names]
        values = self._checked_params(start_params, "start_params")
        low, high = self._domains.T
        outside = ~((values > low) & (values <= high) & np.isfinite(values))
        if outside.any():
            j = int(np.argmax(outside))
            raise ValueError(
                f"start_params gives {self.exog_names[j]} the value {values[j]:g}, "
                f"outside its range ({low[j]:g}, {high[j]:g})."
            )
        return values
