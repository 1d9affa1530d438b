"""The search for the highest maximum: many starts, EM, then Newton's method.

Each distribution starts from the optima of those nested in it (simpler families, and
one component less), so it never fits worse than they do.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._parallel import run_tasks
from ..._typing import Array
from ...families.densities._johnson import JohnsonSU
from ...families.densities._normal import Normal
from ...families.densities._scale_mixture import SKEW
from ...families.densities._student import SkewT, StudentT
from ..likelihood._objective import Objective
from ..likelihood._parametrization import Parametrization
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import Ascent
from ..regression._pilot import Pilot, fit_pilot
from ..regression._sample import Sample
from ._bins import Bins, hidden_by_bins, onto_line, refine_on_bins
from ._direct import climb_best, climb_directly, is_regular
from ._multistart import Optima, StartSet, multistart
from ._shape_starts import shape_starts
from ._starts import Starts

MIN_SIGMA = 1e-4  # as a fraction of the errors' robust scale

DIRECT_ROWS = 2_000  # above this, starts are compared on binned errors
_DIRECT_CELLS = 400_000  # likewise for rows times squared columns
THOROUGH_ROWS = 30_000  # up to this, nested fits are also finished on all rows
_THINNING = 12  # rows per row of the next smaller sample, where bins cannot serve
_FEW_ROWS = 150  # so few that outliers can tilt the robust fit
_CLOSE = 0.5  # a lead on a surrogate family that the exact one may reverse
_TILTED = 0.4  # scale units between the lines of OLS and of the robust fit
_ROUND = 24
_CHAINED = 4  # rounds that each build on the one before
DECISIVE_GAIN = 25.0  # gain over one component less
_BY_CHANCE = 10.0  # what a component gains that rests on a few rows
_SCREENED_ROWS = 250  # with fewer, maxima lie on lines far from those screened
# (shift, widen, share) of the ways to split a component in two.
_SPLITS = ((0.0, 1.2, 0.2), (1.6, 0.0, 0.25), (-1.6, 0.0, 0.25), (0.0, -1.5, 0.3))


@dataclass
class Search:
    """Finds and remembers the optima of error distributions on one sample.

    Attributes
    ----------
    unit : float
        The response's standard unit, in which fixed values and bounds are read.
    scale : float
        The errors' robust scale, which sets sigma's floor and its penalty.
    rival : ndarray
        What a wider model, which this search serves, has reached on each replicate.
    """

    sample: Sample
    unit: float
    scale: float
    penalized: bool = False
    seed: int = 0
    maxiter: int = 200
    known_pilot: Pilot | None = None
    n_jobs: int | None = 1
    rival: Array | float = -np.inf
    _found: dict[str, Optima] = field(default_factory=dict, init=False)
    _coords: dict[str, Parametrization] = field(default_factory=dict, init=False)

    @cached_property
    def pilot(self) -> Pilot:
        return self.known_pilot or fit_pilot(self.sample)

    @property
    def is_large(self) -> bool:
        """Whether the rows are too many to run every start on."""
        rows, columns = self.sample.nrows, len(self.sample.exog)
        if self.sample.is_limited:
            return rows > 2 * self._enough_rows
        wide = rows * columns**2 > _DIRECT_CELLS and rows > 10 * columns
        return wide or (rows > DIRECT_ROWS and not self.sample.binned)

    @property
    def _enough_rows(self) -> int:
        return max(1000, 30 * len(self.sample.exog))

    def arguments(self, **changes: Any) -> dict[str, Any]:
        """Return what it takes to build another kind of search like this one."""
        names = [each.name for each in fields(Search) if each.init]
        return {name: getattr(self, name) for name in names} | changes

    def objective(self, spec: ErrorSpec, rough: bool = False) -> Objective:
        """Return the objective, in the easiest parametrization that is valid."""
        sample, key = self.sample, repr(spec)
        if key not in self._coords:
            sizes = len(sample.exog), len(sample.exog_scale)
            one_scale = not (sizes[1] or sample.rescaled)
            centred = sample.constant is None or not one_scale or spec.restricts("mu")
            floor = MIN_SIGMA * self.scale
            self._coords[key] = Parametrization(spec, *sizes, centred, self.unit, floor)
        sharpest = (spec.family, *spec.family.smoothings(sample.nrows))[-1]
        family = spec.family.for_search() if rough else sharpest
        penalty_scale = self.scale if self.penalized else None
        return Objective(self._coords[key], sample, family, penalty_scale)

    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        """Return each replicate's highest maximum, in coordinates of `objective`."""
        if self.is_large and self.sample.is_limited:
            return self._finish(spec, self._from_fewer_rows(spec, n_starts))
        if n_starts is None and (direct := self._directly(spec)) is not None:
            return direct
        if not self.is_large or spec.moving:
            found = self._multistart(spec, n_starts)
            close = (found.value > found.value[:, :1] - _CLOSE).sum(axis=1).max()
            close = max(close, 1)  # none is, if no start has a finite likelihood
            return self._finish(spec, found.raw[:, :close], found.iterations)
        state = self._finish(spec, self._from_bins(spec, n_starts))
        coords = self.objective(spec).coords
        linear = coords.to_raw(state.u)[:, : coords.n_linear]
        if self.distance_from_pilot(linear[0]) > 0.2:
            # The binned errors were those of a poor line: search again on better ones.
            again = replace(self, known_pilot=Pilot(linear, self.pilot.scale))
            other = again._finish(spec, again._from_bins(spec, n_starts))
            return other if other.value[0] > state.value[0] else state
        return state

    def optima(self, spec: ErrorSpec, n_starts: int | None = None) -> Array:
        """Return a few distinct optima, best first: (replicate, optimum, raw)."""
        return self._multistart(spec, n_starts).raw

    def gaussian(self) -> Optima:
        """Return the one optimum that has a closed form."""
        assert self.pilot.least_squares is not None
        coef, scale = np.split(self.pilot.least_squares, [-1], axis=1)
        raw = np.hstack([coef, np.tile([1.0, 0.0], (len(coef), 1)), np.log(scale)])
        per_row = np.log(scale) + 0.5 * np.log(2 * np.pi * np.e)
        return Optima(raw[:, None], -self.sample.nobs[:, None] * per_row, iterations=1)

    def _directly(self, spec: ErrorSpec) -> Ascent | None:
        """Return the maximum of the data themselves, if it needs no search."""
        if self._is_brief:
            return self._from_either_skew(spec)
        objective, pilot = self.objective(spec), self.known_pilot
        if self.is_large or pilot is None or not is_regular(objective):
            return None
        gaussian = self.gaussian()
        if self.distance_from_pilot(gaussian.raw[0, 0, : pilot.linear.size]) > _TILTED:
            return None
        starts = Starts(objective.coords, self.sample, pilot)
        state = climb_directly(objective, starts, self.maxiter)
        return state if state and state.value[0] > gaussian.value[0, 0] else None

    @property
    def _is_brief(self) -> bool:
        """Whether few starts serve: a penalty leaves few maxima, and tails are slow."""
        has_one_scale = not len(self.sample.exog_scale)
        return self.sample.is_limited and self.penalized and has_one_scale

    def _from_either_skew(self, spec: ErrorSpec) -> Ascent | None:
        """Climb to the maximum of one skewed density from a start of each sign."""
        is_plain = spec.n_components == self.sample.nreplicates == 1
        is_plain &= not (spec.fixed or spec.bounds or spec.moving)
        if not is_plain or spec.family not in (SkewT(), JohnsonSU()):
            return None
        objective = self.objective(spec)
        starts = Starts(objective.coords, self.sample, self.pilot)
        if spec.family == SkewT():
            symmetric = self.optima(spec.relative(StudentT(), 1))
            raw = starts.release(StudentT(), symmetric[:, :1])
        else:
            raw = starts.whole()
        return climb_best(objective, objective.from_raw(raw[0]), self.maxiter)

    def _multistart(self, spec: ErrorSpec, n_starts: int | None) -> Optima:
        key = repr((spec, n_starts))
        if key not in self._found:
            # Many rows take their starts from bins, whose own search is mirrored.
            if spec.has_mirror and not self.is_large and self.is_left_skewed:
                found = self.mirrored._multistart(spec, n_starts)
                found = found._replace(
                    raw=self.objective(spec).coords.mirror(found.raw)
                )
            elif spec.moving:
                found = self._release_shapes(spec, n_starts)
            else:
                found = self._explore(spec, n_starts)
            self._found[key] = found
        return self._found[key]

    @cached_property
    def is_left_skewed(self) -> bool:
        """Whether the least squares residuals have their longer tail on the left.

        Starts and their order are not symmetric. So that y and -y get one fit, the
        search always runs on whichever of them is skewed to the right.
        """
        sample, fitted = self.sample, self.pilot.least_squares
        if sample.nreplicates > 1 or fitted is None:
            return False
        resid = sample.endog[0] - fitted[0, :-1] @ sample.exog
        return bool(sample.weights[0] @ (resid * np.abs(resid)) < 0)

    @cached_property
    def mirrored(self) -> Search:
        """The search of minus the response."""
        pilot = None
        if not self.sample.is_limited:
            pilot = self.pilot.mirrored(len(self.sample.exog))
        other = replace(self, sample=self.sample.mirrored(), known_pilot=pilot)
        other.is_left_skewed = False  # even if rounding says otherwise
        return other

    def _release_shapes(self, spec: ErrorSpec, n_starts: int | None) -> Optima:
        """Start from constant shapes, so that formulas never fit worse than those."""
        constant, objective = replace(spec, shape_widths={}), self.objective(spec, True)
        plain = self.objective(constant).coords
        optima = plain.to_raw(self.best(constant, n_starts).u)[:, None]
        if not self.is_large:
            optima = np.hstack([optima, self.optima(constant, n_starts)[:, 1:]])
        raw = shape_starts(objective.coords, plain, optima, self.sample)
        if self.is_large:
            raw = np.hstack([raw[:, :1], self._from_fewer_rows(spec, n_starts)])
        every = np.ones(raw.shape[1], dtype=bool)
        starts = StartSet(
            raw, np.arange(len(every)) == 0, ~every, ~every, n_starts is None
        )
        return multistart(objective, starts, self.maxiter)

    def _from_fewer_rows(self, spec: ErrorSpec, n_starts: int | None) -> Array:
        """Return the maximum on some of the rows, as the one start for all."""
        smaller = self._smaller
        return smaller.objective(spec).coords.to_raw(smaller.best(spec, n_starts).u)[
            None
        ]

    @cached_property
    def _smaller(self) -> Search:
        size = max(self.sample.nrows // _THINNING, self._enough_rows)
        sample = self.sample.thinned(min(size, self.sample.nrows // 2))
        return replace(self, sample=sample, known_pilot=self.pilot)

    def _explore(self, spec: ErrorSpec, n_starts: int | None) -> Optima:
        """Run the planned starts, then rounds of random ones where they can help.

        The rounds have a fixed length, so that `n_starts` only cuts one sequence of
        starts short.
        """
        objective = self.objective(spec, rough=True)
        plain = spec.family == Normal() and not (
            spec.fixed
            or spec.bounds
            or objective.coords.n_scale
            or self.sample.is_limited
        )
        if plain and spec.n_components == 1 and self.pilot.least_squares is not None:
            return self.gaussian()
        if self.is_large:
            fewer = self._from_fewer_rows if self.sample.is_limited else self._from_bins
            start_set = StartSet.of_optima(fewer(spec, n_starts), False)
            return multistart(objective, start_set, self.maxiter)
        starts = Starts(objective.coords, self.sample, self.pilot)
        planned = self.planned(spec, starts)[:, :n_starts]
        embedded = self._embedded(spec, starts)
        raw = np.concatenate([planned[:, :1], *embedded, planned[:, 1:]], axis=1)
        position = np.arange(raw.shape[1])
        trusted = position <= len(embedded)
        # A doubled component is a saddle, and so is a neutral skew.
        first = len(embedded) if spec.n_components > 1 else 1
        stationary = trusted & (position >= first)
        is_screened = self._screening_suffices(spec) and bool(spec.family.nested())
        rough = ~trusted | (position == 0)
        em_steps = 2 if is_screened else 4
        if self._is_brief and spec.n_components == 2:
            is_screened, em_steps = True, 1
        start_set = StartSet(raw, trusted, rough, stationary, False, is_screened)
        found = multistart(objective, start_set, self.maxiter, em_steps)

        left = n_starts - planned.shape[1] if n_starts else None
        is_open = self._is_open(spec, found) if left is None else left > 0
        if is_open and self._screens(spec) and not spec.family.nested():
            # With no simpler family to ask, only now is it known that these are needed.
            tilted = self._tilted(spec, starts)[:, :left]
            found = _Stage(objective, found, self.maxiter, False).extend(tilted)
            left = left and left - tilted.shape[1]
        left = self._effort(spec, found) if left is None else left
        rng = np.random.default_rng([self.seed, spec.n_components])
        # Most small samples have a higher maximum on the boundary, where an infinite
        # skew cuts the density off. One component goes there only if it is led there.
        exclude_extreme_skew = spec.n_components == 1 and n_starts is None
        sizes = [min(left - done, _ROUND) for done in range(0, left, _ROUND)]
        stage = _Stage(objective, found, self.maxiter, exclude_extreme_skew)
        for size in sizes[:_CHAINED]:
            drawn = starts.random(_ROUND, rng, stage.known.raw)[:, :size]
            stage = stage._replace(known=stage.extend(drawn))
        # Later rounds all build on the same optima, so that workers can share them.
        later = [
            starts.random(_ROUND, rng, stage.known.raw)[:, :n] for n in sizes[_CHAINED:]
        ]
        if not later:
            return stage.known
        rounds = run_tasks(_Stage.extend, stage, later, self.n_jobs)
        raw = np.hstack([each.raw for each in rounds])
        return multistart(objective, StartSet.of_optima(raw, True), self.maxiter)

    def _embedded(
        self, spec: ErrorSpec, starts: Starts, nested: list[ErrorSpec] | None = None
    ) -> list[Array]:
        """Return the best of each nested fit, restated with the same likelihood."""
        return [
            starts.embed(simpler.family, self.optima(simpler)[:, :1])
            if simpler.n_components == spec.n_components
            else starts.split(self.optima(simpler), 0.0, 0.0, 0.5)
            for simpler in (spec.nested() if nested is None else nested)
        ]

    def planned(self, spec: ErrorSpec, starts: Starts) -> Array:
        """Return the starts that are not random."""
        count = spec.n_components
        simpler = [spec.relative(family, count) for family in spec.family.nested()]
        inherited = [starts.release(s.family, self.optima(s)[:, :1]) for s in simpler]
        if count == 1 and (shapes := spec.family.start_shapes()) is not None:
            return starts.screened(shapes, 3)
        if count == 1:
            few_rows = self.sample.nobs[0] <= _FEW_ROWS
            heavy = starts.heavy_tailed() if few_rows else []
            return np.concatenate([starts.whole(), *inherited, *heavy], axis=1)
        fewer, gains = self.optima(spec.fewer()), self._simpler_gains(spec)
        if self._is_brief and count == 2 and not inherited:
            # One start for each way in which a second component can serve.
            splits = _SPLITS[1:3] if spec.common_scale else _SPLITS
            planned = [starts.split(fewer, *how) for how in splits]
            return np.concatenate([*planned, starts.insert(fewer, 1)], axis=1)
        planned = inherited or [starts.clusters()]
        if not any(gain.min() > DECISIVE_GAIN for gain in gains):
            if simpler and self._screens(spec):
                planned.append(self._tilted(spec, starts))
            if not (simpler and self._screening_suffices(spec)):  # those were split
                planned += [starts.split(fewer, *how) for how in _SPLITS]
            planned.append(starts.insert(fewer, 3))
        return np.concatenate(planned, axis=1)

    def _gain(self, spec: ErrorSpec, found: Optima) -> Array:
        """Return how far optima are ahead of the fit with one component less."""
        return found.value[:, 0] - self._multistart(spec.fewer(), None).value[:, 0]

    def _simpler_gains(self, spec: ErrorSpec) -> list[Array]:
        """Return that of each simpler family's mixture."""
        return [self._gain(spec, self._multistart(s, None)) for s in spec.nested()[:-1]]

    def _screens(self, spec: ErrorSpec) -> bool:
        return spec.n_components > 1 and spec.family.has_em and not self.penalized

    def _tilted(self, spec: ErrorSpec, starts: Starts) -> Array:
        rng = np.random.default_rng([self.seed, spec.n_components, 1])
        return starts.tilted(self.optima(spec.fewer()), rng)

    def _screening_suffices(self, spec: ErrorSpec) -> bool:
        """Whether it finds more maxima than other starts, which are then cut.

        It does for two symmetric components. Skewed ones may each need an edge, unless
        rows are many and the simpler mixtures gain no more than chance gives.
        """
        is_free = not (spec.fixed or spec.bounds or spec.common_scale)
        is_plain = is_free and not (spec.family.is_mixture or self.sample.is_limited)
        if not (is_plain and spec.n_components == 2 and self._screens(spec)):
            return False
        if SKEW not in spec.family.shapes:
            return True
        has_many_rows = self.sample.nobs[0] > _SCREENED_ROWS
        return has_many_rows and np.max(self._simpler_gains(spec)) < _BY_CHANCE

    @np.errstate(invalid="ignore")  # no start may have a finite likelihood
    def _is_open(self, spec: ErrorSpec, found: Optima) -> bool:
        """Whether a maximum that rests on a few rows could still win.

        A penalty removes those, and they cannot match a fit far ahead of its rivals.
        """
        if self.penalized or (self.rival - found.value[:, 0]).min() > DECISIVE_GAIN:
            return False
        if spec.n_components == 1:
            return spec.family.is_mixture
        return not self._gain(spec, found).min() > DECISIVE_GAIN

    def _effort(self, spec: ErrorSpec, found: Optima) -> int:
        """Return the default number of random starts, which seek such maxima."""
        if not self._is_open(spec, found):
            return 0
        nobs = self.sample.nobs[0]
        if self._screening_suffices(spec):
            return _ROUND * int(min(_SCREENED_ROWS / nobs, _CHAINED))
        return _ROUND * int(np.clip(1000 / nobs, 1, _CHAINED))

    def _finish(self, spec: ErrorSpec, raw: Array, spent: int = 0) -> Ascent:
        """Maximize the exact likelihood from the optima, and keep the best of each."""
        objective = self.objective(spec)
        exact = spec.family.for_search() == spec.family and not self.is_large
        if exact or self.sample.nrows > THOROUGH_ROWS:
            raw = raw[:, :1]
        count, size = raw.shape[:2]
        u = objective.from_raw(raw.reshape(count * size, -1))
        replicates = np.repeat(np.arange(count), size)
        on_bins = not (
            objective.coords.centred or self.sample.is_limited or spec.moving
        )
        if self.sample.nrows > THOROUGH_ROWS and on_bins:
            u = refine_on_bins(objective, u, float(self.pilot.scale[0]), self.maxiter)
        state = objective.maximize(u, replicates, self.maxiter - spent, 1e-6)
        state.iterations += spent
        best = state.value.reshape(count, size).argmax(axis=1)
        return state.take(best + size * np.arange(count))

    @cached_property
    def _binned(self) -> Search:
        bins = Bins(self.sample, self.pilot.linear[0], float(self.pilot.scale[0]))
        return replace(self, sample=bins.sample, known_pilot=None)

    def _from_bins(self, spec: ErrorSpec, n_starts: int | None) -> Array:
        """Return the optima on binned errors, as starts for all rows."""
        coords = self.objective(spec).coords
        binned = self._binned._multistart(spec, n_starts)
        raw = onto_line(coords, self.pilot.linear[0], binned.raw)
        if self.sample.nrows > THOROUGH_ROWS:
            return raw
        # No line of its own makes up for a lag that grows with the rows.
        nobs = self.sample.nobs[0]
        lag = DECISIVE_GAIN + hidden_by_bins(nobs, coords.n_linear) + 0.01 * nobs
        least = binned.value[0, 0] - lag
        near = [
            simpler
            for simpler in spec.nested()
            if self._binned._multistart(simpler, None).value[0, 0] > least
        ]
        embedded = self._embedded(spec, Starts(coords, self.sample, self.pilot), near)
        return np.concatenate([raw[:, ~(binned.value[0] < least)], *embedded], axis=1)

    def distance_from_pilot(self, linear: Array) -> float:
        """Return how far a line's slopes are from the robust ones, in scale units."""
        change = linear - self.pilot.linear[0]
        slopes, scale_slopes = np.split(change, [len(self.sample.exog)])
        if self.sample.constant is not None:
            slopes = slopes - (slopes @ self.sample.constant) * self.sample.constant
        sizes = np.r_[0.0, slopes / self.pilot.scale, scale_slopes]
        return float(np.hypot.reduce(sizes))


class _Stage(NamedTuple):
    """The optima known so far, and what it takes to try more starts against them."""

    objective: Objective
    known: Optima
    maxiter: int
    exclude_extreme_skew: bool

    def extend(self, drawn: Array) -> Optima:
        raw = np.concatenate([self.known.raw, drawn], axis=1)
        known = np.arange(raw.shape[1]) < self.known.raw.shape[1]
        start_set = StartSet(raw, known, ~known, known, self.exclude_extreme_skew)
        return multistart(self.objective, start_set, self.maxiter)
