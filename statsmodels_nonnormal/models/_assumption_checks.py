"""From a fitted model to the checks of its assumptions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from ..diagnostics._assumptions import AssumptionCheck, Findings, Names
from ..diagnostics._dependence import ChiSquare, RankTests
from ..diagnostics._independence import agreement
from ..estimation._sandwich import Dependence
from ._covariances import influence


def names_of(model: Any) -> Names:
    return Names(model.design.coef_names, model.design.kept_rows().label)


def fitted_scale(fit: Any) -> Array | None:
    """Return each row's scale, if the fit has a model for it."""
    model = fit.model
    return (
        model._row_scale(fit.params, model.design.new_rows())
        if model.design.scale_names
        else None
    )


def mean_coefficients(fit: Any) -> Array:
    """Return the slopes of the fitted mean, with the fit's own intercept."""
    model, data = fit.model, fit.model._regression
    lines = fit.params[: model._n_coefficients].reshape(
        -1, len(model.design.coef_names)
    )
    if len(lines) > 1:
        return model._law(fit.params).weights @ lines
    if model.center == "mean" or not (
        model.design.scale_names or data.constant is None
    ):
        return lines[0]
    # The errors' mean, which the line leaves out, has a slope of its own here.
    means = np.nan_to_num(fit.error_dist.mean()) * model._row_scale(
        fit.params, model.design.new_rows()
    )
    sample = data.standard
    shift = sample.exog @ (means * sample.weights[0]) / (model.nobs * data.units.spread)
    return lines[0] + data.units.coef_map @ shift


def check_assumptions(
    fit: Any, coef: Array, errors: Array, dependence: Dependence | None
) -> Findings:
    """Check coefficients that rest on the distribution and the scale of `fit`."""
    model = fit.model
    has_one_line = model._n_coefficients == len(coef)
    return AssumptionCheck(
        model._regression,
        names_of(model),
        coef,
        errors[: len(coef)] if has_one_line else np.full(len(coef), np.nan),
        model.center == "mean",
        has_one_line,
        dependence,
        partial(fitted_scale, fit) if model.design.scale_names else None,
    ).findings()


def independence_tests(
    fits: list[tuple[float, Any]], dependence: Dependence | None
) -> dict[str, ChiSquare]:
    """Return the rank tests and the agreement of a weighted mean of fits."""
    best = max(fits, key=lambda pair: pair[0])[1]
    data, scale = best.model._regression, fitted_scale(best)
    ols, count = data.least_squares(), len(data.units.origin)
    scale_model = (None, None) if scale is None else (scale, data.standard.exog_scale)
    tests = RankTests(
        ols, ols.resistant(data.ties), data.ties, dependence, *scale_model
    )
    to_basis = ols.from_design @ np.linalg.inv(data.units.coef_map)
    coef, rows = -data.units.origin, np.zeros((len(ols.counts), count))
    for share, fit in fits:
        coef = coef + share * mean_coefficients(fit)
        # Without influences the variance is that of OLS, which is conservative.
        has_influence = fit.model._valid_information(fit.params) == "observed"
        if has_influence and fit.model._n_coefficients == count:
            rows += share * influence(fit)[0][:, :count]
    contrast = agreement(ols, to_basis @ coef, to_basis @ rows.T, dependence)
    return tests.results | {"agreement": contrast}
