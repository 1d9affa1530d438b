"""Calls and terms to suggest, which run as printed and keep the user's options."""

from __future__ import annotations

import numpy as np

from ...data._call import as_text
from ...data._design import Design
from ...data.formulas._text import quoted
from ...estimation.regression._ties import Ties
from ...problems._linear import LinearProblem
from ...problems._problem import Problem


def censoring_call(ties: Ties, problem: LinearProblem) -> str:
    """Return the call that treats the most common response as a limit.

    It is that of Tobit, unless the user gave options of another error distribution.
    """
    design, endog = problem.design, problem.regression.endog
    is_low = ties.value <= np.median(endog) and ties.value < endog.max()
    arguments = design.arguments | {"left" if is_low else "right": as_text(ties.value)}
    name, own = "tobit", _distribution_options(problem)
    if own == {"n_components": "1"} and problem.name == "normal_mixture":
        own = {}  # that is Tobit's distribution
    if own or design.shape_names:
        name = problem.name
        if (family := problem.options.get("family")) is not None:
            is_scipy = family.key == ("scipy.stats", family.label)
            own["family"] = repr(family.label) if is_scipy else "family"
    keywords = ", ".join(f"{key}={text}" for key, text in (arguments | own).items())
    if design.formula is None:
        model = name.title().replace("_", "") + "Model" * (not name.endswith("model"))
        return f"snn.{model}(endog, exog, {keywords})"
    return f"smf.{name}({design.formula!r}, data, {keywords})"


def _distribution_options(problem: LinearProblem) -> dict[str, str | None]:
    """Write the options of a named model that do not have their default values."""
    if not isinstance(problem, Problem):
        return {}
    is_mixture = problem.name in ("normal_mixture", "switching_regression")
    defaults = {"center": "mean", "fixed": {}, "bounds": {}, "common_scale": False}
    defaults |= {"n_components": 1 + is_mixture, "max_variance_ratio": 100.0}
    return {
        key: as_text(value)
        for key, value in problem.options.items()
        if key in defaults and value != defaults[key]
    }


def term_of(design: Design, column: str) -> str:
    """Return the text of the formula's term to which a column of the line belongs."""
    if (formula := design.blocks["exog"].formula) is None:
        return column
    position = design.coef_names.index(column)
    term = next(k for k, own in formula.term_columns.items() if position in own)
    if formula.engine == "patsy":
        return term
    # formulaic prints factors without their backticks and braces.
    text, parts = formula.text.replace(" ", ""), []
    for part in term.split(":"):
        braced = f"{{{part}}}"
        if part in formula.frame:
            parts.append(quoted(part))
        else:
            parts.append(braced if braced.replace(" ", "") in text else part)
    return ":".join(parts)


def scale_option(problem: LinearProblem, columns: list[str]) -> str | None:
    """Return the option that adds columns of the line to the scale, if any is new."""
    design = problem.design
    exog, scale = design.blocks["exog"], design.blocks.get("exog_scale")
    if scale is not None and scale.derived is not None:
        scale = None  # a candidate's own
    if not (columns := [c for c in columns if scale is None or c not in scale.names]):
        return None
    if exog.formula is not None and (scale is None or scale.formula is not None):
        terms = [scale.formula.label] if scale and scale.formula else []
        terms += dict.fromkeys(term_of(design, column) for column in columns)
        text = as_text("~ " + " + ".join(terms))
        return f"a scale_formula with {', '.join(terms)} (scale_formula={text})"
    if exog.formula is not None or scale is not None:
        return f"adding {', '.join(columns)} to exog_scale"
    if exog.is_named:
        return f"exog_scale=exog[{columns!r}]"
    return f"exog_scale=exog[:, {[*map(exog.names.index, columns)]}]"
