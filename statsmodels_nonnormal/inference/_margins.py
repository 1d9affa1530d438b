"""Marginal effects of the variables behind a design, with delta-method errors."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arguments import check_choice
from .._typing import Array
from ..data._columns import label_text
from ..data._new_rows import NewRows
from ..data._variables import Variables
from ..problems._fit import Fit
from ._targets import Target, gradient_of

_STEP = 1e-4  # of a variable's standard deviation


class Margins(NamedTuple):
    """Effects, (variable,) or (row, variable), and a root of their covariance."""

    names: list[str]
    effects: Array
    root: Array
    discrete: list[str]
    gradient: Array | None = None  # in the parameters, for the degrees of freedom


class _Contrast(NamedTuple):
    """Two settings of the rows, and what their difference is multiplied by."""

    name: str
    low: NewRows
    high: NewRows
    factor: Array | float
    is_discrete: bool


def marginal_effects(
    fit: Fit,
    at: str,
    method: str,
    target: Target,
    atexog: Mapping[Any, Any] | None,
    dummy: bool,
    count: bool,
) -> Margins:
    """Return the effects on `target`; ``get_margeff`` has the arguments."""
    check_choice("at", at, ("overall", "mean", "median", "zero", "all"))
    check_choice("method", method, ("dydx", "eyex", "dyex", "eydx"))
    if target.q is not None and target.q.ndim:
        raise ValueError("get_margeff takes a single q.")
    base = fit.rows()
    fit = fit.for_target(target.which, base)
    target = target if fit.has_distribution else Target("linear", None)
    weights = fit.problem.regression.plain.weights[0]
    setting = _Setting(Variables(fit.design, base), weights, at, atexog or {})
    value = partial(target.at, fit.problem)

    def evaluate(rows: NewRows) -> Array:
        """Return the target beside its gradient, (row, 1 + parameter)."""
        found = value(fit.params, rows)
        if not np.isfinite(found).all():
            raise ValueError(
                f"The predicted {target.which} is not finite in some rows, so it has "
                'no marginal effects. With heavy tails use which="median" or '
                '"linear".'
            )
        gradient = gradient_of(value, fit, rows, target.line_slope(rows))[0]
        if method.startswith("dy"):
            return np.column_stack([found, gradient])
        if (found <= 0).any():
            raise ValueError(
                f"method={method!r} needs a positive {target.which} in every row."
            )
        return np.column_stack([np.log(found), gradient / found[:, None]])

    names, discrete, found = [], [], []
    for each in setting.contrasts(method.endswith("ex"), dummy, count):
        change = (evaluate(each.high) - evaluate(each.low)) * np.reshape(
            each.factor, (-1, 1)
        )
        if at != "all":
            change = np.average(change, 0, weights if at == "overall" else None)
        if not setting.is_identified(each):
            change = np.nan * change
        names.append(each.name)
        discrete += [each.name] * bool(each.is_discrete)
        found.append(change)
    if not found:
        raise ValueError("The model has no regressors, so it has no marginal effects.")
    stacked = np.stack(found, axis=-2)
    gradient = stacked[..., 1:]
    root = gradient @ fit.covariance.factor
    return Margins(names, stacked[..., 0], root, discrete, gradient)


class _Setting:
    """The rows at which effects are taken."""

    def __init__(
        self, variables: Variables, weights: Array, at: str, atexog: Mapping[Any, Any]
    ) -> None:
        self._variables, self._weights, self._at = variables, weights, at
        self._held: dict[Hashable, Any] = {}
        if at in ("mean", "median", "zero"):
            for name in variables.names:
                if variables.levels(name) is None:
                    own = variables.values(name).astype(float)
                    self._held[name] = (
                        0.0 if at == "zero" else float(self._typical(own))
                    )
                elif at == "zero":
                    self._held[name] = self._levels(name)[0]
        self._held |= {variables.find(key): value for key, value in atexog.items()}

    def contrasts(self, elastic: bool, dummy: bool, count: bool) -> Iterator[_Contrast]:
        variables = self._variables
        for name in variables.names:
            if variables.levels(name) is not None:
                base, *others = self._levels(name)
                low = self._rows(name, base)
                for level in others:
                    label = variables.level_name(name, level)
                    yield _Contrast(label, low, self._rows(name, level), 1.0, True)
                continue
            seen, label = variables.values(name).astype(float), label_text(name)
            at = np.broadcast_to(self._held.get(name, seen), seen.shape)
            is_binary = np.isin(seen, (0, 1)).all()
            if dummy and is_binary:
                yield _Contrast(
                    label, self._rows(name, 0.0), self._rows(name, 1.0), 1.0, True
                )
                continue
            is_count = (
                count and not is_binary and (seen % 1 == 0).all() and seen.min() >= 0
            )
            step = (
                1.0
                if is_count
                else _STEP
                * np.minimum(
                    seen.std(),
                    np.where(at == 0, np.inf, np.abs(at)) if seen.min() > 0 else np.inf,
                )
            )
            low, high = at - step, at + step
            if not is_count and variables.is_transformed(name):
                # A spline or a root may not exist beyond the data.
                low = np.maximum(low, np.minimum(at, seen.min()))
                high = np.minimum(high, np.maximum(at, seen.max()))
            factor = (at if elastic else 1.0) / (high - low)
            if self._at not in ("overall", "all"):
                factor = factor[:1]
            yield _Contrast(
                label, self._rows(name, low), self._rows(name, high), factor, is_count
            )

    def is_identified(self, contrast: _Contrast) -> bool:
        omitted = self._variables.design.omitted
        if omitted is None:
            return True
        change = contrast.high.exog - contrast.low.exog
        # A column that moves only omitted ones has its effect in the others.
        return bool(change[:, ~omitted.mask].any() or not change.any())

    def _levels(self, name: Hashable) -> list[Any]:
        return self._variables.levels(name) or []

    def _rows(self, name: Hashable, values: Any) -> NewRows:
        rows = self._variables.rows(self._held | {name: values})
        if self._at in ("overall", "all"):
            return rows
        # What is not held, such as a category, enters by the share of its levels.
        return NewRows(
            {
                key: each[:1] if each.dtype.kind == "i" else self._typical(each)[None]
                for key, each in rows.arrays.items()
            }
        )

    def _typical(self, values: Array) -> Array:
        if self._at != "median":
            mean = np.average(values, 0, self._weights)
            return np.where((values == values[0]).all(axis=0), values[0], mean)
        order = np.argsort(values, axis=0)
        below = np.cumsum(self._weights[order], axis=0) / self._weights.sum()
        middles = [
            (below < 0.5 + gap).sum(axis=0, keepdims=True) for gap in (-1e-12, 1e-12)
        ]
        ordered = np.take_along_axis(values, order, 0)
        return np.mean([np.take_along_axis(ordered, each, 0)[0] for each in middles], 0)
