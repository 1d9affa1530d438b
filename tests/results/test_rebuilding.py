"""statsmodels' tools that rebuild a model on changed data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.imputation import bayes_mi, mice
from statsmodels.stats.mediation import Mediation

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal._compat import BEFORE_0_15


def trial(nobs=400):
    """The indirect effect is 2, and the direct one 0.5."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.integers(0, 2, nobs), "x": rng.normal(size=nobs)})
    data["m"] = data.t + data.x + 0.3 * rng.standard_t(4, nobs)
    data["y"] = 0.5 * data.t + 2 * data.m + 0.3 * rng.standard_t(4, nobs)
    return data.assign(w=rng.uniform(1, 2, nobs))


def effects(outcome, mediator, method, names=("t", "m")):
    np.random.seed(0)  # noqa: NPY002
    seed = {} if BEFORE_0_15 else {"rng": 0}
    found = Mediation(outcome, mediator, *names).fit(method, 3, **seed)
    return found.ACME_avg.mean(), found.ADE_avg.mean()


@pytest.mark.parametrize(
    ("build", "options", "method"),
    [
        (smf.adaptive, {}, "parametric"),
        pytest.param(smf.adaptive, {}, "bootstrap", marks=pytest.mark.slow),
        (smf.student_t, {"scale_formula": "~ t"}, "parametric"),
        (smf.student_t, {"weights": "w", "left": -6}, "bootstrap"),
    ],
)
def test_mediation_from_formulas(build, options, method):
    data = trial()
    data.loc[7, "x"] = np.nan
    models = (build(f, data, **options) for f in ("y ~ t + m + center(x)", "m ~ t + x"))
    assert_allclose(effects(*models, method), [2, 0.5], atol=0.2)


@pytest.mark.parametrize("model", [snn.AdaptiveModel, snn.StudentTModel])
def test_mediation_from_arrays(model):
    data = trial()
    outcome, mediator = (
        model(data[y].to_numpy(), sm.add_constant(data[x].to_numpy()))
        for y, x in [("y", ["t", "m", "x"]), ("m", ["t", "x"])]
    )
    found = effects(outcome, mediator, "parametric", ([1, 1], 2))
    assert_allclose(found, [2, 0.5], atol=0.2)


def test_a_rebuilt_formula_keeps_its_levels_means_and_options():
    data = trial()
    model = smf.tobit("y ~ C(t) + center(x)", data, right=3, weights="w")
    keywords = model._get_init_kwds()
    again = type(model).from_formula(data=data, **keywords)
    assert_allclose(again.fit().params, model.fit().params)
    treated = type(model).from_formula(data=data.assign(t=1, x=data.x + 1), **keywords)
    assert_allclose(treated.exog[:, 1:], [1, 1] + model.exog[:, 1:] * [0, 1])


def test_resampled_rows_keep_their_own_options_or_are_refused():
    data, rows = trial(), np.random.default_rng(1).integers(0, 400, 400)
    model = smf.tobit("y ~ x", data, weights="w")
    again = type(model)(model.endog[rows], model.exog[rows], **model._get_init_kwds())
    assert_array_equal(again.weights, data.w[rows])
    tied = smf.tobit("y ~ t", data, weights="w")
    with pytest.raises(ValueError, match="which values of weights belong"):
        type(tied)(tied.endog[rows], tied.exog[rows], **tied._get_init_kwds())


def test_the_distribution_at_given_parameters():
    model = smf.tobit("y ~ t", trial(), left=-99, scale_formula="~ t")
    exog, fitted = np.ones((400, 2)), model.fit().params
    given = model.get_distribution([1, 2, 3, 0.5], exog=exog)
    assert_allclose(given.ppf(0.8413447), 3 + 3 * np.exp(0.5), rtol=1e-6)
    held = model.get_distribution([1, 2, -3, 0.5], scale=1.0, exog=exog)
    assert_allclose(held.std(), fitted["sigma"] * np.exp(fitted["scale.t"]))


@pytest.mark.parametrize("model", [snn.AdaptiveModel, snn.StudentTModel])
def test_imputation(model):
    complete = trial()[["y", "m", "t"]]
    data = complete.assign(m=complete.m.mask(complete.index < 30))
    np.random.seed(0)  # noqa: NPY002
    for method in ("gaussian", "boot"):
        imputer = mice.MICEData(data, perturbation_method=method)
        imputer.set_imputer("m", "y + t", model_class=model)
        imputer.update_all()
        assert imputer.data.m[:30].corr(complete.m[:30]) > 0.9
    pooled = bayes_mi.MI(
        bayes_mi.BayesGaussMI(data.copy()),
        model,
        lambda table: [table],
        formula="y ~ m + t",
        burn=5,
        skip=1,
    )
    pooled.nrep = pooled.rep = 2
    assert_allclose(pooled.fit().params[1], 2, atol=0.1)


def test_an_adaptive_fit_is_compared_under_its_own_name():
    fits = [build("y ~ m", trial()).fit() for build in (smf.adaptive, smf.ols)]
    assert list(snn.compare_fits(fits).index) == ["adaptive", "ols"]
