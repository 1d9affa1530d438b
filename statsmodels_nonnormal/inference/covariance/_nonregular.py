"""The covariance of a maximum whose curvature rests on a few rows.

On a bound, at a sharp edge or in a narrow component, the estimate has moved to where a
few rows fit very well, and the information there is far too large. So the variance is
measured at a smoother *reference* estimate r, and the distance to it is added:

    V = (1 + k)^2 / (1 + k0) V_r + (b - r)(b - r)'

The sum is Hausman's (1978) split of an estimate into an efficient one and an
uncorrelated difference. The factor is Huber's (1973) for small samples, with the error
parameters counted beside the coefficients; k0 is k for normal errors.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...estimation._estimate import Estimate, Linearization, ScoreMoments
from ...estimation._information import inverse_root
from ...problems._fit import LikelihoodFit
from ...problems._records import Covariance

# k is about the share by which standard errors are too small. This much costs a 95%
# interval one point of coverage.
_NEGLIGIBLE = 0.05
_MAX_OVERFITTING = 1.0  # the factor is an expansion in k
# Unevenness is the mean square of the rows' curvature over its squared mean, and k is
# about that times the parameters per row. It is 1 for normal errors and 3.5 for
# Cauchy's; the default bounds keep it below about 100.
_CAUCHY_UNEVENNESS = 3.5
_MAX_UNEVENNESS = 100.0

_WIDENED = (
    " The coefficients' standard errors are corrected, because a few observations can "
    "decide this fit: they use the variance of a smoother, penalized fit, a "
    "small-sample factor, and the distance between the two fits. Those of the error "
    "distribution are not corrected, and may be too small."
)


def is_regular(fit: LikelihoodFit) -> bool:
    """Whether the information at the estimate itself measures its variance."""
    problem, spec = fit.problem, fit.problem.spec
    if problem.has_sharp_peak(fit.params):
        return False
    if problem.keeps_textbook_errors:
        return True
    is_single = spec.n_components == 1
    per_row = (len(fit.params) + problem.n_effects) / problem.nobs
    # A regime can have few rows of its own, however many there are in all.
    if per_row * _MAX_UNEVENNESS < _NEGLIGIBLE and problem.n_lines == 1:
        return True
    if fit.is_on_sharp_bound:
        return False
    root = _root(fit.local)
    moments = fit.local.score_moments(root)
    # The textbook case keeps the standard errors that other software reports for it.
    is_plain = not (
        spec.family.is_mixture
        or spec.family.has_cusp
        or fit.record.penalized
        or problem.n_effects
    )
    is_textbook = is_single and (is_plain or all(p.shape is None for p in spec.free))
    curvature, square = moments.curvature[0], moments.curvature_square[0]
    # Its tails are lighter than Cauchy's, both in the rows and as fitted.
    is_even = square < _CAUCHY_UNEVENNESS * curvature**2
    is_light = is_textbook and is_even and fit.components.has_mean
    if is_light and not _is_on_ridge(fit, root):
        return True
    return bool((_overfitting(moments)[: problem.n_lines] < _NEGLIGIBLE).all())


def widened(
    fit: LikelihoodFit,
    own: Covariance,
    reference: Estimate,
    at_reference: Covariance,
    is_sandwich: bool,
) -> Covariance:
    """Raise the fit's `own` covariance to V, for the coefficients and other slopes."""
    problem, size = fit.problem, len(fit.params)
    # Counted from both ends, since the reference may have fewer error parameters.
    slopes = np.r_[: problem.n_coef, -problem.n_slopes : 0]
    factors = _factors(fit, reference.local, is_sandwich)[:, None]
    gap = fit.params[slopes] - reference.params[slopes]
    wanted = np.column_stack([factors * at_reference.factor[slopes], gap])
    if problem.within and not is_sandwich:  # as in `own`, for the effects' share
        wanted /= np.sqrt(1 - problem.n_effects / problem.nobs)
    undefined = own.undefined.copy()
    undefined[slopes] |= ~np.isfinite(wanted).all(axis=1)
    undefined[: problem.n_coef] |= at_reference.undefined[: problem.n_coef]
    # Standard units keep the digits of an ill-conditioned design.
    units, excess = problem.conditioner(len(slopes)), np.zeros((size, len(slopes)))
    excess[slopes] = units @ _excess(
        np.linalg.solve(units, np.nan_to_num(wanted, posinf=0.0, neginf=0.0)),
        np.linalg.solve(units, own.factor[slopes]),
    )
    return own.with_root(
        np.hstack([own.factor, excess]),
        undefined=undefined,
        description=own.description + _WIDENED,
        corrected=True,
    )


def _is_on_ridge(fit: LikelihoodFit, root: Array) -> bool:
    """Whether sigma is within a standard error of zero.

    The search has then stopped on its way to a limit of the family, such as the
    lognormal limit of Johnson's SU, which is a bound in all but name.
    """
    problem = fit.problem
    if problem.n_slopes:  # sigma may then be an extrapolation
        return False
    free = enumerate(problem.spec.free, problem.n_coef)
    sigmas = [index for index, each in free if each.kind == "sigma"]
    errors = np.linalg.norm(fit.local.jacobian[sigmas] @ root, axis=1)
    return bool((errors > fit.params[sigmas]).any())


def _root(local: Linearization) -> Array:
    return inverse_root(local, local.observed)[0]


def _overfitting(moments: ScoreMoments) -> Array:
    """Return k for each index: the scores' variance from estimation, over their own."""
    return moments.noise / np.abs(moments.curvature).clip(1e-100)


def _factors(fit: LikelihoodFit, local: Linearization, is_sandwich: bool) -> Array:
    """Return the factor on the reference's standard error of each slope."""
    problem, moments = fit.problem, local.score_moments(_root(local))
    k = np.minimum(fit.design_effect * _overfitting(moments), _MAX_OVERFITTING)
    # The effects of the within transformation are no parameters of the likelihood.
    n_effects = 0 if problem.within else problem.n_effects
    k0 = (moments.widths.sum() + n_effects + 2) / problem.nobs
    huber = np.maximum((1 + k) ** 2 / (1 + k0), 1.0)
    # The sandwich is too small if the scores are overfitted, and the information if the
    # distribution is wrong. So each is raised to the average level of the other.
    ratio = moments.square.clip(1e-100) / np.abs(moments.curvature).clip(1e-100)
    level = np.maximum(1 / ratio if is_sandwich else ratio, 1.0)
    return np.repeat(np.sqrt(huber * level), moments.widths)


def _excess(wanted: Array, own: Array) -> Array:
    """Return a root of one covariance less another, in directions where it is larger.

    They are found relative to the sum of both, so that they do not depend on units.
    """
    both = np.hstack([wanted, own])
    lengths = np.linalg.norm(both, axis=1, keepdims=True).clip(1e-300)
    left, sizes, right = np.linalg.svd(both / lengths, full_matrices=False)
    first, second = np.split(right, [wanted.shape[1]], axis=1)
    values, axes = np.linalg.eigh(first @ first.T - second @ second.T)
    return lengths * (left * sizes) @ axes * np.sqrt(values.clip(0))
