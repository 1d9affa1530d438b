"""SciPy's distributions and users' own, as families."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import bounds_allowed, contradicted

newer_scipy = pytest.mark.skipif(
    not hasattr(stats, "make_distribution"), reason="SciPy 1.15 brought these classes"
)


class TypeOne(snn.Family):
    """The generalized logistic, from its log density alone."""

    shapes = (snn.Shape("c", low=0),)

    def logpdf(self, z, c):
        return np.log(c) - z - (c + 1) * np.logaddexp(0, -z)


def draw(dist, nobs=400):
    x = np.random.default_rng(0).normal(size=nobs)
    return pd.DataFrame({"x": x, "y": 1 + x + 2 * dist.rvs(nobs, random_state=1)})


@pytest.mark.parametrize(
    ("dist", "own"),
    [
        (stats.t(4), smf.student_t),
        (stats.skewnorm(-4), smf.skew_normal),
        (stats.gennorm(1.5), smf.exponential_power),
        (stats.gennorm(1.0), smf.exponential_power),
        (stats.gennorm(4), smf.exponential_power),
    ],
    ids=lambda each: getattr(each, "args", ""),
)
def test_scipys_versions_of_our_families_give_our_fits(dist, own):
    data = draw(dist)
    res, expected = (
        smf.error_model("y ~ x", data, family=dist.dist).fit(),
        own("y ~ x", data).fit(),
    )
    assert_allclose(res.llf, expected.llf, atol=1e-4)
    assert_allclose(res.params, expected.params, atol=2e-3)
    assert_allclose(res.bse, expected.bse, rtol=0.03)


@pytest.mark.parametrize(
    "dist",
    [
        stats.logistic(),
        stats.gumbel_r(),
        stats.johnsonsu(-1, 1.5),
        stats.genlogistic(3),
        stats.norminvgauss(1.5, 0.7),
        stats.nct(5, 1),
        stats.laplace_asymmetric(2),
    ],
    ids=lambda dist: dist.dist.name,
)
def test_parameters_are_scipys(dist):
    data, family = draw(dist), dist.dist
    res = smf.error_model("y ~ x", data, family=family, center="location").fit()
    names = (family.shapes or "").replace(",", "").split()
    assert list(res.params.index) == ["Intercept", "x", "sigma", *names]
    frozen = family(
        *res.params[names], loc=res.fittedvalues.to_numpy(), scale=res.params["sigma"]
    )
    assert_allclose(res.llf, frozen.logpdf(data.y).sum())
    assert res.converged and res.llf > res.model.loglike([1, 1, 2, *dist.args])
    assert_allclose(res.predict(which="mean"), frozen.mean(), atol=1e-7)
    assert_allclose(res.predict(which="var"), frozen.var(), rtol=1e-7)
    error = family(*res.params[names], scale=res.params["sigma"])
    assert_allclose(error.cdf(res.error_dist.ppf([0.01, 0.6])), [0.01, 0.6], rtol=1e-6)
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(
        loaded.predict(data, "quantile", 0.9), res.predict(data, "quantile", 0.9)
    )


def test_a_users_family_fits_saves_and_joins_the_candidates():
    data = draw(stats.genlogistic(4))
    options = {"left": 2, "scale_formula": "~ x"}
    expected = smf.error_model("y ~ x", data, family=stats.genlogistic, **options).fit()
    full = snn.Family(
        TypeOne().logpdf,
        TypeOne.shapes,
        gradient=lambda z, c: [
            (c + 1) * special.expit(-z) - 1,
            1 / c - np.logaddexp(0, -z),
        ],
        cdf=lambda z, c: special.expit(z) ** c,
        rvs=lambda size, rng, c: special.logit(rng.random(size) ** (1 / c)),
    )
    for family in (full, TypeOne, TypeOne()):
        res = smf.error_model("y ~ x", data, family=family, **options).fit()
        assert_allclose(res.params, expected.params, rtol=1e-4)
        assert_allclose(res.bse, expected.bse, rtol=1e-3)
        assert_allclose(
            res.predict(which="mean"), res.simulate(400, rng=0).mean(axis=1), atol=1
        )
    assert_allclose(pickle.loads(pickle.dumps(res)).llf, res.llf)
    with pytest.raises(TypeError, match="cannot be saved"):
        pickle.dumps(smf.error_model("y ~ x", data, family=full).fit())
    candidates = ["gaussian", TypeOne, stats.gumbel_r, (stats.t, {"fixed": {"df": 3}})]
    mixed = smf.adaptive("y ~ x", data, candidates=candidates, strategy="average").fit()
    assert mixed.candidates.weight[["TypeOne", "gumbel_r"]].sum() > 0.99
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(mixed)).candidates, mixed.candidates
    )


def test_a_frozen_distribution_fixes_its_shapes():
    data = draw(stats.t(4))
    res = smf.error_model("y ~ x", data, family=stats.t(4)).fit()
    assert_allclose(
        res.params,
        smf.student_t("y ~ x", data, fixed={"df": 4}).fit().params,
        rtol=1e-5,
    )


@newer_scipy
def test_newer_classes_of_scipy():
    data = draw(stats.johnsonsu(-1, 1.5))
    for family, same in [
        (stats.Normal, stats.norm),
        (stats.Normal(), stats.norm),
        (stats.make_distribution(stats.johnsonsu), stats.johnsonsu),
    ]:
        res = smf.error_model("y ~ x", data, family=family).fit()
        assert_allclose(
            res.params,
            smf.error_model("y ~ x", data, family=same).fit().params,
            rtol=1e-5,
        )
        assert_allclose(pickle.loads(pickle.dumps(res)).llf, res.llf)
    with pytest.raises(ValueError, match="bounded"):
        smf.error_model("y ~ x", data, family=stats.Uniform(a=0.0, b=1.0))


@pytest.mark.parametrize(
    ("family", "error", "message"),
    [
        (stats.poisson, ValueError, "poisson is discrete"),
        (stats.poisson(3), ValueError, "poisson is discrete"),
        (stats.gamma, ValueError, r"gamma is bounded.*\(0, inf\)"),
        (stats.beta, ValueError, "beta is bounded"),
        (stats.genextreme, ValueError, "bounded"),
        (stats.pearson3, ValueError, "bounded"),
        (stats.vonmises, ValueError, "does not integrate to one"),
        (stats.skewcauchy, ValueError, 'no mean.*center="location"'),
        (stats.norm(3, 1), ValueError, "frozen at loc=3"),
        ("logistik", ValueError, "Did you mean 'logistic'"),
        (None, TypeError, "family must be"),
        (
            snn.Family(lambda z: -z * z / 2),
            ValueError,
            "does not integrate to one, but to 2.5066",
        ),
        (snn.Family(lambda z: np.log(z) - z), ValueError, "returns NaN for z=-"),
        (snn.Family(lambda z: np.where(z > 0, -z, -np.inf)), ValueError, "bounded"),
        (
            snn.Family(
                lambda z, s: stats.norm.logpdf(z / s), [snn.Shape("s", 0, start=1)]
            ),
            ValueError,
            "does not integrate to one at s=",
        ),
        (
            snn.Family(stats.norm.logpdf, cdf=stats.logistic.cdf),
            ValueError,
            "cdf .* does not agree",
        ),
        (
            snn.Family(stats.norm.logpdf, gradient=lambda z: [z]),
            ValueError,
            "gradient .* does not agree",
        ),
        (
            snn.Family(lambda z: z, [snn.Shape("a")]),
            TypeError,
            "must take z and 1 shapes",
        ),
    ],
)
def test_unfit_families_are_refused_with_the_reason(family, error, message):
    with pytest.raises(error, match=message):
        smf.error_model("y ~ x", draw(stats.norm(), 30), family=family)


def test_special_cases_of_the_skewed_generalized_t():
    data = draw(stats.t(5))
    for fixed, own, factor in [
        ({"skew": 0, "power": 2}, smf.student_t, 2**0.5),
        ({"skew": 0, "df": np.inf}, smf.exponential_power, 1),
    ]:
        res, expected = (
            smf.skewed_generalized_t("y ~ x", data, fixed=fixed).fit(),
            own("y ~ x", data).fit(),
        )
        assert_allclose(res.llf, expected.llf, atol=1e-4)
        assert_allclose(res.params, expected.params * [1, 1, factor, 1], rtol=1e-3)
    with bounds_allowed():
        assert smf.skewed_generalized_t("y ~ x", data).fit().llf >= max(
            res.llf, smf.student_t("y ~ x", data).fit().llf
        )
    fixed = {"skew": 0.5, "power": 1, "df": np.inf}
    res = smf.skewed_generalized_t("y ~ x", data, fixed=fixed, center="location").fit()
    fits = res, smf.quantreg("y ~ x", data).fit(0.25)
    ours, theirs = (each.resid @ (0.25 - (each.resid < 0)) for each in fits)
    assert theirs - 0.01 < ours <= theirs and np.sort(res.resid.abs())[1] < 1e-5


@contradicted  # such a mean is far from the sample's
@pytest.mark.parametrize("shapes", [(-3.5, 0.4), (3.0, 0.35), (0.5, 0.25)])
def test_the_mean_of_a_long_tail_that_is_no_power_tail(shapes):
    data = draw(stats.johnsonsu(*shapes))
    options = {"family": stats.johnsonsu, "fixed": dict(zip("ab", shapes, strict=True))}
    with bounds_allowed():
        centred, located = (
            smf.error_model("y ~ x", data, center=each, **options).fit().params
            for each in ("mean", "location")
        )
    mean = stats.johnsonsu.mean(*shapes, scale=located["sigma"])
    assert_allclose(centred["Intercept"] - located["Intercept"], mean, rtol=1e-6)
