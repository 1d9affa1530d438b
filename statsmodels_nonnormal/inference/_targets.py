"""What can be predicted at given parameters, and its gradient in them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_choice
from .._typing import Array
from .._warnings import warn_caller
from ..data._censoring import has_limits
from ..data._new_rows import NewRows
from ..families._recorded import RecordedDistribution
from ..problems._fit import Fit
from ..problems._linear import LinearProblem
from ..problems._problem import Problem

SHARES = ("prob-left", "prob-uncensored", "prob-right")
_TARGETS = (
    "linear",
    "mean",
    "median",
    "var",
    "quantile",
    "mean-latent",
    "mean-uncensored",
)
_STEP = 1e-3  # of a standard error, in central differences
_INDEX_STEP = 1e-4  # of a probit's index or of a logarithm, which have no units

# A function of the parameters with a value for each of some rows.
RowFunction = Callable[[Array, NewRows], Array]


class Target(NamedTuple):
    """A feature of the response, with the levels `q` of quantiles."""

    which: str
    q: Array | None

    @classmethod
    def read(cls, which: str | Target, q: ArrayLike | None) -> Target:
        if isinstance(which, Target):  # a model's own, which it has read itself
            return which
        check_choice("which", which, (*_TARGETS, *SHARES))
        if (q is None) == (which == "quantile"):
            raise ValueError('which="quantile" and q, such as q=0.9, go together.')
        if q is None:
            return cls(which, None)
        levels = np.asarray(q)
        is_numeric = levels.dtype.kind in "fiu" and levels.ndim <= 1
        if not (is_numeric and ((levels > 0) & (levels < 1)).all()):
            raise ValueError(
                f"q must be one or more numbers between 0 and 1, not {q!r}."
            )
        return cls(which, levels)

    @property
    def ignores_limits(self) -> bool:
        return self.which in ("linear", "mean-latent")

    def needs(self, problem: LinearProblem) -> str:
        """Name the inputs that new rows need, as in `Input.predicts`."""
        if self.which == "linear":
            return problem.line_needs
        return "distribution" if self.ignores_limits else "record"

    def at(self, problem: LinearProblem, params: Array, rows: NewRows) -> Array:
        """Return a value per row, or (row, level) for several quantiles."""
        which = self.which
        if which == "linear":
            return problem.line(params, rows)
        if not isinstance(problem, Problem):
            raise ValueError(
                f"Coefficients alone give no {which}. Use the result's predict."
            )
        if which == "mean-latent":
            return problem.distribution(params, rows).mean()
        distribution = problem.recorded(params, rows)
        if self.q is not None:
            return distribution.ppf(self.q[..., None]).T
        if which in ("mean", "median", "var"):
            return getattr(distribution, which)()
        if not isinstance(distribution, RecordedDistribution):
            distribution = RecordedDistribution(distribution)
        if which == "mean-uncensored":
            return distribution.uncensored().mean()
        return distribution.shares()[SHARES.index(which)]

    def line_slope(self, rows: NewRows) -> float | None:
        """Return how the target moves with the line, if alike in all rows."""
        if has_limits(rows.arrays) and not self.ignores_limits:
            return None
        return float(self.which not in ("var", *SHARES))

    def warn_unless_finite(self, rows: NewRows, values: Array) -> None:
        """Say why a mean or variance is NaN or infinite."""
        moment = self.which.partition("-")[0]
        if moment in ("mean", "var") and not np.isfinite(values).all():
            complete = [
                ~np.isnan(each.reshape(len(values), -1)).any(axis=1)
                for each in rows.arrays.values()
            ]
            if not np.isfinite(values[np.all(complete, axis=0)]).all():
                warn_caller(
                    f"The fitted tails are too heavy for a finite {moment}. "
                    'Predict which="median", "quantile" or "linear" instead.',
                    RuntimeWarning,
                )


def gradient_of(
    function: RowFunction, fit: Fit, rows: NewRows, line_slope: float | None
) -> tuple[Array, Array]:
    """Return the gradient, (row, parameter), and the slope in the line.

    One regression line shifts the whole distribution, so its coefficients need at most
    one difference between them. Absorbed effects follow the coefficients.
    """
    params, problem = fit.params, fit.problem
    exog, root = fit.line_gradient(rows), fit.covariance.factor
    gradient, slope = np.zeros((len(exog), len(params))), np.zeros(len(exog))
    exact = problem.n_coef if problem.n_lines == 1 else 0
    with np.errstate(invalid="ignore"):
        if line_slope is not None:
            slope += line_slope
        elif exact:
            step = _line_step(fit, rows)
            up, down = (function(params, rows.shifted(s * step)) for s in (1, -1))
            slope = (up - down) / (2 * step)
        gradient[:, :exact] = exog[:, :exact] * slope[:, None]
        room = np.abs(problem.domains - params[:, None]).min(axis=1)
        steps = _STEP * np.minimum(np.linalg.norm(root, axis=1), room)
        for name, (first, columns) in problem.further_indices(rows).items():
            up, down = (
                function(params, with_shift(rows, name, step))
                for step in np.outer([_INDEX_STEP, -_INDEX_STEP], np.ones(len(exog)))
            )
            own = slice(first, first + columns.shape[1])
            gradient[:, own] = columns * ((up - down) / (2 * _INDEX_STEP))[:, None]
            steps[own] = 0.0
        for j in np.flatnonzero(steps[exact:]) + exact:
            move = steps[j] * (np.arange(len(params)) == j)
            change = function(params + move, rows) - function(params - move, rows)
            gradient[:, j] = change / (2 * steps[j])
    return gradient, slope


def with_shift(rows: NewRows, name: str, by: Array) -> NewRows:
    """Return the rows with one of a problem's further indices moved."""
    return NewRows(rows.arrays | {f"shift.{name}": by})


def index_shift(rows: NewRows, name: str) -> Array | float:
    """Return what `with_shift` has added to an index."""
    return rows.arrays.get(f"shift.{name}", 0.0)


def _line_step(fit: Fit, rows: NewRows) -> Array:
    params, problem = fit.params, fit.problem
    if isinstance(problem, Problem):
        width = problem.components(params).sigmas.min()
        return 1e-4 * width * problem.row_scale(params, rows)
    root = fit.covariance.factor[: problem.n_coef]
    errors = np.linalg.norm(problem.columns(rows) @ root, axis=1)
    return _STEP * np.maximum(errors, np.nanmax(errors, initial=0) / 10 or 1.0)
