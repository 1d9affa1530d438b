"""The result of fitting one likelihood."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from .._arguments import check_choice
from .._limits import check_design_size
from .._typing import Array
from ..estimation._estimate import Estimate, Linearization
from ..estimation.optimize._optimizers import optimizer_values
from ..estimation.smooth._boundary import higher_on_boundary
from ..inference._criteria import CRITERIA, information_criterion
from ._base_results import BaseResults
from ._covariances import CovarianceRequest, compute_covariance
from ._diagnostic_methods import DiagnosticMethods
from ._inference_methods import InferenceMethods
from ._plain import Plain
from ._prediction import PredictionMethods
from ._record import FitRecord
from ._summary import SummaryMethods
from ._wrapper import BaseWrapper


class NonNormalResults(
    InferenceMethods, DiagnosticMethods, PredictionMethods, SummaryMethods, BaseResults
):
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

    _survivors: ClassVar[tuple[str, ...]] = (
        "llf",
        "_entropy",
        "_residual_shape",
        "_boundary_note",
    )

    def __init__(
        self, model: Any, record: FitRecord, estimate: Estimate | None = None
    ) -> None:
        super().__init__(model, record.params)
        self._record = record
        self.converged, self.penalized = record.converged, record.penalized
        self.at_bounds = [model.exog_names[j] for j in np.flatnonzero(record.at_bounds)]
        self.mle_settings = {"optimizer": record.method, "maxiter": record.maxiter}
        self._optimizer_output = dict(estimate.optimizer_output) if estimate else {}
        if estimate is not None:
            self._local = estimate.local
        self._adopt_covariance(record.covariance)

    def _state(self, keep_rows: bool) -> Plain:
        return self._record.state(keep_rows)

    @classmethod
    def _from_state(cls, model: Any, state: Plain) -> NonNormalResults:
        return cls(model, FitRecord.from_state(state))

    def __copy__(self) -> NonNormalResults:
        other = super().__copy__()
        other._optimizer_output = self._optimizer_output
        if "_local" in vars(self):
            other._local = self._local
        return other

    @cached_property
    def mle_retvals(self) -> dict[str, Any]:
        """The optimizer's output, under statsmodels' keys and in terms of `params`."""
        model, record = self.model, self._record
        found = self._optimizer_output | {
            "converged": self.converged,
            "warnflag": int(not self.converged),
            "iterations": record.iterations,
        }
        if model.endog is None:
            return found
        return found | optimizer_values(
            model._estimator, self.params, record.method, self.nobs
        )

    @cached_property
    def _local(self) -> Linearization:
        return self.model._estimator.linearize(self.params, self.penalized)

    def _set_covariance(self, request: CovarianceRequest) -> None:
        covariance = compute_covariance(self, request)
        self._record = replace(self._record, covariance=covariance)
        self._adopt_covariance(covariance)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without any penalty."""
        return float(self.model.loglike(self.params))

    @property
    def aic(self) -> float:
        """Akaike's criterion. Unlike that of OLS, it counts sigma."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Unlike that of OLS, it counts sigma."""
        return self.info_criteria("bic")

    def info_criteria(self, crit: str) -> float:
        """Return an information criterion; smaller is better.

        Parameters
        ----------
        crit : {"aic", "bic", "caic", "edc", "icl"}
            Each free parameter costs 2, log n, 1 + log n or 0.2 sqrt(n). "icl" adds
            to "bic" twice the entropy of `membership`.
        """
        name = crit.lower() if isinstance(crit, str) else crit
        check_choice("crit", name, CRITERIA)
        entropy = self._entropy if name == "icl" else 0.0
        return information_criterion(
            name, self.llf, len(self.params), self.nobs, entropy
        )

    @cached_property
    def _entropy(self) -> float:
        if self.model._spec.n_components == 1:
            return 0.0
        shares = self.model._estimator.memberships(self.params)
        by_row = special.entr(shares, out=shares).sum(axis=1)
        return float(by_row @ self.model._regression.plain.weights[0])

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values against zero; NaN for parameters that cannot be zero."""
        return np.where(self.model._domains[:, 0] < 0, super().pvalues, np.nan)

    @property
    def error_params(self) -> pd.Series:
        """All parameters of the error law, the fixed ones too."""
        return self.model._error_params(self.params)

    @property
    def components(self) -> pd.DataFrame:
        """A row per component: ``weight``, ``loc``, ``sigma``, ``skew``, ``mean``."""
        return self.model._components(self.params)

    @cached_property
    def membership(self) -> Any:
        """The posterior probability of each component, a row per observation."""
        shares = self.model._estimator.memberships(self.params)
        return self._by_row(shares, list(range(1, shares.shape[1] + 1)))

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
        half = np.outer(self._critical_value(alpha) * self.bse, [-1.0, 1.0])
        if method == "profile":
            return self._profile_intervals(alpha)
        low, high = self.model._domains.T[..., None]
        value = self.params[:, None]
        with np.errstate(all="ignore"):
            positive = value * np.exp(half / value)
            fraction = special.expit(
                special.logit(value) + half / (value * (1 - value))
            )
        return np.where(low < 0, value + half, np.where(high > 1, positive, fraction))

    def _notes(self) -> list[str]:
        return super()._notes() + [self._boundary_note] * bool(self._boundary_note)

    @cached_property
    def _boundary_note(self) -> str:
        """Tell of any higher likelihood that the search passed over."""
        if self.model.endog is None or not self.converged:
            return ""
        found = higher_on_boundary(
            self.model._estimator, self.llf, self._record.options
        )
        if found is None:
            return ""
        skew, llf = found
        return (
            f"A higher maximum, with log-likelihood {llf:.2f}, lies on the bound "
            f"skew = {skew:g}. It rests on the few most extreme rows, so this one is "
            f'preferred. To get it, build the model with fixed={{"skew": {skew:g}}}.'
        )

    def _trouble(self) -> list[str]:
        """Say what is wrong with the fit, if anything, and what to do about it."""
        found = []
        if not self.converged:
            found.append(
                "The fit did not converge: it is not at a verified maximum, so do not "
                "rely on its estimates or standard errors. Raise maxiter, or try "
                "fit(penalized=True) or a simpler error law."
            )
        if self.at_bounds:
            found.append(
                f"On a bound: {', '.join(self.at_bounds)}. A parameter on a bound has "
                "no standard error, and those of the others treat it as known."
            )
            found += self.model._bound_advice(self.params, self.at_bounds)
            found.append(
                "Try a simpler error law, or other bounds."
                if self.penalized
                else "fit(penalized=True) keeps small-sample estimates off the bounds."
            )
        return found

    def _least_squares_residuals(self) -> tuple[Array, Array]:
        model = self.model
        plain = model._regression.plain
        if model.freq_weights is None and not model._scale_names:
            line = model._regression.units.origin @ plain.exog
            return plain.endog[0] - line, model.exog
        check_design_size(
            int(self.nobs), model.exog.shape[1], "Repeating the rows by freq_weights"
        )
        scale = model._row_scale(self.params, model._new_rows())
        counts = plain.weights[0].astype(int)
        endog = np.repeat(plain.endog[0] / scale, counts)
        exog = np.repeat(model.exog / scale[:, None], counts, axis=0)
        return endog - exog @ np.linalg.lstsq(exog, endog, rcond=None)[0], exog


class NonNormalResultsWrapper(BaseWrapper):
    """Gives the arrays of a result the labels of pandas input."""
