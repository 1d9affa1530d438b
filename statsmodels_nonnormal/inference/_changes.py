"""The changes of the design whose effects are reported, one for each variable."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, HeldValues
from ..data._columns import UserData, label_text
from ..data._inputs import input_of
from ..data._regressors import Regressors
from ..problems._fit import Fit


@dataclass(frozen=True)
class Change:
    """A move of the rows: a discrete one to `toward`, or one along that derivative.

    Attributes
    ----------
    factor : ndarray
        What each row's effect is multiplied by; NaN where it has none.
    notes : list of str
        What the effect leaves out or assumes.
    failure : str
        Why it does not exist in some rows.
    """

    name: str
    rows: dict[str, Array]
    toward: dict[str, Array]
    factor: Array
    is_discrete: bool
    notes: list[str] = field(default_factory=list)
    failure: str = ""


class Setting:
    """The rows at which effects are taken; ``get_margeff`` has the arguments.

    `means` replace those of the variables, if the fit has only some of the rows.
    """

    def __init__(
        self,
        fit: Fit,
        at: str,
        atexog: HeldValues | None,
        dummy: bool,
        count: bool,
        means: Mapping[Hashable, float] | None = None,
    ) -> None:
        self.weights: Array = fit.problem.regression.plain.weights[0]
        self.fitted = rows = fit.rows()
        self._at, self._by_count = at, count
        if fit.record.effects is not None and at not in ("overall", "all"):
            assert rows.offset is not None
            own = fit.sum_over_levels(fit.record.effects.values, rows)
            rows = rows.shifted(np.average(own, weights=self.weights) - own)
        self.variables = variables = Regressors(fit.design, rows, dummy)
        self._held: dict[Hashable, UserData] = {}
        if at in ("mean", "median", "zero"):
            for name in variables.names:
                if levels := variables.levels(name):
                    self._held |= {name: levels[0]} if at == "zero" else {}
                else:
                    own = variables.values(name).astype(float)
                    self._held[name] = (
                        0.0 if at == "zero" else float(self._typical(own))
                    )
            self._held |= means or {}
        given = self._read(atexog)
        for label in variables.followers(given):
            self._held.pop(label, None)
        # No season belongs to a mean date, so the seasons keep their shares.
        own_steps = variables.steps_without_level(self._held | given)
        for label in variables.steps_without_level(given):
            raise ValueError(
                f"With atexog={atexog!r:.80}, {label} is missing or is a category that "
                "the fitted rows do not have."
            )
        self._held |= own_steps | given
        self._rows = self._checked({})

    def means(self) -> dict[Hashable, float]:
        """Return those of the variables that are numbers."""
        variables = self.variables
        return {
            name: float(np.average(variables.values(name), weights=self.weights))
            for name in variables.names
            if variables.levels(name) is None
        }

    def changes(self, elastic: bool) -> Iterator[Change]:
        """Yield a change for each number, and for each level but a category's base."""
        for name in self.variables.names:
            for change in self._changes_of(name, elastic):
                others = self.variables.computed_from(name)
                if others and not change.is_discrete:
                    note = f"The effect of {name} holds {', '.join(others)} fixed."
                    change.notes.append(note)
                yield self._as_asked(self._if_identified(change))

    def _changes_of(self, name: Hashable, elastic: bool) -> Iterator[Change]:
        variables, ones = self.variables, np.ones(len(self.weights))
        if levels := variables.levels(name):
            base = self._checked({name: levels[0]})
            for level in levels[1:]:
                label = variables.level_name(name, level)
                yield Change(label, base, self._checked({name: level}), ones, True)
            return
        seen, label = variables.values(name).astype(float), label_text(name)
        at = np.broadcast_to(self._held.get(name, seen), seen.shape).astype(float)
        is_count = (seen % 1 == 0).all() and seen.min() >= 0
        if variables.is_dummy(name):
            low, high = self._checked({name: 0.0}), self._checked({name: 1.0})
            yield Change(label, low, high, ones, True)
        elif self._by_count and is_count and not variables.is_binary(name):
            yield self._count(name, at, at if elastic else ones)
        else:
            yield self._slope(name, at if elastic else ones)

    def _slope(self, name: Hashable, factor: Array) -> Change:
        variables, label = self.variables, label_text(name)
        slopes, used = variables.slopes(name, self._held), self.weights > 0
        notes, failure = [], ""
        if variables.has_steps(name) or any(
            s.at_jump[used].any() for s in slopes.values()
        ):
            notes.append(f"The effect of {label} is its slope, without its jumps.")
        if any(each.at_kink[used].any() for each in slopes.values()):
            notes.append(
                f"Some rows are at a kink in {label}; they count with the mean of the "
                "slopes on both sides."
            )
        for key, each in slopes.items():
            # An elasticity has the limit zero where a root starts.
            gaps = ~np.isfinite(each.values) & (factor != 0)[:, None]
            if gaps[used].any():
                at = np.broadcast_to(
                    self._held.get(name, variables.values(name)), len(used)
                )
                failure = (
                    f"{label} has no marginal effect, because "
                    f"{variables.term_of(key, gaps[used].any(axis=0))} has no finite "
                    f"derivative at {label} = {at[used & gaps.any(axis=1)][0]:g}. "
                    "Choose another value with atexog, or compare predictions."
                )
            factor = np.where(gaps.any(axis=1), np.nan, factor)
        if not any(each.values.any() for each in slopes.values()) and not any(
            each.values.any() for each in variables.slopes(name, {}).values()
        ):
            factor = np.nan * factor
            failure = (
                f"{label} has no marginal effect, because its terms have no slope. "
                "Compare predictions, or compute its steps as a column."
            )
        toward = {
            k: np.nan_to_num(v.values, posinf=0, neginf=0) for k, v in slopes.items()
        }
        return Change(label, self._rows, toward, factor, False, notes, failure)

    def _count(self, name: Hashable, at: Array, factor: Array) -> Change:
        label, notes = label_text(name), []
        low, high = (self._neighbours(name, at, side) for side in (-1, 1))
        if (high - low < 1.5)[self.weights > 0].any():
            notes.append(
                f"Where the formula does not exist at one less or one more {label}, "
                "the change is taken on the other side only."
            )
        failure = ""
        if (high == low)[self.weights > 0].any():
            failure = (
                f"{label} has no marginal effect, because the formula exists neither "
                "at one less nor at one more. Leave out count=True."
            )
        rows = self._checked({name: low}), self._checked({name: high})
        widths = np.where(high > low, high - low, np.nan)
        return Change(label, *rows, factor / widths, True, notes, failure)

    def _neighbours(self, name: Hashable, at: Array, side: int) -> Array:
        """Return one more or one less, in the rows where the design exists there."""
        seen, moved = self.variables.values(name), at + side
        inside = np.clip(moved, np.minimum(at, seen.min()), np.maximum(at, seen.max()))
        for values in (moved, inside):
            with suppress(ValueError):  # a spline raises beyond its knots
                rows = self.variables.rows(self._held | {name: values})
                parts = [v for k, v in rows.arrays.items() if input_of(k).index]
                return np.where(np.isfinite(np.hstack(parts)).all(axis=1), values, at)
        return at

    def _checked(self, changes: Mapping[Hashable, UserData]) -> dict[str, Array]:
        """Return the rows with further changes; refuse a design that does not exist."""
        values = {**self._held, **changes}
        shown = [f"{k} = {v}" for k, v in values.items() if not np.ndim(v)]
        where = f"Marginal effects cannot be taken at {', '.join(shown[:8])}"
        advice = "Choose other values with at or atexog."
        try:
            arrays = self.variables.rows(values).arrays
        except ValueError as error:
            raise ValueError(f"{where}. {advice} {error}") from error
        for key in (key for key in arrays if input_of(key).index and values):
            if not (is_finite := np.isfinite(arrays[key]).all(axis=0)).all():
                term = self.variables.term_of(key, np.asarray(~is_finite))
                raise ValueError(f"{where}: {term!r} is not finite there. {advice}")
        return arrays

    def _read(self, atexog: HeldValues | None) -> dict[Hashable, UserData]:
        if atexog is None:
            return {}
        if not isinstance(atexog, Mapping | pd.Series):
            example = {label_text(name): 1 for name in self.variables.names[:1]}
            raise TypeError(
                f"atexog must be a dict of variables and their values, such as "
                f"{example}, not a {type(atexog).__name__}."
            )
        found = {self.variables.find(key): value for key, value in atexog.items()}
        return {name: self._value(name, value) for name, value in found.items()}

    def _value(self, name: Hashable, value: Any) -> Any:
        """Check what `atexog` gives for one variable."""
        column, design = self.variables.column(name), self.variables.design
        if np.ndim(value) and np.size(value) == 1:
            value = np.ravel(np.asarray(value, dtype=object))[0]
        if np.ndim(value):
            rows = design.kept_rows()
            if self._at not in ("overall", "all") or np.shape(value) not in (
                (len(rows),),
                (rows.n_given,),
            ):
                raise ValueError(several_values(name, value))
            value = np.asarray(rows.match(value, f"atexog[{name!r}]"))
        each = pd.unique(value).tolist() if np.ndim(value) else [value]
        if column.dtype.kind == "M" and not np.ndim(value):
            date = pd.Timestamp(value)
            return date if date.tz else date.tz_localize(column.dt.tz)
        if column.dtype.kind in "mM":
            return value
        if levels := self.variables.levels(name):
            if unknown := [one for one in each if one not in levels]:
                raise ValueError(
                    f"atexog sets {name!r} to {unknown[0]!r}, which is not one of its "
                    f"levels: {', '.join(map(repr, levels[:20]))}."
                )
            return value if np.ndim(value) else levels[levels.index(value)]
        for one in each:
            if not (isinstance(one, Real | np.bool_) and np.isfinite(float(one))):
                raise ValueError(f"atexog must set {name!r} to a number, not {one!r}.")
        return value.astype(float) if np.ndim(value) else float(value)

    def _if_identified(self, change: Change) -> Change:
        """Leave no effect where it needs a coefficient that the data do not give."""
        omitted = self.variables.design.omitted
        if omitted is None or "exog" not in change.toward:
            return change
        move = change.toward["exog"] - change.is_discrete * change.rows["exog"]
        # A column that stays is shown as in the table, with the omitted ones' share.
        lacks = move[:, omitted.mask].any(axis=1) & ~omitted.identifies(move)
        if not lacks[self.weights > 0].any():
            return change
        note = f"The effect of {change.name} needs a coefficient that was omitted."
        factor = np.where(lacks, np.nan, change.factor)
        return replace(change, factor=factor, notes=[*change.notes, note])

    def _as_asked(self, change: Change) -> Change:
        """Keep the rows that count, or make one row of them, as `at` says."""
        used = self.weights > 0
        if self._at == "all" or (self._at == "overall" and used.all()):
            return change

        def select(values: Array) -> Array:
            if self._at == "overall":
                return values[used]
            # What is not held, such as a category, enters by the share of its levels.
            return (
                values[:1] if values.dtype.kind == "i" else self._typical(values)[None]
            )

        factor = select(change.factor)
        if np.isnan(change.factor[used]).any():
            factor = np.nan * factor
        rows, toward = (
            {key: select(each) for key, each in arrays.items()}
            for arrays in (change.rows, change.toward)
        )
        return replace(change, rows=rows, toward=toward, factor=factor)

    def _typical(self, values: Array) -> Array:
        values, weights = values[self.weights > 0], self.weights[self.weights > 0]
        if self._at != "median":
            mean = np.average(values, 0, weights)
            return np.where((values == values[0]).all(axis=0), values[0], mean)
        order = np.argsort(values, axis=0)
        below = np.cumsum(weights[order], axis=0) / weights.sum()
        middles = [
            (below < 0.5 + gap).sum(axis=0, keepdims=True) for gap in (-1e-12, 1e-12)
        ]
        ordered = np.take_along_axis(values, order, 0)
        return np.mean([np.take_along_axis(ordered, each, 0)[0] for each in middles], 0)


def several_values(name: Hashable, values: UserData) -> str:
    """Say that `atexog` does not take a list of values."""
    return (
        f"atexog takes one value for {name!r}, but got {np.size(values):,}. Call "
        "get_margeff once for each."
    )
