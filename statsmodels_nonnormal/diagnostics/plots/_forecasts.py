"""Plots of the predicted distribution: its centiles, and how well it is calibrated."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special, stats

from ..._random import repeatable_generator
from ..._typing import Array, HeldValues
from ...data._censoring import response_ends
from ...data._columns import UserData, label_text
from ...data._variables import Variables
from ...inference._scores import observations, predictor_of, row_weights
from ...problems._fit import Fit
from .._residuals import ResponseTails
from ._canvas import (
    BLUE,
    GUIDE,
    INK,
    SHADE,
    Style,
    finish,
    legend,
    marker_area,
    one_panel,
    two_panels,
)
from ._envelopes import band_levels, quantile_envelope
from ._qq import draw_qq

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_CURVE_POINTS = 200
_MAX_POINTS = 4000


def centiles(
    fit: Fit,
    x: Hashable,
    levels: Sequence[float],
    at: HeldValues | None,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """Draw quantiles along one variable, with the others held."""
    q = np.sort(np.atleast_1d(np.asarray(levels, dtype=float)))
    if q.ndim != 1 or not len(q) or not ((q > 0) & (q < 1)).all():
        raise ValueError(f"q must be numbers between 0 and 1, not {levels!r}.")
    rows, predict = observations(fit, None), predictor_of(fit)
    variables = Variables(fit.design, fit.rows())
    if variables.levels(x := variables.find(x)) is not None:
        raise ValueError(
            f"{x!r} is a category; plot_centiles needs a numeric variable."
        )
    held = {name: variables.typical(name) for name in variables.names}
    held |= {variables.find(key): value for key, value in (at or {}).items()}
    seen, held = (
        variables.values(x).astype(float),
        {k: v for k, v in held.items() if k != x},
    )
    grid = np.linspace(seen.min(), seen.max(), _CURVE_POINTS)
    curves = predict(variables.typical_rows(held | {x: grid}, len(grid)), True).ppf(
        q[:, None]
    )

    shown = np.flatnonzero(row_weights(rows))
    if len(shown) > _MAX_POINTS:
        shown = repeatable_generator(None).choice(shown, _MAX_POINTS, replace=False)
    rows, heights, ylabel = rows.take(shown), rows.endog[shown], fit.design.endog_name
    if held or variables.has_row_options:
        # Each row keeps its own centile, so it lies among the curves where it belongs.
        resid = ResponseTails.of(
            predict(rows, False), response_ends(rows.arrays)
        ).quantile_residuals()
        typical = predict(
            variables.typical_rows(held | {x: seen[shown]}, len(shown)), True
        )
        heights = typical.ppf(special.ndtr(resid.clip(-8, 8)))
        ylabel += ", adjusted"
    ax = one_panel(ax, fig)
    area = marker_area(len(shown))
    ax.scatter(seen[shown], heights, s=area, color=GUIDE, alpha=0.45, linewidths=0)
    for level, curve in zip(q, curves, strict=True):
        ax.plot(grid, curve, color=BLUE, lw=2.0 if level == 0.5 else 1.1)
    _label_ends(ax, grid[-1], curves[:, -1], [f"{100 * level:g}%" for level in q])
    ax.set_xlim(right=grid[-1] + 0.09 * np.ptp(grid))
    values = [
        f"{label_text(k)} = {f'{v:.4g}' if isinstance(v, float) else v}"
        for k, v in held.items()
    ]
    where = ", ".join(values) if len(values) <= 3 else "typical values of the rest"
    return finish(ax, "Centiles" + f" at {where}" * bool(held), label_text(x), ylabel)


def _label_ends(ax: Axes, x: float, heights: Array, texts: list[str]) -> None:
    """Name the curves at their right ends, moved apart where they crowd."""
    room = 0.04 * np.ptp(ax.get_ylim()) * np.arange(len(heights))
    upward = np.maximum.accumulate(heights - room)
    downward = np.minimum.accumulate((heights - room)[::-1])[::-1]
    middle = np.maximum(
        (upward + downward) / 2, ax.get_ylim()[0] + room[-1] / len(room)
    )
    for height, text in zip(middle + room, texts, strict=True):
        style: Style = {"va": "center", "color": INK, "fontsize": "small"}
        ax.annotate(
            text, (x, height), xytext=(3, 0), textcoords="offset points", **style
        )


def calibration(fit: Fit, data: UserData, fig: Figure | None) -> Figure:
    """Draw the histogram of the probability transform, and its worm plot."""
    rows = observations(fit, data)
    ends, weights = response_ends(rows.arrays), row_weights(rows)
    nobs = int(rows.arrays.get("freq_weights", np.ones(len(weights))).sum())
    weights = weights * nobs / weights.sum()
    resid = ResponseTails.of(predictor_of(fit)(rows, False), ends).quantile_residuals()
    left, right = two_panels(fig)

    count = int(np.clip(np.sqrt(nobs) / 2, 5, 20))
    heights, edges = np.histogram(special.ndtr(resid), count, (0, 1), weights=weights)
    low, high = np.array(stats.binom.interval(0.95, nobs, 1 / count)) * count / nobs
    heights = heights * count / nobs
    band = left.axhspan(low, high, color=SHADE, lw=0)
    left.bar(
        edges[:-1],
        heights,
        1 / count,
        align="edge",
        color=BLUE,
        alpha=0.65,
        edgecolor="white",
    )
    left.axhline(1, color=INK, lw=0.8)
    left.set(xlim=(0, 1), ylim=(0, 1.2 * max(high, heights.max())))
    legend(left, [(band, "95% range of a bar, if calibrated")], "upper left")
    title = f"Probability transform of the {'fitted' if data is None else 'new'} rows"
    finish(left, title, "Predicted probability below the response", "Density")

    censored = np.less(*ends) if np.less(*ends).any() else None
    envelope = quantile_envelope(resid, weights, None, band_levels(0.05), censored)
    if data is not None:
        envelope = envelope._replace(label="95% pointwise envelope")
    figure = draw_qq(right, envelope, "Quantile residual", True)
    right.set_title("Worm plot", fontsize="medium")
    return figure
