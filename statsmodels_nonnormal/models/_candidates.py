"""The candidate error laws of an adaptive model, as users may write them."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

from .._arguments import check_choice
from ..estimation.likelihood._spec import ErrorSpec
from ._error_model import ErrorModel

_DEFAULTS: dict[str, list[Any]] = {
    "pretest": [("normal_mixture", 2)],
    "other": [
        "gaussian",
        "student_t",
        "skew_normal",
        "skew_t",
        ("normal_mixture", 2),
        ("normal_mixture", {"n_components": 2, "common_scale": True}),
    ],
}
_GAUSSIAN = ("gaussian", "normal", "ols")


class Candidate(NamedTuple):
    """A label, a model's name and the options of that model."""

    label: str
    name: str
    options: dict[str, Any]


def error_models(base: type[ErrorModel] = ErrorModel) -> dict[str, type[ErrorModel]]:
    """Return the models with one regression line, by their formula names."""
    has_one_line = "_short_name" in vars(base) and base._spec_type is ErrorSpec
    found = {base._short_name: base} if has_one_line else {}
    for subclass in base.__subclasses__():
        found = error_models(subclass) | found
    return found


def read_candidates(given: Any, strategy: str) -> list[Candidate]:
    """Return checked candidates; for "pretest" the Gaussian and one mixture."""
    if given is None:
        given = _DEFAULTS.get(strategy, _DEFAULTS["other"])
    if isinstance(given, Mapping):
        found = [_read(each)._replace(label=str(key)) for key, each in given.items()]
    else:
        found = [_read(each) for each in ([given] if isinstance(given, str) else given)]
    labels = [each.label for each in found]
    if not found or len(set(labels)) < len(labels):
        raise ValueError(f"candidates must be one or more distinct laws, not {labels}.")
    if strategy != "pretest":
        return found
    gaussian = _read("gaussian")
    mixtures = [each for each in found if each[1:] != gaussian[1:]]
    if [each.name for each in mixtures] != ["normal_mixture"]:
        raise ValueError(
            'strategy="pretest" chooses between OLS and one normal mixture, so '
            'candidates may name only that, as in [("normal_mixture", 3)].'
        )
    return [gaussian, *mixtures]


def _read(given: Any) -> Candidate:
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    family, options = given if is_pair else (given, {})
    if isinstance(options, Integral):
        options = {"n_components": int(options)}
    family = getattr(family, "__self__", family)  # a formula function
    name = getattr(family, "_short_name", family)
    if not isinstance(name, str) or not isinstance(options, Mapping):
        raise TypeError(
            'A candidate is a name such as "skew_t", or a pair such as ("skew_t", 2) '
            f'or ("skew_t", {{"fixed": {{"df": 4}}}}); got {given!r}.'
        )
    check_choice("A candidate", name, [*_GAUSSIAN, *error_models()])
    if options.get("center", "mean") != "mean":
        raise ValueError(
            'Candidates need center="mean", to have comparable intercepts.'
        )
    shown = [str(v) if k == "n_components" else f"{k}={v}" for k, v in options.items()]
    label = f"{name}({', '.join(shown)})" if shown else name
    if name in _GAUSSIAN:
        return Candidate(label, "normal_mixture", {**options, "n_components": 1})
    return Candidate(label.replace("=True", ""), name, dict(options))
