"""The plain values of a fit, which are all that a file holds of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..estimation._estimate import FitOptions


@dataclass(frozen=True)
class Covariance:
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

    matrix: Array
    undefined: Array
    cov_type: str = "nonrobust"
    description: str = ""
    use_t: bool = False
    df_inference: float | None = None
    keywords: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def unknown(cls, size: int) -> Covariance:
        return cls(np.eye(size), np.ones(size, dtype=bool))

    @property
    def bse(self) -> Array:
        return np.sqrt(np.where(self.undefined, np.nan, np.diag(self.matrix)))

    def without_rows(self) -> Covariance:
        kept = {k: v for k, v in self.keywords.items() if k not in ("groups", "time")}
        return replace(self, keywords=kept)


def search_settings(options: FitOptions) -> dict[str, Any]:
    """Return those of the options that a `Record` keeps."""
    return {
        k: getattr(options, k) for k in ("maxiter", "penalized", "n_starts", "seed")
    }


@dataclass(frozen=True, kw_only=True)
class Record:
    """An estimate, the options that gave it, and its covariance.

    Attributes
    ----------
    caveats, remarks : list of str
        What the summary says about the assumptions; the caveats were also warned of.
    """

    params: Array
    covariance: Covariance
    maxiter: int
    penalized: bool
    n_starts: int | None
    seed: int
    caveats: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def options(self) -> FitOptions:
        """The options with which replicates are refitted."""
        return FitOptions(
            penalized=self.penalized, n_starts=self.n_starts, seed=self.seed
        )


@dataclass(frozen=True, kw_only=True)
class LikelihoodRecord(Record):
    converged: bool
    at_bounds: Array
    iterations: int
    method: str
