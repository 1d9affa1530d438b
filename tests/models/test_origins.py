"""A fit does not depend on the origin or the units of any formula's regressors."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ModelWarning

import statsmodels_nonnormal.formula.api as smf

# Each model, its options, and the shapes that may have a formula.
MODELS = [
    ("tobit", {"left": -1}, []),
    ("student_t", {}, ["df"]),
    ("student_t", {"absorb": "g"}, []),
    ("skew_normal", {}, ["skew"]),
    ("skew_t", {"center": "location"}, ["skew", "df"]),
    ("exponential_power", {}, []),
    ("normal_mixture", {}, ["weight"]),
    ("switching_regression", {}, ["weight"]),
    ("adaptive", {}, []),
    ("adaptive", {"left": -1}, []),
]
MOVES = st.tuples(
    st.sampled_from([2020, 0, 9, -40, 65, -1e4, 1e6]),
    st.sampled_from([1, 1e-6, -0.01, 365, 1e7]),
)


def table(seed=0, slope=0.5, nobs=200):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({name: rng.integers(-2, 3, nobs) for name in "xzv"})
    errors = rng.standard_t(5, nobs) + 3 * (rng.random(nobs) < 0.3 + 0.05 * data.v)
    y = data.x + np.exp(slope * data.z) * (errors - 0.9)
    return data.assign(y=y, g=np.arange(nobs) % 3, year=2020 + data.z)


def fit(name, formula, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return getattr(smf, name)(formula, data, **options).fit()


def figures(res, data):
    """Return the likelihood, and predictions of the line and of a quantile."""
    quantiles = res.predict(data[:5], which="quantile", q=0.8)
    return np.r_[getattr(res, "best", res).llf, res.predict(data[:5]), quantiles]


def check_invariance(model, seed, slope, moves, has_scale, pick):
    name, options, shapes = model
    options = options | ({"scale_formula": "~ z"} if has_scale else {})
    if shapes and pick is not None:
        options["shape_formulas"] = {shapes[pick % len(shapes)]: "~ v"}
    data = table(seed, slope)
    moved = data.assign(
        **{k: (data[k] + by) * unit for k, (by, unit) in zip("xzv", moves, strict=True)}
    )
    formula = "y ~ x" if has_scale else "y ~ x + z"
    res, centred = (fit(name, formula, each, **options) for each in (moved, data))
    if getattr(res, "best", res).converged:
        found = figures(res, moved)
        assert np.isfinite(found).all() and np.isfinite(res.params).all()
        assert_allclose(found, figures(centred, data), rtol=1e-3, atol=1e-2)


CASES = (
    st.sampled_from(MODELS),
    st.integers(0, 99),
    st.sampled_from([0.5, -0.5, 0.0, 1.0]),
    st.tuples(MOVES, MOVES, MOVES),
    st.sampled_from([True, True, False]),
    st.sampled_from([0, 1, None]),
)


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(st.tuples(*CASES))
def test_a_converged_fit_has_the_figures_of_the_centred_regressors(case):
    check_invariance(*case)


@pytest.mark.slow
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.tuples(*CASES))
def test_the_same_in_many_more_cases(case):
    check_invariance(*case)


@pytest.mark.parametrize("terms", ["{0}", "{0} + I({0} ** 2)", "C(g):{0} + C(g)"])
def test_raw_years_in_the_scale(terms):
    data = table()
    res, centred = (
        fit("student_t", "y ~ x", data, scale_formula="~ " + terms.format(each))
        for each in ("year", "z")
    )
    assert_allclose(figures(res, data), figures(centred, data), rtol=1e-5)
    assert_allclose(res.model.loglike(res.params), res.llf)
    assert_allclose(res.bse[:2], centred.bse[:2], rtol=1e-4)


def test_sigma_is_that_of_the_year_which_the_summary_names():
    data = table()
    res = fit("student_t", "y ~ x", data, scale_formula="~ year")
    first = fit("student_t", "y ~ x", data, scale_formula="~ I(year - 2018)")
    assert_allclose([res.params, res.bse], [first.params, first.bse], rtol=1e-6)
    assert "sigma is reported at year = 2018" in str(res.summary())
    assert "is reported at" not in str(first.summary())
    res.remove_data()
    assert_allclose(
        figures(pickle.loads(pickle.dumps(res)), data), figures(first, data)
    )


def test_a_fixed_sigma_is_still_that_at_zero():
    data = table()
    res = fit(
        "tobit", "y ~ x", data, scale_formula="~ year", fixed={"sigma": 1}, left=-99
    )
    scale = res.get_distribution(data[:1]).std()
    assert_allclose(scale, np.exp(res.params["scale.year"] * data.year[0]))


def test_the_heteroscedastic_candidates_of_a_censored_fit():
    data = table(nobs=300)
    res, centred = (
        fit("adaptive", f"y ~ x + {t}", data, left=-1) for t in ("year", "z")
    )
    assert_allclose(res.params[1:], centred.params[1:], rtol=1e-4)
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(figures(loaded, data), figures(centred, data), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["student_t", "exponential_power"])
@pytest.mark.parametrize("slope", [6, -12])
def test_a_sigma_that_no_float_holds_is_refused(name, slope):
    with pytest.raises(ValueError, match=r"so fast with I\(z \+ 65\)"):
        fit(name, "y ~ x", table(1, slope), scale_formula="~ I(z + 65)")
