"""The models, errors and samples on which the slopes' intervals are counted."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import statsmodels_nonnormal as snn

SIZES = (50, 100, 500)
# Each has mean 0 and variance 1.
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t": lambda rng, n: rng.standard_t(5, n) * 0.6**0.5,
    "gamma": lambda rng, n: (rng.gamma(2, size=n) - 2) / 2**0.5,
    "lognormal": lambda rng, n: (rng.lognormal(size=n) - np.exp(0.5)) / 2.16120,
    "two modes": lambda rng, n: rng.normal(rng.choice([-1.75, 1.75], n)) / 4.0625**0.5,
}


class Case(NamedTuple):
    """A model with its options; `design` names a change to the plain sample."""

    model: type
    options: dict = {}
    design: str = "plain"


_TWO = {"n_components": 2}
CASES = {
    "student_t": Case(snn.StudentTModel),
    "skew_normal": Case(snn.SkewNormalModel),
    "skew_t": Case(snn.SkewTModel),
    "skew_slash": Case(snn.SkewSlashModel),
    "skew_contaminated_normal": Case(snn.SkewContaminatedNormalModel),
    "power_normal": Case(snn.PowerNormalModel),
    "bimodal_power_normal": Case(snn.BimodalPowerNormalModel),
    "exponential_power": Case(snn.ExponentialPowerModel),
    "skewed_generalized_t": Case(snn.SkewedGeneralizedTModel),
    "error_model, Johnson SU": Case(snn.ErrorModel, {"family": stats.johnsonsu}),
    "normal_mixture": Case(snn.NormalMixtureModel),
    "skew_normal, 2 components": Case(snn.SkewNormalModel, _TWO),
    "skew_t, 2 components": Case(snn.SkewTModel, _TWO),
    "switching_regression": Case(snn.SwitchingRegressionModel),
    "skew_t, censored": Case(snn.SkewTModel, design="censored"),
    "skew_t, absorbed": Case(snn.SkewTModel, design="absorbed"),
    "skew_t, scale model": Case(snn.SkewTModel, design="scale"),
    "skew_t, clustered": Case(snn.SkewTModel, design="clustered"),
}


def draw(case, errors, nobs, number):
    """Return a model of one sample whose slopes are all 1, and its ``fit`` options."""
    model, options, design = CASES[case]
    rng = np.random.default_rng([number, nobs, *(case + errors).encode()])
    x = np.column_stack(
        [rng.normal(size=nobs), rng.gamma(4, size=nobs) / 2, np.arange(nobs) % 3 == 0]
    )
    noise, exog = ERRORS[errors](rng, nobs), np.column_stack([np.ones(nobs), x])
    line, options, fitting = x.sum(axis=1), dict(options), {}
    if design == "censored":
        options["right"] = 3.7  # about a fifth of the rows
    elif design == "absorbed":
        options["absorb"] = np.arange(nobs) // 10
        line, exog = line + rng.normal(size=nobs)[options["absorb"]], x
    elif design == "scale":
        options["exog_scale"] = x[:, :1]
        noise *= np.exp(0.3 * x[:, 0])
    elif design == "clustered":
        # The errors keep their distribution, and are ranked like a clustered normal.
        groups = np.arange(nobs) // (2 if nobs < 500 else 10)
        latent = rng.normal(size=nobs)[groups] + rng.normal(size=nobs)
        noise = np.sort(noise)[stats.rankdata(latent).astype(int) - 1]
        exog[:, 1] = (x[:, 0] + rng.normal(size=nobs)[groups]) / 2**0.5
        line = exog[:, 1:].sum(axis=1)
        fitting = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    endog = np.minimum(line + noise, options.get("right", np.inf))
    return model(endog, exog, **options), fitting
