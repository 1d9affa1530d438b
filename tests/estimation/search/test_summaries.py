"""The summaries of residuals from which searches start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.cluster.hierarchy import fcluster, linkage

from statsmodels_nonnormal.estimation.regression._regression import Regression
from statsmodels_nonnormal.estimation.search._bins import Bins
from statsmodels_nonnormal.estimation.search._clusters import SortedErrors


@pytest.mark.parametrize("count", [2, 3, 5])
def test_cuts_are_those_of_complete_linkage(count):
    errors = np.sort(np.random.default_rng(count).gamma(2, size=80))
    labels = fcluster(linkage(errors[:, None], "complete"), count, "maxclust")
    cuts = SortedErrors(errors[None], np.ones((1, 80))).linkage_cuts(count)[0]
    assert_array_equal(
        np.searchsorted(errors, cuts), np.flatnonzero(np.diff(labels)) + 1
    )


def test_bins_keep_the_likelihood_of_all_rows():
    data = Regression(
        np.random.default_rng(0).standard_t(2, 50_000), np.ones((50_000, 1))
    )
    spread = data.pilot.scale[0]
    bins = Bins(data.standard, data.pilot.linear[0], spread).sample
    fitted = stats.t(3, 0.2 * spread, spread)
    exact = fitted.logpdf(data.standard.errors(data.pilot.linear)[0]).sum()
    assert bins.nrows < 1000
    assert_allclose((bins.weights * fitted.logpdf(bins.endog)).sum(), exact, atol=5e-3)
