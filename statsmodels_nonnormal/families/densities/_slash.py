"""The skew-slash: a skew-normal divided by a power of a uniform variable.

With p = 2 tail, its density is 2 p times the integral over t in (0, 1) of
t**p phi(z t) Phi(skew z t). That is integrated at the nodes of a table, which
then serves every row.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import special

from ..._typing import Array
from .._base import Density, ShapeParameter
from .._links import RECIPROCAL
from .._penalties import gamma_penalty
from ..numerics._interpolation import cubic_cells, interpolate
from ..numerics._special import LOG_SQRT_2PI
from ..numerics._terms import Terms
from ._normal import SkewNormal
from ._scale_mixture import SKEW, ScaleMixture

TAIL = ShapeParameter(
    "tail",
    domain=(0.0, np.inf),
    bounds=(0.25, 1e4),
    link=RECIPROCAL,
    neutral=1e4,
    starts=(1.7, 0.7, 10.0),
    penalty=partial(gamma_penalty, mode=3.0),
    max_step=0.5,
    mean_exists_above=0.55,
)

_SECOND = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)]
_ROWS_BY_ORDER = (1, 4, 10)


@cache
def _rule(nodes: int) -> tuple[Array, Array]:
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return (x + 1) / 2, np.log(weights / 2)


def _thin_side(
    size: Array, skew: Array, p: Array, nodes: int, order: int
) -> tuple[Array, Array]:
    """Integrate against Phi(-skew size t), for size and skew at least zero.

    Returns the log integral and, stacked, the expectations of powers of t and
    log t from which the derivatives follow.
    """
    rho = np.maximum(size * np.sqrt(1 + skew**2), 1e-100)
    # The window outside which t**p exp(-(rho t)**2 / 2) is exp(-drop) of its peak.
    drop = 0.8 * nodes + 2
    reach = np.sqrt(2 * drop)
    mode = np.minimum(np.sqrt(p) / rho, 1.0)
    stop = np.minimum(mode + reach / rho, 1.0)
    slope, curvature = p / mode - rho**2 * mode, p / mode**2 + rho**2
    start = np.maximum(
        mode - 2 * drop / (slope + np.sqrt(slope**2 + 2 * drop * curvature)), 0
    )
    # A power of the variable smooths the singularity of t**p at zero.
    power = np.maximum(6 / (p + 1), 1.0)
    low = (start / stop) ** (1 / power)
    # The nodes take the first axis, so that NumPy's inner loops are long.
    unit, log_weights = (a.reshape(-1, *[1] * low.ndim) for a in _rule(nodes))
    log_v = np.log(low + (1 - low) * unit)
    log_t = power * log_v + np.log(stop)
    t = np.exp(log_t)
    square = t * t
    height = (p + 1) * log_t - log_v - 0.5 * rho**2 * square + log_weights
    top = height.max(axis=0)
    mass = np.exp(height - top)
    cdf_mass = (
        mass * special.erfcx(np.sqrt(0.5) * skew * size * t) if skew.any() else mass
    )
    total = cdf_mass.sum(axis=0)
    log_integral = np.log(0.5 * total) + top + np.log(power * (1 - low))
    if order == 0:
        return log_integral, np.empty((0, *total.shape))
    pdf_mass, cdf_square = mass * t, cdf_mass * square
    sums = [cdf_square.sum(axis=0), pdf_mass.sum(axis=0), _dot(cdf_mass, log_t)]
    if order > 1:
        sums += [_dot(cdf_square, square), _dot(pdf_mass, square)]
        sums += [_dot(a, log_t) for a in (cdf_square, pdf_mass, cdf_mass * log_t)]
    means = np.stack(sums) / total
    means[_PDF_SUMS[: len(sums)]] *= np.sqrt(2 / np.pi)
    return log_integral, means


# Which of those expectations carry phi(skew z t) where the others have Phi.
_PDF_SUMS = np.array([0, 1, 0, 0, 1, 0, 1, 0], dtype=bool)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("i...,i...->...", a, b)


def _both_sides(size: Array, skew: Array, tail: Array, nodes: int, order: int) -> Array:
    """Return (quantity, side, ...) at z = -size and z = size.

    The quantities are log f, u = E[U | z], tau, the derivative in `tail`, and the
    second derivatives in the order of `_SECOND`.
    """
    p = 2 * tail
    log_thin, thin = _thin_side(size, np.abs(skew), p, nodes, order)
    log_half, half = _thin_side(size, np.zeros(1), p, nodes, order)
    # Phi(x) = 1 - Phi(-x) gives the thick side without integrating a steep step.
    share = np.exp(log_thin - log_half) / 2
    log_thick = log_half + np.log(2 * (1 - share))
    thick = (half - share * thin) / (1 - share)
    with_pdf = _PDF_SUMS[: len(thin)]
    thick[with_pdf] = thin[with_pdf] * (share / (1 - share))
    sides = np.concatenate(
        [np.stack([log_thin, log_thick])[None], np.stack([thin, thick], axis=1)]
    )
    sides = np.where(skew < 0, sides[:, ::-1], sides)
    sides[0] += np.log(2 * p) - LOG_SQRT_2PI
    if order == 0:
        return sides
    value, u, tau, log_t = sides[:4]
    result = [value, u, tau, 1 / tail + 2 * log_t]
    if order > 1:
        u_t2, tau_t2, u_log, tau_log, log_log = sides[4:]
        z = np.stack([-size, size])
        by_z, by_skew, wider = skew * tau - z * u, z * tau, 1 + skew**2
        result += [
            z * (z * u_t2 - skew * (1 + wider) * tau_t2) - u - by_z**2,
            tau - z * z * wider * tau_t2 - by_z * by_skew,
            -skew * z**3 * tau_t2 - by_skew**2,
            2 * (skew * tau_log - z * u_log - by_z * log_t),
            2 * (z * tau_log - by_skew * log_t),
            4 * (log_log - log_t**2) - 1 / tail**2,
        ]
    return np.stack(result)


def _as_terms(rows: Array, z: Array, skew: Array) -> Terms:
    terms = Terms(rows[0])
    if len(rows) > 1:
        terms.first = [skew * rows[2] - z * rows[1], z * rows[2], rows[3]]
        terms.second = dict(zip(_SECOND, rows[4:], strict=False))
    return terms


@dataclass(frozen=True)
class SkewSlash(ScaleMixture):
    """U is Beta(tail, 1).

    Attributes
    ----------
    nodes : int
        Points of the quadrature rule.
    cells : int
        Cells of the table on each side of zero. Fewer rows need no table.
    end : float
        Rows beyond this ``|z|`` are integrated one by one.
    """

    nodes: int = 40
    cells: int = 1024
    end: float = 40.0

    label = "skew-slash"
    shapes = (SKEW, TAIL)

    def nested(self) -> tuple[Density, ...]:
        return (SkewNormal(),)

    @property
    def precision(self) -> float:  # type: ignore[override]
        return super().precision if self.nodes >= SkewSlash.nodes else 1e-3

    def for_search(self) -> Density:
        return SkewSlash(nodes=14, cells=54, end=400.0)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        return _as_terms(self._integrate(z, shapes[0], shapes[1], order), z, shapes[0])

    def bind(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array], Terms]:
        if nrows <= self.cells:
            return super().bind(shapes, order, nrows)
        skew, tail = shapes
        # Even steps in asinh resolve both the steep edge at zero and the far tail.
        zoom = np.sqrt(1 + skew**2)
        step = np.arcsinh(zoom * self.end) / self.cells
        size = np.sinh(step * np.arange(self.cells + 2)) / zoom
        sides = _both_sides(size, skew, tail, self.nodes, order)
        table = cubic_cells(np.concatenate([sides[:, 0, ..., :0:-1], sides[:, 1]], -1))

        def evaluate(z: Array) -> Terms:
            inside = np.clip(z, -self.end, self.end)
            rows = interpolate(table, np.arcsinh(zoom * inside) / step + self.cells)
            far = inside != z
            if far.any():
                there = [np.broadcast_to(a, z.shape)[far] for a in (z, skew, tail)]
                rows[:, far] = self._integrate(there[0], there[1], there[2], order)
            return _as_terms(rows, z, skew)

        return evaluate

    def _integrate(self, z: Array, skew: Array, tail: Array, order: int) -> Array:
        z, skew, tail = np.broadcast_arrays(z, skew, tail)
        flat = [a.ravel() for a in (z, skew, tail)]
        rows = np.empty((_ROWS_BY_ORDER[order], z.size))
        for first in range(0, z.size, 400):
            part, *shapes = (a[first : first + 400] for a in flat)
            sides = _both_sides(np.abs(part), shapes[0], shapes[1], self.nodes, order)
            rows[:, first : first + 400] = np.where(part < 0, sides[:, 0], sides[:, 1])
        return rows.reshape(len(rows), *z.shape)

    def precision_rvs(
        self, tails: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        return np.exp(-rng.standard_exponential(size) / tails[0])

    def mixing_moment(self, power: int, tails: Sequence[float]) -> float:
        return tails[0] / (tails[0] - power / 2) if tails[0] > power / 2 else np.inf

    def mixing_mean(self, tails: Sequence[Array]) -> Terms:
        # For tail <= 1/2 only a symmetric distribution is ever centred.
        gap = np.maximum(tails[0] - 0.5, 1e-9)
        return Terms(1 + 0.5 / gap, [-0.5 / gap**2], {(0, 0): 1 / gap**3})
