"""Plots of the selected rows against their distribution given selection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..diagnostics.plots._canvas import finish, four_panels
from ..diagnostics.plots._envelopes import band_levels, quantile_envelope
from ..diagnostics.plots._fit_plots import error_density
from ..diagnostics.plots._qq import draw_qq
from ..diagnostics.plots._rows import draw_residuals
from ._fit import HeckmanFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def on_selected_rows(fit: HeckmanFit) -> HeckmanFit:
    fit.design.kept_rows()
    return fit.on(fit.design.take(np.flatnonzero(fit.design.arrays["selected"])))


def _of_selected(fit: HeckmanFit, *columns: Array) -> list[Array]:
    """Return some columns and then the weights, in the selected rows."""
    weights = fit.problem.regression.plain.weights[0]
    return [each[fit.problem.data.selected] for each in (*columns, weights)]


def qq(fit: HeckmanFit, resid: Array, ax: Axes, alpha: float, detrend: bool) -> Figure:
    resid, weights = _of_selected(fit, resid)
    weights *= fit.n_selected / weights.sum()  # survey weights have another sum
    envelope = quantile_envelope(resid, weights, None, band_levels(alpha))
    return draw_qq(ax, envelope, "Quantile residual, given selection", detrend)


def diagnostics(fit: HeckmanFit, resid: Array, fig: Figure | None) -> Figure:
    by_line, density, quantiles, by_chance = four_panels(fig)
    chance = fit.problem.selection_probability(fit.params, fit.rows())
    line, chance, own, weights = _of_selected(fit, fit.fittedvalues, chance, resid)
    draw_residuals(by_line, line, own, weights)
    error_density(on_selected_rows(fit), density, None)
    qq(fit, resid, quantiles, 0.05, False)
    figure = draw_residuals(by_chance, chance, own, weights)
    if np.ptp(chance) > 1e-12:
        labels = "Probability of selection", "Quantile residual"
        finish(by_chance, "Residuals against the probability of selection", *labels)
    return figure
