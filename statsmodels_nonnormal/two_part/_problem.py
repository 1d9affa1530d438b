"""The two regressions of a two-part model, posed on one design."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._compat import formula_engine
from .._typing import Array
from ..adaptive._candidates import read_candidates
from ..adaptive._model import AdaptiveModel
from ..data._design import Design
from ..data._inputs import Block, PerRow
from ..data._plain import Plain
from ..data._transformation import TRANSFORMATIONS, Transformation
from ..data.formulas._formula import Formula
from ..estimation.regression._probit import Probit
from ..estimation.regression._single_index import IndexFit
from ..models._design_model import MODELS, DesignModel, problem_of
from ..models._family_model import FamilyModel
from ..problems._linear import LinearProblem, TooFewRows
from ..problems._regression import accept

SELECTION = "exog_selection"
_LIMITS = ("left", "right", "censored", "truncated", "interval")
_OF_OTHER_MODELS = ("tobit", "error_model")  # names that `read_candidates` resolves


def read_errors(given: Any) -> tuple[str, Plain]:
    """Return the name and the options of the model of the positive rows."""
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    name, options = given if is_pair else (given, {})
    if isinstance(name, str):
        ours = [
            key
            for key, each in MODELS.items()
            if issubclass(each, FamilyModel | AdaptiveModel) and key != "heckman"
        ]
        if name not in ("gaussian", "ols"):
            check_choice("errors", name, ["normal", *ours])
        if name in ours and name not in _OF_OTHER_MODELS:
            count = isinstance(options, int)
            return name, {"n_components": options} if count else dict(options)
    try:
        return read_candidates([given], "average")[0][1:]
    except TypeError:
        raise TypeError(
            'errors must be a name such as "skew_t", a pair such as ("skew_t", '
            f'{{"fixed": {{"df": 4}}}}), a SciPy distribution or a Family; '
            f"got {given!r}."
        ) from None


class TwoPartProblem(LinearProblem):
    """The parameters of the positive part, then those of the probit.

    `design` has all rows, and the response in its own units.
    """

    def __init__(
        self, design: Design, errors: object, transformation: str | None
    ) -> None:
        _refuse_options(design)
        if transformation is not None:
            check_choice("transformation", transformation, TRANSFORMATIONS)
        self.transformation: Transformation | None = (
            None
            if transformation is None
            else TRANSFORMATIONS[transformation]._replace(name=design.endog_name)
        )
        if design.rows is not None:
            _check_response(design)
            if design.k_constant is None:
                design = accept(design, True, False)[0]
        self.design, (name, options) = design, read_errors(errors)
        omitted = design.omitted_names
        self.selection_names = design.names(SELECTION) or [
            each for each in design.coef_names if each not in omitted
        ]
        self.positive_model = self._pose_positive(MODELS[name], options, transformation)
        self._positive = positive = problem_of(self.positive_model)
        self.n_lines = positive.n_lines
        own = positive.shown_names[positive.n_shown_coef :]
        own += [f"selection.{each}" for each in self.selection_names]
        saved = {"errors": [name, positive.options], "transformation": transformation}
        super().__init__(design, "two_part", saved, own)
        self.n_scale = 0  # the scale belongs to the positive part alone
        self.n_positive_params = len(positive.names)

    def _coefficient_names(self, design: Design) -> list[str]:
        return self._positive.shown_names[: self._positive.n_shown_coef]

    @cached_property
    def domains(self) -> Array:
        anywhere = np.tile([-np.inf, np.inf], (len(self.selection_names), 1))
        return np.vstack([self._positive.domains, anywhere])

    @cached_property
    def positions(self) -> Array:
        """Those of the positive rows among all."""
        return np.flatnonzero(self.design.endog > 0)

    def selection_columns(self, rows: PerRow) -> Array:
        """Return the design of the probit at some rows."""
        if SELECTION in self.design.blocks:
            return rows.arrays[SELECTION]
        return self.columns(rows)

    @cached_property
    def weights(self) -> Array:
        """The frequency weights times the survey weights, of all rows."""
        return self.regression.plain.weights[0]

    @cached_property
    def to_selection(self) -> Array:
        """The map from the coefficients of `probit` to the user's."""
        columns = self.selection_columns(self.design)
        weighted = columns * np.sqrt(self.weights / self.weights.sum())[:, None]
        triangle = np.linalg.qr(weighted, mode="r")
        sizes = np.linalg.norm(weighted, axis=0)
        if (dependent := np.abs(np.diag(triangle)) <= 1e-10 * sizes).any():
            raise ValueError(
                f"Column {self.selection_names[dependent.argmax()]!r} of the selection "
                "equation is zero, or collinear with the columns before it. Drop it."
            )
        return np.linalg.inv(triangle)

    @cached_property
    def probit(self) -> Probit:
        columns = self.selection_columns(self.design) @ self.to_selection
        return Probit(self.design.endog > 0, columns)

    @cached_property
    def probit_fit(self) -> IndexFit:
        found = self.probit.fit(self.weights)
        if (direction := self.probit.separation(found, self.weights)) is not None:
            raise ValueError(
                "There is perfect separation in the first part: "
                f"{self._separating(direction)} whether {self.design.endog_name!r} is "
                "zero, in some rows or in all. So the probit has no finite estimate. "
                "Merge such a category with another, leave out its rows, or leave the "
                "variable out of selection=."
            )
        return found

    def _separating(self, direction: Array) -> str:
        """Name the columns that separate alone, or else those that do together."""
        used = self.weights > 0
        columns, outcome = self.selection_columns(self.design), self.probit.outcome
        ones, zeros = columns[used & outcome], columns[used & ~outcome]
        varies = np.ptp(columns[used], axis=0) > 0
        alone = (ones.min(axis=0) >= zeros.max(axis=0)) | (
            ones.max(axis=0) <= zeros.min(axis=0)
        )
        parts = np.abs(self.to_selection @ direction) * columns.std(axis=0)
        blamed = (
            alone & varies if (alone & varies).any() else parts > 0.01 * parts.max()
        )
        names = [*map(repr, compress(self.selection_names, blamed))]
        return (
            f"{', '.join(names[:8])} {'tells' if len(names) == 1 else 'tell'} exactly"
        )

    def _pose_positive(
        self, cls: type[DesignModel], options: Plain, transformation: str | None
    ) -> DesignModel:
        whole = self.design
        try:
            model = cls(self._positive_design(transformation), **options)
        except TooFewRows as error:
            raise TooFewRows(
                f"Only {len(self.positions):,} rows have a positive "
                f"{whole.endog_name!r}. {error}"
            ) from None
        lost = [n for n in model.design.omitted_names if n not in whole.omitted_names]
        if lost:
            _ = self.probit_fit  # which may have the better explanation
            raise ValueError(
                f"Column {lost[0]!r} is zero or collinear in the rows with a positive "
                f"{whole.endog_name!r}, as when a category has only zeros. So the "
                "second part cannot estimate its coefficient. Drop it, or merge the "
                "category with another."
            )
        return model

    def _positive_design(self, transformation: str | None) -> Design:
        design = self.design
        blocks = {k: each for k, each in design.blocks.items() if k != SELECTION}
        design = replace(design, blocks=blocks)
        if design.rows is None:  # it then serves only to name the parameters
            return design
        design = replace(design.take(self.positions), omitted=None)
        levels, name = design.endog, design.endog_name
        if levels.min() == levels.max():
            raise ValueError(
                f"Every positive {name!r} is {levels[0]:g}, so the second part has "
                "nothing to fit. For a binary response use smf.probit."
            )
        if self.transformation is None:
            return design
        text, response = f"np.{transformation}({name})", None
        values = self.transformation.forward(levels)
        if design.response is None and name.isidentifier():
            frame = pd.DataFrame({name: levels})
            response = Formula(f"0 + {text}", formula_engine(), frame, {"np": np})
            response.learn([])
        blocks = design.blocks | {"endog": Block(values, [text])}
        return replace(design, blocks=blocks, response=response)


def _refuse_options(design: Design) -> None:
    given = {name.partition(".")[0] for name in design.blocks}
    if "absorb" in given:
        raise ValueError(
            "two_part cannot take absorb, because a probit with an effect for each "
            "small group is biased. If the groups are large, write them as C(...)."
        )
    for name in filter(given.__contains__, _LIMITS):
        raise ValueError(
            f"two_part cannot take {name}: its zeros are true values, and its positive "
            "values must be exact. For a censored response, give the limit to "
            "smf.tobit or smf.adaptive."
        )


def _check_response(design: Design) -> None:
    endog, name = design.endog, design.endog_name
    if (negative := np.flatnonzero(endog < 0)).size:
        raise ValueError(
            f"The response {name!r} is negative in {negative.size:,} of "
            f"{len(endog):,} rows; row {design.kept_rows().label(negative[0])!r} has "
            f"{endog[negative[0]]:g}. A two-part model needs a response that is zero "
            "or positive."
        )
    counted = endog if design.freq_weights is None else endog[design.freq_weights > 0]
    if counted.all():
        raise ValueError(
            f"The response {name!r} is positive in every row: there are no zeros for "
            "the first part. Use smf.adaptive, with retransform=True for a logarithm."
        )
