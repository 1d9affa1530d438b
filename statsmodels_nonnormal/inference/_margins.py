"""Marginal effects of the variables behind a design, with delta-method errors.

A derivative is taken by the chain rule: first of the design in the variable, where any
jumps and kinks are, and then of the prediction in the design, which is smooth.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arguments import check_choice
from .._typing import Array, HeldValues
from ..data._inputs import input_of
from ..data._new_rows import NewRows
from ..problems._fit import Fit
from ._absorbed_margins import EffectUncertainty
from ._changes import Change, Setting
from ._targets import Target, gradient_of

_STEP = 1e-4  # of the standard deviation of the design's column that moves most


class Margins(NamedTuple):
    """Effects, (variable,) or (row, variable), and a root of their covariance.

    `notes` say what the effects leave out, and `failures` why some do not exist.
    """

    names: list[str]
    effects: Array
    root: Array
    discrete: list[str]
    gradient: Array | None = None  # in the parameters, for the degrees of freedom
    notes: Sequence[str] = ()
    failures: Sequence[str] = ()


def marginal_effects(
    fit: Fit,
    at: str,
    method: str,
    target: Target,
    atexog: HeldValues | None,
    dummy: bool,
    count: bool,
) -> Margins:
    """Return the effects on `target`; ``get_margeff`` has the arguments."""
    check_options(at, method, target)
    setting = Setting(fit, at, atexog, dummy, count)
    changes = setting.changes(method.endswith("ex"))
    fit = fit.for_target(target.which, setting.fitted)
    return effects_of(changes, fit, setting, at, method, target)


def check_options(at: str, method: str, target: Target) -> None:
    check_choice("at", at, ("overall", "mean", "median", "zero", "all"))
    check_choice("method", method, ("dydx", "eyex", "dyex", "eydx"))
    if target.q is not None and target.q.ndim:
        raise ValueError("get_margeff takes a single q.")


def effects_of(
    changes: Iterable[Change],
    fit: Fit,
    setting: Setting,
    at: str,
    method: str,
    target: Target,
) -> Margins:
    """Return the effects of some changes of the rows, on the fit that predicts."""
    target = target if fit.has_distribution else Target("linear", None)
    predictor = _Predictor(fit, target, method, setting.fitted)
    shares = setting.weights / setting.weights.sum()
    names, discrete, notes, failures, found, slopes = [], [], [], [], [], []
    for each in changes:
        effect = predictor.effect(each, _STEP)
        if at == "overall" and predictor.has_kink and not each.is_discrete:
            # The parameters move rows across the kink. Only a wide step finds how many
            # lie near it; this is Hall and Sheather's rate for such a density.
            effect[:, 1:] = predictor.effect(each, len(effect) ** (-1 / 3))[:, 1:]
        if at != "all":
            # Each row's part in the derivative with respect to the absorbed effects.
            parts = shares.copy()
            parts[shares > 0] *= effect[:, -1]
            slopes += [parts] * (fit.record.effects is not None)
            effect = shares[shares > 0] @ effect if at == "overall" else effect[0]
        names.append(each.name)
        discrete += [each.name] * each.is_discrete
        notes += [note for note in each.notes if note not in notes]
        failures += [each.failure] * bool(each.failure)
        found.append(effect)
    if not found:
        raise ValueError("The model has no regressors, so it has no marginal effects.")
    stacked = np.stack(found, axis=-2)
    gradient = stacked[..., 1:-1]
    root = gradient @ fit.covariance.factor
    if fit.record.effects is not None:
        by_line = np.nan_to_num(stacked[..., -1] if at == "all" else np.array(slopes))
        if by_line.any():
            absorbed = EffectUncertainty(fit)
            root = (absorbed.of_rows if at == "all" else absorbed.of_sums)(
                root, by_line
            )
            # The effects fall as the coefficients rise.
            means = fit.sum_over_levels(fit.record.effects.by_coef, setting.fitted).T
            fall = (
                by_line[..., None] * means[:, None] if at == "all" else by_line @ means
            )
            gradient[..., : means.shape[1]] -= fall
    return Margins(names, stacked[..., 0], root, discrete, gradient, notes, failures)


class _Predictor:
    """A prediction, or its logarithm, with its derivatives."""

    def __init__(self, fit: Fit, target: Target, method: str, fitted: NewRows) -> None:
        # The gradient holds any absorbed effects fixed; their part is added later.
        self._fit = fit if fit.record.effects is None else fit.with_record(effects=None)
        self._target, self._method, self._fitted = target, method, fitted
        self._value = partial(target.at, fit.problem)
        self._spreads = {
            key: np.where(np.ptp(each, axis=0) > 0, each.std(axis=0), 1.0)
            for key, each in fitted.arrays.items()
            if input_of(key).index
        }

    @property
    def has_kink(self) -> bool:
        """Whether the prediction stops at a limit, as a censored quantile does."""
        is_quantile = self._target.which in ("median", "quantile")
        return is_quantile and bool(self._fitted.arrays.keys() & {"left", "right"})

    def effect(self, change: Change, width: float) -> Array:
        """Return (row, ...): the effect, its gradient, and its slope in the line."""
        low, high, factor = change.rows, change.toward, change.factor
        if not change.is_discrete:
            speeds = [np.abs(v / self._spreads[k]).max(axis=1) for k, v in high.items()]
            speed = np.max(speeds, axis=0)
            step = (width / np.where(speed > 0, speed, 1.0))[:, None]
            low, high = (
                low | {key: low[key] + side * step * each for key, each in high.items()}
                for side in (-1, 1)
            )
            factor = factor / (2 * step[:, 0])
        difference = self._evaluate(NewRows(high)) - self._evaluate(NewRows(low))
        return difference * factor[:, None]

    def _evaluate(self, rows: NewRows) -> Array:
        fit, which = self._fit, self._target.which
        found = self._value(fit.params, rows)
        if not np.isfinite(found).all():
            raise ValueError(self._why_not_finite())
        derivatives = np.column_stack(
            gradient_of(self._value, fit, rows, self._target.line_slope(rows))
        )
        if self._method.startswith("dy"):
            return np.column_stack([found, derivatives])
        if (found <= 0).any():
            raise ValueError(
                f"method={self._method!r} needs a positive {which} in every row."
            )
        return np.column_stack([np.log(found), derivatives / found[:, None]])

    def _why_not_finite(self) -> str:
        which = self._target.which
        if np.isfinite(self._value(self._fit.params, self._fitted)).all():
            return (
                f"The predicted {which} is not finite at the values where the effects "
                "are taken. Choose values nearer to the data with at or atexog."
            )
        cause = (
            ' The fitted tails are too heavy: use which="median" or "linear".'
            if which.startswith(("mean", "var"))
            else ""
        )
        return (
            f"The predicted {which} is not finite in some rows, so it has no marginal "
            f"effects.{cause}"
        )
