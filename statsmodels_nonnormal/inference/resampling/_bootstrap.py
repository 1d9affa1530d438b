"""The bootstrap of a fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._arguments import check_choice, check_count, reject_unknown_keywords
from ..._limits import MAX_REPLICATES
from ..._parallel import check_jobs
from ..._random import draw_seed
from ..._typing import Array, Seed
from ..._warnings import warn_caller
from ...data._columns import UserData
from ...problems._fit import Fit
from ...problems._linear import LinearProblem
from ...problems._records import Covariance
from . import _schemes
from ._replicates import BootstrapResults, Replicator, usable_draws

_KINDS = ("pairs", "residual", "parametric", "cluster", "block")
_KEYWORDS = ("nrep", "kind", "rng", "n_jobs", "progress", "groups", "block_length")
_ROWS_PER_EFFECT = 50
_TOLERATED = 0.05  # share of failed replicates that passes without a warning


def bootstrap(
    fit: Fit,
    nrep: int = 500,
    kind: str = "pairs",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    groups: UserData = None,
    block_length: int | None = None,
) -> BootstrapResults:
    """Refit to resampled data; the results' method has the arguments."""
    nrep = check_count("nrep", nrep, 2, MAX_REPLICATES)
    check_choice("kind", kind, _KINDS)
    check_jobs(n_jobs)
    if groups is not None and kind != "cluster":
        raise ValueError(f'groups goes with kind="cluster", not {kind!r}.')
    if block_length is not None and kind != "block":
        raise ValueError(f'block_length goes with kind="block", not {kind!r}.')
    if kind in ("residual", "parametric"):
        fit.problem.refuse_survey_weights(
            f"The {kind} bootstrap", 'kind="pairs" or "cluster"'
        )
        fit = fit.by_observation()
    problem, sample = fit.problem, fit.problem.regression.standard
    designs = [_holding_rows(fit)]
    shapes = (
        each.T - each.mean(axis=0)[:, None] for each in problem.regression.exog_shapes
    )
    for each in (
        sample.exog_scale,
        *(s / s.std(axis=1, keepdims=True) for s in shapes),
    ):
        if len(each):
            designs.append(np.vstack([np.ones(sample.nrows), each]))
    if kind == "pairs" and problem.nobs < _ROWS_PER_EFFECT * problem.n_effects:
        # Single rows would leave levels with too few, so whole levels are drawn.
        assert fit.design.absorb is not None
        kind, groups = (
            "cluster",
            fit.design.absorb[:, fit.design.absorb.max(axis=0).argmax()],
        )
    work = Replicator(
        fit.refitter(True),
        _scheme(fit, kind, groups, block_length),
        designs,
        problem.conditioner(problem.n_coef),
        problem.counts,
        draw_seed(rng),
    )
    found = BootstrapResults(
        problem.shown(usable_draws(work.run(nrep, n_jobs, progress)), np.nan),
        nrep,
        problem.shown(fit.params),
        problem.shown_names if fit.design.labelled else None,
        kind,
        partial(_acceleration, problem, work, n_jobs),
    )
    is_plain = not (
        fit.design.is_limited or fit.design.shape_names or problem.n_lines > 1
    )
    message = (
        f"{found.n_failed} of {found.nrep} bootstrap replicates failed: they did not "
        "converge, or lost a rare category of a regressor."
    )
    if kind not in ("residual", "parametric") and not problem.is_surveyed:
        other = "residual" if is_plain else "parametric"
        message += f' For the latter, kind="{other}" keeps the design.'
    if found.nrep - found.n_failed < 2:
        raise ValueError(message)
    if found.n_failed > _TOLERATED * found.nrep:
        warn_caller(message, ConvergenceWarning)
    return found


def _holding_rows(fit: Fit) -> Array:
    """Return the design of the rows that keep the coefficients finite."""
    data = fit.problem.regression
    if data.censoring is None:
        return data.standard.exog
    held = data.standard.exog * np.isfinite(data.censoring.ends).all(axis=0)
    return held if np.linalg.eigvalsh(held @ held.T)[0] > 1e-7 else data.standard.exog


def _acceleration(
    problem: LinearProblem, work: Replicator, n_jobs: int | None
) -> Array:
    return problem.shown(work.acceleration(n_jobs), np.nan)


def bootstrap_covariance(fit: Fit, keywords: dict[str, Any]) -> Covariance:
    reject_unknown_keywords(keywords, _KEYWORDS, "cov_kwds of cov_type='bootstrap'")
    found = covariance_of_draws(fit, bootstrap(fit, **keywords))
    # Estimates that are made later, such as a smearing factor, need the dependence.
    kept: dict[str, Any] = {}
    if keywords.get("kind") == "cluster":
        kept["groups"] = _cluster_codes(fit, keywords.get("groups"))
    elif keywords.get("kind") == "block":
        kept["block_length"] = _block_length(fit, keywords.get("block_length"))
    return replace(found, keywords=found.keywords | kept)


def covariance_of_draws(fit: Fit, found: BootstrapResults) -> Covariance:
    draws = np.asarray(found.params)[:, fit.problem.kept]
    gaps = np.nan_to_num(draws - draws.mean(axis=0)) / np.sqrt(len(draws) - 1)
    return Covariance.of(
        np.transpose(np.linalg.qr(gaps, mode="r")),
        np.isnan(draws[0]),
        description=f"Standard errors come from {found.nrep} replicates of the "
        f"{found.kind} bootstrap, of which {found.n_failed} failed.",
        keywords={"kind": found.kind, "nrep": found.nrep, "n_failed": found.n_failed},
    )


def _scheme(
    fit: Fit, kind: str, groups: UserData, length: int | None
) -> _schemes.Scheme:
    counts, nobs = fit.problem.counts, fit.problem.nobs
    if kind == "pairs":
        return _schemes.Pairs(counts)
    if kind == "cluster":
        return _schemes.Clusters(counts, _cluster_codes(fit, groups))
    if kind == "block":
        return _schemes.Blocks(counts, _block_length(fit, length))
    if kind == "parametric":
        return _schemes.Parametric(fit.predictive.sampling_distribution(), len(counts))
    fit.problem.refuse_limits("The residual bootstrap", 'kind="pairs" or "parametric"')
    if fit.design.shape_names:
        raise ValueError(
            "With shape_formulas the rows have no common residual distribution to "
            'resample. Use kind="pairs" or "parametric".'
        )
    if fit.problem.n_lines > 1:
        raise ValueError(
            "Regimes have no common residual distribution to resample. Use "
            'kind="pairs" or "parametric".'
        )
    scale = fit.row_scale()
    errors = fit.resid / scale / np.sqrt(1 - fit.problem.n_effects / nobs)
    return _schemes.Residuals(fit.fittedvalues, scale, errors)


def _block_length(fit: Fit, given: int | None) -> int:
    nobs = fit.problem.nobs
    length = max(round(nobs ** (1 / 3)), 2) if given is None else given
    return check_count("block_length", length, 1, nobs // 2)


def _cluster_codes(fit: Fit, groups: UserData) -> Array:
    known = fit.covariance.keywords.get("groups")
    labels = known if groups is None else fit.design.align(groups, "groups")
    if labels is None or labels.ndim > 1:
        raise ValueError('kind="cluster" needs groups: one label for each row.')
    codes = pd.factorize(labels)[0]
    if codes.max() < 1:
        raise ValueError("groups has a single cluster; at least two are needed.")
    return codes
