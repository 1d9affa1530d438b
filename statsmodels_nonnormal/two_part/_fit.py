"""A two-part fit as plain values: the fit of the positive rows, and the probit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from statsmodels.base.model import LikelihoodModelResults

from .._typing import Array
from ..data._design import Design
from ..data._plain import Plain
from ..estimation._estimate import Refits, Refitter
from ..estimation.regression._probit import Probit
from ..estimation.regression._single_index import index_influence
from ..inference.covariance._joint import influence_of
from ..inference.retransformation._mean import root_in_levels
from ..models._design_model import MODELS
from ..problems._fit import Figures, Fit, fit_of
from ..problems._records import Record
from ..saving._design_state import design_from_state, design_state
from ..saving._results import without_rows
from ._problem import TwoPartProblem


@dataclass(frozen=True, kw_only=True)
class TwoPartRecord(Record):
    """The plain values of a two-part fit.

    Attributes
    ----------
    probit_llf, log_jacobian : float
        With the log-likelihood of the positive part, they add up to that of the
        response in its own units.
    means : ndarray
        The average of the response, and that of its predicted means.
    """

    probit_llf: float
    probit_converged: bool
    log_jacobian: float
    means: Array


class TwoPartFit(Fit):
    """The estimates of both parts; `positive` is an ordinary fit."""

    problem: TwoPartProblem
    record: TwoPartRecord
    positive: Fit

    def __init__(
        self,
        problem: TwoPartProblem,
        record: TwoPartRecord,
        positive: Fit,
        known: Figures | None = None,
    ) -> None:
        super().__init__(problem, record, known)
        self._initialize(positive=positive)

    @property
    def selection_params(self) -> Array:
        return self.params[self.problem.n_positive_params :]

    def _refuse(self) -> NoReturn:
        raise ValueError(
            "This needs one regression with one distribution of errors, and a two-part "
            "fit has two. For its second part, use the result's .positive."
        )

    predictive = parts = property(_refuse)
    least_squares_residuals = _refuse

    def influences(self, leverage_power: float = 0.0) -> Array:
        """Return how one observation of each row moves the fit, (row, parameter)."""
        problem, probit = self.problem, self.problem.probit
        first = np.zeros((len(probit.outcome), problem.n_positive_params))
        first[problem.positions] = influence_of(self.positive)
        factors = problem.regression.surveyed(np.ones(len(first)))
        second = index_influence(
            probit.columns, factors, probit.terms, problem.probit_fit, leverage_power
        )
        return np.hstack([first, second @ problem.to_selection.T])

    def root_in_levels(self) -> Array:
        """Return a root for the parameters of the positive mean, then the probit's."""
        undone = self.problem.transformation
        assert undone is not None
        positions = slice(None) if self.design.rows is None else self.problem.positions
        return root_in_levels(self.positive, undone, self, self.influences, positions)

    def refitter(self, resampled: bool = False) -> Refitter:
        problem = self.problem
        return _TwoPartRefitter(
            self.positive.refitter(resampled),
            problem.positions,
            problem.probit,
            problem.regression.surveyed(np.ones(len(problem.weights))),
            problem.probit_fit.coef,
            problem.to_selection,
        )

    def one_step(self) -> Callable[[Array], Array] | None:
        return None

    def with_members(self) -> list[Fit]:
        return []  # `on` keeps what both parts need

    def cache_before_remove_data(self) -> None:
        """Do nothing: `on` keeps what both parts need."""

    def on(self, design: Design) -> TwoPartFit:
        positive, known = self.positive, dict(self.known)
        if design.rows is not None:
            positive = positive.on(positive.design.copy())
        else:
            positive = without_rows(positive)
            if self.problem.transformation is not None:
                known["root_in_levels"] = self.root_in_levels()
        record = self._problem_and_record_on(design)[1]
        problem = TwoPartProblem(design, **self.problem.options)
        return TwoPartFit(problem, record, positive, known)

    def state(self) -> Plain:
        positive = {"data": design_state(self.positive.design), **self.positive.state()}
        return super().state() | {"positive": positive}

    @classmethod
    def from_state(cls, problem: TwoPartProblem, saved: Plain) -> TwoPartFit:
        (name, options), own = problem.options["errors"], saved["positive"]
        model = MODELS[name](design_from_state(own["data"]), **options)
        record = TwoPartRecord.read(saved["state"])
        return cls(problem, record, positive_fit(model._restore(own)), saved["known"])


def positive_fit(result: LikelihoodModelResults) -> Fit:
    fit = fit_of(result)
    assert fit is not None
    return fit


@dataclass(frozen=True)
class _TwoPartRefitter:
    """Refits both parts to a batch of frequency weights on all rows."""

    positive: Refitter
    positions: Array
    probit: Probit
    survey_factors: Array
    start: Array
    to_selection: Array

    def __call__(self, endog: Array | None, weights: Array | None) -> Refits:
        assert endog is None and weights is not None
        first = self.positive(None, weights[:, self.positions])
        coef, converged = [], []
        for each in weights * self.survey_factors:
            fit = self.probit.fit(each, self.start)
            coef.append(self.to_selection @ fit.coef)
            converged.append(
                fit.converged and self.probit.separation(fit, each) is None
            )
        params = np.hstack([first.params, coef])
        return Refits(params, np.full(len(params), np.nan), first.converged & converged)
