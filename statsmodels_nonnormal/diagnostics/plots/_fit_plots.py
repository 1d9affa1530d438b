"""The numbers behind the plots of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.regression.linear_model import OLS, RegressionResults

from ..._random import repeatable_generator
from ..._typing import Array, OtherResults, Seed
from ...families._recorded import RecordedDistribution
from ...problems._fit import Fit, LikelihoodFit, fit_of
from .._influence import Influence
from .._residuals import refitted_residuals
from ._canvas import four_panels, one_panel
from ._density import Curve, HistogramBars, density_grid, draw_density, histogram
from ._envelopes import band_levels, quantile_envelope
from ._qq import draw_qq
from ._rows import draw_influence, draw_residuals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_DENSITY_ROWS = 1000
_DETREND_NOBS = 500


def diagnostics(fit: Fit, resid: Array, fig: Figure | None, rng: Seed) -> Figure:
    """Draw four panels; `resid` are the quantile residuals."""
    scatter, density, quantiles, distances = four_panels(fig)
    draw_residuals(
        scatter,
        fit.fittedvalues,
        resid,
        fit.problem.regression.plain.weights[0],
        _censored(fit),
    )
    error_density(fit, density, None)
    qq(fit, resid, quantiles, None, 0.05, fit.problem.nobs > _DETREND_NOBS, None, rng)
    found = Influence(fit)
    if found.method == "exact" or fit.one_step():
        return influence(found, distances, None, 4)
    note = "No one-step influence for this fit.\nUse method='exact' in plot_influence."
    distances.text(0.5, 0.5, note, ha="center", va="center")
    distances.set_axis_off()
    return distances.figure.figure


def error_density(
    fit: Fit,
    ax: Axes | None,
    fig: Figure | None,
    others: OtherResults = None,
    components: bool = True,
    bins: int | str | ArrayLike | None = None,
) -> Figure:
    counts = fit.problem.regression.plain.weights[0]
    fits = [(_label(fit), fit), *_labelled_fits(others, fit.design.endog)]
    bars = _bars(fit, counts, bins)
    grid = density_grid(bars.edges)
    rows, shares = _representative_rows(counts)
    responses = grid[:, None] + fit.fittedvalues[rows]
    curves = []
    for label, each in fits:
        parts = np.einsum("prc,r->pc", _densities(each, rows, responses), shares)
        mixed = components and parts.shape[1] > 1
        curves.append(Curve(label, parts.sum(axis=1), parts if mixed else None))
    return draw_density(one_panel(ax, fig), bars, grid, curves)


def qq(
    fit: Fit,
    resid: Array,
    ax: Axes | None,
    fig: Figure | None,
    alpha: float,
    detrend: bool,
    nrep: int | None,
    rng: Seed,
) -> Figure:
    levels, replicates = band_levels(alpha), refitted_residuals(fit, nrep, rng)
    envelope = quantile_envelope(
        resid,
        fit.problem.regression.plain.weights[0],
        replicates,
        levels,
        _censored(fit),
    )
    return draw_qq(one_panel(ax, fig), envelope, "Quantile residual", detrend)


def influence(
    found: Influence, ax: Axes | None, fig: Figure | None, n_labels: int
) -> Figure:
    distances = pd.Series(found.cooks_distance)
    values = distances.to_numpy(), distances.index, found.method
    return draw_influence(one_panel(ax, fig), *values, n_labels)


def _censored(fit: Fit) -> Array | None:
    censoring = fit.problem.regression.censoring
    is_censored = None if censoring is None else np.less(*censoring.ends)
    return is_censored if is_censored is not None and is_censored.any() else None


def _bars(fit: Fit, counts: Array, bins: int | str | ArrayLike | None) -> HistogramBars:
    """Bin the residuals; a censored row is shared among the bins of its range."""
    censoring, censored = fit.problem.regression.censoring, _censored(fit)
    if censoring is None or censored is None:
        return histogram(fit.resid, counts, bins)
    rows, shares = _representative_rows(counts * censored)
    rows, shares = rows[shares > 0], shares[shares > 0]
    latent = fit.forecaster.problem.distribution(
        fit.forecaster.params, fit.rows().take(rows)
    )
    ranges = RecordedDistribution(
        latent, sampled=tuple(censoring.within_sample(censoring.ends)[:, rows])
    )
    line, mass = fit.fittedvalues[rows], shares * (counts @ censored)
    points = ranges.ppf(np.linspace(0.05, 0.95, 10)[:, None]) - line
    weights = np.r_[counts * ~censored, np.tile(mass / 10, 10)]
    edges = histogram(np.r_[fit.resid, points.ravel()], weights, bins).edges
    exact = np.histogram(fit.resid, edges, weights=counts * ~censored)[0]
    imputed = np.diff(ranges.cdf(edges[:, None] + line), axis=0) @ mass
    unit = np.diff(edges) * counts.sum()
    return HistogramBars(
        edges, exact / unit, round(counts @ ~censored - exact.sum()), imputed / unit
    )


def _label(fit: Fit | RegressionResults) -> str:
    if not isinstance(fit, Fit):
        return "Normal (OLS)"
    label = fit.problem.label if isinstance(fit, LikelihoodFit) else fit.problem.name
    label += ", with its scale model" * bool(fit.problem.n_scale)
    return label[:1].upper() + label[1:]


def _labelled_fits(
    others: OtherResults, endog: Array
) -> list[tuple[str, Fit | RegressionResults]]:
    """Unwrap one result or several, and check that they describe the same response."""
    if isinstance(others, Mapping):
        given = [(str(name), result) for name, result in others.items()]
    elif isinstance(others, list | tuple):
        given = [("", result) for result in others]
    else:
        given = [] if others is None else [("", others)]
    fits = []
    for name, result in given:
        fit = fit_of(result)
        if not (fit or isinstance(getattr(result, "model", None), OLS)):
            raise TypeError(
                "others must hold results of this package or of OLS, not "
                f"{type(result).__name__}."
            )
        if not np.array_equal(result.model.endog, endog):
            raise ValueError("others must be fitted to the same response and rows.")
        fits.append((name or _label(fit or result), fit or result))
    return fits


def _representative_rows(weights: Array) -> tuple[Array, Array]:
    """Return all rows or a sample of them, and the share of the data of each."""
    shares = weights / weights.sum()
    if len(weights) <= _DENSITY_ROWS:
        return np.arange(len(weights)), shares
    rows = repeatable_generator(None).choice(len(weights), _DENSITY_ROWS, p=shares)
    return rows, np.full(_DENSITY_ROWS, 1 / _DENSITY_ROWS)


def _densities(fit: Fit | RegressionResults, rows: Array, responses: Array) -> Array:
    """Return a fit's weighted component densities, (point, row, component)."""
    if not isinstance(fit, Fit):
        means = np.asarray(fit.fittedvalues)[rows]
        return stats.norm.pdf(responses, means, np.sqrt(fit.scale))[..., None]
    own = fit.forecaster
    distribution = own.problem.recorded(
        own.params, fit.rows().take(rows), censored=False
    )
    return np.exp(distribution.component_logpdf(responses))
