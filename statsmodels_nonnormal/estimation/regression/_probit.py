"""The probit likelihood of a binary outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._typing import Array
from ._single_index import IndexFit, maximize_index

_FLAT = 1e-10  # the information per observation that counts as none


@dataclass(frozen=True, eq=False)
class Probit:
    """An outcome of booleans, and well-scaled regressors (row, column)."""

    outcome: Array
    columns: Array

    def terms(self, index: Array) -> tuple[Array, Array, Array]:
        """Return each row's log-likelihood, its slope, and minus its curvature."""
        sign = np.where(self.outcome, 1.0, -1.0)
        margin = sign * index
        values = special.log_ndtr(margin)
        mills = np.exp(-(margin**2) / 2 - values) / np.sqrt(2 * np.pi)
        return values, sign * mills, mills * (mills + margin)

    def fit(self, weights: Array, start: Array | None = None) -> IndexFit:
        start = np.zeros(self.columns.shape[1]) if start is None else start
        return maximize_index(self.columns, weights, self.terms, start)

    def separation(self, fit: IndexFit, weights: Array) -> Array | None:
        """Return a direction in which the likelihood rises for ever, if there is one.

        The search has followed it until the separated rows carry no information.
        """
        columns, curvatures = self.columns, self.terms(self.columns @ fit.coef)[2]
        values, vectors = np.linalg.eigh(columns.T * (weights * curvatures) @ columns)
        is_flat = values < _FLAT * weights.sum()
        if not is_flat.any():
            return None
        return vectors[:, is_flat] @ (fit.coef @ vectors[:, is_flat])
