"""The parts of a summary that are particular to an adaptive fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.iolib.summary import forg
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ._summary import SummaryMethods


class AdaptiveSummary(SummaryMethods):
    """Shows the candidates, their weights and the precision gained over OLS."""

    _title = "Adaptive Regression Results"

    def _header(self) -> tuple[list[Any], list[Any]]:
        model, record = self.model, self._record
        left = [
            ("Dep. Variable:", None),
            ("Model:", [model._short_name]),
            ("Strategy:", [model.strategy]),
            ("Date:", None),
            ("Time:", None),
            ("No. Observations:", None),
        ]
        pvalue, guard = record.pretest_pvalue, record.guard
        is_robust = guard and self.cov_type == "nonrobust"
        right = [
            ("Df Residuals:", None),
            ("Df Model:", None),
            ("Criterion:", [model.criterion.upper()])
            if pvalue is None
            else ("Prob(normality):", [f"{pvalue:.3g}"]),
            ("Penalized:", [str(record.options["penalized"])]),
            ("Covariance Type:", ["robust (HC3)" if is_robust else self.cov_type]),
            ("Likelihood Weight:", [f"{guard['blend']['likelihood']:.2f}"])
            if guard
            else ("Failed Candidates:", [str(len(self._failures()))]),
        ]
        return left, right

    @property
    def _shows_candidates(self) -> bool:
        guard = self._record.guard
        return guard is None or guard["consulted"]

    def _middle_tables(
        self, names: list[str], intervals: Any, alpha: float
    ) -> list[SimpleTable]:
        record, criterion = self._record, self.model.criterion
        columns = record.ols_params, record.ols_variances**0.5, self.precision_gain
        gains = [
            [forg(coef, prec=4), forg(error), f"{gain:.2f}"]
            for coef, error, gain in zip(*columns, strict=True)
        ]
        tables = [
            SimpleTable(
                gains,
                ["OLS coef", "OLS std err", "gain"],
                names,
                "Precision gained over OLS",
                txt_fmt=fmt_params,
            )
        ]
        if not self._shows_candidates:
            return tables
        laws = [
            [
                *(
                    "" if np.isnan(v) else f"{v:.2f}"
                    for v in (row["llf"], row[criterion])
                ),
                f"{row['weight']:.3f}",
                row["status"].split(":")[0],
            ]
            for _, row in self.candidates.iterrows()
        ]
        return [
            *tables,
            SimpleTable(
                laws,
                ["llf", criterion.upper(), "weight", "status"],
                list(self.candidates.index),
                "Candidate error laws",
                txt_fmt=fmt_params,
            ),
        ]

    def _notes(self) -> list[str]:
        guard = self._record.guard
        notes = [
            *(guard["notes"] if guard else []),
            self._covariance.description,
            "The gain is OLS's variance over ours, with the same kind of standard "
            "error: the factor by which OLS would need more rows to be as precise.",
        ]
        if guard is None or guard["blend"]["likelihood"]:
            notes += [
                f"{label} is {status}."
                for label, status in self.candidates["status"].items()
                if status.startswith("on")
            ]
        if guard is None and not np.isfinite(self._best.error_dist.var()):
            notes.append(
                "The leading law has infinite variance, so the intercept, as a mean, "
                "is poorly determined."
            )
        failures = self._failures() if self._shows_candidates else self._trouble()
        return notes + self._normality_notes() + failures + self._findings()

    def _failures(self) -> list[str]:
        labels = (each.label for each in self.model._candidates)
        return [
            f"The candidate {label} has no weight, because it {status}."
            for label, status in zip(labels, self._candidate_fits.status, strict=True)
            if status.startswith("failed")
        ]

    def _trouble(self) -> list[str]:
        """Say what is wrong with the fit, if anything."""
        is_watched = self.model._is_watched(self._record.options["maxiter"])
        return self._failures() if is_watched else []
