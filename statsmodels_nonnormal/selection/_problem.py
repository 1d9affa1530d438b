"""A regression whose response is seen only in the rows that a probit selects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._plain import Plain
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.regression._regression import Regression
from ..families._components import Components
from ..families._distribution import Distribution
from ..families._mixture import SHAPES
from ..inference._targets import index_shift
from ..problems._linear import FurtherIndices, LinearProblem
from ..problems._problem import Problem
from ._data import SelectionData, check_selected_rows, count_selected, outcome_design
from ._distribution import SelectedDistribution, log_selection_probability
from ._estimator import SelectionEstimator
from ._likelihood import MAX_RHO, Association


def read_association(
    is_bivariate_t: bool, fixed: Mapping[str, float], bounds: Mapping[str, Any]
) -> Association:
    """Check the restrictions on rho."""
    value, (low, high) = fixed.get("rho"), bounds.get("rho", (None, None))
    if value is not None and not -1 < value < 1:
        raise ValueError(
            f"rho must lie strictly between -1 and 1; it was fixed at {value:g}."
        )
    low = -MAX_RHO if low is None or low == -1 else low
    high = MAX_RHO if high is None or high == 1 else high
    if not -1 < low < high < 1:
        raise ValueError(
            f"The bounds of rho, ({low:g}, {high:g}), must lie between -1 and 1 and "
            "have low < high. To hold it at one value use fixed."
        )
    return Association(is_bivariate_t, value, (low, high))


class HeckmanProblem(Problem):
    """Its parameters: b, the margin's, rho, the selection's, and the scale's slopes."""

    def __init__(
        self, design: Design, options: Plain, spec: ErrorSpec, association: Association
    ) -> None:
        self.spec, self.may_centre_scale = spec, not spec.fixes_units
        self.association = association
        own = [each.name for each in spec.free] + ["rho"] * association.n_free
        own += [f"selection.{column}" for column in design.names("exog_selection")]
        own += [f"scale.{column}" for column in design.scale_names]
        if design.origins is None:  # the other rows may lack the scale's regressors
            seen = outcome_design(design) if design.scale_names else design
            origins = seen.with_origins(self._far_from_zero()).origins
            design = replace(design, origins=origins)
        LinearProblem.__init__(self, design, "heckman", options, own)
        first = self.n_coef + len(spec.free)
        self.rho_place = slice(first, first + association.n_free)
        self.selection_place = slice(
            self.rho_place.stop, len(self.names) - self.n_scale
        )
        if design.rows is not None:
            check_selected_rows(design, self.rho_place.stop + self.n_scale)

    @cached_property
    def data(self) -> SelectionData:
        return SelectionData.of(self.design, self.may_centre_scale)

    @cached_property
    def regression(self) -> Regression:
        return self.data.regression

    @cached_property
    def estimator(self) -> SelectionEstimator:
        return SelectionEstimator(self.data, self.spec, self.association)

    @property
    def n_selected(self) -> int:
        self.design.kept_rows()
        return count_selected(self.design)

    @property
    def n_slopes(self) -> int:
        return len(self.names) - self.rho_place.start

    @property
    def label(self) -> str:
        return "bivariate t" if self.association.is_bivariate_t else super().label

    def scale_slopes(self, params: Array) -> Array:
        return params[self.selection_place.stop :]

    def rho(self, params: Array) -> float:
        fixed = self.association.fixed
        return float(params[self.rho_place.start]) if fixed is None else fixed

    @cached_property
    def domains(self) -> Array:
        found = self._ranges([each.domain for each in self.spec.free])
        found[self.rho_place] = -1.0, 1.0
        return found

    @property
    def bounds(self) -> Array:
        found = super().bounds
        found[self.rho_place] = self.association.bounds
        return found

    @property
    def fixed_values(self) -> dict[str, float]:
        fixed = self.association.fixed
        return super().fixed_values | ({} if fixed is None else {"rho": fixed})

    def error_params(self, params: Array) -> pd.Series:
        rho = pd.Series({"rho": self.rho(params)})
        return pd.concat([super().error_params(params), rho])

    def components(self, params: Array, rows: PerRow | None = None) -> Components:
        between = slice(self.rho_place.start, self.selection_place.stop)
        return super().components(np.delete(params, between), rows)

    def selection_index(self, params: Array, rows: PerRow) -> Array:
        index = rows.arrays["exog_selection"] @ params[self.selection_place]
        return index + index_shift(rows, "selection")  # type: ignore[arg-type]

    def further_indices(self, rows: PerRow) -> FurtherIndices:
        if rows.exog_selection is None:
            return {}
        return {"selection": (self.selection_place.start, rows.exog_selection)}

    def selection_probability(self, params: Array, rows: PerRow) -> Array:
        df = None
        if self.association.is_bivariate_t:
            df = float(self.components(params).components[0, SHAPES])
        return np.exp(log_selection_probability(self.selection_index(params, rows), df))

    def given_selection(self, params: Array, rows: PerRow) -> SelectedDistribution:
        """Return the response's distribution at some rows, if they are selected."""
        return SelectedDistribution(
            self.components(params),
            self.line(params, rows),
            self.row_scale(params, rows),
            self.selection_index(params, rows),
            self.rho(params),
            self.association.is_bivariate_t,
        )

    def recorded(
        self, params: Array, rows: PerRow, censored: bool = True
    ) -> Distribution:
        """Return that given selection, unless the rows leave the selection out."""
        if rows.exog_selection is None:
            return self.distribution(params, rows)
        return self.given_selection(params, rows)

    @property
    def keeps_textbook_errors(self) -> bool:
        return self.association.is_bivariate_t or super().keeps_textbook_errors

    def has_sharp_peak(self, params: Array) -> bool:
        """Whether rho is on a default bound, where selection is a sharp threshold."""
        is_extreme = abs(abs(self.rho(params)) - MAX_RHO) < 1e-9
        return is_extreme and self.association.fixed is None

    def refuse_limits(self, what: str, instead: str) -> None:
        raise ValueError(
            f"{what} is not valid under sample selection, where the residuals of the "
            "selected rows are not a random sample of the errors."
        )

    def bound_advice(
        self, params: Array, at_bounds: Array, corrected: bool
    ) -> list[str]:
        advice = super().bound_advice(params, at_bounds, corrected)
        if self.has_sharp_peak(params):
            advice.append(
                "With rho at its limit the error of the response alone decides the "
                "selection. That usually means a wrong error distribution, too few "
                "rows, or a response that is censored (see tobit)."
            )
        return advice

    def excludes_a_variable(self) -> bool:
        """Whether something moves the selection that does not move the response."""
        own, other = (self.design.blocks[k].formula for k in ("exog_selection", "exog"))
        if own and other and {*own.frame} <= {*other.frame}:
            return False
        sample = self.data.searched.observed[1]
        design = np.vstack([sample.exog, np.ones(sample.nrows)]).T
        fitted = (
            design @ np.linalg.lstsq(design, sample.exog_selection.T, rcond=None)[0]
        )
        return bool(np.abs(sample.exog_selection.T - fitted).max() > 1e-6)
