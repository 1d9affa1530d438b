"""Read ``cov_type`` and ``cov_kwds``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import kernel_dict, weights_bartlett

from ..._arguments import check_choice, check_count, reject_unknown_keywords
from ..._limits import MAX_REPLICATES
from ..._typing import Array
from ...data._columns import UserData
from ...problems._linear import LinearProblem
from ...problems._records import Covariance
from ._few_clusters import FewClusters, find_few_clusters
from ._leverages import POWERS, ClusterLeverages
from ._sandwich import Dependence, autocovariances, count_clusters

INFORMATION = {
    "observed": "the observed information",
    "expected": "the expected information",
    "opg": "the outer product of the scores",
}
_DEFAULT_CORRECTIONS: dict[str, bool | str] = {
    "HAC": False,
    "hac-panel": "hac",
    "hac-groupsum": "cluster",
}
_LEVERAGE_POWERS = {"HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}
_LAGS = ("maxlags", "kernel", "weights_func", "use_correction", "df_correction")
_KEYWORDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("nonrobust", *INFORMATION, *_LEVERAGE_POWERS, "bootstrap"), ()),
    "HAC": _LAGS,
    "hac-panel": (*_LAGS, "groups", "time"),
    "hac-groupsum": (*_LAGS, "time"),
    **dict.fromkeys(
        ("cluster", *POWERS), ("groups", "use_correction", "df_correction")
    ),
    "cluster-crv2": ("groups", "df_correction"),
}
_SPELLINGS = {name.lower(): name for name in _KEYWORDS}
_SPELLINGS |= {"nw-panel": "hac-panel", "nw-groupsum": "hac-groupsum"}
# What a result's own cov_kwds report besides their input.
_REPORTED = ("description", "adjust_df", "n_groups", "n_failed")
_ADJUSTMENTS = {
    "cluster": "",
    "cluster-crv2": " (Bell and McCaffrey's CR2)",
    "cluster-crv3": " (jackknife)",
    "cluster-jk": " (jackknife about its mean)",
}
_NO_JACKKNIFE = (
    " A coefficient that cannot be estimated without one of the clusters has no "
    "jackknife standard error."
)
_FIXED = 'the model option fixed={"sigma": ...} does that'
_REFUSED = dict.fromkeys(("fixed scale", "fixed_scale"), _FIXED)


@dataclass(frozen=True)
class CovarianceRequest:
    """A checked choice of covariance; a sandwich has a `dependence`.

    Attributes
    ----------
    few_clusters : FewClusters
        What the design alone shows about any clusters.
    leverages : ClusterLeverages, optional
        Those of least squares, under CR2 or the jackknife.
    """

    cov_type: str = "nonrobust"
    keywords: dict[str, Any] = field(default_factory=dict)
    use_t: bool = False
    dependence: Dependence | None = None
    few_clusters: FewClusters = field(default_factory=FewClusters)
    leverages: ClusterLeverages | None = None

    def labelled(self, found: Covariance) -> Covariance:
        """Return a covariance as the answer to this request, with its caveats."""
        found = replace(found, cov_type=self.cov_type, use_t=self.use_t)
        if self.leverages and POWERS[self.cov_type] == 1:
            lost, undefined = self.leverages.unidentified, found.undefined.copy()
            undefined[: len(lost)] |= lost
            found = found.with_remark(_NO_JACKKNIFE * bool(lost.any()))
            found = replace(found, undefined=undefined)
        return self.few_clusters.added_to(found)

    @property
    def between_rows(self) -> Dependence | None:
        """The dependence, if it is that of clusters or lags."""
        return (
            self.dependence if self.dependence and self.dependence.ties_rows else None
        )

    @property
    def of_dependence(self) -> CovarianceRequest:
        """The same request if it has clusters or lags, and otherwise the default."""
        return self if self.between_rows else CovarianceRequest()

    @property
    def robust_to(self) -> str:
        """What its sandwich allows for."""
        keywords = self.keywords
        if "maxlags" in keywords:
            kernel, lags = keywords["kernel"], keywords["maxlags"]
            return f"autocorrelation ({self.cov_type}, {kernel} kernel, {lags} lags)"
        if self.cov_type in _ADJUSTMENTS:
            counts = " and ".join(map(str, keywords["n_groups"]))
            return f"correlation within {counts} clusters{_ADJUSTMENTS[self.cov_type]}"
        return f"errors that do not follow the fitted distribution ({self.cov_type})"


def dependence_of(covariance: Covariance) -> Dependence | None:
    """Return the clusters of a covariance, or its lags with Bartlett's kernel."""
    keywords = covariance.keywords
    groups = keywords.get("groups")
    if "maxlags" in keywords:
        lags = weights_bartlett(keywords["maxlags"])
        return Dependence(lag_weights=lags, panels=groups, periods=keywords.get("time"))
    if groups is None:
        return None
    return Dependence(groups.reshape(len(groups), -1), corrected=True)


