"""EM and ECME for mixtures of scale mixtures of (skew-)normals.

Given its component, a precision U and a half-normal T, an error is normal with
mean loc + sigma delta T and variance sigma**2 (1 - delta**2) / U (Benites,
Maehara and Lachos). With U = 1 and delta = 0 this is the EM algorithm of
Bartolucci and Scaccia (2005), and with a line for each component that of a
switching regression.
"""

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...families._mixture import LOC, LOG_SIGMA, SHAPES, WEIGHT
from ...families.densities._scale_mixture import SKEW
from ..likelihood._blocks import DensityTerms
from ..likelihood._objective import Objective
from ..optimize._newton import (
    FIRST,
    VERIFIED,
    Ascent,
    Callback,
    evaluate_starts,
    maximize,
)
from ..regression._chunks import BLOCK, gram
from ._completion import completed

_TINY_Z = 1e-6  # u and tau follow from the score, divided by z
_LOG_WIDE = np.log(1e-3)  # a sigma that costs the products six digits


def em_update(objective: Objective, u: Array, replicates: Array) -> Array:
    """Take one E-step and the closed-form conditional M-steps.

    Tail parameters and scale slopes have no closed form and stay as they are.
    """
    coords = objective.coords
    with np.errstate(all="ignore"):
        raw = coords.to_raw(u)
        _maximize_expectation(objective, raw, *_expect(objective, raw, replicates))
        moved = objective.from_raw(raw)
    return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, u)


def _skews(objective: Objective, raw: Array) -> Array | None:
    skewed = SKEW in objective.family.shapes
    return objective.coords.components(raw)[..., SHAPES] if skewed else None


def _expect(objective: Objective, raw: Array, replicates: Array) -> tuple[Array, Array]:
    """Return each component's size and its sums E[U v v'].

    Here v is (z, 1, T, x / s); the M-steps are least squares on these sums.
    """
    sample, count = objective.sample, objective.coords.spec.n_components
    if _has_few_products(objective, raw):
        return _expect_normal(objective, raw)
    n_coef, skews = len(sample.exog), _skews(objective, raw)
    sizes = np.zeros((len(raw), count))
    sums = np.zeros((len(raw), count, n_coef + 3, n_coef + 3))
    likelihood = objective.likelihood
    if sample.is_limited:
        likelihood = replace(likelihood, sample=completed(likelihood, raw, replicates))
        replicates = np.arange(len(raw))
    for block in likelihood.blocks(raw, replicates, 1):
        assert isinstance(block, DensityTerms)
        z = block.mixture.standardize(block.errors)
        z[np.abs(z) < _TINY_Z] = _TINY_Z
        at = block.mixture.posterior(z)
        mass = block.data.weights[:, None] * at.membership
        if skews is None:
            precision, mean_t = -at.terms.first[0] / z, None
        else:
            skew = skews[block.members, :, None]
            tau, root = at.terms.first[1] / z, (1 + skew**2) ** -0.5
            precision = np.maximum((skew * tau - at.terms.first[0]) / z, 1e-100)
            mean_t = root * (skew * z + tau / precision)
            variance_t = root * (root - tau * mean_t)
            sums[block.members, :, 2, 2] += (mass * variance_t).sum(axis=2)
        sizes[block.members] += mass.sum(axis=2)
        sums[block.members] += _moments(
            z, mean_t, block.scaled_exog(), mass * precision
        )
    return sizes, sums


def _has_few_products(objective: Objective, raw: Array) -> bool:
    """Whether many normal mixtures share rows whose products are few and precise."""
    sample, coords = objective.sample, objective.coords
    if objective.family.shapes or sample.is_limited or coords.n_slopes:
        return False
    cells = sample.nrows * max((len(sample.exog) + 2) ** 2, len(raw))
    is_small = sample.nreplicates == 1 and len(raw) > 1 and cells <= BLOCK
    return is_small and coords.components(raw)[..., LOG_SIGMA].min() > _LOG_WIDE


def _expect_normal(objective: Objective, raw: Array) -> tuple[Array, Array]:
    """Do as `_expect` does, in a third of the time.

    A normal log density is linear in the products of (y, 1, x), and so are the sums.
    """
    sample, coords = objective.sample, objective.coords
    comps, size = coords.components(raw), len(sample.exog) + 2
    rows = np.concatenate([sample.endog, np.ones((1, sample.nrows)), sample.exog])
    pairs = (rows[:, None] * rows).reshape(size * size, -1)
    to_v = np.zeros((*comps.shape[:2], size + 1, size))
    to_v[..., 1, 1], to_v[..., 3:, 2:] = 1.0, np.eye(size - 2)
    to_z = to_v[..., 0, :]
    to_z[..., 0], to_z[..., 1], to_z[..., 2:] = (
        1.0,
        -comps[..., LOC],
        -coords.lines(raw),
    )
    to_z *= np.exp(-comps[..., LOG_SIGMA, None])
    forms = -0.5 * to_z[..., None] * to_z[..., None, :]
    forms[..., 1, 1] += np.log(comps[..., WEIGHT]) - comps[..., LOG_SIGMA]
    joint = (forms.reshape(-1, size * size) @ pairs).reshape(*comps.shape[:2], -1)
    joint -= joint.max(axis=1, keepdims=True)
    mass = np.exp(joint.clip(-300.0, 0.0, out=joint), out=joint)
    mass *= sample.weights / mass.sum(axis=1, keepdims=True)
    sums = (mass.reshape(-1, sample.nrows) @ pairs.T).reshape(forms.shape)
    return sums[..., 1, 1], to_v @ sums @ to_v.swapaxes(2, 3)


