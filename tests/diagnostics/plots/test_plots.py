"""What the plots draw, read back from their artists."""

import sys

import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import integrate, stats

import statsmodels_nonnormal as snn
from statsmodels_nonnormal.diagnostics.plots import _envelopes
from statsmodels_nonnormal.diagnostics.plots._profile import draw_profile
from tests.catalogue import BY_NAME, for_each

GAUSSIAN, STUDENT = BY_NAME["gaussian"], BY_NAME["student_t"]
LEVELS = _envelopes.band_levels(0.05)


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@for_each()
def test_the_density_follows_the_histogram(entry):
    res = entry.shared_fit()
    (ax,) = res.plot_error_density().axes
    (x, density), *parts = (line.get_data() for line in ax.lines)
    cdf = integrate.cumulative_trapezoid(density, x, initial=0)
    share = np.searchsorted(np.sort(res.resid), x) / res.nobs
    assert np.abs(cdf - (share - share[0])).max() < 0.05
    assert len(parts) == res.model.n_components * (res.model.n_components > 1)
    if parts:
        assert_allclose(sum(y for _, y in parts), density)


def test_several_densities_and_a_scale_model():
    data = STUDENT.draw(100)
    res, ols = STUDENT.fit(data, scale_formula="~x"), smf.ols("y ~ x + z", data).fit()
    (ax,) = res.plot_error_density(others={"_least squares": ols}).axes
    (x, ours), (_, theirs) = (line.get_data() for line in ax.lines)
    mean, df = res.fittedvalues.to_numpy(), res.params["df"]
    scale = res.params["sigma"] * np.exp(res.params["scale.x"] * data.x)
    assert_allclose(ours, stats.t(df, 0, scale).pdf(x[:, None]).mean(axis=1))
    normal = stats.norm(ols.fittedvalues, np.sqrt(ols.scale))
    assert_allclose(theirs, normal.pdf(x[:, None] + mean).mean(axis=1))
    assert legend_of(ax)[-1] == "_least squares"
    with pytest.raises(ValueError, match="same response and rows"):
        res.plot_error_density(others=[GAUSSIAN.shared_fit()])
    with pytest.raises(TypeError, match="not str"):
        res.plot_error_density(others="ols")


def test_far_outliers_are_counted_and_do_not_squeeze_the_histogram():
    data = STUDENT.draw(200)
    data.loc[0, "y"] = 1e6
    (ax,) = STUDENT.fit(data).plot_error_density().axes
    mass = sum(bar.get_width() * bar.get_height() for bar in ax.patches)
    assert max(ax.get_xlim()) < 30
    assert legend_of(ax)[0] == f"Residuals ({round(200 * (1 - mass))} not shown)"


def test_weights_draw_what_repeated_rows_do():
    data = STUDENT.draw(90).assign(w=np.arange(90) % 3)
    drawn = []
    for res in (
        STUDENT.fit(data, freq_weights="w"),
        STUDENT.fit(data.loc[data.index.repeat(data.w)]),
    ):
        bars = [bar.get_height() for bar in res.plot_error_density().axes[0].patches]
        band, points, *_ = res.plot_qq(nrep=39).axes[0].collections
        drawn.append((bars, band.get_paths()[0].vertices, points.get_offsets()))
    for weighted, repeated in zip(*drawn, strict=True):
        assert_allclose(weighted, repeated, atol=2e-3)


def test_the_ols_envelope_holds_95_percent_of_normal_points():
    data, outside = GAUSSIAN.draw(25), []
    data.loc[0, "x"] = 20.0
    model = smf.ols("y ~ x + z", data)
    for y in np.random.default_rng(1).normal(size=(300, 25)):
        fit = type(model)(y, model.exog).fit()
        band = _envelopes.least_squares_envelope(fit, LEVELS, 39, len(outside))
        outside.append((band.observed < band.lower) | (band.observed > band.upper))
    assert_allclose(band.observed, np.sort(fit.resid_pearson))
    assert 0.04 < np.mean(outside) < 0.06


def test_the_large_sample_envelope_is_the_simulated_one():
    sample = np.random.default_rng(0).normal(size=5001)
    limit, simulated = (
        _envelopes.least_squares_envelope(sample, LEVELS, nrep, 0)
        for nrep in (None, 999)
    )
    assert "large-sample" in limit.label and "999 samples" in simulated.label
    ratio = (limit.upper - limit.lower) / (simulated.upper - simulated.lower)
    assert abs(ratio.mean() - 1) < 0.02 and np.abs(ratio - 1).max() < 0.15


