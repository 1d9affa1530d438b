"""Newton's method for a concave likelihood of one linear index, as in a GLM."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ._least_squares import FULL_LEVERAGE

# From the index to each row's log-likelihood, its slope, and minus its curvature.
RowTerms = Callable[[Array], tuple[Array, Array, Array]]

_MAX_STEPS = 100
_TOLERANCE = 1e-16  # of the gain in log-likelihood, per unit of information


class IndexFit(NamedTuple):
    """A maximum, with the inverse of the information there."""

    coef: Array
    llf: float
    inverse: Array
    converged: bool


def maximize_index(
    columns: Array, weights: Array, terms: RowTerms, start: Array
) -> IndexFit:
    """Maximize over the coefficients of well-scaled `columns`, (row, column)."""
    coef, converged = start, False
    values, slopes, curvatures = terms(columns @ coef)
    for _ in range(_MAX_STEPS):
        llf, score = weights @ values, (weights * slopes) @ columns
        information = columns.T * (weights * curvatures) @ columns
        inverse = np.linalg.pinv(information, 1e-14, hermitian=True)
        step = inverse @ score
        if converged := bool(score @ step <= _TOLERANCE * (weights @ curvatures)):
            break
        for _ in range(60):
            with np.errstate(over="ignore", invalid="ignore"):
                trial = terms(columns @ (coef + step))
                if weights @ trial[0] >= llf - 1e-12 * abs(llf):
                    break
            step = step / 2
        else:
            break
        coef, (values, slopes, curvatures) = coef + step, trial
    return IndexFit(coef, float(weights @ values), inverse, converged)


def index_influence(
    columns: Array,
    factors: Array | float,
    terms: RowTerms,
    fit: IndexFit,
    leverage_power: float,
) -> Array:
    """Return how one observation of each row moves the coefficients, (row, column).

    `factors` are the part of the weights that is no frequency.
    """
    _, slopes, curvatures = terms(columns @ fit.coef)
    moves = columns @ fit.inverse
    leverage = (factors * curvatures * (moves * columns).sum(axis=1)).clip(
        max=FULL_LEVERAGE
    )
    return moves * (factors * slopes / (1 - leverage) ** leverage_power)[:, None]
