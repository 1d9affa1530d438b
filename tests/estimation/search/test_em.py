"""The closed-form EM update on its own, without the guards of the ECME loop."""

import numpy as np
from numpy.testing import assert_allclose

from statsmodels_nonnormal.estimation._estimate import FitOptions
from statsmodels_nonnormal.estimation.search._em import em_update
from tests.catalogue import for_each

FIRST = np.zeros(1, dtype=int)


@for_each(lambda entry: entry.has_em)
def test_update_climbs_and_rests_at_the_maximum(entry):
    res = entry.shared_fit()
    estimator = res.model._problem.estimator
    objective = estimator.search(FitOptions()).objective(estimator.spec)
    u = estimator.to_coordinates(objective, entry.truth * 1.3)
    values = []
    for _ in range(15):
        values.append(objective(u, FIRST, 0).value[0])
        u = em_update(objective, u, FIRST)
    assert np.diff(values).min() > -1e-9 and values[-1] > values[0] + 10
    top = estimator.to_coordinates(objective, res.params.to_numpy())
    assert_allclose(em_update(objective, top, FIRST), top, atol=1e-6)


@for_each(lambda entry: entry.name in ("normal_mixture", "switching"))
def test_normal_starts_move_together_as_each_does_alone(entry):
    estimator = entry.shared_fit().model._problem.estimator
    objective = estimator.search(FitOptions()).objective(estimator.spec)
    points = [estimator.to_coordinates(objective, entry.truth * k) for k in (0.7, 1.3)]
    alone = [em_update(objective, u, FIRST) for u in points]
    together = em_update(objective, np.vstack(points), FIRST.repeat(2))
    assert_allclose(together, np.vstack(alone), atol=1e-9)
