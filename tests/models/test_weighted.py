"""``weights`` and ``survey_weights``, from the formula to the summary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import bounds_allowed, for_each
from tests.workflow_support import FORMULA, gaussian, survey

DATA = survey(300).assign(p=lambda data: 0.5 + data.z**2)
WLS = smf.wls(FORMULA, DATA, weights=DATA.p)
K = 4


def test_gaussian_fit_is_wls():
    res, wls = gaussian(FORMULA, DATA, weights="p").fit(), WLS.fit()
    assert_allclose(res.params[:K], wls.params)
    assert_allclose(res.bse[:K], wls.bse * np.sqrt(296 / 300))
    assert_allclose(res.resid, wls.resid, atol=1e-8)
    for name in ("llf", "rsquared", "rsquared_adj"):
        assert_allclose(getattr(res, name), getattr(wls, name))
    assert "inverse variances" in str(res.summary())


@pytest.mark.parametrize("kind", ["weights", "survey_weights"])
def test_the_guard_is_anchored_at_wls(kind):
    data = DATA.assign(y=1.0 * (DATA.y > 3))
    res = smf.adaptive(FORMULA, data, max_shift=0, **{kind: "p"}).fit()
    wls = smf.wls(FORMULA, data, weights=data.p).fit(cov_type="HC3")
    assert_allclose(res.params, wls.params)
    assert_allclose(res.bse, wls.bse)
    assert_allclose(res.precision_gain, 1)


@pytest.mark.parametrize("kind", ["weights", "survey_weights"])
def test_the_unit_of_the_weights_does_not_matter(kind):
    one, other = (smf.adaptive(FORMULA, DATA, **{kind: DATA.p * u}) for u in (1, 1e4))
    assert_allclose(one.fit().conf_int(), other.fit().conf_int(), rtol=1e-4)


@pytest.mark.parametrize("kind", ["weights", "survey_weights"])
def test_equal_weights_are_no_weights(kind):
    res = smf.adaptive(FORMULA, DATA, **{kind: np.full(300, 7.0)}).fit()
    # Under survey weights the guard takes its evidence from sandwiches.
    assert_allclose(res.params, smf.adaptive(FORMULA, DATA).fit().params, atol=0.005)


def test_a_new_row_of_four_times_the_weight_has_half_the_spread():
    res, new = smf.student_t(FORMULA, DATA, weights="p").fit(), DATA[:2]
    one, four = (res.predict(new.assign(p=p), "var") for p in (1.0, 4.0))
    assert_allclose(one, 4 * four)
    assert_allclose(res.predict(new, "var", weights=[4.0, 4.0]), four)


def test_survey_weights_have_a_sandwich_and_no_likelihood_ratio():
    res = gaussian(FORMULA, DATA, survey_weights="p").fit()
    assert_allclose(res.bse[:K], WLS.fit(cov_type="HC1").bse, rtol=5e-3)
    assert "sampling probabilities" in str(res.summary())
    with pytest.raises(ValueError, match="survey_weights"):
        res.compare_lr_test(gaussian("y ~ 1", DATA, survey_weights="p").fit())
    with pytest.raises(ValueError, match="survey_weights"):
        res.conf_int(method="profile")


def test_fits_with_other_weights_are_not_compared():
    fits = [gaussian(FORMULA, DATA, **w).fit() for w in ({}, {"survey_weights": "p"})]
    with pytest.raises(ValueError, match=r"same|survey"):
        snn.compare_fits(fits)


@for_each()
@pytest.mark.parametrize("kind", ["weights", "survey_weights"])
def test_every_model_takes_weights(entry, kind):
    plain, data = entry.shared_fit(), entry.draw()
    weights = np.resize([0.999, 1.001], len(data))
    with bounds_allowed():
        res = entry.build(data, **{kind: weights}).fit(start_params=plain.params)
    assert_allclose(res.params, plain.params, atol=0.05, rtol=0.02)
    assert_allclose(res.llf, plain.llf, atol=0.1)
    assert np.isfinite(res.bse[:3]).all()
    assert f"The {kind} are" in str(res.summary())
