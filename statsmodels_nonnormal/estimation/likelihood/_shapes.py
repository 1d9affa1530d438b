"""The likelihood when shapes or mixing weights have formulas.

Each row then has components of its own. It goes through the plain likelihood as a
member of a batch, and the chain rule leads back to the indices and to the components.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..._typing import Array, RowSelection
from ...families._mixture import Derivatives
from ...families._moving import Jets, values_of
from ..optimize._newton import Evaluation
from ..regression._chunks import blocks
from ..regression._sample import Sample
from ._blocks import RowTerms
from ._likelihood import Likelihood
from ._spec import ErrorSpec

_CELLS = 6_000  # members times rows
_TAIL_CELLS = 300  # the same where each needs a table of its tails


@dataclass(frozen=True)
class ShapeLikelihood(Likelihood):
    """A `Likelihood` with an index for each of `spec.moving`.

    A raw vector holds the components' centres, and not their locations.
    """

    spec: ErrorSpec = field(kw_only=True)

    def designs(self, data: Sample) -> list[Array]:
        own = [data.exog_shapes[each.columns] for each in self.spec.moving]
        return super().designs(data) + own

    def blocks(self, raw: Array, replicates: Array, order: int) -> Iterator[RowTerms]:
        for positions, group in self.sample.by_kind:
            cells = _TAIL_CELLS if group.is_limited else _CELLS
            size = min(group.nrows, cells)
            for members in blocks(len(raw), size, cells):
                for rows in blocks(group.nrows, 1, size):
                    data = group.part(replicates[members], rows)
                    place = rows if positions is None else positions[rows]
                    yield _OwnComponents(
                        members, place, data, self, raw[members], order
                    )

    def row_components(self, raw: Array) -> Array:
        return values_of(self.at_rows(raw[None], self.sample, 0)[1])[0]

    def at_rows(self, raw: Array, data: Sample, order: int) -> tuple[list[Array], Jets]:
        """Return the lines and any log scale, (member, row), and the components."""
        places = zip(self._places, self.designs(data), strict=False)
        indices = [raw[:, place] @ design for place, design in places]
        cut, comps = len(indices) - len(self.spec.moving), self.split(raw)[1]
        return indices[:cut], self.spec.at_rows(comps[:, None], indices[cut:], order)


class _Evaluated(NamedTuple):
    found: Evaluation
    jets: Jets
    shape: tuple[int, int]
    membership: Array | None


class _OwnComponents(NamedTuple):
    members: slice
    rows: RowSelection
    data: Sample
    likelihood: ShapeLikelihood
    raw: Array
    order: int

    def posterior(self) -> _Evaluated:
        whole, shape = self.likelihood, (len(self.raw), self.data.nrows)
        indices, jets = whole.at_rows(self.raw, self.data, self.order)
        comps = values_of(jets).reshape(*shape, -1)
        raw = np.dstack([*indices, comps]).reshape(shape[0] * shape[1], -1)
        plain = Likelihood(
            whole.family, self.data.as_replicates(shape[0]), whole.n_lines
        )
        if self.order:
            return _Evaluated(
                plain(raw, np.arange(len(raw)), self.order), jets, shape, None
            )
        values, shares = np.empty(len(raw)), np.empty((len(raw), len(jets)))
        for block in plain.blocks(raw, np.arange(len(raw)), 0):
            at = block.posterior()
            values[block.members] = block.loglike(at)[:, 0]
            shares[block.members] = at.membership[..., 0]
        found = Evaluation(values, np.empty(0), np.empty(0))
        return _Evaluated(found, jets, shape, shares.reshape(*shape, -1).swapaxes(1, 2))

    def loglike(self, at: _Evaluated) -> Array:
        return at.found.value.reshape(at.shape)

    def derivatives(self, at: _Evaluated, weights: Array) -> Derivatives:
        jets = [each for row in at.jets for each in row]
        gradient = at.found.gradient.reshape(*at.shape, -1)
        plain = gradient.shape[-1] - len(jets)
        n_indices = plain + len(self.likelihood.spec.moving)
        jacobian = np.zeros((*at.shape, n_indices + len(jets), plain + len(jets)))
        jacobian[..., range(plain), range(plain)] = 1.0
        for k, each in enumerate(jets, plain):
            for a, slope in each.first.items():
                jacobian[..., plain + a, k] = slope
        score = (jacobian @ gradient[..., None])[..., 0].swapaxes(1, 2)
        first = [score[:, a] for a in range(n_indices)]
        found = Derivatives(first, score[:, n_indices:], {}, [], np.empty(0))
        if self.order < 2:
            return found
        inner = at.found.hessian.reshape(*gradient.shape, -1)
        hessian = jacobian @ inner @ jacobian.swapaxes(2, 3)
        for k, each in enumerate(jets, plain):
            for (a, b), curvature in (each.second or {}).items():
                hessian[..., plain + a, plain + b] += gradient[..., k] * curvature
                hessian[..., plain + b, plain + a] = hessian[..., plain + a, plain + b]
        pairs = combinations_with_replacement(range(n_indices), 2)
        found.second = {(a, b): hessian[..., a, b] for a, b in pairs}
        rest = hessian[..., n_indices:]
        found.cross = [(a, 1.0, rest[:, :, a].swapaxes(1, 2)) for a in range(n_indices)]
        found.hessian = (weights[..., None, None] * rest[:, :, n_indices:]).sum(axis=1)
        return found
