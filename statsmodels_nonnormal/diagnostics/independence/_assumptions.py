"""Whether the data contradict what a likelihood assumes, by enough to matter."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ModelWarning

from ..._typing import Array
from ...blockwise._ols import OLSFit
from ...blockwise._rows import TESTED_ROWS, AllRows, TestedRows
from ...estimation.regression._regression import Regression
from ...estimation.regression._ties import Ties
from ...problems._fit import Fit, LikelihoodFit
from ...problems._linear import LinearProblem
from ._advice import censoring_call
from ._dependence import describe_dependence, join, rank_tests
from ._rank_tests import RankTests

_CHANCE = 0.002  # the product of the p-values of the gap and of the rank tests
CLEAR = 0.01  # the p-value at which one rank test is named
MANY_TIES = 0.1
_FEW_ROWS = 4.0  # per coefficient
INCIDENTAL_ROWS = 15.0  # the same for many of them, unless the fit is OLS
_RARE_ROWS = 8.0  # behind one coefficient
MOSTLY = 0.8  # their share in it
# In scale units from the median. Beyond it, rounding error hides the other rows.
_CODE = 1e7
_FAR = 100.0  # scale units, at which one response is worth a remark


class AssumptionWarning(ModelWarning):
    """The data contradict what a fit assumes, by enough to matter."""


class Findings(NamedTuple):
    """Sentences for the summary; the caveats also go into a warning."""

    caveats: list[str]
    remarks: list[str]


def describe_ties(ties: Ties) -> str:
    """Say, in a clause, which value the responses share."""
    return f"{ties.share:.0%} of the responses are {ties.value:g}"


def describe_few_rows(problem: LinearProblem, is_biased: bool) -> str:
    """Say, in a clause, if the rows are too few to show the errors' distribution.

    `is_biased` tells whether many coefficients would bias the fit.
    """
    count, effects = problem.n_coef // problem.n_lines, problem.n_effects
    rows = problem.nobs / (count + effects)
    least = _FEW_ROWS * (count > 2 and not effects)
    if rows >= (INCIDENTAL_ROWS if is_biased and count + effects >= 20 else least):
        return ""
    what = "coefficient" + " or absorbed effect" * bool(effects)
    return f"there are only {rows:.3g} rows per {what}"


def shares_of_rare_rows(data: Regression, ols: OLSFit) -> Array:
    """Return the part of each coefficient that rows of high leverage decide."""
    rows, to_params = data.at(ols.solution), ols.to_params
    least = max(3 * len(to_params), rows.nobs / _RARE_ROWS)
    rare = np.flatnonzero(rows.distances * (1 + 1e-9) > least)
    parts = (to_params @ rows.own_basis[:, rare]) ** 2 @ rows.shares[rare]
    return parts / (to_params**2).sum(axis=1)


def is_heaped(ties: Ties) -> bool:
    """Tell ties that mild rounding of a smooth distribution would not give."""
    stands_out = ties.share > 1 / 3 or ties.share * ties.n_values > 5
    return ties.at_end or ties.end_share > 0.15 or stands_out


def find_outlier(problem: LinearProblem, threshold: float = _CODE) -> Findings:
    """Name a response far from all others; beyond `threshold` it is a caveat."""
    data, label = problem.regression, problem.design.kept_rows().label
    endog = data.endog if data.offset is None else data.endog - data.offset
    sample = endog[:: -(-len(endog) // TESTED_ROWS)]
    sample = np.sort(sample)
    middle = _quantile(sample, 0.5)
    sizes = np.abs(sample - middle)
    distances = np.abs(endog - middle) * (data.plain.weights[0] > 0)
    row = int(distances.argmax())
    others = sizes[(sizes > 0) & (sizes < distances[row])]
    far = distances[row] / _quantile(np.sort(others), 0.75) if others.size else 0.0
    note = [
        f"The response in row {label(row)!r} is {data.endog[row]:g}, so far from the "
        "rest that it can dominate the fit. If it is a code for a missing value, "
        "replace it by NaN."
    ]
    return (
        Findings(note, []) if far > threshold else Findings([], note * bool(far > _FAR))
    )


def _quantile(ordered: Array, level: float) -> float:
    """Return NumPy's, without its overhead."""
    below, beyond = divmod(level * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + (beyond > 0)]
    return float(low + beyond * (high - low))


