"""Timing and data shared by the benchmarks."""

import time
import tracemalloc

import numpy as np
import statsmodels.api as sm


def median_seconds(function, repeats):
    """Return the median CPU time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return float(np.median(times))


def in_turn(functions, repeats):
    """Return each function's median CPU time, from calls that alternate."""
    times = np.empty((repeats, len(functions)))
    for i, j in np.ndindex(times.shape):
        start = time.process_time()
        functions[j]()
        times[i, j] = time.process_time() - start
    return np.median(times, axis=0)


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def least_squares(endog, exog):
    return sm.OLS(endog, exog).fit().bse


def regression(errors, columns, seed=0):
    """Return a response with these errors, on a constant and normal columns."""
    exog = np.random.default_rng(seed).normal(size=(len(errors), columns))
    exog[:, 0] = 1.0
    return exog.sum(axis=1) + errors, exog


def skewed_errors(nobs, modes=1, df=5.0, seed=1):
    """Draw skew-t errors; a second mode holds 30% of the rows."""
    rng = np.random.default_rng(seed)
    errors = 0.9 * np.abs(rng.normal(size=nobs)) + 0.44 * rng.normal(size=nobs)
    errors /= np.sqrt(rng.chisquare(df, nobs) / df)
    return errors - 4.0 * (modes > 1) * (rng.random(nobs) < 0.3)
