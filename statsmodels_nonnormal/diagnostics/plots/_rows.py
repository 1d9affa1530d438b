"""Plots with a mark per row: residuals along the line, and influence."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._typing import Array
from ._canvas import (
    BLUE,
    CENSORED,
    GUIDE,
    INK,
    ORANGE,
    RED,
    Style,
    finish,
    legend,
    marker_area,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MAX_POINTS = 5000
_MAX_STEMS = 1000
_LOW_COUNT_SHADE = 0.35
_LETTER_WIDTH = 0.02  # as a share of the axes


def draw_residuals(
    ax: Axes, fitted: Array, resid: Array, weights: Array, censored: Array | None = None
) -> Figure:
    """Draw quantile residuals against fitted values, and return the figure."""
    flat = np.ptp(fitted) <= 1e-12 * np.abs(fitted).max()
    along = np.arange(len(fitted)) if flat else fitted
    x, y, counts = (values[weights > 0] for values in (along, resid, weights))
    if len(x) <= _MAX_POINTS:
        area = marker_area(len(x)) * np.clip(counts / counts.mean(), 0.25, 10)
        style: Style = {"alpha": 0.75, "linewidths": 0}
        own = (
            np.zeros(len(x), dtype=bool) if censored is None else censored[weights > 0]
        )
        ax.scatter(x[~own], y[~own], area[~own], color=BLUE, **style)
        if own.any():
            points = ax.scatter(x[own], y[own], area[own], color=ORANGE, **style)
            legend(ax, [(points, CENSORED)], "upper left")
            ax.margins(y=0.12)
    else:
        cells, x_edges, y_edges = np.histogram2d(x, y, (120, 90), weights=counts)
        shade = np.ma.log(cells.T)
        # Lone rows matter most here, so the palest cell is still plain to see.
        floor = -_LOW_COUNT_SHADE / (1 - _LOW_COUNT_SHADE) * max(shade.max(), 1)
        ax.pcolormesh(
            x_edges, y_edges, shade, cmap="Blues", vmin=floor, rasterized=True
        )
        ax.use_sticky_edges = False
    for level, dashes in ((0, "-"), (-1.96, "--"), (1.96, "--")):
        ax.axhline(level, color=GUIDE, ls=dashes, lw=0.8)
    title, xlabel = (
        ("Residuals by row", "Row position")
        if flat
        else ("Residuals against fitted values", "Fitted value")
    )
    return finish(ax, title, xlabel, "Quantile residual")


def draw_influence(
    ax: Axes, distances: Array, labels: pd.Index, method: str, n_labels: int
) -> Figure:
    """Draw Cook's distances by row, name the largest, and return the figure."""
    nrows, undefined = len(distances), np.isnan(distances)
    heights = np.where(undefined, 0.0, distances)
    # Stems that share a pixel are hidden by the tallest of them.
    width = -(-nrows // _MAX_STEMS)
    blocks = np.pad(heights, (0, -nrows % width)).reshape(-1, width)
    shown = width * np.arange(len(blocks)) + blocks.argmax(axis=1)
    thickness = np.clip(200 / len(shown), 0.5, 2)
    ax.vlines(shown, 0, heights[shown], color=BLUE, lw=thickness)

    top = heights.max() or 1.0
    named = [row for row in np.argsort(-heights)[:n_labels] if heights[row] > 0]
    ax.scatter(named, heights[named], s=14, color=BLUE, linewidths=0)
    texts = [_short_text(labels[row]) for row in named]
    room = _LETTER_WIDTH * (max(map(len, texts), default=0) + 1)
    edges = [room / 2 - 0.05, 1.05 - room / 2]
    levels = _label_levels(np.divide(named, nrows), heights[named] / top, room)
    ax.vlines(named, heights[named], levels * top, color=GUIDE, lw=0.5, ls=":")
    for row, text, level in zip(named, texts, levels, strict=True):
        ax.annotate(
            text,
            (row, level * top),
            xytext=(0, 4),
            textcoords="offset points",
            ha=("left", "center", "right")[np.digitize(row / nrows, edges)],
            color=INK,
            fontsize="small",
            parse_math=False,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
        )
    ceiling = top * (max(levels, default=1.0) + 0.1)
    if undefined.any():
        rows = np.flatnonzero(undefined)
        marks = ax.scatter(rows, np.full(len(rows), ceiling), color=RED, marker="x")
        legend(ax, [(marks, "Undefined without this row")], "upper right")
        ceiling *= 1.17
    ax.set_ylim(0, ceiling)
    ax.locator_params("x", integer=True, nbins=5)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    title = f"Influence ({'exact refits' if method == 'exact' else 'one step'})"
    return finish(ax, title, "Row position", "Generalized Cook's distance")


def _label_levels(x: Array, y: Array, room: float) -> Array:
    """Raise labels, given tallest first as shares of the axes, until none collide."""
    levels = y.copy()
    for i in range(1, len(x)):
        for other in np.sort(levels[:i][np.abs(x[:i] - x[i]) < room]):
            if abs(levels[i] - other) < 0.06:
                levels[i] = other + 0.06
    return levels


def _short_text(label: Hashable) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        label = label.date()
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return text if len(text) <= 24 else text[:21] + "..."
