"""The commonest case in a third of the NumPy calls, which are a small fit's whole cost.

With one component on one line, and exact rows of one scale, every parameter but the
shapes acts through z = (y - x'b - location) / sigma. `Likelihood` gives the same.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...families._base import Density
from ...families._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT
from ..optimize._newton import Evaluation


def single_density(
    family: Density, raw: Array, endog: Array, exog: Array, weights: Array, order: int
) -> Evaluation:
    """Return the log-likelihood of one replicate, with derivatives up to `order`."""
    (batch, size), (count, nrows) = raw.shape, exog.shape
    own, first_shape, scale = raw[:, count:], count + SHAPES, count + LOG_SIGMA
    share, precision = own[:, WEIGHT], np.exp(-own[:, LOG_SIGMA, None])
    z = (endog - raw[:, :count] @ exog - own[:, LOC, None]) * precision
    shapes = [raw[:, j, None, None] for j in range(first_shape, size)]
    terms, nobs = family.bind(shapes, order, nrows)(z[:, None]), weights.sum()
    value = terms.value[:, 0] @ weights + nobs * (np.log(share) - own[:, LOG_SIGMA])
    if order == 0:
        return Evaluation(value, np.empty((batch, 0)), np.empty((batch, 0, 0)))

    # Minus the derivatives of z.
    slopes = np.zeros((batch, first_shape, nrows))
    np.multiply(exog, precision[..., None], out=slopes[:, :count])
    slopes[:, count + LOC], slopes[:, scale] = precision, z
    weighted = slopes * weights
    through_z = (weighted * terms.first[0]).sum(axis=2)
    gradient = np.empty((batch, size))
    gradient[:, :first_shape] = -through_z
    gradient[:, count + WEIGHT] = nobs / share
    gradient[:, scale] -= nobs
    for j, first in enumerate(terms.first[1:], first_shape):
        gradient[:, j] = (first * weights).sum(axis=-1).ravel()
    if order == 1:
        return Evaluation(value, gradient, np.empty((batch, 0, 0)))

    hessian, part = np.zeros((batch, size, size)), slice(first_shape)
    hessian[:, part, part] = (weighted * terms.second[0, 0]) @ slopes.swapaxes(1, 2)
    hessian[:, scale, part] += through_z
    hessian[:, :scale, scale] += through_z[:, :scale]
    hessian[:, count + WEIGHT, count + WEIGHT] = -nobs / share**2
    for (a, b), second in terms.second.items():
        i, j = first_shape + a - 1, first_shape + b - 1
        if a:
            hessian[:, i, j] = hessian[:, j, i] = (
                (second * weights).sum(axis=-1).ravel()
            )
        elif b:
            hessian[:, part, j] = hessian[:, j, part] = -(weighted * second).sum(axis=2)
    return Evaluation(value, gradient, hessian)
