"""Wald tests and intervals, alike on every statsmodels version and formula engine."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import patsy
from numpy.typing import ArrayLike
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ValueWarning

from .._arguments import check_alpha
from .._typing import Array, Restrictions
from .._warnings import warn_caller
from ..data._columns import constant_column
from ..data._inputs import PerRow
from ..problems._fit import Fit
from ..problems._linear import LinearProblem
from ..problems._problem import Problem
from ..problems._records import Covariance, square_root
from ..problems._satterthwaite import Satterthwaite

_SINGULAR = 1e-13  # a relative singular value that counts as zero


class Reference(NamedTuple):
    """The distribution of a Wald ratio: Student's t, or else the normal.

    With `satterthwaite` each contrast has its own `df`, which the ``of`` methods give.
    """

    use_t: bool
    df: float | Array
    satterthwaite: Satterthwaite | None = None

    def of(self, contrasts: Array | None) -> Reference:
        """Return that of some contrasts or gradients, (..., parameter)."""
        if self.satterthwaite is None:
            return self
        assert contrasts is not None
        return Reference(self.use_t, self.satterthwaite.df(contrasts))

    def of_params(self, count: int) -> Reference:
        """Return that of each of a fit's `count` parameters."""
        if self.satterthwaite is None:
            return self
        return Reference(self.use_t, self.satterthwaite.of_params(count))

    def of_line(self, fit: Fit, rows: PerRow) -> Reference:
        """Return that of the regression line at some rows."""
        if self.satterthwaite is None:
            return self
        return self.of(fit.line_gradient(rows))

    def pvalues(self, ratios: Array) -> Array:
        sizes = np.abs(ratios)
        return 2 * (stats.t.sf(sizes, self.df) if self.use_t else stats.norm.sf(sizes))

    def critical_value(self, alpha: float) -> float | Array:
        check_alpha(alpha)
        tail = alpha / 2
        return -(special.stdtrit(self.df, tail) if self.use_t else special.ndtri(tail))


def wald_intervals(params: Array, half: Array, domains: Array) -> Array:
    """Return intervals that are symmetric in the log or log odds where need be."""
    (low, high), value = domains.T[..., None], params[:, None]
    half = np.outer(half, [-1.0, 1.0])
    below, above = value - low, high - value
    with np.errstate(all="ignore"):
        odds = np.log(below / above) + half / below + half / above
        ends = [
            low + (high - low) * special.expit(odds),
            low + below * np.exp(half / below),
            high - above * np.exp(-half / above),
        ]
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    return np.select([has_low & has_high, has_low, has_high], ends, value + half)


def read_restrictions(given: Restrictions, names: list[str]) -> tuple[Array, Array]:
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


def contrast_root(fit: Fit, matrix: Array) -> Array:
    """Return a factor of the covariance of contrasts; NaN for those that have none."""
    kept, omitted = fit.problem.kept, fit.design.omitted
    undefined = (matrix[:, kept] != 0) @ fit.covariance.undefined
    if omitted is not None:
        lines = matrix[:, : fit.problem.n_shown_coef]
        estimable = omitted.identifies(
            lines.reshape(len(matrix), fit.problem.n_lines, -1)
        )
        undefined |= matrix[:, ~kept].any(axis=1) & ~estimable.all(axis=1)
    return np.where(undefined[:, None], np.nan, matrix[:, kept] @ fit.covariance.factor)


def whitened_restrictions(
    fit: Fit, matrix: Array, values: Array, cov_p: ArrayLike | None
) -> tuple[Array, Array]:
    """Restate restrictions as independent ones of unit variance."""
    if cov_p is not None:
        whiten = _whiten(matrix @ square_root(np.asarray(cov_p)), None)
    elif np.isnan(root := contrast_root(fit, matrix)).any():
        errors = fit.problem.shown(fit.covariance.bse, np.nan)
        lacking = np.array(fit.problem.shown_names)[
            np.isnan(errors) & matrix.any(axis=0)
        ]
        raise ValueError(
            "The restrictions involve a parameter without a standard error: "
            f"{', '.join(lacking)}. Unless it is omitted, use compare_lr_test."
        )
    else:
        whiten = _whiten(root, fit.covariance)
    if len(whiten) < len(matrix):
        warn_caller(
            f"The covariance of the {len(matrix)} restrictions has rank {len(whiten)}. "
            "Either some repeat others, or there are too few clusters or replicates "
            "for this test to be valid.",
            ValueWarning,
        )
    return whiten @ matrix, whiten @ values


