"""A guarded fit as plain values: OLS, the weights of its shift, and the candidates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._typing import Array
from ..blockwise._rows import AllRows
from ..data._design import Design
from ..data._plain import Plain
from ..estimation._estimate import FitOptions, Refitter
from ..inference.covariance._request import CovarianceRequest, read_request
from ..inference.covariance._sandwich import Dependence
from ..problems._fit import Figures, Fit, LikelihoodFit
from ._alternatives import AverageContrast, GuardedRefitter
from ._candidate_fits import CandidateFits, fit_candidates
from ._candidates import AdaptiveProblem
from ._fit import AdaptiveFit, AdaptiveRecord
from ._independence import Independence
from ._strategies import averaged
from .forecast._fitting import fit_forecast, forecast_fit


@dataclass(frozen=True, kw_only=True)
class GuardedRecord(AdaptiveRecord):
    """The plain values of a guarded fit.

    Attributes
    ----------
    weights : ndarray
        Those of Huber's fit and of the distributions.
    notes : list of str
        What the summary says about them.
    dependence : Dependence, optional
        That of the guard's sandwich, if it was not HC3.
    consulted : bool
        Whether the candidates were fitted for the coefficients.
    saving : ndarray, optional
        Their `AverageContrast.saving`.
    independence : Independence, optional
        Files of formats 2 and 3 lack this, `saving` and `is_slope`.
    """

    weights: Array
    notes: list[str]
    dependence: Dependence | None = None
    consulted: bool = False
    saving: Array | None = None
    is_slope: Array | None = None
    independence: Independence | None = None


class GuardedFit(AdaptiveFit):
    """OLS, shifted toward Huber's fit and the average of the candidates.

    Attributes
    ----------
    pruned : CandidateFits, optional
        The fits that made the estimate, if some candidates were too far behind for it.
    """

    record: GuardedRecord
    pruned: CandidateFits | None
    _efficient: AdaptiveFit | None
    assumes_independence = False

    def __init__(
        self,
        problem: AdaptiveProblem,
        record: GuardedRecord,
        known: Figures | None = None,
        candidates: CandidateFits | None = None,
        pruned: CandidateFits | None = None,
        efficient: AdaptiveFit | None = None,
    ) -> None:
        super().__init__(problem, record, known, candidates)
        self._initialize(pruned=pruned, _efficient=efficient)

    @cached_property
    def candidates(self) -> CandidateFits:
        """All of them, fitted in full; the estimate may have needed fewer, or none."""
        return self._candidates or fit_candidates(self.problem, self.record.fit_options)

    @property
    def known_candidates(self) -> CandidateFits | None:
        """`candidates`, if they have been fitted yet."""
        return vars(self).get("candidates", self._candidates)

    @property
    def weighed(self) -> CandidateFits:
        return self.pruned or self.candidates

    @cached_property
    def efficient(self) -> AdaptiveFit:
        """The fit of ``strategy="average"``, with the same kind of covariance."""
        if self._efficient is not None:
            return self._efficient
        if self.design.rows is None:
            raise ValueError(
                "The efficient fit needs the rows, and an earlier version saved this "
                "result without them. Fit the model again."
            )
        known, problem = self.covariance, self.problem.variant(strategy="average")
        request = read_request(problem, known.cov_type, known.keywords, known.use_t)
        rows = AllRows(problem.regression, request.between_rows)
        return averaged(
            problem, self.record.fit_options, self.candidates, request, rows
        )

    @property
    def rejects_independence(self) -> bool:
        return bool(self.record.independence and self.record.independence.causes)

    def trouble(self) -> list[str]:
        is_routine = self.record.maxiter >= FitOptions.maxiter
        is_routine &= not self.problem.has_own_candidates
        return [] if is_routine else self.failures

    @cached_property
    def forecaster(self) -> LikelihoodFit:
        state = self._forecast
        return self.predictive if state is None else forecast_fit(self, state)

    @property
    def _forecast(self) -> Plain | None:
        return self.remember("forecast", partial(fit_forecast, self))

    def _choose_predictive(self) -> tuple[int, Array]:
        found, count, data = self.weighed, len(self.params), self.problem.regression
        gap = found.best.params[:count] - self.params
        number = int(found.shares.argmax())
        if np.linalg.norm(np.linalg.solve(data.units.coef_map, gap)) < (
            0.5 * data.pilot.scale[0]
        ):
            return number, found.best.params[count:]
        # The best fits about another line, so its distribution would miss the data.
        scores, every = {number: -np.inf}, self.candidates
        for j, (fit, status) in enumerate(zip(every.fits, every.status, strict=True)):
            is_usable = fit and not status.startswith("failed")
            if fit and is_usable and np.isfinite(fit.error_dist.mean()):
                params = np.r_[self.params, fit.params[count:]]
                llf = fit.problem.estimator.derivatives(params, 0)[0]
                scores[j] = 2 * llf - len(params) * np.log(self.problem.nobs)
        number = max(scores, key=scores.__getitem__)
        return number, self.candidate(number).params[count:]

    def candidate(self, number: int) -> LikelihoodFit:
        return self.weighed.fits[number] or super().candidate(number)

    def refitter(self, resampled: bool = False) -> Refitter:
        refitter = replace(self._refitter(), resampled=resampled)
        # A change on deleting rows must not include any gap to a refit of them all.
        return refitter if resampled else refitter.agreeing_with(self.params)

    def _refitter(self) -> GuardedRefitter:
        problem, saving = self.problem, self._saving()
        return GuardedRefitter(
            problem.regression,
            self._request(),
            problem.is_slope,
            problem.max_shift,
            None if saving is None else self.weighed.refitter(problem),
            saving,
        )

    def _request(self) -> CovarianceRequest:
        dependence = self.record.dependence
        return CovarianceRequest("HC0" if dependence else "HC3", dependence=dependence)

    def _saving(self) -> Array | None:
        record = self.record
        if not (record.consulted and self.problem.max_shift):
            return None
        if record.saving is not None:
            return record.saving
        gains = self.efficient.record.ols_variances / self.efficient.covariance.bse**2
        return 1 - 1 / gains

    def one_step(self) -> Callable[[Array], Array] | None:
        changes, count = self._refitter().one_step_changes, len(self.params)
        if (saving := self._saving()) is None:
            return lambda hat: changes(None, None)
        efficient = AverageContrast(
            self.weighed.params - self.record.ols_params, saving
        )
        parts = [(w, fit.one_step()) for w, fit in self.weighed.parts if w > 0.01]
        steps = [(w, step) for w, step in parts if step]
        if len(steps) < len(parts):
            return None
        total = sum(w for w, _ in steps)
        return lambda hat: changes(
            efficient, np.sum([w / total * f(hat)[:, :count] for w, f in steps], axis=0)
        )

    def with_members(self) -> list[Fit]:
        pruned = filter(None, self.pruned.fits if self.pruned else [])
        return [*super().with_members(), *pruned, *self.efficient.with_members()]

    def cache_before_remove_data(self) -> None:
        super().cache_before_remove_data()
        self.remember("forecast", partial(fit_forecast, self))

    def on(self, design: Design) -> GuardedFit:
        problem, record = self._problem_and_record_on(design)
        if design.rows is None:
            record = replace(record, dependence=None)
        full = self.known_candidates
        efficient = vars(self).get("efficient", self._efficient)
        return GuardedFit(
            problem,
            record,
            self.known,
            full and full.on(problem),
            self.pruned and self.pruned.on(problem),
            efficient and efficient.on(design),
        )

    def state(self) -> Plain:
        # All is fitted now at the latest: another version's fits might differ.
        has_efficient = self._efficient or self.design.rows is not None
        return super().state() | {
            "forecast": self._forecast,
            "pruned": self.pruned and self.pruned.state(),
            "efficient": Fit.state(self.efficient) if has_efficient else None,
        }

    @classmethod
    def from_state(cls, problem: AdaptiveProblem, saved: Plain) -> GuardedFit:
        state, efficient = saved["state"], saved["efficient"]
        record = GuardedRecord.read(
            state,
            dependence=state.get("dependence") and Dependence(**state["dependence"]),
            independence=state.get("independence")
            and Independence(**state["independence"]),
        )
        average = problem.variant(strategy="average")
        return cls(
            problem,
            record,
            saved["known"] | {"forecast": saved["forecast"]},
            CandidateFits.from_state(problem, saved["candidates"]),
            saved["pruned"] and CandidateFits.from_state(problem, saved["pruned"]),
            efficient and AdaptiveFit.from_state(average, saved | efficient),
        )
