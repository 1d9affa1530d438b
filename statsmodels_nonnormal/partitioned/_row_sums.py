"""What a sandwich needs of scores: their outer products, or their sums by cluster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Array
from ..problems._records import square_root
from ._pieces import Piece, distinct

MAX_CLUSTER_CELLS = 50_000_000


@dataclass(frozen=True)
class Products:
    """The sum of the outer products of independent observations' scores."""

    matrix: Array
    nobs: float

    @classmethod
    def of(cls, rows: Array, piece: Piece) -> Products:
        """Sum `rows`, (score, row)."""
        counts = piece.design.freq_weights
        if counts is None:
            return cls(rows @ rows.T, rows.shape[1])
        return cls((rows * counts) @ rows.T, counts.sum())

    def __add__(self, other: Products) -> Products:
        return Products(self.matrix + other.matrix, self.nobs + other.nobs)

    def summands(self) -> tuple[Array, Array]:
        """Return a few rows, with counts, that have these products."""
        counts = np.full(len(self.matrix), self.nobs / len(self.matrix))
        return square_root(self.matrix).T / np.sqrt(counts[:, None]), counts


@dataclass(frozen=True)
class Clusters:
    """The observations in each cluster, or pair of them, then the sums of scores.

    Their order is that in which the partitions show them, and so the same in each pass.
    """

    labels: list[Array]
    sums: Array  # (1 + score, cluster)

    @classmethod
    def of(cls, rows: Array, piece: Piece) -> Clusters:
        """Sum `rows`, (score, row)."""
        (codes, labels), counts = piece.cells, piece.design.freq_weights
        weighted = rows if counts is None else rows * counts
        sums = [np.bincount(codes, each) for each in (counts, *weighted)]
        return cls(labels, np.array(sums, dtype=float))

    def __add__(self, other: Clusters) -> Clusters:
        pairs = zip(self.labels, other.labels, strict=True)
        codes, labels = distinct([np.concatenate(pair) for pair in pairs])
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
        return Clusters(labels, sums)

    @property
    def codes(self) -> Array:
        """The numbers of the clusters of each summand, (summand, way)."""
        return np.column_stack([pd.factorize(way)[0] for way in self.labels])

    def summands(self) -> tuple[Array, Array]:
        """Return each cluster's mean, and its count."""
        counts = self.sums[0]
        return (self.sums[1:] / np.maximum(counts, 1)).T, counts


RowSums = Products | Clusters


def row_sums(rows: Array, piece: Piece) -> RowSums:
    """Sum scores, (score, row), by cluster if the pass has clusters."""
    return Clusters.of(rows, piece) if piece.groups else Products.of(rows, piece)
