"""Fit the candidates, weigh them, and average their coefficients and covariances."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from .._parallel import run_tasks
from .._typing import Array
from ..data._plain import Plain
from ..diagnostics.normality import normality_test
from ..estimation._estimate import Estimate, Estimator, FitOptions
from ..estimation._information import inverse_root
from ..estimation.search._search import MIN_SIGMA, Search
from ..estimation.smooth._cluster_start import cluster_start
from ..estimation.smooth._estimator import ErrorEstimator
from ..estimation.smooth._survivors import can_prune, fit_survivors
from ..inference._comparison import criteria_row, fit_status
from ..inference._curvature import error_curvatures, row_curvatures
from ..inference.covariance._covariance import uncorrected_covariance
from ..inference.covariance._request import CovarianceRequest
from ..problems._criteria import CRITERIA, criterion_weights, information_criterion
from ..problems._fit import LikelihoodFit
from ..problems._problem import Problem
from ..problems._records import Covariance
from ._averaging import (
    MANY_ROWS,
    CandidateRefitter,
    combined_root,
    mixing_shares,
    overfitting_allowance,
    small_sample_factor,
)
from ._candidates import AdaptiveProblem
from ._exclusions import find_exclusions
from ._stages import fit_in_stages

_MOST_REWARD = 2.0  # of the criterion, for vaguer slopes than the simplest candidate's
_PRETEST_LEVEL = 0.05
FAR_BEHIND = "not needed: far behind"
_NEGLIGIBLE = 1e-9  # weight
_LIGHT = 1e-3  # the weight that a pruned candidate might have had


@dataclass(frozen=True)
class CandidateFits:
    """The candidates' fits and their comparison; all fields run over candidates.

    Attributes
    ----------
    shares : ndarray
        Each candidate's part in `params`.
    weights : ndarray
        Its part in the covariance. They differ from `shares` under "select".
    criteria : ndarray (candidate, 7)
        Rows of `criteria_row`.
    is_pruned : bool
        Whether the search dropped each candidate once it was too far behind.
    """

    fits: list[LikelihoodFit | None]
    status: list[str]
    criteria: Array
    allowances: Array
    shares: Array
    weights: Array
    is_pruned: bool = False

    @property
    def best(self) -> LikelihoodFit:
        return max(self.parts, key=lambda part: part[0])[1]

    @property
    def parts(self) -> list[tuple[float, LikelihoodFit]]:
        """The fits that have a share, each after it."""
        return self._heavier(self.shares, 0.0)

    @property
    def leaders(self) -> dict[int, LikelihoodFit]:
        """The fits that have a good part of the weight, by number."""
        least = min(0.05, self.shares.max() / 2)
        return {j: f for j, f in enumerate(self.fits) if f and self.shares[j] > least}

    @property
    def params(self) -> Array:
        count = self.best.problem.n_coef
        return np.sum([share * fit.params[:count] for share, fit in self.parts], axis=0)

    def covariance(self, request: CovarianceRequest) -> Covariance:
        """Widen each candidate's covariance for the small sample, and combine them."""
        count, is_default = self.best.problem.n_coef, request.cov_type == "nonrobust"
        pairs = self._heavier(self.weights, _NEGLIGIBLE)
        if self.is_pruned:  # a light candidate matters only if its line is far away
            errors = self.best.covariance.bse[:count]
            gaps = [(fit.params[:count] - self.params) / errors for _, fit in pairs]
            sizes = [
                w * (1 + (g**2).max(initial=0))
                for (w, _), g in zip(pairs, gaps, strict=True)
            ]
            pairs = [*compress(pairs, ~(np.array(sizes) <= _LIGHT))]
        weights, fits = zip(*pairs, strict=True)
        own = [
            f.covariance if is_default else uncorrected_covariance(f, request)
            for f in fits
        ]
        roots = [
            self._factor(fit) ** 0.5 * each.factor[:count]
            for fit, each in zip(fits, own, strict=True)
        ]
        estimates = np.array([fit.params[:count] for fit in fits])
        leader = own[int(np.argmax(weights))]
        description = (
            "Standard errors allow for the choice of distribution and the sample size."
        )
        return leader.with_root(
            combined_root(self.params, np.array(weights), estimates, roots),
            undefined=leader.undefined[:count],
            description=description
            + f" {leader.description}" * bool(request.dependence),
        )

    def refitter(self, problem: AdaptiveProblem) -> CandidateRefitter:
        rivals = self.weights > 1e-12
        fits = [fit for _, fit in self._heavier(self.weights, 1e-12)]
        llf, score = self.criteria[rivals][
            :, [0, 2 + CRITERIA.index(problem.criterion)]
        ].T
        return CandidateRefitter(
            [fit.problem.estimator for fit in fits],
            [fit.params for fit in fits],
            self.best.record.options,
            score + 2 * llf,
            self.allowances[rivals],
            problem.n_coef,
            problem.strategy in ("select", "pretest"),
            self.best.design_effect,
        )

    def _factor(self, fit: LikelihoodFit) -> float:
        """Return the small-sample factor of a candidate's covariance."""
        problem, count = fit.problem, fit.problem.n_coef
        if problem.nobs > MANY_ROWS * count:
            return 1.0

        def compute() -> float:
            step = 0.05 * fit.components.sigmas.min()
            if self.is_pruned:
                curvatures, counts = error_curvatures(fit, step)
            else:
                curvatures = row_curvatures(fit, step)
                counts = problem.regression.plain.weights[0]
            n_shapes = len(fit.params) - count - 1
            return small_sample_factor(curvatures, counts, count, n_shapes)

        return fit.remember("small_sample_factor", compute)

    def on(self, problem: AdaptiveProblem) -> CandidateFits:
        """Return copies of the fits on the candidates of another problem."""
        pairs = zip(problem.problems, self.fits, strict=True)
        fits = [
            LikelihoodFit(own, deepcopy(fit.record), fit.known) if own and fit else None
            for own, fit in pairs
        ]
        return replace(self, fits=fits)

    def state(self) -> Plain:
        return vars(self) | {"fits": [fit and fit.state() for fit in self.fits]}

    @classmethod
    def from_state(cls, problem: AdaptiveProblem, state: Plain) -> CandidateFits:
        pairs = zip(problem.problems, state["fits"], strict=True)
        fits = [
            LikelihoodFit.from_state(own, saved) if own and saved else None
            for own, saved in pairs
        ]
        return cls(**{**state, "fits": fits})

    def _heavier(
        self, weights: Array, least: float
    ) -> list[tuple[float, LikelihoodFit]]:
        pairs = zip(weights, self.fits, strict=True)
        return [(weight, fit) for weight, fit in pairs if fit and weight > least]


