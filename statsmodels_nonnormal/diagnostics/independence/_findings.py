"""The check of assumptions that suits a fit."""

from __future__ import annotations

from ...blockwise._jobs import Job
from ...blockwise._ols import OLSFit, fit_ols
from ...blockwise._rows import AllRows
from ...inference.covariance._request import CovarianceRequest
from ...problems._fit import Self
from ._assumptions import AssumptionCheck
from ._limited import findings_under_limits


def ols_beside(rows: AllRows, request: CovarianceRequest) -> Job[OLSFit | None]:
    """Fit the OLS to compare with. Under censoring or truncation it is biased."""
    if rows.data.censoring is not None:
        return None
    overview = yield from rows.overview()
    return (yield from fit_ols(rows.data, overview.solution, request))


def with_findings(fit: Self, rows: AllRows, ols: OLSFit | None) -> Self:
    """Return a fit with the findings on its assumptions; `ols` is from `ols_beside`."""
    if ols is None:
        found = findings_under_limits(fit, rows)
    else:
        found = AssumptionCheck(fit, rows, ols).findings()
    return fit.with_record(**found._asdict())
