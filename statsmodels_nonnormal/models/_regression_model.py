"""What all models share once their data are read: a design that can be fitted."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._typing import Array
from ..data._new_rows import NewRows
from ..estimation.regression._regression import Regression
from ..estimation.regression._units import DegenerateData
from ._design_model import DesignModel


class TooFewRows(ValueError):
    """A model has more parameters than its data have rows."""


class RegressionModel(DesignModel):
    """A linear regression of full rank, whose parameters start with coefficients."""

    # The name of the formula function, under which results are saved.
    _short_name: ClassVar[str]

    def _accept_data(self, n_params: int) -> None:
        """Refuse data that cannot identify `n_params` parameters."""
        if self.endog is None:
            return
        if self.nobs < n_params:
            raise TooFewRows(
                f"The model has {n_params} parameters but the data have only "
                f"{self.nobs} rows. Use fewer regressors or components."
            )
        if self.design.k_constant is None:
            found = self._regression.constant is not None
            self.k_constant = int(
                found if self.design.hasconst is None else self.design.hasconst
            )

    def _may_centre_scale(self) -> bool:
        """Whether no restriction on the law is tied to the scale design's origin."""
        return True

    @cached_property
    def _regression(self) -> Regression:
        if self.endog is None:
            raise ValueError("This needs the data, which remove_data() has dropped.")
        arrays = self.endog, self.exog, self.exog_scale, self.freq_weights, self.offset
        try:
            return Regression(*arrays, centre_scale=self._may_centre_scale())
        except DegenerateData as fault:
            raise ValueError(self._explain(fault)) from None

    def _explain(self, fault: DegenerateData) -> str:
        if fault.kind == "exact fit":
            return (
                f"The regressors fit {self.endog_names!r} exactly, so there are no "
                "errors to model. Is the response among them?"
            )
        if fault.kind == "collinear":
            return (
                f"Column {self.design.coef_names[fault.column]!r} is collinear: it is zero, "
                "a duplicate or a linear combination of the columns before it. Drop it."
            )
        return (
            f"Scale column {self.design.scale_names[fault.column - 1]!r} is collinear with "
            "a constant and the scale columns before it. Drop it: sigma is the "
            "constant of the scale."
        )

    def _line(self, params: Array, rows: NewRows) -> Array:
        """Return the regression line at some rows."""
        line = rows.exog @ params[: len(self.design.coef_names)]
        return line if rows.offset is None else line + rows.offset

    def _row_scale(self, params: Array, rows: NewRows) -> Array:
        """Return the factor on each row's error."""
        if not self.design.scale_names:
            return np.ones(len(rows.exog))
        return np.exp(rows.exog_scale @ params[-len(self.design.scale_names) :])

    def _row_per_observation(self) -> Any:
        """Repeat rows by their frequency weights, so that each draws its own error."""
        design = self.design.row_per_observation()
        return self if design is self.design else type(self)(design, **self._options())

    def _checked_params(self, params: Any, name: str = "params") -> Array:
        values = np.asarray(params, dtype=float)
        if values.shape != (self.nparams,):
            raise ValueError(
                f"{name} must have {self.nparams} values, for {self.exog_names}; it "
                f"has shape {values.shape}."
            )
        return values
