"""A distribution whose location is nonlinear about the guarded line, to predict."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...data._design import Design
from ...data._inputs import PerRow
from ...data._plain import Plain
from ...estimation.likelihood._parametrization import Parametrization
from ...estimation.likelihood._spec import ErrorSpec
from ...families.densities._johnson import JohnsonSU
from ...families.densities._normal import Normal
from ...problems._linear import LinearProblem
from ...problems._problem import Problem
from ._features import Basis, FeatureMap

# Saved files name these.
SPECS = {
    "johnson": (JohnsonSU(), 1, ("skew", "tail")),
    "mixture": (Normal(), 2, ("weight",)),
}


class Features(NamedTuple):
    """The guarded coefficients, and the columns that follow from their line."""

    coef: Array
    inputs: FeatureMap
    location: Basis
    scale: Basis

    @classmethod
    def read(cls, state: list[Plain]) -> Features:
        coef, inputs, location, scale = state
        parts = FeatureMap(*inputs), Basis(*location), Basis(*scale)  # type: ignore[arg-type]
        return cls(np.asarray(coef), *parts)

    def at(self, problem: LinearProblem, rows: PerRow) -> tuple[Array, Array]:
        """Return the location's columns, with a constant, and the scale's."""
        location, scale = self.inputs.columns(
            *line_and_regressors(problem, self.coef, rows)
        )
        return np.insert(self.location.at(location), 0, 1.0, axis=1), self.scale.at(
            scale
        )


def line_and_regressors(
    problem: LinearProblem, coef: Array, rows: PerRow
) -> tuple[Array, Array]:
    """Return the guarded line, and its columns beside those of any scale formula."""
    columns, scale = (
        problem.columns(rows),
        problem.design.covariates("exog_scale", rows),
    )
    line = LinearProblem.line(problem, coef, rows)
    return line, columns if scale is None else np.hstack([columns, scale])


def forecast_spec(name: str) -> ErrorSpec:
    """Return a distribution whose shapes move with the first column of the scale."""
    family, count, moving = SPECS[name]
    return ErrorSpec(family, count, "location", shape_widths=dict.fromkeys(moving, 1))


class ForecastProblem(Problem):
    """Its parameters are the guarded coefficients, then the forecast's own."""

    def __init__(self, design: Design, name: str, features: Features) -> None:
        self.spec, self._features = forecast_spec(name), features
        self._n_nonlinear, n_scale = (
            1 + features.location.matrix.shape[1],
            features.scale.matrix.shape[1],
        )
        self.n_shape_slopes = len(self.spec.moving)
        count = self._n_nonlinear + len(self.spec.free) + n_scale + self.n_shape_slopes
        own = [f"forecast.{j}" for j in range(count)]
        LinearProblem.__init__(self, design, "adaptive", {}, own, n_params=1)
        self.n_scale = n_scale

    @cached_property
    def domains(self) -> Array:
        anywhere = [(-np.inf, np.inf)] * self._n_nonlinear
        return self._ranges(anywhere + [each.domain for each in self.spec.free])

    @cached_property
    def _coords(self) -> Parametrization:
        return Parametrization(
            self.spec, self.n_coef + self._n_nonlinear, self.n_scale, True
        )

    def line(self, params: Array, rows: PerRow) -> Array:
        nonlinear = params[self.n_coef :][: self._n_nonlinear]
        return super().line(params, rows) + self._features.at(self, rows)[0] @ nonlinear

    def covariates(self, name: str, rows: PerRow) -> Array | None:
        scale = self._features.at(self, rows)[1]
        return scale if name == "exog_scale" else scale[:, :1]
