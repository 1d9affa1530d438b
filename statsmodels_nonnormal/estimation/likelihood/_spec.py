"""The error distribution that a user asks for, with its restrictions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._arguments import check_choice, suggestion
from ..._typing import Array
from ...families._base import Density, ShapeParameter
from ...families._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT
from ...families._moving import Jets, Moving, centred_at_means, moved

Bounds = Mapping[str, tuple[float | None, float | None]]

MIN_WEIGHT = 1e-8


@dataclass(frozen=True)
class ErrorParameter:
    """One named parameter of the error distribution, in the user's units.

    `kind` is its name without the number, `column` its place in a component's
    row, and `component` None if all components share it.
    """

    name: str
    kind: str
    column: int
    component: int | None
    domain: tuple[float, float]
    bounds: tuple[float, float]
    fixed: float | None = None
    shape: ShapeParameter | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that an estimate can have."""
        return self.bounds if self.fixed is None else (self.fixed, self.fixed)


@dataclass(frozen=True)
class ErrorSpec:
    """A family, a number of components and the restrictions on them.

    Keys of `fixed` and `bounds` are parameter names, or kinds such as ``"skew"``
    that stand for every component's. So are those of `shape_widths`, which counts the
    columns of each formula for a shape. `ridge` has the precisions with which a
    penalized fit shrinks the standard slopes of a kind, "scale" or "line" to zero.
    """

    family: Density
    n_components: int = 1
    center: str = "mean"
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Bounds = field(default_factory=dict)
    max_variance_ratio: float = 100.0
    common_scale: bool = False
    shape_widths: Mapping[str, int] = field(default_factory=dict)
    ridge: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> list[ErrorParameter]:
        """All error parameters in their public order, the fixed ones too."""
        return self._list_parameters()

    def _list_parameters(self) -> list[ErrorParameter]:
        count, line = self.n_components, (-np.inf, np.inf)
        each: list[int | None] = [*range(count)] if count > 1 else [None]
        unit, positive = (0.0, 1.0), (0.0, np.inf)
        found = [
            self._parameter("weight", WEIGHT, j, unit, (MIN_WEIGHT, 1 - MIN_WEIGHT))
            for j in range(count - 1)
        ]
        found += [self._parameter("mu", LOC, j, line, line) for j in range(count - 1)]
        for j in [None] if self.common_scale else each:
            found.append(self._parameter("sigma", LOG_SIGMA, j, positive, positive))
        for column, shape in enumerate(self.family.shapes, SHAPES):
            low, high = shape.bounds
            if shape.mean_exists_above and self.center == "mean" and _skewed(found):
                low = shape.mean_exists_above
            for j in each if shape.per_component else [None]:
                made = self._parameter(shape.name, column, j, shape.domain, (low, high))
                # An infinite df means the limit, for which the upper bound stands.
                is_limit = made.fixed == np.inf and shape.neutral == shape.bounds[1]
                fixed = shape.neutral if is_limit else made.fixed
                found.append(replace(made, shape=shape, fixed=fixed))
        return found

    @cached_property
    def free(self) -> list[ErrorParameter]:
        return [each for each in self.parameters if each.fixed is None]

    @cached_property
    def moving(self) -> list[Moving]:
        """The parameters that have a formula, in the order of their slopes."""
        found, first = [], 0
        for key, width in self.shape_widths.items():
            columns = slice(first, first := first + width)
            found += [
                Moving(
                    p.name, p.kind, p.column, p.component, p.domain, p.bounds, columns
                )
                for p in self.parameters
                if key in (p.name, p.kind)
            ]
        return found

    def at_rows(self, comps: Array, moves: Sequence[Array], order: int) -> Jets:
        """Return the components of rows, from common ones that hold their centres."""
        rows = moved(self.moving, comps, moves, order, bounded=True)
        return centred_at_means(self.family, rows) if self.center == "mean" else rows

    @cached_property
    def exchangeable(self) -> bool:
        """Whether every relabelling of the components meets the restrictions."""
        named = {*self.fixed, *self.bounds}
        if self.shape_widths:  # the slopes would have to follow
            return False
        if "weight" in self.fixed and self.fixed["weight"] * self.n_components != 1:
            return False
        return not any(
            each.name in named or (each.kind == "mu" and "mu" in named)
            for each in self.parameters
            if each.component is not None
        )

    @cached_property
    def has_mirror(self) -> bool:
        """Whether the mirror image of any allowed distribution is allowed too."""
        signed = [p.limits for p in self.parameters if p.kind in ("mu", "skew")]
        symmetric = all(low == -high for low, high in signed)
        return self.family.has_mirror and self.exchangeable and symmetric

    @property
    def n_lines(self) -> int:
        """How many regression lines there are: one, or one for each component."""
        return 1

    @property
    def last_weight_bounds(self) -> tuple[float, float]:
        low, high = self.bounds.get("weight", (None, None))
        return max(low or 0.0, MIN_WEIGHT), high or 1.0

    @property
    def fixes_units(self) -> bool:
        """Whether a restriction is stated in the units of the response."""
        return self.restricts("sigma") or self.restricts("mu")

    def restricts(self, kind: str) -> bool:
        """Whether the user fixed or bounded a parameter of this kind."""
        named = {*self.fixed, *self.bounds}
        return any({kind, p.name} & named for p in self.parameters if p.kind == kind)

    def relative(self, family: Density, n_components: int) -> ErrorSpec:
        """Return a simpler distribution with those restrictions that apply to it."""
        bare = replace(
            self, family=family, n_components=n_components, fixed={}, bounds={}
        )
        keys = {key for p in bare.parameters for key in (p.name, p.kind)}
        if n_components != self.n_components:
            keys = {p.kind for p in bare.parameters} - {"weight", "mu"}
        return replace(
            bare,
            fixed={key: value for key, value in self.fixed.items() if key in keys},
            bounds={key: value for key, value in self.bounds.items() if key in keys},
        )

    def fewer(self) -> ErrorSpec:
        """Return the relative with one component less."""
        return self.relative(self.family, self.n_components - 1)

    def nested(self) -> list[ErrorSpec]:
        """Return the relatives of the simpler families, then any with fewer parts."""
        count = self.n_components
        simpler = [self.relative(family, count) for family in self.family.nested()]
        return [*simpler, self.fewer()] if count > 1 else simpler

    def validate(self) -> None:
        """Raise ValueError for restrictions that no parameter values can meet."""
        check_choice("center", self.center, ("mean", "location"))
        if not self.max_variance_ratio > 1:
            raise ValueError(
                f"max_variance_ratio must exceed 1, not {self.max_variance_ratio!r}. "
                "For equal variances use common_scale=True."
            )
        keys = [*dict.fromkeys(k for p in self.parameters for k in (p.name, p.kind))]
        for option, given in (("fixed", self.fixed), ("bounds", self.bounds)):
            for key in given:
                check_choice(f"A key of {option}", key, keys)
        for each in self.parameters:
            self._validate_range(each)
        self._validate_formulas()
        weights, sigmas = (
            np.array([p.limits for p in self.parameters if p.kind == kind]).reshape(
                -1, 2
            )
            for kind in ("weight", "sigma")
        )
        least, most = weights.sum(axis=0) + self.last_weight_bounds
        if len(weights) and not least <= 1 <= most:
            raise ValueError(
                "With these fixed values and bounds, the weights cannot sum to 1."
            )
        if (sigmas[:, 0].max() / sigmas[:, 1].min()) ** 2 > self.max_variance_ratio:
            raise ValueError(
                "The fixed values and bounds of sigma are further apart than "
                f"max_variance_ratio={self.max_variance_ratio:g} allows."
            )

    def _validate_formulas(self) -> None:
        movable = [p for p in self.parameters if p.shape or p.kind == "weight"]
        keys = [*dict.fromkeys(k for p in movable for k in (p.kind, p.name))]
        for key in self.shape_widths.keys() - keys:
            hint = suggestion(key, keys)
            if key.startswith(("sigma", "scale")):
                hint = " For sigma use scale_formula."
            elif key == "weight":
                hint = " Weights need n_components of 2 or more."
            raise ValueError(
                f"{key!r} cannot have a formula: it is not a shape of "
                f"{self.family.label} errors, which have "
                f"{', '.join(map(repr, keys)) or 'none'}.{hint}"
            )
        names = [each.name for each in self.moving]
        moves_weights = any(each.kind == "weight" for each in self.moving)
        for each in movable:
            if names.count(each.name) > 1:
                raise ValueError(f"{each.name} has two formulas; give it one.")
            tied = moves_weights and each.kind == "weight"
            if each.fixed is not None and (each.name in names or tied):
                raise ValueError(
                    f"{each.name} is fixed at {each.fixed:g}, so it cannot also have "
                    "a formula. Drop it from fixed, or drop the formula."
                )
        if moves_weights and (self.restricts("mu") or self.restricts("weight")):
            raise ValueError(
                "With a formula for the weights, neither they nor mu can be fixed or "
                "bounded."
            )

    def _validate_range(self, each: ErrorParameter) -> None:
        (low, high), (least, most) = each.limits, each.domain
        if each.fixed is None and not low < high:
            raise ValueError(
                f"The bounds of {each.name}, ({low:g}, {high:g}), must have low < "
                "high. To hold it at one value use fixed."
            )
        if each.fixed is None and each.shape is None:
            return
        closed = each.shape is not None and high == each.shape.bounds[1]
        if not (least < low and (high < most or closed)):
            given = f"fixed at {low:g}" if low == high else f"bounded to {each.bounds}"
            raise ValueError(
                f"{each.name} must lie strictly between {least:g} and {most:g}; it was "
                f"{given}."
            )
        shape = each.shape
        if shape and shape.mean_exists_above and self.center == "mean":
            limit = round(2 * shape.mean_exists_above) / 2
            if low <= limit and _skewed(self.parameters):
                raise ValueError(
                    f"A skewed distribution with {each.name} <= {limit:g} has no mean. "
                    f'Keep {each.name} above {limit:g}, or use center="location".'
                )

    def _parameter(
        self,
        kind: str,
        column: int,
        component: int | None,
        domain: tuple[float, float],
        default: tuple[float, float],
    ) -> ErrorParameter:
        name = kind if component is None else f"{kind}_{component + 1}"
        low, high = self.bounds.get(name, self.bounds.get(kind, (None, None)))
        # A bound at the end of the domain means "no bound of mine".
        low = default[0] if low is None or low == domain[0] else low
        high = default[1] if high is None or high == domain[1] else high
        if column < SHAPES:
            low, high = max(low, default[0]), min(high, default[1])
        fixed = self.fixed.get(name, self.fixed.get(kind))
        return ErrorParameter(name, kind, column, component, domain, (low, high), fixed)


def _skewed(parameters: list[ErrorParameter]) -> bool:
    return any(each.kind == "skew" and each.fixed != 0 for each in parameters)


def read_restrictions(
    fixed: object, bounds: object
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the user's `fixed` and `bounds` as dicts of plain floats."""
    try:
        values = {key: float(value) for key, value in _items(fixed)}
    except (TypeError, ValueError):
        raise TypeError(
            f'fixed must map names to numbers, as in {{"df": 4}}; got {fixed!r}.'
        ) from None
    try:
        ranges = {
            key: tuple(None if end is None else float(end) for end in (low, high))
            for key, (low, high) in _items(bounds)
        }
    except (TypeError, ValueError):
        raise TypeError(
            "bounds must map names to pairs (low, high), as in "
            f'{{"df": (2, 50)}}; got {bounds!r}.'
        ) from None
    return values, ranges


def _items(mapping: Any) -> Iterable[tuple[str, Any]]:
    return () if mapping is None else dict(mapping).items()
