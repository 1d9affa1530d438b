"""Find the new rows whose prediction the fitted rows do not determine."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import CollinearityWarning

from .._typing import Array
from .._warnings import warn_caller
from ..data._design import Design
from ..data._inputs import PerRow
from ._records import Effects

_ROUNDING = 1e-7  # of a change of the effects whose size is about one


def at_levels(design: Design, values: Array, rows: PerRow) -> Array:
    """Return `values`, (..., level), at each row's levels, as (..., row, factor)."""
    assert rows.absorb is not None
    sizes = [len(levels) for levels in design.levels().values()]
    return values[..., rows.absorb + np.cumsum([0, *sizes[:-1]])]


def unidentified_rows(design: Design, effects: Effects | None, rows: PerRow) -> Array:
    """Mark the rows without a prediction, and warn unless an input is just missing."""
    unknown = np.zeros(len(rows.exog), dtype=bool)
    if rows.absorb is not None:
        unknown |= (rows.absorb < 0).any(axis=1)

    def add(found: Array, cause: str) -> None:
        if (found := found & ~unknown & ~np.isnan(rows.exog).any(axis=1)).any():
            unknown[found] = True
            warn_caller(
                f"{found.sum():,} new rows are predicted as NaN: {cause}.",
                CollinearityWarning,
            )

    if effects is not None and effects.unidentified is not None:
        add(
            np.abs(at_levels(design, effects.unidentified, rows).sum(-1)) > _ROUNDING,
            f"no fitted rows connect their levels of {' and '.join(design.levels())}, "
            "so the sum of these effects is not identified",
        )
    omitted, exog, sizes = design.omitted, rows.exog, None
    # Files of earlier versions lack `by_omitted`.
    if omitted is None or (effects is not None and effects.by_omitted is None):
        return unknown
    if effects is not None:  # the columns are collinear only net of their effects
        by_column = np.empty((len(omitted.mask), len(effects.values)))
        by_column[~omitted.mask] = effects.by_coef
        by_column[omitted.mask] = effects.by_omitted
        sizes = np.abs(exog) + np.abs(by_column).max(axis=1)
        exog = exog - at_levels(design, by_column, rows).sum(axis=-1).T
    add(
        ~omitted.identifies(exog, sizes),
        "they need the coefficient of a column that was omitted as collinear "
        f"({', '.join(design.omitted_names[:8])})",
    )
    return unknown
