"""The summary of a result, from parts that each kind of fit supplies."""

from __future__ import annotations

import textwrap
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary import forg, summary_params, summary_top
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from .._typing import Array
from ..diagnostics.normality import shape_of
from ..inference._wald import Reference, slopes_f_test, wald_intervals
from ..problems._fit import Fit, LikelihoodFit
from ..problems._regression import omission_note, origin_notes
from ._tables import FrameSummary, Summary, cell_frame

# Labels with their values; None stands for what statsmodels knows by that label.
Pairs = list[tuple[str, Any]]

_SLIM = (
    *("Dep. Variable:", "Model:", "No. Observations:", "Covariance Type:"),
    *("R-squared:", "Adj. R-squared:", "F-statistic:", "Prob (F-statistic):"),
    *("Uncensored:", "Left-censored:", "Right-censored:"),
    *("Interval-censored:", "Truncated:"),
)
_KINDS = (
    {"exact": "Uncensored:", "left": "Left-censored:", "right": "Right-censored:"},
    {"interval": "Interval-censored:", "truncated": "Truncated:"},
)
_WEIGHTS = {
    "freq_weights": "The freq_weights count repeated rows.",
    "weights": "The weights are inverse variances, as in WLS: the error distribution "
    "is that of a row of weight 1.",
    "survey_weights": "The survey_weights are inverse sampling probabilities. So the "
    "likelihood is weighted, standard errors are a sandwich, and the criteria are "
    "adjusted by Kish's design effect.",
}


class SummaryParts(NamedTuple):
    """All of a summary but the coefficients, of which there are `n_coef`."""

    title: str
    header: tuple[Pairs, Pairs]
    n_coef: int
    tables: list[SimpleTable]
    normality: tuple[Pairs, Pairs] | None
    notes: list[str]
    omitted: list[int]

    def slim(self) -> SummaryParts:
        left, right = (
            [pair for pair in side if pair[0] in _SLIM] for side in self.header
        )
        notes = [note for note in self.notes if not note.startswith("The normality")]
        return self._replace(
            header=(left, right), tables=[], normality=None, notes=notes
        )

    @property
    def numbered_notes(self) -> list[str]:
        return [f"[{i}] {note}" for i, note in enumerate(self.notes, 1)]


def summary_parts(
    fit: Fit,
    title: str,
    header: tuple[Pairs, Pairs],
    tables: list[SimpleTable],
    notes: list[str],
    trouble: list[str],
) -> SummaryParts:
    """Add what every summary has: the normality lines, and the findings at the end."""
    shape, normality = shape_of(fit), None
    if shape is not None:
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
        normality = left, right
        rows = " of the rows over their fitted scale" * bool(fit.problem.n_scale)
        notes = [
            *notes,
            f"The normality lines describe the OLS residuals{rows}, with "
            f"{shape.pvalue_method} p-values.",
        ]
    caveats = [f"Warning: {each}" for each in fit.caveats]
    every = filter(
        None, [*notes, *_data_notes(fit), *trouble, *fit.record.remarks, *caveats]
    )
    (left, right), (shares, test) = header, fit_lines(fit)
    count, omitted = (
        fit.problem.n_shown_coef,
        np.flatnonzero(~fit.problem.kept).tolist(),
    )
    return SummaryParts(
        title,
        (left + shares, right + test),
        count,
        tables,
        normality,
        [*every],
        omitted,
    )


def fit_lines(fit: Fit) -> tuple[Pairs, Pairs]:
    """Return R² and the test of the slopes, unless they went with the rows."""
    left, right = _kind_lines(fit)
    if not fit.design.is_limited:
        if fit.design.rows is None and "rsquared" not in fit.known:
            return left, right
        left += [
            ("R-squared:", [f"{fit.rsquared:.3f}"]),
            ("Adj. R-squared:", [f"{fit.rsquared_adj:.3f}"]),
        ]
    statistic = pvalue = np.nan
    if fit.problem.n_lines == 1:
        statistic, pvalue = slopes_f_test(
            fit, fit.covariance.df_inference or fit.problem.df_resid
        )
    return left, [
        *right,
        ("F-statistic:", [f"{statistic:#.4g}"]),
        ("Prob (F-statistic):", [f"{pvalue:#.3g}"]),
    ]


