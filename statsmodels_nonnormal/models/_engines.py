"""One interface to patsy and formulaic, for one-sided formulas.

Frames passed in have a default index. Matrices come back with a row for each of
their rows, which is NaN where the engine found a missing value.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._limits import check_design_size
from .._typing import Array
from .._warnings import filtered
from ._compat import formulaic_matrix


def _all_rows(matrix: pd.DataFrame, n_rows: int) -> Array:
    if len(matrix) == n_rows:
        return np.array(matrix, dtype=np.float64)
    full = np.full((n_rows, matrix.shape[1]), np.nan)
    full[matrix.index] = matrix.to_numpy(dtype=np.float64)
    return full


def _with_size_check(categorical: Callable[..., Any]) -> Callable[..., Any]:
    """Make ``C`` count its levels before the engine allocates their square."""

    def checked(data: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(data, pd.Series | np.ndarray) and data.ndim == 1:
            check_design_size(len(data), len(pd.unique(data)), "A categorical term")
        return categorical(data, *args, **kwargs)

    return checked


class PatsyTerms:
    """The terms of a formula, with the state that patsy learned from `frame`."""

    def __init__(self, text: str, frame: pd.DataFrame, namespace: dict[str, Any]):
        import patsy
        import patsy.builtins

        scope = patsy.EvalEnvironment(
            [namespace, {"C": _with_size_check(patsy.builtins.C)}]
        )
        self.spec = patsy.incr_dbuilder(text, lambda: iter([frame]), scope)
        check_design_size(len(frame), len(self.spec.column_names), repr(text))

    @staticmethod
    def factors(text: str) -> list[list[str]]:
        """List the code of the factors of each term, evaluating nothing."""
        import patsy

        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
        return [[factor.code for factor in term.factors] for term in terms]

    def evaluate(self, frame: pd.DataFrame) -> Array:
        import patsy

        (matrix,) = patsy.build_design_matrices(
            [self.spec], frame, return_type="dataframe"
        )
        return _all_rows(matrix, len(frame))

    def term_slices(self) -> dict[str, slice]:
        return dict(self.spec.term_name_slices)

    def transform_states(self) -> dict[str, dict[str, Any]]:
        """Return the live state of each stateful transform, such as ``center``."""
        return {
            f"{factor.name()} {key}": vars(transform)
            for factor, info in self.spec.factor_infos.items()
            for key, transform in info.state["transforms"].items()
        }


class FormulaicTerms:
    """The terms of a formula, with the state that formulaic learned from `frame`."""

    def __init__(self, text: str, frame: pd.DataFrame, namespace: dict[str, Any]):
        from formulaic.transforms import C

        self._namespace = namespace
        context = {"C": _with_size_check(C), **namespace}
        matrix = formulaic_matrix(text, frame, context)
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
            return _all_rows(evaluated[1], len(frame))
        # Otherwise an unseen category is coded as the reference level.
        with filtered("error", category=DataMismatchWarning):
            matrix = self.spec.get_model_matrix(frame, context=self._namespace)
        return _all_rows(matrix, len(frame))

    def term_slices(self) -> dict[str, slice]:
        return {
            "Intercept" if str(term) == "1" else str(term): columns
            for term, columns in self.spec.term_slices.items()
        }

    def transform_states(self) -> dict[str, dict[str, Any]]:
        """Return the live state of each stateful transform, such as ``center``."""
        return dict(self.spec.transform_state)


Terms = PatsyTerms | FormulaicTerms
ENGINES: dict[str, type[PatsyTerms] | type[FormulaicTerms]] = {
    "patsy": PatsyTerms,
    "formulaic": FormulaicTerms,
}
