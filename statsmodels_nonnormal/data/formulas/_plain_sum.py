"""The design of a sum of numeric columns, which needs no formula engine.

It is the most common formula, and an engine would take much of a small fit's time.
"""

import keyword
import re

import numpy as np
import pandas as pd

from ..._typing import Array

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def plain_sum(
    text: str, frame: pd.DataFrame, unwanted: list[str]
) -> tuple[list[str], Array] | None:
    """Return the columns' names and the matrix, or None for any other formula."""
    terms = [term.strip(" ") for term in text.split("+")]
    columns = terms[terms[0] in ("0", "1") :]
    if not columns or columns != [*frame.columns] or "Intercept" in columns:
        return None
    if not all(
        _NAME.fullmatch(name) and not keyword.iskeyword(name) for name in columns
    ):
        return None
    if any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        return None
    every = ["Intercept"] * (terms[0] != "0") + columns
    matrix = np.empty((len(every), len(frame)))
    matrix[: -len(columns)] = 1.0
    for row, (_, values) in zip(matrix[-len(columns) :], frame.items(), strict=True):
        row[:] = values.to_numpy()
    gaps = np.isnan(matrix).any(axis=0)
    if gaps.all():
        return None
    matrix[:, gaps] = np.nan
    wanted = [name not in unwanted for name in every]
    names = [name for name in every if name not in unwanted]
    return names, (matrix if all(wanted) else matrix[wanted]).T
