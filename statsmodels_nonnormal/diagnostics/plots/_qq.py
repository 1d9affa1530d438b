"""The normal QQ plot with its envelope."""

from __future__ import annotations

from typing import TYPE_CHECKING

from statsmodels.base.model import LikelihoodModelResults

from ..._typing import Seed
from ._canvas import (
    BLUE,
    CENSORED,
    GUIDE,
    ORANGE,
    RED,
    SHADE,
    LegendEntries,
    Style,
    check_target,
    finish,
    legend,
    marker_area,
    one_panel,
)
from ._envelopes import Envelope, band_levels, least_squares_envelope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_qq(
    result: LikelihoodModelResults,
    ax: Axes | None = None,
    *,
    alpha: float = 0.05,
    detrend: bool = False,
    nrep: int | None = None,
    rng: Seed = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw a normal QQ plot of a fit's residuals, with a simulated envelope.

    Parameters
    ----------
    result : results or array_like
        A statsmodels linear regression or a plain sample, whose least squares
        residuals are set against those of normal errors in the same design. For a
        result of this package it is ``result.plot_qq()``, of quantile residuals.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.
    alpha : float
        The chance that any one point leaves the envelope if the model holds.
    detrend : bool
        Subtract the envelope's middle (a worm plot). In large samples this opens up
        a band that the points would cover.
    nrep : int, optional
        The number of simulated samples, by default 999. Above 5,000 rows the
        envelope is the large-sample one, or from 199 samples if the design has many
        columns or much leverage.
    rng : int or numpy.random.Generator, optional
        The seed of the simulation. The default is a fixed one.
    fig : matplotlib Figure, optional
        A figure to add the axes to, in place of `ax`.

    Returns
    -------
    matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    normality_test
    """
    if hasattr(type(getattr(result, "_results", result)), "plot_qq"):
        return result.plot_qq(
            ax, alpha=alpha, detrend=detrend, nrep=nrep, rng=rng, fig=fig
        )
    check_target(ax, fig)
    envelope = least_squares_envelope(result, band_levels(alpha), nrep, rng)
    return draw_qq(one_panel(ax, fig), envelope, "Standardized residual", detrend)


def draw_qq(ax: Axes, envelope: Envelope, ylabel: str, detrend: bool) -> Figure:
    """Draw ordered residuals in their envelope, and return the figure."""
    scores, observed, lower, middle, upper, label, censored = envelope
    if detrend:
        observed, lower, upper = observed - middle, lower - middle, upper - middle
        middle, ylabel = 0 * middle, f"{ylabel} less its median"
    entries: LegendEntries = [
        (ax.fill_between(scores, lower, upper, color=SHADE, lw=0), label)
    ]
    ax.plot(scores, middle, color=GUIDE, lw=0.8)
    outside = (observed < lower) | (observed > upper)
    style: Style = {"s": marker_area(len(scores)), "linewidths": 0, "zorder": 3}
    plain = ~outside if censored is None else ~outside & ~censored
    ax.scatter(scores[plain], observed[plain], color=BLUE, **style)
    if censored is not None:
        points = ax.scatter(scores[censored], observed[censored], color=ORANGE, **style)
        entries.append((points, CENSORED))
    if outside.any():
        points = ax.scatter(
            scores[outside], observed[outside], color=RED, marker="D", **style
        )
        entries.append((points, "Outside it"))
    legend(ax, entries, "upper left")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (high - low))
    title = "Detrended normal QQ plot" if detrend else "Normal QQ plot"
    return finish(ax, title, "Normal quantile", ylabel)