def _whiten(root: Array, covariance: Covariance | None) -> Array:
    """Return W, with as many rows as the rank, for which W root is orthonormal."""
    scale = np.linalg.norm(root, axis=1)
    scale[scale == 0] = 1.0
    left, sizes, _ = np.linalg.svd(root / scale[:, None], full_matrices=False)
    rank = int(np.count_nonzero(sizes > _SINGULAR * len(root)))
    if covariance is not None and covariance.cov_type.startswith("cluster"):
        # A blend of clustered covariances hides how little each can tell.
        rank = min(rank, sum(covariance.keywords["n_groups"]) - 1)
    return (left[:, :rank] / sizes[:rank]).T / scale


def term_restrictions(
    problem: LinearProblem, skip_single: bool, combine: Sequence[str]
) -> list[tuple[str, Array]]:
    """Name a matrix for each term, over all regimes, and for each combination."""
    design, identity = problem.design, np.eye(len(problem.kept))
    lines = np.arange(problem.n_shown_coef).reshape(problem.n_lines, -1)
    terms = {
        k: lines[:, own].ravel().tolist() for k, own in design.term_columns().items()
    }
    if len(identity) > lines.size:
        first = len(identity) - problem.n_slopes
        further = [("selection", "exog_selection"), ("scale", "exog_scale")]
        if "exog_selection" in design.blocks:  # which follows rho
            first = len(identity) - problem.n_scale - len(design.names(further[0][1]))
        if isinstance(problem, Problem):
            further += [
                (each.name, f"exog_shapes.{key}")
                for key in problem.spec.shape_widths
                for each in problem.spec.moving
                if key in (each.name, each.kind)
            ]
        for label, block in further:
            for name, own in design.term_columns(block).items():
                terms[f"{label}.{name}"] = [first + j for j in own]
            first += len(design.names(block))
    terms = {name: [j for j in own if problem.kept[j]] for name, own in terms.items()}
    terms = {name: own for name, own in terms.items() if own}
    tests = [(k, identity[own]) for k, own in terms.items() if len(own) > skip_single]
    for part in combine:
        own = [j for name, each in terms.items() if part in name for j in each]
        if not own:
            raise ValueError(f"No term contains {part!r}: {', '.join(terms)}.")
        tests.append((part, identity[own]))
    return tests


def slopes_f_test(fit: Fit, df_denom: float) -> tuple[float, float]:
    """Test that the line is flat; NaN if the covariance cannot tell of all slopes."""
    problem = fit.problem
    if problem.n_lines > 1 or (fit.design.rows is None and "level" not in fit.known):
        raise AttributeError(
            "The overall F test needs a single regression line, and the rows "
            "that remove_data() drops. Use wald_test_terms."
        )
    matrix = np.eye(problem.n_coef, len(fit.params))
    if level := fit.remember("level", partial(_level, problem)):
        column, shares = level
        matrix[:, column] -= shares / shares[column]
        matrix = np.delete(matrix, column, axis=0)
    if not len(matrix) or (matrix != 0).any(axis=0) @ fit.covariance.undefined:
        return np.nan, np.nan
    whiten = _whiten(matrix @ fit.covariance.factor, fit.covariance)
    if len(whiten) < len(matrix):
        return np.nan, np.nan
    statistic = float(((whiten @ (matrix @ fit.params)) ** 2).mean())
    if fit.covariance.satterthwaite is not None:
        statistic, df_denom = hotelling_f(fit, whiten @ matrix, statistic)
    return statistic, float(special.fdtrc(len(matrix), df_denom, statistic))


def hotelling_f(fit: Fit, matrix: Array, statistic: float) -> tuple[float, float]:
    """Return the F statistic under CR2, and its denominator's degrees of freedom.

    `statistic` is Wald's over the number of restrictions. Both are NaN if the clusters
    are too few for so many restrictions.
    """
    assert fit.covariance.satterthwaite is not None
    wishart = fit.covariance.satterthwaite.joint_df(matrix)
    df_denom = wishart - len(matrix) + 1
    return (statistic * df_denom / wishart, df_denom) if df_denom > 0 else (np.nan,) * 2


def _level(problem: LinearProblem) -> tuple[int, Array] | None:
    """Return the coefficients that give a constant, after the chief of the columns."""
    if not problem.design.k_constant:
        return None
    exog = problem.columns(problem.design)
    if (column := constant_column(exog)) is not None:
        return column, np.eye(problem.n_coef)[column]
    shares = np.linalg.lstsq(exog, np.ones(len(exog)), None)[0]  # as dummies do
    return int(np.argmax(np.abs(shares * exog).sum(axis=0))), shares
