"""Information criteria."""

import numpy as np

from .._typing import Array

CRITERIA = ("aic", "bic", "caic", "edc", "icl")


def information_criterion(
    name: str, llf: float, n_params: float, nobs: float, entropy: float = 0.0
) -> float:
    """Return one of `CRITERIA`; only "icl" reads the memberships' `entropy`."""
    log = np.log(nobs)
    cost = {"aic": 2, "bic": log, "caic": log + 1, "edc": 0.2 * nobs**0.5, "icl": log}
    return float(-2 * llf + cost[name] * n_params + 2 * entropy * (name == "icl"))


def criterion_weights(criteria: Array) -> Array:
    """Return weights exp(-criterion / 2) along the last axis; NaN gets none."""
    scores = np.nan_to_num(criteria, nan=1e300)
    weights = np.exp((scores.min(axis=-1, keepdims=True) - scores) / 2)
    return weights / weights.sum(axis=-1, keepdims=True)
