"""All that differs between statsmodels 0.14 and 0.15."""

from typing import Any

import pandas as pd
import statsmodels
import statsmodels.formula

BEFORE_0_15 = statsmodels.__version__.startswith("0.14")

# Where statsmodels looks on ``model.data`` for the terms of a formula.
SPEC_ATTRIBUTE = "design_info" if BEFORE_0_15 else "model_spec"


def formula_engine() -> str:
    """Name the formula engine that statsmodels is now set to use."""
    return "patsy" if BEFORE_0_15 else statsmodels.formula.options.formula_engine


def formulaic_matrix(
    formula: str, frame: pd.DataFrame, namespace: dict[str, object]
) -> Any:
    """Evaluate a one-sided formula with formulaic, in the term order of ``smf.ols``."""
    import formulaic

    # statsmodels reorders terms through their text, which loses backticks.
    if BEFORE_0_15 or "`" in formula:
        return formulaic.model_matrix(formula, frame, context=namespace)
    from statsmodels.formula._manager import FormulaManager

    return FormulaManager("formulaic").get_matrices(formula, frame, eval_env=namespace)
