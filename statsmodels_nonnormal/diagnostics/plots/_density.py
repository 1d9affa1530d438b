"""The histogram of residuals under fitted densities."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from ._canvas import COLOURS, GUIDE, SHADE, LegendEntries, Style, finish, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MAX_BINS = 80
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))


class HistogramBars(NamedTuple):
    """Bin edges, densities, and the number of observations beyond the edges."""

    edges: Array
    heights: Array
    beyond: int
    censored: Array | None = None  # the heights that censored rows add


class Curve(NamedTuple):
    """A density on a grid, and its weighted components (point, component)."""

    label: str
    density: Array
    components: Array | None


def histogram(
    resid: Array, weights: Array, bins: int | str | ArrayLike | None
) -> HistogramBars:
    """Bin the residuals, leaving out those that would squeeze the rest into a bar.

    The heights are shares of all observations, so they compare with a density.
    """
    order = np.argsort(resid)
    total = weights.sum()
    shares = np.array([0, 0.05, 0.25, 0.75, 0.95, 1])
    below = np.cumsum(weights[order])  # its end and `total` differ by rounding
    ranks = np.searchsorted(below, np.minimum(np.maximum(shares * total, 1), below[-1]))
    least, low, first, third, high, most = resid[order[ranks]]
    reach = 0.75 * (high - low) or np.inf
    # Cutting off a tail is worth it only if that saves much room.
    window = (
        least if least > low - 2 * reach else low - reach,
        most if most < high + 2 * reach else high + reach,
    )
    if bins is None:
        # Freedman and Diaconis' width hides modes, so it is narrowed.
        width = 1.4 * (third - first) / total ** (1 / 3)
        count = (window[1] - window[0]) / width if width else _MAX_BINS
        bins = int(np.clip(np.ceil(count), 6, _MAX_BINS))
    counts, edges = np.histogram(resid, bins, window, weights=weights)
    return HistogramBars(
        edges, counts / np.diff(edges) / total, round(total - counts.sum())
    )


def density_grid(edges: Array) -> Array:
    """Return points across the histogram, and zero, where there may be a cusp."""
    margin = 0.06 * (edges[-1] - edges[0])
    low, high = edges[0] - margin, edges[-1] + margin
    return np.union1d(np.linspace(low, high, 400), np.clip(0.0, low, high))


def draw_density(
    ax: Axes, bars: HistogramBars, grid: Array, curves: Sequence[Curve]
) -> Figure:
    """Draw the histogram and the curves, and return the figure."""
    patches = ax.bar(
        bars.edges[:-1],
        bars.heights,
        np.diff(bars.edges),
        align="edge",
        color=SHADE,
        edgecolor="white",
        linewidth=0.4,
    )
    hidden = f" ({bars.beyond:,} not shown)" * (bars.beyond > 0)
    entries: LegendEntries = [(patches, f"Residuals{hidden}")]
    tallest = bars.heights.max()
    if bars.censored is not None:
        style: Style = {
            "facecolor": "white",
            "edgecolor": GUIDE,
            "hatch": "///",
            "linewidth": 0.3,
        }
        widths = np.diff(bars.edges)
        patches = ax.bar(
            bars.edges[:-1], bars.censored, widths, bars.heights, align="edge", **style
        )
        entries = [
            *entries[: bool(tallest)],
            (patches, "Censored rows, imputed from the fit"),
        ]
        tallest = (bars.heights + bars.censored).max()
    for curve, colour, dashes in zip(curves, cycle(COLOURS), cycle(_DASHES)):
        (line,) = ax.plot(grid, curve.density, color=colour, ls=dashes, lw=1.7)
        entries.append((line, curve.label))
        if curve.components is not None:
            parts = ax.plot(grid, curve.components, color=colour, ls=":", lw=1.2)
            entries.append((parts[0], "Its components"))

    # A spike on tied responses must not flatten the histogram.
    peak = max(tallest, *(curve.density.max() for curve in curves))
    top = min(peak, 2.5 * tallest or peak) * (1.06 + 0.07 * len(entries))
    ax.set(xlim=grid[[0, -1]], ylim=(0, top))
    left_heavy = np.argmax(curves[0].density) < len(grid) / 2
    legend(ax, entries, "upper right" if left_heavy else "upper left")
    return finish(ax, "Residuals and fitted density", "Residual", "Density")
