"""Build a design from formulas and a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import suggestion
from .._limits import MAX_DESIGN_CELLS, MAX_DESIGN_COLUMNS, check_design_size
from .._typing import Array
from ._array_input import Inputs, checked_design, complete_rows, read_inputs
from ._columns import as_frame, float_column, get_column, plain_column
from ._compat import formula_engine
from ._design import Design
from ._engines import ENGINES, Terms
from ._formula import Formula, column_frame, take_rows
from ._formula_text import roles_by_name, split_formula
from ._namespace import capture
from ._rows import Rows

_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_FACTOR_ROLES = {"bare", "category"}


def design_from_formula(
    formula: str,
    data: Any,
    *,
    scale_formula: str | None,
    extras: dict[str, Any],
    subset: Any,
    drop_cols: Any,
    missing: str,
    namespace: Mapping[str, Any],
) -> Design:
    """Evaluate the formulas on `data`, and drop the rows that any input lacks."""
    texts = _split(formula, scale_formula, extras)
    source = as_frame(data, "data").copy(deep=not _COPY_ON_WRITE)
    rows = _subset_rows(source, subset)
    given = {key: named_columns(source, value, key) for key, value in extras.items()}
    inputs = read_inputs(given, rows)
    sides = {
        key: _Side.read(text, source, rows, namespace, is_response=key == "endog")
        for key, text in texts.items()
    }
    unwanted = {"exog": _as_list(drop_cols), "exog_scale": ["Intercept"]}

    def evaluate() -> Inputs:
        built = {k: side.evaluate(unwanted.get(k, [])) for k, side in sides.items()}
        return built | inputs

    evaluated = evaluate()
    # A gap blanks its whole design row, so any error must come from the variables.
    gaps: Inputs = {key: side.gaps(evaluated[key][0]) for key, side in sides.items()}
    complete_rows(gaps, rows, missing)
    complete = complete_rows(evaluated, rows, missing)
    if complete is not None and sum(s.forget_levels(complete) for s in sides.values()):
        evaluated = evaluate()
    for name in unwanted["exog"]:
        if name not in (known := sides["exog"].terms.spec.column_names):
            raise ValueError(
                f"drop_cols names {name!r}, which is not a column of the design."
                f"{suggestion(name, known)}"
            )
    if (width := evaluated["endog"][0].shape[1]) != 1:
        raise ValueError(
            f"The response must be one numeric column, but gives {width}: {formula!r}."
        )
    offset = extras["offset"]
    design = checked_design(
        evaluated,
        rows,
        complete,
        formula=formula,
        source=source,
        offset_column=offset if isinstance(offset, str) else None,
    )
    fitted = {
        field: sides[key].fitted(names, getattr(design, key), complete)
        for field, key, names in [
            ("mean_formula", "exog", design.coef_names),
            ("scale_formula", "exog_scale", design.scale_names),
        ]
        if key in sides and names
    }
    return replace(design, **fitted)  # type: ignore[arg-type]


def named_columns(source: pd.DataFrame, value: Any, purpose: str) -> Any:
    """Look up a column name or a list of them; return other inputs as they are."""
    if isinstance(value, str):
        return get_column(source, value, purpose)
    # A list as long as the data holds labels of rows, not names of columns.
    if (
        isinstance(value, list | tuple)
        and 0 < len(value) < len(source)
        and all(isinstance(item, str) and item in source.columns for item in value)
    ):
        return source[list(value)]
    return value


def _as_list(names: Any) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _split(
    formula: str, scale_formula: str | None, extras: dict[str, Any]
) -> dict[str, str]:
    response, regressors = split_formula(formula, "formula")
    if not response or not regressors:
        raise ValueError(f"formula must have the form 'y ~ x', not {formula!r}.")
    texts = {"endog": f"0 + {response}", "exog": regressors}
    if scale_formula is not None:
        if extras["exog_scale"] is not None:
            raise ValueError("Give either scale_formula or exog_scale, not both.")
        left, texts["exog_scale"] = split_formula(scale_formula, "scale_formula")
        if left or not texts["exog_scale"]:
            raise ValueError(
                f"scale_formula must have the form '~ z', not {scale_formula!r}."
            )
    return texts


def _subset_rows(source: pd.DataFrame, subset: Any) -> Rows:
    rows = Rows(len(source), source.index)
    if subset is not None:
        subset = subset(source) if callable(subset) else subset
        if not isinstance(subset, pd.Series | pd.Index | slice | list):
            subset = np.asarray(subset)
        positions = pd.Series(np.arange(len(source)), index=source.index)
        try:
            rows = rows.select(np.atleast_1d(positions.loc[subset]))
        except (KeyError, IndexError, pd.errors.IndexingError) as error:
            raise ValueError(
                f"subset must be a mask of the rows or a list of their labels: {error}"
            ) from error
    if not len(rows):
        raise ValueError("The data are empty: there are no rows to fit.")
    return rows


@dataclass
class _Side:
    """One side of a formula while its rows are being settled."""

    text: str
    engine: str
    roles: dict[str, set[str]]
    frame: pd.DataFrame
    namespace: dict[str, Any]
    terms: Any = None

    @classmethod
    def read(
        cls,
        text: str,
        source: pd.DataFrame,
        rows: Rows,
        scope: Mapping[str, Any],
        is_response: bool,
    ) -> "_Side":
        """Copy the variables that `text` uses, from the data or else the scope."""
        engine, roles = formula_engine(), roles_by_name(text)
        found = {
            name: get_column(source, name, "the formula")
            for name in roles
            if name in source.columns and roles[name] != {"function"}
        }
        namespace = capture((name for name in roles if name not in found), scope)
        for name, value in list(namespace.items()):
            if "function" in roles[name] and not callable(value):
                del namespace[
                    name
                ]  # a variable called C or I must not hide the builtin
            elif roles[name] != {"option"} and _is_column(value, len(source)):
                found[name] = namespace.pop(name)
        columns = {}
        for name, values in found.items():
            column = pd.Series(rows.match(values, repr(name)))
            if is_response and roles[name] == {"bare"}:
                columns[name] = float_column(column, f"The response {name!r}").copy()
            else:
                columns[name] = _variable(column, name, roles[name], text, engine)
        side = cls(text, engine, roles, column_frame(columns, len(rows)), namespace)
        side._check_size()
        return side

    def _factor_names(self) -> list[str]:
        """List the columns that enter the design as categories."""
        return [
            name
            for name, column in self.frame.items()
            if "category" in self.roles[name]
            or ("bare" in self.roles[name] and column.dtype.kind not in "iuf")
        ]

    def _check_size(self) -> None:
        n_rows = len(self.frame)
        levels = {name: self.frame[name].nunique() for name in self._factor_names()}
        for name, count in levels.items():
            what = f"Column {name!r}, with its {count:,} distinct values as categories,"
            check_design_size(n_rows, count, what)
            if count == n_rows > 2 and self.roles[name] == {"bare"}:
                raise ValueError(
                    f"Column {name!r} is not numeric and differs in every row, so each "
                    "row would be its own category. Convert it to numbers first."
                )
        most = math.prod(levels.values()) * max(1, len(self.roles))
        if most <= min(MAX_DESIGN_COLUMNS, MAX_DESIGN_CELLS / n_rows):
            return
        width = 0
        for factors in ENGINES[self.engine].factors(self.text):
            names = (n for f in factors for n in (f, *roles_by_name(f)) if n in levels)
            width += math.prod(max(1, levels[name] - 1) for name in set(names))
        check_design_size(n_rows, width, f"The formula {self.text!r}")

    def gaps(self, matrix: Array) -> tuple[Array, list[str]]:
        """Mark with NaN the variables, or else the formula, to blame for lost rows."""
        lost = np.isnan(matrix).any(axis=1, keepdims=True)
        if not lost.any():
            return np.empty((len(matrix), 0)), []
        blamed = self.frame.isna().to_numpy(dtype=bool) & lost
        blamed = np.hstack([blamed, lost & ~blamed.any(axis=1, keepdims=True)])
        names = [*self.frame, self.text.removeprefix("0 + ")]
        return np.where(blamed, np.nan, 0.0), names

    def evaluate(self, unwanted: list[str]) -> tuple[Array, list[str]]:
        """Return the design of every row, NaN where missing, and its column names."""
        absent = self.frame.isna()
        factors = [name for name in self.frame if self.roles[name] & _FACTOR_ROLES]
        present = ~absent.to_numpy(dtype=bool).any(axis=1)
        if not present.any() and absent[factors].any(axis=1).all():
            return np.full((len(present), 1), np.nan), []
        has_gaps = present.any() and not present.all()
        try:
            matrix = self._learn(self.frame)
            is_spoilt = has_gaps and np.isnan(matrix).any(axis=1).all()
        except ValueError:
            if not has_gaps:
                raise
            is_spoilt = True
        if is_spoilt:
            # One missing value spoils the mean in center(x), or the knots in bs(x).
            part = self._learn(take_rows(self.frame, present))
            matrix = np.full((len(present), part.shape[1]), np.nan)
            matrix[present] = part
        names = list(self.terms.spec.column_names)
        wanted = [j for j, name in enumerate(names) if name not in unwanted]
        if len(wanted) < len(names):
            matrix = matrix[:, wanted]
        return matrix, [names[j] for j in wanted]

    def _learn(self, frame: pd.DataFrame) -> Array:
        try:
            self.terms = ENGINES[self.engine](self.text, frame, self.namespace)
            return self.terms.evaluate(frame)
        except Exception as error:
            text = self.text.removeprefix("0 + ")
            hints = "".join(
                f"Column {name!r} holds text, not numbers. "
                for name, column in frame.items()
                if column.dtype == object and "operand" in self.roles[name]
            )
            raise ValueError(f"{text!r} cannot be evaluated. {hints}{error}") from error

    def forget_levels(self, complete: Array) -> bool:
        """Remove the categories that only dropped rows have; say if there were any.

        The rows stay in place with another level, for terms such as lags.
        """
        changed = False
        for name in self._factor_names():
            column = self.frame[name]
            kept = column[complete].dropna()
            lost = column.notna() & ~column.isin(kept.unique())
            if lost.any() and len(kept):
                column = column.mask(lost, kept.iloc[0])
                if isinstance(column.dtype, pd.CategoricalDtype):
                    column = column.cat.remove_unused_categories()
                self.frame[name], changed = column, True
        return changed

    def fitted(
        self, names: list[str], matrix: Array, complete: Array | None
    ) -> Formula:
        """Return the formula as fitted, with the columns `names` of its design."""
        terms: Terms = self.terms
        position = {name: j for j, name in enumerate(names)}
        term_columns = {
            term: [position[n] for n in terms.spec.column_names[span] if n in position]
            for term, span in terms.term_slices().items()
        }
        return Formula(
            text=self.text,
            engine=self.engine,
            names=names,
            term_columns={term: cols for term, cols in term_columns.items() if cols},
            frame=self.frame if complete is None else take_rows(self.frame, complete),
            matrix=matrix,
            namespace=self.namespace,
            terms=terms,
        )


def _is_column(value: Any, n_rows: int) -> bool:
    if isinstance(value, pd.Series | list):
        return len(value) == n_rows
    return isinstance(value, np.ndarray) and value.shape == (n_rows,)


def _variable(
    column: pd.Series, name: str, roles: set[str], text: str, engine: str
) -> Any:
    """Copy a column in the type that gives the same design as clean data."""
    values = plain_column(column)
    if "bare" in roles and values.dtype.kind in "mMc":
        raise ValueError(
            f"Column {name!r} holds {values.dtype} values. Convert them to numbers, "
            f"or write C({name}) to use them as categories."
        )
    lists_levels = "levels" in text or "[" in text
    if isinstance(values, pd.Categorical):
        if "category" in roles and "levels" in text and roles <= _FACTOR_ROLES:
            return np.asarray(values)
        return values.remove_unused_categories() if roles & _FACTOR_ROLES else values
    if values.dtype != object:
        return values
    inferred = pd.api.types.infer_dtype(values)
    if inferred == "boolean":
        # Complete booleans are categories to patsy, and numbers to formulaic.
        if roles - _FACTOR_ROLES or (engine == "formulaic" and "bare" in roles):
            return values.astype(np.float64)
    elif "bare" in roles and inferred.startswith("mixed"):
        float_column(column, f"Column {name!r}, which mixes types,")
    if roles <= _FACTOR_ROLES and not ("category" in roles and lists_levels):
        return pd.Categorical(values)  # many times faster than text in both engines
    return values
