"""The smoother maximum at which the variance of a nonregular estimate is measured."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...families._mixture import LOG_SIGMA, WEIGHT
from ...families.densities._normal import Normal, SkewNormal
from ...families.densities._scale_mixture import SKEW
from ...families.densities._student import StudentT
from .._estimate import Estimate
from ..likelihood._objective import Objective
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import FIRST, Ascent, maximize
from ..search._search import Search
from ..search._starts import Starts

_TOLERANCE = 1e-10
_LEAST_ROUNDING = 0.1  # sigmas; enough that single rows on a cusp make no maxima
# Resistant standard deviations, times n^(-1/3). A cusp then has the peak curvature that
# the second differences of the kernel sandwich give it.
_ROUNDING = 1.5
# Families, with their numbers of components.
_SIMPLER = ((Normal(), 1), (StudentT(), 1), (SkewNormal(), 1), (Normal(), 2))


@dataclass(frozen=True)
class ReferenceEstimate(Estimate):
    """An estimate of the distribution `spec`, which may be simpler than the model's."""

    spec: ErrorSpec = field(kw_only=True)


class ReferencePoint(NamedTuple):
    """A maximum of `objective`, over the `movable` coordinates if any are named."""

    objective: Objective
    state: Ascent
    movable: Array | None = None


def effective_parameters(n_params: float, nobs: Array | float) -> float:
    """Count parameters with the small-sample factor of AICc (McQuarrie 1999).

    Several `nobs` are the rows of regimes that have `n_params` each, as in the
    criterion of Naik, Shi and Tsai (2007).
    """
    rows = np.maximum(nobs, n_params + 2)  # the fewest for which it is defined
    return float(np.sum(n_params * rows / (rows - n_params - 1)))


def with_free_skew(
    spec: ErrorSpec, params: Array, n_coef: int
) -> tuple[ErrorSpec, Array]:
    """Release any fixed skew, which would keep a sharp edge from the penalty."""
    skews = [p for p in spec.parameters if p.shape is SKEW and p.fixed]
    if not skews or spec.family.has_cusp:
        return spec, params
    errors, slopes = np.split(params[n_coef:], [len(spec.free)])
    values = {p.name: p.fixed for p in skews}
    values |= dict(zip((p.name for p in spec.free), errors, strict=True))
    fixed = {k: v for k, v in spec.fixed.items() if k not in ("skew", *values)}
    spec = replace(spec, fixed=fixed)
    return spec, np.r_[params[:n_coef], [values[p.name] for p in spec.free], slopes]


def find_reference(search: Search, objective: Objective, u: Array) -> ReferencePoint:
    """Maximize the penalized `objective` from the estimate `u`, and round off any cusp.

    A penalty does not stop a very flexible distribution from fitting noise, so a
    simpler one takes its place if BIC prefers that.
    """
    spec = objective.coords.spec
    is_single = spec.n_components == 1 and not spec.family.is_mixture
    movable = None
    if spec.family.has_cusp and is_single and not spec.moving:
        u = _resistant_start(search, objective)
        if not any(shape.per_component for shape in spec.family.shapes):
            # With no skew to move the peak, the errors of that line give the shape.
            movable = np.arange(objective.coords.size) >= objective.coords.n_coef
    objective = replace(objective, family=spec.family.rounded(_LEAST_ROUNDING))
    found = [_maximum(search, objective, u, movable)]
    is_flexible = not is_single or len(spec.family.shapes) > 2
    if is_flexible and spec.n_lines == 1 and not spec.moving:
        simpler = (spec.relative(*each) for each in _SIMPLER)
        found += [
            _maximum(search, search.objective(each), search.best(each).u)
            for each in simpler
            if len(each.free) < len(spec.free)
            and each.n_components <= spec.n_components
        ]
    best = min(found, key=_criterion) if len(found) > 1 else found[0]
    return _without_cusp(search, best) if best.objective.family.has_cusp else best


def _maximum(
    search: Search, objective: Objective, u: Array, movable: Array | None = None
) -> ReferencePoint:
    state = maximize(objective, u, FIRST, search.maxiter, _TOLERANCE, movable=movable)
    return ReferencePoint(objective, state, movable)


def _criterion(point: ReferencePoint) -> float:
    objective, state, _ = point
    llf = state.value + objective.penalty(objective.coords.to_raw(state.u), FIRST)[0]
    nobs = objective.sample.nobs[0]
    return effective_parameters(objective.coords.size, nobs) * np.log(nobs) - 2 * llf[0]


def _resistant_start(search: Search, objective: Objective) -> Array:
    """Return a start away from the estimate, whose cusp holds some rows in place."""
    raw = Starts(objective.coords, search.sample, search.pilot).whole()[0]
    starts = objective.from_raw(raw)
    heights = objective(starts, np.zeros(len(starts), dtype=int), 0).value
    return starts[[np.nan_to_num(heights, nan=-np.inf).argmax()]]


def _without_cusp(search: Search, point: ReferencePoint) -> ReferencePoint:
    """Round off the cusp over a kernel's bandwidth, and maximize again."""
    coords, u = point.objective.coords, point.state.u
    comps = coords.components(coords.to_raw(u))[0]
    sigma = np.exp(comps[:, WEIGHT] @ comps[:, LOG_SIGMA])
    width = _ROUNDING * search.scale * search.sample.nobs[0] ** (-1 / 3)
    family = coords.spec.family.rounded(width / sigma)
    # The rounded function is no density, so the error parameters are not fitted to it.
    movable = np.ones(coords.size, dtype=bool)
    movable[coords.n_coef :][: len(coords.spec.free)] = False
    return _maximum(search, replace(point.objective, family=family), u, movable)
