"""A function of a fit's parameters and of further ones, in the form of a fit.

In that form it gets the same gradients, intervals and marginal effects as any target.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ..data._inputs import PerRow
from ..data._new_rows import NewRows
from ..problems._fit import Fit
from ..problems._linear import FurtherIndices, LinearProblem
from ._prediction import PredictionResults, prediction_labels
from ._targets import RowFunction, Target
from ._wald import Reference, wald_intervals


class DerivedProblem(LinearProblem):
    """The line of another problem, with a `value` that has more parameters."""

    def __init__(
        self,
        base: LinearProblem,
        value: RowFunction,
        domains: Array,
        indices: Callable[[PerRow], FurtherIndices] | None,
    ) -> None:
        vars(self).update(vars(base))
        self.value, self.domains, self._indices = value, domains, indices
        self.n_lines = base.n_lines

    def further_indices(self, rows: PerRow) -> FurtherIndices:
        return {} if self._indices is None else self._indices(rows)


class DerivedTarget(Target):
    """The `value` of a `DerivedProblem`; `which` and `q` only describe it."""

    def at(self, problem: LinearProblem, params: Array, rows: NewRows) -> Array:
        assert isinstance(problem, DerivedProblem)
        return problem.value(params, rows)

    def line_slope(self, rows: NewRows) -> None:
        return None


class DerivedFit(Fit):
    """The estimates behind one prediction, of which `source` has the first.

    Parameters
    ----------
    rows_of : Fit
        The fit that has the rows, and the kind of covariance.
    further, root : ndarray
        The other estimates, which may have any value, and a root of the covariance of
        all.
    """

    problem: DerivedProblem

    def __init__(
        self,
        rows_of: Fit,
        source: Fit,
        value: RowFunction,
        further: Array,
        root: Array,
        indices: Callable[[PerRow], FurtherIndices] | None = None,
    ) -> None:
        anywhere = np.tile([-np.inf, np.inf], (len(further), 1))
        domains = np.vstack([source.problem.domains, anywhere])
        undefined = np.r_[source.covariance.undefined, np.zeros(len(further), bool)]
        record = replace(
            rows_of.record,
            params=np.r_[source.params, further],
            covariance=rows_of.covariance.with_root(root, undefined=undefined),
        )
        super().__init__(
            DerivedProblem(rows_of.problem, value, domains, indices), record
        )

    def for_target(self, which: str, rows: PerRow) -> Fit:
        return self

    @property
    def has_distribution(self) -> bool:
        return True

    def _not_offered(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError("A derived fit only predicts its value.")

    refitter = one_step = cache_before_remove_data = _not_offered
    predictive = parts = property(_not_offered)


class DerivedPrediction(PredictionResults):
    """The value of a derived fit at some rows, with an interval within `domain`.

    `end` gives an end of the prediction intervals, from its tail and its side.
    """

    def __init__(
        self,
        fit: DerivedFit,
        reference: Reference,
        rows: NewRows,
        row_labels: ArrayLike | None,
        domain: tuple[float, float],
        end: Callable[[float, int], Array],
    ) -> None:
        self._source, self._rows, self._domain = fit, rows, domain
        self._reference, self._find_end = reference, end
        self.row_labels = prediction_labels(rows, row_labels)
        self._value = partial(DerivedTarget("", None).at, fit.problem)
        self.predicted = self.predicted_mean = self._value(fit.params, rows)

    @cached_property
    def se(self) -> Array:
        """The standard error of each prediction, by the delta method."""
        error = self._standard_error(self._source, self._value, None)
        return np.where(np.isfinite(self.predicted), error, np.nan)

    @property
    def se_obs(self) -> Array:
        """Not available: the variance of a response in levels may be infinite."""
        raise AttributeError(
            "se_obs is not available for this prediction. Use conf_int(obs=True)."
        )

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return confidence intervals, or with `obs` prediction intervals, (row, 2)."""
        self._check_obs(obs)
        reference = self._reference.of_line(self._source, self._rows)
        critical = reference.critical_value(alpha)
        if obs:
            return np.column_stack([self._find_end(alpha / 2, s) for s in (-1, 1)])
        return self._confidence_interval(critical, alpha)

    def _confidence_interval(self, critical: float | Array, alpha: float) -> Array:
        centre, error = self.predicted, self.se
        domains = np.tile(self._domain, (len(centre), 1))
        ends = wald_intervals(centre, critical * error, domains)
        return np.where(np.isnan(ends), centre[:, None] + 0 * error[:, None], ends)
