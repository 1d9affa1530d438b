"""A regression line on a design, whatever the distribution of its errors."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._plain import Plain
from ..estimation.regression._regression import Regression
from ..estimation.regression._units import DegenerateData

Self = TypeVar("Self", bound="LinearProblem")


class TooFewRows(ValueError):
    """A model has more parameters than its data have rows."""


class LinearProblem:
    """A design that identifies the parameters `names`, which start with coefficients.

    Parameters
    ----------
    name, options : str and dict
        The formula function and its options, under which a fit is saved.
    n_params : int, optional
        The rows that are needed, if not one for each name.
    """

    n_lines = 1
    # Whether no restriction is tied to the origin of the scale's design.
    may_centre_scale = True

    def __init__(
        self,
        design: Design,
        name: str,
        options: Plain,
        names: list[str],
        n_params: int | None = None,
    ) -> None:
        self.design, self.name, self.options, self.names = design, name, options, names
        self.nobs, self.n_scale = design.nobs, len(design.scale_names)
        self.n_coef = self.n_lines * len(design.coef_names)
        if design.rows is not None and self.nobs < (n_params or len(names)):
            raise TooFewRows(
                f"The model has {n_params or len(names)} parameters but the data have "
                f"only {self.nobs} rows. Use fewer regressors or components."
            )
        if design.k_constant is None:
            found = self.regression.constant is not None
            constant = found if design.hasconst is None else design.hasconst
            self.design = replace(design, k_constant=int(constant))

    @property
    def df_resid(self) -> float:
        return float(self.nobs - len(self.names))

    @cached_property
    def domains(self) -> Array:
        """The range (parameter, 2) on which each parameter has a meaning."""
        return np.tile([-np.inf, np.inf], (len(self.names), 1))

    @cached_property
    def regression(self) -> Regression:
        """The arrays, as the estimators read them."""
        design = self.design
        design.kept_rows()
        options = design.exog_scale, design.freq_weights, design.offset
        try:
            return Regression(
                design.endog, design.exog, *options, self.may_centre_scale
            )
        except DegenerateData as fault:
            raise ValueError(_explain(fault, design)) from None

    @property
    def counts(self) -> Array:
        """How many observations each row stands for."""
        weights = self.design.freq_weights
        return np.ones(len(self.design.kept_rows())) if weights is None else weights

    def on(self: Self, design: Design) -> Self:
        """Return the same problem on other rows, or on none."""
        other = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(other, name)
        other.design = replace(design, k_constant=self.design.k_constant)
        return other

    def line(self, params: Array, rows: PerRow) -> Array:
        """Return the regression line at some rows."""
        line = rows.exog @ params[: self.n_coef]
        return line if rows.offset is None else line + rows.offset

    def row_scale(self, params: Array, rows: PerRow) -> Array:
        """Return the factor on each row's error."""
        if rows.exog_scale is None:
            return np.ones(len(rows.exog))
        return np.exp(rows.exog_scale @ params[-self.n_scale :])

    def checked(self, params: ArrayLike, name: str = "params") -> Array:
        values = np.asarray(params, dtype=float)
        if values.shape != (len(self.names),):
            raise ValueError(
                f"{name} must have {len(self.names)} values, for {self.names}; it has "
                f"shape {values.shape}."
            )
        return values


def _explain(fault: DegenerateData, design: Design) -> str:
    if fault.kind == "exact fit":
        return (
            f"The regressors fit {design.endog_name!r} exactly, so there are no "
            "errors to model. Is the response among them?"
        )
    if fault.kind == "collinear":
        return (
            f"Column {design.coef_names[fault.column]!r} is collinear: it is zero, "
            "a duplicate or a linear combination of the columns before it. Drop it."
        )
    return (
        f"Scale column {design.scale_names[fault.column - 1]!r} is collinear with "
        "a constant and the scale columns before it. Drop it: sigma is the "
        "constant of the scale."
    )
