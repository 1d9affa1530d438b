"""The error distributions of a selection model, as users may write them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._arguments import check_choice
from ..adaptive._candidates import Candidate, read_candidates
from ..data._design import Design
from ..data._plain import Plain
from ..models._design_model import MODELS, problem_of
from ..problems._problem import Problem
from ._problem import HeckmanProblem, read_association

# Among these errors="adaptive" picks: heavy tails, skew of two kinds, and two modes.
ADAPTIVE: list[object] = [
    "normal",
    "bivariate_t",
    "student_t",
    "skew_t",
    "johnson_su",
    ("normal_mixture", 2),
]
_NAMES = (
    *("normal", "bivariate_t", "adaptive", "student_t", "skew_normal", "skew_t"),
    *("skew_slash", "skew_contaminated_normal", "normal_mixture", "johnson_su"),
    *("power_normal", "gaussian"),
)
_WITH_CUSP = ("exponential_power", "bimodal_power_normal", "skewed_generalized_t")
_STANDS_FOR = {"bivariate_t": "student_t", "adaptive": "normal"}
_ROW_OPTIONS = ("changing_spread", "hasconst", "missing")


def read_errors(errors: object) -> tuple[Any, Candidate]:
    """Return `errors` as plain data, and the model of its margin."""
    if isinstance(errors, str):
        if errors not in _WITH_CUSP:
            check_choice("errors", errors, _NAMES)
        return errors, read_candidates([_STANDS_FOR.get(errors, errors)], "average")[0]
    if isinstance(errors, list | tuple) and len(errors) == 2:
        name = errors[0]
        if isinstance(name, str) and name in _STANDS_FOR:
            raise ValueError(
                f"errors={name!r} takes no options of its own. Give fixed and bounds "
                "to the model."
            )
        if isinstance(name, str) and name not in ("error_model", *_WITH_CUSP):
            check_choice("errors", name, _NAMES)
    try:
        found = read_candidates([errors], "average")[0]
    except TypeError as error:
        raise TypeError(str(error).replace("A candidate", "errors")) from None
    for name in found.options.keys() & {*_ROW_OPTIONS}:
        raise ValueError(f"The options of errors cannot include {name}.")
    return [found.name, found.options], found


def pose(design: Design, options: Plain) -> HeckmanProblem:
    """Return the problem of a model's options; for "adaptive", the normal one."""
    errors, margin = read_errors(options["errors"])
    own, restrictions = dict(margin.options), {}
    for key in ("fixed", "bounds"):
        restrictions[key] = dict(own.get(key) or {}) | options[key]
        own[key] = {k: v for k, v in restrictions[key].items() if k != "rho"}
        if errors == "adaptive" and own[key]:
            raise ValueError(
                f'With errors="adaptive", {key} can name only rho, since the other '
                "parameters differ between the distributions. Name one in errors."
            )
    own["center"] = options["center"]
    outcome = problem_of(MODELS[margin.name](replace(design, origins={}), **own))
    assert isinstance(outcome, Problem)
    if outcome.spec.family.has_cusp:
        raise ValueError(
            f"errors must have a smooth density, but the {outcome.spec.family.label} "
            'density has a cusp. Use "student_t", "skew_t" or "johnson_su".'
        )
    association = read_association(errors == "bivariate_t", **restrictions)
    options = options | {"errors": errors}
    return HeckmanProblem(design, options, outcome.spec, association)
