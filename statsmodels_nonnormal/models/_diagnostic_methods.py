"""The checks of a fit that need its one likelihood."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._arguments import check_choice
from .._typing import Array
from ..diagnostics._envelopes import check_alpha
from ..diagnostics._plots._canvas import check_target, one_panel
from ..diagnostics._plots._profile import draw_profile
from ..diagnostics._residuals import bootstrap_quantile_residuals
from ._plot_methods import PlotMethods


class DiagnosticMethods(PlotMethods):
    """Residuals, normality tests, influence and plots of one likelihood."""

    def plot_profile(
        self, name: str, ax: Any = None, *, alpha: float = 0.05, fig: Any = None
    ) -> Any:
        """Draw the profile log-likelihood of one parameter, with its interval.

        Where the curve is far from a parabola, prefer ``conf_int(method="profile")``
        to the Wald interval.

        Parameters
        ----------
        name : str
            The parameter, as ``params`` names it.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        alpha : float
            One less the coverage of the interval.
        fig : matplotlib Figure, optional
            A figure to add the axes to, in place of `ax`.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.
        """
        check_target(ax, fig)
        check_choice("name", name, self.model.exog_names)
        check_alpha(alpha)
        values, llf = self._profile_curve(name, alpha)
        estimate = self.params[self.model.exog_names.index(name)]
        return draw_profile(one_panel(ax, fig), name, values, llf, estimate, alpha)

    def _bootstrap_residuals(self, nrep: int, rng: np.random.Generator) -> Array:
        model = self.model._row_per_observation()
        return bootstrap_quantile_residuals(
            partial(model._distribution, rows=model.design.new_rows()),
            self.params,
            partial(model._estimator.refit, self.params, self._record.options),
            (nrep, int(self.nobs)),
            rng,
        )
