"""What a sandwich needs of scores, in forms that add up over blocks of rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...estimation.regression._chunks import row_blocks
from ...problems._records import square_root
from ._request import CovarianceRequest
from ._sandwich import Dependence, count_clusters

MAX_CLUSTER_CELLS = 50_000_000

# Scores as groups of columns, (column, row), each with any factor on its rows.
Scores = Sequence[tuple[Array, Array | None]]


def _stacked(scores: Scores, rows: slice = slice(None)) -> Array:
    parts = [
        columns[:, rows] if factor is None else columns[:, rows] * factor[rows]
        for columns, factor in scores
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class ClusterCodes(NamedTuple):
    """Each row's number among the distinct clusters, and their labels in each way."""

    codes: Array
    labels: list[Array]

    @classmethod
    def of(cls, ways: Sequence[Array | pd.Series]) -> ClusterCodes:
        """Read the labels of one way of clustering, or of two."""
        codes, levels = pd.factorize(ways[0])
        if len(ways) == 1:
            return cls(codes, [np.asarray(levels)])
        more, others = pd.factorize(ways[1])
        codes, cells = pd.factorize(codes * len(others) + more)
        first, second = np.divmod(cells, len(others))
        return cls(codes, [np.asarray(levels)[first], np.asarray(others)[second]])


@dataclass(frozen=True)
class OuterProducts:
    """The sum of the outer products of independent observations' scores."""

    matrix: Array
    nobs: float

    @classmethod
    def of(cls, scores: Scores, counts: Array) -> OuterProducts:
        root = None if (counts == 1).all() else np.sqrt(counts)
        matrix = np.zeros((sum(len(columns) for columns, _ in scores),) * 2)
        for rows in row_blocks(scores[0][0]):
            part = _stacked(scores, rows)
            part = part if root is None else part * root[rows]
            matrix += part @ part.T
        return cls(matrix, float(counts.sum()))

    def __add__(self, other: OuterProducts) -> OuterProducts:
        return OuterProducts(self.matrix + other.matrix, self.nobs + other.nobs)

    def summands(self) -> tuple[Array, Array]:
        """Return a few rows, with counts, that have these products."""
        counts = np.full(len(self.matrix), self.nobs / len(self.matrix))
        return square_root(self.matrix).T / np.sqrt(counts[:, None]), counts


@dataclass(frozen=True)
class ClusterSums:
    """The observations in each cluster, or pair of them, then the sums of scores.

    Clusters stand in the order of their labels' hashes, and so in the same order
    however the rows arrive.
    """

    labels: list[Array]
    sums: Array  # (1 + score, cluster)

    @classmethod
    def of(cls, scores: Scores, counts: Array, clusters: ClusterCodes) -> ClusterSums:
        weighted = _stacked(scores) * counts
        sums = [np.bincount(clusters.codes, each) for each in (counts, *weighted)]
        return cls(clusters.labels, np.array(sums, dtype=float))

    def __add__(self, other: ClusterSums) -> ClusterSums:
        pairs = zip(self.labels, other.labels, strict=True)
        codes, labels = ClusterCodes.of([np.concatenate(pair) for pair in pairs])
        count, ours = len(labels[0]), self.sums.shape[1]
        if count * len(self.sums) > MAX_CLUSTER_CELLS:
            what = "clusters" if len(labels) == 1 else "pairs of clusters"
            raise ValueError(
                f"groups has at least {count:,} {what}, each with {len(self.sums)} "
                f"sums. With a Dask DataFrame the limit is {MAX_CLUSTER_CELLS:,} sums. "
                'Use coarser clusters, or cov_type="HC1" if most have one row.'
            )
        sums = np.zeros((len(self.sums), count))
        sums[:, codes[:ours]] = self.sums
        sums[:, codes[ours:]] += other.sums
        return ClusterSums(labels, sums)

    @property
    def _order(self) -> Array:
        return np.lexsort([pd.util.hash_array(way) for way in self.labels])

    @property
    def codes(self) -> Array:
        """The numbers of the clusters of each summand, (summand, way)."""
        order = self._order
        return np.column_stack([pd.factorize(way[order])[0] for way in self.labels])

    def summands(self) -> tuple[Array, Array]:
        """Return each cluster's mean, and its count."""
        sums = self.sums[:, self._order]
        return (sums[1:] / np.maximum(sums[0], 1)).T, sums[0]


class RowScores(NamedTuple):
    """The scores themselves, which lags need in order. Only one block can have them."""

    rows: Array
    counts: Array

    def summands(self) -> tuple[Array, Array]:
        return self.rows, self.counts


ScoreSums = OuterProducts | ClusterSums | RowScores


def score_sums(
    scores: Scores,
    counts: Array,
    clusters: ClusterCodes | None,
    keep_rows: bool = False,
) -> ScoreSums:
    """Sum by any `clusters`; or else keep the rows, or only their products."""
    if clusters is not None:
        return ClusterSums.of(scores, counts, clusters)
    if keep_rows:
        return RowScores(_stacked(scores).T, counts)
    return OuterProducts.of(scores, counts)


def for_summands(
    request: CovarianceRequest, sums: ScoreSums | None
) -> CovarianceRequest:
    """Return the request for the summands of `sums`, whose leverage is allowed for."""
    if request.dependence is None:
        return request
    if request.dependence.adjustment:  # the summands are independent clusters
        return replace(request, dependence=Dependence())
    dependence = replace(request.dependence, leverage_power=0.0)
    if not isinstance(sums, ClusterSums):
        return replace(request, dependence=dependence)
    codes = sums.codes
    counts = [count_clusters(way, sums.summands()[1]) for way in codes.T]
    if min(counts) < 2:
        raise ValueError("groups has a single cluster; at least two are needed.")
    keywords = {k: v for k, v in request.keywords.items() if k != "groups"}
    return replace(
        request,
        keywords=keywords | {"n_groups": counts},
        dependence=replace(dependence, groups=codes),
    )
