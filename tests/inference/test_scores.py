"""Scores against closed forms and quadrature, on new rows and by cross-validation."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from sklearn.model_selection import KFold

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import BY_NAME
from tests.workflow_support import gaussian, survey

DATA, NEW = (
    survey().assign(v=lambda d: np.exp(d.y)),
    survey(60, seed=1).assign(v=lambda d: np.exp(d.y)),
)
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])[:, None]


def normal_scores(y, mean, sd):
    z, gaps = (y - mean) / sd, np.asarray(y - mean) - sd * stats.norm.ppf(LEVELS)
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    pinball = (gaps * (LEVELS - (gaps < 0))).mean(axis=0)
    return np.mean(
        [-stats.norm.logpdf(y, mean, sd), crps, pinball, gaps[0] < 0, gaps[-1] > 0],
        axis=1,
    )


def test_normal_scores_of_a_transformed_response_with_gaps():
    res, new = gaussian("np.log(v) ~ x", DATA).fit(), NEW.copy()
    new.iloc[0, new.columns.get_loc("x")] = new.iloc[1, new.columns.get_loc("v")] = (
        np.nan
    )
    expected = normal_scores(NEW.y[2:], res.predict(NEW[2:]), res.params["sigma"])
    small = pickle.loads(pickle.dumps(res))
    small.remove_data()
    for each in (res, pickle.loads(pickle.dumps(small))):
        found = each.evaluate(new)
        assert list(found.index) == ["log_score", "crps", "pinball", "below", "above"]
        assert_allclose(found, expected, rtol=1e-6)
    assert_allclose(res.evaluate().log_score, -res.llf / res.nobs)


def test_crps_of_the_t_has_its_closed_form():
    res = smf.student_t("y ~ x", DATA, fixed={"df": 1.5}).fit()
    new = NEW.assign(y=NEW.y + 1e4 * (NEW.index == NEW.index[0]))
    df, sigma = 1.5, res.params["sigma"]
    z = (new.y - res.predict(new)) / sigma
    constant = (
        2 * df**0.5 * special.beta(0.5, df - 0.5) / special.beta(0.5, df / 2) ** 2
    )
    crps = z * (2 * stats.t.cdf(z, df) - 1) + (
        2 * stats.t.pdf(z, df) * (df + z**2) - constant
    ) / (df - 1)
    assert_allclose(res.evaluate(new).crps, sigma * crps.mean(), rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"left": -1, "right": 4}, {"truncated": (-30, 12)}], ids=str
)
def test_crps_of_a_mixture_is_its_integral(options):
    entry = BY_NAME["normal_mixture"]
    res, new = entry.fit(entry.draw(), **options), entry.draw(seed=1)[:3]
    y = new.y.clip(options.get("left"), options.get("right")).to_numpy()
    dist, expected = res.get_distribution(new), 0.0
    cuts = np.unique([-25, -1, 4, 12, 25, *y])
    for low, high in pairwise(cuts):
        x = np.linspace(low + 1e-12, high - 1e-12, 801)
        expected += integrate.simpson(
            ((dist.cdf(x[:, None]) - (x[:, None] > y)) ** 2).mean(axis=1), x=x
        )
    assert_allclose(res.evaluate(new).crps, expected, rtol=1e-4)


def test_rows_without_a_value_have_only_a_log_score():
    data = DATA.assign(low=np.floor(DATA.y), high=np.ceil(DATA.y), c=DATA.z > 1)
    for res in (
        smf.tobit("interval(low, high) ~ x", data).fit(),
        smf.tobit("y ~ x", data, censored="c").fit(),
    ):
        found = res.evaluate(data)
        assert_allclose(found.log_score, -res.llf / res.nobs)
        assert found[1:].isna().all()


def test_comparison_on_new_rows_and_by_folds():
    ols, res = (
        smf.ols("np.log(v) ~ x", DATA).fit(),
        smf.student_t("np.log(v) ~ x", DATA).fit(),
    )
    table = snn.compare_fits([ols, res], data=NEW)
    assert_allclose(
        table.iloc[0, -5:].astype(float),
        normal_scores(NEW.y, ols.predict(NEW), ols.scale**0.5),
        rtol=1e-6,
    )
    assert_allclose(table.iloc[1, -5:].astype(float), res.evaluate(NEW))
    assert_allclose(snn.compare_fits([ols], NEW).crps, table.crps.iloc[0])
    assert "crps" not in snn.compare_fits([ols, res])
    by_hand = [
        smf.student_t("y ~ x", DATA.iloc[train]).fit().evaluate(DATA.iloc[test])
        for train, test in KFold(3).split(DATA)
    ]
    folded = snn.compare_fits([ols, res], cv=KFold(3))
    assert_allclose(
        folded.iloc[1, -5:].astype(float), np.mean(by_hand, axis=0), rtol=1e-5
    )
    assert snn.compare_fits([ols, res], cv=4).log_score.idxmin() == "student_t"
    with pytest.raises(ValueError, match="not both"):
        snn.compare_fits([res], data=NEW, cv=3)


def test_arrays_are_scored_as_a_pair():
    res = snn.StudentTModel(DATA.y.to_numpy(), np.c_[np.ones(150), DATA.x]).fit()
    expected = smf.student_t("y ~ x", DATA).fit().evaluate(NEW)
    assert_allclose(
        res.evaluate((NEW.y.to_numpy(), np.c_[np.ones(60), NEW.x])), expected
    )
    with pytest.raises(ValueError, match="no column 'y'"):
        smf.student_t("y ~ x", DATA).fit().evaluate(NEW[["x"]])
