"""A random subsample with the rare and the extreme rows, drawn in one pass.

Each row gets a uniform key, and stays while that is below its rate. Rates only fall as
partitions are joined, so the order of the joins does not matter.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from dask.dataframe.dispatch import concat

from .._limits import check_design_size
from .._typing import Array
from ..blockwise._jobs import add
from ..data._censoring import count_kinds, has_limits, recorded_response, response_ends
from ..data._columns import float_column, plain_column
from ..data._inputs import input_of
from ..data._precision import at_limits, rounding_error
from ..data.formulas._text import roles_by_name

ROWS = 100_000
_CELLS = 20_000_000  # of the subsample's design
_LEVEL_ROWS = (30, 300)  # the least and the most that a category is given
_SPARE = 4  # a partition may hold this many times its even share of the rows
_LEAST_SHARE = 2_000
_KINDS = 4  # exact, and censored on the left, the right or both
_ALWAYS = -1.0  # the key of a row that is kept whatever its rate
_SEED = 20_050_401

# Each row's code, and a hash of each code's label that all partitions agree on.
Cells = tuple[Array, Array]


@dataclass(frozen=True)
class Subsample:
    """Some usable rows, and counts of all.

    Attributes
    ----------
    keys, limits : ndarray
        Each row's key, and the highest rate that its partition could give it.
    strata : dict
        For each set of categories, the rows' cells and the size of every cell.
    totals : ndarray
        The usable rows, their observations and the sum of their survey weights.
    kinds : dict
        The observations of each kind, as in `count_kinds`.
    unusable : DataFrame
        A few rows that lack a value or have no weight. They decide the columns' types
        too, and are what ``missing="raise"`` reports.
    """

    rows: pd.DataFrame
    keys: Array
    limits: Array
    strata: dict[str, tuple[Array, pd.Series]]
    totals: Array
    kinds: dict[str, int]
    unusable: pd.DataFrame
    size: int

    @property
    def weights(self) -> Array:
        """How many rows each stands for."""
        return 1 / np.where(self.keys == _ALWAYS, 1.0, self._rates())

    def __add__(self, other: Subsample) -> Subsample:
        strata = {}
        for name in self.strata | other.strata:
            (ours, sizes), (theirs, more) = self._stratum(name), other._stratum(name)
            sizes = sizes.add(more, fill_value=0)
            check_levels(name, len(sizes) // _KINDS)
            strata[name] = np.r_[ours, theirs], sizes
        joined = Subsample(
            join([self.rows, other.rows]),
            np.r_[self.keys, other.keys],
            np.r_[self.limits, other.limits],
            strata,
            self.totals + other.totals,
            add(self.kinds, other.kinds),
            join([self.unusable, other.unusable]).iloc[:2],
            self.size,
        )
        return joined._thinned()

    def narrowed(self) -> Subsample:
        """Return fewer rows if the categories would make their design too large."""
        width = self.rows.shape[1] + sum(len(each) for _, each in self.strata.values())
        return replace(self, size=min(self.size, _CELLS // width))._thinned()

    def _stratum(self, name: str) -> tuple[Array, pd.Series]:
        none = np.zeros(len(self.keys), np.uint64), _sizes([], [])
        return self.strata.get(name, none)

    def _rates(self) -> Array:
        rates = np.minimum(self.limits, self.size / max(self.totals[0], 1))
        for cells, sizes in self.strata.values():
            own = sizes.reindex(cells, fill_value=np.inf).to_numpy(float)
            rates = np.maximum(rates, _level_rows(len(sizes), self.size) / own)
        return np.minimum(rates, 1.0)

    def _thinned(self) -> Subsample:
        kept = np.flatnonzero(self.keys < self._rates())
        return replace(
            self,
            rows=self.rows.take(kept),
            keys=self.keys[kept],
            limits=self.limits[kept],
            strata={k: (cells[kept], n) for k, (cells, n) in self.strata.items()},
        )


def join(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack frames as ``compute`` does, which unites their categories."""
    return concat([each for each in frames if len(each)] or frames[:1], uniform=True)


def check_levels(name: str, count: int) -> None:
    check_design_size(1, count, f"{name}, with its distinct values as categories,")


def _level_rows(n_levels: int, size: int) -> float:
    return float(np.clip(size / max(2 * n_levels, 1), *_LEVEL_ROWS))


def _sizes(counts: pd.Series, cells: pd.Index) -> pd.Series:
    return pd.Series(counts, pd.Index(cells, dtype=np.uint64), dtype=float)


