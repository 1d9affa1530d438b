"""The sums over rows, for several linear indices and several kinds of row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

from statsmodels_nonnormal.estimation.likelihood._likelihood import Likelihood
from statsmodels_nonnormal.estimation.optimize._newton import FIRST
from statsmodels_nonnormal.estimation.regression._sample import Sample
from statsmodels_nonnormal.families.densities._student import StudentT

NROWS = 4_500  # more than one chunk


class Case:
    """A t mixture on random rows, with its likelihood as SciPy computes it."""

    def __init__(self, n_components, n_lines, n_scale, censored):
        rng = np.random.default_rng(0)
        self.censored = censored & (rng.random(NROWS) < 0.3)
        ends = np.where(self.censored, [[[-np.inf]], [[0.0]]], 0.0)
        self.sample = Sample(
            *(rng.normal(size=(count, NROWS)) for count in (1, 2, n_scale)),
            rng.uniform(0, 2, (1, NROWS)),
            censoring=ends if censored else None,
        )
        self.n_lines, self.n_linear = n_lines, 2 * n_lines + n_scale
        self.likelihood = Likelihood(StudentT(), self.sample, n_lines)
        components = rng.uniform(0.2, 0.5, (n_components, 4))
        components[:, 3] = 4.0
        self.raw = np.r_[rng.normal(0, 0.3, self.n_linear), components.ravel()]
        # The components share df, so they move in it together.
        self.moves = np.eye(len(self.raw))
        df = np.arange(self.n_linear + 3, len(self.raw), 4)
        self.moves[df[0], df] = 1.0
        self.moves = np.delete(self.moves, df[1:], axis=0)

    def rows(self, raw):
        sample, n_coef = self.sample, 2 * self.n_lines
        lines = raw[:n_coef].reshape(-1, 2) @ sample.exog
        scale = np.exp(raw[n_coef : self.n_linear] @ sample.exog_scale)
        weight, loc, log_sigma, df = raw[self.n_linear :].reshape(-1, 4).T[..., None]
        each = stats.t(df, lines + scale * loc, scale * np.exp(log_sigma))
        y = sample.endog
        terms = np.where(self.censored, each.logcdf(y), each.logpdf(y))
        return special.logsumexp(terms, b=weight, axis=0)

    def slopes(self, function):
        def moved(step):
            return function(self.raw + step @ self.moves)

        return approx_fprime(np.zeros(len(self.moves)), moved, 1e-5, centered=True)


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("n_scale", [0, 2])
@pytest.mark.parametrize(("n_components", "n_lines"), [(1, 1), (2, 1), (3, 3)])
def test_value_and_derivatives(n_components, n_lines, n_scale, censored):
    case = Case(n_components, n_lines, n_scale, censored)
    likelihood, weights, moves = case.likelihood, case.sample.weights[0], case.moves
    value, gradient, hessian = (a[0] for a in likelihood(case.raw[None], FIRST, 2))
    assert_allclose(likelihood.row_loglike(case.raw), case.rows(case.raw), atol=1e-8)
    assert_allclose(value, case.rows(case.raw) @ weights, rtol=1e-9)

    scores = np.zeros((len(case.raw), NROWS))
    for rows, chunk in likelihood.row_scores(case.raw):
        scores[:, rows] += chunk
    assert_allclose(scores.T @ moves.T, case.slopes(case.rows), atol=1e-6)
    assert_allclose(gradient, scores @ weights, rtol=1e-10)

    expected = case.slopes(lambda raw: moves @ likelihood(raw[None], FIRST, 1)[1][0])
    assert_allclose(moves @ hessian @ moves.T, expected, rtol=1e-6, atol=1e-4)


def test_batch_of_replicates_equals_single_evaluations():
    case = Case(3, 3, 2, censored=True)
    rng = np.random.default_rng(1)
    few = case.sample.part(FIRST, slice(100))
    endog, weights = rng.uniform(0, 2, (2, 4, 100))
    sample = Sample(endog, few.exog, few.exog_scale, weights, censoring=few.censoring)
    raw, replicates = case.raw * [[1.0], [1.1], [0.9]], np.array([3, 0, 2])
    batch = Likelihood(StudentT(), sample, 3)(raw, replicates, 2)
    for i, replicate in enumerate(replicates[:, None]):
        alone = Likelihood(StudentT(), sample.part(replicate), 3)(raw[[i]], FIRST, 2)
        for together, single in zip(batch, alone, strict=True):
            assert_allclose(together[i], single[0], rtol=1e-9, atol=1e-11)
