"""The methods of a result that test restrictions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import ContrastResults, WaldTestResults
from statsmodels.tools.sm_exceptions import ValueWarning

from .._arguments import check_choice
from .._compat import SPEC_ATTRIBUTE
from .._typing import Restrictions
from .._warnings import warn_caller
from ..inference import _wald
from ._base import ResultsBase


class WaldMethods(ResultsBase):
    """Wald tests of linear restrictions."""

    def t_test(
        self,
        r_matrix: Restrictions,
        cov_p: ArrayLike | None = None,
        use_t: bool | None = None,
    ) -> ContrastResults:
        """Test linear restrictions one by one.

        Under "cluster-crv2" the test's ``df_denom`` has Satterthwaite's degrees of
        freedom of each.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions such as ``"x = 1, z = x"``, a matrix R, or a pair (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the result's.
        use_t : bool, optional
            Refer to the t rather than the normal distribution. The default is the
            result's.
        """
        restrictions = _wald.read_restrictions(r_matrix, self._fit.problem.shown_names)
        found = super().t_test(restrictions, cov_p, use_t)
        is_own = cov_p is None and self._fit.covariance.satterthwaite is not None
        if not (is_own and found.distribution == "t"):
            return found
        df = np.squeeze(
            self._reference.of(restrictions[0][:, self._fit.problem.kept]).df
        )
        return ContrastResults(
            effect=found.effect, t=found.tvalue, sd=found.sd, df_denom=df[()]
        )

    def wald_test(
        self,
        r_matrix: Restrictions,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions jointly. The test does not depend on units.

        Under "cluster-crv2" the F test is Pustejovsky and Tipton's approximation by
        Hotelling's T-squared.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`.
        invcov : array_like, optional
            The inverse of the covariance of the restrictions.
        use_f : bool, optional
            Refer to the F rather than the chi-square distribution. The default is
            `use_t`.
        df_constraints : int, optional
            The degrees of freedom, if not the rank of the restrictions.
        scalar : bool
            False gives the statistic as a 1 by 1 array.
        """
        matrix, values = _wald.read_restrictions(
            r_matrix, self._fit.problem.shown_names
        )
        is_own = cov_p is None and invcov is None and df_constraints is None
        if invcov is None:
            matrix, values = _wald.whitened_restrictions(
                self._fit, matrix, values, cov_p
            )
            invcov = np.eye(len(matrix))
        found = super().wald_test(
            (matrix, values), None, invcov, use_f, df_constraints, scalar
        )
        fit = self._fit
        if not (is_own and fit.covariance.satterthwaite and found.distribution == "F"):
            return found
        statistic, df = _wald.hotelling_f(
            fit, matrix[:, fit.problem.kept], found.fvalue
        )
        if np.isnan(df):
            warn_caller(
                f"The clusters are too few to test {len(matrix)} restrictions jointly "
                "under CR2, so the p-value is NaN. Test fewer at once.",
                ValueWarning,
            )
        return ContrastResults(F=statistic, df_denom=df, df_num=found.df_num)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test that each term of the formula, or each column, has no effect.

        Terms of the scale model follow as ``scale.<term>``. The parameters of the
        error distribution are left out, since zero is no null for most of them.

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
        tests = _wald.term_restrictions(
            self._fit.problem, skip_single, combine_terms or ()
        )
        tests += extra_constraints or ()
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * self.use_t]
        rows = []
        for _, restrictions in tests:
            test = self.wald_test(restrictions, scalar=scalar)
            counts = [test.df_num, test.df_denom] if self.use_t else [test.df_denom]
            counts = [int(each) if each % 1 == 0 else each for each in counts]
            rows.append([test.statistic, test.pvalue[()], *counts])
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
        check_choice("term_name", term_name, self._fit.design.term_columns())
        return super().t_test_pairwise(term_name, method, alpha, factor_labels)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for the null that the regression line is flat."""
        return _wald.slopes_f_test(self._fit, self.df_resid_inference)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return _wald.slopes_f_test(self._fit, self.df_resid_inference)[1]
