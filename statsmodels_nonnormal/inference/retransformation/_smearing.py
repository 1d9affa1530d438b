"""The mean of a response in its own units, by smearing (Duan 1983).

A row's mean is the average, over the standardized residuals e, of the inverse
transformation of line + scale * e. If the residuals depend on the regressors z, that is
biased (Manning 1998). It is then multiplied by exp(z'd), where d solves Poisson's
estimating equations, so that the means have the least-squares line of the response.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._typing import Array
from ...data._inputs import PerRow, input_of
from ...data._new_rows import NewRows
from ...data._transformation import Transformation
from ...estimation.regression._least_squares import whitener
from ...estimation.regression._single_index import (
    IndexFit,
    index_influence,
    maximize_index,
)
from ...problems._fit import Fit
from ...problems._linear import FurtherIndices, LinearProblem
from .._derived import DerivedFit
from .._targets import gradient_of, index_shift
from ._moments import log_mean, moment_terms, scale_nodes

_LEVEL = 0.05  # of the three tests together


class Smearing(NamedTuple):
    """The estimates that turn a line into a mean, as plain data.

    Attributes
    ----------
    log_scales, moments : ndarray
        For a logarithm, log mean exp(s e) / s at some scales s. For a root, no scales,
        and the means of e and of its square.
    origin, basis : ndarray
        They turn the regressors into the orthonormal z.
    slopes : ndarray
        The estimate of d, after that of its constant.
    varies : bool
        Whether the tests call for exp(z'd). Otherwise the means take d to be zero.
    """

    log_scales: Array
    moments: Array
    origin: Array
    basis: Array
    slopes: Array
    varies: bool

    @property
    def params(self) -> Array:
        return np.r_[self.moments, self.slopes * self.varies]


def scale_source(fit: Fit) -> Fit:
    """Return the fit that has the line and any slopes of the scale."""
    return fit.predictive if fit.problem.n_scale else fit


class SmearedMean:
    """The mean as a function of the parameters of `source`, then of the smearing's."""

    def __init__(
        self, source: Fit, transformation: Transformation, smearing: Smearing
    ) -> None:
        self.transformation, self._smearing = transformation, smearing
        self._problem, self._count = source.problem, len(source.params)
        self._first_slope = self._count + len(smearing.moments)

    def __call__(self, params: Array, rows: NewRows) -> Array:
        slopes = params[self._first_slope :][: len(self._smearing.slopes)]
        index = index_shift(rows, "factor")
        if slopes.any():
            index = index + self.factor_columns(rows) @ slopes
        with np.errstate(over="ignore"):
            mean = np.exp(self.log_smeared(params, rows) + index)
        return mean - self.transformation.shift

    def further_indices(self, rows: PerRow) -> FurtherIndices:
        return {"factor": (self._first_slope, self.factor_columns(rows))}

    def factor_columns(self, rows: PerRow) -> Array:
        """Return a constant and z."""
        own = self._smearing
        centred = _regressors(self._problem, rows) - own.origin
        return np.insert(centred @ own.basis, 0, 1.0, axis=1)

    def log_smeared(self, params: Array, rows: PerRow) -> Array:
        """Return the log of the mean plus its shift, before exp(z'd)."""
        own, moments = params[: self._count], params[self._count : self._first_slope]
        line, scale = self._problem.line(own, rows), self._problem.row_scale(own, rows)
        nodes = self._smearing.log_scales
        return log_mean(self.transformation, line, scale, nodes, moments)


def _regressors(problem: LinearProblem, rows: PerRow) -> Array:
    """Return the columns of the line, of the scale and of the shapes."""
    others = [
        problem.design.covariates(name, rows)
        for name in problem.design.blocks
        if input_of(name).index in ("scale", "shape")
    ]
    return np.hstack([problem.columns(rows), *others])  # type: ignore[list-item]


class SmearingEstimator:
    """Estimates the smearing on a fit's rows, and how each row moves it."""

    def __init__(self, fit: Fit, transformation: Transformation) -> None:
        self._source, self._transformation = scale_source(fit), transformation
        self._assumes_independence = fit.assumes_independence
        self._rows, self._endog = fit.rows(needs="distribution"), fit.design.endog
        data = fit.problem.regression
        self._factors = data.surveyed(np.full(len(self._endog), 1 / fit.problem.nobs))
        self._shares = self._factors * data.frequencies
        self._errors = self._standardized(self._source.params, self._rows)

    def estimate(self) -> Smearing:
        slopes = self._poisson.coef.copy()
        slopes[0] += self._log_level
        varies = self._depends_on_regressors() or not (
            self._assumes_independence or self._is_within_one_error()
        )
        return self._plain._replace(slopes=slopes, varies=varies)

    def influence(self, smearing: Smearing) -> tuple[Array, Array]:
        """Return how rows move the estimates at a fixed fit, and how the fit does.

        The first is (row, estimate), and the second (estimate, parameter).
        """
        source, count = self._source, len(self._source.params)
        terms, slopes = self._moment_terms(smearing.log_scales)[1:]
        of_errors = gradient_of(self._standardized, source, self._rows, None)[0]
        rows, jacobian = terms * self._factors[:, None], slopes.T * self._shares
        jacobian = jacobian @ of_errors
        size = len(smearing.slopes)
        if self._assumes_independence and not smearing.varies:
            return np.pad(rows, ((0, 0), (0, size))), np.pad(
                jacobian, ((0, size), (0, 0))
            )
        # Otherwise the uncertainty is that of an estimated d, even where it is set to
        # zero: a dependence that the tests miss can still bias the mean.
        columns, fit = self._columns, self._poisson
        moves = -fit.inverse @ (
            columns.T
            * (self._shares * self._poisson_terms(columns @ fit.coef)[2])
            @ self._log_mean_gradient(rows)
        )
        of_fit, of_moments = moves[:, :count], moves[:, count:]
        return (
            np.hstack([rows, self._poisson_influence + rows @ of_moments.T]),
            np.vstack([jacobian, of_fit + of_moments @ jacobian]),
        )

    def _log_mean_gradient(self, moment_rows: Array) -> Array:
        """Return that in the fit's parameters and in the moments."""
        source = self._source
        sizes = np.linalg.norm(moment_rows, axis=0)  # which only set the steps
        root = linalg.block_diag(source.covariance.factor, np.diag(sizes))
        value = self._mean.log_smeared
        derived = DerivedFit(source, source, value, self._plain.moments, root)
        return gradient_of(value, derived, self._rows, None)[0]

    def _standardized(self, params: Array, rows: NewRows) -> Array:
        problem = self._source.problem
        resid = self._endog - problem.line(params, rows)
        return resid / problem.row_scale(params, rows)

    def _moment_terms(self, log_scales: Array) -> tuple[Array, Array, Array]:
        return moment_terms(
            self._transformation, self._errors, self._shares, log_scales
        )

    @cached_property
    def _plain(self) -> Smearing:
        """The smearing without exp(z'd)."""
        source, shares = self._source, self._shares
        scale = source.problem.row_scale(source.params, self._rows)
        has_scale = bool(source.problem.n_scale) or self._rows.weights is not None
        nodes = scale_nodes(self._transformation, scale, has_scale)
        columns = _regressors(source.problem, self._rows)
        origin, varies = shares @ columns, np.ptp(columns[shares > 0], axis=0) > 0
        centred = (columns - origin) * varies
        gram = centred.T * shares @ centred
        sizes = np.where(varies, np.sqrt(np.diag(gram)), 1.0)
        basis = (whitener(gram / np.outer(sizes, sizes)) / sizes).T
        moments, slopes = self._moment_terms(nodes)[0], np.zeros(1 + basis.shape[1])
        return Smearing(nodes, moments, origin, basis, slopes, False)

    @cached_property
    def _mean(self) -> SmearedMean:
        return SmearedMean(self._source, self._transformation, self._plain)

    @cached_property
    def _columns(self) -> Array:
        return self._mean.factor_columns(self._rows)

    @cached_property
    def _logs(self) -> tuple[Array, Array]:
        """The logs of the responses plus their shift, and of their plain means."""
        base, params = self._transformation.log_base, self._source.params
        with np.errstate(divide="ignore"):
            seen = 2 * np.log(self._endog) if base is None else base * self._endog
        return seen, self._mean.log_smeared(
            np.r_[params, self._plain.moments], self._rows
        )

    @cached_property
    def _log_level(self) -> float:
        """The log of the responses' average over that of their plain means."""
        seen, means = (special.logsumexp(each, b=self._shares) for each in self._logs)
        return float(seen - means)

    @cached_property
    def _relative(self) -> tuple[Array, Array]:
        """The responses and their plain means, each over its own average."""
        seen, means = (
            np.exp(each - special.logsumexp(each, b=self._shares))
            for each in self._logs
        )
        return seen, means

    def _poisson_terms(self, index: Array) -> tuple[Array, Array, Array]:
        seen, plain = self._relative
        means = plain * np.exp(index)
        return seen * index - means, seen - means, means

    @cached_property
    def _poisson(self) -> IndexFit:
        terms, start = self._poisson_terms, self._plain.slopes
        return maximize_index(self._columns, self._shares, terms, start)

    @cached_property
    def _poisson_influence(self) -> Array:
        terms, fit = self._poisson_terms, self._poisson
        return index_influence(self._columns, self._factors, terms, fit, 1.0)

    def _is_within_one_error(self) -> bool:
        """Whether d = 0 moves no regressor's slope by more than its standard error."""
        basis, counts = self._plain.basis, self._source.problem.counts
        variances = counts @ (self._poisson_influence[:, 1:] @ basis.T) ** 2
        return bool(((basis @ self._poisson.coef[1:]) ** 2 <= variances).all())

    def _depends_on_regressors(self) -> bool:
        """Test, each by n R², three things that one smearing factor takes for granted.

        The errors' distance from their median does not depend on z (Brown and Forsythe
        1974). The response over its mean depends neither on z nor on that mean.
        """
        errors, shares, (seen, means) = self._errors, self._shares, self._logs
        order = np.argsort(errors)
        median = errors[order[np.searchsorted(np.cumsum(shares[order]), 0.5)]]
        gaps = np.where(shares > 0, seen - means, -np.inf)
        ratios, nobs = np.exp(gaps - gaps.max()), 1 / (shares @ self._factors)

        def standardized(values: Array) -> Array:
            centred = values - shares @ values
            size = np.sqrt(shares @ centred**2)
            return centred / size if size > 1e-9 * np.abs(values).max() else 0 * values

        z = self._columns[:, 1:]
        tests = [
            (np.abs(errors - median), z),
            (ratios, z),
            (ratios, standardized(self._relative[1])[:, None]),
        ]
        statistics = [
            (columns.shape[1], nobs * np.sum((shares * standardized(y) @ columns) ** 2))
            for y, columns in tests
        ]
        return any(df and special.chdtrc(df, x) < _LEVEL / 3 for df, x in statistics)
