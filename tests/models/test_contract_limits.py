"""What every model promises under censoring and truncation."""

import pickle
from functools import cache

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests.catalogue import bounds_allowed, for_each


def every_kind(entry, nobs):
    """Return exact, open and bounded rows, of which two in three are truncated."""
    data = entry.draw(nobs)
    y, kind = data.y.to_numpy(), np.arange(nobs) % 4
    return data.assign(
        low=y - np.array([0, np.inf, 0.3, 0.8])[kind],
        high=y + np.array([0, 0.2, np.inf, 0.5])[kind],
        first=y - np.resize([2.0, np.inf, np.inf, 3.0, 1.0, np.inf], nobs),
        last=y + np.resize([np.inf, 2.0, np.inf], nobs),
        k=np.resize([1, 2, 3, 1, 1], nobs),
    )


@cache
def censored_fit(entry):
    data = entry.draw(600)
    left, right = data.y.quantile([0.15, 0.92])
    return entry.fit(data, left=left, right=right), data, left, right


@for_each()
def test_derivatives_match_finite_differences(entry):
    data = every_kind(entry, 24)
    extras = {"scale_formula": "~ z", "weights": "k", "truncated": ("first", "last")}
    model = entry.build(data, "interval(low, high) ~ x + z", offset="x", **extras)
    params = np.r_[1.07 * entry.truth, 0.2]
    scores = approx_fprime(params, model.loglikeobs, epsilon=2e-5, centered=True)
    assert_allclose(model.score_obs(params), scores, rtol=1e-5, atol=1e-5)
    assert_allclose(model.score(params), scores.sum(axis=0), rtol=1e-5, atol=1e-5)
    hessian = approx_fprime(params, model.score, epsilon=2e-5, centered=True)
    assert_allclose(model.hessian(params), hessian, rtol=1e-4, atol=1e-3)


def log_integral(logpdf, low, high, kink):
    """Integrate by mpmath's tanh-sinh rule, in steps that grow from the higher end."""
    heights = logpdf(np.clip([low, high], -1e9, 1e9))
    start, sign = (high, -1) if heights[1] > heights[0] else (low, 1)
    slope = abs(heights.max() - logpdf(np.array([start + sign * 1e-4]))[0]) * 1e4
    steps = np.geomspace(0.5, 2e5, 11) / (slope + 1 / (1 + abs(start)))
    steps = np.r_[0, steps, abs(kink - start), high - low]
    points = np.unique(steps[steps <= min(high - low, 1e12)])
    rule = mpmath.calculus.quadrature.TanhSinh(mpmath.fp)
    x, weights = np.vstack([rule.get_nodes(-1, 1, d, 53) for d in range(1, 5)]).T
    half = np.diff(points)[:, None] / 2
    values = logpdf(start + sign * (points[:-1, None] + half * (1 + x))) - heights.max()
    total = mpmath.fsum((np.exp(values) * weights * half / 16).ravel())
    return heights.max() + float(mpmath.log(total))


@for_each()
def test_interval_probabilities_match_mpmath_far_into_the_tails(entry):
    low = np.array([-1, 0.3, 9, -14, 60, -np.inf, 25, -900, 3e3])
    high = np.array([2, 0.3001, 11, -13.5, 61, -50, np.inf, -800, np.inf])
    data = entry.draw(40).assign(low=lambda d: d.y, high=lambda d: d.y)
    data.loc[:8, ["low", "high", "x", "z"]] = np.c_[low, high, np.zeros((9, 2))]
    model = entry.build(data, "interval(low, high) ~ x + z")
    problem, row = model._problem, model.design.new_rows().take(np.zeros(1, int))
    dist = problem.distribution(entry.truth, row)
    kink = (
        problem.line(entry.truth, row)[0]
        + problem.components(entry.truth).components[0, 1]
    )
    expected = [log_integral(dist.logpdf, *pair, kink) for pair in np.c_[low, high]]
    for found in (model.loglikeobs(entry.truth)[:9], dist.log_probability(low, high)):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-7)


@for_each()
def test_censored_fit_recovers_the_truth(entry):
    res, data, left, right = censored_fit(entry)
    assert res.converged and res.llf >= res.model.loglike(entry.truth)
    gaps = ((res.params - entry.truth) / res.bse)[: len(entry.coefficients)]
    assert (np.abs(gaps) < 3.5).all()
    seen = (data.y <= left).mean(), (data.y >= right).mean()
    shares = [res.predict(which=f"prob-{side}").mean() for side in ("left", "right")]
    assert_allclose(shares, seen, atol=0.02)
    assert (
        f"{(data.y <= left).sum()}"
        in str(res.summary()).split("Left-censored:")[1][:40]
    )


