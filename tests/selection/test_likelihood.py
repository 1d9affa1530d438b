"""The likelihood, its search and its covariances."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.selection import _data

from .support import draw

DATA = draw("gamma", nobs=200)
# Errors, their parameters after sigma, and SciPy's distribution with location zero.
MARGINS = [
    ("normal", [], stats.norm()),
    ("student_t", [4.0], stats.t(4)),
    ("skew_normal", [2.0], stats.skewnorm(2)),
    (stats.logistic, [], stats.logistic()),
]


def model(data=DATA, selection="works ~ x + w", **options):
    return smf.heckman("y ~ x", data, selection=selection, **options)


@pytest.mark.parametrize(("errors", "shapes", "margin"), MARGINS)
def test_copula_likelihood_is_scipys(errors, shapes, margin):
    e, a = (DATA.y - 1 - 0.9 * DATA.x) / 1.5, 0.3 + DATA.x + 0.8 * DATA.w
    given = special.log_ndtr((a - 0.6 * -special.ndtri(margin.sf(e))) / 0.8)
    expected = np.where(
        DATA.works, margin.logpdf(e) - np.log(1.5) + given, special.log_ndtr(-a)
    )
    params = [1, 0.9, 1.5, *shapes, -0.6, 0.3, 1, 0.8]
    found = model(errors=errors, center="location").loglikeobs(params)
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("distance", [-1e6, -40.0, 40.0, 1e6])
def test_tails_keep_their_digits(distance):
    """Two equal normal components go through the tails, and must give the normal."""
    data = DATA.assign(y=DATA.y.mask(DATA.index == DATA.works.argmax(), distance))
    rest = [0.6, 0.3, 1, 0.8]
    normal, mixed = model(data), model(data, errors=("normal_mixture", 2))
    one, two = [1, 1, 1, *rest], [1, 1, 0.4, 0, 1, 1, *rest]
    assert mixed.loglike(two) == pytest.approx(normal.loglike(one), 1e-10)
    shared = np.r_[:2, -4:0]
    assert_allclose(mixed.score(two)[shared], normal.score(one)[shared], rtol=1e-3)


@pytest.mark.parametrize(
    ("errors", "own"),
    [
        ("normal", [1.2]),
        ("bivariate_t", [1.2, 5]),
        ("skew_t", [1.2, 2, 5]),
        ("johnson_su", [1.2, 1, 0.4]),
        (("student_t", 2), [0.6, -0.5, 0.7, 1.3, 6]),
    ],
)
def test_derivatives_are_those_of_the_likelihood(errors, own):
    data = DATA.assign(k=1 + DATA.index % 3, s=1 + DATA.index % 4)
    found = model(
        data, errors=errors, scale_formula="~ w", freq_weights="k", survey_weights="s"
    )
    params = np.array([1, 0.9, *own, 0.6, 0.3, 1, 0.8, 0.1])
    score = approx_fprime(params, found.loglike, 1e-5, centered=True)
    assert_allclose(found.score(params), score, rtol=1e-5, atol=1e-4)
    assert_allclose(found.score_obs(params).sum(axis=0), found.score(params), atol=1e-8)
    hessian = approx_fprime(params, found.score, 1e-5, centered=True)
    assert_allclose(found.hessian(params), hessian, rtol=1e-5, atol=1e-3)


def test_without_correlation_it_is_a_probit_and_a_regression():
    fit = model(errors="student_t", fixed={"rho": 0}).fit()
    probit = smf.probit("works ~ x + w", DATA).fit(disp=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        alone = smf.student_t("y ~ x", DATA).fit()
    assert fit.llf == pytest.approx(probit.llf + alone.llf, abs=1e-6)
    assert_allclose(fit.params, [*alone.params, *probit.params], rtol=1e-4)
    assert_allclose(fit.bse[-3:], probit.bse, rtol=1e-5)
    free = model(errors="student_t").fit()
    assert f"{2 * (free.llf - fit.llf):#.4g}" in str(free.summary().tables[0])


@pytest.mark.parametrize("method", ["newton", "two-step"])
def test_units_order_offsets_and_frequencies_change_nothing(method):
    data = draw().assign(k=lambda d: d.index % 3)
    fit = model(data.loc[data.index.repeat(data.k)]).fit(method=method, cov_type="HC1")
    other = data.assign(
        y=1e6 * data.y + 3 * data.w + 1e9, w=1e-5 * data.w, o=3 * data.w + 1e9
    )
    again = model(other[::-1], freq_weights="k", offset="o").fit(
        method=method, cov_type="HC1"
    )
    factors = [1e6, 1e6, 1e6, 1, 1, 1, 1e5]
    assert_allclose(again.params, fit.params * factors, rtol=1e-5)
    assert_allclose(again.bse, fit.bse * factors, rtol=1e-5)


def test_survey_weights_give_the_sandwich_of_the_weighted_scores():
    own = model(DATA.assign(s=1 + DATA.index % 5), survey_weights="s")
    fit = own.fit()
    bread, scores = np.linalg.inv(own.hessian(fit.params)), own.score_obs(fit.params)
    assert_allclose(scores.sum(axis=0), 0, atol=1e-3)
    expected = bread @ scores.T @ scores @ bread * 200 / 193
    assert_allclose(fit.cov_params(), expected, rtol=1e-4, atol=1e-8)
    assert "Wald test of rho" in str(fit.summary())


@pytest.mark.parametrize("method", ["newton", "two-step"])
def test_information_sandwich_and_bootstrap_agree_in_a_right_model(method):
    fit = model(draw(nobs=1500, seed=2)).fit(method=method)
    assert_allclose(fit.HC0_se, fit.bse, rtol=0.15)
    assert_allclose(fit.bootstrap(200).bse, fit.HC0_se, rtol=0.16)


def test_two_step_sandwich_is_the_infinitesimal_jackknife():
    data = draw(nobs=60, seed=3).assign(k=10_000)
    fit = model(data.assign(k=1), freq_weights="k").fit(
        method="two-step", cov_type="HC0"
    )
    estimator = model(data, freq_weights="k").fit(method="two-step")._fit.refitter()
    changes = 10_000 * (
        estimator(None, 10_000 + np.eye(60)).params - fit.params.to_numpy()
    )
    # Terms of mean zero are left out of the Jacobian, as by Heckman.
    assert_allclose(np.linalg.norm(changes, axis=0), fit.bse, rtol=0.1)


def test_a_profile_interval_inverts_the_likelihood_ratio():
    fit = model(draw(nobs=200)).fit()
    for end in fit.conf_int(method="profile").loc["rho"]:
        held = model(draw(nobs=200), fixed={"rho": end}).fit()
        assert fit.llf - held.llf == pytest.approx(
            stats.chi2.isf(0.05, 1) / 2, abs=1e-3
        )


def test_bounds_on_rho_hold():
    with pytest.warns(ConvergenceWarning, match="On a bound: rho"):
        fit = model(draw(), bounds={"rho": (None, -0.2)}).fit()
    assert fit.llf == pytest.approx(model(draw(), fixed={"rho": -0.2}).fit().llf)
    assert np.isnan(fit.bse["rho"])


def test_rho_at_its_limit_is_reported_and_widens_the_errors():
    own = model(draw(rho=0.999, nobs=100, seed=1))
    with pytest.warns(ConvergenceWarning, match="rho at its limit"):
        fit = own.fit()
    assert fit.bse["x"] > 1.2 * fit.get_robustcov_results("observed").bse["x"]
    assert own.fit(penalized=True).at_bounds == []
    with pytest.warns(ConvergenceWarning, match="outside the range"):
        steps = model(draw(rho=0.999, nobs=100, seed=4)).fit(method="two-step")
    assert steps.at_bounds == ["rho"]


def test_a_search_on_a_subsample_finds_the_maxima_of_all_rows(monkeypatch):
    data = draw("t3", 0.0, 12_000, excluded=0).assign(
        rare=lambda d: d.index % 1000 == 0
    )
    found = []
    for rows in (500, 12_000):
        monkeypatch.setattr(_data, "SEARCH_ROWS", rows)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = smf.heckman("y ~ x + rare", data, selection="works ~ x").fit()
        found.append(fit.maxima[["llf", "rho"]])
    assert len(found[1]) == 2
    assert_allclose(*found, atol=1e-4)
    assert "only the assumed distribution" in " ".join(str(fit.summary()).split())


def test_adaptive_errors_remove_the_bias_of_skew():
    data = draw("lognormal", nobs=1000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        normal, fit = model(data).fit(), model(data, errors="adaptive").fit()
    assert abs(fit.params["x"] - 1) < 2 * fit.bse["x"] < 0.1 < normal.params["x"] - 1
    assert fit.model.errors == "johnson_su"
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf)
    assert "chosen by BIC" in str(fit.summary())
