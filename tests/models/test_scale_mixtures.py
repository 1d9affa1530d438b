"""The scale-mixture models on inputs that trip comparable software."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.estimation.optimize._optimizers import OPTIMIZER_KEYWORDS
from tests.catalogue import BY_NAME, bounds_allowed, contradicted

MODELS = [
    snn.NormalMixtureModel,
    snn.StudentTModel,
    snn.SkewNormalModel,
    snn.SkewTModel,
    snn.SkewSlashModel,
    snn.SkewContaminatedNormalModel,
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def line_plus(errors):
    exog = sm.add_constant(np.random.default_rng(99).normal(size=len(errors)))
    return exog @ [1.0, 2.0] + errors, exog


def two_normals(rng, nobs, weight, first, second):
    picked = rng.random(nobs) < weight
    return np.where(picked, rng.normal(*first, nobs), rng.normal(*second, nobs))


def quiet_fit(model, **options):
    with bounds_allowed():
        return model.fit(**options)


def test_one_normal_component_is_least_squares(rng):
    data = line_plus(rng.normal(size=50))
    res, ols = snn.NormalMixtureModel(*data, n_components=1).fit(), sm.OLS(*data).fit()
    assert_allclose(res.params, [*ols.params, np.sqrt(ols.ssr / 50)])
    assert_allclose(res.bse[:2], ols.bse * np.sqrt(48 / 50))
    assert_allclose(res.llf, ols.llf)


def test_exponential_errors_and_their_mirror_image(rng):
    endog, exog = line_plus(rng.exponential(size=200))
    res = quiet_fit(snn.SkewNormalModel(endog, exog))
    mirror = quiet_fit(snn.SkewNormalModel(-endog, exog))
    assert res.llf > sm.OLS(endog, exog).fit().llf + 30
    assert_allclose(mirror.params, res.params * [-1, -1, 1, -1], rtol=1e-5)


def test_half_normal_errors_put_skew_on_its_bound(rng):
    model = snn.SkewNormalModel(*line_plus(np.abs(rng.normal(size=25))))
    with pytest.warns(ConvergenceWarning, match=r"penalized=True") as caught:
        res = model.fit()
    assert len(caught) == 1 and res.at_bounds == ["skew"]
    assert np.isnan(res.conf_int()[-1]).all() and "on bound" in str(res.summary())


@pytest.mark.parametrize(
    "model", [snn.StudentTModel, snn.SkewTModel, snn.SkewSlashModel]
)
def test_cauchy_errors(rng, model):
    data = line_plus(rng.standard_cauchy(500))
    res = model(*data, center="location").fit()
    assert abs(res.params[1] - 2) < 3 * res.bse[1] < 0.25
    assert not np.isfinite(res.error_dist.var())
    assert "variance" in str(res.summary())


@pytest.mark.parametrize("nobs", [5_000, 40_000])
def test_default_intercept_agrees_with_ols(rng, nobs):
    data = line_plus(stats.skewnorm(5).rvs(nobs, rng))
    res, ols = snn.SkewNormalModel(*data).fit(), sm.OLS(*data).fit()
    assert abs(res.params[0] - ols.params[0]) < ols.bse[0] / 2
    assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-3


def test_separated_modes_give_one_answer_for_every_seed(rng):
    model = snn.NormalMixtureModel(
        *line_plus(two_normals(rng, 1000, 0.3, (-3, 0.5), (1, 1)))
    )
    fits = [model.fit(rng=seed) for seed in range(30)]
    assert np.ptp([res.llf for res in fits]) < 1e-8
    assert np.ptp([res.params for res in fits], axis=0).max() < 1e-5
    assert_allclose(fits[0].components["weight"], [0.3, 0.7], atol=0.04)


def test_overlapping_components_are_climbed_to_the_top(rng):
    errors = two_normals(rng, 400, 0.75, (2, np.sqrt(5)), (0, 2))
    model = snn.NormalMixtureModel(*line_plus(errors))
    res = quiet_fit(model)
    assert quiet_fit(model, start_params=res.params).llf - res.llf < 1e-6


@pytest.mark.parametrize("model", [snn.NormalMixtureModel, snn.SkewNormalModel])
def test_more_starts_never_lower_the_likelihood(rng, model):
    mixture = model(*line_plus(rng.standard_t(8, 60)), n_components=3)
    llfs = [quiet_fit(mixture, n_starts=n, rng=4).llf for n in (1, 2, 5, 12, 30, 70)]
    assert np.diff(llfs).min() > -1e-6


@pytest.mark.parametrize("model", MODELS)
def test_four_components_on_twenty_rows(rng, model):
    res = quiet_fit(model(*line_plus(rng.normal(size=20)), n_components=4), n_starts=8)
    sigmas = res.components["sigma"]
    assert res.converged and np.isfinite([res.llf, *res.params]).all()
    ratio = (sigmas.max() / sigmas.min()) ** 2
    assert ratio < 100 + 1e-6
    assert ratio < 100 - 1e-6 or f"sigma_{sigmas.idxmin()}" in res.at_bounds


@pytest.mark.parametrize("model", MODELS)
def test_no_exog_means_an_intercept(rng, model):
    res = quiet_fit(model(rng.gamma(3, size=80), n_components=1))
    assert res.df_resid == 80 - len(res.params) and res.df_model == 0


def test_variance_ratio_and_common_scale(rng):
    data = line_plus(two_normals(rng, 300, 0.5, (-3, 0.3), (3, 1.5)))
    held = quiet_fit(snn.NormalMixtureModel(*data, max_variance_ratio=4))
    assert held.at_bounds == ["sigma_1", "sigma_2"]
    assert_allclose(held.error_params["sigma_2"], 2 * held.error_params["sigma_1"])
    common = snn.NormalMixtureModel(*data, common_scale=True).fit()
    assert common.model.exog_names[2:] == ["weight_1", "mu_1", "sigma"]
    assert common.llf < held.llf < snn.NormalMixtureModel(*data).fit().llf


@contradicted
def test_restriction_on_one_component_keeps_the_order_of_centres(rng):
    data = line_plus(two_normals(rng, 300, 0.3, (-4, 0.5), (2, 1.5)))
    for fixed in ({"sigma_2": 1.0}, {"mu_1": -4.0}, {"weight_1": 0.4}):
        res = snn.NormalMixtureModel(*data, fixed=fixed).fit()
        assert res.components["mean"].is_monotonic_increasing
        assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-4


def test_zero_skew_gives_the_symmetric_distribution(rng):
    data = line_plus(rng.standard_t(0.8, 300))
    res = snn.SkewTModel(*data, fixed={"skew": 0}).fit()
    assert_allclose(res.params, snn.StudentTModel(*data).fit().params, rtol=1e-5)
    assert res.error_params["df"] < 1 and np.isnan(res.error_dist.mean())


@pytest.mark.parametrize("method", [*OPTIMIZER_KEYWORDS, "em"])
def test_every_method_reaches_the_same_maximum(method):
    best = BY_NAME["skew_t"].shared_fit()
    res = best.model.fit(method=method)
    assert res.converged and res.mle_settings["optimizer"] == method
    assert_allclose(res.llf, best.llf, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_component": 3}, "Did you mean 'n_components'"),
        ({"wieghts": 1}, "Did you mean 'weights'"),
        ({"n_components": 10_000}, "limit of 20"),
        ({"center": "median"}, "center must be one of"),
        ({"fixed": {"dof": 4}}, "Did you mean 'df'"),
        ({"fixed": {"df": "four"}}, "fixed must map names to numbers"),
        ({"fixed": {"sigma": 0}}, "sigma must lie strictly between"),
        ({"fixed": {"df": 1}}, "has no mean"),
        ({"bounds": {"df": (9, 3)}}, "low < high"),
        ({"bounds": {"df": 3}}, "pairs"),
        ({"n_components": 3, "fixed": {"weight": 0.6}}, "weights"),
        ({"n_components": 2, "fixed": {"sigma_1": 1, "sigma_2": 11}}, "further apart"),
        ({"max_variance_ratio": 1}, "common_scale=True"),
    ],
)
def test_bad_option_is_named(rng, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        snn.SkewTModel(*line_plus(rng.normal(size=40)), **options)


def test_bad_start_is_named(rng):
    model = snn.StudentTModel(*line_plus(rng.normal(size=40)))
    with pytest.raises(ValueError, match="must have 4 values"):
        model.fit(start_params=[0, 1])
    with pytest.raises(ValueError, match="gives sigma the value -1"):
        model.fit(start_params=[0, 1, -1, 5])
