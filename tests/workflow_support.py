"""Data and fits for the tests of what users do with a result."""

import re
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import BY_NAME

FORMULA = "y ~ np.log(x) + C(g)"

for_every_fit = pytest.mark.parametrize("name", [*BY_NAME, "adaptive"])


@cache
def fit_named(name):
    """Return a shared fit of ``y ~ x + z`` on 400 rows."""
    if name == "adaptive":
        return smf.adaptive("y ~ x + z", BY_NAME["student_t"].draw()).fit()
    return BY_NAME[name].shared_fit()


def survey(nobs=150, seed=0):
    """Return a labelled frame with heavy-tailed errors, groups and weights."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 5, nobs),
            "z": rng.normal(size=nobs),
            "g": np.resize(["a", "b", "c"], nobs),
            "firm": rng.integers(-10, 10, nobs),
            "year": np.resize([f"y{j}" for j in range(11)], nobs),
            "w": rng.integers(1, 4, nobs),
        },
        index=np.arange(nobs)[::-1] + 1000,
    )
    data["y"] = 1 + 2 * np.log(data.x) + (data.g == "b") + rng.standard_t(3, nobs)
    return data


@cache
def survey_fit():
    return smf.student_t(FORMULA, survey()).fit()


gaussian = partial(smf.normal_mixture, n_components=1)


def undated(summary):
    """Return the text of a summary without its clock."""
    return re.sub(r"(Date|Time):.*?\d\d(?=  )", "", str(summary)).splitlines()
