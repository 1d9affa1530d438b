import numpy as np
from numpy.testing import assert_array_equal

from tests.workflow_support import survey_fit


def test_a_legacy_random_state_seeds_draws_and_is_advanced_by_them():
    res = survey_fit()
    for draw in (
        lambda rng: res.error_dist.rvs(5, random_state=rng),
        lambda rng: res.simulate(2, rng=rng),
        lambda rng: res.bootstrap(5, rng=rng).params,
    ):
        state = np.random.RandomState(0)
        first, second = draw(state), draw(state)
        assert_array_equal(first, draw(np.random.RandomState(0)))
        assert not np.array_equal(first, second)
