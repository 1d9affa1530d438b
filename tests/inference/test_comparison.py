"""Likelihood-ratio tests and the table of criteria."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_nonnormal as snn
from tests.catalogue import BY_NAME, bounds_allowed

GAUSSIAN, STUDENT, MIXTURE = (
    BY_NAME[n] for n in ("gaussian", "student_t", "normal_mixture")
)


def test_gaussian_test_is_that_of_ols():
    data = GAUSSIAN.draw(50).assign(w=np.arange(50.0))
    small, large = (smf.ols(f, data).fit() for f in ("y ~ x + z", "y ~ x + z + w"))
    ours = GAUSSIAN.fit(data, "y ~ x + z + w").compare_lr_test(small)
    assert_allclose(ours, large.compare_lr_test(small))


def test_regular_restriction_gets_chi_square_and_the_bootstrap_agrees():
    res, held = STUDENT.shared_fit(), STUDENT.fit(STUDENT.draw(), fixed={"df": 5})
    statistic, pvalue, df_diff = res.compare_lr_test(held)
    assert df_diff == 1 and pvalue == stats.chi2.sf(statistic, 1)
    assert_allclose(res.compare_lr_test(held, nrep=199)[1], pvalue, atol=0.09)


def test_one_against_two_components_on_normal_errors():
    data = GAUSSIAN.draw(300)
    ols, two = (
        smf.ols("y ~ x + z", data).fit(),
        MIXTURE.fit(data, fit_options={"n_starts": 4}),
    )
    assert snn.compare_fits([ols, two])["bic"].idxmin() == "ols"
    statistic, pvalue, df_diff = two.compare_lr_test(ols)
    assert_allclose(statistic, 2 * (two.llf - ols.llf))
    assert df_diff == 3 and pvalue > 0.05
    assert_allclose(pvalue * 200, round(pvalue * 200))  # a count, not chi-square


def test_heavy_tails_reject_ols_by_the_bootstrap():
    ols = smf.ols("y ~ x + z", STUDENT.draw()).fit()
    assert STUDENT.shared_fit().compare_lr_test(ols)[1:] == (1 / 200, 1)


def test_fits_that_are_not_nested_are_refused():
    data, res = STUDENT.draw(), STUDENT.shared_fit()
    for other, message in [
        (smf.ols("y ~ I(x**2)", data).fit(), "regressors or offset"),
        (smf.ols("y ~ x", data.iloc[1:]).fit(), "same response and rows"),
        (BY_NAME["skew_normal"].fit(data, "y ~ x"), "error distribution"),
        (STUDENT.fit(data, "y ~ 1", scale_formula="~ x"), "scale model"),
        (res, "fewer parameters"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.compare_lr_test(other)


def test_table_counts_sigma_in_every_fit():
    data = STUDENT.draw()
    fits = {"ols": smf.ols("y ~ x + z", data).fit(), "gaussian": GAUSSIAN.fit(data)}
    table = snn.compare_fits(fits | {"t": STUDENT.shared_fit()})
    assert_allclose(*table.loc[["ols", "gaussian"], :"weight"].to_numpy(float))
    assert table.loc["t", "bic"] == STUDENT.shared_fit().bic
    assert table.loc["t", "weight"] > 0.99
    with pytest.raises(ValueError, match="same response"):
        snn.compare_fits([fits["ols"], smf.ols("np.abs(y) ** 2 ~ x", data).fit()])
    with pytest.raises(TypeError, match="RLMResults"):
        snn.compare_fits([smf.rlm("y ~ x", data).fit()])


@pytest.mark.slow
def test_size_of_the_test_of_one_against_two_components():
    exog = np.column_stack([np.ones(50), np.linspace(-1, 1, 50)])
    rejected = []
    for seed in range(500):
        endog = np.random.default_rng(seed).normal(size=50)
        with bounds_allowed():
            one, two = (
                snn.NormalMixtureModel(endog, exog, n_components=g).fit()
                for g in (1, 2)
            )
        rejected.append(two.compare_lr_test(one, nrep=19, rng=10_000 + seed)[1] <= 0.05)
    print(f"Rejected {np.mean(rejected):.1%} of 500 normal samples")
    assert 0.03 <= np.mean(rejected) <= 0.07
