"""The result of the adaptive estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._typing import Array
from ..data._new_rows import NewRows
from ..data._plain import Plain
from ..estimation._cluster_start import refit_from_clusters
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
from ._adaptive_record import AdaptiveRecord
from ._adaptive_summary import AdaptiveSummary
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
    """Coefficients combined over candidate error laws.

    Prediction, residuals and plots use the law of `best` about the combined line.

    Attributes
    ----------
    params : Series or ndarray
        The regression coefficients.
    converged : bool
        Whether every candidate that was tried has a usable fit.
    """

    _survivors = ("_residual_shape",)

    def __init__(
        self, model: Any, record: AdaptiveRecord, fits: list[NonNormalResults | None]
    ) -> None:
        super().__init__(model, record.params)
        self._record, self._fits = record, fits
        best = self._fits[int(record.shares.argmax())]
        assert best is not None
        self._best = best
        self.converged = not any(text.startswith("failed") for text in record.status)
        self._adopt_covariance(record.covariance)

    def _state(self, keep_rows: bool) -> Plain:
        return vars(self._record) | {
            "covariance": self._record.covariance.state(keep_rows),
            "fits": [fit and fit_state(fit, keep_rows) for fit in self._fits],
        }

    @classmethod
    def _from_state(cls, model: Any, state: Plain) -> AdaptiveResults:
        fields: Plain = {**state, "covariance": CovarianceRecord(**state["covariance"])}
        fits = [fit and fit_from_state(model, fit) for fit in fields.pop("fits")]
        return cls(model, AdaptiveRecord(**fields), fits)

    def _set_covariance(self, request: CovarianceRequest) -> None:
        record, draws = self._record, None
        is_default = request.cov_type == "nonrobust"
        if request.cov_type == "bootstrap":
            covariance = bootstrap_record(self, request)
        elif is_default and self.model.strategy == "pretest" and record.shares[1]:
            covariance, draws = self._pretest_bootstrap()
        else:
            covariance = averaged_covariance(
                self.params, self._fits, record.weights, request
            )
        covariance = replace(covariance, cov_type=request.cov_type, use_t=request.use_t)
        if is_default and self.model.strategy == "pretest" and draws is None:
            covariance.description = "Normality is not rejected, so this is OLS."
        variances = least_squares_variances(self.model, request)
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
        """A row per candidate: its criteria, its ``weight`` and its ``status``."""
        record = self._record
        labels = [each.label for each in self.model._candidates]
        return criteria_table(labels, record.criteria, record.shares, record.status)

    @property
    def best(self) -> NonNormalResultsWrapper:
        """The ordinary result of the candidate with the most weight."""
        return NonNormalResultsWrapper(self._best)

    @property
    def precision_gain(self) -> Array:
        """The variance of each OLS coefficient over that of ours."""
        return self._record.ols_variances / self.bse**2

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
        return float(self.candidates[crit].iloc[self._record.shares.argmax()])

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

    predict = _on_our_line(PredictionMethods.predict)
    get_prediction = _on_our_line(PredictionMethods.get_prediction)
    get_distribution = _on_our_line(PredictionMethods.get_distribution)
    simulate = _on_our_line(PredictionMethods.simulate)

    @cached_property
    def _single_fit(self) -> NonNormalResults:
        if not self._covariance.matrix.size:  # still being bootstrapped
            own = self._best._covariance
            count = len(self.params)
            start = replace(own, matrix=own.matrix[:count, :count])
            return with_coefficients(self._best, self.params, start)
        return with_coefficients(self._best, self.params, self._covariance)

    def _distribution(self, rows: NewRows | None) -> Distribution:
        return self._single_fit._distribution(rows)

    def _least_squares_residuals(self) -> tuple[Array, Array]:
        return self._best._least_squares_residuals()

    def _refitter(self) -> Refitter:
        record, model = self._record, self.model
        if model.strategy == "pretest" and record.shares[1]:
            best = self._best
            return partial(
                refit_from_clusters, best.model._estimator, best._record.options
            )
        rivals = np.flatnonzero(record.weights > 1e-12)
        fits = [fit for j, fit in enumerate(self._fits) if fit and j in rivals]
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
            model.strategy != "average",
        )


class AdaptiveResultsWrapper(BaseWrapper):
    """Gives the arrays of an adaptive result the labels of pandas input."""

    _wrap_attrs = BaseWrapper._wrap_attrs | {"precision_gain": "columns"}
