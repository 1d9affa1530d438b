"""A minimal model, and data, for the tests of the input layer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula

from statsmodels_nonnormal._compat import BEFORE_0_15
from statsmodels_nonnormal.models._design_model import DesignModel
from statsmodels_nonnormal.problems._linear import LinearProblem


class ToyModel(DesignModel):
    def __init__(self, endog, exog=None, *, n_components=1, **kwargs):
        super().__init__(endog, exog, **kwargs)
        self.n_components = n_components
        design = replace(self.design, k_constant=int(self.k_constant))
        options = {"n_components": n_components}
        self._pose(LinearProblem(design, "toy", options, ["sigma"], n_params=1))

    def without_rows(self):
        return ToyModel(self.design.without_rows(), n_components=self.n_components)


def make_frame(n=60):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.uniform(1, 5, n),
            "z": rng.normal(size=n),
            "g": np.resize(["a", "b", "c"], n),
            "k": rng.integers(1, 4, n),
            "b": rng.random(n) < 0.5,
        },
        index=np.arange(n)[::-1] + 100,
    )


@pytest.fixture(params=["patsy"] if BEFORE_0_15 else ["patsy", "formulaic"])
def engine(request, monkeypatch):
    if not BEFORE_0_15:
        monkeypatch.setattr(
            statsmodels.formula.options, "formula_engine", request.param
        )
    return request.param
