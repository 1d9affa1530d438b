"""The guard on a regression's own data and on its replicates, in the user's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation._estimate import Refits, Refitter
from ...estimation.regression._least_squares import find_ties
from ...estimation.regression._regression import Regression
from ...inference.covariance._sandwich import Dependence
from ...problems._records import square_root
from ._guard import Blend, Guard, Likelihood


class Average(NamedTuple):
    """The candidates' mean coefficients, a root of their covariance, and any scale."""

    params: Array
    root: Array
    trusts_spread: bool
    scale: Array | None = None


@dataclass(frozen=True, eq=False)
class GuardedRegression:
    """Converts between the guard's basis and the coefficients of the design."""

    data: Regression
    guard: Guard

    @classmethod
    def of(cls, data: Regression, dependence: Dependence | None) -> GuardedRegression:
        return cls(data, Guard(data.least_squares(), data.ties, dependence))

    @cached_property
    def to_params(self) -> Array:
        return self.data.units.coef_map @ self.guard.fit.to_design

    @cached_property
    def to_basis(self) -> Array:
        return self.guard.fit.from_design @ np.linalg.inv(self.data.units.coef_map)

    def likelihood(self, average: Average | None) -> Likelihood | None:
        if average is None:
            return None
        gap = average.params - self.data.units.origin
        shift = self.to_basis @ gap - self.guard.fit.coef
        root = self.to_basis[1:] @ average.root
        scale_design = None if average.scale is None else self.data.standard.exog_scale
        return Likelihood(
            shift[1:], root @ root.T, average.trusts_spread, average.scale, scale_design
        )

    def params(self, blend: Blend, likelihood: Likelihood | None) -> Array:
        shift = self.guard.fit.coef + self.guard.shift(blend, likelihood)
        return self.data.units.origin + self.to_params @ shift

    def likelihood_weights(self, blend: Blend) -> Array:
        """Return each coefficient's; it is less for one that involves the mean."""
        parts = self.to_params**2
        return blend.likelihood * parts[:, 1:].sum(axis=1) / parts.sum(axis=1)

    def covariances(
        self,
        blend: Blend,
        average: Average | None,
        sandwich: Callable[[Array], Array] | None,
        power: float,
    ) -> tuple[Array, Array]:
        """Return a root of the coefficients' covariance, and OLS's variances."""
        found = self.guard.covariances(blend, self.likelihood(average), sandwich, power)
        ours, ols = (self.to_params @ square_root(each) for each in found)
        return ours, (ols**2).sum(axis=1)

    def changes(self, blend: Blend, of_likelihood: Array | None) -> Array:
        """Return the one-step changes on deleting an observation, (row, column)."""
        rows = self.guard.influence(blend)
        if of_likelihood is not None:
            rows[1:] += blend.likelihood * (
                self.to_basis[1:] @ of_likelihood.T - rows[1:]
            )
        return (self.to_params @ rows).T


@dataclass(frozen=True)
class GuardedRefitter:
    """Repeats the whole procedure on a batch of replicates.

    Attributes
    ----------
    candidates, average : callable and Average, optional
        The refitter of the candidates, and their fit of the data, whose covariance
        and scale serve for all replicates. None if the data allow no distribution.
    resampled : bool
        Whether new weights redraw the rows, as in `Guard`.
    """

    data: Regression
    dependence: Dependence | None
    candidates: Refitter | None
    average: Average | None
    resampled: bool

    def __call__(self, endog: Array | None, weights: Array | None) -> Refits:
        data, sample = self.data, self.data.replicates(endog, weights)
        resampled = self.resampled and endog is None and self.dependence is None
        params = np.empty((sample.nreplicates, len(sample.exog)))
        waiting: dict[int, GuardedRegression] = {}
        for i in range(sample.nreplicates):
            fit = data.least_squares(sample.part(slice(i, i + 1)))
            ties = data.ties if endog is None else find_ties(endog[i], fit.counts)
            one = GuardedRegression(data, Guard(fit, ties, self.dependence, resampled))
            if self.average and one.guard.may_use_likelihood(
                bool(len(sample.exog_scale))
            ):
                waiting[i] = one
            else:
                params[i] = one.params(one.guard.blend(None), None)
        if waiting and self.candidates and self.average:
            batch = (
                None if each is None else each[[*waiting]] for each in (endog, weights)
            )
            fits = self.candidates(*batch)
            for (i, one), coef, ok in zip(
                waiting.items(), fits.params, fits.converged, strict=True
            ):
                likelihood = one.likelihood(
                    self.average._replace(params=coef) if ok else None
                )
                params[i] = one.params(one.guard.blend(likelihood), likelihood)
        return Refits(params, np.full(len(params), np.nan), np.ones(len(params), bool))