def _kind_lines(fit: Fit) -> tuple[Pairs, Pairs]:
    """Count the rows of each kind, if the model has limits."""
    if not (kinds := fit.design.kinds):
        return [], []
    left, right = (
        [(label, [str(kinds[name])]) for name, label in side.items()] for side in _KINDS
    )
    return left, right


def _data_notes(fit: Fit) -> list[str]:
    origins = origin_notes(fit.design) if isinstance(fit, LikelihoodFit) else []
    design = fit.design
    notes = [text for name, text in _WEIGHTS.items() if name in design.blocks]
    if levels := design.levels():
        listed = ", ".join(
            f"{name} ({len(each):,} levels)" for name, each in levels.items()
        )
        dropped = f" Rows alone in a level are dropped: {design.n_singletons:,}."
        within = " Distributions are fitted to the within-transformed rows."
        notes.append(
            f"Absorbed: {listed}."
            + (dropped if design.n_singletons else "")
            + (within if fit.problem.within else "")
        )
    return notes + omission_note(design) + origins


def table(
    rows: list[list[str]], header: list[str], stubs: list[str], title: str
) -> SimpleTable:
    return SimpleTable(rows, header, stubs, title, txt_fmt=fmt_params)


def coefficient_table(
    params: Array,
    bse: Array,
    reference: Reference,
    alpha: float,
    names: list[str],
    title: str,
) -> SimpleTable:
    """Return the table of a further equation, in the form of the main one."""
    ratios, half = params / bse, reference.critical_value(alpha) * bse
    ends = params[:, None] + np.outer(half, [-1.0, 1.0])
    columns = None, params, bse, ratios, reference.pvalues(ratios), ends
    found = summary_params(columns, title, names, alpha, reference.use_t)
    found.title = title
    return found


def df_tables(fit: Fit, names: list[str]) -> list[SimpleTable]:
    """Return the table of each parameter's degrees of freedom, if it has its own."""
    if (satterthwaite := fit.covariance.satterthwaite) is None or not names:
        return []
    rows = [[f"{df:.1f}"] for df in satterthwaite.of_params(len(names))]
    return [table(rows, ["Satterthwaite df"], names, "Degrees of freedom of t")]


def likelihood_parts(
    fit: LikelihoodFit, reference: Reference, names: list[str], alpha: float
) -> SummaryParts:
    problem, record = fit.problem, fit.record
    left = [
        ("Dep. Variable:", None),
        ("Model:", [problem.name]),
        ("Method:", ["Penalized ML" if record.penalized else "Maximum Likelihood"]),
        ("Date:", None),
        ("Time:", None),
        ("No. Observations:", None),
        ("Df Residuals:", None),
        ("Df Model:", None),
    ]
    right = [
        ("Log-Likelihood:", [f"{fit.llf:.3f}"]),
        ("AIC:", [f"{fit.criterion('aic'):.2f}"]),
        ("BIC:", [f"{fit.criterion('bic'):.2f}"]),
        ("Components:", [str(problem.spec.n_components)]),
        ("Centering:", [problem.spec.center]),
        ("Covariance Type:", [fit.covariance.cov_type]),
        ("Converged:", [str(record.converged)]),
        ("On a Bound:", [str(len(fit.at_bounds) or "none")]),
    ]
    notes = [fit.covariance.description, *problem.notes(fit.params)]
    if problem.reports_gain:
        gain = f"{fit.likelihood_gain:.3f} times that of least squares"
        notes.insert(1, f"The likelihood per observation is {gain}.")
    kept = [*compress(names, problem.kept)]
    title, errors = (
        f"Regression with {problem.label} errors",
        parameter_table(fit, reference, names, alpha),
    )
    return summary_parts(
        fit,
        title,
        (left, right),
        [errors, *_penalized_table(fit, names), *df_tables(fit, kept)],
        notes,
        [fit.boundary_note(), " ".join(fit.trouble())],
    )


def _penalized_table(fit: LikelihoodFit, names: list[str]) -> list[SimpleTable]:
    """Return the table that sets the penalized estimate beside one on a bound."""
    if (coef := fit.penalized_coef()) is None:
        return []
    stubs = [*compress(names, fit.problem.kept)][: len(coef)]
    rows = [
        [forg(own, prec=4), forg(other, prec=4)]
        for own, other in zip(fit.params, coef, strict=False)
    ]
    title = "On a bound, the estimate of fit(penalized=True) is more reliable"
    return [table(rows, ["this fit", "penalized"], stubs, title)]


