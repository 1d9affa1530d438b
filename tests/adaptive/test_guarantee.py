"""What the default estimate promises on any data, and its rule rebuilt by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_nonnormal as snn

SEEDED = settings(
    max_examples=60, deadline=None, derandomize=True, phases=[Phase.generate]
)
COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "dummy": lambda rng, n: 1.0 * (rng.permutation(n) < n // 3),
    "rare": lambda rng, n: 1.0 * (rng.permutation(n) < rng.integers(1, 4)),
    "year": lambda rng, n: 1990.0 + rng.integers(0, 8, n),
}
RESPONSES = {
    "skewed": lambda rng, x: x + rng.lognormal(size=len(x)),
    "cauchy": lambda rng, x: x + rng.standard_cauchy(len(x)),
    "fanned": lambda rng, x: rng.gamma(2, size=len(x)) * np.exp(x),
    "corner": lambda rng, x: np.maximum(x + rng.normal(size=len(x)), 0.0),
    "binary": lambda rng, x: 1.0 * (x + rng.normal(size=len(x)) > 0.8),
    "counts": lambda rng, x: 1.0 * rng.poisson(np.exp(x)),
}
OPTIONS = {
    "none": lambda rng, n: {},
    "weights": lambda rng, n: {"weights": rng.lognormal(size=n)},
    "survey": lambda rng, n: {"survey_weights": rng.lognormal(size=n)},
    "counts": lambda rng, n: {"freq_weights": rng.integers(1, 4, n)},
    "absorb": lambda rng, n: {"absorb": np.arange(n) % 4},
}
COVARIANCES = {
    "default": lambda n: {},
    "HC1": lambda n: {"cov_type": "HC1"},
    "HAC": lambda n: {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}},
    "cluster": lambda n: {
        "cov_type": "cluster",
        "cov_kwds": {"groups": np.arange(n) % 7},
    },
}


@st.composite
def regressions(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    nobs = draw(st.sampled_from([14, 40, 150]))
    kinds = draw(st.lists(st.sampled_from([*COLUMNS]), min_size=1, max_size=3))
    exog = np.column_stack([COLUMNS[kind](rng, nobs) for kind in kinds])
    endog = RESPONSES[draw(st.sampled_from([*RESPONSES]))](rng, np.tanh(exog[:, 0]))
    options = OPTIONS[draw(st.sampled_from([*OPTIONS]))](rng, nobs)
    levels = np.eye(4)[options["absorb"]] if "absorb" in options else np.ones((nobs, 1))
    whole = np.column_stack([levels, exog, endog])
    assume(np.linalg.matrix_rank(whole) == whole.shape[1])
    if "absorb" not in options and draw(st.integers(0, 4)):
        exog = np.column_stack([levels, exog])
    return (
        endog,
        exog,
        options,
        COVARIANCES[draw(st.sampled_from([*COVARIANCES]))](nobs),
    )


def fit(endog, exog, options, covariance, **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", snn.AssumptionWarning)
        return snn.AdaptiveModel(endog, exog, **options, **more).fit(**covariance)


def least_squares(endog, exog, options):
    weights = np.prod([v for k, v in options.items() if k != "absorb"], axis=0)
    root, count = np.sqrt(weights) * np.ones(len(endog)), exog.shape[1]
    if "absorb" in options:
        exog = np.column_stack([exog, np.eye(4)[options["absorb"]]])
    return np.linalg.lstsq(exog * root[:, None], endog * root, rcond=None)[0][:count]


@SEEDED
@given(regressions(), st.sampled_from([0.0, 0.1, 0.5, 2.0]))
def test_no_slope_is_further_from_ols_than_max_shift(regression, bound):
    res, (endog, exog, options, _) = fit(*regression, max_shift=bound), regression
    slopes = np.ptp(exog, axis=0) > 0
    gaps = np.abs(res.params - least_squares(endog, exog, options))
    assert (gaps <= (bound + 1e-6) * res.bse + 1e-9)[slopes].all()
    assert_allclose(res.bse, fit(*regression, max_shift=0).bse, rtol=1e-9, atol=1e-12)
    assert "OLS" in str(res.summary())


@SEEDED
@given(regressions(), st.sampled_from([1.0, -1.0, 1e4, -1e-3]))
def test_it_is_equivariant_in_the_line_and_in_units(regression, factor):
    endog, exog, *others = regression
    line = np.arange(5.0, 5 + exog.shape[1])
    units = 10.0 ** np.arange(exog.shape[1])
    first = fit(*regression)
    other = fit(factor * (endog + exog @ line), exog * units, *others)
    gaps = np.abs(other.params * units / factor - line - first.params)
    assert (gaps <= 1e-3 * first.bse + 1e-7).all()
    assert_allclose(other.bse * units / abs(factor), first.bse, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_manuals_formulas_give_the_estimate(seed):
    rng, nobs = np.random.default_rng(seed), 400
    exog = sm.add_constant(pd.DataFrame(rng.normal(size=(nobs, 2)) + 1)).to_numpy()
    endog = exog.sum(axis=1) + rng.gamma(2, size=nobs)
    res, ols = snn.AdaptiveModel(endog, exog).fit(), sm.OLS(endog, exog).fit()

    cut = 1.345 * np.sqrt(np.pi / 2) * np.abs(ols.resid).mean()
    huber = optimize.root(
        lambda b: exog.T @ (endog - exog @ b).clip(-cut, cut), ols.params
    ).x
    resid, left = endog - exog @ huber, 1 - ols.get_influence().hat_matrix_diag
    bread = (exog.T * ((np.abs(resid) <= cut) + 3 / nobs)) @ exog
    of_ols = np.linalg.solve(exog.T @ exog, exog.T * ols.resid / left)[1:]
    of_gap = np.linalg.solve(bread, exog.T * resid.clip(-cut, cut) / left)[1:] - of_ols
    variances = (of_ols**2).sum(axis=1)
    gaps = np.array([huber - ols.params, res.efficient.params - ols.params])[:, 1:]
    saving = np.mean(1 - 1 / res.efficient.precision_gain[1:])
    g = np.array([np.mean(-(of_ols * of_gap).sum(axis=1) / variances), saving])
    v = np.array([np.mean((of_gap**2).sum(axis=1) / variances), saving])
    w = np.minimum(1, g / np.maximum(v, (gaps**2 / variances).mean(axis=1)))
    step = (w * w * g) @ gaps / (w @ g)
    step *= min(1, 0.5 / np.abs(step / np.sqrt(variances)).max())

    assert_allclose(res.bse, ols.HC3_se)
    assert_allclose(res.params[1:], ols.params[1:] + step, atol=0.005 * res.bse[1])
    assert_allclose(res.fittedvalues.mean(), endog.mean())
