"""A fit as plain values, which the functions of inference and diagnostics take."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from scipy import special

from .._arguments import check_choice
from .._limits import check_design_size
from .._typing import Array
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._plain import Plain
from ..estimation._estimate import Estimate, FitOptions, Linearization, Refitter
from ..estimation._information import one_step_changes
from ..families._distribution import Components, Distribution
from ._criteria import CRITERIA, information_criterion
from ._linear import LinearProblem
from ._problem import Problem
from ._records import Covariance, LikelihoodRecord, Record, search_settings

Self = TypeVar("Self", bound="Fit")


def fit_of(result: object) -> Fit | None:
    """Return the fit behind one of the package's results; the only way in to it."""
    found = getattr(result, "_fit", None)
    return found if isinstance(found, Fit) else None


class Fit(ABC):
    """Estimates of a problem. A fit never changes, so results may share one.

    Attributes
    ----------
    known : dict
        Figures that need the rows, kept here so that they outlive them.
    """

    def __init__(
        self, problem: LinearProblem, record: Record, known: Plain | None = None
    ):
        self.problem, self.record, self.known = problem, record, dict(known or {})

    @property
    def design(self) -> Design:
        return self.problem.design

    @property
    def params(self) -> Array:
        return self.record.params

    @property
    def covariance(self) -> Covariance:
        return self.record.covariance

    @cached_property
    def fittedvalues(self) -> Array:
        return self.problem.line(self.params, self.design.new_rows())

    @cached_property
    def resid(self) -> Array:
        return -self.fittedvalues + self.design.endog

    @property
    @abstractmethod
    def predictive(self) -> LikelihoodFit:
        """The fit of one likelihood whose distribution lies about this line."""

    @property
    @abstractmethod
    def parts(self) -> list[tuple[float, LikelihoodFit]]:
        """The likelihoods behind the estimate, each after its share."""

    @abstractmethod
    def refitter(self, resampled: bool = False) -> Refitter:
        """Return a picklable function that refits batches of responses or weights.

        `resampled` says that new weights redraw the rows, and do not just delete some.
        """

    @abstractmethod
    def one_step(self) -> Callable[[Array], Array] | None:
        """Return any function from leverages to approximate changes on deletion."""

    @abstractmethod
    def outlive_rows(self) -> list[Fit]:
        """Put into `known` what needs the rows; return this fit and those within it."""

    def state(self) -> Plain:
        """Write the fit as plain data, without its problem."""
        known = self.known if self.design.rows is None else {}
        return {"state": asdict(self.record), "known": known}

    def remember(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self.known:
            self.known[name] = compute()
        return self.known[name]

    def with_record(self: Self, **changes: Any) -> Self:
        """Return the same estimate with another covariance, or other findings."""
        other = copy.copy(self)
        other.record = replace(self.record, **changes)
        vars(other).pop("predictive", None)
        return other

    def on(self: Self, design: Design) -> Self:
        """Return a copy of the estimates on the same observations, or on no rows."""
        record = copy.deepcopy(self.record)
        if design.rows is None:
            record = replace(record, covariance=record.covariance.without_rows())
        return type(self)(self.problem.on(design), record, self.known)

    def by_observation(self: Self) -> Self:
        """Repeat the rows by their frequency weights, so each has its own error."""
        design = self.design.row_per_observation()
        return self if design is self.design else self.on(design)

    def row_scale(self) -> Array:
        """Return the fitted factor on each row's error."""
        rows = self.design.new_rows()
        params = self.predictive.params if self.problem.n_scale else self.params
        return self.problem.row_scale(params, rows)

    def least_squares_residuals(self) -> tuple[Array, Array]:
        """Return the residuals and design on which normality tests run."""
        design, data = self.design, self.problem.regression
        if design.freq_weights is None and not self.problem.n_scale:
            return data.plain.endog[
                0
            ] - data.units.origin @ data.plain.exog, design.exog
        what = "Repeating the rows by freq_weights"
        check_design_size(design.nobs, design.exog.shape[1], what)
        scale, counts = self.row_scale(), self.problem.counts.astype(int)
        endog = np.repeat(data.plain.endog[0] / scale, counts)
        exog = np.repeat(design.exog / scale[:, None], counts, axis=0)
        return endog - exog @ np.linalg.lstsq(exog, endog, rcond=None)[0], exog


class LikelihoodFit(Fit):
    """The maximum of one likelihood."""

    problem: Problem
    record: LikelihoodRecord
    optimizer_output: Mapping[str, Any] = {}

    @classmethod
    def of(
        cls, problem: Problem, estimate: Estimate, options: FitOptions
    ) -> LikelihoodFit:
        """Wrap an estimate, with a covariance that is still to be computed."""
        record = LikelihoodRecord(
            params=estimate.params,
            covariance=Covariance.unknown(len(estimate.params)),
            converged=estimate.converged,
            at_bounds=estimate.local.at_bounds,
            iterations=estimate.iterations,
            method=options.method,
            **search_settings(options),
        )
        fit = cls(problem, record)
        fit.local, fit.optimizer_output = estimate.local, estimate.optimizer_output
        return fit

    @classmethod
    def from_state(cls, problem: Problem, saved: Plain) -> LikelihoodFit:
        fields = {
            **saved["state"],
            "covariance": Covariance(**saved["state"]["covariance"]),
        }
        return cls(problem, LikelihoodRecord(**fields), saved["known"])

    def outlive_rows(self) -> list[Fit]:
        self.criterion("icl")
        if self.problem.reports_gain:
            self.known["likelihood_gain"] = self.likelihood_gain
        return [self]

    @property
    def predictive(self) -> LikelihoodFit:
        return self

    @property
    def parts(self) -> list[tuple[float, LikelihoodFit]]:
        return [(1.0, self)]

    def refitter(self, resampled: bool = False) -> Refitter:
        return partial(self.problem.estimator.refit, self.params, self.record.options)

    def one_step(self) -> Callable[[Array], Array] | None:
        kind = self.information
        return None if kind is None else partial(one_step_changes, self.local, kind)

    def distribution(self, rows: PerRow | None = None) -> Distribution:
        """Return the distribution of the response at some rows, or the fitted ones."""
        return self.problem.distribution(self.params, rows or self.design.new_rows())

    @cached_property
    def error_dist(self) -> Distribution:
        return Distribution(self.components)

    @cached_property
    def components(self) -> Components:
        return self.problem.components(self.params)

    @cached_property
    def local(self) -> Linearization:
        return self.problem.estimator.linearize(self.params, self.record.penalized)

    @property
    def information(self) -> str | None:
        """The kind of information matrix that is valid here, if any is."""
        return self.problem.valid_information(self.params)

    @property
    def at_bounds(self) -> list[str]:
        return [self.problem.names[j] for j in np.flatnonzero(self.record.at_bounds)]

    @property
    def llf(self) -> float:
        return self.remember(
            "llf", lambda: self.problem.estimator.derivatives(self.params, 0)[0]
        )

    @property
    def likelihood_gain(self) -> float:
        """The likelihood per observation, over that of least squares."""

        def compute() -> float:
            variance = self.problem.regression.units.spread**2
            mean_llf = self.llf / self.problem.nobs
            return float(np.exp(mean_llf + 0.5 * np.log(2 * np.pi * np.e * variance)))

        return self.remember("likelihood_gain", compute)

    def criterion(self, name: str) -> float:
        check_choice("crit", name, CRITERIA)
        entropy = self.remember("_entropy", self._entropy) if name == "icl" else 0.0
        count, nobs = len(self.params), self.problem.nobs
        return information_criterion(name, self.llf, count, nobs, entropy)

    def _entropy(self) -> float:
        if self.problem.spec.n_components == 1:
            return 0.0
        shares = self.problem.estimator.memberships(self.params)
        return float(special.entr(shares, out=shares).sum(axis=1) @ self.problem.counts)

    def trouble(self) -> list[str]:
        """Say what is wrong with the search's outcome, and what to do about it."""
        record, found = self.record, []
        if not record.converged:
            found.append(
                "The fit did not converge: it is not at a verified maximum, so do not "
                "rely on its estimates or standard errors. Raise maxiter, or try "
                "fit(penalized=True) or a simpler error distribution."
            )
        if self.at_bounds:
            found += [
                f"On a bound: {', '.join(self.at_bounds)}. A parameter on a bound has "
                "no standard error, and those of the others treat it as known.",
                *self.problem.bound_advice(self.params, record.at_bounds),
                "Try a simpler error distribution, or other bounds."
                if record.penalized
                else "fit(penalized=True) keeps small-sample estimates off the bounds.",
            ]
        return found
