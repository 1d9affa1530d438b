"""The plots of a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS

from .._arguments import check_count
from .._random import repeatable_generator
from .._typing import Array, Seed
from ..diagnostics._envelopes import band_levels, quantile_envelope
from ..diagnostics._plots._canvas import check_target, four_panels, one_panel
from ..diagnostics._plots._density import Curve, density_grid, draw_density, histogram
from ..diagnostics._plots._qq import draw_qq
from ..diagnostics._plots._rows import draw_influence, draw_residuals
from ..families._distribution import Distribution
from ._base_results import BaseResults
from ._influence_methods import InfluenceMethods

_DENSITY_ROWS = 1000
_DETREND_NOBS = 500
_N_LABELS = 4


class PlotMethods(InfluenceMethods):
    """Residuals, normality tests, influence and their plots."""

    def plot_diagnostics(self, fig: Any = None, *, rng: Seed = None) -> Any:
        """Draw four panels that check the fit.

        They are the quantile residuals against the fitted values, and those of
        `plot_error_density`, `plot_qq` (detrended above 500 observations) and
        `plot_influence`.

        Parameters
        ----------
        fig : matplotlib Figure, optional
            Where to add the panels. The default is a new figure.
        rng : int or numpy.random.Generator, optional
            The seed of the QQ plot's envelope. The default is a fixed one.

        Returns
        -------
        matplotlib Figure
            The figure that holds the panels.
        """
        check_target(None, fig)
        by_row = self.fittedvalues, self.resid_quantile, self._row_weights()
        scatter, density, qq, influence = four_panels(fig)
        draw_residuals(scatter, *by_row)
        self.plot_error_density(density)
        self.plot_qq(qq, detrend=self.nobs > _DETREND_NOBS, rng=rng)
        found = self.get_influence()
        if found._computable:
            values = found._distances, found._index, found.method
            return draw_influence(influence, *values, _N_LABELS)
        note = (
            "No one-step influence for this law.\nUse method='exact' in plot_influence."
        )
        influence.text(0.5, 0.5, note, ha="center", va="center")
        influence.set_axis_off()
        return influence.figure.figure

    def plot_error_density(
        self,
        ax: Any = None,
        *,
        others: Any = None,
        components: bool = True,
        bins: Any = None,
        fig: Any = None,
    ) -> Any:
        """Draw the histogram of the residuals under the fitted density.

        Each curve is the density that a fit gives to these residuals, averaged over
        the rows, so it allows for a scale model, for regimes, and for another fit's
        different line.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        others : result, or list or dict of results, optional
            Further fits to the same rows, of this package or by OLS. The keys of a
            dict label them.
        components : bool
            Also draw the weighted components of a mixture.
        bins : int or array_like, optional
            The number of bins, or their edges. By default far outliers are left
            out, and the legend counts them.
        fig : matplotlib Figure, optional
            A figure to add the axes to, in place of `ax`.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.
        """
        check_target(ax, fig)
        weights = self._row_weights()
        fits = [(_label(self), self), *_labelled_fits(others, self.model.endog)]
        bars = histogram(self.resid, weights, bins)
        grid = density_grid(bars.edges)
        rows, shares = _representative_rows(weights)
        responses = grid[:, None] + self.fittedvalues[rows]
        curves = []
        for label, fit in fits:
            parts = np.einsum("prc,r->pc", _densities(fit, rows, responses), shares)
            mixed = components and parts.shape[1] > 1
            curves.append(Curve(label, parts.sum(axis=1), parts if mixed else None))
        return draw_density(one_panel(ax, fig), bars, grid, curves)

    def plot_qq(
        self,
        ax: Any = None,
        *,
        alpha: float = 0.05,
        detrend: bool = False,
        nrep: int | None = None,
        rng: Seed = None,
        fig: Any = None,
    ) -> Any:
        """Draw a normal QQ plot of the quantile residuals, with an envelope.

        The envelope comes from refits to responses drawn from the fitted law. Above
        5,000 observations, and for an adaptive fit, it is the wider one of a known
        law, and the legend calls it conservative.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        alpha : float
            The chance that any one point leaves the envelope if the model holds.
        detrend : bool
            Subtract the envelope's middle (a worm plot). In large samples this opens
            up a band that the points would cover.
        nrep : int, optional
            The number of refits, by default 199. Giving it asks for them above
            5,000 observations too.
        rng : int or numpy.random.Generator, optional
            The seed of the simulation. The default is a fixed one.
        fig : matplotlib Figure, optional
            A figure to add the axes to, in place of `ax`.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.
        """
        check_target(ax, fig)
        levels, weights = band_levels(alpha), self._row_weights()
        replicates = self._quantile_replicates(nrep, rng)
        envelope = quantile_envelope(self.resid_quantile, weights, replicates, levels)
        return draw_qq(one_panel(ax, fig), envelope, "Quantile residual", detrend)

    def plot_influence(
        self,
        ax: Any = None,
        *,
        method: str = "auto",
        n_labels: int = _N_LABELS,
        fig: Any = None,
    ) -> Any:
        """Draw each row's generalized Cook's distance.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        method : {"auto", "exact", "one-step"}
            As in `get_influence`. The title says which was used.
        n_labels : int
            How many of the most influential rows to mark with their index labels.
        fig : matplotlib Figure, optional
            A figure to add the axes to, in place of `ax`.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.
        """
        check_target(ax, fig)
        count, found = check_count("n_labels", n_labels, 0), self.get_influence(method)
        values = found._distances, found._index, found.method
        return draw_influence(one_panel(ax, fig), *values, count)


def _label(fit: Any) -> str:
    if not isinstance(fit, BaseResults):
        return "Normal (OLS)"
    label = fit.model._law_label + ", with its scale model" * bool(
        fit.model.design.scale_names
    )
    return label[:1].upper() + label[1:]


def _labelled_fits(others: Any, endog: Array) -> list[tuple[str, Any]]:
    """Unwrap one fit or several, and check that they describe the same response."""
    if isinstance(others, Mapping):
        given = [(str(name), fit) for name, fit in others.items()]
    elif isinstance(others, list | tuple):
        given = [("", fit) for fit in others]
    else:
        given = [] if others is None else [("", others)]
    fits = []
    for name, wrapped in given:
        fit = getattr(wrapped, "_results", wrapped)
        model: Any = getattr(fit, "model", None)
        if not (isinstance(fit, BaseResults) or isinstance(model, OLS)):
            raise TypeError(
                "others must hold results of this package or of OLS, not "
                f"{type(wrapped).__name__}."
            )
        if not np.array_equal(model.endog, endog):
            raise ValueError("others must be fitted to the same response and rows.")
        fits.append((name or _label(fit), fit))
    return fits


def _representative_rows(weights: Array) -> tuple[Array, Array]:
    """Return all rows or a sample of them, and the share of the data of each."""
    shares = weights / weights.sum()
    if len(weights) <= _DENSITY_ROWS:
        return np.arange(len(weights)), shares
    rows = repeatable_generator(None).choice(len(weights), _DENSITY_ROWS, p=shares)
    return rows, np.full(_DENSITY_ROWS, 1 / _DENSITY_ROWS)


def _densities(fit: Any, rows: Array, responses: Array) -> Array:
    """Return a fit's weighted component densities, (point, row, component)."""
    if not isinstance(fit, BaseResults):
        law = stats.norm(fit.fittedvalues[rows], np.sqrt(fit.scale))
    else:
        law = fit._distribution(fit.model.design.new_rows().take(rows))
    if isinstance(law, Distribution):
        return np.exp(law.component_logpdf(responses))
    return law.pdf(responses)[..., None]
