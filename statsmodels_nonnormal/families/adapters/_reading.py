"""From what a user passes as ``family`` to a family, and to and from a saved one."""

from __future__ import annotations

import importlib
import sys
from contextlib import suppress
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy import stats

from ..._arguments import suggestion
from . import _custom
from ._inspection import inspect_density
from ._numerical import NumericalFamily
from ._scipy import scipy_family

_PROBED_STARTS = 5
_PROBED_ERRORS = np.sinh(np.linspace(-7, 7, 40))


def read_family(given: object) -> tuple[NumericalFamily, dict[str, float]]:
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
    elif isinstance(given, dict) and given.keys() - {"probe"} == {"module", "name"}:
        found = _find(given["module"], given["name"])
        if "probe" in given:
            _refuse_changed(found(), given)
        given = found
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


def family_state(family: NumericalFamily) -> dict[str, Any]:
    """Write a family as plain data, which `read_family` takes."""
    if not isinstance(family.key, tuple):
        raise TypeError(
            f"A fit with the family {family.label} cannot be saved, since a file holds "
            "no code. Use a distribution of scipy.stats, or a subclass of snn.Family "
            "that takes no arguments and is defined at the top level of a module."
        )
    state: dict[str, Any] = dict(zip(("module", "name"), family.key, strict=True))
    if state["module"] != "scipy.stats":
        at = family.starts[:: -(-len(family.starts) // _PROBED_STARTS)].tolist()
        state["probe"] = _probe(family.source, at)
    return state


def _probe(source: _custom.Family, at: list[list[float]]) -> dict[str, Any]:
    """Record the shapes of a family, and its log density at some values of them."""
    shapes = np.array(at).T[..., None]
    with np.errstate(all="ignore"):
        log = source.logpdf(_PROBED_ERRORS[None], *shapes) + np.zeros((len(at), 1))
    return {
        "shapes": [[s.name, float(s.low), float(s.high)] for s in source.shapes],
        "at": at,
        # Where a density underflows depends on the versions of NumPy and SciPy.
        "logpdf": np.nan_to_num(log, nan=-np.inf).clip(-500, 500).tolist(),
    }


def _refuse_changed(source: _custom.Family, state: dict[str, Any]) -> None:
    saved = state["probe"]
    with suppress(TypeError, ValueError):  # it may take other shapes now
        now = _probe(source, saved["at"])
        if now["shapes"] == saved["shapes"] and np.allclose(
            now["logpdf"], saved["logpdf"], rtol=1e-7, atol=1e-7
        ):
            return
    raise ValueError(
        f"The family {state['module']}.{state['name']} has changed since the fit was "
        "saved: its shapes or its logpdf are not the same. Restore the class as it "
        "was, or fit the model again."
    )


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
