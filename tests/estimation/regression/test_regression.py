"""Standard units and the resistant first fit."""

import numpy as np
from numpy.testing import assert_allclose

from statsmodels_nonnormal.estimation.regression._regression import Regression


def test_pilot_ignores_a_gross_outlier():
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(50), rng.normal(size=50)])
    data = Regression(exog @ [1, 2] + np.r_[1e6, rng.normal(size=49)], exog)
    assert_allclose(data.units.coefficients(data.pilot.linear[0]), [1, 2], atol=0.5)
    assert 0.6 < data.pilot.scale[0] * data.units.scale < 1.8
