"""One interface to patsy and formulaic, for one-sided formulas.

Matrices come back with a row for each row of the frame, which is NaN where the engine
found a missing value. As in ``smf.ols``, patsy sees the frame's index and formulaic
does not.
"""

import copy
from collections.abc import Callable, Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..._compat import formulaic_matrix
from ..._limits import check_design_size
from ..._typing import Array
from ..._warnings import filtered


def _all_rows(matrix: Array, kept: Array, n_rows: int) -> Array:
    if len(matrix) == n_rows:
        return matrix
    full = np.full((n_rows, matrix.shape[1]), np.nan)
    full[kept] = matrix
    return full


def _checked(
    categorical: Callable[..., Any], integers: Collection[Hashable]
) -> Callable[..., Any]:
    """Make ``C`` count its levels before the engine allocates their square.

    The columns `integers` are floats only to hold NaN, and get whole levels back.
    """

    def checked(data: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(data, pd.Series | pd.Index | np.ndarray) and data.ndim == 1:
            check_design_size(len(data), len(pd.unique(data)), "A categorical term")
        is_widened = isinstance(data, pd.Series) and data.name in integers
        if is_widened and data.dtype.kind == "f" and (data.dropna() % 1 == 0).all():
            data = data.astype("Int64").astype(object).where(data.notna(), np.nan)
        return categorical(data, *args, **kwargs)

    return checked


class _DropAndRecord(patsy.NAAction):
    """Drops missing rows, and tells which, as labels cannot if they repeat."""

    def __init__(self, n_rows: int):
        super().__init__()
        self.missing = np.zeros(n_rows, dtype=bool)

    def handle_NA(self, values: list, is_NAs: list[Array], origins: list) -> list:
        for is_missing in is_NAs:
            self.missing |= is_missing
        return super().handle_NA(values, is_NAs, origins)


class PatsyTerms:
    """The terms of a formula, with the state that patsy learned from `frame`."""

    def __init__(
        self,
        text: str,
        frame: pd.DataFrame,
        namespace: dict[str, object],
        integers: Collection[Hashable],
    ):
        builtins = {"C": _checked(patsy.builtins.C, integers)}
        scope = patsy.EvalEnvironment([namespace, builtins])
        self.spec = patsy.incr_dbuilder(text, lambda: iter([frame]), scope)
        check_design_size(len(frame), len(self.spec.column_names), repr(text))

    @staticmethod
    def factors(text: str) -> list[list[str]]:
        """List the code of the factors of each term, evaluating nothing."""
        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
        return [[factor.code for factor in term.factors] for term in terms]

    def evaluate(self, frame: pd.DataFrame) -> Array:
        action = _DropAndRecord(len(frame))
        (matrix,) = patsy.build_design_matrices([self.spec], frame, NA_action=action)
        return _all_rows(np.asarray(matrix), ~action.missing, len(frame))

    def term_slices(self) -> dict[str, slice]:
        return dict(self.spec.term_name_slices)

    def transform_states(self) -> dict[str, dict[str, Any]]:
        """Return the live state of each stateful transform, such as ``center``."""
        return {
            f"{factor.name()} {key}": vars(transform)
            for factor, info in self.spec.factor_infos.items()
            for key, transform in info.state["transforms"].items()
        }

    def factor_codes(self) -> dict[str, str]:
        """Map each factor, in the order of the terms, to the code that is run."""
        return {
            factor.name(): self.spec.factor_infos[factor].state["eval_code"]
            for term in self.spec.terms
            for factor in term.factors
        }

    def stateless(self, namespace: dict[str, object]) -> dict[str, object]:
        """Return what code may call without the state of a transform."""
        return {"I": patsy.builtins.I, **namespace}

    def rewritten(
        self, rewrite: Callable[[str], str], constants: dict[str, object]
    ) -> "PatsyTerms":
        """Return the same terms, levels and states, with other code for the factors."""
        infos = {}
        for factor, info in self.spec.factor_infos.items():
            state = info.state | {
                "eval_code": rewrite(info.state["eval_code"]),
                "eval_env": info.state["eval_env"].with_outer_namespace(constants),
            }
            infos[factor] = patsy.FactorInfo(
                factor, info.type, state, info.num_columns, info.categories
            )
        other, spec = copy.copy(self), self.spec
        other.spec = patsy.DesignInfo(spec.column_names, infos, spec.term_codings)
        return other


class FormulaicTerms:
    """The terms of a formula, with the state that formulaic learned from `frame`."""

    _rewrite: Callable[[str], str] | None = None

    def __init__(
        self,
        text: str,
        frame: pd.DataFrame,
        namespace: dict[str, object],
        integers: Collection[Hashable],
    ):
        from formulaic.transforms import C

        self._namespace = namespace
        context = {"C": _checked(C, integers), **namespace}
        matrix = formulaic_matrix(text, frame.reset_index(drop=True), context)
        self.spec = matrix.model_spec
        # formulaic cannot learn without evaluating, so keep that work for one use.
        self._evaluated: tuple[pd.DataFrame, Any] | None = (frame, matrix)

    @staticmethod
    def factors(text: str) -> list[list[str]]:
        """List the code of the factors of each term, evaluating nothing."""
        import formulaic

        terms: Any = formulaic.Formula(text)
        return [[factor.expr for factor in term.factors] for term in terms]

    def evaluate(self, frame: pd.DataFrame) -> Array:
        from formulaic.errors import DataMismatchWarning

        evaluated, self._evaluated = self._evaluated, None
        if evaluated is not None and evaluated[0] is frame:
            matrix = evaluated[1]
        else:
            # Otherwise an unseen category is coded as the reference level.
            with filtered("error", category=DataMismatchWarning):
                matrix = self._model_matrix(frame.reset_index(drop=True))
        return _all_rows(np.array(matrix, dtype=np.float64), matrix.index, len(frame))

    def _model_matrix(self, frame: pd.DataFrame) -> Any:
        if (rewrite := self._rewrite) is None:
            return self.spec.get_model_matrix(frame, context=self._namespace)
        # A factor's code is also the key of its levels, so it changes only as it runs.
        builder = self.spec.get_materializer(frame, context=self._namespace)
        run = builder._evaluate
        builder._evaluate = lambda code, *others: run(rewrite(code), *others)
        return builder.get_model_matrix(self.spec)

    def term_slices(self) -> dict[str, slice]:
        return {
            "Intercept" if str(term) == "1" else str(term): columns
            for term, columns in self.spec.term_slices.items()
        }

    def transform_states(self) -> dict[str, dict[str, Any]]:
        """Return the live state of each stateful transform, such as ``center``."""
        return dict(self.spec.transform_state)

    def factor_codes(self) -> dict[str, str]:
        """Map each factor, in the order of the terms, to the code that is run."""
        return {f.expr: f.expr for term in self.spec.terms for f in term.factors}

    def stateless(self, namespace: dict[str, object]) -> dict[str, object]:
        """Return what code may call without the state of a transform."""
        from formulaic.transforms import TRANSFORMS

        return {
            name: value
            for name, value in (TRANSFORMS | namespace).items()
            if name not in ("C", "hashed")
            and not getattr(value, "__is_stateful_transform__", False)
        }

    def rewritten(
        self, rewrite: Callable[[str], str], constants: dict[str, object]
    ) -> "FormulaicTerms":
        """Return the same terms, levels and states, with other code for the factors."""
        other, states = copy.copy(self), self.spec.transform_state
        other.spec = self.spec.update(
            transform_state={rewrite(call): state for call, state in states.items()}
        )
        other._namespace, other._rewrite = self._namespace | constants, rewrite
        other._evaluated = None
        return other


Terms = PatsyTerms | FormulaicTerms
ENGINES: dict[str, type[Terms]] = {"patsy": PatsyTerms, "formulaic": FormulaicTerms}
