"""Users' families: ranges without starts, many shapes, and edits after saving."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import survey


class Student(snn.Family):
    shapes = (snn.Shape("df", low=2),)

    def logpdf(self, z, df):
        return stats.t.logpdf(z, df)


@pytest.mark.parametrize(
    ("shape", "to_df"),
    [
        (snn.Shape("df", low=2), lambda a: a),
        (snn.Shape("a", high=-2), lambda a: -a),
        (snn.Shape("a", low=1e6), lambda a: a - 1e6),
    ],
)
def test_a_range_that_ends_away_from_zero_needs_no_start(shape, to_df):
    family = snn.Family(lambda z, a: stats.t.logpdf(z, to_df(a)), [shape])
    res = smf.error_model("y ~ x", survey(), family=family).fit()
    assert_allclose(res.llf, smf.student_t("y ~ x", survey()).fit().llf, atol=1e-4)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_many_shapes_are_fitted_or_refused_at_once():
    def family(count):
        shapes = [snn.Shape(f"a{j}", 0, 1) for j in range(count)]
        return snn.Family(lambda z, *a: stats.t.logpdf(z, 1 + sum(a)), shapes)

    res = smf.error_model("y ~ x", survey(), family=family(12)).fit()
    assert_allclose(res.llf, smf.student_t("y ~ x", survey()).fit().llf, atol=1e-3)
    with pytest.raises(ValueError, match="40 shapes, above the limit of 16"):
        smf.error_model("y ~ x", survey(), family=family(40))


def test_a_search_without_a_finite_start_says_so():
    def logpdf(z, df):
        return np.where(np.log(df).round(9) % 1 == 0, stats.t.logpdf(z, df), np.nan)

    family = snn.Family(logpdf, [snn.Shape("df", 0, start=1.0)])
    with pytest.raises(ValueError, match="not finite at any start of the search"):
        smf.error_model("y ~ x", survey(), family=family).fit()


@pytest.mark.parametrize(
    ("member", "edited"),
    [
        ("logpdf", lambda self, z, df: stats.t.logpdf(z, df, scale=1.001)),
        ("logpdf", lambda self, z: stats.norm.logpdf(z)),
        ("shapes", (snn.Shape("df", low=1),)),
    ],
)
def test_a_family_that_was_edited_after_saving_is_refused(monkeypatch, member, edited):
    fits = [
        smf.error_model("y ~ x", survey(), family=Student).fit(),
        smf.adaptive("y ~ x", survey(), candidates=["gaussian", Student()]).fit(),
    ]
    files = [*map(pickle.dumps, fits)]
    assert pickle.loads(files[0]).error_dist.ppf(0.9) == fits[0].error_dist.ppf(0.9)
    monkeypatch.setattr(Student, member, edited)
    for file in files:
        with pytest.raises(ValueError, match="Student has changed since the fit"):
            pickle.loads(file)
