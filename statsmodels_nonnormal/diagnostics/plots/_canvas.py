"""Figures, colours and text that all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Keywords for a drawing method of matplotlib, and the (handle, label) of each entry.
Style: TypeAlias = dict[str, Any]
LegendEntries: TypeAlias = "list[tuple[Artist | tuple[Artist, ...], str]]"


# From Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED = COLOURS[:2]
ORANGE, CENSORED = COLOURS[4], "Censored, at a random place in its range"
INK, GUIDE, SHADE = "0.2", "0.45", "0.85"


def pyplot() -> ModuleType:
    """Return matplotlib's pyplot, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib (it is "
            "the extra statsmodels-nonnormal[plot])."
        ) from error
    return plt


def check_target(ax: Axes | None, fig: Figure | None) -> None:
    """Refuse what cannot be drawn on, before any time goes into a plot's numbers."""
    plt = pyplot()
    if ax is not None and not isinstance(ax, plt.Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    if fig is not None and not isinstance(fig, plt.FigureBase):
        raise TypeError(f"fig must be a matplotlib Figure, not {type(fig).__name__}.")
    if ax is not None and fig is not None:
        raise ValueError("Give ax or fig, not both.")


def one_panel(ax: Axes | None, fig: Figure | None) -> Axes:
    """Return the user's axes, or new ones."""
    return _figure(fig, (5.6, 4.0)).add_subplot() if ax is None else ax


def two_panels(fig: Figure | None) -> Sequence[Axes]:
    """Return new axes side by side."""
    return _figure(fig, (10.0, 3.9)).subplots(1, 2)


def four_panels(fig: Figure | None) -> Sequence[Axes]:
    """Return new axes in two rows of two."""
    return _figure(fig, (10.0, 7.4)).subplots(2, 2).ravel()


def _figure(fig: Figure | None, size: tuple[float, float]) -> Figure:
    if fig is None:
        fig = pyplot().figure(figsize=size, layout="constrained")
        fig.get_layout_engine().set(hspace=0.06, wspace=0.05)
    return fig


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Figure:
    """Label a panel, and return the figure that holds it."""
    # Names come from the user's data, where a dollar sign is not mathematics.
    ax.set_title(title, fontsize="medium", parse_math=False)
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    if ax.get_xscale() == "linear" and max(map(abs, ax.get_xlim())) >= 1e4:
        ax.locator_params(axis="x", nbins=5)  # long labels would run together
    ax.spines[["top", "right"]].set_visible(False)
    return ax.figure.figure  # the whole figure, also from a subfigure


def legend(
    ax: Axes,
    entries: LegendEntries,
    loc: Literal["best", "upper left", "upper right"] = "best",
) -> None:
    """Add a legend that shows its labels literally."""
    handles, labels = zip(*entries, strict=True)
    # matplotlib would drop a label that starts with an underscore.
    box = ax.legend(
        handles, ["-"] * len(labels), loc=loc, frameon=False, fontsize="small"
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def marker_area(count: int) -> float:
    """Return a marker size at which `count` points stay apart."""
    return float(np.clip(200 / np.sqrt(count), 4, 22))
