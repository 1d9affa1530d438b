"""Predictions given selection, against closed forms, quadrature and simulation."""

import io
import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

from .support import draw

DATA = draw(nobs=300)
NEW = pd.DataFrame({"x": [0.5, -1.0], "w": [1.0, -0.5]})


def model(data=DATA, **options):
    return smf.heckman("y ~ x", data, selection="works ~ x + w", **options)


@cache
def normal_fit(method="newton"):
    return model().fit(method=method)


def at(errors, own, rho, index, which, q=None):
    """Predict the error itself, at these values of the selection index."""
    zeros = np.zeros((len(index), 1))
    given = np.column_stack([index, zeros, zeros])
    return model(errors=errors, center="location").predict(
        [0, 0, *own, rho, 1, 0, 0], np.tile(zeros, 2), which, q, exog_selection=given
    )


@pytest.mark.parametrize("rho", [-0.9999, 0.0, 0.6])
@pytest.mark.parametrize("count", [5, 400])
def test_normal_mean_is_rho_sigma_times_the_inverse_mills_ratio(rho, count):
    index = np.linspace(-15, 8, count)
    ratio = np.exp(stats.norm.logpdf(index) - special.log_ndtr(index))
    assert_allclose(
        at("normal", [2], rho, index, "mean-selected"), 2 * rho * ratio, atol=1e-6
    )


@pytest.mark.parametrize("df", [1.5, 4.0])
def test_bivariate_t_mean_is_that_of_marchenko_and_genton(df):
    index = np.array([-6.0, 0.3, 3.0])
    ratio = (df + index**2) / (df - 1) * stats.t.pdf(index, df) / stats.t.cdf(index, df)
    assert_allclose(
        at("bivariate_t", [2, df], 0.7, index, "mean-selected"), 1.4 * ratio, 1e-5
    )
    chance = at("bivariate_t", [2, df], 0.7, index, "prob-selected")
    assert_allclose(chance, stats.t.cdf(index, df), 1e-8)


@pytest.mark.parametrize("rho", [-0.5, 0.95])
def test_two_modes_given_selection_match_quadrature(rho):
    parts = [(0.25, -3, 0.3), (0.75, 1, 0.5)]

    def density(e):
        pdf = sum(p * np.exp(-(((e - m) / s) ** 2) / 2) / s for p, m, s in parts)
        score = special.ndtri(sum(p * special.ndtr((e - m) / s) for p, m, s in parts))
        chance = special.ndtr((rho * score - 0.4) / np.sqrt(1 - rho**2))
        return pdf * chance / special.ndtr(-0.4) / np.sqrt(2 * np.pi)

    arguments = ("normal_mixture", 2), [0.25, -3, 0.3, 0.5], rho, [-0.4]
    mean = integrate.quad(lambda e: e * density(e), -6, 5, points=[-3, 1])[0]
    assert at(*arguments, "mean-selected") == pytest.approx(mean, abs=1e-6)
    levels = [0.001, 0.4, 0.99]
    for level, point in zip(
        levels, at(*arguments, "quantile-selected", levels)[0], strict=True
    ):
        assert integrate.quad(density, -6, point, limit=200)[0] == pytest.approx(
            level, 1e-5
        )


@pytest.mark.parametrize("errors", ["bivariate_t", "skew_t"])
def test_simulation_agrees_with_the_predictions(errors):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = model(draw("gamma", nobs=300), errors=errors, scale_formula="~ w").fit()
    draws = fit.simulate(20_000, NEW, rng=0)
    assert_allclose(
        draws.notna().mean(axis=1), fit.predict(NEW, "prob-selected"), atol=0.01
    )
    gap = draws.mean(axis=1) - fit.predict(NEW, "mean-selected")
    assert (gap.abs() < 3.5 * draws.sem(axis=1)).all()
    below = draws.lt(fit.predict(NEW, "quantile-selected", 0.8), axis=0).sum(axis=1)
    assert_allclose(below / draws.count(axis=1), 0.8, atol=0.025)


