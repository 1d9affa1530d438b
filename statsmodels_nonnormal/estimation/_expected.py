"""The expected information, by quadrature over the fitted law."""

import numpy as np

from .._typing import Array
from ..families._base import Family
from ..families._distribution import Law
from ..families._mixture import LOC, SHAPES, Mixture
from ._sample import Sample


def expected_information(family: Family, sample: Sample, raw: Array) -> Array:
    """Return the expected outer product of the score in the raw vector."""
    n_coef = len(sample.exog)
    n_linear = n_coef + len(sample.exog_scale)
    law = Law(family, raw[n_linear:].reshape(-1, SHAPES + len(family.shapes)))
    points, masses = [], []
    for j, grid in enumerate(law.grids):
        z, mass = grid.nodes()
        points.append(law.components[j, LOC] + law.sigmas[j] * z)
        masses.append(law.weights[j] * mass)
    errors, mass = np.concatenate(points), np.concatenate(masses)
    mixture = Mixture(family, law.components[None], 1, len(errors))
    at = mixture.posterior(mixture.standardize(errors[None]))
    found = mixture.derivatives(at, mass[None])
    # A row's score is one of these factors times a design column, or times one.
    factors = np.vstack([-found.slope, -errors * found.slope - 1, found.score[0]])
    by_error = (factors * mass) @ factors.T

    by_design = np.zeros((n_linear + 1, n_linear + 1))
    for _, chunks in sample.blocks(1, 1):
        for rows in chunks:
            part = sample.part(slice(1), rows)
            line = part.exog * np.exp(-raw[n_coef:n_linear] @ part.exog_scale)
            design = np.vstack([line, part.exog_scale, np.ones(part.nrows)])
            by_design += (design * part.weights) @ design.T
    position = np.arange(len(raw))
    factor = np.where(position < n_linear, position >= n_coef, position - n_linear + 2)
    column = np.minimum(position, n_linear)
    return by_error[np.ix_(factor, factor)] * by_design[np.ix_(column, column)]
