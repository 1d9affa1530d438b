"""The most common value of a response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array


class Ties(NamedTuple):
    """The most common response.

    Attributes
    ----------
    share : float
        Its share of the observations; zero if they are five or fewer.
    n_values : int
        The number of distinct responses.
    at_end : bool
        Whether it is the least or the greatest, as under censoring.
    end_share : float
        The share of the more common of those two.
    """

    value: float
    share: float
    n_values: int
    at_end: bool
    end_share: float

    @classmethod
    def among(cls, values: Array, sizes: Array, nobs: float, n_values: int) -> Ties:
        """Choose the most common value, or an end of the range that nearly matches it.

        `values` start with the least response and end with the greatest.
        """
        end = 0 if sizes[0] >= sizes[-1] else -1
        at_end = bool(sizes[end] >= 0.8 * sizes.max())
        top = end if at_end else int(sizes.argmax())
        share = float(sizes[top] / nobs) if sizes[top] > 5 else 0.0
        return cls(
            float(values[top]), share, n_values, at_end, float(sizes[end] / nobs)
        )


def find_ties(endog: Array, counts: Array) -> Ties:
    """Find the most common response among rows with frequency weights."""
    if (counts == 1).all():
        values, sizes = np.unique(endog, return_counts=True)
    else:
        values, place = np.unique(endog[counts > 0], return_inverse=True)
        sizes = np.bincount(place, counts[counts > 0])
    return Ties.among(values, sizes, sizes.sum(), len(values))
