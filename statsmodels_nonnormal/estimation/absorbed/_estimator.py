"""Maximum likelihood with absorbed effects: the search and the estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._typing import Array
from .._estimate import Estimate, FitOptions
from ..likelihood._likelihood import Likelihood
from ..likelihood._objective import Objective
from ..likelihood._spec import ErrorSpec
from ..optimize._newton import FIRST, Ascent
from ..regression._pilot import Pilot
from ..regression._sample import Sample
from ..search._bins import Bins, onto_line
from ..search._search import THOROUGH_ROWS, Search
from ..search._starts import Starts
from ..smooth._estimator import ErrorEstimator
from ._conditional import Conditional
from ._profiled import EffectStarts, ProfiledObjective
from ._regression import AbsorbedRegression


def check_absorbable(spec: ErrorSpec) -> None:
    """Raise ValueError if errors of this kind cannot go with absorbed effects."""
    if spec.n_lines > 1:
        raise ValueError(
            "A switching regression cannot absorb effects, since each regime would "
            "need its own. Write them as C(...) in the formula."
        )
    if spec.moving:
        raise ValueError(
            "absorb cannot be used with shape_formulas. Write the effects as C(...) "
            "in the formula."
        )
    if spec.family.has_cusp:
        raise ValueError(
            f"Effects cannot be absorbed with {spec.family.label} errors, whose "
            "density has a cusp. Write them as C(...) in the formula."
        )


@dataclass
class AbsorbedSearch(Search):
    """Compares starts on the errors of the robust fit, then frees the effects."""

    data: AbsorbedRegression = field(kw_only=True)
    _objectives: dict[str, ProfiledObjective] = field(default_factory=dict, init=False)
    _maxima: dict[str, tuple[Ascent, Array]] = field(default_factory=dict, init=False)

    @property
    def is_large(self) -> bool:
        return True

    @cached_property
    def pilot(self) -> Pilot:
        return self.known_pilot or self.data.pilot_of(self.sample)

    def objective(self, spec: ErrorSpec, rough: bool = False) -> ProfiledObjective:
        if (key := repr(spec)) not in self._objectives:
            start = np.zeros((1, self.sample.nrows))
            track = EffectStarts(self.data.factors, self.data.root_weights, start)
            plain = super().objective(spec)
            self._objectives[key] = ProfiledObjective(
                plain.coords,
                plain.sample,
                plain.family,
                plain.penalty_scale,
                track=track,
            )
        return self._objectives[key]

    def best(self, spec: ErrorSpec, n_starts: int | None = None) -> Ascent:
        state, centres = self._maximum(spec, n_starts)
        self.objective(spec).track.restart(centres[None])
        return state.take(FIRST)

    def optima(self, spec: ErrorSpec, n_starts: int | None = None) -> Array:
        u = self._maximum(spec, n_starts)[0].u
        return self.objective(spec).coords.to_raw(u)[None]

    @cached_property
    def _binned(self) -> Search:
        pilot = self.pilot
        net = replace(self.sample, endog=self.sample.endog - pilot.effects)
        net = net.imputed(pilot.linear, pilot.scale[:, None])
        bins = Bins(net, pilot.linear[0], float(pilot.scale[0]))
        return Search(**self.arguments(sample=bins.sample, known_pilot=None))

    def _maximum(self, spec: ErrorSpec, n_starts: int | None) -> tuple[Ascent, Array]:
        """Return the best of a few ascents, with the centres of its rows."""
        if (key := repr((spec, n_starts))) in self._maxima:
            return self._maxima[key]
        objective, pilot = self.objective(spec), self.pilot
        thorough = self.sample.nrows <= THOROUGH_ROWS
        binned = self._binned.optima(spec, n_starts)[:, : None if thorough else 1]
        none = np.zeros(sum(self.data.factors.sizes))
        found = []
        for raw in onto_line(objective.coords, pilot.linear[0], binned)[0]:
            centres = _conditional(objective, raw).centres(none) + pilot.effects
            found.append(self._ascend(objective, raw, centres))
        if thorough:
            starts = Starts(objective.coords, self.sample, pilot)
            for simpler, raw in zip(
                spec.nested(), self._embedded(spec, starts), strict=True
            ):
                state, centres = self._maximum(simpler, None)
                # Penalized values do not compare between distributions.
                if self.penalized or state.value[0] > max(s.value[0] for s, _ in found):
                    found.append(self._ascend(objective, raw[0, 0], centres[None]))
        self._maxima[key] = max(found, key=lambda each: each[0].value[0])
        return self._maxima[key]

    def _ascend(
        self, objective: ProfiledObjective, raw: Array, centres: Array
    ) -> tuple[Ascent, Array]:
        objective.track.restart(centres)
        u = objective.from_raw(raw[None])
        state = objective.maximize(u, FIRST, self.maxiter, 1e-6)
        return state, objective.track.centres(0)


def _conditional(objective: ProfiledObjective, raw: Array) -> Conditional:
    base, track = Likelihood(objective.family, objective.sample), objective.track
    return Conditional(base, raw, track.factors, track.root)


class AbsorbedEstimator(ErrorEstimator):
    """An `Estimator` whose likelihood is profiled over absorbed effects.

    The effects are not among its parameters. Since they can have several local maxima,
    it remembers those of each fit, and finds them again from its parameters.
    """

    data: AbsorbedRegression

    def __init__(self, data: AbsorbedRegression, spec: ErrorSpec) -> None:
        check_absorbable(spec)
        super().__init__(data, spec)
        self._fits: dict[bytes, Array] = {}  # centres, in standard units

    def search(
        self, options: FitOptions, sample: Sample | None = None
    ) -> AbsorbedSearch:
        plain = super().search(options, sample)
        return AbsorbedSearch(**plain.arguments(), data=self.data)

    def fit(self, options: FitOptions, search: Search | None = None) -> Estimate:
        if options.method == "em":
            raise ValueError('method="em" cannot absorb effects. Use "newton".')
        assert search is None or isinstance(search, AbsorbedSearch)
        search = search or self.search(options)
        estimate = super().fit(options, search)
        self._fits[estimate.params.tobytes()] = search.objective(
            self.spec
        ).track.centres(0)
        return estimate

    def effects(self, params: Array) -> list[Array]:
        """Return each factor's effects, normalized as `Factors.split` says."""
        objective, raw = self._public_point(params)
        effects = objective.likelihood.solved(raw)[1]
        taken_out = self.data.least_squares_effects(params[: len(self.units.origin)])
        return self.data.factors.split(effects + taken_out)

    def effect_derivatives(
        self, params: Array, directions: Array
    ) -> tuple[Array, Array, Array]:
        """Differentiate the likelihood in the effects of the within-transformed rows.

        Return how they move along `directions` of the parameters, as (direction,
        level), and each row's score and observed information in its own effect.
        """
        objective, raw = self._public_point(params)
        given, effects, within = objective.likelihood.solved(raw)
        up, down = (
            objective.coords.to_raw(params + step * directions)
            for step in (1e-5, -1e-5)
        )
        moves = (up - down) / 2e-5 @ within.solve(given.cross(effects))
        rows = given._rows(effects)
        return moves, rows.slope, rows.curvature

    def remember(self, params: Array, effects: Sequence[Array]) -> None:
        """Adopt the effects of an earlier fit, such as one that was saved."""
        taken_out = self.data.least_squares_effects(params[: len(self.units.origin)])
        given = _conditional(*self._public_point(params))
        centres = given.centres(np.concatenate(effects) - taken_out)
        self._fits[params.tobytes()] = centres / self.units.scale

    def _expected_information(self, objective: Objective, raw: Array) -> Array:
        if self.data.censoring is not None:
            raise ValueError(
                'cov_type="expected" cannot be used with both absorb and censoring or '
                "truncation. Use the default."
            )
        return super()._expected_information(objective, raw)

    @property
    def _effect_leverage(self) -> Array:
        return self.data.absorbed_leverage

    def _centres_near(self, params: Array) -> Array:
        """Return those of the fit with these parameters, or else of the latest."""
        if not self._fits:
            return self.data.pilot.effects
        return self._fits.get(params.tobytes(), [*self._fits.values()][-1])[None]

    def _start(self, objective: Objective, params: Array) -> Array:
        assert isinstance(objective, ProfiledObjective)
        sample = objective.sample
        if sample.endog is self.data.standard.endog:
            objective.track.restart(self._centres_near(params))
        else:
            parts = (sample.part(slice(i, i + 1)) for i in range(sample.nreplicates))
            pilots = [self.data.pilot_of(part).effects for part in parts]
            objective.track.restart(np.vstack(pilots))
        return super()._start(objective, params)

    def _public_point(self, params: Array) -> tuple[ProfiledObjective, Array]:
        plain, raw = super()._public_point(params)
        start = self.units.scale * self._centres_near(params)
        track = EffectStarts(self.data.factors, self.data.root_weights, start)
        return ProfiledObjective(
            plain.coords, plain.sample, plain.family, track=track
        ), raw
