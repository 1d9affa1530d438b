"""Whether a response that is censored at zero is better fitted in two parts."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...blockwise._rows import AllRows
from ...data._design import Design
from ...data._transformation import transformation_of
from ...data.formulas._text import split_formula
from ...estimation.regression._probit import Probit
from ...problems._fit import Fit
from ._assumptions import CLEAR

_MOST_ROWS = 5_000  # beyond these the probit would show in the time of a fit
_INPUTS = {"endog", "exog", "exog_scale", "left", "freq_weights", "survey_weights"}


def two_part_advice(fit: Fit, all_rows: AllRows, is_contradicted: bool) -> list[str]:
    """Suggest two parts if the means are contradicted, or the zeros are."""
    if not all_rows.is_whole or (call := _two_part_call(fit.design)) is None:
        return []
    advice = f"If the zeros are true values, and not censored ones, try {call}."
    if is_contradicted:
        return [f"A two-part model may suit these data better. {advice}"]
    # The likelihood ratio would reject too often among dependent rows.
    if all_rows.dependence or (pvalue := _zeros_pvalue(fit, all_rows)) >= CLEAR:
        return []
    size = "< 0.001" if pvalue < 0.001 else f"= {pvalue:.2g}"
    return [
        "A two-part model suits these data better: a separate probit predicts which "
        f"responses are zero better than this fit does (p {size}). {advice}"
    ]


def _zeros_pvalue(fit: Fit, all_rows: AllRows) -> float:
    """Compare the fit's likelihood of which rows are zero with that of a probit.

    For Tobit the gain is a lower bound on that of Cragg's (1971) model, which has a
    coefficient more for each regressor. So the test is conservative.
    """
    data, positions = fit.problem.regression, np.arange(len(fit.design.endog))
    weights = data.plain.weights[0]
    if len(positions) > _MOST_ROWS:
        positions = positions[all_rows.tested_rows(_MOST_ROWS).rows]
        weights = data.surveyed(np.ones(len(weights)))
    weights = weights[positions] / fit.predictive.design_effect
    rows, outcome = fit.rows().take(positions), fit.design.endog[positions] > 0
    below, above = fit.forecaster.distribution(rows).log_tails(0.0)
    probit = Probit(outcome, data.standard.exog.T[positions]).fit(weights)
    gain = probit.llf - weights @ np.where(outcome, above, below)
    return float(special.chdtrc(len(probit.coef), 2 * gain)) if gain > 0 else 1.0


def _two_part_call(design: Design) -> str | None:
    """Write the model in two parts, if the response is a corner at zero."""
    blocks, left = design.blocks, design.blocks.get("left")
    if left is None or left.values.any() or blocks.keys() - _INPUTS:
        return None
    options = "".join(
        f", {key}={text}" for key, text in design.arguments.items() if key != "left"
    )
    if design.formula is None:  # what lay below the limit is no longer known
        arrays = 'np.maximum(endog, 0), exog, transformation="log"'
        return f"snn.TwoPartModel({arrays}{options})"
    name, regressors = split_formula(design.formula, "formula")
    if design.response is not None:
        seen = design.response.matrix
    elif design.source is not None and name in design.source:
        seen = design.source[name].dropna()
    else:
        return None
    if (undone := transformation_of(design)) is not None:
        name = undone.name
    if np.nanmin(seen) < 0 or (undone and undone.inverse(0.0)):
        return None
    return f"smf.two_part({f'np.log({name}) ~ {regressors}'!r}, data{options})"
