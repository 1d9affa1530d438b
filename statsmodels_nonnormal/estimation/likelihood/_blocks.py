"""Some rows' log-likelihoods, with their derivatives in the linear indices.

`DensityTerms` hold a density or a tail. An interval's probability is a difference of
two tails, and truncation divides by one, so both are a `Combination` of two blocks.
"""

from __future__ import annotations

from functools import reduce
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._typing import Array, RowSelection
from ...families._mixture import Derivatives, Mixture, Posterior
from ..regression._sample import Sample

_LEAST_SHARE = 1e-15  # of a tail, that an interval within it can be told to hold


class RowTerms(Protocol):
    """Rows of one kind, under some members of a batch of raw vectors."""

    @property
    def members(self) -> slice: ...

    @property
    def rows(self) -> RowSelection: ...

    @property
    def data(self) -> Sample: ...

    def posterior(self) -> Any:
        """Evaluate the rows; the result has each component's `membership`."""

    def loglike(self, at: Any) -> Array:
        """Return (member, row)."""

    def derivatives(self, at: Any, weights: Array) -> Derivatives:
        """Differentiate each row in the indices, as `Likelihood.designs` lists them."""


class DensityTerms(NamedTuple):
    """The density at some errors, or the tail on their `side`."""

    members: slice
    rows: RowSelection
    data: Sample
    errors: Array  # (member, line, row)
    log_scale: Array | None  # (member, row)
    mixture: Mixture
    side: Array | None = None  # (member or 1, row)

    def posterior(self) -> Posterior:
        return self.mixture.posterior(self.mixture.standardize(self.errors), self.side)

    def loglike(self, at: Posterior) -> Array:
        if self.log_scale is None or not self.mixture.is_density:
            return at.logpdf
        return at.logpdf - self.log_scale

    def scaled_exog(self) -> Array:
        """Return the design over each row's scale, ([member, 1,] column, row)."""
        if self.log_scale is None:
            return self.data.exog
        return self.data.exog * np.exp(-self.log_scale)[:, None, None]

    def between(self, offsets: Array, tails: Mixture) -> RowTerms:
        """Return the probability of a range, whose ends lie `offsets` off the rows.

        Where both ends are open the result has no meaning.
        """
        is_open = np.isinf(offsets)
        side = np.where(is_open[1], 1.0, -1.0)
        low, high = np.where(is_open, 0.0, offsets)
        if self.log_scale is not None:
            low, high = (end * np.exp(-self.log_scale) for end in (low, high))

        def tail(offset: Array) -> DensityTerms:
            errors = self.errors + offset[:, None]
            return self._replace(errors=errors, mixture=tails, side=side)

        bounded = ~(is_open[0] | is_open[1])
        if not bounded.any():
            return tail(low + high)
        # The difference is taken in the nearer tail, where it keeps its digits.
        is_upper = self.errors.mean(axis=1) + (low + high) / 2 > tails.middle
        side = np.where(bounded & is_upper, 1.0, side)
        near, far = np.where(side > 0, low, high), np.where(side > 0, high, low)
        return Combination(
            tail(near), tail(np.where(bounded, far, near)), bounded, True
        )

    def derivatives(self, at: Posterior, weights: Array) -> Derivatives:
        found = self.mixture.derivatives(at, weights, self.errors.shape[1])
        if self.log_scale is None:
            return found
        shrink, scale = np.exp(-self.log_scale), self.errors.shape[1]
        lines = range(scale)
        errors = [self.errors[:, a] for a in lines]
        first, second, cross = found.first, found.second, found.cross

        def along_scale(by_line: list[Array]) -> Array:
            """Chain to the log scale, which moves each error in proportion to it."""
            return reduce(np.add, map(np.multiply, by_line, errors))

        found.first = [each * shrink for each in first]
        found.first.append(along_scale(first) - self.mixture.is_density)
        if second:
            mixed = [
                along_scale([second[min(a, b), max(a, b)] for b in lines]) - first[a]
                for a in lines
            ]
            found.second = {pair: each * shrink**2 for pair, each in second.items()}
            found.second |= {(a, scale): mixed[a] * shrink for a in lines}
            found.second[scale, scale] = along_scale(mixed)
            found.cross = [(a, shrink, each) for a, _, each in cross]
            found.cross += [(scale, errors[a], each) for a, _, each in cross]
        return found


class _Combined(NamedTuple):
    parts: tuple[Any, Any]
    factors: tuple[Array, Array]  # the derivatives in the two parts' logarithms
    loglike: Array
    membership: Array


class Combination(NamedTuple):
    """One block less another, or else over it, in the rows that `applies` marks."""

    first: RowTerms
    second: RowTerms
    applies: Array
    subtracts: bool

    @property
    def members(self) -> slice:
        return self.first.members

    @property
    def rows(self) -> RowSelection:
        return self.first.rows

    @property
    def data(self) -> Sample:
        return self.first.data

    def posterior(self) -> _Combined:
        parts = one, other = self.first.posterior(), self.second.posterior()
        whole, part = self.first.loglike(one), self.second.loglike(other)
        if not self.subtracts:
            factors = np.ones(whole.shape), -1.0 * self.applies
            return _Combined(
                parts, factors, whole - part * self.applies, one.membership
            )
        gap = np.where(self.applies, np.minimum(part - whole, -_LEAST_SHARE), -np.inf)
        share = -np.expm1(gap)
        factors = 1 / share, -np.exp(gap) / share
        membership = one.membership
        if membership.shape[1] > 1:
            membership = factors[0][:, None] * membership
            membership = (membership + factors[1][:, None] * other.membership).clip(
                0, 1
            )
        return _Combined(parts, factors, whole + np.log(share), membership)

    def loglike(self, at: _Combined) -> Array:
        return at.loglike

    def derivatives(self, at: _Combined, weights: Array) -> Derivatives:
        left, right = at.factors
        one = self.first.derivatives(at.parts[0], weights * left)
        other = self.second.derivatives(at.parts[1], weights * right)
        parts = (left, one), (right, other)
        found = Derivatives(
            [left * a + right * b for a, b in zip(one.first, other.first, strict=True)],
            left[:, None] * one.score + right[:, None] * other.score,
            {
                k: left * each + right * other.second[k]
                for k, each in one.second.items()
            },
            [
                (a, by * factor, each)
                for by, part in parts
                for a, factor, each in part.cross
            ],
            one.hessian + other.hessian,
        )
        if self.subtracts and found.second:
            product, gap = left * right, one.score - other.score
            gaps = list(map(np.subtract, one.first, other.first))
            for a, b in combinations_with_replacement(range(len(gaps)), 2):
                found.second[a, b] += product * gaps[a] * gaps[b]
            found.cross += [(a, product * each, gap) for a, each in enumerate(gaps)]
            found.hessian += (gap * (weights * product)[:, None]) @ gap.swapaxes(1, 2)
        return found
