"""The table of tests that the errors are independent of the regressors."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.stats.sandwich_covariance import kernel_dict

from ..._typing import Array
from ...blockwise._rows import AllRows
from ...estimation.regression._least_squares import LeastSquares, whitener
from ...inference.covariance._covariance import influence
from ...inference.covariance._request import dependence_of
from ...inference.covariance._sandwich import Dependence, meat
from ...problems._fit import Fit, fit_of
from ._assumptions import mean_coefficients
from ._dependence import rank_tests
from ._rank_tests import ChiSquare, RankTests


def independence_table(x: LikelihoodModelResults) -> pd.DataFrame:
    """Test whether the errors of a regression depend on its regressors.

    An error distribution is more precise than OLS only if they do not. The tests use
    ranks, so they keep their size under skewed or heavy-tailed errors. They follow a
    cluster or HAC covariance of the fit, and divide the errors by its weights' or its
    scale model's scale.

    Parameters
    ----------
    x : result
        A fit of this package, or of OLS or WLS.

    Returns
    -------
    DataFrame
        ``statistic``, ``df`` and ``pvalue`` of chi-square tests, in these rows. A test
        that the design leaves no room for has ``df`` 0 and the p-value 1.

        ``spread``
            The errors' scale changes with the regressors.
        ``shape``
            Their skew or their tails do.
        ``curvature``
            The mean is not linear in them.
        ``overall``
            Any of the three.
        ``agreement``
            For fits of this package: Hausman's contrast of the slopes with those of
            OLS. For an adaptive fit they are the slopes of its averaged distributions.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_nonnormal as snn
    >>> engel = sm.datasets.engel.load_pandas().data
    >>> ols = sm.OLS.from_formula("foodexp ~ income", engel).fit()
    >>> bool(snn.independence_table(ols).loc["spread", "pvalue"] < 0.001)
    True
    """
    if fit := fit_of(x):
        tests = _of_ours(fit)
    elif type(getattr(x, "model", None)) in (OLS, WLS):
        tests = _of_least_squares(x).results
    else:
        hint = "; call its fit()" if hasattr(x, "fit") else ""
        raise TypeError(
            "independence_table takes a result of this package, or of OLS or WLS, not "
            f"a {type(x).__name__}{hint}."
        )
    rows = {name: [*each, each.pvalue] for name, each in tests.items()}
    del rows["distribution"]
    columns = ["statistic", "df", "pvalue"]
    return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("test")


def _of_ours(fit: Fit) -> dict[str, ChiSquare]:
    fit.problem.refuse_limits(
        "independence_table", "a scale_formula or shape_formulas with wald_test_terms"
    )
    data, dependence = fit.problem.regression, dependence_of(fit.covariance)
    tested = AllRows(data, dependence).tested_rows(len(data.endog))
    tests = rank_tests(tested, fit.scale_slopes)
    ols, count = tests.fit, len(data.units.origin)
    gap, rows = -data.units.origin, np.zeros((len(ols.counts), count))
    for share, part in fit.parts:
        gap = gap + share * mean_coefficients(part)
        # Without influences the variance is that of OLS, which is conservative.
        if (
            share > 1e-9
            and part.information == "observed"
            and part.problem.n_lines == 1
        ):
            rows += share * influence(part)[0][:, :count]
    to_basis = ols.solution.from_design @ np.linalg.inv(data.units.coef_map)
    contrast = _agreement(ols, to_basis @ gap, to_basis @ rows.T, dependence)
    return tests.results | {"agreement": contrast}


def _agreement(
    fit: LeastSquares, shift: Array, influence: Array, dependence: Dependence | None
) -> ChiSquare:
    """Return Hausman's contrast of other slopes with those of OLS.

    `shift` and `influence`, (direction, row), are theirs in the basis of `fit`. The
    variance comes from the difference of the influences, so neither fit need be
    efficient.
    """
    slopes = slice(1, None)
    ols = fit.influence(leverage_power=0) / fit.nobs
    rows = ((influence - ols) / np.sqrt(1 - fit.leverage))[slopes]
    variance = (rows * fit.counts) @ rows.T
    # Where both fits are the same, the contrast is rounding error.
    whiten = whitener(variance, 1e-8 * ((ols**2) @ fit.counts).max())
    statistic = float(((whiten @ shift[slopes]) ** 2).sum())
    if dependence is None or not len(whiten):
        return ChiSquare(statistic, len(whiten))
    effects = meat((whiten @ rows).T, fit.counts, dependence, 0).matrix
    return ChiSquare(statistic, len(whiten)).with_design_effects(effects)


def _of_least_squares(result: LikelihoodModelResults) -> RankTests:
    model = result.model
    if model.endog is None:
        raise ValueError("The result's data were removed, and the tests need them.")
    weights = np.broadcast_to(model.weights, model.endog.shape).astype(float)
    counts = (weights > 0).astype(float)
    exog, resid = np.asarray(model.exog, float), np.asarray(result.resid, float)
    if not np.isfinite(resid).all():
        raise ValueError('The fit has missing residuals. Refit it with missing="drop".')
    size = np.sqrt(np.mean(resid**2))
    if size <= 1e-12 * np.sqrt(np.mean(np.square(model.endog, dtype=float))):
        raise ValueError("The fit is exact, so there are no errors to test.")
    lengths = np.linalg.norm(exog, axis=0)
    design = linalg.orth(exog / np.where(lengths > 0, lengths, 1)).T * len(exog) ** 0.5
    origin = design @ np.asarray(result.fittedvalues) / (len(exog) * size)
    fit = LeastSquares.fit(design, resid / size, counts, None, origin)
    scale = None if np.ptp(weights) == 0 else np.where(counts, weights, 1.0) ** -0.5
    return RankTests(fit, _dependence(result), scale)


def _dependence(result: LikelihoodModelResults) -> Dependence | None:
    kind, keywords = result.cov_type.lower(), result.cov_kwds
    if kind.startswith("cluster"):
        groups = np.asarray(keywords["groups"])
        ways = groups.T if len(groups) == len(result.resid) else groups
        codes = [pd.factorize(way)[0] for way in np.atleast_2d(ways)]
        return Dependence(groups=np.column_stack(codes), corrected=True)
    if "maxlags" not in keywords:
        return None
    kernel = keywords["weights_func"]
    lags = (kernel if callable(kernel) else kernel_dict[kernel])(keywords["maxlags"])
    panels, periods = (
        None
        if keywords.get(key) is None
        else pd.factorize(np.asarray(keywords[key]), True)[0]
        for key in ("groups", "time")
    )
    if "panel" in kind and panels is None and periods is not None:
        panels = np.r_[0, np.cumsum(np.diff(periods) < 0)]
    return Dependence(lag_weights=lags, panels=panels, periods=periods)
