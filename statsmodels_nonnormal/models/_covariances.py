"""From ``cov_type`` and ``cov_kwds`` to a covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._arguments import check_choice, reject_unknown_keywords
from ..estimation._covariance import information_covariance
from ._record import CovarianceRecord

if TYPE_CHECKING:
    from ._design_model import DesignModel
    from ._results import NonNormalResults

_INFORMATION = {
    "observed": "the observed information",
    "expected": "the expected information",
    "opg": "the outer product of the scores",
}


@dataclass(frozen=True)
class CovarianceRequest:
    """A checked choice of covariance."""

    cov_type: str
    keywords: dict[str, Any]
    use_t: bool


def read_request(
    model: DesignModel, cov_type: str, cov_kwds: dict[str, Any] | None, use_t: bool
) -> CovarianceRequest:
    """Check the choice before any time goes into a fit."""
    check_choice("cov_type", cov_type, ["nonrobust", *_INFORMATION])
    reject_unknown_keywords(cov_kwds or {}, (), f"cov_kwds of cov_type={cov_type!r}")
    return CovarianceRequest(cov_type, {}, use_t)


def compute_covariance(
    results: NonNormalResults, request: CovarianceRequest
) -> CovarianceRecord:
    """Return the covariance that was asked for."""
    if request.cov_type == "nonrobust":
        record = results.model._default_covariance(results)
    else:
        record = information_record(results, request.cov_type)
    return replace(record, cov_type=request.cov_type, use_t=request.use_t)


def information_record(results: NonNormalResults, kind: str) -> CovarianceRecord:
    """Return the inverse of the "observed", "expected" or "opg" information."""
    matrix, undefined = information_covariance(results._local, kind)
    description = (
        f"Standard errors come from {_INFORMATION[kind]}, and assume that the "
        "errors are independent and follow the fitted law."
    )
    return CovarianceRecord(matrix, undefined, description=description)
