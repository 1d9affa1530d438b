"""The design of a Dask DataFrame is that of the same rows in memory."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import CollinearityWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal._compat import BEFORE_0_15

from .support import assert_same, both, dask, dd, fit_quietly, partitioned, table

NORMAL = {"n_components": 1}


def same_design(formula, frame=None, **options):
    frame = table() if frame is None else frame
    ours, theirs = (
        smf.student_t(formula, data, **options).design
        for data in (partitioned(frame), frame)
    )
    assert (ours.coef_names, ours.nobs) == (theirs.coef_names, theirs.nobs)
    read = ours.partitions.reader.design(frame)
    assert read.rows.labels.equals(theirs.rows.labels)
    for name, values in theirs.arrays.items():
        assert_allclose(read.arrays[name], values, rtol=1e-9, atol=1e-11)
    new = frame.loc[theirs.rows.labels[:5]]
    assert_allclose(ours.new_rows(new).exog, theirs.exog[:5], rtol=1e-9, atol=1e-11)
    return ours


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ center(z) + x",
        "center(y) ~ center(x) + standardize(z, ddof=1)",
        "y ~ bs(x, df=6) + bs(year, df=5, degree=2)",
        "y ~ center(I(center(z) ** 2)) + cr(z, knots=[1, 2, 4]):x",
        "y ~ C(g, Sum) * bs(z, df=3) + C(year):x",
        "y ~ 0 + C(g, Treatment('c')):C(count > 1) + Q('z')",
        "np.log(y + 20) ~ C(firm // 50) + I(x.fillna(0)) + I(z > 9)",
    ],
)
def test_formulas(formula):
    frame = table().query("g != 'rare'") if "C(g, " in formula else table()
    same_design(formula, frame, eval_env={"np": np})


@pytest.mark.parametrize("dtype", ["category", "string", "Int64", "boolean"])
def test_types_of_categories(dtype):
    frame = table()
    if dtype in ("Int64", "boolean"):
        frame["g"] = (frame.year % 2).where(frame.g.notna())
    same_design("y ~ C(g) + x", frame.astype({"g": dtype}))


@pytest.mark.skipif(BEFORE_0_15, reason="statsmodels 0.14 has only patsy")
def test_formulaic(monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    same_design("y ~ x * g + I(z ** 2)")
    with pytest.raises(ValueError, match=r'center\(z\).*engine "patsy"'):
        smf.student_t("y ~ center(z)", partitioned(table()))


def test_a_level_of_one_row_stays_and_one_of_dropped_rows_goes():
    frame = table()
    frame.loc[frame.dropna().index[4_000], "g"] = "alone"
    frame.loc[frame.x.isna(), "g"] = "dropped"
    names = same_design("y ~ x + g", frame).coef_names
    assert "g[T.alone]" in names
    assert "g[T.dropped]" not in names


def test_parquet_files_with_categories_of_their_own(tmp_path):
    frame = table()
    for number, (_, part) in enumerate(frame.groupby(frame.g.fillna("a") > "b")):
        part.astype({"g": "category"}).to_parquet(tmp_path / f"{number}.parquet")
    data = dd.read_parquet(tmp_path)
    with dask.config.set(scheduler="threads"):
        ours = fit_quietly("student_t", "y ~ x + g", data)
    assert_same(ours, fit_quietly("student_t", "y ~ x + g", data.compute()))


def test_many_partitions_give_a_bounded_and_repeatable_subsample():
    data = dd.from_pandas(table(), npartitions=20, sort=False)
    first, second = (smf.student_t("y ~ z", data).design.partitions for _ in range(2))
    assert first.subsample_design.rows.labels.equals(
        second.subsample_design.rows.labels
    )
    assert 1_400 < len(first.inflation) < 1_700
    assert first.inflation.sum() == pytest.approx(len(table()))


def test_columns_that_differ_in_a_few_rows_are_not_omitted():
    frame = table().assign(twin=lambda t: t.z, double=lambda t: 2 * t.z)
    seen = smf.student_t("y ~ z", partitioned(frame)).design.partitions.subsample_design
    unseen = frame.index.difference(seen.rows.labels)[:4]
    frame.loc[unseen, "twin"] += 0.01
    with pytest.warns(CollinearityWarning, match="omitted: double"):
        ours, theirs = both("normal_mixture", "y ~ z + twin + double", NORMAL, frame)
    assert ours.model.design.omitted_names == ["double"]
    assert_same(ours, theirs)


def test_a_level_with_one_uncensored_row_is_not_taken_for_all_censored():
    frame = table()
    rows = frame.index[frame.hours == 0][:1_500]
    frame["group"] = frame.index.isin([*rows, frame.dropna().index[-9]])
    assert_same(*both("tobit", "hours ~ group", frame=frame))


def test_subset_and_options_as_dask_series():
    data, frame = partitioned(table()), table()
    ours = smf.normal_mixture(
        "normal ~ x", data, subset=data.z > 1, weights=data.z + 1, **NORMAL
    )
    theirs = smf.normal_mixture(
        "normal ~ x", frame, subset=frame.z > 1, weights=frame.z + 1, **NORMAL
    )
    assert_same(
        ours.fit(cov_type="cluster", cov_kwds={"groups": data.firm // 2}),
        theirs.fit(cov_type="cluster", cov_kwds={"groups": frame.firm // 2}),
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(z - z.mean())", "partition by partition"),
        ("y ~ z.shift(1)", "partition by partition"),
        ("I(y / y.std()) ~ z", "partition by partition"),
        ("y ~ cr(z, df=4)", r"cr\(z, df=4\).*all rows in memory"),
        ("y ~ C(z)", "distinct values as categories"),
        ("y ~ zz", "no column 'zz'.*'z'"),
        ("y ~ outside", "'outside' of the formula must be one of its columns"),
        ("g ~ z", "must hold numbers"),
    ],
)
def test_formulas_that_are_refused(formula, message):
    scope = {"outside": np.ones(len(table()))}
    with pytest.raises(ValueError, match=message):
        smf.student_t(formula, partitioned(table()), eval_env=scope)


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("z", np.inf, {}, "'z' of exog has infinite"),
        ("z", np.nan, {"missing": "raise"}, "'z' of exog has missing.*subsample"),
        ("w", -1.0, {"weights": "w"}, "negative values"),
        ("count", 1.5, {"freq_weights": "count"}, "whole numbers"),
        ("y", -99.0, {"truncated": (-50, None)}, "outside truncated"),
    ],
)
def test_one_bad_value_is_found(column, value, options, message):
    frame = table().astype({column: float})
    frame.loc[frame.index[4_321], column] = value
    with pytest.raises(ValueError, match=message):
        smf.student_t("y ~ z", partitioned(frame), **options).fit()


def test_no_rows():
    with pytest.raises(ValueError, match="empty"):
        smf.student_t("y ~ x", partitioned(table().iloc[:0]))
    with pytest.raises(ValueError, match="No rows are left"):
        smf.student_t("y ~ x", partitioned(table().assign(x=np.nan)))


def test_partitions_that_change_are_noticed():
    rng = np.random.default_rng(0)
    data = partitioned(table()).map_partitions(
        lambda part: part[rng.random(len(part)) < 0.9], meta=table().iloc[:0]
    )
    with pytest.raises(ValueError, match="partitions change"):
        smf.student_t("y ~ z", data).fit()


@pytest.mark.parametrize(
    ("name", "options", "fit", "what"),
    [
        ("student_t", {"absorb": "firm"}, {}, "absorb"),
        ("skew_t", {"shape_formulas": {"skew": "~ z"}}, {}, "shape_formulas"),
        ("exponential_power", {}, {}, "exponential_power"),
        ("bimodal_power_normal", {}, {}, "bimodal_power_normal"),
        ("switching_regression", {}, {}, "switching_regression"),
        ("adaptive", {"strategy": "pretest"}, {}, "pretest"),
        ("adaptive", {"candidates": "exponential_power"}, {}, "exponential_power"),
        ("student_t", {}, {"cov_type": "HAC"}, "HAC"),
        ("adaptive", {}, {"cov_type": "bootstrap"}, "bootstrap"),
        ("student_t", {}, {"method": "bfgs"}, "bfgs"),
        ("student_t", {}, {"callback": print}, "callback"),
        ("tobit", {}, {"cov_type": "expected"}, "expected"),
    ],
)
def test_options_that_are_refused_by_name(name, options, fit, what):
    with pytest.raises(
        ValueError, match=f"{what}.*cannot be used with a Dask DataFrame"
    ):
        getattr(smf, name)("y ~ z", partitioned(table()), **options).fit(**fit)


def test_rows_in_memory_cannot_go_beside_partitions():
    data = partitioned(table())
    for options in ({"weights": table().w}, {"subset": table().z > 1}):
        with pytest.raises(TypeError, match="With a Dask DataFrame"):
            smf.student_t("y ~ z", data, **options)
    with pytest.raises(TypeError, match="must be a Dask DataFrame"):
        smf.student_t("y ~ 1", data.y)
    with pytest.raises(TypeError, match="endog is a Dask Series"):
        snn.StudentTModel(data.y, pd.DataFrame({"z": table().z}))
