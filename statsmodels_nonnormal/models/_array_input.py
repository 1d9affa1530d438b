"""Build a design from arrays, and check the numbers of any design."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from .._arguments import check_choice
from .._typing import Array
from ._columns import PANDAS, describe, float_matrix, float_vector, repeated
from ._design import Design
from ._rows import Rows

# For each input, a float matrix and the names of its columns if it has any.
Inputs = dict[str, tuple[Array, list[str] | None]]


class MissingValueError(MissingDataError, ValueError):
    """Missing values that were not to be dropped; caught as either base class."""


def design_from_arrays(
    endog: Any, exog: Any, extras: dict[str, Any], missing: str
) -> Design:
    """Align, copy and check the inputs of a model's constructor."""
    response, name = float_vector(endog, "endog")
    index = next((v.index for v in (endog, exog) if isinstance(v, PANDAS)), None)
    if index is not None and len(index) != len(response):
        raise ValueError(
            f"exog has {len(index):,} rows, but endog has {len(response):,}."
        )
    rows = Rows(len(response), None if index is None else index.copy())
    inputs: Inputs = {"endog": (response[:, None], None if name is None else [name])}
    inputs |= read_inputs({"exog": exog, **extras}, rows)
    if exog is None:
        inputs["exog"] = (np.ones((len(rows), 1)), None)
    complete = complete_rows(inputs, rows, missing)
    return checked_design(inputs, rows, complete, intercept_only=exog is None)


def read_inputs(given: dict[str, Any], rows: Rows) -> Inputs:
    """Bring the inputs that are not None to the kept rows, as float matrices."""
    inputs: Inputs = {}
    for name, values in given.items():
        if values is None:
            continue
        if isinstance(values, str):
            raise TypeError(
                f"{name} can be a column name only with a formula; pass its values."
            )
        values = rows.match(values, name)
        if name in ("exog", "exog_scale"):
            inputs[name] = float_matrix(values, name)
        else:
            vector, label = float_vector(values, name)
            inputs[name] = (vector[:, None], None if label is None else [label])
    return inputs


def complete_rows(inputs: Inputs, rows: Rows, missing: str) -> Array | None:
    """Return a mask of the rows to keep, or None for all; refuse infinite values."""
    check_choice("missing", missing, ("none", "drop", "raise"))
    if not len(rows):
        raise ValueError("The data are empty: there are no rows to fit.")
    suspects = [key for key, (a, _) in inputs.items() if not np.isfinite(a).all()]
    if not suspects:
        return None
    complete = np.ones(len(rows), dtype=bool)
    for key in suspects:
        gaps = np.isnan(inputs[key][0])
        if missing != "drop" and gaps.any():
            what, where = _locate(gaps, key, inputs, rows)
            raise MissingValueError(
                f"{what} has missing values (NaN) {where}. Pass missing='drop' to "
                "leave those rows out."
            )
        complete &= ~gaps.any(axis=1)
        if not complete.any():
            what, where = _locate(gaps, key, inputs, rows)
            raise MissingValueError(
                f"No rows are left without missing values. {what} has them {where}."
            )
    for key in suspects:
        infinite = np.isinf(inputs[key][0]) & complete[:, None]
        if infinite.any():
            what, where = _locate(infinite, key, inputs, rows)
            raise ValueError(f"{what} has infinite values (inf) {where}.")
    return complete


def _locate(flags: Array, key: str, inputs: Inputs, rows: Rows) -> tuple[str, str]:
    """Describe the column with the most flags, and where they are."""
    column = int(flags.sum(axis=0).argmax())
    flagged = np.flatnonzero(flags[:, column])
    names = inputs[key][1]
    label = names[column] if names else column if flags.shape[1] > 1 else None
    first = rows.label(flagged[0])
    where = f"in {flagged.size:,} of {len(rows):,} rows, first in row {first!r}"
    return describe(key, label), where


def checked_design(
    inputs: Inputs, rows: Rows, complete: Array | None, **facts: Any
) -> Design:
    """Drop incomplete rows, check what is left and name its columns."""
    arrays: dict[str, Any] = {}
    for key, (matrix, _) in inputs.items():
        matrix = matrix if complete is None else matrix[complete]
        arrays[key] = matrix if key in ("exog", "exog_scale") else matrix[:, 0]
    if complete is not None:
        rows = rows.select(np.flatnonzero(complete))
    if "exog_scale" in arrays and not arrays["exog_scale"].shape[1]:
        del arrays["exog_scale"]
    if not arrays["exog"].shape[1]:
        raise ValueError("The design has no columns. It needs at least an intercept.")
    names = {key: inputs[key][1] for key in arrays}
    for key, labels in names.items():
        if twice := repeated(labels or []):
            raise ValueError(f"{key} has a duplicated column name, {twice[0]!r}.")
    weights = arrays.get("freq_weights")
    nobs = len(rows) if weights is None else _total_weight(weights, rows)
    endog_name = (names["endog"] or ["y"])[0]
    _check_variation(arrays, endog_name)
    n_scale = arrays["exog_scale"].shape[1] if "exog_scale" in arrays else 0
    if rows.index is None and (names["endog"] or names["exog"]):  # polars
        rows = Rows(rows.n_given, pd.RangeIndex(rows.n_given), rows.kept)
    return Design(
        nobs=nobs,
        endog_name=endog_name,
        coef_names=names["exog"] or _default_names(arrays["exog"]),
        scale_names=names.get("exog_scale") or [f"z{j + 1}" for j in range(n_scale)],
        named=[key for key in ("exog", "exog_scale") if names.get(key)],
        labelled=rows.index is not None,
        has_offset="offset" in arrays,
        rows=rows,
        **arrays,
        **facts,
    )


def _total_weight(weights: Array, rows: Rows) -> int:
    invalid = np.flatnonzero((weights < 0) | (weights != np.floor(weights)))
    if invalid.size:
        raise ValueError(
            "freq_weights count repeated rows, so they must be non-negative whole "
            f"numbers; row {rows.label(invalid[0])!r} has {weights[invalid[0]]}."
        )
    if not weights.any():
        raise ValueError("freq_weights are all zero: there are no rows to fit.")
    return int(weights.sum())


def _check_variation(arrays: dict[str, Array], name: str) -> None:
    response, what = arrays["endog"], f"The response {name!r}"
    if "offset" in arrays:
        response, what = response - arrays["offset"], f"{what} less the offset"
    if "freq_weights" in arrays:
        response = response[arrays["freq_weights"] > 0]
    if response.size == 1:
        raise ValueError("There is only one row to fit, fewer rows than parameters.")
    if response.min() == response.max():
        raise ValueError(
            f"{what} is constant (always {response[0]:g}): there is nothing to fit."
        )


def constant_column(exog: Array) -> int | None:
    """Return the position of the first nonzero constant column, if there is one."""
    first = exog[0]
    # A few rows rule out most columns without a pass over the matrix.
    sample = exog[:: max(1, len(exog) // 16)]
    for j in np.flatnonzero((sample == first).all(axis=0) & (first != 0)):
        if (exog[:, j] == first[j]).all():
            return int(j)
    return None


def _default_names(exog: Array) -> list[str]:
    """Name columns as statsmodels does."""
    constant = constant_column(exog)
    names = [f"x{j + 1}" for j in range(exog.shape[1] - (constant is not None))]
    if constant is not None:
        names.insert(constant, "const")
    return names
