"""The right side of a fitted formula: evaluated on new rows, saved and rebuilt."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ._columns import float_column, get_column, plain_column
from ._engines import ENGINES, Terms
from ._formula_text import roles_by_name
from ._namespace import decode_namespace, encode_namespace
from ._plain import Plain, decode_frame, decode_value, encode_frame, encode_value

_SPREAD_ROWS = 24


def column_frame(columns: dict[str, Any], n_rows: int) -> pd.DataFrame:
    """Join columns under a default index, keeping text as object."""
    series = {
        name: pd.Series(values, dtype=values.dtype, copy=False)
        for name, values in columns.items()
    }
    return pd.DataFrame(series, index=pd.RangeIndex(n_rows), copy=False)


def take_rows(frame: pd.DataFrame, positions: Any) -> pd.DataFrame:
    """Select rows by position or mask, under a new default index."""
    return frame.iloc[positions].reset_index(drop=True)


@dataclass(eq=False)
class Formula:
    """A one-sided formula, with rows of variables and the design rows they gave.

    Those rows are the evidence against which the formula is checked before it is
    trusted on new data. `terms` is absent after loading, until it is first needed.
    """

    text: str
    engine: str
    names: list[str]
    term_columns: dict[str, list[int]]
    frame: pd.DataFrame
    matrix: Array
    namespace: dict[str, Any] = field(default_factory=dict)
    terms: Terms | None = None
    saved: Plain | None = None
    verified: bool = False

    def spec(self) -> Any:
        """Return the engine's description of the design, if that has every column."""
        spec = self._terms().spec
        return spec if list(spec.column_names) == self.names else None

    def evaluate(self, data: pd.DataFrame) -> Array:
        """Return the design rows of new data, with NaN where a value is missing."""
        self._verify()
        columns = {name: self._conform(data, name) for name in self.frame.columns}
        frame = column_frame(columns, len(data))
        complete = frame.notna().all(axis=1).to_numpy()
        if not complete.all():
            # The formula may fill gaps itself, but some transforms refuse them.
            with suppress(Exception):
                return self._design(self._terms(), frame)
        matrix = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            try:
                matrix[complete] = self._design(
                    self._terms(), take_rows(frame, complete)
                )
            except Exception as error:
                raise ValueError(
                    f"The formula {self.text!r} fails on the new data: {error}"
                ) from error
        return matrix

    def _design(self, terms: Terms, frame: pd.DataFrame) -> Array:
        position = {name: j for j, name in enumerate(terms.spec.column_names)}
        return terms.evaluate(frame)[:, [position[name] for name in self.names]]

    def _conform(self, data: pd.DataFrame, name: str) -> Any:
        """Give a new column the type, and categories, that it had in the fit."""
        column = get_column(data, name, f"the formula {self.text!r}")
        fitted = self.frame[name].dtype
        if fitted.kind in "iuf":
            numbers = float_column(column, f"Column {name!r} of the new data")
            return plain_column(column) if column.dtype.kind in "iu" else numbers
        values = plain_column(column)
        if not isinstance(fitted, pd.CategoricalDtype):
            return np.asarray(values) if isinstance(values, pd.Categorical) else values
        values = np.asarray(values, dtype=object)
        codes = fitted.categories.astype(object).get_indexer(values)
        unseen = values[(codes < 0) & pd.notna(values)]
        if unseen.size:
            raise ValueError(
                f"Column {name!r} of the new data has the category {unseen[0]!r}, "
                "which is not in the fitted rows."
            )
        return pd.Categorical.from_codes(codes, dtype=fitted)

    def _terms(self) -> Terms:
        if self.terms is None:
            assert self.saved is not None
            namespace = decode_namespace(self.saved["namespace"])
            frame = take_rows(self.frame, self._witness_rows())
            try:
                terms = ENGINES[self.engine](self.text, frame, namespace)
            except Exception as error:
                raise ValueError(
                    f"The saved formula {self.text!r} cannot be rebuilt with "
                    f"{self.engine}. Define any function that it calls at the top "
                    f"level of your script, and try again. The cause: {error}"
                ) from error
            for key, state in terms.transform_states().items():
                state.update(decode_value(self.saved["transforms"].get(key, [])))
            self.terms = terms
        return self.terms

    def _verify(self) -> None:
        """Refuse a formula that does not give fitted rows their fitted design."""
        if self.verified:
            return
        terms = self._terms()
        # A term that looks at other rows shows itself when a row stands alone.
        trials: list[Any] = [
            self._witness_rows(),
            *([row] for row in self._extreme_rows()),
        ]
        size = np.abs(self.matrix[trials[0]]).max(axis=0)
        for rows in trials:
            try:
                with np.errstate(all="ignore"):
                    again = self._design(terms, take_rows(self.frame, rows))
            except Exception as error:
                raise self._refusal(self.text) from error
            agrees = (np.abs(again - self.matrix[rows]) <= 1e-9 * size).all(axis=0)
            if not agrees.all():
                raise self._refusal(self.names[int(agrees.argmin())])
        self.verified = True

    def _refusal(self, term: str) -> ValueError:
        cause = "it depends on other rows, as x - x.mean() does, or on an outside array"
        if self.saved is not None:
            cause += ", or a function that it calls has changed since it was saved"
            self.terms = None  # the user may yet define the right function
        return ValueError(
            f"{term!r} cannot be evaluated on new data, because it does not reproduce "
            f"the fitted rows: {cause}. Use a transform that keeps its state, such as "
            "center(x), or compute the column before fitting."
        )

    def _extreme_rows(self) -> list[int]:
        """Find the rows at both ends of each variable that goes through code."""
        rows = set()
        for name, roles in roles_by_name(self.text).items():
            if name in self.frame and roles - {"bare", "category"}:
                column = self.frame[name]
                if column.dtype.kind not in "biufmM" or column.isna().all():
                    counts = pd.Series(pd.factorize(column)[0])
                    column = counts.map(counts.value_counts()) + counts / len(counts)
                rows |= {int(column.argmin()), int(column.argmax())}
        return sorted(rows)

    def _witness_rows(self) -> Array:
        """Choose a few rows that hold every category and span every variable."""
        n_rows = len(self.frame)
        rows: list[Any] = [
            np.linspace(0, n_rows - 1, _SPREAD_ROWS),
            self._extreme_rows(),
        ]
        for name, roles in roles_by_name(self.text).items():
            if name in self.frame and "category" in roles:
                rows.append(np.flatnonzero(~self.frame[name].duplicated()))
        for columns in self.term_columns.values():
            # Levels made by code show only in the pattern of signs of their term.
            pattern = np.zeros(n_rows)
            for j in columns:
                pattern += np.sign(self.matrix[:, j]) * np.sin(j + 1)
            rows.append(np.flatnonzero(~pd.Series(pattern).duplicated()))
        return np.unique(np.concatenate(rows).astype(np.intp))

    def thinned(self) -> "Formula":
        """Return a copy with only the rows needed to rebuild and check it."""
        rows = self._witness_rows()
        return replace(
            self, frame=take_rows(self.frame, rows), matrix=self.matrix[rows]
        )

    def state(self) -> Plain:
        """Write the formula as plain data, but for `matrix`."""
        return {
            "text": self.text,
            "engine": self.engine,
            "names": list(self.names),
            "term_columns": {k: list(v) for k, v in self.term_columns.items()},
            "frame": encode_frame(self.frame),
            "saved": self.saved or self._learned(),
        }

    def _learned(self) -> Plain:
        transforms = {}
        for key, state in self._terms().transform_states().items():
            # A state that cannot be written is caught by the check after loading.
            with suppress(TypeError):
                transforms[key] = encode_value(dict(state))
        return {"namespace": encode_namespace(self.namespace), "transforms": transforms}

    @classmethod
    def from_state(cls, state: Plain, matrix: Array) -> "Formula":
        """Undo `state`, evaluating nothing."""
        return cls(**{**state, "frame": decode_frame(state["frame"])}, matrix=matrix)
