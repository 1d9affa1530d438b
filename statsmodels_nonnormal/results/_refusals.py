"""What least squares or statsmodels' base classes offer and we do not, and why."""

from typing import Any

_REASONS = {
    "ssr ess centered_tss uncentered_tss mse_model mse_resid mse_total "
    "compare_f_test": (
        "the fit does not minimize squares, so they do not split into explained and "
        "residual parts, as anova_lm and the bands of OLS plots assume. Use "
        "wald_test_terms, compare_lr_test, aic or get_prediction"
    ),
    "llnull llr llr_pvalue pseudo_rsquared compare_lm_test": (
        "it needs a second fit. Use prsquared, or fit the restricted model and use "
        "compare_lr_test"
    ),
    "compare_lr_test hessv score_obsv": (
        "an adaptive fit has no single likelihood. Use that of best, its best-fitting "
        "candidate"
    ),
    "wresid outlier_test": (
        "it assumes normal errors. Use resid_quantile, which is standard normal under "
        "the fitted distribution, or get_influence"
    ),
    "el_test conf_int_el": (
        "empirical likelihood is implemented for least squares only. Use "
        'conf_int(method="profile") or bootstrap'
    ),
    "get_nlfun": "statsmodels does not implement it. Use bootstrap",
    "fit_regularized": (
        "the coefficients cannot be penalized; fit(penalized=True) penalizes the "
        "error distribution alone"
    ),
    "fit_constrained expandparams reduceparams": (
        "error parameters are fixed with the model's fixed=, and coefficients with "
        "its offset="
    ),
    "wexog wendog whiten pinv_wexog": (
        "the fit is not weighted least squares, as the bands of OLS plots and the "
        "covariances of OLS assume. Use get_prediction, get_robustcov_results or "
        "plot_diagnostics"
    ),
    "_deriv_score_obs_dendog _deriv_mean_dparams": (
        "statsmodels' MLEInfluence does not apply. Use get_influence"
    ),
    "hessian_factor": "there is more than one linear index. Use hessian",
}
_BY_NAME = {name: why for names, why in _REASONS.items() for name in names.split()}


def refuse(owner: object, name: str) -> Any:
    """Serve as ``__getattr__``, and answer a request for such a name with the reason.

    The error is an AttributeError, so tables that probe for R-squared leave it out.
    """
    if name in _BY_NAME:
        raise AttributeError(f"{name} is not available: {_BY_NAME[name]}.")
    # Look again, so that a property's own AttributeError keeps its message.
    return object.__getattribute__(owner, name)


class Withdrawn:
    """Hides an inherited method, so that `refuse` answers for it."""

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        raise AttributeError
