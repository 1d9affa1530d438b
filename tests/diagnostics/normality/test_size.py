"""Rejection rates under normal errors. The slow tests print theirs with ``-s``."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics.normality import _asymptotics, _simulation
from statsmodels_nonnormal.diagnostics.normality._registry import REGISTRY
from statsmodels_nonnormal.diagnostics.normality._statistics import Samples

FAST = [name for name in REGISTRY if name != "power_lr"]


def make_design(rng, nobs, columns, leverage):
    exog = np.column_stack([np.ones(nobs), rng.normal(size=(nobs, columns - 1))])
    if leverage:
        exog[0, 1:] = 10 * np.sqrt(nobs)
    return exog


def default_sizes(rng, exog, methods, nsamples):
    """Rejection rates of the default p-values, computed for all samples at once."""
    nobs = len(exog)
    y = exog.sum(axis=1) + 3 * rng.normal(size=(nsamples, nobs))
    resid = y - (exog @ np.linalg.lstsq(exog, y.T, rcond=None)[0]).T
    samples = Samples(resid, np.linalg.qr(exog)[0])
    first = snn.normality_table(y[0], methods, exog)
    sizes = {}
    for name in methods:
        test, nrep = REGISTRY[name], int(first.null_law[name].split()[0])
        (null,) = _simulation.simulate_null(
            [test.statistic], exog, samples.basis, nrep, None
        )
        pvalues = np.array(
            [
                _simulation.monte_carlo_pvalue(value, null, test.reject)
                for value in test.statistic(samples)
            ]
        )
        assert pvalues[0] == first.pvalue[name]
        sizes[name] = np.mean(pvalues <= 0.05)
    return pd.Series(sizes)


@pytest.mark.parametrize("constant", [True, False])
def test_size_on_a_small_awkward_design(constant):
    rng = np.random.default_rng(0)
    exog = make_design(rng, 15, 6, leverage=True)[:, 0 if constant else 1 :]
    assert default_sizes(rng, exog, FAST, 10_000).between(0.04, 0.06).all()


@pytest.mark.slow
@pytest.mark.parametrize("leverage", [False, True])
@pytest.mark.parametrize("columns", [2, 6])
@pytest.mark.parametrize("nobs", [15, 50, 500])
@pytest.mark.parametrize(
    ("methods", "nsamples", "margin"),
    [(FAST, 10_000, 0.01), (["power_lr"], 2000, 0.015)],
    ids=["fast", "power_lr"],
)
def test_size(methods, nsamples, margin, nobs, columns, leverage):
    rng = np.random.default_rng([nobs, columns, leverage])
    exog = make_design(rng, nobs, columns, leverage)
    sizes = default_sizes(rng, exog, methods, nsamples)
    print(f"\n{nobs=} {columns=} {leverage=}: {sizes.min():.4f} to {sizes.max():.4f}")
    assert sizes.between(0.05 - margin, 0.05 + margin).all()


def limit_sizes(exog, methods, nsamples):
    """Rejection rates of the large-sample distributions at the 5% and 1% levels."""
    basis = np.linalg.qr(exog)[0]
    assert _asymptotics.design_is_negligible(basis)
    tests = [REGISTRY[name] for name in methods]
    nulls = _simulation.simulate_null(
        [test.statistic for test in tests], exog, basis, nsamples, 1
    )
    sample = Samples(np.ones((1, len(exog))), basis)
    sizes = {}
    for test, null in zip(tests, nulls, strict=True):
        distribution = test.limit or test.published
        pvalues = np.array([distribution.pvalue(value, sample) for value in null])
        sizes[test.name] = {level: np.mean(pvalues <= level) for level in (0.05, 0.01)}
    return pd.DataFrame(sizes)


def borderline_design(kind, nobs=_asymptotics.LARGE_NOBS):
    """Make a design on which the default only just stops simulating."""
    rng = np.random.default_rng(1)
    if kind == "groups":
        return np.eye(100)[np.arange(nobs) % 100]
    if kind == "leverage":
        return np.column_stack([make_design(rng, nobs, 98, False), np.eye(nobs, 2)])
    return rng.lognormal(size=(nobs, 2))  # no constant


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "methods", "nsamples", "margin"),
    [
        ("groups", FAST, 20_000, 0.01),
        ("leverage", FAST, 20_000, 0.01),
        ("no constant", FAST, 20_000, 0.01),
        ("no constant", ["power_lr"], 2000, 0.015),
    ],
)
def test_size_where_simulation_stops(kind, methods, nsamples, margin):
    sizes = limit_sizes(borderline_design(kind), methods, nsamples)
    print(f"\n{kind}\n{sizes.to_string()}")
    assert sizes.loc[0.05].between(0.05 - margin, 0.05 + margin).all()
    assert sizes.loc[0.01].between(0.004, 0.016).all()


@pytest.mark.slow
def test_size_at_a_hundred_thousand_rows():
    exog = make_design(np.random.default_rng(2), 100_000, 2, leverage=True)
    sizes = limit_sizes(exog, FAST, 3000)
    print(f"\n{sizes.to_string()}")
    assert sizes.loc[0.05].between(0.035, 0.065).all()


def test_large_sample_distributions():
    sizes = limit_sizes(borderline_design("no constant"), FAST, 2000)
    assert sizes.loc[0.05].between(0.035, 0.065).all()


def test_power_limit_removes_the_gain_from_refitting():
    basis = np.linalg.qr(make_design(np.random.default_rng(0), 1000, 20, False))[0]
    resid = next(_simulation.projected_normal_residuals(basis, 20, 0))
    refitted, held = Samples(resid, basis), Samples(resid, basis[:, :0])
    statistic = REGISTRY["power_lr"].statistic
    gains, bases = statistic(refitted), statistic(held)
    is_informative = bases > 1e-8  # one sample is normal to within rounding
    ratio = np.median(gains[is_informative] / bases[is_informative])
    assert _asymptotics.power_limit(3.841 * ratio, refitted) == pytest.approx(
        0.05, abs=0.004
    )


def test_lilliefors_limit_does_not_drift():
    for nobs in (5000, 10**6):
        sample = Samples(np.ones((1, nobs)), np.empty((nobs, 0)))
        pvalue = _asymptotics.lilliefors_limit(0.908 / np.sqrt(nobs), sample)
        assert pvalue == pytest.approx(0.05, abs=0.003)


def test_robust_kurtosis_variance_by_quadrature():
    def influence(z):
        return z**4 - 3 - 12 * (np.sqrt(np.pi / 2) * abs(z) - 1)

    variance = stats.norm.expect(lambda z: influence(z) ** 2)
    assert variance == pytest.approx(_asymptotics._ROBUST_KURTOSIS_VARIANCE)
