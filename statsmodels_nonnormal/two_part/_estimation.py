"""Join the fit of the positive rows to the probit: covariance, and check of means."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..diagnostics.independence._recorded_means import compare_means
from ..inference.covariance._covariance import robust_if_surveyed
from ..inference.covariance._joint import dependence_behind, joint_root
from ..inference.covariance._request import CovarianceRequest
from ..inference.resampling._bootstrap import bootstrap_covariance
from ..problems._fit import Fit
from ..problems._records import Covariance, search_settings, square_root
from ._fit import TwoPartFit, TwoPartRecord
from ._problem import TwoPartProblem
from ._targets import TwoPartTarget

_COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "bootstrap")


def check_cov_type(request: CovarianceRequest) -> None:
    if request.cov_type not in _COV_TYPES:
        raise ValueError(
            f"two_part cannot take cov_type={request.cov_type!r}. Use one of "
            f"{', '.join(map(repr, _COV_TYPES))}. For time series, the bootstrap takes "
            'cov_kwds={"kind": "block"}.'
        )
    if request.cov_type == "bootstrap":
        check_bootstrap_kind(request.keywords.get("kind", "pairs"))


def check_bootstrap_kind(kind: str) -> None:
    if kind in ("residual", "parametric"):
        raise ValueError(
            f'two_part cannot take the bootstrap of kind="{kind}", which would keep '
            'the zeros as they are. Use "pairs", "cluster" or "block".'
        )


def for_positive_rows(
    problem: TwoPartProblem, request: CovarianceRequest
) -> tuple[str, dict[str, Any]]:
    """Return ``cov_type`` and ``cov_kwds`` for the fit of the positive part."""
    if request.cov_type == "bootstrap":  # which must redraw both parts together
        return "nonrobust", {}
    keywords = dict(request.keywords)
    if "groups" in keywords:
        keywords["groups"] = keywords["groups"][problem.positions]
    return request.cov_type, keywords


def join_parts(
    problem: TwoPartProblem, positive: Fit, request: CovarianceRequest
) -> TwoPartFit:
    """Return the fit of both parts, with its covariance and its findings."""
    probit, jacobian = problem.probit_fit, 0.0
    params = np.r_[positive.params, problem.to_selection @ probit.coef]
    if (undone := problem.transformation) is not None:
        slopes = undone.slope(positive.design.endog)
        jacobian = -positive.problem.regression.plain.weights[0] @ np.log(slopes)
    record = TwoPartRecord(
        params=params,
        covariance=Covariance.unknown(len(params)),
        probit_llf=probit.llf,
        probit_converged=probit.converged,
        log_jacobian=float(jacobian),
        means=np.empty(0),
        **search_settings(positive.record.fit_options),
    )
    fit = TwoPartFit(problem, record, positive)
    if request.cov_type == "bootstrap":
        covariance = bootstrap_covariance(fit, request.keywords)
    else:
        covariance = _joint_covariance(fit, robust_if_surveyed(problem, request))
    undefined = np.pad(positive.covariance.undefined, (0, len(probit.coef)))
    covariance = replace(
        covariance,
        undefined=covariance.undefined | undefined,
        cov_type=request.cov_type,
        use_t=request.use_t,
    )
    if request.cov_type == "bootstrap":
        positive = positive.with_record(covariance=_of_positive_part(fit, covariance))
    record = replace(record, covariance=covariance)
    return _with_findings(TwoPartFit(problem, record, positive))


def _of_positive_part(fit: TwoPartFit, whole: Covariance) -> Covariance:
    count, keywords = fit.problem.n_positive_params, dict(whole.keywords)
    if "groups" in keywords:
        keywords["groups"] = keywords["groups"][fit.problem.positions]
    return whole.with_root(
        whole.factor[:count], undefined=whole.undefined[:count], keywords=keywords
    )


def _joint_covariance(fit: TwoPartFit, request: CovarianceRequest) -> Covariance:
    """Keep the positive part's own covariance, and add the probit's to it."""
    problem, own = fit.problem, fit.positive.covariance
    if (dependence := request.dependence) is None:
        # The likelihood is a product of the parts', so their scores are uncorrelated.
        probit = problem.to_selection @ square_root(problem.probit_fit.inverse)
        source = "come from the observed information"
        root = linalg.block_diag(own.factor, probit)
    else:
        influences = fit.influences(dependence.leverage_power)
        count = len(problem.selection_names)
        root = joint_root(own.factor, influences, problem.counts, dependence, count)
        source = f"are robust to {request.robust_to}"
        if request.between_rows is None:
            source = f"are robust ({request.cov_type})"
    keywords = request.keywords
    by_groups = keywords.get("df_correction")
    return Covariance.of(
        root,
        description=f"The standard errors of the probit {source}.",
        df_inference=min(keywords["n_groups"]) - 1.0 if by_groups else None,
        keywords=keywords,
    )


def _with_findings(fit: TwoPartFit) -> TwoPartFit:
    """Compare the predicted means with the least-squares line of the response."""
    problem, rows, data = fit.problem, fit.rows(), fit.problem.regression
    names, columns = list(problem.column_names), problem.columns(rows)
    others = [name not in names for name in problem.selection_names]
    names += [name for name in problem.selection_names if name not in names]
    dependence = dependence_behind(fit.covariance)
    comparison = compare_means(
        fit.design.endog,
        np.hstack([columns, problem.selection_columns(rows)[:, others]]),
        TwoPartTarget("mean", None).values(fit, rows),
        problem.counts,
        data.surveyed(np.ones(len(columns))),
        dependence if dependence.ties_rows else None,
    )
    caveats = [
        "The predicted means contradict the recorded response. "
        f"{comparison.describe(names)} So the model does not describe these data, and "
        "its marginal effects may be biased. Try other regressors, such as squares or "
        "interactions, or another transformation of the response. OLS estimates "
        "effects on the response without any distribution."
    ]
    return fit.with_record(
        caveats=caveats * comparison.is_contradicted,
        means=np.array([comparison.recorded[0], comparison.predicted[0]]),
    )
