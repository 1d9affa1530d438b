"""Screen thousands of places at which one more component could lean on a few rows.

A mixture with more components than the data show has its highest maximum there: a
narrow component on a clump of errors or, if it may be skewed, one whose sharp edge lies
against a gap. A slight tilt of the line makes other clumps and gaps. Random starts
seldom hit the best, but a place's worth can be estimated without any iteration.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...families._base import Density
from ...families._mixture import LOG_SIGMA, Mixture
from ..regression._least_squares import whitener

_PLACES = 60  # on each line and side
_NEIGHBOURS = 2  # places so near lead to one maximum
# Pairs of a component's width over that of the widest, and its weight. Narrow and wide
# ones lead to different maxima.
_SIZES = np.array(
    [
        [(0.1, 0.004), (0.1, 0.015), (0.1, 0.04), (0.2, 0.07)],
        [(0.4, 0.04), (0.4, 0.16), (0.85, 0.12), (0.85, 0.35)],
    ]
)
_LEAST_HALF = 0.1  # of the rows, on each side of a hole
_HOLES_APART = 0.03  # of the rows


class ComponentStarts(NamedTuple):
    """Components, best first: normals, or half-normals that lie on a `side` of 1 or -1.

    `line` numbers the row of errors that each belongs to.
    """

    line: Array
    share: Array
    location: Array
    width: Array
    side: Array


def best_additions(
    family: Density,
    comps: Array,
    errors: Array,
    weights: Array,
    sides: tuple[int, ...],
    narrowest: float,
    number: int,
) -> ComponentStarts:
    """Return the components that add most to a mixture, on any of some lines.

    `errors` is (line, row), and `narrowest` the least width over that of the widest.
    """
    mixture = Mixture(family, comps[None], 1, errors.shape[1])
    at = mixture.posterior(mixture.standardize(errors[:1, None]))
    scores = _orthonormal(mixture.derivatives(at, weights[None]).score[0], weights)
    mixture = Mixture(family, comps[None], 0, errors.shape[1])
    log_fits = mixture.posterior(mixture.standardize(errors.reshape(1, 1, -1))).logpdf
    shares, widths = _SIZES[..., 1], np.maximum(_SIZES[..., 0], narrowest)
    widths = widths * np.exp(comps[:, LOG_SIGMA].max())
    found = np.empty((4, len(errors), len(sides), len(_SIZES), _PLACES))
    for j, side in enumerate(sides):
        places = _places(errors, weights, side)
        screen = _Screen(errors, log_fits.reshape(errors.shape), weights, scores, side)
        # Every size is tried on the first line, and each place's best on all of them.
        tried = screen(0, places[0], shares.reshape(-1, 1), widths.reshape(-1, 1))
        best = tried.reshape(*shares.shape, -1).argmax(axis=1)
        sizes = [np.take_along_axis(each, best, 1) for each in (shares, widths)]
        found[0, :, j] = [screen(i, own, *sizes) for i, own in enumerate(places)]
        found[1, :, j], found[3, :, j] = sizes
        found[2, :, j] = places[:, None]
    line, which, *_ = chosen = _peaks(found[0], _NEIGHBOURS, number)
    share, location, width = (each[chosen] for each in found[1:])
    return ComponentStarts(line, share, location, width, np.array(sides)[which])


def best_holes(
    errors: Array, weights: Array, number: int
) -> tuple[ComponentStarts, ComponentStarts]:
    """Return the pairs of half-normals, back to back across a gap, that fit best."""
    order = np.argsort(errors, axis=1)
    errors = np.take_along_axis(errors, order, 1)
    shares = weights[order] / weights.sum()
    sums = np.cumsum([shares, shares * errors], axis=2)
    shares, totals = np.stack([sums[..., :-1], sums[..., -1:] - sums[..., :-1]], 1)
    shares, edges = shares.clip(1e-9, 1), np.array([errors[:, :-1], errors[:, 1:]])
    # Widths from mean distances, which heavy tails move less than squares.
    widths = np.abs(totals / shares - edges).clip(1e-9) * np.sqrt(np.pi / 2)
    gains = (shares * np.log(shares / widths)).sum(axis=0)
    gains[shares.min(axis=0) < _LEAST_HALF] -= 1e3
    line, _ = chosen = _peaks(gains, int(_HOLES_APART * errors.shape[1]), number)
    low, high = (
        ComponentStarts(
            line, shares[j][chosen], edges[j][chosen], widths[j][chosen], side
        )
        for j, side in enumerate(np.array([[-1], [1]]).repeat(number, axis=1))
    )
    return low, high


class _Screen(NamedTuple):
    """Estimates the log-likelihood with one more component, in single precision.

    The parameters of the others follow by one step along their orthonormal `scores`.
    """

    errors: Array
    log_fits: Array
    weights: Array
    scores: Array
    side: int

    def __call__(self, line: int, places: Array, shares: Array, widths: Array) -> Array:
        """Return (size, place), with which `shares` and `widths` broadcast."""
        beyond = self.errors[line] - places[:, None]
        beyond = beyond.clip(-1e6, 1e6).astype(np.float32)
        if self.side:  # rows on the other side are moved out of reach
            beyond += np.float32(1e7) * (self.side * beyond < 0)
        height = (1 + abs(self.side)) / np.sqrt(2 * np.pi) / widths
        log_odds = beyond**2 * (-0.5 / widths**2).astype(np.float32)[..., None]
        log_odds += np.log(height * shares / (1 - shares)).astype(np.float32)[..., None]
        log_odds -= self.log_fits[line].clip(-1e6, 1e6).astype(np.float32)
        total = np.exp(log_odds.clip(-40, 60, out=log_odds), out=log_odds)
        total += 1
        # The scores sum to zero, so what the new component takes the others lack.
        pull = (1 / total) @ self.scores
        gain = np.log(total, out=total) @ self.weights.astype(np.float32)
        gain = gain + self.weights.sum() * np.log1p(-shares)
        gain += (pull**2).sum(axis=-1) / (2 * (1 - shares))
        return self.log_fits[line] @ self.weights + gain


def _orthonormal(scores: Array, weights: Array) -> Array:
    """Return them as (row, direction), times the rows' weights."""
    scores = scores - (scores @ weights / weights.sum())[:, None]
    scores /= np.sqrt(scores**2 @ weights + 1e-20)[:, None]
    whiten = whitener((scores * weights) @ scores.T, 1e-3)
    return np.ascontiguousarray((whiten @ scores * weights).T, np.float32)


