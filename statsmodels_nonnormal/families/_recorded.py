"""The distribution of a response as it is recorded: truncated, then censored."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._distribution import Distribution, log_between

_WHOLE_LINE = (-np.inf, np.inf)


class RecordedDistribution(Distribution):
    """A latent response that is seen only within `sampled`, and clipped to `limits`.

    The limits are atoms. They count in the cdf, the quantiles and the moments, while
    the density is that of the part between them.

    Parameters
    ----------
    latent : Distribution
        The response before any limit.
    limits, sampled : pair of array_like
        The lower and upper ends by row, of censoring and of truncation.
    """

    def __init__(
        self,
        latent: Distribution,
        limits: tuple[ArrayLike, ArrayLike] = _WHOLE_LINE,
        sampled: tuple[ArrayLike, ArrayLike] = _WHOLE_LINE,
    ) -> None:
        vars(self).update(vars(latent))
        self.latent = latent
        self._low, self._high = (np.asarray(end, float) for end in sampled)
        self._left, self._right = (
            np.clip(end, self._low, self._high) for end in limits
        )
        ends = self._left.shape, self._right.shape
        self._shape = np.broadcast_shapes(self._shape, *ends)

    def __repr__(self) -> str:
        return f"{self.latent!r}"[:-1] + ", within limits>"

    def support(self) -> tuple[Any, Any]:
        """Range of possible values."""
        return self._left[()], self._right[()]

    def component_logpdf(self, x: ArrayLike) -> Array:
        """Log of weight times density between the limits, by component."""
        x = np.asarray(x, float)
        outside = np.where((x < self._left) | (x > self._right), np.inf, 0.0)
        return self.latent.component_logpdf(x) - (self._log_mass + outside)[..., None]

    def log_tails(self, x: ArrayLike) -> Array:
        """`logcdf` stacked on `logsf`."""
        x = np.asarray(x, float)
        x = np.where(x < self._left, -np.inf, np.where(x >= self._right, np.inf, x))
        return self._sampled_tails(x)

    def shares(self) -> tuple[Array, Array, Array]:
        """Probabilities of the left limit, of the values between, and of the right."""
        left, right = self._sampled_tails(self._left), self._sampled_tails(self._right)
        blank = np.zeros(self._shape)
        parts = np.exp(
            [left[0] + blank, log_between(left, right) + blank, right[1] + blank]
        )
        return parts[0], parts[1], parts[2]

    def uncensored(self) -> RecordedDistribution:
        """Return the distribution of the responses that lie between the limits."""
        return RecordedDistribution(self.latent, sampled=(self._left, self._right))

    @cached_property
    def _end_tails(self) -> tuple[Array, Array]:
        return self.latent.log_tails(self._low), self.latent.log_tails(self._high)

    @cached_property
    def _is_truncated(self) -> bool:
        return not (np.isinf(self._low).all() and np.isinf(self._high).all())

    @cached_property
    def _log_mass(self) -> Array:
        return log_between(*self._end_tails) if self._is_truncated else np.zeros(())

    def _sampled_tails(self, x: Array) -> Array:
        at = self.latent.log_tails(np.clip(x, self._low, self._high))
        if not self._is_truncated:
            return at
        low, high = self._end_tails
        tails = np.array([log_between(low, at), log_between(at, high)])
        return np.minimum(tails - self._log_mass, 0.0)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self._is_truncated:
            return np.asarray(self.ppf(rng.random(shape).clip(1e-17)))
        return np.clip(self.latent._draw(shape, rng), self._left, self._right)

    def _tail_point(self, log_tail: Array, side: Array) -> Array:
        if self._is_truncated:
            with np.errstate(all="ignore"):
                rest = np.log1p(-np.exp(log_tail))
                below, above = np.where(side < 0, [log_tail, rest], [rest, log_tail])
                low, high = self._end_tails
                below = np.logaddexp(low[0], below + self._log_mass)
                above = np.logaddexp(high[1], above + self._log_mass)
            log_tail, side = np.minimum(below, above), np.where(below < above, -1, 1)
        return np.clip(self.latent._tail_point(log_tail, side), self._left, self._right)

    def _moment_about(self, origin: Array, power: int) -> Array:
        blank, comps = np.zeros(self._shape), self._comps
        ends = [self._errors(end) + blank for end in (self._left, self._right)]
        (left, rows, _), right = self._flat(ends[0]), ends[1].ravel()
        z = self._standardized(np.array([left, right]), rows)
        log_mass = (self._log_mass + blank).reshape(-1, 1)
        tails = [comps.log_tails(each, rows) for each in z]
        own = [np.exp(log_between(*tails) - log_mass)]
        own += [comps.partial_moment(k, z, log_mass, rows) for k in range(1, power + 1)]
        own = [each.reshape(*self._shape, each.shape[-1]) for each in own]
        with np.errstate(invalid="ignore"):
            total = self._combined(own, origin)
            atoms = [
                self._sampled_tails(self._left)[0],
                self._sampled_tails(self._right)[1],
            ]
            for end, log in zip(ends, atoms, strict=True):
                total = total + np.where(
                    np.isinf(end), 0.0, np.exp(log) * (end - origin) ** power
                )
        return np.where(
            np.isinf(own[-1]).any(axis=-1) & (power % 2 == 0), np.inf, total
        )
