"""A Dask DataFrame as a model holds it."""

from __future__ import annotations

import inspect
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from ..data._design import Design
from ._pieces import PartitionReader

if TYPE_CHECKING:
    import dask.dataframe as dd


@dataclass(frozen=True)
class Source:
    """The partitions, how to read them, and the subsample that stands in for them.

    Attributes
    ----------
    table : dask.dataframe.DataFrame
        As the user gave it, less any rows outside ``subset``.
    columns : list
        Those that the model reads.
    subsample_design : Design
        The subsample, with frequency weights that add up to all observations.
    inflation : ndarray
        The part of those weights that is due to sampling.
    n_rows : int
        The rows that are fitted, which every pass must find again.
    """

    table: dd.DataFrame
    columns: list[Hashable]
    reader: PartitionReader
    subsample_design: Design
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
        """The rows of the table behind `subsample_design`."""
        return self.subsample_design.kept_rows().match(
            self.subsample_design.source, "data"
        )


def refuse(what: str, instead: str = "") -> NoReturn:
    raise ValueError(
        f"{what} needs all rows in memory, so it cannot be used with a Dask "
        "DataFrame. " + (instead or "Fit data.compute(), or a sample of it.")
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
