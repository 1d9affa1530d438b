"""The profile likelihood of one parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import interpolate, special

from ..._typing import Array
from ._canvas import BLUE, RED, LegendEntries, Style, finish, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_LOG_AXIS_RATIO = 20


def draw_profile(
    ax: Axes, name: str, values: Array, llf: Array, estimate: float, alpha: float
) -> Figure:
    """Draw a profile given at rising `values`, and return the figure."""
    known = np.isfinite(llf)
    if known.sum() < 2:
        raise RuntimeError(f"The refits along the profile of {name} failed.")
    values, llf = values[known], llf[known]
    falls = np.interp(estimate, values, llf) - llf
    wide = values[0] > 0 and values[-1] > _LOG_AXIS_RATIO * values[0]
    to_axis, space = (np.log, np.geomspace) if wide else (np.asarray, np.linspace)
    grid = np.union1d(space(values[0], values[-1], 400), values)
    # Unlike a spline, this interpolant invents no peak between the refits.
    curve = -interpolate.pchip_interpolate(to_axis(values), falls, to_axis(grid))
    cutoff = -special.chdtri(1, alpha) / 2

    ax.plot(grid, curve, color=BLUE, lw=1.7)
    (peak,) = ax.plot(estimate, 0, "o", color=BLUE, ms=5, clip_on=False)
    ax.axhline(cutoff, color=RED, ls="--", lw=1)
    style: Style = {"color": BLUE, "alpha": 0.15, "lw": 0}
    inside = ax.fill_between(grid, cutoff, curve, where=curve >= cutoff, **style)
    if wide:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    bottom, top = max(min(curve.min(), 1.2 * cutoff), 3 * cutoff), curve.max()
    ax.set_ylim(bottom, top + 0.22 * (top - bottom))
    entries: LegendEntries = [
        (peak, "Estimate"),
        (inside, f"{100 * (1 - alpha):g}% interval"),
    ]
    legend(ax, entries, "upper right")
    return finish(ax, "Profile likelihood", name, "Relative log-likelihood")
