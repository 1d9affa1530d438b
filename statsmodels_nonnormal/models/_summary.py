"""The summary of a result."""

from __future__ import annotations

import textwrap
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.iolib.summary import Summary, forg, summary_params
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ..diagnostics._normality import ResidualShape, residual_shape
from ._base_results import BaseResults

_WIDTH = 78


class SummaryMethods(BaseResults):
    """Builds the summary from parts that each kind of result supplies."""

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Summarize the fit: coefficients, the error law, and notes on both.

        Parameters
        ----------
        yname : str, optional
            A name for the response.
        xname : list of str, optional
            Names for all parameters, or for the coefficients alone.
        title : str, optional
            The heading.
        alpha : float
            One less the coverage of the intervals.
        """
        count, names = self.model._n_coefficients, list(self.model.exog_names)
        if xname is not None:
            if len(xname) not in (count, len(names)):
                raise ValueError(f"xname needs {count} or {len(names)} names.")
            names[: len(xname)] = xname
        summary = Summary()
        left, right = self._header()
        title = title or f"Regression with {self.model._law_label} errors"
        summary.add_table_2cols(self, title, left, right, yname=yname, xname=names)
        intervals = self.conf_int(alpha)
        columns = self.params, self.bse, self.tvalues, self.pvalues, intervals
        shown = (self, *(column[:count] for column in columns))
        summary.tables.append(
            summary_params(shown, xname=names[:count], alpha=alpha, use_t=self.use_t)
        )
        summary.tables += self._middle_tables(names, intervals, alpha)
        if self._residual_shape is not None:
            left, right = _normality_lines(self._residual_shape)
            summary.add_table_2cols(self, "", left, right, yname=yname, xname=names)
        notes = [
            textwrap.fill(f"[{i}] {note}", _WIDTH, subsequent_indent="    ")
            for i, note in enumerate(self._notes(), 1)
        ]
        summary.add_extra_txt(["Notes:", *notes])
        return summary

    @cached_property
    def _residual_shape(self) -> ResidualShape | None:
        return residual_shape(*self._least_squares_residuals())

    def _header(self) -> tuple[list[Any], list[Any]]:
        model = self.model
        left = [
            ("Dep. Variable:", None),
            ("Model:", [model._short_name]),
            ("Method:", ["Penalized ML" if self.penalized else "Maximum Likelihood"]),
            ("Date:", None),
            ("Time:", None),
            ("No. Observations:", None),
            ("Df Residuals:", None),
            ("Df Model:", None),
        ]
        right = [
            ("Log-Likelihood:", [f"{self.llf:.3f}"]),
            ("AIC:", [f"{self.aic:.2f}"]),
            ("BIC:", [f"{self.bic:.2f}"]),
            ("Components:", [str(model.n_components)]),
            ("Centering:", [model.center]),
            ("Covariance Type:", [self.cov_type]),
            ("Converged:", [str(self.converged)]),
            ("On a Bound:", [str(len(self.at_bounds) or "none")]),
        ]
        return left, right

    def _middle_tables(
        self, names: list[str], intervals: Any, alpha: float
    ) -> list[SimpleTable]:
        """Return the table of error parameters, which tests only scale slopes."""
        count, rows = self.model._n_coefficients, []
        first_slope = len(names) - len(self.model._scale_names)
        for j in range(count, len(names)):
            row = [forg(self.params[j], prec=4), forg(self.bse[j]), "", ""]
            row += [forg(end) for end in intervals[j]]
            if j >= first_slope:
                row[2:4] = forg(self.tvalues[j]), f"{self.pvalues[j]:6.3f}"
            if np.isnan(self.bse[j]):
                why = "on bound" if self._record.at_bounds[j] else "flat"
                row[1:] = why, "", "", "", ""
            rows.append(row)
        stubs = names[count:]
        for name, value in self.model._fixed_values.items():
            rows.append([forg(value, prec=4), "fixed", "", "", "", ""])
            stubs.append(name)
        ratio = "t" if self.use_t else "z"
        tests = [ratio, f"P>|{ratio}|"] if self.model._scale_names else ["", ""]
        header = [
            "estimate",
            "std err",
            *tests,
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ]
        return [SimpleTable(rows, header, stubs, "Error law", txt_fmt=fmt_params)]

    def _notes(self) -> list[str]:
        notes = [self._covariance.description, *self.model._law_notes(self.params)]
        if self._residual_shape is not None:
            notes.append(
                "The normality lines describe the OLS residuals, with "
                f"{self._residual_shape.pvalue_method} p-values."
            )
        trouble = self._trouble()
        return [*notes, " ".join(trouble)] if trouble else notes


def _normality_lines(shape: ResidualShape) -> tuple[list[Any], list[Any]]:
    left = [
        ("Skew (OLS):", [f"{shape.skewness:.3f}"]),
        ("Jarque-Bera (JB):", [f"{shape.jarque_bera:.3f}"]),
        ("Prob(JB):", [f"{shape.jarque_bera_pvalue:.3g}"]),
    ]
    right = [
        ("Kurtosis (OLS):", [f"{shape.kurtosis:.3f}"]),
        ("Robust moment (RRM):", [f"{shape.rrm:.3f}"]),
        ("Prob(RRM):", [f"{shape.rrm_pvalue:.3g}"]),
    ]
    return left, right
