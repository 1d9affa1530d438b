"""The likelihood of both equations, its coordinates and its penalty.

A raw vector is that of one regression, with rho and the selection coefficients between
the coefficients and the scale's slopes. To a `Parametrization` all three are slopes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array, RowSelection
from ..estimation.likelihood._blocks import DensityTerms, RowTerms
from ..estimation.likelihood._likelihood import Likelihood
from ..estimation.likelihood._objective import Objective
from ..estimation.likelihood._parametrization import Parametrization
from ..estimation.likelihood._spec import ErrorSpec
from ..estimation.optimize._newton import Evaluation
from ..estimation.optimize._region import Region
from ..estimation.regression._chunks import blocks
from ..estimation.regression._sample import Sample
from ..families._base import Density
from ..families._links import link_for
from ..families._mixture import Mixture, shape_columns
from ..families._penalties import beta_penalty
from ..families.densities._normal import Normal
from ..families.numerics._terms import Jet, Terms
from ._joint import (
    RHO,
    SELECTION,
    MixtureCopulaTerms,
    OneDensityTerms,
    bind_copula,
    student_chance,
)
from ._sample import SelectionSample
from ._unselected import sum_of_upper_tails, upper_tails

MAX_RHO = 0.9999
_BLOCK_CELLS = 6_000  # a row has several times the temporaries of a plain density


@dataclass(frozen=True)
class Association:
    """How the two errors depend on each other, and the restrictions on rho."""

    is_bivariate_t: bool = False  # or else they have a Gaussian copula
    fixed: float | None = None
    bounds: tuple[float, float] = (-MAX_RHO, MAX_RHO)

    @property
    def n_free(self) -> int:
        return int(self.fixed is None)


@dataclass(frozen=True)
class SelectionLikelihood(Likelihood):
    """Its `blocks` hold the selected rows; the others add a tail of the index."""

    sample: SelectionSample
    association: Association = Association()

    def designs(self, data: Sample) -> list[Array]:
        assert isinstance(data, SelectionSample)
        line, *scale = super().designs(data)
        ones = np.ones((self.association.n_free, data.nrows))
        return [line, ones, data.exog_selection, *scale]

    def blocks(self, raw: Array, replicates: Array, order: int) -> Iterator[RowTerms]:
        family, (positions, sample) = self.family, self.sample.observed
        linear, comps = self.split(raw)
        own, width = self._places[SELECTION], comps.shape[1]
        outcome = np.delete(linear, slice(len(sample.exog), own.stop), axis=1)
        fixed = self.association.fixed
        rho = (
            raw[:, self._places[RHO]]
            if fixed is None
            else np.full((len(raw), 1), fixed)
        )
        size = min(_BLOCK_CELLS // width, sample.nrows)

        def student(variables: Sequence[Jet]) -> Jet:
            z, df, rho, index = variables
            return student_chance(z, df, rho, index, order)

        for members in blocks(len(raw), width * size, _BLOCK_CELLS):
            part, shapes = comps[members], shape_columns(family, comps[members])
            density = tails = Mixture(family, part, order, sample.nrows)
            chance = bind_copula(family, shapes, order, sample.nrows)
            if self.association.is_bivariate_t:
                chance = student
            elif width > 1:
                tails = Mixture(family, part, order, sample.nrows, False)
            for rows in blocks(sample.nrows, 1, size):
                data = sample.part(replicates[members], rows)
                errors = data.errors(outcome[members])
                terms = DensityTerms(members, positions[rows], data, *errors, density)
                common = terms, rho[members], raw[members, own] @ data.exog_selection
                if width > 1:
                    yield MixtureCopulaTerms(*common, order, tails)
                else:
                    yield OneDensityTerms(*common, order, part, shapes, chance)

    def __call__(self, raw: Array, replicates: Array, order: int) -> Evaluation:
        found = super().__call__(raw, replicates, order)
        _, design, weights = self.sample.unobserved
        weights = weights if len(weights) == 1 else weights[replicates]
        family, shapes, coef, slots = self._of_selection(raw)
        rest = sum_of_upper_tails(family, shapes, coef, design, weights, order)
        found.value[...] += rest.value
        if order > 0:
            found.gradient[:, slots] += rest.gradient
        if order > 1:
            found.hessian[:, slots[:, None], slots] += rest.hessian
        return found

    def row_loglike(self, raw: Array) -> Array:
        values = super().row_loglike(raw)
        for rows, _, terms in self._unselected(raw, 0):
            values[rows] = terms.value[0]
        return values

    def row_scores(self, raw: Array) -> Iterator[tuple[RowSelection, Array]]:
        yield from super().row_scores(raw)
        slots = self._of_selection(raw[None])[-1]
        for rows, design, terms in self._unselected(raw, 1):
            scores = np.zeros((len(raw), len(rows)))
            scores[slots] = np.vstack([design * terms.first[0], *terms.first[1:]])
            yield rows, scores

    def _of_selection(self, raw: Array) -> tuple[Density, list[Array], Array, Array]:
        """Return the selection's family, shapes and coefficients, and their slots."""
        own = self._places[SELECTION]
        slots = np.arange(own.start, own.stop)
        if not self.association.is_bivariate_t:
            return Normal(), [], raw[:, own], slots
        return self.family, [raw[:, -1:]], raw[:, own], np.r_[slots, raw.shape[1] - 1]

    def _unselected(
        self, raw: Array, order: int
    ) -> Iterator[tuple[Array, Array, Terms]]:
        positions, design, _ = self.sample.unobserved
        family, shapes, coef, _ = self._of_selection(raw[None])
        for rows, terms in upper_tails(family, shapes, coef, design, order):
            yield positions[rows], design[:, rows], terms


class SelectionParametrization(Parametrization):
    """Rho follows the error parameters; in standard units it is artanh(rho)."""

    def __init__(
        self,
        spec: ErrorSpec,
        association: Association,
        sample: SelectionSample,
        centred: bool,
        unit: float | None = None,
        min_sigma: float = 1e-300,
    ) -> None:
        n_coef, n_selection = len(sample.exog), len(sample.exog_selection)
        n_slopes = association.n_free + n_selection + len(sample.exog_scale)
        super().__init__(spec, n_coef, n_slopes, centred, unit, min_sigma)
        self.association, first = association, self.size - n_slopes
        self.rho_place = slice(first, first + association.n_free)
        if unit is not None:
            self._links.append((link_for((-1.0, 1.0)), self.rho_place))

    @cached_property
    def region(self) -> Region:
        region = Parametrization.region.func(self)  # type: ignore[attr-defined]
        ends = np.arctanh(self.association.bounds)
        region.lower[self.rho_place], region.upper[self.rho_place] = ends
        return region


@dataclass(frozen=True)
class SelectionObjective(Objective):
    """The objective of both equations; its penalty may leave rho alone."""

    coords: SelectionParametrization
    sample: SelectionSample
    penalizes_rho: bool = False

    @cached_property
    def likelihood(self) -> SelectionLikelihood:
        return SelectionLikelihood(self.family, self.sample, 1, self.coords.association)

    def penalty(self, raw: Array, replicates: Array) -> tuple[Array, Array, Array]:
        value, slope, curvature = super().penalty(raw, replicates)
        if self.penalizes_rho and self.coords.association.n_free:
            slot = self.coords.n_coef
            own = beta_penalty((1 + raw[:, slot]) / 2)  # -log(1 - rho**2)
            value += own[0]
            slope[:, slot], curvature[:, slot] = own[1] / 2, own[2] / 4
        return value, slope, curvature
