"""The scores of results on rows that they were not fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.regression.linear_model import OLS

from .._arguments import check_count
from .._random import repeatable_generator
from .._typing import Array, Folds
from .._warnings import filtered
from ..data._build import build_design
from ..data._columns import UserData
from ..data._new_rows import NewRows
from ..data._observations import split_observations
from ..families._components import Components
from ..families._distribution import Distribution
from ..families.densities._normal import Normal
from ..problems._fit import fit_of
from ._scores import Predictor, mean_scores, observations, predictor_of, score_sums


def validation_scores(
    results: list[LikelihoodModelResults], data: UserData, cv: Folds | None
) -> pd.DataFrame:
    """Return a row of scores for each result, on `data` or over the folds of `cv`."""
    if data is not None and cv is not None:
        raise ValueError("Give new rows as data, or folds as cv, not both.")
    for each in results:
        if not (fit_of(each) or isinstance(each.model, OLS)):
            raise TypeError(
                "Among least squares fits, only OLS can be scored. For WLS use "
                "smf.normal_mixture with n_components=1 and weights."
            )
    if cv is None:
        sums = [_on_new_rows(each, data, results) for each in results]
    else:
        sums = [sum(_over_folds(each, cv), np.zeros(1)) for each in results]
    if np.ptp([each[-1] for each in sums]) > 1e-9 * sums[0][-1]:
        raise ValueError(
            "Because of missing values, the fits would be scored on different rows. "
            "Drop the incomplete rows of data first."
        )
    return pd.DataFrame(map(mean_scores, sums))


def _normal(scale: float) -> Predictor:
    """Return the prediction of OLS, for rows whose offset is its line."""
    comps = Components(Normal(), np.array([[1.0, 0.0, np.log(scale) / 2]]))
    return lambda rows, _: Distribution(comps, rows.arrays["offset"])


def _on_new_rows(
    result: LikelihoodModelResults, data: UserData, others: list[LikelihoodModelResults]
) -> Array:
    if fit := fit_of(result):
        return score_sums(predictor_of(fit), observations(fit, data))
    endog, exog = split_observations(data)
    if endog is None:
        endog = _response(result, exog, others)
    elif isinstance(endog, pd.Series) and isinstance(exog, pd.DataFrame):
        endog = endog.reindex(exog.index) if exog.index.is_unique else endog
    if isinstance(exog, pd.DataFrame):
        exog = exog.reset_index(drop=True)
        by_name = not hasattr(result.model, "formula") and {
            *result.model.exog_names
        } <= {*exog}
        exog = exog[result.model.exog_names] if by_name else exog
    arrays = np.asarray(endog, float).ravel(), np.asarray(result.predict(exog), float)
    rows = NewRows(dict(zip(("endog", "offset"), arrays, strict=True)))
    return score_sums(
        _normal(result.scale), rows.take(np.flatnonzero(~np.isnan(arrays).any(axis=0)))
    )


def _response(
    result: LikelihoodModelResults,
    table: pd.DataFrame,
    others: list[LikelihoodModelResults],
) -> Array:
    """Evaluate the response of OLS, best by a fit that remembers its functions."""
    for fit in filter(None, map(fit_of, others)):
        if fit.design.response is not None:
            return fit.design.response.evaluate(table)
    if (name := result.model.endog_names) in table.columns:
        return table[name].to_numpy(float, na_value=np.nan)
    design = build_design(
        {"formula": f"{name} ~ 1", "data": table}, "drop", namespace={"np": np}
    )
    values, kept = np.full(len(table), np.nan), design.kept_rows().kept
    values[slice(None) if kept is None else kept] = design.endog
    return values


def _over_folds(result: LikelihoodModelResults, cv: Folds | None) -> Iterator[Array]:
    if (fit := fit_of(result)) is None:
        endog, exog = result.model.endog, result.model.exog
        for train, test in _folds(cv, endog):
            own = OLS(endog[train], exog[train]).fit()
            rows = NewRows({"endog": endog[test], "offset": own.predict(exog[test])})
            yield score_sums(_normal(own.scale), rows)
        return
    if fit.problem.n_effects:
        raise ValueError(
            "cv cannot be used with absorb, because a level may be missing from a "
            "fold. Pass new rows as data instead."
        )
    fit = fit.by_observation()
    design, record = replace(fit.design, omitted=None), fit.record
    options = {"penalized": record.penalized, "n_starts": record.n_starts}
    for train, test in _folds(cv, design.endog):
        with filtered("ignore"):  # the fit of all rows has said what is wrong
            model = type(result.model)(design.take(train), **fit.problem.options)
            refitted = fit_of(model.fit(**options))
        assert refitted is not None
        yield score_sums(predictor_of(refitted), NewRows(design.arrays).take(test))


def _folds(cv: Any, endog: Array) -> list[tuple[Array, Array]]:
    """Return the positions to fit and to score, for each fold."""
    if isinstance(cv, Integral):
        count = check_count("cv", cv, 2, len(endog))
        fold = repeatable_generator(None).permutation(len(endog)) % count
        return [
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)
        ]
    try:
        pairs = cv.split(endog[:, None]) if hasattr(cv, "get_n_splits") else cv
        every = np.arange(len(endog))
        folds = [(every[train], every[test]) for train, test in pairs]
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(
            "cv must be a number of folds, a splitter of scikit-learn, or a list of "
            f"pairs of positions among the {len(endog):,} fitted rows: {error}"
        ) from None
    if not folds:
        raise ValueError("cv gives no folds.")
    return folds
