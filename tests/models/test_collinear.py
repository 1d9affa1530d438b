"""Collinear and ill-conditioned designs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import CollinearityWarning

import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import for_each
from tests.workflow_support import gaussian, survey

for_both = pytest.mark.parametrize("build", [smf.student_t, smf.adaptive])


def fit_omitting(model, **options):
    with pytest.warns(CollinearityWarning, match="omitted") as caught:
        res = model.fit(**options)
    assert len(caught) == 1
    return res


@for_each()
def test_every_model_omits_a_duplicate(entry):
    data, plain = entry.draw(), entry.shared_fit()
    res = fit_omitting(entry.build(data.assign(twice=2 * data.x), "y ~ x + twice + z"))
    twice = res.params.index.str.contains("twice")
    assert (res.params[twice] == 0).all() and res.bse[twice].isna().all()
    assert_allclose(res.conf_int()[~twice], plain.conf_int(), rtol=1e-6)
    assert_allclose([res.aic, res.df_resid], [plain.aic, plain.df_resid])
    assert_allclose(res.model.loglike(res.params), plain.llf)
    assert "omitted" in str(res.summary().tables[1])


@for_both
def test_difference_in_differences_with_a_redundant_dummy(build):
    rng = np.random.default_rng(0)
    unit, period = np.indices((8, 60)).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "post": period // 30, "treated": unit // 4})
    data["y"] = data.treated * data.post + unit / 4 + rng.standard_t(4, 480)
    res = fit_omitting(build("y ~ C(unit) + treated * post", data))
    plain = build("y ~ C(unit) + post + treated:post", data).fit()
    test, expected = (r.t_test("treated:post = 1") for r in (res, plain))
    assert_allclose(test.pvalue, expected.pvalue, rtol=1e-5)
    assert_allclose(res.fvalue, plain.fvalue, rtol=1e-5)
    ours, theirs = (r.get_prediction(data[::50]).summary_frame() for r in (res, plain))
    assert_allclose(ours, theirs, rtol=1e-5)
    assert np.isfinite(res.wald_test_terms().table.pvalue["treated:post"])
    assert_allclose(res.HC1_se["post"], plain.HC1_se["post"], rtol=1e-5)
    assert res.get_influence().dfbetas.shape[0] == 480
    assert res.bootstrap(5, rng=0).params.shape == (5, len(res.params))


def test_a_row_that_the_data_do_not_identify_gets_no_silent_prediction():
    data = survey().assign(twice=lambda data: 2 * data.x)
    res = fit_omitting(gaussian("y ~ x + twice", data))
    with pytest.warns(CollinearityWarning, match="twice"):
        res.predict(pd.DataFrame({"x": [1.0], "twice": [5.0]}))


@for_both
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_a_raw_quartic_has_the_errors_of_the_centred_one(build, cov_type):
    rng = np.random.default_rng(0)
    year = np.repeat(np.arange(1980.0, 2020.0), 5)
    data = pd.DataFrame({"y": rng.standard_t(4, 200), "raw": year, "t": year - 2000})
    raw, centred = (
        build(f"y ~ {x} + I({x}**2) + I({x}**3) + I({x}**4)", data).fit(
            cov_type=cov_type
        )
        for x in ("raw", "t")
    )
    ours, theirs = (r.get_prediction(data[::20]) for r in (raw, centred))
    assert_allclose(ours.se_mean, theirs.se_mean, rtol=1e-3)
    assert_allclose(raw.bse.iloc[4], centred.bse.iloc[4], rtol=1e-3)
    assert_allclose(raw.fvalue, centred.fvalue, rtol=1e-2)


@for_both
def test_cluster_bootstrap_of_units_that_have_dummies(build):
    res = build("y ~ x + C(firm)", survey(400)).fit(
        cov_type="cluster", cov_kwds={"groups": "firm"}
    )
    draws = res.bootstrap(60, kind="cluster", groups="firm", rng=0)
    assert_allclose(draws.bse["x"], res.bse["x"], rtol=0.35)


@for_both
def test_a_level_of_one_row_in_the_line_and_the_scale_is_named(build):
    data = survey()
    data.loc[data.index[0], "g"] = "lone"
    with pytest.raises(ValueError, match="lone"):
        build("y ~ x + g", data, scale_formula="~ g").fit()
