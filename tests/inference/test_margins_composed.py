"""Marginal effects of composed formulas, against the closed forms of a Tobit model."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_nonnormal.formula.api as smf
from tests.inference.margins_support import DATA, tax

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels_nonnormal.AssumptionWarning"
)

# The plain columns behind the terms, under the names of their effects.
PLAIN = {
    **{name: DATA[name] for name in ("age", "income", "x", "kids", "union")},
    "x.shift(1)": DATA.x.shift(1),
    "x.groupby(unit).diff()": DATA.x.groupby(DATA.unit).diff(),
    "date.dt.day_of_year": DATA.date.dt.day_of_year,
    "I(date.dt.month > 6)[T.True]": DATA.date.dt.month > 6,
    "I(z < 2)[T.True]": DATA.z < 2,
}


class Term(NamedTuple):
    text: str
    variable: str
    value: object = np.positive
    slope: object = np.ones_like


SMOOTH = [
    *(Term(name, name) for name in PLAIN if "[" not in name),
    Term("I(age**2)", "age", np.square, lambda v: 2 * v),
    Term(
        "np.maximum(age - 40, 0)",
        "age",
        lambda v: np.maximum(v - 40, 0),
        lambda v: np.heaviside(v - 40, 0.5),
    ),
    Term("tax(age)", "age", tax, lambda v: 0.1 + 0.2 * (v >= 50)),
    Term("np.log1p(income)", "income", np.log1p, lambda v: 1 / (1 + v)),
    Term(
        "np.log(income + 0.01)",
        "income",
        lambda v: np.log(v + 0.01),
        lambda v: 1 / (v + 0.01),
    ),
    Term("np.abs(x)", "x", np.abs, np.sign),
    Term("np.exp(x.shift(1))", "x.shift(1)", np.exp, np.exp),
    Term(
        "np.sqrt(date.dt.day_of_year)",
        "date.dt.day_of_year",
        np.sqrt,
        lambda v: 0.5 / np.sqrt(v),
    ),
]
STEPS = [
    Term("I(age >= 65)", "age", lambda v: v >= 65, np.zeros_like),
    Term("I(age // 10)", "age", lambda v: v // 10, np.zeros_like),
    Term("pd.cut(age, [0, 30, 100])", "age", lambda v: v > 30, np.zeros_like),
    Term("np.where(kids > 1, 2, 0)", "kids", lambda v: 2 * (v > 1), np.zeros_like),
    *(Term(name.partition("[")[0], name) for name in PLAIN if "[" in name),
]


@st.composite
def formulas(draw):
    """Draw products of terms; a step of a variable comes with its slope."""
    smooth = draw(
        st.lists(st.sampled_from(SMOOTH), min_size=1, max_size=3, unique=True)
    )
    steps = draw(st.lists(st.sampled_from(STEPS), max_size=2, unique=True))
    smooth += [Term(t.variable, t.variable) for t in steps if "[" not in t.variable]
    products = [(term,) for term in dict.fromkeys(smooth + steps)]
    first, last = products[0][0], products[-1][0]
    is_product = draw(st.booleans()) and first.variable != last.variable
    return products + [(first, last)] * is_product


def closed_form(products, res, at, method, atexog, dummy, count):
    """Return the names of the effects, and those as a function of the parameters."""
    terms = [term for product in products for term in product]
    plain = pd.DataFrame(
        {t.variable: PLAIN[t.variable] for t in terms}, dtype=float
    ).dropna()

    def design(frame, by=None):
        """Return the columns, or their derivatives in one variable."""
        columns = []
        for product in products:
            parts = [
                (t.slope if t.variable == by else t.value)(frame[t.variable].to_numpy())
                for t in product
            ]
            columns.append(
                np.prod(parts, axis=0) * (by in (None, *(t.variable for t in product)))
            )
        return np.array(columns, dtype=float).T

    exog = res.model.exog
    places = [
        np.abs(exog - each[:, None]).max(axis=0).argmin() for each in design(plain).T
    ]
    level = res.fittedvalues.to_numpy() - design(plain) @ res.params.to_numpy()[places]
    here = plain
    if at in ("mean", "median"):
        here, level = plain.agg([at]), level.mean(keepdims=True)
    here = here.assign(**atexog)

    def effects(params):
        coef, sigma = params[places], params[-1]
        shift = level + (params[0] - res.params.iloc[0]) * ("Intercept" in res.params)

        def mean(changes):
            z = (design(here.assign(**changes)) @ coef + shift) / sigma
            value = sigma * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
            if method.startswith("dy"):
                return value, stats.norm.cdf(z)
            return np.log(value), stats.norm.cdf(z) / value

        found = []
        for name in plain:
            x = here[name].to_numpy()
            times = x if method.endswith("ex") else 1.0
            if "[" in name or (dummy and name == "union"):
                found.append(mean({name: 1.0})[0] - mean({name: 0.0})[0])
            elif count and name in ("age", "kids", "date.dt.day_of_year"):
                found.append(
                    times * (mean({name: x + 1})[0] - mean({name: x - 1})[0]) / 2
                )
            else:
                found.append(times * mean({})[1] * (design(here, name) @ coef))
        return np.transpose(found) if at == "all" else np.mean(found, axis=1)

    return list(plain), effects


def check(products, absorb, **options):
    formula = " + ".join(":".join(term.text for term in each) for each in products)
    res = smf.tobit(f"y ~ {formula}", DATA, left=0, absorb=absorb).fit()
    atexog = options["atexog"]
    options["atexog"] = {
        k: v for k, v in atexog.items() if k in [p[0].variable for p in products]
    }
    names, effects = closed_form(products, res, **options)
    found, params = res.get_margeff(**options), res.params.to_numpy()
    assert sorted(found.names) == sorted(names)
    order, expected = [found.names.index(name) for name in names], effects(params)
    size = np.abs(expected).max(axis=0) if expected.ndim > 1 else 0.0
    gaps = np.abs(found.margeff[..., order] - expected)
    assert (
        gaps <= 1e-6 * (size + found.margeff_se[..., order] + np.abs(expected))
    ).all()
    if absorb is None and options["at"] != "all":
        root = np.linalg.cholesky(res.cov_params())
        gradient = approx_fprime(
            0 * params, lambda u: effects(params + root @ u), 1e-4, centered=True
        )
        errors = np.linalg.norm(gradient.reshape(len(names), -1), axis=1)
        assert_allclose(found.margeff_se[order], errors, rtol=1e-4, atol=1e-12)


def composed(examples):
    strategies = given(
        products=formulas(),
        absorb=st.sampled_from([None, "unit"]),
        at=st.sampled_from(["overall", "mean", "median", "all"]),
        method=st.sampled_from(["dydx", "eyex", "dyex", "eydx"]),
        atexog=st.sampled_from(
            [{}, {"age": 65.0}, {"age": 40.0, "income": 0.0, "x": 0.5}]
        ),
        dummy=st.booleans(),
        count=st.booleans(),
    )
    seeded = settings(
        max_examples=examples, deadline=None, derandomize=True, phases=[Phase.generate]
    )

    def run(products, absorb, at, method, atexog, dummy, count):
        check(
            products,
            absorb,
            at=at,
            method=method,
            atexog=atexog,
            dummy=dummy,
            count=count,
        )

    return seeded(strategies(run))


def test_composed_formulas_have_their_closed_forms():
    composed(10)()


@pytest.mark.slow
def test_many_composed_formulas_have_their_closed_forms():
    composed(300)()
