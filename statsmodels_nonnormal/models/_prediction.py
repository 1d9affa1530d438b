"""The methods of a result that predict."""

from typing import Any

import pandas as pd

from ..families._distribution import Distribution
from ._base_results import BaseResults


class PredictionMethods(BaseResults):
    """Predictions, their intervals and simulation."""

    def predict(self, exog: Any = None) -> Any:
        """Return the regression line."""
        rows = self.model._new_rows(exog, need_scale=False)
        line = self.model._line(self.params, rows)
        return line if rows.labels is None else pd.Series(line, rows.labels)

    def get_distribution(self, exog: Any = None) -> Distribution:
        """Return the fitted law of the response at some rows."""
        return self._distribution(self.model._new_rows(exog))
