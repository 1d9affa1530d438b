"""The rows of both equations, as the likelihood reads them."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array, RowSelection
from ..estimation.regression._sample import Sample
from ..estimation.regression._subsampling import systematic_sample


@dataclass(frozen=True, kw_only=True)
class SelectionSample(Sample):
    """A sample whose response and regressors count only in the `selected` rows.

    Attributes
    ----------
    exog_selection : ndarray (column, row)
        The design of the selection equation.
    selected : ndarray of bool
        The rows that have a response.
    """

    exog_selection: Array
    selected: Array

    @classmethod
    def of(cls, outcome: Sample, design: Array, selected: Array) -> SelectionSample:
        return cls(**_arrays(outcome), exog_selection=design, selected=selected)

    def part(
        self, replicates: RowSelection, rows: RowSelection = slice(None)
    ) -> SelectionSample:
        design = self.exog_selection
        design = design[:, rows] if isinstance(rows, slice) else design.take(rows, 1)
        return self.of(super().part(replicates, rows), design, self.selected[rows])

    @cached_property
    def observed(self) -> tuple[Array, SelectionSample]:
        """The selected rows, after their positions."""
        positions = np.flatnonzero(self.selected)
        return positions, self.part(slice(None), positions)

    @cached_property
    def unobserved(self) -> tuple[Array, Array, Array]:
        """The positions, the design and the weights of the other rows."""
        rows = np.flatnonzero(~self.selected)
        return rows, self.exog_selection.take(rows, 1), self.weights.take(rows, 1)

    @property
    def outcome(self) -> Sample:
        """The regression on the selected rows alone."""
        return Sample(**_arrays(self.observed[1]))

    @property
    def exact_weights(self) -> Array:
        return self.weights * self.selected

    def subsample(self, size: int, index: Array) -> SelectionSample:
        """Return about `size` weighted rows, or all if they are hardly more.

        The selected rows are evenly spaced in their residual and the others in their
        selection `index`, so the order of the rows is of no account. Rows of high
        leverage, and those of a rare side of the selection, are kept more often.
        """
        if self.nrows <= 2 * size:
            return self
        rarity = np.ones(self.nrows)
        for design in (self.exog, self.exog_selection):
            distances = np.einsum("jr,jr->r", design, design) / len(design)
            rarity = np.maximum(rarity, distances / 3)
        weights, kept, factors = self.weights[0], [], []
        for own, keys in [(self.selected, self.endog[0]), (~self.selected, index)]:
            rows = np.flatnonzero(own)
            chances = weights[rows] * rarity[rows]
            picks = systematic_sample(keys[rows], size // 2, chances)
            picks, counts = np.unique(rows[picks], return_counts=True)
            if len(rows) <= size // 2:
                picks, counts = rows, chances
            kept.append(picks)
            factors.append(counts / rarity[picks])
            factors[-1] *= weights[rows].sum() / factors[-1].sum()
        found = np.concatenate(factors) * (size / weights.sum())
        return replace(self.part(slice(1), np.concatenate(kept)), weights=found[None])


def _arrays(sample: Sample) -> dict[str, Any]:
    return {each.name: getattr(sample, each.name) for each in fields(Sample)}
