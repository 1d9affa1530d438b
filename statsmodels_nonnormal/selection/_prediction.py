"""What a selection model predicts: for the population, and for selected rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_choice
from .._random import generator
from .._typing import Array, Labelled, Seed
from .._warnings import warn_caller
from ..data._new_rows import NewRows
from ..inference import _prediction
from ..inference._targets import Target, gradient_of
from ..inference._wald import wald_intervals
from ..problems._linear import LinearProblem
from ._fit import HeckmanFit
from ._problem import HeckmanProblem

PROBABILITY = "prob-selected"
_POPULATION = ("linear", "mean", "median", "var", "quantile", "mean-latent")
_SELECTED = (PROBABILITY, "mean-selected", "quantile-selected")
_NEW_INPUTS = ("exog_selection", "exog_scale", "offset")


class SelectionTarget(Target):
    """A feature of the response in the population, or given selection."""

    __slots__ = ()

    @classmethod
    def read(cls, which: Any, q: ArrayLike | None) -> SelectionTarget:
        check_choice("which", which, (*_POPULATION, *_SELECTED))
        if (q is None) == which.startswith("quantile"):
            raise ValueError(
                'which="quantile" or "quantile-selected" and q, such as q=0.9, go '
                "together."
            )
        return cls(which, None if q is None else Target.read("quantile", q).q)

    def needs(self, problem: LinearProblem) -> str:
        if self.which == "linear":
            return problem.line_needs
        return "record" if self.which in _SELECTED else "distribution"

    def at(self, problem: LinearProblem, params: Array, rows: NewRows) -> Array:
        assert isinstance(problem, HeckmanProblem)
        if self.which == PROBABILITY:
            return problem.selection_probability(params, rows)
        if self.which not in _SELECTED:
            rows = population(rows)
        own = Target(self.which.removesuffix("-selected"), self.q)
        return own.at(problem, params, rows)

    def line_slope(self, rows: NewRows) -> float:
        return float(self.which not in ("var", PROBABILITY))


def population(rows: NewRows) -> NewRows:
    """Leave out the selection equation."""
    arrays = {k: each for k, each in rows.arrays.items() if k != "exog_selection"}
    return NewRows(arrays, rows.labels)


def new_inputs(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the per-row options of a prediction, and refuse those of other models."""
    given = {k: each for k, each in options.items() if each is not None}
    for name in given.keys() - {*_NEW_INPUTS}:
        raise TypeError(
            f"A selection model's predictions do not take {name!r}. The options for "
            f"new rows are {', '.join(_NEW_INPUTS)}."
        )
    return given


class SelectionPrediction(_prediction.PredictionResults):
    """Predictions for the population or given selection, with intervals likewise."""

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return confidence intervals, or with `obs` prediction intervals, (row, 2)."""
        if obs is not False or self._target.which != PROBABILITY:
            return super().conf_int(obs, alpha)
        centre, half = self.predicted, self._reference.critical_value(alpha) * self.se
        ends = wald_intervals(centre, half, np.tile([0.0, 1.0], (len(centre), 1)))
        return np.where(np.isnan(ends), (centre + 0 * half)[:, None], ends)

    @property
    def se_obs(self) -> Array:
        """The standard deviation of a new response about its prediction."""
        if self._target.which == PROBABILITY:
            raise ValueError(f'which="{PROBABILITY}" does not predict the response.')
        return super().se_obs

    def _standard_error(self, fit: Any, function: Any, line_slope: Any) -> Array:
        if line_slope == 0 and np.isnan(self._rows.exog).any():
            # What does not move with the line needs none of its regressors.
            arrays = self._rows.arrays | {"exog": np.nan_to_num(self._rows.exog)}
            gradient = gradient_of(function, fit, NewRows(arrays), line_slope)[0]
            return np.linalg.norm(gradient @ fit.covariance.factor, axis=1)
        return super()._standard_error(fit, function, line_slope)


def simulate(fit: HeckmanFit, rows: NewRows, nsim: int, rng: Seed) -> Labelled:
    """Draw each response, and then from its error whether it is selected."""
    stream, problem = generator(rng), fit.problem
    draws = _prediction.simulate(fit, population(rows), nsim, stream)
    line, scale = problem.line(fit.params, rows), problem.row_scale(fit.params, rows)
    chance = problem.given_selection(fit.params, rows).log_chance(
        (np.asarray(draws).T - line) / scale, problem.selection_index(fit.params, rows)
    )
    is_selected = stream.random(chance.shape) < np.exp(chance)
    return draws * np.where(is_selected, 1.0, np.nan).T


def on_complete_rows(fit: HeckmanFit) -> HeckmanFit:
    """Leave out the unselected rows that lack a regressor of the response."""
    arrays = fit.rows().arrays.values()
    gaps = np.any([np.isnan(a.reshape(len(a), -1)).any(axis=1) for a in arrays], axis=0)
    if not gaps.any():
        return fit
    warn_caller(
        f"The marginal effects leave out {gaps.sum():,} unselected rows that lack a "
        "regressor of the response, or have a category that no selected row has. So "
        "they do not describe the whole population.",
        UserWarning,
    )
    return fit.on(fit.design.take(np.flatnonzero(~gaps)))
