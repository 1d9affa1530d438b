"""The direct climb of a t or skew-t ends where the search does, or gives way to it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.estimation._estimate import FitOptions


def climb(model, errors, penalized=False):
    """Return the direct maximum, if any, and the height of the search's."""
    x = np.random.default_rng(1).normal(size=len(errors))
    estimator = model(x + errors, np.column_stack([x**0, x]))._problem.estimator
    search = estimator.search(FitOptions(penalized=penalized))
    return search._directly(estimator.spec), search._multistart(estimator.spec, None)


@pytest.mark.parametrize("penalized", [False, True])
@pytest.mark.parametrize("model", [snn.StudentTModel, snn.SkewTModel])
@pytest.mark.parametrize("sign", [0, 1, -1])
def test_it_finds_the_maximum_of_the_search(model, sign, penalized):
    rng = np.random.default_rng(0)
    errors = rng.standard_t(5, 300) + sign * rng.exponential(size=300)
    direct, searched = climb(model, errors, penalized)
    assert_allclose(direct.value[0], searched.value[0, 0], atol=1e-3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.exponential(size=120),
        lambda rng: rng.uniform(size=100),
        lambda rng: rng.standard_cauchy(200),
        lambda rng: rng.standard_t(5, 60),
    ],
)
def test_edges_wild_tails_and_few_rows_are_left_to_the_search(draw):
    assert climb(snn.SkewTModel, draw(np.random.default_rng(0)))[0] is None
