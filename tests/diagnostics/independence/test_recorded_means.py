"""The comparison of predicted means with the least-squares line of the response."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from statsmodels_nonnormal.diagnostics.independence._recorded_means import compare_means
from statsmodels_nonnormal.inference.covariance._sandwich import Dependence

rng = np.random.default_rng(0)
EXOG = sm.add_constant(rng.normal(size=(300, 2)))
MEANS = np.exp(0.4 * EXOG[:, 1])
ENDOG = MEANS * rng.exponential(size=300)


def test_its_figures_are_those_of_weighted_least_squares():
    weights = np.linspace(0.5, 2, 300)
    found = compare_means(ENDOG, EXOG, MEANS, weights=weights)
    centred = EXOG - np.average(EXOG, axis=0, weights=weights) * [0, 1, 1]
    root = np.sqrt(weights)
    ols = sm.OLS(root * ENDOG, root[:, None] * centred).fit(cov_type="HC3")
    assert_allclose([found.recorded, found.errors], [ols.params, ols.bse])
    assert_allclose(found.predicted, sm.WLS(MEANS, centred, weights).fit().params)
    assert not found.is_contradicted


def test_frequencies_are_repeated_rows():
    counts = np.arange(300) % 3
    repeated = [each.repeat(counts, axis=0) for each in (ENDOG, EXOG, MEANS)]
    found = compare_means(ENDOG, EXOG, MEANS, counts)
    assert_allclose(found[1:], compare_means(*repeated)[1:])


def test_clusters_widen_the_standard_errors():
    repeated = [each.repeat(30, axis=0) for each in (ENDOG, EXOG, MEANS)]
    clusters = Dependence(groups=np.arange(300).repeat(30)[:, None])
    assert compare_means(*repeated).is_contradicted
    found = compare_means(*repeated, dependence=clusters)
    assert_allclose(found.errors, compare_means(ENDOG, EXOG, MEANS).errors, rtol=0.05)
    assert not found.is_contradicted


@pytest.mark.parametrize(
    ("change", "words"),
    [(1.0, "The mean is"), (EXOG[:, 2], "slope of z is"), (np.inf, "finite mean")],
)
def test_it_says_what_is_contradicted(change, words):
    found = compare_means(ENDOG, EXOG, MEANS + change)
    assert found.is_contradicted and words in found.describe(["const", "x", "z"])


def test_a_dummy_for_one_row_contradicts_nothing():
    """That row has no residual, so its slope's standard error is far too small."""
    lone = np.arange(300) == (ENDOG - MEANS).argmax()
    assert not compare_means(ENDOG, np.c_[EXOG, lone], MEANS).is_contradicted
