from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

from statsmodels_nonnormal.estimation.power._direct import solve_direct
from statsmodels_nonnormal.estimation.power._likelihood_ratio import (
    power_likelihood_ratio,
)
from statsmodels_nonnormal.estimation.power._problem import (
    PowerRegression,
    SolverSettings,
    row_keys,
)
from statsmodels_nonnormal.estimation.power._solvers import (
    maximize_power_likelihood,
    minimize_power_loss,
)


def orthogonal(exog):
    return np.ascontiguousarray(np.linalg.qr(exog)[0].T * np.sqrt(len(exog)))


def sample(seed, n, p, power=1.0, batch=(), discrete=False):
    rng = np.random.default_rng(seed)
    exog = np.eye(p)[np.arange(n) % p] if discrete else rng.normal(size=(n, p))
    exog[:, 0] = 1
    if discrete:
        exog[:, -1] = rng.integers(0, 4, n)
    errors = stats.gennorm.rvs(power, size=(*batch, n), random_state=rng)
    endog = exog.sum(axis=1) + 2 * errors
    endog = endog.round() if discrete else endog
    return orthogonal(exog), endog / endog.std()


def brute_force(design, response, power):
    subsets = np.array(list(combinations(range(len(response)), len(design))))
    subsets = subsets[np.abs(np.linalg.det(design.T[subsets])) > 1e-9]
    coef = np.linalg.solve(design.T[subsets], response[subsets, None])[..., 0]
    sizes = np.abs(response - coef @ design)
    return (np.where(sizes < 1e-10, 0, sizes) ** power).sum(axis=1).min()


def loglike(resid, power):
    sigma = (power * np.mean(np.abs(resid) ** power)) ** (1 / power)
    return stats.gennorm.logpdf(resid, power, scale=sigma).sum()


@pytest.mark.parametrize("enumeration", [True, False])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stackloss", [-39.27255, -45.55219, -48.29641, -50.15272]),
        ("engel", [-1446.35841, -1422.64521, -1412.49182, -1411.63012]),
    ],
)
def test_enumerated_optima_of_real_data(name, expected, enumeration):
    data = getattr(sm.datasets, name).load_pandas()
    endog, exog = data.endog.to_numpy(), data.exog.to_numpy()
    if name == "engel":
        endog, exog = data.data.foodexp.to_numpy(), data.data.income.to_numpy()
    powers = np.array([0.3, 0.5, 0.75, 1])
    design, spread = orthogonal(sm.add_constant(exog)), endog.std()
    fit = minimize_power_loss(
        design, endog / spread, powers, effort=SolverSettings(enumeration=enumeration)
    )
    found = [loglike(r * spread, t) for r, t in zip(fit.resid, powers, strict=True)]
    assert_allclose(found, expected, atol=1e-5, rtol=0)
    assert fit.converged.all()


@pytest.mark.parametrize("enumeration", [True, False])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("power", [0.1, 0.3, 0.7])
def test_vertices_match_brute_force(power, discrete, enumeration):
    design, response = sample(0, 20, 3, batch=(8,), discrete=discrete)
    fit = minimize_power_loss(
        design, response, power, effort=SolverSettings(enumeration=enumeration)
    )
    assert_allclose(
        np.exp(fit.log_loss), [brute_force(design, y, power) for y in response]
    )
    assert ((fit.resid == 0).sum(axis=1) >= 3).all()


@pytest.mark.slow
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("n", "p"), [(16, 6), (30, 4), (60, 3), (200, 2)])
def test_hit_rate_of_the_search(n, p, discrete):
    hits = []
    for seed, (power, truth) in enumerate([(0.3, 2), (0.3, 0.5), (0.5, 1), (0.8, 1)]):
        design, response = sample(seed, n, p, truth, (40,), discrete)
        fit = minimize_power_loss(
            design, response, power, effort=SolverSettings(enumeration=False)
        )
        exact = [brute_force(design, y, power) for y in response]
        hits.extend(np.log(np.exp(fit.log_loss) / exact) * n / power < 1e-4)
    print(f"n={n} p={p} discrete={discrete}: {sum(hits)} of {len(hits)}")
    assert np.mean(hits) > 0.95


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("n", [60, 3000])
def test_power_one_solves_the_linear_program(n, discrete):
    design, response = sample(1, n, 4, discrete=discrete)
    weights = np.random.default_rng(1).poisson(2, n)
    dual = optimize.linprog(
        -response, A_eq=design, b_eq=np.zeros(4), bounds=np.c_[-weights, weights]
    )
    fit = minimize_power_loss(design, response, 1, weights)
    assert fit.converged
    assert_allclose(np.exp(fit.log_loss), -dual.fun, rtol=1e-10)


