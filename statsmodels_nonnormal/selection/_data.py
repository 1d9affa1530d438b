"""A design with a selection equation, as arrays that all error distributions share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..data._design import Design, count_observations
from ..data._inputs import SELECTION_INPUTS
from ..data._selection import OUTCOME_INPUTS
from ..estimation.regression._pilot import Pilot, fit_pilot
from ..estimation.regression._probit import Probit
from ..estimation.regression._regression import Regression
from ..estimation.regression._sample import Sample
from ..estimation.regression._single_index import IndexFit
from ..estimation.regression._units import DegenerateData, find_units
from ..problems._linear import TooFewRows
from ..problems._regression import accept, build_regression
from ._sample import SelectionSample

SEARCH_ROWS = 2_000  # up to twice as many are searched in full
_ROWS_PER_COLUMN = 50


def outcome_design(design: Design) -> Design:
    """Return the regression on the selected rows alone."""
    positions = np.flatnonzero(design.arrays["selected"])
    blocks = {
        name: replace(block, values=block.values[positions], formula=None)
        for name, block in design.blocks.items()
        if name not in SELECTION_INPUTS
    }
    rows = design.kept_rows().select(positions)
    nobs = count_observations(blocks, rows)
    return replace(design, blocks=blocks, rows=rows, nobs=nobs)


def count_selected(design: Design) -> int:
    selected, counts = design.arrays["selected"], design.freq_weights
    return int(selected.sum() if counts is None else selected @ counts)


def check_selected_rows(design: Design, n_params: int) -> None:
    if (count := count_selected(design)) < n_params:
        raise TooFewRows(
            f"The equation of the response has {n_params} parameters, but only {count} "
            "rows are selected. Use fewer regressors or a simpler error distribution."
        )


def accept_selected(design: Design) -> Design:
    """Omit the regressors that are collinear among the selected rows."""
    if design.k_constant is not None:
        return design
    check_selected_rows(design, len(design.coef_names) + len(design.scale_names) + 1)
    own = accept(outcome_design(design), True, False)[0]
    return replace(design, k_constant=own.k_constant, omitted=own.omitted)


@dataclass(frozen=True, eq=False)
class SelectionData:
    """The arrays of both equations.

    Attributes
    ----------
    regression : Regression
        All rows, in the standard units of the selected ones. The others hold zeros.
    exog_selection : ndarray (column, row)
        The design of the selection equation, whose columns have the `names`.
    """

    regression: Regression
    exog_selection: Array
    selected: Array
    names: list[str]

    @classmethod
    def of(cls, design: Design, centre_scale: bool) -> SelectionData:
        design.kept_rows()
        selected = design.arrays["selected"] == 1
        units = build_regression(outcome_design(design), centre_scale, False).units
        blocks = {k: b for k, b in design.blocks.items() if k not in SELECTION_INPUTS}
        for name in blocks.keys() & {"endog", *OUTCOME_INPUTS}:
            values = np.where(selected, blocks[name].values.T, 0.0).T
            blocks[name] = replace(blocks[name], values=values)
        mean = 1.0
        if design.survey_weights is not None:
            mean = float(np.average(design.survey_weights, weights=design.freq_weights))
        filled = replace(design, blocks=blocks)
        return cls(
            build_regression(filled, centre_scale, False, (units, mean)),
            design.arrays["exog_selection"].T,
            selected,
            design.names("exog_selection"),
        )

    @cached_property
    def selection_map(self) -> Array:
        """From the coefficients of an orthonormal selection design to the user's."""
        plain = self.regression.plain
        sample = Sample(
            1.0 * self.selected[None],
            self.exog_selection,
            plain.exog[:0],
            plain.weights,
        )
        try:
            units = find_units(sample, False, np.ones((1, plain.nrows)))
        except DegenerateData as fault:
            if fault.kind == "collinear":
                raise ValueError(
                    f"Column {self.names[fault.columns[0]]!r} of the selection "
                    "equation is zero, or collinear with the columns before it. Drop "
                    "it."
                ) from None
            line = np.linalg.lstsq(sample.exog.T, sample.endog[0], rcond=None)[0]
            raise self._separation(line, plain.nrows) from None
        return units.coef_map / units.scale

    @cached_property
    def plain(self) -> SelectionSample:
        outcome = self.regression.plain
        return SelectionSample.of(outcome, self.exog_selection, self.selected)

    @cached_property
    def standard(self) -> SelectionSample:
        design = self.selection_map.T @ self.exog_selection
        return SelectionSample.of(self.regression.standard, design, self.selected)

    def like_standard(self, outcome: Sample) -> SelectionSample:
        """Add the selection equation to replicates of the regression."""
        return SelectionSample.of(outcome, self.standard.exog_selection, self.selected)

    @cached_property
    def binary(self) -> Probit:
        """The selection equation alone, in standard units."""
        return Probit(self.selected, self.standard.exog_selection.T)

    @cached_property
    def probit(self) -> IndexFit:
        """The fit of `binary`; ValueError if it has no finite maximum."""
        weights = self.standard.weights[0]
        found = self.binary.fit(weights)
        if (direction := self.binary.separation(found, weights)) is not None:
            moves = np.abs(direction @ self.standard.exog_selection)
            count = np.count_nonzero(moves > 1e-6 * moves.max())
            raise self._separation(self.selection_map @ direction, int(count))
        return found

    def probit_with(self, counts: Array) -> Array | None:
        """Return its coefficients under other frequencies, if they are identified."""
        weights = self.regression.surveyed(counts)
        found = self.binary.fit(weights, self.probit.coef)
        is_finite = found.converged and self.binary.separation(found, weights) is None
        return found.coef if is_finite else None

    @property
    def search_size(self) -> int:
        width = len(self.exog_selection) + len(self.standard.exog)
        return max(SEARCH_ROWS, _ROWS_PER_COLUMN * width)

    def subsample(self, size: int) -> SelectionSample:
        sample = self.standard
        return sample.subsample(size, self.probit.coef @ sample.exog_selection)

    @cached_property
    def searched(self) -> SelectionSample:
        """The rows on which a search begins."""
        return self.subsample(self.search_size)

    @cached_property
    def pilot(self) -> Pilot:
        return fit_pilot(self.searched.outcome)

    def _separation(self, direction: Array, count: int) -> ValueError:
        parts = np.abs(direction) * self.exog_selection.std(axis=1)
        order = np.argsort(-parts)[:6]
        involved = [self.names[j] for j in order if parts[j] >= 0.2 * parts.max()]
        return ValueError(
            "The selection equation has perfect separation: "
            f"{', '.join(map(repr, involved))} predicts selection without error in "
            f"{count:,} of {len(self.selected):,} rows, so its coefficient has no "
            "finite estimate. Drop that regressor, merge that category with another, "
            "or leave those rows out."
        )
