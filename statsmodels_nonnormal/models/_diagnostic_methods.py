"""The methods of a result that check its fit."""

from functools import cached_property

import numpy as np

from .._typing import Array
from ._base_results import BaseResults


class DiagnosticMethods(BaseResults):
    """Residuals, normality tests, influence and plots."""

    @cached_property
    def resid_pearson(self) -> Array:
        """The response less its fitted mean, over its fitted standard deviation."""
        law = self._distribution(self.model._new_rows())
        spread = law.std()
        return (self.model.endog - law.mean()) / np.where(
            spread < np.inf, spread, np.nan
        )