def fit_candidates(problem: AdaptiveProblem, options: FitOptions) -> CandidateFits:
    if problem.design.is_limited:
        attempts = fit_in_stages(problem, options, _attempt)
    else:
        attempts = _attempt(problem.problems, options)
    for j, each in enumerate(problem.candidates):
        if each.is_heteroscedastic and problem.scale_columns is None:
            attempts[j] = "not needed"
    return compare_candidates(problem, attempts)


def prune_candidates(problem: AdaptiveProblem, options: FitOptions) -> CandidateFits:
    """Fit only those that can get weight, if the model allows that; or else all."""
    if problem.has_own_candidates or problem.criterion == "icl":
        return fit_candidates(problem, options)
    posed = [each for each in problem.problems if each]
    estimators = [
        e for each in posed if isinstance(e := each.estimator, ErrorEstimator)
    ]
    if len(estimators) < len(problem.problems) or not can_prune(estimators[0], options):
        return fit_candidates(problem, options)
    cost = information_criterion(problem.criterion, 0.0, 1, problem.nobs) / 2
    with suppress(ValueError, ArithmeticError):
        pairs = zip(posed, fit_survivors(estimators, options, cost), strict=True)
        attempts = [
            _with_default_covariance(each, found, options) if found else FAR_BEHIND
            for each, found in pairs
        ]
        found = compare_candidates(problem, attempts, is_pruned=True)
        # One that failed may have pushed out those that should take its place.
        if not any(text.startswith("failed") for text in found.status):
            return found
    return fit_candidates(problem, options)


def gaussian_fit(problem: AdaptiveProblem, found: CandidateFits) -> LikelihoodFit:
    """Return the fit with normal errors and no more, among the candidates or not."""
    for each, fit in zip(problem.candidates, found.fits, strict=True):
        if fit and each.is_gaussian:
            return fit
    (own,) = _attempt([problem.gaussian()], FitOptions())
    if isinstance(own, str):
        raise ValueError(f"The Gaussian fit {own}.")
    return own


def pretest(
    problem: AdaptiveProblem, options: FitOptions
) -> tuple[CandidateFits, float]:
    """Fit the mixture only if normality is rejected; also return that p-value."""
    gaussian, mixture = problem.problems
    (first,), pvalue = _attempt([gaussian], options), np.nan
    second: LikelihoodFit | str = first if isinstance(first, str) else "not needed"
    if not isinstance(first, str):
        # The paper's critical values are those of a plain sample.
        pvalue = normality_test(
            first.least_squares_residuals()[0], "correlation"
        ).pvalue
    if pvalue < _PRETEST_LEVEL:
        if mixture is not None and isinstance(mixture.estimator, ErrorEstimator):
            options = replace(options, start_params=cluster_start(mixture.estimator))
        (second,) = _attempt([mixture], options)
    return compare_candidates(problem, [first, second]), pvalue


