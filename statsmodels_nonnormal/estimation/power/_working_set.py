"""Solve one large problem through small ones: subsamples, then working sets."""

import numpy as np

from ..._typing import Array
from ..regression._chunks import gram
from ._direct import robust_start, solve_convex, solve_direct
from ._problem import (
    PowerFit,
    PowerRegression,
    SolverSettings,
    log_size,
    loss_shares,
    scramble,
    typical_size,
)
from ._smoothed import newton

# Rows up to which Newton steps on all of them cost less than summaries.
NEWTON_ROWS = 20_000
_MAX_ROUNDS = 40


def direct_rows(p: int) -> int:
    """Return the number of rows up to which the vertex methods use them all."""
    return max(2000, 20 * p)


class LargeProblem:
    """A batch of one problem with many rows."""

    def __init__(self, problem: PowerRegression, keys: Array) -> None:
        self.problem, self.keys = problem, keys
        self.p = len(problem.design)
        self.n = int(np.count_nonzero(problem.weights))
        # How far a row's residual moves when the coefficients move by one.
        self.reach = np.sqrt(np.einsum("pn,pn->n", problem.design, problem.design))
        self.reach += 1e-100

    def subsample(self, size: int, seed: int) -> tuple[PowerRegression, Array]:
        """Draw rows and their keys, favouring heavy rows and rare categories."""
        if size >= self.n:
            rows = np.flatnonzero(self.problem.weights)
            return self.problem.rows(rows), self.keys[:, rows]
        importance = self.problem.weights[0] * self.reach**2
        multiplier = np.random.default_rng(seed).uniform(1000, 2000)
        priority = importance / scramble(self.keys[0], multiplier)
        threshold = np.partition(priority, -size - 1)[-size - 1]
        rows = np.flatnonzero(priority >= threshold)
        design, response, weights = self.problem.rows(rows)
        weights = weights * np.maximum(1, threshold / importance[rows])
        # A faint pull towards zero stands in for any direction that the draw missed.
        sample = PowerRegression(
            np.hstack([design, np.eye(self.p)]),
            np.hstack([response, np.zeros((1, self.p))]),
            np.hstack([weights, np.full((1, self.p), 1e-9 * weights.min())]),
        )
        return sample, np.hstack([self.keys[:, rows], np.zeros((1, self.p))])

    def summarize(
        self, coef: Array, power: Array, size: int
    ) -> tuple[PowerRegression, Array, float]:
        """Return a small problem in the step from `coef`, its keys and its radius.

        It keeps the rows where the loss is least like a quadratic: those next to zero
        below power 2, the largest above. 2p pseudo-rows have the same loss, gradient
        and Hessian as all the others. The radius is the largest residual kept.
        """
        design, _, weights = self.problem
        resid = self.problem.residuals(coef)
        score = np.abs(resid[0])
        if power[0] < 2:
            score /= self.reach
        else:
            score *= -(self.reach ** (2 / power[0]))
        score[weights[0] == 0] = np.inf
        size = min(size, self.n)
        threshold = np.partition(score, size - 1)[size - 1]
        kept = score <= threshold + self.problem.noise(coef)[0]
        del score
        rows = np.flatnonzero(kept)
        near = resid[:, rows]
        radius = float(np.median(np.abs(near))) * 2
        resid[:, rows] = 0
        small = [near, weights[:, rows], self.keys[:, rows]]
        columns = np.empty((self.p, 0))
        if resid[weights > 0].any():
            columns, *pseudo = self._pseudo_rows(resid, power, radius)
            small = [np.hstack(pair) for pair in zip(small, pseudo, strict=True)]
        del resid
        summary = PowerRegression(np.hstack([design[:, rows], columns]), *small[:2])
        return summary, small[2], radius

    def _pseudo_rows(self, resid: Array, power: Array, radius: float) -> list[Array]:
        """Return the design, response, weights and keys of the pseudo-rows."""
        design, _, weights = self.problem
        height = np.abs(resid).max(where=weights > 0, initial=0)
        if power[0] < 2:
            height = max(typical_size(resid, weights)[0], 10 * radius)
        resid /= height
        shares, log_loss = loss_shares(log_size(resid), weights, power)
        shares[resid == 0] = 0
        resid[resid == 0] = 1
        shares /= resid
        mean = design @ shares[0]
        shares /= resid
        values, vectors = np.linalg.eigh(gram(design, shares)[0] - np.outer(mean, mean))
        # The symmetric root does not depend on the signs of the eigenvectors.
        offsets = (vectors * np.sqrt(self.p * np.maximum(values, 0))) @ vectors.T
        ones = np.ones((1, 2 * self.p))
        columns = np.hstack([mean[:, None] + offsets, mean[:, None] - offsets])
        return [columns, height * ones, np.exp(log_loss) / ones.size * ones, ones]

    def solve(
        self, power: Array, start: Array | None, effort: SolverSettings
    ) -> PowerFit:
        """Minimize the loss; `start`, if given, is already near the minimum."""
        if not self.p:
            return self.problem.evaluate(np.zeros((1, 0)), power, True)
        if power[0] < 1:
            return self._solve_concave(power, start, effort)
        size = max(self.n // 12, NEWTON_ROWS, direct_rows(self.p))
        if start is None:
            sample = self.subsample(size, effort.seed)[0]
            rough = effort._replace(tol=1e-6)
            start = solve_convex(sample, power, sample.least_squares(), rough).coef
            del sample
        if power[0] > 1:
            return self._refine(power, start, size, effort, on_vertices=False)
        rough = effort._replace(tol=1e-8)
        start = self._refine(power, start, size, rough, on_vertices=False).coef
        return self._refine(power, start, direct_rows(self.p), effort, on_vertices=True)

    def _refine(
        self,
        power: Array,
        coef: Array,
        size: int,
        effort: SolverSettings,
        on_vertices: bool,
    ) -> PowerFit:
        """Solve summaries of a convex problem until they promise no more."""
        origin = np.zeros_like(coef)
        log_loss = self.problem.evaluate(coef, power, False).log_loss[0]
        for _ in range(min(effort.maxiter, _MAX_ROUNDS)):
            small, keys, _ = self.summarize(coef, power, size)
            if on_vertices:
                step = solve_direct(small, keys, power, origin, effort)
            else:
                step = solve_convex(small, power, origin, effort)
            promised = small.evaluate(origin, power, False).log_loss - step.log_loss
            fit = self.problem.evaluate(coef + step.coef, power, step.converged)
            gained = log_loss - fit.log_loss[0]
            slack = 100 * effort.tol * (0.01 if on_vertices else 1)
            if abs(promised[0] - gained) < slack and promised[0] < 1e4 * slack:
                return fit
            if gained > 0:
                coef, log_loss = fit.coef, fit.log_loss[0]
            if gained < promised[0] / 4:
                size *= 2
            del fit, small
        return self.problem.evaluate(coef, power, False)

    def _solve_concave(
        self, power: Array, start: Array | None, effort: SolverSettings
    ) -> PowerFit:
        """Follow the minimum of an ever less smoothed loss, then search vertices."""
        if start is None:
            sample, keys = self.subsample(direct_rows(self.p) // 4, effort.seed)
            median = robust_start(sample, keys, power, effort)
            start = solve_direct(sample, keys, power, median, effort).coef
        coef = self._follow_smoothed(power, start, effort)
        # The start stays in play: smoothing loses a plane that many rows lie on.
        return self.polish(power, [coef, start], effort)

    def _follow_smoothed(
        self, power: Array, coef: Array, effort: SolverSettings
    ) -> Array:
        rough = effort._replace(tol=0.01 / self.n, maxiter=min(effort.maxiter, 15))
        sample = self.subsample(max(self.n // 12, NEWTON_ROWS), effort.seed)[0]
        for share in (0.3, 0.1):
            width = np.quantile(np.abs(sample.residuals(coef)), share)
            width += self.problem.noise(coef)[0]
            coef = newton(sample, power, coef, rough, width)[0]
        del sample
        size, repeats = self.n // 6, 3
        while size > direct_rows(self.p) // 2:
            small, _, radius = self.summarize(coef, power, size)
            width = radius / 8 + self.problem.noise(coef)[0]
            step = newton(small, power, np.zeros_like(coef), rough, width)[0]
            del small
            # The summary holds only while few of the other rows change sign.
            overshoot = float(np.linalg.norm(step)) / (4 * width)
            coef = coef + step / max(overshoot, 1)
            if overshoot > 1 and repeats:
                repeats -= 1
            else:
                size //= 3
        return coef

    def polish(
        self, power: Array, starts: list[Array], effort: SolverSettings
    ) -> PowerFit:
        """Search the vertices around the first start, and any that beats its result."""
        best = self._search_near(power, starts[0], effort)
        for start in starts[1:]:
            if self.problem.evaluate(start, power, False).log_loss < best.log_loss:
                best.keep_better(self._search_near(power, start, effort))
        return best

    def _search_near(
        self, power: Array, coef: Array, effort: SolverSettings
    ) -> PowerFit:
        small, keys, _ = self.summarize(coef, power, direct_rows(self.p) // 2)
        origin = np.zeros_like(coef)
        before = self.problem.evaluate(coef, power, False).log_loss
        # A wide search may leave the region where the summary holds, and is futile
        # where ties have filled the working set with interpolated rows.
        searches = [(4, effort.n_neighbours), (1, 4)]
        if keys.size > direct_rows(self.p):
            del searches[0]
        for n_vertices, n_neighbours in searches:
            local = effort._replace(n_vertices=n_vertices, n_neighbours=n_neighbours)
            step = solve_direct(small, keys, power, origin, local)
            fit = self.problem.evaluate(coef + step.coef, power, step.converged)
            if fit.log_loss <= before + 1e-12:
                return fit
        stay = self.problem.evaluate(coef, power, step.converged)
        return stay if np.count_nonzero(stay.resid == 0) >= self.p else fit
