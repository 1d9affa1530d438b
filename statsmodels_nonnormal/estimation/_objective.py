"""What a fit maximizes: the likelihood in a chart, with or without penalties."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..families._base import Family
from ..families._mixture import LOG_SIGMA, WEIGHT
from ..families._penalties import floor_penalty
from ._chart import Chart, Evaluation
from ._likelihood import evaluate
from ._newton import Ascent, maximize
from ._region import Region
from ._sample import Sample
from ._spec import ErrorParameter


@dataclass(frozen=True)
class Objective:
    """A function of a batch of coordinates and of the replicates they belong to.

    Attributes
    ----------
    family : Family
        The chart's family, or a stand-in for it.
    penalty_scale : float, optional
        The sigma towards which a penalized mixture shrinks; None for no penalty.
    """

    chart: Chart
    sample: Sample
    family: Family
    penalty_scale: float | None = None

    @property
    def region(self) -> Region:
        return self.chart.region

    def __call__(self, u: Array, replicates: Array, order: int = 2) -> Evaluation:
        with np.errstate(all="ignore"):
            point = self.chart.expand(u)
            found = self.likelihood(point.raw, replicates, order)
            if self.penalty_scale is not None:
                value, slope, bend = self.penalty(point.raw, replicates)
                found.value[...] -= value
                if order > 0:
                    found.gradient[...] -= slope
                if order > 1:
                    np.einsum("bii->bi", found.hessian)[...] -= bend
            return point.chain(found)

    def likelihood(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        return evaluate(self.family, self.sample, raw, replicates, order)

    def climb(
        self, u: Array, replicates: Array, maxiter: int, tolerance: float
    ) -> Ascent:
        """Maximize from `u`, through the smoothings of a family that has a cusp."""
        for family in self.chart.spec.family.smoothings(self.sample.nrows)[:-1]:
            u = maximize(replace(self, family=family), u, replicates, maxiter, 1e-5).u
        return maximize(self, u, replicates, maxiter, tolerance)

    def penalty(self, raw: Array, replicates: Array) -> tuple[Array, Array, Array]:
        """Return the penalty with its gradient and the diagonal of its Hessian."""
        chart = self.chart
        value, slope, bend = (np.zeros(raw.shape) for _ in range(3))
        if self.penalty_scale is None:
            return value.sum(axis=1), slope, bend
        for each in chart.spec.free:
            if each.shape is not None:
                slot = chart.slots(each)[0]
                curve = shape_penalty(each, raw[:, slot])
                value[:, slot], slope[:, slot], bend[:, slot] = curve
        if chart.spec.n_components > 1:
            curves = mixture_penalty(
                chart.laws(raw)[..., WEIGHT],
                chart.laws(raw)[..., LOG_SIGMA] - np.log(self.penalty_scale),
                self.sample.nobs[replicates, None],
            )
            for column, parts in zip((WEIGHT, LOG_SIGMA), curves, strict=True):
                for target, part in zip((value, slope, bend), parts, strict=True):
                    chart.laws(target)[..., column] = part
        return value.sum(axis=1), slope, bend


def shape_penalty(parameter: ErrorParameter, value: Array) -> Array:
    """Return a shape's penalty stacked with its two derivatives."""
    assert parameter.shape is not None
    curve = np.array(parameter.shape.penalty(value))
    if parameter.domain[0] == 0:
        curve += floor_penalty(value, parameter.bounds[0])
    return curve


def mixture_penalty(
    weights: Array, log_sigmas: Array, nobs: Array
) -> tuple[tuple[Array, Array, Array], ...]:
    """Return the penalties on weights and on log sigmas, each with derivatives.

    They keep components from vanishing and from collapsing onto a few rows
    (Chen, Tan and Zhang 2008).
    """
    strength, precision = 1 / np.sqrt(nobs), np.exp(-2 * log_sigmas)
    return (
        (-np.log(weights * weights.shape[-1]), -1 / weights, weights**-2.0),
        (
            strength * (precision + 2 * log_sigmas - 1),
            2 * strength * (1 - precision),
            4 * strength * precision,
        ),
    )