@for_each()
def test_predictions_agree_with_simulated_responses(entry):
    res, data, left, right = censored_fit(entry)
    new = data[:3].assign(x=[-1.0, 0.0, 1.5])
    options = {"truncated": (left - 1, None)}
    draws = res.simulate(6000, new, rng=0, **options).to_numpy()
    assert draws.min() == left and draws.max() == right
    inside = (left < draws) & (draws < right)
    expected = {
        "mean": draws.mean(axis=1),
        "var": draws.var(axis=1),
        "mean-uncensored": draws.mean(axis=1, where=inside),
        "prob-uncensored": inside.mean(axis=1),
        "prob-left": (draws == left).mean(axis=1),
    }
    for which, values in expected.items():
        tolerance = 0.025 if "prob" in which else 0.02 * (right - left)
        found = res.predict(new, which, **options)
        assert_allclose(found, values, rtol=0.08 * (which == "var"), atol=tolerance)
    level = (
        draws <= res.predict(new, "quantile", 0.7, **options).to_numpy()[:, None]
    ).mean(axis=1)
    assert (level > 0.68).all()
    assert_allclose(res.predict(new, "mean-latent"), res.predict(new), atol=1e-7)


@for_each(lambda entry: entry.has_em)
def test_em_climbs_to_the_censored_maximum(entry):
    best = censored_fit(entry)[0]
    with bounds_allowed():
        res = best.model.fit(start_params=best.params * 0.97, method="em")
    path = res.mle_retvals["llf_path"]
    assert len(path) > 1 and np.diff(path).min() > -1e-9 and res.converged
    assert_allclose([res.llf, path[-1]], best.llf, atol=1e-4)


@for_each(lambda entry: entry.smooth)
def test_censored_fit_is_free_of_units_row_order_and_notation(entry):
    res, data, left, right = censored_fit(entry)
    moved = data.assign(
        y=1e6 * data.y.clip(left, right) + 3e7,
        status=1 * (data.y >= right) - (data.y <= left),
    ).sample(frac=1, random_state=0)
    other = entry.fit(moved, censored="status")
    exact = (moved.status == 0).sum()
    assert_allclose(other.llf + exact * np.log(1e6), res.llf, atol=2e-3)
    name = res.params.index[1]
    assert_allclose(other.params[name], 1e6 * res.params[name], rtol=1e-3)
    assert_allclose(other.bse[name], 1e6 * res.bse[name], rtol=5e-3)


@for_each()
def test_censored_fit_has_sandwiches_residuals_and_a_file(entry):
    res, data, *_ = censored_fit(entry)
    slopes = res.params.index.str.match("x|z")
    for kind in ("HC1", "opg"):
        ratios = res.get_robustcov_results(kind).bse / res.bse
        assert ratios[slopes].between(0.7, 1.4).all()
    resid = res.resid_quantile
    assert abs(resid.mean()) < 0.1 and abs(resid.std() - 1) < 0.1
    small = pickle.loads(pickle.dumps(res))
    small.remove_data()
    loaded = pickle.loads(pickle.dumps(small))
    pd.testing.assert_series_equal(
        loaded.predict(data[:5], "mean"), res.predict(data[:5], "mean")
    )
    assert "Right-censored" in str(loaded.summary())


@pytest.mark.parametrize("key", ["shape", "weight"])
@for_each()
def test_derivatives_with_formulas_for_shapes(entry, key):
    names = [name.rstrip("_12") for name in entry.error_params]
    shapes = [
        n
        for n in dict.fromkeys(names)
        if n not in ("sigma", "mu") and (n == "weight") == (key == "weight")
    ]
    data = every_kind(entry, 24)
    if not shapes:
        with pytest.raises(ValueError, match="cannot have a formula"):
            entry.build(data, shape_formulas={key: "~ z"})
        return
    formulas = dict.fromkeys(shapes, "~ z")
    model = entry.build(
        data,
        "interval(low, high) ~ x + z",
        scale_formula="~ x",
        shape_formulas=formulas,
        truncated=("first", "last"),
    )
    params = np.r_[1.07 * entry.truth, np.full(model.nparams - len(entry.truth), 0.2)]
    move = np.random.default_rng(0).normal(size=len(params)) * np.abs(params) * 2e-5
    slope = (model.loglikeobs(params + move) - model.loglikeobs(params - move)) / 2
    assert_allclose(model.score_obs(params) @ move, slope, rtol=1e-4, atol=1e-9)
    bend = (model.score(params + move) - model.score(params - move)) / 2
    assert_allclose(model.hessian(params) @ move, bend, rtol=1e-3, atol=1e-7)

    # The line is the mean of every row, whose likelihood is that of its distribution.
    assert_allclose(
        model.predict(params, which="mean-latent"), model.predict(params), atol=1e-7
    )
    dist = model._problem.recorded(params, model.design)
    low, high = data.low.to_numpy(), data.high.to_numpy()
    expected = np.where(low == high, dist.logpdf(low), dist.log_probability(low, high))
    assert_allclose(model.loglikeobs(params), expected, atol=1e-6)
