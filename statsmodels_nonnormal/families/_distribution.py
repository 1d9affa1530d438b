"""A fitted mixture behind the interface of SciPy's frozen distributions."""

from collections.abc import Sequence
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._random import generator
from .._typing import Array, Seed
from ._base import Family
from ._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT
from ._quadrature import DensityGrid


class Components:
    """The components of one mixture; `components` is (component, parameter)."""

    def __init__(self, family: Family, components: Array) -> None:
        self.family = family
        self.components = components
        self.weights = components[:, WEIGHT]
        self.sigmas = np.exp(components[:, LOG_SIGMA])
        self.shapes = [tuple(row) for row in components[:, SHAPES:].tolist()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Components, (self.family, self.components)

    @cached_property
    def grids(self) -> list[DensityGrid]:
        built = {shapes: self.family.grid(shapes) for shapes in set(self.shapes)}
        return [built[shapes] for shapes in self.shapes]

    def nodes(self) -> tuple[Array, Array]:
        """Return errors and probabilities with which sums give expectations."""
        errors, masses = [], []
        for j, (z, mass) in enumerate(grid.nodes() for grid in self.grids):
            errors.append(self.components[j, LOC] + self.sigmas[j] * z)
            masses.append(self.weights[j] * mass)
        return np.concatenate(errors), np.concatenate(masses)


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
        self._centres = comps.components[:, LOC] + np.asarray(component_loc, float)
        self._shape = np.broadcast_shapes(
            self._loc.shape, self._scale.shape, self._centres.shape[:-1]
        )

    def __repr__(self) -> str:
        count = len(self._comps.weights)
        mixed = f"mixture of {count} " if count > 1 else ""
        return f"<Distribution: {mixed}{self._comps.family.label}>"

    def logpdf(self, x: ArrayLike) -> Any:
        """Log of the density at `x`."""
        return (special.logsumexp(self.component_logpdf(x), axis=-1))[()]

    def pdf(self, x: ArrayLike) -> Any:
        """Density at `x`."""
        return np.exp(self.logpdf(x))

    def component_logpdf(self, x: ArrayLike) -> Array:
        """Log of weight times density at `x`, with the components on a last axis."""
        parts = self._error_log_parts(self._errors(x), self._centres)
        return parts - np.log(self._scale)[..., None]

    def logcdf(self, x: ArrayLike) -> Any:
        """Log of the probability below `x`, accurate far into the tail."""
        return self._log_tails(self._errors(x), self._centres)[0][()]

    def logsf(self, x: ArrayLike) -> Any:
        """Log of the probability above `x`, accurate far into the tail."""
        return self._log_tails(self._errors(x), self._centres)[1][()]

    def cdf(self, x: ArrayLike) -> Any:
        """Probability below `x`."""
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Any:
        """Probability above `x`."""
        return np.exp(self.logsf(x))

    def ppf(self, q: ArrayLike) -> Any:
        """Value with probability `q` below it."""
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """Value with probability `q` above it."""
        return self._quantile(q, upper=True)

    def median(self) -> Any:
        """Value with half the probability on either side."""
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Any, Any]:
        """Interval of probability `confidence` with equal tails."""
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def support(self) -> tuple[float, float]:
        """Range of possible values."""
        return -np.inf, np.inf

    def rvs(
        self, size: int | Sequence[int] | None = None, random_state: Seed = None
    ) -> Any:
        """Draw an array of shape `size`; `random_state` is a seed or a generator."""
        rng, comps = generator(random_state), self._comps
        shape = self._shape if size is None else tuple(np.atleast_1d(size))
        if np.broadcast_shapes(shape, self._shape) != shape:
            raise ValueError(f"size {size} does not end in the shape {self._shape}.")
        picked = np.searchsorted(np.cumsum(comps.weights[:-1]), rng.random(shape))
        draws = np.empty(shape)
        for j, shapes in enumerate(comps.shapes):
            own = np.asarray(picked == j)
            z = comps.family.rvs(shapes, int(own.sum()), rng)
            centre = np.broadcast_to(self._centres[..., j], shape)[own]
            draws[own] = centre + comps.sigmas[j] * z
        return (self._loc + self._scale * draws)[()]

    def mean(self) -> Any:
        """Mean."""
        return self.stats("m")

    def var(self) -> Any:
        """Variance."""
        return self.stats("v")

    def std(self) -> Any:
        """Square root of the variance."""
        return np.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Any:
        """Mean (``m``), variance (``v``), skewness (``s``), excess kurtosis (``k``)."""
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be letters of 'mvsk', not {moments!r}.")
        mean = self._moment_about(np.zeros(()), 1)
        second, third, fourth = (self._moment_about(mean, k) for k in (2, 3, 4))
        with np.errstate(invalid="ignore"):
            values = {
                "m": self._loc + self._scale * mean,
                "v": self._scale**2 * second,
                "s": third / second**1.5,
                "k": fourth / second**2 - 3,
            }
        missing = 0 * self._loc + np.zeros(self._shape)
        asked = tuple((values[key] + missing)[()] for key in values if key in moments)
        return asked[0] if len(asked) == 1 else asked

    def _moment_about(self, origin: Array, power: int) -> Array:
        comps, total = self._comps, np.zeros(())
        for j, shapes in enumerate(comps.shapes):
            own = [comps.family.moment(k, shapes) for k in range(power + 1)]
            if not np.isfinite(own[-1]):
                return np.array(own[-1])
            gap = self._centres[..., j] - origin
            for k, moment in enumerate(own):
                term = (
                    comb(power, k) * moment * comps.sigmas[j] ** k * gap ** (power - k)
                )
                total = total + comps.weights[j] * term
        return total

    def _errors(self, x: ArrayLike) -> Array:
        return (np.asarray(x, float) - self._loc) / self._scale

    def _error_log_parts(self, errors: Array, centres: Array) -> Array:
        comps = self._comps
        z = (errors[..., None] - centres) / comps.sigmas
        parts = np.empty(z.shape)
        for j, shapes in enumerate(comps.shapes):
            flat = z[..., j].ravel()
            density = comps.family.bind([np.array([s]) for s in shapes], 0, flat.size)
            with np.errstate(over="ignore"):
                value = density(np.clip(np.nan_to_num(flat), -1e100, 1e100)).value
            value = np.where(np.isfinite(flat), value, -np.abs(flat))
            parts[..., j] = value.reshape(z.shape[:-1])
        return parts + np.log(comps.weights / comps.sigmas)

    def _log_tails(self, errors: Array, centres: Array) -> Array:
        comps = self._comps
        z = (errors[..., None] - centres) / comps.sigmas
        parts = np.array(
            [grid.log_tails(z[..., j].ravel()) for j, grid in enumerate(comps.grids)]
        )
        with np.errstate(invalid="ignore"):
            total = np.logaddexp.reduce(parts + np.log(comps.weights)[:, None, None])
        return np.minimum(total, 0.0).reshape(2, *z.shape[:-1])

    def _quantile(self, q: ArrayLike, upper: bool) -> Any:
        q = np.asarray(q, float)
        shape = np.broadcast_shapes(q.shape, self._centres.shape[:-1])
        count = self._centres.shape[-1]
        centres = np.broadcast_to(self._centres, (*shape, count)).reshape(-1, count)
        q = np.broadcast_to(q, shape).ravel()
        side = np.where((q > 0.5) != upper, 1, -1)
        tail = np.minimum(q, 1 - q)
        errors = np.where(tail == 0, side * np.inf, np.nan)
        solve = (tail > 0) & np.isfinite(centres).all(axis=1)
        errors[solve] = self._invert(np.log(tail[solve]), side[solve], centres[solve])
        return (self._loc + self._scale * errors.reshape(shape))[()]

    def _invert(self, target: Array, side: Array, centres: Array) -> Array:
        """Solve log tail = target by Newton steps, kept inside a shrinking bracket.

        The unknown is asinh of the error, in which power tails are straight.
        """
        comps = self._comps
        unit, origin = comps.sigmas.min(), centres[:, np.argmax(comps.weights)]
        low, high = np.full(len(target), -230.0), np.full(len(target), 230.0)
        v = np.zeros(len(target))
        active = np.arange(len(target))
        for iteration in range(120):
            if not len(active):
                break
            at, sign = v[active], side[active]
            x = origin[active] + unit * np.sinh(at)
            tails = self._log_tails(x, centres[active])
            tail = np.where(sign < 0, tails[0], tails[1])
            logpdf = np.logaddexp.reduce(self._error_log_parts(x, centres[active]), -1)
            short = sign * (tail - target[active])  # positive where x is too small
            low[active] = np.where(short > 0, at, low[active])
            high[active] = np.where(short > 0, high[active], at)
            with np.errstate(all="ignore"):
                step = short * np.exp(tail - logpdf) / (unit * np.cosh(at))
            step = np.clip(step, -1 - np.abs(at), 1 + np.abs(at))
            usable = (at + step >= low[active]) & (at + step <= high[active])
            usable &= iteration % 8 != 7
            done = (np.abs(short) < 1e-13) | (np.abs(step) < 1e-15 * np.abs(at))
            moved = np.where(usable, at + step, (low[active] + high[active]) / 2)
            v[active] = np.where(done, at, moved)
            active = active[~done & (v[active] != at)]
        return origin + unit * np.sinh(v)
