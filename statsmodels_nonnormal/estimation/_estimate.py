"""What every estimator takes and gives, whatever its likelihood and search.

All parameter vectors here are the public ones, in the user's units.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from .._typing import Array, RowSelection


@dataclass(frozen=True)
class FitOptions:
    """The arguments of ``fit`` that concern the search."""

    start_params: Array | None = None
    method: str = "newton"
    maxiter: int = 500
    penalized: bool = False
    n_starts: int | None = None
    seed: int = 0
    disp: bool = False
    optimizer_options: Mapping[str, Any] = field(default_factory=dict)
    n_jobs: int | None = 1


class ScoreMoments(NamedTuple):
    """Means over the rows, for each linear index: the lines, the scale and any shapes.

    A row counts by its weight times the squared length of its regressors.

    Attributes
    ----------
    widths : ndarray of int
        The number of parameters in the index.
    square : ndarray
        The squared score in the index.
    curvature, curvature_square : ndarray
        Minus the second derivative in the index, and its square.
    noise : ndarray
        The variance that a row's score has from the estimation of all parameters.
    """

    widths: Array
    square: Array
    curvature: Array
    curvature_square: Array
    noise: Array


@dataclass(frozen=True)
class Linearization:
    """The likelihood near an estimate, in well-scaled directions of its own.

    The directions are those left open by the bounds that the estimate reached.

    Attributes
    ----------
    jacobian : ndarray (parameter, direction)
        How the public parameters change along each direction.
    at_bounds : ndarray of bool
        The parameters that a bound holds.
    observed : ndarray (direction, direction)
        Minus the Hessian, with any penalty's.
    expected : callable
        Gives the expected information, likewise.
    scores : callable
        Yields chunks of rows with one observation's scores, (row, direction). They
        include any survey weight, so that sandwiches need only `weights`.
    weights : ndarray
        The frequency weight of each row.
    score_moments : callable
        Gives them, from a root of the estimate's covariance in these directions.
    """

    jacobian: Array
    at_bounds: Array
    observed: Array
    expected: Callable[[], Array]
    scores: Callable[[], Iterator[tuple[RowSelection, Array]]]
    weights: Array
    score_moments: Callable[[Array], ScoreMoments]


@dataclass(frozen=True)
class Estimate:
    """One fit. `converged` is true only at a verified maximum.

    `llf` is the log-likelihood without any penalty, if the search has it at hand.
    """

    params: Array
    converged: bool
    iterations: int
    local: Linearization
    optimizer_output: Mapping[str, Any] = field(default_factory=dict)
    llf: float | None = None


class Refits(NamedTuple):
    """A batch of fits; `llf` is the log-likelihood without any penalty."""

    params: Array
    llf: Array
    converged: Array


# Fits a batch of new responses or frequency weights, as `Estimator.refit` does.
Refitter = Callable[[Array | None, Array | None], Refits]


class Estimator(Protocol):
    """A likelihood on one data set. It can be pickled and sent to a worker."""

    def fit(self, options: FitOptions) -> Estimate:
        """Search for the highest maximum."""

    def refit(
        self,
        params: Array | None,
        options: FitOptions,
        endog: Array | None = None,
        weights: Array | None = None,
    ) -> Refits:
        """Fit a batch of new responses or frequency weights, (replicate, row).

        Each starts from `params` and keeps the labels of its components. Without
        `params` each gets the full search. `weights` replace the data's own.
        """

    def reference(self, params: Array, options: FitOptions) -> Estimate:
        """Return a smoother estimate: penalized, and with any cusp rounded off.

        The search starts from `params`. The reference may have other error parameters,
        between the same coefficients and the same slopes of the scale and the shapes.
        """

    def profile(
        self, options: FitOptions, index: int, value: float, start: Array
    ) -> tuple[float, Array, bool]:
        """Maximize from `start` with one parameter held at `value`.

        Returns the maximum, less any penalty, its parameters and its convergence.
        """

    def linearize(self, params: Array, penalized: bool) -> Linearization:
        """Describe the likelihood near an estimate."""

    def derivatives(self, params: Array, order: int) -> tuple[float, Array, Array]:
        """Return the log-likelihood, with score and Hessian up to `order`."""

    def row_loglike(self, params: Array) -> Array:
        """Return each row's log-likelihood, not yet times its frequency."""

    def row_scores(self, params: Array) -> Array:
        """Return each row's score likewise, as (row, parameter)."""

    def memberships(self, params: Array) -> Array:
        """Return each row's posterior probabilities, (row, component)."""
