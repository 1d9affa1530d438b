import numpy as np
import pytest
import statsmodels.api as sm

from statsmodels_nonnormal.diagnostics.normality._registry import REGISTRY


@pytest.fixture
def ols():
    rng = np.random.default_rng(1)
    exog = sm.add_constant(rng.normal(size=(30, 2)))
    return sm.OLS(exog @ [1, 2, 3] + rng.standard_t(5, 30), exog).fit()


@pytest.fixture(autouse=True)
def restore_registry():
    saved = dict(REGISTRY)
    yield
    REGISTRY.clear()
    REGISTRY.update(saved)
