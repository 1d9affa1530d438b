"""The exponential power, power-normal and bimodal models."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.families.densities._power_normal import BimodalPowerNormal
from tests.catalogue import bounds_allowed, contradicted
from tests.real_data import regression


def line_plus(errors):
    exog = sm.add_constant(np.random.default_rng(99).normal(size=len(errors)))
    return exog @ [1.0, 2.0] + errors, exog


@contradicted
def test_power_two_is_ols_and_power_one_is_median_regression():
    formula, data = regression("engel")
    ols, two = (
        smf.ols(formula, data).fit(),
        smf.exponential_power(formula, data, fixed={"power": 2}).fit(),
    )
    assert_allclose(two.params, [*ols.params, np.sqrt(2 * ols.ssr / ols.nobs)])
    assert_allclose([two.llf, two.likelihood_gain], [ols.llf, 1])
    assert_allclose(two.bse.iloc[:2], ols.bse * np.sqrt(ols.df_resid / ols.nobs))
    one = smf.exponential_power(formula, data, fixed={"power": 1}).fit()
    median = smf.quantreg(formula, data).fit()
    assert_allclose(one.resid.abs().sum(), median.resid.abs().sum(), rtol=1e-8)


@pytest.mark.parametrize(
    ("power", "llf", "coefficients"),
    [
        (0.3, -39.27255, [-36.0, 0.5, 1.0, 0.0]),
        (0.5, -45.55219, [-39.98645, 0.834688, 0.563686, -0.056911]),
        (1.0, -50.15272, [-39.689855, 0.831884, 0.573913, -0.06087]),
    ],
)
def test_enumerated_optima_in_any_units(power, llf, coefficients):
    formula, data = regression("stackloss")
    res = smf.exponential_power(formula, data, fixed={"power": power}).fit()
    assert_allclose([res.llf, *res.params.iloc[:4]], [llf, *coefficients], atol=1e-4)
    assert "from simulation" in str(res.summary())
    moved = data.assign(STACKLOSS=data["STACKLOSS"] + 1e9).iloc[::-1]
    other = smf.exponential_power(formula, moved, fixed={"power": power}).fit()
    assert_allclose([other.llf, *other.bse], [llf, *res.bse], rtol=1e-4)
    with pytest.raises(ValueError, match="says nothing about the coefficients"):
        res.model.fit(cov_type="observed")


def test_uniform_and_laplace_errors():
    rng = np.random.default_rng(0)
    with bounds_allowed():
        flat = snn.ExponentialPowerModel(*line_plus(rng.uniform(size=400))).fit()
    peaked = snn.ExponentialPowerModel(*line_plus(rng.laplace(size=400))).fit()
    assert flat.error_params["power"] > 15
    assert_allclose(peaked.error_params["power"], 1, atol=0.2)


def test_scale_model_below_power_one_beats_the_truth():
    rng = np.random.default_rng(0)
    spread = rng.normal(size=(120, 1))
    data = line_plus(stats.gennorm(0.7).rvs(120, rng) * np.exp(0.5 * spread[:, 0]))
    res = snn.ExponentialPowerModel(*data, exog_scale=spread).fit()
    assert res.converged and res.llf > res.model.loglike([1, 2, 1, 0.7, 0.5])
    assert np.sum(np.abs(res.resid) < 1e-9) == 2
    assert (np.abs(res.params - [1, 2, 1, 0.7, 0.5]) < 3 * res.bse).all()


@contradicted
def test_bimodal_fit_of_the_athletes():
    model = smf.bimodal_power_normal(*regression("ais"), center="location")
    res = model.fit(cov_type="observed")
    assert_allclose(
        res.params, [0.92098, 1.7896, -0.40026, 3.9536, 3.6987, -0.59876], atol=1e-4
    )
    assert_allclose(
        res.bse, [1.6218, 0.0967, 0.02179, 0.2238, 0.5901, 0.1114], rtol=1e-3
    )
    assert_allclose([res.llf, res.bic], [-569.09136, 1170.03], rtol=5e-6)
    centred = smf.bimodal_power_normal(*regression("ais")).fit()
    assert_allclose(centred.params["Intercept"], -1.5863, atol=1e-4)
    assert (centred.bse[["bmi", "lbm"]] > 1.05 * res.bse[["bmi", "lbm"]]).all()


@contradicted
def test_power_normal_fit_of_the_athletes():
    res = smf.power_normal(*regression("ais"), center="location").fit()
    assert_allclose(res.params, [-29.83, 1.84668, -0.43397, 10.635, 193.6], rtol=2e-4)
    assert_allclose(res.llf, -572.57857, atol=1e-5)


def test_maximum_on_the_cusps_is_verified():
    rng = np.random.default_rng(1)
    data = line_plus(BimodalPowerNormal().rvs([0.2, 0.0], 300, rng))
    model = snn.BimodalPowerNormalModel(*data, fixed={"skew": 0, "alpha": 0.2})
    res = model.fit()
    nearby = res.params + 0.02 * res.bse * rng.normal(size=(200, 3))
    assert res.converged and res.llf > max(map(model.loglike, nearby)) - 1e-6