def read_request(
    problem: LinearProblem,
    cov_type: str,
    cov_kwds: dict[str, Any] | None,
    use_t: bool | None,
) -> CovarianceRequest:
    """Check the choice before any time goes into a fit.

    If `use_t` is None, only CR2 has the t distribution.
    """
    spelled = str(cov_type).lower()
    if spelled in _REFUSED:
        raise ValueError(f"cov_type={cov_type!r} is refused: {_REFUSED[spelled]}.")
    cov_type = _SPELLINGS.get(spelled, cov_type)
    check_choice("cov_type", cov_type, _KEYWORDS)
    if not isinstance(cov_kwds, Mapping | None):
        raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    given = {k: v for k, v in (cov_kwds or {}).items() if k not in _REPORTED}
    if (asked := given.pop("use_t", None)) is not None:
        use_t = bool(asked)
    use_t = cov_type == "cluster-crv2" if use_t is None else use_t
    if cov_type == "bootstrap":  # which checks its other keywords itself
        check_count("nrep", given.get("nrep", 2), 2, MAX_REPLICATES)
        request = CovarianceRequest(cov_type, given, use_t)
        if given.get("kind") != "cluster" or given.get("groups") is None:
            return request
        groups = _codes(problem, given["groups"], "groups")
        return replace(request, few_clusters=find_few_clusters(problem, groups))
    if given and not _KEYWORDS[cov_type]:
        raise TypeError(
            f"cov_type={cov_type!r} takes no cov_kwds, but got {next(iter(given))!r}. "
            'Did you mean cov_type="cluster", "HAC" or "bootstrap"?'
        )
    reject_unknown_keywords(
        given, _KEYWORDS[cov_type], f"cov_kwds of cov_type={cov_type!r}"
    )
    if cov_type in INFORMATION:
        problem.refuse_survey_weights(f"cov_type={cov_type!r}", "the default sandwich")
    if cov_type == "nonrobust" or cov_type in INFORMATION:
        return CovarianceRequest(cov_type, given, use_t)
    if problem.df_resid < 1:
        raise ValueError(f"cov_type={cov_type!r} needs more rows than parameters.")
    if cov_type in _ADJUSTMENTS:
        given, dependence = _read_clusters(problem, cov_type, **given)
    elif cov_type in _LEVERAGE_POWERS:
        power = _LEVERAGE_POWERS[cov_type]
        dependence = Dependence(corrected=cov_type == "HC1", leverage_power=power)
    else:
        given, dependence = _read_lags(problem, cov_type, **given)
    n_absorbed = problem.count_effects(dependence.groups)
    dependence = replace(dependence, n_absorbed=n_absorbed)
    if dependence.groups is None:
        return CovarianceRequest(cov_type, given, use_t, dependence)
    few, leverages = find_few_clusters(problem, dependence.groups), None
    if dependence.adjustment:
        codes = dependence.groups[:, 0]
        leverages = ClusterLeverages(problem.regression, codes, problem.n_lines)
    return CovarianceRequest(cov_type, given, use_t, dependence, few, leverages)


def _read_clusters(
    problem: LinearProblem,
    cov_type: str,
    groups: UserData = None,
    use_correction: bool = True,
    df_correction: bool | None = True,
) -> tuple[dict[str, Any], Dependence]:
    adjustment = cov_type if cov_type in POWERS else ""
    if groups is None:
        raise ValueError(
            f'cov_type="{cov_type}" needs cov_kwds={{"groups": ...}}: a column name, a '
            f"Series or an array{'' if adjustment else ', or two of them'}."
        )
    codes = _codes(problem, groups, "groups")
    if adjustment and codes.shape[1] > 1:
        raise ValueError(
            f'cov_type="{cov_type}" takes one column of groups. For two-way clusters '
            'use cov_type="cluster".'
        )
    known = *_KEYWORDS[cov_type], *_REPORTED
    keywords = {
        "groups": codes[:, 0] if codes.shape[1] == 1 else codes,
        "n_groups": [count_clusters(way, problem.counts) for way in codes.T],
        "use_correction": bool(use_correction),
        "df_correction": df_correction is None or bool(df_correction),
    }
    return {k: v for k, v in keywords.items() if k in known}, Dependence(
        groups=codes, corrected=bool(use_correction), adjustment=adjustment
    )


def _codes(problem: LinearProblem, given: UserData, name: str) -> Array:
    """Return codes for the labels of one or two columns; periods in order."""
    labels = problem.design.align(given, name)
    ways = [
        pd.factorize(way, name == "time")[0]
        for way in labels.reshape(len(labels), -1).T
    ]
    if min(count_clusters(way, problem.counts) for way in ways) < 2:
        unit = "period" if name == "time" else "cluster"
        raise ValueError(f"{name} has a single {unit}; at least two are needed.")
    return np.column_stack(ways).astype(np.int64)


