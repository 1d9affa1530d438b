"""A Dask DataFrame as a model holds it, and the passes that run jobs on it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NoReturn

import pandas as pd

from ..data._design import Design
from ..estimation.regression._units import Units
from ._passes import Found, Job, add, total
from ._pieces import Piece, Reader, View
from ._sketch import Sketch, rate_of


@dataclass(frozen=True)
class Source:
    """The partitions, how to read them, and the subsample that stands in for them.

    Attributes
    ----------
    table : dask.dataframe.DataFrame
        As the user gave it, less any rows outside ``subset``.
    columns : list
        Those that the model reads.
    stand_in : Design
        The subsample, with frequency weights that add up to all observations.
    inflation : ndarray
        The part of those weights that is due to sampling.
    n_rows : int
        The rows that are fitted, which every pass must find again.
    """

    table: Any
    columns: list[Hashable]
    reader: Reader
    stand_in: Design
    inflation: Any
    n_rows: int
    survey_mean: float
    groups: tuple[Hashable, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether the subsample has every row."""
        return len(self.inflation) == self.n_rows

    @property
    def subsample(self) -> pd.DataFrame:
        """The rows of the table behind `stand_in`."""
        return self.stand_in.kept_rows().match(self.stand_in.source, "data")

    def run(self, job: Job[Found], units: Units, view: View) -> Found:
        """Run a job whose tasks take a `Piece` of the design in that view and units."""
        columns = list(dict.fromkeys([*self.columns, *self.groups]))
        piece = partial(
            Piece,
            units=units,
            view=view,
            survey_mean=self.survey_mean,
            groups=self.groups,
        )

        rate = rate_of(self.stand_in.nobs, len(units.origin))

        def one_pass(task: Callable[[Piece], Any], label: str) -> Any:
            function = partial(_sum_pieces, self.reader, piece, rate, task)
            count, sums = total(self.table, columns, function, label)
            if count != self.n_rows:
                raise ValueError(
                    f"The Dask DataFrame had {self.n_rows:,} rows to fit when the "
                    f"model was built, and now has {count:,}. Either its partitions "
                    "change each time that they are computed, or a term of the formula "
                    "makes categories or gaps out of a transform such as center(x). "
                    "Compute such a column before fitting."
                )
            return sums

        return drive(job, one_pass)


def drive(job: Job[Found], one_pass: Callable[[Any, str], Any]) -> Found:
    """Give a job the passes that it asks for, and return what it returns."""
    sums, number = None, 0
    while True:
        try:
            task = job.send(sums)
        except StopIteration as stop:
            return stop.value
        sums = one_pass(task, f"Pass {(number := number + 1)}")


def _sum_pieces(
    reader: Reader,
    make_piece: Callable[..., Piece],
    rate: float,
    task: Callable[[Piece], Any],
    partition: pd.DataFrame,
    number: int,
) -> tuple[int, Any]:
    count, sums, piece = 0, None, None
    sketch = Sketch(rate, number) if rate < 1 else None
    for design in reader.designs(partition):
        piece = make_piece(design, sketch=sketch)
        count, sums = count + len(design.endog), add(sums, task(piece))
    return count, piece and piece.completed(sums)


def refuse(what: str, instead: str = "") -> NoReturn:
    raise ValueError(
        f"{what} needs all rows in memory, so it cannot go with a Dask DataFrame. "
        + (instead or "Fit data.compute(), or a sample of it.")
    )


def _called() -> str:
    """Name the function of this package that the user has called."""
    frame, name = inspect.currentframe(), "This"
    while frame:
        is_ours = frame.f_globals.get("__name__", "").startswith(
            "statsmodels_nonnormal"
        )
        if is_ours and frame.f_code.co_name[0].isalpha():
            name = frame.f_code.co_name
        frame = frame.f_back
    return name


@dataclass(frozen=True, eq=False, kw_only=True)
class PartitionedDesign(Design):
    """A design whose rows stay in the partitions."""

    partitions: Source
    is_partitioned = True

    @classmethod
    def of(cls, design: Design, source: Source) -> PartitionedDesign:
        given = {each.name: getattr(design, each.name) for each in fields(Design)}
        return cls(**given, partitions=source)

    def kept_rows(self) -> NoReturn:
        refuse(_called())

    def without_rows(self) -> Design:
        return Design(
            **{each.name: getattr(self, each.name) for each in fields(Design)}
        )

    def copy(self) -> Design:
        return replace(self)
