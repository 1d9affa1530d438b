"""The methods of a result that give covariances."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults

from .._typing import Array, Labelled, Restrictions, Seed
from .._warnings import warn_caller
from ..data._columns import UserData
from ..diagnostics.independence._assumptions import AssumptionWarning
from ..inference import _wald
from ..inference.covariance._request import read_request
from ..inference.resampling._bootstrap import bootstrap
from ..inference.resampling._replicates import BootstrapResults
from ..problems._fit import Fit
from ._base import ResultsBase


class CovarianceMethods(ResultsBase):
    """Sandwiches, information matrices and the bootstrap."""

    def cov_params(
        self,
        r_matrix: Restrictions | None = None,
        column: ArrayLike | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Labelled:
        """Return the covariance of the parameters, or of contrasts `r_matrix`.

        The full matrix treats a parameter without a standard error as known. A
        contrast that involves one has the variance NaN.
        """
        if (
            r_matrix is None
            or cov_p is not None
            or scale is not None
            or column is not None
        ):
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        sides = [
            np.asarray(each, float)
            for each in (r_matrix, r_matrix if other is None else other)
        ]
        left, right = (
            _wald.contrast_root(self._fit, np.atleast_2d(each)).reshape(
                *each.shape[:-1], -1
            )
            for each in sides
        )
        return left @ right.T

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> LikelihoodModelResults:
        """Return a copy of the result with another covariance, without a new fit.

        Parameters
        ----------
        cov_type : str
            Any that ``fit`` takes.
        use_t : bool, optional
            Refer to the t and F distributions. The default is the result's, and
            True for "cluster-crv2".
        **cov_kwds
            What ``fit`` takes as ``cov_kwds``, such as ``groups`` or ``maxlags``.
        """
        self._fit.design.kept_rows()
        use_t = (self.use_t or None) if use_t is None else bool(use_t)
        request = read_request(self._fit.problem, cov_type, cov_kwds, use_t)
        return self._with_new_covariance(self._with_covariance(request))

    def _with_new_covariance(self, fit: Fit) -> LikelihoodModelResults:
        if fit.covariance.caveat:
            warn_caller(fit.covariance.caveat, AssumptionWarning)
        return type(self)(self.model, fit)

    def _get_robustcov_results(
        self, cov_type: str = "nonrobust", use_self: bool = True, **options: Any
    ) -> None:
        """Change the covariance in place, as statsmodels' own tools expect."""
        self.__dict__ = dict(vars(self.get_robustcov_results(cov_type, **options)))

    @property
    def cov_HC0(self) -> Array:
        """The sandwich covariance."""
        return self.get_robustcov_results("HC0").cov_params()

    @property
    def cov_HC1(self) -> Array:
        """The sandwich covariance, times the observations over `df_resid`."""
        return self.get_robustcov_results("HC1").cov_params()

    @property
    def HC0_se(self) -> Array:
        """The standard errors from `cov_HC0`."""
        return self.get_robustcov_results("HC0").bse

    @property
    def HC1_se(self) -> Array:
        """The standard errors from `cov_HC1`."""
        return self.get_robustcov_results("HC1").bse

    @property
    def cov_HC2(self) -> Array:
        """The sandwich covariance, with the leverages of least squares as in HC2."""
        return self.get_robustcov_results("HC2").cov_params()

    @property
    def HC2_se(self) -> Array:
        """The standard errors from `cov_HC2`."""
        return self.get_robustcov_results("HC2").bse

    @property
    def cov_HC3(self) -> Array:
        """The sandwich covariance, with the leverages of least squares as in HC3."""
        return self.get_robustcov_results("HC3").cov_params()

    @property
    def HC3_se(self) -> Array:
        """The standard errors from `cov_HC3`."""
        return self.get_robustcov_results("HC3").bse

    @property
    def covjac(self) -> Array:
        """The inverse of the outer product of the scores."""
        return self.get_robustcov_results("opg").cov_params()

    @property
    def bsejac(self) -> Array:
        """The standard errors from `covjac`."""
        return self.get_robustcov_results("opg").bse

    covjhj, bsejhj = cov_HC0, HC0_se

    def bootstrap(
        self,
        nrep: int = 500,
        kind: str = "pairs",
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
        *,
        groups: UserData = None,
        block_length: int | None = None,
    ) -> BootstrapResults:
        """Refit the model to resampled data.

        Each replicate starts from the estimate, with all of the model's options,
        and keeps the labels of the components.

        Parameters
        ----------
        nrep : int
            The number of replicates.
        kind : {"pairs", "residual", "parametric", "cluster", "block"}
            What is redrawn: rows, residuals, responses from the fitted distribution,
            whole clusters, or runs of consecutive rows.
        rng : int or numpy.random.Generator, optional
            The seed. The default is a fixed one.
        n_jobs : int
            The number of joblib workers, or -1 for all. It does not change the draws.
        progress : bool, optional
            Show a bar. By default long runs in a terminal or notebook do.
        groups : str or array_like, optional
            The clusters. The default is those of a fit with ``cov_type="cluster"``.
        block_length : int, optional
            The rows in a block. The default is the cube root of their number.

        Returns
        -------
        BootstrapResults
            With ``params``, ``bse``, ``conf_int`` and ``n_failed``.

        Warns
        -----
        ConvergenceWarning
            If more than one replicate in twenty failed.
        """
        return bootstrap(
            self._fit, nrep, kind, rng, n_jobs, progress, groups, block_length
        )
