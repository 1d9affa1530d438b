"""The rows of a fit as jobs see them: blocks to sum over, and some rows at hand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array, RowSelection
from ..data._design import Design
from ..data._inputs import Block, Derived
from ..estimation.regression._regression import Regression
from ..estimation.regression._subsampling import systematic_sample
from ..estimation.regression._units import Units
from ..inference.covariance._sandwich import Dependence
from ..inference.covariance._score_sums import ClusterCodes
from ._jobs import Found, Job, run_job
from ._overview import Overview, describe

TESTED_ROWS = 50_000  # enough to show any dependence that matters


@dataclass(frozen=True)
class DesignView:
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
    def of(cls, design: Design) -> DesignView:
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


class RowBlock(Protocol):
    """What a task is given."""

    @property
    def data(self) -> Regression:
        """Its rows, in the standard units of the rows at hand."""

    @property
    def clusters(self) -> ClusterCodes | None:
        """Their clusters, if those of other blocks must be matched by label."""


class ViewedBlock(RowBlock, Protocol):
    """A block that other likelihoods on the same rows can read too."""

    def regression(self, units: Units, view: DesignView) -> Regression:
        """Return the rows as a regression that has these units sees them."""


class TestedRows(NamedTuple):
    """The `rows` of `data` on which diagnostics run, and how they depend."""

    data: Regression
    rows: RowSelection
    dependence: Dependence | None
    is_subsample: bool


class AllRows:
    """Rows in memory, which are their own single block.

    A subclass sums over other blocks. Its `data` are then a weighted subsample.

    Attributes
    ----------
    dependence : Dependence, optional
        That of clusters or lags.
    """

    clusters = None
    in_memory = True

    def __init__(self, data: Regression, dependence: Dependence | None = None) -> None:
        self.data, self.dependence = data, dependence
        self._overview: Overview | None = None

    @property
    def n_rows(self) -> int:
        return len(self.data.endog)

    @property
    def inflation(self) -> Array:
        """The part of the weights of `data` that is due to sampling."""
        return np.broadcast_to(1.0, len(self.data.endog))

    @property
    def is_whole(self) -> bool:
        """Whether `data` has every row."""
        return len(self.data.endog) == self.n_rows

    def run(self, job: Job[Found]) -> Found:
        return run_job(job, lambda task: task(self))

    def overview(self) -> Job[Overview]:
        """Solve OLS and describe the response, in one pass that is taken only once."""
        if self._overview is None:
            self._overview = yield from describe(self.data)
        return self._overview

    def tested_rows(self, most: int = TESTED_ROWS) -> TestedRows:
        """Return at most so many rows; with lags, all of them.

        They are evenly spaced in the size of their residuals, so neither the order of
        the rows nor the sign of the response matters.
        """
        dependence = self.dependence
        if self.n_rows <= most or (
            dependence is not None and dependence.groups is None
        ):
            return TestedRows(self.data, slice(None), dependence, False)
        rows = np.sort(systematic_sample(np.abs(self.data.standard.endog[0]), most))
        if dependence is not None and dependence.groups is not None:
            dependence = replace(dependence, groups=dependence.groups[rows])
        return TestedRows(self.data, rows, dependence, True)
