"""What all the steps of one fit share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..estimation.regression._regression import Regression
from ..inference._wald import slopes_f_test
from ..inference.covariance._request import CovarianceRequest
from ..models._design_model import DesignModel, problem_of
from ..problems._fit import Fit, LikelihoodFit, Self
from ._least_squares import Overview
from ._passes import Found, Job
from ._pieces import Piece, View
from ._request import read_choice
from ._source import PartitionedDesign, Source, refuse


@dataclass(frozen=True, eq=False)
class Work:
    """A model's partitions, its problem on the subsample, and the covariance asked for.

    A fit is made on that problem, where the functions for fits in memory can read it,
    but with the figures of all rows. `published` then takes it off the subsample.
    """

    design: PartitionedDesign
    source: Source
    problem: Any
    request: CovarianceRequest

    @classmethod
    def of(cls, model: DesignModel, cov_type: str, cov_kwds: Any, use_t: bool) -> Work:
        design = model.design
        assert isinstance(design, PartitionedDesign)
        options, source = problem_of(model).options, design.partitions
        problem = problem_of(type(model)(View.of(design)(source.stand_in), **options))
        source, request = read_choice(source, problem, cov_type, cov_kwds, use_t)
        if design.is_limited and request.cov_type == "expected":
            refuse(
                'Under censoring or truncation, cov_type="expected"', "Use the default."
            )
        return cls(design, source, problem, request)

    @property
    def data(self) -> Regression:
        return self.problem.regression

    @cached_property
    def stand_in(self) -> Piece:
        piece = Piece(self.problem.design, self.data.units, View({}))
        piece.data = self.data
        return piece

    def run(self, job: Job[Found]) -> Found:
        return self.source.run(job, self.data.units, View.of(self.design))

    def published(self, fit: Self, found: Overview) -> Self:
        """Return the fit on the model's design, knowing all that a summary needs."""
        for each in _with_parts(fit):
            each.known |= {
                "_residual_shape": None,  # the robust test needs a median
                "eigenvalues": found.eigenvalues(),
            }
            if not each.design.is_limited:
                each.known["rsquared"] = found.rsquared(
                    each.params[: each.problem.n_coef]
                )
            if isinstance(each, LikelihoodFit) and not self.source.is_whole:
                each.known["boundary_note"] = ""
                each.known.setdefault("penalized_coef", None)
        for each in fit.outlive_rows():
            slopes_f_test(each, 1.0)
        return fit.on(self.design)


def _with_parts(fit: Fit) -> list[Fit]:
    candidates = getattr(fit, "candidates", None)
    return [fit, *filter(None, candidates.fits if candidates else ())]
