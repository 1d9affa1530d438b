"""The default normality table against one formula OLS fit, with nothing cached.

Run ``python -m tests.benchmarks.normality``.
"""

import time

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics.normality import _asymptotics, _simulation


def time_fit_and_table(formula, data):
    _simulation._cache.clear()
    _asymptotics._squared_correlations.cache_clear()
    start = time.process_time()
    fit = smf.ols(formula, data).fit()
    fitted = time.process_time()
    snn.normality_table(fit)
    return fitted - start, time.process_time() - fitted


def main():
    rng = np.random.default_rng(0)
    print(f"{'rows':>9} {'columns':>8} {'ols ms':>8} {'table ms':>9} ratio  target")
    for nobs, repeats, target in [(100, 7, 100), (1_000_000, 3, 5)]:
        for columns in (2, 5, 10):
            names = ["y", *(f"x{j}" for j in range(1, columns))]
            data = pd.DataFrame(rng.normal(size=(nobs, columns)), columns=names)
            formula = "y ~ " + " + ".join(names[1:])
            times = [time_fit_and_table(formula, data) for _ in range(repeats)]
            fit, table = 1000 * np.median(times, axis=0)
            print(
                f"{nobs:9} {columns:8} {fit:8.1f} {table:9.1f} "
                f"{table / fit:5.1f} {target:7}"
            )


if __name__ == "__main__":
    main()
