"""A robust first fit, from which every search starts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np

from ..._typing import Array
from ._censoring import THIRDS, normal_points
from ._chunks import gram
from ._huber import huber_iterations
from ._sample import Sample

_NORMAL_GEOMETRIC_MEAN = 0.62  # of |z| + 0.05, for normal z
_FAR_LOG_SCALE = 30.0  # beyond any level of the residuals, in standard units
_MIN_SCALE = 1e-7
_TUNING = 1.5


@dataclass(frozen=True)
class Pilot:
    """Huber's regression for each replicate, in standard units.

    `linear` holds the coefficients, then the scale slopes. `scale` is a standard
    deviation of the errors that outliers hardly move. `least_squares` holds the
    OLS coefficients, then their residuals' root mean square. `effects` is what
    any absorbed effects add to each row's line.
    """

    linear: Array
    scale: Array
    least_squares: Array | None = None
    effects: Array = field(default_factory=lambda: np.zeros((1, 1)))

    def mirrored(self, n_coef: int) -> "Pilot":
        """Return the fit of minus the response."""

        def turned(values: Array) -> Array:
            return np.hstack([-values[:, :n_coef], values[:, n_coef:]])

        ols = None if self.least_squares is None else turned(self.least_squares)
        return Pilot(turned(self.linear), self.scale, ols, -self.effects)


def fit_pilot(
    sample: Sample, absorb: Callable[[Array], Array] | None = None, n_absorbed: int = 0
) -> Pilot:
    """Iterate Huber's regression from OLS, for a batch of replicates.

    `absorb` projects rows on `n_absorbed` more columns, orthogonal to the design.
    A censored row counts as three quantiles of a normal error within its range.
    """
    share = sample.weights / sample.nobs[: len(sample.weights), None]
    project = _projection(sample.exog, share)
    resid = np.broadcast_to(sample.endog, (sample.nreplicates, sample.nrows))
    coef = project(resid)
    resid = resid - coef @ sample.exog
    effects = np.zeros((1, 1)) if absorb is None else absorb(resid)
    resid -= effects
    scale = np.sqrt((share * resid**2).sum(axis=1, keepdims=True) + _MIN_SCALE**2)
    least_squares = np.hstack([coef, scale])
    going = np.ones((len(resid), 1), dtype=bool)
    of_effects = np.zeros(len(resid))  # the mean square of their last step

    def rescale(errors: Array, scale: Array) -> Array:
        size = np.log(np.abs(errors) + 0.05 * scale).mean(axis=0)
        size = np.exp((share * size).sum(axis=1, keepdims=True))
        fresh = np.maximum(size / _NORMAL_GEOMETRIC_MEAN, _MIN_SCALE)
        return np.where(going, fresh, scale)

    def regress(psi: Array) -> tuple[Array, Array]:
        nonlocal effects, of_effects
        step = going * project(psi)
        if absorb is None:
            return step, step @ sample.exog
        shift = going * absorb(psi)
        effects, of_effects = effects + shift, (share * shift**2).sum(axis=1)
        return step, step @ sample.exog + shift

    impute = partial(_imputed, sample)
    iterations = huber_iterations(resid, scale, _TUNING, regress, rescale, impute)
    for step, resid, fresh in islice(iterations, 60):  # noqa: B007
        coef, moved = coef + step, (step**2).sum(axis=1) + of_effects
        # Stop once a step is within the sampling error of the coefficients.
        moved = moved * sample.nobs / max(len(sample.exog) + n_absorbed, 1)
        if sample.censoring is not None:  # EM's steps are short
            moved *= 10
        going &= (moved[:, None] > 4 * fresh**2) | (fresh < 0.7 * scale)
        scale = fresh
        if not going.any():
            break
    slopes = np.empty((len(resid), 0))
    if len(sample.exog_scale):
        design = np.vstack([np.ones(sample.nrows), sample.exog_scale])
        sizes = np.log(np.abs(_imputed(sample, resid, scale)) + 0.05 * scale)
        fitted = _projection(design, share)(sizes.mean(axis=0))
        # A restricted sigma keeps the origin, which may be too far to extrapolate to.
        if (is_far := np.abs(fitted[:, :1]) > _FAR_LOG_SCALE).any():
            level = np.log(_NORMAL_GEOMETRIC_MEAN * scale)
            slopes = _projection(design[1:], share)(sizes.mean(axis=0) - level)
            fitted = np.where(is_far, np.hstack([level, slopes]), fitted)
        scale, slopes = np.exp(fitted[:, :1]) / _NORMAL_GEOMETRIC_MEAN, fitted[:, 1:]
    return Pilot(np.hstack([coef, slopes]), scale[:, 0], least_squares, effects)


def _imputed(sample: Sample, resid: Array, scale: Array) -> Array:
    """Return errors, (point, replicate, row), that stand for the residuals."""
    if sample.censoring is None:
        return resid[None]
    errors = np.repeat(resid[None], len(THIRDS), axis=0)
    rows = np.flatnonzero((sample.censoring[0] < sample.censoring[1]).any(axis=0))
    ends = (resid[:, rows] + sample.censoring[..., rows]) / scale
    errors[..., rows] = scale * normal_points(ends, THIRDS)[0]
    return errors


def _projection(design: Array, share: Array) -> Callable[[Array], Array]:
    """Return the function from responses to weighted least squares coefficients."""
    # A resample can lose a rare category.
    inverse = np.linalg.inv(gram(design, share) + 1e-12 * np.eye(len(design)))
    return lambda y: (inverse @ ((share * y) @ design.T)[..., None])[..., 0]
