import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import survey, survey_fit


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_centiles_are_the_predicted_quantiles_and_rows_keep_their_place():
    res = survey_fit()
    ax = res.plot_centiles("x", q=[0.9, 0.1], at={"g": "b"}).axes[0]
    for line, level in zip(ax.lines, [0.1, 0.9], strict=True):
        new = pd.DataFrame({"x": line.get_xdata(), "g": "b"})
        assert_allclose(line.get_ydata(), res.predict(new, "quantile", level))
    shown = ax.collections[0].get_offsets()[:, 1]
    assert_allclose(shown, res.resid + res.predict(survey().assign(g="b")), atol=1e-6)
    assert "g = b" in ax.get_title() and ax.get_ylabel() == "y, adjusted"
    with pytest.raises(ValueError, match="is a category"):
        res.plot_centiles("g")
    with pytest.raises(ValueError, match="'age' is not a variable"):
        res.plot_centiles("age")


def test_one_variable_shows_the_data_as_they_are():
    data = survey()
    res = smf.adaptive("y ~ bs(x, df=4)", data).fit()
    assert_allclose(
        res.plot_centiles("x").axes[0].collections[0].get_offsets(), data[["x", "y"]]
    )


def test_calibration_shows_the_probability_transform_of_new_rows():
    res, new = survey_fit(), survey(400, seed=5)
    bars, worm = res.plot_calibration(new).axes
    levels = res.get_distribution(new).cdf(new.y)
    heights = [bar.get_height() for bar in bars.containers[0]]
    assert_allclose(
        heights, np.histogram(levels, len(heights), (0, 1), density=True)[0]
    )
    assert worm.get_title() == "Worm plot"
    points = np.vstack([each.get_offsets() for each in worm.collections[1:]])
    points = points[np.argsort(points[:, 0])]
    ranks = np.arange(1, 401)
    middle = stats.norm.ppf(stats.beta.median(ranks, 401 - ranks))
    assert_allclose(points[:, 1] + middle, np.sort(stats.norm.ppf(levels)), atol=1e-6)