@dataclass(frozen=True)
class Sampler:
    """Draws one partition's part of the subsample.

    Attributes
    ----------
    terms : list of list of str
        The code of the factors of each term, of all formulas.
    response : set of str
        The factors that are numbers whatever their type.
    options : mapping
        Each per-row option's column, or its one number.
    default_left : float, optional
        Where a response without any other limit is censored.
    """

    terms: list[list[str]]
    response: set[str]
    options: Mapping[str, Any]
    default_left: float | None
    namespace: Mapping[str, object]
    n_partitions: int
    size: int
    narrow: Mapping[Hashable, float]  # the response's `narrow_columns`

    def __call__(self, table: pd.DataFrame, number: int) -> Subsample | None:
        if not len(table):
            return None
        numbers, categories, usable = self._read(table)
        limits = self._limits(numbers, table)
        if limits:
            usable &= ~np.isnan(recorded_response(limits))
        count = int(usable.sum())
        keys = np.random.default_rng([_SEED, number]).random(len(table))
        share = max(_SPARE * self.size / self.n_partitions, _LEAST_SHARE)
        limit = min(share, self.size) / max(count, 1)
        if self.n_partitions <= _SPARE**2:  # few enough to send all that may be needed
            limit = self.size / max(count, 1)
        where = slice(None) if count == len(table) else np.flatnonzero(usable)
        keys = keys[where]
        chosen, strata = keys < limit, {}
        drawn = np.flatnonzero(chosen)
        numbers = {name: values[where] for name, values in numbers.items()}
        categories = {k: (codes[where], h) for k, (codes, h) in categories.items()}
        limits = {name: values[where] for name, values in limits.items()}
        kinds = _kinds(limits) if limits else None
        for name, codes, hashes in self._strata(numbers, categories, kinds, drawn):
            sizes = np.bincount(codes, minlength=len(hashes))
            n_levels = int(np.count_nonzero(sizes))
            chosen |= keys * sizes[codes] < _level_rows(n_levels, self.size)
            strata[name] = codes, hashes, sizes
        for values in numbers.values() if count else ():
            # argmin would first copy a column that pandas has made read-only.
            ends = [(values == end).argmax() for end in (values.min(), values.max())]
            keys[ends], chosen[ends] = _ALWAYS, True
        for label in self._coded(table):  # a filled gap shows how a term fills it
            gaps = np.flatnonzero(table[label].isna().to_numpy()[where])[:1]
            keys[gaps], chosen[gaps] = _ALWAYS, True
        kept = np.flatnonzero(chosen)
        counts = numbers.get("freq_weights", np.broadcast_to(1.0, count))
        factors = numbers.get("survey_weights")
        surveyed = counts if factors is None else counts * factors
        return Subsample(
            table.take(kept if count == len(table) else np.flatnonzero(usable)[kept]),
            keys[kept],
            np.full(len(kept), limit),
            {
                name: (
                    hashes[codes[kept]],
                    _sizes(n, hashes)[n > 0].groupby(level=0).sum(),
                )
                for name, (codes, hashes, n) in strata.items()
            },
            np.array([count, counts.sum(), surveyed.sum()]),
            count_kinds(limits | {"freq_weights": counts}),
            table.take(self._unusable(table, usable)),
            self.size,
        )

    def _coded(self, table: pd.DataFrame) -> list[Hashable]:
        """List the columns that go through Python code."""
        roles = roles_by_name(" + ".join(code for term in self.terms for code in term))
        return [name for name in table.columns if "operand" in roles.get(name, ())]

    def _read(
        self, table: pd.DataFrame
    ) -> tuple[dict[str, Array], dict[str, Cells], Array]:
        """Return numbers, codes with their levels' hashes, and the usable rows."""
        numbers, categories = {}, {}
        usable, scope = np.ones(len(table), dtype=bool), _Scope(table, self.namespace)
        for code in dict.fromkeys(code for term in self.terms for code in term):
            for j, (column, is_category) in enumerate(scope.columns(code)):
                if is_category and code not in self.response:
                    codes, levels = pd.factorize(column)
                    check_levels(code, len(levels))
                    labels = np.array([str(each) for each in levels], object)
                    categories[code] = codes, pd.util.hash_array(labels)
                    usable &= codes >= 0
                else:
                    numbers[f"{code} {j}"] = float_column(column, repr(code))
                    usable &= ~np.isnan(numbers[f"{code} {j}"])
        for name, label in self.options.items():
            if not isinstance(label, str):
                continue
            numbers[name] = float_column(table[label], f"Column {label!r} of {name}")
            usable &= ~np.isnan(numbers[name])
            if input_of(name).zero_drops:
                usable &= numbers[name] != 0
        return numbers, categories, usable

    def _limits(
        self, numbers: dict[str, Array], table: pd.DataFrame
    ) -> dict[str, Array]:
        """Return the response and its limits, or nothing if it has none."""
        ends = [v for k, v in numbers.items() if k.rpartition(" ")[0] in self.response]
        if not ends:
            return {}
        arrays = {
            name: numbers[name] if name in numbers else np.full(len(ends[0]), given)
            for name, given in self.options.items()
        }
        if len(ends) == 2:
            arrays |= {"interval.low": ends[0], "interval.high": ends[1]}
        if self.default_left is not None and not has_limits(arrays):
            arrays["left"] = np.full(len(ends[0]), self.default_left)
        if not has_limits(arrays):
            return {}
        arrays["endog"] = ends[0]
        error = rounding_error(self._response, table, self.narrow)
        return arrays | at_limits(arrays, error)

    def _response(self, table: pd.DataFrame) -> Array:
        scope = _Scope(table, self.namespace)
        found = [(code, each) for code in self.response for each in scope.columns(code)]
        return np.column_stack([float_column(each[0], code) for code, each in found])

    def _strata(
        self,
        numbers: dict[str, Array],
        categories: dict[str, Cells],
        kinds: Cells | None,
        drawn: Array,
    ) -> Iterator[tuple[str, Array, Array]]:
        """Yield the cells of each term, and of each number that is nearly constant.

        They are split by the kind of row, lest a level seem to be all censored.
        """
        extra = [kinds] if kinds else []
        if kinds:
            yield "The kind of row", *kinds
        sets = (
            tuple(code for code in term if code in categories) for term in self.terms
        )
        for names in filter(None, dict.fromkeys(sets)):
            yield (
                ":".join(names),
                *reduce(_crossed, [*map(categories.__getitem__, names), *extra]),
            )
        for name, values in numbers.items() if len(drawn) else ():
            seen = values[drawn]
            usual = np.median(seen[:99])
            if np.count_nonzero(seen != usual) < min(_LEVEL_ROWS[1], len(seen) / 2):
                cells = (values != usual).astype(np.intp), np.array([1, 2], np.uint64)
                yield name, *reduce(_crossed, extra, cells)

    def _unusable(self, table: pd.DataFrame, usable: Array) -> Array:
        """Choose a row that is left out, one with a gap if there is any."""
        rows = np.flatnonzero(~usable)
        gaps = table.take(rows).isna().any(axis=1).to_numpy()
        return rows[gaps][:1] if gaps.any() else rows[:1]


