"""What a fit maximizes: the likelihood in a chart, with or without penalties."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..families._base import Family
from ..families._mixture import LOG_SIGMA, WEIGHT
from ..families._penalties import floor_penalty
from ._chart import Chart, Evaluation
from ._likelihood import evaluate
from ._region import Region
from ._sample import Sample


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
            found = evaluate(self.family, self.sample, point.raw, replicates, order)
            if self.penalty_scale is not None:
                value, slope, bend = self.penalty(point.raw, replicates)
                found.value[...] -= value
                if order > 0:
                    found.gradient[...] -= slope
                if order > 1:
                    np.einsum("bii->bi", found.hessian)[...] -= bend
            return point.chain(found)

    def penalty(self, raw: Array, replicates: Array) -> tuple[Array, Array, Array]:
        """Return the penalty with its gradient and the diagonal of its Hessian."""
        chart = self.chart
        value, slope, bend = (np.zeros(raw.shape) for _ in range(3))
        if self.penalty_scale is None:
            return value.sum(axis=1), slope, bend
        for each in chart.spec.free:
            if each.shape is not None:
                slot = chart.slots(each)[0]
                curve = np.array(each.shape.penalty(raw[:, slot]))
                if each.domain[0] == 0:
                    curve += floor_penalty(raw[:, slot], each.bounds[0])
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
