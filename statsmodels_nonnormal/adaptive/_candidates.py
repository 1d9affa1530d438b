"""The candidate error distributions of an adaptive model, as users may write them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

from .._arguments import check_choice
from ..data._design import Design
from ..data._inputs import Derived
from ..data._plain import Plain
from ..estimation.regression._regression import Regression
from ..families.adapters._reading import read_family
from ..models._design_model import MODELS, problem_of
from ..models._johnson import JohnsonSUModel
from ..problems._linear import LinearProblem, TooFewRows
from ..problems._problem import Problem
from ..problems._regression import build_regression
from ._scale_columns import default_scale_columns, with_scale_model

MAX_SHIFT = 0.5  # standard errors
_DEFAULTS: dict[str, list[object]] = {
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
# Under censoring heteroscedasticity biases slopes, so some candidates model it. So
# does too light a tail: the skew-normal would win narrowly where the skew-t is right.
# Johnson's SU has the lognormal's tail, which lies between the normal's and the t's.
# The skew-t keeps one scale: otherwise its barely finite mean would enter the slopes.
_HETEROSCEDASTIC = {"changing_spread": True}
_LIMITED: list[object] = [
    *(each for each in _DEFAULTS["other"] if each != "skew_normal"),
    JohnsonSUModel,
    *((name, _HETEROSCEDASTIC) for name in ("gaussian", "student_t", JohnsonSUModel)),
    ("normal_mixture", {"n_components": 2, **_HETEROSCEDASTIC}),
]
# The default of files that were saved before Johnson's SU was a candidate.
_FORMERLY_LIMITED = [
    *_LIMITED[:5],
    *_LIMITED[6:8],
    ("skew_t", _HETEROSCEDASTIC),
    _LIMITED[9],
]
_NO_CANDIDATES = ("adaptive", "heckman", "switching_regression", "tobit", "two_part")
_GAUSSIAN = ("gaussian", "normal", "ols", "tobit")


class Candidate(NamedTuple):
    """A label, a model's name and the options of that model."""

    label: str
    name: str
    options: dict[str, Any]

    @property
    def is_gaussian(self) -> bool:
        return (self.name, self.options) == ("normal_mixture", {"n_components": 1})

    @property
    def is_heteroscedastic(self) -> bool:
        return bool(self.options.get("changing_spread"))


