"""The check of assumptions that suits a fit."""

from __future__ import annotations

from ...inference.covariance._sandwich import Dependence
from ...problems._fit import Self
from ._assumptions import _AssumptionCheck
from ._limited import _findings_under_limits


def with_findings(fit: Self, dependence: Dependence | None) -> Self:
    """Return a fit with the findings on its assumptions."""
    if fit.design.is_limited:
        found = _findings_under_limits(fit, dependence=dependence)
        return fit.with_record(**found._asdict())
    return fit.with_record(**_AssumptionCheck(fit, dependence).findings()._asdict())
