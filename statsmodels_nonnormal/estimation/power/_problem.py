"""A batch of problems ``minimize sum w |y - X b| ** power`` on one design."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..regression._chunks import gram

# Below this share of the size of its terms, a residual is rounding noise.
ROUNDING = 1e-11
_LOG_ZERO = -1e9


class SolverSettings(NamedTuple):
    """How hard the solvers try."""

    maxiter: int = 500  # of each stage
    tol: float = 1e-12  # relative to the loss
    enumeration: bool = True  # whether to try every vertex where that is cheap
    n_vertices: int = 40  # starting vertices of one search, at most
    n_neighbours: int = 24  # vertices tried along each edge
    seed: int = 0


THOROUGH = SolverSettings()
BRIEF = SolverSettings(enumeration=False, n_vertices=4)  # for one of many replicates


@dataclass
class PowerFit:
    """Coefficients, residuals, log of the loss and convergence of each problem."""

    coef: Array
    resid: Array
    log_loss: Array
    converged: Array

    def take(self, index: Array | int) -> PowerFit:
        return PowerFit(*(getattr(self, field.name)[index] for field in fields(self)))

    def put(self, index: Array, other: PowerFit) -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)

    def keep_better(self, other: PowerFit) -> None:
        better = other.log_loss < self.log_loss - 1e-14
        self.put(better, other.take(better))


class PowerRegression(NamedTuple):
    """A design (p, n), with responses and weights (B, n)."""

    design: Array
    response: Array
    weights: Array

    def take(self, index: Array | slice) -> PowerRegression:
        return PowerRegression(self.design, self.response[index], self.weights[index])

    def rows(self, index: Array) -> PowerRegression:
        return PowerRegression(*(part.take(index, axis=1) for part in self))

    def residuals(self, coef: Array) -> Array:
        resid = coef @ self.design
        return np.subtract(self.response, resid, out=resid)

    def evaluate(self, coef: Array, power: Array, converged: Array | bool) -> PowerFit:
        """Return the fit at `coef`, with the interpolated rows' residuals zero."""
        resid = self.residuals(coef)
        noise = self.noise(coef)[:, None]
        resid[(resid <= noise) & (resid >= -noise)] = 0
        log_loss = loss_moments(resid, self.weights, power)[0]
        return PowerFit(coef.copy(), resid, log_loss, np.full(len(coef), converged))

    def noise(self, coef: Array) -> Array:
        """Return the size under which a residual counts as zero."""
        return ROUNDING * np.maximum(np.linalg.norm(coef, axis=1), 0.1)

    def least_squares(self) -> Array:
        moment = (self.weights * self.response) @ self.design.T
        return solve_damped(gram(self.design, self.weights), moment)


def solve_damped(matrix: Array, vector: Array) -> Array:
    """Solve positive semidefinite systems, ignoring directions lost in rounding."""
    ridge = 1e-15 * np.einsum("bii->b", matrix) + 1e-200
    damped = matrix + ridge[:, None, None] * np.eye(matrix.shape[-1])
    return np.linalg.solve(damped, vector[..., None])[..., 0]


def log_size(values: Array) -> Array:
    """Return ``log |values|``, hugely negative but finite at zero."""
    logs = np.abs(values)
    with np.errstate(divide="ignore"):
        np.log(logs, out=logs)
    return np.maximum(logs, _LOG_ZERO, out=logs)


def loss_shares(log_resid: Array, weights: Array, power: Array) -> tuple[Array, Array]:
    """Return each row's share of the loss, and the log loss, free of overflow."""
    shares = log_resid * power[:, None]
    shares[weights == 0] = -np.inf
    largest = shares.max(axis=1)
    shares -= largest[:, None]
    np.exp(np.maximum(shares, -300, out=shares), out=shares)
    shares *= weights
    total = shares.sum(axis=1)
    shares /= total[:, None]
    return shares, largest + np.log(total)


def loss_moments(resid: Array, weights: Array, power: Array) -> tuple[Array, Array]:
    """Return the log of the loss and its derivative in the power."""
    logs = log_size(resid)
    shares, log_loss = loss_shares(logs, weights, power)
    return log_loss, np.einsum("bn,bn->b", shares, logs)


def typical_size(resid: Array, weights: Array) -> Array:
    """Return a positive size of the residuals that a few outliers hardly move."""
    roots = np.einsum("bn,bn->b", weights, np.sqrt(np.abs(resid)))
    return np.maximum((roots / weights.sum(axis=1)) ** 2, ROUNDING)


def row_keys(problem: PowerRegression) -> Array:
    """Label each row by its standardized least squares residual.

    Random choices are functions of these labels, not of positions, so that they
    survive a change of row order, units or sign.
    """
    resid = problem.residuals(problem.least_squares())
    skew = np.einsum("bn,bn,bn->b", problem.weights, resid, np.abs(resid))
    size = typical_size(resid, problem.weights)
    resid /= np.where(skew < 0, -size, size)[:, None]
    return resid


def scramble(keys: Array, multiplier: Array | float) -> Array:
    """Return pseudo-random numbers in (0, 1], equal for equal keys."""
    scaled = (keys + np.e) * multiplier
    return np.subtract(1, scaled - np.floor(scaled), out=scaled)


def pool_repeated_rows(problem: PowerRegression) -> PowerRegression:
    """Move the weight of equal rows to one of them, as frequency weights would."""
    design, response, weights = problem
    projection = np.sqrt(np.arange(len(design)) + np.pi) @ design + response
    if not (np.diff(np.sort(projection, axis=1), axis=1) < ROUNDING).any():
        return problem
    order = np.argsort(projection, axis=1)
    batch, rank = np.nonzero(
        np.diff(np.take_along_axis(projection, order, axis=1), axis=1) < ROUNDING
    )
    left, right = order[batch, rank], order[batch, rank + 1]
    equal = np.ones(len(batch), dtype=bool)
    for column in design:
        equal &= np.abs(column[left] - column[right]) < ROUNDING
    if not equal.any():
        return problem
    leads = np.ones(order.shape, dtype=bool)
    leads[batch[equal], rank[equal] + 1] = False
    totals = np.add.reduceat(
        np.take_along_axis(weights, order, axis=1).ravel(), np.flatnonzero(leads)
    )
    pooled = np.zeros(order.shape)
    pooled[np.nonzero(leads)[0], order[leads]] = totals
    return PowerRegression(design, response, pooled)
