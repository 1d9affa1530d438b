"""Walk the profile likelihood of one parameter away from its estimate."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._typing import Array
from .._warnings import warn_caller
from ..families import _links as links
from ..problems._fit import LikelihoodFit

_MAX_STEPS = 40


def profile_intervals(fit: LikelihoodFit, alpha: float) -> Array:
    """Invert the likelihood ratio for each parameter."""
    profiles = [Profile(fit, j) for j in range(len(fit.params))]
    ends = np.array([each.interval(_drop(alpha)) for each in profiles])
    names = zip(fit.problem.names, profiles, strict=True)
    if rough := [name for name, each in names if not each.converged]:
        warn_caller(
            f"Some fits along the profile of {', '.join(rough)} did not converge, "
            "so those intervals may be too narrow.",
            ConvergenceWarning,
        )
    return ends


def profile_curve(fit: LikelihoodFit, name: str, alpha: float) -> tuple[Array, Array]:
    """Return values of a parameter somewhat past its interval, and the profile."""
    if name not in fit.problem.names:
        raise ValueError(f"{name} is omitted as collinear, so it has no profile.")
    return Profile(fit, fit.problem.names.index(name)).curve(1.6 * _drop(alpha))


def _drop(alpha: float) -> float:
    """Return how far the log-likelihood falls at the ends of an interval."""
    return float(stats.chi2.isf(alpha, 1) / 2)


class Profile:
    """The profile of parameter `index`, each point maximized from the nearest known."""

    def __init__(self, fit: LikelihoodFit, index: int) -> None:
        problem, params, error = fit.problem, fit.params, fit.covariance.bse[index]
        problem.refuse_survey_weights("A profile likelihood", "Wald intervals")
        domain, bounds = problem.domains[index], problem.bounds[index]
        restricted = partial(fit.estimator.profile, fit.record.options, index)
        self._restricted = restricted
        self._link = links.link_for(tuple(domain.tolist()))
        if self._link is links.IDENTITY and np.isnan(error):
            self._link = links.ASINH
        with np.errstate(divide="ignore"):
            self._ends = self._link.to_coordinate(np.asarray(bounds, dtype=float))
            origin = float(self._link.to_coordinate(params[index]))
        if np.isfinite(domain).all():
            self._ends, origin = (
                self._ends.clip(-20, 20),
                float(np.clip(origin, -20, 20)),
            )
        self._bounds, self._origin = bounds, origin
        slope = float(self._link.to_parameter(np.array(origin))[1])
        self._step = 0.5 if np.isnan(error) else error / slope
        if self._link is not links.IDENTITY:
            self._step = min(self._step, 0.5)
        self.top, at_top, self.converged = restricted(params[index], params)
        self._known = {origin: (self.top, at_top)}

    def interval(self, drop: float) -> tuple[float, float]:
        """Return where the profile has fallen by `drop`, or else the bounds."""
        return self._crossing(0, drop), self._crossing(1, drop)

    def curve(self, drop: float, points: int = 12) -> tuple[Array, Array]:
        """Return rising values through the estimate, and the profile at each."""
        for end in self._link.to_coordinate(np.array(self.interval(drop))):
            if np.isfinite(end):
                for at in np.linspace(self._origin, end, points)[1:]:
                    self._height(float(at))
        places = sorted(self._known)
        heights = np.array([self._known[at][0] for at in places])
        shown = heights > self.top - 1.01 * drop
        return self._link.to_parameter(np.array(places))[0][shown], heights[shown]

    def _value(self, at: float) -> float:
        value = self._link.to_parameter(np.array(at))[0]
        return float(np.clip(value, *self._bounds))

    def _height(self, at: float) -> float:
        if at not in self._known:
            # Start from the estimate's side, so as to stay on its ridge.
            inner = [k for k in self._known if (k - at) * (k - self._origin) <= 0]
            start = self._known[min(inner, key=lambda k: abs(k - at))][1]
            height, params, converged = self._restricted(self._value(at), start)
            self.converged &= converged
            self._known[at] = height, params
        return self._known[at][0]

    def _crossing(self, side: int, drop: float) -> float:
        def excess(at: float) -> float:
            # The root of the drop is nearly linear, which the solver exploits.
            return float(np.sqrt(max(self.top - self._height(at), 0.0)) - drop**0.5)

        inside, step = self._origin, self._step * (2 * side - 1)
        for _ in range(_MAX_STEPS):
            outside = float(np.clip(inside + step, *self._ends))
            if abs(outside - inside) < 1e-9 * self._step:
                break
            if excess(outside) > 0:
                root = optimize.brentq(excess, inside, outside, xtol=1e-5 * self._step)
                return self._value(root)
            inside, step = outside, 1.3 * step
        return float(self._bounds[side])
