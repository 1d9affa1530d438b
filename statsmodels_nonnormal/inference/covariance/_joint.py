"""The covariance of a fit's parameters with estimates that are made beside them."""

from __future__ import annotations

import numpy as np
from statsmodels.stats.sandwich_covariance import weights_bartlett

from ..._typing import Array
from ...problems._fit import Fit, LikelihoodFit
from ...problems._records import Covariance, square_root
from ._covariance import influence
from ._request import dependence_of
from ._sandwich import Dependence, meat

_RANK = 1e-12  # a relative singular value that counts as zero


def influence_of(fit: Fit) -> Array:
    """Return how one observation of each row moves a fit, (row, parameter).

    That of OLS stands in for a likelihood without an information matrix.
    """
    count, data = fit.problem.n_coef, fit.problem.regression
    if fit.assumes_independence and all(part.information for _, part in fit.parts):
        if isinstance(fit, LikelihoodFit):
            return influence(fit)[0]
        parts = [w * influence(part)[0][:, :count] for w, part in fit.parts if w > 0.01]
        return np.sum(parts, axis=0)
    ols, rows = data.least_squares(), np.zeros((len(data.endog), len(fit.params)))
    moves = data.units.coef_map @ ols.solution.to_design @ ols.influence(0) / ols.nobs
    rows[:, :count] = np.tile(moves.T, fit.problem.n_lines)
    return rows


def dependence_behind(covariance: Covariance) -> Dependence:
    """Return the dependence between rows that a covariance allows for."""
    if length := covariance.keywords.get("block_length"):
        # The block bootstrap estimates the same variance as Bartlett's kernel.
        return Dependence(lag_weights=weights_bartlett(length - 1))
    return dependence_of(covariance) or Dependence()


def joint_root(
    known: Array,
    influences: Array,
    counts: Array,
    dependence: Dependence,
    n_params: int,
) -> Array:
    """Return a root of the sandwich, in which the first estimates keep a covariance.

    `known` is a root of that covariance. The correlations with the other estimates
    are those of the sandwich of `influences`, (row, estimate). `n_params` enters only
    its small-sample factors.
    """
    count = len(known)
    unit = np.linalg.norm(known, axis=1, keepdims=True).clip(1e-150)
    left, sizes, _ = np.linalg.svd(known / unit, full_matrices=False)
    kept = sizes > _RANK * sizes.max()
    left, sizes = left[:, kept], sizes[kept]
    # Whitened, the first estimates depend on no units or origins of the regressors.
    white = influences[:, :count] @ (left / sizes / unit)
    rows, rank = np.hstack([white, influences[:, count:]]), len(sizes)
    root = square_root(meat(rows, counts, dependence, n_params).matrix)
    # A direction of which the rows say nothing is independent of all others.
    root = np.hstack([root, 1e-6 * np.eye(len(root), rank)])
    u, _, v = np.linalg.svd(root[:rank], full_matrices=False)
    return np.vstack([unit * (left * sizes) @ u @ v, root[rank:]])


def with_companion(root: Array, fit: Fit, companion: Fit) -> Array:
    """Put after a fit's rows in `root` those of the further parameters of another.

    The companion starts with the fit's parameters, as its distribution's fit does.
    Given those, its others are taken to be independent of the rest of `root`.
    """
    count, own = len(fit.params), companion.covariance.factor
    if len(own) == count:
        return root
    unit = np.linalg.norm(own[:count], axis=1, keepdims=True).clip(1e-150)
    slopes = own[count:] @ np.linalg.pinv(own[:count] / unit, _RANK) / unit.T
    rest = own[count:] - slopes @ own[:count]
    wide = np.pad(root, ((0, 0), (0, rest.shape[1])))
    further = np.hstack([slopes @ root[:count], rest])
    return np.vstack([wide[:count], further, wide[count:]])
