"""An adaptive fit as plain values: the candidates, and their average."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from .._typing import Array
from ..data._censoring import has_limits
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._plain import Plain
from ..estimation._estimate import FitOptions, Refitter
from ..estimation.smooth._cluster_start import refit_from_clusters
from ..estimation.smooth._estimator import ErrorEstimator
from ..problems._fit import Figures, Fit, LikelihoodFit
from ..problems._records import Record
from ._candidate_fits import CandidateFits
from ._candidates import AdaptiveProblem


@dataclass(frozen=True, kw_only=True)
class AdaptiveRecord(Record):
    """The plain values of an adaptive fit.

    Attributes
    ----------
    ols_params, ols_variances : ndarray
        Those of OLS; under censoring or truncation, of the Gaussian likelihood.
    pretest_pvalue, draws : float and ndarray, optional
        That of the correlation test, and the replicates that give the intervals.
    """

    ols_params: Array
    ols_variances: Array
    likelihood_weight: Array
    pretest_pvalue: float | None = None
    draws: Array | None = None


Self = TypeVar("Self", bound="AdaptiveFit")


class AdaptiveFit(Fit):
    """Coefficients that rest on several distributions."""

    problem: AdaptiveProblem
    record: AdaptiveRecord
    _candidates: CandidateFits | None

    def __init__(
        self,
        problem: AdaptiveProblem,
        record: AdaptiveRecord,
        known: Figures | None = None,
        candidates: CandidateFits | None = None,
    ) -> None:
        super().__init__(problem, record, known)
        self._initialize(_candidates=candidates)

    @property
    def candidates(self) -> CandidateFits:
        assert self._candidates is not None
        return self._candidates

    @property
    def weighed(self) -> CandidateFits:
        """The fits and weights that made the estimate."""
        return self.candidates

    def candidate(self, number: int) -> LikelihoodFit:
        fit = self.candidates.fits[number]
        assert fit is not None
        return fit

    @property
    def parts(self) -> list[tuple[float, LikelihoodFit]]:
        return self.weighed.parts

    @property
    def failures(self) -> list[str]:
        pairs = zip(self.problem.candidates, self.weighed.status, strict=True)
        return [
            f"The candidate {each.label} has no weight, because it {status}."
            for each, status in pairs
            if status.startswith("failed")
        ]

    def trouble(self) -> list[str]:
        """Return the failures that the user would want to hear of."""
        is_routine = self.problem.strategy == "guarded"
        is_routine &= self.record.maxiter >= FitOptions.maxiter
        return (
            [] if is_routine and not self.problem.has_own_candidates else self.failures
        )

    @cached_property
    def predictive(self) -> LikelihoodFit:
        fit = self.candidate(self._predictive_number())
        errors = self.known.get("predictive_errors", fit.params[len(self.params) :])
        count, ours, own = len(self.params), self.covariance, fit.covariance
        # The coefficients get our covariance, and keep their correlation with the rest.
        unit = np.sqrt(np.diag(ours.matrix)).clip(1e-150)[:, None]
        left, sizes, _ = np.linalg.svd(ours.factor / unit, full_matrices=False)
        theirs, _, directions = np.linalg.svd(
            own.factor[:count] / unit, full_matrices=False
        )
        root = np.vstack(
            [unit * (left * sizes) @ (left.T @ theirs) @ directions, own.factor[count:]]
        )
        record = replace(
            fit.record,
            params=np.r_[self.params, errors],
            covariance=ours.with_root(root, undefined=own.undefined),
            effects=self.record.effects,
        )
        return LikelihoodFit(fit.problem, record)

    def _predictive_number(self) -> int:
        if "predictive" not in self.known:
            number, errors = self._choose_predictive()
            self.remember_all({"predictive": number, "predictive_errors": errors})
        return self.known["predictive"]

    def _choose_predictive(self) -> tuple[int, Array]:
        """Return the candidate that is placed about our line, and its errors."""
        if self.design.is_limited:
            return self._refit_about_line()
        found = self.candidates
        return int(found.shares.argmax()), found.best.params[len(self.params) :]

    def _refit_about_line(self) -> tuple[int, Array]:
        """Return the leading candidate that fits best about our line, and its errors.

        Candidates extrapolate different means beyond a limit. Merely placed about their
        average, a distribution would miss the rows that were seen.
        """
        found, count, scores = self.candidates, len(self.params), []
        for j, fit in found.leaders.items():
            data = fit.problem.regression.about(self.fittedvalues)
            estimator = fit.problem.estimator_type(data, fit.problem.spec)
            held = estimator.refit(fit.params[count:], self.record.options)
            cost = len(fit.params) * np.log(self.problem.nobs) - 2 * held.llf[0]
            scores.append((np.nan_to_num(cost, nan=np.inf), j, held.params[0]))
        return min(scores, key=lambda each: each[0])[1:]

    def for_target(self, which: str, rows: PerRow) -> Fit:
        is_line = which == "mean-latent" or (
            which == "mean" and not has_limits(rows.arrays)
        )
        if is_line and self.problem.strategy == "guarded":
            return self
        return super().for_target(which, rows)

    def with_effects(self: Self) -> Self:
        fit = Fit.with_effects(self)
        if fit.record.effects is None or self.problem.within:
            return fit
        each = [(share, part.record.effects) for share, part in self.parts]
        values = sum(share * own.values for share, own in each if own)
        return fit.with_record(
            effects=fit.record.effects._replace(values=np.asarray(values))
        )

    def refitter(self, resampled: bool = False) -> Refitter:
        if self.problem.strategy == "pretest" and self.candidates.shares[1]:
            estimator = self.candidates.best.problem.estimator
            assert isinstance(estimator, ErrorEstimator)
            return partial(refit_from_clusters, estimator, self.record.options)
        return self.candidates.refitter(self.problem)

    def one_step(self) -> Callable[[Array], Array] | None:
        fit = self.candidates.best if self.design.is_limited else self.predictive
        return fit.one_step()

    def with_members(self) -> list[Fit]:
        return [self, *filter(None, self.candidates.fits)]

    def cache_before_remove_data(self) -> None:
        self._predictive_number()

    def on(self, design: Design) -> AdaptiveFit:
        problem, record = self._problem_and_record_on(design)
        return AdaptiveFit(problem, record, self.known, self.candidates.on(problem))

    def state(self) -> Plain:
        return super().state() | {
            "candidates": self.candidates.state(),
            "spread": self.problem.scale_columns,
        }

    @classmethod
    def from_state(cls, problem: AdaptiveProblem, saved: Plain) -> AdaptiveFit:
        candidates = CandidateFits.from_state(problem, saved["candidates"])
        record = AdaptiveRecord.read(saved["state"])
        return cls(problem, record, saved["known"], candidates)
