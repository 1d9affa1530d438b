import re
from html.parser import HTMLParser
from importlib.metadata import version

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stargazer.stargazer import Stargazer
from statsmodels.iolib.summary2 import summary_col

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import FORMULA, fit_named, for_every_fit, survey, survey_fit

ODD_NAMES = ["<script>", "a_b & c%", r"\input{x}^~$$#"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def rule_widths(summary):
    lines = str(summary).splitlines()
    return {len(line) for line in lines if re.fullmatch("=+|-+", line)}


@for_every_fit
def test_summaries_have_one_width_and_every_format(name):
    res = fit_named(name)
    for summary in (res.summary(), res.summary2()):
        (width,) = rule_widths(summary)
        assert max(map(len, str(summary).splitlines())) == width
        assert f"{res.params.iloc[1]:.4f}" in Page(summary.as_html()).text
        assert f"{res.params.iloc[1]:.4f}" in summary.as_latex()
    assert f"{res.params.iloc[1]:.4f}" in res.summary().as_csv()
    table = res.summary2(alpha=0.1).tables[1]
    assert_allclose(table["Std.Err."], res.bse[: len(table)])
    assert_allclose(table.iloc[:, -2:], res.conf_int(0.1)[: len(table)])


def test_ordinary_summary_is_as_wide_as_that_of_ols():
    assert rule_widths(fit_named("student_t").summary()) == {78}
    long = survey_fit().summary(yname="y" * 50, xname=["x" * 70, "a", "b", "c"])
    assert len(rule_widths(long)) == 1


@pytest.mark.parametrize("method", ["summary", "summary2"])
def test_odd_names_stay_text(method):
    data = survey()
    exog = data[["x", "z", "w"]].set_axis(ODD_NAMES, axis=1)
    model = snn.StudentTModel(data.y.rename("<b>&y"), exog, exog_scale=exog.iloc[:, :1])
    summary = getattr(model.fit(), method)(title="<i>50%\n& more")
    for _ in range(2):  # rendering must not change the tables
        page = Page(summary.as_html())
        assert page.tags <= {"table", "caption", "tr", "td", "th", "br"}
        assert all(
            name in page.text for name in [*ODD_NAMES, "<b>&y", "scale.<script>"]
        )
        latex = summary.as_latex()
        assert r"a\_b \& c\%" in latex
        assert r"\textless{}script\textgreater{}" in latex
        assert r"\textbackslash{}input\{x\}\textasciicircum{}" in latex
        assert not re.search(r"(?<!\\)[_$#^~<>]|[^\\\n]%", latex)
    assert all(name in str(summary) for name in ODD_NAMES)
    if method == "summary":
        assert "<script>" not in summary.tables[1].as_html()


@for_every_fit
def test_summary_col_and_stargazer_set_a_fit_beside_ols(name):
    res = fit_named(name)
    ols = smf.ols("y ~ x + z", res.model.data.frame).fit()
    label, value, error = res.params.index[1], res.params.iloc[1], res.bse.iloc[1]
    table = summary_col([ols, res], stars=True, model_names=["ols", "ours"]).tables[0]
    assert table.loc[label, "ours"].startswith(f"{value:.4f}")
    assert table.loc["R-squared", "ours"] == f"{res.rsquared:.4f}"
    assert not table["ours"].filter(regex="sigma|df").str.contains(r"\*").any()
    stargazer = Stargazer([ols, res])
    for text in (stargazer.render_html(), stargazer.render_latex()):
        assert f"{value:.3f}" in text
        assert f"({error:.3f})" in text


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # inside marginaleffects
@pytest.mark.parametrize("model", ["student_t", "adaptive"])
def test_marginaleffects_gives_slopes_and_contrasts(model):
    import marginaleffects

    data = survey().astype({"g": "category"})
    res = getattr(smf, model)("y ~ x + I(x**2) + g", data).fit()
    weights = dict.fromkeys(res.params.index, 0.0)
    square = next(name for name in weights if name.startswith("I("))
    slope = [*(weights | {"x": 1, square: 2 * data.x.mean()}).values()]
    expected = res.t_test(np.array(slope))
    found = marginaleffects.avg_slopes(res, variables="x")
    assert_allclose(found["estimate"], expected.effect, rtol=1e-4)
    assert_allclose(found["std_error"], expected.sd.ravel(), rtol=1e-3)
    if version("marginaleffects").startswith("0.0."):  # all that NumPy 1 admits
        pytest.skip("This marginaleffects fails on a categorical column, for OLS too.")
    found = marginaleffects.avg_comparisons(res, variables="g", vcov="HC1")
    assert_allclose(found["estimate"], res.params[1:3], rtol=1e-6)
    assert_allclose(found["std_error"], res.HC1_se[1:3], rtol=1e-3)


def test_summary_names_the_covariance_and_takes_new_names():
    res = smf.student_t(FORMULA, survey()).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
    assert re.search("Covariance Type: +HAC", str(res.summary()))
    assert list(res.summary2(xname=list("abcd")).tables[1].index) == list("abcd")
    with pytest.raises(ValueError, match="4 or 6 names"):
        res.summary2(xname=["a"])
