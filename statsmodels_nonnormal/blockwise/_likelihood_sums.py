"""What one pass sums of a likelihood: its derivatives, and what its results need."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from ..estimation.likelihood._objective import Objective
from ..estimation.likelihood._parametrization import Parametrization
from ..estimation.likelihood._score_moments import moment_sums
from ..estimation.optimize._newton import FIRST
from ..estimation.regression._least_squares import FULL_LEVERAGE
from ..estimation.regression._units import Units
from ..estimation.search._bins import FINE_WIDTH, BinnedLikelihood, Bins
from ..estimation.smooth._estimator import ErrorEstimator
from ..inference.covariance._score_sums import OuterProducts, score_sums
from ._histogram import Histogram
from ._rows import DesignView, ViewedBlock


@dataclass(frozen=True)
class LikelihoodSums:
    """The task of one pass at the coordinates `u`.

    Attributes
    ----------
    power : float, optional
        Asks for the sums of a sandwich, with that power of the leverage in `gram`.
    scale : float
        Sizes the bins of the errors.
    on_bins : bool
        Whether each row's terms are read from fine bins, and not computed.
    """

    coords: Parametrization
    units: Units
    view: DesignView
    u: Array
    scale: float
    order: int = 2
    on_bins: bool = False
    has_histogram: bool = False
    has_gram: bool = False
    has_entropy: bool = False
    has_products: bool = False
    has_expected: bool = False
    power: float | None = None
    gram: Array | None = None

    def __call__(self, block: ViewedBlock) -> dict[str, Any]:
        data, spec = block.regression(self.units, self.view), self.coords.spec
        sample, raw = data.standard, self.coords.to_raw(self.u)
        likelihood = Objective(self.coords, sample, spec.family).likelihood
        weights = sample.weights[0]
        sums: dict[str, Any] = {
            "log_unit": ErrorEstimator(data, spec).log_unit(sample)[0],
            "surveyed": data.surveyed(weights).sum(),
        }
        if self.on_bins or self.has_histogram:
            line = raw[0, : self.coords.n_linear]
            bins = Bins(sample, line, self.scale, FINE_WIDTH)
        if self.on_bins:
            binned = BinnedLikelihood(spec.family, sample, self.scale)
            found = binned.at(raw[0], bins, self.order)
            value, gradient, hessian = (np.array([each]) for each in found)
            sums["likelihood"] = value, gradient, hessian
        else:
            sums["likelihood"] = tuple(likelihood(raw, FIRST, self.order))
        if self.has_histogram:
            sums["histogram"] = Histogram(bins.sample, self.scale, line)
        if self.has_entropy:
            shares = likelihood.memberships(raw[0])
            sums["entropy"] = special.entr(shares).sum(axis=1) @ weights
        if self.has_expected:
            sums["expected"] = likelihood.expected_information(raw[0])
        if self.has_gram:
            slopes = raw[0, self.coords.n_coef :][: self.coords.n_scale]
            design = sample.exog * np.exp(-slopes @ sample.exog_scale)
            sums["gram"] = (design * weights) @ design.T
        if self.has_products or self.power is not None:
            scores = np.zeros((raw.shape[1], sample.nrows))
            for rows, chunk in likelihood.row_scores(raw[0]):
                scores[:, rows] = chunk
            scores, counts = data.surveyed(scores), data.frequencies
            if self.has_products:
                sums["products"] = OuterProducts.of([(scores, None)], counts)
            if self.power and self.gram is not None:
                sizes = (np.linalg.solve(self.gram, design) * design).sum(axis=0)
                scores /= (
                    1 - data.surveyed(sizes).clip(max=FULL_LEVERAGE)
                ) ** self.power
            if self.power is not None:
                sums["scores"] = score_sums([(scores, None)], counts, block.clusters)
        return sums


@dataclass(frozen=True)
class MomentSums:
    """The task that sums the scores' moments at `raw`, whose covariance has `root`."""

    coords: Parametrization
    units: Units
    view: DesignView
    raw: Array
    root: Array

    def __call__(self, block: ViewedBlock) -> Array:
        sample = block.regression(self.units, self.view).standard
        likelihood = Objective(self.coords, sample, self.coords.spec.family).likelihood
        return moment_sums(likelihood, self.raw, self.root, np.zeros(sample.nrows))
