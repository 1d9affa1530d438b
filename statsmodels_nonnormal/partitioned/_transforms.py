"""Give the stateful transforms of a formula the state that all rows would give them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from patsy.mgcv_cubic_splines import CubicRegressionSpline
from patsy.splines import BS
from patsy.state import Center, Standardize

from .._typing import Array
from ..blockwise._jobs import Job, together
from ..data.formulas._formula import Formula
from ._terms import PortableFormula

_BINS = 4_096


@dataclass(frozen=True)
class Moments:
    """The count, mean, sum of squared deviations and range of each column."""

    count: int
    mean: Array
    squares: Array
    least: Array
    most: Array

    @classmethod
    def of(cls, values: Array) -> Moments | None:
        if not len(values):
            return None
        mean = values.mean(axis=0)
        squares = ((values - mean) ** 2).sum(axis=0)
        return cls(len(values), mean, squares, values.min(axis=0), values.max(axis=0))

    def __add__(self, other: Moments) -> Moments:
        count, gap = self.count + other.count, other.mean - self.mean
        return Moments(
            count,
            self.mean + gap * (other.count / count),
            self.squares + other.squares + gap**2 * (self.count * other.count / count),
            np.minimum(self.least, other.least),
            np.maximum(self.most, other.most),
        )


@dataclass(frozen=True)
class _Call:
    """One call of a transform in a formula."""

    formula: PortableFormula
    factor: str
    key: str

    def arguments(self, table: pd.DataFrame) -> tuple[Array, dict[str, Any]]:
        """Return its data, (row, column), and its other arguments."""
        infos = self.formula.formula.terms().spec.factor_infos.values()
        info = next(each for each in infos if each.factor.code == self.factor)
        transforms, code = info.state["transforms"], info.state["memorize_code"]
        bind = inspect.signature(transforms[self.key].memorize_chunk).bind
        recording = transforms | {self.key: SimpleNamespace(memorize_chunk=bind)}
        state = info.state | {"transforms": recording, "eval_code": code[self.key]}
        frame = self.formula.variables_of(self.factor, table)
        given = dict(info.factor.eval(state, frame).arguments)
        return np.asarray(given.pop("x"), float).reshape(len(table), -1), given

    def values(self, table: pd.DataFrame, complete: bool) -> Array:
        if complete:
            table = table.dropna(subset=self.formula.variables)
        return self.arguments(table)[0] if len(table) else np.empty((0, 1))


def learn_transforms(formula: Formula) -> Job[None]:
    """Replace the states that the subsample gave; the tasks read whole partitions.

    As in memory they come from all rows or, if a gap spoils one, from the rows in
    which the formula lacks no variable.
    """
    if not formula.terms().transform_states():
        return
    if formula.engine != "patsy":
        raise ValueError(
            f"The stateful transforms in {formula.label!r} need the formula engine "
            '"patsy" with a Dask DataFrame.'
        )
    infos = formula.terms().spec.factor_infos.values()
    levels = range(max(len(info.state["pass_bins"]) for info in infos))

    def calls(level: int) -> Iterator[tuple[_Call, Any]]:
        portable = PortableFormula(formula)
        for info in infos:
            for keys in info.state["pass_bins"][level : level + 1]:
                for key in sorted(keys):
                    yield (
                        _Call(portable, info.factor.code, key),
                        info.state["transforms"][key],
                    )

    rows = formula.frame.dropna()
    for call, transform in (pair for level in levels for pair in calls(level)):
        _check(call, transform, rows)
    for complete in (False, True):
        for level in levels:  # a transform may read the result of another
            jobs = (_learn(*pair, rows, complete) for pair in calls(level))
            if not all((yield from together(*jobs))):
                break
        else:
            return
    raise ValueError(
        f"A transform in {formula.label!r} is given missing or infinite values."
    )


def _check(call: _Call, transform: Any, rows: pd.DataFrame) -> None:
    if type(transform) in (Center, Standardize, BS):
        return
    if isinstance(transform, CubicRegressionSpline):
        given = call.arguments(rows)[1]
        if "knots" in given and not isinstance(given.get("constraints"), str):
            return
    raise ValueError(
        f"{call.factor!r} needs all rows in memory, so it cannot be used with a Dask "
        "DataFrame. These can: center, standardize, bs, and cr and cc with knots= and "
        'without constraints="center".'
    )


def _learn(
    call: _Call, transform: Any, rows: pd.DataFrame, complete: bool
) -> Job[bool]:
    """Set one state, and tell whether no gap stood in the way."""
    read = partial(call.values, complete=complete)
    moments = yield partial(_moments, read)
    if not np.isfinite(moments.mean).all():
        return False
    if type(transform) is Standardize:
        transform.current_n, transform.current_mean = moments.count, moments.mean
        transform.current_M2 = moments.squares
        return True
    seen, given = call.arguments(rows)
    fresh = type(transform)()
    if type(transform) is Center:
        fresh.memorize_chunk(moments.mean[None])
    else:
        if type(transform) is BS and given.get("knots") is None:
            count = (
                given["df"]
                - given.get("degree", 3)
                - given.get("include_intercept", False)
            )
            levels = np.linspace(0, 1, count + 2)[1:-1]
            given["knots"] = yield from _quantiles(
                read, seen[:, 0], moments.count, levels
            )
        fresh.memorize_chunk(np.r_[moments.least, moments.most], **given)
    fresh.memorize_finish()
    vars(transform).update(vars(fresh))
    return True


def _moments(
    read: Callable[[pd.DataFrame], Array], table: pd.DataFrame
) -> Moments | None:
    try:
        return Moments.of(read(table))
    except Exception:
        if table.notna().all(axis=None):
            raise
        return Moments.of(np.full((1, 1), np.nan))  # an inner spline met a gap


def _quantiles(
    read: Callable[[pd.DataFrame], Array], seen: Array, count: int, levels: Array
) -> Job[Array]:
    """Return exact quantiles: count in narrow bins, then look into a few."""
    if not len(levels):
        return levels
    edges = np.unique(np.quantile(seen, np.linspace(0, 1, _BINS)))
    sizes = yield partial(_histogram, read, edges)
    places = levels * (count - 1)
    ranks = np.array([np.floor(places), np.ceil(places)])
    wanted = np.unique(np.cumsum(sizes).searchsorted(ranks, "right"))
    found = yield partial(_tallies, read, edges, wanted)
    values = np.array(sorted(found))
    skipped = np.cumsum(np.where(np.isin(np.arange(len(sizes)), wanted), 0, sizes))
    up_to = (
        np.cumsum([found[each] for each in values])
        + skipped[edges.searchsorted(values)]
    )
    low, high = values[up_to.searchsorted(ranks, "right")]
    return low + (places - ranks[0]) * (high - low)


def _histogram(
    read: Callable[[pd.DataFrame], Array], edges: Array, table: pd.DataFrame
) -> Array:
    return np.bincount(edges.searchsorted(read(table)[:, 0]), minlength=len(edges) + 1)


def _tallies(
    read: Callable[[pd.DataFrame], Array],
    edges: Array,
    bins: Array,
    table: pd.DataFrame,
) -> dict[float, int]:
    values = read(table)[:, 0]
    inside = values[np.isin(edges.searchsorted(values), bins)]
    return dict(
        zip(
            *(each.tolist() for each in np.unique(inside, return_counts=True)),
            strict=True,
        )
    )
