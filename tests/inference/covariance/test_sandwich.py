import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats import sandwich_covariance as sw

from statsmodels_nonnormal.inference.covariance._sandwich import Dependence, meat

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(60, 3))
WEIGHTS = RNG.choice([0.0, 1.0, 2.0, 9.0], 60) * (np.arange(60) % 7 > 0)
GROUPS = np.column_stack([np.arange(60) % 7, np.arange(60) // 12])


@pytest.mark.parametrize("lags", [0, 1, 4, 20])
def test_weighted_lags_equal_statsmodels_on_repeated_rows(lags):
    found = meat(ROWS, WEIGHTS, Dependence(None, sw.weights_bartlett(lags)), 3)
    repeated = np.repeat(ROWS, WEIGHTS.astype(int), axis=0)
    assert_allclose(found.matrix, sw.S_hac_simple(repeated, lags))


def test_weighted_clusters_equal_statsmodels_on_repeated_rows():
    found = meat(ROWS, WEIGHTS, Dependence(GROUPS[:, :1], corrected=True), 3)
    copies = np.repeat(np.arange(60), WEIGHTS.astype(int))
    expected = sw.cov_cluster((ROWS[copies], np.eye(3)), GROUPS[copies, 0])
    assert_allclose(found.matrix, expected)


def test_negative_two_way_variance_is_repaired_in_any_units():
    rows = np.column_stack([ROWS, (-1.0) ** GROUPS.sum(axis=1)])
    rows -= rows.mean(axis=0)
    raw = sw.cov_cluster_2groups((rows, np.eye(4)), GROUPS, use_correction=False)[0]
    assert raw[3, 3] < 0
    found = meat(rows, np.ones(60), Dependence(GROUPS), 4)
    assert found.repaired
    assert np.linalg.eigvalsh(found.matrix)[0] > 0
    assert np.linalg.eigvalsh(found.matrix - raw)[0] > -1e-9
    change = np.triu(np.ones((4, 4))) * [1e-6, 1, 1e3, 1e8]
    moved = meat(rows @ change, np.ones(60), Dependence(GROUPS), 4)
    assert_allclose(moved.matrix, change.T @ found.matrix @ change, rtol=1e-7)


def test_nested_ways_give_the_coarser_one():
    rows, coarse = ROWS - ROWS.mean(axis=0), np.arange(60) // 20
    nested = np.column_stack([coarse, np.arange(60) // 5])
    found = meat(rows, np.ones(60), Dependence(nested), 3)
    alone = meat(rows, np.ones(60), Dependence(nested[:, :1]), 3)
    assert not found.repaired
    assert_allclose(found.matrix, alone.matrix)
