"""Student's t and the skew-t (Azzalini and Capitanio 2003)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from ..._typing import Array
from .._base import Density, ShapeParameter
from .._links import RECIPROCAL
from .._penalties import gamma_penalty
from ..numerics._special import (
    LOG_SQRT_2PI,
    as_scalar,
    from_reciprocal,
    student_log_cdf,
    student_log_pdf,
)
from ..numerics._terms import Terms
from ._normal import Normal, SkewNormal
from ._scale_mixture import SKEW, ScaleMixture

DF = ShapeParameter(
    "df",
    domain=(0.0, np.inf),
    bounds=(0.5, 1e8),
    link=RECIPROCAL,
    neutral=1e8,
    starts=(5.0, 1.1, 100.0),
    penalty=partial(gamma_penalty, mode=10.0),
    max_step=0.3,
    mean_exists_above=1.05,
)


class StudentT(ScaleMixture):
    """The t density: U is gamma with mean one."""

    label = "Student t"
    shapes: ClassVar[tuple[ShapeParameter, ...]] = (DF,)

    def nested(self) -> tuple[Density, ...]:
        return (Normal(),)

    def log_density(self, z: Array, shapes: Sequence[Array], order: int) -> Terms:
        return self.bind(shapes, order, z.shape[-1])(z)

    def bind(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array], Terms]:
        k = 1 / as_scalar(shapes[0])
        log_pdf = student_log_pdf(k, order)
        return lambda z: from_reciprocal(log_pdf(z), k)

    def bind_tail(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array, Array], Terms]:
        if self.skewed or np.min(shapes[0]) < 1:  # beyond the table of the t's cdf
            return super().bind_tail(shapes, order, nrows)
        k = 1 / as_scalar(shapes[0])
        log_cdf = student_log_cdf(k, order)

        def evaluate(z: Array, side: Array) -> Terms:
            terms = log_cdf(-side * z)
            if order > 0:
                terms.first[0] = -side * terms.first[0]
            if order > 1:
                terms.second[0, 1] = -side * terms.second[0, 1]
            return from_reciprocal(terms, k)

        return evaluate

    def precision_rvs(
        self, tails: Sequence[float], size: int, rng: np.random.Generator
    ) -> Array:
        return rng.gamma(tails[0] / 2, 2 / tails[0], size)

    def mixing_moment(self, power: int, tails: Sequence[float]) -> float:
        half = tails[0] / 2
        if tails[0] <= power:
            return np.inf
        return float(half ** (power / 2) * special.poch(half, -power / 2))


class SkewT(StudentT):
    """The density 2 t(z; df) T(skew z sqrt((df + 1) / (df + z**2)); df + 1)."""

    label = "skew-t"
    shapes = (SKEW, DF)

    def nested(self) -> tuple[Density, ...]:
        return (SkewNormal(), StudentT())

    def bind(
        self, shapes: Sequence[Array], order: int, nrows: int
    ) -> Callable[[Array], Terms]:
        skew, q = as_scalar(shapes[0]), 1 / as_scalar(shapes[1])
        damp = 1 / (1 + q)
        k_q, k_qq = damp**2, -2 * damp**3  # of k = 1 / (df + 1)
        log_pdf, log_cdf = student_log_pdf(q, order), student_log_cdf(q * damp, order)

        def evaluate(z: Array) -> Terms:
            square = z * z
            shrink = 1 / (1 + q * square)
            root = np.sqrt((1 + q) * shrink)
            x_s = z * root
            x = skew * x_s
            pdf, cdf = log_pdf(z), log_cdf(x)
            terms = Terms(pdf.value + cdf.value + np.log(2))
            if order == 0:
                return terms
            # x_a is the derivative of x in a; `s` stands for skew.
            c_x, c_k = cdf.first
            ratio = square * shrink
            x_zs = root * shrink
            x_z = skew * x_zs
            root_q = 0.5 * (damp - ratio)  # of log(root)
            x_q = x * root_q
            terms.first = [
                pdf.first[0] + c_x * x_z,
                c_x * x_s,
                pdf.first[1] + c_x * x_q + k_q * c_k,
            ]
            if order > 1:
                c_xx, c_xk = cdf.second[0, 0], k_q * cdf.second[0, 1]
                c_xq = c_xx * x_q + c_xk
                mixed = c_xq + c_x * root_q
                x_qq = x * (root_q * root_q + 0.5 * (ratio * ratio - k_q))
                terms.second = {
                    (0, 0): pdf.second[0, 0]
                    + x_z * (c_xx * x_z - 3 * q * z * shrink * c_x),
                    (0, 1): x_zs * (c_x + c_xx * x),
                    (1, 1): c_xx * x_s * x_s,
                    (0, 2): pdf.second[0, 1] + x_z * (mixed - c_x * ratio),
                    (1, 2): x_s * mixed,
                    (2, 2): pdf.second[1, 1]
                    + x_q * (c_xq + c_xk)
                    + c_x * x_qq
                    + k_q**2 * cdf.second[1, 1]
                    + k_qq * c_k,
                }
            return from_reciprocal(terms, q)

        return evaluate

    def mixing_mean(self, tails: Sequence[Array]) -> Terms:
        # It equals df / (df - 1) * t(0) / phi(0), which is stable at any df.
        # For df <= 1 only a symmetric density is ever centred, and any value serves.
        k = np.minimum(1 / tails[0], 1 - 1e-9)
        peak = student_log_pdf(k, 2)(np.zeros_like(k))
        value = np.exp(peak.value + LOG_SQRT_2PI) / (1 - k)
        slope = peak.first[1] + 1 / (1 - k)
        curvature = peak.second[1, 1] + 1 / (1 - k) ** 2
        terms = Terms(value, [value * slope], {(0, 0): value * (slope**2 + curvature)})
        return from_reciprocal(terms, k)
