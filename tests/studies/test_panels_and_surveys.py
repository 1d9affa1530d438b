"""Adaptive fits with absorbed effects and survey weights: ``pytest -s -m slow``."""

import os

import numpy as np
import pandas as pd
import pytest

import statsmodels_nonnormal.formula.api as smf

pytestmark = pytest.mark.slow

NSAMPLES = int(os.environ.get("NSAMPLES", 200))
ERRORS = {
    "t(3)": lambda rng, n: rng.standard_t(3, n),
    "gamma": lambda rng, n: rng.gamma(2, size=n) - 2,
}


def study(label, draw):
    """Return the coverage of two slopes of 1, and their squared error over OLS's."""
    rng, rows = np.random.default_rng([*label.encode()]), []
    for _ in range(NSAMPLES):
        res, anchor = draw(rng)
        low, high = res.conf_int().loc[["x", "z"]].to_numpy().T
        squares = (res.params[["x", "z"]] - 1) ** 2, (anchor - 1) ** 2
        rows.append([(low < 1) & (high > 1), *squares])
    coverage, ours, ols = np.mean(rows, axis=(0, 2))
    print(f"{label}: coverage {coverage:.1%}, squared error {ours / ols:.2f}")
    return coverage, ours / ols


@pytest.mark.parametrize(
    ("errors", "n_units", "length"),
    [
        *[("t(3)", *shape) for shape in [(150, 2), (100, 4), (60, 8), (40, 30)]],
        *[("gamma", *shape) for shape in [(150, 2), (100, 4), (60, 8)]],
    ],
)
def test_absorbed_effects_with_clustered_errors(errors, n_units, length):
    unit = np.repeat(np.arange(n_units), length)

    def draw(rng):
        effect = rng.normal(size=n_units)[unit]
        x, z = rng.normal(size=(2, len(unit))) + effect
        y = x + z + effect + ERRORS[errors](rng, len(unit))
        data = pd.DataFrame({"y": y, "x": x, "z": z, "unit": unit})
        within = data - data.groupby(unit).transform("mean")
        anchor = np.linalg.lstsq(within[["x", "z"]], within.y, rcond=None)[0]
        model = smf.adaptive("y ~ x + z", data, absorb="unit")
        return model.fit(cov_type="cluster", cov_kwds={"groups": "unit"}), anchor

    coverage, ratio = study(f"{errors}, {length} rows a unit", draw)
    assert coverage >= 0.93
    assert ratio <= (0.95 if (errors, length) == ("gamma", 2) else 0.83)


@pytest.mark.parametrize("errors", ERRORS)
def test_informative_survey_weights(errors):
    def draw(rng):
        x, z = rng.normal(size=(2, 1000))
        noise = ERRORS[errors](rng, 1000)
        # Rows whose error agrees with x are drawn more often, which biases plain OLS.
        chance = np.where(x * noise > 0, 0.6, 0.2)
        data = pd.DataFrame({"y": x + z + noise, "x": x, "z": z, "w": 1 / chance})
        data = data[rng.random(1000) < chance]
        anchor = smf.wls("y ~ x + z", data, weights=data.w).fit().params[["x", "z"]]
        return smf.adaptive("y ~ x + z", data, survey_weights="w").fit(), anchor

    coverage, ratio = study(f"{errors}, survey weights", draw)
    assert coverage >= 0.93 and ratio <= 0.75
