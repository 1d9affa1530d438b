"""One side of a formula: learned from rows, evaluated on new ones, saved, rebuilt."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from .._columns import float_column, get_column, plain_column
from .._plain import Plain, decode_frame, decode_value, encode_frame, encode_value
from ._engines import ENGINES, Terms
from ._namespace import decode_namespace, encode_namespace
from ._text import FACTOR_ROLES, roles_by_name

_SPREAD_ROWS = 24


def column_frame(columns: dict[str, Any], n_rows: int) -> pd.DataFrame:
    """Join columns under a default index, keeping text as object."""
    series = {
        name: pd.Series(values, dtype=values.dtype, copy=False)
        for name, values in columns.items()
    }
    return pd.DataFrame(series, index=pd.RangeIndex(n_rows), copy=False)


def _take_rows(frame: pd.DataFrame, positions: Array) -> pd.DataFrame:
    return frame.iloc[positions].reset_index(drop=True)


def _around_gaps(
    design: Callable[[pd.DataFrame], Array], frame: pd.DataFrame
) -> Array | None:
    """Evaluate all rows or, if gaps spoil that, the complete ones, if there are any."""
    complete = frame.notna().all(axis=1).to_numpy()
    if complete.all():
        return design(frame) if len(frame) else None
    # A formula may fill gaps itself, but one gap spoils center(x), and bs(x) raises.
    with suppress(Exception):
        matrix = design(frame)
        if matrix.size and not np.isnan(matrix).any(axis=1).all():
            return matrix
    if not complete.any():
        return None
    part = design(_take_rows(frame, complete))
    matrix = np.full((len(frame), part.shape[1]), np.nan)
    matrix[complete] = part
    return matrix


@dataclass(eq=False)
class Formula:
    """A one-sided formula, with rows of variables and the design rows they gave.

    Those rows are the evidence against which the formula is checked before it is
    trusted on new data.
    """

    text: str
    engine: str
    frame: pd.DataFrame
    namespace: dict[str, Any] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    term_columns: dict[str, list[int]] = field(default_factory=dict)
    matrix: Array = field(default_factory=lambda: np.empty((0, 0)))
    learned: Terms | None = None  # absent after loading, until it is first needed
    saved: Plain | None = None
    verified: bool = False

    @property
    def label(self) -> str:
        """The text as the user wrote it."""
        return self.text.removeprefix("0 + ")

    @property
    def roles(self) -> dict[str, set[str]]:
        return roles_by_name(self.text)

    def factor_names(self) -> list[str]:
        """List the columns that enter the design as categories."""
        return [
            name
            for name, column in self.frame.items()
            if "category" in self.roles[name]
            or ("bare" in self.roles[name] and column.dtype.kind not in "iuf")
        ]

    def learn(self, unwanted: list[str]) -> None:
        """Find the terms and the design of `frame`, NaN where a value is missing."""
        try:
            matrix = _around_gaps(self._learn, self.frame)
        except Exception as error:
            hints = "".join(
                f"Column {name!r} holds text, not numbers. "
                for name, column in self.frame.items()
                if column.dtype == object and "operand" in self.roles[name]
            )
            message = f"{self.label!r} cannot be evaluated. {hints}{error}"
            raise ValueError(message) from error
        if matrix is None:
            self.matrix = np.full((len(self.frame), 1), np.nan)
            return
        every = list(self.terms().spec.column_names)
        wanted = [name not in unwanted for name in every]
        self.matrix = matrix if all(wanted) else matrix[:, wanted]
        self.names = [name for name in every if name not in unwanted]
        position = {name: j for j, name in enumerate(self.names)}
        self.term_columns = {
            term: columns
            for term, span in self.terms().term_slices().items()
            if (columns := [position[name] for name in every[span] if name in position])
        }

    def _learn(self, frame: pd.DataFrame) -> Array:
        self.learned = ENGINES[self.engine](self.text, frame, self.namespace)
        return self.learned.evaluate(frame)

    def forget_levels(self, kept: Array) -> bool:
        """Remove the categories that only dropped rows have; say if there were any.

        The rows stay in place with another level, for terms such as lags.
        """
        changed = False
        for name in self.factor_names():
            column = self.frame[name]
            levels = column.take(kept).dropna().unique()
            lost = column.notna() & ~column.isin(levels)
            if lost.any() and len(levels):
                column = column.mask(lost, levels[0])
                if isinstance(column.dtype, pd.CategoricalDtype):
                    column = column.cat.remove_unused_categories()
                self.frame[name], changed = column, True
        return changed

    def evaluate(self, data: pd.DataFrame) -> Array:
        """Return the design rows of new data, with NaN where a value is missing."""
        self._verify()
        columns = {name: self._conform(data, name) for name in self.frame.columns}
        try:
            matrix = _around_gaps(self._design, column_frame(columns, len(data)))
        except Exception as error:
            message = f"The formula {self.text!r} fails on the new data: {error}"
            raise ValueError(message) from error
        shape = len(data), len(self.names)
        return np.full(shape, np.nan) if matrix is None else matrix

    def _design(self, frame: pd.DataFrame) -> Array:
        terms = self.terms()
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

    def terms(self) -> Terms:
        """Return the engine's terms, which a loaded formula has to rebuild."""
        if self.learned is None:
            assert self.saved is not None
            namespace = decode_namespace(self.saved["namespace"])
            frame = _take_rows(self.frame, self._sample_rows())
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
            self.learned = terms
        return self.learned

    def _verify(self) -> None:
        """Refuse a formula that does not give fitted rows their fitted design."""
        if self.verified:
            return
        self.terms()  # failing to rebuild has an error of its own
        # A term that looks at other rows shows itself when a row stands alone.
        trials = [self._sample_rows(), *self._extreme_rows()[:, None]]
        size = np.abs(self.matrix[trials[0]]).max(axis=0)
        for rows in trials:
            try:
                with np.errstate(all="ignore"):
                    again = self._design(_take_rows(self.frame, rows))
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
            self.learned = None  # the user may yet define the right function
        return ValueError(
            f"{term!r} cannot be evaluated on new data, because it does not reproduce "
            f"the fitted rows: {cause}. Use a transform that keeps its state, such as "
            "center(x), or compute the column before fitting."
        )

    def _extreme_rows(self) -> Array:
        """Find the rows at both ends of each variable that goes through code."""
        rows = set()
        for name, column in self.frame.items():
            if self.roles[name] - FACTOR_ROLES:
                if column.dtype.kind not in "biufmM" or column.isna().all():
                    counts = pd.Series(pd.factorize(column)[0])
                    column = counts.map(counts.value_counts()) + counts / len(counts)
                rows |= {int(column.argmin()), int(column.argmax())}
        return np.array(sorted(rows), dtype=np.intp)

    def _sample_rows(self) -> Array:
        """Choose a few rows that hold every category and span every variable."""
        n_rows = len(self.frame)
        rows = [np.linspace(0, n_rows - 1, _SPREAD_ROWS), self._extreme_rows()]
        for name, column in self.frame.items():
            if "category" in self.roles[name]:
                rows.append(np.flatnonzero(~column.duplicated()))
        for columns in self.term_columns.values():
            # Levels made by code show only in the pattern of signs of their term.
            pattern = np.zeros(n_rows)
            for j in columns:
                pattern += np.sign(self.matrix[:, j]) * np.sin(j + 1)
            rows.append(np.flatnonzero(~pd.Series(pattern).duplicated()))
        return np.unique(np.concatenate(rows).astype(np.intp))

    def take(self, positions: Array) -> Formula:
        frame = _take_rows(self.frame, positions)
        return replace(self, frame=frame, matrix=self.matrix[positions])

    def thinned(self) -> Formula:
        """Return a copy with only the rows needed to rebuild and check it."""
        return self.take(self._sample_rows())

    def state(self) -> Plain:
        """Write the formula as plain data, but for `matrix`."""
        return {
            "text": self.text,
            "engine": self.engine,
            "names": self.names,
            "term_columns": self.term_columns,
            "frame": encode_frame(self.frame),
            "saved": self.saved or self._encode_terms(),
        }

    def _encode_terms(self) -> Plain:
        transforms = {}
        for key, state in self.terms().transform_states().items():
            # A state that cannot be written is caught by the check after loading.
            with suppress(TypeError):
                transforms[key] = encode_value(dict(state))
        return {"namespace": encode_namespace(self.namespace), "transforms": transforms}

    @classmethod
    def from_state(cls, state: Plain, matrix: Array) -> Formula:
        """Undo `state`, evaluating nothing."""
        return cls(**{**state, "frame": decode_frame(state["frame"])}, matrix=matrix)
