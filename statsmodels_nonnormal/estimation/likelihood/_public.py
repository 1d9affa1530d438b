"""Between raw vectors in standard units and the parameters that users see."""

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...families._mixture import LOC, LOG_SIGMA, WEIGHT, mean_shifts
from ...families._moving import Jets, moved, values_of
from ..regression._units import Units
from ._parametrization import Parametrization


def to_public(coords: Parametrization, units: Units, raw: Array) -> Array:
    """Return the public parameters of a batch of raw vectors."""
    raw = _shapes_to_origin(coords, units, raw)
    comps = coords.components(raw)
    comps[..., LOC] = coords.centres(raw)
    shift = (comps[..., WEIGHT] * comps[..., LOC]).sum(axis=1, keepdims=True)
    comps[..., LOC] -= shift
    coef = raw[:, : coords.n_coef]
    if not coords.centred and units.constant is not None:
        coef += shift * units.constant
    slopes = raw[:, _scale_place(coords)] @ units.scale_map.T
    unit = units.scale * np.exp(-slopes @ units.scale_origin)[:, None]
    comps[..., LOC] *= unit
    comps[..., LOG_SIGMA] = unit * np.exp(comps[..., LOG_SIGMA])
    errors = raw[:, [coords.slots(each)[0] for each in coords.spec.free]]
    # Rounding must not carry a parameter past a bound that it sits on.
    bounds = np.array([each.bounds for each in coords.spec.free]).reshape(-1, 2)
    for end in bounds.T:
        errors = np.where(np.abs(errors - end) < 1e-12 * np.abs(errors), end, errors)
    return np.hstack(
        [units.coefficients(coef), errors, slopes, raw[:, _shape_place(coords)]]
    )


def public_jacobian(coords: Parametrization, units: Units, raw: Array) -> Array:
    """Return the derivative of `to_public` at one raw vector, (public, raw)."""
    spec = coords.spec
    before = _origin_jacobian(coords, units, raw)
    raw = _shapes_to_origin(coords, units, raw[None])[0]
    comps, eye = coords.components(raw), np.eye(len(raw))
    of_comps = coords.components(eye).transpose(1, 2, 0)  # (component, parameter, raw)
    centres, of_centres = coords.centres(raw[None])[0], of_comps[:, LOC]
    if coords.by_mean:
        gradient = mean_shifts(spec.family, comps[None])[1][0]
        of_centres = of_centres + (gradient[..., None] * of_comps).sum(axis=1)
    of_shift = comps[:, WEIGHT] @ of_centres + centres @ of_comps[:, WEIGHT]
    of_coef = eye[: coords.n_coef]
    if not coords.centred and units.constant is not None:
        of_coef = of_coef + np.outer(units.constant, of_shift)
    of_slopes = units.scale_map @ eye[_scale_place(coords)]
    unit = units.scale * np.exp(-units.scale_origin @ of_slopes @ raw)
    of_log_unit = -units.scale_origin @ of_slopes
    rows = []
    for each in spec.free:
        j = each.component or 0
        row = of_comps[j, each.column]
        if each.kind == "sigma":
            row = unit * np.exp(comps[j, LOG_SIGMA]) * (row + of_log_unit)
        elif each.kind == "mu":
            mu = centres[j] - comps[:, WEIGHT] @ centres
            row = unit * (of_centres[j] - of_shift + mu * of_log_unit)
        rows.append(row)
    found = np.vstack(
        [units.coef_map @ of_coef, *rows, of_slopes, eye[_shape_place(coords)]]
    )
    return found if before is None else found @ before


def from_public(coords: Parametrization, units: Units, params: Array) -> Array:
    """Return the raw vector, in standard units, of one public parameter vector."""
    raw = Parametrization(coords.spec, coords.n_coef, coords.n_scale, True).to_raw(
        params[None]
    )[0]
    slopes = raw[_scale_place(coords)]
    log_unit = np.log(units.scale) - slopes @ units.scale_origin
    coords.components(raw)[:, LOC] /= np.exp(log_unit)
    coords.components(raw)[:, LOG_SIGMA] -= log_unit
    raw[: coords.n_coef] = units.standard_coefficients(raw[: coords.n_coef])
    slopes[...] = np.linalg.solve(units.scale_map, slopes)
    if coords.spec.moving:
        coords.components(raw)[...] = values_of(_moved(coords, units, raw, 1.0, 0))
        slopes = raw[_shape_place(coords)]
        slopes[...] = np.linalg.solve(_shape_map(coords, units), slopes)
    return raw


def _scale_place(coords: Parametrization) -> slice:
    return slice(coords.n_coef, coords.n_coef + coords.n_scale)


def _shape_place(coords: Parametrization) -> slice:
    return slice(coords.n_coef + coords.n_scale, coords.n_linear)


def _shape_map(coords: Parametrization, units: Units) -> Array:
    columns = [each.columns for each in coords.spec.moving]
    return linalg.block_diag(*(units.shape_map[own, own] for own in columns))


def _moved(
    coords: Parametrization, units: Units, raw: Array, sign: float, order: int
) -> Jets:
    """Move the components by the user's slopes times the mean of their columns."""
    pairs = zip(coords.spec.moving, coords.shape_places, strict=True)
    moves = [
        sign * raw[..., place] @ units.shape_origin[p.columns] for p, place in pairs
    ]
    with np.errstate(all="ignore"):
        return moved(coords.spec.moving, coords.components(raw), moves, order, False)


def _shapes_to_origin(coords: Parametrization, units: Units, raw: Array) -> Array:
    """Restate shapes at the mean of their regressors as shapes where those are zero."""
    raw = raw.copy()
    if coords.spec.moving:
        raw[:, _shape_place(coords)] = (
            raw[:, _shape_place(coords)] @ _shape_map(coords, units).T
        )
        coords.components(raw)[...] = values_of(_moved(coords, units, raw, -1.0, 0))
    return raw


def _origin_jacobian(coords: Parametrization, units: Units, raw: Array) -> Array | None:
    """Return the derivative of `_shapes_to_origin` at one raw vector."""
    if not coords.spec.moving:
        return None
    jacobian, own = np.eye(len(raw)), _shape_place(coords)
    jacobian[own, own] = _shape_map(coords, units)
    pairs = zip(coords.spec.moving, coords.shape_places, strict=True)
    of_moves = [-units.shape_origin[p.columns] @ jacobian[place] for p, place in pairs]
    of_variables = np.vstack([*of_moves, jacobian[coords.n_linear :]])
    jets = _moved(coords, units, jacobian @ raw, -1.0, 1)
    for k, jet in enumerate((each for row in jets for each in row), coords.n_linear):
        jacobian[k] = sum(slope * of_variables[a] for a, slope in jet.first.items())
    return jacobian