def parameter_table(
    fit: LikelihoodFit,
    reference: Reference,
    names: list[str],
    alpha: float,
    positions: list[int] | None = None,
    title: str | None = None,
) -> SimpleTable:
    """Return a table of parameters after the coefficients, which tests only slopes.

    Without a `title` it is that of the error distribution, with the fixed values.
    """
    problem, params, bse = fit.problem, fit.params, fit.covariance.bse
    reference = reference.of_params(len(params))
    pvalues = reference.pvalues(params / bse)
    if positions is None:
        positions = [*range(problem.n_coef, len(params))]
    ends = wald_intervals(
        params, reference.critical_value(alpha) * bse, problem.domains
    )
    rows = []
    for j in positions:
        row = [forg(params[j], prec=4), forg(bse[j]), "", "", *map(forg, ends[j])]
        if j >= len(params) - problem.n_slopes:
            row[2:4] = forg(params[j] / bse[j]), f"{pvalues[j]:6.3f}"
        if np.isnan(bse[j]):
            row[1:] = "on bound" if fit.record.at_bounds[j] else "flat", "", "", "", ""
        rows.append(row)
    fixed = {} if title else problem.fixed_values
    rows += [[forg(value, prec=4), "fixed", "", "", "", ""] for value in fixed.values()]
    tests = _test_header(reference.use_t) if problem.n_slopes else ["", ""]
    header = ["estimate", "std err", *tests, *_interval_header(alpha)]
    stubs = [names[j + problem.n_shown_coef - problem.n_coef] for j in positions]
    return table(rows, header, [*stubs, *fixed], title or "Error distribution")


def text_summary(
    results: LikelihoodModelResults,
    parts: SummaryParts,
    yname: str | None,
    names: list[str],
    title: str | None,
    alpha: float,
) -> Summary:
    columns = results, *_coefficient_columns(results, parts.n_coef, alpha)
    tables = [
        summary_top(results, title or parts.title, *parts.header, yname, names),
        summary_params(columns, None, names[: parts.n_coef], alpha, results.use_t),
        *parts.tables,
    ]
    if parts.normality:
        tables.append(summary_top(results, "", *parts.normality, yname, names))
    for j in parts.omitted:
        for cell, text in zip(
            tables[1][j + 1][2:], ["omitted", "", "", "", ""], strict=True
        ):
            cell.data = text
    summary = Summary(tables)
    notes = (
        textwrap.fill(n, summary.width, subsequent_indent="    ")
        for n in parts.numbered_notes
    )
    summary.add_extra_txt(["Notes:", *notes])
    return summary


def frame_summary(
    results: LikelihoodModelResults,
    parts: SummaryParts,
    yname: str | None,
    names: list[str],
    title: str | None,
    alpha: float,
    float_format: str,
) -> FrameSummary:
    values = np.column_stack(_coefficient_columns(results, parts.n_coef, alpha))
    header = [
        "Coef.",
        "Std.Err.",
        *_test_header(results.use_t),
        *_interval_header(alpha),
    ]
    summary = FrameSummary()

    def add_pairs(left: Pairs, right: Pairs) -> None:
        pairs = summary_top(results, "", left, right, yname, names)
        cells = [[str(cell.data).strip() for cell in row] for row in pairs]
        summary.add_array(cells, align="l", float_format=float_format)

    summary.add_title(title or parts.title)
    add_pairs(*parts.header)
    frame = pd.DataFrame(values, names[: parts.n_coef], header)
    if len(frame):
        summary.add_df(frame, float_format=float_format)
    for each in parts.tables:
        summary.add_df(cell_frame(each))
    if parts.normality:
        add_pairs(*parts.normality)
    for line in ["Notes:", *parts.numbered_notes]:
        summary.add_text(line)
    return summary


def _coefficient_columns(
    results: LikelihoodModelResults, count: int, alpha: float
) -> list[Array]:
    columns = results.params, results.bse, results.tvalues, results.pvalues
    return [column[:count] for column in (*columns, results.conf_int(alpha))]


def _test_header(use_t: bool) -> list[str]:
    return ["t", "P>|t|"] if use_t else ["z", "P>|z|"]


def _interval_header(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
