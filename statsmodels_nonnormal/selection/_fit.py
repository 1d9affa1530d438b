"""The fits of a selection model: by maximum likelihood, adaptive, and in two steps."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arguments import check_choice
from .._typing import Array
from ..data._columns import UserData
from ..data._new_rows import NewRows
from ..data._plain import Plain
from ..estimation._estimate import Estimate, FitOptions, Linearization, Refitter
from ..estimation.search._search import Search
from ..inference.covariance._covariance import covariance_of, uncorrected_covariance
from ..inference.covariance._request import CovarianceRequest
from ..models._family_model import with_path
from ..problems._fit import LikelihoodFit
from ..problems._linear import TooFewRows
from ..problems._records import LikelihoodRecord
from ._errors import ADAPTIVE, pose, read_errors
from ._problem import HeckmanProblem
from ._search import margin_search
from ._two_step import TwoStepEstimator

TWO_STEP = "two-step"
_SANDWICHES = ("HC0", "HC1", "cluster", "HAC", "hac-panel", "hac-groupsum", "bootstrap")
_RESAMPLED = ("pairs", "cluster", "block")
_NO_EXCLUSION = (
    "No variable of the selection equation is excluded from the equation of the "
    "response, so only the assumed distribution of the errors identifies rho. The "
    "estimates can then be far off if that distribution is slightly wrong."
)


@dataclass(frozen=True, kw_only=True)
class HeckmanRecord(LikelihoodRecord):
    """`lower_maxima` has a row for each: its log-likelihood, then its parameters."""

    lower_maxima: Array


class SelectionTest(NamedTuple):
    """A test of rho = 0, whose statistic is chi-square with one degree of freedom."""

    kind: str
    statistic: float

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(1, self.statistic))


def check_resampling(kind: object) -> None:
    if kind in ("residual", "parametric"):
        raise ValueError(
            f"The {kind} bootstrap is not available for a selection model. Use "
            'kind="pairs", "cluster" or "block", which redraw the selection too.'
        )
    check_choice("kind", kind, _RESAMPLED)


def check_covariance(request: CovarianceRequest, method: str) -> None:
    """Refuse the covariances that rest on the leverages of a single equation."""
    own = ("nonrobust",) if method == TWO_STEP else ("nonrobust", "observed", "opg")
    if request.cov_type not in (*own, *_SANDWICHES):
        what = "the two-step estimate" if method == TWO_STEP else "a selection model"
        raise ValueError(
            f"cov_type={request.cov_type!r} is not available for {what}. Use one of "
            f"{', '.join(map(repr, (*own, *_SANDWICHES)))}."
        )
    if request.cov_type == "bootstrap":
        check_resampling(request.keywords.get("kind", "pairs"))


class HeckmanFit(LikelihoodFit):
    """The highest maximum of the likelihood of both equations."""

    problem: HeckmanProblem
    record: HeckmanRecord

    @classmethod
    def from_estimate(
        cls,
        problem: HeckmanProblem,
        estimate: Estimate,
        options: FitOptions,
        lower_maxima: Array | None = None,
    ) -> HeckmanFit:
        plain = LikelihoodFit.of(problem, estimate, options)
        if lower_maxima is None:
            lower_maxima = np.empty((0, 1 + len(estimate.params)))
        return cls(
            problem,
            HeckmanRecord(**vars(plain.record), lower_maxima=lower_maxima),
            plain.known,
            local=estimate.local,
            optimizer_output=estimate.optimizer_output,
        )

    @classmethod
    def restored(cls, problem: HeckmanProblem, saved: Plain) -> HeckmanFit:
        record = HeckmanRecord.read(saved["state"])
        own = TwoStepFit if record.method == TWO_STEP else cls
        return own(problem, record, saved["known"])

    def with_covariance(self, request: CovarianceRequest) -> HeckmanFit:
        check_covariance(request, self.record.method)
        return self.with_record(covariance=covariance_of(self, request))

    def with_exclusion_note(self) -> HeckmanFit:
        problem = self.problem
        if problem.association.fixed is not None or problem.excludes_a_variable():
            return self
        return self.with_record(remarks=[*self.record.remarks, _NO_EXCLUSION])

    def rows(self, exog: UserData = None, **options: Any) -> NewRows:
        """Read rows; a fitted one that is not selected may need an omitted column."""
        rows, omitted = super().rows(exog, **options), self.design.omitted
        if omitted is None or exog is not None:
            return rows
        is_known = omitted.identifies(rows.exog) | (self.design.selected == 1)
        known = np.where(is_known[:, None], rows.exog, np.nan)
        return NewRows(rows.arrays | {"exog": known}, rows.labels)

    def cache_before_remove_data(self) -> None:
        self.criterion("icl")
        self.selection_test()
        self.remember_all({"n_selected": self.n_selected})

    @property
    def n_selected(self) -> int:
        return self.remember("n_selected", lambda: self.problem.n_selected)

    def _entropy(self) -> float:
        """Return that of the components of the selected rows."""
        if self.problem.spec.n_components == 1:
            return 0.0
        margin = self.problem.distribution(self.params, self.rows())
        seen = self.problem.data.selected
        shares = special.softmax(margin.component_logpdf(self.design.endog)[seen], 1)
        weights = self.problem.regression.plain.weights[0, seen]
        return float(special.entr(shares).sum(axis=1) @ weights)

    def selection_test(self) -> SelectionTest | None:
        """Test by the likelihood ratio where it is valid, and otherwise as Wald."""
        problem, record = self.problem, self.record
        low, high = problem.association.bounds
        if problem.association.fixed is not None or not low < 0 < high:
            return None
        is_plain = self.covariance.cov_type in ("nonrobust", "observed", "opg")
        if is_plain and not (problem.is_surveyed or record.penalized):
            gain = self.llf - self.remember("llf_at_zero", self._llf_at_zero)
            # Below that fit lies a lower maximum, which the user may have asked for.
            if gain > -1e-6:
                return SelectionTest("LR", 2 * max(gain, 0.0))
        rho, error = problem.rho(self.params), self.covariance.bse[problem.rho_place][0]
        return SelectionTest("Wald", (np.arctanh(rho) * (1 - rho**2) / error) ** 2)

    def _llf_at_zero(self) -> float:
        estimator, options = self.problem.estimator, self.record.options
        search = estimator.search(options)
        return estimator.llf_without_correlation(search, options.n_starts)

    def trouble(self) -> list[str]:
        return [*super().trouble(), *self._other_maxima()]

    def _other_maxima(self) -> list[str]:
        """List those at which a coefficient moves by more than its standard error."""
        problem, found = self.problem, self.record.lower_maxima
        own = np.r_[: problem.n_coef, problem.rho_place]
        moves = np.abs(found[:, 1:] - self.params)[:, own]
        numbers = np.flatnonzero((moves > self.covariance.bse[own]).any(axis=1))
        if not len(numbers):
            return []
        listed = "; ".join(
            f"rho = {problem.rho(each[1:]):.4g} with log-likelihood {each[0]:.2f}"
            for each in found[numbers]
        )
        options = ", penalized=True" * self.record.penalized
        if self.covariance.cov_type != "nonrobust":
            options += ", cov_type=res.cov_type, cov_kwds=res.cov_kwds"
        advice = ""
        if problem.keeps_textbook_errors:
            advice = (
                " Several maxima often mean that rho is fitting the skew of the "
                'errors: try errors="adaptive".'
            )
        return [
            "The likelihood has more than one maximum, with different estimates. This "
            f"fit is the highest: rho = {problem.rho(self.params):.4g} with "
            f"log-likelihood {self.llf:.2f}. Other software may return a lower one: "
            f"{listed}. For a result res, res.maxima lists them, and res.model.fit("
            f"start_params=res.maxima.iloc[{numbers[0] + 1}]{options}) fits the "
            f"{'lower one' if len(numbers) == 1 else 'first of those'}.{advice}"
        ]


class TwoStepFit(HeckmanFit):
    """Heckman's two steps, which have no likelihood."""

    @cached_property
    def local(self) -> Linearization:
        return TwoStepEstimator(self.problem.data).fit().local

    def refitter(self, resampled: bool = False) -> Refitter:
        return TwoStepEstimator(self.problem.data).refit

    @property
    def llf(self) -> float:
        raise AttributeError(
            "The two-step estimate has no log-likelihood, and so no information "
            "criteria, maxima or profiles. Use fit(), which is maximum likelihood."
        )

    def with_covariance(self, request: CovarianceRequest) -> HeckmanFit:
        check_covariance(request, TWO_STEP)
        found = uncorrected_covariance(self, request)
        if request.cov_type == "nonrobust" and not self.problem.is_surveyed:
            description = (
                "Standard errors have Heckman's correction for the estimated inverse "
                "Mills ratio, and assume independent, bivariate normal errors."
            )
            found = replace(found, description=description)
        return self.with_record(covariance=found)

    def cache_before_remove_data(self) -> None:
        self.remember_all({"n_selected": self.n_selected})

    @property
    def inverse_mills(self) -> tuple[float, float]:
        """The ratio's coefficient, rho times sigma, and its standard error."""
        own = slice(self.problem.n_coef, self.problem.n_coef + 2)
        gradient = self.params[own][::-1]
        error = np.linalg.norm(gradient @ self.covariance.factor[own])
        return float(gradient.prod()), float(error)

    def selection_test(self) -> SelectionTest:
        coef, error = self.inverse_mills
        return SelectionTest("Wald", (coef / error) ** 2)

    def trouble(self) -> list[str]:
        found = ["The probit did not converge."] * (not self.record.converged)
        if self.at_bounds:
            found.append(
                "The two steps give a rho outside the range from -1 to 1. It is set to "
                "the limit, and sigma to the size of the coefficient of the inverse "
                "Mills ratio. The model may be wrong, or the selection equation may "
                "need a stronger excluded variable."
            )
        return found


