"""How often the checks of independence raise a false alarm: ``pytest -s -m slow``."""

import os
import warnings

import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_nonnormal as snn

from .test_simulated_errors import ERRORS, OTHER_ERRORS

pytestmark = pytest.mark.slow

NSAMPLES = int(os.environ.get("NSAMPLES", 1000))
KINDS = {
    **{name: ERRORS[name] for name in ("normal", "lognormal", "mixture")},
    "t(2)": lambda rng, n: rng.standard_t(2, n),
    "outliers": OTHER_ERRORS["outliers"],
}
DESIGNS = {
    "normal": lambda rng, n: rng.normal(size=(n, 2)),
    "leverage": lambda rng, n: np.c_[rng.lognormal(size=(n, 2)), rng.random(n) < 0.2],
}


def samples(design, errors, nobs, count):
    rng = np.random.default_rng([nobs, *design.encode(), *errors.encode()])
    for _ in range(count):
        exog = sm.add_constant(DESIGNS[design](rng, nobs))
        yield exog.sum(axis=1) + KINDS[errors](rng, nobs), exog


@pytest.mark.parametrize("nobs", [80, 500])
@pytest.mark.parametrize("design", DESIGNS)
def test_size_of_the_overall_test(design, nobs):
    sizes = {}
    for errors in KINDS:
        tables = (
            snn.independence_table(sm.OLS(*sample).fit())
            for sample in samples(design, errors, nobs, NSAMPLES)
        )
        sizes[errors] = np.mean([each.pvalue["overall"] < 0.05 for each in tables])
    print(design, nobs, {name: f"{size:.1%}" for name, size in sizes.items()})
    assert min(sizes.values()) >= 0.03 and max(sizes.values()) <= 0.07


@pytest.mark.parametrize("nobs", [80, 500])
@pytest.mark.parametrize("model", [snn.StudentTModel, snn.SkewTModel])
def test_named_models_seldom_warn_of_independent_errors(model, nobs):
    rates = {}
    for errors in KINDS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", snn.AssumptionWarning)
            for sample in samples("leverage", errors, nobs, NSAMPLES // 5):
                model(*sample).fit()
        rates[errors] = len(caught) / (NSAMPLES // 5)
    print(model.__name__, nobs, {name: f"{rate:.1%}" for name, rate in rates.items()})
    assert max(rates.values()) <= 0.03
