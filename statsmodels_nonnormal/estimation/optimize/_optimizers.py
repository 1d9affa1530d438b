"""Hand the best point of a search to one of statsmodels' optimizers."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.optimizer import Optimizer

from ..._typing import Array
from ..._warnings import filtered
from .._estimate import Estimator, FitOptions
from ._newton import FIRST, VERIFIED, Ascent, Callback, Evaluation, Maximand, maximize

# The keywords that statsmodels passes on to each of its optimizers.
OPTIMIZER_KEYWORDS = {
    "newton": ("tol", "ridge_factor"),
    "nm": ("xtol", "ftol", "maxfun"),
    "bfgs": ("gtol", "norm", "epsilon"),
    "lbfgs": ("m", "pgtol", "factr", "maxfun", "epsilon"),
    "powell": ("xtol", "ftol", "maxfun"),
    "cg": ("gtol", "norm", "epsilon"),
    "ncg": ("avextol", "epsilon"),
    "basinhopping": (
        "niter",
        "niter_success",
        "T",
        "stepsize",
        "interval",
        "minimizer",
    ),
    "minimize": ("min_method", "gtol", "ftol", "xtol"),
}
_COUNTS = ("fcalls", "gcalls", "hcalls")
_TOLERANCE = 1e-12


def run_optimizer(
    objective: Maximand,
    state: Ascent,
    options: FitOptions,
    callback: Callback | None = None,
) -> tuple[Ascent, dict[str, Any]]:
    """Run statsmodels' optimizer from one point, then verify the maximum.

    Those optimizers know no bounds, so they move along the bounds already
    reached. Their own claim of convergence is unreliable and is not used. Of
    their output only the counts are kept; the rest is in coordinates of this module.
    """
    steps = options.maxiter - state.iterations
    if steps <= 0:  # as in statsmodels, reaching maxiter is never convergence
        return replace(state, decrement=np.full(1, np.inf)), {}
    tolerance = float(np.clip(5e-13 * abs(state.value[0]), _TOLERANCE, VERIFIED / 2))
    if options.method == "newton" and state.decrement[0] < tolerance:
        return state, {}  # one more step would cost a pass over the data for nothing
    problem = _Whitened(objective, state)
    keywords = dict(options.optimizer_options)
    keywords.pop("callback", None)
    if options.method == "newton":
        keywords.setdefault("tol", 0.05)  # in standard errors; the next is its square
    elif options.method == "basinhopping":
        # Its generator takes seeds of 32 bits.
        keywords = {"seed": options.seed % 2**32, "niter": 5} | keywords
    output: dict[str, Any] = {}
    if problem.size:
        # SciPy's optimizers warn of trouble that the verification makes moot.
        quiet = nullcontext() if options.method == "newton" else filtered("ignore")
        with quiet, np.errstate(all="ignore"):
            _, output, _ = Optimizer()._fit(
                problem.loss,
                problem.gradient,
                np.zeros(problem.size),
                (),
                keywords,
                hessian=problem.hessian,
                method=options.method,
                maxiter=min(
                    options.maxiter, 4 if options.method == "newton" else 10**9
                ),
                disp=options.disp,
                callback=callback and (lambda x, *_: callback(problem.point(x))),
            )
    state = maximize(
        objective, problem.best, FIRST, steps, tolerance, callback=callback
    )
    return state, {key: output[key] for key in _COUNTS if key in output}


def optimizer_values(
    estimator: Estimator, params: Array, method: str, nobs: float
) -> dict[str, float | Array]:
    """Return what statsmodels' `mle_retvals` say of a maximum, under their keys.

    Those describe minus the mean log-likelihood, in the public parameters.
    """
    order = {"newton": 2, "bfgs": 2, "lbfgs": 1}.get(method, 0)
    llf, score, hessian = estimator.derivatives(params, order)
    values: dict[str, float | Array] = {"fopt": -llf / nobs}
    if method == "newton":
        return values | {"score": -score / nobs, "Hessian": -hessian / nobs}
    if order > 0:
        values["gopt"] = -score / nobs
    if order > 1:
        # Scaled, so that the units do not decide which directions count as flat.
        size = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
        outer = np.outer(size, size)
        values["Hinv"] = -nobs * np.linalg.pinv(hessian / outer, hermitian=True) / outer
    return values


class _Whitened:
    """The loss in coordinates where the start's curvature is the identity."""

    def __init__(self, objective: Maximand, start: Ascent) -> None:
        self._objective, self._origin, self.best = objective, start.u, start
        basis = objective.region.open_directions(start.u[0], start.hessian[0])
        values, vectors = np.linalg.eigh(-basis.T @ start.hessian[0] @ basis)
        curved = values > 1e-8
        self._basis = basis @ vectors[:, curved] / np.sqrt(values[curved])
        self.size = int(curved.sum())
        self._x = np.zeros(self.size)
        self._found = Evaluation(start.value, start.gradient, start.hessian)
        self._offset = start.value[0]

    def loss(self, x: Array) -> float:
        loss = self._offset - self._at(x).value[0]
        return float(loss) if np.isfinite(loss) else 1e100

    def gradient(self, x: Array) -> Array:
        return -np.nan_to_num(self._at(x).gradient[0]) @ self._basis

    def hessian(self, x: Array) -> Array:
        return -self._basis.T @ np.nan_to_num(self._at(x).hessian[0]) @ self._basis

    def point(self, x: Array) -> Array:
        return self._objective.region.project(self._origin + self._basis @ x)

    def _at(self, x: Array) -> Evaluation:
        if not np.array_equal(x, self._x):
            u = self.point(x)
            self._x, self._found = np.array(x), self._objective(u, FIRST)
            value, gradient, hessian = self._found
            rounding = 1e-14 * abs(self._offset)
            if value[0] > self.best.value[0] - rounding and np.isfinite(hessian).all():
                unknown, steps = np.full(1, np.inf), self.best.iterations
                self.best = Ascent(u, value, gradient, hessian, unknown, steps)
        return self._found
