"""Profile-likelihood intervals."""

import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.inference._profile import profile_curve
from tests.catalogue import BY_NAME, bounds_allowed, for_each

DROP = stats.chi2.isf(0.05, 1) / 2


def test_gaussian_intervals_have_their_closed_form():
    sample = np.random.default_rng(0).normal(3, 2, 12)
    res = snn.NormalMixtureModel(sample, n_components=1).fit()
    mean, sigma = res.params
    half = sigma * np.sqrt(np.expm1(2 * DROP / 12))

    def fall(ratio):
        return 12 * (np.log(ratio) + 0.5 / ratio**2 - 0.5) - DROP

    ratios = [optimize.brentq(fall, *ends) for ends in [(0.1, 1), (1, 10)]]
    expected = [[mean - half, mean + half], sigma * np.array(ratios)]
    assert_allclose(res.conf_int(method="profile"), expected, rtol=1e-4)


@for_each(lambda entry: entry.name in ("normal_mixture", "skew_t", "switching"))
def test_profile_is_near_wald_in_a_regular_fit(entry):
    res = entry.shared_fit()
    gaps = (res.conf_int(method="profile") - res.conf_int()).div(res.bse, axis=0)
    assert gaps.iloc[:3].abs().max(axis=None) < 0.2
    assert gaps.abs().max(axis=None) < 1


def test_ends_are_where_a_restricted_fit_has_fallen():
    entry = BY_NAME["skew_t"]
    data = entry.draw(200)
    res = entry.fit(data, scale_formula="~ z")
    ends = res.conf_int(method="profile")
    for name in ("sigma", "skew", "df"):
        held = entry.fit(data, scale_formula="~ z", fixed={name: ends.loc[name, 0]})
        assert_allclose(res.llf - held.llf, DROP, atol=1e-3)
    offset = ends.loc["x", 1] * data["x"]
    held = entry.fit(data, "y ~ z", scale_formula="~ z", offset=offset)
    assert_allclose(res.llf - held.llf, DROP, atol=1e-3)
    factor = np.exp(-ends.loc["scale.z", 1] * data["z"])
    rescaled = data.assign(one=1.0).mul(factor, axis=0)
    held = entry.fit(rescaled, "y ~ 0 + one + x + z")
    assert_allclose(res.llf - held.llf - np.log(factor).sum(), DROP, atol=1e-3)


def test_parameter_on_a_bound_gets_a_one_sided_interval():
    with bounds_allowed():
        res = snn.StudentTModel(np.random.default_rng(0).uniform(size=100)).fit()
    low, high = res.conf_int(method="profile")[-1]
    assert 3 < low < 100 and high == res.params[-1] == 1e8


def test_penalized_profile_surrounds_its_estimate():
    res = BY_NAME["skew_normal"].fit(
        BY_NAME["skew_normal"].draw(40), fit_options={"penalized": True}
    )
    values, heights = profile_curve(res._fit, "skew", 0.05)
    assert_allclose(values[np.argmax(heights)], res.params["skew"])
    assert (np.diff(values) > 0).all()
    assert res.plot_profile("skew", fig=Figure()).axes[0].get_xlabel() == "skew"
