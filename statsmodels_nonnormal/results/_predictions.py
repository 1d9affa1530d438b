"""The methods of a result that predict."""

from __future__ import annotations

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._dask import is_dask, partitioned
from .._typing import HeldValues, Labelled, Seed
from ..data._columns import UserData
from ..families._distribution import Distribution
from ..inference import _prediction, _scores
from ..inference._margins import marginal_effects
from ..inference._prediction import PredictionResults
from ..inference._targets import Target
from ..inference.retransformation._prediction import (
    RetransformedPrediction,
    is_monotone,
    predict_mean,
    requested_transformation,
    retransformed,
)
from ._base import ResultsBase
from ._margins import MarginalEffects


class PredictionMethods(ResultsBase):
    """Predictions, simulation, scores and marginal effects."""

    def predict(
        self,
        exog: UserData = None,
        which: str = "linear",
        q: ArrayLike | None = None,
        *,
        exog_scale: UserData = None,
        offset: UserData = None,
        weights: UserData = None,
        absorb: UserData = None,
        transform: bool = True,
        retransform: bool = False,
        **options: Any,
    ) -> Labelled:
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
        retransform : bool
            For a response such as ``np.log(y)``, ``np.log1p(y)`` or ``np.sqrt(y)``,
            predict y itself. "mean" is then Duan's smearing estimate, with a factor
            that follows any scale model, and follows the regressors if the residuals
            depend on them; it is refused under censoring or truncation. "linear" is
            the line transformed back, which is below the mean.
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
        fit, target = self._fit, Target.read(which, q)
        undone = requested_transformation(fit, retransform, which)
        if undone is not None and not is_monotone(target):
            return predict_mean(fit, undone, target, exog, transform, given)
        predict = partitioned().predict_lazily if is_dask(exog) else _prediction.predict
        values = predict(fit, exog, which, q, transform, given)
        return values if undone is None else undone.inverse(values)

    def get_prediction(
        self,
        exog: UserData = None,
        which: str = "mean",
        q: float | None = None,
        *,
        exog_scale: UserData = None,
        offset: UserData = None,
        weights: UserData = None,
        absorb: UserData = None,
        transform: bool = True,
        row_labels: ArrayLike | None = None,
        retransform: bool = False,
        **options: Any,
    ) -> PredictionResults:
        """Predict with standard errors, confidence and prediction intervals.

        Parameters
        ----------
        exog, which, q, exog_scale, offset, weights, absorb, transform, **options
            As in `predict`, but for a single `q`.
        row_labels : sequence, optional
            Labels for the rows, in place of their own.
        retransform : bool
            As in `predict`. The error of a mean includes that of the smearing factor.

        Returns
        -------
        PredictionResults
            With ``summary_frame(alpha)``, ``conf_int(obs, alpha)``, ``predicted`` and
            ``se``.
        """
        fit, target = self._fit, Target.read(which, q)
        undone = requested_transformation(fit, retransform, which)
        rows = fit.rows(
            exog,
            transform=transform,
            needs="distribution" if target.ignores_limits else "record",
            exog_scale=exog_scale,
            offset=offset,
            weights=weights,
            absorb=absorb,
            **options,
        )
        if undone is not None:
            which = which if is_monotone(target) else "linear"
            plain = PredictionResults(fit, self._reference, rows, which, q, None)
            derived = retransformed(fit, undone, target, rows)[0]
            return RetransformedPrediction(
                derived, plain, undone, target, rows, row_labels
            )
        return PredictionResults(fit, self._reference, rows, which, q, row_labels)

    def get_distribution(
        self,
        exog: UserData = None,
        *,
        exog_scale: UserData = None,
        offset: UserData = None,
        weights: UserData = None,
        absorb: UserData = None,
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
        exog: UserData = None,
        rng: Seed = None,
        *,
        exog_scale: UserData = None,
        offset: UserData = None,
        weights: UserData = None,
        absorb: UserData = None,
        transform: bool = True,
        **options: Any,
    ) -> Labelled:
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

    def evaluate(
        self, data: UserData = None, *, retransform: bool = False
    ) -> pd.Series:
        """Score the predicted distribution against responses; smaller is better.

        Parameters
        ----------
        data : DataFrame or tuple, optional
            New rows with their responses, or a pair ``(endog, exog)``. Incomplete rows
            are left out. The default is the fitted rows, which flatter a fit.
        retransform : bool
            For a response such as ``np.log(y)``, score y itself, so that the scores
            compare with those of a model of y. For ``crps`` the exponential of the
            distribution is capped at its 0.999 quantile, which keeps it finite.

        Returns
        -------
        Series
            The means of ``log_score`` (minus the log density, or the log probability of
            a censored row), ``crps``, and ``pinball`` (the quantile loss at 0.025, 0.1,
            0.25, 0.5, 0.75, 0.9 and 0.975). Then the shares of rows ``below`` and
            ``above`` the central 95% of the distribution. With ``censored`` or an
            interval only ``log_score`` exists, and the others are NaN.
        """
        undone = requested_transformation(self._fit, retransform)
        rows = _scores.observations(self._fit, data)
        return _scores.mean_scores(
            _scores.score_sums(_scores.predictor_of(self._fit), rows, undone)
        )

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        which: str = "mean",
        atexog: HeldValues | None = None,
        dummy: bool = False,
        count: bool = False,
        *,
        q: float | None = None,
        retransform: bool = False,
    ) -> MarginalEffects:
        """Return how a prediction changes with each variable.

        A variable of a formula acts through all of its terms: powers, interactions,
        splines, and those of the scale and the shapes. A category's effect is the
        change from its base level. A slope leaves out any jumps. A lag, a part of a
        date, and a step of a variable that has no slope are variables of their own. An
        effect that does not exist is NaN, with a warning that says why.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            The average effect over the rows; the effect at the means, the medians or
            zero of the variables; or that in each row.
        method : {"dydx", "eyex", "dyex", "eydx"}
            The derivative, the elasticity, or one of the semi-elasticities.
        which, q, retransform
            The prediction, as in `predict`.
        atexog : dict, optional
            One value for each variable to hold, by its name.
        dummy : bool
            Take the change from 0 to 1 for numeric variables with only those values.
        count : bool
            Take half the change from one less to one more for whole numbers.

        Returns
        -------
        MarginalEffects
            With ``margeff``, ``margeff_se``, ``summary()`` and ``summary_frame()``.
        """
        fit, target, name = (
            self._fit,
            Target.read(which, q),
            self._fit.design.endog_name,
        )
        if undone := requested_transformation(fit, retransform, which):
            fit, target = retransformed(fit, undone, target, fit.rows())
            name = undone.name
        found = marginal_effects(fit, at, method, target, atexog, dummy, count)
        options = {"at": at, "method": method, "which": which, "q": q}
        return MarginalEffects(found, self._reference, name, options)
