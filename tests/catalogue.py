"""One entry per model: the shared contract tests run on each of them."""

import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn


@dataclass(frozen=True, eq=False)
class Entry:
    """A model, and error parameters from which its fits stay off the bounds."""

    name: str
    model: type
    error_params: dict
    options: dict = field(default_factory=dict)
    has_em: bool = True
    smooth: bool = True  # whether the likelihood has two derivatives everywhere
    coefficients: tuple = (1.0, 2.0, -1.0)

    @property
    def has_one_line(self):
        return self.model is not snn.SwitchingRegressionModel

    def build(self, data, formula="y ~ x + z", **options):
        return self.model.from_formula(formula, data, **(self.options | options))

    def fit(self, data, formula="y ~ x + z", fit_options=None, **options):
        """Fit, whether or not a bound is reached."""
        with bounds_allowed():
            return self.build(data, formula, **options).fit(**(fit_options or {}))

    @property
    def truth(self):
        return np.array([*self.coefficients, *self.error_params.values()], dtype=float)

    def draw(self, nobs=400, seed=0):
        """Return a frame with y drawn from the model itself."""
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(nobs, 3)), columns=["y", "x", "z"])
        model = self.build(data)
        data["y"] = model._problem.distribution(
            self.truth, model.design.new_rows()
        ).rvs(None, rng)
        return data

    @cache  # noqa: B019
    def shared_fit(self):
        """Return a fit of `draw()`; tests must not change it."""
        return self.build(self.draw()).fit()


# For tests of the maximum itself, on real, tied or repeated rows.
contradicted = pytest.mark.filterwarnings(
    "ignore::statsmodels_nonnormal.AssumptionWarning"
)


@contextmanager
def bounds_allowed():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "On a bound", ConvergenceWarning)
        yield


_TWO_MODES = {"weight_1": 0.3, "mu_1": -4.0, "sigma_1": 0.7, "sigma_2": 1.2}

ENTRIES = [
    Entry("gaussian", snn.NormalMixtureModel, {"sigma": 2}, {"n_components": 1}),
    Entry("normal_mixture", snn.NormalMixtureModel, _TWO_MODES),
    Entry("student_t", snn.StudentTModel, {"sigma": 2, "df": 4}),
    Entry("skew_normal", snn.SkewNormalModel, {"sigma": 2, "skew": 3}),
    Entry("skew_t", snn.SkewTModel, {"sigma": 2, "skew": -2, "df": 4}),
    Entry("skew_slash", snn.SkewSlashModel, {"sigma": 2, "skew": 2, "tail": 1.5}),
    Entry(
        "skew_contaminated_normal",
        snn.SkewContaminatedNormalModel,
        {"sigma": 2, "skew": 2, "contamination": 0.15, "precision_ratio": 0.08},
    ),
    Entry(
        "skew_t_mixture",
        snn.SkewTModel,
        _TWO_MODES | {"mu_1": -6.0, "skew_1": -1, "skew_2": 2, "df": 4},
        {"n_components": 2},
    ),
    Entry(
        "exponential_power",
        snn.ExponentialPowerModel,
        {"sigma": 2, "power": 1.6},
        has_em=False,
        smooth=False,
    ),
    Entry(
        "power_normal", snn.PowerNormalModel, {"sigma": 2, "alpha": 0.4}, has_em=False
    ),
    Entry(
        "bimodal",
        snn.BimodalPowerNormalModel,
        {"sigma": 2, "alpha": 5, "skew": -0.5},
        has_em=False,
        smooth=False,
    ),
    Entry(
        "skewed_generalized_t",
        snn.SkewedGeneralizedTModel,
        {"sigma": 2, "skew": 0.4, "power": 4, "df": 3},
        has_em=False,
        smooth=False,
    ),
    Entry(
        "johnsonsu",
        snn.ErrorModel,
        {"sigma": 2, "a": -1, "b": 1.3},
        {"family": stats.johnsonsu},
        has_em=False,
    ),
    Entry(
        "switching",
        snn.SwitchingRegressionModel,
        {"sigma_1": 0.7, "sigma_2": 1.2, "weight_1": 0.4},
        coefficients=(-2.0, 1.0, 0.5, 3.0, 2.0, -1.0),
    ),
]
BY_NAME = {entry.name: entry for entry in ENTRIES}


def for_each(condition=lambda entry: True):
    """Parametrize a test over the entries that meet a condition."""
    chosen = [entry for entry in ENTRIES if condition(entry)]
    return pytest.mark.parametrize("entry", chosen, ids=lambda entry: entry.name)
