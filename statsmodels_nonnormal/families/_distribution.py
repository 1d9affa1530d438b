"""A fitted mixture behind the interface of SciPy's frozen distributions."""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._random import generator
from .._typing import Array, Seed
from ._components import Components
from ._mixture import LOC, SHAPES


class Distribution:
    """The distribution of an error, or of the response at some rows.

    It has the methods of a frozen SciPy distribution. For several rows, arguments
    broadcast against the rows and moments have one value per row. A moment that
    diverges is ``inf``, and one that is undefined is ``nan``.

    Parameters
    ----------
    comps : Components
        The mixture. Results build it; it is not constructed by hand.
    loc, scale : array_like
        The regression line and the factor on the error, by row.
    component_loc : array_like, optional
        A further shift (row, component) of each component, for regimes.
    """

    def __init__(
        self,
        comps: Components,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        component_loc: ArrayLike = 0.0,
    ) -> None:
        self._comps = comps
        self._loc, self._scale = np.asarray(loc, float), np.asarray(scale, float)
        self._centres = comps.components[..., LOC] + np.asarray(component_loc, float)
        self._shape = np.broadcast_shapes(
            self._loc.shape, self._scale.shape, self._centres.shape[:-1]
        )

    def __repr__(self) -> str:
        count = self._centres.shape[-1]
        mixed = f"mixture of {count} " if count > 1 else ""
        return f"<Distribution: {mixed}{self._comps.family.label}>"

    def logpdf(self, x: ArrayLike) -> Array:
        """Log of the density at `x`."""
        parts = self.component_logpdf(x)
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(parts, axis=-1)[()]

    def pdf(self, x: ArrayLike) -> Array:
        """Density at `x`."""
        return np.exp(self.logpdf(x))

    def component_logpdf(self, x: ArrayLike) -> Array:
        """Log of weight times density at `x`, with the components on a last axis."""
        errors, rows, shape = self._flat(self._errors(x))
        parts = self._log_parts(errors, rows).reshape(*shape, self._centres.shape[-1])
        return parts - np.log(self._scale)[..., None]

    def logcdf(self, x: ArrayLike) -> Array:
        """Log of the probability below `x`, accurate far into the tail."""
        return self.log_tails(x)[0][()]

    def logsf(self, x: ArrayLike) -> Array:
        """Log of the probability above `x`, accurate far into the tail."""
        return self.log_tails(x)[1][()]

    def log_tails(self, x: ArrayLike) -> Array:
        """`logcdf` stacked on `logsf`."""
        errors, rows, shape = self._flat(self._errors(x))
        return self._log_tails(errors, rows).reshape(2, *shape)

    def log_probability(self, low: ArrayLike, high: ArrayLike) -> Array:
        """Log of the probability between two values, accurate far into either tail."""
        return log_between(self.log_tails(low), self.log_tails(high))[()]

    def cdf(self, x: ArrayLike) -> Array:
        """Probability below `x`."""
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Array:
        """Probability above `x`."""
        return np.exp(self.logsf(x))

    def ppf(self, q: ArrayLike) -> Array:
        """Value with probability `q` below it."""
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Array:
        """Value with probability `q` above it."""
        return self._quantile(q, upper=True)

    def median(self) -> Array:
        """Value with half the probability on either side."""
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """Interval of probability `confidence` with equal tails."""
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def support(self) -> tuple[float, float]:
        """Range of possible values."""
        return -np.inf, np.inf

    def rvs(
        self, size: int | Sequence[int] | None = None, random_state: Seed = None
    ) -> Array:
        """Draw an array of shape `size`; `random_state` is a seed or a generator."""
        rng = generator(random_state)
        shape = self._shape if size is None else tuple(np.atleast_1d(size))
        if np.broadcast_shapes(shape, self._shape) != shape:
            raise ValueError(f"size {size} does not end in the shape {self._shape}.")
        return self._draw(shape, rng)[()]

    def mean(self) -> Array:
        """Mean."""
        return self.stats("m")

    def var(self) -> Array:
        """Variance."""
        return self.stats("v")

    def std(self) -> Array:
        """Square root of the variance."""
        return np.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Any:
        """Mean (``m``), variance (``v``), skewness (``s``), excess kurtosis (``k``)."""
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be letters of 'mvsk', not {moments!r}.")
        mean = self._moment_about(np.zeros(()), 1)
        values = {"m": self._loc + self._scale * mean}
        with np.errstate(invalid="ignore"):
            if moments != "m":
                second = self._moment_about(mean, 2)
                values["v"] = self._scale**2 * second
            if "s" in moments:
                values["s"] = self._moment_about(mean, 3) / second**1.5
            if "k" in moments:
                values["k"] = self._moment_about(mean, 4) / second**2 - 3
        missing = 0 * self._loc + np.zeros(self._shape)
        asked = tuple((values[key] + missing)[()] for key in values if key in moments)
        return asked[0] if len(asked) == 1 else asked

    def by_component(self) -> tuple[Array, Array, Array]:
        """Weight, location and scale of each component, on a last axis."""
        loc, scale = self._loc[..., None], self._scale[..., None]
        comps = self._comps
        return comps.weights, loc + scale * self._centres, scale * comps.sigmas

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        comps = self._comps
        if comps.components.ndim > 2:
            return np.asarray(self.ppf(rng.random(shape).clip(1e-17)))
        picked = np.searchsorted(np.cumsum(comps.weights[:-1]), rng.random(shape))
        draws = np.empty(shape)
        for j, shapes in enumerate(comps.shapes):
            own = np.asarray(picked == j)
            z = comps.family.rvs(shapes, int(own.sum()), rng)
            centre = np.broadcast_to(self._centres[..., j], shape)[own]
            draws[own] = centre + comps.sigmas[j] * z
        return self._loc + self._scale * draws

    def _moment_about(self, origin: Array, power: int) -> Array:
        """Return a moment of the error, before the row's location and scale."""
        comps = self._comps
        own = [comps.moment(k) for k in range(power + 1)]
        with np.errstate(invalid="ignore"):
            return self._combined(own, origin)

    def _combined(self, own: list[Array], origin: Array) -> Array:
        """Turn the components' moments of z, from the zeroth up, into one of all."""
        comps, power = self._comps, len(own) - 1
        gap = self._centres - origin[..., None]
        total = sum(
            comb(power, k) * moment * comps.sigmas**k * gap ** (power - k)
            for k, moment in enumerate(own)
        )
        total = np.where(np.isfinite(own[-1]), total, own[-1])
        return (comps.weights * total).sum(axis=-1)

    def _errors(self, x: ArrayLike) -> Array:
        return (np.asarray(x, float) - self._loc) / self._scale

    def _flat(self, values: Array) -> tuple[Array, Array, tuple[int, ...]]:
        """Return values as one for each point, each point's row, and their shape."""
        own = self._centres.shape[:-1]
        values, rows = np.broadcast_arrays(
            values, np.arange(np.prod(own, dtype=int)).reshape(own)
        )
        return values.ravel(), rows.ravel(), values.shape

    @staticmethod
    def _at(values: Array, rows: Array) -> Array:
        """Return a property of the components, as (point or 1, component)."""
        return values[None] if values.ndim == 1 else values[rows]

    def _standardized(self, errors: Array, rows: Array) -> Array:
        gaps = errors[..., None] - self._at(self._centres, rows)
        return gaps / self._at(self._comps.sigmas, rows)

    def _log_parts(self, errors: Array, rows: Array) -> Array:
        comps = self._comps
        parts = comps.log_density(self._standardized(errors, rows), rows)
        return parts + np.log(self._at(comps.weights / comps.sigmas, rows))

    def _log_tails(self, errors: Array, rows: Array) -> Array:
        parts = self._comps.log_tails(self._standardized(errors, rows), rows)
        parts += np.log(self._at(self._comps.weights, rows))
        with np.errstate(invalid="ignore"):
            total = np.logaddexp.reduce(parts, axis=-1)
            if parts.shape[-1] > 1:  # a sum near one has lost the other tail's digits
                rest = np.log1p(-np.exp(np.minimum(total[::-1], -0.5)))
                total = np.where(total[::-1] < -1, rest, total)
        return np.minimum(total, 0.0)

    def _quantile(self, q: ArrayLike, upper: bool) -> Array:
        q = np.asarray(q, float)
        with np.errstate(all="ignore"):
            log_tail = np.log(np.minimum(q, 1 - q))
        return self._tail_point(log_tail, np.where((q > 0.5) != upper, 1, -1))[()]

    def _tail_point(self, log_tail: Array, side: Array) -> Array:
        """Return the values with those log probabilities on their `side`."""
        comps = self._comps
        if self._centres.shape[-1] == 1:
            shapes = list(np.moveaxis(comps.components[..., 0, SHAPES:], -1, 0))
            z = comps.family.from_normal(-side * special.ndtri_exp(log_tail), shapes)
            if z is not None:
                errors = self._centres[..., 0] + comps.sigmas[..., 0] * z
                return self._loc + self._scale * errors
        target, rows, shape = self._flat(log_tail)
        side = np.broadcast_to(side, shape).ravel()
        errors = np.where(target == -np.inf, side * np.inf, np.nan)
        known = np.isfinite(self._at(self._centres, rows)).all(axis=1)
        solve = np.flatnonzero(np.isfinite(target) & known)
        for part in (solve[group] for group in self._comps.groups(rows[solve])):
            errors[part] = self._invert(target[part], side[part], rows[part])
        return self._loc + self._scale * errors.reshape(shape)

    def _invert(self, target: Array, side: Array, rows: Array) -> Array:
        """Solve log tail = target by Newton steps, kept inside a shrinking bracket.

        The unknown is asinh of the error, in which power tails are straight.
        """
        comps, v = self._comps, np.zeros(len(target))
        centres, weights = np.broadcast_arrays(self._centres, comps.weights)
        origin = np.take_along_axis(centres, weights.argmax(axis=-1)[..., None], -1)
        origin = v + self._at(origin, rows)[:, 0]
        unit = v + self._at(comps.sigmas, rows).min(axis=1)
        low, high = np.full(len(target), -230.0), np.full(len(target), 230.0)
        active = np.arange(len(target))
        for iteration in range(120):
            if not len(active):
                break
            at, sign = v[active], side[active]
            x = origin[active] + unit[active] * np.sinh(at)
            tails = self._log_tails(x, rows[active])
            tail = np.where(sign < 0, tails[0], tails[1])
            logpdf = np.logaddexp.reduce(self._log_parts(x, rows[active]), -1)
            short = sign * (tail - target[active])  # positive where x is too small
            low[active] = np.where(short > 0, at, low[active])
            high[active] = np.where(short > 0, high[active], at)
            with np.errstate(all="ignore"):
                step = short * np.exp(tail - logpdf) / (unit[active] * np.cosh(at))
            reach = 1 + np.abs(at)
            step = np.clip(step, -reach, reach)
            # Far beyond the answer, rounding makes nonsense of the step.
            is_near = np.abs(short) < 1e-6 * (1 - target[active])
            is_tiny = np.abs(step) < 1e-15 * np.abs(at)
            usable = (at + step >= low[active]) & (at + step <= high[active])
            usable &= (iteration % 8 != 7) & ~is_tiny
            done = (np.abs(short) < 1e-13) | (is_tiny & is_near)
            middle = np.clip((low[active] + high[active]) / 2, at - reach, at + reach)
            moved = np.where(usable, at + step, middle)
            v[active] = np.where(done, at, moved)
            # The next step would be below rounding error.
            done |= usable & (np.abs(short) < 1e-8)
            active = active[~done & (v[active] != at)]
        return origin + unit * np.sinh(v)


def log_between(low: Array, high: Array) -> Array:
    """Return the log probability between points, given `log_tails` at both."""
    is_upper = low[1] < high[0]
    near, far = np.where(is_upper, low[1], high[0]), np.where(is_upper, high[1], low[0])
    with np.errstate(all="ignore"):
        found = near + np.log(-np.expm1(np.minimum(far - near, 0.0)))
    return np.where(near == -np.inf, near, found)
