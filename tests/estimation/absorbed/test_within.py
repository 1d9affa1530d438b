"""The within-transformation and the counting of effects, against dense dummies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_nonnormal.estimation.absorbed._factors import Factors, singletons
from statsmodels_nonnormal.estimation.absorbed._within import Within

ROWS = np.arange(1500)


def drawn(*sizes):
    rng = np.random.default_rng(0)
    return [rng.permutation(ROWS % size) for size in sizes]


DESIGNS = {
    "one": drawn(40),
    "two": drawn(6, 90),
    "three": drawn(50, 7, 11),
    "nested": [ROWS % 60, ROWS % 6],
    "disconnected": [ROWS // 50, ROWS % 3 + 3 * (ROWS // 500)],
    "two large": drawn(500, 450),
    "three large": drawn(420, 9, 410),
    "chain": [ROWS // 3, (ROWS + 1) // 3],  # as poorly connected as can be
}


def dummies(codes):
    return np.hstack([np.eye(each.max() + 1)[each] for each in codes])


@pytest.mark.parametrize("name", DESIGNS)
def test_residuals_effects_and_rank(name):
    factors, dense = Factors(DESIGNS[name]), dummies(DESIGNS[name])
    rng = np.random.default_rng(1)
    weights = rng.lognormal(size=1500) * (rng.random(1500) > 0.1)
    values = rng.normal(size=(2, 1500))
    root, used = np.sqrt(weights)[:, None], weights > 0
    fitted = (dense @ np.linalg.lstsq(root * dense, root * values.T, 1e-11)[0]).T
    within = Within(factors, weights)
    large = 1e5 * dense @ rng.normal(size=dense.shape[1])
    found = within.demean(values + large)
    assert_allclose(found[:, used], (values - fitted)[:, used], atol=1e-8)
    parts = factors.split(within.effects(values)[0])
    assert_allclose((dense @ np.concatenate(parts))[used], fitted[0, used], atol=1e-8)
    assert all(part[0] == 0 for part in parts[1:])
    assert factors.rank == np.linalg.matrix_rank(dense)


def test_each_connected_set_has_a_reference_level():
    factors = Factors(DESIGNS["disconnected"])
    later = factors.split(np.random.default_rng(2).normal(size=39))[1]
    assert_array_equal(np.flatnonzero(later == 0), [0, 3, 6])
    assert (factors.rank, factors.n_parameters()) == (36, 38)


@pytest.mark.parametrize("name", ["one", "two", "two large"])
def test_indefinite_weights_are_noticed(name):
    factors = Factors(DESIGNS[name])
    weights = np.ones(1500)
    weights[0] = -0.9 * min(np.bincount(each).min() - 1 for each in factors.codes)
    weights[0] *= {"one": 1.2, "two": 1.1, "two large": 1.0}[name]
    dense = dummies(factors.codes)
    assert np.linalg.eigvalsh(dense.T * weights @ dense)[0] < -1e-3
    with pytest.raises(np.linalg.LinAlgError):
        Within(factors, weights).solve(factors.sums(np.sin(ROWS)[None]))


def test_factors_nested_in_clusters_count_as_one_level():
    firm, year, industry = ROWS // 10, ROWS % 10, ROWS // 100
    factors = Factors([firm, year])
    assert factors.n_parameters() == 159
    assert factors.n_parameters(np.c_[ROWS % 7]) == 159
    assert factors.n_parameters(np.c_[industry]) == 10
    assert factors.n_parameters(np.c_[year]) == 150
    assert factors.n_parameters(np.c_[firm, year]) == 1


def test_singletons_are_dropped_until_none_is_left():
    codes = [np.array([0, 0, 1, 1, 2, 2, 3]), np.array([0, 1, 0, 1, 1, 2, 2])]
    assert_array_equal(np.flatnonzero(singletons(codes)), [4, 5, 6])
    assert not singletons(codes, np.array([1, 1, 1, 1, 1, 1, 2])).any()
    marked = singletons(codes, np.array([1, 1, 1, 1, 1, 1, 0]))
    assert_array_equal(np.flatnonzero(marked), [4, 5])


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ([], "one or more"),
        ([ROWS, ROWS[:9]], "same rows"),
        ([ROWS / 2], "Factor 0 is not coded"),
        ([ROWS, ROWS - 1], "Factor 1 is not coded"),
        ([ROWS % 3 * 2], "level 1 of factor 0"),
    ],
)
def test_bad_codes(codes, message):
    with pytest.raises(ValueError, match=message):
        Factors(codes)
