"""The wrapper that turns a result's arrays into pandas objects."""

import copy
import sys
from typing import Any, ClassVar

from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper

from .._typing import File, Labelled, Restrictions
from ..saving._archive import read_file, write_file
from ..saving._results import reduce_result
from ._other_tools import WATCHED, for_caller

_RESIDUALS = ("pearson", "quantile", "martingale", "deviance")
_BY_PARAMETER = (
    "HC0_se",
    "HC1_se",
    "HC2_se",
    "HC3_se",
    "bsejac",
    "bsejhj",
    "precision_gain",
    "likelihood_weight",
)


class NonNormalResultsWrapper(LikelihoodResultsWrapper):
    """Labels what statsmodels labels, and stays on through saving and copying."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **LikelihoodResultsWrapper._wrap_attrs,
        **{f"resid_{kind}": "rows" for kind in _RESIDUALS},
        **dict.fromkeys(_BY_PARAMETER, "columns"),
    }
    _wrap_methods: ClassVar[dict[str, str]] = {}

    def __getattribute__(self, name: str) -> Any:
        found = super().__getattribute__(name)
        if name not in WATCHED:
            return found
        return for_caller(self._results, name, found, sys._getframe(1))

    def conf_int(self, alpha: float = 0.05, *args: Any, **kwargs: Any) -> Labelled:
        """Return intervals of coverage 1 - `alpha`; ``method="profile"`` for those."""
        intervals = self._results.conf_int(alpha, *args, **kwargs)
        return self.model.data.wrap_output(intervals, "columns")

    def cov_params(
        self,
        r_matrix: Restrictions | None = None,
        column: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Labelled:
        """Return the covariance of the parameters, or of contrasts `r_matrix`."""
        found = self._results.cov_params(r_matrix, column, *args, **kwargs)
        is_whole = r_matrix is None and column is None
        return self.model.data.wrap_output(found, "cov") if is_whole else found

    def get_robustcov_results(self, *args: Any, **kwargs: Any) -> Any:
        """Return a copy with another `cov_type`; its ``cov_kwds`` are keywords."""
        return type(self)(self._results.get_robustcov_results(*args, **kwargs))

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save as plain data; with `remove_data` the file leaves out the rows."""
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        write_file(saved, fname)

    @classmethod
    def load(cls, fname: File) -> LikelihoodModelResults:
        """Read a saved result. Load only files that you trust."""
        return read_file(fname)

    def __reduce__(self) -> tuple[object, ...]:
        return reduce_result(self._results, wrapped=True)

    def __copy__(self) -> LikelihoodModelResults:
        return type(self)(copy.copy(self._results))

    def __deepcopy__(self, memo: dict[int, object]) -> LikelihoodModelResults:
        return type(self)(copy.deepcopy(self._results, memo))
