"""The methods of a result that refit its model."""

from .._typing import Array
from ._base_results import BaseResults


class InferenceMethods(BaseResults):
    """Bootstrap, profile likelihood and likelihood-ratio tests."""

    def _profile_intervals(self, alpha: float) -> Array:
        raise NotImplementedError
