"""Marginal effects as statsmodels' discrete models present them."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import summary_params
from statsmodels.iolib.table import SimpleTable

from .._typing import Array
from .._warnings import warn_caller
from ..inference._margins import Margins
from ..inference._wald import Reference
from ._tables import Summary

_LABELS = {
    "dydx": "dy/dx",
    "eyex": "d(lny)/d(lnx)",
    "dyex": "dy/d(lnx)",
    "eydx": "d(lny)/dx",
}


class MarginalEffects:
    """The marginal effects of a fit's variables; ``get_margeff`` builds it.

    Attributes
    ----------
    margeff, margeff_se : ndarray
        The effect of each variable, and its standard error by the delta method. With
        ``at="all"`` they have a row for each row of the data. An effect that does not
        exist is NaN, and `summary` says why.
    names : list of str
        The variables; for a category, each level but its base.
    margeff_options : dict
        The arguments ``at``, ``method`` and ``which``.
    """

    def __init__(
        self, found: Margins, reference: Reference, yname: str, options: dict[str, Any]
    ) -> None:
        self._found, self._reference, self._yname = found, reference, yname
        self.margeff, self.names, self.margeff_options = (
            found.effects,
            found.names,
            options,
        )
        self.margeff_se = np.linalg.norm(found.root, axis=-1)
        for failure in found.failures:
            warn_caller(failure, RuntimeWarning)

    @property
    def margeff_cov(self) -> Array:
        """The covariance of the effects."""
        return self._found.root @ self._found.root.swapaxes(-1, -2)

    @property
    def tvalues(self) -> Array:
        """The effects over their standard errors."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.margeff / self.margeff_se

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values against zero."""
        return self._reference.pvalues(self.tvalues)

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return intervals of coverage 1 - `alpha`, with their ends on a last axis."""
        half = self._reference.critical_value(alpha) * self.margeff_se
        return np.stack([self.margeff - half, self.margeff + half], axis=-1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects with their tests and intervals, a row for each.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        """
        ratio = "t" if self._reference.use_t else "z"
        # The last label is spelled as statsmodels spells it.
        columns = [
            self._label,
            "Std. Err.",
            ratio,
            f"Pr(>|{ratio}|)",
            "Conf. Int. Low",
            "Cont. Int. Hi.",
        ]
        return pd.DataFrame(np.column_stack(self._columns(alpha)), self.names, columns)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarize the effects in a table.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        """
        options = self.margeff_options
        stubs = ["Dep. Variable:", "Prediction:", "Method:", "At:"]
        which = options["which"] + (f" {options['q']:g}" if options["q"] else "")
        cells = [[self._yname], [which], [options["method"]], [options["at"]]]
        style = {"table_dec_above": "=", "table_dec_below": "=", "data_aligns": "r"}
        header = SimpleTable(cells, None, stubs, "Marginal Effects", txt_fmt=style)
        columns = None, *self._columns(alpha)
        table = summary_params(
            columns, self._yname, self.names, alpha, self._reference.use_t
        )
        table[0][1].data = self._label
        summary = Summary([header, table])
        found = self._found
        notes = [f"Discrete changes: {', '.join(found.discrete)}."] * bool(
            found.discrete
        )
        if notes := [*notes, *found.notes, *found.failures]:
            summary.add_extra_txt(
                [textwrap.fill(each, summary.width) for each in notes]
            )
        return summary

    @property
    def _label(self) -> str:
        return _LABELS[self.margeff_options["method"]]

    def _columns(self, alpha: float) -> list[Array]:
        if self.margeff.ndim > 1:
            raise ValueError(
                'With at="all" there is no table. Use margeff and margeff_se.'
            )
        return [
            self.margeff,
            self.margeff_se,
            self.tvalues,
            self.pvalues,
            self.conf_int(alpha),
        ]
