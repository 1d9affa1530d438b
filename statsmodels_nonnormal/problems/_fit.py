"""A fit as plain values, which the functions of inference and diagnostics take."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NoReturn, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._typing import Array
from ..data._columns import UserData
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._new_rows import NewRows
from ..data._plain import Plain
from ..estimation._estimate import (
    Estimate,
    Estimator,
    FitOptions,
    Linearization,
    Refitter,
)
from ..estimation._information import one_step_changes
from ..estimation.absorbed._estimator import AbsorbedEstimator
from ..families._components import Components
from ..families._distribution import Distribution
from . import _fit_statistics as statistics
from ._bounds import higher_maximum_note, is_on_sharp_bound, search_trouble
from ._criteria import CRITERIA, information_criterion
from ._effects import absorbed_effects
from ._identification import at_levels, unidentified_rows
from ._linear import LinearProblem
from ._problem import Problem
from ._records import Covariance, LikelihoodRecord, Record, search_settings

Self = TypeVar("Self", bound="Fit")
Value = TypeVar("Value")
Figures: TypeAlias = Mapping[str, Any]


def fit_of(result: object) -> Fit | None:
    """Return the fit behind one of the package's results; the only way in to it."""
    found = getattr(result, "_fit", None)
    return found if isinstance(found, Fit) else None


class Fit(ABC):
    """Estimates of a problem. A fit never changes, so results may share one.

    Attributes
    ----------
    problem, record
        What was asked and what was found. No attribute can be assigned.
    """

    problem: LinearProblem
    record: Record
    _known: Plain
    # Whether the covariance rests on errors that are independent of the regressors.
    assumes_independence = True

    def __init__(
        self, problem: LinearProblem, record: Record, known: Figures | None = None
    ):
        self._initialize(problem=problem, record=record, _known=dict(known or {}))

    def _initialize(self, **attributes: object) -> None:
        """Set the attributes of a fit that is being built."""
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Cannot set {name}: a fit is read-only. Use with_record.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"Cannot delete {name}: a fit is read-only.")

    @property
    def known(self) -> Figures:
        """Figures that need the rows and outlive them; only `remember` adds one."""
        return MappingProxyType(self._known)

    @property
    def design(self) -> Design:
        return self.problem.design

    @property
    def params(self) -> Array:
        return self.record.params

    @property
    def covariance(self) -> Covariance:
        return self.record.covariance

    @property
    def caveats(self) -> list[str]:
        """What the user is warned of, about the assumptions and the covariance."""
        return [*self.record.caveats, *filter(None, [self.covariance.caveat])]

    @cached_property
    def fittedvalues(self) -> Array:
        return self.problem.line(self.params, self.rows())

    @cached_property
    def resid(self) -> Array:
        return -self.fittedvalues + self.design.endog

    @property
    @abstractmethod
    def predictive(self) -> LikelihoodFit:
        """The fit of one likelihood whose distribution lies about this line."""

    @property
    def forecaster(self) -> LikelihoodFit:
        """The fit whose distribution predicts; its location may be nonlinear."""
        return self.predictive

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

    def with_members(self) -> list[Fit]:
        """Return this fit and those within it."""
        return [self]

    @abstractmethod
    def cache_before_remove_data(self) -> None:
        """Put into `known` the figures that need the rows."""

    def state(self) -> Plain:
        """Write the fit as plain data, without its problem."""
        known = dict(self.known) if self.design.rows is None else {}
        return {"state": self.record.state(), "known": known}

    def remember(self, name: str, compute: Callable[[], Value]) -> Value:
        """Return the figure of that name, which is computed at most once."""
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    def remember_all(self, figures: Figures) -> None:
        """Remember figures that were computed elsewhere; known ones are kept."""
        for name, value in figures.items():
            self._known.setdefault(name, value)

    def with_record(self: Self, **changes: Any) -> Self:
        """Return the same estimate with another covariance, or other findings.

        The new fit shares what was derived from the estimate alone.
        """
        stale = "predictive", "forecaster"  # they hold the covariance
        kept = {name: each for name, each in vars(self).items() if name not in stale}
        other = object.__new__(type(self))
        other._initialize(**kept | {"record": replace(self.record, **changes)})
        return other

    def on(self: Self, design: Design) -> Self:
        """Return a copy of the estimates on the same observations, or on no rows."""
        return type(self)(*self._problem_and_record_on(design), self.known)

    def _problem_and_record_on(self, design: Design) -> tuple[Any, Any]:
        record = copy.deepcopy(self.record)
        if design.rows is None:
            record = replace(record, covariance=record.covariance.without_rows())
        return self.problem.on(design), record

    def for_target(self, which: str, rows: PerRow) -> Fit:
        """Return the fit that predicts `which`: this one, if its line is enough."""
        return self if which == "linear" else self.forecaster

    @property
    def rejects_independence(self) -> bool:
        """Whether the fit has found that its errors depend on the regressors."""
        return False

    @property
    def has_distribution(self) -> bool:
        return isinstance(self.problem, Problem)

    def by_observation(self: Self) -> Self:
        """Repeat the rows by their frequency weights, so each has its own error."""
        design = self.design.row_per_observation()
        return self if design is self.design else self.on(design)

    def row_scale(self) -> Array:
        """Return the fitted factor on each row's error, that of its weight too."""
        scale, weights = self.modelled_scale(), self.design.weights
        return scale if weights is None else scale / np.sqrt(weights)

    @property
    def scale_slopes(self) -> Array:
        """Those of the log scale; there are none without a scale model."""
        fit = self.predictive if self.problem.n_scale else self
        return fit.problem.scale_slopes(fit.params)

    def modelled_scale(self) -> Array:
        fit = self.predictive if self.problem.n_scale else self
        return fit.problem.modelled_scale(fit.params, self.rows())

    def with_effects(self: Self) -> Self:
        """Return the fit with any absorbed effects, as its coefficients give them."""
        effects = absorbed_effects(self.problem, self.params)
        return self if effects is None else self.with_record(effects=effects)

    def effect_series(self) -> dict[str, pd.Series]:
        found, first = {}, 0
        for name, levels in self.design.levels().items():
            assert self.record.effects is not None
            own = self.record.effects.values[first : (first := first + len(levels))]
            found[name] = pd.Series(own, levels, name=name, copy=True)
        return found

    def sum_over_levels(self, values: Array, rows: PerRow) -> Array:
        """Return the sum over each row's levels of `values`, (..., level)."""
        return at_levels(self.design, values, rows).sum(axis=-1)

    def line_gradient(self, rows: PerRow) -> Array:
        """Return how the line moves with its coefficients, as any effects follow."""
        exog, effects = self.problem.columns(rows), self.record.effects
        if effects is None:
            return exog
        return exog - self.sum_over_levels(effects.by_coef, rows).T

    def rows(self, exog: UserData = None, **options: Any) -> NewRows:
        """Read rows as `Design.new_rows` does, with any effects in their offset."""
        rows, effects = self.design.new_rows(exog, **options), self.record.effects
        arrays, unknown = dict(rows.arrays), np.zeros(len(rows.exog), dtype=bool)
        if exog is not None or options.get("absorb") is not None:
            unknown = unidentified_rows(self.design, effects, rows)
        if unknown.any():
            arrays["exog"] = np.where(unknown[:, None], np.nan, rows.exog)
        if effects is not None:
            total = self.sum_over_levels(effects.values, rows)
            total[unknown] = np.nan  # there may be no regressor to carry it
            arrays["offset"] = total + arrays.get("offset", 0.0)
        return NewRows(arrays, rows.labels)

    @property
    def rsquared(self) -> float:
        if self.design.is_limited:
            raise AttributeError(
                "rsquared is not available: the residuals of a censored or truncated "
                "response are not its errors. Use prsquared."
            )
        return self.remember(
            "rsquared", lambda: statistics.rsquared(self.problem, self.resid)
        )

    @property
    def rsquared_adj(self) -> float:
        problem = self.problem
        has_level = bool(self.design.k_constant or problem.n_effects)
        left = problem.nobs - problem.n_coef - problem.n_effects
        return 1 - (1 - self.rsquared) * (problem.nobs - has_level) / max(left, 1)

    def least_squares_residuals(self) -> tuple[Array, Array]:
        """Return the residuals and design on which normality tests run."""
        statistics.check_normality_testable(self.problem)
        scale = self.modelled_scale() if self.problem.n_scale else None
        return statistics.ols_residuals(self.problem, scale)


