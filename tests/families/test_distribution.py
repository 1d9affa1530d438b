"""Quantiles of mixtures, whose search must cross the gaps between components."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_nonnormal.families._components import Components
from statsmodels_nonnormal.families._distribution import Distribution
from statsmodels_nonnormal.families.densities._normal import Normal


@pytest.mark.parametrize("by_row", [True, False])
def test_every_quantile_of_a_normal_mixture_has_its_probability(by_row):
    rng, size = np.random.default_rng(0), (20_000, 2)
    levels = np.r_[rng.random(size[0] - 3), 1e-300, 1e-30, 1e-9]
    weights, centres, log_sigmas = (
        (rng.dirichlet([1, 1], size[0]), *(rng.normal(0, s, size) for s in (4, 0.7)))
        if by_row
        else ([0.97, 0.03], [0.0, 6.0], [0.0, 0.0])
    )
    comps = Components(Normal(), np.stack([weights, centres, log_sigmas], axis=-1))
    found = Distribution(comps).ppf(levels)[:, None]
    below = weights * stats.norm.cdf(found, centres, np.exp(log_sigmas))
    assert_allclose(below.sum(axis=1), levels, rtol=1e-9)
