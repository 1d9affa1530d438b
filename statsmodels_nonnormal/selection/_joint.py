"""The log-likelihood of selected rows: a density, and the chance of selection given it.

The indices are numbered as the likelihood lists their designs: the line, rho, the
selection index, and any log scale.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from .._typing import Array, RowSelection
from ..estimation.likelihood._blocks import DensityTerms
from ..estimation.regression._sample import Sample
from ..families._base import Density
from ..families._mixture import LOC, LOG_SIGMA, SHAPES, Derivatives, Mixture, Posterior
from ..families.numerics._special import normal_log_cdf, student_log_cdf
from ..families.numerics._terms import Jet, Terms

LINE, RHO, SELECTION, SCALE = range(4)
_OUTCOME = LINE, SCALE  # the indices of `DensityTerms`, in its order

# From jets of z, the shapes, rho and the index to the log chance of selection.
LogChance = Callable[[Sequence[Jet]], Jet]


def _inverse_root(x: Jet) -> Jet:
    root = x.value**-0.5
    return x.through(root, -0.5 * root / x.value, 0.75 * root / x.value**2)


def _conditional_index(error: Jet, rho: Jet, index: Jet) -> Jet:
    """Return (index + rho error) / sqrt(1 - rho**2)."""
    stretch = _inverse_root((1.0 - rho) * (1.0 + rho))
    return index * stretch + error * (rho * stretch)


def copula_chance(score: Jet, rho: Jet, index: Jet, order: int) -> Jet:
    """Return the log chance of selection at the normal score of the error."""
    x = _conditional_index(score, rho, index)
    return Jet.composed(normal_log_cdf(x.value, order), [x])


def student_chance(z: Jet, df: Jet, rho: Jet, index: Jet, order: int) -> Jet:
    """Return the log chance of selection at an error of the bivariate t."""
    k = 1.0 / df  # in which all stays accurate up to the normal limit
    narrow = 1.0 / (k + 1.0)
    x = _conditional_index(z, rho, index) * _inverse_root((z * z * k + 1.0) * narrow)
    k = k * narrow
    return Jet.composed(student_log_cdf(k.value, order)(x.value), [x, k])


def _normal_score(log_tail: Jet, side: Array) -> Jet:
    """Return the normal quantile that has this log probability on its `side`."""
    lower = special.ndtri_exp(np.minimum(log_tail.value, -1e-15))
    cdf = normal_log_cdf(lower, 2)
    slope = -side / cdf.first[0]
    return log_tail.through(-side * lower, slope, -cdf.second[0, 0] * slope**3)


def bind_copula(
    family: Density, shapes: Sequence[Array], order: int, nrows: int
) -> LogChance:
    """Return the `LogChance` of one density under a Gaussian copula."""
    tail = None

    def evaluate(variables: Sequence[Jet]) -> Jet:
        nonlocal tail
        *own, rho, index = variables
        z = own[0].value
        if (known := family.to_normal(z, shapes, order)) is not None:
            return copula_chance(_as_jet(known, order), rho, index, order)
        tail = tail or family.bind_tail(shapes, order, nrows)
        # The nearer tail keeps its digits.
        side = np.where(z > family.middle_and_width(shapes)[0], 1.0, -1.0)
        score = _normal_score(_as_jet(tail(z, side), order), side)
        return copula_chance(score, rho, index, order)

    return evaluate


def _as_jet(terms: Terms, order: int) -> Jet:
    first = dict(enumerate(terms.first)) if order else {}
    return Jet(terms.value, first, terms.second if order > 1 else None)


@dataclass(frozen=True)
class SelectedTerms:
    """Selected rows under some members of a batch.

    Attributes
    ----------
    rho, index : ndarray (member, 1) and (member, row)
        The correlation, and the selection index.
    """

    density: DensityTerms
    rho: Array
    index: Array
    order: int

    @property
    def members(self) -> slice:
        return self.density.members

    @property
    def rows(self) -> RowSelection:
        return self.density.rows

    @property
    def data(self) -> Sample:
        return self.density.data

    def loglike(self, at: tuple[Posterior, Jet, Posterior | None]) -> Array:
        return self.density.loglike(at[0]) + at[1].value.reshape(self.index.shape)

    def _with_selection(self, found: Derivatives, chance: Jet, at: int) -> Derivatives:
        """Renumber the indices, and add rho and the index: variables `at` and next."""
        own, shape = {RHO: at, SELECTION: at + 1}, self.index.shape
        found.first[1:1] = [chance.first[a].reshape(shape) for a in own.values()]
        found.cross = [(_OUTCOME[a], *rest) for a, *rest in found.cross]  # type: ignore[misc]
        found.second = {
            (_OUTCOME[a], _OUTCOME[b]): each for (a, b), each in found.second.items()
        }
        if chance.second is not None:
            for a, b in combinations_with_replacement(own, 2):
                found.second[a, b] = chance.second[own[a], own[b]].reshape(shape)
        return found


@dataclass(frozen=True)
class OneDensityTerms(SelectedTerms):
    """The chance of selection is a function of z and the shapes, like the density."""

    comps: Array
    shapes: Sequence[Array]
    chance: LogChance

    def posterior(self) -> tuple[Posterior, Jet, None]:
        at = self.density.posterior()
        values = [at.z, *self.shapes, self.rho[:, None], self.index[:, None]]
        return at, self.chance(Jet.variables(values, self.order)), None

    def derivatives(
        self, at: tuple[Posterior, Jet, None], weights: Array
    ) -> Derivatives:
        own, chance, _ = at
        count, second = 1 + len(self.shapes), chance.second or {}
        total = (_as_jet(own.terms, self.order) + chance).terms(count)
        total.second = {k: each for k, each in total.second.items() if k[1] < count}
        found = self.density.derivatives(own._replace(terms=total), weights)
        found = self._with_selection(found, chance, count)
        if not second:
            return found
        log_scale, precision = (
            self.density.log_scale,
            np.exp(-self.comps[..., LOG_SIGMA]),
        )
        for index, variable in [(RHO, count), (SELECTION, count + 1)]:
            by_z, cross = second[0, variable][:, 0], np.zeros(found.score.shape)
            cross[:, LOC] = by_line = by_z * -precision
            cross[:, LOG_SIGMA] = -own.z[:, 0] * by_z
            for a in range(1, count):
                cross[:, SHAPES + a - 1] = second[a, variable][:, 0]
            found.cross.append((index, 1.0, cross))
            found.second[LINE, index] = by_line
            if log_scale is not None:
                found.second[LINE, index] = by_line * np.exp(-log_scale)
                found.second[index, SCALE] = by_line * self.density.errors[:, 0]
        return found


@dataclass(frozen=True)
class MixtureCopulaTerms(SelectedTerms):
    """The chance of selection is a function of the mixture's nearer tail."""

    tails: Mixture

    @property
    def _tail(self) -> DensityTerms:
        side = np.where(self.density.errors[:, 0] > self.tails.middle, 1.0, -1.0)
        return self.density._replace(mixture=self.tails, side=side)

    def posterior(self) -> tuple[Posterior, Jet, Posterior]:
        tail = self._tail
        assert tail.side is not None
        at = tail.posterior()
        log_tail, *others = Jet.variables([at.logpdf, self.rho, self.index], self.order)
        score = _normal_score(log_tail, tail.side)
        chance = copula_chance(score, others[0], others[1], self.order)
        return self.density.posterior(), chance, at

    def derivatives(
        self, at: tuple[Posterior, Jet, Posterior], weights: Array
    ) -> Derivatives:
        chance, slope = at[1], at[1].first[0]
        found = self.density.derivatives(at[0], weights)
        tail = self._tail.derivatives(at[2], weights * slope)
        found.first = [
            a + slope * b for a, b in zip(found.first, tail.first, strict=True)
        ]
        found.score = found.score + slope[:, None] * tail.score
        if chance.second is None:
            return self._with_selection(found, chance, 1)
        curvature = chance.second[0, 0]
        for (a, b), each in tail.second.items():
            product = curvature * tail.first[a] * tail.first[b]
            found.second[a, b] = found.second[a, b] + slope * each + product
        found.cross += [(a, slope * by, each) for a, by, each in tail.cross]
        found.cross += [
            (a, curvature * d, tail.score) for a, d in enumerate(tail.first)
        ]
        weighted = tail.score * (weights * curvature)[:, None]
        found.hessian += tail.hessian + weighted @ tail.score.swapaxes(1, 2)
        found = self._with_selection(found, chance, 1)
        for index in (RHO, SELECTION):
            found.cross.append((index, mixed := chance.second[0, index], tail.score))
            for a, first in zip(_OUTCOME, tail.first, strict=False):
                found.second[min(a, index), max(a, index)] = mixed * first
        return found