def mean_coefficients(fit: Fit) -> Array:
    """Return the slopes of the fitted mean, with the fit's own intercept."""
    problem, data = fit.problem, fit.problem.regression
    lines = fit.params[: problem.n_coef].reshape(problem.n_lines, -1)
    if not isinstance(fit, LikelihoodFit):
        return lines[0]
    if len(lines) > 1:
        return fit.problem.components(fit.params).weights @ lines
    if fit.problem.spec.center == "mean" or not (
        problem.n_scale or data.constant is None
    ):
        return lines[0]
    # The errors' mean, which the line leaves out, has a slope of its own here.
    means = (
        np.nan_to_num(fit.error_dist.mean()) * fit.modelled_scale() / data.units.scale
    )
    shift = data.standard.exog @ (means * data.plain.weights[0]) / problem.nobs
    return lines[0] + data.units.coef_map @ shift


class AssumptionCheck:
    """Sets the line of a fit that trusts its distributions beside that of OLS."""

    def __init__(self, fit: Fit, rows: AllRows, ols: OLSFit) -> None:
        self.fit, self.rows, self.ols = fit, rows, ols
        self.overview = rows.run(rows.overview())
        self.units = self.overview.units
        self.names, self.coef = fit.problem.column_names, mean_coefficients(fit)
        # About the mean line of regimes, the errors change by design.
        self.has_one_line = fit.problem.n_lines == 1
        errors = fit.covariance.bse[: len(self.coef)]
        self.errors = errors if self.has_one_line else np.full(len(errors), np.nan)

    def findings(self) -> Findings:
        """Run the checks. The rank tests run only if a gap to OLS asks for them."""
        found = find_outlier(self.fit.problem)
        if found.caveats:
            return found
        self._check_slopes(found)
        self._check_mean(found)
        self._check_rows(found)
        return found

    def _check_slopes(self, found: Findings) -> None:
        units, ties = self.units, self.overview.ties
        gaps = np.abs(units.coef_map @ (self._shift - self._level * self._ones))
        gaps *= self.fit.problem.is_slope
        ratios = gaps / np.fmax(self._ols_errors, self.errors)
        # A gap matters if it misleads about OLS's coefficient by either's own errors.
        matters = (ratios > 1) | ((gaps > 2 * self.errors) & (ratios > 0.5))
        j = int((ratios * (matters if matters.any() else 1)).argmax())
        both = (
            f"{self.names[j]} is {self.coef[j]:.4g} here, and "
            f"{units.origin[j]:.4g} ({self._ols_errors[j]:.3g}) by OLS."
        )
        if ties.share >= MANY_TIES and (is_heaped(ties) or ratios[j] > 1):
            prefix = "snn." * (self.fit.design.formula is None)
            remedy = (
                "If that value is a limit, the response needs a model of censoring: "
                f"call {censoring_call(ties, self.fit.problem)}, or give any model "
                "that limit. Otherwise"
                if ties.at_end
                else "If the response is rounded, treat that as censoring, with "
                f"{prefix}interval(low, high) as the response. Otherwise"
            )
            found.caveats.append(
                f"Many responses share one value: {describe_ties(ties)}. A continuous "
                "distribution then fits the ties, which biases the slopes toward zero "
                f"and makes the standard errors too small. {both} {remedy} use "
                "the default of smf.adaptive, OLS or a model for counts."
            )
            return
        if not matters.any():
            return
        df = max(self.fit.problem.nobs - len(gaps), 1)
        # Under independence the pooled error holds too, and is seldom small by chance.
        pooled = np.linalg.norm(units.coef_map, axis=1) / np.sqrt(df)
        largest = np.minimum(ratios, gaps / pooled).max()
        chance = min(
            2 * self.fit.problem.is_slope.sum() * special.stdtr(df, -largest), 1.0
        )
        if chance * self._pvalue < _CHANCE:
            found.caveats.append(
                "The slopes assume errors that do not depend on the regressors, but "
                f"{self._cause}. So they estimate something other than the slopes of "
                f"the mean: {both} {self._advice}"
            )
        elif ratios[j] > 2:
            found.remarks.append(
                f"{both} Chance or a few outliers can explain that gap. If it matters, "
                "see snn.independence_table, or use the default of smf.adaptive."
            )

    def _check_mean(self, found: Findings) -> None:
        level = self._level
        if self.fit.predictive.problem.spec.center != "mean" or not level:
            return
        of_params = np.linalg.solve(self.units.coef_map.T, self._ones)
        if level**2 < 9 * self._ols_variances(of_params):
            return
        fitted, mean = self.overview.means(self.coef)
        both = (
            f"The fitted mean of the response is {fitted:.4g}, but that of the sample, "
            f"and of OLS, is {mean:.4g}."
        )
        # A line between the mode and the mean is what a robust fit is for.
        overshoots = level * self.ols.third_moment > 0
        root = self.fit.covariance.factor[: len(self.coef)]
        own_error = np.linalg.norm(of_params @ root) if self.has_one_line else 0.0
        if overshoots and abs(level) > np.clip(np.nan_to_num(2 * own_error), 0.3, 1.0):
            found.caveats.append(
                f"{both} The intercept depends on a tail of the distribution that is "
                "extrapolated, not observed. Use the default of smf.adaptive for "
                "the mean"
                + ', or center="location"' * isinstance(self.fit, LikelihoodFit)
                + "."
            )
        elif not found.caveats and abs(level) > 0.1 and self._pvalue < _CHANCE:
            found.caveats.append(
                f"{both} The fit assumes errors that do not depend on the regressors, "
                f"but {self._cause}. {self._advice}"
            )
        else:
            found.remarks.append(
                f"{both} The distribution does not fit the skewness or the tails of "
                "the errors, so do not interpret the intercept or the predictions as "
                "means."
            )

    def _check_rows(self, found: Findings) -> None:
        is_ols = np.abs(self._shift).max() < 1e-7
        is_within = self.fit.problem.n_effects and not isinstance(
            self.fit, LikelihoodFit
        )
        if few_rows := describe_few_rows(self.fit.problem, not (is_ols or is_within)):
            found.caveats.append(
                f"T{few_rows[1:]}. The residuals are then much smaller than the "
                "errors, which biases the fitted distribution and makes the standard "
                "errors too small (the incidental-parameter problem). Use the default "
                "of smf.adaptive, or OLS."
            )
            return
        shares = shares_of_rare_rows(self.rows.data, self.ols)
        if shares.max(initial=0.0) > MOSTLY and not is_ols:
            found.remarks.append(
                f"{self.names[int(shares.argmax())]} depends on only a few "
                "observations, so its standard error may be too small. smf.adaptive "
                "allows for that."
            )

    @cached_property
    def _shift(self) -> Array:
        return self.units.standard_coefficients(self.coef)

    @property
    def _ones(self) -> Array:
        constant = self.units.constant
        return np.zeros(len(self.coef)) if constant is None else constant

    @property
    def _level(self) -> float:
        """The fitted mean less the sample's, in residual standard deviations."""
        return float(self._shift @ self._ones)

    def _ols_variances(self, contrasts: Array) -> Array:
        """Return the larger, as a cluster's own dummy has no clustered variance."""
        each = [((contrasts @ root) ** 2).sum(axis=-1) for root in self._ols_roots]
        return np.max(each, axis=0)

    @cached_property
    def _ols_roots(self) -> list[Array]:
        """Those of HC3, and of the sandwich of any clusters or lags."""
        kinds = [True, False] if self.ols.request.between_rows else [True]
        return [self.ols.robust(hc3).factor for hc3 in kinds]

    @cached_property
    def _ols_errors(self) -> Array:
        return np.sqrt(self._ols_variances(np.eye(len(self.coef))))

    @cached_property
    def _tested(self) -> TestedRows:
        return self.rows.tested_rows()

    @cached_property
    def _tests(self) -> RankTests:
        return rank_tests(self._tested, self.fit.scale_slopes)

    @property
    def _pvalue(self) -> float:
        return self._tests.results["overall"].pvalue if self.has_one_line else 1.0

    @cached_property
    def _description(self) -> tuple[list[str], list[str]]:
        if not self.has_one_line:
            return [], []
        return describe_dependence(self._tests, self._tested, self.fit.problem)

    @property
    def _cause(self) -> str:
        clauses = self._description[0]
        return join(
            clauses
            or ["they are further from those of OLS than sampling error can explain"]
        )

    @property
    def _advice(self) -> str:
        remedies = self._description[1]
        then = f" Or try {'; or '.join(remedies)}." if remedies else ""
        return f"The default of smf.adaptive guards against this.{then}"
