"""The checks of a fit that need its one likelihood."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from ..diagnostics._residuals import bootstrap_quantile_residuals
from ..estimation._estimate import Linearization
from ._plot_methods import PlotMethods


class DiagnosticMethods(PlotMethods):
    """Residuals, normality tests, influence and plots of one likelihood."""

    def _scoring_information(self) -> tuple[Linearization, str]:
        return self._local, self.model._valid_information(self.params)

    def _bootstrap_residuals(self, nrep: int, rng: np.random.Generator) -> Array:
        model = _row_per_observation(self.model)
        return bootstrap_quantile_residuals(
            partial(model._distribution, rows=model._new_rows()),
            self.params,
            partial(model._estimator.refit, self.params, self._record.options),
            (nrep, int(self.nobs)),
            rng,
        )


def _row_per_observation(model: Any) -> Any:
    """Repeat rows by their frequency weights, since each copy draws its own error."""
    if model.freq_weights is None:
        return model
    rows = np.repeat(np.arange(len(model.endog)), model.freq_weights.astype(int))
    extras = {
        name: values[rows]
        for name in ("exog_scale", "offset")
        if (values := getattr(model, name)) is not None
    }
    return type(model)(
        model.endog[rows], model.exog[rows], **extras, **model._options()
    )
