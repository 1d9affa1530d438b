"""The parts of a summary that are particular to an adaptive fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.iolib.summary import forg
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ._summary import SummaryMethods

_FAR = 3.5  # standard errors of the gap to OLS


class AdaptiveSummary(SummaryMethods):
    """Shows the candidates, their weights and the precision gained over OLS."""

    _title = "Adaptive Regression Results"

    def _header(self) -> tuple[list[Any], list[Any]]:
        model, table = self.model, self.candidates
        left = [
            ("Dep. Variable:", None),
            ("Model:", [model._short_name]),
            ("Strategy:", [model.strategy]),
            ("Date:", None),
            ("Time:", None),
            ("No. Observations:", None),
        ]
        pvalue = self._record.pretest_pvalue
        right = [
            ("Df Residuals:", None),
            ("Df Model:", None),
            ("Criterion:", [model.criterion.upper()])
            if pvalue is None
            else ("Prob(normality):", [f"{pvalue:.3g}"]),
            ("Penalized:", [str(self._best.penalized)]),
            ("Covariance Type:", [self.cov_type]),
            ("Failed Candidates:", [str(table["status"].str.match("failed").sum())]),
        ]
        return left, right

    def _middle_tables(
        self, names: list[str], intervals: Any, alpha: float
    ) -> list[SimpleTable]:
        record, criterion = self._record, self.model.criterion
        columns = record.ols_params, record.ols_variances**0.5, self.precision_gain
        gains = [
            [forg(coef, prec=4), forg(error), f"{gain:.2f}"]
            for coef, error, gain in zip(*columns, strict=True)
        ]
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
            SimpleTable(
                gains,
                ["OLS coef", "OLS std err", "gain"],
                names,
                "Precision gained over OLS",
                txt_fmt=fmt_params,
            ),
            SimpleTable(
                laws,
                ["llf", criterion.upper(), "weight", "status"],
                list(self.candidates.index),
                "Candidate error laws",
                txt_fmt=fmt_params,
            ),
        ]

    def _notes(self) -> list[str]:
        notes = [
            self._covariance.description,
            "The gain is OLS's variance over ours: the factor by which OLS would need "
            "more rows to be as precise.",
        ]
        notes += [
            f"{label} is {status}."
            for label, status in self.candidates["status"].items()
            if status.startswith("on")
        ]
        if not np.isfinite(self._best.error_dist.var()):
            notes.append(
                "The leading law has infinite variance, so the intercept, as a mean, "
                "is poorly determined."
            )
        if self._is_far_from_ols():
            notes.append(
                "Some coefficients are further from those of OLS than chance allows. "
                "Look for outliers, or for errors whose spread or shape depends on the "
                "regressors: then the two estimate different lines, and scale_formula "
                "or a transformed response may help."
            )
        return notes + self._normality_notes() + self._trouble()

    def _is_far_from_ols(self) -> bool:
        """Hausman's contrast, with a floor where the variances are nearly equal."""
        ours, theirs = self.bse**2, self._record.ols_variances
        variances = np.maximum(theirs - ours, np.maximum(theirs, ours) / 4)
        gaps = self.params - self._record.ols_params
        return bool((gaps**2 > _FAR**2 * variances).any())

    def _trouble(self) -> list[str]:
        """Say what is wrong with the fit, if anything."""
        labels = (each.label for each in self.model._candidates)
        found = [
            f"The candidate {label} has no weight, because it {status}."
            for label, status in zip(labels, self._record.status, strict=True)
            if status.startswith("failed")
        ]
        if self._record.heavily_tied:
            found.append(
                "Over a quarter of the responses share one value. A flexible error law "
                "then fits the ties, which pulls slopes to zero and shrinks standard "
                "errors. Use OLS, or a model for counts or censored responses."
            )
        return found
