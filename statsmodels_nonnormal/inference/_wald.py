"""Wald tests and intervals, alike on every statsmodels version and formula engine."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import patsy
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ValueWarning

from .._arguments import check_alpha
from .._typing import Array
from .._warn import warn_caller
from ..data._columns import constant_column
from ..problems._linear import LinearProblem

_SINGULAR = 1e-13  # an eigenvalue of a correlation matrix that counts as zero


class Reference(NamedTuple):
    """The distribution of a Wald ratio: Student's t, or else the normal."""

    use_t: bool
    df: float

    def pvalues(self, ratios: Array) -> Array:
        sizes = np.abs(ratios)
        return 2 * (stats.t.sf(sizes, self.df) if self.use_t else stats.norm.sf(sizes))

    def critical_value(self, alpha: float) -> float:
        check_alpha(alpha)
        tail = alpha / 2
        return -float(
            special.stdtrit(self.df, tail) if self.use_t else special.ndtri(tail)
        )


def wald_intervals(params: Array, half: Array, domains: Array) -> Array:
    """Return intervals that are symmetric in the log or log odds where need be."""
    (low, high), value = domains.T[..., None], params[:, None]
    half = np.outer(half, [-1.0, 1.0])
    with np.errstate(all="ignore"):
        positive = value * np.exp(half / value)
        fraction = special.expit(special.logit(value) + half / (value * (1 - value)))
    return np.where(low < 0, value + half, np.where(high > 1, positive, fraction))


def read_restrictions(given: Any, names: list[str]) -> tuple[Array, Array]:
    """Parse with patsy, which unlike formulaic reads names such as ``x:z``."""
    if isinstance(given, str) and not any("`" in name for name in names):
        given = given.replace("`", "")
    if isinstance(given, np.ndarray) and given.shape[-1:] != (len(names),):
        raise ValueError(
            f"r_matrix needs a column for each of the {len(names)} parameters, those "
            "of the errors too. In place of anova_lm, use wald_test_terms."
        )
    try:
        parsed = patsy.DesignInfo(names).linear_constraint(given)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"Cannot read the restrictions on the {len(names)} parameters "
            f"{', '.join(names[:20])}: {error}"
        ) from None
    return parsed.coefs, parsed.constants


def precision(covariance: Array, n_groups: Sequence[int] | None) -> tuple[Array, int]:
    """Return the inverse and rank of the covariance of some restrictions."""
    spread = np.sqrt(np.diag(covariance))
    spread[spread == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    kept = values > _SINGULAR * len(values)
    if n_groups:  # a blend of clustered covariances hides how little each can tell
        kept[: 1 - sum(n_groups)] = False
    if not kept.all():
        warn_caller(
            f"The covariance of the {len(kept)} restrictions has rank {kept.sum()}. "
            "Either some repeat others, or there are too few clusters or replicates "
            "for this test to be valid.",
            ValueWarning,
        )
    root = vectors[:, kept] / np.sqrt(values[kept]) / spread[:, None]
    return root @ root.T, int(kept.sum())


def term_restrictions(
    problem: LinearProblem, skip_single: bool, combine: Sequence[str]
) -> list[tuple[str, Array]]:
    """Name a matrix for each term, over all regimes, and for each combination."""
    design, identity = problem.design, np.eye(len(problem.names))
    lines = np.arange(problem.n_coef).reshape(problem.n_lines, -1)
    terms = {
        k: lines[:, own].ravel().tolist() for k, own in design.term_columns().items()
    }
    if len(identity) > problem.n_coef:
        first = len(identity) - problem.n_scale
        for name, own in design.term_columns("exog_scale").items():
            terms[f"scale.{name}"] = [first + j for j in own]
    terms = {name: own for name, own in terms.items() if own}
    tests = [(k, identity[own]) for k, own in terms.items() if len(own) > skip_single]
    for part in combine:
        own = [j for name, each in terms.items() if part in name for j in each]
        if not own:
            raise ValueError(f"No term contains {part!r}: {', '.join(terms)}.")
        tests.append((part, identity[own]))
    return tests


def slope_restrictions(problem: LinearProblem) -> Array:
    """Return the restrictions under which the regression line is flat."""
    if problem.n_lines > 1 or problem.design.rows is None:
        raise AttributeError(
            "The overall F test needs a single regression line, and the rows "
            "that remove_data() drops. Use wald_test_terms."
        )
    exog, matrix = problem.design.exog, np.eye(problem.n_coef, len(problem.names))
    if not problem.design.k_constant:
        return matrix
    level = constant_column(exog)
    if level is None:  # the constant is a sum of columns, as dummies are
        shares = np.linalg.lstsq(exog, np.ones(len(exog)), None)[0]
        level = int(np.argmax(np.abs(shares * exog).sum(axis=0)))
        matrix[:, level] -= shares / shares[level]
    return np.delete(matrix, level, axis=0)