def _kinds(limits: dict[str, Array]) -> Cells:
    low, high = response_ends(limits)
    codes = (low != high) * (np.int8(3) - np.int8(2) * np.isinf(low) - np.isinf(high))
    codes = codes.astype(np.intp)
    return codes, np.arange(1, _KINDS + 1, dtype=np.uint64)


def _crossed(first: Cells, second: Cells) -> Cells:
    count = max(len(second[1]), 1)
    codes, cells = pd.factorize(first[0] * count + second[0])
    ours, theirs = np.divmod(cells, count)
    return codes, pd.util.hash_array(first[1][ours]) ^ second[1][theirs]


class _Categories:
    """Stands in for ``C``."""

    def __init__(self, data: Any, *args: Any, **kwargs: Any) -> None:
        self.data = data


class _Scope(dict[str, object]):
    """Evaluates factors before any levels or states are known.

    A stateful transform returns its argument, which is missing where its value is.
    """

    def __init__(self, table: pd.DataFrame, namespace: Mapping[str, object]) -> None:
        builtins = {
            name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__
        }
        self.table = table
        self.outer = ChainMap(dict(namespace), builtins | {"C": _Categories})

    def __missing__(self, name: str) -> object:
        if name in self.table.columns and name not in ("C", "I", "Q"):
            values = plain_column(self.table[name])
            self[name] = pd.Series(values, self.table.index, values.dtype, name)
            return self[name]
        if name == "Q":
            return self.__getitem__
        if hasattr(self.outer[name], "__patsy_stateful_transform__"):
            return lambda values, *args, **kwargs: values
        return self.outer[name]

    def columns(self, code: str) -> list[tuple[pd.Series, bool]]:
        """Return a factor's columns, each with whether it holds categories."""
        name = code[2:-1] if code.startswith("C(") else code
        if name in self.table.columns:  # as it is stored, which saves converting text
            value = self.table[name]
            value = value if name == code else _Categories(value)
        else:
            try:
                value = eval(code, {}, self)
            except Exception:
                return []  # the formula's own engine will say why
        if isinstance(value, _Categories):
            return [(pd.Series(value.data), True)]
        table = (
            pd.DataFrame(value) if np.ndim(value) == 2 else pd.Series(value).to_frame()
        )
        if len(table) != len(self.table):
            return []
        return [(each, not _is_number(each)) for _, each in table.items()]


def _is_number(column: pd.Series) -> bool:
    if column.dtype == object:
        return plain_column(column.dropna().iloc[:100]).dtype.kind in "iuf"
    return column.dtype.kind in "iuf"
