"""From a result to its deletion diagnostics."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._typing import Array
from ..diagnostics._deletion import one_step_changes
from ..diagnostics._influence import Fit, Influence
from ..diagnostics._warn import warn_caller
from ._residual_methods import ResidualMethods


class InfluenceMethods(ResidualMethods):
    """Influence, for any result that can be refitted."""

    @property
    def _single_fit(self) -> Any:
        """The fit of one likelihood that stands for this result."""
        return self

    def get_influence(self, method: str = "auto") -> Influence:
        """Measure how much each observation moves the estimates.

        Parameters
        ----------
        method : {"auto", "exact", "one-step"}
            "exact" refits the model without each observation, climbing from the
            estimate. "one-step" approximates that by one scoring step. "auto" is
            exact up to 500 rows.

        Returns
        -------
        Influence
            With ``cooks_distance``, ``dfbetas``, ``relative_change(rows)``,
            ``summary_frame()``, and the ``method`` used. Nothing is computed until
            it is asked for.
        """
        model, single, rows = self.model, self._single_fit, self.model.design.new_rows()
        if not single.converged:
            warn_caller(
                "The fit did not converge, so the changes on deleting a row include "
                "its distance from the maximum.",
                ConvergenceWarning,
            )
        scale_design = None
        if model.design.scale_names:
            scale_design = np.column_stack([np.ones(len(rows.exog)), rows.exog_scale])
        scale = single.model._row_scale(single.params, rows)
        fit = Fit(
            params=self.params,
            names=list(model.exog_names),
            bse=self.bse,
            covariance=self.normalized_cov_params,
            exog=rows.exog,
            scale_design=scale_design,
            precision=(scale.min() / scale) ** 2,
            weights=self._row_weights(),
            labels=model.data.row_labels,
            refit=self._refitter(),
            one_step=self._one_step(),
        )
        return Influence(fit, method)

    def _one_step(self) -> Callable[[Array], Array] | None:
        single = self._single_fit
        kind = single.model._valid_information(single.params)
        if kind == "none":
            return None
        return lambda hat: one_step_changes(single._local, kind, hat)
