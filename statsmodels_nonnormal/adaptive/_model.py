"""The model class of the adaptive estimator."""

from __future__ import annotations

from typing import Any, NoReturn

from .._arguments import check_choice, reject_unknown_keywords
from .._dask import partitioned
from .._typing import Seed
from ..data._plain import Plain
from ..estimation._estimate import FitOptions
from ..inference.covariance._request import read_request
from ..models._design_model import DesignModel
from ..models._docstrings import with_shared_sections
from ..models._family_model import IGNORED, read_options, report
from ..problems._criteria import CRITERIA
from ..results._wrapper import NonNormalResultsWrapper
from ._candidates import AdaptiveProblem, read_candidates
from ._fit import AdaptiveFit
from ._results import AdaptiveResults
from ._strategies import fit_adaptively

_FIT_KEYWORDS = (
    *("maxiter", "penalized", "n_starts", "rng"),
    *("cov_type", "cov_kwds", "use_t", "disp", "n_jobs"),
    # Tools such as MICE pass these. No one start would suit all candidates.
    *("start_params", "retall", *IGNORED),
)


@with_shared_sections
class AdaptiveModel(DesignModel):
    """Linear regression whose error distribution is left to the data.

    By default it estimates the coefficients that OLS estimates, more precisely where
    the data allow. It moves toward fitted error distributions as far as the errors
    look independent of the regressors, and otherwise takes milder steps or stays at
    OLS. Under censoring or truncation OLS is biased, so it averages the distributions,
    some with a spread that changes with the regressors.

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
    %(rows)s
    """

    _short_name = "adaptive"
    _problem: AdaptiveProblem

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        candidates: Any = None,
        strategy: str = "guarded",
        criterion: str = "bic",
        **kwargs: Any,
    ) -> None:
        check_choice("strategy", strategy, ("guarded", "average", "select", "pretest"))
        check_choice("criterion", criterion, CRITERIA)
        self.strategy, self.criterion = strategy, criterion
        listed = None if candidates is None else read_candidates(candidates, strategy)
        super().__init__(endog, exog, **kwargs)
        self._pose(AdaptiveProblem(self.design, listed, strategy, criterion))

    def _restore(self, saved: Plain) -> AdaptiveResults:
        return AdaptiveResults(self, AdaptiveFit.from_state(self._problem, saved))

    def loglike(self, params: Any) -> NoReturn:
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
            As in the ``fit`` of each candidate. Under "guarded" the default is robust
            to a changing spread, as HC3 is, and clusters or lags also enter the
            guard's evidence. "bootstrap" repeats every choice in every replicate.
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
            report(results._fit, results._fit.trouble())
            return NonNormalResultsWrapper(results)
        request = read_request(self._problem, cov_type, cov_kwds, use_t)
        fit = fit_adaptively(self._problem, options, request)
        report(fit, fit.trouble())
        return NonNormalResultsWrapper(AdaptiveResults(self, fit))