def test_plot_qq_takes_ols_or_ours_and_draws_where_told():
    data = BY_NAME["skew_normal"].draw(200)
    fig, (left, right) = plt.subplots(1, 2)
    assert snn.plot_qq(smf.ols("y ~ x + z", data).fit(), left, detrend=True) is fig
    assert snn.plot_qq(GAUSSIAN.fit(data), ax=right, nrep=39) is fig
    assert legend_of(left) == ["95% pointwise envelope (999 samples)", "Outside it"]
    assert legend_of(right) == ["95% pointwise envelope (39 refits)", "Outside it"]
    assert not left.lines[0].get_ydata().any()
    assert snn.plot_qq(data.y, fig=fig.subfigures(1, 1)) is fig


def test_four_panels_render_with_dollars_in_names():
    data = GAUSSIAN.draw(40).set_axis([rf"$\bad{i}$" for i in range(40)])
    data.iloc[5, 0] += 30
    res, fig = GAUSSIAN.fit(data), plt.figure()
    assert res.plot_diagnostics(fig) is fig and len(fig.axes) == 4
    res.plot_error_density(fig.axes[1], others={r"$\worse$": res})
    fig.canvas.draw()
    assert fig.axes[3].texts[0].get_text() == r"$\bad5$"
    assert fig.axes[3].get_title() == "Influence (exact refits)"


def test_large_data_are_thinned_but_keep_their_extremes():
    res = STUDENT.fit(STUDENT.draw(30_000))
    _, _, qq, influence = res.plot_diagnostics().axes
    assert "conservative" in legend_of(qq)[0] and "one step" in influence.get_title()
    stems = np.array(influence.collections[0].get_segments())
    assert len(stems) <= 1000
    assert stems[:, 1, 1].max() == res.get_influence().cooks_distance.max()
    points = np.vstack([c.get_offsets() for c in res.plot_qq().axes[0].collections[1:]])
    assert len(points) < 2000 and points[:, 1].max() == res.resid_quantile.max()


def test_a_row_without_a_distance_is_marked():
    data = GAUSSIAN.draw(30).assign(g=["rare"] + ["common"] * 29)
    with pytest.warns(RuntimeWarning, match="not identified"):
        (ax,) = GAUSSIAN.fit(data, "y ~ g").plot_influence().axes
    assert legend_of(ax) == ["Undefined without this row"]


def test_bad_arguments_leave_no_figure_behind():
    res = GAUSSIAN.shared_fit()
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        res.plot_qq(0.05)
    with pytest.raises(ValueError, match="alpha must lie"):
        res.plot_qq(alpha=95)
    with pytest.raises(ValueError, match="needs nrep=39"):
        res.plot_qq(nrep=19)
    assert not plt.get_fignums()


def test_a_missing_matplotlib_says_what_to_install(monkeypatch):
    res = GAUSSIAN.shared_fit()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    for plot in (res.plot_diagnostics, res.plot_influence, lambda: snn.plot_qq(res)):
        with pytest.raises(ImportError, match="pip install matplotlib"):
            plot()


def test_the_shaded_part_of_a_profile_is_the_likelihood_ratio_interval():
    sigma, nobs = np.geomspace(0.4, 10, 25), 8
    llf = -nobs * (np.log(sigma) + 0.5 / sigma**2)
    fig, ax = plt.subplots()
    assert draw_profile(ax, r"$\bad$", sigma, llf, 1.0, 0.05) is fig
    fig.canvas.draw()
    shaded = ax.collections[0].get_paths()[0].vertices[:, 0]
    ends = np.array([shaded.min(), shaded.max()])
    ratio = 2 * nobs * (np.log(ends) + 0.5 / ends**2 - 0.5)
    assert_allclose(ratio, stats.chi2.isf(0.05, 1), atol=0.2)
    assert ax.get_xscale() == "log"
    with pytest.raises(ValueError, match="Did you mean 'sigma'"):
        GAUSSIAN.shared_fit().plot_profile("sgima")


def test_a_distribution_without_information_has_no_one_step_influence(monkeypatch):
    res = GAUSSIAN.fit(GAUSSIAN.draw(5001))
    monkeypatch.setattr(type(res._fit), "information", None)
    assert "method='exact'" in res.plot_diagnostics().axes[3].texts[0].get_text()
    with pytest.raises(ValueError, match="needs an information matrix"):
        res.plot_influence()
    assert np.isfinite(res.get_influence().relative_change(0)).all()
