"""Whether all rows contradict what a likelihood assumes."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..diagnostics.independence._assumptions import (
    _TESTED_ROWS,
    _AssumptionCheck,
    tested_rows,
)
from ..diagnostics.independence._limited import _findings_under_limits
from ..diagnostics.independence._rank_tests import RankTests
from ..estimation.regression._least_squares import LeastSquares
from ..estimation.regression._regression import Regression
from ..inference.covariance._covariance import robust_if_surveyed, sandwich
from ..inference.covariance._sandwich import meat
from ..problems._fit import Fit, LikelihoodFit, Self
from ._huber import settle, start_hubers
from ._least_squares import Line, Overview, overview
from ._passes import Job
from ._pieces import Piece
from ._rank_tests import Scale, rank_tests
from ._request import resolved
from ._row_sums import RowSums, row_sums
from ._work import Work

_SUSPECT = 0.05  # the subsample's p-value, below which clusters are allowed for


class Comparison(NamedTuple):
    """OLS on all rows, with the sums of its influences for HC3 and for any other."""

    overview: Overview
    hc3: Array | None
    asked: RowSums | None

    def variances(self, work: Work) -> Array:
        """Return those of OLS's coefficients, as robust as the fit's."""
        problem, line = work.problem, self.overview.line
        if self.asked is None:
            return (self.overview.units.coef_map**2).sum(axis=1) / problem.df_resid
        request = resolved(robust_if_surveyed(problem, work.request), self.asked)
        (rows, counts), count = self.asked.summands(), problem.n_coef
        rows = rows @ line.summary.to_design.T / line.nobs
        root = sandwich(rows, counts, request, count, count).factor
        return ((work.data.units.coef_map @ root) ** 2).sum(axis=1)


def compare(work: Work, with_variances: bool = False) -> Job[Comparison]:
    """Take the two passes of OLS, which run beside those of the likelihood."""
    found = yield from overview(work.data, bool(work.problem.design.k_constant))
    if work.design.is_limited:  # OLS is biased there, and so no rival
        return Comparison(found, None, None)
    request = robust_if_surveyed(work.problem, work.request)
    dependence = request.dependence if with_variances else request.between_rows
    power = dependence.leverage_power if dependence else None
    hc0, asked = yield partial(_influences, found.line, power)
    # Leverage matters only in rare and extreme rows, which the subsample has.
    fit = found.line.on(work.stand_in)
    more = fit.mean_square(fit.influence(1)) - fit.mean_square(fit.influence(0))
    to_basis = found.line.summary.to_design.T
    return Comparison(found, to_basis @ hc0 @ to_basis.T + fit.nobs * more, asked)


def _influences(line: Line, power: float | None, piece: Piece) -> Any:
    data, (design, endog) = piece.data, line.variables(piece)
    resid = data.surveyed(endog - (line.summary.to_design @ line.summary.coef) @ design)
    hc0 = (design * (resid**2 * data.frequencies)) @ design.T
    return hc0, None if power is None else row_sums(
        line.on(piece).influence(power), piece
    )


def in_units_of_all(data: Regression, found: Overview) -> Regression:
    """Return the subsample with the least squares line and the ties of all rows."""
    exact = copy.copy(data)
    for name in ("standard", "pilot"):
        vars(exact).pop(name, None)
    vars(exact).update(units=found.units, ties=found.ties)
    return exact


def with_findings(fit: Self, work: Work, comparison: Comparison) -> Self:
    """Return a fit with the findings on its assumptions."""
    if work.design.is_limited:
        # The score test reads each row's scores, which only a whole subsample has.
        plain = (
            LikelihoodFit(fit.problem, fit.record)
            if isinstance(fit, LikelihoodFit)
            else fit
        )
        return fit.with_record(
            **_findings_under_limits(plain, work.source.is_whole)._asdict()
        )
    return fit.with_record(**_Check(fit, work, comparison).findings()._asdict())


class _Check(_AssumptionCheck):
    """The check of a fit in memory, whose figures are here those of all rows."""

    def __init__(self, fit: Fit, work: Work, comparison: Comparison) -> None:
        self.work, self.comparison, self.overview = (
            work,
            comparison,
            comparison.overview,
        )
        super().__init__(fit, resolved(work.request, comparison.asked).between_rows)
        self.data = in_units_of_all(work.data, self.overview)

    def _means(self) -> tuple[float, float]:
        found = self.overview
        line = found.mean_row @ self.fit.params[: len(found.mean_row)]
        return line + found.mean_offset, found.mean_endog

    @cached_property
    def _sandwiches(self) -> list[Array]:
        line, asked = self.overview.line, self.comparison.asked
        to_params = self.work.data.units.coef_map @ line.summary.to_design
        to_standard = np.linalg.solve(self.data.units.coef_map, to_params) / line.nobs
        assert self.comparison.hc3 is not None
        found = [self.comparison.hc3]
        if self.dependence is not None and asked is not None:
            found.append(
                meat(*asked.summands(), self.dependence, len(self.coef)).matrix
            )
        return [to_standard @ each @ to_standard.T for each in found]

    @cached_property
    def _tests(self) -> Any:
        """As in memory some rows are tested, but clusters need all of them."""
        tests = self._subsample_tests()
        is_suspect = (
            self.work.source.is_whole or tests.results["overall"].pvalue < _SUSPECT
        )
        if self.dependence is None or not is_suspect:
            return tests
        return self.work.run(self._all_rows_tests())

    def _subsample_tests(self) -> RankTests:
        data, source = self.data, self.work.source
        rows = tested_rows(data, _TESTED_ROWS)
        sample, inflation = data.standard.part(slice(1), rows), source.inflation[rows]
        # The rows count as they were observed; their inflation is a survey weight.
        counts = np.round(data.frequencies[rows] / inflation)
        factors = data.surveyed(source.inflation)[rows]
        origin = -data.units.standard_coefficients(0 * data.units.origin)
        ols = LeastSquares.fit(
            sample.exog,
            sample.endog[0],
            counts,
            factors if np.ptp(factors) else None,
            origin,
        )
        tests = RankTests(ols, ols.resistant(data.ties), data.ties)
        if not self.fit.problem.n_scale:
            return tests
        return replace(
            tests, scale=self.fit.modelled_scale()[rows], scale_design=sample.exog_scale
        )

    def _all_rows_tests(self) -> Job[Any]:
        work, (line, _, ties) = self.work, self.overview[:3]
        start = start_hubers(line, work.stand_in, ties, 1)
        pilot, scale = (yield from settle(line, work.stand_in, ties, start)), None
        if count := self.fit.problem.n_scale:
            scale = Scale.of(self.fit.predictive.params[-count:], work.stand_in)
        return (
            yield from rank_tests(line, pilot, scale, work.stand_in, ties, work.request)
        )
