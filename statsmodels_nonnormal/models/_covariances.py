"""From ``cov_type`` and ``cov_kwds`` to a covariance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._arguments import check_choice, check_count, reject_unknown_keywords
from .._limits import MAX_REPLICATES
from .._typing import Array
from ..estimation._covariance import information_covariance
from ..estimation._sandwich import (
    Dependence,
    count_clusters,
    influence_rows,
    lagged,
    meat,
)
from ._cusps import curvature_correction
from ._record import CovarianceRecord

if TYPE_CHECKING:
    from ._design_model import DesignModel
    from ._regression_model import RegressionModel
    from ._results import NonNormalResults

_INFORMATION = {
    "observed": "the observed information",
    "expected": "the expected information",
    "opg": "the outer product of the scores",
}
_KEYWORDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("nonrobust", *_INFORMATION, "HC0", "HC1"), ()),
    "HAC": ("maxlags", "kernel", "weights_func", "use_correction"),
    "cluster": ("groups", "use_correction", "df_correction"),
    "bootstrap": (),
}
_LEVERAGE = (
    "it rescales residuals by the leverages of least squares, which a likelihood fit "
    'does not have. Use "HC1", or "bootstrap" in a small sample'
)
_PANEL = 'panel kernels are not implemented. Use "cluster", by unit or by unit and time'
_JACKKNIFE = (
    'the cluster jackknife is not implemented. Use "bootstrap" with '
    'cov_kwds={"kind": "cluster", "groups": ...}'
)
_REFUSED = {
    **dict.fromkeys(("hc2", "hc3"), _LEVERAGE),
    **dict.fromkeys(("hac-panel", "hac-groupsum", "nw-panel", "nw-groupsum"), _PANEL),
    **dict.fromkeys(("cluster-crv3", "cluster-jk"), _JACKKNIFE),
    **dict.fromkeys(
        ("fixed scale", "fixed_scale"),
        'the model option fixed={"sigma": ...} does that',
    ),
}
_REPAIRS = {
    "cluster": " The two-way variance was negative in some directions; there it is "
    "the sum of the one-way variances.",
    "HAC": " The kernel's variance was negative in some directions; there it is that "
    "of Bartlett's kernel.",
}


@dataclass(frozen=True)
class CovarianceRequest:
    """A checked choice of covariance; a sandwich has a `dependence`."""

    cov_type: str
    keywords: dict[str, Any]
    use_t: bool
    dependence: Dependence | None = None

    @property
    def between_rows(self) -> Dependence | None:
        """The dependence, if it is that of clusters or lags."""
        return (
            self.dependence if self.dependence and self.dependence.ties_rows else None
        )


def read_request(
    model: RegressionModel, cov_type: str, cov_kwds: dict[str, Any] | None, use_t: bool
) -> CovarianceRequest:
    """Check the choice before any time goes into a fit."""
    spelled = str(cov_type).lower()
    if spelled in _REFUSED:
        raise ValueError(f"cov_type={cov_type!r} is refused: {_REFUSED[spelled]}.")
    cov_type = {name.lower(): name for name in _KEYWORDS}.get(spelled, cov_type)
    check_choice("cov_type", cov_type, _KEYWORDS)
    if not isinstance(cov_kwds, Mapping | None):
        raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    given, valid = dict(cov_kwds or {}), _KEYWORDS[cov_type]
    if cov_type == "bootstrap":  # which checks its other keywords itself
        check_count("nrep", given.get("nrep", 2), 2, MAX_REPLICATES)
        return CovarianceRequest(cov_type, given, use_t)
    if given and not valid:
        raise TypeError(
            f"cov_type={cov_type!r} takes no cov_kwds, but got {next(iter(given))!r}. "
            'Did you mean cov_type="cluster", "HAC" or "bootstrap"?'
        )
    reject_unknown_keywords(given, valid, f"cov_kwds of cov_type={cov_type!r}")
    dependence = None
    if cov_type == "cluster":
        given, dependence = _read_clusters(model, **given)
    elif cov_type == "HAC":
        given, dependence = _read_lags(int(model.nobs), **given)
        if given["kernel"] != "bartlett":
            _refuse_negative(model, dependence, given["kernel"])
    elif cov_type in ("HC0", "HC1"):
        dependence = Dependence(corrected=cov_type == "HC1")
    if dependence and model.df_resid < 1:
        raise ValueError(f"cov_type={cov_type!r} needs more rows than parameters.")
    return CovarianceRequest(cov_type, given, use_t, dependence)


def _read_clusters(
    model: DesignModel,
    groups: Any = None,
    use_correction: bool = True,
    df_correction: bool | None = True,
) -> tuple[dict[str, Any], Dependence]:
    if groups is None:
        raise ValueError(
            'cov_type="cluster" needs cov_kwds={"groups": ...}: a column name, a '
            "Series or an array, or two of them."
        )
    labels = model.design.align(groups, "groups")
    ways = [pd.factorize(way)[0] for way in labels.reshape(len(labels), -1).T]
    weights = np.ones(len(labels)) if model.freq_weights is None else model.freq_weights
    counts = [count_clusters(way, weights) for way in ways]
    if min(counts) < 2:
        raise ValueError("groups has a single cluster; at least two are needed.")
    codes = np.column_stack(ways).astype(np.int64)
    keywords = {
        "groups": codes[:, 0] if len(ways) == 1 else codes,
        "n_groups": counts,
        "use_correction": bool(use_correction),
        "df_correction": df_correction is None or bool(df_correction),
    }
    return keywords, Dependence(groups=codes, corrected=bool(use_correction))


def _read_lags(
    nobs: int,
    maxlags: int | None = None,
    kernel: Any = None,
    weights_func: Any = None,
    use_correction: bool = False,
) -> tuple[dict[str, Any], Dependence]:
    from statsmodels.stats.sandwich_covariance import kernel_dict

    if maxlags is None:
        maxlags = int(4 * (nobs / 100) ** (2 / 9))  # Newey and West's rule
    maxlags = check_count("maxlags", maxlags, 0)
    if maxlags >= nobs:
        raise ValueError(f"maxlags={maxlags:,} needs more than the {nobs:,} rows.")
    if kernel is not None and weights_func is not None:
        raise TypeError("kernel and weights_func are one option; give only one.")
    kernel = kernel or weights_func or "bartlett"
    if not callable(kernel):
        check_choice("kernel", kernel, kernel_dict)
    function = kernel if callable(kernel) else kernel_dict[kernel]
    weights = np.asarray(function(maxlags), dtype=float)
    if weights.shape != (maxlags + 1,) or not np.isfinite(weights).all():
        raise ValueError("kernel must return a finite weight for lags 0 to maxlags.")
    keywords = {
        "maxlags": maxlags,
        "kernel": "custom" if callable(kernel) else kernel,
        "use_correction": bool(use_correction),
    }
    return keywords, Dependence(lag_weights=weights, corrected=bool(use_correction))


def compute_covariance(
    results: NonNormalResults, request: CovarianceRequest
) -> CovarianceRecord:
    """Return the covariance that was asked for."""
    if request.cov_type == "nonrobust":
        record = results.model._default_covariance(results)
    elif request.cov_type == "bootstrap":
        record = bootstrap_record(results, request)
    elif request.dependence is None:
        results.model._check_information(results.params, request.cov_type)
        record = information_record(results, request.cov_type)
    else:
        rows, undefined = influence(results)
        weights, count = results._local.weights, len(results.params)
        n_coef = results.model._n_coefficients
        record = sandwich_record(rows, weights, request, count, undefined, n_coef)
        if results.model._valid_information(results.params) == "expected":
            record.description += (
                " Under this law they need many rows: check them with the bootstrap."
            )
    return replace(record, cov_type=request.cov_type, use_t=request.use_t)


def information_record(results: NonNormalResults, kind: str) -> CovarianceRecord:
    """Return the inverse of the "observed", "expected" or "opg" information."""
    matrix, undefined = information_covariance(results._local, kind)
    description = (
        f"Standard errors come from {_INFORMATION[kind]}, and assume that the "
        "errors are independent and follow the fitted law."
    )
    return CovarianceRecord(matrix, undefined, description=description)


def bootstrap_record(results: Any, request: CovarianceRequest) -> CovarianceRecord:
    """Return the covariance of bootstrap replicates."""
    return results._bootstrap_covariance(**request.keywords)


def influence(results: NonNormalResults) -> tuple[Array, Array]:
    """Return each row's influence, (row, parameter), and the undefined parameters."""
    bread = results.model._valid_information(results.params)
    if bread not in _INFORMATION:
        raise ValueError(
            "The fitted law has no finite information matrix, so it has no sandwich "
            'covariance. Use cov_type="bootstrap", which can resample clusters or '
            "blocks."
        )
    rows, undefined = influence_rows(results._local, bread)
    if bread == "expected":
        correction = curvature_correction(results)
        rows[:, : len(correction)] = rows[:, : len(correction)] @ correction.T
    return rows, undefined


