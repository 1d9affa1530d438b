"""The guard's part of an adaptive fit, from a model and its candidates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..adaptive._explanation import explain
from ..adaptive._guard import Blend
from ..adaptive._guarded_regression import Average, GuardedRegression
from ..diagnostics._assumptions import find_outlier
from ..estimation._sandwich import Dependence
from ._adaptive_covariance import averaged_covariance
from ._adaptive_record import AdaptiveRecord, CandidateFits
from ._assumption_checks import fitted_scale, names_of
from ._covariances import CovarianceRequest, robust_to, sandwich_record
from ._record import CovarianceRecord

_DEFAULT = CovarianceRequest("nonrobust", {}, True)
_GROSS = 1e5  # spreads, at which one response is warned of


def average_of(
    candidates: CandidateFits, request: CovarianceRequest = _DEFAULT
) -> Average:
    params = candidates.params
    record = averaged_covariance(params, candidates.fits, candidates.weights, request)
    return Average(params, record.matrix, fitted_scale(candidates.best))


def guarded_record(
    model: Any,
    guarded: GuardedRegression,
    average: Average | None,
    options: dict[str, Any],
) -> AdaptiveRecord:
    """Weigh the steps, and say why; the covariance comes later."""
    data, guard, names = guarded.data, guarded.guard, names_of(model)
    likelihood = guarded.likelihood(average)
    blend = guard.blend(likelihood)
    caveats, remarks = find_outlier(data, names, _GROSS)
    return AdaptiveRecord(
        guarded.params(blend, likelihood),
        data.units.origin,
        guarded.likelihood_weights(blend),
        options,
        guard={
            "blend": blend._asdict(),
            "dependence": guard.dependence and vars(guard.dependence),
            "notes": explain(guard, blend, likelihood, data, names.columns),
            "consulted": average is not None,
        },
        caveats=caveats,
        remarks=remarks,
    )


def guard_dependence(guard: dict[str, Any]) -> Dependence | None:
    return guard["dependence"] and Dependence(**guard["dependence"])


def request_for(dependence: Dependence | None) -> CovarianceRequest:
    """Return a request for the sandwich of a dependence, whose words are not used."""
    return (
        _DEFAULT
        if dependence is None
        else CovarianceRequest("HC0", {}, True, dependence)
    )


def guarded_covariance(
    guarded: GuardedRegression,
    blend: Blend,
    average: Average | None,
    request: CovarianceRequest,
) -> tuple[CovarianceRecord, Array]:
    """Return the covariance of a blend, and the variances of OLS beside it."""
    counts, count = guarded.guard.fit.counts, len(guarded.to_params)
    records = [CovarianceRecord()]

    def sandwich(rows: Array) -> Array:
        records.append(sandwich_record(rows, counts, request, count))
        return records[-1].matrix

    matrix, variances = guarded.covariances(
        blend, average, sandwich if request.dependence else None
    )
    allowed = robust_to(request) if request.dependence else "a changing spread (HC3)"
    description = f"Standard errors are robust to {allowed}"
    if blend.likelihood or blend.steps.any():
        description += ", and allow for the bias that the steps from OLS may leave"
        if request.between_rows and not guarded.guard.dependence:
            description += (
                ". Those steps were chosen as if rows were independent: pass cov_type "
                "to fit"
            )
    undefined = np.zeros(count, dtype=bool)
    record = replace(
        records[-1], matrix=matrix, undefined=undefined, description=description + "."
    )
    return record, variances
