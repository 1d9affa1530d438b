"""The mean of a transformed response in its own units, under selection.

The residuals of the selected rows are no random sample of the errors. Each is weighted
by one over the chance that a row with that error is selected, averaged over all rows.
Smearing with those weights gives the mean in the population. Times a row's own chance
of selection at that error, they give its mean if it is selected.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import interpolate, special

from .._typing import Array
from ..data._new_rows import NewRows
from ..data._transformation import Transformation
from ..inference._derived import DerivedFit
from ..inference._targets import Target
from ..inference.covariance._joint import dependence_behind, influence_of, joint_root
from ..inference.covariance._sandwich import sums_by
from ..inference.retransformation._moments import log_mean, moment_terms, scale_nodes
from ..inference.retransformation._prediction import is_monotone, retransformed
from ._fit import HeckmanFit

_GROUPS = 64  # of rows with a like selection index, which stand for all rows
_SPACING, _MARGIN = 0.5, 2.0  # of the tabulated indices, and beyond the fitted ones
_STEP = 1e-3  # of a standard error
_MOST_HIDDEN = 0.05
_INSTEAD = 'Use which="median" or "quantile"'


class SelectedSmearing:
    """The mean as a function of the fit's parameters, then of the `moments`."""

    def __init__(self, fit: HeckmanFit, undone: Transformation, target: Target) -> None:
        if fit.design.rows is None:
            raise ValueError(
                "The mean with retransform=True needs the residuals, and this result "
                f"has no data. {_INSTEAD}."
            )
        problem, rows = fit.problem, fit.rows()
        self._fit, self._undone = fit, undone
        self._factors = problem.regression.surveyed(np.ones(len(problem.counts)))
        weights = self._factors * problem.counts
        self._seen = np.flatnonzero(
            (fit.design.arrays["selected"] == 1) & (weights > 0)
        )
        self._rows = rows.take(self._seen)

        index = problem.selection_index(fit.params, rows)
        edges = np.quantile(index, np.linspace(0, 1, _GROUPS + 1)[1:-1])
        codes = np.searchsorted(edges, index)
        totals = np.bincount(codes, weights)
        sums = sums_by(rows.arrays["exog_selection"], weights, codes)
        self._groups = (sums[:, totals > 0] / totals[totals > 0]).T
        self._group_shares = totals[totals > 0] / totals.sum()

        scale = problem.row_scale(fit.params, self._rows)
        self._scales = scale_nodes(undone, scale, bool(problem.n_scale))
        self._indices = np.empty(0)
        if target.which.endswith("-selected"):
            ends = index.min() - _MARGIN, index.max() + _MARGIN
            self._indices = np.arange(*ends, _SPACING)
        else:
            self._refuse_hidden_errors()

    def __call__(self, params: Array, rows: NewRows) -> Array:
        problem = self._fit.problem
        own, moments = np.split(params, [len(self._fit.params)])
        if len(nodes := self._indices):
            at = problem.selection_index(own, rows).clip(nodes[0], nodes[-1])
            moments = interpolate.CubicSpline(nodes, moments.reshape(len(nodes), -1))(
                at
            )
        line, scale = problem.line(own, rows), problem.row_scale(own, rows)
        with np.errstate(over="ignore"):
            mean = np.exp(log_mean(self._undone, line, scale, self._scales, moments))
        return mean - self._undone.shift

    @cached_property
    def moments(self) -> Array:
        return self._estimate(self._fit.params)[0]

    def root(self) -> Array:
        """Return a root of the covariance of the parameters and the moments."""
        fit, problem = self._fit, self._fit.problem
        own = np.zeros((len(problem.counts), len(self.moments)))
        own[self._seen] = self._estimate(fit.params)[1]
        root = joint_root(
            fit.covariance.factor,
            np.hstack([influence_of(fit), own]),
            problem.counts,
            dependence_behind(fit.covariance),
            problem.n_coef,
        )
        first, last = np.split(root, [len(fit.params)])
        # The residuals and their weights move with the parameters.
        room = np.abs(problem.domains - fit.params[:, None]).min(axis=1)
        steps = _STEP * np.minimum(np.linalg.norm(first, axis=1), room)
        for j in np.flatnonzero(steps):
            move = steps[j] * (np.arange(len(steps)) == j)
            up, down = (self._estimate(fit.params + s * move)[0] for s in (1, -1))
            last = last + np.outer((up - down) / (2 * steps[j]), first[j])
        return np.vstack([first, last])

    def _estimate(self, params: Array) -> tuple[Array, Array]:
        """Return the moments, and how one observation of each row moves them."""
        problem, rows, seen = self._fit.problem, self._rows, self._seen
        resid = self._fit.design.endog[seen] - problem.line(params, rows)
        errors, counts = resid / problem.row_scale(params, rows), problem.counts[seen]
        logs = np.log(self._factors[seen]) - self._log_mean_chance(params, errors)[None]
        if len(self._indices):
            logs = logs + self._log_chance(params, errors, self._indices)
        moments, influences = [], []
        for own in np.exp(logs - special.logsumexp(logs, 1, counts, keepdims=True)):
            found = moment_terms(self._undone, errors, own * counts, self._scales)
            moments.append(found[0])
            influences.append(found[1] * own[:, None])
        return np.concatenate(moments), np.hstack(influences)

    def _log_chance(self, params: Array, errors: Array, indices: Array) -> Array:
        """Return that of selection, (index, error)."""
        given = self._fit.problem.given_selection(params, self._rows)
        return given.log_chance(errors, indices[:, None])

    def _log_mean_chance(self, params: Array, errors: Array) -> Array:
        indices = self._groups @ params[self._fit.problem.selection_place]
        logs = self._log_chance(params, errors, indices)
        return special.logsumexp(logs, 0, self._group_shares[:, None])

    def _refuse_hidden_errors(self) -> None:
        """Weights cannot stand in for errors that no row is likely to show."""
        fit, levels = self._fit, np.arange(0.005, 1, 0.01)
        chances = self._log_mean_chance(fit.params, fit.error_dist.ppf(levels))
        if (hidden := np.mean(chances < -np.log(fit.problem.nobs) / 2)) > _MOST_HIDDEN:
            raise ValueError(
                f"With rho = {fit.problem.rho(fit.params):.3g}, about {hidden:.0%} of "
                "the errors are almost never selected, so smearing cannot give the "
                f'mean of the whole population. {_INSTEAD}, or "mean-selected".'
            )


def in_levels(
    fit: HeckmanFit,
    rows_of: HeckmanFit,
    undone: Transformation,
    target: Target,
    rows: NewRows,
) -> DerivedFit:
    """Return the fit that gives a target in levels, at the rows of `rows_of`."""
    if rows_of.design.rows is not None:
        _ = rows_of.problem.regression  # a derived problem keeps it, and cannot make it
    if is_monotone(target):
        return retransformed(rows_of, undone, target, rows)[0]
    mean, indices = SelectedSmearing(fit, undone, target), fit.problem.further_indices
    return DerivedFit(rows_of, fit, mean, mean.moments, mean.root(), indices)
