"""From a partition to the arrays that estimators read, a few rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..data._build import _as_recorded, _finished, _interval_blocks, _read
from ..data._columns import describe
from ..data._design import Design
from ..data._inputs import Block, Derived, input_of
from ..data._rows import Rows
from ..estimation.regression._regression import Regression
from ..estimation.regression._units import Units
from ..problems._regression import build_regression
from ._passes import Job
from ._sketch import Later, Sketch, completed
from ._terms import PortableFormula

_CELLS = 1_150_000  # of a design that is evaluated at once
_LEAST_ROWS = 2_000


@dataclass(frozen=True)
class Reader:
    """Turns rows of the table into a design with the columns of the subsample's.

    Attributes
    ----------
    options : dict
        The per-row options as the user gave them: names of columns, or numbers.
    blank : Design
        What all such designs share. It has neither rows nor formulas.
    """

    formulas: dict[str, PortableFormula]
    options: dict[str, Any]
    blank: Design

    def designs(self, partition: pd.DataFrame) -> Iterator[Design]:
        """Yield the designs of runs of rows, so that memory does not grow with them."""
        width = sum(len(each.names) for each in self.formulas.values())
        size = max(_CELLS // width, _LEAST_ROWS)
        for first in range(0, len(partition), size):
            design = self.design(partition.iloc[first : first + size])
            if len(design.kept_rows()):
                yield design

    def design(self, table: pd.DataFrame) -> Design:
        """Return the design of those rows that lack no value and have a weight."""
        rows = Rows(len(table), table.index)
        blocks = {
            k: Block(f.evaluate(table), f.names) for k, f in self.formulas.items()
        }
        blocks |= {k: _read(k, given, rows, table) for k, given in self.options.items()}
        if "interval.low" in self.blank.blocks and "interval.low" not in blocks:
            blocks |= _interval_blocks(blocks["endog"].values, self.blank.endog_name)
        blocks, usable = _as_recorded(blocks, rows), np.ones(len(table), dtype=bool)
        for name, block in blocks.items():
            if np.isnan(block.values.min(initial=0.0)):
                usable &= ~np.isnan(block.matrix).any(axis=1)
            if input_of(name).zero_drops:
                usable &= block.values != 0
        if not usable.all():
            kept = np.flatnonzero(usable)
            blocks = {name: block.take(kept) for name, block in blocks.items()}
            rows = rows.select(kept)
        for name, block in blocks.items():
            if (check := input_of(name).check) and block.values.any():
                check(block.values, rows, describe(name, block.names, 0, 1))
        blocks = {
            k: _finished(k, b) for k, b in blocks.items() if k in self.blank.blocks
        }
        return replace(self.blank, blocks=blocks, rows=rows, source=table)


def blank(design: Design) -> Design:
    """Return a design without rows, partitions or formulas, which can be pickled."""
    blocks = {
        name: replace(block, values=np.empty(0), formula=None)
        for name, block in design.blocks.items()
    }
    given = {each.name: getattr(design, each.name) for each in fields(Design)}
    return replace(
        Design(**given), blocks=blocks, rows=None, source=None, response=None
    )


class _Part(Regression):
    """Some rows of a regression, in the units and with the survey factors of all."""

    def __init__(self, units: Units, survey_mean: float, *args: Any, **kwargs: Any):
        self._units, self._survey_mean = units, survey_mean
        super().__init__(*args, **kwargs)

    @cached_property
    def survey_factors(self) -> Array | None:
        given = self.survey_weights
        return None if given is None else given / self._survey_mean

    def _find_units(self) -> Units:
        return self._units


@dataclass(frozen=True)
class View:
    """How a candidate's design differs from the model's.

    Attributes
    ----------
    derived : dict
        The further design matrices that follow from the line's, with their names.
    coef : ndarray, optional
        Coefficients that are held, so that their line is an offset.
    """

    derived: dict[str, tuple[Derived, list[str]]]
    coef: Array | None = None

    @classmethod
    def of(cls, design: Design) -> View:
        blocks = design.blocks.items()
        return cls({name: (b.derived, b.names) for name, b in blocks if b.derived})

    def __call__(self, design: Design) -> Design:
        for name, each in self.derived.items():
            design = design.with_derived(name, *each)
        if self.coef is None:
            return design
        line = design.exog @ self.coef + (0 if design.offset is None else design.offset)
        held = {"exog": Block(design.exog[:, :0], []), "offset": Block(line, [])}
        return replace(design, blocks=design.blocks | held, omitted=None)


@dataclass(eq=False)
class Piece:
    """The rows that a task is given.

    Attributes
    ----------
    units : Units
        Those of the subsample, which condition all rows well enough.
    groups : tuple
        The columns of the clusters, if there are any.
    sketch : Sketch, optional
        That of the partition, if rows are so many that it saves time.
    """

    design: Design
    units: Units
    view: View
    survey_mean: float = 1.0
    groups: tuple[Hashable, ...] = ()
    sketch: Sketch | None = None
    _known: dict[int, tuple[object, Any]] = field(default_factory=dict)

    @cached_property
    def data(self) -> Regression:
        return self.regression(self.units, self.view)

    def regression(self, units: Units, view: View) -> Regression:
        """Return the rows as a regression that has these units sees them."""

        def build() -> Regression:
            kind = partial(_Part, units, self.survey_mean)
            return build_regression(view(self.design), True, False, kind)

        return self.remember(units, build)

    def second_moments(self, task: Callable[[Piece], Any]) -> Any:
        """Return the sum of a task for which a sketch of the rows is enough."""
        if self.sketch is None:
            return task(self)
        self.remember(self.sketch, partial(self.sketch.draw, self.design, self.data))
        return Later(task)

    def completed(self, sums: Any) -> Any:
        """Fill in the second moments, after this last piece of a partition."""
        if self.sketch is None:
            return sums
        design = self.sketch.design(self.design)
        drawn = design and replace(self, design=design, sketch=None, _known={})
        return completed(sums, lambda task: drawn and task(drawn))

    def remember(self, owner: object, compute: Callable[[], Any]) -> Any:
        """Compute once what several tasks of a pass need."""
        if id(owner) not in self._known:
            self._known[id(owner)] = owner, compute()
        return self._known[id(owner)][1]

    @cached_property
    def cells(self) -> tuple[Array, list[Array]]:
        """Each row's number among the distinct clusters, and their labels."""
        table, rows = self.design.source, self.design.kept_rows()
        assert table is not None
        columns = [rows.match(table[name], "groups") for name in self.groups]
        for column in columns:
            if (gaps := np.flatnonzero(column.isna())).size:
                raise ValueError(
                    "groups has missing values in fitted rows, such as row "
                    f"{rows.label(gaps[0])!r}."
                )
        return distinct(columns)


def roughly(task: Callable[[Piece], Any]) -> Job[Any]:
    """Take one pass for a sum of second moments."""
    return (yield methodcaller("second_moments", task))


def distinct(columns: list[Any]) -> tuple[Array, list[Array]]:
    """Return codes for the distinct rows of one or two columns, and their labels."""
    codes, levels = pd.factorize(columns[0])
    if len(columns) == 1:
        return codes, [np.asarray(levels)]
    more, others = pd.factorize(columns[1])
    codes, cells = pd.factorize(codes * len(others) + more)
    first, second = np.divmod(cells, len(others))
    return codes, [np.asarray(levels)[first], np.asarray(others)[second]]