@dataclass
class _Fitter:
    """Fits candidates by number; in one process they share the nested optima."""

    estimators: list[Estimator | None]
    options: FitOptions
    keep_local: bool
    searches: dict[int, Search] = field(default_factory=dict)

    def fit(self, number: int) -> Any:
        """Return an estimate, or why there is none."""
        estimator = self.estimators[number]
        if estimator is None:
            return "failed: too few rows"
        try:
            if type(estimator) is ErrorEstimator:
                key = id(estimator.data)
                if key not in self.searches:
                    self.searches[key] = estimator.search(self.options)
                found = estimator.fit(self.options, self.searches[key])
            else:
                found = estimator.fit(self.options)
        except (ValueError, ArithmeticError) as error:
            return f"failed: {error}"
        # A worker must not send the data back inside the linearization.
        return (
            found
            if self.keep_local
            else (found.params, found.converged, found.iterations)
        )


def _attempt(
    problems: list[Problem | None], options: FitOptions
) -> list[LikelihoodFit | str]:
    """Return each candidate's fit, or why there is none."""
    estimators = [problem.estimator if problem else None for problem in problems]
    n_jobs, options = options.n_jobs, replace(options, n_jobs=1)
    fitter = _Fitter(estimators, options, keep_local=n_jobs == 1)
    outcomes = run_tasks(_Fitter.fit, fitter, range(len(problems)), n_jobs)
    fits = []
    for problem, found in zip(problems, outcomes, strict=True):
        if problem is not None and not isinstance(found, str):
            if not isinstance(found, Estimate):
                local = problem.estimator.linearize(found[0], options.penalized)
                found = Estimate(found[0], found[1], found[2], local)
            found = _with_default_covariance(problem, found, options)
        fits.append(found)
    return fits


def _with_default_covariance(
    problem: Problem, estimate: Estimate, options: FitOptions
) -> LikelihoodFit:
    fit = LikelihoodFit.of(problem, estimate, options)
    return fit.with_record(covariance=uncorrected_covariance(fit, CovarianceRequest()))


def compare_candidates(
    problem: AdaptiveProblem,
    attempts: list[LikelihoodFit | str],
    is_pruned: bool = False,
) -> CandidateFits:
    """Weigh the candidates; one that has no fit is a string that says why."""
    fits = [None if isinstance(each, str) else each for each in attempts]
    status = [each if isinstance(each, str) else _status(each) for each in attempts]
    usable = np.array([not text.startswith(("failed", "not")) for text in status])
    if not usable.any():
        raise ValueError(f"No candidate could be fitted: {'; '.join(status)}.")
    blank = [np.nan] * (2 + len(CRITERIA))
    criteria = np.array([criteria_row(f, not is_pruned) if f else blank for f in fits])
    pairs = zip(fits, usable, strict=True)
    allowances = np.array([_allowance(fit) if fit and ok else 0.0 for fit, ok in pairs])
    if problem.design.is_limited:
        # A component that hides beyond a limit can leave the slopes almost free, which
        # the allowance would reward.
        simplest = np.where(usable, criteria[:, 1], np.inf).argmin()
        allowances = allowances.clip(allowances[simplest] - _MOST_REWARD)
    scores = np.where(
        usable, criteria[:, 2 + CRITERIA.index(problem.criterion)], np.nan
    )
    scores /= next(filter(None, fits)).design_effect
    if problem.design.is_limited:
        ranked = scores if problem.strategy == "select" else scores + allowances
        excluded = find_exclusions(fits, ranked, problem.design.is_subsample)
        for j, text in excluded.items():
            status[j], scores[j] = text, np.nan
    if problem.strategy == "pretest":
        shares = weights = np.eye(2)[int(usable[1])]
    else:
        shares = mixing_shares(scores, allowances, problem.strategy == "select")
        weights = criterion_weights(scores + allowances)
    return CandidateFits(fits, status, criteria, allowances, shares, weights, is_pruned)


def _status(fit: LikelihoodFit) -> str:
    if _relative_sigmas(fit).min() < 2 * MIN_SIGMA:
        return "failed: collapsed onto tied rows"
    if fit.covariance.undefined[: fit.problem.n_coef].any():
        return "failed: no standard errors"
    return fit_status(fit)


def _relative_sigmas(fit: LikelihoodFit) -> Array:
    """Return the components' sigmas over the robust scale of the errors."""
    data = fit.problem.regression
    slopes = fit.problem.scale_slopes(fit.params)
    scale = data.pilot.scale[0] * data.units.scale
    return fit.components.sigmas * np.exp(slopes @ data.units.scale_origin) / scale


def _allowance(fit: LikelihoodFit) -> float:
    data, count = fit.problem.regression, fit.problem.n_coef
    # In standard units the slopes are the directions across the constant.
    slopes = np.linalg.inv(data.units.coef_map)
    if data.constant is not None:
        slopes = np.linalg.svd(data.constant[None])[2][1:] @ slopes
    if fit.information == "observed":
        root = (
            slopes
            @ fit.local.jacobian[:count]
            @ inverse_root(fit.local, fit.local.observed)[0]
        )
    else:
        root = slopes @ fit.covariance.factor[:count]
    components = np.array([fit.components.weights, _relative_sigmas(fit)])
    return overfitting_allowance(root @ root.T, components, fit.problem.nobs)