class AdaptiveProblem(LinearProblem):
    """A regression line, and the candidates for the distribution of its errors."""

    def __init__(
        self,
        design: Design,
        candidates: list[Candidate] | None,
        strategy: str,
        criterion: str,
        max_shift: float = MAX_SHIFT,
    ):
        self.strategy, self.criterion, self.max_shift = strategy, criterion, max_shift
        if max_shift != MAX_SHIFT and (strategy != "guarded" or design.is_limited):
            other = "censoring or truncation, under which OLS is biased"
            raise ValueError(
                "max_shift bounds the distance of the guarded estimate from OLS. It "
                "cannot be used with "
                f"{other if design.is_limited else f'strategy={strategy!r}'}."
            )
        self.within = not design.is_limited
        for name in {"absorb", "survey_weights"} & design.blocks.keys():
            if strategy == "pretest":
                raise ValueError(f'strategy="pretest" cannot be used with {name}.')
        if strategy == "pretest" and design.is_limited:
            raise ValueError(
                'strategy="pretest" cannot be used with censoring or truncation.'
            )
        if design.shape_names:
            raise ValueError(
                "An adaptive model cannot take shape_formulas, since its candidates "
                "have different shapes. Its predictions already let the shape change "
                "with the regressors. To choose the formulas yourself, use a named "
                "model such as skew_t."
            )
        usual = read_candidates(_LIMITED if design.is_limited else None, strategy)
        if design.scale_names:
            usual = [each for each in usual if not each.is_heteroscedastic]
        self.candidates = candidates = candidates or usual
        self.has_own_candidates = candidates != usual and not (
            design.is_limited and _was_default(candidates)
        )
        listed = {each.label: [each.name, each.options] for each in candidates}
        options: Plain = {
            "candidates": listed,
            "strategy": strategy,
            "criterion": criterion,
        }
        options["max_shift"] = max_shift
        least = len(design.coef_names) + len(design.scale_names) + 1
        super().__init__(design, "adaptive", options, (), least)
        # For the heteroscedastic candidates. A saved fit brings its own.
        self.scale_columns: Derived | None = None
        if design.rows is not None and any(
            each.is_heteroscedastic for each in candidates
        ):
            self.scale_columns = default_scale_columns(self)
        if self.has_own_candidates:  # a mistake in their options should raise now
            self.problems = [*map(self._pose, candidates)]

    @property
    def is_guarded(self) -> bool:
        """Under censoring or truncation OLS is biased, so it is no anchor."""
        return self.strategy == "guarded" and not self.design.is_limited

    @cached_property
    def problems(self) -> list[Problem | None]:
        """Each candidate's, on these very arrays; None if it cannot be posed."""
        return [*map(self._pose, self.candidates)]

    def variant(
        self, strategy: str | None = None, max_shift: float = MAX_SHIFT
    ) -> AdaptiveProblem:
        """Return the same rows and candidates with another strategy or bound."""
        other = copy.copy(self)
        other.strategy, other.max_shift = strategy or self.strategy, max_shift
        other.options = self.options | {
            "strategy": other.strategy,
            "max_shift": max_shift,
        }
        return other

    def with_scale_columns(self, columns: Derived | None) -> AdaptiveProblem:
        """Return the problem whose heteroscedastic candidates have those columns."""
        if columns is None:
            return self
        other = self.on(self.design)
        other.scale_columns = columns
        if "regression" in vars(self):
            return other.with_regression(self.regression)
        return other

    def gaussian(self) -> Problem | None:
        return self._pose(_read("gaussian"))

    @cached_property
    def _heteroscedastic_rows(self) -> tuple[Design, Regression | None]:
        assert self.scale_columns is not None
        design = with_scale_model(self.design, self.scale_columns)
        return design, build_regression(
            design, True, self.within
        ) if design.rows else None

    def _pose(self, candidate: Candidate) -> Problem | None:
        design, data = self.design, vars(self).get("regression")
        if candidate.is_heteroscedastic:
            if self.scale_columns is None:
                return None
            design, data = self._heteroscedastic_rows
        options = {
            k: v for k, v in candidate.options.items() if k not in _HETEROSCEDASTIC
        }
        try:
            problem = problem_of(MODELS[candidate.name](design, **options))
        except TooFewRows:
            return None
        assert isinstance(problem, Problem)
        if problem.n_effects and self.within:
            problem = problem.within_transformed()
        if data is not None and problem.may_centre_scale:
            return problem.with_regression(data)
        return problem


def read_candidates(given: Iterable[object] | None, strategy: str) -> list[Candidate]:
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


def _was_default(candidates: list[Candidate]) -> bool:
    former = [*map(_read, _FORMERLY_LIMITED)]
    return candidates in (
        former,
        [each for each in former if not each.is_heteroscedastic],
    )


def _is_family(given: object) -> bool:
    return hasattr(given, "logpdf") or hasattr(given, "logpmf")


def _with_family(given: object, options: Mapping[str, Any]) -> Candidate:
    family, frozen = read_family(given)
    own = {key: value for key, value in options.items() if key != "family"}
    if frozen:
        own["fixed"] = frozen | dict(own.get("fixed") or {})
    return Candidate(_label(family.label, own), "error_model", own | {"family": family})


def _read(given: Any) -> Candidate:
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    family, options = given if is_pair else (given, {})
    if isinstance(options, Integral):
        options = {"n_components": int(options)}
    family = getattr(family, "__self__", family)  # a formula function
    name = next((name for name, cls in MODELS.items() if cls is family), family)
    if isinstance(options, Mapping) and (name == "error_model" or _is_family(name)):
        return _with_family(
            name if _is_family(name) else options.get("family"), options
        )
    if not isinstance(name, str) or not isinstance(options, Mapping):
        raise TypeError(
            'A candidate is a name such as "skew_t", or a pair such as ("skew_t", 2) '
            f'or ("skew_t", {{"fixed": {{"df": 4}}}}), or a SciPy distribution; '
            f"got {given!r}."
        )
    check_choice(
        "A candidate",
        name,
        [*_GAUSSIAN, *(k for k in MODELS if k not in _NO_CANDIDATES)],
    )
    if name in _GAUSSIAN:
        return Candidate(
            _label(name, options), "normal_mixture", {**options, "n_components": 1}
        )
    return Candidate(_label(name, options), name, dict(options))


def _label(name: str, options: Mapping[str, Any]) -> str:
    if options.get("center", "mean") != "mean":
        raise ValueError(
            'Candidates need center="mean", to have comparable intercepts.'
        )
    shown = [str(v) if k == "n_components" else f"{k}={v}" for k, v in options.items()]
    return f"{name}({', '.join(shown)})".replace("=True", "") if shown else name
