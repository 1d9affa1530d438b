"""statsmodels' and SciPy's tests of one sample, each as (statistic, p-value).

``statsmodels.formula.api`` does not load these modules, so they are imported on use.
"""

import numpy as np
from scipy import stats

from ..._typing import Array
from ..._warnings import filtered
from . import _asymptotics, _statistics
from ._statistics import Samples


def jarque_bera(sample: Samples) -> tuple[float, float]:
    """Call statsmodels' Jarque-Bera test."""
    from statsmodels.stats.stattools import jarque_bera

    return jarque_bera(sample.ordered[0])[:2]


def _omnibus(resid: Array) -> tuple[Array, Array]:
    from statsmodels.stats.stattools import omni_normtest

    # SciPy doubts its chi-square p-value below 20 rows; the default is simulated.
    with filtered("ignore", ".*kurtosistest"):
        statistic, pvalue = omni_normtest(resid, axis=1)
    return statistic, pvalue


def omnibus_statistics(samples: Samples) -> Array:
    """Call statsmodels' omnibus test on a batch."""
    return _omnibus(samples.ordered)[0]


def omnibus(sample: Samples) -> tuple[float, float]:
    """Call statsmodels' omnibus test."""
    statistic, pvalue = _omnibus(sample.ordered)
    return statistic[0], pvalue[0]


def lilliefors(sample: Samples) -> tuple[float, float]:
    """Call statsmodels' Lilliefors test."""
    from statsmodels.stats.diagnostic import lilliefors

    return lilliefors(sample.ordered[0])


def anderson(sample: Samples) -> tuple[float, float]:
    """Call statsmodels' Anderson-Darling test."""
    from statsmodels.stats.diagnostic import normal_ad

    with np.errstate(divide="ignore"):
        statistic, pvalue = normal_ad(sample.ordered[0])
    if np.isinf(statistic):  # its cdf rounds to 1 beyond 8.3 standard deviations
        statistic = _statistics.anderson(sample)[0]
        pvalue = _asymptotics.anderson_approximation(statistic, sample)
    return statistic, pvalue


def shapiro(sample: Samples) -> tuple[float, float]:
    """Call SciPy's Shapiro-Wilk test."""
    # Its p-value is not used beyond 5,000 rows.
    with filtered("ignore", ".*N > 5000"):
        statistic, pvalue = stats.shapiro(sample.ordered[0])
    return statistic, pvalue