def _read_lags(
    problem: LinearProblem,
    cov_type: str,
    maxlags: int | None = None,
    kernel: str | Callable[[int], Array] | None = None,
    weights_func: Callable[[int], Array] | None = None,
    use_correction: bool | str | None = None,
    df_correction: bool | None = True,
    **labels: Any,
) -> tuple[dict[str, Any], Dependence]:
    keywords, length = _read_panel(problem, cov_type, labels)
    if maxlags is None:  # Newey and West's rule
        maxlags = min(int(4 * (length / 100) ** (2 / 9)), length - 1)
    maxlags = check_count("maxlags", maxlags, 0)
    if maxlags >= problem.nobs:
        raise ValueError(
            f"maxlags={maxlags:,} needs more than the {problem.nobs:,} rows."
        )
    name, weights = _read_kernel(kernel, weights_func, maxlags)
    if use_correction is None:
        use_correction = _DEFAULT_CORRECTIONS[cov_type]
    if isinstance(use_correction, str):
        check_choice("use_correction", use_correction, ("hac", "cluster", "c", "clu"))
    by_clusters = str(use_correction).startswith("c")
    corrected: bool | str = "cluster" if by_clusters else bool(use_correction)
    keywords |= {"maxlags": maxlags, "kernel": name, "use_correction": corrected}
    if cov_type != "HAC":
        keywords["df_correction"] = df_correction is None or bool(df_correction)
    if name == "custom":
        keywords["weights_func"] = weights
    dependence = Dependence(
        None, weights, corrected, keywords.get("groups"), keywords.get("time")
    )
    if name != "bartlett":
        _refuse_negative(problem, dependence, name)
    return keywords, dependence


def _read_panel(
    problem: LinearProblem, cov_type: str, labels: dict[str, Any]
) -> tuple[dict[str, Any], int]:
    """Return the codes of units and periods, and the length of the longest series."""
    if cov_type == "HAC":
        return {}, problem.nobs
    found: dict[str, Any] = {}
    for name, given in labels.items():
        if given is not None:
            codes = _codes(problem, given, name)
            if codes.shape[1] > 1:
                raise ValueError(f"{name} must be one column for {cov_type}.")
            found[name] = codes[:, 0]
    if not found:
        wanted = '"time": ...' if cov_type == "hac-groupsum" else '"groups": ...'
        raise ValueError(f"cov_type={cov_type!r} needs cov_kwds={{{wanted}}}.")
    # As in statsmodels, a new unit begins wherever time starts again.
    units = (
        found["groups"]
        if "groups" in found
        else np.r_[0, np.cumsum(np.diff(found["time"]) < 0)]
    )
    n_units = count_clusters(units, problem.counts)
    if cov_type == "hac-groupsum":
        n_periods = int(found["time"].max()) + 1
        return found | {"n_groups": [n_units if n_units > 1 else n_periods]}, n_periods
    if n_units < 2:
        raise ValueError(
            "time never restarts, so the panel units cannot be inferred from it. Pass "
            "groups too, or sort the rows by unit and then by time."
        )
    length = int(np.bincount(units, problem.counts).max())
    return found | {"groups": units, "n_groups": [n_units]}, length


def _read_kernel(
    kernel: str | Callable[[int], Array] | None,
    weights_func: Callable[[int], Array] | None,
    maxlags: int,
) -> tuple[str, Array]:
    if kernel not in (None, "custom") and weights_func is not None:
        raise TypeError("kernel and weights_func are one option; give only one.")
    kernel = weights_func if weights_func is not None else kernel or "bartlett"
    if isinstance(kernel, str):
        check_choice("kernel", kernel, kernel_dict)
        kernel = kernel_dict[kernel]
    weights = np.asarray(kernel(maxlags) if callable(kernel) else kernel, dtype=float)
    if weights.shape != (maxlags + 1,) or not np.isfinite(weights).all():
        raise ValueError("kernel must return a finite weight for lags 0 to maxlags.")
    return next((k for k, v in kernel_dict.items() if v is kernel), "custom"), weights


def _refuse_negative(
    problem: LinearProblem, dependence: Dependence, kernel: str
) -> None:
    """Refuse a kernel under which OLS has no standard errors either."""
    data = problem.regression
    rows = (
        data.standard.exog * data.surveyed(data.standard.endog)
    ).T @ data.units.coef_map.T
    if (np.diag(autocovariances(rows, problem.counts, dependence)) < 0).any():
        raise ValueError(
            f"The {kernel} kernel gives a negative variance on these data. The "
            'default, kernel="bartlett", never does.'
        )
