"""The covariances of OLS, and Huber's M-estimator beside it, from one pass."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array
from ..estimation.regression._chunks import clipped
from ..estimation.regression._huber import NORMAL_MEAN_ABSOLUTE, fit_huber
from ..estimation.regression._least_squares import (
    FULL_LEVERAGE,
    LeastSquares,
    OLSSolution,
)
from ..estimation.regression._regression import Regression
from ..inference.covariance._covariance import sandwich
from ..inference.covariance._leverages import POWERS, ClusterLeverages
from ..inference.covariance._request import CovarianceRequest
from ..inference.covariance._sandwich import meat, sums_by
from ..inference.covariance._score_sums import (
    OuterProducts,
    ScoreSums,
    for_summands,
    score_sums,
)
from ..problems._records import Covariance, square_root
from ._jobs import Job
from ._rows import RowBlock

HUBER_TUNING = 1.345  # 95% efficiency under normal errors
_HIGH_LEVERAGE = 0.2  # Huber (1981, section 7.2)


class HuberContrast(NamedTuple):
    """Huber's slopes less those of OLS, in the basis of OLS. The level's part is zero.

    Attributes
    ----------
    of_scores : ndarray (direction, score)
        The influence of a row on `shift`, from its scores of OLS and of Huber's fit.
    covariance : ndarray
        That of the sums of those scores.
    start : tuple
        The line and the cut at which the scores were taken.
    """

    shift: Array
    of_scores: Array
    covariance: Array
    start: tuple[Array, float]

    def influence(self, ols: LeastSquares) -> Array:
        """Return what deleting an observation takes from `shift`, (direction, row)."""
        psi = clipped(ols.resid - self.start[0] @ ols.basis, self.start[1])
        scores = np.vstack([ols.influence(1), ols.basis * ols.adjusted(psi, 1)])
        return self.of_scores @ scores


@dataclass(frozen=True, eq=False)
class OLSFit:
    """OLS on all rows, with the sums for `default_sandwich` and for `request`.

    Attributes
    ----------
    to_params : ndarray
        The map from coefficients on the basis of `solution` to the user's.
    third_moment : float
        That of the residuals, in standard units.
    """

    solution: OLSSolution
    params: Array
    to_params: Array
    _to_basis: Array
    df_resid: float
    request: CovarianceRequest
    third_moment: float
    huber: HuberContrast | None
    _sums: dict[str, Any]
    _floored: dict[bool, tuple[Covariance, bool]] = field(default_factory=dict)

    @property
    def to_slopes(self) -> Array:
        """The map that takes from a change of the coefficients that of the mean."""
        return self.to_params[:, 1:] @ self._to_basis[1:]

    def classical(self) -> Covariance:
        """Return the covariance for independent errors of one variance."""
        return Covariance.of(self.to_params * self._pooled_variance**0.5)

    def robust(self, default: bool = False) -> Covariance:
        """Return the sandwich asked for; the default if none was, or if `default`."""
        return self._in_params(self._sandwich(default))

    def robust_with_floor(self, default: bool = False) -> tuple[Covariance, bool]:
        """Return `robust`, with at least the classical variance where it cannot tell.

        A row with a coefficient to itself has no residual, and a few such rows may all
        lie near their mean by chance; only the default allows for the latter. Also
        tells whether any variance was raised.
        """
        default = default or "asked" not in self._sums
        if default not in self._floored:
            self._floored[default] = self._with_floor(default)
        return self._floored[default]

    def _with_floor(self, default: bool) -> tuple[Covariance, bool]:
        found, few = self._sandwich(default), self._sums["few" if default else "lone"]
        if self.request.between_rows and not default:
            return self._in_params(found), False
        # With absorbed effects, the other rows of its level share a lone row's column.
        if in_level := self._sums["lone_in_level"]:
            matrix = found.matrix + self._pooled_variance * in_level[1]
            found = found.with_root(square_root(matrix))
        if few is None:
            return self._in_params(found), bool(in_level)
        gram, weighted = few
        leverages, directions = np.linalg.eigh(gram)
        theirs = directions[:, leverages >= FULL_LEVERAGE]
        if not theirs.size:
            return self._in_params(found), bool(in_level)
        floor = self._pooled_variance * theirs.T @ weighted @ theirs
        ratios, axes = linalg.eigh(theirs.T @ found.matrix @ theirs, floor)
        added = theirs @ floor @ axes * np.sqrt((1 - ratios).clip(0))
        root = square_root(found.matrix + added @ added.T)
        return self._in_params(found.with_root(root)), bool(in_level or added.any())

    @property
    def _pooled_variance(self) -> float:
        return self.solution.variance / max(self.df_resid, 1)

    def _in_params(self, found: Covariance) -> Covariance:
        root = self.to_params @ found.factor
        return found.with_root(root, undefined=np.zeros(len(root), dtype=bool))

    def _sandwich(self, default: bool) -> Covariance:
        """Return one in the basis."""
        size, nobs = len(self.solution.coef), self.solution.nobs
        if default or (asked := self._sums.get("asked")) is None:
            matrix = self._sums["default"].matrix[:size, :size]
            return Covariance.of(square_root(matrix) / nobs)
        (rows, counts), request = asked.summands(), for_summands(self.request, asked)
        return sandwich(rows[:, :size] / nobs, counts, request, len(self.params), size)


def default_sandwich(data: Regression) -> str:
    """Name the sandwich for independent rows, if none is asked for.

    HC3 overstates a variance by one over one less the leverage. That of absorbed
    effects does not fall as units are added, so they get HC2, which is unbiased for
    errors of equal variance.
    """
    return "HC2" if data.n_absorbed else "HC3"


def fit_ols(
    data: Regression,
    solution: OLSSolution,
    request: CovarianceRequest,
    with_huber: bool = False,
    copies: Array | None = None,
) -> Job[OLSFit]:
    """Sum the scores of OLS in one pass; `data` are the rows at hand.

    Huber's fit is iterated on those, and takes one Newton step on all rows. `copies`
    says how often a resample drew each row; each copy of a cluster counts as another.
    """
    start = None
    if with_huber and len(solution.coef) > 1 and solution.variance > 1e-12:
        at_hand = data.at(solution)
        scale = at_hand.mean(np.abs(at_hand.resid)) / NORMAL_MEAN_ABSOLUTE
        start = fit_huber(at_hand, HUBER_TUNING, scale).shift, HUBER_TUNING * scale
    sums = yield partial(_score_sums, solution, request, start, copies)
    units, count = data.units, len(data.units.origin)
    to_params = units.coef_map @ solution.to_design
    return OLSFit(
        solution,
        units.origin + to_params @ solution.coef,
        to_params,
        solution.from_design @ np.linalg.inv(units.coef_map),
        solution.nobs - count - data.n_absorbed,
        request,
        sums["third"],
        start and _huber_contrast(solution, request, start, sums),
        sums,
    )


def _score_sums(
    solution: OLSSolution,
    request: CovarianceRequest,
    start: tuple[Array, float] | None,
    copies: Array | None,
    block: RowBlock,
) -> dict[str, Any]:
    ols, dependence = block.data.at(solution), request.dependence
    sums: dict[str, Any] = {"third": ols.mean(ols.resid * ols.resid * ols.resid)}
    resid, are_dependent = [(ols.own_basis, ols.resid)], bool(request.between_rows)
    if start is not None:
        errors = ols.resid - start[0] @ ols.basis
        psi = clipped(errors, start[1])
        beyond = np.flatnonzero(psi != errors)
        resid.append((ols.basis, psi))
        shares = np.ascontiguousarray(ols.shares)
        sums["huber"] = (
            ols.project(psi),
            ols.gram(np.ones(len(beyond)), beyond),
            ols.basis[:, beyond] @ (shares[beyond] * psi[beyond]),
            0.0 if solution.has_constant else ols.basis @ shares,
            ols.mean(np.abs(ols.resid)),
        )

    def scores(power: float, has_huber: bool) -> list[tuple[Array, Array]]:
        parts = resid if has_huber else resid[:1]
        return [(columns, ols.adjusted(each, power)) for columns, each in parts]

    usual = 0.5 if default_sandwich(block.data) == "HC2" else 1.0
    sums["default"] = OuterProducts.of(scores(usual, not are_dependent), ols.counts)
    power = usual if dependence is None else dependence.leverage_power
    if power != usual:
        own = scores(power, are_dependent)
        if copies is not None and are_dependent:
            own = [(columns, each / np.sqrt(copies.clip(1))) for columns, each in own]
        sums["asked"] = (
            _adjusted_clusters(block.data, ols, own, request, copies)
            if dependence and dependence.adjustment
            else score_sums(own, ols.counts, block.clusters, are_dependent)
        )
    # Twice the mean leverage is Belsley, Kuh and Welsch's mark of a high one.
    high = max(_HIGH_LEVERAGE, 2 * len(solution.to_design) / ols.nobs)
    leverage = ols.surveyed(ols.distances) / ols.nobs
    marks = {
        "few": leverage >= min(high, FULL_LEVERAGE),
        "lone": leverage >= FULL_LEVERAGE,
        "lone_in_level": (leverage < FULL_LEVERAGE) & (ols.leverage >= FULL_LEVERAGE),
    }
    for name, marked in marks.items():
        sums[name] = None
        if len(rows := np.flatnonzero(marked)):
            basis = ols.own_basis[:, rows]
            weights = ols.shares[rows], ols.surveyed(ols.shares)[rows]
            sums[name] = tuple((basis * each) @ basis.T for each in weights)
    return sums


def _adjusted_clusters(
    data: Regression,
    ols: LeastSquares,
    scores: list[tuple[Array, Array]],
    request: CovarianceRequest,
    copies: Array | None,
) -> OuterProducts:
    """Return the sums of CR2 or the jackknife. The rows must be a single block."""
    dependence, solution = request.dependence, ols.solution
    assert dependence is not None
    assert dependence.groups is not None
    codes, power = dependence.groups[:, 0], POWERS[dependence.adjustment]
    leverages = request.leverages or ClusterLeverages(data, codes, copies=copies)
    to_params = data.units.coef_map @ solution.to_design
    to_basis = solution.from_design @ np.linalg.inv(data.units.coef_map)
    parts = []
    for columns, resid in scores:
        resid = resid * ols.counts
        sums = sums_by(columns.T, resid, codes).T
        own = sums @ to_params.T
        parts.append(sums + (leverages.adjusted(own, resid, power) - own) @ to_basis.T)
    root = leverages.root(np.hstack(parts), dependence)
    return OuterProducts(root.T @ root, solution.nobs)


def _huber_contrast(
    solution: OLSSolution,
    request: CovarianceRequest,
    start: tuple[Array, float],
    sums: dict[str, Any],
) -> HuberContrast:
    gradient, beyond, of_beyond, means, mean_absolute = sums["huber"]
    size, nobs = len(gradient), solution.nobs
    gram = np.eye(size)
    if not solution.has_constant:  # weights can give absorbed columns a mean
        gram[0, 1:] = gram[1:, 0] = means[1:]
    # One more row's worth for each coefficient keeps a small group identified.
    bread = np.linalg.inv((1 + size / nobs) * gram - beyond)
    cut = HUBER_TUNING * mean_absolute / NORMAL_MEAN_ABSOLUTE
    shift = start[0] + bread @ (gradient + (cut / start[1] - 1) * of_beyond)
    of_scores = np.hstack([-np.eye(size), bread]) / nobs
    shift[0] = of_scores[0] = 0.0
    if request.between_rows is None:
        return HuberContrast(shift, of_scores, sums["default"].matrix, start)
    asked: ScoreSums = sums["asked"]
    dependence = for_summands(request, asked).dependence
    assert dependence is not None
    plain = meat(*asked.summands(), dependence, len(solution.to_design), size).matrix
    return HuberContrast(shift, of_scores, plain, start)