def robust_to(request: CovarianceRequest) -> str:
    """Say what a sandwich allows for."""
    keywords = request.keywords
    if request.cov_type == "HAC":
        kernel, lags = keywords["kernel"], keywords["maxlags"]
        return f"autocorrelation (HAC, {kernel} kernel, {lags} lags)"
    if request.cov_type == "cluster":
        counts = " and ".join(map(str, keywords["n_groups"]))
        return f"correlation within {counts} clusters"
    return f"errors that do not follow the fitted law ({request.cov_type})"


def sandwich_record(
    rows: Array,
    weights: Array,
    request: CovarianceRequest,
    n_params: int,
    undefined: Array | None = None,
    n_coef: int | None = None,
) -> CovarianceRecord:
    """Return the covariance of an estimate whose rows have the influences `rows`."""
    assert request.dependence is not None
    matrix, repaired = meat(rows, weights, request.dependence, n_params, n_coef)
    keywords, df_inference = request.keywords, None
    if undefined is None:
        undefined = np.zeros(len(matrix), dtype=bool)
    if request.cov_type == "cluster" and keywords["df_correction"]:
        df_inference = min(keywords["n_groups"]) - 1.0
    description = (
        f"Standard errors are robust to {robust_to(request)}. They do not remove any "
        "bias that a wrong law leaves in the estimates."
    )
    if repaired:
        description += _REPAIRS.get(request.cov_type, "")
    return CovarianceRecord(
        matrix,
        undefined,
        cov_type=request.cov_type,
        description=description,
        use_t=request.use_t,
        df_inference=df_inference,
        keywords=keywords,
    )


def _refuse_negative(
    model: RegressionModel, dependence: Dependence, kernel: str
) -> None:
    """Refuse a kernel under which OLS has no standard errors either."""
    assert dependence.lag_weights is not None
    sample, coef_map = model._regression.standard, model._regression.units.coef_map
    rows = (sample.exog * sample.endog).T @ coef_map.T
    if (np.diag(lagged(rows, sample.weights[0], dependence.lag_weights)) < 0).any():
        raise ValueError(
            f"The {kernel} kernel gives a negative variance on these data. The "
            'default, kernel="bartlett", never does.'
        )
