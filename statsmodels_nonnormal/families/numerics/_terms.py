"""Functions with two derivatives, and the arithmetic that carries those along."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Protocol

import numpy as np
from scipy import special

from ..._typing import Array


@dataclass
class Terms:
    """A function with its derivatives in arguments numbered from 0.

    For a log density argument 0 is z and the shapes follow. `second` has keys
    ``(a, b)`` with ``a <= b``, and a missing key means zero.
    """

    value: Array
    first: list[Array] = field(default_factory=list)
    second: dict[tuple[int, int], Array] = field(default_factory=dict)


class LogDensity(Protocol):
    """What a quadrature needs of a family."""

    @property
    def has_cusp(self) -> bool: ...

    @property
    def precision(self) -> float: ...

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms: ...

    def bind(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array], Terms]: ...


@dataclass
class Jet:
    """A value whose arithmetic applies the chain rule, up to the second derivative.

    Only the derivatives that are not zero are kept, under keys as in `Terms`. `second`
    is None where it is not wanted.
    """

    value: Array
    first: dict[int, Any] = field(default_factory=dict)
    second: dict[tuple[int, int], Any] | None = None

    __array_ufunc__ = None  # so that an array on the left defers to this class

    @classmethod
    def variables(cls, values: Sequence[Array], order: int) -> list[Jet]:
        return [
            cls(value, {a: 1.0} if order else {}, {} if order > 1 else None)
            for a, value in enumerate(values)
        ]

    @classmethod
    def composed(cls, outer: Terms, inner: Sequence[Jet]) -> Jet:
        """Return a function of several jets, given its own derivatives."""
        found = cls(outer.value)
        if any(each.second is not None for each in inner):
            found.second = {}
        for slope, each in zip(outer.first, inner, strict=False):
            _add_scaled(found.first, each.first, slope)
            if found.second is not None:
                _add_scaled(found.second, each.second or {}, slope)
        if found.second is None:
            return found
        for (i, j), curvature in outer.second.items():
            pairs = product(inner[i].first.items(), inner[j].first.items())
            for (a, left), (b, right) in pairs:
                if i != j or a <= b:
                    term = (2 if a == b and i != j else 1) * left * right
                    _add_scaled(found.second, {(min(a, b), max(a, b)): term}, curvature)
        return found

    def terms(self, n_variables: int) -> Terms:
        first = [np.asarray(self.first.get(a, 0.0)) for a in range(n_variables)]
        return Terms(self.value, first, self.second or {})

    def through(self, value: Array, slope: Any, curvature: Any) -> Jet:
        """Return a function of this jet, given its value and two derivatives."""
        return Jet.composed(Terms(value, [slope], {(0, 0): curvature}), [self])

    def exp(self) -> Jet:
        value = np.exp(self.value)
        return self.through(value, value, value)

    def log(self) -> Jet:
        slope = 1 / self.value
        return self.through(np.log(self.value), slope, -slope * slope)

    def log_gamma(self) -> Jet:
        x = self.value
        return self.through(special.gammaln(x), special.psi(x), special.zeta(2, x))

    def __add__(self, other: Jet | Array | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        found = Jet(self.value + other.value, dict(self.first))
        _add_scaled(found.first, other.first, None)
        if self.second is not None or other.second is not None:
            found.second = dict(self.second or {})
            _add_scaled(found.second, other.second or {}, None)
        return found

    def __mul__(self, other: Jet | Array | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet.composed(Terms(self.value * other, [np.asarray(other)]), [self])
        slopes, curvatures = [other.value, self.value], {(0, 1): np.ones(())}
        return Jet.composed(
            Terms(self.value * other.value, slopes, curvatures), [self, other]
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Jet | Array | float) -> Jet:
        return self + -other

    def __rsub__(self, other: Array | float) -> Jet:
        return -self + other

    def __truediv__(self, other: Jet | Array | float) -> Jet:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Array | float) -> Jet:
        inverse = 1 / self.value
        value = other * inverse
        return self.through(value, -value * inverse, 2 * value * inverse**2)


def _add_scaled(total: dict[Any, Any], parts: dict[Any, Any], factor: Any) -> None:
    for key, part in parts.items():
        term = part if factor is None else factor * part
        total[key] = total[key] + term if key in total else term
