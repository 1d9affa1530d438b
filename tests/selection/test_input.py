"""What a selection model accepts, and how it refuses the rest."""

import inspect
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import CollinearityWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

from .support import draw

DATA = draw(nobs=200)
SEEN = DATA.works == 1


def model(data=DATA, formula="y ~ x", selection="works ~ x + w", **options):
    return smf.heckman(formula, data, selection=selection, **options)


@cache
def plain():
    return model().fit()


@pytest.mark.parametrize(
    "arguments",
    [
        {"missing": "raise"},
        {"data": DATA.fillna(0.0)},
        {"data": DATA.fillna(np.inf)},
        {"data": DATA.assign(y=np.exp(DATA.y).fillna(-9)), "formula": "np.log(y) ~ x"},
        {"data": DATA.assign(v=DATA.x.where(SEEN)), "formula": "y ~ v"},
        {"data": DATA.assign(works=SEEN)},
        {"data": DATA.assign(works=SEEN.astype("boolean"), y=DATA.y.astype("Float64"))},
        {"selection": "I(works > 0) ~ x + w"},
        {"selection": "~ x + w"},
    ],
)
def test_unselected_rows_are_kept_however_they_are_written(arguments):
    fit = model(**arguments).fit()
    assert fit.nobs == 200
    assert_allclose(fit.params, plain().params, rtol=1e-7)


def test_arrays_give_the_fit_and_the_effects_of_formulas():
    exog = np.column_stack([np.ones(200), DATA.x, DATA.w])
    fit = snn.HeckmanModel(DATA.y.to_numpy(), exog[:, :2], exog).fit()
    assert_allclose(fit.params, plain().params)
    effects = [
        each.get_margeff("mean", which="mean-selected") for each in (fit, plain())
    ]
    assert_allclose(effects[0].margeff, effects[1].margeff)
    again = snn.HeckmanModel(
        fit.model.endog, fit.model.exog, **fit.model._get_init_kwds()
    )
    assert again.loglike(fit.params) == pytest.approx(fit.llf)


def test_rows_that_lack_the_selection_equation_are_dropped():
    gaps = DATA.assign(
        w=DATA.w.mask(DATA.index < 5), works=DATA.works.mask(DATA.index > 194)
    )
    groups = {
        "cov_type": "cluster",
        "cov_kwds": {"groups": DATA.index.to_series() // 5},
    }
    assert_allclose(model(gaps).fit(**groups).bse, model(DATA[5:195]).fit(**groups).bse)


def test_a_category_of_unselected_rows_alone_is_not_predicted():
    data = DATA.assign(job=np.where(SEEN, np.where(DATA.index % 2, "a", "b"), "none"))
    with pytest.warns(CollinearityWarning, match=r"job\[T.none\]"):
        fit = model(data, "y ~ x + job").fit()
    assert fit.predict().isna().equals(~SEEN)
    assert np.isfinite(fit.get_prediction(which="prob-selected").se).all()
    with pytest.warns(UserWarning, match=f"leave out {(~SEEN).sum()} unselected"):
        assert fit.get_margeff().summary_frame().iloc[:, 0]["x"] == pytest.approx(
            fit.params["x"]
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": DATA.assign(works=DATA.works + 1)}, "'works' must be binary.* has 2"),
        (
            {"data": DATA.assign(works=SEEN.map({True: "y", False: "n"}))},
            "must be binary",
        ),
        ({"data": DATA[SEEN]}, "Every row is selected"),
        ({"data": DATA.assign(w=DATA.w.where(SEEN))}, "Every row is selected"),
        ({"freq_weights": "works"}, "Every row is selected"),
        ({"data": DATA[~SEEN]}, "No row is selected"),
        (
            {"data": DATA.assign(works=SEEN | (DATA.index > 190))},
            "'y' is missing in . selected",
        ),
        ({"data": DATA.assign(y=DATA.y.astype(object).mask(DATA.y > 2, "."))}, "'y'"),
        ({"data": DATA.assign(y=1.0)}, "'y' is constant"),
        ({"data": DATA[~SEEN | (SEEN.cumsum() < 4)]}, "only 3 rows are selected"),
        ({"selection": "works ~ x + I(2 * x)"}, r"'I\(2 \* x\)' of the selection"),
        ({"selection": "works ~ x + works"}, "perfect separation: 'works'"),
        (
            {"selection": "works ~ x + I(works * w**2)"},
            r"perfect separation: 'I\(works",
        ),
        (
            {"selection": "works ~ x + I(works * (w > 1))"},
            r"perfect separation: 'I\(works",
        ),
        ({"errors": "skewt"}, "Did you mean 'skew_t'"),
        ({"errors": "exponential_power"}, "has a cusp"),
        ({"errors": "adaptive", "fixed": {"df": 4}}, "can name only rho"),
        ({"fixed": {"rho": 1}}, "strictly between -1 and 1"),
        ({"bounds": {"rho": (0.5, 0.1)}}, "low < high"),
        *(
            ({name: value}, f"{name} cannot be used with a selection model")
            for name, value in [
                ("weights", "x"),
                ("absorb", "works"),
                ("left", 0),
                ("truncated", (0, None)),
                ("shape_formulas", {"df": "~ x"}),
            ]
        ),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        model(**arguments).fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model(errors="skew_t").fit(method="two-step"), "errors='skew_t'"),
        (lambda: model(scale_formula="~ x").fit(method="two-step"), "scale_formula"),
        (
            lambda: model(selection="works ~ 1").fit(method="two-step"),
            "Mills ratio is coll",
        ),
        (lambda: model().fit(cov_type="HC3"), "'HC3' is not available"),
        (lambda: model(selection=None), "needs its selection equation"),
        (lambda: model(erors="normal"), "Did you mean 'errors'"),
        (lambda: plain().bootstrap(kind="parametric"), "parametric bootstrap is not"),
        (lambda: plain().predict(which="mean", retransform=True), "as a logarithm"),
        (lambda: plain().get_margeff(retransform=True), "as a logarithm"),
        (lambda: plain().predict(which="quantile-selected"), "go together"),
        (lambda: plain().get_influence(), "get_influence is not available"),
        (
            lambda: smf.tobit("y ~ x", DATA, selected="works"),
            "unknown keyword 'selected'",
        ),
    ],
)
def test_other_options_are_refused_by_name(call, message):
    with pytest.raises((ValueError, TypeError, AttributeError), match=message):
        call()


def test_results_can_be_inspected():
    for fit in (plain(), model().fit(method="two-step")):
        assert "params" in dict(inspect.getmembers(fit))


def test_a_scale_regressor_may_be_far_from_zero_and_missing_where_unselected():
    data = DATA.assign(
        t=DATA.index % 5, year=np.where(SEEN, 2018 + DATA.index % 5, np.nan)
    )
    near, far = (model(data, scale_formula=f"~ {name}").fit() for name in ("t", "year"))
    assert_allclose(far.params, near.params, rtol=1e-6)
    assert "sigma is reported at year = 2018" in str(far.summary())
