"""The bar of fixest's formulas, which in Python is a bitwise or."""

import re

import pandas as pd
from pandas.api.types import infer_dtype
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._warnings import warn_caller
from ._text import split_at


def warn_of_bar(formula: str, table: pd.DataFrame) -> None:
    """Give the call with ``absorb`` that ``y ~ x | unit`` probably means."""
    model, effects = split_at(formula, "|")
    if not model:
        return
    first = re.split(r"\s*[+:^|]", effects)[0]
    kind = infer_dtype(table[first]) if first in table.columns else None
    if kind == "boolean":  # the or of two conditions
        return
    advice = (
        f"To absorb fixed effects, write the formula as {model!r} and pass "
        f"absorb={effects!r}."
    )
    if kind not in ("integer", None):
        raise ValueError(f"The | in {formula!r} does not absorb effects. {advice}")
    warn_caller(
        f"The | in {formula!r} is Python's bitwise or, and absorbs nothing. {advice} "
        "If you mean the bitwise or, write it inside I().",
        ValueWarning,
    )
