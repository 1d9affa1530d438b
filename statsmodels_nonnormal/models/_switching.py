"""Switching regression: each row follows one of several lines."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._typing import Array
from ..data._new_rows import NewRows
from ..estimation._estimate import Estimator
from ..estimation.switching._estimator import SwitchingEstimator
from ..estimation.switching._parametrization import SwitchingSpec
from ..families._distribution import Distribution
from ..families._normal import Normal
from ._docstrings import with_shared_sections
from ._error_model import MixtureErrorModel


@with_shared_sections
class SwitchingRegressionModel(MixtureErrorModel):
    """Linear regression with regimes that have their own coefficients and ``sigma``.

    Use it when unobserved groups respond differently to the regressors. If they
    differ only in level or spread, there is one line and a mixture of errors:
    `NormalMixtureModel` then estimates the slopes from all rows together.

    ``params`` holds the coefficients of regime 1 (``x_1``), of regime 2 and so on,
    then each ``sigma``, and the weights of all but the last. There are two regimes by
    default, numbered by the height of their line at the mean of the regressors. The
    regression line is the weighted mean of their lines, and ``error_dist`` is the law
    of a row's distance from the line of its own regime.

    Parameters
    ----------
    %(data)s
    %(mixture)s
    %(law)s
    %(rows)s
    """

    _short_name = "switching_regression"
    _family = Normal()
    _spec_type = SwitchingSpec
    _default_components = 2
    _least_components = 2
    _law_label = "regime-switching normal"

    @property
    def _n_coefficients(self) -> int:
        return self.n_components * len(self.design.coef_names)

    def _coefficient_names(self) -> list[str]:
        regimes = range(1, self.n_components + 1)
        return [f"{name}_{j}" for j in regimes for name in self.design.coef_names]

    @cached_property
    def _estimator(self) -> Estimator:
        return SwitchingEstimator(self._regression, self._spec)

    def _regime_lines(self, params: Array, rows: NewRows) -> Array:
        """Return (row, regime)."""
        lines = (
            rows.exog @ params[: self._n_coefficients].reshape(self.n_components, -1).T
        )
        return lines if rows.offset is None else lines + rows.offset[:, None]

    def _line(self, params: Array, rows: NewRows) -> Array:
        return self._regime_lines(params, rows) @ self._law(params).weights

    def _distribution(self, params: Array, rows: NewRows | None) -> Distribution:
        if rows is None:
            return Distribution(self._law(params))
        line, scale = self._line(params, rows), self._row_scale(params, rows)
        gaps = (self._regime_lines(params, rows) - line[:, None]) / scale[:, None]
        return Distribution(self._law(params), line, scale, np.nan_to_num(gaps))

    def _law_notes(self, params: Array) -> list[str]:
        return [
            "A coefficient's number is its regime's. Regimes are ordered by their "
            "height at the mean of the regressors."
        ]
