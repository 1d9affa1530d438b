"""The candidate error distributions of an adaptive model, as users may write them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

from .._arguments import check_choice
from ..data._design import Design
from ..models._design_model import MODELS, problem_of
from ..problems._linear import LinearProblem, TooFewRows
from ..problems._problem import Problem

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
_NO_CANDIDATES = ("adaptive", "switching_regression")
_GAUSSIAN = ("gaussian", "normal", "ols")


class Candidate(NamedTuple):
    """A label, a model's name and the options of that model."""

    label: str
    name: str
    options: dict[str, Any]


class AdaptiveProblem(LinearProblem):
    """A regression line, and the candidates for the distribution of its errors."""

    within = True

    def __init__(
        self, design: Design, candidates: list[Candidate], strategy: str, criterion: str
    ):
        self.candidates, self.strategy, self.criterion = candidates, strategy, criterion
        for name in {"absorb", "survey_weights"} & design.blocks.keys():
            if strategy == "pretest":
                raise ValueError(f'strategy="pretest" cannot go with {name}.')
        self.has_own_candidates = candidates != read_candidates(None, strategy)
        listed = {each.label: [each.name, each.options] for each in candidates}
        options = {"candidates": listed, "strategy": strategy, "criterion": criterion}
        least = len(design.coef_names) + len(design.scale_names) + 1
        super().__init__(design, "adaptive", options, (), least)
        if self.has_own_candidates:  # a mistake in their options should raise now
            self.problems = [*map(self._pose, candidates)]

    @cached_property
    def problems(self) -> list[Problem | None]:
        """Each candidate's, on these very arrays; None if the rows are too few."""
        return [*map(self._pose, self.candidates)]

    def _pose(self, candidate: Candidate) -> Problem | None:
        try:
            problem = problem_of(
                MODELS[candidate.name](self.design, **candidate.options)
            )
        except TooFewRows:
            return None
        assert isinstance(problem, Problem)
        problem = problem.within_transformed() if problem.n_effects else problem
        if "regression" in vars(self) and problem.may_centre_scale:
            problem.regression = self.regression
        return problem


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
        raise ValueError(
            f"candidates must be one or more distinct distributions, not {labels}."
        )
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
    name = next((name for name, cls in MODELS.items() if cls is family), family)
    if not isinstance(name, str) or not isinstance(options, Mapping):
        raise TypeError(
            'A candidate is a name such as "skew_t", or a pair such as ("skew_t", 2) '
            f'or ("skew_t", {{"fixed": {{"df": 4}}}}); got {given!r}.'
        )
    check_choice(
        "A candidate",
        name,
        [*_GAUSSIAN, *(k for k in MODELS if k not in _NO_CANDIDATES)],
    )
    if options.get("center", "mean") != "mean":
        raise ValueError(
            'Candidates need center="mean", to have comparable intercepts.'
        )
    shown = [str(v) if k == "n_components" else f"{k}={v}" for k, v in options.items()]
    label = f"{name}({', '.join(shown)})" if shown else name
    if name in _GAUSSIAN:
        return Candidate(label, "normal_mixture", {**options, "n_components": 1})
    return Candidate(label.replace("=True", ""), name, dict(options))