def closed_mean(p, data):
    index = p[4] + p[5] * data.x + p[6] * data.w
    ratio = stats.norm.pdf(index) / stats.norm.cdf(index)
    return (p[0] + p[1] * data.x + p[2] * p[3] * ratio).to_numpy()


def delta_method(function, fit):
    steps, params = 1e-5 * np.eye(7), fit.params.to_numpy()
    slopes = (
        np.array([function(params + h) - function(params - h) for h in steps]) / 2e-5
    )
    return function(params), np.sqrt(
        np.diag(slopes.T @ fit.cov_params().to_numpy() @ slopes)
    )


@pytest.mark.parametrize("method", ["newton", "two-step"])
def test_intervals_and_marginal_effects_follow_the_delta_method(method):
    fit = normal_fit(method)
    found = fit.get_prediction(NEW, "mean-selected")
    assert_allclose(
        [found.predicted, found.se],
        delta_method(lambda p: closed_mean(p, NEW), fit),
        1e-5,
    )

    def effects(p):
        moved = [[DATA.assign(**{k: DATA[k] + h}) for h in (1e-3, -1e-3)] for k in "xw"]
        return np.array(
            [(closed_mean(p, a) - closed_mean(p, b)).mean() / 2e-3 for a, b in moved]
        )

    margins = fit.get_margeff(which="mean-selected")
    assert_allclose(
        [margins.margeff, margins.margeff_se], delta_method(effects, fit), 1e-3
    )


def test_prediction_intervals_cover_the_selected_or_the_whole_population():
    fit = model(draw(rho=0.9, nobs=2000)).fit()
    draws = fit.simulate(40_000, NEW[1:], rng=0).to_numpy().ravel()
    low, high = fit.get_prediction(NEW[1:], "mean-selected").conf_int(True, 0.2)[0]
    seen = draws[~np.isnan(draws)]
    assert_allclose([(seen < low).mean(), (seen > high).mean()], 0.1, atol=0.02)
    whole = fit.get_prediction(NEW[["x"]][1:]).conf_int(True, 0.2)[0]
    assert_allclose(whole, stats.norm.ppf([0.1, 0.9]), atol=0.15)
    far = fit.get_prediction({"x": [-3], "w": [-2]}, "prob-selected").conf_int()[0]
    assert 0 < far[0] < far[1] < 1e-3
    assert stats.kstest(fit.resid_quantile.dropna(), "norm").pvalue > 0.05
    assert fit.resid_quantile.isna().equals(fit.resid.isna())


@pytest.mark.parametrize("method", ["newton", "two-step"])
@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_has_the_same_summary_and_predictions(method, remove_data):
    fit, file = normal_fit(method), io.BytesIO()
    fit.save(file, remove_data=remove_data)
    loaded = snn.NonNormalResults.load(io.BytesIO(file.getvalue()))
    for ours, theirs in zip(
        *(each.summary().tables for each in (fit, loaded)), strict=True
    ):
        lines = [
            [n for n in str(t).split("\n") if "Time" not in n] for t in (ours, theirs)
        ]
        assert lines[0] == lines[1]
    assert loaded.predict(NEW, "mean-selected").equals(
        fit.predict(NEW, "mean-selected")
    )


def test_plots_show_the_selected_rows():
    figure = normal_fit().plot_diagnostics()
    assert len(figure.axes[0].collections[0].get_offsets()) == DATA.works.sum()
    assert figure.axes[3].get_xlabel() == "Probability of selection"
    plt.close(figure)


def test_fits_can_be_compared_and_terms_tested():
    fit, held = normal_fit(), model(fixed={"rho": 0}).fit()
    assert_allclose(sorted(snn.compare_fits([fit, held]).llf), [held.llf, fit.llf])
    terms = model(scale_formula="~ w").fit()
    table = terms.wald_test_terms().table
    assert_allclose(table.statistic, terms.tvalues[table.index] ** 2)
    assert {"selection.w", "scale.w"} < {*table.index}
