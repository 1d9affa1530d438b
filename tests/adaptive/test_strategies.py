"""The adaptive estimator and its unguarded strategies."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from statsmodels_nonnormal.__main__ import main
from tests.catalogue import BY_NAME

FORMULA = "y ~ x + z"
NORMAL, MODES = BY_NAME["gaussian"].draw(150), BY_NAME["normal_mixture"].draw(150)
SKEWED = BY_NAME["skew_t"].draw(80)
adaptive = partial(smf.adaptive, strategy="average")


@pytest.fixture(scope="module")
def res():
    return adaptive(FORMULA, SKEWED).fit()


def test_average_is_the_weighted_mean_of_the_penalized_fits(res):
    fits = [
        smf.normal_mixture(FORMULA, SKEWED, n_components=1),
        smf.student_t(FORMULA, SKEWED),
        smf.skew_normal(FORMULA, SKEWED),
        smf.skew_t(FORMULA, SKEWED),
        smf.normal_mixture(FORMULA, SKEWED),
        smf.normal_mixture(FORMULA, SKEWED, common_scale=True),
    ]
    fits = [model.fit(penalized=True) for model in fits]
    table = res.candidates
    assert list(table) == list(snn.compare_fits(fits))
    assert_allclose(table["bic"], [fit.bic for fit in fits])
    assert_allclose(table["weight"].sum(), 1)
    assert_allclose(
        res.params, table["weight"].to_numpy() @ [f.params[:3] for f in fits], 1e-6
    )
    assert res.llf == res.best.llf == table.loc[table["weight"].idxmax(), "llf"]
    assert all(label in str(res.summary()) for label in table.index)


def test_gaussian_candidate_alone_is_ols():
    ours = adaptive(FORMULA, SKEWED, candidates=["gaussian"]).fit()
    ols = smf.ols(FORMULA, SKEWED).fit()
    assert_allclose(ours.conf_int(), ols.conf_int())
    assert_allclose(ours.pvalues, ols.pvalues)
    assert_allclose(ours.precision_gain, 1)


def test_little_is_lost_on_normal_errors_and_much_gained_on_two_modes():
    assert_allclose(adaptive(FORMULA, NORMAL).fit().precision_gain, 1, atol=0.15)
    assert (adaptive(FORMULA, MODES).fit().precision_gain[1:] > 4).all()


def test_many_columns_do_not_let_a_mixture_win_by_chance():
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(60), rng.normal(size=(60, 14))])
    fits = [
        snn.AdaptiveModel(rng.normal(size=60), exog, strategy="average").fit()
        for _ in range(6)
    ]
    assert np.mean([fit.candidates["weight"].iloc[-2:].sum() for fit in fits]) < 0.1


@pytest.mark.parametrize("criterion", ["aic", "bic", "icl"])
def test_select_takes_the_best_and_widens_its_errors(criterion):
    distributions = {
        "t": smf.student_t,
        "two": ("normal_mixture", 2),
        "three": ("skew_normal", 3),
    }
    fit = adaptive(
        FORMULA, MODES, candidates=distributions, strategy="select", criterion=criterion
    ).fit()
    assert fit.candidates["weight"].idxmax() == fit.candidates[criterion].idxmin()
    assert_allclose(fit.params, fit.best.params[:3])
    assert (fit.bse > fit.best.bse[:3]).all()


def test_pretest_keeps_ols_or_bootstraps_two_components():
    kept = adaptive(FORMULA, NORMAL, strategy="pretest").fit()
    assert_allclose(kept.conf_int(), smf.ols(FORMULA, NORMAL).fit().conf_int())
    mixed = adaptive(FORMULA, MODES, strategy="pretest").fit()
    mixture = smf.normal_mixture(FORMULA, MODES).fit()
    assert_allclose(mixed.params, mixture.params[:3], rtol=1e-5)
    assert_allclose(mixed.conf_int(), mixture.bootstrap(500).conf_int()[:3], atol=1e-3)
    assert "percentile" in str(mixed.summary())


@pytest.mark.filterwarnings("ignore::statsmodels_nonnormal.AssumptionWarning")
def test_pretest_replicates_repeat_the_whole_procedure():
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(30), rng.normal(size=30)])
    endog, counts = rng.lognormal(size=30), rng.multinomial(30, np.full(30, 1 / 30), 8)
    res = snn.AdaptiveModel(endog, exog, strategy="pretest").fit(cov_type="opg")
    for row, refit in zip(
        counts, res._fit.refitter()(None, counts).params, strict=True
    ):
        data = endog.repeat(row), exog.repeat(row, axis=0)
        alone = snn.AdaptiveModel(*data, strategy="pretest").fit(cov_type="opg")
        assert_allclose(refit, alone.params, atol=1e-3)


@pytest.mark.parametrize("strategy", ["guarded", "average"])
def test_failed_candidate_is_reported(strategy):
    model = adaptive(
        FORMULA,
        SKEWED.iloc[:13],
        candidates=["gaussian", ("skew_t", 4)],
        strategy=strategy,
    )
    with pytest.warns(ConvergenceWarning, match=r"skew_t\(4\).*too few rows"):
        fit = model.fit()
    assert not fit.converged and list(fit.candidates["weight"]) == [1, 0]
    assert "too few rows" in str(fit.summary())


@pytest.mark.filterwarnings("ignore:The candidate")
def test_heavily_tied_response_is_warned_of():
    with pytest.warns(snn.AssumptionWarning, match="share one value"):
        adaptive(FORMULA, NORMAL.assign(y=NORMAL["y"].clip(lower=1))).fit()


def test_units_do_not_matter(res):
    moved = SKEWED.assign(y=SKEWED["y"] * 1e8, x=SKEWED["x"] * 1e6).iloc[::-1]
    other, change = adaptive(FORMULA, moved).fit(), np.array([1e8, 1e2, 1e8])
    assert_allclose(other.params, res.params * change, rtol=1e-5)
    assert_allclose(other.bse, res.bse * change, rtol=1e-4)


@pytest.mark.parametrize("strategy", ["guarded", "average"])
def test_weights_equal_repeated_rows_with_offset_and_scale(strategy):
    data = SKEWED.assign(k=np.resize([1, 2], 80))
    options = {"scale_formula": "~ z", "offset": "x", "strategy": strategy}
    weighted = adaptive(FORMULA, data, freq_weights="k", **options).fit()
    repeated = adaptive(
        FORMULA, data.loc[data.index.repeat(data["k"])], **options
    ).fit()
    assert_allclose(weighted.conf_int(), repeated.conf_int(), rtol=1e-4)
    assert weighted.bootstrap(10, "residual").params.shape == (10, 3)


def test_prediction_is_on_the_averaged_line(res):
    frame = res.get_prediction(SKEWED.iloc[:3]).summary_frame()
    exog = res.model.exog[:3]
    assert_allclose(frame["mean"], exog @ res.params)
    assert_allclose(
        frame["mean_se"] ** 2, np.diag(exog @ res.cov_params().to_numpy() @ exog.T)
    )
    assert_allclose(res.predict(), res.fittedvalues)


@pytest.mark.parametrize("cov_type", ["HC1", "HAC", "bootstrap"])
def test_other_covariances_are_of_the_same_size(res, cov_type):
    keywords = {"nrep": 100} if cov_type == "bootstrap" else {}
    other = res.get_robustcov_results(cov_type, **keywords)
    assert_allclose(other.bse, res.bse, rtol=0.45)
    assert other.cov_type == cov_type


def test_saved_without_data_it_still_summarizes_and_predicts(res):
    small = pickle.loads(pickle.dumps(res))
    small.remove_data()
    small = pickle.loads(pickle.dumps(small))
    assert (
        str(small.summary()).split("====")[-1] == str(res.summary()).split("====")[-1]
    )
    assert small.candidates.equals(res.candidates)
    assert_allclose(small.predict(SKEWED, "median"), res.predict(SKEWED, "median"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "averge"}, "Did you mean 'average'"),
        ({"candidates": ["skew_tt"]}, "Did you mean 'skew_t'"),
        ({"candidates": []}, "one or more distinct"),
        ({"candidates": [("skew_t", {"center": "location"})]}, 'center="mean"'),
        ({"candidates": ["skew_t"], "strategy": "pretest"}, "one normal mixture"),
    ],
)
def test_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        adaptive(FORMULA, SKEWED, **options)


def test_worked_analysis_runs(capsys):
    main()
    assert "if independent" in capsys.readouterr().out


def test_summary_notes_slopes_that_a_changing_spread_has_biased(res):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=500)
    y = x + (1 + 0.8 * x) * (rng.gamma(4, size=500) - 4)
    with pytest.warns(
        snn.AssumptionWarning, match="variance of the errors changes with x"
    ):
        fit = adaptive("y ~ x", {"y": y, "x": x}).fit()
    assert "Warning: The slopes" in str(fit.summary())
    assert "Warning" not in str(res.summary())
