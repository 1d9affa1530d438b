"""Censored fits beside Gaussian Tobit, by simulation: ``pytest -s -m slow``."""

import os
import warnings
import zlib

import numpy as np
import pytest

import statsmodels_nonnormal as snn

pytestmark = pytest.mark.slow

NSAMPLES = int(os.environ.get("NSAMPLES", 400))
# All have mean zero; x is the regressor whose slope of 1 is judged.
ERRORS = {
    "normal": lambda rng, x: rng.normal(size=len(x)),
    "t3": lambda rng, x: rng.standard_t(3, len(x)),
    "gamma": lambda rng, x: rng.gamma(2, size=len(x)) - 2,
    "lognormal": lambda rng, x: rng.lognormal(size=len(x)) - np.exp(0.5),
    "two_modes": lambda rng, x: rng.normal(3 * (rng.random(len(x)) < 0.3) - 0.9, 0.6),
    "changing_spread": lambda rng, x: np.exp(0.4 * x) * rng.normal(size=len(x)),
}


def latent(errors, nobs, rng):
    exog = np.column_stack(
        [np.ones(nobs), rng.normal(size=nobs), rng.random(nobs) < 0.5]
    )
    return exog @ [0, 1, 0.5] + ERRORS[errors](rng, exog[:, 1]), exog


def samples(errors, nobs, share, count):
    """Yield responses and designs with the limit that censors `share` of such rows."""
    rng = np.random.default_rng([zlib.crc32(errors.encode()), nobs, int(100 * share)])
    left = np.quantile(latent(errors, 200_000, rng)[0], share)
    for _ in range(count):
        yield *latent(errors, nobs, rng), left


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("share", [0.5, 0.25])
@pytest.mark.parametrize("nobs", [1000, 200])
def test_slope_under_censoring(errors, share, nobs):
    rows = []
    for endog, exog, left in samples(errors, nobs, share, NSAMPLES):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", snn.AssumptionWarning)
            fits = [
                m(endog, exog, left=left).fit()
                for m in (snn.AdaptiveModel, snn.TobitModel)
            ]
        rows.append([(f.params[1] - 1, np.prod(f.conf_int()[1] - 1) < 0) for f in fits])
    gaps, covered = np.array(rows, dtype=float).T
    bias, coverage, squares = (
        100 * gaps.mean(1),
        100 * covered.mean(1),
        (gaps**2).mean(1),
    )
    print(
        f"\n{errors} n={nobs} {share:.0%}: bias {bias[0]:.1f}% (error "
        f"{100 * gaps[0].std() / NSAMPLES**0.5:.1f}), Tobit {bias[1]:.1f}%; coverage "
        f"{coverage[0]:.1f}, {coverage[1]:.1f}; squared error "
        f"{squares[0] / squares[1]:.2f}",
        flush=True,
    )
    assert coverage[0] >= 92
    assert abs(bias[0]) <= 4 or nobs < 1000
    assert squares[0] <= 1.10 * squares[1] or errors != "normal"


@pytest.mark.parametrize("share", [0.5, 0.25])
@pytest.mark.parametrize("nobs", [200, 1000])
def test_size_of_the_normality_test(share, nobs):
    """With 19 replicates, a test at 5% has the same size as with any multiple of 20."""
    found = [
        snn.TobitModel(endog, exog, left=left)
        .fit()
        .test_normality(nrep=19, rng=seed)
        .pvalue
        for seed, (endog, exog, left) in enumerate(
            samples("normal", nobs, share, 5 * NSAMPLES)
        )
    ]
    size = 100 * np.mean(np.less_equal(found, 0.05))
    print(f"\nn={nobs} {share:.0%}: size {size:.1f}% of {len(found)}", flush=True)
    assert 3.5 <= size <= 6.5
