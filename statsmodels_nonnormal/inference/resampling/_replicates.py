"""Refit replicates in batches, and turn the draws into errors and intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._arguments import check_alpha, check_choice
from ..._parallel import run_tasks
from ..._typing import Array, Labelled
from ...estimation._estimate import Refitter
from ._schemes import Jackknife, Scheme

_BATCH_CELLS = 100_000
_MAX_BATCH = 250
_TRACE = 1e-6


def batches(count: int, nrows: int, most: int = _MAX_BATCH) -> list[range]:
    """Cut replicates into batches that do not depend on the number of workers."""
    size = int(np.clip(_BATCH_CELLS // nrows, 1, most))
    return [range(i, min(i + size, count)) for i in range(0, count, size)]


def batch_generator(seed: int, batch: range) -> np.random.Generator:
    return np.random.default_rng([seed, batch.start])


@dataclass(frozen=True)
class Replicator:
    """All that a worker needs. `designs` are in standard units, (column, row)."""

    refit: Refitter
    scheme: Scheme
    designs: list[Array]
    coef_map: Array  # from standard coefficients to the user's
    weights: Array
    seed: int

    def resampled(self, batch: range) -> Array:
        """Return the estimates of a batch of replicates, NaN where one failed."""
        rng = batch_generator(self.seed, batch)
        return self._estimates(*self.scheme.draw(len(batch), rng))

    def jackknifed(self, batch: range) -> Array:
        return self._estimates(
            None, Jackknife(self.weights, self.scheme).without(batch)
        )

    def run(self, nrep: int, n_jobs: int | None, progress: bool | None) -> Array:
        tasks = batches(nrep, len(self.weights))
        return np.vstack(run_tasks(Replicator.resampled, self, tasks, n_jobs, progress))

    def acceleration(self, n_jobs: int | None) -> Array:
        """Return the skewness constant of BCa intervals, by the jackknife."""
        count = Jackknife(self.weights, self.scheme).groups()[1].max() + 1
        tasks = batches(count, len(self.weights))
        values = np.vstack(run_tasks(Replicator.jackknifed, self, tasks, n_jobs))
        values = usable_draws(values)
        gaps = values.mean(axis=0) - values
        gaps /= np.sqrt((gaps**2).sum(axis=0)) + 1e-300
        return (gaps**3).sum(axis=0) / 6

    def _estimates(self, endog: Array | None, weights: Array | None) -> Array:
        """Return a row of NaN for a failure, and NaN for each unknown coefficient."""
        unknown = np.zeros((1, len(self.coef_map)), dtype=bool)
        if weights is not None:
            # A resample that loses a category leaves some coefficients unknown. A trace
            # of the lost rows lets the others be fitted.
            unknown = np.array([self._unknown(each) for each in weights])
            weights = weights + _TRACE * self.weights * unknown.any(
                axis=1, keepdims=True
            )
        fits = self.refit(endog, weights)
        usable = (
            fits.converged & np.isfinite(fits.params).all(axis=1) & ~unknown.all(axis=1)
        )
        params = np.where(usable[:, None], fits.params, np.nan)
        params[:, : unknown.shape[1]] += np.where(unknown, np.nan, 0.0)
        return params

    def _unknown(self, weights: Array) -> Array:
        """Mark the coefficients that rows of these weights do not identify."""
        lost = []
        for design in self.designs:
            values, vectors = np.linalg.eigh((design * weights) @ design.T)
            lost.append(vectors[:, values <= 1e-10 * weights.sum()])
        count, width = len(self.coef_map), len(lost[0])
        rows = self.coef_map.reshape(count, count // max(width, 1), width)
        parts = ((rows @ lost[0]) ** 2).sum(axis=(1, 2))
        is_unknown = parts > 1e-12 * (self.coef_map**2).sum(axis=1)
        return is_unknown | any(each.size for each in lost[1:])


def usable_draws(draws: Array) -> Array:
    """Keep the complete replicates, or else the coefficients that all of them have.

    The latter serves units with dummies of their own, which every resample loses.
    """
    complete, fitted = np.isfinite(draws).all(axis=1), np.isfinite(draws).any(axis=1)
    if 4 * complete.sum() >= fitted.sum():
        return draws[complete]
    return np.where(np.isfinite(draws[fitted]).all(axis=0), draws[fitted], np.nan)


class BootstrapResults:
    """The draws of a bootstrap.

    Attributes
    ----------
    params : DataFrame or ndarray
        The estimates, a row for each replicate that succeeded. A coefficient that is
        omitted, or that most resamples lose with its category, is NaN.
    n_failed : int
        Replicates that did not converge, or that lost a category of a regressor.
    nrep : int
        All replicates, the failed ones too.
    kind : str
        How they were drawn.
    """

    def __init__(
        self,
        draws: Array,
        nrep: int,
        estimate: Array,
        names: list[str] | None,
        kind: str,
        acceleration: Callable[[], Array],
    ) -> None:
        self._draws = draws
        self._estimate, self._names, self._find_acceleration = (
            estimate,
            names,
            acceleration,
        )
        self.kind, self.nrep = kind, nrep
        self.n_failed = nrep - len(draws)
        self.params: Any = (
            self._draws if names is None else pd.DataFrame(self._draws, columns=names)
        )

    def __repr__(self) -> str:
        return (
            f"<{self.kind} bootstrap: {self.nrep} replicates, {self.n_failed} failed>"
        )

    @property
    def bse(self) -> Labelled:
        """The standard deviation of each parameter's draws."""
        values = self._draws.std(axis=0, ddof=1)
        return values if self._names is None else pd.Series(values, self._names)

    def cov_params(self) -> Labelled:
        """Return the covariance of the draws."""
        matrix = np.atleast_2d(np.cov(self._draws, rowvar=False))
        return self._labelled(matrix, self._names)

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> Labelled:
        """Return intervals, a row per parameter.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"percentile", "basic", "bca"}
            "basic" reflects the percentiles about the estimate. "bca" corrects them
            for bias and skew, which takes a jackknife; it is NaN for a parameter
            whose draws all lie on one side of the estimate, as on a bound.
        """
        method = method.lower() if isinstance(method, str) else method
        check_choice("method", method, ("percentile", "basic", "bca"))
        check_alpha(alpha)
        levels = np.array([alpha / 2, 1 - alpha / 2])
        if method == "bca":
            return self._labelled(self._bca(levels), None)
        ends = np.quantile(self._draws, levels, axis=0).T
        if method == "basic":
            ends = 2 * self._estimate[:, None] - ends[:, ::-1]
        return self._labelled(ends, None)

    @cached_property
    def _acceleration(self) -> Array:
        return self._find_acceleration()

    def _bca(self, levels: Array) -> Array:
        ends = np.full((len(self._estimate), 2), np.nan)
        for j, (draws, estimate) in enumerate(
            zip(self._draws.T, self._estimate, strict=True)
        ):
            if draws.min() < estimate < draws.max():
                bias = special.ndtri(
                    np.mean(draws < estimate) + np.mean(draws == estimate) / 2
                )
                z = bias + special.ndtri(levels)
                stretch = np.maximum(1 - self._acceleration[j] * z, 1e-9)
                ends[j] = np.quantile(draws, special.ndtr(bias + z / stretch))
        return ends

    def _labelled(self, values: Array, columns: list[str] | None) -> Labelled:
        return (
            values
            if self._names is None
            else pd.DataFrame(values, self._names, columns)
        )
