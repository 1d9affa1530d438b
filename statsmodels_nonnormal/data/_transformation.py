"""The logarithm or square root that a formula takes of its response."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._design import Design
from .formulas._namespace import decode_namespace, value_of

_PROBES = np.array([0.5, 7.0])
_CALL = re.compile(r"([\w.]+)\s*\((.*)\)", re.DOTALL)
_PLUS_NUMBER = re.compile(r"(.+?)\s*\+\s*([\d.]+(?:[eE]-?\d+)?)", re.DOTALL)
_NUMBER_PLUS = re.compile(r"([\d.]+(?:[eE]-?\d+)?)\s*\+\s*(.+)", re.DOTALL)


class Transformation(NamedTuple):
    """log(y + shift) / log_base, or sqrt(y + shift) if there is no `log_base`.

    `name` is the text of y.
    """

    name: str
    log_base: float | None
    shift: float = 0.0

    def forward(self, values: Array) -> Array:
        if self.log_base is None:
            return np.sqrt(values + self.shift)
        return np.log(values + self.shift) / self.log_base

    def inverse(self, values: Any) -> Any:
        """Return y; a negative root stands for the least y."""
        if self.log_base is None:
            return np.maximum(values, 0.0) ** 2 - self.shift
        with np.errstate(over="ignore"):
            return np.exp(self.log_base * values) - self.shift

    def slope(self, values: Array) -> Array:
        """Return the derivative of `inverse`."""
        if self.log_base is None:
            return 2 * np.maximum(values, 0.0)
        with np.errstate(over="ignore"):
            return self.log_base * np.exp(self.log_base * values)


TRANSFORMATIONS = {
    "log": Transformation("", 1.0),
    "log1p": Transformation("", 1.0, 1.0),
    "log2": Transformation("", float(np.log(2))),
    "log10": Transformation("", float(np.log(10))),
    "sqrt": Transformation("", None),
}


def read_transformation(
    text: str, namespace: Mapping[str, Any]
) -> Transformation | None:
    """Return that of a response such as ``np.log(y + 1)``, if it has one."""
    call = _CALL.fullmatch(text.strip())
    if call is None or not _is_one_argument(call[2]):
        return None
    function, argument = call[1], call[2].strip()
    if function == "I":
        return read_transformation(argument, namespace)
    if (found := _identify(function, namespace)) is None:
        return None
    shift = found.shift
    for pattern, name, number in ((_PLUS_NUMBER, 1, 2), (_NUMBER_PLUS, 2, 1)):
        if parts := pattern.fullmatch(argument):
            argument, shift = parts[name], shift + float(parts[number])
    return found._replace(name=argument, shift=shift)


def transformation_of(design: Design) -> Transformation | None:
    """Return that of a design's response; without a formula its name tells."""
    response, namespace = design.response, {}
    if response is not None:
        saved = response.saved
        namespace = (
            decode_namespace(saved["namespace"]) if saved else response.namespace
        )
    return read_transformation(design.endog_name, namespace)


def _is_one_argument(text: str) -> bool:
    with suppress(SyntaxError):  # as in the middle of log(a) - log(b)
        # Backticks are not Python.
        call = ast.parse(f"f({re.sub('`[^`]*`', '_', text)})", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            return len(call.args) == 1 and not call.keywords
    return False


def _identify(function: str, namespace: Mapping[str, Any]) -> Transformation | None:
    """Go by a function's values, since a user's own `log` may be any function."""
    own = value_of(ast.parse(function, mode="eval").body, namespace)
    if not callable(own):
        return TRANSFORMATIONS.get(function.rpartition(".")[2])
    with suppress(Exception), np.errstate(all="ignore"):
        values = own(_PROBES.copy())
        for each in TRANSFORMATIONS.values():
            if np.allclose(values, each.forward(_PROBES), rtol=1e-12, atol=0):
                return each
    return None