def _places(errors: Array, weights: Array, side: int) -> Array:
    """Return (line, place): one error of each of some runs, shorter in the tails.

    An edge takes that beside the widest gap, and a bump that in the closest company.
    """
    found = np.empty((len(errors), _PLACES))
    for line, order in enumerate(np.argsort(errors, axis=1)):
        ordered, shares = errors[line, order], weights[order] / weights.sum()
        below = np.cumsum(shares) - shares / 2
        runs = (np.arccos((1 - 2 * below).clip(-1, 1)) / np.pi * _PLACES).astype(int)
        gaps = np.diff(np.concatenate([[-1e30], ordered, [1e30]])).round(9)
        merits = {1: gaps[:-1], -1: gaps[1:], 0: -gaps[:-1] - gaps[1:]}[side]
        ends = runs.searchsorted(np.arange(_PLACES), "right") - 1
        found[line] = ordered[np.lexsort((merits, runs))[np.maximum(ends, 0)]]
    return found


def _peaks(gains: Array, apart: int, number: int) -> tuple[Array, ...]:
    """Return where (line, ..., place) is highest, with no place near a higher one."""
    gains, found = np.nan_to_num(gains, nan=-np.inf), []
    for _ in range(number):
        _, *kind, place = top = np.unravel_index(gains.argmax(), gains.shape)
        by_line = np.moveaxis(gains, 0, -2)[tuple(kind)]
        by_line[:, max(int(place) - apart, 0) : place + apart + 1] -= 1e6
        found.append(top)
    return tuple(np.transpose(found))