def test_power_two_is_least_squares():
    design, response = sample(2, 50, 3)
    assert_allclose(
        minimize_power_loss(design, response, 2).coef, design @ response / 50
    )


@pytest.mark.parametrize("power", [1.01, 1.5, 4, 50, 2000])
def test_no_direct_search_improves_a_convex_fit(power):
    design, response = sample(3, 80, 2)
    fit = minimize_power_loss(design, response, power)

    def log_norm(coef):
        sizes = np.abs(response - coef @ design)
        return np.log(sizes.max() * np.linalg.norm(sizes / sizes.max(), power))

    options = {"xatol": 1e-12, "fatol": 1e-14}
    rival = optimize.minimize(log_norm, fit.coef, method="Nelder-Mead", options=options)
    assert fit.converged
    assert_allclose(fit.log_loss / power, rival.fun, atol=1e-10, rtol=0)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("n", [150, 4000])
@pytest.mark.parametrize("power", [0.3, 1, 1.3, 8])
def test_weights_equal_repeated_and_shuffled_rows(power, n, discrete):
    design, response = sample(4, n, 4, discrete=discrete)
    rng = np.random.default_rng(4)
    weights = rng.integers(0, 4, n)
    rows = rng.permutation(np.repeat(np.arange(n), weights))
    weighted = minimize_power_loss(design, response, power, weights)
    repeated = minimize_power_loss(design[:, rows], -response[rows], power)
    assert_allclose(weighted.coef, -repeated.coef, atol=1e-6)
    assert_allclose(np.exp(weighted.log_loss), np.exp(repeated.log_loss))


@pytest.mark.parametrize("power", [0.5, 1, 3])
def test_batch_of_weights_equals_single_fits(power):
    design, response = sample(5, 40, 3)
    weights = np.random.default_rng(5).poisson(1, (5, 40))
    weights[2, 2:] = 0
    weights[2, :2] = 1
    batch = minimize_power_loss(design, response, power, weights)
    assert batch.converged.tolist() == [True, True, False, True, True]
    assert np.isnan(batch.coef[2]).all()
    for k in (0, 4):
        single = minimize_power_loss(design, response, power, weights[k])
        assert_allclose(batch.coef[k], single.coef, atol=1e-8)


def test_more_starts_never_lose():
    design, response = sample(6, 80, 6, 2, batch=(6,))
    losses = [
        minimize_power_loss(
            design,
            response,
            0.3,
            n_starts=k,
            rng=1,
            effort=SolverSettings(n_vertices=2),
        ).log_loss
        for k in (1, 2, 5)
    ]
    assert (np.diff(losses, axis=0) <= 0).all()
    assert (losses[-1] < losses[0]).any()


def test_start_at_a_vertex_is_never_lost():
    design, response = sample(6, 80, 6, 2, batch=(6,))
    good = minimize_power_loss(design, response, 0.3)
    again = minimize_power_loss(
        design, response, 0.3, start=good.coef, effort=SolverSettings(n_vertices=1)
    )
    assert (again.log_loss <= good.log_loss + 1e-12).all()


@pytest.mark.parametrize("n", [300, 25_000])
@pytest.mark.parametrize("power", [0.5, 1, 1.2, 20])
def test_one_iteration_does_not_converge(power, n):
    design, response = sample(7, n, 5)
    assert not minimize_power_loss(
        design, response, power, effort=SolverSettings(maxiter=1)
    ).converged


@pytest.mark.parametrize("power", [1, 1.05, 3, 50])
def test_working_sets_reach_the_optimum_of_all_rows(power):
    design, response = sample(8, 30_000, 3)
    problem = PowerRegression(design, response[None], np.ones((1, 30_000)))
    start = problem.least_squares()
    exact = solve_direct(
        problem, row_keys(problem), np.array([power]), start, SolverSettings()
    )
    fit = minimize_power_loss(design, response, power)
    assert fit.converged
    assert_allclose(fit.log_loss, exact.log_loss[0], atol=1e-10, rtol=0)


