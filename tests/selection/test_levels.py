"""A selection model's answers in the own units of a transformed response."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import statsmodels_nonnormal.formula.api as smf

from .support import draw

NEW = pd.DataFrame({"x": [-1.0, 0.0, 1.0], "w": [0.0, -0.5, 1.0]})
SELECTION = "works ~ x + w"


def wages(nobs, seed=0, rho=0.5):
    """Return log(wage) = (1 + x + e) / 2 and sqrt(root) = 9 + x + e, for a normal e."""
    data = draw(nobs=nobs, seed=seed, rho=rho)
    return data.assign(wage=np.exp(data.y / 2), root=(data.y + 8) ** 2)


def true_means(rho=0.5):
    """Return the lognormal's, in the population and given selection."""
    index, whole = 0.3 + NEW.x + NEW.w, np.exp((1 + NEW.x) / 2 + 1 / 8)
    return whole, whole * special.ndtr(index + rho / 2) / special.ndtr(index)


@cache
def fitted(method="newton", scale=None):
    options = {"selection": SELECTION, "scale_formula": scale}
    return smf.heckman("np.log(wage) ~ x", wages(8000), **options).fit(method=method)


@pytest.mark.parametrize("options", [(), ("two-step",), ("newton", "~ x")])
def test_the_means_are_those_of_the_lognormal(options):
    res = fitted(*options)
    for which, true in zip(["mean", "mean-selected"], true_means(), strict=True):
        found = res.get_prediction(NEW, which, retransform=True)
        assert_allclose(found.predicted, res.predict(NEW, which, retransform=True))
        assert (np.abs(found.predicted - true) < 3 * found.se).all()
        assert (found.se < 0.03 * true).all()


def test_the_selected_means_add_up_to_the_recorded_one():
    data = wages(8000)
    means = fitted().predict(which="mean-selected", retransform=True)
    assert means[data.works == 1].mean() == pytest.approx(data.wage.mean(), rel=0.005)


def test_a_square_root_has_the_mean_of_a_square():
    res = smf.heckman("np.sqrt(root) ~ x", wages(4000), selection=SELECTION).fit()
    expected = res.predict(NEW) ** 2 + res.params["sigma"] ** 2
    assert_allclose(res.predict(NEW, "mean", retransform=True), expected, rtol=0.003)


def test_quantiles_and_intervals_are_transformed_back():
    res, options = fitted(), {"which": "quantile-selected", "q": 0.9}
    plain = res.get_prediction(NEW, **options)
    found = res.get_prediction(NEW, retransform=True, **options)
    assert_allclose(res.predict(NEW, retransform=True, **options), found.predicted)
    assert_allclose(found.predicted, np.exp(plain.predicted))
    for obs in (False, True):
        assert_allclose(found.conf_int(obs), np.exp(plain.conf_int(obs)))


def test_an_effect_in_levels_is_the_slope_times_the_mean():
    res = fitted()
    mean = res.predict(which="mean", retransform=True).mean()
    effects = res.get_margeff(retransform=True)
    assert_allclose(effects.margeff, [res.params["x"] * mean, 0], rtol=1e-5, atol=1e-9)
    selected = res.get_margeff(which="mean-selected", retransform=True)
    assert selected.margeff[1] < -3 * selected.margeff_se[1]


def test_errors_that_are_never_selected_leave_no_mean():
    data = draw(nobs=2000, rho=0.99, excluded=0.1).assign(wage=lambda d: np.exp(d.y))
    res = smf.heckman(
        "np.log(wage) ~ x",
        data.query("abs(x) < 0.3"),
        selection=SELECTION,
        fixed={"rho": 0.99},
    ).fit()
    with pytest.raises(ValueError, match="almost never selected"):
        res.predict(NEW, "mean", retransform=True)


@pytest.mark.slow
def test_the_intervals_of_the_means_cover():
    covers = []
    for seed in range(300):
        res = smf.heckman(
            "np.log(wage) ~ x", wages(1000, seed), selection=SELECTION
        ).fit()
        for which, true in zip(["mean", "mean-selected"], true_means(), strict=True):
            low, high = res.get_prediction(NEW, which, retransform=True).conf_int().T
            covers.append((low < true) & (true < high))
    shares = np.reshape(covers, (-1, 6)).mean(axis=0)
    print(shares.round(3))
    assert ((shares >= 0.92) & (shares <= 0.98)).all()
