"""The models, errors and samples on which the slopes' intervals are counted."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.families.densities._power_normal import BimodalPowerNormal

SIZES = (50, 100, 500)
# Each has mean 0 and variance 1.
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t": lambda rng, n: rng.standard_t(5, n) * 0.6**0.5,
    "gamma": lambda rng, n: (rng.gamma(2, size=n) - 2) / 2**0.5,
    "lognormal": lambda rng, n: (rng.lognormal(size=n) - np.exp(0.5)) / 2.16120,
    "two modes": lambda rng, n: rng.normal(rng.choice([-1.75, 1.75], n)) / 4.0625**0.5,
}
_POWERS = {
    f"power {p}": lambda rng, n, p=p: stats.gennorm.rvs(p, size=n, random_state=rng)
    for p in (0.5, 0.75, 1, 1.5, 4)
}
_BIMODAL = {
    f"alpha {a}": lambda rng, n, a=a: BimodalPowerNormal().rvs([a, -0.6], n, rng)
    for a in (0.5, 3.7)
}
_NORMAL = {"normal": ERRORS["normal"]}
_TWO = {"n_components": 2}


class Case(NamedTuple):
    """A model with its options; `design` names a change to the plain sample."""

    model: type
    options: dict | None = None
    design: str = "plain"
    errors: dict = ERRORS


CASES = {
    "student_t": Case(snn.StudentTModel),
    "skew_normal": Case(snn.SkewNormalModel),
    "skew_t": Case(snn.SkewTModel),
    "skew_slash": Case(snn.SkewSlashModel),
    "skew_contaminated_normal": Case(snn.SkewContaminatedNormalModel),
    "power_normal": Case(snn.PowerNormalModel),
    "bimodal_power_normal": Case(snn.BimodalPowerNormalModel),
    "the same, own errors": Case(snn.BimodalPowerNormalModel, errors=_BIMODAL),
    "exponential_power": Case(snn.ExponentialPowerModel),
    "the same, powers 0.5 to 4": Case(snn.ExponentialPowerModel, errors=_POWERS),
    "skewed_generalized_t": Case(snn.SkewedGeneralizedTModel),
    "error_model, Johnson SU": Case(snn.ErrorModel, {"family": stats.johnsonsu}),
    "normal_mixture": Case(snn.NormalMixtureModel),
    "skew_normal, 2 components": Case(snn.SkewNormalModel, _TWO),
    "skew_t, 2 components": Case(snn.SkewTModel, _TWO),
    "switching_regression": Case(snn.SwitchingRegressionModel),
    "the same, two true lines": Case(
        snn.SwitchingRegressionModel, design="regimes", errors=_NORMAL
    ),
    "tobit": Case(snn.TobitModel, design="censored", errors=_NORMAL),
    "skew_t, censored": Case(snn.SkewTModel, design="censored"),
    "skew_t, absorbed": Case(snn.SkewTModel, design="absorbed"),
    "skew_t, scale model": Case(snn.SkewTModel, design="scale"),
    "skew_t, HC1": Case(snn.SkewTModel, design="HC1"),
    "skew_t, clustered": Case(snn.SkewTModel, design="clustered"),
}


def draw(name, errors, nobs, number):
    """Return the model of one sample, its ``fit`` options, and the true coefficients.

    An intercept's true value is given as NaN.
    """
    case = CASES[name]
    rng = np.random.default_rng([number, nobs, *(name + errors).encode()])
    x = np.column_stack(
        [rng.normal(size=nobs), rng.gamma(4, size=nobs) / 2, np.arange(nobs) % 3 == 0]
    )
    noise, exog = case.errors[errors](rng, nobs), np.column_stack([np.ones(nobs), x])
    line, options, fitting = x.sum(axis=1), dict(case.options or {}), {}
    truth = [np.nan, 1, 1, 1] * (1 + (case.model is snn.SwitchingRegressionModel))
    if case.design == "censored":
        options["right"] = 3.7  # about a fifth of the rows
    elif case.design == "absorbed":
        options["absorb"] = np.arange(nobs) // 10
        line, exog, truth = (
            line + rng.normal(size=nobs)[options["absorb"]],
            x,
            truth[1:],
        )
    elif case.design == "scale":
        options["exog_scale"] = x[:, :1]
        noise *= np.exp(0.3 * x[:, 0])
    elif case.design == "regimes":
        line += (rng.random(nobs) < 0.4) * (2 + line)
        truth[5:] = 2, 2, 2
    elif case.design == "HC1":
        fitting = {"cov_type": "HC1"}
    elif case.design == "clustered":
        # The errors keep their distribution, and are ranked like a clustered normal.
        groups = np.arange(nobs) // (2 if nobs < 500 else 10)
        latent = rng.normal(size=nobs)[groups] + rng.normal(size=nobs)
        noise = np.sort(noise)[stats.rankdata(latent).astype(int) - 1]
        exog[:, 1] = (x[:, 0] + rng.normal(size=nobs)[groups]) / 2**0.5
        line = exog[:, 1:].sum(axis=1)
        fitting = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    endog = np.minimum(line + noise, options.get("right", np.inf))
    return case.model(endog, exog, **options), fitting, np.array(truth)


def measure(name, errors, nobs, number, penalized=(False, True)):
    """Return the slopes' errors and standard errors, and whether a bound is reached.

    The axes are (fit, those three, slope). Every fit counts, whatever it warns of.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model, fitting, truth = draw(name, errors, nobs, number)
        fits = [model.fit(penalized=each, **fitting) for each in penalized]
    slopes = np.flatnonzero(~np.isnan(truth))
    return np.array(
        [
            np.broadcast_arrays(
                res.params[slopes] - truth[slopes],
                res.bse[slopes],
                res._fit.is_on_sharp_bound,
            )
            for res in fits
        ]
    )


def coverage_by_sample(measured):
    """Return percentages (sample, fit), of an array (sample, fit, kind, slope)."""
    covers = np.abs(measured[:, :, 0]) < stats.norm.ppf(0.975) * measured[:, :, 1]
    return 100 * covers.mean(axis=2)


def coverage(measured):
    return coverage_by_sample(measured).mean(axis=0)
