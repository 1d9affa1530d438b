import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import bounds_allowed, contradicted, for_each
from tests.real_data import regression
from tests.workflow_support import FORMULA, survey, survey_fit


@contradicted
def test_weighted_fit_agrees_with_sn():
    formula, data = regression("macrodata")
    weights = np.resize([1, 2, 3], len(data))
    res = smf.skew_t(formula, data, freq_weights=weights, center="location").fit()
    expected = [0.206075, -0.125801, 0.54939, 1.886616, 1.092623, 2.633181]
    assert_allclose(res.llf, -917.953553, atol=1e-3, rtol=0)
    assert_allclose(res.params, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "llf", "expected"),
    [
        ("student_t", -1352.915889, [59.098205, 0.58384, -3.715838, 1.186825]),
        ("skew_t", -1352.102186, [49.445534, 0.656614, -3.672488, 1.209866]),
    ],
)
def test_scale_fit_agrees_with_gamlss(model, llf, expected):
    options = {"scale_formula": "~ np.log(income)", "center": "location"}
    with bounds_allowed():
        res = getattr(smf, model)(*regression("engel"), **options).fit()
    found = [*res.params[:2], np.log(res.params["sigma"]), res.params.iloc[-1]]
    print(model, res.llf - llf, np.abs(np.divide(found, expected) - 1).max())
    assert res.at_bounds == ["df"]
    assert_allclose(res.llf, llf, atol=1e-3, rtol=0)
    assert_allclose(found, expected, rtol=5e-3)


def weighted_and_repeated(data):
    data = data.assign(w=np.resize([1, 3, 0, 2, 6], len(data)))
    data["firm"] = np.arange(len(data)) % 25  # five firms have no weight at all
    data["year"] = np.arange(len(data)) // 10
    return data, data.loc[data.index.repeat(data.w)]


def assert_same_inference(weighted, repeated):
    assert (weighted.nobs, weighted.df_resid) == (repeated.nobs, repeated.df_resid)
    assert_allclose(weighted.params, repeated.params, rtol=1e-4, atol=1e-6)
    for cov_type, keywords in [
        ("nonrobust", {}),
        ("opg", {}),
        ("HC1", {}),
        ("HAC", {"maxlags": 3}),
        ("cluster", {"groups": "firm"}),
        ("cluster", {"groups": ["firm", "year"]}),
    ]:
        one, other = (
            res.get_robustcov_results(cov_type, **keywords)
            for res in (weighted, repeated)
        )
        assert_allclose(one.bse, other.bse, rtol=2e-3, err_msg=cov_type)
        assert one.df_resid_inference == other.df_resid_inference


@for_each()
@contradicted
def test_frequency_weights_equal_repeated_rows(entry):
    data, long = weighted_and_repeated(entry.draw(250))
    weighted, repeated = entry.fit(data, freq_weights="w"), entry.fit(long)
    assert_same_inference(weighted, repeated)
    for crit in ("aic", "bic", "caic", "edc", "icl"):
        assert_allclose(
            weighted.info_criteria(crit), repeated.info_criteria(crit), 1e-6
        )


def test_adaptive_frequency_weights_equal_repeated_rows():
    data, long = weighted_and_repeated(survey())
    weighted = smf.adaptive("y ~ x", data, freq_weights="w").fit()
    repeated = smf.adaptive("y ~ x", long).fit()
    assert_same_inference(weighted, repeated)


@contradicted
def test_weights_reach_inherited_statistics_and_prediction():
    data, long = weighted_and_repeated(survey())
    weighted = smf.student_t(FORMULA, data, freq_weights="w").fit()
    repeated = smf.student_t(FORMULA, long).fit()
    for name in ("bsejac", "bsejhj", "HC1_se", "fvalue", "condition_number"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-4)
    frames = [r.get_prediction(data[:3]).summary_frame() for r in (weighted, repeated)]
    assert_allclose(*frames, rtol=1e-4)


@contradicted
def test_huge_weights_take_no_memory():
    res = smf.student_t(FORMULA, survey(), freq_weights=np.full(150, 10**9)).fit()
    assert "150000000000" in str(res.summary())
    assert_allclose(res.bse * 10**4.5, survey_fit().bse, rtol=1e-3)
    hac = res.get_robustcov_results("HAC", maxlags=3)
    assert_allclose(hac.bse, 2 * res.HC0_se, rtol=1e-6)  # the weights sum to 4


def test_weights_and_offset_are_aligned_by_index_after_dropped_rows():
    data = survey()
    data.loc[data.index[[3, 20, 21, 77, 140]], "x"] = np.nan
    clean, shuffled = data.dropna(), data.sample(frac=1, random_state=0)
    expected = smf.student_t(FORMULA, clean, freq_weights="w", offset="z").fit()
    for source in (data, shuffled):
        res = smf.student_t(FORMULA, data, freq_weights=source.w, offset=source.z).fit()
        assert_allclose(res.params, expected.params)
        assert res.resid.index.equals(clean.index)


def test_offset_is_a_known_part_of_the_line():
    data, plain = survey(), survey_fit()
    data["y"] += 5 * data.z
    data["known"] = 5 * data.z
    res = smf.student_t(FORMULA, data, offset="known").fit()
    assert_allclose(res.params, plain.params, rtol=1e-6)
    assert_allclose(res.resid, plain.resid, atol=1e-6)
    ours, theirs = (r.get_prediction(data[:4]).summary_frame() for r in (res, plain))
    assert_allclose(ours.obs_ci_lower, theirs.obs_ci_lower + data.known[:4], rtol=1e-5)
    assert_allclose(res.predict(data[:4], offset=0), theirs["mean"], rtol=1e-5)
    with pytest.raises(ValueError, match="known"):
        res.predict(data[["x", "g"]])
