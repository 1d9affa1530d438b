"""Sums over rows that show how much the scores depend on the estimate itself."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from .._estimate import ScoreMoments
from ._likelihood import Likelihood


def moment_sums(
    likelihood: Likelihood, raw: Array, root: Array, absorbed_leverage: Array
) -> Array:
    """Return the sums at one raw vector, whose covariance is ``root @ root.T``."""
    sums = np.zeros((6, len(likelihood.designs(likelihood.sample))))
    for block, found, gradients in likelihood.score_gradients(raw):
        designs = likelihood.designs(block.data)
        for a, (design, gradient) in enumerate(zip(designs, gradients, strict=True)):
            curvature = -found.second[a, a][0]
            terms = [
                np.ones(len(curvature)),
                found.first[a][0] ** 2,
                curvature,
                curvature**2,
                ((root.T @ gradient) ** 2).sum(axis=0),
                found.second[0, a][0] ** 2 * absorbed_leverage[block.rows],
            ]
            sums[:, a] += terms @ (block.data.weights[0] * (design**2).sum(axis=0))
    return sums


def score_moments(likelihood: Likelihood, sums: Array) -> ScoreMoments:
    """Return the moments from the `moment_sums` of all rows."""
    widths = np.array([len(each) for each in likelihood.designs(likelihood.sample)])
    square, curvature, curvature_square, noise, by_effects = sums[1:] / sums[0].clip(
        1e-300
    )
    # An effect's variance is its leverage over the mean curvature in the line.
    noise += by_effects / max(curvature[0], 1e-300)
    return ScoreMoments(widths, square, curvature, curvature_square, noise)