def fit_two_steps(problem: HeckmanProblem, options: FitOptions) -> HeckmanFit:
    given: Mapping[str, object] = {
        f"errors={problem.options['errors']!r}": not (
            read_errors(problem.options["errors"])[1].is_gaussian
            and problem.options["errors"] != "adaptive"
        ),
        "a scale_formula": problem.n_scale,
        "fixed": problem.options["fixed"],
        "bounds": problem.options["bounds"],
        "penalized=True": options.penalized,
        "start_params": options.start_params is not None,
        "n_starts": options.n_starts,
    }
    for name in filter(given.get, given):
        raise ValueError(
            f'method="two-step" cannot be used with {name}: the two steps are a probit '
            "and OLS, for normal errors only. Use fit(), which is maximum likelihood."
        )
    estimate = TwoStepEstimator(problem.data).fit()
    return TwoStepFit.from_estimate(problem, estimate, options)


def maximum_likelihood(
    problem: HeckmanProblem,
    options: FitOptions,
    margin: Search | None = None,
    path: list[Array] | None = None,
) -> HeckmanFit:
    """Fit; distributions that share a search of the `margin` reuse its optima."""
    estimator = problem.estimator
    search = estimator.search(options, margin=margin)
    estimate, lower = estimator.fit(options, search), None  # type: ignore[arg-type]
    if options.start_params is None:
        lower = estimator.lower_maxima(search, options.n_starts)
    estimate = with_path(estimate, [] if path is None else path)
    return HeckmanFit.from_estimate(problem, estimate, options, lower)


def fit_by_bic(normal: HeckmanProblem, options: FitOptions) -> HeckmanFit:
    """Fit each of the usual distributions, and return the one of least BIC."""
    margin, fits = margin_search(normal.data, options), {}
    for errors in ADAPTIVE:
        with suppress(TooFewRows):
            problem = pose(normal.design, normal.options | {"errors": errors})
            problem.data = normal.data
            label = errors if isinstance(errors, str) else read_errors(errors)[1].label
            fits[label] = maximum_likelihood(problem, options, margin)
    ranks = {k: (not f.record.converged, f.criterion("bic")) for k, f in fits.items()}
    labels = sorted(ranks, key=ranks.__getitem__)
    listed = ", ".join(
        f"{k} {ranks[k][1]:.1f}" + " (not converged)" * ranks[k][0] for k in labels
    )
    remark = (
        f"The error distribution was chosen by BIC: {listed}. The standard errors take "
        "that choice as given."
    )
    return fits[labels[0]].with_record(remarks=[remark])
