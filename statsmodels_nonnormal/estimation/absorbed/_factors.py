"""The levels of absorbed factors, and how many parameters they stand for.

The effects of all factors form one vector, factor after factor. D is the matrix of
dummies, (row, level), which is never built.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Array, RowSelection


class Factors:
    """One or several categorical variables on the same rows.

    Parameters
    ----------
    codes : sequence of ndarray of int
        For each factor, the level of each row. Levels are numbered from zero, and
        every one occurs.
    """

    def __init__(self, codes: Sequence[Array]) -> None:
        if len({np.shape(each) for each in codes}) != 1:
            raise ValueError("Absorbing needs one or more factors on the same rows.")
        for number, each in enumerate(codes):
            if each.dtype.kind not in "iu" or each.min() < 0 or each.max() >= len(each):
                raise ValueError(f"Factor {number} is not coded as 0, 1, 2 and so on.")
        self.codes = [np.asarray(each, dtype=np.intp) for each in codes]
        counts = [np.bincount(each) for each in self.codes]
        for number, count in enumerate(counts):
            if not count.all():
                raise ValueError(
                    f"No row has level {count.argmin()} of factor {number}."
                )
        self.sizes = [len(count) for count in counts]
        ends = np.cumsum([0, *self.sizes])
        self.places = [slice(*ends[i : i + 2]) for i in range(len(codes))]
        self.largest = int(np.argmax(self.sizes))

    def expand(self, effects: Array, rows: RowSelection = slice(None)) -> Array:
        """Return D times effects, (..., level), as (..., row)."""
        pairs = zip(self.codes, self.places, strict=True)
        parts = (effects[..., at].take(codes[rows], axis=-1) for codes, at in pairs)
        return reduce(np.add, parts)

    def sums(self, values: Array) -> Array:
        """Return D' times values, (column, row), as (column, level)."""
        totals = np.empty((len(values), sum(self.sizes)))
        for total, column in zip(totals, values, strict=True):
            for codes, place in zip(self.codes, self.places, strict=True):
                total[place] = np.bincount(codes, column)
        return totals

    def crosstab(self, a: int, b: int, weights: Array) -> sparse.csr_array:
        """Return the sum of the weights for each pair of levels of two factors."""
        if a == b:
            return sparse.diags_array(np.bincount(self.codes[a], weights), format="csr")
        return sparse.csr_array((weights, (self.codes[a], self.codes[b])))

    def split(self, effects: Array) -> list[Array]:
        """Return each factor's effects, normalized as treatment coding would.

        In every factor but the first, the first level of each connected set is zero.
        """
        parts = [effects[place].copy() for place in self.places]
        for part, (of_first, own) in zip(parts[1:], self._sets, strict=True):
            reference = part[np.unique(own, return_index=True)[1]]
            part -= reference[own]
            parts[0] += reference[of_first]
        return parts

    def n_parameters(self, clusters: Array | None = None) -> int:
        """Count the effects for degrees of freedom, as fixest does by default.

        Each factor after the first loses one level, however many connected sets
        there are. One that is nested in a column of `clusters`, (row, way), counts
        as a single level.
        """
        nested = False if clusters is None else self.nested_in(clusters)
        return 1 + int(np.where(nested, 0, np.array(self.sizes) - 1).sum())

    def nested_in(self, clusters: Array) -> list[bool]:
        """Tell for each factor if it is nested in a column of clusters, (row, way)."""
        return [any(_is_nested(own, way) for way in clusters.T) for own in self.codes]

    @property
    def rank(self) -> int:
        """The rank of D for one or two factors; for more, an upper bound on it."""
        return sum(self.sizes) - sum(int(own.max()) + 1 for _, own in self._sets)

    @cached_property
    def _sets(self) -> list[list[Array]]:
        """For each later factor, the connected sets of the first's levels and its."""
        found = []
        for other in range(1, len(self.codes)):
            links = self.crosstab(0, other, np.ones(len(self.codes[0])))
            graph = sparse.block_array([[None, links], [links.T, None]], format="csr")
            labels = connected_components(graph, directed=False)[1]
            found.append(np.split(labels, [self.sizes[0]]))
        return found


def _is_nested(codes: Array, clusters: Array) -> bool:
    cluster_of = np.empty(codes.max() + 1, dtype=clusters.dtype)
    cluster_of[codes] = clusters
    return np.array_equal(cluster_of[codes], clusters)


def singletons(codes: Sequence[Array], freq_weights: Array | None = None) -> Array:
    """Mark the rows that are alone in a level, or become so as others are dropped.

    Their own effect fits them exactly, so they say nothing about the errors.
    """
    counts = np.ones(len(codes[0])) if freq_weights is None else freq_weights
    marked = np.zeros(len(counts), dtype=bool)
    while True:
        left = counts * ~marked
        alone = np.any([np.bincount(each, left)[each] == 1 for each in codes], axis=0)
        alone &= left > 0
        if not alone.any():
            return marked
        marked |= alone
