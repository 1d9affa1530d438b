"""What absorbed effects add to the uncertainty of marginal effects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..estimation.absorbed._estimator import AbsorbedEstimator
from ..estimation.absorbed._regression import AbsorbedRegression
from ..estimation.absorbed._within import Within
from ..problems._fit import Fit, LikelihoodFit
from ..problems._records import square_root
from .covariance._covariance import influence
from .covariance._request import INFORMATION, dependence_of
from .covariance._sandwich import Dependence, meat


class EffectUncertainty:
    """The delta method in the effects, as if they were coefficients of dummies.

    Their error has two parts: they follow the other parameters, and at given values of
    those they have the inverse of their own information as a covariance.
    """

    def __init__(self, fit: Fit) -> None:
        data, effects = fit.problem.regression, fit.record.effects
        assert isinstance(data, AbsorbedRegression) and effects is not None
        self._fit, self._factors = fit, data.factors
        directions = fit.covariance.factor.T
        self._moves = -directions[:, : len(effects.by_coef)] @ effects.by_coef
        estimator = fit.estimator if isinstance(fit, LikelihoodFit) else None
        self._is_likelihood = isinstance(estimator, AbsorbedEstimator)
        if isinstance(estimator, AbsorbedEstimator):
            moves, self._scores, self._information = estimator.effect_derivatives(
                fit.params, directions
            )
            self._moves += moves
        else:
            weights = data.plain.weights[0] * data.root_weights**2
            variance = weights @ fit.resid**2 / max(fit.problem.df_resid, 1)
            self._information = weights / variance
            self._scores = self._information * fit.resid

    def of_sums(self, root: Array, slopes: Array) -> Array:
        """Widen a `root`, (variable, direction), of sums over the rows.

        `slopes`, (variable, row), are their derivatives in each row's effect.
        """
        gradient = self._factors.sums(slopes)
        root = root + gradient @ self._moves.T
        solved = Within(self._factors, self._information).solve(gradient)
        if (dependence := self._dependence()) is None:
            return np.hstack([root, square_root(solved @ gradient.T)])
        fit, counts = self._fit, self._fit.problem.counts
        scores = self._scores / np.where(counts > 0, counts, 1)
        rows, count = (self._factors.expand(solved) * scores).T, len(root)
        if isinstance(fit, LikelihoodFit) and self._is_likelihood and fit.information:
            # In a sandwich the two parts are correlated.
            others = influence(fit)[0] @ _inverse(fit.covariance.factor).T
            rows = np.hstack([rows, others])
        joint = meat(rows, counts, dependence, len(fit.params)).matrix
        own, cross = joint[:count, :count], joint[:count, count:]
        if cross.size:
            shared = cross @ np.linalg.pinv(
                joint[count:, count:], 1e-10, hermitian=True
            )
            root, own = root + shared, own - shared @ cross.T
        return np.hstack([root, square_root(own)])

    def of_rows(self, root: Array, slopes: Array) -> Array:
        """Widen a `root`, (row, variable, direction), by `slopes` (row, variable)."""
        factors, information = self._factors, self._information
        root = root + slopes[..., None] * factors.expand(self._moves).T[:, None]
        totals = factors.sums(information[None])[0]
        # As in a prediction, this is exact for one factor and for balanced ones.
        parts = 1 / np.where(totals > 0, totals, np.inf)
        parts -= (1 - 1 / len(factors.sizes)) / information.sum()
        own = slopes * np.sqrt(factors.expand(parts).clip(0))[:, None]
        return np.concatenate([root, own[..., None]], axis=-1)

    def _dependence(self) -> Dependence | None:
        """Return that of the fit's sandwich, if it has one."""
        covariance, problem = self._fit.covariance, self._fit.problem
        if (
            covariance.cov_type in ("nonrobust", *INFORMATION)
            and not problem.is_surveyed
        ):
            return None
        found = dependence_of(covariance)
        found = found or Dependence(corrected=covariance.cov_type != "HC0")
        return replace(found, n_absorbed=problem.count_effects(found.groups))


def _inverse(root: Array) -> Array:
    """Return a pseudo-inverse that does not depend on the units of the parameters."""
    errors = np.linalg.norm(root, axis=1)
    errors[errors == 0] = 1.0
    return np.linalg.pinv(root / errors[:, None], 1e-7) / errors
