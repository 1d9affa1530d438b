"""From what a user passes as ``family`` to a family, and to and from a saved one."""

from __future__ import annotations

import importlib
import sys
from functools import lru_cache, reduce
from typing import Any

from scipy import stats

from ..._arguments import suggestion
from . import _custom
from ._inspection import inspect_density
from ._numerical import NumericalFamily
from ._scipy import scipy_family


def read_family(given: Any) -> tuple[NumericalFamily, dict[str, float]]:
    """Return the family, and the shapes that a frozen distribution holds fixed."""
    if isinstance(given, NumericalFamily):
        return given, {}
    if isinstance(given, str):
        if given not in (
            names := [
                n
                for n in dir(stats)
                if isinstance(
                    getattr(stats, n), stats.rv_continuous | stats.rv_discrete
                )
            ]
        ):
            raise ValueError(
                f"scipy.stats has no distribution {given!r}.{suggestion(given, names)}"
            )
        given = getattr(stats, given)
    elif isinstance(given, dict) and given.keys() == {"module", "name"}:
        given = _find(**given)
    if isinstance(given, type) and issubclass(given, _custom.Family):
        given = given()
    if isinstance(given, _custom.Family):
        return inspect_density(
            given, _place(given) or (given if vars(given) else type(given)), False
        ), {}
    if (found := scipy_family(given)) is None:
        raise TypeError(
            "family must be a continuous distribution of scipy.stats, such as "
            f"scipy.stats.logistic, or a snn.Family, not {given!r:.60}."
        )
    source, fixed = found
    place = _place(source)
    return _from_scipy(place[1]) if place else inspect_density(
        source, getattr(given, "dist", given), True
    ), fixed


@lru_cache(maxsize=32)
def _from_scipy(name: str) -> NumericalFamily:
    found = scipy_family(getattr(stats, name))
    assert found is not None
    return inspect_density(found[0], ("scipy.stats", name), True)


def _place(source: _custom.Family) -> tuple[str, str] | None:
    """Return the module and the name under which the density can be found again."""
    if (given := getattr(source, "distribution", None)) is not None:
        known = getattr(stats, str(source.name), None)
        is_same = known is given or (
            isinstance(known, stats.rv_continuous) and type(known) is type(given)
        )
        return ("scipy.stats", str(source.name)) if is_same else None
    cls = type(source)
    is_plain = not vars(source) and "<locals>" not in cls.__qualname__
    return (cls.__module__, cls.__qualname__) if is_plain else None


def family_state(family: NumericalFamily) -> dict[str, str]:
    """Write a family as plain data, which `read_family` takes."""
    if not isinstance(family.key, tuple):
        raise TypeError(
            f"A fit with the family {family.label} cannot be saved, since a file holds "
            "no code. Use a distribution of scipy.stats, or a subclass of snn.Family "
            "that takes no arguments and is defined at the top level of a module."
        )
    return dict(zip(("module", "name"), family.key, strict=True))


def _find(module: str, name: str) -> Any:
    for home in (module, "__main__"):
        try:
            found = reduce(
                getattr,
                name.split("."),
                sys.modules.get(home) or importlib.import_module(home),
            )
        except (ImportError, AttributeError):
            continue
        if home == "scipy.stats" or (
            isinstance(found, type) and issubclass(found, _custom.Family)
        ):
            return found
    raise ValueError(
        f"The saved fit needs the family {module}.{name}. Define or install it first."
    )
