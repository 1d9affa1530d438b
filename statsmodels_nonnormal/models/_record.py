"""The plain values that, with its model, make up a result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from statsmodels.stats.sandwich_covariance import weights_bartlett

from .._typing import Array
from ..data._plain import Plain
from ..estimation._estimate import FitOptions
from ..estimation._sandwich import Dependence


@dataclass
class CovarianceRecord:
    """A covariance and how it was made.

    Attributes
    ----------
    undefined : ndarray of bool
        The parameters without a standard error.
    description : str
        A sentence for the summary.
    df_inference : float, optional
        The degrees of freedom of t and F, if not the residual ones.
    """

    matrix: Array = field(default_factory=lambda: np.empty((0, 0)))
    undefined: Array = field(default_factory=lambda: np.empty(0, dtype=bool))
    cov_type: str = "nonrobust"
    description: str = ""
    use_t: bool = False
    df_inference: float | None = None
    keywords: dict[str, Any] = field(default_factory=dict)

    def state(self, keep_rows: bool) -> Plain:
        """Write the record as plain data; cluster numbers go with the rows."""
        keywords = {
            k: v for k, v in self.keywords.items() if keep_rows or k != "groups"
        }
        return vars(self) | {"keywords": keywords}

    @property
    def between_rows(self) -> Dependence | None:
        """Its clusters, or its lags with Bartlett's kernel."""
        if "groups" in self.keywords:
            groups = self.keywords["groups"]
            return Dependence(groups.reshape(len(groups), -1), corrected=True)
        if "maxlags" in self.keywords:
            return Dependence(lag_weights=weights_bartlett(self.keywords["maxlags"]))
        return None


@dataclass
class FitRecord:
    """An estimate, the options that gave it, its covariance and its `Findings`."""

    params: Array
    converged: bool
    at_bounds: Array
    iterations: int
    method: str
    maxiter: int
    penalized: bool
    n_starts: int | None
    seed: int
    covariance: CovarianceRecord = field(default_factory=CovarianceRecord)
    caveats: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def state(self, keep_rows: bool) -> Plain:
        """Write the record as plain data."""
        return vars(self) | {"covariance": self.covariance.state(keep_rows)}

    @classmethod
    def from_state(cls, state: Plain) -> "FitRecord":
        """Undo `state`."""
        fields: Plain = {**state, "covariance": CovarianceRecord(**state["covariance"])}
        return cls(**fields)

    @property
    def options(self) -> FitOptions:
        """The options with which replicates are refitted."""
        return FitOptions(
            penalized=self.penalized, n_starts=self.n_starts, seed=self.seed
        )
