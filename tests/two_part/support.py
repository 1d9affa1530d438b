"""Simulated spending with zeros, and fits of it that the tests share."""

from functools import cache

import numpy as np
import pandas as pd

import statsmodels_nonnormal.formula.api as smf

FORMULA = "np.log(y) ~ x + t"
NEW = pd.DataFrame({"x": [0.0, 1.0, np.nan], "t": [0, 1, 0], "z": [1.0, 0.0, 0.0]})


@cache
def spending(n=500):
    rng = np.random.default_rng(2)
    x, z, first, second = rng.normal(size=(4, n))
    t, group = rng.integers(2, size=n), np.arange(n) // 10
    shock = 0.4 * rng.normal(size=n)[group]
    size = np.exp(1 + 0.4 * x + 0.3 * t + 0.6 * second + shock)
    y = size * (0.3 + 0.5 * x + 0.4 * t + 0.5 * z + first + shock > 0)
    columns = {"y": y, "x": x, "t": t, "z": z, "group": group}
    return pd.DataFrame(columns | {"count": rng.integers(1, 4, n)})


def normal(formula=FORMULA, data=None, **options):
    data = spending() if data is None else data
    return smf.two_part(formula, data, errors="normal", **options)


@cache
def default_fit():
    return smf.two_part(FORMULA, spending(), selection="~ x + t + z").fit()
