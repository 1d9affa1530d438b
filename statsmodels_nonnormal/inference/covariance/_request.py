"""Read ``cov_type`` and ``cov_kwds``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import kernel_dict, weights_bartlett

from ..._arguments import check_choice, check_count, reject_unknown_keywords
from ..._limits import MAX_REPLICATES
from ...problems._linear import LinearProblem
from ...problems._records import Covariance
from ._sandwich import Dependence, count_clusters, lagged

INFORMATION = {
    "observed": "the observed information",
    "expected": "the expected information",
    "opg": "the outer product of the scores",
}
_KEYWORDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("nonrobust", *INFORMATION, "HC0", "HC1"), ()),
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


@dataclass(frozen=True)
class CovarianceRequest:
    """A checked choice of covariance; a sandwich has a `dependence`."""

    cov_type: str = "nonrobust"
    keywords: dict[str, Any] = field(default_factory=dict)
    use_t: bool = False
    dependence: Dependence | None = None

    @property
    def between_rows(self) -> Dependence | None:
        """The dependence, if it is that of clusters or lags."""
        return (
            self.dependence if self.dependence and self.dependence.ties_rows else None
        )

    @property
    def robust_to(self) -> str:
        """What its sandwich allows for."""
        keywords = self.keywords
        if self.cov_type == "HAC":
            kernel, lags = keywords["kernel"], keywords["maxlags"]
            return f"autocorrelation (HAC, {kernel} kernel, {lags} lags)"
        if self.cov_type == "cluster":
            counts = " and ".join(map(str, keywords["n_groups"]))
            return f"correlation within {counts} clusters"
        return f"errors that do not follow the fitted distribution ({self.cov_type})"


def dependence_of(covariance: Covariance) -> Dependence | None:
    """Return the clusters of a covariance, or its lags with Bartlett's kernel."""
    keywords = covariance.keywords
    if "groups" in keywords:
        groups = keywords["groups"]
        return Dependence(groups.reshape(len(groups), -1), corrected=True)
    if "maxlags" in keywords:
        return Dependence(lag_weights=weights_bartlett(keywords["maxlags"]))
    return None


def read_request(
    problem: LinearProblem, cov_type: str, cov_kwds: dict[str, Any] | None, use_t: bool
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
        given, dependence = _read_clusters(problem, **given)
    elif cov_type == "HAC":
        given, dependence = _read_lags(problem.nobs, **given)
        if given["kernel"] != "bartlett":
            _refuse_negative(problem, dependence, given["kernel"])
    elif cov_type in ("HC0", "HC1"):
        dependence = Dependence(corrected=cov_type == "HC1")
    if dependence and problem.df_resid < 1:
        raise ValueError(f"cov_type={cov_type!r} needs more rows than parameters.")
    return CovarianceRequest(cov_type, given, use_t, dependence)


def _read_clusters(
    problem: LinearProblem,
    groups: Any = None,
    use_correction: bool = True,
    df_correction: bool | None = True,
) -> tuple[dict[str, Any], Dependence]:
    if groups is None:
        raise ValueError(
            'cov_type="cluster" needs cov_kwds={"groups": ...}: a column name, a '
            "Series or an array, or two of them."
        )
    labels = problem.design.align(groups, "groups")
    ways = [pd.factorize(way)[0] for way in labels.reshape(len(labels), -1).T]
    counts = [count_clusters(way, problem.counts) for way in ways]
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


def _refuse_negative(
    problem: LinearProblem, dependence: Dependence, kernel: str
) -> None:
    """Refuse a kernel under which OLS has no standard errors either."""
    assert dependence.lag_weights is not None
    sample, coef_map = problem.regression.standard, problem.regression.units.coef_map
    rows = (sample.exog * sample.endog).T @ coef_map.T
    if (np.diag(lagged(rows, sample.weights[0], dependence.lag_weights)) < 0).any():
        raise ValueError(
            f"The {kernel} kernel gives a negative variance on these data. The "
            'default, kernel="bartlett", never does.'
        )
