"""The methods of a result that draw."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._arguments import check_count
from .._typing import HeldValues, OtherResults, Seed
from ..data._columns import UserData
from ..diagnostics.plots import _fit_plots, _forecasts
from ..diagnostics.plots._canvas import check_target
from ._diagnostics import DiagnosticMethods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_N_LABELS = 4


class PlotMethods(DiagnosticMethods):
    """Plots of the residuals, the fitted distribution and the predictions."""

    def plot_diagnostics(
        self, fig: Figure | None = None, *, rng: Seed = None
    ) -> Figure:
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
        return _fit_plots.diagnostics(self._fit, self.resid_quantile, fig, rng)

    def plot_error_density(
        self,
        ax: Axes | None = None,
        *,
        others: OtherResults = None,
        components: bool = True,
        bins: int | str | ArrayLike | None = None,
        fig: Figure | None = None,
    ) -> Figure:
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
        return _fit_plots.error_density(self._fit, ax, fig, others, components, bins)

    def plot_qq(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        detrend: bool = False,
        nrep: int | None = None,
        rng: Seed = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw a normal QQ plot of the quantile residuals, with an envelope.

        The envelope comes from refits to responses drawn from the fitted distribution.
        Above 5,000 observations, and for an adaptive fit, it is the wider one of a
        known distribution, and the legend calls it conservative.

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
        resid = self.resid_quantile
        return _fit_plots.qq(self._fit, resid, ax, fig, alpha, detrend, nrep, rng)

    def plot_influence(
        self,
        ax: Axes | None = None,
        *,
        method: str = "auto",
        n_labels: int = _N_LABELS,
        fig: Figure | None = None,
    ) -> Figure:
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
        count = check_count("n_labels", n_labels, 0)
        return _fit_plots.influence(self.get_influence(method), ax, fig, count)

    def plot_centiles(
        self,
        x: Hashable,
        ax: Axes | None = None,
        *,
        q: Sequence[float] = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97),
        at: HeldValues | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw quantiles of the response along one variable, over the data.

        Other variables are held at their median or their most common level. Each row is
        then drawn where its own centile would put it at those values.

        Parameters
        ----------
        x : str
            A numeric variable of the model.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        q : sequence of float
            The probability below each curve.
        at : dict, optional
            Values at which to hold other variables.
        fig : matplotlib Figure, optional
            A figure to add the axes to, in place of `ax`.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.
        """
        check_target(ax, fig)
        return _forecasts.centiles(self._fit, x, q, at, ax, fig)

    def plot_calibration(
        self, data: UserData = None, *, fig: Figure | None = None
    ) -> Figure:
        """Draw the probability transform of the responses, and its worm plot.

        If the predicted distributions are right, the histogram is flat and the worm
        stays in its envelope.

        Parameters
        ----------
        data : DataFrame or tuple, optional
            New rows with their responses, as in `evaluate`.
        fig : matplotlib Figure, optional
            Where to add the panels. The default is a new figure.

        Returns
        -------
        matplotlib Figure
            The figure that holds the panels.
        """
        check_target(None, fig)
        return _forecasts.calibration(self._fit, data, fig)
