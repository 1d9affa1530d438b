"""One table of criteria for several fits of the same response."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.regression.linear_model import GLS, OLS, WLS, RegressionResults

from .._arguments import check_choice
from .._typing import Array, Folds, SeveralResults
from ..data._columns import UserData
from ..problems._criteria import CRITERIA, criterion_weights, information_criterion
from ..problems._fit import LikelihoodFit, fit_of
from ..problems._nesting import check_same_limits
from ._validation import validation_scores


def criteria_row(
    fit: LikelihoodFit | RegressionResults, with_icl: bool = True
) -> list[float]:
    """Return the log-likelihood, the number of parameters, then each criterion.

    ICL takes a pass over the rows; without it, NaN stands in its place.
    """
    if isinstance(fit, LikelihoodFit):
        return [
            fit.llf,
            len(fit.params) + fit.problem.n_effects,
            *(fit.criterion(c) if with_icl or c != "icl" else np.nan for c in CRITERIA),
        ]
    count = fit.nobs - fit.df_resid + 1
    values = [
        information_criterion(name, fit.llf, count, fit.nobs) for name in CRITERIA
    ]
    return [fit.llf, count, *values]


def criteria_table(
    labels: Sequence[Hashable], rows: Array, weights: Array, status: list[str]
) -> pd.DataFrame:
    """Label rows of `criteria_row`, and add their weights and status."""
    table = pd.DataFrame(
        rows, pd.Index(labels, name="law"), ["llf", "n_params", *CRITERIA]
    )
    return table.astype({"n_params": "Int64"}).assign(weight=weights, status=status)


def fit_status(fit: LikelihoodFit | RegressionResults) -> str:
    """Say "ok", or what is wrong with a fit."""
    if not isinstance(fit, LikelihoodFit):
        return "ok"
    if not fit.record.converged:
        return "failed: did not converge"
    return f"on a bound: {', '.join(fit.at_bounds)}" if fit.at_bounds else "ok"


def compare_fits(
    results: SeveralResults,
    criterion: str | pd.DataFrame = "bic",
    *,
    data: UserData = None,
    cv: Folds | None = None,
) -> pd.DataFrame:
    """Compare fits of one response by their information criteria, and their scores.

    Every fit counts sigma as a parameter, which the ``aic`` of OLS does not.

    Parameters
    ----------
    results : list or dict
        Results of this package, or of OLS, WLS or GLS. A dict's keys label them.
        An adaptive result stands for its best candidate, but in the scores.
    criterion : {"bic", "aic", "caic", "edc", "icl"}
        The one that gives the weights. A table in this place is taken as `data`.
    data : DataFrame or tuple, optional
        New rows on which to score each fit, as its ``evaluate`` does. OLS predicts a
        normal distribution.
    cv : int, splitter or list, optional
        Score by cross-validation instead: a number of random folds, a splitter of
        scikit-learn, or pairs of positions to fit and to score.

    Returns
    -------
    DataFrame
        A row per fit: ``llf``, ``n_params``, each criterion, a ``weight`` in
        proportion to exp(-criterion / 2), and its ``status``. A fit that did not
        converge has no weight. `data` or `cv` add the columns of ``evaluate``.
    """
    if data is None and isinstance(criterion, pd.DataFrame):
        criterion, data = "bic", criterion
    check_choice("criterion", criterion, CRITERIA)
    if hasattr(results, "params") and not isinstance(results, Mapping):
        results = [results]
    given = list(results.values() if isinstance(results, Mapping) else results)
    fits = [getattr(fit, "best", fit) for fit in given]
    if not fits:
        raise ValueError("compare_fits needs at least one result.")
    for fit in fits:
        if not (_is_least_squares(fit) or fit_of(fit)):
            raise TypeError(
                "compare_fits takes fitted results of this package or of least "
                f"squares, not a {type(fit).__name__}."
            )
        if not isinstance(fit_of(fit), LikelihoodFit | None):
            raise ValueError(
                "compare_fits needs one regression in each fit, and a two-part fit has "
                "two. Compare its aic or bic, which are those of the response itself."
            )
        check_same_response(fits[0], fit)
    labels = list(results) if isinstance(results, Mapping) else _labels(given)
    plain = [fit_of(fit) or fit for fit in fits]
    rows, status = np.array([*map(criteria_row, plain)]), [*map(fit_status, plain)]
    effects = [getattr(fit, "design_effect", 1.0) for fit in plain]
    if np.ptp(effects) > 1e-9:
        raise ValueError(
            "Likelihoods can be compared only under the same survey_weights."
        )
    if any(isinstance(fit, LikelihoodFit) and fit.problem.within for fit in plain):
        raise ValueError(
            "With absorb, an adaptive fit or a distribution with a cusp has only the "
            "likelihood of the within-transformed rows. Compare such distributions as "
            "the candidates of smf.adaptive."
        )
    failed = np.array([text.startswith("failed") for text in status])
    scores = np.where(
        failed, np.nan, rows[:, 2 + CRITERIA.index(criterion)] / effects[0]
    )
    table = criteria_table(labels, rows, criterion_weights(scores) * ~failed, status)
    if data is None and cv is None:
        return table
    found = validation_scores(given, data, list(cv) if isinstance(cv, Iterator) else cv)
    return pd.concat([table, found.set_axis(table.index)], axis=1)


def check_same_response(
    first: LikelihoodModelResults, second: LikelihoodModelResults
) -> None:
    """Raise ValueError unless two results explain the same observations."""
    if first.nobs == second.nobs:
        ours = map(fit_of, (first, second))
        check_same_limits(*(each.design if each else None for each in ours))
    same = first.nobs == second.nobs
    if same and first.model.endog is not None and second.model.endog is not None:
        sums = [_power_sums(fit.model) for fit in (first, second)]
        same = np.allclose(sums[0], sums[1], rtol=1e-9, atol=0)
    if not same:
        raise ValueError(
            "Likelihoods can be compared only on the same response and rows, but "
            f"these fits differ in them ({first.nobs:g} and {second.nobs:g} "
            f"observations of {first.model.endog_names!r} and "
            f"{second.model.endog_names!r}). Missing values may have dropped "
            "different rows."
        )


def _power_sums(model: LikelihoodModel) -> list[float]:
    """Summarize a response in a way that row order and weights do not change."""
    weights = getattr(model, "freq_weights", None)
    values = np.asarray(model.endog, dtype=float)
    gaps, values = np.isnan(values), np.nan_to_num(values)  # rows not selected
    parts = np.abs(values) ** 0.5, values.clip(0), values**2, gaps
    return [np.average(part, weights=weights) for part in parts]


def _is_least_squares(fit: LikelihoodModelResults) -> bool:
    return isinstance(getattr(fit, "model", None), OLS | WLS | GLS)


def _labels(fits: list[LikelihoodModelResults]) -> list[str]:
    names = []
    for fit in fits:
        ours = fit_of(fit)
        name = ours.problem.name if ours else type(fit.model).__name__.lower()
        count = getattr(fit.model, "n_components", 1)
        names.append(f"{name}({count})" if count > 1 else name)
    return [
        f"{name} #{names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
