"""All that every result can do. Its methods hand its fit to plain functions."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .._arguments import check_choice, check_count
from .._compat import SPEC_ATTRIBUTE
from .._dask import is_dask, partitioned
from .._typing import Array, Seed
from ..diagnostics import _residuals
from ..diagnostics._influence import Influence
from ..diagnostics.normality import NormalityTestResult, normality_test
from ..diagnostics.normality._registry import DEFAULT_METHOD, find_test
from ..diagnostics.plots import _fit_plots, _forecasts
from ..diagnostics.plots._canvas import check_target
from ..families._distribution import Distribution
from ..inference import _prediction, _scores, _wald
from ..inference._margins import marginal_effects
from ..inference._prediction import PredictionResults
from ..inference._targets import Target
from ..inference.covariance._request import CovarianceRequest, read_request
from ..inference.resampling._bootstrap import bootstrap
from ..inference.resampling._replicates import BootstrapResults
from ..problems._fit import Fit
from ..saving._archive import read_file, write_file
from ..saving._results import reduce_result, without_rows
from ._margins import MarginalEffects
from ._refusals import refuse
from ._summary import SummaryParts, frame_summary, text_summary
from ._tables import FrameSummary, Summary

_N_LABELS = 4


class Results(LikelihoodModelResults):
    """Estimates with a covariance, and a fitted distribution of the response."""

    __getattr__ = refuse

    def __init__(self, model: GenericLikelihoodModel, fit: Fit) -> None:
        super().__init__(model, fit.problem.shown(fit.params))
        self._fit, self._cache = fit, {}  # type: ignore[var-annotated]
        self.nobs, self.df_model, self.df_resid = (
            model.nobs,
            model.df_model,
            model.df_resid,
        )
        covariance = fit.covariance
        self.normalized_cov_params = fit.problem.shown(covariance.matrix, axes=(0, 1))
        if counts := covariance.keywords.get("n_groups"):
            self.n_groups = counts[0] if len(counts) == 1 else tuple(counts)
        self.cov_type, self.use_t = covariance.cov_type, covariance.use_t
        self.cov_kwds = covariance.keywords | {
            "description": covariance.description,
            "use_t": covariance.use_t,
        }
        self.df_resid_inference = covariance.df_inference or self.df_resid

    def _with_covariance(self, request: CovarianceRequest) -> Fit:
        raise NotImplementedError

    def _summary_parts(self, names: list[str], alpha: float) -> SummaryParts:
        raise NotImplementedError

    # Data and estimates

    @property
    def endog(self) -> Array:
        """The response."""
        return self.model.endog

    @property
    def exog(self) -> Array:
        """The design matrix."""
        return self.model.exog

    @property
    def df_modelwc(self) -> float:
        """The number of parameters."""
        return float(self.nobs - self.df_resid)

    @property
    def bse(self) -> Array:
        """Standard errors; NaN if omitted, on a bound, or where nothing tells."""
        return self._fit.problem.shown(self._fit.covariance.bse, np.nan)

    @property
    def tvalues(self) -> Array:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values against zero; NaN for parameters that cannot be zero."""
        can_be_zero = self._fit.problem.shown(self._fit.problem.domains[:, 0]) < 0
        return np.where(can_be_zero, self._reference.pvalues(self.tvalues), np.nan)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Unlike that of OLS, it counts sigma."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Unlike that of OLS, it counts sigma."""
        return self.info_criteria("bic")

    @property
    def rsquared(self) -> float:
        """One less the squared residuals' share of the response's variation.

        The fit does not minimize squares, so this is at most that of OLS.
        """
        return self._fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of coefficients as in OLS."""
        return self._fit.rsquared_adj

    @property
    def effects(self) -> dict[str, pd.Series]:
        """The absorbed effects of each factor, by level; empty without ``absorb``.

        The first factor holds the level. In each later one the first level of every
        connected set is zero.
        """
        return self._fit.effect_series()

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of the design's cross products, from the largest down."""
        sample = self._fit.problem.regression.plain
        return (
            np.linalg.svd(sample.exog * np.sqrt(sample.weights), compute_uv=False) ** 2
        )

    @property
    def condition_number(self) -> float:
        """The design's largest singular value over its smallest."""
        values = self.eigenvals
        return float(np.sqrt(values[0] / values[-1]))

    @property
    def error_dist(self) -> Distribution:
        """The fitted distribution of the error, with SciPy's frozen interface.

        With a scale model it is that of a row whose scale covariates are zero.
        """
        return self._fit.predictive.error_dist

    @property
    def _reference(self) -> _wald.Reference:
        return _wald.Reference(self.use_t, self.df_resid_inference)

    # Covariances

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the parameters, or of contrasts `r_matrix`.

        The full matrix treats a parameter without a standard error as known. A
        contrast that involves one has the variance NaN.
        """
        if (
            r_matrix is None
            or cov_p is not None
            or scale is not None
            or column is not None
        ):
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        sides = [
            np.asarray(each, float)
            for each in (r_matrix, r_matrix if other is None else other)
        ]
        left, right = (
            _wald.contrast_root(self._fit, np.atleast_2d(each)).reshape(
                *each.shape[:-1], -1
            )
            for each in sides
        )
        return left @ right.T

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Any:
        """Return a copy of the result with another covariance, without a new fit.

        Parameters
        ----------
        cov_type : str
            Any that ``fit`` takes.
        use_t : bool, optional
            Refer to the t and F distributions. The default is the result's.
        **cov_kwds
            What ``fit`` takes as ``cov_kwds``, such as ``groups`` or ``maxlags``.
        """
        self._fit.design.kept_rows()
        use_t = self.use_t if use_t is None else bool(use_t)
        request = read_request(self._fit.problem, cov_type, cov_kwds, use_t)
        return type(self)(self.model, self._with_covariance(request))

    def _get_robustcov_results(
        self, cov_type: str = "nonrobust", use_self: bool = True, **options: Any
    ) -> None:
        """Change the covariance in place, as statsmodels' own tools expect."""
        self.__dict__ = dict(vars(self.get_robustcov_results(cov_type, **options)))

    @property
    def cov_HC0(self) -> Array:
        """The sandwich covariance."""
        return self.get_robustcov_results("HC0").cov_params()

    @property
    def cov_HC1(self) -> Array:
        """The sandwich covariance, times the observations over `df_resid`."""
        return self.get_robustcov_results("HC1").cov_params()

    @property
    def HC0_se(self) -> Array:
        """The standard errors from `cov_HC0`."""
        return self.get_robustcov_results("HC0").bse

    @property
    def HC1_se(self) -> Array:
        """The standard errors from `cov_HC1`."""
        return self.get_robustcov_results("HC1").bse

    @property
    def cov_HC2(self) -> Array:
        """The sandwich covariance, with the leverages of least squares as in HC2."""
        return self.get_robustcov_results("HC2").cov_params()

    @property
    def HC2_se(self) -> Array:
        """The standard errors from `cov_HC2`."""
        return self.get_robustcov_results("HC2").bse

    @property
    def cov_HC3(self) -> Array:
        """The sandwich covariance, with the leverages of least squares as in HC3."""
        return self.get_robustcov_results("HC3").cov_params()

    @property
    def HC3_se(self) -> Array:
        """The standard errors from `cov_HC3`."""
        return self.get_robustcov_results("HC3").bse

    @property
    def covjac(self) -> Array:
        """The inverse of the outer product of the scores."""
        return self.get_robustcov_results("opg").cov_params()

    @property
    def bsejac(self) -> Array:
        """The standard errors from `covjac`."""
        return self.get_robustcov_results("opg").bse

    covjhj, bsejhj = cov_HC0, HC0_se

    def bootstrap(
        self,
        nrep: int = 500,
        kind: str = "pairs",
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
        *,
        groups: Any = None,
        block_length: int | None = None,
    ) -> BootstrapResults:
        """Refit the model to resampled data.

        Each replicate starts from the estimate, with all of the model's options,
        and keeps the labels of the components.

        Parameters
        ----------
        nrep : int
            The number of replicates.
        kind : {"pairs", "residual", "parametric", "cluster", "block"}
            What is redrawn: rows, residuals, responses from the fitted distribution,
            whole clusters, or runs of consecutive rows.
        rng : int or numpy.random.Generator, optional
            The seed. The default is a fixed one.
        n_jobs : int
            The number of joblib workers, or -1 for all. It does not change the draws.
        progress : bool, optional
            Show a bar. By default long runs in a terminal or notebook do.
        groups : str or array_like, optional
            The clusters. The default is those of a fit with ``cov_type="cluster"``.
        block_length : int, optional
            The rows in a block. The default is the cube root of their number.

        Returns
        -------
        BootstrapResults
            With ``params``, ``bse``, ``conf_int`` and ``n_failed``.

        Warns
        -----
        ConvergenceWarning
            If more than one replicate in twenty failed.
        """
        return bootstrap(
            self._fit, nrep, kind, rng, n_jobs, progress, groups, block_length
        )

    # Wald tests

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions such as ``"x = 1, z = x"``, a matrix R, or a pair (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the result's.
        use_t : bool, optional
            Refer to the t rather than the normal distribution. The default is the
            result's.
        """
        restrictions = _wald.read_restrictions(r_matrix, self._fit.problem.shown_names)
        return super().t_test(restrictions, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions jointly. The test does not depend on units.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`.
        invcov : array_like, optional
            The inverse of the covariance of the restrictions.
        use_f : bool, optional
            Refer to the F rather than the chi-square distribution. The default is
            `use_t`.
        df_constraints : int, optional
            The degrees of freedom, if not the rank of the restrictions.
        scalar : bool
            False gives the statistic as a 1 by 1 array.
        """
        matrix, values = _wald.read_restrictions(
            r_matrix, self._fit.problem.shown_names
        )
        if invcov is None:
            matrix, values = _wald.whitened_restrictions(
                self._fit, matrix, values, cov_p
            )
            invcov = np.eye(len(matrix))
        return super().wald_test(
            (matrix, values), None, invcov, use_f, df_constraints, scalar
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test that each term of the formula, or each column, has no effect.

        Terms of the scale model follow as ``scale.<term>``. The parameters of the
        error distribution are left out, since zero is no null for most of them.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have one parameter.
        extra_constraints : list of tuple, optional
            Further tests, each a name and restrictions as in `t_test`.
        combine_terms : list of str, optional
            For each string, test all terms whose names contain it together.
        scalar : bool
            As in `wald_test`.
        """
        tests = _wald.term_restrictions(
            self._fit.problem, skip_single, combine_terms or ()
        )
        tests += extra_constraints or ()
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * self.use_t]
        rows = []
        for _, restrictions in tests:
            test = self.wald_test(restrictions, scalar=scalar)
            counts = (test.df_num, test.df_denom) if self.use_t else (test.df_denom,)
            rows.append([test.statistic, test.pvalue[()], *map(int, counts)])
        table = pd.DataFrame(rows, [name for name, _ in tests], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: list[str] | None = None,
    ) -> Any:
        """Compare all pairs of levels of a categorical term.

        Parameters
        ----------
        term_name : str
            The term, such as ``"C(g)"``.
        method : str
            The correction for multiple tests, as in statsmodels' ``multipletests``.
        alpha : float
            The level of the tests.
        factor_labels : list of str, optional
            Names for the levels.
        """
        if getattr(self.model.data, SPEC_ATTRIBUTE, None) is None:
            raise ValueError(
                "t_test_pairwise needs one regression line, from a formula with no "
                "dropped columns. Give the contrasts to t_test."
            )
        check_choice("term_name", term_name, self._fit.design.term_columns())
        return super().t_test_pairwise(term_name, method, alpha, factor_labels)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for the null that the regression line is flat."""
        return _wald.slopes_f_test(self._fit, self.df_resid_inference)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return _wald.slopes_f_test(self._fit, self.df_resid_inference)[1]

    # Prediction

    def predict(
        self,
        exog: Any = None,
        which: str = "linear",
        q: Any = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        weights: Any = None,
        absorb: Any = None,
        transform: bool = True,
        **options: Any,
    ) -> Any:
        """Predict the regression line, or a feature of the response's distribution.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New data; the default is the fitted rows. Columns are found by name where
            they have names. A row with a missing value is predicted as NaN. A Dask
            DataFrame gives a lazy Dask Series.
        which : str
            "linear" is the regression line with any offset. "mean", "median", "var" and
            "quantile" describe the response as it is recorded, within any limits.
            "mean-latent" ignores those, and is the line if ``center="mean"``.
            "mean-uncensored" is the mean between the limits. "prob-uncensored",
            "prob-left" and "prob-right" are the chances to lie between and at them.
        q : float or sequence of float, optional
            The probability below the quantile.
        exog_scale, offset, weights, absorb : array_like, optional
            Their values at the new rows, unless `exog` holds the columns. Without
            either, `weights` are 1.
        transform : bool
            False takes `exog` as rows of the design, even in a formula model.
        **options
            Likewise ``left``, ``right``, ``truncated`` and ``exog_shapes``. A limit
            that was one number stays that, unless it is given here.

        Returns
        -------
        Series or ndarray
            A value per row; for several `q`, a table with a column for each.
        """
        given = {
            "exog_scale": exog_scale,
            "offset": offset,
            "weights": weights,
            "absorb": absorb,
            **options,
        }
        predict = partitioned().predict_lazily if is_dask(exog) else _prediction.predict
        return predict(self._fit, exog, which, q, transform, given)

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        q: float | None = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        weights: Any = None,
        absorb: Any = None,
        transform: bool = True,
        row_labels: Any = None,
        **options: Any,
    ) -> PredictionResults:
        """Predict with standard errors, confidence and prediction intervals.

        Parameters
        ----------
        exog, which, q, exog_scale, offset, weights, absorb, transform, **options
            As in `predict`, but for a single `q`.
        row_labels : sequence, optional
            Labels for the rows, in place of their own.

        Returns
        -------
        PredictionResults
            With ``summary_frame(alpha)``, ``conf_int(obs, alpha)``, ``predicted`` and
            ``se``.
        """
        rows = self._fit.rows(
            exog,
            transform=transform,
            needs="distribution" if Target.read(which, q).ignores_limits else "record",
            exog_scale=exog_scale,
            offset=offset,
            weights=weights,
            absorb=absorb,
            **options,
        )
        return PredictionResults(self._fit, self._reference, rows, which, q, row_labels)

    def get_distribution(
        self,
        exog: Any = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        weights: Any = None,
        absorb: Any = None,
        transform: bool = True,
        **options: Any,
    ) -> Distribution:
        """Return the fitted distribution of the response at some rows.

        Parameters
        ----------
        exog, exog_scale, offset, weights, absorb, transform, **options
            As in `predict`.

        Returns
        -------
        Distribution
            With the methods of a frozen SciPy distribution, whose arguments broadcast
            against the rows. It takes the estimates for the truth.
        """
        rows = self._fit.rows(
            exog,
            transform=transform,
            exog_scale=exog_scale,
            offset=offset,
            weights=weights,
            absorb=absorb,
            **options,
        )
        return self._fit.forecaster.distribution(rows)

    def simulate(
        self,
        nsim: int = 1,
        exog: Any = None,
        rng: Seed = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        weights: Any = None,
        absorb: Any = None,
        transform: bool = True,
        **options: Any,
    ) -> Any:
        """Draw new responses from the fitted model.

        Parameters
        ----------
        nsim : int
            The number of draws for each row, whatever its frequency weight.
        exog, exog_scale, offset, weights, absorb, transform, **options
            As in `predict`.
        rng : int or numpy.random.Generator, optional
            The seed. Without one, every call gives other draws.

        Returns
        -------
        DataFrame or ndarray
            A row per row of data, and a column per draw.
        """
        rows = self._fit.rows(
            exog,
            transform=transform,
            exog_scale=exog_scale,
            offset=offset,
            weights=weights,
            absorb=absorb,
            **options,
        )
        return _prediction.simulate(self._fit.forecaster, rows, nsim, rng)

    def evaluate(self, data: Any = None) -> pd.Series:
        """Score the predicted distribution against responses; smaller is better.

        Parameters
        ----------
        data : DataFrame or tuple, optional
            New rows with their responses, or a pair ``(endog, exog)``. Incomplete rows
            are left out. The default is the fitted rows, which flatter a fit.

        Returns
        -------
        Series
            The means of ``log_score`` (minus the log density, or the log probability of
            a censored row), ``crps``, and ``pinball`` (the quantile loss at 0.025, 0.1,
            0.25, 0.5, 0.75, 0.9 and 0.975). Then the shares of rows ``below`` and
            ``above`` the central 95% of the distribution. With ``censored`` or an
            interval only ``log_score`` exists, and the others are NaN.
        """
        rows = _scores.observations(self._fit, data)
        return _scores.mean_scores(
            _scores.score_sums(_scores.predictor_of(self._fit), rows)
        )

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        which: str = "mean",
        atexog: Mapping[Any, Any] | None = None,
        dummy: bool = False,
        count: bool = False,
        *,
        q: float | None = None,
    ) -> MarginalEffects:
        """Return how a prediction changes with each variable.

        A variable of a formula acts through all of its terms: powers, interactions,
        splines, and those of the scale and the shapes. A category's effect is the
        change from its base level.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            The average effect over the rows; the effect at the means, the medians or
            zero of the variables; or that in each row.
        method : {"dydx", "eyex", "dyex", "eydx"}
            The derivative, the elasticity, or one of the semi-elasticities.
        which, q
            The prediction, as in `predict`.
        atexog : dict, optional
            Values at which to hold variables, by their names.
        dummy : bool
            Take the change from 0 to 1 for numeric variables with only those values.
        count : bool
            Take half the change from one less to one more for whole numbers.

        Returns
        -------
        MarginalEffects
            With ``margeff``, ``margeff_se``, ``summary()`` and ``summary_frame()``.
        """
        target = Target.read(which, q)
        found = marginal_effects(self._fit, at, method, target, atexog, dummy, count)
        options = {"at": at, "method": method, "which": which, "q": q}
        return MarginalEffects(
            found, self._reference, self._fit.design.endog_name, options
        )

    # Residuals and influence

    @property
    def fittedvalues(self) -> Array:
        """The regression line at the fitted rows."""
        return self._fit.fittedvalues

    @property
    def resid(self) -> Array:
        """The response less the regression line.

        For a censored row that is its limit, or the middle of its interval, so it is
        not its error. `resid_quantile` allows for that.
        """
        return self._fit.resid

    @cached_property
    def resid_pearson(self) -> Array:
        """The response less its fitted mean, over its fitted standard deviation.

        It is NaN, with a warning, if the fitted distribution has no finite variance.
        """
        return _residuals.pearson_residuals(self._fit)

    @cached_property
    def resid_quantile(self) -> Array:
        """The normal quantile of each response's fitted cdf.

        If the fitted distribution holds, these are close to a standard normal sample.
        A censored row gets a random place within its range, from a fixed seed.
        """
        return _residuals.Places.of_fit(self._fit).quantile_residuals()

    @cached_property
    def resid_martingale(self) -> Array:
        """One plus the log of the fitted probability above each response.

        For a censored row it is the mean of that over the row's range.
        """
        return _residuals.Places.of_fit(self._fit).martingale_residuals()

    @cached_property
    def resid_deviance(self) -> Array:
        """The martingale residual m made symmetric: ±sqrt(-2 (m + log(1 - m))).

        It has the sign of m, so it is negative for a response far above the line.
        """
        return _residuals.Places.of_fit(self._fit).deviance_residuals()

    def test_normality(
        self,
        method: str = DEFAULT_METHOD,
        resid: str = "ols",
        *,
        nrep: int | None = None,
        rng: Seed = None,
    ) -> NormalityTestResult:
        """Test whether the errors are normal, or follow the fitted distribution.

        Parameters
        ----------
        method : str
            Any test that `normality_test` knows. Under censoring or truncation the
            default, and the only test of normal errors, is "conditional_moment".
        resid : {"ols", "quantile"}
            "ols" tests the least squares residuals: are the errors normal at all?
            "quantile" tests `resid_quantile`: do they follow the fitted distribution?
            Its p-value comes from refits to responses drawn from that distribution.
            Above 5,000 observations, and for an adaptive fit, it ignores the estimation
            and is labelled conservative.
        nrep : int, optional
            The number of simulated samples; for "quantile" 199 by default. Giving
            it asks for the refits above 5,000 observations too.
        rng : int or numpy.random.Generator, optional
            The seed of the simulation. The default is a fixed one.

        Returns
        -------
        NormalityTestResult
            With `statistic`, `pvalue`, `method`, `pvalue_method` and `nobs`.

        See Also
        --------
        statsmodels_nonnormal.normality_test
        """
        check_choice("resid", resid, ("ols", "quantile"))
        find_test(method)
        if resid == "ols":
            return normality_test(self, method, rng=rng, nrep=nrep)
        return _residuals.check_quantile_residuals(
            self._fit, self.resid_quantile, method, nrep, rng
        )

    def get_influence(self, method: str = "auto") -> Influence:
        """Measure how much each observation moves the estimates.

        Parameters
        ----------
        method : {"auto", "exact", "one-step"}
            "exact" refits the model without each observation, starting from the
            estimate. "one-step" approximates that by one scoring step. "auto" is
            exact up to 500 rows.

        Returns
        -------
        Influence
            With ``cooks_distance``, ``dfbetas``, ``relative_change(rows)``,
            ``summary_frame()``, and the ``method`` used. Nothing is computed until
            it is asked for.
        """
        return Influence(self._fit, method)

    # Plots

    def plot_diagnostics(self, fig: Any = None, *, rng: Seed = None) -> Any:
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
        ax: Any = None,
        *,
        others: Any = None,
        components: bool = True,
        bins: Any = None,
        fig: Any = None,
    ) -> Any:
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
        ax: Any = None,
        *,
        alpha: float = 0.05,
        detrend: bool = False,
        nrep: int | None = None,
        rng: Seed = None,
        fig: Any = None,
    ) -> Any:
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
        ax: Any = None,
        *,
        method: str = "auto",
        n_labels: int = _N_LABELS,
        fig: Any = None,
    ) -> Any:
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
        ax: Any = None,
        *,
        q: Sequence[float] = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97),
        at: Mapping[Any, Any] | None = None,
        fig: Any = None,
    ) -> Any:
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

    def plot_calibration(self, data: Any = None, *, fig: Any = None) -> Any:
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

    # Summaries

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """Summarize the fit: coefficients, the error distribution, and notes on both.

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
        slim : bool
            Show only the coefficients, a short header and the notes.
        """
        names = self._shown_names(xname)
        parts = self._summary_parts(names, alpha)
        parts = parts.slim() if slim else parts
        return text_summary(self, parts, yname, names, title, alpha)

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
        names = self._shown_names(xname)
        parts = self._summary_parts(names, alpha)
        return frame_summary(self, parts, yname, names, title, alpha, float_format)

    def _shown_names(self, xname: list[str] | None) -> list[str]:
        count, names = self._fit.problem.n_shown_coef, list(self.model.exog_names)
        if xname is not None:
            if len(xname) not in (count, len(names)):
                raise ValueError(f"xname needs {count} or {len(names)} names.")
            names[: len(xname)] = map(str, xname)
        return names

    # Saving and copying

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the result as plain data, which other versions can read.

        If saving fails, a file that exists stays as it was.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool
            Leave the rows out of the file. The result in memory keeps them.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        write_file(saved, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Read a saved result of any model of this package.

        Load only files that you trust: prediction runs the code in their formulas.

        Parameters
        ----------
        fname : str, path or file
            What ``save`` or ``pickle.dump`` wrote.

        Raises
        ------
        ValueError
            If the file is damaged, or in a newer format.
        """
        return read_file(fname)

    def remove_data(self) -> None:
        """Drop the rows, keeping the summary, tests and prediction on new data.

        Other results of the same model keep theirs.
        """
        fit = without_rows(self._fit)
        model = type(self.model)(fit.design, **fit.problem.options)
        self.__dict__ = dict(vars(self._like(model, fit)))

    def _like(self, model: GenericLikelihoodModel, fit: Fit) -> Results:
        other = type(self)(model, fit)
        other.use_t = self.use_t  # users may set it after the fit
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_result(self, wrapped=False)

    def __copy__(self) -> Results:
        return self._like(
            self.model, self._fit.with_record(params=self._fit.params.copy())
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Results:
        # Unlike a file, a copy can keep the local functions that its formula calls.
        fit = self._fit.on(self._fit.design.copy())
        return self._like(type(self.model)(fit.design, **fit.problem.options), fit)
