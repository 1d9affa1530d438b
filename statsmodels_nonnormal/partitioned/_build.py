"""From a formula and a Dask DataFrame to a model."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._compat import formula_engine
from .._dask import is_dask
from .._typing import Array
from ..adaptive._candidates import AdaptiveProblem
from ..blockwise._jobs import run_job, together
from ..data._build import build_design, formula_texts
from ..data._call import argument_texts
from ..data._censoring import interval
from ..data._columns import UserData, get_column
from ..data._design import Design
from ..data._inputs import OPTIONS, Block, separate
from ..data._omitted import Omitted
from ..data._precision import narrow_columns
from ..data._rows import Rows
from ..data.formulas._engines import ENGINES
from ..data.formulas._formula import Formula
from ..data.formulas._namespace import capture
from ..data.formulas._text import roles_by_name
from ..data.formulas._variables import read_formula
from ..estimation.smooth._estimator import ErrorEstimator
from ..models._design_model import DesignModel, Model, problem_of
from ..problems._problem import Problem
from . import _subsample
from ._passes import total
from ._pieces import PartitionReader, blank
from ._source import PartitionedDesign, Source, refuse
from ._subsample import Sampler, Subsample, join
from ._terms import PortableFormula
from ._transforms import learn_transforms

if TYPE_CHECKING:
    import dask.dataframe as dd


_TELLING_ROWS = 100  # that each partition may give against a false collinearity


def build_model(
    cls: type[Model],
    given: dict[str, Any],
    missing: str,
    subset: UserData,
    drop_cols: UserData,
    namespace: Mapping[str, object],
    options: dict[str, Any],
) -> Model:
    """Take the place of `build_design` and of the constructor, in ``from_formula``."""
    check_choice("missing", missing, ("none", "drop", "raise"))
    _refuse_options(given)
    typed = {k: v for k, v in given.items() if k not in ("formula", "data")}
    arguments = argument_texts(typed | {"subset": subset}, None)
    given = separate(given)
    table, texts = given["data"], formula_texts(given)
    is_called = "function" in roles_by_name(texts["endog"]).get("interval", ())
    if is_called and not callable(namespace.get("interval")):
        namespace = ChainMap({"interval": interval}, namespace)  # type: ignore[arg-type]
    if (
        not hasattr(table, "to_delayed")
        or table.ndim != 2
        or not hasattr(table, "columns")
    ):
        raise TypeError(
            f"data must be a Dask DataFrame, not a Dask {type(table).__name__}."
        )
    per_row = {}
    for name in given:
        if name.partition(".")[0] in OPTIONS:
            table, per_row[name] = as_column(table, name, given[name])
    table = _selected(table, subset)
    columns, sampler = _plan(table, texts, per_row, namespace, cls.default_left)
    drawn = total(table, columns, sampler, "Subsample")
    if drawn is None:
        raise ValueError("The data are empty: there are no rows to fit.")
    drawn = drawn.narrowed()

    rows, inflation = drawn.rows, drawn.weights
    while True:
        every = given | per_row | {"data": join([rows, drawn.unusable])}
        with _counted_in_subsample(drawn):
            design = build_design(
                every, missing, None, drop_cols, namespace, cls.default_left
            )
        if "left" in design.blocks:
            per_row.setdefault("left", cls.default_left)
        others = {k: v for k, v in design.arguments.items() if "." not in k}
        design = replace(design, kinds=drawn.kinds, arguments=others | arguments)
        design, reader = _with_states(design, texts, per_row, namespace, table, columns)
        subsample_design, inflation = _weighted(design, inflation, drawn.totals[1])
        with _counted_in_subsample(drawn):
            model = cls(subsample_design, **options)
        _refuse_problem(model)
        subsample_design = model.design
        shared = {
            key: getattr(subsample_design, key)
            for key in ("nobs", "omitted", "k_constant", "hasconst", "origins")
        }
        if subsample_design.omitted is None or len(rows) == drawn.totals[0]:
            break
        # Columns may differ only in rows that the subsample missed.
        task = partial(_telling_rows, reader, subsample_design.omitted)
        if not (more := total(table, columns, task, "Collinearity")):
            break
        extra = join(more).iloc[: 50 * _TELLING_ROWS]
        if len(rows) > len(drawn.rows) + 500 * _TELLING_ROWS:
            raise ValueError(
                f"The columns {', '.join(subsample_design.omitted_names[:8])} are "
                "collinear with the others in nearly all rows, but not in all. Remove "
                "them from the formula."
            )
        rows, inflation = join([rows, extra]), np.r_[inflation, np.ones(len(extra))]

    n_rows, nobs, surveyed = drawn.totals
    reader = replace(reader, blank=replace(reader.blank, **shared))
    source = Source(
        table,
        columns,
        reader,
        subsample_design,
        inflation,
        int(n_rows),
        surveyed / nobs,
    )
    return cls(
        PartitionedDesign.of(replace(design.without_rows(), **shared), source),
        **options,
    )


def as_column(
    table: dd.DataFrame, name: str, given: UserData
) -> tuple[dd.DataFrame, UserData]:
    """Return the table, and an option as a number or the name of one of its columns."""
    if is_dask(given) and given.ndim == 1 and hasattr(given, "divisions"):
        label = f"__{name}__"
        return table.assign(**{label: given}), label
    if isinstance(given, str):
        get_column(table._meta, given, name)
    elif not isinstance(given, Real):
        raise TypeError(
            f"With a Dask DataFrame, {name} must be the name of one of its columns or "
            f"a Dask Series of its rows, not a {type(given).__name__}."
        )
    return table, given


def _selected(table: dd.DataFrame, subset: UserData) -> dd.DataFrame:
    if subset is None:
        return table
    mask = subset(table) if callable(subset) else subset
    if not (is_dask(mask) and mask.ndim == 1 and mask.dtype.kind == "b"):
        raise TypeError(
            "With a Dask DataFrame, subset must be a Dask Series of booleans, such as "
            "data.x > 0."
        )
    return table[mask]


def _refuse_options(given: dict[str, Any]) -> None:
    if given.get("absorb") is not None:
        refuse("absorb", "Write the effects as C(...) if they have few levels.")
    for name in ("shape_formulas", "exog_shapes"):
        if given.get(name):
            refuse(name)
    if given.get("exog_scale") is not None:
        raise TypeError(
            "With a Dask DataFrame, use scale_formula in the place of exog_scale."
        )


def _refuse_problem(model: DesignModel) -> None:
    problem = problem_of(model)
    problems: list[Any] = [problem]
    if isinstance(problem, AdaptiveProblem):
        if problem.strategy == "pretest":
            refuse('strategy="pretest"', "Use the default strategy.")
        problems = problem.problems
    for each in filter(None, problems):
        assert isinstance(each, Problem)
        if each.spec.family.has_cusp or type(each.estimator) is not ErrorEstimator:
            refuse(each.name, "Use a smooth distribution, such as student_t or skew_t.")


def _plan(
    table: dd.DataFrame,
    texts: dict[str, str],
    per_row: dict[str, Any],
    namespace: Mapping[str, object],
    default_left: float | None,
) -> tuple[list[Hashable], Sampler]:
    """Return the columns to read, and what draws the subsample from them."""
    named = {name: each for name, each in per_row.items() if isinstance(each, str)}
    used: set[Hashable] = set(named.values())
    scope: dict[str, Any] = {}
    for name, roles in (
        pair for text in texts.values() for pair in roles_by_name(text).items()
    ):
        if name in table.columns and roles != {"function"}:
            used.add(name)
        elif isinstance(name, str):
            found = capture([name], namespace)
            if roles <= {"bare", "category"} and not found and name.isidentifier():
                get_column(table._meta, name, "the formula")
            scope |= {
                k: v for k, v in found.items() if callable(v) or "function" not in roles
            }
    for name, value in scope.items():
        is_factor = any(
            roles_by_name(t).get(name, set()) & {"bare", "category"}
            for t in texts.values()
        )
        if is_dask(value) or is_factor:
            raise ValueError(
                f"With a Dask DataFrame, the variable {name!r} of the formula must be "
                "one of its columns."
            )
    factors = ENGINES[formula_engine()].factors
    terms = {
        name: [[c for c in term if c != "1"] for term in factors(text)]
        for name, text in texts.items()
    }
    sampler = Sampler(
        [term for each in terms.values() for term in each],
        {code for term in terms["endog"] for code in term},
        per_row,
        default_left,
        scope,
        table.npartitions,
        _subsample.ROWS,
        narrow_columns(table._meta, texts["endog"]),
    )
    return [name for name in table.columns if name in used], sampler


@contextmanager
def _counted_in_subsample(drawn: Subsample) -> Iterator[None]:
    """Say so, when a message about bad values counts rows."""
    try:
        yield
    except ValueError as error:
        if " rows" in str(error) and error.args:
            error.args = (
                f"{error} (Rows are counted in a subsample of the Dask DataFrame.)",
            )
        raise


def _with_states(
    design: Design,
    texts: dict[str, str],
    per_row: dict[str, Any],
    namespace: Mapping[str, object],
    table: dd.DataFrame,
    columns: list[Hashable],
) -> tuple[Design, PartitionReader]:
    """Let the transforms learn from all rows; return the design and its reader."""
    assert design.source is not None
    kept = design.kept_rows().match(design.source, "data")
    response = read_formula(
        texts["endog"], kept, Rows(len(kept), kept.index), namespace, True
    )
    with np.errstate(divide="ignore"):
        response.learn(["Intercept"])
    formulas = {"endog": response} | {
        k: b.formula for k, b in design.blocks.items() if b.formula
    }
    for name in formulas.keys() - {"endog"}:
        _refuse_other_rows(formulas[name])
    stateful = [f for f in formulas.values() if f.terms().transform_states()]
    read = [name for name in columns if any(name in f.frame for f in stateful)]
    run_job(
        together(*map(learn_transforms, stateful)),
        lambda task: total(table, read, partial(_on_rows, task), "Transforms"),
    )
    for formula in stateful:
        formula.matrix = formula.design_matrix(formula.frame)
    reader = PartitionReader(
        {k: PortableFormula(f) for k, f in formulas.items()},
        per_row,
        blank(design),
        narrow_columns(table._meta, texts["endog"]) if design.kinds else {},
    )
    for name, formula in formulas.items():
        # A term that looks at other rows shows itself when a row stands alone.
        alone = [0, *formula.extreme_rows()] if name == "endog" else []
        size = np.abs(formula.matrix).max(
            where=np.isfinite(formula.matrix), initial=0, axis=0
        )
        for rows in (slice(None), *(slice(row, row + 1) for row in alone)):
            with np.errstate(all="ignore"):
                found, known = (
                    reader.formulas[name].evaluate(kept.iloc[rows]),
                    formula.matrix[rows],
                )
                if not (
                    (found == known) | (np.abs(found - known) <= 1e-9 * size)
                ).all():
                    _refuse_formula(formula)
    with np.errstate(all="ignore"):
        ours = reader.design(kept)
    blocks = {
        k: replace(b, values=ours.blocks[k].values) for k, b in design.blocks.items()
    }
    return replace(design, blocks=blocks, response=design.response and response), reader


def _on_rows(task: Any, partition: pd.DataFrame, number: int) -> Any:
    return task(partition) if len(partition) else None


def _refuse_other_rows(formula: Formula) -> None:
    """Refuse a term that would change with the cuts between the partitions."""
    if not formula.coded_names():
        return
    try:
        formula.verify_row_wise()
    except ValueError:
        _refuse_formula(formula)
    if formula.evidence is not None:
        _refuse_formula(formula)


def _refuse_formula(formula: Formula) -> None:
    raise ValueError(
        f"{formula.label!r} cannot be evaluated partition by partition: a term depends "
        "on other rows or on the index, as x - x.mean() and x.shift(1) do. Use a "
        "transform that keeps its state, such as center(x), or compute the column in "
        "the Dask DataFrame before fitting."
    ) from None


def _weighted(design: Design, inflation: Array, nobs: float) -> tuple[Design, Array]:
    """Return the subsample with weights that add up to all observations."""
    if len(design.endog) != len(inflation):
        raise ValueError(
            f"{design.formula!r} cannot be evaluated partition by partition: which "
            "rows it leaves out depends on other rows, as with x.shift(1). Compute "
            "such a column in the Dask DataFrame before fitting."
        )
    counts = (
        np.ones(len(inflation)) if design.freq_weights is None else design.freq_weights
    )
    drawn = inflation > 1  # the other rows stand only for themselves
    if (theirs := inflation[drawn] @ counts[drawn]) > 0:
        factor = (nobs - counts[~drawn].sum()) / theirs
        inflation = np.where(drawn & (factor > 0), inflation * factor, inflation)
    blocks = design.blocks | {"freq_weights": Block(counts * inflation, [])}
    design = replace(design, is_subsample=bool(drawn.any()))
    return replace(design, blocks=blocks, nobs=int(nobs)), inflation


def _telling_rows(
    reader: PartitionReader, omitted: Omitted, partition: pd.DataFrame, number: int
) -> list[pd.DataFrame]:
    """Return some rows in which the omitted columns are not sums of the others."""
    found: list[pd.DataFrame] = []
    for design in reader.designs(partition):
        telling = ~omitted.identifies(design.exog)
        if design.freq_weights is not None:
            telling &= design.freq_weights > 0
        room = _TELLING_ROWS - sum(map(len, found))
        if len(rows := np.flatnonzero(telling)[:room]):
            found.append(design.kept_rows().select(rows).match(design.source, "data"))
    return found
