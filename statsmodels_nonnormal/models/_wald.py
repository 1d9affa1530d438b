"""Wald tests that are alike on every statsmodels version and formula engine."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults
from statsmodels.tools.sm_exceptions import ValueWarning

from .._arguments import check_choice
from .._compat import SPEC_ATTRIBUTE
from .._typing import Array
from ..data._columns import constant_column

_SINGULAR = 1e-13  # an eigenvalue of a correlation matrix that counts as zero


class WaldMethods(GenericLikelihoodModelResults):
    """Tests of linear restrictions."""

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions such as ``"x = 1, z = x"``, a matrix R, or a pair (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the result's.
        use_t : bool, optional
            Refer to the t rather than the normal law. The default is the result's.
        """
        return super().t_test(self._restrictions(r_matrix), cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions jointly. The test does not depend on units.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`.
        invcov : array_like, optional
            The inverse of the covariance of the restrictions.
        use_f : bool, optional
            Refer to the F rather than the chi-square law. The default is `use_t`.
        df_constraints : int, optional
            The degrees of freedom, if not the rank of the restrictions.
        scalar : bool
            False gives the statistic as a 1 by 1 array.
        """
        matrix, values = self._restrictions(r_matrix)
        if invcov is None:
            invcov, rank = self._precision(matrix, cov_p)
            df_constraints = df_constraints or rank
        return super().wald_test(
            (matrix, values), None, invcov, use_f, df_constraints, scalar
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test that each term of the formula, or each column, has no effect.

        Terms of the scale model follow as ``scale.<term>``. The parameters of the
        error law are left out, since zero is no null for most of them.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have one parameter.
        extra_constraints : list of tuple, optional
            Further tests, each a name and restrictions as in `t_test`.
        combine_terms : list of str, optional
            For each string, test all terms whose names contain it together.
        scalar : bool
            As in `wald_test`.
        """
        terms, identity = self._term_positions(), np.eye(len(self.params))
        tests = [
            (name, identity[own])
            for name, own in terms.items()
            if len(own) > 1 or not skip_single
        ]
        for part in combine_terms or ():
            own = [j for name, each in terms.items() if part in name for j in each]
            if not own:
                raise ValueError(f"No term contains {part!r}: {', '.join(terms)}.")
            tests.append((part, identity[own]))
        tests += extra_constraints or ()
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * self.use_t]
        rows = []
        for _, restrictions in tests:
            test = self.wald_test(restrictions, scalar=scalar)
            counts = (test.df_num, test.df_denom) if self.use_t else (test.df_denom,)
            rows.append([test.statistic, test.pvalue[()], *map(int, counts)])
        table = pd.DataFrame(rows, [name for name, _ in tests], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: list[str] | None = None,
    ) -> Any:
        """Compare all pairs of levels of a categorical term.

        Parameters
        ----------
        term_name : str
            The term, such as ``"C(g)"``.
        method : str
            The correction for multiple tests, as in statsmodels' ``multipletests``.
        alpha : float
            The level of the tests.
        factor_labels : list of str, optional
            Names for the levels.
        """
        if getattr(self.model.data, SPEC_ATTRIBUTE, None) is None:
            raise ValueError(
                "t_test_pairwise needs one regression line, from a formula with no "
                "dropped columns. Give the contrasts to t_test."
            )
        check_choice("term_name", term_name, self.model.design.term_columns())
        return super().t_test_pairwise(term_name, method, alpha, factor_labels)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for the null that the regression line is flat."""
        return self._test_of_slopes()[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._test_of_slopes()[1]

    def _test_of_slopes(self) -> tuple[float, float]:
        model, count = self.model, len(self.model.design.coef_names)
        if model._n_coefficients != count or model.exog is None:
            raise AttributeError(
                "The overall F test needs a single regression line, and the rows "
                "that remove_data() drops. Use wald_test_terms."
            )
        matrix = np.eye(count, len(self.params))
        if self.k_constant:
            level = constant_column(model.exog)
            if level is None:  # the constant is a sum of columns, as dummies are
                shares = np.linalg.lstsq(model.exog, np.ones(len(model.exog)), None)[0]
                level = int(np.argmax(np.abs(shares * model.exog).sum(axis=0)))
                matrix[:, level] -= shares / shares[level]
            matrix = np.delete(matrix, level, axis=0)
        if not len(matrix):
            return np.nan, np.nan
        test = self.wald_test(matrix, use_f=True)
        return float(test.statistic), float(test.pvalue)

    def _term_positions(self) -> dict[str, list[int]]:
        """Map each term to its parameters, in all regimes if there are several."""
        model = self.model
        lines = np.arange(model._n_coefficients).reshape(
            -1, len(model.design.coef_names)
        )
        lines = getattr(model, "_coefficient_positions", lines)
        terms = {
            name: lines[:, columns].ravel().tolist()
            for name, columns in model.design.term_columns().items()
        }
        if len(self.params) > lines.size:
            first = len(self.params) - len(model.design.scale_names)
            for name, columns in model.design.term_columns("exog_scale").items():
                terms[f"scale.{name}"] = [first + j for j in columns]
        return {name: own for name, own in terms.items() if own}

    def _restrictions(self, given: Any) -> tuple[Array, Array]:
        """Parse with patsy, which unlike formulaic reads names such as ``x:z``."""
        import patsy

        names = list(self.model.exog_names)
        if isinstance(given, str) and not any("`" in name for name in names):
            given = given.replace("`", "")
        if isinstance(given, np.ndarray) and given.shape[-1:] != (len(names),):
            raise ValueError(
                f"r_matrix needs a column for each of the {len(names)} parameters, "
                "those of the error law too. In place of anova_lm, use wald_test_terms."
            )
        try:
            parsed = patsy.DesignInfo(names).linear_constraint(given)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"Cannot read the restrictions on the {len(names)} parameters "
                f"{', '.join(names[:20])}: {error}"
            ) from None
        return parsed.coefs, parsed.constants

    def _precision(self, matrix: Array, cov_p: Any) -> tuple[Array, int]:
        """Return the inverse and rank of the covariance of some restrictions."""
        covariance = np.asarray(self.cov_params(r_matrix=matrix, cov_p=cov_p))
        if np.isnan(covariance).any():
            lacking = np.isnan(self.bse) & matrix.any(axis=0)
            raise ValueError(
                "The restrictions involve a parameter without a standard error: "
                f"{', '.join(np.array(self.model.exog_names)[lacking])}. Use "
                "compare_lr_test."
            )
        spread = np.sqrt(np.diag(covariance))
        spread[spread == 0] = 1.0
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        kept = values > _SINGULAR * len(values)
        # A blend of several clustered covariances hides how little each can tell.
        if cov_p is None and "n_groups" in self.cov_kwds:
            kept[: -(sum(self.cov_kwds["n_groups"]) - 1)] = False
        if not kept.all():
            warnings.warn(
                f"The covariance of the {len(kept)} restrictions has rank "
                f"{kept.sum()}. Either some repeat others, or there are too few "
                "clusters or replicates for this test to be valid.",
                ValueWarning,
                stacklevel=3,
            )
        root = vectors[:, kept] / np.sqrt(values[kept]) / spread[:, None]
        return root @ root.T, int(kept.sum())