class LikelihoodFit(Fit):
    """The maximum of one likelihood."""

    problem: Problem
    record: LikelihoodRecord
    optimizer_output: Mapping[str, Any]

    def __init__(
        self,
        problem: Problem,
        record: LikelihoodRecord,
        known: Figures | None = None,
        *,
        local: Linearization | None = None,
        optimizer_output: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(problem, record, known)
        self._initialize(optimizer_output=dict(optimizer_output or {}))
        if local is not None:  # otherwise it is computed on first use
            self._initialize(local=local)

    @classmethod
    def of(
        cls,
        problem: Problem,
        estimate: Estimate,
        options: FitOptions,
        known: Plain | None = None,
    ) -> LikelihoodFit:
        """Wrap an estimate, with a covariance that is still to be computed."""
        problem.check_reportable(estimate.params)
        record = LikelihoodRecord(
            params=estimate.params,
            covariance=Covariance.unknown(len(estimate.params)),
            converged=estimate.converged,
            at_bounds=estimate.local.at_bounds,
            iterations=estimate.iterations,
            method=options.method,
            **search_settings(options),
        )
        llf = {} if estimate.llf is None else {"llf": estimate.llf}
        return cls(
            problem,
            record,
            llf | (known or {}),
            local=estimate.local,
            optimizer_output=estimate.optimizer_output,
        ).with_effects()

    @classmethod
    def from_state(cls, problem: Problem, saved: Plain) -> LikelihoodFit:
        problem = problem.within_transformed() if saved.get("within") else problem
        return cls(problem, LikelihoodRecord.read(saved["state"]), saved["known"])

    def state(self) -> Plain:
        return super().state() | {"within": self.problem.within}

    def cache_before_remove_data(self) -> None:
        self.criterion("icl")
        self.boundary_note()
        self.penalized_coef()
        if self.problem.reports_gain:
            self.remember("likelihood_gain", lambda: self.likelihood_gain)

    @property
    def predictive(self) -> LikelihoodFit:
        return self

    @property
    def parts(self) -> list[tuple[float, LikelihoodFit]]:
        return [(1.0, self)]

    def refitter(self, resampled: bool = False) -> Refitter:
        return partial(self.estimator.refit, self.params, self.record.options)

    def one_step(self) -> Callable[[Array], Array] | None:
        kind = self.information
        return None if kind is None else partial(one_step_changes, self.local, kind)

    def distribution(self, rows: PerRow | None = None) -> Distribution:
        """Return the distribution of the response at some rows, or the fitted ones."""
        return self.problem.recorded(self.params, rows or self.rows())

    def sampling_distribution(self) -> Distribution:
        """Return that of new responses for the fitted rows, before censoring."""
        return self.problem.recorded(self.params, self.rows(), censored=False)

    @cached_property
    def error_dist(self) -> Distribution:
        return Distribution(self.components)

    @cached_property
    def components(self) -> Components:
        return self.problem.components(self.params)

    @cached_property
    def estimator(self) -> Estimator:
        """The problem's, which knows this fit's effects among their several maxima."""
        estimator = self.problem.estimator
        if isinstance(estimator, AbsorbedEstimator):
            estimator.remember(
                self.params, [s.to_numpy() for s in self.effect_series().values()]
            )
        return estimator

    @cached_property
    def local(self) -> Linearization:
        return self.estimator.linearize(self.params, self.record.penalized)

    @cached_property
    def reference(self) -> Estimate:
        """A smoother estimate, at which a nonregular one's variance is measured."""
        return self.estimator.reference(self.params, self.record.options)

    @property
    def is_on_sharp_bound(self) -> bool:
        """Whether a default bound is reached, other than that of normal tails."""
        return is_on_sharp_bound(self.problem, self.record)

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
            "llf", lambda: self.estimator.derivatives(self.params, 0)[0]
        )

    @property
    def likelihood_gain(self) -> float:
        """The likelihood per observation, over that of least squares."""
        return self.remember(
            "likelihood_gain",
            lambda: statistics.likelihood_gain(self.problem, self.llf),
        )

    def criterion(self, name: str) -> float:
        check_choice("crit", name, CRITERIA)
        entropy = self.remember("_entropy", self._entropy) if name == "icl" else 0.0
        count, effect = len(self.params) + self.problem.n_effects, self.design_effect
        nobs = self.problem.nobs / effect
        return information_criterion(name, self.llf, count * effect, nobs, entropy)

    @property
    def design_effect(self) -> float:
        """Kish's: how much unequal survey weights inflate a likelihood's noise."""
        if not self.problem.is_surveyed:
            return 1.0

        def compute() -> float:
            data = self.problem.regression
            return float(data.surveyed(data.plain.weights[0]).sum() / self.problem.nobs)

        return self.remember("design_effect", compute)

    @property
    def prsquared(self) -> float:
        """Cox and Snell's, against the same errors about a constant."""
        gain = self.llf - self.remember(
            "null_llf", lambda: statistics.null_llf(self.problem, self.record.options)
        )
        return float(-np.expm1(-2 * gain / self.problem.nobs))

    def boundary_note(self) -> str:
        """Tell of any higher likelihood that the search passed over."""

        def compute() -> str:
            problem, record = self.problem, self.record
            if self.design.rows is None or not record.converged or problem.n_effects:
                return ""
            return higher_maximum_note(problem, record, self.llf)

        return self.remember("boundary_note", compute)

    def penalized_coef(self) -> Array | None:
        """Return the coefficients of ``fit(penalized=True)``, for a fit on a bound."""

        def compute() -> Array | None:
            record = self.record
            is_wanted = self.is_on_sharp_bound and record.converged
            if self.design.rows is None or record.penalized or not is_wanted:
                return None
            found = self.estimator.refit(None, replace(record.options, penalized=True))
            return (
                found.params[0, : self.problem.n_coef] if found.converged[0] else None
            )

        return self.remember("penalized_coef", compute)

    def _entropy(self) -> float:
        if self.problem.spec.n_components == 1:
            return 0.0
        shares = self.estimator.memberships(self.params)
        return statistics.membership_entropy(self.problem, shares)

    def trouble(self) -> list[str]:
        """Say what is wrong with the search's outcome, and what to do about it."""
        return search_trouble(self.problem, self.record, self.at_bounds)
