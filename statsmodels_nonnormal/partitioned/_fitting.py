"""Fit a model to partitions, by the functions that fit one in memory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..adaptive._candidates import AdaptiveProblem
from ..adaptive._fit import AdaptiveFit
from ..adaptive._guarded_fit import GuardedFit
from ..adaptive._model import fit_adaptively
from ..adaptive._results import with_covariance
from ..adaptive.forecast._fitting import fit_forecast
from ..blockwise._covariance import with_summed_covariance
from ..blockwise._jobs import together
from ..blockwise._likelihood import find_maximum
from ..blockwise._rows import DesignView
from ..data._inputs import Block
from ..data._plain import Plain
from ..diagnostics.independence._findings import ols_beside, with_findings
from ..estimation._estimate import FitOptions
from ..inference._wald import slopes_f_test
from ..inference.covariance._request import CovarianceRequest
from ..models._design_model import DesignModel, problem_of
from ..problems._fit import Fit, LikelihoodFit
from ..problems._linear import LinearProblem
from ..problems._problem import Problem
from ._request import read_choice
from ._rows import PartitionedRows
from ._source import PartitionedDesign, refuse


@dataclass(frozen=True, eq=False)
class Fitting:
    """A model's partitions, its problem on the subsample, and the covariance asked for.

    A fit is made on that problem, with sums over all rows. It then leaves the subsample
    for the model's own design, which refuses whatever would need rows in memory.
    """

    design: PartitionedDesign
    problem: LinearProblem
    request: CovarianceRequest
    rows: PartitionedRows

    @classmethod
    def of(
        cls,
        model: DesignModel,
        cov_type: str,
        cov_kwds: dict[str, Any] | None,
        use_t: bool,
    ) -> Fitting:
        design = model.design
        assert isinstance(design, PartitionedDesign)
        options, source = problem_of(model).options, design.partitions
        view = DesignView.of(design)
        problem = problem_of(type(model)(view(source.subsample_design), **options))
        source, request = read_choice(source, problem, cov_type, cov_kwds, use_t)
        if design.is_limited and request.cov_type == "expected":
            refuse(
                'Under censoring or truncation, cov_type="expected"', "Use the default."
            )
        rows = PartitionedRows(source, problem.regression, view)
        return cls(design, problem, request, rows)

    def fit(self, options: FitOptions) -> Fit:
        """Search on the subsample, and finish on all rows."""
        problem, request, rows = self.problem, self.request, self.rows
        if isinstance(problem, AdaptiveProblem):
            fit = fit_adaptively(problem, options, request, rows)
            if isinstance(fit, GuardedFit):
                fit.remember("forecast", lambda: self._forecast(fit))
            return self._on_partitions(fit)
        assert isinstance(problem, Problem)
        start = problem.estimator.fit(options).params
        jobs = (
            find_maximum(problem, start, options, request),
            ols_beside(rows, request.of_dependence),
            rows.overview() if problem.design.is_limited else together(),
        )
        (named, for_scores, *_), ols, _ = rows.run(together(*jobs))
        named = rows.run(with_summed_covariance(named, for_scores, request, rows))
        return self._on_partitions(with_findings(named, rows, ols))

    def with_covariance(self, fit: Fit) -> Fit:
        """Return a fit of the same model with the covariance that is asked for."""
        if isinstance(fit, AdaptiveFit):
            own = fit.on(self.problem.design)
            return self._on_partitions(with_covariance(own, self.request, self.rows))
        assert isinstance(self.problem, Problem)
        options = fit.record.fit_options
        again = find_maximum(self.problem, fit.params, options, self.request, False)
        job = with_summed_covariance(*self.rows.run(again)[:2], self.request, self.rows)
        return fit.with_record(covariance=self.rows.run(job).covariance)

    def _forecast(self, fit: GuardedFit) -> Any:
        """Fit the distribution of predictions, which in memory sees some rows only too.

        Its rows must count as those that they are: inflated, they would overrule its
        ridges, and it would follow their noise.
        """
        design, inflation = self.problem.design, self.rows.inflation
        # This makes their sum the number of equally likely rows that they are worth.
        counts = self.problem.counts * inflation.sum() / (inflation**2).sum()
        blocks = design.blocks | {"freq_weights": Block(counts, [])}
        return fit_forecast(
            fit.on(replace(design, blocks=blocks, nobs=round(counts.sum())))
        )

    def _on_partitions(self, fit: Fit) -> Fit:
        """Return the fit on the model's design, knowing all that a summary needs."""
        found, has_constant = (
            self.rows.run(self.rows.overview()),
            self.design.k_constant,
        )
        for each in fit.with_members():
            coef = each.params[: each.problem.n_coef]
            figures: Plain = {
                "_residual_shape": None,  # the robust test needs a median
                "eigenvalues": found.eigenvalues(),
            }
            if not each.design.is_limited:
                figures["rsquared"] = found.rsquared(coef, bool(has_constant))
            if isinstance(each, LikelihoodFit) and not self.rows.is_whole:
                figures["boundary_note"] = ""
                figures["penalized_coef"] = None  # unless the search found them
            each.remember_all(figures)
        for each in fit.with_members():
            each.cache_before_remove_data()
            slopes_f_test(each, 1.0)
        return fit.on(self.design)
