"""Find the coefficients that rest on too few clusters for any clustered variance.

A cluster's *partial leverage* is its share in the sum of squares of a regressor, net of
the others (MacKinnon, Nielsen and Webb 2023). One over the sum of the squared shares is
the effective number of clusters of Carter, Schnepel and Steigerwald (2017), for
independent errors.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.regression._regression import Regression
from ...problems._linear import LinearProblem
from ...problems._records import Covariance

# Below four degrees of freedom even CR2's tests reject too often (Tipton 2015).
_FEW = 4.0
_NAMED = 8
_EFFECTS = (
    " The standard errors of the clusters' own effects, and of the intercept, are not "
    "valid: each rests on one or two clusters."
)


class FewClusters(NamedTuple):
    """A warning that names coefficients, and a remark on the clusters' own dummies."""

    caveat: str = ""
    remark: str = ""

    def added_to(self, covariance: Covariance) -> Covariance:
        return replace(covariance.with_remark(self.remark), caveat=self.caveat)


def row_parts(data: Regression) -> Iterator[Array]:
    """Yield what is summed by cluster, for one observation of each row.

    First come the squares of each regressor net of the others, then marks of the rows
    in which it is not zero.
    """
    for contrast in data.units.coef_map:
        yield data.surveyed((contrast @ data.standard.exog) ** 2)
    for column in data.exog.T:
        yield column != 0


def find_few_clusters(problem: LinearProblem, groups: Array) -> FewClusters:
    """Judge clusters of rows in memory; `groups` is (row, way)."""
    counts, ways = problem.counts, np.ascontiguousarray(groups.T)
    sums = [[np.bincount(way, counts)] for way in ways]
    for part in row_parts(problem.regression):
        part = part if problem.design.freq_weights is None else part * counts
        for own, way in zip(sums, ways, strict=True):
            own.append(np.bincount(way, part))
    return judge_clusters(problem, [np.array(own) for own in sums])


def judge_clusters(problem: LinearProblem, ways: Sequence[Array]) -> FewClusters:
    """Judge each way's sums (part, cluster): of observations, then of `row_parts`."""
    names = problem.column_names
    effective, has_effects = np.full(len(names), np.inf), False
    for sums in ways:
        sums = sums[:, sums[0] > 0]
        squares, nonzero = np.split(sums[1:], 2)
        shares = squares / squares.sum(axis=1, keepdims=True)
        own = 1 / (shares**2).sum(axis=1)
        are_effects = _cluster_effects(problem, sums[0], nonzero)
        has_effects |= bool(are_effects.any())
        effective = np.where(are_effects, effective, np.minimum(effective, own))
    order = np.argsort(effective.round(6), kind="stable")
    few = [j for j in order if effective[j] < _FEW - 1e-6]
    if not few:
        return FewClusters("", _EFFECTS * has_effects)
    listed = ", ".join(f"{names[j]} ({effective[j]:.1f})" for j in few[:_NAMED])
    more = f" and {len(few) - _NAMED:,} more" * (len(few) > _NAMED)
    caveat = (
        "These coefficients rest on very few clusters (the effective number is in "
        f"parentheses): {listed}{more}. Their clustered standard errors and p-values "
        "can be far too small, because the fit hides the errors of those clusters. "
        "With a single treated cluster no cov_type corrects that."
    )
    return FewClusters(caveat, _EFFECTS * has_effects)


def _cluster_effects(problem: LinearProblem, sizes: Array, nonzero: Array) -> Array:
    """Mark the terms that give most clusters a column of their own, and the constant.

    Dummies that were made by hand are no term, so they are taken together.
    """
    is_own = (nonzero > 0).sum(axis=1) == 1
    cluster = nonzero.argmax(axis=1)
    kept = np.flatnonzero(problem.kept[: len(problem.design.coef_names)])
    terms = [np.isin(kept, own) for own in problem.design.term_columns().values()]
    dummies = is_own & np.isclose(nonzero.max(axis=1), sizes[cluster])
    found = np.zeros(len(kept), dtype=bool)
    for term in [*terms, dummies]:
        if len(np.unique(cluster[term & is_own])) > len(sizes) / 2:
            found |= term
    return found | (found.any() & ~problem.is_slope)
