"""``callback`` and ``mle_retvals`` mean what they do in statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_nonnormal.estimation.optimize._optimizers import OPTIMIZER_KEYWORDS
from tests.catalogue import BY_NAME, for_each

ENTRY = BY_NAME["student_t"]


@pytest.mark.parametrize("method", [*OPTIMIZER_KEYWORDS, "em"])
def test_every_method(method):
    model, seen = ENTRY.build(ENTRY.draw()), []
    res = model.fit(1.5 * ENTRY.truth, method, rng=1, callback=seen.append)
    heights = [model.loglike(params) for params in seen]
    assert len(seen) > 2 and heights[0] < res.llf - 1
    assert_array_equal(seen[-1], res.params)

    found, hessian = res.mle_retvals, -model.hessian(res.params) / 400
    assert found["converged"] and found["warnflag"] == 0
    assert_allclose(found["fopt"], -res.llf / 400)
    arrays = {key for key, value in found.items() if np.ndim(value)} - {"llf_path"}
    documented = {"newton": {"score", "Hessian"}, "bfgs": {"gopt", "Hinv"}}
    assert arrays == (documented | {"lbfgs": {"gopt"}}).get(method, set())
    score = -model.score(res.params) / 400
    expected = {"score": score, "gopt": score, "Hessian": hessian}
    for key in arrays:
        assert_allclose(found[key], expected.get(key, 400 * res.cov_params()))


@for_each()
def test_default_fit_of_every_model_calls_back(entry):
    seen = []
    res = entry.build(entry.draw()).fit(callback=seen.append)
    assert_array_equal(seen[-1], res.params)
    assert_allclose(res.mle_retvals["fopt"], -res.llf / 400)
