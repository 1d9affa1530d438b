"""The summary of a result."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import forg, summary_params, summary_top
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from .._typing import Array
from ..diagnostics._normality import ResidualShape, residual_shape
from ._base_results import BaseResults
from ._tables import FrameSummary, Summary, cell_frame

# The normality lines repeat weighted rows, and are not worth more memory than this.
_MAX_REPEATED_CELLS = 10_000_000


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
        names, intervals = self._shown_names(xname), self.conf_int(alpha)
        coefficients = self._coefficient_columns(intervals)
        count, two_columns = len(coefficients[0]), partial(self._pairs, yname, names)
        tables = [
            two_columns(title or self._title, *self._header()),
            summary_params(
                (self, *coefficients), None, names[:count], alpha, self.use_t
            ),
            *self._middle_tables(names, intervals, alpha),
        ]
        if self._residual_shape is not None:
            tables.append(two_columns("", *_normality_lines(self._residual_shape)))
        summary = Summary(tables)
        notes = [
            textwrap.fill(note, summary.width, subsequent_indent="    ")
            for note in self._numbered_notes()
        ]
        summary.add_extra_txt(["Notes:", *notes])
        return summary

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Summarize the fit in DataFrames; ``tables[1]`` holds the coefficients.

        Parameters
        ----------
        yname, xname, title, alpha
            As in `summary`.
        float_format : str
            The format of the numbers in the table of coefficients.
        """
        names, intervals = self._shown_names(xname), self.conf_int(alpha)
        values = np.column_stack(self._coefficient_columns(intervals))
        ratio = "t" if self.use_t else "z"
        header = ["Coef.", "Std.Err.", ratio, f"P>|{ratio}|", *_interval_header(alpha)]
        summary = FrameSummary()

        def add_pairs(left: list[Any], right: list[Any]) -> None:
            table = self._pairs(yname, names, "", left, right)
            cells = [[str(cell.data).strip() for cell in row] for row in table]
            summary.add_array(cells, align="l", float_format=float_format)

        summary.add_title(title or self._title)
        add_pairs(*self._header())
        frame = pd.DataFrame(values, names[: len(values)], header)
        summary.add_df(frame, float_format=float_format)
        for table in self._middle_tables(names, intervals, alpha):
            summary.add_df(cell_frame(table))
        if self._residual_shape is not None:
            add_pairs(*_normality_lines(self._residual_shape))
        for line in ["Notes:", *self._numbered_notes()]:
            summary.add_text(line)
        return summary

    @property
    def _title(self) -> str:
        return f"Regression with {self.model._law_label} errors"

    @cached_property
    def _residual_shape(self) -> Sequence[Any] | None:
        """The fields of a ResidualShape, which saving turns into a list."""
        model = self.model
        copies = self.nobs - len(model.endog)
        if copies * len(model.design.coef_names) > _MAX_REPEATED_CELLS:
            return None
        return residual_shape(*self._least_squares_residuals())

    def _shown_names(self, xname: list[str] | None) -> list[str]:
        count, names = self.model._n_coefficients, list(self.model.exog_names)
        if xname is not None:
            if len(xname) not in (count, len(names)):
                raise ValueError(f"xname needs {count} or {len(names)} names.")
            names[: len(xname)] = map(str, xname)
        return names

    def _coefficient_columns(self, intervals: Array) -> list[Array]:
        columns = self.params, self.bse, self.tvalues, self.pvalues, intervals
        return [column[: self.model._n_coefficients] for column in columns]

    def _pairs(
        self, yname: str | None, names: list[str], title: str, left: Any, right: Any
    ) -> SimpleTable:
        """Return a table with two columns of labelled values."""
        return summary_top(self, title, left, right, yname, names)

    def _numbered_notes(self) -> list[str]:
        return [f"[{i}] {note}" for i, note in enumerate(self._notes(), 1)]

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
        first_slope = len(names) - len(self.model.design.scale_names)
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
        tests = [ratio, f"P>|{ratio}|"] if self.model.design.scale_names else ["", ""]
        header = ["estimate", "std err", *tests, *_interval_header(alpha)]
        return [SimpleTable(rows, header, stubs, "Error law", txt_fmt=fmt_params)]

    def _notes(self) -> list[str]:
        notes = [self._covariance.description, *self.model._law_notes(self.params)]
        notes += self._normality_notes()
        trouble = self._trouble()
        return [*notes, *filter(None, [" ".join(trouble)]), *self._findings()]

    def _findings(self) -> list[str]:
        caveats = [f"Warning: {each}" for each in self._record.caveats]
        return [*self._record.remarks, *caveats]

    def _normality_notes(self) -> list[str]:
        if self._residual_shape is None:
            return []
        rows = " of the rows over their fitted scale" * bool(
            self.model.design.scale_names
        )
        method = ResidualShape(*self._residual_shape).pvalue_method
        return [
            f"The normality lines describe the OLS residuals{rows}, with {method} "
            "p-values."
        ]


def _interval_header(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _normality_lines(fields: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    shape = ResidualShape(*fields)
    left = [
        ("Skew (OLS):", [f"{shape.skewness:.3f}"]),
        ("Jarque-Bera (JB):", [f"{shape.jarque_bera:.3f}"]),
        ("Prob(JB):", [f"{shape.jarque_bera_pvalue:.3g}"]),
    ]
    right = [
        ("Kurtosis (OLS):", [f"{shape.kurtosis:.3f}"]),
        ("Robust RM (RRM):", [f"{shape.rrm:.3f}"]),
        ("Prob(RRM):", [f"{shape.rrm_pvalue:.3g}"]),
    ]
    return left, right
