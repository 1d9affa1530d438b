"""A regression line plus an error from one family, or from a mixture of it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._arguments import check_count
from .._limits import MAX_COMPONENTS
from .._typing import Array
from ..data._new_rows import NewRows
from ..estimation._estimate import Estimator
from ..estimation.likelihood._parametrization import Parametrization
from ..estimation.likelihood._spec import ErrorSpec, read_restrictions
from ..estimation.smooth._estimator import ErrorEstimator
from ..families._base import Family
from ..families._distribution import Components, Distribution
from ..families._mixture import LOC
from ._likelihood_model import SingleLikelihoodModel


class ErrorModel(SingleLikelihoodModel):
    """A model whose errors follow the family that a subclass names."""

    _family: ClassVar[Family]
    _spec_type: ClassVar[type[ErrorSpec]] = ErrorSpec
    n_components = 1
    max_variance_ratio = 100.0
    common_scale = False

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        center: str = "mean",
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        **kwargs: Any,
    ) -> None:
        self.center = center
        self.fixed, self.bounds = read_restrictions(fixed, bounds)
        self._spec = self._spec_type(
            self._family,
            self.n_components,
            center,
            dict(self.fixed),
            dict(self.bounds),
            self.max_variance_ratio,
            self.common_scale,
        )
        self._spec.validate()
        super().__init__(endog, exog, **kwargs)
        names = self._coefficient_names()
        own = [each.name for each in self._spec.free]
        for name in own + [f"scale.{column}" for column in self.design.scale_names]:
            while name in names:
                name += "_"
            names.append(name)
        self._accept_data(len(names))
        self._set_param_names(names)

    def _options(self) -> dict[str, Any]:
        bounds = {name: list(ends) for name, ends in self._spec.bounds.items()}
        return {
            "center": self.center,
            "fixed": dict(self._spec.fixed),
            "bounds": bounds,
        }

    def _coefficient_names(self) -> list[str]:
        return list(self.design.coef_names)

    def _may_centre_scale(self) -> bool:
        return not self._spec.fixes_units

    @cached_property
    def _estimator(self) -> Estimator:
        return ErrorEstimator(self._regression, self._spec)

    @property
    def _has_em(self) -> bool:
        return self._family.has_em

    @property
    def _law_label(self) -> str:
        count, label = self.n_components, self._family.label
        return label if count == 1 else f"{count}-component {label} mixture"

    @cached_property
    def _domains(self) -> Array:
        line = [(-np.inf, np.inf)]
        own = [each.domain for each in self._spec.free]
        return np.array(
            line * self._n_coefficients + own + line * len(self.design.scale_names)
        )

    @property
    def _bounds(self) -> Array:
        ranges, first = self._domains.copy(), self._n_coefficients
        for j, each in enumerate(self._spec.free, first):
            ranges[j] = each.bounds
        return ranges

    @property
    def _fixed_values(self) -> dict[str, float]:
        return {p.name: p.fixed for p in self._spec.parameters if p.fixed is not None}

    @cached_property
    def _chart(self) -> Parametrization:
        sizes = self._n_coefficients, len(self.design.scale_names)
        return Parametrization(self._spec, *sizes, centred=True)

    def _law(self, params: Array) -> Components:
        return Components(
            self._family, self._chart.components(self._chart.to_raw(params[None])[0])
        )

    def _distribution(self, params: Array, rows: NewRows | None) -> Distribution:
        if rows is None:
            return Distribution(self._law(params))
        line, scale = self._line(params, rows), self._row_scale(params, rows)
        return Distribution(self._law(params), line, scale)

    def _error_params(self, params: Array) -> pd.Series:
        free = iter(params[self._n_coefficients :])
        every = self._spec.parameters
        values = {p.name: next(free) if p.fixed is None else p.fixed for p in every}
        return pd.Series(values, dtype=float)

    def _components(self, params: Array) -> pd.DataFrame:
        law, names = self._law(params), [shape.name for shape in self._family.shapes]
        loc = law.components[:, LOC]
        means = np.array([self._family.moment(1, shapes) for shapes in law.shapes])
        skews = [
            dict(zip(names, row, strict=True)).get("skew", 0.0) for row in law.shapes
        ]
        table = {
            "weight": law.weights,
            "loc": loc,
            "sigma": law.sigmas,
            "skew": skews,
            "mean": loc + law.sigmas * means,
        }
        return pd.DataFrame(table, pd.RangeIndex(1, len(loc) + 1, name="component"))

    def _law_notes(self, params: Array) -> list[str]:
        mean, variance = self._distribution(params, None).stats("mv")
        if np.isnan(mean):
            return [
                "The fitted errors have no mean and no finite variance; the line "
                "passes through their location."
            ]
        notes = [
            "The errors have mean zero, so the coefficients compare with those of OLS."
            if self.center == "mean"
            else f"The errors have location zero and mean {mean:.4g}, which the "
            "intercept leaves out."
        ]
        if np.isinf(variance):
            notes.append(
                "The fitted errors have infinite variance, so their mean, if they "
                "have one, is poorly determined."
            )
        return notes

    def _bound_advice(self, params: Array, at_bounds: list[str]) -> list[str]:
        advice, first = [], self._n_coefficients
        for j, each in enumerate(self._spec.free, first):
            shape = each.shape
            if self.exog_names[j] not in at_bounds:
                continue
            if each.kind in ("sigma", "skew", "power") and not self._spec.restricts(
                each.kind
            ):
                advice.append(
                    "The fit then leans on a few rows, and the coefficients' "
                    "standard errors are likely too small."
                )
            elif shape is not None and params[j] == shape.neutral:
                advice.append(
                    f"With {each.name} at its limit the tails are those of a normal "
                    "law; that is harmless, and a simpler family fits as well."
                )
            elif shape is not None and params[j] == shape.mean_exists_above:
                advice.append(
                    'The errors may have no mean: center="location" lets '
                    f"{each.name} go lower."
                )
        return [*dict.fromkeys(advice)]


class MixtureErrorModel(ErrorModel):
    """An error model that takes a number of components."""

    _default_components: ClassVar[int] = 1
    _least_components: ClassVar[int] = 1

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        n_components: int | None = None,
        max_variance_ratio: float = 100.0,
        common_scale: bool = False,
        **kwargs: Any,
    ) -> None:
        count = self._default_components if n_components is None else n_components
        self.n_components = check_count(
            "n_components", count, self._least_components, MAX_COMPONENTS
        )
        self.max_variance_ratio = float(max_variance_ratio)
        self.common_scale = bool(common_scale)
        super().__init__(endog, exog, **kwargs)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {
            "n_components": self.n_components,
            "max_variance_ratio": self.max_variance_ratio,
            "common_scale": self.common_scale,
        }
