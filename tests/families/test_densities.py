"""Every family against quadrature, finite differences and its own samples."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from statsmodels_nonnormal.families._components import Components
from statsmodels_nonnormal.families._distribution import Distribution
from statsmodels_nonnormal.families.densities._contaminated import (
    SkewContaminatedNormal,
)
from statsmodels_nonnormal.families.densities._exponential_power import ExponentialPower
from statsmodels_nonnormal.families.densities._generalized_t import SkewedGeneralizedT
from statsmodels_nonnormal.families.densities._johnson import JohnsonSU
from statsmodels_nonnormal.families.densities._normal import Normal, SkewNormal
from statsmodels_nonnormal.families.densities._power_normal import (
    BimodalPowerNormal,
    PowerNormal,
)
from statsmodels_nonnormal.families.densities._slash import SkewSlash
from statsmodels_nonnormal.families.densities._student import SkewT, StudentT
from statsmodels_nonnormal.families.numerics._special import student_log_cdf

CASES = [
    (Normal(), ()),
    (StudentT(), (4.5,)),
    (StudentT(), (80.0,)),
    (SkewNormal(), (3.0,)),
    (SkewT(), (-2.0, 4.5)),
    (SkewT(), (8.0, 70.0)),
    (SkewSlash(), (2.0, 2.5)),
    (SkewSlash(), (-6.0, 30.0)),
    (SkewContaminatedNormal(), (-1.5, 0.2, 0.1)),
    (ExponentialPower(), (0.8,)),
    (ExponentialPower(), (2.5,)),
    (SkewedGeneralizedT(), (0.4, 1.4, 5.0)),
    (SkewedGeneralizedT(), (-0.7, 3.0, 4e3)),
    (JohnsonSU(), (0.8, 0.5)),
    (PowerNormal(), (0.2,)),
    (PowerNormal(), (190.0,)),
    (BimodalPowerNormal(), (3.7, -0.6)),
    (BimodalPowerNormal(), (0.5, 2.0)),
]
LOPSIDED = [
    (ExponentialPower(), (0.3,)),
    (ExponentialPower(), (50.0,)),
    (SkewedGeneralizedT(), (0.99, 0.3, 0.5)),
    (SkewedGeneralizedT(), (-0.5, 50.0, 1e8)),
    (PowerNormal(), (0.01,)),
    (PowerNormal(), (1000.0,)),
    (BimodalPowerNormal(), (0.01, 200.0)),
    (BimodalPowerNormal(), (30.0, -5.0)),
]
EXTREME = [
    (StudentT(), (0.5,)),
    (StudentT(), (1e6,)),
    *[(SkewNormal(), (skew,)) for skew in (0.0, 5.0, -200.0)],
    *[(SkewT(), s) for s in [(0, 1e6), (-5, 0.5), (200, 3), (-200, 1e6), (5, 1e8)]],
    *[(SkewSlash(), s) for s in [(0, 0.25), (-5, 1), (200, 0.6), (-200, 50), (5, 1e4)]],
    (SkewContaminatedNormal(), (200.0, 0.01, 0.01)),
]


def cases(values):
    ids = [f"{family.label}{shapes}" for family, shapes in values]
    return pytest.mark.parametrize(("family", "shapes"), values, ids=ids)


def columns(shapes):
    return [np.array([float(value)]) for value in shapes]


def standard(family, shapes):
    return Distribution(Components(family, np.array([[1.0, 0.0, 0.0, *shapes]])))


def expectation(dist, power):
    def integrand(x):
        return x**power * dist.pdf(x)

    return sum(
        integrate.quad(integrand, *ends)[0] for ends in [(-np.inf, 0), (0, np.inf)]
    )


@cases(CASES)
def test_density_integrates_to_one_and_has_the_stated_moments(family, shapes):
    dist = standard(family, shapes)
    assert_allclose(expectation(dist, 0), 1, atol=1e-7)
    for power in (1, 2, 3):
        assert_allclose(
            family.moment(power, shapes), expectation(dist, power), rtol=1e-6, atol=1e-7
        )
    assert_allclose(family.mean(columns(shapes)).value, dist.mean(), atol=1e-9)


def assert_derivatives_match_differences(function, point):
    terms = function(point)
    for a in range(len(point)):
        step = 1e-5 * np.maximum(np.abs(point[a]), 0.1)
        up = function(
            [x + step * (i == a) if i == a else x for i, x in enumerate(point)]
        )
        down = function([x - step if i == a else x for i, x in enumerate(point)])
        slope = (up.value - down.value) / (2 * step)
        assert_allclose(terms.first[a] + 0 * slope, slope, rtol=2e-6, atol=2e-7)
        for b in range(a + 1):
            bend = (up.first[b] - down.first[b]) / (2 * step)
            stated = terms.second.get((b, a), 0.0) + 0 * bend
            assert_allclose(stated, bend, rtol=2e-5, atol=2e-6)


@cases(CASES)
def test_derivatives_match_finite_differences(family, shapes):
    z = np.array([-7.0, -2.2, -0.6, -0.05, 0.11, 0.9, 3.1, 9.0])
    assert_derivatives_match_differences(
        lambda x: family.log_density(x[0], x[1:], 2), [z, *columns(shapes)]
    )
    assert_derivatives_match_differences(family.mean, columns(shapes))


@cases([(StudentT(), (1.5,)), (StudentT(), (80.0,)), (JohnsonSU(), (0.8, 0.5))])
def test_tails_without_quadrature_match_the_cdf_and_finite_differences(family, shapes):
    z, side = np.repeat([-9.0, -0.6, 0.11, 3.1], 2), np.tile([-1.0, 1.0], 4)

    def tail(x):
        return family.bind_tail(x[1:], 2, len(z))(x[0], side)

    expected = np.where(side < 0, *standard(family, shapes).log_tails(z))
    assert_allclose(tail([z, *columns(shapes)]).value, expected, atol=1e-8)
    assert_derivatives_match_differences(tail, [z, *columns(shapes)])


@cases(CASES + EXTREME + LOPSIDED)
def test_samples_follow_the_cdf(family, shapes):
    dist = standard(family, shapes)
    assert stats.kstest(dist.rvs(4000, random_state=1), dist.cdf).pvalue > 0.002


@cases(CASES + EXTREME + LOPSIDED)
def test_cdf_and_ppf_round_trip(family, shapes):
    dist = standard(family, shapes)
    q = np.array([1e-20, 1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])
    assert_allclose(dist.cdf(dist.ppf(q)), q, rtol=1e-8)
    assert_allclose(dist.sf(dist.isf(q)), q, rtol=1e-8)
    assert_allclose(dist.ppf([0, 1, 2, np.nan]), [-np.inf, np.inf, np.nan, np.nan])
    assert_allclose(dist.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])


def log_t_cdf(x, df):
    def log_pdf(t):
        constant = mpmath.loggamma((df + 1) / 2) - mpmath.loggamma(df / 2)
        log = mpmath.log1p(t * t / df)
        return constant - mpmath.log(df * mpmath.pi) / 2 - (df + 1) / 2 * log

    size = abs(x)
    unit = (df + size**2) / ((df + 1) * (1 + size))
    top = log_pdf(size)
    rest = mpmath.quad(
        lambda t: mpmath.exp(log_pdf(size + unit * t) - top), [0, 4, 50, mpmath.inf]
    )
    tail = top + mpmath.log(unit * rest)
    return tail if x < 0 else mpmath.log1p(-mpmath.exp(tail))


def exact_log_density(family, shapes, z):
    z, shapes = mpmath.mpf(z), [mpmath.mpf(value) for value in shapes]

    def skew_normal(x):
        return 2 * mpmath.npdf(x) * mpmath.ncdf(shapes[0] * x)

    if isinstance(family, SkewSlash):
        p = 2 * shapes[1]
        rho = abs(z) * (mpmath.hypot(1, shapes[0]) if z * shapes[0] < 0 else 1)
        mode = min(1, mpmath.sqrt(p) / rho)
        steps = [
            mode * (1 + k / mpmath.sqrt(p + 1)) for k in (-8, -1, -0.1, 0, 2, 9, 25)
        ]
        wall = [k / abs(z) / (1 + abs(shapes[0])) for k in (1, 6)]
        cuts = sorted({min(max(cut, 0), 1) for cut in [0, *steps, *wall]})
        top = mode**p * skew_normal(z * mode)
        total = mpmath.quad(lambda t: t**p * skew_normal(z * t) / top, cuts)
        return mpmath.log(p * total * top)
    if isinstance(family, StudentT):
        df = shapes[-1]
        value = -mpmath.log(mpmath.beta(df / 2, 0.5) * mpmath.sqrt(df))
        value -= (df + 1) / 2 * mpmath.log1p(z * z / df)
        if isinstance(family, SkewT):
            x = shapes[0] * z * mpmath.sqrt((df + 1) / (df + z * z))
            value += mpmath.log(2) + log_t_cdf(x, df + 1)
        return value
    if isinstance(family, SkewContaminatedNormal):
        share, root = shapes[1], mpmath.sqrt(shapes[2])
        wide = share * root * skew_normal(root * z)
        return mpmath.log(wide + (1 - share) * skew_normal(z))
    return mpmath.log(skew_normal(z))


@cases(EXTREME)
def test_log_density_is_accurate_deep_in_both_tails(family, shapes):
    z = np.array([-1e6, -40.0, -0.7, 2.0, 40.0, 1e6])
    with mpmath.workdps(22):
        expected = [float(exact_log_density(family, shapes, x)) for x in z]
    terms = family.log_density(z, columns(shapes), 2)
    assert_allclose(terms.value, expected, rtol=1e-9, atol=1e-8)
    assert all(np.isfinite(d).all() for d in [*terms.first, *terms.second.values()])
    dist = standard(family, shapes)
    assert np.isfinite([dist.logcdf(z), dist.logsf(z)]).all()


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.floats(0, 8))
def test_log_t_cdf_agrees_with_scipy(log10_df):
    df, x = 10**log10_df, np.sinh(np.linspace(-4, 4, 201))
    value = student_log_cdf(np.array([1 / df]), 0)(x).value
    assert_allclose(value, np.log(stats.t.cdf(x, df)), atol=1e-9, rtol=1e-11)


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.floats(-6, 6), st.floats(-0.6, 4))
def test_slash_table_agrees_with_integration(asinh_skew, log10_tail):
    shapes = columns([np.sinh(asinh_skew), 10**log10_tail])
    z = np.sinh(np.linspace(-5, 5, 301))
    exact = SkewSlash().log_density(z, shapes, 1)
    table = SkewSlash().bind(shapes, 1, nrows=10**6)(z)
    likely = exact.value > -30
    assert_allclose(table.value[likely], exact.value[likely], atol=1e-7)
    assert_allclose(table.value, exact.value, rtol=1e-6, atol=1e-7)
    assert_allclose(table.first[0][likely], exact.first[0][likely], 1e-6, 1e-6)


@pytest.mark.parametrize(
    ("family", "shapes", "peer"),
    [
        (Normal(), (), stats.norm()),
        (ExponentialPower(), (0.8,), stats.gennorm(0.8)),
        (BimodalPowerNormal(), (1.0, -4.0), stats.skewnorm(-4)),
        (StudentT(), (0.7,), stats.t(0.7)),
        (StudentT(), (6.0,), stats.t(6)),
        (SkewNormal(), (-4.0,), stats.skewnorm(-4)),
    ],
)
def test_distribution_agrees_with_scipy(family, shapes, peer):
    dist, x = standard(family, shapes), np.array([-30, -3, -0.2, 0, 0.4, 1.1])
    assert_allclose(dist.cdf(x), peer.cdf(x), rtol=1e-9)
    assert_allclose(dist.sf(x), peer.sf(x), rtol=1e-7)
    if shapes != (0.7,):
        assert_allclose(dist.stats("mvsk"), peer.stats("mvsk"), atol=1e-10)


def test_heavy_tails_claim_no_moments():
    assert np.isnan(standard(StudentT(), (1.0,)).mean())
    assert standard(SkewT(), (2.0, 1.8)).var() == np.inf
    assert standard(SkewSlash(), (0.0, 0.9)).var() == np.inf


def test_mixture_by_row_broadcasts_like_scipy():
    distribution = Components(
        Normal(), np.array([[0.3, -7.0, np.log(0.5)], [0.7, 3.0, 0.0]])
    )
    loc, scale = np.array([0.0, 10.0]), np.array([1.0, 2.0])
    dist = Distribution(distribution, loc, scale)
    parts = [
        stats.norm(loc - 7 * scale, 0.5 * scale),
        stats.norm(loc + 3 * scale, scale),
    ]
    x = np.array([[-6.0], [2.5], [15.0]])
    assert_allclose(dist.cdf(x), 0.3 * parts[0].cdf(x) + 0.7 * parts[1].cdf(x))
    assert_allclose(dist.pdf(x), 0.3 * parts[0].pdf(x) + 0.7 * parts[1].pdf(x))
    assert_allclose(dist.mean(), loc, atol=1e-12)
    assert_allclose(dist.var(), scale**2 * (0.3 * 49.25 + 0.7 * 10))
    q = np.array([[0.01], [0.2999], [0.31]])
    assert_allclose(dist.cdf(dist.ppf(q)), np.tile(q, 2))
    assert dist.rvs((5, 2), random_state=0).shape == (5, 2)
    with pytest.raises(ValueError, match="size"):
        dist.rvs(1)