def _moments(z: Array, mean_t: Array | None, exog: Array, weights: Array) -> Array:
    """Return the weighted sums of v v', (member, component, v, v)."""
    size, rows = exog.shape[-2] + 3, z.shape[2]
    if mean_t is not None or exog.ndim > 2:
        v = np.empty((*z.shape[:2], size, rows))
        v[:, :, 0], v[:, :, 1], v[:, :, 3:] = z, 1.0, exog
        v[:, :, 2] = 0.0 if mean_t is None else mean_t
        return (v * weights[:, :, None]) @ v.swapaxes(2, 3)
    # All of v but z is the same for every member, and its products are formed once.
    shared = np.vstack([np.ones(rows), np.zeros(rows), exog])
    sums, weighted = np.empty((z.size // rows, size, size)), weights * z
    sums[:, 1:, 1:] = gram(shared, weights.reshape(-1, rows))
    sums[:, 0, 1:] = sums[:, 1:, 0] = weighted.reshape(-1, rows) @ shared.T
    sums[:, 0, 0] = np.einsum("bcr,bcr->bc", weighted, z).ravel()
    return sums.reshape(*z.shape[:2], size, size)


def _maximize_expectation(
    objective: Objective, raw: Array, sizes: Array, sums: Array
) -> None:
    """Update `raw` in place: coefficients, locations and skews, sigmas, weights."""
    coords, spec = objective.coords, objective.coords.spec
    comps, skews = coords.components(raw), _skews(objective, raw)
    sigma = np.exp(comps[..., LOG_SIGMA])
    skew = np.zeros(()) if skews is None else skews
    delta = skew / np.sqrt(1 + skew**2)

    weighted = sums[:, :, 3:] * ((1 + skew**2) / sigma**2)[..., None, None]
    target = sigma[..., None] * (weighted[..., 0] - delta[..., None] * weighted[..., 2])
    products, one_line = weighted[..., 3:], spec.n_lines == 1
    if one_line:
        products, target = (a.sum(axis=1, keepdims=True) for a in (products, target))
    diagonal = np.einsum("...ii->...i", products)
    diagonal += 1e-10 * diagonal + 1e-300
    move = np.linalg.solve(products, target[..., None])
    coords.lines(raw)[...] += move[..., 0]

    # The sums with the new residual r = sigma z - x' move in the place of z.
    by_r = sigma[..., None] * sums[..., 0] - (sums[..., 3:] @ move)[..., 0]
    rr = sigma * by_r[..., 0] - (by_r[..., 3:] * move[..., 0]).sum(axis=-1)
    r1, rt = by_r[..., 1], by_r[..., 2]
    ones, t1, tt = sums[..., 1, 1], sums[..., 1, 2], sums[..., 2, 2]
    slope = sigma * delta
    if skews is not None:
        free = np.zeros(spec.n_components, dtype=bool)
        free[[p.component or 0 for p in spec.free if p.kind == "skew"]] = True
        slope = np.where(free, (ones * rt - t1 * r1) / (ones * tt - t1**2), slope)
    shift = (r1 - slope * t1) / ones * one_line  # own lines leave no need for one
    comps[..., LOC] += shift
    rr, rt = rr - shift * (2 * r1 - shift * ones), rt - shift * t1
    if skews is not None:
        noise = np.maximum(rr - slope * (2 * rt - slope * tt), 1e-12 * rr) / sizes
        skews[...] = skew = np.where(free, slope / np.sqrt(noise), skew)

    else:  # a line through all of its rows leaves rounding error of either sign
        rr = np.maximum(rr, 1e-12 * sigma**2 * sizes)

    # Given the skew, 1 / sigma solves a quadratic.
    parts = np.stack([(1 + skew**2) * rr, skew * np.sqrt(1 + skew**2) * rt, sizes])
    a, b, count = parts.sum(axis=2, keepdims=True) if spec.common_scale else parts
    comps[..., LOG_SIGMA] = np.log(2 * a / (b + np.sqrt(b * b + 4 * a * count)))
    comps[..., WEIGHT] = sizes / sizes.sum(axis=1, keepdims=True)


def ecme(
    objective: Objective, u: Array, maxiter: int, callback: Callback | None = None
) -> tuple[Ascent, list[float]]:
    """Run ECME from one point, (1, size); also return the value after each cycle.

    Parameters without a closed form maximize the likelihood itself. Where a bound,
    a penalty or the centring cuts the closed-form update short, all of them do.
    """
    coords = objective.coords
    open_form = np.zeros(coords.size, dtype=bool)
    open_form[coords.size - coords.n_scale :] = True
    for each in coords.spec.free:
        if each.shape not in (None, SKEW):
            open_form[coords.where(each.kind)] = True
    state = maximize(objective, u, FIRST, maxiter=0)
    path, stride = [float(state.value[0])], 1.0
    while state.decrement[0] > 0.01 * VERIFIED and len(path) <= maxiter:
        update = em_update(objective, state.u, FIRST) - state.u
        # Longer strides along the update cure most of EM's slowness.
        strides = np.array([[1.0], [stride], [4 * stride]])
        trials = objective.region.project(state.u + strides * update)
        values = np.nan_to_num(objective(trials, FIRST.repeat(3), 0).value, nan=-np.inf)
        best = int(np.argmax(values))
        stride = min(max(2.0, (0.5, 1.0, 4.0)[best] * stride), 1e4)
        gain = values[best] - state.value[0]
        stuck = not gain > 1e-3 * min(state.decrement[0], 1.0)
        if gain > 0:
            state = evaluate_starts(objective, trials[[best]], FIRST)
        if stuck or open_form.any():
            maximize(objective, state, FIRST, 3, movable=None if stuck else open_form)
        maximize(objective, state, FIRST, maxiter=0)
        path.append(float(state.value[0]))
        if callback is not None:
            callback(state.u)
    state.iterations = len(path) - 1
    return state, path
