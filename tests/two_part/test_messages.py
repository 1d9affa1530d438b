"""What a two-part model refuses or warns of, and when a censored fit points to it."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import CollinearityWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

from .support import FORMULA, default_fit, normal, spending


def with_levels(rows):
    return spending().assign(g=np.where(rows, "a", np.where(spending().t, "b", "c")))


D = spending()
FIRST = D.index < 60


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (FORMULA, D.assign(y=D.y.mask(D.index == 7, -2)), {}, "negative.*row 7 has -2"),
        (FORMULA, D.query("y > 0"), {}, "positive in every row"),
        (FORMULA, D.assign(y=0.0), {}, r"constant \(always 0\)"),
        (FORMULA, D.assign(y=1.0 * (D.y > 0)), {}, "Every positive 'y' is 1"),
        (FORMULA, D.assign(y=D.y * (D.y > D.y.nlargest(3).min())), {}, "Only 2 rows"),
        (FORMULA, D.assign(z=D.y - 0.1), {"selection": "~ z"}, "separation.*'z' tells"),
        (
            FORMULA,
            D.assign(z=D.y - 0.1 - 9 * D.x),
            {"selection": "~ x + z"},
            "separation.*'x', 'z' tell",
        ),
        ("y ~ g", with_levels(FIRST & (D.y > 0)), {}, r"separation.*g\[T.b\]"),
        ("y ~ g", with_levels(FIRST & (D.y == 0)), {}, r"separation.*g\[T.b\]"),
        ("y ~ g", with_levels(FIRST & (D.y == 0)), {"selection": "~ x"}, "only zeros"),
        (FORMULA, D, {"selection": "~ x + I(2 * x)"}, r"I\(2 \* x\).*collinear"),
        (FORMULA, D, {"selection": "t ~ x"}, "the form '~ z'"),
        ("np.log(y + 5) ~ x", D, {}, r"write np.log\(y\)"),
        (FORMULA, D, {"absorb": "group"}, "cannot take absorb"),
        (FORMULA, D, {"right": 30}, "cannot take right"),
        (FORMULA, D, {"errors": "skewt"}, "errors.*skew_t"),
        (FORMULA, D, {"errors": "heckman"}, "errors.*skew_t"),
    ],
)
def test_bad_input_is_named(formula, data, options, message):
    with pytest.raises(ValueError, match=message):
        smf.two_part(formula, data, **options).fit()


def test_what_has_no_meaning_in_two_parts_is_refused_by_name():
    res = default_fit()
    with pytest.raises(TypeError, match=r"selecton.*selection"):
        smf.two_part(FORMULA, D, selecton="~ z")
    with pytest.raises(TypeError, match="maxitre"):
        normal().fit(maxitre=3)
    with pytest.raises(ValueError, match="cov_type='HAC'"):
        normal().fit(cov_type="HAC")
    with pytest.raises(ValueError, match='kind="residual"'):
        res.bootstrap(kind="residual")
    with pytest.raises(ValueError, match="retransform=False"):
        res.predict(retransform=False)
    with pytest.raises(AttributeError, match=r"positive\.plot_qq"):
        res.plot_qq()
    for function in (snn.normality_test, snn.independence_table):
        with pytest.raises(ValueError, match="two-part fit has two"):
            function(res)
    with pytest.raises(ValueError, match="two-part fit has two"):
        snn.compare_fits([res, res])


def test_a_row_that_either_part_lacks_is_dropped_from_both():
    gaps = D.assign(z=D.z.mask(D.index < 5), y=D.y.mask(D.index == 9))
    ours, theirs = (
        normal(data=d, selection="~ x + z").fit() for d in (gaps, gaps.dropna())
    )
    assert ours.nobs == len(D) - 6
    assert_allclose(ours.params, theirs.params)


def test_a_collinear_column_is_omitted_from_both_parts():
    with pytest.warns(CollinearityWarning):
        res = normal("np.log(y) ~ x + I(2 * x) + t").fit()
    assert_allclose(res.params.drop("I(2 * x)"), normal().fit().params)
    assert_allclose(
        res.get_margeff().margeff_se, normal().fit().get_margeff().margeff_se, 1e-4
    )
    assert "omitted" in str(res.summary())


def test_means_that_contradict_the_response_give_a_warning():
    with pytest.warns(snn.AssumptionWarning, match=r"contradict.*slope of x"):
        res = normal(
            "np.log(y) ~ x", D.assign(y=np.exp(0.1 * D.z) * (D.y > 0)), selection="~ 1"
        ).fit()
    assert "contradict" in str(res.summary())


def corner(separate, n=1500):
    rng = np.random.default_rng(0)
    x, errors, others = rng.normal(size=(3, n))
    y = np.maximum(0.3 + 0.1 * x + errors, 0)
    if separate:  # x decides how much, but not whether
        y = np.abs(1 + 0.15 * x + 0.3 * errors) * (others > -1)
    return pd.DataFrame({"y": y, "x": x, "n": 1 + np.arange(n) % 2})


def suggested(result):
    text = " ".join(str(result.summary()).split())
    found = re.search(r"try (s\w+\.\w*[pP]art.*?\))\.( |$)", text)
    return found and found[1]


@pytest.mark.filterwarnings("ignore::statsmodels_nonnormal.AssumptionWarning")
def test_a_censored_fit_gives_the_call_of_two_parts_where_they_suit_better():
    data = corner(separate=True)
    endog, exog = data.y, sm.add_constant(data.x)
    names = {
        "smf": smf,
        "snn": snn,
        "np": np,
        "data": data,
        "endog": endog,
        "exog": exog,
    }
    for model in (
        smf.tobit("y ~ x", data, freq_weights="n"),
        smf.tobit("np.log1p(y) ~ x", data),
        snn.TobitModel(endog, exog),
    ):
        res = eval(suggested(model.fit()), names).fit()
        assert res.nobs == model.nobs
        assert_allclose(res.predict().mean(), data.y.mean(), 0.02)
    assert suggested(smf.tobit("y ~ x", corner(separate=False)).fit()) is None
    below = data.assign(y=data.y.where(data.y > 0, -1.0))  # which two_part refuses
    assert suggested(smf.tobit("y ~ x", below).fit()) is None
