"""Find rows that are too few for the scale or the shape that they would be given."""

import numpy as np
import pandas as pd

from .._limits import MIN_SHAPE_ROWS
from .._typing import Array
from ._inputs import Block
from ._rows import Rows


def refuse_isolated_row(scale: Block, used: Array, rows: Rows) -> None:
    """Raise ValueError if one of the rows at the positions `used` stands alone.

    The line can pass through that row while its scale goes to zero, so the likelihood
    has no maximum.
    """
    matrix = scale.values if len(used) == len(rows) else scale.values[used]
    if (found := _isolated_row(matrix)) is None:
        return
    label = rows.label(used[found])
    raise ValueError(
        f"{_describe(scale, used, found)} has only one row, {label!r}, "
        "so its scale cannot be estimated. Merge it with another level, or leave that "
        "row out."
    )


def refuse_small_level(
    shape: str, block: Block, used: Array, counts: Block | None, rows: Rows
) -> None:
    """Raise ValueError if a formula gives a few observations a shape of their own."""
    weights = np.ones(len(used)) if counts is None else counts.values[used]
    matrix = block.values[used]
    rank = _standardized(matrix)[1].shape[1]
    groups = {
        f"the level where {name!r} is {'not ' * (side == 0)}{matrix[0, j]:g}": (
            matrix[:, j] == matrix[0, j]
        )
        == side
        for j, name in enumerate(block.names)
        for side in (0, 1)
    }
    if block.formula is not None:
        levels = {}
        for name in block.formula.factor_names():
            column = block.formula.frame[name].iloc[used]
            sizes = pd.Series(weights).groupby(column.to_numpy()).sum()
            for level in sizes.index[sizes < MIN_SHAPE_ROWS].tolist():
                levels[f"the level {level!r} of {name!r}"] = (
                    column == level
                ).to_numpy()
        groups = levels | groups
    for label, group in groups.items():
        count = int(weights @ group)
        is_small = 0 < count < min(MIN_SHAPE_ROWS, weights.sum() - count)
        if is_small and _standardized(matrix[~group])[1].shape[1] < rank:
            raise ValueError(
                f"In the formula for {shape}, {label} has too few rows: {count}, the "
                f"first of them {rows.label(used[group.argmax()])!r}. A shape needs at "
                f"least {MIN_SHAPE_ROWS}. Merge it with another level."
            )


def _standardized(matrix: Array) -> tuple[Array, Array]:
    """Return centred columns, and a map of them to an orthonormal basis."""
    centred = matrix - matrix[0]  # so that a constant column is exactly zero
    centred -= centred.mean(axis=0)
    gram = centred.T @ centred
    norms = np.sqrt(np.diag(gram))
    norms[norms == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = values > 1e-10
    return centred, vectors[:, kept] / norms[:, None] / np.sqrt(values[kept])


def _isolated_row(matrix: Array) -> int | None:
    """Return a row without which the matrix and a constant lose rank."""
    if len(matrix) <= matrix.shape[1] + 1:  # too few rows, which is said elsewhere
        return None
    centred, to_basis = _standardized(matrix)
    basis = centred @ to_basis
    leverage = np.einsum("ij,ij->i", basis, basis) + 1 / len(matrix)
    for row in np.flatnonzero(leverage > 1 - 1e-6):
        # An outlier has such a leverage too, but the other rows still vary.
        if _standardized(np.delete(matrix, row, axis=0))[1].shape[1] < basis.shape[1]:
            return int(row)
    return None


def _describe(scale: Block, used: Array, row: int) -> str:
    if scale.formula is not None and (names := scale.formula.factor_names()):
        factors = scale.formula.frame[names].iloc[used]
        levels = {
            name: column.iloc[[row]].tolist()[0] for name, column in factors.items()
        }
        shared = {
            name: (factors[name] == level).to_numpy() for name, level in levels.items()
        }
        for group in (*([name] for name in names), names):
            if np.all([shared[name] for name in group], axis=0).sum() == 1:
                cell = " with ".join(f"{levels[name]!r} of {name!r}" for name in group)
                return f"In the scale model, the level {cell}"
    matrix = scale.values[used]
    alone = (matrix == matrix[row]).sum(axis=0) == 1
    alone &= np.ptp(np.delete(matrix, row, axis=0), axis=0) == 0
    if alone.any():
        return f"In the scale model, a level of column {scale.names[alone.argmax()]!r}"
    return "In the scale model, a level"
