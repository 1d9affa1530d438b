"""Coverage with formulas for shapes, and at a cusp: ``pytest -s -m slow``."""

import os

import numpy as np
import pandas as pd
import pytest

import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import bounds_allowed, contradicted

pytestmark = [pytest.mark.slow, contradicted]

NSAMPLES = int(os.environ.get("NSAMPLES", 400))
_MODES = [0.4, -3.0, 0.8, 1.2, 0.9]
# The model, its options and its true parameters after those of 1 + x.
CASES = {
    "skew": (smf.skew_normal, {"shape_formulas": {"skew": "~ z"}}, [2, 1.5, 1.2]),
    "df": (smf.student_t, {"shape_formulas": {"df": "~ z"}}, [1, 3, 0.5]),
    "weight": (smf.normal_mixture, {"shape_formulas": {"weight": "~ z"}}, _MODES),
    "regimes": (
        smf.switching_regression,
        {"shape_formulas": {"weight": "~ z"}},
        [4, -1, 0.8, 1.2, 0.4, 0.9],
    ),
    **{
        f"power {power}": (smf.skewed_generalized_t, {}, [1, 0.3, power, 6])
        for power in (0.6, 0.8, 1.0, 1.5)
    },
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover(case):
    build, options, own = CASES[case]
    truth, rng, rows = np.array([1.0, 1.0, *own]), np.random.default_rng(0), []
    for _ in range(NSAMPLES):
        data = pd.DataFrame(rng.normal(size=(600, 3)), columns=["y", "x", "z"])
        model = build("y ~ x", data, **options)
        data["y"] = model._problem.distribution(truth, model.design).rvs(None, rng)
        with bounds_allowed():
            res = build("y ~ x", data, **options).fit()
        assert res.llf >= res.model.loglike(truth) or case.startswith("power")
        ends = res.conf_int()
        rows.append(((ends[0] < truth) & (truth < ends[1])).where(ends[0].notna()))
    coverage = 100 * pd.DataFrame(rows).astype(float).mean()
    print(f"\n{case}:", coverage.round(1).to_dict(), flush=True)
    assert coverage[: 2 if case.startswith("power") else None].min() >= 92
