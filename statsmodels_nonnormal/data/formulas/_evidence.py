"""Tell whether a formula gives new rows the design that it gave the fitted ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._typing import Array
from .._plain import Plain, decode_frame, decode_index, encode_frame, encode_index

Evaluator = Callable[[pd.DataFrame], Array]

_STRETCH_ROWS = 2_000
_SPACED_ROWS = 5_000
_TOLERANCE = 1e-9  # of the largest value in a column


class Mismatch(Exception):
    """A column of the design came out differently; `args` holds its position."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rows of a formula's variables, under their labels, and the design they gave."""

    frame: pd.DataFrame
    matrix: Array

    def check(
        self,
        design: Evaluator,
        trials: Iterable[Array | slice],
        gaps_pass: bool = False,
    ) -> None:
        """Evaluate each selection of rows by itself; raise Mismatch if one differs."""
        size = np.abs(self.matrix).max(
            axis=0, where=np.isfinite(self.matrix), initial=0
        )
        for rows in trials:
            with np.errstate(all="ignore"):
                found, expected = design(self.frame.iloc[rows]), self.matrix[rows]
                agrees = np.abs(found - expected) <= _TOLERANCE * size
            agrees |= found == expected  # an open end of an interval is infinite
            gaps, known_gaps = np.isnan(found), np.isnan(expected)
            if (differs := ~(agrees | gaps | known_gaps)).any():
                raise Mismatch(int(differs.any(axis=0).argmax()))
            # A gap blanks its whole row, so it tells nothing of the column to blame.
            if ((gaps != known_gaps) & (known_gaps | (not gaps_pass))).any():
                raise ValueError("Other rows are missing than in the fit.")

    def check_halves(self, design: Evaluator) -> None:
        """Evaluate evenly spaced rows in two parts."""
        spaced = np.arange(0, len(self.frame), -(-len(self.frame) // _SPACED_ROWS))
        some = Evidence(self.frame.iloc[spaced], self.matrix[spaced])
        half = len(spaced) // 2
        some.check(design, [slice(half or None), slice(half, None)])

    def check_after(self, design: Evaluator, others: pd.DataFrame) -> None:
        """Raise Mismatch if the known rows change when `others` stand before them."""
        try:
            with np.errstate(all="ignore"):
                found = design(pd.concat([others, self.frame]))[len(others) :]
        except Exception:  # a term may need labels that are in order
            return
        known = np.where(np.isnan(self.matrix), np.nan, found)
        self.check(lambda _: known, [slice(None)], True)

    def leading_stretch(self) -> Evidence:
        """Copy the first rows, enough of them to hold some that are not missing."""
        known = np.flatnonzero(~np.isnan(self.matrix).any(axis=1))[:_STRETCH_ROWS]
        stop = len(self.frame) if len(known) < _STRETCH_ROWS else known[-1] + 1
        return Evidence(self.frame.iloc[:stop].copy(), self.matrix[:stop].copy())

    def check_runs(self, design: Evaluator) -> None:
        """Accept terms that are either right or missing wherever the data are cut.

        Lags, differences and full windows are. Means, ranks and running sums are not.
        """
        n_rows, half = len(self.frame), len(self.frame) // 2
        runs = [slice(None), slice(1, None), slice(-1), slice(half), slice(half, None)]
        # A filled gap, as in I(x.shift(1) > 0), shows in the first row of a run.
        ends = {*np.nanargmin(self.matrix, axis=0), *np.nanargmax(self.matrix, axis=0)}
        starts = sorted(ends)[:: len(ends) // 8 + 1]
        runs += [slice(row, min(row + 3, n_rows)) for row in starts]
        self.check(design, runs, gaps_pass=True)

    def state(self) -> Plain:
        return _encode_labelled(self.frame) | {"matrix": self.matrix}

    @classmethod
    def from_state(cls, state: Plain) -> Evidence:
        return cls(_decode_labelled(state), state["matrix"])


@dataclass(frozen=True, eq=False)
class WholeFrame:
    """All rows on which a formula was learned, and the positions of the fitted ones."""

    frame: pd.DataFrame
    kept: Array

    def take(self, positions: Array) -> WholeFrame:
        return WholeFrame(self.frame, self.kept[positions])

    def state(self) -> Plain:
        return _encode_labelled(self.frame) | {"kept": self.kept}

    @classmethod
    def from_state(cls, state: Plain) -> WholeFrame:
        return cls(_decode_labelled(state), state["kept"])


def record_runs(design: Evaluator, sample: pd.DataFrame, stretch: Evidence) -> Evidence:
    """Return the fewest rows on which a formula with lags shows what it does."""
    # In the second copy, every row has neighbours, also within its own group.
    for parts in ([sample, sample], [sample, sample, stretch.frame], [stretch.frame]):
        with suppress(Exception), np.errstate(all="ignore"):
            matrix = design(frame := pd.concat(parts))
            if not np.isnan(matrix).all():
                return Evidence(frame, matrix)
    raise ValueError("No row can be evaluated.")


def _encode_labelled(frame: pd.DataFrame) -> Plain:
    return {"frame": encode_frame(frame), "index": encode_index(frame.index)}


def _decode_labelled(state: Plain) -> pd.DataFrame:
    return decode_frame(state["frame"]).set_axis(decode_index(state["index"]))
