"""Ordered residuals, and the band in which they lie if the model holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats
from statsmodels.base.model import LikelihoodModelResults

from ..._arguments import check_alpha, check_nrep
from ..._random import repeatable_generator
from ..._typing import Array, Seed
from ..normality import least_squares_residuals, projected_normal_residuals
from ..normality._asymptotics import LARGE_NOBS, design_is_negligible

_ALL_RANKS = 2000
_TAIL_RANKS = 300


class Envelope(NamedTuple):
    """Order statistics against normal scores, with a pointwise band about them."""

    scores: Array
    observed: Array
    lower: Array
    middle: Array
    upper: Array
    label: str
    censored: Array | None = None


def band_levels(alpha: float) -> Array:
    """Return the probabilities of a band's lower edge, middle and upper edge."""
    check_alpha(alpha)
    return np.array([alpha / 2, 0.5, 1 - alpha / 2])


def quantile_envelope(
    resid: Array,
    weights: Array,
    replicates: Array | None,
    levels: Array,
    censored: Array | None = None,
) -> Envelope:
    """Set quantile residuals against those of refits, or of a known distribution."""
    nobs = round(weights.sum())
    ranks, order = _shown_ranks(nobs), np.argsort(resid)
    rows = order[np.searchsorted(np.cumsum(weights[order]), ranks - 0.5)]
    if replicates is None:
        band, source = _known_distribution_band(ranks, nobs, levels), "conservative"
    else:
        band = _simulated_band(np.sort(replicates)[:, ranks - 1], levels)
        source = f"{len(replicates):,} refits"
    found = _envelope(ranks, nobs, resid[rows], band, levels, source)
    return found if censored is None else found._replace(censored=censored[rows])


def least_squares_envelope(
    result: LikelihoodModelResults, levels: Array, nrep: int | None, rng: Seed
) -> Envelope:
    """Set least squares residuals against those of normal errors in this design."""
    resid, _, basis = least_squares_residuals(result)
    nobs, rank = basis.shape
    ranks = _shown_ranks(nobs)

    def ordered(values: Array) -> Array:
        scale = np.linalg.norm(values, axis=-1, keepdims=True) / np.sqrt(nobs - rank)
        return np.sort(values)[..., ranks - 1] / scale

    if nrep is None and nobs > LARGE_NOBS and design_is_negligible(basis):
        constant_share = np.sum(basis.sum(axis=0) ** 2) / nobs
        band = _large_sample_band(ranks, nobs, levels, constant_share)
        source = "large-sample"
    else:
        default = 999 if nobs <= LARGE_NOBS else 199
        count = default if nrep is None else check_nrep(nrep)
        chunks = projected_normal_residuals(basis, count, repeatable_generator(rng))
        band = _simulated_band(np.vstack([ordered(each) for each in chunks]), levels)
        source = f"{count:,} samples"
    return _envelope(ranks, nobs, ordered(resid), band, levels, source)


def _shown_ranks(nobs: int) -> Array:
    """Return ranks from 1: all in the tails, and elsewhere all that the eye parts."""
    if nobs <= _ALL_RANKS:
        return np.arange(1, nobs + 1)
    scores = np.linspace(special.ndtri(_TAIL_RANKS / nobs), 0, 500)
    lower = np.r_[1:_TAIL_RANKS, np.rint(nobs * special.ndtr(scores))].astype(np.int64)
    return np.union1d(lower, nobs + 1 - lower)


def _normal_scores(ranks: Array, nobs: int) -> Array:
    return special.ndtri((ranks - 0.375) / (nobs + 0.25))


def _simulated_band(ordered: Array, levels: Array) -> Array:
    # With this definition a new sample falls below an edge with its very probability.
    if (len(ordered) + 1) * levels[0] < 1 - 1e-9:
        raise ValueError(
            f"{len(ordered)} samples are too few for alpha={2 * levels[0]:g}; it needs "
            f"nrep={np.ceil(1 / levels[0] - 1 - 1e-9):.0f} or more."
        )
    return np.quantile(ordered, levels, axis=0, method="weibull")


def _known_distribution_band(ranks: Array, nobs: int, levels: Array) -> Array:
    return special.ndtri(special.betaincinv(ranks, nobs + 1 - ranks, levels[:, None]))


def _large_sample_band(
    ranks: Array, nobs: int, levels: Array, constant_share: float
) -> Array:
    """Narrow a known distribution's band by what mean and scale take out."""
    band, z = _known_distribution_band(ranks, nobs, levels), _normal_scores(ranks, nobs)
    variance = special.ndtr(z) * special.ndtr(-z) / stats.norm.pdf(z) ** 2
    return band[1] + (band - band[1]) * np.sqrt(
        1 - (constant_share + z**2 / 2) / variance
    )


def _envelope(
    ranks: Array, nobs: int, observed: Array, band: Array, levels: Array, source: str
) -> Envelope:
    label = f"{100 * (levels[2] - levels[0]):g}% pointwise envelope ({source})"
    lower, middle, upper = band
    return Envelope(_normal_scores(ranks, nobs), observed, lower, middle, upper, label)
