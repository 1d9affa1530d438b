"""Every covariance of OLS, with its keywords, on fits that equal OLS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import gaussian, survey

FIRM, TIME = np.indices((20, 12)).reshape(2, -1)
DATA = survey(240).assign(y=lambda data: 1.0 * (data.y > 3), real=lambda data: data.z)
REQUESTS = [
    *[(f"HC{j}", {}) for j in range(4)],
    ("HAC", {"maxlags": 3}),
    ("HAC", {"maxlags": 3, "use_correction": True, "kernel": "uniform"}),
    ("HAC", {"maxlags": 3, "df_correction": False}),
    ("cluster", {"groups": FIRM}),
    ("cluster", {"groups": FIRM, "use_correction": False, "df_correction": False}),
    ("cluster", {"groups": np.column_stack([FIRM, TIME])}),
    ("hac-panel", {"groups": FIRM, "maxlags": 2}),
    ("hac-panel", {"time": TIME, "maxlags": 2, "use_correction": "cluster"}),
    ("hac-groupsum", {"time": TIME, "maxlags": 2}),
    ("hac-groupsum", {"time": TIME, "maxlags": 2, "use_correction": "hac"}),
    ("hac-groupsum", {"time": TIME, "maxlags": 2, "use_correction": False}),
]


@pytest.mark.parametrize(("cov_type", "keywords"), REQUESTS)
@pytest.mark.parametrize("weights", [None, DATA.w], ids=["ols", "wls"])
def test_intervals_are_those_of_least_squares(cov_type, keywords, weights):
    request = {"cov_type": cov_type, "cov_kwds": keywords, "use_t": True}
    ones = np.ones(len(DATA)) if weights is None else weights
    res = smf.adaptive("y ~ x + z", DATA, weights=weights, max_shift=0).fit(**request)
    wls = smf.wls("y ~ x + z", DATA, weights=ones).fit(**request)
    assert_allclose(res.conf_int(), wls.conf_int(), rtol=1e-7)
    assert_allclose([res.fvalue, res.f_pvalue], [wls.fvalue, wls.f_pvalue], rtol=1e-6)
    shifted = smf.adaptive("y ~ x + z", DATA, weights=weights).fit(**request)
    assert_allclose(shifted.bse, wls.bse, rtol=1e-7)

    # Its small-sample factors count sigma too.
    res = gaussian("real ~ x", DATA, weights=weights).fit(**request)
    wls = smf.wls("real ~ x", DATA, weights=ones).fit(**request)
    assert_allclose(res.bse[:2], wls.bse, rtol=2.5e-3)
    again = res.model.fit(cov_type=cov_type, cov_kwds=res.cov_kwds)
    assert_allclose(again.conf_int(), res.conf_int())


def test_number_of_groups():
    res = gaussian("z ~ x", DATA).fit(cov_type="cluster", cov_kwds={"groups": FIRM})
    assert res.n_groups == 20 and res.df_resid_inference == 19
