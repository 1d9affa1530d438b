"""One side of a formula: learned from rows, evaluated on new ones, saved, rebuilt."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._typing import Array
from ...data._columns import UserData
from .._columns import float_column, get_column, plain_column
from .._plain import Plain, decode_frame, decode_value, encode_frame, encode_value
from ._engines import ENGINES, Terms
from ._evidence import Evaluator, Evidence, Mismatch, WholeFrame, record_runs
from ._namespace import decode_namespace, encode_namespace
from ._plain_sum import plain_sum
from ._text import FACTOR_ROLES, roles_by_name

_SPACED_ROWS = 24


def column_frame(columns: dict[Hashable, UserData], index: pd.Index) -> pd.DataFrame:
    """Join columns by position, keeping text as object."""
    series = {
        name: values
        if isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
        else pd.Series(values, dtype=values.dtype, copy=False)
        for name, values in columns.items()
    }
    frame = pd.DataFrame(series, index=pd.RangeIndex(len(index)), copy=False)
    frame.index = index
    return frame


def incomplete_booleans(values: UserData, roles: set[str], engine: str) -> UserData:
    """Give booleans with gaps the type that has the design of complete ones."""
    # Complete booleans are categories to patsy, and numbers to formulaic.
    if roles - FACTOR_ROLES or (engine == "formulaic" and "bare" in roles):
        return values.astype(np.float64)
    return values


def _around_gaps(design: Evaluator, frame: pd.DataFrame) -> Array | None:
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
    part = design(frame[complete])
    if np.isnan(part).any():
        backwards = design(frame[complete][::-1])[::-1]
        if not np.allclose(part, backwards, equal_nan=True):
            return design(frame)  # a lag must not reach across the rows left out
    matrix = np.full((len(frame), part.shape[1]), np.nan)
    matrix[complete] = part
    return matrix


@dataclass(eq=False)
class Formula:
    """A one-sided formula, with rows of variables and the design rows they gave.

    The formula is checked against those rows before it is trusted on new data.
    """

    text: str
    engine: str
    frame: pd.DataFrame
    namespace: dict[str, object] = field(default_factory=dict)
    integers: list[Hashable] = field(default_factory=list)  # floats only for NaN
    names: list[str] = field(default_factory=list)
    term_columns: dict[str, list[int]] = field(default_factory=dict)
    matrix: Array = field(default_factory=lambda: np.empty((0, 0)))
    learned: Terms | None = None  # it may be absent until it is first needed
    saved: Plain | None = None
    stretch: Evidence | None = None  # rows before any were dropped, to check lags
    evidence: Evidence | None = None  # once it is known to use labels or lags
    verified: bool = False
    whole: WholeFrame | None = None  # with the dropped rows, which lags have read

    @property
    def label(self) -> str:
        """The text as the user wrote it."""
        return self.text.removeprefix("0 + ")

    @property
    def roles(self) -> dict[Hashable, set[str]]:
        """The roles of each name; the text does not show a column that Q computes."""
        return {name: {"operand"} for name in self.frame} | roles_by_name(self.text)

    def coded_names(self) -> list[Hashable]:
        """List the columns that go through Python code."""
        roles = self.roles
        return [name for name in self.frame if roles[name] - FACTOR_ROLES]

    def has_code(self) -> bool:
        """Whether any term is more than columns and categories of the data."""
        outside = self.saved["namespace"] if self.saved else self.namespace
        return bool(self.coded_names() or outside)

    def factor_names(self) -> list[Hashable]:
        """List the columns that enter the design as categories."""
        return self._factor_names

    @cached_property
    def _factor_names(self) -> list[Hashable]:
        roles = self.roles
        return [
            name
            for name, dtype in self.frame.dtypes.items()
            if "category" in roles[name]
            or ("bare" in roles[name] and dtype.kind not in "iuf")
        ]

    def learn(self, unwanted: list[str]) -> None:
        """Find the terms and the design of `frame`, NaN where a value is missing."""
        if found := plain_sum(self.text, self.frame, unwanted):
            self.names, self.matrix = found
            self.term_columns = {name: [j] for j, name in enumerate(self.names)}
            return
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
        if self.has_code():
            self.whole = WholeFrame(self.frame, np.arange(len(self.frame)))
        if self.coded_names() and np.isnan(self.matrix).any():
            self.stretch = Evidence(self.frame, self.matrix).leading_stretch()

    def _learn(self, frame: pd.DataFrame) -> Array:
        engine = ENGINES[self.engine]
        self.learned = engine(self.text, frame, self.namespace, self.integers)
        return self.learned.evaluate(frame)

    def without_lost_levels(self, kept: Array, unwanted: list[str]) -> Formula:
        """Learn the formula again without the categories that only dropped rows have.

        Those rows stay in place with another level, for terms such as lags.
        """
        lost, levels = {}, {}
        for name in self.factor_names():
            column = self.frame[name]
            levels[name] = column.take(kept).dropna().unique()
            rows = (column.notna() & ~column.isin(levels[name])).to_numpy()
            if rows.any() and len(levels[name]):
                lost[name] = rows

        def with_level(position: int) -> Formula:
            other = replace(self, frame=self.frame.copy(deep=False))
            for name, rows in lost.items():
                column = self.frame[name].mask(rows, levels[name][position])
                if isinstance(column.dtype, pd.CategoricalDtype):
                    column = column.cat.remove_unused_categories()
                other.frame[name] = column
            other.learn(unwanted)
            return other

        if not lost:
            return self
        first = with_level(0)
        if lost.keys() & self.coded_names():
            # In x.groupby(g).shift(1), the borrowed level would reach the kept rows.
            last = with_level(-1)
            if not np.array_equal(first.matrix[kept], last.matrix[kept]):
                return self
        return first

    def evaluate(self, data: pd.DataFrame) -> Array:
        """Return the design rows of new data, with NaN where a value is missing."""
        self.verify_row_wise()
        columns = {name: self.conform_column(data, name) for name in self.frame.columns}
        frame = column_frame(columns, data.index)
        try:
            matrix = _around_gaps(self.design_matrix, frame)
        except Exception as error:
            message = f"The formula {self.text!r} fails on the new data: {error}"
            raise ValueError(message) from error
        if matrix is None:
            return np.full((len(data), len(self.names)), np.nan)
        self._check_filled_gaps(Evidence(frame, matrix))
        return matrix

    def _check_filled_gaps(self, new: Evidence) -> None:
        """Refuse to fill gaps from the other new rows, as x.fillna(x.mean()) does.

        The fitted rows cannot show that if they have no gap themselves.
        """
        if not (coded := self.coded_names()):
            return
        gaps = new.frame[coded].isna().any(axis=1).to_numpy()
        if np.isnan(new.matrix[gaps]).any(axis=1).all():
            return
        try:
            new.check_after(self.design_matrix, (self.evidence or self._sample()).frame)
        except Mismatch as error:
            raise self._refusal(self.names[error.args[0]]) from None

    def design_matrix(self, frame: pd.DataFrame) -> Array:
        terms = self.terms()
        position = {name: j for j, name in enumerate(terms.spec.column_names)}
        if position.keys() >= set(self.names):
            return terms.evaluate(frame)[:, [position[name] for name in self.names]]
        # Other versions of pandas and NumPy print levels differently. The columns
        # still have to reproduce the fitted rows.
        wanted = [name != "Intercept" or name in self.names for name in position]
        if sum(wanted) != len(self.names):
            raise ValueError("It no longer gives the fitted columns.")
        return terms.evaluate(frame)[:, wanted]

    def conform_column(self, data: pd.DataFrame, name: Hashable) -> pd.Series:
        """Give a new column the type, and categories, that it had in the fit."""
        column = get_column(data, name, f"the formula {self.text!r}")
        fitted = self.frame[name].dtype
        if fitted.kind in "iuf":
            numbers = float_column(column, f"Column {name!r} of the new data")
            return plain_column(column) if column.dtype.kind in "iu" else numbers
        values = plain_column(column)
        if fitted.kind == "b" and values.dtype == object and column.isna().any():
            return incomplete_booleans(values, self.roles[name], self.engine)
        if not isinstance(fitted, pd.CategoricalDtype):
            is_boxed = isinstance(values.dtype, pd.CategoricalDtype | pd.PeriodDtype)
            is_period = isinstance(fitted, pd.PeriodDtype)
            return np.asarray(values) if is_boxed and not is_period else values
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
        if self.learned is None and self.saved is None:
            # It is a plain sum, whose terms are the same on any rows.
            frame = pd.DataFrame(1.0, index=[0], columns=self.frame.columns)
            self.learned = ENGINES[self.engine](self.text, frame, {}, ())
        if self.learned is None:
            assert self.saved is not None
            namespace = decode_namespace(self.saved["namespace"])
            frame = (self.evidence or self._sample()).frame
            try:
                terms = ENGINES[self.engine](self.text, frame, namespace, self.integers)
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

    def verify_row_wise(self) -> None:
        """Refuse a formula that does not give fitted rows their fitted design."""
        if self.verified:
            return
        self.terms()  # failing to rebuild has an error of its own
        try:
            if self.evidence is None:
                self.evidence = self._find_evidence()
            else:
                self.evidence.check(self.design_matrix, [slice(None)])
        except Mismatch as error:
            raise self._refusal(self.names[error.args[0]]) from None
        except Exception as error:
            raise self._refusal(self.text) from error
        self.verified = True

    def _find_evidence(self) -> Evidence | None:
        """Check the formula, and return rows to save if it uses labels or lags."""
        rows = self.sample_rows()
        sample = Evidence(self.frame.iloc[rows], self.matrix[rows])
        # A term that looks at other rows shows itself when a row stands alone.
        alone = np.searchsorted(rows, [0, *self.extreme_rows()])
        trials: list[Array | slice] = [slice(None), *np.unique(alone)[:, None]]
        trials += [np.searchsorted(rows, pair) for pair in self._text_gaps()]

        def check(design: Evaluator) -> None:
            sample.check(design, trials)
            if self.coded_names():  # or in a few rows, as x.mask(x == 9, x.mean()) does
                Evidence(self.frame, self.matrix).check_halves(design)

        try:
            check(lambda at: self.design_matrix(at.reset_index(drop=True)))
        except Exception:
            if self.saved is not None:  # its labels and its neighbours are unknown
                raise
        else:
            return None
        if self.stretch is None:
            check(self.design_matrix)
            return sample
        with suppress(Exception):
            check(self.design_matrix)
            return sample
        self.stretch.check_runs(self.design_matrix)
        return record_runs(self.design_matrix, sample.frame, self.stretch)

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

    def extreme_rows(self) -> Array:
        """Find both ends, and a gap, of each variable that goes through code."""
        rows = set()
        for name in self.coded_names():
            column = self.frame[name]
            if column.dtype != object:  # a gap alone is not text, so .str fails on it
                rows |= {*np.flatnonzero(column.isna())[:1].tolist()}
            if column.dtype.kind not in "biufmM" or column.isna().all():
                counts = pd.Series(pd.factorize(column)[0])
                column = counts.map(counts.value_counts()) + counts / len(counts)
            rows |= {int(column.argmin()), int(column.argmax())}
        return np.array(sorted(rows), dtype=np.intp)

    def _text_gaps(self) -> list[Array]:
        """Pair a gap in each coded column of text with a row of its rarest value."""
        pairs = []
        for name in self.coded_names():
            if (column := self.frame[name]).dtype == object:
                codes = pd.factorize(column)[0]
                if codes.min() < 0 <= codes.max():
                    rarest = np.bincount(codes[codes >= 0]).argmin()
                    pairs.append(np.sort([codes.argmin(), (codes == rarest).argmax()]))
        return pairs

    def sample_rows(self) -> Array:
        """Choose a few rows that hold every category and span every variable."""
        n_rows = len(self.frame)
        rows = [np.linspace(0, n_rows - 1, _SPACED_ROWS), self.extreme_rows()]
        rows += self._text_gaps()
        for name, roles in self.roles.items():
            if "category" in roles and name in self.frame:
                rows.append(np.flatnonzero(~self.frame[name].duplicated()))
        for columns in self.term_columns.values():
            # Levels made by code show only in the pattern of signs of their term.
            pattern = np.zeros(n_rows)
            for j in columns:
                pattern += np.sign(self.matrix[:, j]) * np.sin(j + 1)
            rows.append(np.flatnonzero(~pd.Series(pattern).duplicated()))
        return np.unique(np.concatenate(rows).astype(np.intp))

    def take(self, positions: Array) -> Formula:
        frame = self.frame.iloc[positions]
        whole = self.whole and self.whole.take(positions)
        return replace(self, frame=frame, matrix=self.matrix[positions], whole=whole)

    def is_row_wise(self) -> bool:
        """Whether each row's own variables give its design, in any company."""
        with suppress(ValueError):
            self.verify_row_wise()
            return self.evidence is None
        return False

    def thinned(self) -> Formula:
        """Return a copy with only the rows needed to rebuild and check it."""
        self._settle()
        return replace(self._sample(), stretch=None, whole=None)

    def _sample(self) -> Formula:
        return self.take(self.sample_rows())

    def _settle(self) -> None:
        """Gather the evidence that a copy without all rows and labels will need."""
        if self.saved is None and self.coded_names():
            with suppress(ValueError):  # prediction will say why
                self.verify_row_wise()

    def state(self) -> Plain:
        """Write the formula as plain data, but for `matrix`."""
        state = {
            "text": self.text,
            "engine": self.engine,
            "names": self.names,
            "term_columns": self.term_columns,
            "frame": encode_frame(self.frame),
            "saved": self.saved or self._encode_terms(),
        }
        if self.whole and not self.is_row_wise():
            state["whole"] = self.whole.state()
        return state

    def _encode_terms(self) -> Plain:
        transforms = {}
        for key, state in self.terms().transform_states().items():
            # A state that cannot be written is caught by the check after loading.
            with suppress(TypeError):
                transforms[key] = encode_value(dict(state))
        saved = {
            "namespace": encode_namespace(self.namespace),
            "transforms": transforms,
        }
        self._settle()
        if self.evidence is not None:
            saved["evidence"] = self.evidence.state()
        if self.integers:
            saved["integers"] = encode_value(self.integers)
        return saved

    @classmethod
    def from_state(cls, state: Plain, matrix: Array) -> Formula:
        """Undo `state`, evaluating nothing."""
        saved, roles = state["saved"], roles_by_name(state["text"])
        frame = decode_frame(state["frame"])
        evidence = saved.get("evidence") and Evidence.from_state(saved["evidence"])
        for each in [frame, evidence.frame] if evidence else [frame]:
            for name in each:  # levels that were objects are saved as typed columns
                is_typed = isinstance(
                    each[name].dtype, pd.PeriodDtype | pd.IntervalDtype
                )
                if is_typed and roles.get(name, set()) & FACTOR_ROLES:
                    each[name] = each[name].astype(object)
        integers = decode_value(saved.get("integers", []))
        fields: Plain = {**state, "frame": frame, "matrix": matrix}
        fields["whole"] = state.get("whole") and WholeFrame.from_state(state["whole"])
        return cls(**fields, integers=integers, evidence=evidence)
