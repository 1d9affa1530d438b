"""An adaptive fit as plain values: the candidates' average, and the guard's blend."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._typing import Array
from ..data._censoring import has_limits
from ..data._design import Design
from ..data._inputs import Derived, PerRow
from ..data._plain import Plain
from ..estimation._estimate import FitOptions, Refitter
from ..estimation.smooth._cluster_start import refit_from_clusters
from ..estimation.smooth._estimator import ErrorEstimator
from ..inference.covariance._request import CovarianceRequest
from ..inference.covariance._sandwich import Dependence
from ..problems._fit import Fit, LikelihoodFit
from ..problems._records import Record
from ._candidate_fits import CandidateFits, fit_candidates
from ._candidates import AdaptiveProblem
from .forecast._fitting import fit_forecast, forecast_fit
from .guard._guard import Blend
from .guard._guarded_regression import Average, GuardedRefitter, GuardedRegression


@dataclass(frozen=True)
class GuardRecord:
    """The guard's weights, what it allowed for, and why it chose them.

    Attributes
    ----------
    consulted : bool
        Whether the candidates were fitted for the coefficients.
    """

    blend: Blend
    dependence: Dependence | None
    notes: list[str]
    consulted: bool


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
    guard: GuardRecord | None = None
    pretest_pvalue: float | None = None
    draws: Array | None = None


class AdaptiveFit(Fit):
    """Coefficients that rest on several distributions, and on OLS."""

    problem: AdaptiveProblem
    record: AdaptiveRecord

    @cached_property
    def candidates(self) -> CandidateFits:
        """The guard may have had no use for them; then they are fitted only now."""
        options = replace(self.record.options, maxiter=self.record.maxiter)
        return fit_candidates(self.problem, options)

    @property
    def parts(self) -> list[tuple[float, LikelihoodFit]]:
        return self.candidates.parts

    @property
    def failures(self) -> list[str]:
        pairs = zip(self.problem.candidates, self.candidates.status, strict=True)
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

    def guarded(self) -> GuardedRegression:
        dependence = self.record.guard.dependence if self.record.guard else None
        return GuardedRegression.of(self.problem.regression, dependence)

    @cached_property
    def predictive(self) -> LikelihoodFit:
        fit = self.candidates.fits[self.remember("predictive", self._choose_predictive)]
        assert fit is not None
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

    @cached_property
    def forecaster(self) -> LikelihoodFit:
        state = self._forecast
        return self.predictive if state is None else forecast_fit(self, state)

    @property
    def _forecast(self) -> Plain | None:
        if self.record.guard is None:
            return None
        return self.remember("forecast", partial(fit_forecast, self))

    def _choose_predictive(self) -> int:
        """Choose the candidate whose distribution is placed about our line."""
        found, count = self.candidates, len(self.params)
        if self.design.is_limited:
            number, self.known["predictive_errors"] = self._refit_about_line()
            return number
        if self.record.guard is None:
            return int(found.shares.argmax())
        data = self.problem.regression
        gap = np.linalg.solve(
            data.units.coef_map, found.best.params[:count] - self.params
        )
        if np.linalg.norm(gap) < 0.5 * data.pilot.spread[0]:
            return int(found.shares.argmax())
        # The best fits about another line, so its distribution would miss the data.
        scores = np.full(len(found.fits), -np.inf)
        for j, (fit, status) in enumerate(zip(found.fits, found.status, strict=True)):
            if (
                fit
                and not status.startswith("failed")
                and np.isfinite(fit.error_dist.mean())
            ):
                params = np.r_[self.params, fit.params[count:]]
                llf = fit.problem.estimator.derivatives(params, 0)[0]
                scores[j] = 2 * llf - len(params) * np.log(self.problem.nobs)
        return int(
            scores.argmax() if np.isfinite(scores).any() else found.shares.argmax()
        )

    def _refit_about_line(self) -> tuple[int, Array]:
        """Return the leading candidate that fits best about our line, and its errors.

        Candidates extrapolate different means beyond a limit. Merely placed about their
        average, a distribution would miss the rows that were seen.
        """
        found, count, scores = self.candidates, len(self.params), []
        for j in np.flatnonzero(found.shares > min(0.05, found.shares.max() / 2)):
            fit = found.fits[j]
            assert fit is not None
            data = fit.problem.regression.about(self.fittedvalues)
            estimator = fit.problem.estimator_type(data, fit.problem.spec)
            held = estimator.refit(fit.params[count:], self.record.options)
            cost = len(fit.params) * np.log(self.problem.nobs) - 2 * held.llf[0]
            scores.append((np.nan_to_num(cost, nan=np.inf), int(j), held.params[0]))
        return min(scores, key=lambda each: each[0])[1:]

    def for_target(self, which: str, rows: PerRow) -> Fit:
        is_line = which == "mean-latent" or (
            which == "mean" and not has_limits(rows.arrays)
        )
        if is_line and self.problem.strategy == "guarded":
            return self
        return super().for_target(which, rows)

    def with_effects(self) -> AdaptiveFit:
        fit = super().with_effects()
        if fit.record.effects is None or self.problem.within:
            return fit
        each = [(share, part.record.effects) for share, part in self.parts]
        values = sum(share * own.values for share, own in each if own)
        return fit.with_record(
            effects=fit.record.effects._replace(values=np.asarray(values))
        )

    def refitter(self, resampled: bool = False) -> Refitter:
        if self.record.guard is not None:
            guard, candidates, average = self.guarded().guard, None, None
            if guard.likelihood_room:
                candidates = self.candidates.refitter(self.problem)
                average = average_of(self.candidates, guard.dependence)
            data = self.problem.regression
            return GuardedRefitter(
                data, guard.dependence, candidates, average, resampled
            )
        if self.problem.strategy == "pretest" and self.candidates.shares[1]:
            estimator = self.candidates.best.problem.estimator
            assert isinstance(estimator, ErrorEstimator)
            return partial(refit_from_clusters, estimator, self.record.options)
        return self.candidates.refitter(self.problem)

    def one_step(self) -> Callable[[Array], Array] | None:
        if self.record.guard is None:
            return (
                self.candidates.best if self.design.is_limited else self.predictive
            ).one_step()
        changes = partial(self.guarded().changes, self.record.guard.blend)
        if not self.record.guard.blend.likelihood:
            return lambda hat: changes(None)
        of_best = self.candidates.best.one_step()
        return of_best and (lambda hat: changes(of_best(hat)[:, : len(self.params)]))

    def outlive_rows(self) -> list[Fit]:
        self.remember("predictive", self._choose_predictive)
        self.known["forecast"] = self._forecast
        fits = filter(None, self.candidates.fits)
        return [self, *(each for fit in fits for each in fit.outlive_rows())]

    def on(self, design: Design) -> AdaptiveFit:
        other = super().on(design)
        if design.rows is None and self.record.guard:
            other.record = replace(
                other.record, guard=replace(self.record.guard, dependence=None)
            )
        if "candidates" in vars(self):
            pairs = zip(other.problem.problems, self.candidates.fits, strict=True)
            fits = [
                LikelihoodFit(own, deepcopy(fit.record), fit.known)
                if own and fit
                else None
                for own, fit in pairs
            ]
            other.candidates = replace(self.candidates, fits=fits)
        return other

    def state(self) -> Plain:
        # The candidates are fitted now at the latest: another version's might differ.
        return super().state() | {
            "candidates": self.candidates.state(),
            "spread": self.problem.spread,
            "forecast": self._forecast,
        }

    @classmethod
    def from_state(cls, problem: AdaptiveProblem, saved: Plain) -> AdaptiveFit:
        if guard := saved["state"].get("guard"):
            dependence = guard["dependence"] and Dependence(**guard["dependence"])
            guard = GuardRecord(
                Blend(*guard["blend"]), dependence, guard["notes"], guard["consulted"]
            )
        fit = cls(
            problem, AdaptiveRecord.read(saved["state"], guard=guard), saved["known"]
        )
        fit.known["forecast"] = saved["forecast"]
        if saved["spread"]:
            fit.problem = problem = problem.on(problem.design)
            problem.spread = Derived(*saved["spread"])
        fit.candidates = CandidateFits.from_state(problem, saved["candidates"])
        return fit


def average_of(
    candidates: CandidateFits,
    dependence: Dependence | None,
    cov_type: str = "nonrobust",
) -> Average:
    """Average the candidates; their own sandwiches serve only where rows depend."""
    request = CovarianceRequest(
        "HC0" if dependence else cov_type, dependence=dependence
    )
    best = candidates.best
    scale = best.modelled_scale() if best.problem.n_scale else None
    trusts_spread = dependence is None and not best.problem.is_surveyed
    return Average(
        candidates.params, candidates.covariance(request).factor, trusts_spread, scale
    )
