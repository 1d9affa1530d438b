"""The schemes by which a bootstrap draws new weights or new responses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._typing import Array
from ...families._distribution import Distribution

# New responses and new frequency weights, each (replicate, row) or None.
Replicates = tuple[Array | None, Array | None]

_JACKKNIFE_GROUPS = 200


class Scheme(Protocol):
    """A way to resample one data set."""

    def draw(self, size: int, rng: np.random.Generator) -> Replicates:
        """Return `size` replicates."""


def _counts(picks: Array, length: int) -> Array:
    """Count each row of `picks` into `length` bins."""
    flat = picks + length * np.arange(len(picks))[:, None]
    return np.bincount(flat.ravel(), minlength=length * len(picks)).reshape(-1, length)


@dataclass(frozen=True)
class Pairs:
    """Draw observations; a row stands for as many as its weight."""

    weights: Array

    def draw(self, size: int, rng: np.random.Generator) -> Replicates:
        nobs = int(self.weights.sum())
        if (self.weights == 1).all():
            return None, _counts(rng.integers(nobs, size=(size, nobs)), nobs)
        return None, rng.multinomial(nobs, self.weights / nobs, size)


@dataclass(frozen=True)
class Clusters:
    """Draw whole clusters, which `codes` numbers from 0."""

    weights: Array
    codes: Array

    def draw(self, size: int, rng: np.random.Generator) -> Replicates:
        present = np.flatnonzero(np.bincount(self.codes, self.weights))
        picks = rng.choice(present, (size, len(present)))
        return None, _counts(picks, self.codes.max() + 1)[:, self.codes] * self.weights


@dataclass(frozen=True)
class Blocks:
    """Draw runs of consecutive observations, which wrap round at the end."""

    weights: Array
    length: int

    def draw(self, size: int, rng: np.random.Generator) -> Replicates:
        rows = np.repeat(np.arange(len(self.weights)), self.weights.astype(int))
        starts = rng.integers(len(rows), size=(size, -(-len(rows) // self.length), 1))
        picks = (starts + np.arange(self.length)).reshape(size, -1)[:, : len(rows)]
        return None, _counts(rows[picks % len(rows)], len(self.weights))


@dataclass(frozen=True)
class Residuals:
    """Put redrawn errors, each times its row's scale, on the fitted line."""

    line: Array
    scale: Array
    errors: Array

    def draw(self, size: int, rng: np.random.Generator) -> Replicates:
        errors = rng.choice(self.errors, (size, len(self.line)))
        return self.line + self.scale * errors, None


@dataclass(frozen=True)
class Parametric:
    """Draw responses from the fitted distribution."""

    distribution: Distribution
    nrows: int

    def draw(self, size: int, rng: np.random.Generator) -> Replicates:
        return self.distribution.rvs((size, self.nrows), rng), None


@dataclass(frozen=True)
class Jackknife:
    """Leaves out, in turn, groups of the units that a scheme resamples."""

    weights: Array
    scheme: Scheme

    def groups(self) -> tuple[Array, Array]:
        """Return the row and the group of each observation."""
        rows = np.repeat(np.arange(len(self.weights)), self.weights.astype(int))
        units = np.arange(len(rows))
        if isinstance(self.scheme, Clusters):
            units = np.unique(self.scheme.codes[rows], return_inverse=True)[1]
        elif isinstance(self.scheme, Blocks):
            units //= self.scheme.length
        return rows, units % _JACKKNIFE_GROUPS

    def without(self, left_out: range) -> Array:
        """Return the weights, (group, row), that remain without each group."""
        rows, groups = self.groups()
        size = len(self.weights)
        return np.array(
            [np.bincount(rows[groups != g], minlength=size) for g in left_out]
        )
