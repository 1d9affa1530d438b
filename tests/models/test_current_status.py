"""Rows that say only on which side of a threshold they lie."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

FORMULA = "interval(low, high) ~ x"


def answers(noise=15.0, nobs=600):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.normal(size=nobs), "bid": 10.0 * rng.integers(1, 6, nobs)}
    )
    yes = 28 + 6 * data.x + noise * rng.normal(size=nobs) > data.bid
    return data.assign(yes=1 * yes, low=data.bid.where(yes), high=data.bid.mask(yes))


def test_it_is_the_probit_rescaled():
    data = answers()
    probit = smf.probit("yes ~ x + bid", data).fit(disp=False)
    a, b, c = probit.params
    jacobian = np.array([[-c, 0, a], [0, -c, b], [0, 0, 1]]) / c**2
    errors = np.sqrt(np.diag(jacobian @ probit.cov_params().to_numpy() @ jacobian.T))
    exog = np.column_stack([np.ones(len(data)), data.x])
    for model in (
        smf.tobit(FORMULA, data),
        smf.tobit("bid ~ x", data, censored=2 * data.yes - 1),
        snn.TobitModel(snn.interval(data.low, data.high), exog),
    ):
        res = model.fit()
        assert_allclose(res.params, np.array([a, b, 1]) / -c, rtol=1e-5)
        assert_allclose(res.bse, errors, rtol=1e-4)
        assert_allclose(res.llf, probit.llf)


def test_logistic_errors_are_the_logit():
    res = smf.error_model(FORMULA, answers(), family="logistic").fit()
    logit = smf.logit("yes ~ x + bid", answers()).fit(disp=False)
    assert_allclose(
        res.params, np.r_[logit.params[:2], 1] / -logit.params.bid, rtol=1e-4
    )


def test_simulated_rows_are_asked_their_own_threshold_again():
    res = smf.tobit(FORMULA, answers()).fit()
    assert_allclose(
        res.bootstrap(200, kind="parametric", rng=0).bse, res.bse, rtol=0.15
    )
    assert_allclose(res.evaluate(answers()).abs().iloc[0], -res.llf / res.nobs)


@pytest.mark.parametrize(
    ("formula", "noise", "options", "message"),
    [
        ("interval(high, low) ~ x", 15, {}, "answers are swapped"),
        (f"{FORMULA} + bid", 15, {}, "threshold among the regressors"),
        (FORMULA, 0, {}, "predict the answers perfectly"),
        ("yes ~ x", 15, {"left": 0, "right": 1}, "use a probit model"),
    ],
)
def test_answers_that_do_not_measure_the_scale(formula, noise, options, message):
    with pytest.raises(ValueError, match=message):
        smf.tobit(formula, answers(noise), **options)
