"""A regression line plus an error from one family, or from a mixture of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from .._typing import Array
from ..data._censoring import has_limits, limits_of, sampled_range
from ..data._design import Design
from ..data._inputs import PerRow
from ..data._origins import far_for
from ..data._plain import Plain
from ..estimation._estimate import Estimator
from ..estimation.absorbed._estimator import AbsorbedEstimator, check_absorbable
from ..estimation.absorbed._regression import AbsorbedRegression
from ..estimation.likelihood._parametrization import Parametrization
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.regression._regression import Regression
from ..estimation.smooth._estimator import ErrorEstimator
from ..families._components import Components
from ..families._distribution import Distribution
from ..families._links import link_name
from ..families._mixture import LOC
from ..families._moving import values_of
from ..families._recorded import RecordedDistribution
from ._linear import LinearProblem

_ANYWHERE = (-np.inf, np.inf)


class Problem(LinearProblem):
    """One likelihood: what its parameters mean, and the estimator that finds them."""

    spec_type = ErrorSpec
    estimator_type: Callable[[Regression, ErrorSpec], Estimator] = ErrorEstimator
    reports_gain = False  # whether a summary sets the likelihood against that of OLS

    def __init__(self, design: Design, name: str, options: Plain, spec: ErrorSpec):
        if columns := design.shape_names:
            spec = replace(spec, shape_widths={k: len(v) for k, v in columns.items()})
            spec.validate()
        self.spec, self.may_centre_scale = spec, not spec.fixes_units
        # At a cusp, a free effect would put a row of each level on the peak.
        self.within = "absorb" in design.blocks and spec.family.has_cusp
        self.within &= not (design.is_limited or spec.moving)
        if "absorb" in design.blocks and not self.within:
            check_absorbable(spec)
        own = [each.name for each in spec.free]
        own += [f"scale.{column}" for column in design.scale_names]
        slopes = [*chain.from_iterable(columns.values())]
        slopes = [
            f"{p.name}.{column}" for p in spec.moving for column in slopes[p.columns]
        ]
        self.n_shape_slopes = len(slopes)
        super().__init__(design, name, options, own + slopes)

    def _far_from_zero(self) -> dict[str, float]:
        return super()._far_from_zero() | {
            f"exog_shapes.{key}": far_for(each.domain)
            for key in self.spec.shape_widths
            for each in self.spec.moving
            if key in (each.name, each.kind)
        }

    @cached_property
    def estimator(self) -> Estimator:
        data = self.regression
        if isinstance(data, AbsorbedRegression) and not self.within:
            return AbsorbedEstimator(data, self.spec)
        return self.estimator_type(data, self.spec)

    def within_transformed(self) -> Problem:
        """Return the problem whose absorbed effects are those of least squares."""
        if self.within:
            return self
        other = self.on(self.design)
        other.within = True
        return other

    def with_spec(self, spec: ErrorSpec) -> Problem:
        """Return the problem of another smooth distribution on the very same arrays."""
        other = Problem(self.design, self.name, self.options, spec)
        return other.with_regression(self.regression)

    @property
    def label(self) -> str:
        """A few words that name the error distribution."""
        count, label = self.spec.n_components, self.spec.family.label
        return label if count == 1 else f"{count}-component {label} mixture"

    @cached_property
    def domains(self) -> Array:
        return self._ranges([each.domain for each in self.spec.free])

    @property
    def bounds(self) -> Array:
        """The range (parameter, 2) within which each estimate is sought."""
        # The bounds of a shape with a formula hold in the rows, and not at the origin.
        moving = {each.name for each in self.spec.moving}
        return self._ranges(
            [p.domain if p.name in moving else p.bounds for p in self.spec.free]
        )

    def _ranges(self, own: list[tuple[float, float]]) -> Array:
        return np.array([_ANYWHERE] * self.n_coef + own + [_ANYWHERE] * self.n_slopes)

    @property
    def fixed_values(self) -> dict[str, float]:
        return {p.name: p.fixed for p in self.spec.parameters if p.fixed is not None}

    @cached_property
    def _coords(self) -> Parametrization:
        return Parametrization(self.spec, self.n_coef, self.n_scale, centred=True)

    def components(self, params: Array, rows: PerRow | None = None) -> Components:
        """Return those of some rows, or where the shapes' regressors are zero."""
        spec, coords = self.spec, self._coords
        raw = coords.to_raw(params[None])[0]
        comps = coords.components(raw)
        if spec.moving:
            design = np.zeros(sum(spec.shape_widths.values()))
            if rows is not None:
                names = (f"exog_shapes.{key}" for key in spec.shape_widths)
                design = np.hstack([self.covariates(name, rows) for name in names])  # type: ignore[misc]
            pairs = zip(spec.moving, coords.shape_places, strict=True)
            moves = [design[..., each.columns] @ raw[place] for each, place in pairs]
            with np.errstate(invalid="ignore"):
                comps = values_of(
                    spec.at_rows(comps, list(map(np.nan_to_num, moves)), 0)
                )
                comps[..., LOC] += (
                    0 * np.sum(moves, axis=0)[..., None]
                )  # NaN if missing
        return Components(spec.family, comps)

    def distribution(self, params: Array, rows: PerRow | None = None) -> Distribution:
        """Return that of the latent response at some rows, or that of the error."""
        if rows is None:
            return Distribution(self.components(params))
        line, scale = self.line(params, rows), self.row_scale(params, rows)
        return Distribution(self.components(params, rows), line, scale)

    def recorded(
        self, params: Array, rows: PerRow, censored: bool = True
    ) -> Distribution:
        """Return that of the response as the rows' limits truncate and censor it."""
        latent, arrays = self.distribution(params, rows), rows.arrays
        if not (has_limits(arrays) if censored else rows.truncated):
            return latent
        limits = limits_of(arrays if censored else {})
        return RecordedDistribution(latent, limits, sampled_range(arrays))

    def error_params(self, params: Array) -> pd.Series:
        free, every = iter(params[self.n_coef :]), self.spec.parameters
        values = {p.name: next(free) if p.fixed is None else p.fixed for p in every}
        return pd.Series(values, dtype=float)

    def component_table(self, params: Array) -> pd.DataFrame:
        found, family = self.components(params), self.spec.family
        loc, names = found.components[:, LOC], [shape.name for shape in family.shapes]
        means = np.array([family.moment(1, shapes) for shapes in found.shapes])
        shapes = [dict(zip(names, row, strict=True)) for row in found.shapes]
        table = {
            "weight": found.weights,
            "loc": loc,
            "sigma": found.sigmas,
            "skew": [each.get("skew", 0.0) for each in shapes],
            "mean": loc + found.sigmas * means,
        }
        return pd.DataFrame(table, pd.RangeIndex(1, len(loc) + 1, name="component"))

    def check_reportable(self, params: Array) -> None:
        """Raise ValueError if the variance at the scale's origin is no float."""
        pairs = zip(self.spec.free, params[self.n_coef :], strict=False)
        sigmas = [value for each, value in pairs if each.kind == "sigma"]
        if self.n_scale and not all(1e-150 < each < 1e150 for each in sigmas):
            raise ValueError(
                f"The scale changes so fast with {', '.join(self.design.scale_names)} "
                "that sigma, its value where those are zero, is too small or too "
                "large to be reported. Subtract a typical value from each of them."
            )

    def valid_information(self, params: Array) -> str | None:
        """Name the information matrix that is valid at an estimate, if any is."""
        return "observed"

    @property
    def keeps_textbook_errors(self) -> bool:
        """Whether its standard errors are never corrected, short of a sharp peak."""
        return self.spec.n_components == 1 and not self.spec.family.shapes

    def has_sharp_peak(self, params: Array) -> bool:
        """Whether the fitted log density has unbounded curvature somewhere."""
        return False

    def check_information(self, params: Array, kind: str) -> None:
        """Raise ValueError if that information matrix has no meaning at `params`."""

    def correct_covariance(self, params: Array, root: Array) -> tuple[Array, str]:
        """Mend a root of the inverse information if need be, and name its source."""
        return root, ""

    def notes(self, params: Array) -> list[str]:
        """Return what a summary says about the error distribution."""
        mean, variance = self.distribution(params).stats("mv")
        if np.isnan(mean) and not self.spec.moving:
            return [
                "The fitted errors have no mean and no finite variance; the "
                "regression line is their location, not their mean."
            ]
        notes = [
            "The errors have mean zero, so the coefficients are comparable with those "
            "of OLS."
            if self.spec.center == "mean"
            else f"The errors have location zero and mean {mean:.4g}, which is not "
            "included in the intercept."
        ]
        if self.design.is_limited and "selected" not in self.design.blocks:
            notes = [
                "The coefficients are effects on the latent response, whose errors "
                f"have {self.spec.center} zero. get_margeff() gives the effects on "
                "the observed response."
            ]
        if self.spec.moving:
            links = ", ".join(
                f"{p.name}: {link_name(p.domain)}" for p in self.spec.moving
            )
            return [
                notes[0]
                if self.spec.center == "mean"
                else "The errors have location zero.",
                "The coefficients of shape_formulas are on the scale of a link "
                f"function ({links}). The shape parameter itself is the value where "
                "those regressors are zero"
                + ", unless a note names another point" * bool(self.design.origins)
                + ".",
            ]
        if np.isinf(variance):
            notes.append(
                "The fitted errors have infinite variance, so their mean, if they "
                "have one, is poorly determined."
            )
        return notes

    def bound_advice(
        self, params: Array, at_bounds: Array, corrected: bool
    ) -> list[str]:
        """Return what particular bounds mean, given a covariance `corrected` or not."""
        advice = []
        for j, each in enumerate(self.spec.free, self.n_coef):
            shape, kind = each.shape, each.kind
            if not at_bounds[j]:
                continue
            if kind in ("sigma", "skew", "power") and not self.spec.restricts(kind):
                advice.append(
                    "The fit then depends on a few observations. The coefficients' "
                    "standard errors "
                    + ("allow for that." if corrected else "are likely too small.")
                )
            elif shape is not None and params[j] == shape.neutral:
                advice.append(
                    f"With {each.name} at its limit the tails are normal; that is "
                    "harmless, and a simpler family fits as well."
                )
            elif shape is not None and params[j] == shape.mean_exists_above:
                advice.append(
                    'The errors may have no mean: center="location" lets '
                    f"{each.name} go lower."
                )
        return [*dict.fromkeys(advice)]
