"""SciPy's distributions, of the old kind and the new, as families."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from ._custom import Family, Shape

# The newer classes have their location and scale among their parameters.
_STANDARD = {"mu": 0.0, "loc": 0.0, "sigma": 1.0, "scale": 1.0}


class ClassicFamily(Family):
    """An instance of ``rv_continuous``, such as ``scipy.stats.logistic``."""

    def __init__(self, distribution: Any) -> None:
        self.distribution, self.name = distribution, distribution.name
        names = (distribution.shapes or "").replace(",", " ").split()
        try:
            # SciPy moves an open end inward by the last digit.
            ranges = [np.round(each.domain, 12) for each in distribution._shape_info()]
        except (AttributeError, NotImplementedError):  # a user's own subclass
            own = type(distribution)._argcheck is not stats.rv_continuous._argcheck
            ranges = [(-np.inf if own else 0.0, np.inf)] * len(names)
        self.shapes = [
            Shape(n, *map(float, r)) for n, r in zip(names, ranges, strict=True)
        ]

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        # The public method would copy each argument to the full size, several times.
        valid = self.distribution._argcheck(*shapes)
        try:
            found = self.distribution._logpdf(z, *shapes)
        except (IndexError, TypeError, ValueError):
            found = None
        if np.shape(found) != np.broadcast_shapes(z.shape, *(s.shape for s in shapes)):
            return self.distribution.logpdf(z, *shapes)
        return found if np.all(valid) else np.where(valid, found, np.nan)

    def support(self, *shapes: float) -> tuple[float, float]:
        return self.distribution.support(*shapes)


class NewerFamily(Family):
    """A class such as ``scipy.stats.Logistic``, or an instance of one."""

    def __init__(self, distribution: Any) -> None:
        self.distribution, self._held = distribution, {}
        is_class = isinstance(distribution, type)
        self.name = distribution.__name__ if is_class else type(distribution).__name__
        ways = distribution._parameterizations if is_class else ()
        parameters = ways[0].parameters if ways else {}
        self._held = {k: v for k, v in _STANDARD.items() if k in parameters}
        self.shapes = [
            Shape(name, *map(_number, each.domain.endpoints, (-np.inf, np.inf)))
            for name, each in parameters.items()
            if name not in self._held
        ]

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        return self._at(shapes).logpdf(z)

    def support(self, *shapes: float) -> tuple[float, float]:
        return self._at(shapes).support()

    def _at(self, shapes: tuple[Any, ...]) -> Any:
        if not isinstance(self.distribution, type):
            return self.distribution
        values = {
            each.name: value for each, value in zip(self.shapes, shapes, strict=True)
        }
        return self.distribution(**values, **self._held)


def _number(end: Any, otherwise: float) -> float:
    """Return an end of a range, unless it is given by another parameter."""
    return otherwise if isinstance(end, str) or callable(end) else float(end)


def scipy_family(given: Any) -> tuple[Family, dict[str, float]] | None:
    """Return a distribution as a family, with the shapes that a frozen one holds."""
    cls = given if isinstance(given, type) else type(given)
    bases = {each.__name__ for each in cls.__mro__}
    if "DiscreteDistribution" in bases or isinstance(
        getattr(given, "dist", given), stats.rv_discrete
    ):
        name = getattr(getattr(given, "dist", given), "name", cls.__name__)
        raise ValueError(
            f"{name} is discrete, and the errors of a regression need a continuous "
            "distribution. For counts use a GLM."
        )
    if isinstance(given, stats.rv_continuous):
        return ClassicFamily(given), {}
    if isinstance(getattr(given, "dist", None), stats.rv_continuous):
        family = ClassicFamily(given.dist)
        names = [each.name for each in family.shapes]
        return family, _shapes_only(
            dict(zip([*names, "loc", "scale"], given.args, strict=False)) | given.kwds
        )
    if not bases & {"_ProbabilityDistribution", "ContinuousDistribution"}:
        return None
    classic = _made_from(cls)
    if cls.__name__ == "StandardNormal":  # what Normal() returns
        return NewerFamily(stats.Normal), {}
    if classic is None and not (
        given is cls
        or (getattr(stats, cls.__name__, None) is cls and cls.__name__ != "Mixture")
    ):
        return NewerFamily(given), {}
    own = ClassicFamily(classic) if classic else NewerFamily(cls)
    return own, {} if given is cls else _shapes_only(given._parameters)


def _shapes_only(values: dict[str, Any]) -> dict[str, float]:
    for name, value in values.items():
        if np.ndim(value) or value != _STANDARD.get(name, value):
            raise ValueError(
                f"The family is frozen at {name}={value}. Its shapes must be single "
                "numbers, and its location and scale are estimated; to hold the scale "
                'use fixed={"sigma": ...}.'
            )
    return {
        name: float(value) for name, value in values.items() if name not in _STANDARD
    }


def _made_from(cls: type) -> Any:
    """Return any distribution that ``make_distribution`` turned into this class."""
    for method in vars(cls).values():
        owner = getattr(method, "__self__", None)
        if isinstance(owner, stats.rv_continuous):
            return owner
    return None
