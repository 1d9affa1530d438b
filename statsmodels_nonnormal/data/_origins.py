"""Where the regressors of the scale and of shapes are measured from.

sigma is the scale where its regressors are zero. In the year 0 it may be e^-1000, which
no float holds, so regressors that are far from zero are measured from a row of theirs.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array

# Distances from zero, in standard deviations. A variance overflows where its root is
# e^354, so this leaves room for a log slope of 7 per standard deviation.
FAR_FOR_LOG = 50.0
# A parameter loses half of its digits within e^-18 of an end that is not zero.
FAR_FOR_LOGIT = 10.0


def far_for(domain: tuple[float, float]) -> float:
    """Return the distance at which zero is too far for a parameter of this range."""
    ends = [end for end in domain if np.isfinite(end)]
    return np.inf if not ends else FAR_FOR_LOGIT if any(ends) else FAR_FOR_LOG


def find_origin(columns: Array, counts: Array | None, far: float) -> Array | None:
    """Return the first row in sorted order, if zero is further than `far` away.

    The distance is Mahalanobis', as columns may be far only in a combination.
    """
    if counts is not None:
        columns, counts = columns[counts > 0], counts[counts > 0]
    mean = np.average(columns, axis=0, weights=counts)
    centred = columns - mean
    sizes = np.abs(centred).max(axis=0)
    if np.isinf(far) or not sizes.all():  # a constant column is refused later
        return None
    centred /= sizes
    weighted = (
        centred / len(centred)
        if counts is None
        else centred * counts[:, None] / counts.sum()
    )
    variances, axes = np.linalg.eigh(centred.T @ weighted)
    if (((mean / sizes) @ axes) ** 2 / variances.clip(1e-16)).sum() <= far**2:
        return None
    for j in range(columns.shape[1]):
        columns = columns[columns[:, j] == columns[:, j].min()]
    return columns[0].copy()