@pytest.mark.parametrize("n", [300, 10_000])
def test_plane_through_many_tied_rows_is_found(n):
    design, response = sample(9, n, 8, 2)
    response[: 3 * n // 10] = response.mean()
    fit = minimize_power_loss(design, response, 0.3)
    assert (fit.resid[: 3 * n // 10] == 0).all()
    joint = maximize_power_likelihood(
        design, response, effort=SolverSettings(n_vertices=4)
    )
    assert joint.objective >= loglike(fit.resid, 0.3) - 1e-8


@pytest.mark.parametrize("truth", [0.5, 1, 2, 10])
def test_joint_fit_beats_a_grid_of_powers(truth):
    design, response = sample(10, 40, 2, truth, batch=(3,))
    joint = maximize_power_likelihood(design, response)
    powers = np.geomspace(0.3, 50, 40)
    for k, y in enumerate(response):
        grid = minimize_power_loss(design, y, powers)
        assert joint.objective[k] > max(map(loglike, grid.resid, powers)) - 1e-8
        assert_allclose(joint.objective[k], loglike(joint.resid[k], joint.power[k]))
    assert joint.converged.all()


@pytest.mark.parametrize("n", [200, 5000])
@pytest.mark.parametrize("sigma_bounds", [(0, np.inf), (0.5, 0.5), (2, 3)])
def test_joint_fit_with_bounds_and_penalty(sigma_bounds, n):
    design, response = sample(11, n, 2, 3)

    def penalty(power):
        return 5 * np.log(power / 2) ** 2

    def cost(params):
        resid, (sigma, power) = response - params[:2] @ design, params[2:]
        return penalty(power) - stats.gennorm.logpdf(resid, power, scale=sigma).sum()

    fit = maximize_power_likelihood(
        design, response, sigma_bounds=sigma_bounds, penalty=penalty
    )
    params = np.r_[fit.coef, fit.sigma, fit.power]
    bounds = [(None, None)] * 2 + [np.clip(sigma_bounds, 0.01, 9), (0.3, 50)]
    assert fit.converged
    assert_allclose(fit.objective, -cost(params))
    assert fit.objective > -optimize.minimize(cost, params, bounds=bounds).fun - 1e-4


@pytest.mark.parametrize("truth", [0.5, 1, 6])
def test_large_joint_fit_recovers_the_power(truth):
    fit = maximize_power_likelihood(*sample(12, 25_000, 3, truth))
    assert fit.converged
    assert_allclose(fit.power, truth, rtol=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power": 0}, "power"),
        ({"power": 1, "weights": -np.ones(10)}, "negative"),
        ({"power": 1, "weights": np.zeros(10)}, "all be zero"),
        ({"power": 1, "n_starts": 0}, "n_starts"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize_power_loss(*sample(13, 10, 2), **arguments)


@pytest.mark.parametrize(("n", "p"), [(15, 2), (100, 3), (25_000, 2)])
def test_gain_matches_the_joint_fit_in_any_units(n, p):
    design, response = sample(14, n, p, 1.5, batch=(6 if n < 1000 else 1,))
    resid = response - response @ design.T @ design / n
    joint = maximize_power_likelihood(design, resid)
    expected = 2 * (joint.objective - [loglike(row, 2) for row in resid])
    gain = power_likelihood_ratio(1e200 * resid, design.T / np.sqrt(n))
    assert_allclose(gain, expected, atol=2e-3)
    assert_allclose(power_likelihood_ratio(resid[:1], design.T / np.sqrt(n)), gain[:1])


def test_gain_without_a_design():
    resid = np.random.default_rng(15).laplace(size=200)
    power, _, sigma = stats.gennorm.fit(resid, floc=0)
    gained = stats.gennorm.logpdf(resid, power, scale=sigma).sum() - loglike(resid, 2)
    gain = power_likelihood_ratio(resid[None], np.empty((200, 0)))
    assert_allclose(gain, 2 * gained, atol=1e-3)


def test_gain_refuses_zero_residuals():
    with pytest.raises(ValueError, match="not all zero"):
        power_likelihood_ratio(np.zeros((1, 9)), np.empty((9, 0)))
