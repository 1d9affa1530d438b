"""Find the parts of a formula's code that cannot be differentiated, as columns.

Lags, group means and parts of dates do not follow smoothly from a row's numbers, and
neither do steps. The formula is the same model with each of them as a plain column.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.api.types import is_scalar

from ..._typing import Array
from ..._warnings import filtered
from ...data._columns import UserData
from .._columns import plain_column
from ._evidence import WholeFrame
from ._formula import Formula
from ._namespace import decode_namespace, value_of

Columns = Mapping[Hashable, pd.Series]

_SCOPES = ast.Lambda, ast.ListComp, ast.GeneratorExp, ast.DictComp, ast.SetComp
_VECTORS = pd.Series, pd.Index, np.ndarray, ExtensionArray, list, tuple
_PROBE = 1e-5  # of a standard deviation, in the test for steps
_GRID_POINTS = 211


@dataclass(frozen=True)
class Expression:
    """Code that stands for a column, and the columns that it reads.

    Attributes
    ----------
    is_row_wise : bool
        Whether it can be computed again from other values of its `sources`.
    factor : str, optional
        The formula's factor, if that is nothing but this column.
    """

    code: ast.expr
    sources: list[Hashable]
    is_row_wise: bool
    is_category: bool = False
    factor: str | None = None


class Expressions:
    """Those of one formula.

    Attributes
    ----------
    columns : dict
        The variables, and the expressions by their text, on all rows.
    found : dict
        The expressions; each comes after those that it reads.
    direct : dict
        The columns that the rewritten code reads, each with its name there.
    constants : dict
        Figures of all rows, such as ``x.mean()``, by their names in that code.
    """

    def __init__(self, formula: Formula) -> None:
        self._is_row_wise = formula.is_row_wise()
        own = WholeFrame(formula.frame, np.arange(len(formula.frame)))
        whole = own if self._is_row_wise else formula.whole or own
        self.kept, self._index = whole.kept, whole.frame.index
        self.columns: dict[Hashable, pd.Series] = dict(whole.frame.items())
        self.found: dict[Hashable, Expression] = {}
        self.constants: dict[str, object] = {}
        saved = formula.saved and decode_namespace(formula.saved["namespace"])
        self._scope = formula.terms().stateless(saved or formula.namespace)
        self._labels: dict[str, Hashable] = {}  # by the names that stand for them
        self._backticks: dict[str, str] = {}
        self._replaced: dict[str, ast.expr] = {}
        read: list[Hashable] = []
        for factor, code in formula.terms().factor_codes().items():
            if code in whole.frame:
                read.append(code)
            elif (node := self._parse(code)) is not None:
                read += self._sources(self._visit(node, factor))
        names = {self._labels[n]: n for n in self._labels.keys() - self._backticks}
        self.direct = {label: names.get(label, label) for label in read}

    def rewrite(self, code: str) -> str:
        """Return a factor's code with names in the places of the expressions."""

        def substitute(node: ast.expr) -> ast.expr:
            known = self._replaced.get(ast.unparse(node))
            return known or _with_children(node, substitute)

        if (node := self._parse(code)) is None:
            return code
        text = self._text(substitute(node))
        return code if text == self._text(node) else text

    def compute(self, label: Hashable, columns: Columns) -> pd.Series:
        """Evaluate an expression on other values of its sources."""
        like = columns[self.found[label].sources[0]]
        return _series(self._run(self.found[label].code, columns), like.index)

    def _parse(self, code: str) -> ast.expr | None:
        def name_of(match: re.Match[str]) -> str:
            name = f"_quoted_{match[1].encode().hex()}_"
            self._labels[name], self._backticks[name] = match[1], match[0]
            return name

        with suppress(SyntaxError):
            return ast.parse(re.sub("`([^`]*)`", name_of, code), mode="eval").body
        return None

    def _text(self, node: ast.expr) -> str:
        text = ast.unparse(node)
        for name, quoted in self._backticks.items():
            text = text.replace(name, quoted)
        return text

    def _label(self, node: ast.AST) -> Hashable | None:
        """Return the column for which a node stands, if it does."""
        label: Hashable = None
        if isinstance(node, ast.Name):
            label = self._labels.get(node.id, node.id)
        elif isinstance(node, ast.Call) and _called(node) == "Q":
            label = value_of(node.args[0], self._scope)
        return label if isinstance(label, Hashable) and label in self.columns else None

    def _sources(self, node: ast.expr) -> list[Hashable]:
        nodes = sorted(ast.walk(node), key=lambda each: getattr(each, "col_offset", 0))
        labels = dict.fromkeys(map(self._label, nodes))
        return [label for label in labels if label is not None]

    def _run(self, node: ast.expr, columns: Columns) -> Any:
        scope = self._scope | self.constants | {"Q": columns.__getitem__}
        scope |= {k: v for k, v in columns.items() if isinstance(k, str)}
        scope |= {k: columns[v] for k, v in self._labels.items() if v in columns}
        with np.errstate(all="ignore"), filtered("ignore"):
            return eval(ast.unparse(node), scope)

    def _visit(
        self, node: ast.expr, factor: str | None = None, is_category: bool = False
    ) -> ast.expr:
        """Rewrite a node, innermost parts first; `factor` if it is a whole one."""
        if self._label(node) is not None or isinstance(node, (ast.Constant, *_SCOPES)):
            return node
        if isinstance(node, ast.Call) and _called(node) in ("I", "C"):
            is_category = is_category or _called(node) == "C"
            first = self._visit(node.args[0], factor, is_category)
            return ast.Call(node.func, [first, *node.args[1:]], node.keywords)
        text = ast.unparse(node)
        if text not in self._replaced:
            inner = _with_children(node, self._visit)
            is_whole = factor is not None
            stand_in = self._stand_in(inner, self._text(node), is_whole, is_category)
            if stand_in is None:
                return inner
            self._replaced[text] = stand_in
        label = self._label(self._replaced[text])
        if factor is not None and label is not None:
            is_category = is_category or self.found[label].is_category
            self.found[label] = replace(
                self.found[label], is_category=is_category, factor=factor
            )
        return self._replaced[text]

    def _stand_in(
        self, node: ast.expr, text: str, is_whole: bool, is_category: bool
    ) -> ast.expr | None:
        """Return the name of a column or a constant, if the node has to become one."""
        sources, n_rows = self._sources(node), len(self._index)
        if self._is_row_wise and not sources:
            return None
        try:
            value = self._run(node, self.columns)
        except Exception:  # it needs the engine, as a spline does
            return None
        is_array = isinstance(value, (*_VECTORS, pd.DataFrame))
        if not (is_array and np.ndim(value) and len(value) == n_rows):
            if self._is_row_wise or not (sources and (is_array or is_scalar(value))):
                return None
            return self._constant(value)
        if np.ndim(value) > 1:
            return self._matrix(node, np.asarray(value), text) if is_whole else None
        column = _series(value, self._index)
        if not is_whole and self._has_gaps(column):
            return None  # the code around it fills them
        # Single precision is too coarse for differences.
        is_coarse = str(getattr(value, "dtype", "")) == "float32"
        if is_coarse or not (self._is_row_wise or self._stands_alone(node, column)):
            return self._column(text, column, Expression(node, sources, False))
        if column.dtype.kind in "mM" and not is_whole:
            return None
        is_smooth = (
            not is_category
            and column.dtype.kind in "iuf"
            and all(map(self._can_be_set, sources))
            and not self._is_step(node, sources)
        )
        if is_smooth:
            return None
        return self._column(text, column, Expression(node, sources, True))

    def _constant(self, value: object) -> ast.expr:
        name = f"_constant_{len(self.constants)}_"
        self.constants[name] = value
        return ast.Name(name)

    def _column(self, text: str, column: pd.Series, found: Expression) -> ast.expr:
        name, label = f"_expression_{len(self.found)}_", text
        while label in self.columns:
            label = f"({label})"
        self._labels[name], self.columns[label], self.found[label] = (
            label,
            column,
            found,
        )
        return ast.Name(name)

    def _matrix(self, node: ast.expr, values: Array, text: str) -> ast.expr | None:
        """Make columns of a matrix that is not computed row by row."""
        if self._is_row_wise or self._stands_alone(node, values):
            return None
        found = Expression(node, self._sources(node), False)
        names = [
            self._column(f"{text}[{j}]", _series(each, self._index), found)
            for j, each in enumerate(values.T)
        ]
        return ast.Call(self._constant(np.column_stack), [ast.List(names)], [])

    def _has_gaps(self, column: pd.Series) -> bool:
        return bool(column.isna().to_numpy()[self.kept].any())

    def _can_be_set(self, label: Hashable) -> bool:
        column = self.columns[label]
        return column.dtype.kind not in "mM" and not self._has_gaps(column)

    def _stands_alone(self, node: ast.expr, values: pd.Series | Array) -> bool:
        """Tell whether rows keep their values in another order, and in a subset."""
        expected, n_rows = np.asarray(values), len(self._index)
        every = np.arange(n_rows)
        ends = np.linspace(0, n_rows - 1, 5).astype(int)[:, None]
        for rows in (every[::-1], every[::2], every[n_rows // 2 :], *ends):
            part = {k: self.columns[k].iloc[rows] for k in self._sources(node)}
            try:
                found = np.asarray(self._run(node, part))
            except Exception:
                return False
            if found.shape != expected[rows].shape:
                return False
            if not _same(found, expected[rows], 1e-12).all():
                return False
        return True

    def _is_step(self, node: ast.expr, sources: list[Hashable]) -> bool:
        """Tell whether a node is flat in its numbers, wherever it does not jump."""
        own = {label: self.columns[label].iloc[self.kept] for label in sources}
        numbers = {k: v.astype(float) for k, v in own.items() if v.dtype.kind in "iuf"}
        if not numbers:
            return any(each.dtype.kind != "b" for each in own.values())

        def is_flat(at: Columns, side: int) -> bool:
            found = []
            for distance in side * _PROBE * np.arange(1, 4):
                moved = {
                    k: (at[k] + distance * v.std() * (1 + j / np.pi)).clip(
                        v.min(), v.max()
                    )
                    for j, (k, v) in enumerate(numbers.items())
                }
                found.append(np.asarray(self._run(node, {**at, **moved})))
            # A jump can lie in only one of the two intervals.
            near, middle, far = found
            return bool((_same(near, middle) | _same(middle, far)).all())

        try:
            if not (is_flat(own | numbers, 1) and is_flat(own | numbers, -1)):
                return False
        except Exception:  # as when whole numbers index a table
            return all((each % 1 == 0).all() for each in numbers.values())
        # There may be a slope between the values of the data.
        order = np.arange(_GRID_POINTS)
        grid = {
            k: v.iloc[order % len(v)].reset_index(drop=True) for k, v in own.items()
        }
        for j, (label, each) in enumerate(numbers.items()):
            points = np.linspace(each.min(), each.max(), _GRID_POINTS)
            grid[label] = pd.Series(points[order * 31**j % _GRID_POINTS])
        with suppress(Exception):
            return is_flat(grid, 1)
        return True


def _called(node: ast.Call) -> str | None:
    return node.func.id if isinstance(node.func, ast.Name) and node.args else None


def _with_children(node: Any, change: Callable[[ast.expr], ast.expr]) -> Any:
    """Copy a node with its operands changed; what is called stays what it is."""

    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return [changed(each) for each in value]
        if isinstance(value, ast.keyword | ast.Starred | ast.Slice):
            return _with_children(value, change)
        return change(value) if isinstance(value, ast.expr) else value

    if isinstance(node, _SCOPES):
        return node
    fields = {name: changed(value) for name, value in ast.iter_fields(node)}
    return ast.copy_location(type(node)(**fields), node)


def _series(value: UserData, index: pd.Index) -> pd.Series:
    values = plain_column(pd.Series(value))
    return pd.Series(values, index, dtype=values.dtype)


def _same(one: Array, other: Array, tolerance: float = 0.0) -> Array:
    if one.dtype.kind in "iuf" and other.dtype.kind in "iuf":
        return np.isclose(one, other, rtol=tolerance, atol=0.0, equal_nan=True)
    gaps = pd.isna(one), pd.isna(other)
    known = ~(gaps[0] | gaps[1])
    same = gaps[0] & gaps[1]
    same[known] = one[known] == other[known]
    return same
