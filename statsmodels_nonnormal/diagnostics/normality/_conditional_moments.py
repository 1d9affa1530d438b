"""The conditional moment test of normal errors under censoring and truncation.

As in Pagan and Vella (1989), each row gives the expected third and fourth moments of
its error, given what is known of it. Their variance is here the one that the Gaussian
fit implies. The usual outer product grows with the very tails that it should detect.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from ..._random import repeatable_generator
from ..._typing import Array, Seed
from ...estimation._estimate import FitOptions
from ...estimation.likelihood._spec import ErrorSpec
from ...estimation.regression._censoring import normal_points, uniform_levels
from ...estimation.smooth._estimator import ErrorEstimator
from ...families.densities._normal import Normal
from ...families.numerics._special import LOG_SQRT_2PI
from ...problems._fit import Fit

_BATCH_CELLS = 100_000
_REACH = 6.0  # standard deviations, over which the variance is summed


class ConditionalMoments:
    """The test on the rows of any fit, which it refits with normal errors."""

    def __init__(self, fit: Fit) -> None:
        fit.problem.refuse_survey_weights("A test of normality", "plot_error_density")
        if fit.problem.n_effects:
            raise ValueError(
                "Normality tests need the whole design, so they cannot be used with "
                "absorb. Write the effects as C(...)."
            )
        self._data = fit.by_observation().problem.regression
        assert self._data.censoring is not None
        self._censoring, self.nobs = self._data.censoring, len(self._data.endog)
        self._estimator = ErrorEstimator(self._data, ErrorSpec(Normal()))
        estimate = self._estimator.fit(FitOptions())
        if not estimate.converged:
            raise ValueError(
                "The Gaussian fit does not converge, so it cannot be tested."
            )
        self._params = estimate.params[None]

    @property
    def statistic(self) -> float:
        """Jarque and Bera's if no row is censored; chi-square(2) in the limit."""
        return float(self._statistics(self._params, self._censoring.ends[:, None])[0])

    def simulate(self, nrep: int, rng: Seed) -> Array:
        """Return sorted statistics of samples from the fit (Drukker 2002)."""
        generator, found = repeatable_generator(rng), []
        size = max(_BATCH_CELLS // self.nobs, 1)
        order = np.argsort(np.argsort(self._data.standard.endog[0]))
        for first in range(0, nrep, size):
            levels = generator.random((min(size, nrep - first), self.nobs))[:, order]
            latent = self._quantiles(levels)
            refits = self._estimator.refit(self._params[0], FitOptions(), latent)
            with np.errstate(all="ignore"):
                found.append(
                    self._statistics(refits.params, self._censoring.record(latent)[1])
                )
        # A sample that cannot be fitted counts against the test.
        return np.sort(np.nan_to_num(np.concatenate(found), nan=np.inf))

    def _line_and_scale(self, params: Array) -> tuple[Array, Array]:
        data, count = self._data, self._data.exog.shape[1]
        line = params[:, :count] @ data.exog.T + (
            0 if data.offset is None else data.offset
        )
        scale = (
            np.exp(params[:, count + 1 :] @ data.plain.exog_scale) / data.root_weights
        )
        return line, scale * params[:, count, None]

    def _quantiles(self, levels: Array) -> Array:
        line, scale = self._line_and_scale(self._params)
        if (sampled := self._censoring.sampled) is None:
            return line + scale * special.ndtri(levels.clip(1e-16))
        points = normal_points((sampled - line) / scale, levels)[0]
        return np.clip(line + scale * points, *sampled)

    def _moments(self, params: Array, ends: Array) -> Array:
        """Return four Hermite polynomials of mean zero, (4, replicate, row)."""
        line, scale = self._line_and_scale(params)
        found = _hermite_means((self._censoring.within_sample(ends) - line) / scale)
        if (sampled := self._censoring.sampled) is not None:
            found -= _hermite_means((sampled[:, None] - line) / scale)
        return found

    def _statistics(self, params: Array, ends: Array) -> Array:
        sums = self._moments(params, ends)[2:].sum(axis=2)
        return (sums * np.linalg.solve(self._variance, sums)).sum(axis=0)

    @cached_property
    def _variance(self) -> Array:
        """That of the two sums, less what the scores of the estimates explain."""
        sample, scale = self._data.standard, self._line_and_scale(self._params)[1][0]
        count = int(np.clip(3 * _BATCH_CELLS // self.nobs, 4, 120))
        step, products = 2 * _REACH / count, np.zeros((4, 4, self.nobs))
        nodes = (
            step * (np.arange(count)[:, None] + uniform_levels(sample.endog[0]))
            - _REACH
        )
        for part in np.array_split(nodes, -(-nodes.size // (3 * _BATCH_CELLS))):
            ends = self._censoring.record(self._quantiles(special.ndtr(part)))[1]
            moments = self._moments(self._params, ends)
            mass = step * np.exp(-0.5 * part**2 - LOG_SQRT_2PI)
            products += np.einsum("anr,bnr->abr", moments * mass, moments)
        ones = np.ones((1, self.nobs))
        line = sample.exog * np.median(scale) / (scale * self._data.root_weights)
        designs = [line, np.vstack([ones, sample.exog_scale]), ones, ones]
        whole = np.block(
            [
                [(a * products[i, j]) @ b.T for j, b in enumerate(designs)]
                for i, a in enumerate(designs)
            ]
        )
        explained = np.linalg.lstsq(whole[:-2, :-2], whole[:-2, -2:], rcond=None)[0]
        return whole[-2:, -2:] - whole[-2:, :-2] @ explained


def _hermite_means(ends: Array) -> Array:
    """Return the means of He1 to He4 for a standard normal between `ends`."""
    is_exact, finite = ends[0] == ends[1], np.where(np.isinf(ends), 0.0, ends)
    log_mass = normal_points(ends, np.empty((0, 1, 1)))[1]
    heights = np.exp(-0.5 * ends**2 - LOG_SQRT_2PI - np.where(is_exact, 0.0, log_mass))
    values = np.moveaxis(hermite_e.hermevander(finite, 4), -1, 0)
    means = values[:4, 0] * heights[0] - values[:4, 1] * heights[1]
    return np.where(is_exact, values[1:, 0], means)
