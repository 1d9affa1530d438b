"""Profile likelihoods and likelihood-ratio tests of a result."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.sm_exceptions import ConvergenceWarning, InvalidTestWarning

from .._arguments import check_count
from .._limits import MAX_REPLICATES
from .._random import draw_seed
from .._typing import Array, Seed
from ..inference._comparison import check_same_response
from ..inference._likelihood_ratio import NullSimulation, simulated_pvalue
from ..inference._profile import Profile
from ..inference._resampling import Parametric
from ._bootstrap_methods import BootstrapMethods
from ._nesting import check_nested, is_regular

_NULL_REPLICATES = 199
_ROBUST = ("HC0", "HC1", "HAC", "cluster")


class InferenceMethods(BootstrapMethods):
    """The inference that needs a single likelihood."""

    def compare_lr_test(
        self,
        restricted: Any,
        nrep: int | None = None,
        *,
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> tuple[float, float, int]:
        """Test a restricted fit against this one by their likelihood ratio.

        The p-value is chi-square's where that is valid: between regular fits of one
        law. For other numbers of components, another family, a parameter on a bound
        or a penalized fit it comes from a parametric bootstrap of `restricted`.

        Parameters
        ----------
        restricted : result
            A special case of this model on the same rows: one of ours, or OLS.
        nrep : int, optional
            The bootstrap's replicates, 199 by default. Giving it forces a bootstrap.
        rng, n_jobs, progress
            As in `bootstrap`.

        Returns
        -------
        statistic : float
            Twice the gain in log-likelihood.
        pvalue : float
            The probability of so large a gain if the restriction holds.
        df_diff : int
            The difference in the number of parameters.
        """
        if nrep is not None:
            nrep = check_count("nrep", nrep, 1, MAX_REPLICATES)
        self.model.design.kept_rows()
        small = self._as_ours(restricted)
        check_nested(small.model, self.model)
        gain, df_diff = self.llf - small.llf, len(self.params) - len(small.params)
        if not (self.converged and small.converged):
            raise ValueError("A likelihood-ratio test needs two fits that converged.")
        if gain < -0.01 and not self.penalized:
            raise ValueError(
                f"The restricted fit is better by {-gain:.3g}, so this one is at a "
                "lower maximum or its bounds exclude it. Refit with more n_starts."
            )
        if self.cov_type in _ROBUST:
            warnings.warn(
                "The likelihood ratio is not robust, whatever the cov_type. Use "
                "wald_test.",
                InvalidTestWarning,
                stacklevel=2,
            )
        statistic = max(2 * gain, 0.0)
        if nrep is None and is_regular(small, self):
            return statistic, float(stats.chi2.sf(statistic, df_diff)), df_diff
        fits = [fit._by_observation() for fit in (small, self)]
        rows = fits[0].model.design.new_rows()
        searches = [
            partial(f.model._estimator.refit, None, f._record.options) for f in fits
        ]
        responses = Parametric(fits[0]._distribution(rows), len(rows.exog))
        simulation = NullSimulation(responses, searches[0], searches[1], draw_seed(rng))
        null = simulation.run(nrep or _NULL_REPLICATES, n_jobs, progress)
        if (failed := np.isnan(null).mean()) > 0.02:
            warnings.warn(
                f"{failed:.0%} of the replicates did not converge. They count against "
                "the test, so the p-value is too large by up to that much.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return statistic, simulated_pvalue(statistic, null), df_diff

    def _as_ours(self, restricted: Any) -> Any:
        """Return an unwrapped result; OLS becomes the Gaussian model."""
        from ._scale_mixtures import NormalMixtureModel

        model = getattr(restricted, "model", None)
        if not (isinstance(model, OLS) or hasattr(restricted, "at_bounds")):
            raise TypeError(
                "restricted must be the result of OLS or of one error law (of an "
                f"adaptive fit, its best), not a {type(restricted).__name__}."
            )
        check_same_response(restricted, self)
        if isinstance(model, OLS):
            restricted = NormalMixtureModel(
                model.endog, model.exog, n_components=1
            ).fit()
        return getattr(restricted, "_results", restricted)

    def _profile(self, index: int) -> Profile:
        model = self.model
        held = partial(model._estimator.profile, self._record.options, index)
        ranges = model._domains[index], model._bounds[index]
        return Profile(held, self.params, index, self.bse[index], *ranges)

    def _profile_intervals(self, alpha: float) -> Array:
        profiles = [self._profile(j) for j in range(len(self.params))]
        ends = np.array([each.interval(_drop(alpha)) for each in profiles])
        names = zip(self.model.exog_names, profiles, strict=True)
        if rough := [name for name, each in names if not each.converged]:
            warnings.warn(
                f"Some fits along the profile of {', '.join(rough)} did not converge, "
                "so those intervals may be too narrow.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return ends

    def _profile_curve(self, name: str, alpha: float) -> tuple[Array, Array]:
        profile = self._profile(self.model.exog_names.index(name))
        return profile.curve(1.6 * _drop(alpha))


def _drop(alpha: float) -> float:
    """Return how far the log-likelihood falls at the ends of an interval."""
    return float(stats.chi2.isf(alpha, 1) / 2)
