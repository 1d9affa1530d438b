"""Advice is run as it is printed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.data.support import engine  # noqa: F401

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning"
)


def table(nobs=400):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=nobs), "w": rng.uniform(1, 2, nobs)})
    data["prefer"], data["g"] = rng.choice(["no", "yes"], nobs), np.arange(nobs) % 4
    data["hours"] = (25 + 10 * data.x + 15 * rng.normal(size=nobs)).clip(0, 40)
    data["fan"] = data.x + np.where(data.prefer == "yes", 4, 1) * rng.normal(size=nobs)
    return data.assign(**{"my dummy": 1.0 * (data.prefer == "yes")})


def printed(model):
    """Return the notes of a fit's summary on one line."""
    return " ".join(str(model.fit().summary()).split())


def run(text, start, **names):
    """Evaluate the call that begins where `start` matches."""
    text = text[re.search(start, text).start() :]
    depths = np.cumsum([(each == "(") - (each == ")") for each in text])
    first = text.index("(")
    end = first + int(np.argmax(depths[first:] == 0))
    return eval(text[: end + 1], {"smf": smf, "snn": snn, **names})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tobit", {}),
        ("student_t", {"left": 0, "survey_weights": "w"}),
        ("adaptive", {"survey_weights": "w"}),
        ("adaptive", {"absorb": "g", "weights": table().w}),
        ("student_t", {"scale_formula": "~ x", "offset": "w", "fixed": {"df": 5}}),
        ("tobit", {"truncated": (-1, np.inf), "subset": table().g > 0}),
        ("error_model", {"family": "logistic", "center": "location"}),
        (
            "student_t",
            {"shape_formulas": {"df": "~ w"}, "drop_cols": ["Intercept"]},
        ),
    ],
)
def test_the_call_for_a_limit_keeps_the_options(name, options):
    data = table()
    model = getattr(smf, name)("hours ~ x", data, **options)
    advised = run(
        printed(model), r"smf\.\w+\(", data=data, subset=options.get("subset")
    )
    assert advised.design.arrays.keys() == {"right", *model.design.arrays}
    for key, values in model.design.arrays.items():
        assert_array_equal(advised.design.arrays[key], values)
    assert (advised.right == 40).all()
    assert advised.fixed == options.get("fixed", {})
    assert advised.center == options.get("center", "mean")
    assert advised.fit().converged


def test_the_call_for_a_limit_with_arrays():
    data = table()
    names = {"endog": data.hours, "exog": data[["x"]].assign(c=1), "weights": data.w}
    model = snn.StudentTModel(**names, left=0, bounds={"df": (3, None)})
    advised = run(printed(model), r"snn\.\w+\(", **names)
    assert advised.design.arrays.keys() == {"right", *model.design.arrays}
    assert advised.bounds == model.bounds


@pytest.mark.parametrize(
    ("term", "options"),
    [("prefer", {}), ("C(prefer)", {"scale_formula": "~ w"}), ("Q('my dummy')", {})],
)
def test_the_scale_formula_names_a_term(engine, term, options):  # noqa: F811
    formula, data = f"fan ~ x + {term}", table()
    text = printed(smf.adaptive(formula, data, **options))
    advice = re.search(r'scale_formula=".*?"', text)[0]
    res = eval(f"smf.tobit(formula, data, left=-99, {advice})").fit()
    assert len(res.model.design.scale_names) == 1 + len(options)
    assert res.params[-1 - len(options) :].max() == pytest.approx(np.log(4), abs=0.15)


@pytest.mark.parametrize("convert", [pd.DataFrame, np.asarray])
def test_the_scale_columns_of_arrays(convert):
    endog, exog = table().fan, convert(table()[["x", "my dummy"]].assign(c=1))
    advice = re.search(r"exog_scale=.*?\]\]", printed(snn.AdaptiveModel(endog, exog)))[
        0
    ]
    model = eval(f"snn.AdaptiveModel(endog, exog, {advice})")
    assert_array_equal(model.exog_scale[:, 0], table()["my dummy"])


def test_a_column_whose_name_needs_quotes():
    data = table().assign(**{"the day": pd.to_datetime(table().g, unit="D")})
    with pytest.raises(ValueError, match="write C") as caught:
        smf.tobit("hours ~ Q('the day')", data)
    term = re.search(r"C\(.*\)", str(caught.value))[0]
    assert smf.tobit(f"hours ~ {term}", data).exog.shape[1] == 4


def test_the_bootstrap_that_is_suggested_is_one_that_the_fit_has():
    data = table().assign(rare=lambda d: d.index == d.hours.between(5, 35).idxmax())
    res = smf.tobit("hours ~ x + rare", data, left=0, right=40).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res.bootstrap(30, kind="pairs", rng=0)
    kind = re.search(r'kind="(\w+)"', str(caught[0].message))[1]
    assert res.bootstrap(30, kind=kind, rng=0).n_failed <= 10


def _fit(name="student_t", cov_type="nonrobust", **options):
    return getattr(smf, name)("fan ~ x", table(120), **options).fit(cov_type=cov_type)


# What is refused, the advice that is printed, and the code that follows it.
REFUSALS = [
    (
        lambda: _fit(absorb="g").test_normality(),
        'test_normality(resid="quantile")',
        '_fit(absorb="g").{}',
    ),
    (
        lambda: _fit(left=-2).test_normality(method="jarquebera"),
        'method="conditional_moment"',
        '_fit("tobit", left=-2).test_normality({})',
    ),
    (
        lambda: _fit(left=-2).bootstrap(20, kind="residual"),
        'kind="pairs"',
        "_fit(left=-2).bootstrap(20, {})",
    ),
    (
        lambda: _fit("adaptive").conf_int(method="profile"),
        "best.conf_int",
        '_fit("adaptive").{}(method="profile")',
    ),
    (lambda: _fit().el_test, 'conf_int(method="profile")', "_fit().{}"),
    (lambda: _fit().model.fit_regularized, "fit(penalized=True)", "_fit().model.{}"),
    (
        lambda: _fit("adaptive", strategy="pretest", candidates=["skew_t"]),
        '[("normal_mixture", 3)]',
        'smf.adaptive("fan ~ x", table(), strategy="pretest", candidates={})',
    ),
    (
        lambda: _fit("skew_t", fixed={"df": 1}),
        'center="location"',
        '_fit("skew_t", fixed={{"df": 1}}, {})',
    ),
    (
        lambda: _fit("normal_mixture", max_variance_ratio=1),
        "common_scale=True",
        '_fit("normal_mixture", {})',
    ),
    (
        lambda: _fit().predict(np.ones((1, 2))),
        "transform=False",
        "_fit().predict(np.ones((1, 2)), {})",
    ),
    (
        lambda: _fit().predict(which="quantile"),
        "q=0.9",
        '_fit().predict(which="quantile", {})',
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("refused", "advice", "code"), REFUSALS)
def test_the_way_out_of_a_refusal(refused, advice, code):
    with pytest.raises(
        (ValueError, TypeError, AttributeError), match=re.escape(advice)
    ):
        refused()
    assert eval(code.format(advice)) is not None
