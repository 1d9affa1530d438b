"""Time and memory on large data: ``python -m tests.benchmarks.large``.

Its arguments are ``scaling``, or ``[dummies] [label ...]`` for some of the cases.
"""

import sys
import warnings
from functools import partial

import numpy as np
from scipy import stats

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.estimation.power._variance import _simulated_ratio
from statsmodels_nonnormal.families.densities._power_normal import (
    BimodalPowerNormal,
    PowerNormal,
)
from tests.benchmarks.timing import (
    least_squares,
    median_seconds,
    peak_bytes,
    regression,
    skewed_errors,
)

MIXTURES = [
    snn.NormalMixtureModel,
    snn.StudentTModel,
    snn.SkewNormalModel,
    snn.SkewTModel,
    snn.SkewSlashModel,
    snn.SkewContaminatedNormalModel,
]


def crossing_lines(nobs, columns):
    rng = np.random.default_rng(2)
    endog, exog = regression(rng.normal(size=nobs), columns)
    return endog + (rng.random(nobs) < 0.4) * (2 - 3 * exog[:, 1]), exog


def cases():
    """Yield a label, a model and a function from (rows, columns) to its data."""

    def errors(draw):
        return lambda n, p: regression(draw(n, np.random.default_rng(1)), p)

    def skewed(modes):
        return errors(lambda n, rng: skewed_errors(n, modes))

    for count in (1, 2):
        for model in MIXTURES:
            label = f"{model._short_name}({count})"
            yield label, partial(model, n_components=count), skewed(count)
    for power in (0.5, 1, 1.5, 4):
        fixed = partial(snn.ExponentialPowerModel, fixed={"power": power})
        yield f"power fixed at {power}", fixed, errors(stats.gennorm(power).rvs)
    for power in (0.75, 1.5):
        draw = errors(stats.gennorm(power).rvs)
        yield f"power estimated at {power}", snn.ExponentialPowerModel, draw
    yield "power_normal", snn.PowerNormalModel, errors(partial(PowerNormal().rvs, [5]))
    for alpha in (3.7, 0.5):
        draw = errors(partial(BimodalPowerNormal().rvs, [alpha, -0.6]))
        yield f"bimodal, alpha {alpha}", snn.BimodalPowerNormalModel, draw
    yield "switching_regression", snn.SwitchingRegressionModel, crossing_lines
    yield "adaptive", snn.AdaptiveModel, skewed(1)
    yield "adaptive, average", partial(snn.AdaptiveModel, strategy="average"), skewed(1)


def fit(model, data):
    _simulated_ratio.cache_clear()  # time a first fit, with its simulated errors
    res = model(*data).fit()
    assert res.converged
    return res.bse


def against_least_squares(nobs, columns, repeats, chosen=None):
    print(f"{nobs:,} rows, {columns} columns: time over OLS's, memory over the design")
    for label, model, draw in cases():
        if chosen is None or label in chosen:
            data = draw(nobs, columns)
            memory = peak_bytes(partial(fit, model, data)) / data[1].nbytes
            ours = median_seconds(partial(fit, model, data), repeats)
            ols = median_seconds(partial(least_squares, *data), repeats)
            print(f"{label:32}{ours:7.2f} s{ours / ols:6.1f}{memory:6.1f}", flush=True)


def scaling():
    print("Seconds and peak megabytes at 100,000, 1,000,000 and 10,000,000 rows")
    for label, model, draw in cases():
        if label in (
            "skew_t(1)",
            "skew_t(2)",
            "power fixed at 1.5",
            "adaptive, average",
        ):
            for nobs in (10**5, 10**6, 10**7):
                call = partial(fit, model, draw(nobs, 10))
                memory, seconds = peak_bytes(call) / 1e6, median_seconds(call, 1)
                print(f"{label:24}{nobs:12,}{seconds:8.2f}{memory:8.0f}", flush=True)


def dummies(chosen):
    print("100,000 rows, 200 dummy columns: time over OLS's")
    rng = np.random.default_rng(0)
    exog = np.eye(200)[rng.integers(200, size=100_000)]
    line = exog @ rng.normal(size=200)
    ols = median_seconds(partial(least_squares, line + rng.random(len(line)), exog), 3)
    for label, model, draw in cases():
        if chosen and label not in chosen:
            continue
        endog, narrow = draw(len(line), 2)
        data = line + endog - narrow.sum(axis=1), exog
        seconds = median_seconds(partial(fit, model, data), 1)
        print(f"{label:32}{seconds:7.2f} s{seconds / ols:6.1f}", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "On a bound")
    if sys.argv[1:] == ["scaling"]:
        scaling()
    elif sys.argv[1:2] == ["dummies"]:
        dummies(sys.argv[2:])
    else:
        against_least_squares(1_000_000, 10, repeats=3, chosen=sys.argv[1:] or None)
