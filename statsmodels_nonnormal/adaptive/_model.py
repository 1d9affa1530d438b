"""The model class of the adaptive estimator."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from .._arguments import check_choice, reject_unknown_keywords
from .._dask import partitioned
from .._typing import Seed
from ..blockwise._rows import AllRows
from ..data._columns import UserData
from ..data._inputs import Derived
from ..data._plain import Plain
from ..estimation._estimate import FitOptions
from ..inference.covariance._request import CovarianceRequest, read_request
from ..models._design_model import DesignModel
from ..models._docstrings import with_shared_sections
from ..models._family_model import IGNORED, read_options, report
from ..problems._criteria import CRITERIA
from ..results._wrapper import NonNormalResultsWrapper
from ._blockwise import with_exact_scale_columns
from ._candidates import MAX_SHIFT, AdaptiveProblem, read_candidates
from ._fit import AdaptiveFit
from ._guarded import fit_guarded
from ._guarded_fit import GuardedFit
from ._results import AdaptiveResults
from ._strategies import fit_average

_FIT_KEYWORDS = (
    *("maxiter", "penalized", "n_starts", "rng"),
    *("cov_type", "cov_kwds", "use_t", "disp", "n_jobs"),
    # Tools such as MICE pass these. No one start would suit all candidates.
    *("start_params", "retall", *IGNORED),
)


@with_shared_sections
class AdaptiveModel(DesignModel):
    """Linear regression whose error distribution is left to the data.

    By default it estimates the coefficients that OLS estimates, and reports the robust
    standard errors of OLS. The slopes are those of OLS, moved toward Huber's
    M-estimator and toward fitted error distributions by at most `max_shift` standard
    errors. The result's ``efficient`` is the more precise fit that assumes errors
    independent of the regressors. Under censoring or truncation OLS is biased, so the
    default averages the distributions, some of which are heteroscedastic.

    Parameters
    ----------
    %(data)s
    candidates : list or dict, optional
        The distributions to fit. Each is a formula function's name such as
        ``"skew_t"``, ``"gaussian"``, or a pair of a name and either a number of
        components or a dict of model options. A SciPy distribution or a `Family` may
        stand for a name. A dict's keys label them. The default is
        the Gaussian, t, skew-normal and skew-t distributions, and two normal components
        with separate and with common scale. Under censoring or truncation
        ``"johnson_su"`` takes the place of the skew-normal. The option
        ``changing_spread=True`` puts the regressors in a candidate's scale.
    strategy : {"guarded", "average", "select", "pretest"}
        All but "guarded" take for granted that the errors are independent of the
        regressors. "average" weighs the candidates by `criterion`,
        and "select" takes the best.
        "pretest" is the procedure of Bartolucci and Scaccia (2005): keep OLS unless
        the correlation test rejects normality at the 0.05 level; otherwise fit two
        normal components from their start, with 500 bootstrap replicates.
    criterion : {"bic", "aic", "caic", "edc", "icl"}
        How candidates are compared.
    max_shift : float
        Under "guarded": the most that a slope may differ from that of OLS, in the
        standard errors of OLS. Zero gives OLS.
    %(rows)s
    """

    _short_name = "adaptive"
    _problem: AdaptiveProblem
    strategy: str

    def __init__(
        self,
        endog: UserData,
        exog: UserData = None,
        *,
        candidates: Iterable[object] | None = None,
        strategy: str = "guarded",
        criterion: str = "bic",
        max_shift: float = MAX_SHIFT,
        **kwargs: Any,
    ) -> None:
        check_choice("strategy", strategy, ("guarded", "average", "select", "pretest"))
        check_choice("criterion", criterion, CRITERIA)
        if isinstance(max_shift, bool) or not isinstance(max_shift, Real):
            raise TypeError(f"max_shift must be a number, not {max_shift!r}.")
        if not float(max_shift) >= 0:
            raise ValueError(f"max_shift must be zero or more, not {max_shift!r}.")
        self.strategy, self.criterion = strategy, criterion
        self.max_shift = float(max_shift)
        listed = None if candidates is None else read_candidates(candidates, strategy)
        super().__init__(endog, exog, **kwargs)
        self._pose(
            AdaptiveProblem(self.design, listed, strategy, criterion, self.max_shift)
        )

    def _restore(self, saved: Plain) -> AdaptiveResults:
        columns = saved["spread"] and Derived(*saved["spread"])
        problem = self._problem.with_scale_columns(columns)
        kind = GuardedFit if problem.is_guarded else AdaptiveFit
        return AdaptiveResults(self, kind.from_state(problem, saved))

    def loglike(self, params: ArrayLike) -> NoReturn:
        """Refuse: each candidate has a likelihood of its own."""
        raise NotImplementedError(
            "An adaptive model has no single likelihood. Use results.best.model."
        )

    loglikeobs = nloglikeobs = score = score_obs = hessian = loglike

    def fit(
        self,
        *,
        maxiter: int = FitOptions.maxiter,
        penalized: bool | None = None,
        n_starts: int | None = None,
        rng: Seed = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        disp: bool = False,
        n_jobs: int | None = 1,
        **kwargs: Any,
    ) -> NonNormalResultsWrapper:
        """Fit the candidates and combine them.

        Parameters
        ----------
        maxiter, n_starts, rng, disp
            As in the ``fit`` of each candidate.
        penalized : bool, optional
            Whether the candidates are penalized; by default yes, but for "pretest".
        cov_type, cov_kwds
            As in the ``fit`` of each candidate. Under "guarded" the covariance is that
            of OLS, by default HC3 (HC2 with `absorb`), and the guard measures the shift
            in it. Under the other strategies "bootstrap" repeats every choice in every
            replicate.
        use_t : bool, optional
            Take p-values and intervals from the t distribution, which is the default.
        n_jobs : int
            The joblib workers that share the candidates. It does not change the result.

        Returns
        -------
        AdaptiveResults
            The fit.

        Warns
        -----
        ConvergenceWarning
            If a candidate failed. Under "guarded" only if you chose the candidates
            or `maxiter`; otherwise the summary notes it.
        AssumptionWarning
            If one response looks like a code for a missing value. Under the other
            strategies also as for a named model.
        """
        reject_unknown_keywords(kwargs, _FIT_KEYWORDS, "AdaptiveModel.fit")
        use_t = use_t is None or bool(use_t)
        penalized = self.strategy != "pretest" if penalized is None else penalized
        options = read_options(maxiter, penalized, n_starts, rng, disp, n_jobs)
        if self.design.is_partitioned:
            results = partitioned().fit(self, options, cov_type, cov_kwds, use_t)
        else:
            request = read_request(self._problem, cov_type, cov_kwds, use_t)
            rows = AllRows(self._problem.regression, request.between_rows)
            fit = fit_adaptively(self._problem, options, request, rows)
            results = AdaptiveResults(self, fit)
        report(results._fit, results._fit.trouble())
        return NonNormalResultsWrapper(results)


def fit_adaptively(
    problem: AdaptiveProblem,
    options: FitOptions,
    request: CovarianceRequest,
    rows: AllRows,
) -> AdaptiveFit:
    """Fit by the problem's strategy, to rows in memory or in partitions."""
    if problem.is_guarded:
        return fit_guarded(problem, options, request, rows)
    return fit_average(with_exact_scale_columns(problem, rows), options, request, rows)
