import numpy as np
import pytest
from scipy import stats

import statsmodels_nonnormal as snn


def largest(resid):
    return np.abs(resid).max(axis=-1)


@pytest.mark.parametrize("vectorized", [False, True])
def test_registered_test_gets_its_exact_null(vectorized):
    snn.register_normality_test("grubbs", largest, vectorized=vectorized)
    x = np.append(np.linspace(-1, 1, 9), 3)
    result = snn.normality_test(x, "grubbs")
    squared = result.statistic**2
    t = np.sqrt(8 * squared / (9 - squared))
    assert result.pvalue == pytest.approx(20 * stats.t.sf(t, 8), abs=0.005)
    assert snn.normality_table(x, nrep=99).index[-1] == "grubbs"


def test_directions(ols):
    pvalues = {}
    for side in ("large", "small", "both"):
        snn.register_normality_test(side, largest, reject=side)
        pvalues[side] = snn.normality_test(ols, side, nrep=999).pvalue
    assert pvalues["large"] + pvalues["small"] == pytest.approx(1.001)
    assert pvalues["both"] == 2 * min(pvalues["large"], pvalues["small"])


def test_overwriting_forgets_the_old_null(ols):
    snn.register_normality_test("mine", largest)
    first = snn.normality_test(ols, "mine", nrep=99)
    with pytest.raises(ValueError, match="overwrite=True"):
        snn.register_normality_test("mine", largest)
    snn.register_normality_test("mine", lambda e: 100 * largest(e), overwrite=True)
    assert snn.normality_test(ols, "mine", nrep=99).pvalue == first.pvalue


def test_a_statistic_cannot_disturb_the_others(ols):
    snn.register_normality_test("in_place", lambda e: np.abs(e, out=e).max())
    table = snn.normality_table(ols, ["in_place", "rrm"], nrep=98, rng=7)
    alone = snn.normality_test(ols, nrep=98, rng=np.random.default_rng(7))
    assert table.pvalue["rrm"] == alone.pvalue


def test_asymptotic_pvalues(ols):
    def bonferroni(statistic, nobs):
        return min(1, 2 * nobs * stats.norm.sf(statistic))

    snn.register_normality_test("bare", largest)
    with pytest.raises(ValueError, match="without an asymptotic"):
        snn.normality_test(ols, "bare", pvalue="asymptotic")
    assert "bare" not in snn.normality_table(ols, pvalue="asymptotic").index

    snn.register_normality_test(
        "law", largest, asymptotic_pvalue=bonferroni, asymptotic_from=100
    )
    assert snn.normality_test(ols, "law", nrep=99).pvalue_method == "simulated"
    result = snn.normality_test(np.random.default_rng(0).laplace(size=100), "law")
    assert result.pvalue == bonferroni(result.statistic, 100)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [(lambda e: np.nan, "returned NaN"), (lambda e: e[:2], "one number")],
)
def test_faulty_statistics(ols, statistic, message):
    snn.register_normality_test("faulty", statistic)
    with pytest.raises(ValueError, match=message):
        snn.normality_test(ols, "faulty")


def test_faulty_registrations():
    with pytest.raises(ValueError, match="built-in"):
        snn.register_normality_test("rrm", largest, overwrite=True)
    with pytest.raises(ValueError, match="reject must be"):
        snn.register_normality_test("mine", largest, reject="upper")
    with pytest.raises(TypeError, match="function of the residuals"):
        snn.register_normality_test("mine", 3)
    with pytest.raises(TypeError, match="asymptotic_pvalue"):
        snn.register_normality_test("mine", largest, asymptotic_from=100)
