"""Collinear columns that a fit leaves out, and what is identified without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Array

_ROUNDING = 1e-12
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Omitted:
    """Which columns of ``exog`` are left out, each as a sum of those that stay."""

    mask: Array
    aliases: Array  # exog[:, mask] equals exog[:, ~mask] @ aliases

    @classmethod
    def of(cls, exog: Array, columns: Sequence[int]) -> Omitted:
        """Express some columns by the others; raise ValueError if that fails."""
        mask = np.isin(np.arange(exog.shape[1]), columns)
        norms = np.linalg.norm(exog, axis=0)
        norms[norms == 0] = 1
        kept, gone = exog[:, ~mask] / norms[~mask], exog[:, mask] / norms[mask]
        aliases, _, _, singular = np.linalg.lstsq(kept, gone, rcond=None)
        # Exact zeros keep the coefficients of the columns that play no part identified.
        condition = singular[0] / singular[-1] if singular.size else 1.0
        noise = max(_ROUNDING, 10 * np.finfo(float).eps * condition)
        aliases[np.abs(aliases) < noise * np.abs(aliases).max(axis=0, initial=0)] = 0
        if (np.linalg.norm(kept @ aliases - gone, axis=0) > _TOLERANCE * 100).any():
            raise ValueError("Only columns that the others determine can be omitted.")
        return cls(mask, aliases / norms[~mask, None] * norms[mask])

    def identifies(self, rows: Array, sizes: Array | None = None) -> Array:
        """Tell for rows of a design, or of restrictions, if the data determine them.

        `sizes` are those of the numbers that gave `rows`, if these are differences.
        """
        sizes = np.abs(rows) if sizes is None else sizes
        kept, gone = rows[..., ~self.mask], rows[..., self.mask]
        size = sizes[..., self.mask] + sizes[..., ~self.mask] @ np.abs(self.aliases)
        return (np.abs(gone - kept @ self.aliases) <= _TOLERANCE * size).all(axis=-1)
