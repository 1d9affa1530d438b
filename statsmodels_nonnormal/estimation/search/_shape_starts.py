"""Starts for shapes that move with regressors, from optima of constant ones."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...families._mixture import LOC, SHAPES, WEIGHT
from ..likelihood._parametrization import Parametrization
from ..regression._sample import Sample

_MOST_AXES = 2  # of one formula, along which slopes are tried one by one


def shape_starts(
    coords: Parametrization, constant: Parametrization, optima: Array, sample: Sample
) -> Array:
    """Return (replicate, start, raw). The first has the likelihood of the best optimum.

    Slopes of zero can be a stationary point: a skew that changes its sign along a
    regressor looks like none, and tails that are heavy in a few rows like normal ones.
    """
    spec, cut = coords.spec, constant.n_linear
    raw = np.zeros((*optima.shape[:2], coords.n_raw))
    raw[..., :cut], raw[..., coords.n_linear :] = optima[..., :cut], optima[..., cut:]
    if constant.by_mean and spec.n_lines == 1:
        centres = constant.centres(optima.reshape(-1, constant.n_raw))
        coords.components(raw)[..., LOC] = centres.reshape(*raw.shape[:2], -1)
    best, starts = raw[:, 0], list(raw.swapaxes(0, 1))
    typical = best.copy()
    for each in spec.moving:
        if each.column != WEIGHT:
            ends = spec.family.shapes[each.column - SHAPES].starts
            own = coords.components(typical)[..., each.column]
            own[...] = own.clip(
                (min(ends) + ends[0]) / 2, (max(ends) + 9 * ends[0]) / 10
            )
    starts.append(typical)
    errors = sample.errors(best[:, :cut], spec.n_lines)[0].mean(axis=1)
    ranks = np.argsort(np.argsort(errors)) / sample.nrows - 0.5
    lopsided = (errors - errors.mean(axis=1, keepdims=True)) * np.abs(ranks) ** 2
    for each, place in zip(spec.moving, coords.shape_places, strict=True):
        if each.domain[0] >= 0:
            continue
        lean = (lopsided * sample.weights) @ sample.exog_shapes[each.columns].T
        axes = [lean / (np.linalg.norm(lean, axis=1, keepdims=True) + 1e-300)]
        if 1 < each.n_slopes <= _MOST_AXES:
            axes += list(np.eye(each.n_slopes))
        size = 1.5 if np.isinf(each.domain[1]) else 0.3
        for slopes in (sign * size * axis for axis in axes for sign in (1, -1)):
            starts.append(typical.copy())
            starts[-1][:, place] = slopes
    return np.stack(starts, axis=1)
