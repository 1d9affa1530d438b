"""Seeded simulations of prediction intervals and robust intervals."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn

pytestmark = pytest.mark.slow


def average(*data):
    return snn.AdaptiveModel(*data, strategy="average")


MODELS = [snn.SkewTModel, average]


@pytest.fixture(autouse=True)
def every_fit_counts():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", snn.AssumptionWarning)
        yield


def skewed_errors(size, rng):
    """Draw skew-t errors, with skew 4 and 4 degrees of freedom."""
    body = stats.skewnorm.rvs(4, size=size, random_state=rng)
    return body / np.sqrt(rng.chisquare(4, size) / 4)


@pytest.mark.parametrize("nobs", [500, 50])
def test_each_tail_of_a_prediction_interval_misses_its_share(nobs):
    rng, misses = np.random.default_rng(1), {}
    for _ in range(300):
        exog = sm.add_constant(rng.normal(size=(nobs + 20, 2)))
        line = exog @ [1, 2, -1]
        y = line[:nobs] + skewed_errors(nobs, rng)
        future = line[nobs:] + skewed_errors((500, 20), rng)
        for model in (*MODELS, sm.OLS):
            prediction = model(y, exog[:nobs]).fit().get_prediction(exog[nobs:])
            low, high = prediction.conf_int(obs=True).T
            shares = (future < low).mean(), (future > high).mean()
            misses.setdefault(model.__name__, []).append(shares)
    table = pd.DataFrame({k: np.mean(v, axis=0) for k, v in misses.items()})
    print(f"\nn = {nobs}\n", table.set_axis(["below", "above"]).round(4))
    assert table.OLS[0] < 0.01 < 0.035 < table.OLS[1]
    low, high = (0.02, 0.03) if nobs == 500 else (0.01, 0.05)
    assert table.iloc[:, :2].stack().between(low, high).all()


def clustered(rng):
    groups = np.repeat(np.arange(50), 10)
    x = rng.normal(size=50)[groups] + rng.normal(size=500)
    errors = skewed_errors(50, rng)[groups] + skewed_errors(500, rng)
    return x, errors, "cluster", {"groups": groups}


def twice_clustered(rng):
    groups = np.indices((50, 50)).reshape(2, -1).T[rng.permutation(2500)[:1000]]

    def shared(draw):
        return draw(50)[groups[:, 0]] + draw(50)[groups[:, 1]] + draw(1000)

    x = shared(lambda size: rng.normal(size=size))
    errors = shared(lambda size: skewed_errors(size, rng))
    return x, errors, "cluster", {"groups": groups}


def autoregressive(rng):
    shocks = rng.normal(size=1100), skewed_errors(1100, rng)
    x, errors = signal.lfilter([1], [1, -0.5], shocks)[:, 100:]
    return x, errors, "HAC", {"maxlags": 10}


def test_sandwich_at_a_cusp_covers_under_a_wrong_distribution():
    rng, covered = np.random.default_rng(3), []
    for _ in range(500):
        x = rng.normal(size=200)
        y = 2 * x + (0.5 + np.abs(x)) * rng.normal(size=200)
        res = snn.ExponentialPowerModel(y, sm.add_constant(x), fixed={"power": 1}).fit()
        covered.append(abs(res.params[1] - 2) < 1.96 * np.r_[res.bse[1], res.HC0_se[1]])
    nonrobust, robust = np.mean(covered, axis=0)
    print(f"\nmedian regression, unequal spread: {robust=:.3f} {nonrobust=:.3f}")
    assert nonrobust < 0.9 <= robust <= 0.98


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("design", [clustered, twice_clustered, autoregressive])
def test_robust_intervals_cover_a_slope(design, model):
    rng, covered = np.random.default_rng(2), []
    for _ in range(1000 if model is snn.SkewTModel else 500):
        x, errors, cov_type, keywords = design(rng)
        plain = model(1 + 2 * x + errors, sm.add_constant(x)).fit()
        robust = plain.get_robustcov_results(cov_type, **keywords)
        ends = np.array([plain.conf_int()[1], robust.conf_int()[1]])
        covered.append((ends[:, 0] < 2) & (ends[:, 1] > 2))
    nonrobust, robust = np.mean(covered, axis=0)
    print(f"\n{design.__name__} {model.__name__}: {robust=:.3f} {nonrobust=:.3f}")
    assert nonrobust < 0.92 <= robust <= 0.98
