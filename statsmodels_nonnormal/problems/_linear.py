"""A regression line on a design, whatever the distribution of its errors."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._typing import Array
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._origins import FAR_FOR_LOG
from ..data._plain import Plain
from ..estimation.absorbed._factors import Factors
from ..estimation.regression._regression import Regression
from ._regression import accept, build_regression

Self = TypeVar("Self", bound="LinearProblem")
# For each index, the position of its first coefficient, and its columns at some rows.
FurtherIndices = dict[str, tuple[int, Array]]


class TooFewRows(ValueError):
    """A model has more parameters than its data have rows."""


class LinearProblem:
    """A design that identifies some parameters, which start with coefficients.

    The coefficients of omitted columns are no parameters here. `shown` puts them back
    for the user, and `checked` takes them out.

    Parameters
    ----------
    name, options : str and dict
        The formula function and its options, under which a fit is saved.
    own_names : sequence of str
        The parameters after the coefficients.
    n_params : int, optional
        The rows that are needed, if not one for each parameter.
    """

    n_lines = 1
    n_shape_slopes = 0
    line_needs = "line"  # the inputs that the line needs, as in `Input.predicts`
    # Whether no restriction is tied to the origin of the scale's design.
    may_centre_scale = True
    # Whether absorbed effects are those of least squares, and not of the likelihood.
    within = False

    def __init__(
        self,
        design: Design,
        name: str,
        options: Plain,
        own_names: Sequence[str] = (),
        n_params: int | None = None,
    ) -> None:
        self.name, self.options = name, options
        names = self._coefficient_names(design)
        for each in own_names:
            while each in names:
                each += "_"
            names.append(each)
        if design.rows is not None and design.nobs < (n_params or len(names)):
            raise TooFewRows(
                f"The model has {n_params or len(names)} parameters but the data have "
                f"only {design.nobs} rows. Use fewer regressors or components."
            )
        if design.origins is None:
            design = design.with_origins(self._far_from_zero())
        if design.k_constant is None:
            design, self.regression = accept(design, self.may_centre_scale, self.within)
        self.design, self.shown_names = design, names
        self.nobs, self.n_scale = design.nobs, len(design.scale_names)
        count = len(design.coef_names)
        columns = (
            np.ones(count, bool) if design.omitted is None else ~design.omitted.mask
        )
        self.kept = np.r_[np.tile(columns, self.n_lines), np.ones(len(own_names), bool)]
        self.names = list(compress(names, self.kept))
        self.column_names = list(compress(design.coef_names, columns))
        self.n_coef = self.n_lines * len(self.column_names)
        sizes = [len(levels) for levels in design.levels().values()]
        # As fixest counts them: each factor after the first loses one level.
        self.n_effects = sum(sizes) - max(len(sizes) - 1, 0)

    def _coefficient_names(self, design: Design) -> list[str]:
        return design.coef_names

    def _far_from_zero(self) -> dict[str, float]:
        """Return the distance of each further design at which its origin moves."""
        return {"exog_scale": FAR_FOR_LOG} if self.may_centre_scale else {}

    @property
    def n_shown_coef(self) -> int:
        return self.n_lines * len(self.design.coef_names)

    @property
    def n_slopes(self) -> int:
        """How many of the last parameters are slopes of the scale or of shapes."""
        return self.n_scale + self.n_shape_slopes

    @property
    def df_resid(self) -> float:
        return float(self.nobs - len(self.names) - self.n_effects)

    @property
    def is_surveyed(self) -> bool:
        return "survey_weights" in self.design.blocks

    @cached_property
    def domains(self) -> Array:
        """The range (parameter, 2) on which each parameter has a meaning."""
        return np.tile([-np.inf, np.inf], (len(self.names), 1))

    @cached_property
    def regression(self) -> Regression:
        """The arrays, as the estimators read them."""
        return build_regression(self.design, self.may_centre_scale, self.within)

    @cached_property
    def is_slope(self) -> Array:
        """Marks the columns of the line that are not constant."""
        columns = self.regression.exog.T
        return np.array([c[0] != c[-1] or (c != c[0]).any() for c in columns], bool)

    @property
    def counts(self) -> Array:
        """How many observations each row stands for."""
        weights = self.design.freq_weights
        return np.ones(len(self.design.kept_rows())) if weights is None else weights

    def conditioner(self, size: int) -> Array:
        """Return the map to `size` parameters from ones with standard coefficients."""
        blocks = [self.regression.units.coef_map] * self.n_lines
        return linalg.block_diag(*blocks, np.eye(size - self.n_coef))

    def count_effects(self, clusters: Array | None) -> int:
        """Count the absorbed effects; those nested in `clusters` count as one."""
        if clusters is None or self.design.absorb is None:
            return self.n_effects
        return Factors([*self.design.absorb.T]).n_parameters(clusters)

    def refuse_survey_weights(self, what: str, instead: str) -> None:
        if self.is_surveyed:
            raise ValueError(
                f"{what} is not valid with survey_weights, since the rows are not a "
                f"random sample of the fitted distribution. Use {instead}."
            )

    def refuse_limits(self, what: str, instead: str) -> None:
        if self.design.is_limited:
            raise ValueError(
                f"{what} is not valid for a censored or truncated response, whose "
                f"residuals are not its errors. Use {instead}."
            )

    def on(self: Self, design: Design) -> Self:
        """Return the same problem on other rows, or on none."""
        other = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(other, name)
        other.design = replace(design, k_constant=self.design.k_constant)
        return other

    def with_regression(self: Self, regression: Regression) -> Self:
        """Return the same problem, on arrays that were already built from its rows."""
        other = copy.copy(self)
        other.regression = regression
        return other

    def columns(self, rows: PerRow) -> Array:
        """Return the design at some rows, without the omitted columns."""
        omitted = self.design.omitted
        return rows.exog if omitted is None else rows.exog[:, ~omitted.mask]

    def line(self, params: Array, rows: PerRow) -> Array:
        """Return the regression line at some rows, whose offset has any effects."""
        line = self.columns(rows) @ params[: self.n_coef]
        return line if rows.offset is None else line + rows.offset

    def further_indices(self, rows: PerRow) -> FurtherIndices:
        """Return any other linear indices that a prediction lets rows shift."""
        return {}

    def covariates(self, name: str, rows: PerRow) -> Array | None:
        """Return the design of the scale, or of a shape, at some rows."""
        return self.design.covariates(name, rows)

    def modelled_scale(self, params: Array, rows: PerRow) -> Array:
        """Return the factor that the scale model puts on each row's error."""
        if (columns := self.covariates("exog_scale", rows)) is None:
            return np.ones(len(rows.exog))
        return np.exp(columns @ self.scale_slopes(params))

    def scale_slopes(self, params: Array) -> Array:
        return params[len(params) - self.n_slopes :][: self.n_scale]

    def row_scale(self, params: Array, rows: PerRow) -> Array:
        """Return the whole factor on each row's error, that of its weight too."""
        scale = self.modelled_scale(params, rows)
        return scale if rows.weights is None else scale / np.sqrt(rows.weights)

    def shown(
        self, values: Array, fill: float = 0.0, axes: Sequence[int] = (-1,)
    ) -> Array:
        """Put `fill` in the places of omitted coefficients, along some axes."""
        if self.design.omitted is None:
            return values
        places = np.cumsum(self.kept)[~self.kept]
        for axis in axes:
            values = np.insert(values, places, fill, axis)
        return values

    def checked(self, params: ArrayLike, name: str = "params") -> Array:
        """Return a user's parameters, with omitted columns' moved onto the others."""
        values, omitted = np.asarray(params, dtype=float), self.design.omitted
        if values.shape != self.kept.shape:
            raise ValueError(
                f"{name} must have {len(self.kept)} values, for {self.shown_names}; it "
                f"has shape {values.shape}."
            )
        if omitted is None:
            return values
        free, gone = values[self.kept], values[~self.kept].reshape(self.n_lines, -1)
        free[: self.n_coef] += (gone @ omitted.aliases.T).ravel()
        return free
