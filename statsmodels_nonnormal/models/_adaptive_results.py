"""The result of the adaptive estimator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._typing import Array
from ..adaptive._guard import Blend
from ..adaptive._guarded_regression import Average, GuardedRefitter, GuardedRegression
from ..diagnostics._dependence import ChiSquare
from ..estimation._estimate import FitOptions
from ..estimation.smooth._cluster_start import refit_from_clusters
from ..families._distribution import Distribution
from ..inference._averaging import CandidateRefitter
from ..inference._bootstrap import Refitter
from ..inference._comparison import criteria_table
from ..inference._criteria import CRITERIA
from ._adaptive_covariance import (
    averaged_covariance,
    least_squares_variances,
    with_coefficients,
)
from ._adaptive_guard import (
    average_of,
    guard_dependence,
    guarded_covariance,
    request_for,
)
from ._adaptive_record import AdaptiveRecord, CandidateFits
from ._adaptive_summary import AdaptiveSummary
from ._assumption_checks import independence_tests
from ._base_results import BaseResults
from ._bootstrap_methods import BootstrapMethods
from ._covariances import CovarianceRequest, bootstrap_record
from ._plot_methods import PlotMethods
from ._prediction import PredictionMethods
from ._record import CovarianceRecord
from ._results import NonNormalResults, NonNormalResultsWrapper
from ._saving import fit_from_state, fit_state
from ._wrapper import BaseWrapper

_PRETEST_REPLICATES = 500


def _on_our_line(method: Any) -> Any:
    """Delegate a method to the leading law, placed on the adaptive line."""

    @wraps(method)
    def delegated(self: AdaptiveResults, *args: Any, **kwargs: Any) -> Any:
        return method(self._single_fit, *args, **kwargs)

    return delegated


class AdaptiveResults(BootstrapMethods, PlotMethods, AdaptiveSummary, BaseResults):
    """The coefficients of the adaptive estimator.

    Prediction, residuals and plots place a candidate's distribution about the line.
    If the guard had no use for the candidates, they are fitted when first needed.

    Attributes
    ----------
    params : Series or ndarray
        The regression coefficients.
    """

    _survivors = ("_residual_shape", "_predictive_choice")

    def __init__(
        self, model: Any, record: AdaptiveRecord, candidates: CandidateFits | None
    ) -> None:
        super().__init__(model, record.params)
        self._record = record
        if candidates is not None:
            self._candidate_fits = candidates
        self._adopt_covariance(record.covariance)

    @cached_property
    def _candidate_fits(self) -> CandidateFits:
        return self.model._fit_candidates(FitOptions(**self._record.options))

    @property
    def _best(self) -> NonNormalResults:
        return self._candidate_fits.best

    def _state(self, keep_rows: bool) -> Plain:
        record, candidates = self._record, None
        if not keep_rows or "_candidate_fits" in vars(self):
            found = self._candidate_fits
            fits = [fit and fit_state(fit, keep_rows) for fit in found.fits]
            candidates = vars(found) | {"fits": fits}
        return vars(record) | {
            "covariance": record.covariance.state(keep_rows),
            "guard": record.guard
            if keep_rows or not record.guard
            else record.guard | {"dependence": None},
            "candidates": candidates,
        }

    @classmethod
    def _from_state(cls, model: Any, state: Plain) -> AdaptiveResults:
        fields = state | {"covariance": CovarianceRecord(**state["covariance"])}
        if candidates := fields.pop("candidates"):
            fits = [fit and fit_from_state(model, fit) for fit in candidates["fits"]]
            candidates = CandidateFits(**candidates | {"fits": fits})
        return cls(model, AdaptiveRecord(**fields), candidates)

    def _reduce(self, wrapper: type | None) -> tuple[Any, ...]:
        self._candidate_fits  # noqa: B018 (a later version might fit them differently)
        return super()._reduce(wrapper)

    def _guarded(self) -> tuple[GuardedRegression, Blend]:
        guard = self._record.guard
        assert guard is not None
        guarded = GuardedRegression.of(self.model._regression, guard_dependence(guard))
        return guarded, Blend(**guard["blend"])

    def _set_covariance(
        self,
        request: CovarianceRequest,
        guarded: GuardedRegression | None = None,
        average: Average | None = None,
    ) -> None:
        record, draws = self._record, None
        is_default = request.cov_type == "nonrobust"
        if record.guard is not None:
            blend = Blend(**record.guard["blend"])
            if request.cov_type in ("observed", "expected", "opg"):
                average = None
            if blend.likelihood and average is None:
                # A candidate's own sandwich is used only where rows depend.
                own = request.between_rows or request.cov_type in (
                    "observed",
                    "expected",
                    "opg",
                )
                average = average_of(self._candidate_fits, *[request] * bool(own))
            covariance, variances = guarded_covariance(
                guarded or self._guarded()[0], blend, average, request
            )
        else:
            variances = least_squares_variances(self.model, request)
        if request.cov_type == "bootstrap":
            covariance = bootstrap_record(self, request)
        elif record.guard is None:
            found = self._candidate_fits
            if is_default and self.model.strategy == "pretest" and found.shares[1]:
                covariance, draws = self._pretest_bootstrap()
            else:
                covariance = averaged_covariance(
                    self.params, found.fits, found.weights, request
                )
        covariance = replace(covariance, cov_type=request.cov_type, use_t=request.use_t)
        if is_default and self.model.strategy == "pretest" and draws is None:
            covariance.description = "Normality is not rejected, so this is OLS."
        self._record = replace(
            record, covariance=covariance, draws=draws, ols_variances=variances
        )
        self.__dict__.pop("_single_fit", None)
        self._adopt_covariance(covariance)

    def _pretest_bootstrap(self) -> tuple[CovarianceRecord, Array]:
        found = self.bootstrap(_PRETEST_REPLICATES, rng=self._best._record.seed or None)
        covariance = self._covariance_of(found)
        covariance.description = (
            "Normality is rejected, so this is the normal mixture, with percentile "
            f"intervals. {covariance.description}"
        )
        return covariance, np.asarray(found.params)

    @property
    def candidates(self) -> pd.DataFrame:
        """A row per candidate: its criteria, its ``weight`` and its ``status``.

        The weights sum to one: they share out `likelihood_weight`.
        """
        record = self._candidate_fits
        labels = [each.label for each in self.model._candidates]
        return criteria_table(labels, record.criteria, record.shares, record.status)

    @property
    def best(self) -> NonNormalResultsWrapper:
        """The ordinary result of the candidate with the most weight."""
        return NonNormalResultsWrapper(self._best)

    @property
    def precision_gain(self) -> Array:
        """The variance of each OLS coefficient, equally robust, over that of ours."""
        return self._record.ols_variances / self.bse**2

    @property
    def likelihood_weight(self) -> Array:
        """How far each coefficient rests on the fitted distributions, from 0 to 1."""
        return self._record.likelihood_weight

    @property
    def converged(self) -> bool:
        """False if the fit warned that a candidate failed."""
        return not self._trouble()

    @property
    def llf(self) -> float:
        """The log-likelihood of `best`."""
        return self.info_criteria("llf")

    @property
    def aic(self) -> float:
        """Akaike's criterion of `best`."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion of `best`."""
        return self.info_criteria("bic")

    def info_criteria(self, crit: str) -> float:
        """Return "aic", "bic", "caic", "edc" or "icl" of `best`."""
        check_choice("crit", crit, ("llf", *CRITERIA))
        return float(self.candidates[crit].iloc[self._candidate_fits.shares.argmax()])

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> Array:
        """Return confidence intervals, which allow for the choice of law.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"wald"}
            There is no single likelihood to profile; ``best`` has one.
        """
        if method != "wald":
            raise ValueError(
                f"An adaptive fit has no {method!r} intervals, for it has no single "
                "likelihood. Use best.conf_int, or bootstrap()."
            )
        half = np.outer(self._critical_value(alpha) * self.bse, [-1.0, 1.0])
        if self._record.draws is None:
            return self.params[:, None] + half
        return np.quantile(self._record.draws, [alpha / 2, 1 - alpha / 2], axis=0).T

    @wraps(PredictionMethods.predict)
    def predict(
        self, exog: Any = None, which: str = "linear", *args: Any, **kwargs: Any
    ) -> Any:
        fit = self if which == "linear" else self._single_fit
        return PredictionMethods.predict(fit, exog, which, *args, **kwargs)  # type: ignore[arg-type]

    get_prediction = _on_our_line(PredictionMethods.get_prediction)
    get_distribution = _on_our_line(PredictionMethods.get_distribution)
    simulate = _on_our_line(PredictionMethods.simulate)

    @cached_property
    def _predictive_choice(self) -> int:
        """Number the candidate whose distribution is placed about our line."""
        found, count = self._candidate_fits, len(self.params)
        best, data = int(found.shares.argmax()), self.model._regression
        gap = np.linalg.solve(
            data.units.coef_map, found.best.params[:count] - self.params
        )
        if (
            self._record.guard is None
            or np.linalg.norm(gap) < 0.5 * data.pilot.spread[0]
        ):
            return best
        # The best fits about another line, so its distribution would miss the data.
        scores = [
            -np.inf
            if fit is None
            or status.startswith("failed")
            or np.isnan(fit.error_dist.mean())
            else fit.model.loglike(np.r_[self.params, fit.params[count:]])
            - 0.5 * len(fit.params) * np.log(self.nobs)
            for fit, status in zip(found.fits, found.status, strict=True)
        ]
        return int(np.argmax(scores))

    @cached_property
    def _single_fit(self) -> NonNormalResults:
        fit = self._candidate_fits.fits[self._predictive_choice]
        assert fit is not None
        if not self._covariance.matrix.size:  # still being bootstrapped
            own, count = fit._covariance, len(self.params)
            start = replace(own, matrix=own.matrix[:count, :count])
            return with_coefficients(fit, self.params, start)
        return with_coefficients(fit, self.params, self._covariance)

    def _distribution(self, rows: NewRows | None) -> Distribution:
        return self._single_fit._distribution(rows)

    def _least_squares_residuals(self) -> tuple[Array, Array]:
        fit: Any = self._best if self.model.design.scale_names else self
        return NonNormalResults._least_squares_residuals(fit)

    def _independence_tests(self) -> dict[str, ChiSquare]:
        used = [pair for pair in self._candidate_fits.used if pair[0] > 1e-9]
        return independence_tests(used, self._covariance.between_rows)

    def _one_step(self) -> Callable[[Array], Array] | None:
        of_best = super()._one_step()
        if self._record.guard is None:
            return of_best
        guarded, blend = self._guarded()
        if not blend.likelihood:
            return lambda hat: guarded.changes(blend, None)
        count = len(self.params)
        return of_best and (lambda hat: guarded.changes(blend, of_best(hat)[:, :count]))

    def _refitter(self, resampled: bool = False) -> Refitter:
        if self._record.guard is None:
            return self._candidate_refitter()
        guarded = self._guarded()[0]
        guard, candidates, average = guarded.guard, None, None
        if guard.likelihood_room:
            candidates = self._candidate_refitter()
            average = average_of(self._candidate_fits, request_for(guard.dependence))
        return GuardedRefitter(
            guarded.data, guard.dependence, candidates, average, resampled
        )

    def _candidate_refitter(self) -> Refitter:
        record, model = self._candidate_fits, self.model
        if model.strategy == "pretest" and record.shares[1]:
            best = self._best
            return partial(
                refit_from_clusters, best.model._estimator, best._record.options
            )
        rivals = np.flatnonzero(record.weights > 1e-12)
        fits = [fit for j, fit in enumerate(record.fits) if fit and j in rivals]
        llf, score = record.criteria[rivals][
            :, [0, 2 + CRITERIA.index(model.criterion)]
        ].T
        return CandidateRefitter(
            [fit.model._estimator for fit in fits],
            [fit.params for fit in fits],
            self._best._record.options,
            score + 2 * llf,
            record.allowances[rivals],
            len(self.params),
            model.strategy in ("select", "pretest"),
        )


class AdaptiveResultsWrapper(BaseWrapper):
    """Gives the arrays of an adaptive result the labels of pandas input."""

    _wrap_attrs = BaseWrapper._wrap_attrs | dict.fromkeys(
        ("precision_gain", "likelihood_weight"), "columns"
    )
