"""Capture, save and find again the functions and constants that a formula names."""

import ast
import copy
import importlib
import pickle
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import ModuleType

import numpy as np
from patsy import EvalEnvironment

from ..._typing import EvalEnv
from .._plain import Plain, decode_value, encode_value


def caller_namespace(eval_env: EvalEnv) -> Mapping[str, object]:
    """Resolve `eval_env`, where depth 0 is the caller of this function's caller."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if isinstance(eval_env, EvalEnvironment):
        return eval_env.namespace
    depth = 0 if eval_env is None else eval_env
    if not isinstance(depth, int | np.integer) or depth < -1:
        raise TypeError(
            f"eval_env must be a dict, a stack depth or -1, not {eval_env!r}."
        )
    return {} if depth == -1 else EvalEnvironment.capture(int(depth), 2).namespace


def capture(names: Iterable[str], namespace: Mapping[str, object]) -> dict[str, object]:
    """Take the given names, copying containers so that later edits move nothing."""
    captured = {}
    for name in names:
        with suppress(KeyError):
            value = namespace[name]
            is_container = isinstance(value, list | dict | np.ndarray)
            captured[name] = copy.copy(value) if is_container else value
    return captured


def value_of(code: ast.expr, namespace: Mapping[str, object]) -> object:
    """Evaluate an argument in a formula ahead of the engine, which reports errors."""
    with suppress(Exception):
        return eval(compile(ast.Expression(code), "<formula>", "eval"), {}, namespace)
    return None


def encode_namespace(namespace: Mapping[str, object]) -> Plain:
    """Write constants by value, and modules and functions by where they live."""
    state: Plain = {}
    for name, value in namespace.items():
        if isinstance(value, ModuleType):
            state[name] = {"module": value.__name__, "attribute": None}
            continue
        try:
            state[name] = {"value": encode_value(value)}
        except TypeError:
            attribute = getattr(value, "__name__", None)
            if not (isinstance(attribute, str) and attribute.isidentifier()):
                attribute = name
            module = getattr(value, "__module__", None)
            module = module or pickle.whichmodule(value, attribute)  # type: ignore[attr-defined]
            state[name] = {"module": module, "attribute": attribute}
    return state


def decode_namespace(state: Plain) -> dict[str, object]:
    """Undo `encode_namespace`; what is not at home is sought in the main script."""
    namespace = {}
    for name, entry in state.items():
        if "value" in entry:
            namespace[name] = decode_value(entry["value"])
            continue
        try:
            module = importlib.import_module(entry["module"])
            attribute = entry["attribute"]
            namespace[name] = getattr(module, attribute) if attribute else module
        except (ImportError, AttributeError):
            namespace.update(capture([name], vars(sys.modules["__main__"])))
    return namespace
