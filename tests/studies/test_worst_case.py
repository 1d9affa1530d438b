"""The default fit where it does worst: ``pytest -s -m slow``.

Half the rows are treated. The treatment changes their errors' distribution, but not
its mean, by an amount d = 2c / sqrt(n) that tests can hardly see.
"""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
from scipy import special

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.adaptive._guard import Alternative, Guard

from .test_simulated_errors import ERRORS

pytestmark = pytest.mark.slow

NSAMPLES = int(
    os.environ.get("NSAMPLES", 1000)
)  # in the worst cells; a tenth elsewhere
N_WORST = 3


def skewed(rng, skewness):
    shape = 4 / skewness**2
    return (rng.gamma(shape) - shape) / np.sqrt(shape)


def responders(rng, d):
    return ERRORS["gamma"](rng, len(d)) + d * ((rng.random(len(d)) < 0.04) / 0.04 - 1)


VIOLATIONS = {
    "lognormal scale": lambda rng, d: ERRORS["lognormal"](rng, len(d)) * (1 + d),
    "gamma scale": lambda rng, d: ERRORS["gamma"](rng, len(d)) * (1 + d),
    "shape": lambda rng, d: skewed(rng, 2**0.5 + 3 * d),
    "responders": responders,
}


def cell(violation, n_slopes, nobs, strength, count):
    """Return the treatment's squared error over that of OLS, and both coverages."""
    rng = np.random.default_rng([*violation.encode(), n_slopes, nobs, strength, count])
    treated, found = 1.0 * (np.arange(nobs) % 2), []
    for _ in range(count):
        exog = np.column_stack(
            [np.ones(nobs), treated, rng.normal(size=(nobs, n_slopes - 1))]
        )
        endog = VIOLATIONS[violation](rng, 2 * strength / nobs**0.5 * treated)
        res = snn.AdaptiveModel(endog, exog).fit()
        gaps = np.array([res.params[1], np.linalg.lstsq(exog, endog, rcond=None)[0][1]])
        found.append([*gaps**2, *(np.abs(gaps) < np.ptp(res.conf_int()[1]) / 2)])
    ours, ols, coverage, of_ols = np.mean(found, axis=0)
    return {
        "error": ours / ols,
        "coverage": 100 * coverage,
        "gap": 100 * (coverage - of_ols),
    }


@pytest.mark.parametrize("violation", VIOLATIONS)
def test_a_dependence_too_small_to_detect(violation):
    cells = [*itertools.product([1, 10], [100, 2000], range(6))]
    table = pd.DataFrame(
        [cell(violation, *each, NSAMPLES // 10) for each in cells],
        pd.MultiIndex.from_tuples(cells, names=["slopes", "n", "c"]),
    ).assign(samples=NSAMPLES // 10)

    def rerun(key):
        table.loc[key] = {**cell(violation, *key, NSAMPLES), "samples": NSAMPLES}

    for key in table.error.nlargest(N_WORST).index:
        rerun(key)
    # So is any cell that a hundred samples leave beyond a limit.
    for key in table.index[(table.error > 1.35) | (table.gap < -6)]:
        if table.samples[key] < NSAMPLES:
            rerun(key)
    print(f"\n{violation}", table.error.unstack().round(2), sep="\n")
    print(table[table.samples == NSAMPLES].round(2))
    assert table.error.max() <= 1.35 and table.gap.min() >= -6


@pytest.mark.parametrize("n_slopes", [1, 10])
def test_the_normal_limit(n_slopes):
    """OLS is standard normal, and each alternative is efficient but for its bias."""
    first, second, third = np.random.default_rng(0).normal(size=(3, 20_000, n_slopes))
    ones, found = np.ones(n_slopes), []
    for gain, part, bias, biased, of_huber in itertools.product(
        [1.25, 2, 5, 20, 1000],
        [0.3, 0.8],
        np.arange(0, 4.1, 0.25),
        {1, n_slopes},
        [0, 0.5, 1],
    ):
        saved = (1 - 1 / gain) * np.array([part, 1])
        huber = -(saved[0] ** 0.5) * first
        efficient = huber - (saved[1] - saved[0]) ** 0.5 * second
        ols, offset = (
            third / gain**0.5 - efficient,
            bias * (np.arange(n_slopes) < biased),
        )
        shifts = huber + of_huber * offset, efficient + offset
        both = [
            Alternative(d, *[g + 0 * d] * 2) for d, g in zip(shifts, saved, strict=True)
        ]
        guard = Guard(both, ones, ones, ones > 0, 0.5)
        errors = (ols + guard.shift(guard.weights()))[:, 0]
        covered = np.abs(errors) < special.ndtri(0.975)
        found.append([(errors**2).mean() / (ols[:, 0] ** 2).mean(), covered.mean()])
    errors, coverage = np.transpose(found)
    print(
        f"\n{n_slopes} slopes: squared error {errors.min():.2f} to {errors.max():.2f}, "
        f"coverage at least {coverage.min():.1%}"
    )
    assert errors.max() <= 1.35 and coverage.min() >= 0.9
