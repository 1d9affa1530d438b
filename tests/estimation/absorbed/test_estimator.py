"""Absorbed effects against the same effects as explicit dummies."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from statsmodels_nonnormal.estimation._information import influence_rows
from statsmodels_nonnormal.estimation.absorbed._estimator import AbsorbedEstimator
from statsmodels_nonnormal.estimation.absorbed._factors import Factors
from statsmodels_nonnormal.estimation.absorbed._regression import AbsorbedRegression
from statsmodels_nonnormal.estimation.regression._regression import Regression
from statsmodels_nonnormal.estimation.regression._units import DegenerateData
from statsmodels_nonnormal.estimation.smooth._estimator import ErrorEstimator
from tests.catalogue import BY_NAME, for_each
from tests.estimation.support import OPTIONS, covariance


def spec_of(entry):
    return entry.shared_fit().model._problem.estimator.spec


class Panel:
    """Firms over years, with an estimator of each kind."""

    def __init__(self, entry, firms=12, years=40, ways=2, **options):
        rng, nobs = np.random.default_rng(0), firms * years
        self.codes = [np.arange(nobs) // years, np.arange(nobs) % min(years, 5)][:ways]
        first, *later = (np.eye(codes.max() + 1)[codes] for codes in self.codes)
        dummies = np.hstack([first, *(each[:, 1:] for each in later)])
        line = dummies @ rng.normal(0, 3, dummies.shape[1])
        exog = rng.normal(size=(nobs, 2)) + 0.3 * line[:, None]
        errors = entry.shared_fit().error_dist.rvs(nobs, rng)
        errors /= np.sqrt(options.get("var_weights", 1.0))
        endog = line + exog @ [2.0, -1.0] + errors + options.get("offset", 0.0)
        self.data = AbsorbedRegression(
            endog, exog, factors=Factors(self.codes), **options
        )
        self.absorbed = AbsorbedEstimator(self.data, spec_of(entry))
        wide = Regression(endog, np.hstack([dummies, exog]), **options)
        self.explicit = ErrorEstimator(wide, spec_of(entry))
        self.n_dummies = dummies.shape[1]

    def with_effects(self, params):
        first, *later = self.absorbed.effects(params)
        return np.concatenate([first, *(each[1:] for each in later), params])

    def assert_same_fit(self, options=OPTIONS):
        """Check that the fit is a maximum with dummies too, and alike there."""
        fit, own = self.absorbed.fit(options), slice(self.n_dummies, None)
        params = self.with_effects(fit.params)
        wide = self.explicit.fit(replace(options, start_params=params))
        assert fit.converged and wide.converged
        assert_allclose(params, wide.params, rtol=1e-5, atol=1e-6)
        llf = self.absorbed.derivatives(fit.params, 0)[0]
        assert_allclose(llf, self.explicit.derivatives(params, 0)[0], rtol=1e-12)
        for rows in ("row_loglike", "memberships"):
            found = getattr(self.absorbed, rows)(fit.params)
            assert_allclose(found, getattr(self.explicit, rows)(params), atol=1e-7)
        for kind in ("observed", "expected"):
            expected = covariance(wide, kind)[own, own]
            assert_allclose(covariance(fit, kind), expected, rtol=1e-4, atol=1e-9)
        expected = influence_rows(wide.local, "observed")[0][:, own]
        found = influence_rows(fit.local, "observed")[0]
        assert_allclose(found, expected, rtol=1e-4, atol=1e-7)
        return fit, llf


def can_absorb(entry):
    return entry.smooth and entry.has_one_line


@for_each(can_absorb)
def test_fit_equals_that_with_dummies(entry):
    panel = Panel(entry)
    llf = panel.assert_same_fit()[1]
    searched = panel.explicit.fit(OPTIONS).params
    assert_allclose(llf, panel.explicit.derivatives(searched, 0)[0], rtol=1e-9)


@pytest.mark.parametrize("name", ["skew_t", "normal_mixture"])
@pytest.mark.parametrize("penalized", [False, True])
def test_all_options_of_rows_together(name, penalized):
    rng = np.random.default_rng(1)
    panel = Panel(
        BY_NAME[name],
        exog_scale=rng.normal(1, 1, (480, 1)),
        freq_weights=rng.integers(0, 3, 480).astype(float),
        offset=rng.normal(size=480),
        var_weights=rng.lognormal(1, 0.5, 480),
        survey_weights=rng.uniform(1, 2, 480),
    )
    panel.assert_same_fit(replace(OPTIONS, penalized=penalized))


@pytest.mark.parametrize("ways", [1, 2])
@pytest.mark.parametrize("years", [2, 4, 8])
def test_few_rows_for_each_effect(years, ways):
    entry = BY_NAME["student_t"]
    panel = Panel(entry, 240 // years, years, ways)
    spec = replace(spec_of(entry), fixed={"df": 3.0})
    panel.absorbed.spec = panel.explicit.spec = spec
    panel.assert_same_fit()


def test_gaussian_fit_is_least_squares_with_dummies():
    panel = Panel(BY_NAME["gaussian"])
    ols = sm.OLS(panel.data.endog, panel.explicit.data.exog).fit()
    params = panel.absorbed.fit(OPTIONS).params
    assert_allclose(panel.data.units.origin, ols.params[-2:])
    assert_allclose(panel.with_effects(params)[:-1], ols.params)
    assert_allclose(panel.absorbed.derivatives(params, 0)[0], ols.llf)


def test_derivatives_are_those_of_the_profile():
    estimator = Panel(BY_NAME["skew_t"], exog_scale=np.sin(np.c_[:480])).absorbed
    near = 1.03 * estimator.fit(OPTIONS).params
    _, score, hessian = estimator.derivatives(near, 2)
    for i, step in enumerate(1e-4 * np.eye(len(near))):
        up, down = (estimator.derivatives(near + s, 1) for s in (step, -step))
        assert_allclose((up[0] - down[0]) / 2e-4, score[i], rtol=1e-5, atol=1e-5)
        assert_allclose((up[1] - down[1]) / 2e-4, hessian[i], rtol=1e-4, atol=1e-4)
    assert_allclose(estimator.row_scores(near).sum(axis=0), score, atol=1e-6)


@pytest.mark.parametrize("from_estimate", [True, False])
def test_refits_equal_those_with_dummies(from_estimate):
    panel, rng = Panel(BY_NAME["student_t"]), np.random.default_rng(2)
    params = panel.absorbed.fit(OPTIONS).params
    worker = pickle.loads(pickle.dumps(panel.absorbed))
    endog = panel.data.endog + rng.normal(0, 0.5, (3, 480))
    whole_firms = rng.integers(0, 3, (3, 12))[:, panel.codes[0]]
    for replicates in ({"endog": endog}, {"weights": whole_firms}):
        found = worker.refit(params if from_estimate else None, OPTIONS, **replicates)
        wide = panel.explicit.refit(panel.with_effects(params), OPTIONS, **replicates)
        assert found.converged.all()
        assert_allclose(found.llf, wide.llf, rtol=1e-8)
        assert_allclose(found.params[:, :3], wide.params[:, -4:-1], atol=1e-3)


def test_profiles_equal_those_with_dummies():
    panel = Panel(BY_NAME["student_t"], exog_scale=np.sin(np.c_[:480]))
    params = panel.absorbed.fit(OPTIONS).params
    wide = panel.with_effects(params)
    for index, value in enumerate(params + 0.1):
        height, _, converged = panel.absorbed.profile(OPTIONS, index, value, params)
        expected = panel.explicit.profile(OPTIONS, panel.n_dummies + index, value, wide)
        assert converged
        assert_allclose(height, expected[0], rtol=1e-8)


def test_no_regressor_beside_the_effects():
    panel = Panel(BY_NAME["student_t"])
    data = replace(panel.data, exog=panel.data.exog[:, :0])
    wide = Regression(data.endog, panel.explicit.data.exog[:, :-2])
    panel.absorbed = AbsorbedEstimator(data, panel.absorbed.spec)
    panel.explicit = ErrorEstimator(wide, panel.absorbed.spec)
    panel.assert_same_fit()


def test_remembered_effects_restore_the_fit():
    panel = Panel(BY_NAME["normal_mixture"], 60, 6, ways=1)
    fit = panel.absorbed.fit(replace(OPTIONS, penalized=True))
    llf, effects = (
        panel.absorbed.derivatives(fit.params, 0)[0],
        panel.absorbed.effects(fit.params),
    )
    panel.absorbed.fit(OPTIONS)
    loaded = AbsorbedEstimator(replace(panel.data), panel.absorbed.spec)
    loaded.remember(fit.params, effects)
    for estimator in (panel.absorbed, loaded):
        assert_allclose(estimator.derivatives(fit.params, 0)[0], llf, rtol=1e-12)
        again = replace(fit, local=estimator.linearize(fit.params, True))
        assert_allclose(covariance(again), covariance(fit), rtol=1e-5, atol=1e-10)


def test_gross_outlier_moves_no_effect_far():
    panel = Panel(BY_NAME["student_t"])
    before = panel.with_effects(panel.absorbed.fit(OPTIONS).params)
    endog = panel.data.endog + 1e6 * (np.arange(480) == 7)
    panel.absorbed = AbsorbedEstimator(
        replace(panel.data, endog=endog), panel.absorbed.spec
    )
    fit = panel.absorbed.fit(OPTIONS)
    assert fit.converged
    assert_allclose(panel.with_effects(fit.params)[:-2], before[:-2], atol=0.4)


def test_degenerate_columns_are_named():
    panel = Panel(BY_NAME["gaussian"])
    data, (firm, year) = panel.data, panel.codes
    x, by_levels = data.exog[:, 0], 1e5 * np.sin(firm) + np.cos(year)
    for changes, fault in [
        ({"exog": np.c_[x, by_levels]}, ("absorbed", 1)),
        ({"exog": np.c_[np.full(480, 0.1), x]}, ("absorbed", 0)),
        ({"exog": np.c_[data.exog, x + by_levels]}, ("collinear", 2)),
        ({"endog": x + by_levels}, ("exact fit", -1)),
    ]:
        with pytest.raises(DegenerateData) as caught:
            replace(data, **changes)
        assert (caught.value.kind, (caught.value.columns or [-1])[0]) == fault


def test_what_cannot_work_is_refused_by_name():
    panel = Panel(BY_NAME["gaussian"])
    for name, message in [
        ("switching", "switching regression cannot absorb"),
        ("exponential_power", "absorbed with exponential power errors"),
        ("bimodal", "absorbed with bimodal power-normal errors"),
    ]:
        with pytest.raises(ValueError, match=message):
            AbsorbedEstimator(panel.data, spec_of(BY_NAME[name]))
    with pytest.raises(ValueError, match='method="em" cannot absorb'):
        panel.absorbed.fit(replace(OPTIONS, method="em"))
