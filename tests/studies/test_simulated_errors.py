"""Efficiency and coverage of adaptive fits: ``pytest -s -m slow``."""

import os
import warnings

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn

pytestmark = pytest.mark.slow

NSAMPLES = int(os.environ.get("NSAMPLES", 1000))
STRATEGY = os.environ.get("STRATEGY", "guarded")

# Bartolucci and Scaccia's six distributions, with mean 0 and variance 1.
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "extreme value": lambda rng, n: (rng.gumbel(size=n) - np.euler_gamma) / 1.28255,
    "gamma": lambda rng, n: (rng.gamma(2, size=n) - 2) / 2**0.5,
    "lognormal": lambda rng, n: (rng.lognormal(size=n) - np.exp(0.5)) / 2.16120,
    "t": lambda rng, n: rng.standard_t(5, n) * 0.6**0.5,
    "mixture": lambda rng, n: rng.normal(rng.choice([-1.75, 1.75], n)) / 4.0625**0.5,
}
OTHER_ERRORS = {
    "outliers": lambda rng, n: rng.normal(size=n) + 8 * (rng.random(n) < 0.05),
    "uniform": lambda rng, n: rng.uniform(-1, 1, n),
    "laplace": lambda rng, n: rng.laplace(size=n),
}
# Their Table 5: mean width of the slopes' intervals, by errors, at n = 25, 50, 100.
PAPER_WIDTHS = [
    [(1.353, 2.633), (0.965, 1.871), (0.684, 1.326)],
    [(1.365, 2.656), (0.964, 1.889), (0.673, 1.320)],
    [(1.364, 2.680), (0.913, 1.809), (0.609, 1.191)],
    [(1.001, 1.909), (0.540, 1.064), (0.369, 0.718)],
    [(1.361, 2.631), (0.970, 1.902), (0.690, 1.328)],
    [(1.364, 2.658), (0.909, 1.765), (0.556, 1.089)],
]


def quadratic(errors, rng):
    t = (2 * np.arange(len(errors)) + 1) / len(errors) - 1
    return np.column_stack([t, t**2]), np.array([2.0, 3.0])


def leverage(errors, rng):
    x = rng.normal(size=(len(errors), 2))
    x[0, 0], x[1, 1] = 8.0, -8.0
    return x, np.ones(2)


def ten_columns(errors, rng):
    return rng.normal(size=(len(errors), 9)), np.ones(9)


def autoregression(errors, rng):
    lagged = np.zeros(len(errors))
    for i, error in enumerate(errors[:-1]):
        lagged[i + 1] = 1 + 0.95 * lagged[i] + error
    return lagged[:, None], np.array([0.95])


def study(design, distribution, nobs, nsamples):
    """Return each slope's error relative to OLS, its coverage and its mean width."""
    distributions = ERRORS | OTHER_ERRORS
    rng = np.random.default_rng([2005, list(distributions).index(distribution), nobs])
    rows = []
    for _ in range(nsamples):
        errors = distributions[distribution](rng, nobs)
        x, slopes = design(errors, rng)
        endog, exog = 1 + x @ slopes + errors, np.column_stack([np.ones(nobs), x])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.simplefilter("ignore", snn.AssumptionWarning)
            res = snn.AdaptiveModel(endog, exog, strategy=STRATEGY).fit()
        low, high = res.conf_int()[1:].T
        ols = np.linalg.lstsq(exog, endog, rcond=None)[0][1:]
        squares = (res.params[1:] - slopes) ** 2, (ols - slopes) ** 2
        rows.append([*squares, (low < slopes) & (slopes < high), high - low])
    ours, ols, coverage, width = np.mean(rows, axis=0)
    shown = [
        np.round(v if len(v) < 3 else v.mean(), 3)
        for v in (ours / ols, coverage, width)
    ]
    print(
        design.__name__, distribution, nobs, "MSE, coverage, width:", *shown, flush=True
    )
    return ours / ols, coverage, width


def test_design_of_bartolucci_and_scaccia():
    cells = [
        [study(quadratic, distribution, n, NSAMPLES) for n in (25, 50, 100)]
        for distribution in ERRORS
    ]
    ratio, coverage, width = np.moveaxis(cells, 2, 0)
    mean_ratio = np.exp(np.log(ratio[:, [0, 2]]).mean())
    print(f"MSE against OLS: geometric mean {mean_ratio:.3f}, worst {ratio.max():.3f}")
    print("Least coverage at n = 25, 50, 100:", coverage.min(axis=(0, 2)))
    print(f"Mean width {width.mean():.3f}, the paper's {np.mean(PAPER_WIDTHS):.3f}")
    if STRATEGY == "guarded":
        assert mean_ratio <= 0.77 and ratio[0].mean(axis=-1).max() <= 1.05
        assert coverage.mean(axis=-1).min() >= 0.93
    else:
        assert width.mean() < np.mean(PAPER_WIDTHS)
        assert mean_ratio <= 0.50 and ratio.max() <= 1.10
        assert (coverage.min(axis=(0, 2)) >= [0.91, 0.925, 0.925]).all()


@pytest.mark.parametrize(
    ("design", "distribution"),
    [
        *[(quadratic, distribution) for distribution in OTHER_ERRORS],
        *[
            (design, distribution)
            for design in (leverage, ten_columns, autoregression)
            for distribution in ("normal", "gamma", "outliers")
        ],
    ],
)
def test_other_distributions_and_designs(design, distribution):
    ratio, coverage, _ = study(design, distribution, 50, NSAMPLES // 2)
    assert ratio.mean() <= 1.10
    # OLS itself covers about 91% in this autoregression, whose slope is biased.
    assert coverage.mean() >= (0.90 if design is autoregression else 0.925)
