"""The leverage of whole clusters, by which CR2 and the jackknife adjust their scores.

Let Q be an orthonormal basis of the weighted design, Q_g its rows in cluster g, and
M_g = Q_g'Q_g. Multiplying a cluster's residuals by (I - Q_g Q_g')^-p is the same as
multiplying the sum of its scores by (I - M_g)^-p (Niccodemi and others 2020), so no
matrix has the size of a cluster. CR2 has p = 1/2, and the jackknife p = 1.

Absorbed effects that are nested in the clusters change neither. The others are columns
of Q.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.absorbed._regression import AbsorbedRegression
from ...estimation.regression._chunks import blocks
from ...estimation.regression._regression import Regression
from ...problems._satterthwaite import Satterthwaite
from ._sandwich import Dependence, sums_by

POWERS = {"cluster-crv2": 0.5, "cluster-crv3": 1.0, "cluster-jk": 1.0}

_ROUNDING = 1e-10  # a leverage this near to one is one
_CELLS = 2**20  # of the rows in one batch of clusters


class _Spectrum(NamedTuple):
    """The eigenvalues (cluster, rank) of some M_g, and their vectors as rows."""

    clusters: Array
    values: Array
    vectors: Array

    @property
    def is_full(self) -> Array:
        """Marks the directions of the design that only this cluster has."""
        return self.values > 1 - _ROUNDING

    def factors(self, power: float) -> Array:
        """Return the eigenvalues of the generalized inverse of (I - M_g)^power."""
        return np.where(self.is_full, np.inf, 1 - self.values) ** -power


class ClusterLeverages:
    """The matrices M_g of a regression.

    Parameters
    ----------
    codes : ndarray of int
        Each row's cluster.
    n_lines : int
        The regression lines that share the design.
    copies : ndarray, optional
        How often a resample drew each row; each copy of a cluster counts as another.
    """

    def __init__(
        self,
        data: Regression,
        codes: Array,
        n_lines: int = 1,
        copies: Array | None = None,
    ) -> None:
        ols, coef_map = data.least_squares(), data.units.coef_map
        self.codes, self._n_lines, self._basis = codes, n_lines, ols.own_basis
        self._to_params = coef_map @ ols.solution.to_design
        self._to_basis = ols.solution.from_design @ np.linalg.inv(coef_map)
        self._effects = (
            data.basis_across(codes)
            if isinstance(data, AbsorbedRegression)
            else np.empty((0, len(codes)))
        )
        weights = ols.shares if copies is None else ols.shares / copies.clip(1)
        self._shares = np.bincount(codes, weights)
        self._spectra = [*_spectra([self._basis, self._effects], weights, codes)]

    @property
    def has_effects(self) -> bool:
        """Whether any absorbed effect spans several clusters."""
        return bool(len(self._effects))

    def adjusted(self, sums: Array, resid: Array | None, power: float) -> Array:
        """Adjust each cluster's influence on one line, (cluster, coefficient).

        `resid` is needed if it `has_effects`: what each row's basis is multiplied by
        in its influence, with its weights.
        """
        scores = sums @ self._to_basis.T
        size = scores.shape[1]
        if self.has_effects:
            assert resid is not None
            scores = np.hstack([scores, sums_by(self._effects.T, resid, self.codes).T])
        change = np.empty((len(scores), size))
        for each in self._spectra:
            parts = (each.vectors @ scores[each.clusters, :, None])[..., 0]
            parts *= each.factors(power) - 1
            change[each.clusters] = (parts[:, None] @ each.vectors[..., :size])[:, 0]
        return sums + change @ self._to_params.T

    def adjusted_means(self, sums: Array, power: float) -> Array:
        """Adjust influences on other parameters, each as if it were a mean."""
        return sums / (1 - self._shares[:, None]) ** power

    def scaled_like(self, scores: Array, rows: Array, counts: Array) -> Array:
        """Return the multiple of the rows' `scores` that best gives their influences.

        A likelihood's scores in the line thus become the `resid` of `adjusted`.
        """
        own = self._basis * scores
        weighted = own * counts
        along = np.vdot(weighted, self._to_basis @ rows.T)
        return scores * counts * along / max(np.vdot(weighted, own), 1e-300)

    def root(self, adjusted: Array, dependence: Dependence) -> Array:
        """Return the rows whose outer products add up to the covariance."""
        adjusted, method = adjusted[self._shares > 0], dependence.adjustment
        if method == "cluster-jk":
            adjusted = adjusted - adjusted.mean(axis=0)
        if method != "cluster-crv2" and dependence.corrected:
            adjusted = adjusted * np.sqrt(1 - 1 / len(adjusted))
        return adjusted

    @cached_property
    def unidentified(self) -> Array:
        """Marks the coefficients that have no estimate without some cluster."""
        size = self._to_params.shape[1]
        lost = np.vstack([s.vectors[s.is_full][:, :size] for s in self._spectra])
        loadings = ((lost @ self._to_params.T) ** 2).sum(axis=0)
        found = loadings > _ROUNDING * (self._to_params**2).sum(axis=1)
        return np.tile(found, self._n_lines)

    @cached_property
    def satterthwaite(self) -> Satterthwaite:
        """What the degrees of freedom of CR2 need."""
        count, size = self._to_params.shape
        right, left = [], []
        for each in self._spectra:
            roots = np.sqrt(each.values)[..., None]
            inner = each.vectors[..., :size] @ self._to_params.T
            inner *= roots * each.factors(0.5)[..., None]
            outer = roots * each.vectors
            if inner.shape[1] > count:  # fewer numbers say the same
                turn, inner = np.linalg.qr(inner)
                outer = turn.swapaxes(1, 2) @ outer
            right.append(inner)
            left.append(outer)
        shares = self._shares[:, None, None]
        mean = Satterthwaite([np.sqrt(shares / (1 - shares))], [shares**0.5], 1, np.nan)
        return Satterthwaite(right, left, self._n_lines, float(mean.of_params(1)[0]))


def _spectra(columns: list[Array], weights: Array, codes: Array) -> Iterator[_Spectrum]:
    """Decompose batches of clusters of similar size, each padded to its largest."""
    sizes, width = np.bincount(codes), sum(map(len, columns))
    # NumPy sorts short integers in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(sizes))), kind="stable")
    starts, classes = np.cumsum(sizes) - sizes, np.ceil(np.log2(sizes.clip(1)))
    for size_class in np.unique(classes):
        similar = np.flatnonzero(classes == size_class)
        for batch in blocks(len(similar), int(2**size_class) * width, _CELLS):
            clusters = similar[batch]
            places = np.arange(max(sizes[clusters].max(), 1))
            rows = order.take(starts[clusters, None] + places, mode="clip")
            part = np.concatenate([each.take(rows, axis=1) for each in columns])
            part *= np.sqrt(weights[rows]) * (places < sizes[clusters, None])
            part = part.swapaxes(0, 1)  # (cluster, direction, row)
            if len(places) < width:
                vectors, values, _ = np.linalg.svd(part, full_matrices=False)
                values = values**2
            else:
                values, vectors = np.linalg.eigh(part @ part.swapaxes(1, 2))
            yield _Spectrum(clusters, values.clip(0, 1), vectors.swapaxes(1, 2))
